"""Several directions by one method, and whether the runs show that many."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.arguments import Array
from .._base.errors import warn
from .._base.frozen import Record, lazy
from .._base.levenberg_marquardt import LevenbergMarquardt
from .._base.machine import require_memory
from .._cubature.polynomials import dimension
from .._inputs.correlated import square_root
from .._inputs.product import Inputs
from .._regression.table_of_runs import FOLDS, Runs
from . import subspace
from .surface import SCHEDULE, Surface, fitted, improved, orthonormal, refined, unknowns
from .surface_search import best_surface, freedom_of

MOST_TERMS = 560  # of a polynomial, as for a rule
_MOST_UNKNOWNS = 2000  # of a search, which then takes many minutes
_SLICED = {"sir": subspace.inverse_regressions, "save": subspace.average_variances}
_ROUNDING = 1e-12  # of a variance or an eigenvalue; differences of step 1e-6 leave less
_WORTH_A_DIRECTION = 0.95  # of the variance that is unexplained without it
_STATIONARY = 0.1  # of the gain that noise gives a search; to err is only to widen an error
# A search stops when a step gains less than this fraction of the cost.
_FINAL_TOLERANCE, _FOLD_TOLERANCE, _REFIT_TOLERANCE = 1e-10, 1e-4, 1e-5
_REFIT_STEPS = 20
_LIKELY_DEGREES = range(2, 11)  # of a search whose result came back as a plain array


class SubspaceEstimator(Record):
    """One method on one table, for any selection of its rows. Directions are orthonormal in z."""

    runs: Runs
    method: str
    degree: int
    rank: int

    @lazy
    def unit(self) -> float:
        centred = self.runs.y - self.runs.y.mean()
        return float(np.std(centred / (size := np.abs(centred).max())) * size)

    @lazy
    def y(self) -> Array:
        return np.asarray((self.runs.y - self.runs.y.mean()) / self.unit)

    @lazy
    def _whitening(self) -> Array:
        """A row for each white coordinate. The runs' own correlations would be mostly chance."""
        inputs, free = self.runs.inputs, ~self.runs.inputs.fixed
        spreads = self.runs.z.std(axis=0)[free]
        rows = np.eye(inputs.m)[free] / np.where(spreads > 0, spreads, 1.0)[:, None]
        if inputs.correlation is None:
            return np.asarray(rows)
        root = square_root(inputs.correlation[np.ix_(free, free)])
        return np.asarray(np.linalg.pinv(root, hermitian=True) @ rows)

    @lazy
    def _white(self) -> Array:
        return np.asarray((self.runs.z - self.runs.z.mean(axis=0)) @ self._whitening.T)

    def _in_white(self, directions: Array) -> Array:
        return np.asarray(np.linalg.lstsq(self._whitening.T, directions.T, rcond=None)[0].T)

    def _without_fixed(self, directions: Array) -> Array:
        """Orthonormal rows, from their entries for the inputs that are free."""
        whole = np.zeros((len(directions), self.runs.inputs.m))
        whole[:, ~self.runs.inputs.fixed] = orthonormal(directions)
        return whole

    def _direct(self, rows: Any) -> subspace.Eigenpairs:
        runs, free = self.runs, ~self.runs.inputs.fixed
        if self.method == "gradient":
            values, found = subspace.active_directions(runs.slopes[rows][:, free], self.rank)
        else:
            values, found = _SLICED[self.method](runs.z[rows][:, free], self.y[rows], self.rank)
        return np.append(values, np.zeros(len(free) - len(values))), self._without_fixed(found)

    def _spanned(self, fit: Surface) -> Array:
        return self._without_fixed(fit.directions @ self._whitening[:, ~self.runs.inputs.fixed])

    def spectrum(self) -> subspace.Eigenpairs:
        if self.method != "varpro":
            return self._direct(slice(None))
        fit = best_surface(self._white, self.y, self.rank, self.degree, _FINAL_TOLERANCE)
        # The fit fixes only the subspace. Its own gradients order the directions within that.
        basis = self._spanned(fit)
        slopes = fit.slopes(self._white) @ fit.directions @ self._whitening @ basis.T
        values, rotation = subspace.active_directions(slopes, self.rank)
        with np.errstate(over="ignore"):
            values = values * self.unit * self.unit
        return np.append(values, np.zeros(basis.shape[1] - self.rank)), rotation @ basis

    def _refit(self, rows: Any, start: Array | None = None) -> Array:
        if self.method != "varpro":
            return self._direct(rows)[1]
        z, y = self._white[rows], self.y[rows]
        if start is None:
            return self._spanned(best_surface(z, y, self.rank, self.degree, _FOLD_TOLERANCE))
        freedom, start = freedom_of(z, self.rank, self.degree), self._in_white(start)
        fit = refined(z, y, start, self.degree, freedom, _REFIT_STEPS, _REFIT_TOLERANCE)
        return self._spanned(fit)

    def refits(self, selections: Iterable[Any], start: Array) -> Array:
        """Directions for each mask or array of rows. A search begins at `start`."""
        return np.array([self._refit(rows, start) for rows in selections])

    def gain_from(self, directions: Array) -> float:
        """Of a step of the search, over what noise would give it from the true directions."""
        z, start = self._white, self._in_white(directions)
        freedom = freedom_of(z, self.rank, self.degree)
        before = fitted(z, self.y, start, self.degree, freedom)
        after = improved(z, self.y, before, LevenbergMarquardt(SCHEDULE))
        by_chance = self.rank * (z.shape[1] - self.rank) / len(z)
        return float((1 - after.cost / before.cost) / by_chance) if before.cost else 0.0

    @property
    def _has_polynomial(self) -> bool:
        terms = dimension(self.rank, self.degree)
        return self.runs.y is not None and terms <= min(self.runs.distinct / 2, MOST_TERMS)

    def _left_out(self, kept: Any, directions: Array) -> Array:
        """The residuals of the other runs, from a polynomial along these directions."""
        z = self._white[kept]
        freedom = len(z) - dimension(self.rank, self.degree)
        if self.method == "varpro":
            freedom = freedom_of(z, self.rank, self.degree)
        fit = fitted(z, self.y[kept], self._in_white(directions), self.degree, max(freedom, 1))
        return np.asarray(self.y[~kept] - fit.at(self._white[~kept]))

    @lazy
    def explained(self) -> float:
        """Cross-validated: each fold finds its own directions, and its own polynomial."""
        runs, left = self.runs, 0.0
        whole = self.y if self._has_polynomial else runs.slopes / np.abs(runs.slopes).max()
        for kept in runs.groups(FOLDS):
            found = self._refit(kept)
            if self._has_polynomial:
                left += np.sum(self._left_out(kept, found) ** 2)
            else:
                left += np.sum((whole[~kept] - whole[~kept] @ found.T @ found) ** 2)
        return float(1 - left / np.sum(whole**2))


def require_room(inputs: Inputs, rank: int) -> None:
    if rank > (free := int(np.sum(~inputs.fixed))):
        which = "inputs" if free == inputs.m else "inputs that are not fixed"
        raise ValueError(f"directions must be at most {free}, the number of {which}, got {rank}")


def chosen_subspace_estimator(runs: Runs, method: str, degree: int, rank: int) -> SubspaceEstimator:
    """`method` suits what the runs hold, and is "auto" only if they have no gradients."""
    require_room(runs.inputs, rank)
    if method == "gradient":
        runs.require(rank + 1, f"an active subspace of {rank} directions")
        return SubspaceEstimator(runs=runs, method=method, degree=degree, rank=rank)
    if method == "ols":
        raise ValueError(f"method='ols' gives one direction; for {rank}, use 'varpro'")
    method = "varpro" if method == "auto" else method
    m, terms = int(np.sum(~runs.inputs.fixed)), dimension(rank, degree)
    if terms > MOST_TERMS:
        raise ValueError(
            f"a polynomial of degree {degree} in {rank} directions has {terms:,} terms, and the "
            f"limit is {MOST_TERMS}; lower the degree"
        )
    needed = unknowns(m, rank, degree) if method == "varpro" else m
    runs.require(max(2 * terms, needed + 2), f"finding {rank} directions with degree {degree}")
    if method == "varpro" and needed > _MOST_UNKNOWNS:
        raise ValueError(
            f"{rank} directions among {m} inputs have {needed:,} unknowns, and the limit is "
            f"{_MOST_UNKNOWNS:,}; give gradients, or ask for fewer directions"
        )
    require_memory(32 * len(runs.z) * (needed + rank * terms), f"{rank} directions from these runs")
    runs.require_independent_columns()
    return SubspaceEstimator(runs=runs, method=method, degree=degree, rank=rank)


def search_behind(directions: Array, runs: Runs) -> SubspaceEstimator | None:
    """The search of these runs that ends at the directions in z, if there is one.

    Directions that were fitted to the runs make the residuals far too small, and an array does not
    say where it came from.
    """
    m, rank = int(np.sum(~runs.inputs.fixed)), len(directions)
    best, least = None, _STATIONARY
    for degree in _LIKELY_DEGREES if rank < m and np.ptp(runs.y) else ():
        if unknowns(m, rank, degree) > min(runs.distinct - 2, _MOST_UNKNOWNS):
            break
        search = SubspaceEstimator(runs=runs, method="varpro", degree=degree, rank=rank)
        if (gain := search.gain_from(directions)) < least:
            best, least = search, gain
    return best


def warn_if_fewer(estimator: SubspaceEstimator, resolution: float) -> None:
    """`resolution` is the relative error of the gradients."""
    rank = estimator.rank
    if estimator.method == "gradient":
        sizes = np.linalg.svd(estimator.runs.slopes, compute_uv=False)  # eigenvalues may overflow
        shown = int(np.sum((sizes / sizes[0]) ** 2 > max(_ROUNDING, resolution**2)))
        if shown < rank:
            warn(
                f"the gradients span only {shown} of the {rank} directions, within their accuracy, "
                f"so the rest is arbitrary; use directions={shown}"
            )
        return
    without = estimator.replace(rank=rank - 1).explained
    if 1 - estimator.explained + _ROUNDING > _WORTH_A_DIRECTION * (1 - without):
        warn(
            f"the runs do not show {rank} directions: out of sample they explain "
            f"{estimator.explained:.2%} of the variance, and {rank - 1} would explain "
            f"{without:.2%}. Use directions={rank - 1}, or try more runs or another degree"
        )
