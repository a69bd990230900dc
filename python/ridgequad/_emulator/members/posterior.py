"""A linearised model given the runs: its most likely member, its variance, and draws from it."""

from collections.abc import Callable

import numpy as np

from ..._base.arguments import Array
from .kernel import correlation
from .linearised import (
    ANCHOR_VARIANCE,
    NUGGET,
    Linearised,
    Whitening,
    anchored,
    linearised,
    typical,
)
from .member import Member
from .prior import Prior
from .ridge import CurvedRidge

_OVER_ROUNDING = 10.0  # an eigenvalue is rounding up to so many times the most negative one

Field = Callable[[Array], Array]  # from features to an array with a row for each point


class Posterior:
    """The factors that condition a linearised model on runs. They take memory as runs².

    `known` gives further columns, whose coefficients have variance one. They count in the
    uncertainty, and `member` leaves them out.
    """

    def __init__(
        self,
        prior: Prior,
        ridge: CurvedRidge | None,
        features: Array,
        y: Array,
        known: Field | None = None,
    ) -> None:
        from scipy.linalg import lapack, qr

        self._prior, self._ridge, self._known = prior, ridge, known
        columns, offset, slopes = self._linearised(features)
        self._typical_slope = typical(slopes)
        self._whiten = Whitening(prior, features, slopes)
        self._sizes = np.ones(columns.shape[1])
        self._sizes[: len(prior.variances)] = np.sqrt(prior.variances)
        self._columns, self._targets = self._whiten(columns), self._whiten(y + offset)

        # Normal equations would lose all accuracy on exact runs, so this is a QR factorisation.
        system = np.column_stack(anchored(ridge, self._columns, self._targets))
        system[len(y) :] /= ANCHOR_VARIANCE**0.5
        terms = len(self._sizes)
        system[:, :terms] *= self._sizes
        triangle = qr(np.vstack([system, np.eye(terms, terms + 1)]), mode="r")[0]
        self._triangle = np.asfortranarray(triangle[:terms, :terms])
        self._coefficients = self._sizes * lapack.dtrtrs(self._triangle, triangle[:terms, terms])[0]

    def _linearised(self, features: Array) -> Linearised:
        model = linearised(self._prior.degree, self._ridge, features)
        if self._known is None:
            return model
        return model._replace(columns=np.hstack([model.columns, self._known(features)]))

    def member(self) -> Member:
        prior, ridge, whiten = self._prior, self._ridge, self._whiten
        ends = [prior.m, prior.m + len(prior.profile_variances)]
        trend, profile, flat = np.split(self._coefficients[: len(prior.variances)], ends)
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
        columns, _, slopes = self._linearised(features)
        average, variance = shares @ columns, 0.0
        if prior.kriged:
            shares = shares * prior.deviations(slopes / self._typical_slope)
            here, shape = prior.coordinates(features), prior.shape
            white = whiten(shares @ correlation(here, whiten.centres, shape) * whiten.deviations)
            variance = abs(float(shares @ correlation(here, here, shape) @ shares - white @ white))
            average -= white @ self._columns
        spread = lapack.dtrtrs(self._triangle, average * self._sizes, trans=1)[0]
        return float(variance + spread @ spread)

    def noise_at(self, features: Array) -> Array:
        return self._prior.noises(features)

    def variance(self, features: Array) -> Array:
        """Of a new run about the prediction, so with the noise."""
        from scipy.linalg import lapack

        prior, whiten = self._prior, self._whiten
        columns, _, slopes = self._linearised(features)
        variance = prior.noises(features)
        if prior.kriged:
            deviations = prior.deviations(slopes / self._typical_slope)
            cross = correlation(prior.coordinates(features), whiten.centres, prior.shape)
            white = whiten((cross * whiten.deviations).T * deviations)
            variance += np.abs(deviations**2 - np.einsum("kn,kn->n", white, white))
            columns -= white.T @ self._columns
        spread = lapack.dtrtrs(self._triangle, (columns * self._sizes).T, trans=1)[0]
        return np.asarray(variance + np.einsum("kn,kn->n", spread, spread))

    def deviations(self, anchors: Array, count: int, rng: np.random.Generator) -> Field:
        """Draws of the model less the prediction, in columns, without the noise.

        The remainder is drawn exactly at the features `anchors`, and kriged from there.
        """
        from scipy.linalg import lapack

        prior, whiten = self._prior, self._whiten
        normals = rng.standard_normal((len(self._sizes), count))
        coefficients = self._sizes[:, None] * lapack.dtrtrs(self._triangle, normals)[0]
        if not prior.kriged:
            return lambda features: self._linearised(features).columns @ coefficients

        def sizes_at(slopes: Array) -> Array:
            return prior.deviations(slopes / self._typical_slope)[:, None]

        here, sizes = prior.coordinates(anchors), sizes_at(self._linearised(anchors).slopes)
        white = whiten(
            (correlation(here, whiten.centres, prior.shape) * sizes * whiten.deviations).T
        )
        covariance = correlation(here, here, prior.shape) * sizes * sizes.T - white.T @ white
        variances, axes = np.linalg.eigh(covariance)
        resolved = variances > max(NUGGET * sizes.max() ** 2, -_OVER_ROUNDING * variances[0])
        normals = rng.standard_normal((resolved.sum(), count))
        at_anchors = axes[:, resolved] / np.sqrt(variances[resolved]) @ normals
        at_runs = -whiten(white @ at_anchors + self._columns @ coefficients, transposed=True)
        centres = np.vstack([whiten.centres, here])
        loads = np.vstack([at_runs * whiten.deviations[:, None], at_anchors * sizes])

        def draws(features: Array) -> Array:
            columns, _, slopes = self._linearised(features)
            remainder = correlation(prior.coordinates(features), centres, prior.shape) @ loads
            return np.asarray(columns @ coefficients + sizes_at(slopes) * remainder)

        return draws
