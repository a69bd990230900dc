"""Sobol indices of a ridge polynomial."""

import numpy as np

from .. import _core
from .._base.arguments import Array
from .._base.estimate import length
from .._base.machine import thread_count
from .._projection.projection import Projection
from .interfaces import OrthonormalSeries
from .series import Series, along_one

_BATCH_ENTRIES = 2**22  # of the directions that leave one input out, 32 MB
_CONSTANT = 2.0**-54  # of the mean: a variation that its last bit could not show


def _with_correlation(projection: Projection, shares: Array) -> tuple[Array, Array]:
    """For normal inputs. `shares` are those of each degree in the variance.

    The mean of the Hermite polynomial of degree k, given a normal variable that has correlation r
    with u, has variance r^(2k). That variable is x[i], or the regression of u on the other inputs.
    """
    inputs, degrees = projection.inputs, np.arange(len(shares))
    assert inputs.correlation is not None
    w = projection.a * inputs.std / projection.spread
    values, vectors = np.linalg.eigh(inputs.correlation)
    # The variance that each input keeps when the others are known; none, if they determine it.
    own = 1 / (vectors**2 @ (1 / np.maximum(values, 1e-16)))
    alone, others = np.clip([(inputs.correlation @ w) ** 2, 1 - w * w * own], 0, 1)[..., None]
    return alone**degrees @ shares, (1 - others**degrees) @ shares


def sobol_indices(fitted: OrthonormalSeries) -> Array:
    """First-order and total, with shape (2, m, outputs). NaN for a constant output."""
    series = along_one(fitted, "Sobol indices")
    variation = np.vstack([0 * series.coefficients[0], series.coefficients[1:]])
    deviation = length(variation)
    varies = deviation > _CONSTANT * np.abs(series.coefficients[0])
    if not varies.any():
        return np.full((2, series.inputs.m, series.outputs), np.nan)
    standard = variation / np.where(varies, deviation, 1.0)
    if series.projection.inputs.correlation is None:
        first, total = _by_quadrature(series.replace(coefficients=standard))
    else:
        first, total = _with_correlation(series.projection, standard**2)
    return np.where(varies, [first, total], np.nan)


def _by_quadrature(series: Series) -> tuple[Array, Array]:
    """For independent inputs, and a series of mean zero and variance one.

    Input i and the sum of the others are two independent variables, so the product of their
    n-node rules integrates the square of the profile exactly.
    """
    profile, n = series.along, len(series.coefficients)
    inputs = series.projection.inputs
    a = np.where(inputs.fixed, 0.0, series.projection.a)
    first, total = np.zeros((2, len(a), series.outputs))
    used = np.flatnonzero(a)
    if len(used) == 1:
        first[used] = total[used] = 1
        return first, total
    fold, recurrences = series.projection.fold(n, centred=True), inputs.recurrences(n, a != 0)
    own = {kind: _core.gauss(*recurrences[kind]) for kind in set(inputs.kinds[used])}
    for batch in np.array_split(used, 1 + len(used) * len(a) // _BATCH_ENTRIES):
        others = np.tile(a, (len(batch), 1))
        others[np.arange(len(batch)), batch] = 0
        for i, rest, rest_weights in zip(batch, *fold.rules(others, thread_count()), strict=True):
            nodes, weights = own[inputs.kinds[i]]
            values = profile(np.add.outer(rest, a[i] * inputs.scale[i] * nodes))
            deviations = values - (weights @ values)[:, None]
            first[i] = weights @ np.tensordot(rest_weights, deviations, 1) ** 2
            total[i] = rest_weights @ (weights @ deviations**2)
    return first, total
