"""A member as a linear model, whose coefficients can be integrated out.

About a ridge with index t and slope g', the output is

    z·trend + (terms of g)·profile + g'(t) (features·weights - t) + remainder + noise.

With no ridge, g' is 1, t is 0, and g has only its constant term.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arguments import Array
from .kernel import correlation
from .prior import Prior
from .ridge import CurvedRidge, as_columns, profile_basis

ANCHOR_VARIANCE = 1e-10  # of the observation that fixes the scale of the index
NUGGET = 1e-13  # of a covariance's largest entry: the noise that rounding amounts to


class Linearised(NamedTuple):
    columns: Array  # (n, terms), in the order of `Prior.variances`
    offset: Array  # g'(t) t
    slopes: Array  # g'(t)


def linearised(degree: int, ridge: CurvedRidge | None, features: Array) -> Linearised:
    ones, terms = np.ones(features.shape[1]), as_columns(features, degree)
    if ridge is None:
        return Linearised(np.hstack([features[0], ones[:, None], terms]), 0 * ones, ones)
    t = terms @ ridge.weights.ravel()
    basis, derivative = profile_basis(t, ridge.span)
    slopes = ridge.profile @ derivative
    columns = np.hstack([features[0], basis.T, slopes[:, None] * terms])
    return Linearised(columns, slopes * t, slopes)


def typical(slopes: Array) -> float:
    return float(np.sqrt(np.mean(slopes**2))) or 1.0


def anchored(ridge: CurvedRidge | None, columns: Array, targets: Array) -> tuple[Array, Array]:
    """Add the observation that the ridge's anchor keeps its length, as a last row."""
    if ridge is None:
        return columns, targets
    anchor = ridge.anchor
    row = np.concatenate([np.zeros(columns.shape[1] - len(anchor)), anchor])
    return np.vstack([columns, row]), np.append(targets, anchor @ anchor)


def cholesky(covariance: Array) -> Array:
    """The lower factor, in place, with as much more on the diagonal as rounding requires."""
    from scipy.linalg import lapack

    n = len(covariance)
    diagonal, factor = covariance.diagonal().copy(), covariance.T  # LAPACK's order
    for nugget in NUGGET * diagonal.max() * 30.0 ** np.arange(10):
        factor.flat[:: n + 1] = diagonal + nugget
        factor, failed = lapack.dpotrf(factor, lower=1, overwrite_a=1, clean=0)
        if not failed:
            return np.asarray(factor)
        for k in range(n - 1):  # the other triangle is untouched
            factor[k + 1 :, k] = factor[k, k + 1 :]
    raise FloatingPointError("the covariance of the runs is not finite")


class Whitening:
    """Takes the remainder and the noise at the runs to independent values of variance one."""

    def __init__(self, prior: Prior, features: Array, slopes: Array) -> None:
        self._noise = prior.noises(features) + NUGGET
        self._factor = None
        if prior.kriged:
            self.centres = prior.coordinates(features)
            self.deviations = prior.deviations(slopes / typical(slopes))
            covariance = correlation(self.centres, self.centres, prior.shape)
            covariance *= self.deviations
            covariance *= self.deviations[:, None]
            covariance.flat[:: len(slopes) + 1] += self._noise
            self._factor = cholesky(covariance)

    def __call__(self, rows: Array, transposed: bool = False) -> Array:
        from scipy.linalg import lapack

        if self._factor is None:
            return np.asarray(rows.T / self._noise**0.5).T
        return np.asarray(lapack.dtrtrs(self._factor, rows, lower=1, trans=int(transposed))[0])
