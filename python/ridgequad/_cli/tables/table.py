"""The cells of the columns that were asked for, and their numbers."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..._base.arguments import Array, listing
from ..._base.errors import warn
from .cells import marks_failure, parse_column

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class FileTable(NamedTuple):
    path: str
    lines: list[int]
    cells: dict[str, list[str]]  # by the name that was asked for
    delimiter: str
    remarks: list[str]  # on what was left out; said when the numbers are taken
    beside: Mapping[str, "FileTable"] = {}  # for the columns that came from another file

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" + (
            f" (id {self.cells['id'][row]})" if "id" in self.cells else ""
        )

    def without(self, rows: Collection[int]) -> "FileTable":
        kept = sorted(set(range(len(self.lines))) - set(rows))
        return self._replace(
            lines=[self.lines[row] for row in kept],
            cells={name: [cells[row] for row in kept] for name, cells in self.cells.items()},
            beside={name: table.without(rows) for name, table in self.beside.items()},
        )

    def numbers(self, names: Sequence[str], *, missing: Literal["raise", "nan"] = "raise") -> Array:
        """With `missing="nan"`, a cell that marks a failed run is NaN, and its row stays."""
        for remark in self.remarks:
            warn(remark, UserWarning)
        columns = [self.beside.get(name, self).column(name, missing) for name in names]
        self._check_decimal_marks([name for name in names if name not in self.beside])
        return np.array(columns).T.copy()

    def column(self, name: str, missing: Literal["raise", "nan"]) -> Array:
        cells = self.cells[name]
        values = parse_column(cells)
        bad = np.flatnonzero(np.isnan(values)).tolist()
        if missing == "nan":
            bad = [row for row in bad if not marks_failure(cells[row])]
        if bad:
            advice = (
                "A run that failed must be run again or, outside a design, left out"
                if marks_failure(cells[bad[0]])
                else "Write numbers without units or thousands separators"
            )
            raise ValueError(
                f"{self.path}: {name!r} is not a finite number on "
                f"{listing([self.place(row) for row in bad])}: it is {cells[bad[0]][:40]!r}. "
                + advice
            )
        return values

    def _check_decimal_marks(self, names: Sequence[str]) -> None:
        if not any("," in "".join(self.cells[name]) for name in names):
            return
        commas, points = (
            [
                (row, cell)
                for name in names
                for row, cell in enumerate(self.cells[name])
                if mark in cell and not marks_failure(cell)
            ]
            for mark in ",."
        )
        if commas and points:
            raise ValueError(
                f"{self.path} is ambiguous: {self.place(commas[0][0])} has a decimal comma, "
                f"{commas[0][1]!r}, and {self.place(points[0][0])} a decimal point, "
                f"{points[0][1]!r}"
            )
        if commas and self.delimiter != ";" and all(_GROUPED.fullmatch(cell) for _, cell in commas):
            raise ValueError(
                f"{self.path} is ambiguous: on {self.place(commas[0][0])}, the comma in "
                f"{commas[0][1]!r} may mark decimals or thousands"
            )
