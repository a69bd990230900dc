"""The error of a Gauss rule, from the coefficients that its own nodes give.

The models that every call runs are in the core, where `gauss_error.hpp` explains each.
"""

import numpy as np

from .. import _core
from .._base.arguments import Array
from .._base.errors import warn
from .._base.estimate import ROUNDING, length
from .._projection.rule import Quadrature

HEAVY_TAIL = (
    "An input's tail is too heavy for Gauss rules, as a wide lognormal's is; use integrate with "
    "a tolerance or a budget"
)
# Calibrated on lognormal inputs, which tests/expansions/test_heavy_tails.py keeps.
_STALLED = 0.01  # the mean magnitude below which a rule's nodes in the bulk hardly move
_NOTICED = 0.01  # of the profile's standard deviation
# Calibrated by the `battery` stage of bench/run.py.
_SURPRISE = 10  # times what the series' end allows for, a run in a tail shows a new feature


def quadrature_error(sizes: Array, decays: int = 1) -> Array:
    """The coefficient of degree 2n, if the decay so far recurs `decays` times."""
    return _core.quadrature_error(sizes, decays)


def has_stalled(rule: Quadrature) -> bool:
    if rule.projection.inputs.is_box:
        return False
    return _core.mean_magnitude(rule.rows, rule.transform) < _STALLED


def stalled_error(rule: Quadrature, sizes: Array) -> Array:
    """The error that no order removes, if the law's moments do not determine it."""
    return _core.stalled_error(rule.rows, rule.transform, sizes)


def roughness_error(rule: Quadrature, series: Array, noise: Array) -> Array:
    """A bound for a profile that the degree does not resolve, such as one with a kink."""
    return _core.roughness_error(rule.rows, rule.transform, series, noise)


def peak_error(rule: Quadrature, values: Array, noise: Array) -> Array:
    """A bound where one or two inner nodes stand out: they may be only the skirt of a peak."""
    return _core.peak_error(rule.rows, rule.transform, values, noise)


def warn_if_stalled(rule: Quadrature, series: Array, error: Array) -> None:
    if has_stalled(rule):
        stalled = stalled_error(rule, series)
        if np.any((stalled > _NOTICED * length(series[1:])) & (2 * stalled > error)):
            warn(f"the mean may be off by {stalled.max():.1e} at any degree. {HEAVY_TAIL}")


def gauss_bound(rule: Quadrature, values: Array, series: Array) -> Array:
    """For one rule on an exact ridge."""
    return _core.gauss_bound(rule.rows, rule.transform, values, series)


def rounding_error(rule: Quadrature, values: Array, slopes: Array) -> Array:
    """No order removes this: the model rounds a·x, which its slope magnifies."""
    projection, size = rule.projection, rule.weights @ np.abs(values)
    slope = np.minimum(rule.weights @ np.abs(slopes), rule.n * size / projection.spread)
    return np.asarray(ROUNDING * (2 * size + slope * (projection.magnitude + projection.spread)))


def surprise(series: Array, polynomials: Array, misses: Array) -> Array:
    """How far runs miss a series, beyond what its last terms allow for at their `polynomials`."""
    growth = length(polynomials[:, : len(series) + 2].T)[:, None]
    expected = _SURPRISE * growth * (length(series[-2:]) + ROUNDING * length(series))
    return np.maximum(np.abs(misses) - expected, 0)
