"""The emulator, as users see it."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, confidence, probabilities, require_finite, without_nan
from .._base.errors import WarningSummary
from .._base.frozen import brief, lazy
from .._base.names import names_in_repr
from .._expansions.surrogate import OutputDistribution, Surrogate
from .blend import Blend
from .emulation import Emulation
from .groups import input_groups
from .output import EmulatedLaw, PointLaw
from .sensitivity import Sensitivity
from .statistics import Statistics


class Emulator(Surrogate[Emulation]):
    """A curved ridge, ``g(h[0](x[0]) + h[1](x[1]) + ...)``, with a kriged remainder.

    With several outputs, results gain an axis for them: the last, or for `gradient` and `sobol`
    the one before the inputs.

    The statistics are those of the emulator, and their intervals are for the model. `sf`, `cdf`
    and `ppf` warn if the 95% interval allows a tail twice or half as likely. ``e[j]`` is the
    emulator of one output.

    Attributes
    ----------
    mean, variance : float
        Of the emulator. The variance leaves out noise, and whatever else is not explained.
    estimate : Estimate
        The mean with its standard error. It has not `converged` if `explained` is under one half,
        or if the design drew a warning.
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
        deviations = [own.deviation if own else 0.0 for own in self._statistics]
        with np.errstate(over="ignore"):
            return self._shaped(np.square(deviations))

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

    def __getitem__(self, output: int) -> "Emulator":
        count, place = self._record.outputs, operator.index(output)
        if not -count <= place < count:
            raise IndexError(f"output must be from 0 to {count - 1}, got {place}")
        return Emulator(self._record.output(place))

    @lazy
    def _statistics(self) -> list[Statistics | None]:
        """None for a constant output."""
        fitted = self._record
        return [
            Statistics(blend, fitted.scores, fitted.sample_size, y) if varies else None
            for blend, y, varies in zip(fitted.blends, fitted.values.T, fitted.varies, strict=True)
        ]

    def variance_interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends for the model's variance. The upper one includes any noise."""
        level = confidence(level)
        ends = [own.variance_interval(level) if own else np.zeros(2) for own in self._statistics]
        low, high = np.transpose(ends)
        return self._shaped(low), self._shaped(high)

    @lazy
    def _laws(self) -> list[EmulatedLaw | PointLaw]:
        values = self._record.values
        return [
            EmulatedLaw(own) if own else PointLaw(value, len(values))
            for own, value in zip(self._statistics, values[0], strict=True)
        ]

    def _new_distributions(self) -> list[EmulatedLaw | PointLaw]:
        return self._laws

    def _of_each_output(self, answer: Callable[[OutputDistribution], Array]) -> list[Array]:
        if not self._record.shape:
            return super()._of_each_output(answer)
        summary, answers = WarningSummary(self._record.outputs), []
        for output, law in enumerate(self._laws):
            with summary.of(output):
                answers.append(answer(law))
        summary.warn()
        return answers

    def _ends(self, at: Array, intervals: list[Array]) -> tuple[Any, Any]:
        low, high = np.stack(intervals, axis=-1).reshape(2, *at.shape, len(intervals))
        return self._shaped(low), self._shaped(high)

    def sf_interval(self, y: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends for the probability that the model exceeds `y`."""
        at, level = without_nan(y, "y"), confidence(level)
        return self._ends(at, [x.probability_interval(at.ravel(), True, level) for x in self._laws])

    def ppf_interval(self, p: ArrayLike, level: float = 0.95) -> tuple[Any, Any]:
        """The lower and upper ends for the model's quantiles."""
        at, level = probabilities(p, "p"), confidence(level)
        return self._ends(at, [law.quantile_interval(at.ravel(), level) for law in self._laws])

    @lazy
    def _sensitivities(self) -> dict[Any, list[Sensitivity | None]]:
        return {}

    def _of_groups(self, groups: Any, answer: Callable[[Sensitivity], Array], *shape: int) -> Any:
        """The answers, with the outputs' axis before the groups'. NaN for a constant output."""
        key = input_groups(groups, self.names, self._record.inputs.m)
        if key not in self._sensitivities:
            self._sensitivities[key] = [
                Sensitivity(x, key) if x else None for x in self._statistics
            ]
        missing = np.full((*shape, len(key)), np.nan)
        stacked = np.stack([answer(x) if x else missing for x in self._sensitivities[key]], -2)
        return stacked if self._record.shape else stacked[..., 0, :]

    def sobol(self, groups: Any = None) -> tuple[Array, Array]:
        """The emulator's first-order and total Sobol indices; NaN for a constant output.

        `groups` is a list or a dict of lists of inputs, by position or by name. The indices are
        then those of each group, in that order.
        """
        first, total = self._of_groups(groups, lambda own: own.indices, 2)
        return first, total

    def sobol_interval(
        self, level: float = 0.95, groups: Any = None
    ) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """The lower and upper ends for the model's first-order indices, and for its total ones."""
        level = confidence(level)
        first, total = self._of_groups(groups, lambda own: own.interval(level), 2, 2)
        return (first[0], first[1]), (total[0], total[1])

    def __repr__(self) -> str:
        runs, m = self.points.shape
        skipped = f", skipped={self.skipped}" if self.skipped else ""
        return (
            f"Emulator(m={m}, runs={runs}{skipped}, mean={brief(self.mean)}, "
            f"explained={brief(np.round(self.explained, 6))}{names_in_repr(self.names)})"
        )
