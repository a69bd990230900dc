"""What `Expansion`, `Expansions` and `Emulator` share: checked arguments and shaped results."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, probabilities, real_array, require_finite, without_nan
from .._base.estimate import Estimate, Mean, shaped
from .._base.frozen import Face, Record, lazy
from .._base.names import Names, by_name
from .._inputs.product import Inputs


class OutputDistribution(Protocol):
    """Of one output. The methods take 1-D arrays, and warn of an answer that is in doubt."""

    def probabilities(self, y: Array, upper: bool) -> Array:
        """P(output > y) if `upper`, and otherwise P(output ≤ y)."""

    def quantiles(self, p: Array) -> Array: ...


class Predictor(Protocol):
    """What a surrogate needs of its record. Points are rows."""

    @property
    def inputs(self) -> Inputs: ...

    @property
    def names(self) -> Names | None: ...

    @property
    def mean(self) -> Mean: ...

    def at(self, points: Array) -> Array:
        """With shape (rows, outputs)."""

    def gradient(self, points: Array) -> Array:
        """With shape (rows, outputs, m)."""


R = TypeVar("R", bound=Record)


class Surrogate(Face[R]):
    """A subclass has a `Predictor` as its record, and supplies the two methods that follow."""

    def _new_distributions(self) -> Sequence[OutputDistribution]:
        raise NotImplementedError

    def _new_sobol_indices(self) -> Array:
        """First-order and total, with shape (2, m, outputs). NaN for a constant output."""
        raise NotImplementedError

    @property
    def _predictor(self) -> Predictor:
        return self._record  # type: ignore[return-value]

    @lazy
    def _distributions(self) -> Sequence[OutputDistribution]:
        return self._new_distributions()

    @lazy
    def _sobol_indices(self) -> Array:
        return self._new_sobol_indices()

    def _shaped(self, columns: ArrayLike) -> Any:
        """Without the last axis, of outputs, if the model returns a number."""
        return shaped(np.asarray(columns, dtype=float), self._predictor.mean.shape)

    def _points(self, X: ArrayLike) -> Array:
        predictor = self._predictor
        points, m = real_array(by_name(X, predictor.names), "X"), predictor.inputs.m
        if points.shape[-1:] != (m,):
            raise ValueError(f"X must have shape (k, {m}), a point in each row, got {points.shape}")
        return points

    def _for_rows(self, evaluate: Callable[[Array], Array], rows: Array) -> Any:
        """`evaluate` takes a 2-D array, and puts the outputs on its second axis."""
        results = evaluate(rows.reshape(-1, rows.shape[-1]))
        results = results if self._predictor.mean.shape else results[:, 0]
        results = results.reshape((*rows.shape[:-1], *results.shape[1:]))
        return results if results.ndim else float(results)

    def _at(self, X: ArrayLike, evaluate: Callable[[Array], Array]) -> Any:
        points = self._points(X)
        results = self._for_rows(evaluate, points)
        if not np.isfinite(results).all():  # there are fewer of these to scan than of the points
            require_finite(points, "X")
        return results

    def _of_each_output(self, answer: Callable[[OutputDistribution], Array]) -> list[Array]:
        return [answer(distribution) for distribution in self._distributions]

    def _statistic(self, at: Array, answer: Callable[[OutputDistribution], Array]) -> Any:
        columns = [column.reshape(at.shape) for column in self._of_each_output(answer)]
        return self._shaped(np.stack(columns, axis=-1))

    @property
    def names(self) -> Names | None:
        return self._predictor.names

    @property
    def mean(self) -> Any:
        return self._shaped(self._predictor.mean.value)

    @lazy
    def estimate(self) -> Estimate:
        return Estimate(self._predictor.mean)

    def __call__(self, X: ArrayLike) -> Any:
        """The prediction at one point, or at each row of `X`."""
        return self._at(X, self._predictor.at)

    def gradient(self, X: ArrayLike) -> Array:
        """The prediction's gradient in x, at one point or at each row of `X`."""
        return self._at(X, self._predictor.gradient)  # type: ignore[no-any-return]

    def sf(self, y: ArrayLike) -> Any:
        """The probability that the prediction exceeds `y`. The class says when it warns."""
        at = without_nan(y, "y")
        return self._statistic(at, lambda own: own.probabilities(at.ravel(), upper=True))

    def cdf(self, y: ArrayLike) -> Any:
        """The probability that the prediction is at most `y`. It warns as `sf` does."""
        at = without_nan(y, "y")
        return self._statistic(at, lambda own: own.probabilities(at.ravel(), upper=False))

    def ppf(self, p: ArrayLike) -> Any:
        """The quantiles of the prediction. It warns as `sf` does."""
        at = probabilities(p, "p")
        return self._statistic(at, lambda own: own.quantiles(at.ravel()))

    def sobol(self) -> tuple[Array, Array]:
        """The prediction's first-order and total Sobol indices; NaN for a constant output."""
        first, total = self._sobol_indices.copy()
        return self._shaped(first).T, self._shaped(total).T
