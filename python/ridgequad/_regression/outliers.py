"""Runs whose output the other runs contradict, as after a wrong unit or a diverged solver.

A quadratic is fitted without the suspects. They are outliers if it then misses them by far more
than any other run. A long tail does that too, but not on a logarithmic scale; a value near zero
does it only there. So both scales must agree.
"""

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, Indices, listing
from .._base.errors import warn
from .failures import check_failure_codes

_LEAST_RUNS, _MOST_RUNS = 12, 20_000
_MOST_SUSPECTS, _RUNS_A_SUSPECT = 5, 12
_RUNS_A_TERM, _MOST_TERMS = 3, 120
# Times the next largest miss: the product over both scales, and the least on either. Calibrated on
# the tuning models of bench/emulator/intervals.py.
_FAR, _APART = 20.0, 1.4
_WIDEST = 1e100  # the largest output over the median, of which squares stay finite
_LEAST_MISS = 1.0  # standard deviations of the other runs; a smaller miss counts as noise


def _basis(positions: Array) -> Array:
    """Orthonormal columns, of as much of a quadratic as the runs can afford."""
    z = positions - 0.5
    runs, m = z.shape
    most, parts = min(runs // _RUNS_A_TERM, _MOST_TERMS), [np.ones((runs, 1))]
    if 1 + m <= most:
        parts.append(z)
    if 1 + 2 * m <= most:
        parts.append(z * z)
    if (m + 1) * (m + 2) // 2 <= most:
        left, right = np.triu_indices(m, 1)
        parts.append(z[:, left] * z[:, right])
    columns, sizes, _ = np.linalg.svd(np.hstack(parts), full_matrices=False)
    return np.asarray(columns[:, sizes > 1e-8 * sizes[0]])


def _misses(basis: Array, y: Array, suspects: list[int]) -> Array:
    """Standardised, of the fit without the suspects. The basis is downdated for them."""
    own, seen = basis[suspects], y.copy()
    seen[suspects] = 0.0
    inverse = np.linalg.inv((1 + 1e-9) * np.eye(basis.shape[1]) - own.T @ own)
    leverages = np.einsum("nk,nk->n", basis @ inverse, basis)
    variances = np.maximum(1 - leverages, 1e-3)
    variances[suspects] = 1 + leverages[suspects]
    return np.asarray(np.abs(y - basis @ (inverse @ (seen @ basis))) / np.sqrt(variances))


def _gap(misses: Array, suspects: list[int]) -> float:
    return float(misses[suspects].min() / (np.delete(misses, suspects).max() + 1e-15))


def _is_noise(misses: Array, y: Array, suspects: list[int]) -> bool:
    return bool(misses[suspects].min() < _LEAST_MISS * np.delete(y, suspects).std())


def _outliers(basis: Array, y: Array) -> list[int]:
    size = np.median(np.abs(y))
    if len(np.unique(y)) < len(y) / 2 or np.abs(y).max() / _WIDEST > size or not size:
        return []  # a count, a class, or mostly a limit
    y = y / size
    logs = np.log(np.abs(y) + 1e-300) if y.min() > 0 or y.max() < 0 else np.arcsinh(y)
    found: list[int] = []
    suspects: list[int] = []
    misses = _misses(basis, y, suspects)
    for _ in range(min(_MOST_SUSPECTS, len(y) // _RUNS_A_SUSPECT)):
        misses[suspects] = -1.0
        suspects = [*suspects, int(misses.argmax())]
        misses = _misses(basis, y, suspects)
        if _is_noise(misses, y, suspects) or (gap := _gap(misses, suspects)) <= _APART:
            continue
        if not _is_noise(of_logs := _misses(basis, logs, suspects), logs, suspects):
            gaps = gap, _gap(of_logs, suspects)
            found = suspects if min(gaps) > _APART and gaps[0] > _FAR / gaps[1] else found
    return sorted(found)


def outlying_rows(positions: Array, values: Array) -> list[Indices]:
    """For each column of `values`. `positions` are the runs' in the unit cube."""
    if len(values) < _LEAST_RUNS:
        return [np.zeros(0, np.intp)] * values.shape[1]
    found: list[list[int]] = [[] for _ in values.T]
    for rows in np.array_split(np.arange(len(values)), len(values) // _MOST_RUNS + 1):
        basis = _basis(positions[rows])
        for own, y in zip(found, values[rows].T, strict=True):
            own += rows[_outliers(basis, y)].tolist()
    return [np.array(own, np.intp) for own in found]


def check_outputs(points: Array, values: Array, kept: NDArray[np.bool_], positions: Array) -> None:
    """Warn once, of codes for failed runs or else of outliers. `positions` are of the kept rows."""
    if check_failure_codes(points, values, kept):
        return None
    columns, places = values.reshape(len(values), -1), np.flatnonzero(kept)
    for output, rows in enumerate(outlying_rows(positions, columns[kept])):
        if rows.size:
            name = "y" if columns.shape[1] == 1 else f"y[:, {output}]"
            shown = listing([f"{value:.6g}" for value in columns[places[rows], output]])
            return warn(
                f"{name} is {shown} in row{'s' * (rows.size > 1)} {listing(places[rows])} (counted "
                "from 0), far from what the other runs suggest, and that spoils the fit. If it is "
                "a mistake, correct it or leave it out. If not, add runs near it"
            )
