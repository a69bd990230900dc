"""A series in the orthonormal polynomials of A x, to a total degree."""

from collections.abc import Callable

import numpy as np

from .._base.arguments import Array
from .._cubature.frame import CoordinateFrame
from .._cubature.polynomials import GradedBasis
from .._cubature.rule import PositiveRule
from .._inputs.product import Inputs
from .interfaces import OrthonormalSeries

_BATCH_ENTRIES = 2**17  # of the polynomials' values, so that they stay in the cache


def basis_of(rule: PositiveRule) -> GradedBasis:
    """To half of the rule's degree, which makes it orthonormal under the inputs' law too."""
    if rule.degree < 2:  # one node has no spread to whiten
        r = rule.frame.rank
        return GradedBasis(centre=np.zeros(r), whitening=np.eye(r), raising=(), lowering=())
    return GradedBasis.on(rule.coordinates, rule.weights, rule.degree // 2)


class JointSeries(OrthonormalSeries):
    frame: CoordinateFrame
    basis: GradedBasis  # in the frame's coordinates, orthonormal under the inputs' law
    nodes: Array | None = None  # the coordinates of a rule's nodes, if the runs were there
    weights: Array | None = None  # of those nodes

    @property
    def inputs(self) -> Inputs:
        return self.frame.inputs

    @property
    def a(self) -> Array:
        return self.frame.A

    @property
    def degree(self) -> int:
        return self.basis.degree

    def _in_batches(self, evaluate: Callable[[Array], Array], coordinates: Array) -> Array:
        batches = 1 + len(coordinates) * len(self.coefficients) // _BATCH_ENTRIES
        with np.errstate(over="ignore", invalid="ignore"):  # as quiet as one direction's kernel
            return np.concatenate([evaluate(v) for v in np.array_split(coordinates, batches)])

    def along(self, coordinates: Array) -> Array:
        """The profile at rows of the frame's coordinates."""
        return self._in_batches(lambda v: self.basis.at(v).T @ self.coefficients, coordinates)

    def slopes(self, coordinates: Array) -> Array:
        """Its derivatives in them, with shape (rows, outputs, rank)."""
        basis = self.basis
        return self._in_batches(
            lambda v: (self.coefficients.T @ basis.slopes(v, basis.at(v))).T, coordinates
        )

    def _coordinates(self, points: Array) -> Array:
        with np.errstate(invalid="ignore"):  # the caller names a point that is not finite
            return self.frame.coordinates(points)

    def at(self, points: Array) -> Array:
        return self.along(self._coordinates(points))

    def gradient(self, points: Array) -> Array:
        """With shape (rows, outputs, m)."""
        return self.slopes(self._coordinates(points)) @ self.frame.dual

    def profile(self, u: Array, derivative: bool) -> Array:
        """At rows of A x. Derivatives have shape (rows, outputs, r)."""
        inverse = self.frame.inverse_loadings
        coordinates = (u - self.a @ self.inputs.mean) @ inverse.T
        return self.slopes(coordinates) @ inverse if derivative else self.along(coordinates)
