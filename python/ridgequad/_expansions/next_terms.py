"""How much of a profile lies beyond a series' degree, judged from its last coefficients."""

import numpy as np

from .._base.arguments import Array
from .._projection.rule import Quadrature

_ROUNDING = 1e-13  # of the largest coefficient
_SLOWEST = 0.7  # a slower fall is a kink's or a step's, whose error gathers at one point


def next_terms(rule: Quadrature, coefficients: Array) -> float:
    """The root mean square of the terms beyond one output's series, or zero if none shows.

    Coefficients are taken in pairs, since an odd or even profile lacks every other one.
    """
    sizes = np.zeros(max(rule.n, len(coefficients)))
    sizes[: len(coefficients)] = np.abs(coefficients)
    sizes = np.where(sizes > _ROUNDING * sizes.max(), sizes, 0)[1:]
    if len(sizes) < 2 or (not sizes[-1] and rule.basis.diagonal.any()):
        return 0.0  # a line shows no trend, and a skewed law makes no coefficient vanish by parity
    width = 2 if len(sizes) > 2 else 1
    last, before = np.hypot.reduce(sizes[-width:]), np.hypot.reduce(sizes[-2 * width : -width])
    return float(last * (last / before if last < _SLOWEST * before else _SLOWEST))
