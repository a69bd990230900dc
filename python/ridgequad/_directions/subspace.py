"""Estimators of a direction that need no iteration. Each takes scaled points as rows."""

import numpy as np

from .._base.arguments import Array

# Descending eigenvalues; and the leading direction at unit length, or `count` directions as rows.
Eigenpairs = tuple[Array, Array]

_RUNS_A_SLICE = 10  # for a mean; a covariance takes as many for each input
_FEWEST_SLICES, _MOST_SLICES = 3, 20
_STACK_ENTRIES = 2**16  # of the matrices that are decomposed together
_ROUNDING = 1e-12  # of the largest variance; the runs do not vary along a direction with less


def unit(w: Array) -> Array:
    """Along the last axis. A zero becomes the first input's direction."""
    sizes = np.linalg.norm(w, axis=-1, keepdims=True)
    return np.where(sizes > 0, w / np.where(sizes > 0, sizes, 1.0), np.eye(1, w.shape[-1])[0])


def leading(matrix: Array, count: int) -> Eigenpairs:
    values, vectors = np.linalg.eigh(matrix)
    order = np.argsort(-np.abs(values))
    return np.abs(values[order]), vectors.T[order[:count]]


def _first(values: Array, directions: Array) -> Eigenpairs:
    return values, unit(directions[0])


def least_squares(z: Array, y: Array) -> Eigenpairs:
    slope = np.linalg.lstsq(z - z.mean(axis=0), y - y.mean(), rcond=None)[0]
    return np.eye(1, len(slope))[0] * (slope @ slope), unit(slope)


def regression_directions(z: Array, Y: Array) -> Array:
    """Those of `least_squares`, with a row for each row of Y."""
    slopes = np.linalg.lstsq(z - z.mean(axis=0), Y.T - Y.mean(axis=1), rcond=None)[0]
    return unit(slopes.T)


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
    seen = values > _ROUNDING * values[-1]
    root = vectors[:, seen] / np.sqrt(values[seen]) @ vectors[:, seen].T
    return centred @ root, root


def _slices(white: Array, y: Array, runs_a_slice: int) -> list[Array]:
    """Groups of about equal size by y. Equal outputs stay together, whatever their order."""
    count = min(max(len(y) // runs_a_slice, _FEWEST_SLICES), _MOST_SLICES)
    labels = np.searchsorted(np.sort(y), y) * count // len(y)
    if not labels.any():
        labels = (y == y.max()).astype(int)
    return [white[labels == label] for label in np.flatnonzero(np.bincount(labels))]


def _unwhitened(matrix: Array, root: Array, count: int) -> Eigenpairs:
    values, vectors = leading(matrix, count)
    return values, np.array([root @ vector for vector in vectors])


def inverse_regressions(z: Array, y: Array, count: int) -> Eigenpairs:
    """SIR: the spread of the slices' means."""
    white, root = _whitened(z)
    means = np.array(
        [
            part.sum(axis=0) / np.sqrt(len(part) * len(y))
            for part in _slices(white, y, _RUNS_A_SLICE)
        ]
    )
    return _unwhitened(means.T @ means, root, count)


def inverse_regression(z: Array, y: Array) -> Eigenpairs:
    return _first(*inverse_regressions(z, y, 1))


def _variance_changes(white: Array, y: Array) -> Array:
    whole = white.T @ white / len(y)
    total = np.zeros_like(whole)
    for part in _slices(white, y, _RUNS_A_SLICE * white.shape[1]):
        centred = part - part.sum(axis=0) / len(part)
        change = whole - centred.T @ centred / len(part)
        total += len(part) / len(y) * change @ change
    return np.asarray(total)


def average_variances(z: Array, y: Array, count: int) -> Eigenpairs:
    """SAVE: how far the slices' covariances are from the whole's. It also sees an even profile."""
    white, root = _whitened(z)
    return _unwhitened(_variance_changes(white, y), root, count)


def average_variance(z: Array, y: Array) -> Eigenpairs:
    return _first(*average_variances(z, y, 1))


def _mean_hessian(white: Array, y: Array) -> Array:
    """Of what a linear fit leaves, by Stein's lemma."""
    residual = y - y.mean() - white @ (white.T @ y) / len(y)
    return np.asarray(white.T * residual @ white / len(y))


def starts(z: Array, Y: Array) -> Array:
    """Three directions for each row of Y, from which to search.

    Least squares sees the odd part of a profile. The principal Hessian direction and SAVE see the
    even part.
    """
    white, root = _whitened(z)
    curved = np.empty((len(Y), 2, z.shape[1]))
    size = max(1, _STACK_ENTRIES // root.size)
    for start in range(0, len(Y), size):
        own = slice(start, start + size)
        matrices = [(_mean_hessian(white, y), _variance_changes(white, y)) for y in Y[own]]
        values, vectors = np.linalg.eigh(np.array(matrices))
        largest = np.abs(values).argmax(axis=-1)[..., None, None]
        curved[own] = np.take_along_axis(vectors, largest, -1)[..., 0] @ root
    return np.concatenate([regression_directions(z, Y)[:, None], unit(curved)], axis=1)
