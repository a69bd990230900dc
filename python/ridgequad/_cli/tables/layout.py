"""The rows under a header: which are runs, and which of their cells belong to which name."""

import re
from itertools import islice, pairwise, takewhile

from ..._base.arguments import listing
from ..text import plain_name
from . import summaries
from .cells import is_no_value, is_number
from .grids import Grid, Header, Row, Text
from .names import BRACKETED, matches, parse_name, same_unit
from .table import FileTable

_MOST_UNIT_ROWS = 3  # units, descriptions and types
_QUANTITY = re.compile(r"[+-]?[\d.,]+(?![\d.,]|[eE^/])")  # 3 kg, but not 1/s or 10^3 kg
_FEWEST_ALIKE = 5  # cells that show how many digits a column's numbers have
_LOST_DIGITS = 4  # where numbers vary in length, this many fewer than any other is suspect


def _is_units(row: Row, has_id: bool) -> bool:
    """COMSOL writes 1 for a pure number, but "1, diverged" is a run."""
    words = [cell for cell in row.cells if cell and cell != "1"]
    if any(is_number(cell) or _QUANTITY.match(cell) for cell in words):
        return False
    if "1" in row.cells and (has_id or any(len(w) > 5 and w.isalpha() for w in words)):
        return False
    return bool(words) and not all(map(is_no_value, words))


def _check_units(path: str, header: Header, columns: dict[str, int], units: list[Row]) -> None:
    aligned = [row for row in units if len(row.cells) == len(header.cells)]
    for name, column in columns.items():
        wanted = parse_name(name).unit
        given = [row.cells[column] for row in aligned if row.cells[column]]
        stated = wanted and given and parse_name(header.cells[column]).unit is None
        if stated and not any(same_unit(str(wanted), plain_name(unit)) for unit in given):
            raise ValueError(
                f"{path}, line {aligned[0].line}: the unit of {name!r} is given as {given[0]!r}; "
                "units are not converted"
            )


def _without_units(path: str, rows: list[Row], units: list[Row]) -> list[Row]:
    """Joined files repeat their units. Other units must not pass for a run that failed."""
    repeated = [row.cells for row in units]
    rest = [row for row in rows if row.cells not in repeated]
    for row in rest:
        if _is_units(row, has_id=False) and len(set(row.cells) - {""}) > 1:
            raise ValueError(
                f"{path}, line {row.line} holds no numbers, and is not the row of units on line "
                f"{units[0].line}; units are not converted"
            )
    return rest


def _is_note(row: Row, delimiter: str) -> bool:
    filled = [cell for cell in row.cells if cell]
    prose = len(filled) == 1 or delimiter == " "
    text = " ".join(filled)
    return prose and " " in text and not text[0].isdigit() and not any(map(is_number, filled))


def _are_labels(cells: list[str]) -> bool:
    if all(cell.isdecimal() and len(cell) < 10 for cell in cells):
        return all(int(a) < int(b) for a, b in pairwise(cells))
    return len(set(cells)) == len(cells) and not any(map(is_number, cells))


def _has_row_names(grid: Grid, rows: list[Row], width: int, columns: dict[str, int]) -> bool:
    """R's write.table gives no name to the first column. A last column with no name looks much
    the same, so the row names must be quoted as R quotes them, or fit no other reading."""
    if not isinstance(grid, Text) or len(rows[0].cells) != width + 1:
        return False
    full = [row for row in rows if len(row.cells) == width + 1]
    if 2 * len(full) <= len(rows) or not any(row.cells[-1] for row in full):
        return False
    line = grid.lines[rows[0].line - 1].lstrip()
    if line.startswith('"') and line.count('"') < 2 * (width + 1):
        return True
    first_is_input = any(column == 0 and name != "id" for name, column in columns.items())
    return _are_labels([row.cells[0] for row in full]) and (
        first_is_input or _are_labels([row.cells[1] for row in full])
    )


def _words(cells: list[str]) -> list[str]:
    return plain_name(" ".join(cells)).split()


def _gist(words: list[str]) -> list[str]:
    """What two headers share if they differ only in order, units or letter case."""
    return sorted(re.sub(BRACKETED, " ", " ".join(words)).casefold().split())


def _above(grid: Grid, header: Header) -> list[Row]:
    return list(takewhile(lambda row: row.line <= header.start, grid.rows(0, header.delimiter)))


def _body(grid: Grid, header: Header, columns: dict[str, int]) -> tuple[list[Row], list[int]]:
    """The rows that are not filler or the header again, and the comments that look like runs."""
    rows = grid.rows(header.start, header.delimiter)
    words = _words(next(rows).cells)
    titles = [row.cells for row in _above(grid, header)]  # joined files repeat these too
    body, commented = [], []
    used = [column for column in columns.values() if column] or [0]
    for row in rows:
        numeric = len(row.cells) > max(used) and is_number(row.cells[used[-1]])
        filler = row.is_filler
        if filler or not numeric:
            own = _words(row.cells)
            if own == words or (row.cells in titles and not any(map(is_number, row.cells))):
                continue
            stems = [parse_name(cell).stem for cell in row.cells]
            if (own and _gist(own) == _gist(words)) or (
                not filler and all(matches(stems, [parse_name(n).stem]) for n in columns)
            ):
                raise ValueError(
                    f"{grid.path}, line {row.line}: this header differs from that on line "
                    f"{header.start + 1}; give both parts the same columns, in the same order"
                )
        if not filler:
            body.append(row)
        elif numeric and all(is_number(row.cells[column]) for column in used):
            commented.append(row.line)
    return body, commented


def _runs_above(grid: Grid, header: Header, columns: dict[str, int]) -> list[int]:
    return [
        row.line
        for row in _above(grid, header)
        if len(row.cells) == len(header.cells)
        and all(is_number(row.cells[column]) for column in columns.values())
    ]


def check_last_cell(grid: Grid, table: FileTable, name: str) -> None:
    """A file that ends without a line break may have been cut in the middle of a number."""
    if not isinstance(grid, Text) or table.lines[-1] != len(grid.lines):
        return
    *others, last = table.cells[name]
    lengths = [len(cell.replace(",", ".").partition(".")[2]) for cell in (*others, last)]
    usual = {n for n, cell in zip(lengths, others, strict=False) if is_number(cell)}
    if len(others) < _FEWEST_ALIKE or not (usual and is_number(last)):
        return
    message = (
        f"{table.path}, line {table.lines[-1]}: the file ends at {last!r}, which has fewer digits "
        "than the numbers above and may be cut short; if it is whole, end the line"
    )
    if grid.lines[-1].endswith(last) and lengths[-1] < min(usual):
        if len(usual) == 1:
            raise ValueError(message)
        if lengths[-1] <= min(usual) - _LOST_DIGITS:
            table.remarks.append(message)


def without_summaries(path: str, rows: list[Row], width: int, remarks: list[str]) -> list[Row]:
    if labels := summaries.labelled(rows, width):
        places = listing([f"line {line} ({labels[line]!r})" for line in sorted(labels)])
        remarks.append(f"{path}: left out {places} as a summary; if it is a run, change its label")
    return [row for row in rows if row.line not in labels]


def _single_columns(where: str, header: Header, found: dict[str, list[int]]) -> dict[str, int]:
    taken = [columns[0] for columns in found.values()]
    for name, columns in found.items():
        if len(columns) > 1 or taken.count(columns[0]) > 1:
            raise ValueError(
                f"{where} is ambiguous: no single column is {name!r}; see columns "
                f"{listing([f'{c + 1} ({header.cells[c]!r})' for c in columns])}"
            )
    return dict(zip(found, taken, strict=True))


def _check_fields(path: str, header: Header, rows: list[Row], width: int, shift: int) -> None:
    for line, cells in rows:
        if header.delimiter and "\n" in "".join(cells):
            most = max(cell.count(header.delimiter) for cell in cells if "\n" in cell)
            if most >= width - 1:
                raise ValueError(f"{path}, line {line}: a quotation mark is not closed")
        if len(cells) < width + shift or any(cells[len(header.cells) + shift :]):
            raise ValueError(
                f"{path}, line {line} is ambiguous: it has {len(cells)} fields, but the header on "
                f"line {header.start + 1} has {width}" + " and the rows have names" * shift
            )


def table_under(grid: Grid, header: Header, found: dict[str, list[int]]) -> FileTable:
    path, where = grid.path, f"{grid.path}, line {header.start + 1}"
    columns = _single_columns(where, header, found)
    width = max((i + 1 for i, cell in enumerate(header.cells) if cell), default=1)
    rows, commented = _body(grid, header, columns)
    remarks = []
    if commented:
        remarks.append(
            f"{path}: lines {listing(commented)} look like runs, but are comments and are skipped"
        )
    if above := _runs_above(grid, header, columns):
        remarks.append(
            f"{path}: lines {listing(above)} look like runs, but are skipped: the header is below"
        )

    leading = islice(rows, _MOST_UNIT_ROWS)
    if units := list(takewhile(lambda row: _is_units(row, "id" in columns), leading)):
        _check_units(path, header, columns, units)
    rows = without_summaries(path, rows[len(units) :], width, remarks)
    if notes := list(takewhile(lambda row: _is_note(row, header.delimiter), reversed(rows))):
        remarks.append(f"{path}: left out the text from line {notes[-1].line} on, as a note")
        rows = rows[: -len(notes)]
    if units:
        rows = _without_units(path, rows, units)
    if not rows:
        raise ValueError(f"{where}: there are no rows under the header")

    shift = int(_has_row_names(grid, rows, len(header.cells), columns))
    _check_fields(path, header, rows, width, shift)
    cells = {name: [row.cells[c + shift] for row in rows] for name, c in columns.items()}
    table = FileTable(path, [row.line for row in rows], cells, header.delimiter, remarks)
    for name, column in columns.items():
        if column + shift == len(rows[-1].cells) - 1:
            check_last_cell(grid, table, name)
    return table
