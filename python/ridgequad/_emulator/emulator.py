"""The emulator, as users see it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, probabilities, real_array, require_finite, without_nan
from .._base.estimate import Estimate, shaped
from .._base.frozen import Face, brief, lazy
from .._base.names import Names, by_name, names_in_repr
from .blend import Blend
from .emulation import Emulation
from .output import EmulatedLaw, PointLaw
from .sensitivity import emulated_indices


class Emulator(Face[Emulation]):
    """A curved ridge, ``g(h[0](x[0]) + h[1](x[1]) + ...)``, with a kriged remainder.

    With several outputs, results gain an axis for them: the last, or for `gradient` and `sobol`
    the one before the inputs.

    Attributes
    ----------
    mean, variance : float
        Of the emulator. The variance leaves out noise, and whatever else is not explained.
    estimate : Estimate
        The mean with its standard error.
    explained, ridge_explained : float
        The cross-validated R² of the whole, and of its ridge alone.
    points, values : ndarray
        The runs that it was fitted on.
    skipped : int
        The number of failed runs, which are not among those.
    names : tuple or None
        The columns of the frame that it was fitted to. Later frames are matched to them.
    """

    def _shaped(self, columns: ArrayLike) -> Any:
        return shaped(np.asarray(columns, dtype=float), self._record.shape)

    @property
    def mean(self) -> Any:
        return self._shaped(self._record.mean.value)

    @property
    def variance(self) -> Any:
        return self._shaped(np.square([law.deviation for law in self._laws]))

    @lazy
    def estimate(self) -> Estimate:
        return Estimate(self._record.mean)

    @property
    def explained(self) -> Any:
        return self._shaped([blend.explained for blend in self._record.blends])

    @property
    def ridge_explained(self) -> Any:
        return self._shaped([blend.ridge_explained for blend in self._record.blends])

    @property
    def points(self) -> Array:
        return self._record.points

    @property
    def values(self) -> Array:
        return self._shaped(self._record.values)  # type: ignore[no-any-return]

    @property
    def skipped(self) -> int:
        return self._record.skipped

    @property
    def names(self) -> Names | None:
        return self._record.names

    def _rows(self, X: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        """The points as rows, and the shape that they came in."""
        points, m = real_array(by_name(X, self.names), "X"), self._record.scores.inputs.m
        if points.shape[-1:] != (m,):
            raise ValueError(f"X must have shape (k, {m}), a point in each row, got {points.shape}")
        if points.size and not np.isfinite([points.min(), points.max()]).all():  # makes no copy
            require_finite(points, "X")
        return points.reshape(-1, m), points.shape[:-1]

    def _at(self, X: ArrayLike, method: Callable[[Blend, Array], Array]) -> Any:
        fitted, (points, shape) = self._record, self._rows(X)
        result = np.empty((len(points), fitted.outputs))
        for rows, Z in fitted.chunks(points):
            for output, blend in enumerate(fitted.blends):
                result[rows, output] = method(blend, Z)
        return self._shaped(result.reshape(*shape, fitted.outputs))

    def __call__(self, X: ArrayLike) -> Any:
        """The prediction at one point, or at each row of `X`."""
        return self._at(X, Blend.predict)

    def std(self, X: ArrayLike) -> Any:
        """The emulator's own uncertainty there, as a standard deviation."""
        return self._at(X, Blend.std)

    def index(self, X: ArrayLike) -> Any:
        """The ridge's coordinate there, standardised over the inputs' law."""
        return self._at(X, Blend.index)

    def gradient(self, X: ArrayLike) -> Array:
        """The prediction's gradient in x. It is zero for a fixed input."""
        fitted, (points, shape) = self._record, self._rows(X)
        result = np.empty((len(points), fitted.outputs, points.shape[1]))
        for rows, Z in fitted.chunks(points):
            for output, blend in enumerate(fitted.blends):
                result[rows, output] = fitted.scores.gradient(points[rows], Z, blend.gradient(Z))
        return result.reshape(*shape, *fitted.shape, points.shape[1])

    @lazy
    def _laws(self) -> list[EmulatedLaw | PointLaw]:
        fitted = self._record
        return [
            EmulatedLaw(blend, fitted.scores.law, fitted.sample_size) if varies else PointLaw(value)
            for blend, varies, value in zip(
                fitted.blends, fitted.varies, fitted.values[0], strict=True
            )
        ]

    def _probabilities(self, y: ArrayLike, upper: bool) -> Any:
        at = without_nan(y, "y")
        columns = [law.probabilities(at.ravel(), upper).reshape(at.shape) for law in self._laws]
        return self._shaped(np.stack(columns, axis=-1))

    def sf(self, y: ArrayLike) -> Any:
        """P(e(x) > y), by importance sampling along the index.

        It warns if the sample is too thin at y, if the emulator's uncertainty there could double
        the tail, or if the emulator leaves more than 5% of the variance unexplained.
        """
        return self._probabilities(y, upper=True)

    def cdf(self, y: ArrayLike) -> Any:
        """P(e(x) ≤ y). It warns as `sf` does."""
        return self._probabilities(y, upper=False)

    def ppf(self, p: ArrayLike) -> Any:
        """The quantiles of e(x). It warns as `sf` does."""
        at = probabilities(p, "p")
        columns = [law.quantiles(at.ravel()).reshape(at.shape) for law in self._laws]
        return self._shaped(np.stack(columns, axis=-1))

    @lazy
    def _indices(self) -> Array:
        fitted = self._record
        indices = np.full((2, fitted.scores.inputs.m, fitted.outputs), np.nan)
        for output, (blend, law) in enumerate(zip(fitted.blends, self._laws, strict=True)):
            if law.deviation:
                indices[..., output] = emulated_indices(
                    blend, fitted.scores, law.deviation, fitted.sample_size
                )
        return indices

    def sobol(self) -> tuple[Array, Array]:
        """The first-order and total Sobol indices of the emulator, by sampling it."""
        if np.isnan(self._indices).all():
            raise ValueError("the emulator is constant, so it has no Sobol indices")
        first, total = self._indices.copy()
        return self._shaped(first).T, self._shaped(total).T

    def __repr__(self) -> str:
        runs, m = self.points.shape
        skipped = f", skipped={self.skipped}" if self.skipped else ""
        return (
            f"Emulator(m={m}, runs={runs}{skipped}, mean={brief(self.mean)}, "
            f"explained={brief(np.round(self.explained, 6))}{names_in_repr(self.names)})"
        )
