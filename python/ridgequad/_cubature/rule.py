"""`cubature`: a positive rule for the rows of A, with a point for each node."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.arguments import MOST_NODES, Array, count
from .._base.blas import one_blas_thread
from .._base.errors import MomentError, warn
from .._base.frozen import Face, Record, lazy
from .._base.machine import thread_count
from .._projection.projection import Projection
from .._projection.rule import folded_rule
from .atoms import summed, terms_of
from .elimination import eliminated
from .frame import MOST_RANK, CoordinateFrame, too_many_rows
from .placement import Placement, points_outside_gaps
from .polynomials import dimension

# By the rank of A. Beyond one direction they allow K = 560 moments, and the time goes as K⁴.
MOST_DEGREE = {1: 2 * MOST_NODES - 1, 2: 31, 3: 13, 4: 8}
_MOST_WORK = 1e8  # terms times K², which takes a minute or two
_CHECKS, _PROMISED = 3, 1e-11  # directions, and the error of a moment along them
# A basis is orthonormal for the weights to these powers. The first gives the fewest nodes, but
# under a heavy tail it sees the farthest nodes alone, and loses the moments of the rest.
_FOCUSES = (1.0, 1.3, 2.0)


class PositiveRule(Record):
    frame: CoordinateFrame
    degree: int
    weights: Array
    coordinates: Array  # of the nodes, in the frame
    points: Array


class Cubature(Face[PositiveRule]):
    """A rule with positive weights, exact for every polynomial in A x up to a total degree.

    Attributes
    ----------
    nodes : ndarray, shape (k, r)
        ``points @ A.T``.
    weights : ndarray, shape (k,)
        They sum to 1.
    points : ndarray, shape (k, m)
        In the inputs' support, and close to the mean of x given each node.
    degree : int
    """

    @lazy
    def nodes(self) -> Array:
        return np.asarray(self.points @ self._record.frame.A.T)

    @property
    def weights(self) -> Array:
        return self._record.weights

    @property
    def points(self) -> Array:
        return self._record.points

    @property
    def degree(self) -> int:
        return self._record.degree

    def __repr__(self) -> str:
        r, m = self._record.frame.A.shape
        return f"Cubature(degree={self.degree}, nodes={len(self.weights)}, r={r}, m={m})"


def most_degree(frame: CoordinateFrame) -> int:
    """The highest degree within the limits on the moments and on the work."""
    if frame.rank > MOST_RANK:
        raise too_many_rows(frame.rank)
    degree, folds = MOST_DEGREE[frame.rank], np.sum(~frame.is_normal)
    while frame.rank > 1 and degree > 1 and folds * dimension(frame.rank, degree) ** 2 > _MOST_WORK:
        degree -= 1
    return degree


def _along_one(frame: CoordinateFrame, degree: int, threads: int | None) -> PositiveRule:
    """The Gauss rule of the first row that varies."""
    projection = Projection(frame.A[frame.first_varying], frame.inputs)
    rule = folded_rule(projection, degree // 2 + 1, threads)
    return PositiveRule(
        frame=frame,
        degree=degree,
        weights=rule.weights,
        coordinates=frame.coordinates(rule.points),
        points=rule.points,
    )


def _moment_error(frame: CoordinateFrame, nodes: Array, weights: Array, degree: int) -> float:
    """Against the fold, which shares no step with this rule, along a few arbitrary directions."""
    errors = []
    for direction in np.random.default_rng(0).standard_normal((_CHECKS, frame.rank)):
        direction /= np.linalg.norm(direction)
        projection = Projection(direction @ frame.axes / frame.terms.std, frame.terms)
        basis, u = folded_rule(projection, (degree + 1) // 2).basis, nodes @ direction
        values = _core.polynomials(basis.diagonal, basis.beta, u)
        errors.append(np.abs((values * weights) @ values.T - np.eye(len(values))).max())
        diagonal = values**2 @ (weights * u)
        errors.append(np.abs((diagonal - basis.diagonal) / (1 + np.abs(basis.diagonal))).max())
    return float(np.max(errors))


def _checked_rule(frame: CoordinateFrame, degree: int) -> tuple[Array, Array, Array]:
    """The standardised inputs z at each node, the nodes and the weights."""
    terms, placement = terms_of(frame, degree), Placement.of(frame)
    if degree <= 1:
        return *placement.at(np.zeros((1, frame.rank)))[:2], np.ones(1)
    attempts = []
    for focus in _FOCUSES:
        tilts, weights = eliminated(placement, *summed(terms, degree, focus), degree, focus)
        z, nodes, _ = placement.at(tilts)
        weights = weights / weights.sum()
        error = _moment_error(frame, nodes, weights, degree)
        if error < _PROMISED:
            return z, nodes, weights
        attempts.append((np.nan_to_num(error, nan=np.inf), (z, nodes, weights)))
    error, best = min(attempts, key=lambda attempt: attempt[0])
    warn(f"the rule's moments are off by {error:.0e}; the inputs' tails need a lower degree")
    return best


def positive_rule(frame: CoordinateFrame, degree: int, threads: int | None = None) -> PositiveRule:
    if degree > (most := most_degree(frame)):
        many = f" and {len(frame.used):,} inputs" * (most < MOST_DEGREE[frame.rank])
        raise ValueError(
            f"the degree of a rule can be at most {most} with {frame.rank} independent "
            f"direction{'s' * (frame.rank > 1)}{many}, got {degree}"
        )
    if frame.rank == 1:
        try:
            return _along_one(frame, degree, threads)
        except MomentError:  # at an even degree, the Gauss rule needs one moment more than we do
            if degree % 2 or degree > MOST_DEGREE[2]:
                raise
    with one_blas_thread():  # quicker at these sizes, and the same bits on any number of cores
        z, nodes, weights = _checked_rule(frame, degree)
    order = np.lexsort((frame.points(z) @ frame.A.T).T[::-1])
    z, nodes, weights = z[order], nodes[order], weights[order]
    points = points_outside_gaps(frame, z)
    return PositiveRule(
        frame=frame, degree=degree, weights=weights, coordinates=nodes, points=points
    )


def cubature(
    A: ArrayLike, degree: int, inputs: Any = None, *, threads: int | None = None
) -> Cubature:
    """A rule with few nodes and positive weights, for the mean of a function of A x.

    Parameters
    ----------
    A : array_like, shape (r, m)
        One direction in each row. Up to four may be independent. One gives the Gauss rule.
    degree : int
        The rule is exact for polynomials in A x up to this total degree: at most 31 for two
        directions, 13 for three and 8 for four. It has about C(degree + r, r) / (r + 1) nodes.
    inputs
        As for `density`. They need moments up to `degree`.
    threads : int, optional
        As for `gauss_rule`, with one direction. A rule along several is built on one thread.

    Examples
    --------
    >>> rule = rq.cubature([[1, 1, 1], [1, -1, 0]], 5)
    >>> u, v = rule.nodes.T
    >>> print(len(u), f"{rule.weights @ (u * v) ** 2:.12f}")  # 2/5
    7 0.400000000000
    """
    degree = count(degree, "degree", 0)
    thread_count(threads)
    return Cubature(positive_rule(CoordinateFrame.checked(A, inputs), degree, threads))
