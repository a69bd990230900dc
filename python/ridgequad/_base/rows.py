"""Pairing the rows of two pandas objects whose indexes are in different orders.

An index of 0, 1, 2, ... may hold labels, as in `X, y.sort_values()`. Or it may only be what pandas
gave an array, as in `shuffled, Series(f(shuffled.values))`, where the positions are right. The
wrong pairing turns the output into noise, so the numbers themselves can usually tell.
"""

from typing import Any

import numpy as np

from .arguments import Array, real_array
from .errors import warn
from .names import as_pandas, is_pandas

# The log of a ratio of two sums of squares has a deviation of 2 / sqrt(freedom). This is four.
_DECISIVE = 8.0
_LEAST_FREEDOM = 5  # below it, that log is far from normal


def _is_default(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))))


def _clearly_better(points: Array, pairings: list[Array]) -> int | None:
    """Which of two orders of the values an additive quadratic explains far better, if either."""
    tables = [table.reshape(len(table), -1) for table in (points, *pairings)]
    finite = np.isfinite(np.hstack(tables)).all(axis=1)
    if finite.sum() <= _LEAST_FREEDOM:
        return None
    z, values = tables[0][finite], np.hstack(tables[1:])[finite]
    z, values = ((x - x.mean(axis=0)) / (np.ptp(x, axis=0) + 1e-300) for x in (z, values))
    squares = [z**2] if len(z) > 4 * z.shape[1] else []
    basis = np.column_stack([np.ones(len(z)), z, *squares])
    if (freedom := len(z) - basis.shape[1]) < _LEAST_FREEDOM:
        return None
    residuals = values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
    left = [np.sum(half**2) for half in np.hsplit(residuals, 2)]
    return (
        int(np.argmin(left)) if max(left) > np.exp(_DECISIVE / freedom**0.5) * min(left) else None
    )


def paired(value: Any, X: Any, argument: str) -> Any:
    """`value` with its rows in the order of those of the frame `X`."""
    value, X = as_pandas(value), as_pandas(X)
    if not (is_pandas(value) and is_pandas(X) and X.ndim == 2) or len(value) != len(X):
        return value
    own, wanted = value.index, X.index
    if own.equals(wanted):
        return value
    shared = np.array([label in own for label in wanted])
    default = _is_default(own) or _is_default(wanted)
    if shared.all() and own.is_unique and wanted.is_unique:
        pairings = [value, value.take(own.get_indexer(wanted))]
        if not default:
            return pairings[1]
        better = _clearly_better(real_array(X, "X"), [real_array(x, argument) for x in pairings])
        if better is not None:
            return pairings[better]
    elif default or not shared.any():
        return value
    warn(
        f"the indexes of X and {argument} differ, and their rows were paired by position. To pair "
        f"them by label, give {argument}.loc[X.index]; to keep this, give {argument}.to_numpy()"
    )
    return value
