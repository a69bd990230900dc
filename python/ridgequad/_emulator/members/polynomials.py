"""Orthonormal polynomials that go on as straight lines, so that no tail makes them explode."""

import numpy as np

from ..._base.arguments import Array
from ..._base.frozen import Record
from ..._inputs.product import Inputs

_FARTHEST_SCORE = 5.0  # one run in two million of a normal input lies beyond


class Polynomials(Record):
    """Those of degree 1 and up, for each of m variables of mean 0 and variance 1."""

    alpha: Array  # (degree + 1, m)
    beta: Array
    low: Array  # (m,); outside these, the tangent takes over
    high: Array

    @classmethod
    def of(cls, law: Inputs, degree: int) -> "Polynomials":
        rows = law.recurrences(degree + 1)[law.kinds] * law.scale[:, None, None]
        return cls(
            alpha=rows[:, 0].T.copy(),
            beta=rows[:, 1].T.copy(),
            low=np.maximum(law.low, -_FARTHEST_SCORE),
            high=np.minimum(law.high, _FARTHEST_SCORE),
        )

    @property
    def degree(self) -> int:
        return len(self.alpha) - 1

    def up_to(self, degree: int) -> "Polynomials":
        return self.replace(alpha=self.alpha[: degree + 1], beta=self.beta[: degree + 1])

    def is_consistent(self, m: int) -> bool:
        shapes = (self.alpha.shape, self.beta.shape, self.low.shape, self.high.shape)
        return self.degree > 0 and shapes == ((self.degree + 1, m),) * 2 + ((m,),) * 2

    def _values(self, z: Array) -> Array:
        values = np.empty((self.degree + 1, *z.shape))
        values[0] = 1.0
        for k in range(self.degree):
            np.multiply(z - self.alpha[k], values[k], out=values[k + 1])
            if k:
                values[k + 1] -= self.beta[k] * values[k - 1]
            values[k + 1] /= self.beta[k + 1]
        return values

    def slopes(self, z: Array) -> Array:
        """The derivatives of `at`."""
        inside = np.clip(z, self.low, self.high)
        values = self._values(inside)
        slopes = np.zeros_like(values)
        for k in range(self.degree):
            back = self.beta[k] * slopes[k - 1] if k else 0.0
            slopes[k + 1] = (inside - self.alpha[k]) * slopes[k] + values[k] - back
            slopes[k + 1] /= self.beta[k + 1]
        return slopes[1:]

    def at(self, z: Array) -> Array:
        """The *features* of the rows of z, with shape (degree, n, m). The first is z itself."""
        inside = np.clip(z, self.low, self.high)
        values = self._values(inside)[1:]
        beyond = (z != inside).any(axis=1)
        if beyond.any():
            values[:, beyond] += self.slopes(z[beyond]) * (z - inside)[beyond]
        return values
