"""Matching the names that were asked for with a header's, which may carry units."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..text import plain_name
from .symbols import is_unit, same_unit

BRACKETED = r"\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\]"  # nested once, as in (W/(m*K))
# COMSOL follows the unit with a place or a time: "T (K), Point: 3" and "T (K) @ t=0".
_WITH_UNIT = re.compile(rf"(.+?) ?({BRACKETED})(?:, \w+: .*| @ .*)?")
_WITH_UNIT_FROM_R = re.compile(r"(.+?)\.(\..+\.)")  # read.csv turns "span (m)" into span..m.
_FROM_R = re.compile(r"(?=X|.*\.)(?!\.?\d)[\w.]+")  # what a name that R has changed looks like
_RESERVED_IN_R = frozenset(
    {"if", "else", "repeat", "while", "function", "for", "next", "break", "in"}
    | {"TRUE", "FALSE", "NULL", "Inf", "NaN", "NA"}
)
_LONGEST = 300  # characters; a longer cell is prose, and not worth a search for its unit


class Name(NamedTuple):
    whole: str
    stem: str
    unit: str | None


def parse_name(cell: str) -> Name:
    whole = plain_name(cell)
    if len(whole) <= _LONGEST and (
        found := _WITH_UNIT.fullmatch(whole) or _WITH_UNIT_FROM_R.fullmatch(whole)
    ):
        return Name(whole, found[1], found[2][1:-1])
    return Name(whole, whole, None)


def _as_in_r(text: str) -> str:
    return "".join(c if c.isalpha() or c.isdecimal() or c == "_" else "." for c in text)


def _renamed_by_r(name: str) -> str:
    """As `make.names` does, which `read.csv` and `data.frame` apply to every column."""
    start = "" if name[:1].isalpha() or re.match(r"\.(?!\d)", name) else "X"
    return start + _as_in_r(name) + "." * (name in _RESERVED_IN_R)


def _units_agree(wanted: Name, found: Name) -> bool:
    if wanted.unit is None or found.unit is None:
        return True
    unit = wanted.unit.upper() if found.whole.isupper() else wanted.unit
    return same_unit(unit, found.unit) or _as_in_r(unit) == found.unit


# From the strictest. A column that one of these gives to a name is not offered to the later ones.
_KEYS: tuple[Callable[[Name], str], ...] = (
    lambda name: name.whole,
    lambda name: name.whole.casefold(),
    lambda name: name.stem,
    lambda name: name.stem.casefold(),
)


def _came_from(name: str, found: Name, fold: Callable[[str], str]) -> bool:
    """Whether R made this column's name of `name`, with or without a unit."""
    wanted = parse_name(name)
    if found.whole in (_renamed_by_r(name), _renamed_by_r(wanted.whole)):
        return True
    if fold(found.whole) == fold(_renamed_by_r(wanted.whole)):
        return _units_agree(wanted, found)
    stem = fold(_renamed_by_r(wanted.stem))
    if fold(found.stem) == stem:
        return _units_agree(wanted, found)
    unit = re.fullmatch(r"\.(.+)\.", found.whole[len(stem) :])  # span(m) becomes span.m.
    if not (unit and fold(found.whole).startswith(stem) and is_unit(unit[1])):
        return False
    return _units_agree(wanted, found._replace(unit=unit[1]))


def _renamed_columns(name: str, free: dict[int, Name]) -> list[int]:
    """R numbers the names that it has made alike, and then any of them could be meant."""
    candidates = {c: cell for c, cell in free.items() if _FROM_R.fullmatch(cell.whole)}
    for fold in (str, str.casefold):
        if columns := [c for c, cell in candidates.items() if _came_from(name, cell, fold)]:
            twin = f"{free[columns[0]].whole}.1"
            return columns + [c for c, cell in candidates.items() if cell.whole == twin]
    return []


def matches(header: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each name could mean."""
    free = {column: parse_name(cell) for column, cell in enumerate(header)}
    wanted = {name: parse_name(name) for name in names}
    found: dict[str, list[int]] = {}
    for key in _KEYS:
        offered: dict[str, list[int]] = {}
        for column, cell in free.items():
            offered.setdefault(key(cell), []).append(column)
        for name, parsed in wanted.items():
            columns = [c for c in offered.get(key(parsed), []) if _units_agree(parsed, free[c])]
            if columns and name not in found:
                found[name] = columns
        taken = {column for columns in found.values() for column in columns}
        free = {column: cell for column, cell in free.items() if column not in taken}
    for name in names:
        if name not in found and (columns := _renamed_columns(name, free)):
            found[name] = columns
    return {name: found[name] for name in names if name in found}
