"""The rows under a header: which are runs, and which of their cells belong to which name."""

import re
from itertools import takewhile

from ..._base.arguments import listing
from ..text import plain_name
from . import summaries
from .cells import is_number, tells_of_failure
from .grids import Grid, Header, Row, Text
from .names import BRACKETED, matches, parse_name
from .row_names import without_row_names
from .table import FileTable
from .units import leading_units, without_repeated_units

_FEWEST_ALIKE = 5  # cells that show how many digits a column's numbers have
_LOST_DIGITS = 4  # where numbers vary in length, this many fewer than any other is suspect


def _is_note(row: Row, delimiter: str) -> bool:
    filled = [cell for cell in row.cells if cell]
    prose = len(filled) == 1 or delimiter == " "
    text = " ".join(filled)
    if not row.cells[0] and tells_of_failure(text):
        return False
    return prose and " " in text and not text[0].isdigit() and not any(map(is_number, filled))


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
    lengths = [len(re.sub(r"^.*[.,]|^[^.,]*$", "", cell)) for cell in (*others, last)]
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


def _check_fields(path: str, header: Header, rows: list[Row], width: int, named: bool) -> None:
    for line, cells in rows:
        if header.delimiter and "\n" in "".join(cells):
            most = max(cell.count(header.delimiter) for cell in cells if "\n" in cell)
            if most >= width - 1:
                raise ValueError(f"{path}, line {line}: a quotation mark is not closed")
        if len(cells) < width or any(cells[len(header.cells) :]):
            raise ValueError(
                f"{path}, line {line} is ambiguous: it has {len(cells) + named} fields, but the "
                f"header on line {header.start + 1} has {width}"
                + " and the rows have names"
                * named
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

    units = leading_units(path, header, columns, rows, remarks)
    rows = without_summaries(path, rows[len(units) :], width, remarks)
    if notes := list(takewhile(lambda row: _is_note(row, header.delimiter), reversed(rows))):
        remarks.append(f"{path}: left out the text from line {notes[-1].line} on, as a note")
        rows = rows[: -len(notes)]
    if units:
        rows = without_repeated_units(path, header, columns, rows, units)
    if not rows:
        raise ValueError(f"{where}: there are no rows under the header")

    unnamed = without_row_names(grid, header, rows, columns)
    rows = unnamed or rows
    _check_fields(path, header, rows, width, named=bool(unnamed))
    cells = {name: [row.cells[c] for row in rows] for name, c in columns.items()}
    table = FileTable(path, [row.line for row in rows], cells, header.delimiter, remarks)
    for name, column in columns.items():
        if column == len(rows[-1].cells) - 1:
            check_last_cell(grid, table, name)
    return table
