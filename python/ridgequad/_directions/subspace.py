"""Estimators of a direction that need no iteration. Each takes scaled points as rows."""

from collections.abc import Iterator

import numpy as np

from .._base.arguments import Array

# Descending eigenvalues; and the leading direction at unit length, or `count` directions as rows.
Eigenpairs = tuple[Array, Array]

_RUNS_A_SLICE = 10  # for a mean; a covariance takes as many for each input
_FEWEST_SLICES, _MOST_SLICES = 3, 20
_STACK_ENTRIES = 2**18  # of the points of the outputs that are taken together, 2 MB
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
    with np.errstate(over="ignore"):
        return np.append(sizes**2, np.zeros(slopes.shape[1] - len(sizes))), directions[:count]


def relative_eigenvalues(slopes: Array) -> Array:
    """Those of `active_directions` at a size that neither overflows nor underflows."""
    return active_directions(slopes / np.abs(slopes).max(), 1)[0]


def active_subspace(slopes: Array) -> Eigenpairs:
    values, directions = active_directions(slopes, 1)
    return values, directions[0]


def _whitened(z: Array) -> tuple[Array, Array]:
    centred = z - z.mean(axis=0)
    values, vectors = np.linalg.eigh(centred.T @ centred / len(z))
    seen = values > _ROUNDING * values[-1]
    root = vectors[:, seen] / np.sqrt(values[seen]) @ vectors[:, seen].T
    return centred @ root, root


def _slices(white: Array, Y: Array, runs_a_slice: int) -> Iterator[tuple[Array, Array]]:
    """Groups of runs of about equal size, by each row of Y. Equal outputs stay together.

    Each group comes as a stack with the points of each output, padded by zeros, and their numbers.
    """
    k, order = Y.shape[1], np.argsort(Y, axis=1, kind="stable")
    count = min(max(k // runs_a_slice, _FEWEST_SLICES), _MOST_SLICES)
    rises = np.diff(np.take_along_axis(Y, order, axis=1), prepend=-np.inf) > 0
    ranks = np.maximum.accumulate(rises * np.arange(k), axis=1)
    labels = ranks * count // k
    # If nearly all the runs share the highest value, that makes one group and the rest another.
    labels = np.where(labels[:, -1:] > 0, labels, ranks == ranks[:, -1:])
    padded, first = np.vstack([white, np.zeros(white.shape[1])]), np.zeros((len(Y), 1), np.intp)
    for label in range(count):
        sizes = np.sum(labels == label, axis=1, keepdims=True)
        places = np.arange(sizes.max())
        rows = np.take_along_axis(order, np.minimum(first + places, k - 1), axis=1)
        yield padded[np.where(places < sizes, rows, k)], sizes[..., None]
        first += sizes


def _unwhitened(matrix: Array, root: Array, count: int) -> Eigenpairs:
    values, vectors = leading(matrix, count)
    return values, np.array([root @ vector for vector in vectors])


def inverse_regressions(z: Array, y: Array, count: int) -> Eigenpairs:
    """SIR: the spread of the slices' means."""
    white, root = _whitened(z)
    groups = _slices(white, y[None], _RUNS_A_SLICE)
    means = np.array(
        [part[0].sum(axis=0) / np.sqrt(size.item() * len(y)) for part, size in groups if size]
    )
    return _unwhitened(means.T @ means, root, count)


def inverse_regression(z: Array, y: Array) -> Eigenpairs:
    return _first(*inverse_regressions(z, y, 1))


def _variance_changes(white: Array, Y: Array) -> Array:
    """A matrix for each row of Y."""
    whole = white.T @ white / len(white)
    total = np.zeros((len(Y), *whole.shape))
    for parts, sizes in _slices(white, Y, _RUNS_A_SLICE * white.shape[1]):
        divisors = np.maximum(sizes, 1)
        means = np.ones((1, parts.shape[1])) @ parts / divisors
        change = whole - parts.swapaxes(1, 2) @ parts / divisors + means.swapaxes(1, 2) * means
        total += sizes / len(white) * change @ change
    return total


def average_variances(z: Array, y: Array, count: int) -> Eigenpairs:
    """SAVE: how far the slices' covariances are from the whole's. It also sees an even profile."""
    white, root = _whitened(z)
    return _unwhitened(_variance_changes(white, y[None])[0], root, count)


def average_variance(z: Array, y: Array) -> Eigenpairs:
    return _first(*average_variances(z, y, 1))


def _mean_hessians(white: Array, Y: Array) -> Array:
    """Of what a linear fit leaves of each row of Y, by Stein's lemma."""
    columns = np.ascontiguousarray(white.T)
    residuals = Y - Y.mean(axis=1, keepdims=True) - Y @ white @ columns / len(white)
    return np.asarray(columns * residuals[:, None] @ white / len(white))


def starts(z: Array, Y: Array) -> Array:
    """Three directions for each row of Y, from which to search.

    Least squares sees the odd part of a profile. The principal Hessian direction and SAVE see the
    even part.
    """
    white, root = _whitened(z)
    curved = np.empty((len(Y), 2, z.shape[1]))
    size = max(1, _STACK_ENTRIES // z.size)
    for start in range(0, len(Y), size):
        own = slice(start, start + size)
        matrices = _mean_hessians(white, Y[own]), _variance_changes(white, Y[own])
        values, vectors = np.linalg.eigh(np.stack(matrices, axis=1))
        largest = np.abs(values).argmax(axis=-1)[..., None, None]
        curved[own] = np.take_along_axis(vectors, largest, -1)[..., 0] @ root
    return np.concatenate([regression_directions(z, Y)[:, None], unit(curved)], axis=1)
