"""Finding the table in a file: its encoding or sheet, and its header."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

from ..._base.arguments import listing
from ..text import decodings
from . import workbooks
from .cells import is_number
from .grids import Grid, Header, Sheet, Text
from .headerless import headerless_table
from .layout import table_under
from .names import matches
from .separators import with_plain_numbers
from .summaries import without_unlabelled
from .table import FileTable
from .units import length_unit, with_length_unit

_HEADER_WITHIN = 1000  # lines


class _NoHeader(ValueError):
    def __init__(self, grid: Grid, missing: Sequence[str], closest: Header | None) -> None:
        where = f", line {closest.start + 1}" if closest else ""
        present = f"; it has {listing([repr(c[:40]) for c in closest.cells])}" if closest else ""
        if not closest and grid.lines and _numbers_on(grid, 0):
            present = "; add a header or, for SALib's samples, give --outputs-file"
        super().__init__(
            f"{grid.path}{where}: no column is named {listing([repr(n) for n in missing])}{present}"
        )
        self.missing = len(missing)


def _numbers_on(grid: Grid, index: int) -> int:
    line = grid.lines[index]
    return sum(map(is_number, re.split(r'[\s,;|"]+', line) if isinstance(line, str) else line))


def _search(grid: Grid, required: Sequence[str], optional: Sequence[str]) -> FileTable:
    """A title can hold the names too, so the first header that fits its rows is taken."""
    names = [*required, *optional]
    closest: Header | None = None
    fewest = list(required)
    failure: FileTable | ValueError | None = None
    unit = length_unit(grid)
    for index in range(min(len(grid.lines), _HEADER_WITHIN)):
        if failure and _numbers_on(grid, index) >= len(required):
            break  # a later header would lose this run
        for written in grid.headers(index, names):
            header = with_length_unit(written, unit)
            columns = matches(header.cells, names)
            missing = [name for name in required if name not in columns]
            wordy = len(header.cells) > 1 and not any(map(is_number, header.cells))
            if len(missing) < len(fewest) or (wordy and not closest):
                closest, fewest = header, missing
            if not missing:
                try:
                    table = table_under(grid, header, columns)
                    if any(is_number(table.cells[name][0]) for name in required):
                        return table
                    has_runs = any(any(map(is_number, table.cells[name])) for name in required)
                    failure = table if has_runs else failure or table
                except ValueError as error:
                    failure = failure or error
    if isinstance(failure, FileTable):
        return failure
    raise failure or _NoHeader(grid, fewest, closest)


def _in_grid(grid: Grid, required: Sequence[str], optional: Sequence[str], bare: bool) -> FileTable:
    # Bare numbers are tried first, as a column that is named "2" would be found among them.
    if bare and (table := headerless_table(grid, required)):
        return table
    return _search(grid, required, optional)


def _texts(path: str, data: bytes) -> Iterator[Text]:
    if data.startswith(b"\x1f\x8b"):
        raise ValueError(f"{path} is compressed; unpack it first")
    try:
        for text in decodings(data):
            yield Text(path, text.split("\n"))
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def _in_workbook(
    path: str, sheets: Mapping[str, Sheet | ValueError], find: Callable[[Grid], FileTable]
) -> FileTable:
    found: dict[str, FileTable | ValueError] = {}
    absent: list[_NoHeader] = []
    unread = [sheet for sheet in sheets.values() if isinstance(sheet, ValueError)]
    for name, sheet in sheets.items():
        try:
            if isinstance(sheet, Sheet):
                found[name] = find(sheet)
        except _NoHeader as error:
            absent.append(error)
        except ValueError as error:
            found[name] = error
    if len(found) > 1:
        raise ValueError(
            f"{path} is ambiguous: the sheets {listing([repr(name) for name in found], 30)} "
            "all have these columns; choose one with --sheet"
        )
    for result in found.values():
        if isinstance(result, ValueError):
            raise result
        result.remarks.extend(f"{error}. That sheet was not searched" for error in unread)
        return result
    raise unread[0] if unread else min(absent, key=lambda error: error.missing)


def _read(
    path: str, required: Sequence[str], optional: Sequence[str], sheet: str | None, bare: bool
) -> FileTable:
    data = Path(path).read_bytes()
    find = partial(_in_grid, required=required, optional=optional, bare=bare)
    if data.startswith(workbooks.SIGNATURES):
        return _in_workbook(path, workbooks.sheets(path, data, sheet), find)
    if sheet is not None:
        raise ValueError(f"{path} is not a workbook, so --sheet does not apply")
    absent: list[_NoHeader] = []
    for text in _texts(path, data):
        try:
            return find(text)
        except _NoHeader as error:
            absent.append(error)
    raise min(absent, key=lambda error: error.missing)


def _joined(points: FileTable, values: FileTable) -> FileTable:
    if len(points.lines) != len(values.lines):
        raise ValueError(
            f"{points.path} has {len(points.lines)} runs, but {values.path} has "
            f"{len(values.lines)}; they are paired in order, so write nan for a run that failed"
        )
    return points._replace(
        cells=points.cells | values.cells,
        remarks=points.remarks + values.remarks,
        beside=dict.fromkeys(values.cells, values),
    )


def read_table(
    path: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    sheet: str | None = None,
    outputs: tuple[str | None, Sequence[str]] = (None, ()),
    results: bool = True,
) -> FileTable:
    """`outputs` is a second file, and those of the required names that it holds, row for row.

    Without `results` the rows are mere points: they need no header, and one at the centre is no
    sign of a summary.
    """
    other, theirs = outputs
    if other:
        own = [name for name in required if name not in theirs]
        points, commas = with_plain_numbers(_read(path, own, optional, sheet, bare=True))
        values, _ = with_plain_numbers(_read(other, theirs, (), None, bare=True), commas)
        table = _joined(points, values)
    else:
        bare = not results and not any(map(is_number, required))
        table, _ = with_plain_numbers(_read(path, required, optional, sheet, bare))
    # A design's ids already tell its runs from anything else.
    return without_unlabelled(table) if results and "id" not in required else table
