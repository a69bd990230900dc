"""The errors of an emulator, from its members' posteriors, checked by cross-validation.

The constants are calibrated on the tuning models of the `emulator` stage of bench/run.py, and on
kinked, oscillating and noisy ones. The held-out rms over √N alone is a poor guide: on Sobol points
it is ten times too wide for one model, and misses the tails of the next.
"""

from typing import NamedTuple

import numpy as np

from .._base.arguments import Array
from .._base.estimate import ROUNDING

FREEDOM = 5.0  # the stated error is itself uncertain: true over stated follows Student's law
_OF_INTEGRATION = 0.55  # blocks of Sobol points scatter more than their union errs
_OF_DISAGREEMENT = 1.2
_OF_HELD_OUT = 0.15
_OF_TAILS = 3.0  # a profile that steepens does so ever faster
_SEEN_VARIANCE = 3.0  # any more lies in a peak that no run has reached, and counts as unexplained
_SOLVES = 8  # roundings of the output's spread, which are all that an exact fit leaves


class MemberMeans(NamedTuple):
    values: Array  # one for each member
    integration: float  # the error of the Sobol points
    tails: float  # what curvature beyond the runs could add
    variance: float  # of the sampled members over the inputs, where that of the runs is 1


def inflation(residuals: Array, variances: Array) -> float:
    """The factor on the stated deviations that the held-out runs ask for, skipping NaN variances.

    It never narrows them, since those runs helped to choose the hyperparameters.
    """
    return max(1.0, float(np.sqrt(np.nanmean(residuals**2 / variances))))


def mean_error(posterior: float, residuals: Array, weights: Array, means: MemberMeans) -> float:
    """From the mean's posterior deviation, held-out residuals, and each member's own mean."""
    parts = [
        posterior,
        _SOLVES * ROUNDING,
        _OF_HELD_OUT * np.linalg.norm(residuals) / len(residuals),
        _OF_DISAGREEMENT * np.sqrt(weights @ (means.values - weights @ means.values) ** 2),
        _OF_INTEGRATION * means.integration,
        _OF_TAILS * means.tails,
        np.sqrt(max(means.variance - _SEEN_VARIANCE, 0) / len(residuals)),
    ]
    return float(np.linalg.norm(np.array(parts)))
