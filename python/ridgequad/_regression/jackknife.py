"""The error of a mean that was fitted to scattered runs."""

import numpy as np

from .._base.arguments import Array
from .._base.errors import MomentError, warn
from .._base.estimate import length
from .._projection.projection import Projection
from .._projection.rule import folded_rule
from .shrinkage import shrunk_series

SOBOL_BLOCKS = 8  # a power of two, so that each block is a net of its own
# Calibrated by the `battery` stage of bench/run.py.
_FURTHER_TERMS = 3
_EXACT = 1e-6  # of the output's standard deviation: such a fit extrapolates safely
_WILD = 3  # times the standard error of the runs' plain average
_MOST_SHIFT, _LEAST_SPREAD = 0.5, 0.5  # of the runs along a direction, in standard deviations
_CHANCE_SHIFT = 5  # standard errors of their mean, which chance may add to that shift
_RUNS_A_TERM = 3  # distinct ones, that a further term needs


def jackknife_error(replicates: Array) -> Array:
    """The standard error, from rows that each left out one group of runs."""
    groups = len(replicates)
    return length(replicates - replicates.mean(axis=0)) * np.sqrt((groups - 1) / groups)  # type: ignore[no-any-return]


def degree_bias(projection: Projection, offsets: Array, y: Array, terms: int, mean: float) -> float:
    """How far a few more terms would move a fitted mean.

    What a low degree leaves out may lie mostly beyond the runs, where no jackknife sees it. It
    counts for no more than the error of the runs' plain average, as more terms can also diverge.
    """
    most = min(terms + _FURTHER_TERMS, len(np.unique(offsets)) // _RUNS_A_TERM)
    for n in range(most, terms, -1):
        try:
            polynomials = folded_rule(projection, n).basis.at(offsets)
        except MomentError:
            continue
        shift = abs(shrunk_series(polynomials, y)[0] - mean)
        return float(min(shift, length(y - y.mean()) / len(y)))
    return 0.0


def check_reach(y: Array, scores: list[Array], error: float) -> None:
    """Warn if the mean rests on the polynomials where there are no runs, unless they are exact.

    `scores` has the runs' offsets along each direction, in standard deviations.
    """
    k = len(y)
    deviation = length(y - y.mean()) / np.sqrt(k)
    if error < _EXACT * deviation:
        return
    for u in scores:
        shifted = abs(u.mean()) > _MOST_SHIFT + _CHANCE_SHIFT / np.sqrt(k)
        if shifted or u.std() < _LEAST_SPREAD - 1 / np.sqrt(k):
            return warn(
                "the runs are not spread as the inputs are, so the mean is an extrapolation: in "
                f"standard deviations of a·x, they lie {abs(u.mean()):.2g} off its mean with a "
                f"spread of {u.std():.2g}. Check the inputs' bounds and parameters"
            )
    if error > _WILD * deviation / np.sqrt(k):
        warn(
            "the polynomials are wild beyond the runs, whose plain average is the better mean; "
            "lower the degree"
        )
