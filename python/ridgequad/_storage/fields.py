"""The fields that several kinds of saved result share."""

from typing import Any

import numpy as np

from .._base.arguments import Array, real_array, require_finite
from .._base.estimate import Estimate, Mean

JsonObject = dict[str, Any]


def array_in(record: JsonObject, name: str, *shape: int | None) -> Array:
    array = require_finite(real_array(record[name], name), name)
    fits = array.ndim == len(shape) and all(
        want in (None, got) for want, got in zip(shape, array.shape, strict=True)
    )
    if not fits or not array.size:
        raise ValueError(f"{name} has the wrong shape, {array.shape}")
    return array


def nullable(values: Any) -> list[float | None]:
    return [x if np.isfinite(x) else None for x in np.atleast_1d(values).tolist()]


def infinite_in(record: JsonObject, name: str, size: int) -> Array:
    return np.array([np.inf if x is None else float(x) for x in record[name]]).reshape(size)


def mean_record(mean: Mean) -> JsonObject:
    return {
        "error": nullable(mean.error),
        "degrees_of_freedom": None if mean.freedom is None else nullable(mean.freedom),
        "runs": mean.runs,
        "converged": Estimate(mean).converged,
    }


def mean_from(record: JsonObject, value: Array, shape: tuple[int, ...]) -> Mean:
    bound = record["degrees_of_freedom"] is None
    return Mean(
        value=value,
        error=infinite_in(record, "error", len(value)),
        runs=int(record["runs"]),
        shape=shape,
        freedom=None if bound else infinite_in(record, "degrees_of_freedom", len(value)),
        sound=bool(record["converged"]),
    )
