"""The mean alone, by whichever method suits the arguments."""

import contextlib
import functools
import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import MOST_NODES, Array, choice, count, number, real_array, without_nan
from .._base.errors import MomentError
from .._base.estimate import Estimate, Mean
from .._cubature.frame import CoordinateFrame
from .._expansions.fit import fitted_series, unchecked_mean
from .._expansions.variables import directions_of, refuse_with_several
from .._inputs.sobol import MOST_INPUTS
from .._projection.projection import Projection
from .._projection.routes import rule_of
from .._projection.rule import order_with_moments
from .._runs.model import Model
from .._runs.options import RunOptions
from .control_variate import LEAST_BUDGET, sobol_mean
from .joint_rising import control_degree, rising_joint_mean
from .piecewise import piecewise_mean
from .profile import Profile
from .rising import rising_mean
from .tolerance import Tolerance

# These are calibrated by the `runs` stage of bench/run.py.
_SOBOL_FROM = 16  # runs; Algorithm 5 is a little better to about 30, but its interval is not
_MOST_SOBOL_TERMS = 17
_MOST_SLICES = 40
_MOST_BREAKS = 200  # each takes a dozen of the runs that pieces may spend


def _break_offsets(breaks: ArrayLike | None, projection: Projection) -> Array:
    if breaks is None:
        return np.empty(0)
    places = np.atleast_1d(real_array(breaks, "breaks"))
    if places.ndim != 1 or len(places) > _MOST_BREAKS:
        raise ValueError(
            f"breaks must be up to {_MOST_BREAKS} values of a·x, got shape {places.shape}"
        )
    return np.unique(without_nan(places, "breaks")[np.isfinite(places)]) - projection.mean


def _chosen_method(projection: Projection, method: str, n: int | None, budget: int) -> str:
    if method == "sobol" and projection.m > MOST_INPUTS:
        raise ValueError(f"method='sobol' takes up to {MOST_INPUTS:,} inputs, got {projection.m:,}")
    if method != "auto":
        return method
    if n is not None or budget < LEAST_BUDGET or projection.m > MOST_INPUTS:
        return "slices"
    return "sobol" if budget >= _SOBOL_FROM or order_with_moments(projection, 2) < 2 else "slices"


def _call(
    method: str, projection: Projection, n: int | None, budget: int | None, grid_size: int | None
) -> dict[str, Any]:
    """What a checkpoint must agree with."""
    size = grid_size and int(grid_size)
    return {"method": method, "a": projection.a, "n": n, "budget": budget, "grid_size": size}


def _to_tolerance(
    f: Callable[..., Any],
    projection: Projection,
    options: RunOptions,
    wanted: Tolerance,
    *,
    breaks: Array,
    grid_size: int | None,
    check: bool,
) -> Mean:
    rules = functools.partial(rule_of, projection, grid_size=grid_size)
    with contextlib.suppress(MomentError):
        rules(3)  # what is wrong with the arguments shows before a checkpoint is made
    call = _call("auto", projection, None, None, grid_size)
    with Model(f, projection.inputs, call, options, random=False) as model:
        profile = Profile(model, projection)
        if not len(breaks) and (mean := rising_mean(profile, rules, wanted, check)):
            return mean
        return piecewise_mean(profile, wanted, breaks, check and not model.runs)


def _from_sobol_points(
    f: Callable[..., Any],
    projection: Projection,
    options: RunOptions,
    *,
    n: int | None,
    budget: int,
    grid_size: int | None,
) -> Mean:
    terms = n or min(budget // 2, _MOST_SOBOL_TERMS)
    if terms > budget // 2:
        raise ValueError(
            f"method='sobol' needs a budget of at least 2 n = {2 * terms}, got {budget}"
        )
    order = order_with_moments(projection, terms)
    rule = rule_of(projection, order, grid_size) if order > 1 else None
    call = _call("sobol", projection, n or order, budget, grid_size)
    with Model(f, projection.inputs, call, options, random=True) as model:
        return sobol_mean(model, projection, rule, terms, budget)


def integrate(
    f: Callable[..., Any],
    a: ArrayLike,
    inputs: Any = None,
    *,
    n: int | None = None,
    rtol: float = 1e-10,
    atol: float = 0.0,
    breaks: ArrayLike | None = None,
    budget: int | None = None,
    method: str = "auto",
    grid_size: int | None = None,
    rng: Any = None,
    check: bool = True,
    vectorized: bool = False,
    workers: Any = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Estimate:
    """The mean of `f`, which varies only, or mostly, along `a` or along its rows.

    Parameters
    ----------
    f, a, inputs, grid_size, rng, check, vectorized, workers, checkpoint, progress
        As for `fit`.
    n : int, optional
        The number of nodes. With neither this nor a budget, the order rises until the tolerance is
        met. Where that stalls, or the inputs lack the moments, the range of a·x is cut into pieces
        with a rule each. It gives up with an `AccuracyWarning` when they stop gaining.
        Along several directions, n takes the `cubature` of degree 2n - 1, which is as exact as n
        nodes along each. Without it the degree rises, up to the limit of `cubature`.
    rtol, atol : float
        Stop at an error of ``max(atol, rtol * abs(value))``, or at rounding.
    breaks : array_like, optional
        Values of a·x at which the profile is not smooth. They save the search for them. For one
        direction only.
    budget : int, optional
        The number of runs, for a model that is only near a ridge.
    method : {"auto", "slices", "sobol"}
        How to spend a budget: by Algorithm 5, or on scrambled Sobol points with n ridge polynomials
        as control variates. "auto" is "sobol" from 16 runs on, unless `n` is given. Several
        directions always take "sobol".

    Examples
    --------
    >>> a = np.array([0.5, -1.0, 0.25])
    >>> est = rq.integrate(lambda x: np.exp(a @ x), a)
    >>> print(f"{est.value:.10f}", est.converged)
    1.2375817417 True
    """
    choice(method, "method", ("auto", "slices", "sobol"))
    if min(number(rtol, "rtol"), number(atol, "atol")) < 0:
        raise ValueError(f"rtol and atol must not be negative, got {rtol} and {atol}")
    if budget is None and method != "auto":
        raise ValueError(f"method={method!r} needs a budget")
    given = directions_of(a, inputs)
    projection = given.variables
    options = RunOptions(rng, vectorized, workers, checkpoint, progress)
    n = None if n is None else count(n, "n", 1, MOST_NODES)
    wanted = Tolerance(float(rtol), float(atol))
    if isinstance(projection, CoordinateFrame):
        refuse_with_several(grid_size=grid_size, breaks=breaks)
        if method == "slices":
            raise ValueError("method='slices' serves one direction only; use 'sobol'")
        if n is None and budget is None:
            return Estimate(rising_joint_mean(f, projection, options, wanted, check))
        n = n or control_degree(projection, count(budget, "budget")) + 1
        return Estimate(fitted_series(f, given.planner(n, budget, None), options, check).mean)
    cuts = _break_offsets(breaks, projection)
    if n is None and budget is None:
        return Estimate(
            _to_tolerance(
                f, projection, options, wanted, breaks=cuts, grid_size=grid_size, check=check
            )
        )
    if len(cuts):
        raise ValueError("breaks serve a tolerance, so they cannot go with n or a budget")
    if budget is not None:
        budget = count(budget, "budget", LEAST_BUDGET if method == "sobol" else 1)
        if _chosen_method(projection, method, n, budget) == "sobol":
            return Estimate(
                _from_sobol_points(f, projection, options, n=n, budget=budget, grid_size=grid_size)
            )
        most = min(budget // 2, _MOST_SLICES, math.isqrt(budget) + 1)
        n = n or order_with_moments(projection, most)
    assert n is not None
    if budget is None and not check:
        return Estimate(unchecked_mean(f, projection, n, options, grid_size))
    return Estimate(fitted_series(f, given.planner(n, budget, grid_size), options, check).mean)
