"""The emulator, as users see it."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, require_finite
from .._base.frozen import brief, lazy
from .._base.names import names_in_repr
from .._expansions.surrogate import Surrogate
from .blend import Blend
from .emulation import Emulation
from .output import EmulatedLaw, PointLaw
from .sensitivity import emulated_indices


class Emulator(Surrogate[Emulation]):
    """A curved ridge, ``g(h[0](x[0]) + h[1](x[1]) + ...)``, with a kriged remainder.

    With several outputs, results gain an axis for them: the last, or for `gradient` and `sobol`
    the one before the inputs.

    `sobol` samples the emulator. `sf`, `cdf` and `ppf` use importance sampling along the index.
    These three warn if the sample is too thin at y, if the emulator's uncertainty there could
    double the tail, or if the emulator leaves more than 5% of the variance unexplained.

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

    @property
    def variance(self) -> Any:
        return self._shaped(np.square([law.deviation for law in self._laws]))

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

    def _points(self, X: ArrayLike) -> Array:
        """A score may be finite where its input is not, so the points are checked first."""
        points = super()._points(X)
        if points.size and not np.isfinite([points.min(), points.max()]).all():  # makes no copy
            require_finite(points, "X")
        return points

    def std(self, X: ArrayLike) -> Any:
        """The emulator's own uncertainty at the points, as a standard deviation."""
        return self._at(X, partial(self._record.of_each_blend, Blend.std))

    def index(self, X: ArrayLike) -> Any:
        """The ridge's coordinate at the points, standardised over the inputs' law."""
        return self._at(X, partial(self._record.of_each_blend, Blend.index))

    @lazy
    def _laws(self) -> list[EmulatedLaw | PointLaw]:
        fitted = self._record
        return [
            EmulatedLaw(blend, fitted.scores.law, fitted.sample_size) if varies else PointLaw(value)
            for blend, varies, value in zip(
                fitted.blends, fitted.varies, fitted.values[0], strict=True
            )
        ]

    def _new_distributions(self) -> list[EmulatedLaw | PointLaw]:
        return self._laws

    def _new_sobol_indices(self) -> Array:
        fitted = self._record
        indices = np.full((2, fitted.scores.inputs.m, fitted.outputs), np.nan)
        for output, (blend, law) in enumerate(zip(fitted.blends, self._laws, strict=True)):
            if law.deviation:
                indices[..., output] = emulated_indices(
                    blend, fitted.scores, law.deviation, fitted.sample_size
                )
        return indices

    def __repr__(self) -> str:
        runs, m = self.points.shape
        skipped = f", skipped={self.skipped}" if self.skipped else ""
        return (
            f"Emulator(m={m}, runs={runs}{skipped}, mean={brief(self.mean)}, "
            f"explained={brief(np.round(self.explained, 6))}{names_in_repr(self.names)})"
        )
