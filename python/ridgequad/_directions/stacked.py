"""A direction for each of many outputs of the same runs, such as time steps.

This is the "auto" method of direction.py, with each step taken for all outputs in one stacked
product. The jackknife's refits also serve as the cross-validation, so the search is made only once.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._base.arguments import Array
from .._regression.table_of_runs import Groups, Runs
from .direction import CLEARLY_BETTER
from .varpro import starts

_REGULARISER = 1e-14  # of a Gram matrix's size, for runs that take few values along a direction
_LEAST_STEP, _MOST_DAMPING = 1e-12, 1e4


class FoundDirections(NamedTuple):
    """In scaled inputs. The first axis is that of the outputs."""

    scaled: Array
    refits: Array  # (outputs, groups, m), each without one group of runs
    explained: Array


def _unit_rows(rows: Array) -> Array:
    sizes = np.linalg.norm(rows, axis=-1, keepdims=True)
    return np.where(sizes > 0, rows, 1 / np.sqrt(rows.shape[-1])) / np.where(sizes > 0, sizes, 1)


def _regression(design: Array, targets: Array) -> Array:
    gram = design.swapaxes(1, 2) @ design
    gram += _REGULARISER * design.shape[1] * np.eye(design.shape[2])
    return np.asarray(np.linalg.solve(gram, design.swapaxes(1, 2) @ targets))


def _polynomials(u: Array, fitted: Array, degree: int) -> tuple[Array, Array]:
    """Legendre's at each row of u, on the range of that row of `fitted`; and its radius."""
    low, high = fitted.min(axis=1, keepdims=True), fitted.max(axis=1, keepdims=True)
    radii = (high - low) / 2 + 1e-50
    return legendre.legvander((u - (high + low) / 2) / radii, degree), radii


def _cost_and_slope(z: Array, Y: Array, W: Array, degree: int) -> tuple[Array, Array, Array]:
    """The squared residual of each ridge, and the two sides of its Gauss-Newton equations."""
    u = W @ z.T
    design, radii = _polynomials(u, u, degree)
    series = _regression(design, Y[..., None])
    residual = Y[..., None] - design @ series
    slopes = design[..., :-1] @ legendre.legder(series, axis=1) / radii[..., None]
    jacobian = slopes * (z - u[..., None] * W[:, None])
    jacobian -= design @ _regression(design, jacobian)
    transposed = jacobian.swapaxes(1, 2)
    return np.sum(residual**2, axis=(1, 2)), transposed @ jacobian, transposed @ residual


def _refined(
    z: Array, Y: Array, start: Array, degree: int, steps: int, tolerance: float
) -> tuple[Array, Array]:
    """Levenberg-Marquardt as in varpro.py, for each row of Y. Returns directions and costs."""
    W, damping, active = start.copy(), np.full(len(Y), 1e-6), np.arange(len(Y))
    cost, curvature, pull = _cost_and_slope(z, Y, W, degree)
    for _ in range(steps):
        size = np.trace(curvature[active], axis1=1, axis2=2) / z.shape[1] + 1e-200
        damped = curvature[active] + np.multiply.outer(damping[active] * size, np.eye(z.shape[1]))
        step = np.linalg.solve(damped, pull[active])[..., 0]
        promise = np.sum(step * pull[active, :, 0], axis=1)
        going = (promise > tolerance * cost[active]) & (np.abs(step).max(axis=1) > _LEAST_STEP)
        going &= damping[active] < _MOST_DAMPING
        if not (active := active[going]).size:
            break
        trial = _unit_rows(W[active] + step[going])
        outcome = _cost_and_slope(z, Y[active], trial, degree)
        better = outcome[0] < cost[active]
        for held, new in zip((W, cost, curvature, pull), (trial, *outcome), strict=True):
            held[active[better]] = new[better]
        damping[active] = np.where(
            better, np.maximum(damping[active] / 10, 1e-10), np.maximum(10 * damping[active], 1e-3)
        )
    return W, cost


def _least_squares(z: Array, Y: Array) -> Array:
    return _unit_rows(np.linalg.lstsq(z - z.mean(axis=0), Y.T - Y.mean(axis=1), rcond=None)[0].T)


def _best_ridges(z: Array, Y: Array, degree: int) -> Array:
    guesses = np.array([starts(z, y) for y in Y]).swapaxes(0, 1)
    trials = [_refined(z, Y, guess, degree, 16, 1e-3) for guess in guesses]
    best = np.argmin([cost for _, cost in trials], axis=0)
    chosen = np.array([W for W, _ in trials])[best, np.arange(len(Y))]
    return _refined(z, Y, chosen, degree, 60, 1e-10)[0]


def _validated(
    z: Array, Y: Array, W: Array, refits: list[Array], groups: Groups, degree: int
) -> FoundDirections:
    left = np.zeros(len(Y))
    for kept, own in zip(groups, refits, strict=True):
        u = own @ z.T
        design = _polynomials(u, u[:, kept], degree)[0]
        predicted = design[:, ~kept] @ _regression(design[:, kept], Y[:, kept, None])
        left += np.sum((Y[:, ~kept] - predicted[..., 0]) ** 2, axis=1)
    rising = np.where(np.sum(W @ z.T * Y, axis=1) < 0, -1, 1)
    return FoundDirections(
        rising[:, None] * W, np.stack(refits, 1), 1 - left / np.sum(Y**2, axis=1)
    )


def directions_together(runs: Runs, groups: Groups, degree: int) -> FoundDirections:
    """Every column of `runs.y` must vary. `groups` are masks of the runs that a refit keeps."""
    z, Y = runs.z, np.ascontiguousarray((runs.y - runs.y.mean(axis=0)).T)
    Y /= np.abs(Y).max(axis=1, keepdims=True)
    refits = [_least_squares(z[kept], Y[:, kept]) for kept in groups]
    linear = _validated(z, Y, _least_squares(z, Y), refits, groups, degree)
    if runs.inputs.m == 1 or runs.distinct < runs.inputs.m + degree + 2:
        return linear
    W = _best_ridges(z, Y, degree)
    refits = [_refined(z[kept], Y[:, kept], W, degree, 25, 1e-5)[0] for kept in groups]
    ridge = _validated(z, Y, W, refits, groups, degree)
    better = 1 - ridge.explained < CLEARLY_BETTER * (1 - linear.explained)
    for held, new in zip(linear, ridge, strict=True):
        held[better] = new[better]
    return linear
