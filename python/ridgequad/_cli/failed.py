"""Failed runs in a table: `--failed`, and the user's own codes for them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, listing
from .._base.errors import warn
from .._regression.failures import PROBABLE_CODE, failure_codes
from .tables import FileTable
from .text import parse_number

# A huge code is rarely written in full: 1e30 in single precision prints as 1.00000002E+30.
_HUGE, _SINGLE_PRECISION = 1e15, 1e-6


def _places(table: FileTable, rows: NDArray[np.bool_]) -> str:
    return listing([table.place(int(row)) for row in np.flatnonzero(rows)])


def _without_words(table: FileTable, outputs: Sequence[str], words: list[str]) -> FileTable:
    """An empty cell is a failed run, whereas a word with digits might be a miswritten number."""
    for word in words:
        if not any(word.casefold() in map(str.casefold, table.cells[name]) for name in outputs):
            warn(f"--failed={word} matches nothing; only the outputs' columns are searched")
    folded = set(map(str.casefold, words))
    blanked = {
        name: ["" if cell.casefold() in folded else cell for cell in table.cells[name]]
        for name in outputs
    }
    beside = {name: own._replace(cells=own.cells | blanked) for name, own in table.beside.items()}
    return table._replace(cells=table.cells | blanked, beside=beside)


def _refuse_failures(table: FileTable, columns: Sequence[str], numbers: Array) -> None:
    for name, bad in zip(columns, np.isnan(numbers).T, strict=True):
        if bad.any():
            own = table.beside.get(name, table)
            raise ValueError(
                f"{own.path}: {name!r} is not a finite number on {_places(own, bad)}: it is "
                f"{table.cells[name][bad.argmax()][:40]!r}. Run those again or, if they failed, "
                "leave them out with --failed"
            )


def read_runs(
    table: FileTable, inputs: Sequence[str], outputs: Sequence[str], codes: list[str] | None
) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Every row's inputs and outputs, and which runs succeeded. `codes` are those of --failed."""
    given = {code.strip(): parse_number(code.strip()) for code in codes or [] if code.strip()}
    if words := [code for code, number in given.items() if number is None]:
        table = _without_words(table, outputs, words)
    numbers = table.numbers(columns := [*inputs, *outputs], missing="nan")
    if codes is None:
        _refuse_failures(table, columns, numbers)
    points, values = numbers[:, : len(inputs)], numbers[:, len(inputs) :]
    kept = np.asarray(~np.isnan(numbers).any(axis=1))
    for code in given.values():
        if code is not None:
            slack = _SINGLE_PRECISION * abs(code) * (abs(code) > _HUGE)
            kept &= ~((code - slack <= values) & (values <= code + slack)).any(axis=1)
    if not kept.any():
        raise ValueError(f"{table.path}: all {kept.size} runs failed, in one column or another")
    return points, values, kept


def report_failures(
    table: FileTable, outputs: Sequence[str], points: Array, values: Array, kept: NDArray[np.bool_]
) -> None:
    """Count the runs that were left out, and point to those that perhaps should have been."""
    table = table.beside.get(outputs[0], table)
    if not kept.all():
        warn(
            f"{table.path}: {np.sum(~kept)} of {kept.size} runs failed and were left out "
            f"({_places(table, ~kept)})"
        )
    told: set[float] = set()
    for name, y in zip(outputs, values.T, strict=True):
        for code in sorted(set(failure_codes(points[kept], y[kept])) - told):
            told.add(code)
            text = repr(code).removesuffix(".0")
            warn(
                f"{table.path}: {name!r} is exactly {text} on {_places(table, kept & (y == code))}"
                f", far from its other values. That {PROBABLE_CODE}; if so, give --failed={text}"
            )
