"""Orthonormal polynomials that go on as straight lines, so that no tail makes them explode."""

import numpy as np

from ..._base.arguments import Array, Indices
from ..._base.errors import MomentError
from ..._base.frozen import Record
from ..._inputs.product import Inputs

_FARTHEST_SCORE = 5.0  # one run in two million of a normal input lies beyond


class Polynomials(Record):
    """Those of degree 1 and up, for each of m variables of mean 0 and variance 1."""

    alpha: Array  # (degree + 1, m)
    beta: Array
    low: Array  # (m,); outside these, the tangent takes over
    high: Array
    # (m,): those of a higher degree are zero. On k levels, they would repeat the first k - 1.
    highest: Indices | None = None

    @classmethod
    def of(cls, law: Inputs, degree: int, highest: Indices | None = None) -> "Polynomials":
        rows = law.recurrences(degree + 1)[law.kinds] * law.scale[:, None, None]
        return cls(
            alpha=rows[:, 0].T.copy(),
            beta=rows[:, 1].T.copy(),
            low=np.maximum(law.low, -_FARTHEST_SCORE),
            high=np.minimum(law.high, _FARTHEST_SCORE),
            highest=None if highest is None or highest.min() >= degree else highest,
        )

    @classmethod
    def unbounded(cls, law: Inputs, degree: int, highest: Indices) -> "Polynomials":
        """With no tangents, and as far as each law's moments go. The first is always z."""
        rows, highest = np.zeros((law.m, 2, degree + 1)), np.minimum(highest, degree)
        rows[:, 1] = 1.0
        for i, kind in enumerate(law.kinds):
            while highest[i] > 1:
                try:
                    own = law.laws[kind].recurrence(highest[i] + 1)
                    rows[i, :, : highest[i] + 1] = np.asarray(own) * law.scale[i]
                    break
                except MomentError:
                    highest[i] -= 1
        alpha, beta, ends = rows[:, 0].T.copy(), rows[:, 1].T.copy(), np.full(law.m, np.inf)
        return cls(alpha=alpha, beta=beta, low=-ends, high=ends, highest=highest)

    @property
    def degree(self) -> int:
        return len(self.alpha) - 1

    def up_to(self, degree: int) -> "Polynomials":
        return self.replace(alpha=self.alpha[: degree + 1], beta=self.beta[: degree + 1])

    def is_consistent(self, m: int) -> bool:
        shapes = (self.alpha.shape, self.beta.shape, self.low.shape, self.high.shape)
        if self.highest is not None and self.highest.shape != (m,):
            return False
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

    def _limited(self, rows: Array) -> Array:
        if self.highest is not None:
            rows *= np.arange(self.degree)[:, None, None] < self.highest
        return rows

    def slopes(self, z: Array) -> Array:
        """The derivatives of `at`."""
        inside = np.clip(z, self.low, self.high)
        values = self._values(inside)
        slopes = np.zeros_like(values)
        for k in range(self.degree):
            back = self.beta[k] * slopes[k - 1] if k else 0.0
            slopes[k + 1] = (inside - self.alpha[k]) * slopes[k] + values[k] - back
            slopes[k + 1] /= self.beta[k + 1]
        return self._limited(slopes[1:])

    def at(self, z: Array) -> Array:
        """The *features* of the rows of z, with shape (degree, n, m). The first is z itself."""
        inside = np.clip(z, self.low, self.high)
        values = self._limited(self._values(inside)[1:])
        beyond = (z != inside).any(axis=1)
        if beyond.any():
            values[:, beyond] += self.slopes(z[beyond]) * (z - inside)[beyond]
        return values
