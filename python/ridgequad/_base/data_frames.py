"""Fits to a data frame: the other arguments are put in its order, and the result keeps its names.

The fits themselves see only positions.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .arguments import real_array
from .frozen import Face, record_of
from .names import (
    Names,
    as_pandas,
    by_name,
    is_pandas,
    labels_of,
    places,
    quoted,
    require_distinct,
)
from .rows import paired

P = ParamSpec("P")
T = TypeVar("T")


def with_names(result: Any, names: Names) -> Any:
    """A face, or a sum of them, with names for its inputs."""
    if isinstance(result, Face):
        return type(result)(record_of(result).replace(names=names))
    return type(result)(with_names(term, names) for term in result.terms)


def _mentions(labels: Names | None, names: Names) -> bool:
    """If not, the labels are of another kind, such as "dy/dx1", and positions count."""
    return labels is not None and not set(labels).isdisjoint(names)


def _ordered_inputs(inputs: Any, names: Names) -> Any:
    """From a dict, a Series, or a frame with the names along either side."""
    inputs = as_pandas(inputs)
    if is_pandas(inputs) and inputs.ndim == 2:
        sides = [inputs.T, inputs]
        named = max(sides, key=lambda side: len(set(labels_of(side) or ()) & set(names)))
        mentioned = _mentions(labels_of(named), names)
        return by_name(named, names, "inputs").T if mentioned else inputs
    labels = labels_of(inputs)
    if labels is None or not (isinstance(inputs, Mapping) or _mentions(labels, names)):
        return inputs
    if not (isinstance(inputs, Mapping) or is_pandas(inputs)):
        return np.asarray(by_name(inputs, names, "inputs")).T
    items = [item for _, item in inputs.items()]
    found = places(labels, names, "inputs")
    return items if found is None else [items[i] for i in found]


def _ordered_direction(a: Any, names: Names) -> Any:
    if isinstance(a, list | tuple) and any(isinstance(row, Face) or labels_of(row) for row in a):
        return [_ordered_direction(row, names) for row in a]  # one for each output
    if isinstance(a, list | tuple):  # there may be one for each output
        return [_ordered_direction(item, names) for item in a]
    found = isinstance(a, Face) and hasattr(record_of(a), "reordered")
    labels = a.names if found else labels_of(a)
    if labels is None or not (found or isinstance(a, Mapping) or _mentions(labels, names)):
        return a
    if (order := places(labels, names, "a")) and len(labels) > len(names):
        # Without some of its entries it would be another direction.
        unused = [label for label in labels if label not in names]
        raise ValueError(f"X lacks {quoted(unused)}, which a has")
    if not found:
        return by_name(a, names, "a")
    return a if order is None else type(a)(record_of(a).reordered(np.array(order)))


def _require_numbers(X: Any, names: Names) -> None:
    """A table often still has its column of ids or notes."""
    try:
        real_array(X, "X")
    except TypeError:
        for name in names:
            real_array(by_name(X, (name,)), f"each column of X is an input, so {name!r}")
        raise


def _put_in_order(given: dict[str, Any], names: Names) -> None:
    X = given["X"]
    if _mentions(labels_of(given.get("gradients")), names):
        given["gradients"] = by_name(given["gradients"], names, "gradients")
    for argument in ("y", "gradients"):
        if argument in given:
            given[argument] = paired(given[argument], X, argument)
    if "inputs" in given:
        given["inputs"] = _ordered_inputs(given["inputs"], names)
    if "a" in given:
        given["a"] = _ordered_direction(given["a"], names)


def takes_frames(fit: Callable[P, T]) -> Callable[P, T]:
    """For a function of `X`, and of any of `y`, `inputs`, `gradients` and `a`."""
    signature = inspect.signature(fit)

    @functools.wraps(fit)
    def named_fit(*args: P.args, **kwargs: P.kwargs) -> T:
        X: Any = as_pandas(args[0] if args else kwargs.get("X"))
        if getattr(X, "ndim", 2) != 2 or not (names := labels_of(X)):
            return fit(*args, **kwargs)
        require_distinct(names, "X")
        call = signature.bind(*args, **kwargs)
        call.arguments["X"] = by_name(X, names)
        _require_numbers(call.arguments["X"], names)
        _put_in_order(call.arguments, names)
        result: T = with_names(fit(*call.args, **call.kwargs), names)
        return result

    return named_fit
