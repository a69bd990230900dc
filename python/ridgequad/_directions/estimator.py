"""One direction by one method, the choice of that method, and the same for many outputs."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Array
from .._base.frozen import Record, lazy
from .._regression.table_of_runs import FOLDS, Groups, Runs
from . import subspace
from .ridge_search import Counts, best_ridges, held_out_misfits, refined
from .varpro import project

_SLICED = {"sir": subspace.inverse_regression, "save": subspace.average_variance}
_CLEARLY_BETTER = 0.8  # of the unexplained variance; folds differ by less than that
# A search stops when a step gains less than this fraction of the cost. Only its result on all the
# runs needs every digit.
_FINAL_TOLERANCE, _FOLD_TOLERANCE, _REFIT_TOLERANCE = 1e-10, 1e-5, 1e-6
_REFIT_STEPS = 20

# As in ridge_search.py, Y has an output in each row, and directions are (output, mask, input).


def _found(z: Array, Y: Array, masks: Counts, method: str, degree: int, tolerance: float) -> Array:
    """From the runs that each mask keeps, and nothing else."""
    if method == "varpro":
        return best_ridges(z, Y, masks, degree, tolerance)
    if method == "ols":
        return np.stack([subspace.regression_directions(z[kept], Y[:, kept]) for kept in masks], 1)
    return np.array([[_SLICED[method](z[kept], y[kept])[1] for kept in masks] for y in Y])


def _found_from_all(z: Array, Y: Array, method: str, degree: int) -> Array:
    return _found(z, Y, np.ones((1, len(z)), bool), method, degree, _FINAL_TOLERANCE)[:, 0]


def _searched_again(z: Array, Y: Array, counts: Counts, start: Array, degree: int) -> Array:
    """On each selection of the runs, from each output's direction on all of them."""
    W = np.repeat(start[:, None], len(counts), axis=1)
    return refined(z, Y, counts, W, degree, _REFIT_STEPS, _REFIT_TOLERANCE)[0]


def _explained_along(W: Array, z: Array, Y: Array, folds: Counts, degree: int) -> Array:
    return np.asarray(1 - held_out_misfits(z, Y, folds, W, degree) / np.sum(Y**2, axis=1))


def _cross_validated(runs: Runs, Y: Array, method: str, degree: int) -> Array:
    """The R² of each output. Each fold finds its own direction, and its own profile."""
    folds = np.array(runs.groups(FOLDS))
    W = _found(runs.z, Y, folds, method, degree, _FOLD_TOLERANCE)
    return _explained_along(W, runs.z, Y, folds, degree)


def _least_runs_to_search(runs: Runs, degree: int) -> int:
    return runs.inputs.m + degree + 2


def _can_search(runs: Runs, degree: int) -> bool:
    return runs.inputs.m > 1 and runs.distinct >= _least_runs_to_search(runs, degree)


def _search_wins(explained: Any, by_least_squares: Any) -> Any:
    """Least squares has no local minima, so it stays unless it is clearly beaten."""
    return 1 - explained < _CLEARLY_BETTER * (1 - by_least_squares)


def _require_runs(runs: Runs, method: str, degree: int) -> None:
    least = _least_runs_to_search(runs, degree) if method == "varpro" else runs.inputs.m + 2
    runs.require(max(2 * (degree + 1), least), f"a direction with degree {degree}")
    runs.require_independent_columns()


class Estimator(Record):
    """One method on one table, for any selection of its rows."""

    runs: Runs
    method: str
    degree: int

    @lazy
    def unit(self) -> float:
        return float(np.abs(self.runs.y - self.runs.y.mean()).max()) or 1.0

    @lazy
    def y(self) -> Array:
        """At unit size, whatever the output's units."""
        return np.asarray((self.runs.y - self.runs.y.mean()) / self.unit)

    def spectrum(self) -> subspace.Eigenpairs:
        z = self.runs.z
        if self.method == "gradient":
            return subspace.active_subspace(self.runs.slopes)
        if self.method in _SLICED:
            return _SLICED[self.method](z, self.y)
        if self.method == "ols":
            values, w = subspace.least_squares(z, self.y)
        else:
            (w,) = _found_from_all(z, self.y[None], self.method, self.degree)
            slopes = project(z, self.y, w, self.degree).slopes(z)
            values = np.eye(1, len(w))[0] * np.mean(slopes**2)
        with np.errstate(over="ignore"):
            return values * self.unit * self.unit, w

    def _direct(self, rows: Any) -> Array:
        if self.method == "gradient":
            return subspace.active_subspace(self.runs.slopes[rows])[1]
        estimate = subspace.least_squares if self.method == "ols" else _SLICED[self.method]
        return estimate(self.runs.z[rows], self.y[rows])[1]

    def refits(self, selections: Iterable[Any], start: Array) -> Array:
        """A direction for each mask or array of rows. A search begins at `start`."""
        if self.method != "varpro":
            return np.array([self._direct(rows) for rows in selections])
        k = len(self.y)
        counts = np.array(
            [np.bincount(np.arange(k)[rows], minlength=k).astype(np.uint8) for rows in selections]
        )
        (found,) = _searched_again(self.runs.z, self.y[None], counts, start[None], self.degree)
        return np.asarray(found)

    @lazy
    def explained(self) -> float:
        """Cross-validated: the R², or without enough outputs, the gradients' squared length."""
        runs = self.runs
        if self.method != "gradient":
            return float(_cross_validated(runs, self.y[None], self.method, self.degree)[0])
        folds = np.array(runs.groups(FOLDS))
        W = np.array([self._direct(kept) for kept in folds])
        if runs.y is not None and runs.distinct >= 2 * (self.degree + 1):
            return float(_explained_along(W[None], runs.z, self.y[None], folds, self.degree)[0])
        slopes, left = runs.slopes / np.abs(runs.slopes).max(), 0.0
        for kept, w in zip(folds, W, strict=True):
            left += np.sum((slopes[~kept] - np.outer(slopes[~kept] @ w, w)) ** 2)
        return float(1 - left / np.sum(slopes**2))


def chosen_estimator(runs: Runs, method: str, degree: int) -> Estimator:
    """`method` suits what the runs hold, and is "auto" only if they have no gradients."""
    if method == "gradient":
        runs.require(2, "the active subspace")
    else:
        _require_runs(runs, method, degree)
    if method != "auto":
        return Estimator(runs=runs, method=method, degree=degree)
    linear = Estimator(runs=runs, method="ols", degree=degree)
    ridge = linear.replace(method="varpro")
    better = _can_search(runs, degree) and _search_wins(ridge.explained, linear.explained)
    return ridge if better else linear


class OutputDirection(NamedTuple):
    """In scaled inputs."""

    scaled: Array
    refits: Array  # a row without each group of runs
    explained: float


def direction_of_each(runs: Runs, groups: Groups, degree: int) -> Iterator[OutputDirection]:
    """What the "auto" estimator finds for each column of `runs.y`. They must all vary."""
    _require_runs(runs, "auto", degree)
    z, masks, Y = runs.z, np.array(groups), np.ascontiguousarray(runs.y.T)
    Y = Y - Y.mean(axis=1, keepdims=True)
    Y /= np.abs(Y).max(axis=1, keepdims=True)
    explained = _cross_validated(runs, Y, "ols", degree)
    searched = np.zeros(len(Y), bool)
    if _can_search(runs, degree):
        by_search = _cross_validated(runs, Y, "varpro", degree)
        searched = _search_wins(by_search, explained)
        explained = np.where(searched, by_search, explained)
    W, refits = np.empty((len(Y), z.shape[1])), np.empty((len(Y), len(masks), z.shape[1]))
    if (own := ~searched).any():
        W[own] = _found_from_all(z, Y[own], "ols", degree)
        refits[own] = _found(z, Y[own], masks, "ols", degree, _REFIT_TOLERANCE)
    if (own := searched).any():
        W[own] = _found_from_all(z, Y[own], "varpro", degree)
        refits[own] = _searched_again(z, Y[own], masks, W[own], degree)
    for y, w, without, share in zip(Y, W, refits, explained.tolist(), strict=True):
        yield OutputDirection(rising(without_fixed(w, runs), runs, y), without, share)


def without_fixed(w: Array, runs: Runs) -> Array:
    """A search leaves a fixed input's entry wherever it started."""
    fixed = runs.inputs.fixed
    return subspace.unit(np.where(fixed, 0.0, w)) if fixed.any() else w


def rising(w: Array, runs: Runs, y: Array | None) -> Array:
    """With the sign that makes the centred output y rise along it, or else the gradients."""
    rise = np.sum(runs.slopes @ w) if y is None else (runs.z @ w) @ y
    return np.asarray(w * np.sign(rise or w[np.abs(w).argmax()]))
