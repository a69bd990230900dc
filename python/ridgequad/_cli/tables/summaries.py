"""Rows of averages, totals and the like, which would pass for runs."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from ..._base.arguments import Array, listing
from .cells import is_number, parse_column
from .grids import Row
from .table import FileTable

_STATISTIC = (
    r"averages?|avg|ave|means?|medians?|(sub)?totals?|sums?|summary|count|min(imum)?|max(imum)?"
    r"|range|var(iance)?|rms|s ?d|sem|std?( ?(dev|err)\w*)?( [ps])?|standard (deviation|error)"
    r"|mittel(wert)?|durchschnitt|summe|gesamt|standardabweichung|moyenne|somme|[ée]cart type"
    r"|m[eé]dia|promedio|suma|somma|totale|gemiddelde|totaal|среднее|итого|сумма|平均[值値]?|合[计計]"
)
_LABEL = re.compile(
    rf"((grand|overall|column|sample|all) )?({_STATISTIC})( (values?|all|n \d+|(of|over) .*))?"
)
_LETTER = re.compile(r"[^\W\d_eE]")
_PERCENTILE = re.compile(r"\d\d?%")  # as pandas' describe() labels them
_EXTREMES = ("min", "max")  # which also name the levels of a setting
_LEVELS_SHARE = 0.2  # of the rows, that those levels then take
_MOST_ROWS = 8  # in a block of unlabelled statistics
_FEWEST_RUNS = 4
_ROUNDING = 1e-9  # of a statistic that was written in full, relative to the column's spread
_COARSEST = 0.1  # a cell rounded more than this, relative to the spread, could match by chance


def _label(cell: str) -> str | None:
    if not _LETTER.search(cell):
        return None
    words = " ".join(re.findall(r"[^\W_]+", cell.casefold()))
    return words if _LABEL.fullmatch(words) else None


def _is_setting(labels: list[str], rows: int) -> bool:
    """A column such as pooling = max, as opposed to an average under each group of runs."""
    levels = all(label.startswith(_EXTREMES) for label in labels)
    share = len(labels) / rows
    return len(set(labels)) < len(labels) and share > (_LEVELS_SHARE if levels else 0.5)


def labelled(rows: Sequence[Row], width: int) -> dict[int, str]:
    """The label of each summary row, by its line. `width` is that of the header."""
    found: dict[int, list[tuple[Row, str]]] = {}
    for row in rows:
        if _LETTER.search("".join(row.cells)):
            # A label with a number of its own, to the right of the table, is not about its row.
            aside = any(map(is_number, row.cells[width:]))
            for column, cell in enumerate(row.cells[:width] if aside else row.cells):
                if label := _label(cell):
                    found.setdefault(column, []).append((row, label))
    labels: dict[int, str] = {}
    for column, hits in found.items():
        if not _is_setting([label for _, label in hits], len(rows)):
            labels |= {row.line: row.cells[column] for row, _ in hits}
    if labels:
        first = min(labels)
        after = (row for row in rows if row.line > first and row.line - 1 in labels)
        for row in after:
            if _PERCENTILE.fullmatch(row.cells[0]):
                labels[row.line] = row.cells[0]
    return labels


def _last_digit(cell: str) -> float:
    """The place value of a number's last digit."""
    found = re.search(r"(?:[.,](\d*))?(?:[eEdD]([+-]?\d+))?$", cell)
    assert found
    return float(f"1e{int(found[2] or 0) - len(found[1] or '')}")


def _block(values: Array, digits: Array) -> int:
    """How many of the last rows are statistics of those above. `digits` are for the last rows.

    A mean or a sum must be among them, since the last run of a grid is often its maximum.
    """
    for size in range(min(_MOST_ROWS, len(values) - _FEWEST_RUNS), 0, -1):
        runs, block = values[:-size], values[-size:]
        spread = np.nanstd(runs, axis=0)
        if np.count_nonzero(spread > 0) < 2:
            continue
        slack = np.minimum(digits[-size:], _COARSEST * spread)
        slack += _ROUNDING * (spread + 1e-3 * np.abs(block))
        statistics = [np.nanmean(runs, axis=0), np.nansum(runs, axis=0)]
        if not any((np.abs(block - s) <= slack).all(axis=1).any() for s in statistics):
            continue
        statistics += [f(runs, axis=0) for f in (np.nanmin, np.nanmax, np.nanmedian)]
        statistics += [f(runs, axis=0, ddof=d) for f in (np.nanstd, np.nanvar) for d in (0, 1)]
        equal = np.array([(np.abs(block - s) <= slack).all(axis=1) for s in statistics])
        # Repeated runs at the centre all equal the mean, but nobody writes an average twice.
        repeated = any((runs == row).all(axis=1).any() for row in block[equal[0]])
        if equal.any(axis=0).all() and equal[0].sum() <= 1 and not repeated:
            return size
    return 0


def _averages_within(values: Array) -> list[int]:
    """Where sorting has moved the row. A design's centre shares its levels with other runs."""
    spread = np.nanstd(values, axis=0)
    varying = values[:, spread > 0]
    if varying.shape[1] < 2 or len(values) <= _FEWEST_RUNS:
        return []
    close = np.abs(varying - np.nanmean(varying, axis=0)) <= _ROUNDING * spread[spread > 0]
    alone = close.all(axis=1) & (close.sum(axis=0) == 1).all()
    return [int(row) for row in np.flatnonzero(alone)]


def without_unlabelled(table: FileTable) -> FileTable:
    """A run at the centre stays unless its outputs, too, are the averages of the others'."""
    columns = list(table.cells.values())
    values = np.array([parse_column(cells) for cells in columns]).T
    rows = range(len(values))
    found: list[int] = []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # of columns with no number
        for step in (1, -1):  # under the runs, or above them
            last = rows[::step][-_MOST_ROWS:]
            digits = np.array([[_last_digit(cells[row]) for cells in columns] for row in last])
            if not found and (size := _block(values[::step], digits)):
                found = sorted(last[-size:])
        found = found or _averages_within(values)
    if not found:
        return table
    remark = (
        f"{table.path}: left out {listing([table.place(row) for row in found])}, where each column "
        "holds the mean, the sum or another statistic of the other rows: a summary, not a run"
    )
    return table.without(found)._replace(remarks=[*table.remarks, remark])
