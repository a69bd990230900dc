"""From a model to an expansion: the design, the runs, and the fit."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import MOST_NODES, Array, Indices, count
from .._base.estimate import Mean
from .._cubature.frame import CoordinateFrame
from .._projection.projection import Projection
from .._projection.routes import rule_of
from .._projection.rule import Quadrature
from .._runs.model import Model
from .._runs.options import RunOptions
from .design import Plan, checked_budget, is_sound, plan_on
from .expansion import Expansion
from .gauss_error import gauss_bound
from .joint_fit import fitted_joint_series
from .ridge_check import check_points, discrepancy
from .series import Series
from .variables import directions_of, refuse_with_several

_SAME_SLICE = 1e-9  # of the spread of u, as the checkpoint asks of a point
_ROUNDING_OF_U = 1e-14  # tens of last bits


def off_ridge(model: Model, rule: Quadrature, values: Array) -> Array:
    """The ridge check. With one input there is no other point on a slice."""
    if rule.projection.m == 1:
        return np.zeros(values.shape[1])
    nodes, points = check_points(rule)
    return discrepancy(rule, values, nodes, model.run(points, f"check {len(values)}"))


def _resumed_on_slices(model: Model, plan: Plan) -> Array:
    """Any random point of a slice does as well as another, so a checkpoint's own are kept."""
    projection = plan.rule.projection
    tolerance = _SAME_SLICE * projection.spread + _ROUNDING_OF_U * projection.magnitude

    def on_their_slices(stored: Array, rows: Indices) -> Any:
        inside = (projection.inputs.low <= stored) & (stored <= projection.inputs.high)
        gaps = np.abs((stored - plan.points[rows]) @ projection.a)
        return inside.all(axis=1) & (gaps <= tolerance)

    return model.resumed(plan.points, "design", on_their_slices)


def _call(projection: Projection, n: int, runs: int | None, grid_size: Any) -> dict[str, Any]:
    """What a checkpoint must agree with."""
    size = grid_size and int(grid_size)
    return {"method": "fit", "a": projection.a, "degree": n - 1, "budget": runs, "grid_size": size}


def unchecked_mean(
    f: Callable[..., Any], projection: Projection, n: int, options: RunOptions, grid_size: Any
) -> Mean:
    """The mean of `fitted_series` with no budget and no check, at less cost to an inner loop."""
    rule, call = rule_of(projection, n, grid_size), _call(projection, n, None, grid_size)
    with Model(f, projection.inputs, call, options, random=False) as model:
        values = model.run(rule.points, "design")
    series = rule.coefficients(values)
    error = gauss_bound(rule, values, series)
    sound = is_sound(rule, values, series, error)
    return Mean(value=series[0], error=error, runs=n, shape=model.shape, sound=sound)


def fitted_series(
    f: Callable[..., Any],
    projection: Projection,
    n: int,
    options: RunOptions,
    *,
    budget: Any,
    grid_size: int | None,
    check: bool,
) -> Series:
    runs = None if budget is None else checked_budget(budget, n)
    rule = rule_of(projection, n, grid_size)
    call = _call(projection, n, runs, grid_size)
    with Model(f, projection.inputs, call, options, random=runs is not None) as model:
        plan = plan_on(rule, runs, model.seed)
        points = plan.points if runs is None else _resumed_on_slices(model, plan)
        values = model.run(points, "design")
        series = plan.series(values, model.shape)
        gap = off_ridge(model, rule, values) if check and runs is None else None
    if gap is None or not np.count_nonzero(gap):
        if model.runs != series.mean.runs:
            series = series.replace(mean=series.mean.replace(runs=model.runs))
        return plan.judged(series, values)
    mean = series.mean.replace(error=series.mean.error + gap, runs=model.runs, sound=False)
    return series.replace(mean=mean, unexplained=gap**2 / 2)


def fit(
    f: Callable[..., Any],
    a: ArrayLike,
    degree: int,
    inputs: Any = None,
    *,
    budget: int | None = None,
    grid_size: int | None = None,
    rng: Any = None,
    check: bool = True,
    vectorized: bool = False,
    workers: Any = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Expansion:
    """A polynomial surrogate of `f` along `a`, with the mean and its error.

    Parameters
    ----------
    f : callable
        Takes one point, and returns a number or a 1-D array of outputs.
    a : array_like, shape (m,) or (r, m)
        The direction, or one in each row. Up to four may be independent.
    inputs
        As for `density`.
    degree : int
        The surrogate's degree, which takes ``degree + 1`` nodes. Along several directions it is the
        total degree, at most 15, 6 or 4 for two, three or four, and the nodes are those of
        ``cubature(a, 2 * degree + 1)``.
    budget : int, optional
        For a model that is only near a ridge: spend so many runs on random points of the nodes'
        slices (Algorithm 5). Without it, each node takes one run (Algorithm 4). Along several
        directions, a budget goes to scrambled Sobol points, and needs two for each coefficient.
    grid_size : int, optional
        As for `gauss_rule`, with one direction.
    rng : optional
        Anything that ``numpy.random.default_rng`` accepts. Used only with a budget.
    check : bool
        Without a budget, spend two more runs, and give a `NotRidgeWarning` if f varies on a slice.
        Several directions take three.
    vectorized : bool
        `f` takes up to 1,024 points at once, as rows.
    workers : int, map-like callable or Executor
        What runs the model. A count starts local processes; -1 is one for each core.
    checkpoint : path, optional
        Keep each finished run in this file, and resume from it.
    progress : bool, optional
        Show a progress bar. By default long work shows one on a terminal.

    Raises
    ------
    ModelError
        If the model fails. It names the point and holds the finished runs.

    Examples
    --------
    >>> a = np.array([0.5, -1.0, 0.25])
    >>> g = rq.fit(lambda x: np.exp(a @ x), a, 12)
    >>> print(f"{g.mean:.12f}", f"{np.prod(np.sinh(a) / a):.12f}")
    1.237581741698 1.237581741698
    """
    n = count(degree, "degree", 0, MOST_NODES - 1) + 1
    variables, rows = directions_of(a, inputs)
    options = RunOptions(rng, vectorized, workers, checkpoint, progress)
    if isinstance(variables, CoordinateFrame):
        refuse_with_several(grid_size=grid_size)
        return Expansion(
            fitted_joint_series(f, variables, n - 1, options, budget=budget, check=check)
        )
    series = fitted_series(
        f, variables, n, options, budget=budget, grid_size=grid_size, check=check
    )
    return Expansion(series if rows is None else series.replace(rows=rows))
