"""From a model to a series along several directions: the plan, the runs, and the check."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arguments import Array
from .._cubature.frame import CoordinateFrame
from .._cubature.rule import PositiveRule
from .._runs.model import Model
from .._runs.options import RunOptions
from .joint_check import Variation, points_across
from .joint_plan import joint_plan, sobol_budget
from .joint_rules import kept_rule, rule_degree_for, stage_of
from .joint_series import JointSeries


def call_of(
    method: str, frame: CoordinateFrame, degree: int | None, budget: int | None
) -> dict[str, Any]:
    """What a checkpoint must agree with."""
    sizes = {"directions": len(frame.A), "degree": degree, "budget": budget}
    return {"method": method, "a": frame.A.ravel(), **sizes}


def variation_across(model: Model, rule: PositiveRule, values: Array) -> Variation:
    """The ridge check. It takes no runs where A x determines x."""

    def build() -> dict[str, Array]:
        nodes, points = points_across(rule)
        return {"nodes": nodes.astype(float), "points": points}

    kept = model.planned(stage_of("check", rule.points), build)
    nodes, points = kept["nodes"].astype(np.intp), kept["points"]
    repeats = model.run(points, stage_of("check", points)) if len(nodes) else values[:0]
    return Variation(rule, values, nodes, repeats)


def fitted_joint_series(
    f: Callable[..., Any],
    frame: CoordinateFrame,
    degree: int,
    options: RunOptions,
    *,
    budget: Any,
    check: bool,
) -> JointSeries:
    exactness = rule_degree_for(frame, degree)
    runs = None if budget is None else sobol_budget(frame, degree, budget)
    call = call_of("fit", frame, degree, runs)
    with Model(f, frame.inputs, call, options, random=runs is not None) as model:
        plan = joint_plan(rule := kept_rule(model, frame, exactness), runs, model.seed)
        values = model.run(plan.points, "sobol" if runs else stage_of("rule", plan.points))
        across = variation_across(model, rule, values) if check and runs is None else None
    series = plan.series(values, model.shape)
    if across is None:
        return plan.judged(series, values)
    failed = across.warn_beyond(across.slight)
    mean = series.mean.replace(
        error=series.mean.error + across.gap, runs=model.runs, sound=not failed
    )
    series = series.replace(mean=mean, unexplained=across.gap**2 / 2)
    return series if failed else plan.judged(series, values)
