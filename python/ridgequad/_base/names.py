"""Columns by name. Frames are recognised by what they can do, so pandas is never imported."""

import math
import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .arguments import Array, listing, real_array

Names = tuple[Hashable, ...]

_MOST_IN_A_REPR = 6  # as many as `brief` shows of an array


class NamedColumns:
    """The least that counts as a data frame: a 2-D array, and a name for each of its columns."""

    def __init__(self, values: Array, columns: Iterable[Hashable]) -> None:
        self.values, self.columns = values, tuple(columns)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, names: list[Hashable]) -> "NamedColumns":
        return NamedColumns(self.values[:, [self.columns.index(name) for name in names]], names)


def plain_label(label: Any) -> Hashable:
    """A label that JSON can keep: text, a number, or a tuple of those. A date becomes text."""
    if type(label) is str:
        return label
    if isinstance(label, tuple | list):
        return tuple(map(plain_label, label))
    if isinstance(label, numbers.Integral):
        return int(label)
    return float(label) if isinstance(label, float) and math.isfinite(label) else str(label)


def is_pandas(value: Any) -> bool:
    return hasattr(type(value), "iloc")


def is_xarray(value: Any) -> bool:
    """A DataArray, not a Dataset."""
    return hasattr(type(value), "isel") and not isinstance(value, Mapping)


def as_pandas(value: Any) -> Any:
    """A DataArray that has labels, as the Series or the frame that it stands for."""
    labelled = is_xarray(value) and value.ndim in (1, 2) and len(value.indexes)
    return value.to_pandas() if labelled else value


def _with_names_last(array: Any, names: Names) -> Any:
    """The order of a DataArray's dimensions means nothing, so the labels say which has inputs."""

    def shared(dimension: Hashable) -> int:
        return len(set(map(plain_label, array.indexes.get(dimension, ()))) & set(names))

    if not array.dims or are_default(names):
        return array
    return array.transpose(..., max(reversed(array.dims), key=shared))


def _own_labels(value: Any) -> Any:
    if is_xarray(value):
        return value.indexes.get(value.dims[-1]) if value.dims else None
    if is_pandas(value):
        return value.axes[-1]
    if isinstance(value, Mapping):
        return value.keys()
    # Arrow's `columns` are the data.
    return getattr(value, "column_names", None) or getattr(value, "columns", None)


def labels_of(value: Any) -> Names | None:
    """A frame's columns, or the keys of a Series or a dict. An array has none."""
    labels = _own_labels(value)
    return None if labels is None else tuple(map(plain_label, labels))


def are_default(labels: Names) -> bool:
    """Whether pandas or polars made them up, for an array that came with none."""
    return all(label in (i, f"column_{i}") for i, label in enumerate(labels))


def quoted(labels: Sequence[Hashable]) -> str:
    return listing([repr(label) for label in labels])


def require_distinct(labels: Iterable[Hashable], argument: str) -> None:
    if repeated := [label for label, times in Counter(labels).items() if times > 1]:
        raise ValueError(f"{argument} has the name {quoted(repeated)} more than once")


def places(labels: Names, names: Names, argument: str) -> list[int] | None:
    """Where each name stands among the labels. None means that they go by position."""
    if labels == names:
        return None
    wanted, where = set(names), {label: i for i, label in enumerate(labels)}
    if missing := [name for name in names if name not in where]:
        unrelated = len(missing) == len(names) == len(labels)
        if unrelated and (are_default(labels) or are_default(names)):
            return None
        hint = "; a plain array would go by position" if unrelated else ""
        raise ValueError(f"{argument} lacks {quoted(missing)}; it has {quoted(labels)}{hint}")
    require_distinct((label for label in labels if label in wanted), argument)
    return [where[name] for name in names]


def by_name(value: Any, names: Names | None, argument: str = "X") -> Any:
    """The columns called `names`, in that order. Whatever has no labels is returned as it is."""
    if names is None or type(value) is np.ndarray:
        return value
    # A row from `itertuples`. It renames what is no identifier, and then only positions are left.
    if isinstance(value, tuple) and set(names) <= set(fields := getattr(value, "_fields", ())):
        value = dict(zip(fields, value, strict=True))
    if is_xarray(value):
        value = _with_names_last(value, names)
    if (labels := labels_of(value)) is None:
        return value
    found = places(labels, names, argument)
    if hasattr(value, "data_vars"):  # an xarray Dataset, which lines its variables up itself
        own = list(value)
        chosen = value[[own[i] for i in found or range(len(names))]]
        stack = getattr(chosen, "to_dataarray", None) or chosen.to_array  # its name until 2023
        return stack("ridgequad input").transpose(..., "ridgequad input")
    if isinstance(value, Mapping):
        return _stacked(list(value.values()), found or range(len(names)), labels, argument)
    if found is None:
        return value
    if is_xarray(value):
        return value[..., found]
    if is_pandas(value):
        return value.take(found, axis=value.ndim - 1)
    own = list(_own_labels(value))
    chosen = [own[i] for i in found]
    return value.select(chosen) if hasattr(value, "column_names") else value[chosen]


def _stacked(items: list[Any], found: Iterable[int], labels: Names, argument: str) -> Array:
    columns = [real_array(items[i], f"{argument}[{labels[i]!r}]") for i in found]
    if len(shapes := {column.shape for column in columns} - {()}) > 1:
        raise ValueError(f"the columns of {argument} differ in shape: {listing(sorted(shapes))}")
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def captions(names: Names | None, m: int) -> list[str]:
    """What to call each input in a picture."""
    if names is None or are_default(names):
        return [f"x[{i}]" for i in range(m)]
    return [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]


def names_in_repr(names: Names | None) -> str:
    if names is None or are_default(names):
        return ""
    return f", names=[{listing([repr(name) for name in names], _MOST_IN_A_REPR)}]"
