"""The `failed` argument: what becomes of runs that gave no finite result, or a code for one."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, choice, listing
from .._base.errors import warn

# A code stands apart from the nearest results by so many times their own spread, and by so many
# interquartile ranges of all. The first keeps a heavy tail quiet, even one that is clipped.
_APART_FROM_NEAREST, _APART_FROM_ALL = 10, 2
_NEAREST = 4  # distinct values
_LEAST_DISTINCT = 8  # an output with fewer values may be a count or a class
_MOST_CODES = 3  # at each end
_CUSTOMARY = re.compile(r"-?(9{3,}(\.9+)?|1e\+(20|3\d|99|\d{3}))")  # suspect even in one run
PROBABLE_CODE = "is probably a code for a failed run"


def skips_failures(failed: Any) -> bool:
    return choice(failed, "failed", ("raise", "skip")) == "skip"


def finite_rows(tables: dict[str, Array], skip: bool) -> NDArray[np.bool_]:
    """The rows that are finite in each of the named tables. Unless `skip`, all must be."""
    masks = []
    for name, table in tables.items():
        masks.append(np.isfinite(table).reshape(len(table), -1).all(axis=1))
        if not (skip or masks[-1].all()):
            raise ValueError(
                f"{name} has NaN or infinite values in rows {listing(np.flatnonzero(~masks[-1]))} "
                '(counted from 0); failed="skip" leaves such runs out'
            )
    return np.asarray(np.all(masks, axis=0))


def report_skipped(kept: NDArray[np.bool_], first_failure: str = "") -> None:
    rows = np.flatnonzero(~kept)
    if rows.size:
        warn(
            f"{rows.size} of {kept.size} runs failed and were left out (rows {listing(rows)}). "
            "Where runs fail, the fit and its mean rest on extrapolation"
            + (f". The first failure: {first_failure}" if first_failure else "")
        )


def require_survivors(kept: NDArray[np.bool_]) -> None:
    if not kept.any():
        raise ValueError(f"all {kept.size} runs failed: each has a NaN or an infinite value")


def _is_customary(code: float) -> bool:
    return bool(_CUSTOMARY.fullmatch(f"{code:.15g}"))


def failure_codes(points: Array, y: Array) -> list[float]:
    """Values far from all the others, which different points gave exactly.

    A clipped or saturated output repeats too, but other results lie close to its limit.
    """
    values = np.unique(y) / 2  # so that no difference overflows
    if len(values) < _LEAST_DISTINCT:
        return []
    quartile, codes = len(values) // 4, []
    middle = values[-1 - quartile] - values[quartile]
    for inwards in (values, values[::-1]):
        for rank in reversed(range(min(_MOST_CODES, quartile))):
            gap = abs(inwards[rank + 1] - inwards[rank])
            nearest = abs(inwards[rank + 1 + _NEAREST] - inwards[rank + 1])
            far = gap / _APART_FROM_ALL > middle or _is_customary(2 * inwards[rank])
            if far and gap / _APART_FROM_NEAREST > nearest:
                codes += (2 * inwards[: rank + 1]).tolist()
                break
    return [
        code
        for code in codes
        if _is_customary(code) or len(np.unique(points[y == code], axis=0)) > 1
    ]


def check_failure_codes(points: Array, values: Array, kept: NDArray[np.bool_]) -> bool:
    """Whether it warns, which it does once for all outputs. Rows are counted in the whole table."""
    columns, points = values.reshape(len(values), -1), points[kept]
    for output, y in enumerate(columns.T):
        if codes := failure_codes(points, y[kept]):
            name = "y" if columns.shape[1] == 1 else f"y[:, {output}]"
            rows = np.flatnonzero(np.isin(y, codes) & kept)
            warn(
                f"{name} is exactly {' or '.join(f'{code:.15g}' for code in codes)} in rows "
                f"{listing(rows)}, far from its other values. That {PROBABLE_CODE}, and spoils "
                'the fit; if so, replace it by NaN and pass failed="skip"'
            )
            return True
    return False
