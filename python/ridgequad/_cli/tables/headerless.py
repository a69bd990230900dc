"""Files of bare numbers, as SALib and numpy.savetxt write them."""

from collections.abc import Sequence

from .cells import is_no_value, is_number, marks_failure, tells_of_failure
from .grids import WHOLE_LINE, Grid, Row, Sheet
from .layout import check_last_cell, without_summaries
from .names import matches
from .row_names import count_up
from .table import FileTable


def _first_row(grid: Grid, delimiter: str) -> Row | None:
    first = next((row for row in grid.rows(0, delimiter) if not row.is_filler), None)
    words = [cell for cell in first.cells if cell and not is_number(cell)] if first else []
    failures = (is_no_value(w) or (tells_of_failure(w) and marks_failure(w)) for w in words)
    return first if all(failures) else None


def _is_header(grid: Grid, row: Row, names: Sequence[str]) -> bool:
    """An output may be called "error"."""
    words = [name for name in names if not is_number(name)]
    return any(matches(header.cells, words) for header in grid.headers(row.line - 1, words))


def _is_one_column(grid: Grid) -> bool:
    cells = (row.cells[0] for row in grid.rows(0, WHOLE_LINE) if not row.is_filler)
    return all(is_number(cell) or marks_failure(cell) for cell in cells)


def _counts_its_rows(grid: Grid, delimiter: str) -> bool:
    firsts = [row.cells[0] for row in grid.rows(0, delimiter) if not row.is_filler]
    return len(firsts) > 2 and count_up(firsts)


def _likeliest(
    grid: Grid, readings: list[tuple[Row, str]], names: Sequence[str]
) -> tuple[Row, str]:
    """1,5 and 1 360 are one number or two, as the names have it; but a row's number is no digit."""
    numbered = all(name.isdecimal() for name in names)

    def misfit(reading: tuple[Row, str]) -> tuple[bool, bool]:
        first, delimiter = reading
        width = len(first.cells)
        fits = width >= max(map(int, names)) if numbered else width == len(names)
        if numbered and width == 1:
            fits = fits and _is_one_column(grid)
        return not (width > 1 and _counts_its_rows(grid, delimiter)), not fits

    return min(readings, key=misfit)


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
    delimiters = [""] if isinstance(grid, Sheet) else [WHOLE_LINE, ";", "\t", ",", " "]
    readings = [(row, d) for d in delimiters if (row := _first_row(grid, d))]
    if not readings or _is_header(grid, readings[0][0], names):
        return None
    first, delimiter = _likeliest(grid, readings, names)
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
