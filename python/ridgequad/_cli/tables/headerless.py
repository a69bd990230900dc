"""Files of bare numbers, as SALib and numpy.savetxt write them."""

from collections.abc import Sequence

from .cells import is_no_value, is_number
from .grids import Grid, Row, Sheet
from .layout import check_last_cell, without_summaries
from .table import FileTable


def _first_row(grid: Grid, delimiter: str) -> Row | None:
    first = next((row for row in grid.rows(0, delimiter) if not row.is_filler), None)
    bare = first and all(is_number(cell) or is_no_value(cell) for cell in first.cells if cell)
    return first if bare else None


def _columns(where: str, names: Sequence[str], width: int) -> list[int]:
    if all(name.isdecimal() for name in names):
        if absent := [name for name in names if not 1 <= int(name) <= width]:
            raise ValueError(f"{where}: there is no column {absent[0]}; they are 1 to {width}")
        return [int(name) - 1 for name in names]
    if len(names) != width:
        raise ValueError(
            f"{where} is ambiguous: it has no header, and {width} columns for {len(names)} names. "
            "Add a header or, in a file of outputs, choose a column by its number, as in --output 2"
        )
    return list(range(width))


def headerless_table(grid: Grid, names: Sequence[str]) -> FileTable | None:
    """The columns are the names in order, unless the names are columns' numbers."""
    delimiters = [""] if isinstance(grid, Sheet) else [";", ",", " "]
    readings = [(row, d) for d in delimiters if (row := _first_row(grid, d))]
    if not readings:
        return None
    # "1,5" is one number or two, as the names have it.
    first, delimiter = min(readings, key=lambda pair: len(pair[0].cells) != len(names))
    width = max(i + 1 for i, cell in enumerate(first.cells) if cell)
    columns = _columns(f"{grid.path}, line {first.line}", names, width)
    remarks: list[str] = []
    rows = [row for row in grid.rows(0, delimiter) if not row.is_filler]
    rows = without_summaries(grid.path, rows, width, remarks)
    for line, cells in rows:
        if len(cells) < width or any(cells[width:]):
            raise ValueError(
                f"{grid.path}, line {line} is ambiguous: it has {len(cells)} fields, but line "
                f"{first.line} has {width}"
            )
    found = {name: [row.cells[c] for row in rows] for name, c in zip(names, columns, strict=True)}
    table = FileTable(grid.path, [row.line for row in rows], found, delimiter, remarks)
    if width - 1 in columns:
        check_last_cell(grid, table, names[columns.index(width - 1)])
    return table
