"""Units that stand apart from the names: in a row under the header, or in COMSOL's preamble."""

import re
from collections.abc import Sequence

from ..text import plain_name
from .cells import is_no_value, is_number, tells_of_failure
from .grids import Grid, Header, Row
from .names import parse_name
from .symbols import is_unit, same_unit

_MOST_ROWS = 3  # units, descriptions and types
_QUANTITY = re.compile(r"[+-]?[\d.,]+(?![\d.,]|[eE^/])")  # 3 kg, but not 1/s or 10^3 kg
_DIMENSIONLESS = re.compile(r"[(\[]? ?[-–—1]* ?[)\]]?")
_TYPE = re.compile(r"<?(float|double|dbl|real|u?int(eger)?|num(eric|ber)?|[fi])\d*>?", re.I)
_ROLE = re.compile(r"(in|out)put|parameter|factor|response|variable|objective|continuous", re.I)
_LENGTH_UNIT = re.compile(r'%\s*Length unit[\s:,;"]+([^\s,;"]+)')
_COORDINATE = re.compile(r"[xyzrXYZR]|c(ln|pl)\d+[xy]")  # also on a cut line or a cut plane


def _used_cells(row: Row, header: Header, columns: dict[str, int]) -> list[str]:
    if not _is_aligned(row, header):
        return row.cells
    return [row.cells[c] for name, c in columns.items() if name != "id" and c < len(row.cells)]


def _is_aligned(row: Row, header: Header) -> bool:
    """Between spaces, an empty cell leaves no trace."""
    return header.delimiter != " " or len(row.cells) == len(header.cells)


def _describes_columns(row: Row, header: Header, columns: dict[str, int]) -> bool:
    """Whether the row holds units, types or descriptions. If in doubt, it is a run that failed."""
    if any(c != "1" and (is_number(c) or _QUANTITY.match(c)) for c in row.cells):
        return False
    if "id" in columns and row.cells[columns["id"] : columns["id"] + 1] == ["1"]:
        return False
    cells = _used_cells(row, header, columns)
    words = [cell for cell in cells if not _DIMENSIONLESS.fullmatch(cell)]
    failures = sum(tells_of_failure(cell) or is_no_value(cell) for cell in row.cells)
    if any(map(is_unit, words)):
        return sum(map(is_unit, words)) > failures
    if not words:  # as in "-,-,-" or ",,,s"; but "1,1,-" and "A,,," are runs
        elsewhere = not row.cells[0] and any(map(is_unit, row.cells))
        return not failures and "1" not in row.cells and (all(cells) or elsewhere or "[-]" in cells)
    if failures and not _is_aligned(row, header):
        return False
    if all(_TYPE.fullmatch(word) or _ROLE.fullmatch(word) for word in words):
        return len(words) == len(cells)
    if len(set(words)) < 2 or len(words) < len(cells):  # each column has its own description
        return False
    return not any(map(is_no_value, words)) and not tells_of_failure(words[0])


def _check_units(path: str, header: Header, columns: dict[str, int], units: list[Row]) -> None:
    aligned = [row for row in units if _is_aligned(row, header)]
    for name, column in columns.items():
        wanted, title = parse_name(name).unit, header.cells[column]
        cells = [cell for row in aligned for cell in row.cells[column : column + 1]]
        given = [cell for cell in cells if cell and cell != title]  # a merged name fills its rows
        stated = wanted and given and parse_name(title).unit is None
        if stated and not any(same_unit(str(wanted), plain_name(unit)) for unit in given):
            raise ValueError(
                f"{path}, line {aligned[0].line}: the unit of {name!r} is given as {given[0]!r}; "
                "units are not converted"
            )


def leading_units(
    path: str, header: Header, columns: dict[str, int], rows: Sequence[Row], remarks: list[str]
) -> list[Row]:
    """The first rows, as far as they describe the columns. Their units must be those asked for."""
    units = []
    for row in rows[:_MOST_ROWS]:
        if not _describes_columns(row, header, columns):
            break
        units.append(row)
        words = [cell for cell in _used_cells(row, header, columns) if cell not in ("", "1")]
        if "1" in row.cells and len(words) == 1 and len(words[0]) == 1:  # 1,1,F
            remarks.append(f"{path}: left out line {row.line} as units; it may be a failed run")
    _check_units(path, header, columns, units)
    return units


def without_repeated_units(
    path: str, header: Header, columns: dict[str, int], rows: list[Row], units: list[Row]
) -> list[Row]:
    """Joined files repeat their units. Other units must not pass for a run that failed."""
    repeated = [row.cells for row in units]
    rest = [row for row in rows if row.cells not in repeated]
    for row in rest:
        if _describes_columns(row, header, columns) and any(map(is_unit, row.cells)):
            raise ValueError(
                f"{path}, line {row.line} holds no numbers, and is not the row of units on line "
                f"{units[0].line}; units are not converted"
            )
    return rest


def length_unit(grid: Grid) -> str | None:
    """COMSOL states the unit of its coordinates once, above the header."""
    found: dict[str, int] = {}
    for number, line in enumerate(grid.lines, 1):
        text = line if isinstance(line, str) else " ".join(line[:2])
        if stated := _LENGTH_UNIT.match(text.lstrip('"')):
            found.setdefault(stated[1], number)
    if len(found) > 1:
        (first, line_of_first), (second, line_of_second), *_ = found.items()
        raise ValueError(
            f"{grid.path}, line {line_of_second}: the length unit is {second!r}, but on line "
            f"{line_of_first} it is {first!r}; units are not converted"
        )
    return next(iter(found), None)


def with_length_unit(header: Header, unit: str | None) -> Header:
    """The coordinates are the first columns."""
    cells = list(header.cells)
    for column, cell in enumerate(cells[:3] if unit else []):
        if not _COORDINATE.fullmatch(plain_name(cell)):
            break
        cells[column] = f"{plain_name(cell)} ({unit})"
    return header._replace(cells=cells)
