"""Sums of polynomial ridges by variable projection.

For given directions the coefficients are a linear fit, so only the directions are iterated on, by
Levenberg-Marquardt with Kaufman's Jacobian.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._base.arguments import Array
from .subspace import average_variance, least_squares, principal_hessian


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
    rank = int(np.sum(sizes > 1e-12 * sizes[0]))
    basis = left[:, :rank]
    seen = y @ basis
    series = (seen / sizes[:rank] @ right[:rank]).reshape(len(directions), -1)
    return RidgeFit(directions, centres, radii, series, y - basis @ seen, basis)


def refine(
    z: Array, y: Array, start: Array, degree: int, steps: int = 60, tolerance: float = 1e-10
) -> RidgeFit:
    """Until a step lowers the cost by less than `tolerance` of it."""
    fit, damping = project(z, y, start, degree), 1e-6
    for _ in range(steps):
        across = z[:, None, :] - (z @ fit.directions.T)[..., None] * fit.directions
        jacobian = (fit.slopes(z)[..., None] * across).reshape(len(z), -1)
        jacobian -= fit.basis @ (fit.basis.T @ jacobian)
        curvature, pull = jacobian.T @ jacobian, fit.residual @ jacobian
        if not curvature.trace() > 1e-200:
            break
        ridge = curvature.trace() / len(pull) * np.eye(len(pull))
        while True:
            step = np.linalg.solve(curvature + damping * ridge, pull).reshape(fit.directions.shape)
            if np.abs(step).max() < 1e-14 or damping > 1e8:
                return fit
            trial = project(z, y, fit.directions + step, degree)
            if trial.cost < fit.cost:
                break
            damping = max(10 * damping, 1e-3)
        gain, fit, damping = 1 - trial.cost / fit.cost, trial, max(damping / 10, 1e-10)
        if gain < tolerance:
            break
    return fit


def starts(z: Array, y: Array) -> list[Array]:
    """Least squares sees the odd part of a profile, and the others the even part."""
    return [guess(z, y)[1] for guess in (least_squares, principal_hessian, average_variance)]


def best_ridge(z: Array, y: Array, degree: int, tolerance: float = 1e-10) -> RidgeFit:
    trials = [refine(z, y, start, degree, 12, 1e-3) for start in starts(z, y)]
    return refine(
        z, y, min(trials, key=lambda fit: fit.cost).directions, degree, tolerance=tolerance
    )
