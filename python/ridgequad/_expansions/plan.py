"""Algorithms 4 and 5: where to run the model along one direction, and the series from that."""

from typing import Any

import numpy as np

from .._base.arguments import Array, Indices, count
from .._base.errors import warn
from .._base.estimate import Mean
from .._base.flat import flat_error, warn_if_flat
from .._base.machine import require_memory
from .._inputs.product import Inputs
from .._projection.projection import Projection
from .._projection.routes import rule_of
from .._projection.rule import Quadrature
from .._projection.slices.sampler import slice_points
from .._runs.model import Model
from .gauss_error import gauss_bound, warn_if_stalled
from .interfaces import RidgeCheck, RunPlan, residual_fields
from .ridge_check import check_points, gap_between, yardstick
from .series import Series
from .slice_error import scatter_of, slices_error

_SAME_SLICE = 1e-9  # of the spread of u, as the checkpoint asks of a point
_ROUNDING_OF_U = 1e-14  # tens of last bits


def rule_is_sound(rule: Quadrature, values: Array, series: Array, error: Array) -> bool:
    """Warns of each reason to doubt the error. Only equal runs make it a guess."""
    warn_if_stalled(rule, series, error)
    return not warn_if_flat(values, rule.largest_weight)


class Plan(RunPlan):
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

    def run(self, model: Model) -> Array:
        points = self.points if self.counts is None else _resumed_on_slices(model, self)
        return model.run(points, "design")

    def ridge_check(self, model: Model, values: Array) -> RidgeCheck:
        gap = off_ridge(model, self.rule, values)
        return RidgeCheck(gap, bool(np.count_nonzero(gap)))

    def series(self, values: Array, shape: tuple[int, ...]) -> Series:
        if self.counts is None:
            series = _interpolated(self.rule, values, shape)
        else:
            series = _averaged(self.rule, self.counts, values, shape)
        return series if self.rows is None else series.replace(rows=self.rows)

    def is_sound(self, series: Series, values: Array) -> bool:
        whole = series.coefficients if series.untruncated is None else series.untruncated
        return rule_is_sound(self.rule, values, whole, series.mean.error)


def off_ridge(model: Model, rule: Quadrature, values: Array) -> Array:
    """The ridge check. With one input there is no other point on a slice."""
    if rule.projection.m == 1:
        return np.zeros(values.shape[1])
    nodes, points = check_points(rule)
    repeats = model.run(points, f"check {len(values)}")
    deviation = yardstick(model, rule.projection.inputs, rule.weights, values, repeats)
    return gap_between(rule.projection, rule.offsets[nodes], values[nodes], repeats, deviation)


def _resumed_on_slices(model: Model, plan: Plan) -> Array:
    """Any random point of a slice does as well as another, so a checkpoint's own are kept."""
    projection = plan.rule.projection
    tolerance = _SAME_SLICE * projection.spread + _ROUNDING_OF_U * projection.magnitude

    def on_their_slices(stored: Array, rows: Indices) -> Any:
        inside = (projection.inputs.low <= stored) & (stored <= projection.inputs.high)
        gaps = np.abs((stored - plan.points[rows]) @ projection.a)
        return inside.all(axis=1) & (gaps <= tolerance)

    return model.resumed(plan.points, "design", on_their_slices)


def call_of_fit(projection: Projection, n: int, runs: int | None, grid_size: Any) -> dict[str, Any]:
    """What a checkpoint must agree with."""
    size = grid_size and int(grid_size)
    return {"method": "fit", "a": projection.a, "degree": n - 1, "budget": runs, "grid_size": size}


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


def truncated(coefficients: Array, noise: Array) -> Array:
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
        coefficients=truncated(whole, noise),
        mean=Mean(value=whole[0], error=error, runs=len(values), shape=shape, freedom=freedom),
        **residual_fields(scatter.unit * np.sqrt(rule.weights @ scatter.variances)),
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


def _checked_budget(budget: Any, n: int) -> int:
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


class GaussPlanner:
    def __init__(
        self, projection: Projection, rows: Array | None, n: int, budget: Any, grid_size: Any
    ) -> None:
        self.inputs, self._rows = projection.inputs, rows
        self.budget = None if budget is None else _checked_budget(budget, n)
        self._rule = rule_of(projection, n, grid_size)
        self.call = call_of_fit(projection, n, self.budget, grid_size)

    def plan(self, seed: int, model: Model | None = None) -> Plan:
        plan = plan_on(self._rule, self.budget, seed)
        return plan if self._rows is None else plan.replace(rows=self._rows)
