"""The error of a mean that was fitted to scattered runs."""

import numpy as np

from .._base.arguments import Array
from .._base.errors import MomentError, warn
from .._base.estimate import ROUNDING, length
from .._projection.projection import Projection
from .._projection.rule import folded_rule
from .shrinkage import shrunk_series, validated

SOBOL_BLOCKS = 8  # a power of two, so that each block is a net of its own
# Calibrated by the `battery` stage of bench/run.py.
_OVERLAP = 0.85  # the blocks' errors partly cancel in the whole
_STEP = 0.4  # of one run's share of the largest step in the residuals
_FURTHER_TERMS = 3
_EXACT = 1e-6  # of the output's standard deviation: such a fit extrapolates safely
_WILD = 3  # times the standard error of the runs' plain average


def jackknife_error(replicates: Array) -> Array:
    """The standard error, from rows that each left out one group of runs."""
    groups = len(replicates)
    return length(replicates - replicates.mean(axis=0)) * np.sqrt((groups - 1) / groups)  # type: ignore[no-any-return]


def sobol_error(columns: Array, y: Array, offsets: Array, bias: float) -> float:
    """For a series in `columns`, fitted at Sobol points. `bias` is in units of the range of y.

    Independent scrambles would give an honest error but a worse mean. So there is one sequence,
    and its blocks stand in for them. Their errors partly cancel, so that is conservative.
    """
    blocks = np.arange(len(y)) * SOBOL_BLOCKS // len(y)
    kept = (blocks != out for out in range(SOBOL_BLOCKS))
    means = np.array([shrunk_series(columns[rows], y[rows])[0] for rows in kept])
    unseen = np.ptp(y) * np.sqrt(validated(columns, y).unseen + bias**2)
    # At a step, every block can hold the same count. The next run could still fall on either side.
    residuals = (y - columns @ shrunk_series(columns, y))[np.argsort(offsets)]
    step = _STEP * np.abs(np.diff(residuals)).max() / len(y)
    error = max(np.hypot(_OVERLAP * jackknife_error(means), unseen), step)
    return float(error + ROUNDING * np.abs(y).mean())


def degree_bias(projection: Projection, offsets: Array, y: Array, terms: int, mean: float) -> float:
    """How far a few more terms would move a fitted mean.

    What a low degree leaves out may lie mostly beyond the runs, where no jackknife sees it. It
    counts for no more than the error of the runs' plain average, as more terms can also diverge.
    """
    most = min(terms + _FURTHER_TERMS, len(np.unique(offsets)) // 3)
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
        # Half a standard deviation, and what chance adds to that.
        if abs(u.mean()) > 0.5 + 5 / np.sqrt(k) or u.std() < 0.5 - 1 / np.sqrt(k):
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
