"""The degree at which to cut a series that is fitted to scattered runs, by a jackknife."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, Indices
from .jackknife import jackknife_error
from .shrinkage import shrunk_series

# The runs that are kept without one group, and the polynomials at all the runs for that fit.
Fold = tuple[NDArray[np.bool_], Array]


class Cut(NamedTuple):
    coefficients: Array  # zero beyond the degree
    error: float  # the standard error of the first
    residual: float  # the root mean square at the runs left out


def _series(polynomials: Array, degrees: Indices, y: Array, degree: int) -> Array:
    end, series = np.searchsorted(degrees, degree, "right"), np.zeros(len(degrees))
    series[:end] = shrunk_series(polynomials[:, :end], y, degrees[:end])
    return series


def best_cut(polynomials: Array, degrees: Indices, y: Array, folds: Iterable[Fold]) -> Cut:
    """At the degree that predicts best. `polynomials` are orthonormal, in columns of rising degree.

    So the coefficients' errors measure the tails that no run shows, and count with the misses.
    """
    level, unit = (y.mean(), np.ptp(y)) if np.ptp(y) else (y[0], 0.0)
    scaled, candidates = (y - level) / (unit or 1.0), range(degrees[-1] + 1)
    replicates, misses = [], np.zeros(len(candidates))
    for kept, own in folds:
        cuts = np.array([_series(own[kept], degrees, scaled[kept], k) for k in candidates])
        misses += np.sum((scaled[~kept] - cuts @ own[~kept].T) ** 2, axis=1)
        replicates.append(cuts)
    residuals, errors = misses / len(y), jackknife_error(np.array(replicates))
    best = int(np.argmin(residuals + np.sum(errors**2, axis=1)))
    coefficients = unit * _series(polynomials, degrees, scaled, best)
    coefficients[0] += level
    return Cut(coefficients, unit * errors[best, 0], unit * np.sqrt(residuals[best]))
