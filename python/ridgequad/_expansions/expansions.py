"""Several outputs, each along its own direction."""

import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, real_array
from .._base.data_frames import with_names
from .._base.errors import WarningSummary
from .._base.estimate import Estimate, Mean
from .._base.frozen import Face, Record, brief, lazy, record_of
from .._base.names import Names, by_name, names_in_repr
from .expansion import Expansion, sizes_in_repr
from .sensitivity import has_sobol_indices


class Outputs(Record):
    """Expansions of one output each, from the same runs and inputs and of the same degree."""

    parts: tuple[Expansion, ...]
    names: Names | None = None  # of the inputs

    @property
    def mean(self) -> Mean:
        means = [record_of(part).mean for part in self.parts]
        joined = {
            name: np.concatenate([getattr(mean, name) for mean in means])
            for name in ("value", "error", "freedom")
        }
        return means[0].replace(**joined, shape=(len(means),))


class Expansions(Face[Outputs]):
    """An expansion for each output, as `fit_samples` returns them for a 2-D y.

    It acts as an `Expansion` of several outputs does: results gain an axis for them, the last, or
    for `a`, `gradient` and `sobol` the one before the inputs. ``g[j]`` is output j's `Expansion`.

    Attributes
    ----------
    a : ndarray, shape (outputs, m), or (outputs, r, m) along several directions
    coefficients : ndarray, shape (terms, outputs)
    degree : int
    mean, variance, unexplained_variance : ndarray, shape (outputs,)
    estimate : Estimate
    names : tuple or None
        The columns of the frame that it was fitted to. Later frames are matched to them.
    """

    @property
    def names(self) -> Names | None:
        return self._record.names

    @lazy
    def _parts(self) -> list[Expansion]:
        return [with_names(part, self.names) if self.names else part for part in self._record.parts]

    def __len__(self) -> int:
        return len(self._record.parts)

    def __iter__(self) -> Iterator[Expansion]:
        return iter(self._parts)

    def __getitem__(self, output: int) -> Expansion:
        return self._parts[operator.index(output)]

    def _each(self, result: Callable[[Expansion], Any], axis: int = -1) -> Array:
        summary, results = WarningSummary(len(self)), []
        for output, part in enumerate(self):
            with summary.of(output):
                results.append(result(part))
        summary.warn()
        return np.stack(results, axis)

    @lazy
    def a(self) -> Array:
        return np.array([part.a for part in self])

    @lazy
    def coefficients(self) -> Array:
        return np.column_stack([part.coefficients for part in self])

    @property
    def degree(self) -> int:
        return self[0].degree

    @property
    def mean(self) -> Array:
        return np.array([part.mean for part in self])

    @property
    def variance(self) -> Array:
        return np.array([part.variance for part in self])

    @property
    def unexplained_variance(self) -> Array:
        return np.array([part.unexplained_variance for part in self])

    @lazy
    def estimate(self) -> Estimate:
        return Estimate(self._record.mean)

    def __call__(self, X: ArrayLike) -> Array:
        """The surrogates at one point, or at each row of `X`."""
        points = real_array(by_name(X, self.names), "X")
        return self._each(lambda part: part(points))

    def gradient(self, X: ArrayLike) -> Array:
        """Their gradients in x, at one point or at each row of `X`."""
        points = real_array(by_name(X, self.names), "X")
        return self._each(lambda part: part.gradient(points), -2)

    def profile(self, u: ArrayLike, *, derivative: bool = False) -> Array:
        """Each surrogate where its own a·x equals u, or its derivative there."""
        at = real_array(u, "u")
        axis = -2 if derivative and self.a.ndim == 3 else -1
        return self._each(lambda part: part.profile(at, derivative=derivative), axis)

    def sf(self, y: ArrayLike) -> Array:
        """P(g(x) > y) for each output. It warns as `Expansion.sf` does."""
        return self._each(lambda part: part.sf(y))

    def ppf(self, p: ArrayLike) -> Array:
        """The quantiles of each output. It warns as `sf` does."""
        return self._each(lambda part: part.ppf(p))

    def sobol(self) -> tuple[Array, Array]:
        """The first-order and total Sobol indices; NaN for a constant output."""
        indices = np.full((2, len(self), self.a.shape[-1]), np.nan)
        for output, part in enumerate(self):
            if has_sobol_indices(record_of(part)).all():
                indices[:, output] = part.sobol()
        if np.isnan(indices).all():
            raise ValueError("the surrogate is constant, so it has no Sobol indices")
        return indices[0], indices[1]

    def __repr__(self) -> str:
        sizes = f"outputs={len(self)}, {sizes_in_repr(self.a[0])}, degree={self.degree}"
        return f"Expansions({sizes}, mean={brief(self.mean)}{names_in_repr(self.names)})"
