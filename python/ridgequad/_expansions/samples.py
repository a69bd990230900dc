"""The expansion, from runs that already exist."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, count, direction, real_array
from .._base.blas import one_blas_thread
from .._base.data_frames import takes_frames
from .._base.errors import WarningSummary
from .._base.estimate import ROUNDING, Mean, length
from .._base.frozen import record_of
from .._cubature.rule import MOST_DEGREE as RULE_DEGREES
from .._directions.direction import MOST_DEGREE, Direction, check_explained
from .._directions.estimator import Estimator, direction_of_each
from .._directions.subspace_estimator import SubspaceEstimator, search_behind
from .._projection.projection import Projection
from .._projection.rule import Quadrature, folded_rule
from .._regression.jackknife import check_reach, degree_bias, jackknife_error
from .._regression.shrinkage import shrunk_series, validated
from .._regression.table_of_runs import Groups, Runs, runs_of, varies
from .expansion import Expansion
from .expansions import Expansions, Outputs
from .interfaces import residual_fields
from .joint_samples import Regression
from .series import Series
from .variables import directions_of

_MOST_BIAS = 10  # times the error that the runs show, so that an exact fit stays exact
_GROUPS = 20  # of the jackknife; more would narrow a 95% interval by under 7%
_SAFE_DEGREE, _RUNS_A_DEGREE = 3, 8  # of a search; a higher one takes so many spare runs each
_STACK_ENTRIES = 2**18  # of the matrices that are taken together, 2 MB

Fitter = Callable[[Runs], Expansion]  # for the runs of one output


def regressed(
    runs: Runs,
    rule: Quadrature,
    coefficients: Array,
    error: float,
    freedom: int,
    residual: float,
) -> Expansion:
    offsets = runs.offsets(rule.projection)
    mean = Mean(
        value=coefficients[:1],
        error=np.array([error + ROUNDING * np.abs(coefficients).sum()]),
        runs=len(offsets),
        shape=(),
        freedom=np.array([float(freedom)]),
    )
    series = Series(
        rule=rule,
        coefficients=coefficients[:, None],
        mean=mean,
        **residual_fields(np.array([residual])),
        noise=np.array([residual / np.sqrt(len(offsets))]),
        trusted=(float(offsets.min()), float(offsets.max())),
    )
    return Expansion(series)


def _jackknife(
    runs: Runs, polynomials: Array, groups: Groups, refits: Array | None
) -> tuple[Array, Array]:
    """The mean without each group, and each run's residual when it is left out."""

    def polynomials_without(group: int) -> Array:
        if refits is None:
            return polynomials
        along = runs.along(refits[group])
        return folded_rule(along, polynomials.shape[1]).basis.at(runs.offsets(along))

    means, residuals = np.empty(len(groups)), np.empty(len(runs.y))
    size = max(1, _STACK_ENTRIES // polynomials.size)
    for start in range(0, len(groups), size):
        batch = range(start, min(start + size, len(groups)))
        stack = np.array([polynomials_without(group) for group in batch])
        series = shrunk_series(stack, runs.y, kept=np.array([groups[group] for group in batch]))
        for group, columns, own in zip(batch, stack, series, strict=True):
            out = ~groups[group]
            means[group], residuals[out] = own[0], runs.y[out] - columns[out] @ own
    return means, residuals


def _expansion(
    runs: Runs, projection: Projection, degree: int, groups: Groups, refits: Array | None
) -> Expansion:
    """The jackknife repeats all that was fitted: the direction too, if each group has a refit."""
    rule, offsets = folded_rule(projection, degree + 1), runs.offsets(projection)
    polynomials = rule.basis.at(offsets)
    cut = validated(polynomials, runs.y)
    polynomials, series = polynomials[:, : cut.terms], np.zeros(degree + 1)
    series[: cut.terms] = shrunk_series(polynomials, runs.y)
    means, residuals = _jackknife(runs, polynomials, groups, refits)
    error = float(np.hypot(jackknife_error(means), runs.grid_bias(residuals)))
    if cut.terms <= degree or not cut.stable:
        error = float(np.hypot(error, np.ptp(runs.y) * np.sqrt(cut.unseen)))
    bias = degree_bias(projection, offsets, runs.y, cut.terms, series[0])
    error = float(np.hypot(error, min(bias, _MOST_BIAS * error)))
    check_reach(runs.y, [offsets / projection.spread], error)
    residual = float(length(residuals) / np.sqrt(len(residuals)))
    return regressed(runs, rule, series, error, len(means) - 1, residual)


def _estimator_of(a: Any, runs: Runs) -> Estimator | SubspaceEstimator | None:
    """What found the direction, if that was from these same runs."""
    estimator = record_of(a).estimator if isinstance(a, Direction) else None
    return estimator if estimator and np.array_equal(estimator.runs.z, runs.z) else None


def _search_degree(runs: Runs, degree: int) -> int:
    """A high degree gives the search local minima, so the runs limit it."""
    affordable = max(_SAFE_DEGREE, (runs.distinct - runs.inputs.m) // _RUNS_A_DEGREE)
    return max(1, min(degree, affordable, runs.distinct // 2 - 1))


def _given(a: Any, runs: Runs, groups: Groups) -> tuple[Projection, Array | None]:
    """The projection, with the jackknife's directions if it was found from these runs."""
    along, estimator = direction(a), _estimator_of(a, runs)
    if len(along) != runs.inputs.m:
        raise ValueError(
            f"a must have an entry for each of the {runs.inputs.m} columns of X, got {len(along)}"
        )
    start = along * runs.inputs.unit
    refits = estimator.refits(groups, start) if estimator else None
    return Projection(along, runs.inputs), refits


def _searched(
    runs: Runs, degree: int, groups: Groups, summary: WarningSummary | None = None
) -> list[tuple[Projection, Array | None]]:
    """For each output. A constant one takes the direction of the nearest one that varies."""
    columns, degree = runs.y.reshape(len(runs.y), -1), _search_degree(runs, degree)
    varying, found = np.flatnonzero(varies(columns)), {}
    each = direction_of_each(runs.replace(y=columns[:, varying]), groups, degree)
    for output, (scaled, refits, explained) in zip(varying.tolist(), each, strict=True):
        found[output] = runs.along(scaled), refits
        if runs.inputs.m > 1:
            with summary.of(output) if summary else contextlib.nullcontext():
                check_explained(explained, degree)
    return [
        found.get(output) or (found[varying[np.abs(varying - output).argmin()]][0], None)
        for output in range(columns.shape[1])
    ]


def _fitter(a: Any, runs: Runs, degree: int, groups: Groups) -> Fitter:
    """Along one direction or rows of them, with the work that outputs can share already done."""
    if len(shape := real_array(a, "a").shape) < 2:
        projection, refits = _given(a, runs, groups)
        return lambda own: _expansion(own, projection, degree, groups, refits)
    if shape[1:] != (runs.inputs.m,):
        raise ValueError(
            f"a must have a direction in each row, with an entry for each of the {runs.inputs.m} "
            f"columns of X, got shape {shape}"
        )
    variables, rows = directions_of(a, runs.inputs)
    if isinstance(variables, Projection):
        along_one = _fitter(variables.a, runs, degree, groups)
        return lambda own: Expansion(record_of(along_one(own)).replace(rows=rows))
    if variables.rank not in RULE_DEGREES:
        hint = "; for one direction an output, give a[:, None]" * (runs.y.ndim == 2)
        raise ValueError(
            f"a has {variables.rank} independent rows, and the limit is {max(RULE_DEGREES)}{hint}"
        )
    regression = Regression.of(runs, variables, degree, groups)
    if isinstance(estimator := _estimator_of(a, runs), SubspaceEstimator):
        regression = regression.found_by(estimator)
        return lambda own: Expansion(regression.series(own.y))
    scaled = variables.scaled_dual
    return lambda own: Expansion(regression.found_by(search_behind(scaled, own)).series(own.y))


def _for_each_output(a: Any, outputs: int) -> list[Any] | None:
    """None if the outputs share `a`. Rows alone are always the directions of one expansion."""
    if isinstance(a, list | tuple) and any(isinstance(item, Direction) for item in a):
        each = list(a)
    elif (stack := real_array(a, "a")).ndim == 3:
        each = list(stack[:, 0] if stack.shape[1] == 1 else stack)
    else:
        return None
    if len(each) != outputs:
        raise ValueError(
            f"a list of found directions, or a 3-D a, must have an item for each output: y has "
            f"{outputs} and a has {len(each)}. Directions together are the rows of a 2-D a"
        )
    return each


def _fitters(
    runs: Runs, degree: int, a: Any, groups: Groups, summary: WarningSummary
) -> list[Fitter]:
    outputs = runs.y.shape[1]
    if a is None:
        return [
            partial(_expansion, projection=projection, degree=degree, groups=groups, refits=refits)
            for projection, refits in _searched(runs, degree, groups, summary)
        ]
    if (each := _for_each_output(a, outputs)) is None:
        return [_fitter(a, runs, degree, groups)] * outputs
    return [_fitter(own, runs, degree, groups) for own in each]


def _expansions(runs: Runs, degree: int, a: Any, groups: Groups) -> Expansions:
    summary, parts = WarningSummary(runs.y.shape[1]), []
    with one_blas_thread():
        for output, fitter in enumerate(_fitters(runs, degree, a, groups, summary)):
            with summary.of(output):
                parts.append(fitter(runs.output(output)))
    if len({(part.a.shape, part.coefficients.shape) for part in parts}) > 1:
        raise ValueError("each output must have the same number of independent directions in a")
    summary.warn()
    return Expansions(Outputs(parts=tuple(parts)))


@takes_frames
def fit_samples(
    X: ArrayLike,
    y: ArrayLike,
    degree: int,
    inputs: Any = None,
    *,
    a: ArrayLike | None = None,
    failed: str = "raise",
) -> Any:
    """The expansion that fits existing runs, with the mean and its standard error.

    Parameters
    ----------
    X, y, inputs, failed
        As for `find_direction`. The runs should be spread as `inputs` are. `y` may also have shape
        (k, outputs), and then each output has its own direction.
    degree : int
        Of the profile; along several directions, its total degree. Terms that the runs cannot
        determine are damped, or set to zero.
    a : array_like or Direction, optional
        The direction, taken as exact. By default it is found from the same runs, and the error
        allows for that; so it does for a `Direction` that was found from them. With shape
        (r, m), the expansion is along all r directions together, as for `fit`. Several outputs
        share `a`, unless it has shape (outputs, r, m) or is a list with a `Direction` for each.

    Returns
    -------
    Expansion or Expansions
        The latter if `y` has more than one column.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (60, 3))
    >>> round(rq.fit_samples(X, (X @ [1, 2, 2]) ** 2, 2).mean, 9)
    3.0
    """
    degree = count(degree, "degree", 0, MOST_DEGREE)
    if y is None:
        raise ValueError("y must hold the runs' outputs, got None")
    runs = runs_of(X, y, inputs, failed=failed, several=True, for_mean=True, searches=a is None)
    runs.require(degree + 3, f"degree {degree}")
    groups = runs.groups(_GROUPS)
    if runs.y.ndim == 2:
        return _expansions(runs, degree, a, groups)
    if a is not None:
        return _fitter((_for_each_output(a, 1) or [a])[0], runs, degree, groups)(runs)
    ((projection, refits),) = _searched(runs, degree, groups)
    return _expansion(runs, projection, degree, groups, refits)
