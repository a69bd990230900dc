"""One model of the blend, conditioned on runs: its prediction and its gradient."""

import numpy as np

from ..._base.arguments import Array
from ..._base.frozen import Record
from .kernel import correlation, correlation_and_fall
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
            remainder = correlation(here, self.centres, self.prior.shape) @ self.loads
            value += self.prior.deviations(slope / self.typical_slope) * remainder
        return np.asarray(value)

    def gradient(self, features: Array, derivatives: Array) -> Array:
        """In the scores, given the features' derivatives."""
        prior = self.prior
        (_, own_slope, *_), (_, slope, bend) = self._along_ridge(features, 2)
        in_index = own_slope + bend * additive(self.shift, features)
        gradient = self.trend + slope[:, None] * by_input(self.shift, derivatives)
        if prior.kriged:
            here = prior.coordinates(features)
            correlations, pulls = correlation_and_fall(here, self.centres, prior.shape)
            deviations = prior.deviations(slope / self.typical_slope)
            growth = prior.size("amplitude") * prior.slope_share / self.typical_slope**2
            in_index += growth * slope * bend / deviations * (correlations @ self.loads)
            pulls *= self.loads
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
        if prior.noise_shape is not None and not prior.noise_shape.is_consistent(m):
            return False
        return all(array.shape == shape for array, shape in sizes)
