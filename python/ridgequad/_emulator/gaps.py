"""What may lie between the levels of a grid, where no held-out run can show it.

Along each input with few levels, a cubic spline through all the levels but one predicts that one.
Its miss is the error at twice the grid's spacing, and a part of it is counted between the levels.
"""

from collections.abc import Callable

import numpy as np

from .._base.arguments import Array, Indices
from .._base.frozen import Record

MOST_LEVELS = 16  # with more, the runs vouch for the space between them
_OF_MISS = 0.3  # calibrated on the tuning models of bench/emulator/designs.py
_FEW_LEVELS, _LARGE = 6, 0.1  # with so few levels, a gap of this size may hide far more
_LINES = 32  # along which the misses are measured
_FARTHEST = 3.0  # half spacings beyond the last level, from where the deviation stays the same


class Gap(Record):
    column: int  # of the scores
    levels: Array  # rising
    size: float  # midway between two levels, in standard deviations of the runs

    @property
    def is_wide(self) -> bool:
        return len(self.levels) <= _FEW_LEVELS and self.size > _LARGE

    def at(self, Z: Array) -> Array:
        z, levels = Z[:, self.column], self.levels
        right = np.searchsorted(levels, z).clip(1, len(levels) - 1)
        place = (z - levels[right - 1]) / (levels[right] - levels[right - 1])
        return np.asarray(self.size * np.minimum(np.abs(4 * place * (1 - place)), _FARTHEST))


def _misses(levels: Array, values: Array) -> float:
    """`values` has a row for each level."""
    from scipy.interpolate import CubicSpline

    misses = [
        CubicSpline(np.delete(levels, k), np.delete(values, k, axis=0))(levels[k]) - values[k]
        for k in range(1, len(levels) - 1)
    ]
    return float(np.sqrt(np.mean(np.square(misses or values - values.mean(axis=0)))))


def gaps_of(predict: Callable[[Array], Array], Z: Array, levels: Indices) -> tuple[Gap, ...]:
    """`levels` labels those of each score. `predict` is in standard units."""
    found, m = [], levels.shape[1]
    lines = Z[np.random.default_rng(0).permutation(len(Z))[:_LINES]]
    for column, labels in enumerate(levels.T):
        rows = np.unique(labels, return_index=True)[1]
        if 1 < len(rows) <= min(MOST_LEVELS, len(Z) / 2) and np.all(np.diff(Z[rows, column]) > 0):
            points = np.tile(lines, (len(rows), 1, 1))
            points[:, :, column::m] = Z[rows, None, column::m]
            values = predict(points.reshape(-1, Z.shape[1])).reshape(len(rows), -1)
            size = _OF_MISS * _misses(Z[rows, column], values)
            found.append(Gap(column=column, levels=Z[rows, column], size=size))
    return tuple(found)
