"""The cells of the columns that were asked for, and their numbers."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..._base.arguments import Array, listing
from ..._base.errors import warn
from .cells import marks_failure, parse_column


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
                else "Write numbers without units, and any groups of digits in threes"
            )
            raise ValueError(
                f"{self.path}: {name!r} is not a finite number on "
                f"{listing([self.place(row) for row in bad])}: it is {cells[bad[0]][:40]!r}. "
                + advice
            )
        return values
