"""What may lie between the levels of a grid, where no held-out run can show it.

Along each input with few levels, a cubic spline through all the levels but one predicts that one.
Its miss is the error at twice the grid's spacing, and a part of it is counted between the levels.
So is the emulator's own swing there, away from the spline through all of them.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.arguments import Array, Indices
from .._base.frozen import Record
from .scores import Scores

MOST_LEVELS = 16  # with more, the runs vouch for the space between them
_OF_MISS = 0.45  # calibrated on the tuning models of bench/emulator/designs.py
_FEW_LEVELS, _LARGE = 6, 0.12  # with so few levels, gaps of this joint size may hide far more
_LINES = 32  # along which the misses are measured
_FARTHEST = 3.0  # half spacings beyond the last level, from where the deviation stays the same


class Gap(Record):
    column: int  # of the scores
    levels: Array  # rising
    size: float  # midway between two levels, in standard deviations of the runs

    def at(self, Z: Array) -> Array:
        z, levels = Z[:, self.column], self.levels
        right = np.searchsorted(levels, z).clip(1, len(levels) - 1)
        place = (z - levels[right - 1]) / (levels[right] - levels[right - 1])
        return np.asarray(self.size * np.minimum(np.abs(4 * place * (1 - place)), _FARTHEST))


def too_wide(gaps: tuple[Gap, ...]) -> list[Gap]:
    """The widest of those between few levels, if together they are large."""
    coarse = [gap for gap in gaps if len(gap.levels) <= _FEW_LEVELS]
    size = float(np.linalg.norm([gap.size for gap in coarse]))
    return [gap for gap in coarse if size > _LARGE and 4 * len(coarse) * gap.size**2 > size**2]


def _size(levels: Array, along: Callable[[Array], Array]) -> float:
    """`along` gives a row of predictions for each value of the score."""
    from scipy.interpolate import CubicSpline

    values, middles = along(levels), (levels[1:] + levels[:-1]) / 2
    misses = [
        CubicSpline(np.delete(levels, k), np.delete(values, k, axis=0))(levels[k]) - values[k]
        for k in range(1, len(levels) - 1)
    ]
    swings = along(middles) - CubicSpline(levels, values)(middles)
    square = _OF_MISS**2 * np.mean(np.square(misses or values - values.mean(axis=0)))
    return float(np.sqrt(square + np.mean(swings**2)))


def gaps_of(
    predict: Callable[[Array], Array], Z: Array, scores: Scores, levels: Indices
) -> tuple[Gap, ...]:
    """`levels` labels those of each score at the runs Z. `predict` is in standard units."""
    lines = Z[np.random.default_rng(0).permutation(len(Z))[:_LINES]]
    m = scores.law.m

    def along(column: int, z: Array) -> Array:
        shares = scores.law.shares(np.tile(z[:, None], m))
        points = np.tile(lines, (len(z), 1, 1))
        points[:, :, column::m] = scores.sample(shares)[:, None, column::m]
        return predict(points.reshape(-1, Z.shape[1])).reshape(len(z), -1)

    found = []
    for column, labels in enumerate(levels.T):
        z = Z[np.unique(labels, return_index=True)[1], column]
        if 1 < len(z) <= min(MOST_LEVELS, len(Z) / 2) and np.all(np.diff(z) > 0):
            found.append(Gap(column=column, levels=z, size=_size(z, partial(along, column))))
    return tuple(found)
