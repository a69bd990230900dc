"""A series in the orthonormal polynomials of u = a·x."""

import numpy as np

from .. import _core
from .._base.arguments import Array
from .._base.machine import thread_count
from .._cubature.frame import CoordinateFrame
from .._inputs.product import Inputs
from .._projection.projection import Projection
from .._projection.rule import Quadrature
from .interfaces import OrthonormalSeries

_ONE, _ZERO = np.ones(1), np.zeros(1)
_THREADS_FROM = 2**20  # multiplications; fewer are done before a thread would have started


class Series(OrthonormalSeries):
    rule: Quadrature
    noise: Array  # the level under which coefficients were dropped
    untruncated: Array | None = None  # the coefficients before that
    trusted: tuple[float, float]  # the offsets that the runs span
    rows: Array | None = None  # a 2-D `a`, all multiples of the direction

    @property
    def projection(self) -> Projection:
        return self.rule.projection

    @property
    def inputs(self) -> Inputs:
        return self.projection.inputs

    @property
    def a(self) -> Array:
        """As the user gave it."""
        return self.projection.a if self.rows is None else self.rows

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def _evaluate(self, rows: Array, a: Array, centre: Array, derivative: bool) -> Array:
        work = len(rows) * (len(a) + self.coefficients.size)
        threads = thread_count() if work > _THREADS_FROM else 1
        basis = self.rule.basis
        return _core.evaluate_ridge(
            basis.diagonal, basis.beta, self.coefficients, rows, a, centre, derivative, threads
        )

    def along(self, offsets: Array, derivative: bool = False) -> Array:
        """The profile, or its derivative."""
        values = self._evaluate(offsets.reshape(-1, 1), _ONE, _ZERO, derivative)
        return values.reshape(*offsets.shape, self.outputs)

    def at(self, points: Array, derivative: bool = False) -> Array:
        """The same, at the offsets of rows of points."""
        return self._evaluate(points, self.projection.a, self.inputs.mean, derivative)

    def gradient(self, points: Array) -> Array:
        """With shape (rows, outputs, m)."""
        return np.multiply.outer(self.at(points, True), self.projection.a)

    def profile(self, u: Array, derivative: bool) -> Array:
        """At values of `a @ x`. If those are rows, derivatives gain a last axis for them."""
        if self.rows is None:
            return self.along(np.asarray(u - self.rule.mean), derivative)
        frame = CoordinateFrame.of(self.rows, self.inputs)
        inverse = frame.inverse_loadings[0] * frame.loadings[frame.first_varying, 0]
        values = self.along((u - self.rows @ self.inputs.mean) @ inverse, derivative)
        return np.multiply.outer(values, inverse) if derivative else values


def along_one(series: OrthonormalSeries, wanted: str) -> Series:
    """For the statistics that rest on the distribution of a single u."""
    if not isinstance(series, Series):
        raise ValueError(
            f"{wanted} need an expansion along one direction. Sample this one instead, as "
            "g(X) costs little, or use emulate, which has them"
        )
    return series
