"""Estimators of a direction that need no iteration. Each takes scaled points as rows."""

import numpy as np

from .._base.arguments import Array

# Descending eigenvalues; and the leading direction at unit length, or `count` directions as rows.
Eigenpairs = tuple[Array, Array]


def unit(w: Array) -> Array:
    size = np.linalg.norm(w)
    return w / size if size > 0 else np.eye(1, len(w))[0]


def leading(matrix: Array, count: int) -> Eigenpairs:
    values, vectors = np.linalg.eigh(matrix)
    order = np.argsort(-np.abs(values))
    return np.abs(values[order]), vectors.T[order[:count]]


def _first(values: Array, directions: Array) -> Eigenpairs:
    return values, unit(directions[0])


def least_squares(z: Array, y: Array) -> Eigenpairs:
    slope = np.linalg.lstsq(z - z.mean(axis=0), y - y.mean(), rcond=None)[0]
    return np.eye(1, len(slope))[0] * (slope @ slope), unit(slope)


def active_directions(slopes: Array, count: int) -> Eigenpairs:
    """Of the gradient's second moments."""
    _, sizes, directions = np.linalg.svd(slopes / np.sqrt(len(slopes)), full_matrices=False)
    return np.append(sizes**2, np.zeros(slopes.shape[1] - len(sizes))), directions[:count]


def active_subspace(slopes: Array) -> Eigenpairs:
    values, directions = active_directions(slopes, 1)
    return values, directions[0]


def _whitened(z: Array) -> tuple[Array, Array]:
    centred = z - z.mean(axis=0)
    values, vectors = np.linalg.eigh(centred.T @ centred / len(z))
    seen = values > 1e-12 * values[-1]
    root = vectors[:, seen] / np.sqrt(values[seen]) @ vectors[:, seen].T
    return centred @ root, root


def _slices(white: Array, y: Array, runs_a_slice: int) -> list[Array]:
    """Groups of about equal size by y. Equal outputs stay together, whatever their order."""
    count = int(np.clip(len(y) // runs_a_slice, 3, 20))
    labels = np.searchsorted(np.sort(y), y) * count // len(y)
    if not labels.any():
        labels = (y == y.max()).astype(int)
    return [white[labels == label] for label in np.unique(labels)]


def _unwhitened(matrix: Array, root: Array, count: int) -> Eigenpairs:
    values, vectors = leading(matrix, count)
    return values, np.array([root @ vector for vector in vectors])


def inverse_regressions(z: Array, y: Array, count: int) -> Eigenpairs:
    """SIR: the spread of the slices' means."""
    white, root = _whitened(z)
    means = np.array(
        [part.sum(axis=0) / np.sqrt(len(part) * len(y)) for part in _slices(white, y, 10)]
    )
    return _unwhitened(means.T @ means, root, count)


def inverse_regression(z: Array, y: Array) -> Eigenpairs:
    return _first(*inverse_regressions(z, y, 1))


def average_variances(z: Array, y: Array, count: int) -> Eigenpairs:
    """SAVE: how far the slices' covariances are from the whole's. It also sees an even profile."""
    white, root = _whitened(z)
    whole = white.T @ white / len(y)
    total = np.zeros_like(whole)
    for part in _slices(white, y, 10 * z.shape[1]):
        centred = part - part.mean(axis=0)
        change = whole - centred.T @ centred / len(part)
        total += len(part) / len(y) * change @ change
    return _unwhitened(total, root, count)


def average_variance(z: Array, y: Array) -> Eigenpairs:
    return _first(*average_variances(z, y, 1))


def principal_hessian(z: Array, y: Array) -> Eigenpairs:
    """The direction of most curvature in what a linear fit leaves."""
    white, root = _whitened(z)
    residual = y - y.mean() - white @ (white.T @ y) / len(y)
    return _first(*_unwhitened(white.T * residual @ white / len(y), root, 1))
