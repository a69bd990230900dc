"""The problem file: the inputs' names and laws."""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Array
from .._base.names import are_default
from .._inputs.distributions import Marginal, marginal_of, uniform_between
from .._inputs.product import Inputs
from .._storage.inputs import family_named
from .salib import is_parameter_file, parameter_tables
from .text import decodings

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib


class NamedInputs(NamedTuple):
    """`inputs` are in the ridge's coordinates: logarithms, where `logs` says so."""

    names: list[str]
    logs: list[bool]
    inputs: Inputs

    def to_ridge(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.logs, np.log(points), points)

    def from_ridge(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.where(self.logs, np.exp(points), points)

    def record(self) -> dict[str, Any]:
        return {"names": self.names, "logs": self.logs}


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _bounded(fields: dict[str, Any]) -> Marginal:
    key = "bounds" if "bounds" in fields else "value"
    bounds, log = fields.pop(key), fields.pop("log", False)
    if fields:
        given = "bounds" if key == "bounds" else "a value"
        raise ValueError(f"has {given}, so it cannot also have {', '.join(map(repr, fields))}")
    if _is_number(bounds) and abs(bounds) < 1e308:
        bounds = [bounds, bounds]
    elif key == "value":
        raise ValueError(f"needs a finite number as its value, got {bounds!r}")
    if not isinstance(log, bool):
        raise ValueError(f"has log = {log!r}, where true or false is needed")
    pair = isinstance(bounds, list) and len(bounds) == 2 and all(map(_is_number, bounds))
    if not (pair and -1e308 < bounds[0] <= bounds[1] < 1e308):
        raise ValueError(f"needs finite bounds = [low, high] with low <= high, got {bounds}")
    if log and bounds[0] <= 0:
        raise ValueError(f"has log = true, so its bounds must be positive, got {bounds}")
    ends = np.array(bounds, dtype=float)
    return uniform_between(*(np.log(ends) if log else ends).tolist())


def _distributed(fields: dict[str, Any]) -> Marginal:
    if fields["distribution"] in ("gaussian_kde", "multivariate_normal", "rv_histogram"):
        raise ValueError(
            f"is a {fields['distribution']}, which a problem file cannot describe; make the design "
            "in Python and save it, and the fit and predict commands will read that"
        )
    try:
        family = family_named(str(fields.pop("distribution")).strip().lower())
    except ValueError as error:
        raise ValueError(f"has an unknown distribution: {error}") from None
    if isinstance(fields.get("parameters"), dict):
        fields = {**fields.pop("parameters"), **fields}
    shapes = (family.shapes or "").replace(",", " ").split()
    allowed = [*shapes, "loc", "scale"]
    if not set(shapes) <= set(fields) <= set(allowed) or not all(map(_is_number, fields.values())):
        raise ValueError(
            f"is {family.name}, whose parameters are the numbers {', '.join(allowed)}; got {fields}"
        )
    return marginal_of(family(**fields), "as given")


def _input_tables(path: str) -> list[dict[str, Any]]:
    text = ""
    try:
        text = next(decodings(Path(path).read_bytes()))
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        if is_parameter_file(text):
            return parameter_tables(text, path)
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    tables = document.pop("input", None)
    if not (
        isinstance(tables, list) and tables and all(isinstance(table, dict) for table in tables)
    ):
        raise ValueError(f"{path} needs one [[input]] table for each input")
    for key, value in document.items():  # a misspelt heading would lose its input in silence
        for table in value if isinstance(value, list) else [value]:
            if isinstance(table, dict) and {"bounds", "distribution"} & set(table):
                raise ValueError(f"{path}: [[{key}]] describes an input, so it must be [[input]]")
    return tables


def read_problem(path: str) -> NamedInputs:
    tables = _input_tables(path)
    names: list[str] = []
    marginals = []
    for position, table in enumerate(tables, 1):
        fields = dict(table)
        name = fields.pop("name", None)
        if not (isinstance(name, str) and name.strip()):
            raise ValueError(f"{path}: input {position} needs a name")
        try:
            if name.strip() in names:
                raise ValueError("appears twice")
            bounded = "bounds" in fields or "value" in fields
            if not bounded and "distribution" not in fields:
                raise ValueError("needs bounds = [low, high], or a distribution, or a fixed value")
            marginals.append(_bounded(fields) if bounded else _distributed(fields))
        except (ValueError, OverflowError) as error:
            raise ValueError(f"{path}: input {name!r} {error}") from None
        names.append(name.strip())
    inputs = Inputs.of(marginals)
    if inputs.fixed.all():
        raise ValueError(f"{path}: every input is fixed, so nothing varies")
    return NamedInputs(names, [table.get("log", False) for table in tables], inputs)


def stored_problem(record: dict[str, Any], inputs: Inputs, path: str) -> NamedInputs:
    """In a file that Python saved without names, the inputs are x1, x2, ..."""
    names = record.get("names")
    if names is None or ("logs" not in record and are_default(names)):
        names = [f"x{i + 1}" for i in range(inputs.m)]
    elif "logs" not in record:  # a frame's labels need not be text
        names = [str(name) for name in names]
    logs = record.get("logs", [False] * inputs.m)
    for column, kind in ((names, str), (logs, bool)):
        if not (
            isinstance(column, list)
            and len(column) == inputs.m
            and all(isinstance(x, kind) for x in column)
        ):
            raise ValueError(f"{path} is damaged: it needs a name and a log flag for each input")
    return NamedInputs(names, logs, inputs)
