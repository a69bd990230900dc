"""Where the search for several directions starts, and which of its ends is kept."""

import numpy as np

from .._base.arguments import Array
from . import subspace
from .surface import Surface, fitted, refined, unknowns

_MOST_KERNEL_RUNS = 400  # the quadratic is only a start, and its cost is cubic in them
_QUADRATIC_NOISE = 0.02  # of the output's variance
_TRIAL_STEPS, _TRIAL_TOLERANCE = 15, 3e-3  # enough to tell which start is best
_MOST_STEPS = 100


def freedom_of(z: Array, r: int, degree: int) -> int:
    return max(len(z) - unknowns(z.shape[1], r, degree), 1)


def _quadratic(z: Array, y: Array) -> tuple[Array, Array]:
    """The slope and the Hessian of a damped fit, which needs fewer runs than it has terms."""
    rows = np.random.default_rng(0).permutation(len(z))[:_MOST_KERNEL_RUNS]
    z, y, m = z[rows], y[rows], z.shape[1]
    products = z @ z.T / m
    kernel = 1 + products + products**2 / 2 + _QUADRATIC_NOISE * np.eye(len(z))
    weights = np.linalg.solve(kernel, y)
    return weights @ z / m, (z.T * weights) @ z / m**2


def _starts(z: Array, y: Array, r: int) -> list[Array]:
    """The odd part of the output shows in its slope, and the even part in its curvature."""
    slope, hessian = _quadratic(z, y)
    active = subspace.leading(np.outer(slope, slope) + hessian @ hessian, r)[1]
    curved = subspace.leading(hessian, r)[1]
    return [active, curved, subspace.average_variances(z, y, r)[1]]


def _extensions(z: Array, fewer: Surface) -> list[Array]:
    """One more direction, from what a fit along fewer leaves."""
    known, residual = fewer.directions, fewer.residual[: len(z)]
    across = np.linalg.qr(known.T, mode="complete")[0][:, len(known) :]
    rest = z @ across
    # It may enter by itself, or as a factor of the known directions.
    factors = np.column_stack([np.ones(len(z)), z @ known.T])
    linear = np.linalg.svd((factors.T * residual) @ rest, full_matrices=False)[2][0]
    curved = subspace.leading(_quadratic(rest, residual)[1], 1)[1][0]
    return [np.vstack([known, across @ new]) for new in (linear, curved)]


def best_surface(z: Array, y: Array, r: int, degree: int, tolerance: float) -> Surface:
    """y has mean zero and variance one."""
    freedom = freedom_of(z, r, degree)
    if r == z.shape[1]:
        return fitted(z, y, np.eye(r), degree, freedom)
    starts = _starts(z, y, r)
    if r > 1:
        starts += _extensions(z, best_surface(z, y, r - 1, degree, _TRIAL_TOLERANCE))
    trials = [
        refined(z, y, start, degree, freedom, _TRIAL_STEPS, _TRIAL_TOLERANCE) for start in starts
    ]
    best = min(trials, key=lambda fit: fit.score(freedom))
    return refined(z, y, best.directions, degree, freedom, _MOST_STEPS, tolerance)
