"""R's write.table gives no name to its column of row names, so the header is one field short.

A last column with no name looks much the same, and so does a delimiter at the end of each row.
"""

import re
from itertools import pairwise

from ..text import plain_name
from .cells import is_number
from .grids import Grid, Header, Row, Text

_NUMBERS_THE_RUNS = re.compile(
    r"(.*[ _.])?(id|no|nr|num(ber)?|index|idx|name|label)\.?|[in]?"
    r"|(run|case|row|sample|sim(ulation)?|job|trial|point|design|eval|test|step|exp(eriment)?)"
    r"[ _.]?(id|no|#)?",
    re.IGNORECASE,
)


def _are_labels(cells: list[str]) -> bool:
    if all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return all(int(a) < int(b) for a, b in pairwise(cells))
    return len(set(cells)) == len(cells) and not any(map(is_number, cells))


def count_up(cells: list[str]) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _could_be_labels(cells: list[str]) -> bool:
    """Sorting a data frame shuffles its row numbers."""
    distinct = len(set(cells)) == len(cells) and all(cells)
    return distinct and all(cell.isdecimal() or not is_number(cell) for cell in cells)


def _with_empty_fields(grid: Text, rows: list[Row], width: int) -> list[Row]:
    """R puts one space between fields, so a second one, or one at the end, is an empty field."""
    exact = []
    for row in rows:
        cells = grid.between_single_spaces(row.line)
        if len(cells) != width + 1:
            return rows
        exact.append(Row(row.line, cells))
    return exact


def _fit(rows: list[Row], columns: dict[str, int], shift: int) -> bool:
    """Whether each column that is needed would have a number."""
    needed = [column + shift for name, column in columns.items() if name != "id"]
    return all(any(is_number(row.cells[column]) for row in rows) for column in needed)


def _are_named(line: str, header: Header, rows: list[Row], columns: dict[str, int]) -> bool | None:
    """For rows with a field more than the header; `line` is the first. None if it is in doubt."""
    first, second = ([row.cells[column] for row in rows] for column in (0, 1))
    quoted = line.startswith('"') and line.count('"') < 2 * len(rows[0].cells)
    first_is_input = any(column == 0 and name != "id" for name, column in columns.items())
    # Unless a column is empty throughout, there is no reading without row names.
    if all(any(row.cells[column] for row in rows) for column in range(1, len(rows[0].cells))):
        return quoted or (_are_labels(first) and (first_is_input or _are_labels(second)))
    if quoted and line.endswith('""'):
        return True
    if not _could_be_labels(first):
        return quoted and all(map(is_number, first)) and _fit(rows, columns, 1)
    if not _fit(rows, columns, 1):
        return quoted and first_is_input
    if first_is_input and (quoted or count_up(first)):
        return True
    if (count_up(first) and count_up(second)) or not _fit(rows, columns, 0):
        return True
    numbered = _NUMBERS_THE_RUNS.fullmatch(plain_name(header.cells[0]))
    return False if numbered and not _could_be_labels(second) else None


def _stand_left_of_the_header(grid: Text, header: Header, rows: list[Row]) -> bool:
    """As in a printed data frame, where an empty column makes up for the row names."""
    title, last = grid.lines[header.start], grid.lines[rows[-1].line - 1]
    label = rows[-1].cells[0]
    indented = title.startswith(" " * (len(label) + 1)) and last.startswith(label)
    return indented and len(rows) > 1 and _are_labels([row.cells[0] for row in rows])


def without_row_names(
    grid: Grid, header: Header, rows: list[Row], columns: dict[str, int]
) -> list[Row] | None:
    """The rows less their names, or None if they have none."""
    if not isinstance(grid, Text):
        return None
    width = len(header.cells)
    if header.delimiter == " ":
        rows = _with_empty_fields(grid, rows, width)
    full = [row for row in rows if len(row.cells) == width + 1]
    named: bool | None = False
    if len(rows[0].cells) == width + 1 and 2 * len(full) > len(rows):
        named = _are_named(grid.lines[rows[0].line - 1].strip(), header, full, columns)
    elif not full and header.delimiter == " " and _stand_left_of_the_header(grid, header, rows):
        named = None
    if named is None:
        raise ValueError(
            f"{grid.path}, line {rows[0].line} is ambiguous: {rows[0].cells[0]!r} may be the "
            f"row's name or its {header.cells[0]!r}; give the header a name for each field"
        )
    return [Row(row.line, row.cells[1:]) for row in rows] if named else None
