"""Orthonormal polynomials in several variables, by block Lanczos on a discrete measure.

Monomials are too ill-conditioned. Instead, the polynomials of each degree are the best combinations
of the last degree's times each variable (Liu and Narayan, SIAM J. Sci. Comput. 45, 2023).
"""

import math

import numpy as np

from .._base.arguments import Array, Indices
from .._base.frozen import Record

_CLOUD_POINTS = 4  # for each polynomial, at least
_CLOUD_REACH = 0.3  # of the way to another atom; about the spacing of a rule's nodes
_ROUNDING = 1e-16  # of the largest eigenvalue of a Gram matrix


def dimension(variables: int, degree: int) -> int:
    """The number of polynomials up to that total degree; none for a negative one."""
    return math.comb(degree + variables, variables) if degree >= 0 else 0


def _blocks(variables: int, degree: int) -> tuple[slice, slice, slice]:
    """The rows of the last two degrees, of the last, and of this one."""
    first, second, third, end = (dimension(variables, degree - back) for back in (3, 2, 1, 0))
    return slice(first, third), slice(second, third), slice(third, end)


class GradedBasis(Record):
    """With y = whitening @ (v - centre), the polynomials of degree k + 1 are

    raising[k] @ (each y times each polynomial of degree k) - lowering[k] @ (those of k - 1 and k).
    """

    centre: Array
    whitening: Array
    raising: tuple[Array, ...]
    lowering: tuple[Array, ...]

    @classmethod
    def on(cls, nodes: Array, weights: Array, degree: int) -> "GradedBasis":
        """The weights sum to 1, and no polynomial of that degree may vanish at every node."""
        count, r = nodes.shape
        centre = weights @ nodes
        offsets = nodes - centre
        whitening = np.linalg.inv(np.linalg.cholesky((offsets.T * weights) @ offsets))
        y = whitening @ offsets.T
        rows = np.empty((dimension(r, degree), count))
        rows[0] = np.sqrt(weights)
        raising, lowering = [], []
        for k in range(1, degree + 1):
            earlier, last, new = _blocks(r, k)
            products = (y[:, None] * rows[last]).reshape(-1, count)
            overlaps = products @ rows[earlier].T
            products -= overlaps @ rows[earlier]
            squares, vectors = np.linalg.eigh(products @ products.T)
            size = new.stop - new.start
            lengths = np.sqrt(np.maximum(squares[-size:], _ROUNDING * squares[-1]))
            raising.append((vectors[:, -size:] / lengths).T)
            lowering.append(raising[-1] @ overlaps)
            rows[new] = raising[-1] @ products
        return cls(
            centre=centre, whitening=whitening, raising=tuple(raising), lowering=tuple(lowering)
        )

    @classmethod
    def around(cls, nodes: Array, weights: Array, degree: int) -> "GradedBasis":
        """A well-scaled basis for a rule whose own nodes are too few to tell the polynomials apart.

        It is orthonormal on a cloud of the nodes and of copies moved towards other nodes, which
        stay within any convex support.
        """
        count, r = nodes.shape
        copies = math.ceil(_CLOUD_POINTS * dimension(r, degree) / count)
        rng = np.random.default_rng(0)
        own = np.tile(np.arange(count), copies)
        other = rng.choice(count, len(own), p=weights / weights.sum())
        moved = nodes[own] + _CLOUD_REACH * rng.random((len(own), 1)) * (nodes[other] - nodes[own])
        masses = np.append(weights, weights[own] / copies)
        return cls.on(np.vstack([nodes, moved]), masses / masses.sum(), degree)

    @property
    def degree(self) -> int:
        return len(self.raising)

    @property
    def degrees(self) -> Indices:
        """Of each polynomial."""
        return np.repeat(np.arange(self.degree + 1), [1, *map(len, self.raising)])

    def up_to(self, degree: int) -> "GradedBasis":
        return self.replace(raising=self.raising[:degree], lowering=self.lowering[:degree])

    def whitened(self, nodes: Array) -> Array:
        """A row for each variable."""
        return np.asarray(self.whitening @ (nodes - self.centre).T)

    def at(self, nodes: Array) -> Array:
        """A row for each polynomial, in rising degree, and a column for each node."""
        y, r = self.whitened(nodes), len(self.centre)
        rows = np.empty((dimension(r, self.degree), len(nodes)))
        rows[0] = 1
        for k, (raising, lowering) in enumerate(zip(self.raising, self.lowering, strict=True)):
            earlier, last, new = _blocks(r, k + 1)
            products = (y[:, None] * rows[last]).reshape(raising.shape[1], len(nodes))
            rows[new] = raising @ products - lowering @ rows[earlier]
        return rows

    def slopes(self, nodes: Array, values: Array) -> Array:
        """The derivatives of `values`, which is `at(nodes)`, in each variable in turn."""
        y, r = self.whitened(nodes), len(self.centre)
        rows = np.zeros((r, *values.shape))
        for k, (raising, lowering) in enumerate(zip(self.raising, self.lowering, strict=True)):
            earlier, last, new = _blocks(r, k + 1)
            products = y[:, None] * rows[:, None, last]
            products += self.whitening.T[:, :, None, None] * values[last]
            products = products.reshape(r, raising.shape[1], len(nodes))
            rows[:, new] = raising @ products - lowering @ rows[:, earlier]
        return rows
