"""The `groups` argument of the Sobol indices."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.names import Names, plain_label, quoted


def _place(item: Any, names: Names | None, m: int) -> int:
    if names is not None and plain_label(item) in names:
        return names.index(plain_label(item))
    if isinstance(item, numbers.Integral) and not isinstance(item, bool) and -m <= int(item) < m:
        return int(item) % m
    known = f", or one of {quoted(names)}" if names else ""
    raise ValueError(f"groups has {item!r}, but an input is a position from 0 to {m - 1}{known}")


def input_groups(groups: Any, names: Names | None, m: int) -> tuple[tuple[int, ...], ...]:
    """Each group's positions. By default each input is a group, as is one that stands alone."""
    if groups is None:
        return tuple((i,) for i in range(m))
    if isinstance(groups, str) or not np.iterable(groups):
        raise TypeError(f"groups must be a list or a dict of lists of inputs, got {groups!r}")
    found = []
    for group in groups.values() if isinstance(groups, Mapping) else groups:
        alone = isinstance(group, str) or not np.iterable(group)
        alone = alone or (isinstance(group, tuple) and group in (names or ()))
        found.append(tuple(sorted({_place(x, names, m) for x in ([group] if alone else group)})))
    if not (found and all(found)):
        raise ValueError("groups must hold at least one group, and each group an input")
    return tuple(found)
