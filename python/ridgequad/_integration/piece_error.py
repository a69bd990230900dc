"""Errors that rest on runs between a rule's nodes, and so assume no smoothness.

A Gauss rule's error is the mean of the profile less its interpolant. Runs that the interpolant has
not seen measure that difference, at a kink or a step as anywhere else.
"""

import numpy as np

from .._base.arguments import Array
from .._base.estimate import ROUNDING, length
from .._projection.rule import Quadrature

# Calibrated by the `battery` stage of bench/run.py.
_SMOOTH_DECAY, _TRUST = 0.45, 3  # a misfit that fell faster than this is discounted, by this power
_SYMMETRY = 1e-12  # in standard deviations of u
_ROUGH = 0.1  # of the largest miss of a local cubic


def misfit(rule: Quadrature, offsets: Array, misses: Array) -> Array:
    """The mean distance of an interpolant from the profile, from its `misses` at other runs."""
    gaps = np.clip(np.searchsorted(rule.offsets, offsets) - 1, 0, rule.n - 2)
    worst = np.zeros((rule.n - 1, misses.shape[1]))
    np.maximum.at(worst, gaps, np.abs(misses))
    roots = np.sqrt(rule.weights)
    return np.asarray((roots[:-1] * roots[1:]) @ worst)


def even_part(rule: Quadrature, offsets: Array, misses: Array) -> Array:
    """Under a symmetric law, the odd part of the misses cancels whatever the profile."""
    mirrored = np.append(offsets + offsets[::-1], rule.offsets + rule.offsets[::-1])
    symmetric = np.abs(mirrored).max() < _SYMMETRY * rule.projection.spread
    return misses / 2 + misses[::-1] / 2 if symmetric else misses


def decay_of(misfits: Array, series: Array, previous_order: int) -> Array:
    """The misfit, as a share of the terms that the previous order left out."""
    left_out = length(series[previous_order : previous_order + 2])
    return np.asarray(misfits / np.maximum(np.maximum(left_out, misfits), 1e-300))


def misfit_error(misfits: Array, decay: Array) -> Array:
    """A smooth profile's misfit averages out, since the rule has twice the interpolant's degree."""
    return np.asarray(misfits * np.minimum(1, decay / _SMOOTH_DECAY) ** _TRUST)


def is_local(offsets: Array, values: Array) -> bool:
    """Whether a profile is rough in a few places, as at a kink, and not all over, as a wave is."""
    x = np.lib.stride_tricks.sliding_window_view(offsets, 5)
    y = np.lib.stride_tricks.sliding_window_view(values, 5)
    misses, others = y[:, 2].copy(), (0, 1, 3, 4)
    for i in others:
        lagrange = [(x[:, 2] - x[:, j]) / (x[:, i] - x[:, j]) for j in others if j != i]
        misses -= y[:, i] * np.prod(lagrange, axis=0)
    return bool(np.mean(np.abs(misses) > _ROUGH * np.abs(misses).max()) < 0.5)


def bracket_error(offsets: Array, values: Array, beside: Array, masses: Array) -> Array:
    """For trapezoids between runs: the profile may step, or peak as steeply as its flanks rise.

    `beside` has the slopes just outside the first run and the last.
    """
    rises, widths = np.abs(np.diff(values, axis=0)), np.diff(offsets)[:, None]
    slopes = np.abs(np.vstack([beside[0], rises / widths, beside[1]]))
    return np.asarray(masses @ np.maximum(rises, np.minimum(slopes[:-2], slopes[2:]) * widths))


def residual_error(misses: Array, masses: Array) -> Array:
    """From an interpolant's misses at ascending runs, and the masses between them."""
    return np.asarray(masses @ np.maximum(np.abs(misses[:-1]), np.abs(misses[1:])))


def tail_error(shares: Array, values: Array) -> Array:
    """Beyond the last of some runs ever further out, if the profile goes on growing as a power.

    It is infinite where the profile grows as fast as the `shares` beyond the runs fall.
    """
    if len(shares) < 2:
        return np.asarray(shares[-1] * np.abs(values[-1]))
    parts = shares[1:, None] * np.abs(np.diff(values, axis=0))
    if len(parts) < 2:
        return np.asarray(parts[-1])
    rounding = shares[-2] * ROUNDING * np.abs(values[-2]) + 1e-300
    with np.errstate(divide="ignore", invalid="ignore"):
        fall = np.maximum(np.log(parts[-2] + rounding) - np.log(parts[-1]), 0)
        return np.asarray(parts[-1] * np.maximum(1, np.log(shares[-2] / shares[-1]) / fall))
