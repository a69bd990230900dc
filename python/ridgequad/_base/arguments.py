"""Conversion of arguments, with errors that name them."""

import math
import numbers
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

MOST_NODES = 1024
_DOUBLE = np.dtype(np.float64)


def _with_nan_for_missing(array: NDArray[Any], in_pandas: bool) -> NDArray[Any]:
    """pandas writes a missing value as `pd.NA`, or in a column of objects as None."""
    missing = [type(x).__name__ == "NAType" or (in_pandas and x is None) for x in array.flat]
    return np.where(np.reshape(missing, array.shape), np.nan, array) if any(missing) else array


def real_array(value: Any, name: str) -> Array:
    """`value` as doubles, copied only if it must be."""
    if type(value) is np.ndarray and value.dtype is _DOUBLE:
        return value
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a regular array, got {reprlib.repr(value)}") from None
    if array.dtype.kind == "O":
        array = _with_nan_for_missing(array, in_pandas=hasattr(value, "isna"))
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, got complex numbers")
    numeric = array.dtype.kind in "biuf" or (
        array.dtype.kind == "O" and not any(x is None or isinstance(x, str) for x in array.flat)
    )
    try:
        if numeric:
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise TypeError(f"{name} must hold real numbers, got {reprlib.repr(value)}")


def all_finite(array: Array) -> bool:
    return bool(np.count_nonzero(np.isfinite(array)) == array.size)  # `all` takes thrice as long


def require_finite(array: Array, name: str) -> Array:
    if not all_finite(array):
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(np.atleast_1d(array)))[0])
        entry = where[0] if len(where) == 1 else where
        raise ValueError(
            f"{name} must be finite, but entry {entry} is {np.atleast_1d(array)[where]}"
        )
    return array


def without_nan(value: Any, name: str) -> Array:
    array = real_array(value, name)
    if np.isnan(array).any():
        raise ValueError(f"{name} must not be NaN")
    return array


def vector(value: Any, name: str) -> Array:
    array = real_array(value, name)
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a non-empty 1-D array, got shape {array.shape}")
    return array


def direction(a: Any) -> Array:
    """A checked copy of the direction."""
    array = require_finite(vector(a, "a"), "a")
    if not np.count_nonzero(array):
        raise ValueError("a is zero; at least one entry must be nonzero")
    return array.copy()


def number(value: Any, name: str) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    array = real_array(value, name)
    if array.ndim or not np.isfinite(array):
        raise ValueError(f"{name} must be one finite number, got {reprlib.repr(value)}")
    return float(array)


def count(value: Any, name: str, least: int = 1, most: int | None = None) -> int:
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise TypeError(f"{name} must be an integer, got {reprlib.repr(value)}")
        return count(int(value), name, least, most)
    if value < least or (most is not None and value > most):
        allowed = f"at least {least}" if most is None else f"from {least} to {most:,}"
        raise ValueError(f"{name} must be {allowed}, got {value}")
    return value


def choice(value: Any, name: str, allowed: Sequence[str]) -> str:
    if not (isinstance(value, str) and value in allowed):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return value


def probabilities(value: Any, name: str) -> Array:
    array = real_array(value, name)
    bad = ~((array >= 0) & (array <= 1))
    if bad.any():
        raise ValueError(f"{name} must lie in [0, 1], got {array[bad].flat[0]}")
    return array


def confidence(level: Any) -> float:
    value = number(level, "level")
    if not 0 < value < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, got {value}")
    return value


def seed_from(rng: Any) -> int:
    """One number that fixes all of a call's randomness, so that a checkpoint can keep it."""
    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError) as error:
        raise type(error)(f"rng must suit numpy.random.default_rng, got {rng!r}: {error}") from None


def listing(items: Sequence[Any] | Indices, most: int = 10) -> str:
    """The first few items, for a message."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(str(item) for item in items[:most]) + rest
