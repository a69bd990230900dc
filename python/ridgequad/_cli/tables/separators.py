"""Decimal marks and thousands separators. A file keeps to one convention, which its cells show."""

import re

from ..text import parse_number
from .cells import GROUP_MARKS, StoredNumber, ungrouped
from .table import FileTable

_NEEDS_A_LOOK = re.compile(rf"[,{GROUP_MARKS}]|\.\d{{3}}\.")
_OTHER = {".": ",", ",": "."}
_CALLED = {".": "point", ",": "comma"}

Sighting = tuple[int, str]  # a row, and its cell


def _reading(cell: str, decimal: str) -> str | None:
    """The cell with a decimal point and no groups, if it is a number with this decimal mark."""
    if _OTHER[decimal] not in cell and parse_number(cell) is not None:
        return cell.replace(",", ".")
    return ungrouped(cell, decimal)


class _Evidence:
    """The first cell of each kind, by the mark that it bears on."""

    def __init__(self, columns: list[list[str]]) -> None:
        self.decimal: dict[str, Sighting] = {}  # 0,5 or 1,360.25: one decimal mark fits
        self.doubtful: dict[str, Sighting] = {}  # 11,829: decimals or thousands
        self.grouping: set[str] = set()  # the comma of 1,360.25 or 1,360,000
        for cells in columns:
            for row, cell in enumerate(cells):
                if not isinstance(cell, StoredNumber):
                    self._add(row, cell)

    def _add(self, row: int, cell: str) -> None:
        if ("," in self.decimal and "." not in cell) or ("." in self.decimal and "," not in cell):
            return  # it can show nothing new
        with_point, with_comma = _reading(cell, "."), _reading(cell, ",")
        if with_point == with_comma:
            return
        if with_point and with_comma:
            self.doubtful.setdefault("," if "," in cell else ".", (row, cell))
            return
        mark = "." if with_point else ","
        self.decimal.setdefault(mark, (row, cell))
        if _OTHER[mark] in cell:
            self.grouping.add(_OTHER[mark])


def _decimal_mark(table: FileTable, seen: _Evidence, expect_commas: bool) -> str:
    if len(seen.decimal) > 1:
        (row, comma), (other_row, point) = seen.decimal[","], seen.decimal["."]
        raise ValueError(
            f"{table.path} is ambiguous: {table.place(row)} has a decimal comma, {comma!r}, and "
            f"{table.place(other_row)} a decimal point, {point!r}"
        )
    likely = "," if expect_commas and "," in seen.doubtful else "."
    decimal = next(iter(seen.decimal), likely)
    other = _OTHER[decimal]
    if other in seen.doubtful and other not in seen.grouping:
        row, cell = seen.doubtful[other]
        raise ValueError(
            f"{table.path} is ambiguous: on {table.place(row)}, the {_CALLED[other]} in {cell!r} "
            "may mark decimals or thousands; write the numbers without thousands separators, and "
            "with decimal points"
        )
    return decimal


def with_plain_numbers(table: FileTable, expect_commas: bool = False) -> tuple[FileTable, bool]:
    """The table with decimal points and no groups, and whether it had decimal commas.

    Semicolons between the fields, or `expect_commas`, settle that 11,829 has decimals.
    """
    columns = {name: cells for name, cells in table.cells.items() if name != "id"}
    if not any(_NEEDS_A_LOOK.search("\n".join(cells)) for cells in columns.values()):
        return table, False
    seen = _Evidence(list(columns.values()))
    decimal = _decimal_mark(table, seen, expect_commas or table.delimiter == ";")
    plain = {
        name: [c if isinstance(c, StoredNumber) else _reading(c, decimal) or c for c in cells]
        for name, cells in columns.items()
    }
    return table._replace(cells=table.cells | plain), decimal == ","
