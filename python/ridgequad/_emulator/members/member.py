"""One model of the blend, conditioned on runs: its prediction, gradient and variance."""

import numpy as np

from ..._base.arguments import Array
from ..._base.frozen import Record
from .kernel import correlation, log_bases, powers
from .linearised import ANCHOR_VARIANCE, Whitening, anchored, linearised, typical
from .prior import Prior
from .ridge import PROFILE_TERMS, CurvedRidge, additive, by_input, profile_basis


class Member(Record):
    prior: Prior
    ridge: CurvedRidge | None  # about which the model is linearised
    typical_slope: float
    trend: Array  # (m,)
    profile: Array  # the terms of g; with no ridge, only the constant
    shift: Array  # (degree, m): the index's weights, less the ridge's
    centres: Array  # (runs, m): the kernel's coordinates of the runs; no rows if not kriged
    loads: Array  # (runs,)

    def _along_ridge(self, features: Array, derivatives: int) -> tuple[Array, Array]:
        """Rows of g and its derivatives: those of this member, and those of its ridge."""
        if self.ridge is None:
            zero = np.zeros(features.shape[1])
            return np.array([zero + self.profile[0], zero]), np.array([zero, zero + 1, zero])
        basis = profile_basis(self.ridge.index(features), self.ridge.span, derivatives)
        return self.profile @ basis, self.ridge.profile @ basis

    def predict(self, features: Array) -> Array:
        (value, _), (_, slope, *_) = self._along_ridge(features, 1)
        value = value + features[0] @ self.trend + slope * additive(self.shift, features)
        if self.prior.kriged:
            here = self.prior.coordinates(features)
            remainder = correlation(here, self.centres, self.prior.size("shape")) @ self.loads
            value += self.prior.deviations(slope / self.typical_slope) * remainder
        return np.asarray(value)

    def gradient(self, features: Array, derivatives: Array) -> Array:
        """In the scores, given the features' derivatives."""
        prior = self.prior
        (_, own_slope, *_), (_, slope, bend) = self._along_ridge(features, 2)
        in_index = own_slope + bend * additive(self.shift, features)
        gradient = self.trend + slope[:, None] * by_input(self.shift, derivatives)
        if prior.kriged:
            here, shape = prior.coordinates(features), prior.size("shape")
            logs = log_bases(here, self.centres, shape)
            deviations = prior.deviations(slope / self.typical_slope)
            growth = prior.size("amplitude") * prior.slope_share / self.typical_slope**2
            in_index += growth * slope * bend / deviations * (powers(logs, -shape) @ self.loads)
            pulls = powers(logs, -shape - 1, out=logs) * self.loads
            in_coordinates = 2 * (pulls @ self.centres - pulls.sum(axis=1)[:, None] * here)
            gradient += deviations[:, None] * in_coordinates * prior.coordinates(derivatives)
        if self.ridge is not None:
            gradient += in_index[:, None] * by_input(self.ridge.weights, derivatives)
        return np.asarray(gradient)

    def is_consistent(self, m: int, degree: int, runs: int) -> bool:
        """Whether the arrays of a member that was read from a file fit together."""
        prior, ridge = self.prior, self.ridge
        if prior.m != m or not 0 <= prior.degree <= degree or prior.linked != (ridge is not None):
            return False
        centres, terms = runs if prior.kriged else 0, PROFILE_TERMS if prior.linked else 1
        sizes = [
            (prior.values, prior.belief.centre.shape),
            (self.trend, (m,)),
            (self.profile, (terms,)),
            (self.shift, (prior.degree, m)),
            (self.centres, (centres, m)),
            (self.loads, (centres,)),
        ]
        if ridge is not None:
            sizes += [(ridge.weights, self.shift.shape), (ridge.profile, (terms,))]
            sizes += [(ridge.span, (2,))]
        return all(array.shape == shape for array, shape in sizes)


class Posterior:
    """The factors that condition a linearised model on runs. They take memory as runs²."""

    def __init__(self, prior: Prior, ridge: CurvedRidge | None, features: Array, y: Array) -> None:
        from scipy.linalg import lapack, qr

        self._prior, self._ridge = prior, ridge
        model = linearised(prior.degree, ridge, features)
        self._typical_slope = typical(model.slopes)
        self._whiten = Whitening(prior, features, model.slopes)
        self._sizes = np.sqrt(prior.variances)
        self._columns, self._targets = self._whiten(model.columns), self._whiten(y + model.offset)

        # Normal equations would lose all accuracy on exact runs, so this is a QR factorisation.
        system = np.column_stack(anchored(ridge, self._columns, self._targets))
        system[len(y) :] /= ANCHOR_VARIANCE**0.5
        terms = len(self._sizes)
        system[:, :terms] *= self._sizes
        triangle = qr(np.vstack([system, np.eye(terms, terms + 1)]), mode="r")[0]
        self._triangle = np.asfortranarray(triangle[:terms, :terms])
        self._coefficients = self._sizes * lapack.dtrtrs(self._triangle, triangle[:terms, terms])[0]

    def member(self) -> Member:
        prior, ridge, whiten = self._prior, self._ridge, self._whiten
        ends = [prior.m, prior.m + len(prior.profile_variances)]
        trend, profile, flat = np.split(self._coefficients, ends)
        weights = flat.reshape(prior.degree, prior.m)
        centres, loads = np.zeros((0, prior.m)), np.zeros(0)
        if prior.kriged:
            residuals = self._targets - self._columns @ self._coefficients
            centres, loads = whiten.centres, whiten.deviations * whiten(residuals, transposed=True)
        return Member(
            prior=prior,
            ridge=ridge,
            typical_slope=self._typical_slope,
            trend=trend,
            profile=profile,
            shift=weights if ridge is None else weights - ridge.weights,
            centres=centres,
            loads=loads,
        )

    def variance_of_sum(self, features: Array, shares: Array) -> float:
        """That of the function's weighted sum over these points, without the noise."""
        from scipy.linalg import lapack

        prior, whiten = self._prior, self._whiten
        columns, _, slopes = linearised(prior.degree, self._ridge, features)
        average, variance = shares @ columns, 0.0
        if prior.kriged:
            shares = shares * prior.deviations(slopes / self._typical_slope)
            here, shape = prior.coordinates(features), prior.size("shape")
            white = whiten(shares @ correlation(here, whiten.centres, shape) * whiten.deviations)
            variance = abs(float(shares @ correlation(here, here, shape) @ shares - white @ white))
            average -= white @ self._columns
        spread = lapack.dtrtrs(self._triangle, average * self._sizes, trans=1)[0]
        return float(variance + spread @ spread)

    def variance(self, features: Array) -> Array:
        """Of a new run about the prediction, so with the noise."""
        from scipy.linalg import lapack

        prior, whiten = self._prior, self._whiten
        columns, _, slopes = linearised(prior.degree, self._ridge, features)
        variance = np.full(len(slopes), prior.size("noise"))
        if prior.kriged:
            deviations = prior.deviations(slopes / self._typical_slope)
            cross = correlation(prior.coordinates(features), whiten.centres, prior.size("shape"))
            white = whiten((cross * whiten.deviations).T * deviations)
            variance += np.abs(deviations**2 - np.einsum("kn,kn->n", white, white))
            columns -= white.T @ self._columns
        spread = lapack.dtrtrs(self._triangle, (columns * self._sizes).T, trans=1)[0]
        return np.asarray(variance + np.einsum("kn,kn->n", spread, spread))
