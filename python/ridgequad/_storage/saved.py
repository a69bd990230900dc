"""Results as versioned JSON. docs/files.md describes the format."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._base.arguments import Array
from .._base.data_frames import with_names
from .._base.estimate import shaped
from .._base.files import write_atomically
from .._base.frozen import record_of
from .._base.names import plain_label, require_distinct
from .._directions.direction import Direction, Finding
from .._emulator.emulator import Emulator
from .._expansions.design import Design
from .._expansions.expansion import Expansion
from .._expansions.expansions import Expansions, Outputs
from .._expansions.joint_plan import JointPlan
from .._expansions.joint_series import JointSeries
from .._expansions.plan import Plan
from .._expansions.ridge_sum import RidgeSum
from .._expansions.series import Series
from .._inputs.product import Inputs
from .._projection.projection import Projection
from .._projection.rule import Quadrature
from .consistency import check_design, check_direction, check_rule, check_series
from .emulators import emulator_from, emulator_record, emulator_version
from .fields import (
    JsonObject,
    array_in,
    infinite_in,
    mean_from,
    mean_record,
    nullable,
    residual_from,
    residual_record,
    sizes_in,
    weights_in,
)
from .inputs import inputs_from, inputs_record, version_for
from .joint import joint_plan_from, joint_plan_record, joint_series_from, joint_series_record

_VERSION = 3  # a file has the lowest version that can hold it, so that older releases read it

Storable = Design | Direction | Emulator | Expansion | Expansions | RidgeSum


def _rule_record(rule: Quadrature, rows: Array | None) -> JsonObject:
    parts = {
        "nodes": rule.nodes,
        "weights": rule.weights,
        "alpha_less_mean": rule.basis.diagonal,
        "beta": rule.basis.beta,
        "nodes_less_mean": rule.offsets,
    }
    return {
        "a": rule.projection.a.tolist(),
        "inputs": inputs_record(rule.projection.inputs),
        "rule": {"mean": rule.mean} | {name: row.tolist() for name, row in parts.items()},
    } | ({} if rows is None else {"rows": rows.tolist()})


def _rows(record: JsonObject, rule: Quadrature) -> Array | None:
    return array_in(record, "rows", None, rule.projection.m) if "rows" in record else None


def _rule(record: JsonObject, shared: Inputs | None = None) -> Quadrature:
    inputs, stored = shared or inputs_from(record["inputs"]), record["rule"]
    n = len(stored["nodes"])
    rule = Quadrature.of(
        Projection(array_in(record, "a", inputs.m), inputs),
        float(array_in(stored, "mean")),
        nodes=array_in(stored, "nodes", n),
        weights=weights_in(stored, n),
        diagonal=array_in(stored, "alpha_less_mean", n),
        beta=array_in(stored, "beta", n),
        offsets=array_in(stored, "nodes_less_mean", n),
    )
    check_rule(rule)
    return rule


def _design_record(design: Design) -> JsonObject:
    plan = record_of(design)
    if isinstance(plan, JointPlan):
        return joint_plan_record(plan)
    assert isinstance(plan, Plan)
    counts = None if plan.counts is None else plan.counts.tolist()
    return _rule_record(plan.rule, plan.rows) | {
        "points": plan.points.tolist(),
        "runs_at_nodes": counts,
    }


def _design(record: JsonObject) -> Design:
    if "frame" in record:
        return Design(joint_plan_from(record))
    rule, counts = _rule(record), None
    if record["runs_at_nodes"] is not None:
        stored = array_in(record, "runs_at_nodes", rule.n)
        if stored.min() < 1 or np.any(stored % 1) or stored.sum() != len(record["points"]):
            raise ValueError("runs_at_nodes must share out the points, with one or more at each")
        counts = stored.astype(np.intp)
    runs = rule.n if counts is None else int(counts.sum())
    points = array_in(record, "points", runs, rule.projection.m)
    plan = Plan(rule=rule, points=points, counts=counts, rows=_rows(record, rule))
    check_design(plan)
    return Design(plan)


def _expansion_record(g: Expansion) -> JsonObject:
    series = record_of(g)
    if isinstance(series, JointSeries):
        return joint_series_record(series)
    assert isinstance(series, Series)
    return {
        **_rule_record(series.rule, series.rows),
        "coefficients": shaped(series.coefficients, series.shape).tolist(),
        **residual_record(series),
        "noise": series.noise.tolist(),
        "untruncated": None if series.untruncated is None else series.untruncated.tolist(),
        "range_less_mean": list(series.trusted),
        **mean_record(series.mean),
    }


def _expansion(record: JsonObject, shared: Inputs | None = None) -> Expansion:
    if "frame" in record:
        return Expansion(joint_series_from(record, shared))
    rule, several = _rule(record, shared), np.ndim(record["coefficients"]) > 1
    stored = array_in(record, "coefficients", *[None] * (1 + several))
    coefficients = stored.reshape(len(stored), -1)
    outputs, truncated = coefficients.shape[1], record["untruncated"] is not None
    series = Series(
        rule=rule,
        coefficients=coefficients,
        mean=mean_from(record, coefficients[0], stored.shape[1:]),
        **residual_from(record, outputs),
        noise=sizes_in(record, "noise", outputs),
        untruncated=array_in(record, "untruncated", rule.n, outputs) if truncated else None,
        trusted=tuple(array_in(record, "range_less_mean", 2).tolist()),
        rows=_rows(record, rule),
    )
    check_series(series)
    return Expansion(series)


def _expansions_record(g: Expansions) -> JsonObject:
    parts = [_expansion_record(part) for part in g]
    inputs = [part.pop("inputs") for part in parts]  # all the same
    return {"inputs": inputs[0], "parts": parts}


def _expansions(record: JsonObject) -> Expansions:
    inputs = inputs_from(record["inputs"])
    parts = tuple(_expansion(part, inputs) for part in record["parts"])
    if len({part.coefficients.shape for part in parts}) != 1 or any(
        record_of(part).shape or record_of(part).mean.freedom is None for part in parts
    ):
        raise ValueError("parts must be fits to runs, of one output each and of the same degree")
    return Expansions(Outputs(parts=parts))


def _direction_record(direction: Direction) -> JsonObject:
    d = record_of(direction)
    arrays = {"a": d.a, "scaled": d.scaled, "units": d.unit, "replicates": d.replicates}
    summary = {
        "method": d.method,
        "explained": d.explained,
        "eigenvalues": nullable(d.eigenvalues),
    }
    return summary | {name: array.tolist() for name, array in arrays.items()}


def _direction(record: JsonObject) -> Direction:
    a = array_in(record, "a", *[None] * (1 + (np.ndim(record["a"]) > 1)))
    m = a.shape[-1]
    finding = Finding(
        a=a,
        scaled=array_in(record, "scaled", *a.shape),
        unit=array_in(record, "units", m),
        explained=float(array_in(record, "explained")),
        eigenvalues=infinite_in(record, "eigenvalues", m, signed=True),
        method=str(record["method"]),
        stored_replicates=array_in(record, "replicates", None, *a.shape),
    )
    check_direction(finding)
    return Direction(finding)


_KINDS: dict[str, tuple[type, Callable[[Any], JsonObject], Callable[[JsonObject], Storable]]] = {
    "design": (Design, _design_record, _design),
    "direction": (Direction, _direction_record, _direction),
    "emulator": (Emulator, emulator_record, emulator_from),
    "expansion": (Expansion, _expansion_record, _expansion),
    "expansions": (Expansions, _expansions_record, _expansions),
    "sum": (
        RidgeSum,
        lambda total: {"terms": [_expansion_record(term) for term in total.terms]},
        lambda record: RidgeSum([_expansion(term) for term in record["terms"]]),
    ),
}


def write_record(obj: Any, path: str | os.PathLike[str], extra: JsonObject) -> None:
    for kind, (cls, encode, _) in _KINDS.items():
        if isinstance(obj, cls):
            body = encode(obj)
            parts = [part for part in body.get("terms", [body]) if "inputs" in part]
            version = max((version_for(part["inputs"]) for part in parts), default=1)
            has_rows = any("frame" in part or "rows" in part for part in parts)
            version = 2 if has_rows or kind == "expansions" else version
            version = 2 if isinstance(obj, Direction) and obj.a.ndim == 2 else version
            # The command line's own names need no new version: every release of it reads them.
            if "names" not in extra and (names := getattr(obj, "names", None)):
                version, extra = 2, {"names": names, **extra}
            version = emulator_version(obj) if isinstance(obj, Emulator) else version
            record = {"format": "ridgequad", "version": version, "kind": kind, **extra, **body}
            lines = (
                f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
                for key, value in record.items()
            )
            return write_atomically(path, ("{\n" + ",\n".join(lines) + "\n}\n").encode())
    raise TypeError(
        f"a {type(obj).__name__} cannot be stored: only a Design, Direction, Emulator, "
        "Expansion, Expansions or RidgeSum can"
    )


def _with_stored_names(obj: Storable, record: JsonObject) -> Storable:
    if "names" not in record or isinstance(obj, Design):
        return obj
    one = obj.terms[0] if isinstance(obj, RidgeSum) else obj
    m = one.points.shape[1] if isinstance(one, Emulator) else one.a.shape[-1]
    if not isinstance(record["names"], list) or len(record["names"]) != m:
        raise ValueError(f"names must be a list of {m}, one for each input")
    names = tuple(map(plain_label, record["names"]))
    require_distinct(names, "it")
    logs = record.get("logs")
    if isinstance(logs, list) and len(logs) == m:  # a frame of the input itself must not match
        names = tuple(f"log {name}" if log else name for name, log in zip(names, logs, strict=True))
    return with_names(obj, names)  # type: ignore[no-any-return]


def read_record(path: str | os.PathLike[str]) -> tuple[Storable, JsonObject]:
    name = os.fspath(path)
    try:
        record = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name} is not a ridgequad file, or is damaged: {error}") from None
    if not isinstance(record, dict) or record.get("format") != "ridgequad":
        raise ValueError(f"{name} is not a ridgequad file")
    if record.get("version") not in range(1, _VERSION + 1):
        raise ValueError(
            f"{name} has format version {record.get('version')!r}, but this ridgequad reads "
            f"up to version {_VERSION}; upgrade it"
        )
    try:
        return _with_stored_names(_KINDS[record["kind"]][2](record), record), record
    except KeyError as error:
        raise ValueError(f"{name} is damaged: {error} is missing or unknown") from None
    except (ValueError, TypeError, AttributeError, OverflowError, IndexError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None


def save(obj: Storable, path: str | os.PathLike[str]) -> None:
    """Write a design, direction, emulator, expansion or sum as JSON, atomically."""
    write_record(obj, path, {})


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `save` wrote, in this or any earlier release. No code in the file is run."""
    return read_record(path)[0]
