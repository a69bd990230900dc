"""The remainder's correlation: the rational quadratic (1 + r²/shape)^-shape, or Matérn's 5/2.

A large shape gives the squared exponential. A small one mixes many length scales, which suits
models with poles or corners. Both are infinitely smooth. A shape of None stands for Matérn's
(1 + s + s²/3) exp(-s), which has only two derivatives. With s² = 6 r², all start as 1 - r².
"""

import numpy as np

from ... import _core
from ..._base.arguments import Array

_FARTHEST = 200.0  # of s; denormals are slow


def _squares(left: Array, right: Array, divisor: float) -> Array:
    """r²/divisor between all rows of two arrays of coordinates."""

    def squares(rows: Array) -> Array:
        return np.asarray(np.einsum("nm,nm->n", rows, rows))

    # |l - r|² = (l, |l|², 1)·(-2r, 1, |r|²), which is one matrix product.
    rows = np.column_stack([left, squares(left), np.ones(len(left))])
    columns = np.vstack([-2 * right.T, np.ones(len(right)), squares(right)])
    return np.asarray(rows @ (columns / divisor))


def log_bases(left: Array, right: Array, shape: float) -> Array:
    """log(1 + r²/shape)."""
    logs = _squares(left, right, shape)
    _core.log_bases(logs)
    return logs


def powers(logs: Array, exponent: float, out: Array | None = None) -> Array:
    """The correlation is the power -shape of the bases; less its slope in r², the next below."""
    result = np.empty(logs.shape) if out is None else out
    _core.powers(logs, exponent, result)
    return result


def matern(left: Array, right: Array) -> tuple[Array, Array]:
    """The correlation, and less its slope in r²."""
    s = _squares(left, right, 1 / 6)
    np.sqrt(s.clip(0.0, _FARTHEST**2, out=s), out=s)
    values = powers(s, -1.0)
    falls = values * s
    s *= falls
    s /= 3
    falls += values
    return np.add(falls, s, out=values), falls


def correlation(left: Array, right: Array, shape: float | None) -> Array:
    if shape is None:
        return matern(left, right)[0]
    logs = log_bases(left, right, shape)
    return powers(logs, -shape, out=logs)


def correlation_and_fall(left: Array, right: Array, shape: float | None) -> tuple[Array, Array]:
    """The correlation, and less its slope in r²."""
    if shape is None:
        return matern(left, right)
    logs = log_bases(left, right, shape)
    return powers(logs, -shape), powers(logs, -shape - 1, out=logs)
