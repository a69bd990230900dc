"""The law of u = a·x at any points, as the core gives it, with a warning where it is unsure."""

import weakref

import numpy as np

from .. import _core
from .._base.arguments import Array
from .._base.errors import warn
from .._base.frozen import lazy
from .projection import Projection

PROMISED = 1e-8  # docs/densities.md promises a warning beyond this relative error


def check_error(error: float) -> None:
    """`error` is the core's estimate."""
    if error == np.inf:
        raise ValueError(
            "the distribution of a·x cannot be resolved here: it has too many rough terms, or the "
            "point is beyond the range of double precision"
        )
    if error > PROMISED:
        size = f"by {error:.0e} of itself" if error < 1 else "altogether"
        warn(
            "the distribution of a·x could not be resolved here, as happens very near a pole, or "
            f"where an input's formula gives out: the answer may be off {size}"
        )


class Distribution:
    """Points are offsets, or with `absolute` values of u, which keep their digits near zero.

    Values of u are the user's, and their answers are checked. Offsets serve integrals, where a far
    or tiny stretch needs no digits.
    """

    def __init__(self, projection: Projection) -> None:
        self._core = _core.SumLaw(projection.inputs.core, projection.a)

    @lazy
    def accuracy(self) -> float:
        """The estimated relative error, away from the far tails."""
        error = self._core.error()
        check_error(error)
        return error

    def _checked(self, found: tuple[Array, float], like: Array, absolute: bool) -> Array:
        values, error = found
        if absolute or error == np.inf:
            check_error(error)
        else:
            self.accuracy  # noqa: B018  # warns if even the bulk is unsure
        return values.reshape(like.shape)

    def heights(self, points: Array, absolute: bool = False) -> Array:
        return self._checked(self._core.densities(points, absolute), points, absolute)

    def shares(
        self, points: Array, upper: bool, absolute: bool = False, least: float = 0.0
    ) -> Array:
        """The mass below each point, or above it. Those under `least` need no digits."""
        return self._checked(self._core.shares(points, upper, absolute, least), points, absolute)

    def quantiles(self, p: Array, upper: bool, absolute: bool = False) -> Array:
        """The inverse of `shares`. A probability of zero gives the end, which may be infinite."""
        return self._checked(self._core.quantiles(p, upper, absolute), p, absolute)


_KNOWN: weakref.WeakKeyDictionary[Projection, Distribution] = weakref.WeakKeyDictionary()


def distribution_of(projection: Projection) -> Distribution:
    """It is kept for as long as the projection, and does its work on first use."""
    if projection not in _KNOWN:
        _KNOWN[projection] = Distribution(projection.independent)
    return _KNOWN[projection]
