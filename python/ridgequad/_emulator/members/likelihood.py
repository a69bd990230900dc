"""The hyperparameters that make the runs most likely, under the linearised model.

With covariance K and α = K⁻¹y, the gradient of the negative log likelihood is half the sum of
(K⁻¹ - ααᵀ) ∘ dK. Every part of it is a matrix product, whatever the number of inputs.
"""

import functools

import numpy as np

from ..._base.arguments import Array
from .kernel import log_bases, matern, powers
from .linearised import ANCHOR_VARIANCE, anchored, cholesky, linearised, typical
from .prior import WARP_DEGREE, Prior
from .ridge import PROFILE_DEGREE, CurvedRidge

_FREEDOM = 4.0  # of Student's law in `Belief`


class Likelihood:
    """`known` has further columns, whose coefficients have variance one. It excludes a ridge."""

    def __init__(
        self,
        degree: int,
        ridge: CurvedRidge | None,
        features: Array,
        y: Array,
        known: Array | None = None,
    ) -> None:
        model = linearised(degree, ridge, features)
        self._known = None if known is None else known @ known.T
        self._features, self._slopes = features, model.slopes / typical(model.slopes)
        self._columns, self._targets = anchored(ridge, model.columns, y + model.offset)

    def cost(self, prior: Prior) -> tuple[float, Array]:
        """The negative log posterior density of the hyperparameters, and its gradient."""
        from scipy.linalg import lapack

        n = len(self._slopes)
        columns = self._columns * np.sqrt(prior.variances)
        covariance = columns @ columns.T
        if self._known is not None:
            covariance += self._known
        if prior.kriged:
            remainder = _Remainder(prior, self._features, self._slopes)
            covariance[:n, :n] += remainder.covariance
        noises = np.full(len(columns), ANCHOR_VARIANCE)
        noises[:n] = prior.noises(self._features)
        covariance.flat[:: len(columns) + 1] += noises
        factor = cholesky(covariance)
        volume = np.log(factor.diagonal()).sum()
        whitening = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        whitening *= _lower_triangle(len(whitening))
        residuals, white = whitening @ self._targets, whitening @ columns
        at_runs = whitening[:, :n]
        alpha = residuals @ at_runs

        by_term = (np.einsum("nk,nk->k", white, white) - (residuals @ white) ** 2) / 2
        slopes = _by_group(prior, by_term)
        slopes["noise"] = noises[:n] @ (np.einsum("nk,nk->k", at_runs, at_runs) - alpha**2) / 2
        if prior.kriged:
            slopes |= remainder.slopes(at_runs.T @ at_runs - np.outer(alpha, alpha))

        belief = prior.belief
        distance = (prior.values - belief.centre) / belief.spread
        surprise = (_FREEDOM + 1) / 2 * np.log1p(distance**2 / _FREEDOM).sum()
        gradient = (_FREEDOM + 1) * distance / (_FREEDOM + distance**2) / belief.spread
        for name, part in belief.parts.items():
            gradient[part] += slopes[name]
        return float(volume + residuals @ residuals / 2 + surprise), gradient

    def tuned(self, prior: Prior, evaluations: int, tolerance: float) -> tuple[Prior, float]:
        """A better prior, and its cost."""
        from scipy.optimize import minimize

        belief = prior.belief

        def in_steps(steps: Array) -> tuple[float, Array]:
            cost, gradient = self.cost(prior.replace(values=steps * belief.step))
            return cost, gradient * belief.step

        found = minimize(
            in_steps,
            prior.values / belief.step,
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([belief.low, belief.high]) / belief.step[:, None],
            options={"maxfun": evaluations, "maxcor": 20, "ftol": tolerance},
        )
        return prior.replace(values=found.x * belief.step), float(found.fun)


@functools.lru_cache(maxsize=4)
def _lower_triangle(n: int) -> Array:
    return np.asfortranarray(np.tri(n))


def _by_group(prior: Prior, by_term: Array) -> dict[str, Array | float]:
    """From slopes in each coefficient's log variance to those in the hyperparameters."""
    first_weight = prior.m + len(prior.profile_variances)
    slopes: dict[str, Array | float] = {"trend": by_term[: prior.m].sum()}
    if prior.linked:
        profile = by_term[prior.m + 1 : first_weight]
        slopes["profile"] = profile[:PROFILE_DEGREE].sum()
        slopes["profile decay"] = float(profile[:PROFILE_DEGREE] @ np.arange(PROFILE_DEGREE))
        slopes["bumps"] = profile[PROFILE_DEGREE:].sum()
    if prior.degree:
        weights = by_term[first_weight:].reshape(prior.degree, prior.m)
        slopes["degrees"], slopes["importance"] = weights.sum(axis=1), weights.sum(axis=0)
        slopes["roughness"] = np.arange(prior.degree) @ weights
    return slopes


class _Remainder:
    def __init__(self, prior: Prior, features: Array, slopes: Array) -> None:
        self._prior, self._features, self._slopes = prior, features, slopes
        self._coordinates = here = prior.coordinates(features)
        if prior.shape is None:
            self.covariance, self._relative_fall = matern(here, here)
            self._relative_fall /= self.covariance
        else:
            self._logs = log_bases(here, here, prior.shape)
            self.covariance = powers(self._logs, -prior.shape)
            self._relative_fall = powers(self._logs, -1.0)
        deviations = prior.deviations(slopes)
        self.covariance *= deviations
        self.covariance *= deviations[:, None]

    def slopes(self, weights: Array) -> dict[str, Array | float]:
        """Half the sum of `weights` times the covariance's derivative, for each hyperparameter."""
        prior, coordinates = self._prior, self._coordinates
        weights *= self.covariance
        by_run = weights.sum(axis=1)
        with_logs = np.einsum("ij,ij->", weights, self._logs) if prior.shape else 0.0
        weights *= self._relative_fall
        pull = weights.sum(axis=1)
        in_coordinates = 2 * (weights @ coordinates - pull[:, None] * coordinates)
        in_rates = np.einsum("nm,nm->m", in_coordinates, coordinates)
        in_warps = np.einsum("nm,dnm->dm", in_coordinates, self._features[1:WARP_DEGREE])
        excess = prior.slope_share * (self._slopes**2 - 1)
        return {
            "amplitude": by_run.sum() / 2,
            "rate": in_rates.sum(),
            "rates": in_rates,
            "warps": (in_warps * prior.rates).ravel(),
            "shape": (prior.shape or 0.0) * (by_run.sum() - pull.sum() - with_logs) / 2,
            "magnification": by_run @ (excess / (1 + excess)) * (1 - prior.slope_share) / 2,
        }
