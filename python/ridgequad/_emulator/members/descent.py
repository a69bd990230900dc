"""The most probable ridge under a given prior, by Levenberg–Marquardt on the index's weights.

The trend and the profile are linear, so they are solved for at each trial. The remainder's
covariance is held at its first value, which makes this generalised least squares.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arguments import Array
from ..._base.levenberg_marquardt import LevenbergMarquardt, Schedule
from .linearised import Whitening, linearised
from .prior import Prior
from .ridge import PROFILE_TERMS, CurvedRidge, as_columns, profile_basis, reach

_LEAST_GAIN = 0.05  # in twice the log density
_SCHEDULE = Schedule(first=0.0, attempts=6)
# A remainder with long length scales can stand in for g, whose slope then means nothing. So beside
# one, the first few terms of g get this much more room than the prior gives them.
_LEADING_TERMS, _ROOM = 4, 30.0
_SPAN_STEPS, _SLOPE_TOLERANCE = 11, 0.25


class _RidgeTrial(NamedTuple):
    cost: float
    weights: Array
    linear: Array  # the trend and the profile, in their priors' deviations
    columns: Array  # theirs, whitened
    residuals: Array
    slopes: Array


def _normal_equations(columns: Array) -> Array:
    """With a prior of variance one. The factor outweighs rounding where the runs are exact."""
    gram: Array = columns.T @ columns
    gram.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-14) + 1
    return gram


class _Descent:
    def __init__(self, prior: Prior, ridge: CurvedRidge, features: Array, y: Array) -> None:
        self._whiten = Whitening(prior, features, linearised(prior.degree, ridge, features).slopes)
        self._terms, self._y = as_columns(features, prior.degree), self._whiten(y)
        self._trend = self._whiten(features[0]) * np.sqrt(prior.trend_variances)
        self._weight_sizes = np.sqrt(prior.weight_variances)
        self._profile_sizes = np.sqrt(prior.profile_variances)
        self._profile_sizes[:_LEADING_TERMS] *= _ROOM if prior.kriged else 1.0
        self._span, self._shape = reach(ridge.index(features)), ridge.weights.shape
        self._solver = LevenbergMarquardt(_SCHEDULE)

    def trial(self, weights: Array) -> _RidgeTrial:
        basis, derivative = profile_basis(self._terms @ weights, self._span)
        columns = np.hstack([self._trend, self._whiten(basis.T) * self._profile_sizes])
        linear = np.asarray(np.linalg.solve(_normal_equations(columns), self._y @ columns), float)
        residuals = self._y - columns @ linear
        cost = residuals @ residuals + linear @ linear + np.sum((weights / self._weight_sizes) ** 2)
        slopes = self._profile(linear) @ derivative
        return _RidgeTrial(float(cost), weights, linear, columns, residuals, slopes)

    def _profile(self, linear: Array) -> Array:
        return np.asarray(linear[-PROFILE_TERMS:] * self._profile_sizes)

    def ridge(self, trial: _RidgeTrial) -> CurvedRidge:
        weights = trial.weights.reshape(self._shape)
        return CurvedRidge(weights=weights, profile=self._profile(trial.linear), span=self._span)

    def trusted_span(self, trial: _RidgeTrial) -> Array:
        """g goes on straight from where the runs no longer tell its slope."""
        t = self._terms @ trial.weights
        beyond = np.linspace(np.clip([t.min(), t.max()], *reach(t)), reach(t), _SPAN_STEPS, axis=1)
        derivative = profile_basis(beyond.ravel(), reach(t))[1] * self._profile_sizes[:, None]
        padded = np.vstack([np.zeros((self._trend.shape[1], beyond.size)), derivative])
        variances = np.sum(padded * np.linalg.solve(_normal_equations(trial.columns), padded), 0)
        known = np.maximum((trial.linear @ padded) ** 2, np.mean(trial.slopes**2))
        trusted = (variances < _SLOPE_TOLERANCE**2 * known).reshape(beyond.shape)
        steps = np.cumprod(trusted[:, 1:], axis=1).sum(axis=1)
        return np.asarray(beyond[[0, 1], steps])

    def step(self, now: _RidgeTrial) -> _RidgeTrial:
        """A better trial, or `now`."""
        sizes, first = self._weight_sizes, len(now.linear)
        jacobian = np.hstack([now.columns, self._whiten(now.slopes[:, None] * self._terms) * sizes])
        downhill = now.residuals @ jacobian - np.concatenate([now.linear, now.weights / sizes])
        anchor = np.concatenate([np.zeros(first), self.ridge(now).anchor * sizes])
        gram = _normal_equations(jacobian)
        of_weights = np.arange(first, len(gram))
        diagonal = gram[of_weights, of_weights]

        def attempt(damping: float) -> _RidgeTrial:
            gram[of_weights, of_weights] = diagonal * (1 + damping)
            free, along = np.linalg.solve(gram, np.column_stack([downhill, anchor])).T
            step = free - along * (anchor @ free) / (anchor @ along)
            weights = now.weights + step[first:] * sizes
            return self.trial(weights / np.linalg.norm(weights))

        return self._solver.improved(now, attempt)


def descend(
    prior: Prior, ridge: CurvedRidge, features: Array, y: Array, steps: int
) -> tuple[CurvedRidge, float]:
    """A better ridge, and twice its negative log density."""
    descent = _Descent(prior, ridge, features, y)
    now = descent.trial(ridge.weights.ravel())
    for _ in range(steps):
        before, now = now, descent.step(now)
        if before.cost - now.cost < _LEAST_GAIN:
            break
    return descent.ridge(now).replace(span=descent.trusted_span(now)), now.cost


def started(weights: Array) -> CurvedRidge:
    """A ridge for `descend` to start from, with no profile yet."""
    length = np.linalg.norm(weights)
    unit = weights / length if length > 0 else np.full(weights.shape, weights.size**-0.5)
    return CurvedRidge(weights=unit, profile=np.zeros(PROFILE_TERMS), span=np.array([-1.0, 1.0]))
