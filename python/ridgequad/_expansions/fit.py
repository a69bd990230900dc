"""From a model to an expansion: the design, the runs, and the fit."""

import os
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._base.arguments import MOST_NODES, count
from .._base.estimate import Mean
from .._projection.projection import Projection
from .._projection.routes import rule_of
from .._runs.model import Model
from .._runs.options import RunOptions
from .expansion import Expansion
from .gauss_error import gauss_bound
from .interfaces import OrthonormalSeries, Planner, residual_fields
from .plan import call_of_fit, rule_is_sound
from .variables import directions_of


def unchecked_mean(
    f: Callable[..., Any], projection: Projection, n: int, options: RunOptions, grid_size: Any
) -> Mean:
    """The mean of `fitted_series` with no budget and no check, at less cost to an inner loop."""
    rule, call = rule_of(projection, n, grid_size), call_of_fit(projection, n, None, grid_size)
    with Model(f, projection.inputs, call, options, random=False) as model:
        values = model.run(rule.points, "design")
    series = rule.coefficients(values)
    error = gauss_bound(rule, values, series)
    sound = rule_is_sound(rule, values, series, error)
    return Mean(value=series[0], error=error, runs=n, shape=model.shape, sound=sound)


def fitted_series(
    f: Callable[..., Any], planner: Planner, options: RunOptions, check: bool
) -> OrthonormalSeries:
    sampled = planner.budget is not None
    with Model(f, planner.inputs, planner.call, options, random=sampled) as model:
        plan = planner.plan(model.seed, model)
        values = plan.run(model)
        series = plan.series(values, model.shape)
        across = plan.ridge_check(model, values) if check and not sampled else None
    if across is None:
        return plan.judged(series, values)
    error = series.mean.error + across.gap
    mean = series.mean.replace(error=error, runs=model.runs, sound=not across.failed)
    series = series.replace(mean=mean, **residual_fields(across.gap / 2**0.5))
    return series if across.failed else plan.judged(series, values)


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
    planner = directions_of(a, inputs).planner(n, budget, grid_size)
    options = RunOptions(rng, vectorized, workers, checkpoint, progress)
    return Expansion(fitted_series(f, planner, options, check))
