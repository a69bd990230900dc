"""Sums of polynomial ridges by variable projection.

For given directions the coefficients are a linear fit, so only the directions are iterated on, by
Levenberg-Marquardt with Kaufman's Jacobian.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.polynomial import legendre

from .._base.arguments import Array
from .._base.levenberg_marquardt import Costed, LevenbergMarquardt, Schedule

# In units of the mean curvature. The damping is a power of ten, so the last that is tried is 1e8.
SCHEDULE = Schedule(first=1e-6, least=1e-10, most=3e8)
LEAST_STEP = 1e-14  # of a unit direction
LEAST_CURVATURE = 1e-200  # a profile with less is flat, and shows no direction
RANK_TOLERANCE = 1e-12  # a polynomial that adds less to the others at the runs is left out

Fit = TypeVar("Fit", bound=Costed)


class RidgeFit(NamedTuple):
    directions: Array  # (terms, m), rows of unit length
    centres: Array
    radii: Array
    series: Array  # (terms, degree + 1), Legendre on each term's range
    residual: Array
    basis: Array  # orthonormal columns that span the fit

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)

    def _scaled(self, z: Array) -> Array:
        return np.asarray((z @ self.directions.T - self.centres) / self.radii)

    def terms(self, z: Array) -> Array:
        """Each term's values, as a column."""
        return np.asarray(legendre.legval(self._scaled(z), self.series.T, tensor=False))

    def slopes(self, z: Array) -> Array:
        derivative = legendre.legder(self.series.T)
        return np.asarray(legendre.legval(self._scaled(z), derivative, tensor=False) / self.radii)


def project(z: Array, y: Array, directions: Array, degree: int) -> RidgeFit:
    directions = np.atleast_2d(directions)
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    u = z @ directions.T
    centres, radii = (u.max(axis=0) + u.min(axis=0)) / 2, np.ptp(u, axis=0) / 2 + 1e-100
    design = legendre.legvander((u - centres) / radii, degree).reshape(len(z), -1)
    left, sizes, right = np.linalg.svd(design, full_matrices=False)
    rank = int(np.sum(sizes > RANK_TOLERANCE * sizes[0]))
    basis = left[:, :rank]
    seen = y @ basis
    series = (seen / sizes[:rank] @ right[:rank]).reshape(len(directions), -1)
    return RidgeFit(directions, centres, radii, series, y - basis @ seen, basis)


def stepped(
    solver: LevenbergMarquardt,
    fit: Fit,
    curvature: Array,
    pull: Array,
    moved: Callable[[Array], Fit],
) -> Fit:
    """A better fit, or the same one. `curvature @ step = pull` are the Gauss-Newton equations."""
    if not curvature.trace() > LEAST_CURVATURE:
        return fit
    identity = curvature.trace() / len(pull) * np.eye(len(pull))

    def attempt(damping: float) -> Fit:
        step = np.linalg.solve(curvature + damping * identity, pull)
        return fit if np.abs(step).max() < LEAST_STEP else moved(step)

    return solver.improved(fit, attempt)


def _improved(z: Array, y: Array, fit: RidgeFit, solver: LevenbergMarquardt) -> RidgeFit:
    across = z[:, None, :] - (z @ fit.directions.T)[..., None] * fit.directions
    jacobian = (fit.slopes(z)[..., None] * across).reshape(len(z), -1)
    jacobian -= fit.basis @ (fit.basis.T @ jacobian)

    def moved(step: Array) -> RidgeFit:
        directions = fit.directions + step.reshape(fit.directions.shape)
        return project(z, y, directions, fit.series.shape[1] - 1)

    return stepped(solver, fit, jacobian.T @ jacobian, fit.residual @ jacobian, moved)


def refine(
    z: Array, y: Array, start: Array, degree: int, steps: int = 60, tolerance: float = 1e-10
) -> RidgeFit:
    """Until a step lowers the cost by less than `tolerance` of it."""
    fit, solver = project(z, y, start, degree), LevenbergMarquardt(SCHEDULE)
    for _ in range(steps):
        before, fit = fit, _improved(z, y, fit, solver)
        if fit is before or 1 - fit.cost / before.cost < tolerance:
            break
    return fit
