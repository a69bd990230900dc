"""The two routes to a Gauss rule: the fold, and the paper's through a grid."""

from typing import Any

from numpy.typing import ArrayLike

from .._base.arguments import MOST_NODES, count, vector
from .._inputs.product import resolve
from .grid import grid_of
from .projection import Projection
from .rule import Quadrature, Rule, folded_rule


def rule_of(
    projection: Projection, n: int, grid_size: int | None = None, threads: int | None = None
) -> Quadrature:
    if grid_size is None:
        return folded_rule(projection, n, threads)
    size = count(grid_size, "grid_size", 3)
    projection.fold(n)  # missing moments are refused before the convolution
    return grid_of(projection, size, threads).rule(n)


def gauss_rule(
    a: ArrayLike,
    n: int,
    inputs: Any = None,
    *,
    grid_size: int | None = None,
    threads: int | None = None,
) -> Rule:
    """The n-node Gauss rule of u = a·x.

    Parameters
    ----------
    a, inputs, threads
        As for `density`.
    n : int
        The number of nodes, from 1 to 1,024.
    grid_size : int, optional
        Take the paper's route, through a density on so many points. The default needs no grid, is
        exact to rounding, and takes microseconds.

    Examples
    --------
    >>> rule = rq.gauss_rule([1, 2, 2], 3)
    >>> print(round(rule.weights @ rule.nodes**2, 12))
    3.0
    """
    n = count(n, "n", 1, MOST_NODES)
    if grid_size is not None:
        return Rule(rule_of(Projection.checked(a, inputs), n, grid_size, threads))
    entries = vector(a, "a").copy()  # the core checks them faster than NumPy could
    return Rule(folded_rule(Projection(entries, resolve(inputs, len(entries))), n, threads))
