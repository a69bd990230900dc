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
_OF_HELD_OUT = 0.22
_OF_TAILS = 3.0  # a profile that steepens does so ever faster
_SEEN_VARIANCE = 3.0  # any more lies in a peak that no run has reached, and counts as unexplained
_UNSEEN = 100.0  # times the held-out error is the part of that peak in doubt, up to the whole
_OF_GAPS = 0.5  # errors in different gaps partly cancel
_TYPICAL = 0.7  # the quantile of a normal error's size that is about its deviation
_FROM_ALL_RUNS = (0.7, 1.0)  # of the held-out errors: usually, and with few families
_SOLVES = 50  # roundings of the output's spread, which are all that an exact fit leaves


class MemberMeans(NamedTuple):
    values: Array  # one for each member
    integration: float  # the error of the Sobol points
    tails: float  # what curvature beyond the runs could add
    variance: float  # of the sampled members over the inputs, where that of the runs is 1


def inflation(
    residuals: Array, variances: Array, weights: Array, stated: Array, few: bool
) -> float:
    """The factor on the stated deviations that the held-out runs ask for, skipping NaN variances.

    It never narrows them, since those runs helped to choose the hyperparameters. Nor may `stated`,
    the final fit's variances over the inputs, be far below the held-out errors. With `few`
    families of runs, one more fold of them gains little.
    """
    standardised = np.sqrt(np.nanmean(weights * residuals**2 / (variances + 1e-300)))
    standardised = min(standardised, np.sqrt(np.mean(weights * residuals**2) / np.mean(stated)))
    order = np.argsort(np.abs(residuals))
    usual = residuals[order[np.searchsorted(weights[order].cumsum(), _TYPICAL * weights.sum())]]
    typical = usual**2 / np.quantile(stated + 1e-300, _TYPICAL)
    return float(max(1.0, standardised, _FROM_ALL_RUNS[few] * typical**0.5))


def mean_error(
    posterior: float,
    between: float,
    residuals: Array,
    families: int,
    weights: Array,
    means: MemberMeans,
) -> float:
    """From the mean's posterior deviation, held-out residuals, and each member's own mean.

    `between` is the average deviation between the levels of a grid.
    """
    held_out = np.sqrt(np.mean(residuals**2))
    parts = [
        posterior,
        _OF_GAPS * between,
        _SOLVES * ROUNDING,
        _OF_HELD_OUT * held_out / np.sqrt(families),
        _OF_DISAGREEMENT * np.sqrt(weights @ (means.values - weights @ means.values) ** 2),
        _OF_INTEGRATION * means.integration,
        _OF_TAILS * means.tails,
        np.sqrt(max(means.variance - _SEEN_VARIANCE, 0) / families) * min(_UNSEEN * held_out, 1),
    ]
    return float(np.linalg.norm(np.array(parts)))
