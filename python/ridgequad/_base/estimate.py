"""A mean with its error."""

from typing import Any

import numpy as np

from .. import _core
from .arguments import Array, confidence
from .frozen import Face, Record, brief

ROUNDING = _core.sum_rounding  # of a short weighted sum, relative to its terms


def shaped(columns: Array, shape: tuple[int, ...]) -> Any:
    """Drop the last axis, of outputs, if the model returns a number."""
    result = columns if shape else columns[..., 0]
    return result if result.ndim else float(result)


def length(rows: Array) -> Array:
    """The norm of each column, safe from overflow and underflow."""
    return np.asarray(np.hypot.reduce(rows, axis=0, initial=0.0))


class Mean(Record):
    """The arrays have an entry for each output."""

    value: Array
    error: Array
    runs: int
    shape: tuple[int, ...]  # of one result of the model
    freedom: Array | None = None  # the degrees of freedom of a standard error; None for a bound
    sound: bool = True  # no tolerance was missed, and no check failed


class Estimate(Face[Mean]):
    """The mean of a model. With several outputs, `value` and `error` are arrays.

    Attributes
    ----------
    value : float or ndarray
    error : float or ndarray
        One standard error where the runs were random, and an estimated bound where they were not.
    nfev : int
        The number of model runs.
    converged : bool
        False if a tolerance was missed, the ridge check failed, or there is no finite error.
    """

    @property
    def value(self) -> Any:
        return shaped(self._record.value, self._record.shape)

    @property
    def error(self) -> Any:
        return shaped(self._record.error, self._record.shape)

    @property
    def nfev(self) -> int:
        return self._record.runs

    @property
    def converged(self) -> bool:
        return bool(self._record.sound and np.isfinite(self._record.error).all())

    def interval(self, level: float = 0.95) -> tuple[Any, Any]:
        """Student's confidence interval, or ``value ± error`` at any level if that is a bound."""
        from scipy.special import stdtrit

        mean, share = self._record, (1 + confidence(level)) / 2
        width = mean.error * (1 if mean.freedom is None else stdtrit(mean.freedom, share))
        return shaped(mean.value - width, mean.shape), shaped(mean.value + width, mean.shape)

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        error = f"{self.error:.2g}" if np.ndim(self.error) == 0 else brief(self.error)
        cost = f"nfev={self.nfev}, converged={self.converged}"
        return f"Estimate(value={brief(self.value)}, error={error}, {cost})"
