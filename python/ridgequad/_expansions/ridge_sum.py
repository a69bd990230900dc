"""Projection pursuit: a sum of ridge functions, whose mean is the sum of their means."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, count, real_array, seed_from
from .._base.data_frames import takes_frames
from .._base.errors import MomentError, warn
from .._base.estimate import length
from .._base.frozen import Frozen, brief, record_of
from .._base.names import Names, are_default, by_name, names_in_repr, quoted
from .._directions.direction import MOST_DEGREE
from .._directions.subspace import starts
from .._directions.varpro import RidgeFit, project, refine
from .._inputs.product import Inputs
from .._projection.rule import folded_rule
from .._regression.jackknife import check_reach, jackknife_error
from .._regression.table_of_runs import Runs, runs_of
from .expansion import Expansion
from .samples import regressed

_RANDOM_STARTS = 3  # as many as there are reasoned ones
_GROUPS = 10  # of the jackknife; each repeats the whole search
# Steps of a search, and the relative gain in the cost below which it stops sooner.
_TRIAL_STEPS, _TRIAL_TOLERANCE = 25, 1e-3  # enough to tell which start is best
_REFIT_STEPS, _REFIT_TOLERANCE = 10, 1e-4
_FINAL_STEPS = 100
_WORTH_REPLACING = 0.99  # of the cost; a term that is found anew must do better than that
_WORTH_A_DEGREE, _RUNS_AN_UNKNOWN = 16, 5  # the fall in the cost, and the runs, that it takes
_MOST_UNEXPLAINED = 0.05  # of the variance; a poorer fit may be swinging between related runs
_BASES_AN_INPUT = 10  # unless they are about so many points
_SAME = 1e-12  # how far the terms' inputs may differ, in their own units
_EXACT = 1e-24  # a cost that is rounding, for an output of range one


def _same_inputs(one: Inputs, other: Inputs) -> bool:
    if one.m != other.m or (one.correlation is None) != (other.correlation is None):
        return False
    pairs = [
        (getattr(one, name) / other.unit, getattr(other, name) / other.unit)
        for name in ("low", "high", "mean", "std")
    ]
    if one.correlation is not None:
        pairs.append((one.correlation, other.correlation))
    return all(np.allclose(*pair, rtol=_SAME, atol=_SAME) for pair in pairs)


def _shared_names(terms: tuple[Expansion, ...]) -> Names | None:
    """An array goes to each term by position, so their names must be in one order."""
    known = sorted((term.names for term in terms if term.names), key=are_default)
    for names in known:
        if names != known[0] and (set(names) & set(known[0]) or not are_default(names)):
            raise ValueError(
                f"terms were fitted to different columns: {quoted(known[0])}, and {quoted(names)}"
            )
    return known[0] if known else None


class RidgeSum(Frozen):
    """The sum of expansions that share their inputs.

    Attributes
    ----------
    terms : tuple of Expansion
    mean : float
    names : tuple or None
        The columns of the frame that it was fitted to. Later frames are matched to them.
    """

    terms: tuple[Expansion, ...]

    def __init__(self, terms: Iterable[Expansion]) -> None:
        parts = tuple(terms) if isinstance(terms, Iterable) else None
        if parts is None or not all(isinstance(term, Expansion) for term in parts):
            raise TypeError("terms must be a sequence of expansions, as fit returns them")
        if not parts:
            raise ValueError("terms must hold at least one expansion")
        first = record_of(parts[0]).inputs
        for i, term in enumerate(parts):
            same = _same_inputs(record_of(term).inputs, first)
            if not same or np.shape(term.mean) != np.shape(parts[0].mean):
                raise ValueError(f"terms[{i}] has other inputs or outputs than terms[0]")
        _shared_names(parts)
        super().__init__(terms=parts)

    @property
    def names(self) -> Names | None:
        return _shared_names(self.terms)

    @property
    def mean(self) -> Any:
        return sum(term.mean for term in self.terms)

    def __call__(self, X: ArrayLike) -> Any:
        """The sum at one point, or at each row of `X`."""
        points = real_array(by_name(X, self.names), "X")
        return sum(term(points) for term in self.terms)

    def gradient(self, X: ArrayLike) -> Any:
        """The sum's gradient in x."""
        points = real_array(by_name(X, self.names), "X")
        return sum(term.gradient(points) for term in self.terms)

    def __repr__(self) -> str:
        names = names_in_repr(self.names)
        return f"RidgeSum(terms={len(self.terms)}, mean={brief(self.mean)}{names})"


def _with_another(
    z: Array, y: Array, others: Array, degree: int, rng: np.random.Generator
) -> RidgeFit:
    """The best of several starts for one more term, each refined jointly with the others."""
    residual = project(z, y, others, degree).residual if len(others) else y
    guesses = [*starts(z, residual[None])[0], *rng.standard_normal((_RANDOM_STARTS, z.shape[1]))]
    trials = [
        refine(z, y, np.vstack([others, guess]), degree, _TRIAL_STEPS, _TRIAL_TOLERANCE)
        for guess in guesses
    ]
    return refine(z, y, min(trials, key=lambda fit: fit.cost).directions, degree, _FINAL_STEPS)


def _pursue(z: Array, y: Array, terms: int, degree: int, rng: np.random.Generator) -> RidgeFit:
    fit = _with_another(z, y, np.empty((0, z.shape[1])), degree, rng)
    for _ in range(1, terms):
        fit = _with_another(z, y, fit.directions, degree, rng)
    for term in range(terms if terms > 1 else 0):  # an early term may sit between two true ones
        trial = _with_another(z, y, np.delete(fit.directions, term, axis=0), degree, rng)
        fit = trial if trial.cost < _WORTH_REPLACING * fit.cost else fit
    return fit


def _resolved(runs: Runs, y: Array, fit: RidgeFit, degree: int) -> tuple[RidgeFit, int]:
    """Raise the degree while the runs clearly show more: what is left out leaks into the mean."""
    for higher in (degree + 2, degree + 4):
        try:
            runs.inputs.recurrences(higher + 1)
        except MomentError:
            break
        unknowns = len(fit.directions) * (runs.inputs.m + higher)
        if runs.distinct < _RUNS_AN_UNKNOWN * unknowns or fit.cost < _EXACT:
            break
        trial = refine(runs.z, y, fit.directions, higher)
        if trial.cost > fit.cost / _WORTH_A_DEGREE:
            break
        fit, degree = trial, higher
    return fit, degree


def _series(runs: Runs, fit: RidgeFit, degree: int) -> Array:
    """Each term in its own orthonormal polynomials, by its Gauss rule. The first takes the mean."""
    rows = []
    for term, w in enumerate(fit.directions):
        rule = folded_rule(runs.along(w), degree + 1)
        rows.append(rule.transform @ fit.terms(np.outer(rule.offsets, w))[:, term])
    series = np.array(rows)
    series[0, 0], series[1:, 0] = series[:, 0].sum(), 0
    return series


@takes_frames
def fit_ridge_sum(
    X: ArrayLike,
    y: ArrayLike,
    terms: int,
    degree: int,
    inputs: Any = None,
    *,
    failed: str = "raise",
    rng: Any = None,
) -> RidgeSum:
    """A sum of ridge polynomials that fits existing runs.

    The terms come in order of falling variance. The first holds the whole mean, and its `estimate`
    the mean's standard error.

    Parameters
    ----------
    X, y, inputs, failed
        As for `find_direction`.
    terms, degree : int
        The number of ridges, and the degree of each.
    rng : optional
        For the random starts of the search, which can end in a local minimum.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    >>> s = rq.fit_ridge_sum(X, (X[:, 0] + X[:, 1]) ** 3 + 3 * X[:, 2] ** 2, 2, 3, rng=0)
    >>> round(s.mean, 8)
    1.0
    """
    terms, degree = count(terms, "terms"), count(degree, "degree", 1, MOST_DEGREE)
    if y is None:
        raise ValueError("y must hold the runs' outputs, got None")
    runs = runs_of(X, y, inputs, failed=failed, for_mean=True)
    runs.require(terms * (runs.inputs.m + degree) + 2, f"{terms} terms of degree {degree}")
    runs.require_independent_columns()
    runs.inputs.recurrences(degree + 1)  # missing moments are refused before the search
    level, unit = runs.y.mean(), np.ptp(runs.y)
    z, scaled = runs.z, (runs.y - level) / unit
    fit = _pursue(z, scaled, terms, degree, np.random.default_rng(seed_from(rng)))
    fit, fitted = _resolved(runs, scaled, fit, degree)
    fit = project(z, scaled, fit.directions[np.argsort(-fit.terms(z).var(axis=0))], fitted)
    whole = unit * _series(runs, fit, fitted)
    series = whole[:, : degree + 1]
    series[0, 0] += level

    means, residuals = [], np.empty(len(z))
    for kept in runs.groups(_GROUPS):
        own = refine(z[kept], scaled[kept], fit.directions, fitted, _REFIT_STEPS, _REFIT_TOLERANCE)
        means.append(unit * _series(runs, own, fitted)[0, 0])
        residuals[~kept] = unit * (scaled[~kept] - own.terms(z[~kept]).sum(axis=1))
    error = float(np.hypot(jackknife_error(np.array(means)), runs.grid_bias(residuals)))
    projections = [runs.along(w) for w in fit.directions]
    check_reach(runs.y, [runs.offsets(own) / own.spread for own in projections], error)
    residual = float(length(np.append(residuals / np.sqrt(len(z)), whole[:, degree + 1 :])))
    unexplained = (residual / unit / scaled.std()) ** 2
    bases = np.inf if runs.families is None else runs.families.max() + 1
    if bases < _BASES_AN_INPUT * runs.inputs.m and unexplained > _MOST_UNEXPLAINED:
        warn(
            f"the sum leaves {min(unexplained, 1):.0%} of the variance unexplained, and the "
            f"{len(z)} runs are repeats or sweeps about {bases} base points, so "
            "its errors may be understated. Add runs at new points, or try fit_emulator"
        )
    return RidgeSum(
        regressed(
            runs,
            folded_rule(own, degree + 1),
            row,
            error * (term == 0),
            len(means) - 1,
            residual,
        )
        for term, (own, row) in enumerate(zip(projections, series, strict=True))
    )
