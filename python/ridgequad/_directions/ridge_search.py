"""The direction of a polynomial ridge, for many outputs and many selections of the runs at once.

This is the variable projection of varpro.py, for one term. A cross-validation, a jackknife or a
bootstrap poses hundreds of such small problems, so each step is taken for a whole stack of them.
No problem's result depends on the others in its stack.

`z` has a run in each row, and `Y` an output in each row. `counts` has a row for each *selection*,
which says how often it holds each run. Directions have the axes (output, selection, ..., input).
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array
from .subspace import starts, unit
from .varpro import LEAST_CURVATURE, LEAST_STEP, RANK_TOLERANCE, SCHEDULE

Counts = NDArray[Any]  # of flags or small integers

_STACK_ENTRIES = 2**20  # in the arrays of the problems that are taken together, 8 MB
_TRIAL_STEPS, _TRIAL_TOLERANCE = 12, 1e-3  # enough to tell which start is best
_MOST_STEPS = 60


def _dot(left: Array, right: Array) -> Array:
    """Row by row."""
    return np.asarray(np.einsum("nk,nk->n", left, right))


class _ProfileFits(NamedTuple):
    """Least-squares polynomials along given directions. The first axis is the stack's."""

    counts: Array
    basis: Array  # (stack, degree + 1, runs): polynomials, orthonormal on the selected runs
    residuals: Array  # at every run, selected or not
    slopes: Array

    @property
    def costs(self) -> Array:
        return _dot(self.counts * self.residuals, self.residuals)

    def select(self, which: NDArray[np.bool_]) -> "_ProfileFits":
        return self if which.all() else _ProfileFits(*(part[which] for part in self))

    def gauss_newton(self, z: Array) -> tuple[Array, Array]:
        """The two sides of the equations for a step, with Kaufman's Jacobian."""
        weighted = self.counts * self.slopes
        whole = (np.ascontiguousarray(z.T) * (weighted * self.slopes)[:, None]) @ z
        rows = (self.basis * weighted[:, None]).reshape(-1, len(z))
        absorbed = (rows @ z).reshape(*self.basis.shape[:2], z.shape[1])  # by the coefficients
        return whole - absorbed.swapaxes(1, 2) @ absorbed, (weighted * self.residuals) @ z


def _orthonormal_polynomials(u: Array, counts: Array, degree: int) -> tuple[Array, Array]:
    """Their values and derivatives at u, by Arnoldi's process, which is stable at any degree.

    Those beyond the number of distinct selected values are zero.
    """
    values, slopes = np.zeros((2, len(u), degree + 1, u.shape[1]))
    values[:, 0] = counts.sum(axis=1, keepdims=True) ** -0.5
    for n in range(1, degree + 1):
        lower, new = values[:, :n], u * values[:, n - 1]
        overlaps = np.zeros((len(u), 1, n))
        for _ in range(2):  # the second pass removes what rounding left of the first
            part = (counts * new)[:, None] @ lower.swapaxes(1, 2)
            new -= (part @ lower)[:, 0]
            overlaps += part
        left, removed = _dot(counts * new, new), _dot(overlaps[:, 0], overlaps[:, 0])
        scale = np.where(left > RANK_TOLERANCE**2 * removed, left, np.inf)[:, None] ** -0.5
        slope = values[:, n - 1] + u * slopes[:, n - 1] - (overlaps @ slopes[:, :n])[:, 0]
        values[:, n], slopes[:, n] = scale * new, scale * slope
    return values, slopes


def _fitted(z: Array, Y: Array, counts: Array, W: Array, degree: int) -> _ProfileFits:
    """Here `Y`, `counts` and `W` all have a row for each problem."""
    basis, derivatives = _orthonormal_polynomials(W @ z.T, counts, degree)
    series = (counts * Y)[:, None] @ basis.swapaxes(1, 2)
    return _ProfileFits(counts, basis, Y - (series @ basis)[:, 0], (series @ derivatives)[:, 0])


def _damped_steps(W: Array, curvatures: Array, pulls: Array, damping: Array) -> Array:
    """At right angles to each direction. Zero where the profile is flat."""
    m = W.shape[1]
    traces = np.trace(curvatures, axis1=1, axis2=2)
    flat = ~(traces > LEAST_CURVATURE)
    damped = curvatures + np.multiply.outer(np.where(flat, 1.0, damping * traces / m), np.eye(m))
    steps = np.asarray(np.linalg.solve(damped, pulls[..., None])[..., 0], float)
    return np.where(flat[:, None], 0.0, steps - _dot(steps, W)[:, None] * W)


def _descended(
    z: Array, Y: Array, counts: Array, W: Array, degree: int, steps: int, tolerance: float
) -> tuple[Array, Array]:
    """Levenberg-Marquardt for one stack. Each problem has its own damping, and leaves when done."""
    fits = _fitted(z, Y, counts, W, degree)
    W, costs, (curvatures, pulls) = W.copy(), fits.costs, fits.gauss_newton(z)
    damping, steps_left = np.full(len(W), SCHEDULE.first), np.full(len(W), steps)
    active = np.arange(len(W))
    while True:
        moves = _damped_steps(W[active], curvatures[active], pulls[active], damping[active])
        going = (np.abs(moves).max(axis=1) >= LEAST_STEP) & (damping[active] < SCHEDULE.most)
        if not (active := active[going]).size:
            return W, costs
        trials = unit(W[active] + moves[going])
        fits = _fitted(z, Y[active], counts[active], trials, degree)
        before, after = costs[active], fits.costs
        better = after < before
        W[active[better]], costs[active[better]] = trials[better], after[better]
        steps_left[active[better]] -= 1
        held = damping[active]
        damping[active] = np.where(better, SCHEDULE.lowered(held), SCHEDULE.raised(held))
        done = better & ((after > (1 - tolerance) * before) | (steps_left[active] == 0))
        moved = better & ~done
        curvatures[active[moved]], pulls[active[moved]] = fits.select(moved).gauss_newton(z)
        active = active[~done]


def _stacks(
    Y: Array, counts: Counts, W: Array, degree: int
) -> Iterator[tuple[Array, Array, Array]]:
    """The outputs, counts and directions of the problems in W, as rows, some at a time."""
    k, m = Y.shape[1], W.shape[-1]
    outputs, selections = (index.ravel() for index in np.indices(W.shape[:-1])[:2])
    rows, size = W.reshape(-1, m), max(1, _STACK_ENTRIES // (k * (m + 3 * degree) + 3 * m * m))
    for start in range(0, len(rows), size):
        own = slice(start, start + size)
        yield Y[outputs[own]], counts[selections[own]].astype(float), unit(rows[own])


def refined(
    z: Array, Y: Array, counts: Counts, W: Array, degree: int, steps: int, tolerance: float
) -> tuple[Array, Array]:
    """Better directions and their costs. Each stops when a step gains under `tolerance` of that."""
    centred = z - z.mean(axis=0)
    ends = [
        _descended(centred, *stack, degree, steps, tolerance)
        for stack in _stacks(Y, counts, W, degree)
    ]
    found, costs = (np.concatenate(parts) for parts in zip(*ends, strict=True))
    return found.reshape(W.shape), costs.reshape(W.shape[:-1])


def best_ridges(z: Array, Y: Array, masks: Counts, degree: int, tolerance: float) -> Array:
    """From the best of several starts, which see only the runs that each mask keeps."""
    guesses = np.stack([starts(z[kept], Y[:, kept]) for kept in masks], axis=1)
    trials, costs = refined(z, Y, masks, guesses, degree, _TRIAL_STEPS, _TRIAL_TOLERANCE)
    best = np.take_along_axis(trials, costs.argmin(axis=2)[..., None, None], axis=2)[:, :, 0]
    return refined(z, Y, masks, best, degree, _MOST_STEPS, tolerance)[0]


def held_out_misfits(z: Array, Y: Array, masks: Counts, W: Array, degree: int) -> Array:
    """For each output, the squared residuals of the runs that each mask leaves out, summed."""
    centred, misfits = z - z.mean(axis=0), []
    for outputs, kept, directions in _stacks(Y, masks, W, degree):
        residuals = _fitted(centred, outputs, kept, directions, degree).residuals
        misfits.append(_dot((1 - kept) * residuals, residuals))
    return np.asarray(np.concatenate(misfits).reshape(len(Y), -1).sum(axis=1))
