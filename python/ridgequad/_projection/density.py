"""The density of u = a·x as users see it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import MOST_NODES, Array, count, probabilities, without_nan
from .._base.errors import warn
from .._base.frozen import Face, brief, lazy
from .._base.machine import require_memory
from .distribution import Distribution, distribution_of
from .grid import Grid, grid_of
from .projection import Projection
from .rule import Rule

# The fewest cells to a standard deviation that show the shape of a density.
_LEAST_SMOOTH_CELLS, _LEAST_ROUGH_CELLS = 1, 10
_NOTHING_CUT = 2.0**-54  # a cut that loses less lies beyond ppf(p) for every double p < 1


class Density(Face[Grid]):
    """The density q of u = a·x, each value to its own relative accuracy.

    Attributes
    ----------
    values : ndarray, shape (size,)
        q on the grid.
    grid : ndarray, shape (size,)
        Equispaced from one end of `support` to the other; built on first use.
    support : tuple of float
        The range of u, with an unbounded end replaced by the point where it was cut.
    """

    @property
    def values(self) -> Array:
        return self._record.values

    @property
    def support(self) -> tuple[float, float]:
        return self._record.support

    @lazy
    def grid(self) -> Array:
        require_memory(self.values.nbytes, "the grid")
        return np.linspace(*self.support, len(self.values))

    @lazy
    def _distribution(self) -> Distribution:
        return distribution_of(self._record.projection)

    def pdf(self, u: ArrayLike) -> Any:
        """The density at `u`."""
        return self._distribution.heights(without_nan(u, "u"), absolute=True)[()]

    def _beyond(self, u: ArrayLike, upper: bool) -> Any:
        return self._distribution.shares(without_nan(u, "u"), upper, absolute=True)[()]

    def cdf(self, u: ArrayLike) -> Any:
        """P(a·x <= u). It is summed from the lower end, so tiny values keep their digits."""
        return self._beyond(u, upper=False)

    def sf(self, u: ArrayLike) -> Any:
        """P(a·x > u). It is summed from the upper end, so tiny values keep their digits."""
        return self._beyond(u, upper=True)

    def _quantiles(self, p: ArrayLike, upper: bool) -> Any:
        shares, grid = probabilities(p, "p"), self._record
        points = self._distribution.quantiles(shares, upper, absolute=True)
        for end, lost, infinity in zip(grid.support, grid.lost, (-np.inf, np.inf), strict=True):
            if lost < _NOTHING_CUT:
                points[(points == infinity) & ((shares == 0) | (shares == 1))] = end
        return points[()]

    def ppf(self, p: ArrayLike) -> Any:
        """The inverse of `cdf`."""
        return self._quantiles(p, upper=False)

    def isf(self, p: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return self._quantiles(p, upper=True)

    def gauss_rule(self, n: int) -> Rule:
        """The n-node Gauss rule, by Lanczos on the grid. It warns if the grid is too coarse."""
        return Rule(self._record.rule(count(n, "n", 1, MOST_NODES)))

    def __repr__(self) -> str:
        m = self._record.projection.m
        return f"Density(m={m}, size={len(self.values)}, support={brief(self.support)})"


def density(
    a: ArrayLike, inputs: Any = None, *, size: int = 65_537, threads: int | None = None
) -> Density:
    """The density of u = a·x, by convolution on a grid.

    Parameters
    ----------
    a : array_like, shape (m,)
        The direction, used exactly as given.
    inputs : optional
        None for uniform on [-1, 1]^m, an (m, 2) array of bounds, one ``scipy.stats`` distribution
        for all, or m items that are each a distribution or a ``(low, high)`` pair.
    size : int
        The number of grid points, at least 3. Memory is 8 bytes a point. It sets `values` and
        `gauss_rule`; `pdf`, the probabilities and the quantiles do not depend on it.
    threads : int, optional
        Native threads. They change no bit of the result.

    Examples
    --------
    >>> q = rq.density([1] * 10)
    >>> print(f"{q.sf(9.8):.6e}")
    2.755732e-17
    """
    projection = Projection.checked(a, inputs)
    grid = grid_of(projection, count(size, "size", 3), threads)
    cells = projection.spread / grid.step
    if cells < (_LEAST_SMOOTH_CELLS if grid.smooth else _LEAST_ROUGH_CELLS):
        warn(f"size={size} is too coarse: a standard deviation of a·x spans {cells:.2g} grid cells")
    return Density(grid)
