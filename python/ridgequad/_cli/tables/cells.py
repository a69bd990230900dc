"""What a cell that is not a plain number stands for."""

import contextlib
import re

import numpy as np

from ..._base.arguments import Array
from ..text import parse_number

_NOT_PLAIN = re.compile(r"[^0-9eE+.-]")
_NO_VALUE = re.compile(
    r"[+-]?(nan|inf|infinity)|n/?a|null|none|fail\w*|err\w*|#.+|\*+", re.IGNORECASE
)
# Windows' 1.#INF and 1.#QNAN, and what overflows a double.
_NOT_FINITE = re.compile(r"[+-]?(1\.#\w+|[\d.]+[eEdD]\+?\d{3,})")
_MISWRITTEN = re.compile(r"\W*\d|=|(true|false|[a-z]+ ?-?\d+[.,]\d+)$", re.IGNORECASE)
_FAILURE = re.compile(
    r"\b(fail(ed|ure)?$|error$|crash|diverg|abort|time[d ]*out|kill|cancel|skipped|missing|invalid"
    r"|segfault|oom\b|uncalculated|(un|non?t?[ -]?)converge|no (result|data|value|solution))",
    re.IGNORECASE,
)
GROUP_MARKS = " \xa0\u2009\u202f'’"  # which, unlike a point or a comma, never mark decimals
# Groups of three or, as in India, of two before the last.
_GROUPED = {
    decimal: re.compile(
        rf"([+−-]?[1-9]\d{{0,2}}(?P<mark>[{other}{GROUP_MARKS}])"
        rf"(?:(?:\d{{3}}(?P=mark))*|(?:\d\d(?P=mark))+)\d{{3}})(?:[{decimal}](\d*))?",
        re.ASCII,
    )
    for decimal, other in (".,", ",.")
}


class StoredNumber(str):
    """A workbook's number, whose point is a decimal point whatever the text around it uses."""

    __slots__ = ()


def ungrouped(cell: str, decimal: str) -> str | None:
    """A number that has thousands separators, without them and with a decimal point."""
    if not (found := _GROUPED[decimal].fullmatch(cell)):
        return None
    return found[1].replace(found["mark"], "") + (f".{found[3]}" if found[3] else "")


def parse_column(cells: list[str]) -> Array:
    """NaN stands for whatever is not a finite number."""
    if not _NOT_PLAIN.search("".join(cells)):
        with contextlib.suppress(ValueError):
            values = np.array([float(cell) for cell in cells])
            return np.where(np.isfinite(values), values, np.nan)
    return np.array([parse_number(cell) for cell in cells], dtype=float)


def is_number(cell: str) -> bool:
    return parse_number(cell) is not None or any(ungrouped(cell, mark) for mark in ".,")


def is_no_value(cell: str) -> bool:
    """One of the usual ways to write that there is no value."""
    return bool(_NO_VALUE.fullmatch(cell) or _NOT_FINITE.fullmatch(cell))


def tells_of_failure(cell: str) -> bool:
    """One of the usual words for a run that failed."""
    return bool(_FAILURE.search(cell.strip("()[]!. ").replace("_", " ")))


def marks_failure(cell: str) -> bool:
    """Empty, any word or an error code; but not a miswritten value, such as 3 kg or a date."""
    return is_no_value(cell) or not _MISWRITTEN.match(cell)
