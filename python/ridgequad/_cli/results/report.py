"""A fit as text or as JSON. docs/command-line.md lists the fields."""

import json
from typing import Any

import numpy as np

from ..._base.frozen import record_of
from ..._emulator.emulator import Emulator
from .fitted import Fitted

Report = dict[str, Any]


def _each(values: Any) -> list[float | None]:
    """JSON has no NaN or infinity."""
    return [x if np.isfinite(x) else None for x in np.atleast_1d(values).tolist()]


def _pairs(low: Any, high: Any) -> list[list[float | None] | None]:
    return [
        None if None in pair else list(pair) for pair in zip(_each(low), _each(high), strict=True)
    ]


def _emulator_fields(e: Emulator, count: int, m: int) -> dict[str, list[Any]]:
    indices = np.reshape(e.sobol(), (2, count, m))
    ends = np.reshape(e.sobol_interval(), (2, 2, count, m))
    fields: dict[str, list[Any]] = {"variance_interval": _pairs(*e.variance_interval())}
    for name, rows, own in zip(("sobol_first", "sobol_total"), indices, ends, strict=True):
        fields[name] = [_each(row) for row in rows]
        fields[f"{name}_interval"] = [_pairs(*pair) for pair in zip(*own, strict=True)]
    return fields


def _fields(fitted: Fitted) -> dict[str, list[Any]]:
    """Each with an entry for each output."""
    g, inputs, count = fitted.surrogate, fitted.problem.inputs, len(fitted.outputs)
    fields: dict[str, list[Any]] = {
        "output": fitted.outputs,
        "mean": _each(g.mean),
        "error": _each(g.estimate.error),
        "interval": _pairs(*g.estimate.interval()),
        "variance": _each(g.variance),
        "explained": list(fitted.explained),
    }
    if isinstance(g, Emulator):
        fields["ridge_explained"] = _each(g.ridge_explained)
    else:
        fields["degree"] = [g.degree] * count
    fields["runs"] = [g.estimate.nfev] * count
    if fitted.skipped is not None:
        fields["skipped"] = [fitted.skipped] * count
    fields["names"] = [fitted.problem.names] * count
    if isinstance(g, Emulator):
        fields |= _emulator_fields(g, count, inputs.m)
    else:
        rows = np.broadcast_to(g.a, (count, inputs.m))
        scaled = rows * inputs.unit * ~inputs.fixed
        fields["direction"] = rows.tolist()
        fields["scaled_direction"] = [
            (row / np.hypot.reduce(np.append(row, 0))).tolist() for row in scaled
        ]
    return fields


def _number(value: float | list[float] | None, form: str) -> str:
    """A list is an interval."""
    if isinstance(value, list):
        return " to ".join(format(end, form) for end in value)
    return "-" if value is None else format(value, form)


def _as_text(report: Report, labels: list[str], kind_of_error: str) -> str:
    if "degree" in report:
        method = f"degree {report['degree']}"
        columns = [("direction", "direction", 12, ".6g"), ("scaled_direction", "scaled", 8, ".4f")]
    else:
        method = "emulator"
        columns = [
            ("sobol_first", "first-order", 12, ".3f"),
            ("sobol_first_interval", "95% interval", 14, ".3f"),
            ("sobol_total", "total", 8, ".3f"),
            ("sobol_total_interval", "95% interval", 14, ".3f"),
        ]
    skipped = f" ({report['skipped']} more failed)" if report.get("skipped") else ""
    error = np.inf if report["error"] is None else report["error"]
    lines = [
        f"{report['output']}: {report['runs']} runs{skipped}, {method}",
        f"mean       {_number(report['mean'], '.10g')} +/- {error:.2g} ({kind_of_error})",
        f"variance   {_number(report['variance'], '.6g')}",
    ]
    if report.get("variance_interval"):
        lines[-1] += f" (95% interval {_number(report['variance_interval'], '.6g')})"
    if report["explained"] is not None:
        lines.append(f"explained  {report['explained']:.4f}")
        if report.get("ridge_explained") is not None:
            lines[-1] += f" ({report['ridge_explained']:.4f} by the ridge alone)"
    width = max(map(len, [*labels, "input"]))
    lines += ["", "input".ljust(width) + "".join(f"  {t:>{size}}" for _, t, size, _ in columns)]
    for i, label in enumerate(labels):
        cells = (_number(report[key][i], form).rjust(size) for key, _, size, form in columns)
        lines.append("  ".join([label.ljust(width), *cells]))
    return "\n".join(lines)


def report_of(fitted: Fitted, as_json: bool) -> str:
    fields = _fields(fitted)
    reports = [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    if as_json:
        return json.dumps(reports if len(reports) > 1 else reports[0], indent=2)
    bound = record_of(fitted.surrogate.estimate).freedom is None
    kind = "error bound, if the model is a ridge function" if bound else "standard error"
    return "\n\n".join(_as_text(report, fitted.labels, kind) for report in reports)
