"""Designs and expansions along several directions.

A rule's nodes, a frame's axes and a basis all depend on rounding, so each is stored whole.
"""

import numpy as np

from .._base.arguments import count
from .._base.estimate import shaped
from .._cubature.frame import CoordinateFrame
from .._cubature.polynomials import GradedBasis, dimension
from .._expansions.joint_plan import JointPlan
from .._expansions.joint_rules import rule_at
from .._expansions.joint_series import JointSeries
from .._inputs.product import Inputs
from .fields import (
    JsonObject,
    array_in,
    mean_from,
    mean_record,
    residual_from,
    residual_record,
    weights_in,
)
from .inputs import inputs_from, inputs_record

_ORTHONORMAL = 1e-8  # how far rounding may leave the axes from it


def _frame_record(frame: CoordinateFrame) -> JsonObject:
    parts = {"used": frame.used, "axes": frame.axes, "dual": frame.dual}
    return {
        "a": frame.A.tolist(),
        "inputs": inputs_record(frame.inputs),
        "frame": {name: part.tolist() for name, part in parts.items()},
    }


def _frame(record: JsonObject, shared: Inputs | None = None) -> CoordinateFrame:
    inputs, stored = shared or inputs_from(record["inputs"]), record["frame"]
    used = array_in(stored, "used", None)
    if not np.isin(used, np.arange(inputs.m)).all():
        raise ValueError("used must hold indices of inputs")
    axes = array_in(stored, "axes", None, len(used))
    if np.abs(axes @ axes.T - np.eye(len(axes))).max() > _ORTHONORMAL:
        raise ValueError("axes must be orthonormal")
    if len(A := array_in(record, "a", None, inputs.m)) < len(axes):
        raise ValueError(f"a must have a row for each of the {len(axes)} axes")
    return CoordinateFrame(
        A=A,
        inputs=inputs,
        used=used.astype(np.intp),
        axes=axes,
        dual=array_in(stored, "dual", len(axes), inputs.m),
    )


def joint_plan_record(plan: JointPlan) -> JsonObject:
    rule = plan.rule
    parts = {
        "degree": rule.degree,
        "points": rule.points.tolist(),
        "weights": rule.weights.tolist(),
    }
    sample = None if plan.sample is None else plan.sample.tolist()
    return _frame_record(rule.frame) | {"rule": parts, "sobol_points": sample}


def joint_plan_from(record: JsonObject) -> JointPlan:
    frame, stored = _frame(record), record["rule"]
    degree, weights = count(stored["degree"], "degree", 0), weights_in(stored, None)
    if not weights.all():
        raise ValueError("the weights must be positive and sum to 1")
    if not 0 < dimension(frame.rank, degree // 2) <= len(weights):
        raise ValueError(f"no rule of degree {degree} has {len(weights)} nodes")
    rule = rule_at(frame, degree, array_in(stored, "points", len(weights), frame.m), weights)
    if record["sobol_points"] is None:
        return JointPlan(rule=rule)
    return JointPlan(rule=rule, sample=array_in(record, "sobol_points", None, frame.m))


def _basis_record(basis: GradedBasis) -> JsonObject:
    steps = zip(basis.raising, basis.lowering, strict=True)
    return {
        "centre": basis.centre.tolist(),
        "whitening": basis.whitening.tolist(),
        "steps": [{"raising": up.tolist(), "lowering": down.tolist()} for up, down in steps],
    }


def _basis(record: JsonObject, r: int) -> GradedBasis:
    raising, lowering = [], []
    for k, step in enumerate(record["steps"], 1):
        new, last, before = (dimension(r - 1, k - back) for back in range(3))  # of one degree each
        raising.append(array_in(step, "raising", new, r * last))
        lowering.append(array_in(step, "lowering", new, last + before))
    return GradedBasis(
        centre=array_in(record, "centre", r),
        whitening=array_in(record, "whitening", r, r),
        raising=tuple(raising),
        lowering=tuple(lowering),
    )


def joint_series_record(series: JointSeries) -> JsonObject:
    return {
        **_frame_record(series.frame),
        "basis": _basis_record(series.basis),
        "coefficients": shaped(series.coefficients, series.shape).tolist(),
        **residual_record(series),
        "nodes": None if series.nodes is None else series.nodes.tolist(),
        "weights": None if series.weights is None else series.weights.tolist(),
        **mean_record(series.mean),
    }


def joint_series_from(record: JsonObject, shared: Inputs | None) -> JointSeries:
    frame = _frame(record, shared)
    basis, outputs = _basis(record["basis"], frame.rank), np.shape(record["coefficients"])[1:2]
    stored = array_in(record, "coefficients", len(basis.degrees), *outputs)
    coefficients = stored.reshape(len(stored), -1)
    nodes = None if record["nodes"] is None else array_in(record, "nodes", None, frame.rank)
    return JointSeries(
        frame=frame,
        basis=basis,
        coefficients=coefficients,
        mean=mean_from(record, coefficients[0], outputs),
        **residual_from(record, coefficients.shape[1]),
        nodes=nodes,
        weights=None if nodes is None else weights_in(record, len(nodes)),
    )
