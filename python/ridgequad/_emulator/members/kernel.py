"""The remainder's correlation: the rational quadratic (1 + r²/shape)^-shape.

A large shape gives the squared exponential. A small one mixes many length scales, which suits
models with poles or corners.
"""

import numpy as np

from ... import _core
from ..._base.arguments import Array


def log_bases(left: Array, right: Array, shape: float) -> Array:
    """log(1 + r²/shape) between all rows of two arrays of coordinates."""

    def squares(rows: Array) -> Array:
        return np.asarray(np.einsum("nm,nm->n", rows, rows))

    # |l - r|² = (l, |l|², 1)·(-2r, 1, |r|²), which is one matrix product.
    rows = np.column_stack([left, squares(left), np.ones(len(left))])
    columns = np.vstack([-2 * right.T, np.ones(len(right)), squares(right)])
    logs: Array = rows @ (columns / shape)
    _core.log_bases(logs)
    return logs


def powers(logs: Array, exponent: float, out: Array | None = None) -> Array:
    """The correlation is the power -shape of the bases; less its slope in r², the next below."""
    result = np.empty(logs.shape) if out is None else out
    _core.powers(logs, exponent, result)
    return result


def correlation(left: Array, right: Array, shape: float) -> Array:
    logs = log_bases(left, right, shape)
    return powers(logs, -shape, out=logs)
