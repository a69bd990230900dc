"""A polynomial in several directions, by variable projection.

For a given subspace the coefficients are a linear fit, so only the subspace is iterated on, by
Levenberg-Marquardt steps across it. The idea is Hokanson and Constantine's.

Each direction costs as many unknowns as there are inputs, so with few runs plain least squares
bends the later ones to the noise. A prior damps the higher degrees. It is weighed against the
residual, so exact data are fitted exactly. The points z are rows, and should be about white.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from .._base.arguments import Array, Indices
from .._base.levenberg_marquardt import LevenbergMarquardt, Schedule
from .._cubature.polynomials import dimension
from .varpro import stepped

# The prior variance of a linear term, for an output of variance one, and its ratio from each degree
# to the next. Chosen on the tuning models of bench/emulator_models.py and on noisy ridges in up to
# 50 inputs, with 1.6 and 4 runs an unknown. A much tighter prior loses weak directions. The
# `directions` stage of bench/run.py judges them on other runs.
_LINEAR_VARIANCE, _DECAY = 0.1, 0.2
_LEAST_VARIANCE = 1e-8
_LEAST_NOISE = 1e-30  # keeps the fit regular where the runs take few values along a direction
SCHEDULE = Schedule(first=1e-3, least=1e-10, most=1e6)
_NOISE_CHANGE = 0.1  # of itself; less is not worth a new projection


class _Terms(NamedTuple):
    """Products of orthonormal Hermite polynomials. Their prior is the same after a rotation."""

    powers: Indices  # (terms, r), in rising total degree
    derivatives: Array  # (r, terms, terms): from coefficients to those of each partial derivative
    precisions: Array  # of the prior


@functools.lru_cache(maxsize=8)
def _terms(r: int, degree: int) -> _Terms:
    factors = itertools.combinations_with_replacement(range(r + 1), degree)
    powers = np.array([np.bincount(own, minlength=r + 1)[1:] for own in factors])
    powers = powers[np.argsort(powers.sum(axis=1), kind="stable")]
    place = {tuple(row): i for i, row in enumerate(powers.tolist())}
    derivatives = np.zeros((r, len(powers), len(powers)))
    for term, axis in np.argwhere(powers):
        lowered = tuple(powers[term] - (np.arange(r) == axis))
        derivatives[axis, place[lowered], term] = np.sqrt(powers[term, axis])
    variances = np.maximum(_LINEAR_VARIANCE * _DECAY ** (powers.sum(axis=1) - 1.0), _LEAST_VARIANCE)
    return _Terms(powers, derivatives, np.where(powers.any(axis=1), 1 / variances, 0.0))


def _design(u: Array, degree: int) -> Array:
    """A row for each row of u, and a column for each term."""
    values = np.empty((degree + 1, *u.T.shape))
    values[0], values[1] = 1.0, u.T
    for n in range(1, degree):
        values[n + 1] = (u.T * values[n] - n**0.5 * values[n - 1]) / (n + 1) ** 0.5
    powers = _terms(u.shape[1], degree).powers
    return np.asarray(values[powers, np.arange(u.shape[1])].prod(axis=1).T)


def unknowns(m: int, r: int, degree: int) -> int:
    """Those of the subspace, and those of the polynomial."""
    return r * (m - r) + dimension(r, degree)


def orthonormal(rows: Array) -> Array:
    """Each in turn, against those before it."""
    return np.asarray(np.linalg.qr(rows.T)[0].T)


class Surface(NamedTuple):
    directions: Array  # (r, m), orthonormal rows
    degree: int
    series: Array
    noise: float  # the variance that the prior was weighed against
    residual: Array  # at the runs, and then the prior's share for each term
    basis: Array  # orthonormal columns that span the fit, with the same rows

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def misfit(self) -> float:
        at_runs = self.residual[: -len(self.series)]
        return float(at_runs @ at_runs)

    def score(self, freedom: int) -> float:
        """Twice the negative log of the posterior, by which fits to the same runs compare."""
        prior = _terms(len(self.directions), self.degree).precisions @ self.series**2
        return float(freedom * np.log(self.misfit + _LEAST_NOISE) + prior)

    def at(self, z: Array) -> Array:
        return _design(z @ self.directions.T, self.degree) @ self.series

    def slopes(self, z: Array) -> Array:
        """Along each direction, as a column."""
        derivatives = _terms(len(self.directions), self.degree).derivatives @ self.series
        return _design(z @ self.directions.T, self.degree) @ derivatives.T


def _project(z: Array, y: Array, directions: Array, degree: int, noise: float) -> Surface:
    precisions = _terms(len(directions), degree).precisions
    prior = np.diag(np.sqrt(max(noise, _LEAST_NOISE) * precisions))
    basis, triangle = np.linalg.qr(np.vstack([_design(z @ directions.T, degree), prior]))
    targets = np.append(y, np.zeros(len(prior)))
    seen = targets @ basis
    series = np.linalg.solve(triangle, seen)
    return Surface(directions, degree, series, noise, targets - basis @ seen, basis)


def fitted(z: Array, y: Array, directions: Array, degree: int, freedom: int) -> Surface:
    """Along given directions. `freedom` is the runs less the unknowns that they have served."""
    plain = _project(z, y, orthonormal(directions), degree, 0.0)
    return _project(z, y, plain.directions, degree, plain.misfit / freedom)


def improved(z: Array, y: Array, fit: Surface, solver: LevenbergMarquardt) -> Surface:
    """A better fit, or the same fit if there is none."""
    r = len(fit.directions)
    across = np.linalg.qr(fit.directions.T, mode="complete")[0][:, r:]
    jacobian = (fit.slopes(z)[:, :, None] * (z @ across)[:, None]).reshape(len(z), -1)
    absorbed = fit.basis[: len(z)].T @ jacobian  # by the coefficients, as Kaufman has it
    curvature = jacobian.T @ jacobian - absorbed.T @ absorbed

    def moved(step: Array) -> Surface:
        directions = orthonormal(fit.directions + step.reshape(r, -1) @ across.T)
        return _project(z, y, directions, fit.degree, fit.noise)

    return stepped(solver, fit, curvature, fit.residual[: len(z)] @ jacobian, moved)


def refined(
    z: Array, y: Array, start: Array, degree: int, freedom: int, steps: int, tolerance: float
) -> Surface:
    """Until a step lowers the cost by less than `tolerance` of it."""
    fit, solver = fitted(z, y, start, degree, freedom), LevenbergMarquardt(SCHEDULE)
    for _ in range(steps):
        trial = improved(z, y, fit, solver)
        if trial.cost >= (1 - tolerance) * fit.cost:
            return trial
        fit, noise = trial, trial.misfit / freedom
        if abs(noise - fit.noise) > _NOISE_CHANGE * fit.noise:
            fit = _project(z, y, fit.directions, degree, noise)
    return fit
