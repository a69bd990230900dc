"""Algorithms 4 and 5: where to run the model, and the expansion from its values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import MOST_NODES, Array, Indices, count, listing, real_array, seed_from
from .._base.errors import warn
from .._base.estimate import Mean
from .._base.flat import flat_error, warn_if_flat
from .._base.frozen import Face, Record, brief
from .._base.machine import require_memory
from .._cubature.frame import CoordinateFrame
from .._inputs.product import Inputs
from .._projection.routes import rule_of
from .._projection.rule import Quadrature
from .._projection.slices.sampler import slice_points
from .expansion import Expansion, sizes_in_repr
from .gauss_error import gauss_bound, warn_if_stalled
from .joint_plan import JointPlan, joint_plan, sobol_budget
from .joint_rules import new_rule, rule_degree_for
from .series import Series
from .slice_error import scatter_of, slices_error
from .variables import directions_of, refuse_with_several


def is_sound(rule: Quadrature, values: Array, series: Array, error: Array) -> bool:
    """Warns of each reason to doubt the error. Only equal runs make it a guess."""
    warn_if_stalled(rule, series, error)
    return not warn_if_flat(values, rule.largest_weight)


class Plan(Record):
    rule: Quadrature
    points: Array
    counts: Indices | None  # runs at each node, where there is a budget
    rows: Array | None = None  # a 2-D `a`, all multiples of the direction

    @property
    def inputs(self) -> Inputs:
        return self.rule.projection.inputs

    @property
    def a(self) -> Array:
        return self.rule.projection.a if self.rows is None else self.rows

    @property
    def degree(self) -> int:
        return self.rule.n - 1

    def series(self, values: Array, shape: tuple[int, ...]) -> Series:
        """From the model's values, with a column for each output."""
        if self.counts is None:
            return _interpolated(self.rule, values, shape)
        return _averaged(self.rule, self.counts, values, shape)

    def judged(self, series: Series, values: Array) -> Series:
        """With a warning if its error cannot be trusted."""
        whole = series.coefficients if series.untruncated is None else series.untruncated
        if is_sound(self.rule, values, whole, series.mean.error):
            return series
        return series.replace(mean=series.mean.replace(sound=False))

    def fitted(self, values: Array, shape: tuple[int, ...]) -> Series:
        return self.judged(self.series(values, shape), values).replace(rows=self.rows)


class Design(Face[Plan | JointPlan]):
    """The points at which to run a model.

    Attributes
    ----------
    points : ndarray, shape (k, m)
        One for each node, or `budget` of them, in the order of their nodes. With a budget along
        several directions, they are Sobol points.
    """

    @property
    def points(self) -> Array:
        return self._record.points

    def fit(self, values: ArrayLike) -> Expansion:
        """The expansion, from the model's values at `points`: shape (k,) or (k, outputs)."""
        table, k = real_array(values, "values"), len(self.points)
        if table.shape[:1] != (k,) or table.ndim > 2 or not table.size:
            raise ValueError(
                f"values must have shape ({k},) or ({k}, outputs), a row for each point, got "
                f"{table.shape}"
            )
        columns = table.reshape(k, -1)
        if (bad := np.flatnonzero(~np.isfinite(columns).all(axis=1))).size:
            raise ValueError(
                f"values must be finite, but are not in rows {listing(bad)}; the first is at the "
                f"point {brief(self.points[bad[0]])}"
            )
        return Expansion(self._record.fitted(columns, table.shape[1:]))

    def __repr__(self) -> str:
        plan = self._record
        return f"Design({sizes_in_repr(plan.a)}, degree={plan.degree}, runs={len(plan.points)})"


def _interpolated(rule: Quadrature, values: Array, shape: tuple[int, ...]) -> Series:
    coefficients = rule.coefficients(values)
    error = gauss_bound(rule, values, coefficients)
    nothing = np.zeros(values.shape[1])
    return Series(
        rule=rule,
        coefficients=coefficients,
        mean=Mean(value=coefficients[0], error=error, runs=len(values), shape=shape),
        unexplained=nothing,
        noise=nothing,
        trusted=rule.span,
    )


def _truncated(coefficients: Array, noise: Array) -> Array:
    """The paper's truncation: drop the trailing coefficients that are under the noise."""
    kept = np.logical_or.accumulate((np.abs(coefficients) >= noise)[::-1])[::-1]
    kept[0] = True
    return np.asarray(np.where(kept, coefficients, 0.0)[kept.any(axis=1)])


def _averaged(rule: Quadrature, counts: Indices, values: Array, shape: tuple[int, ...]) -> Series:
    scatter = scatter_of(counts, values)
    if not scatter.spare:
        warn("one run a node shows no scatter, so the error is unknown; raise the budget")
    whole = rule.coefficients(scatter.means)
    error, freedom = slices_error(rule, scatter, whole)
    error = error + flat_error(values, rule.largest_weight / 2)
    noise = scatter.unit * np.sqrt(scatter.variances_of_means).mean(axis=0)
    return Series(
        rule=rule,
        coefficients=_truncated(whole, noise),
        mean=Mean(value=whole[0], error=error, runs=len(values), shape=shape, freedom=freedom),
        unexplained=(scatter.unit * np.sqrt(rule.weights @ scatter.variances)) ** 2,
        noise=noise,
        untruncated=whole,
        trusted=rule.span,
    )


def _allocate(weights: Array, budget: int) -> Indices:
    """Runs in proportion to weight, and at least one a node."""
    ordered = np.sort(weights)
    rate = np.min((budget - np.arange(len(weights))) / np.cumsum(ordered[::-1])[::-1])
    shares = np.maximum(1, rate * weights)
    counts = np.floor(shares).astype(np.intp)
    # Rounded, so that twins in a symmetric rule tie on every machine.
    counts[np.argsort((counts - shares).round(9), kind="stable")[: budget - counts.sum()]] += 1
    return counts


def checked_budget(budget: Any, n: int) -> int:
    runs = count(budget, "budget")
    if runs < n:
        raise ValueError(f"budget must be at least the number of nodes, {n}, got {runs}")
    return runs


def plan_on(rule: Quadrature, budget: int | None = None, seed: int = 0) -> Plan:
    if budget is None:
        return Plan(rule=rule, points=rule.points, counts=None)
    require_memory(32 * budget * rule.projection.m, f"a budget of {budget:,} runs")
    counts, rng = _allocate(rule.weights, budget), np.random.default_rng(seed)
    slices = zip(rule.offsets.tolist(), counts.tolist(), strict=True)
    points = np.vstack([slice_points(rule.projection, v, runs, rng) for v, runs in slices])
    return Plan(rule=rule, points=points, counts=counts)


def design(
    a: ArrayLike,
    degree: int,
    inputs: Any = None,
    *,
    budget: int | None = None,
    grid_size: int | None = None,
    rng: Any = None,
) -> Design:
    """The points that `fit` would run, for a model that runs elsewhere.

    The arguments are those of `fit`.

    Examples
    --------
    >>> plan = rq.design([1, 2, 2], 2)
    >>> g = plan.fit((plan.points @ [1, 2, 2]) ** 2)
    >>> round(g.mean, 12)
    3.0
    """
    n = count(degree, "degree", 0, MOST_NODES - 1) + 1
    (variables, rows), seed = directions_of(a, inputs), seed_from(rng)
    if isinstance(variables, CoordinateFrame):
        refuse_with_several(grid_size=grid_size)
        exactness = rule_degree_for(variables, n - 1)
        runs = None if budget is None else sobol_budget(variables, n - 1, budget)
        return Design(joint_plan(new_rule(variables, exactness), runs, seed))
    runs = None if budget is None else checked_budget(budget, n)
    return Design(plan_on(rule_of(variables, n, grid_size), runs, seed).replace(rows=rows))
