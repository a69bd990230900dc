"""The fields that several kinds of saved result share."""

from typing import Any

import numpy as np

from .._base.arguments import Array, count, real_array, require_finite, without_nan
from .._base.estimate import Estimate, Mean
from .._base.frozen import brief
from .._expansions.interfaces import OrthonormalSeries

JsonObject = dict[str, Any]

_SUM_OF_WEIGHTS = 1e-10  # how far from 1 rounding may leave it, with 1,024 nodes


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


def sizes_in(record: JsonObject, name: str, *shape: int | None) -> Array:
    """An array that has no negative entries."""
    return _not_negative(array_in(record, name, *shape), name)


def _not_negative(array: Array, name: str) -> Array:
    if not np.all(array >= 0):
        raise ValueError(f"{name} must not be negative or NaN, got {brief(array)}")
    return array


def infinite_in(record: JsonObject, name: str, size: int, signed: bool = False) -> Array:
    """A list in which null stands for infinity."""
    array = without_nan([np.inf if x is None else x for x in record[name]], name)
    if array.shape != (size,):
        raise ValueError(f"{name} has the wrong shape, {array.shape}")
    return array if signed else _not_negative(array, name)


def weights_in(record: JsonObject, size: int | None) -> Array:
    weights = array_in(record, "weights", size)
    if weights.min() < 0 or abs(weights.sum() - 1) > _SUM_OF_WEIGHTS:
        raise ValueError("the weights must be positive and sum to 1")
    return weights


def residual_record(series: OrthonormalSeries) -> JsonObject:
    extreme = series.extreme_residual
    root = {} if extreme is None else {"unexplained_deviation": nullable(extreme)}
    return {"unexplained_variance": nullable(series.unexplained), **root}


def residual_from(record: JsonObject, outputs: int) -> JsonObject:
    """The fields of a series."""
    fields = {"unexplained": infinite_in(record, "unexplained_variance", outputs)}
    if "unexplained_deviation" in record:
        fields["extreme_residual"] = infinite_in(record, "unexplained_deviation", outputs)
    return fields


def mean_record(mean: Mean) -> JsonObject:
    return {
        "error": nullable(mean.error),
        "degrees_of_freedom": None if mean.freedom is None else nullable(mean.freedom),
        "runs": mean.runs,
        "converged": Estimate(mean).converged,
    }


def mean_from(record: JsonObject, value: Array, shape: tuple[int, ...]) -> Mean:
    bound = record["degrees_of_freedom"] is None
    freedom = None if bound else infinite_in(record, "degrees_of_freedom", len(value))
    if freedom is not None and not freedom.all():
        raise ValueError("degrees_of_freedom must be positive")
    if not isinstance(record["converged"], bool):
        raise ValueError("converged must be true or false")
    return Mean(
        value=value,
        error=infinite_in(record, "error", len(value)),
        runs=count(record["runs"], "runs"),
        shape=shape,
        freedom=freedom,
        sound=record["converged"],
    )
