"""Noise that varies with the inputs: its log variance is a sum of cubics, one in each score.

The squares of the held-out residuals are fitted by a gamma regression with a logarithmic link. The
terms are chosen one input at a time, and each must pay for itself in likelihood.
"""

import numpy as np

from ..._base.arguments import Array
from ..._base.frozen import Record
from .ridge import additive

_DEGREE = 3
_PRIOR_VARIANCES = np.array([2.0, 0.5, 0.2])  # of the coefficients, by degree
_PRICE = 5.0  # of an input, in log likelihood; constant noise pays it in under 1% of fits
_MOST_INPUTS, _STEPS = 6, 25
_MARGIN = 0.5  # by which the log variance may leave its range over the runs


class NoiseShape(Record):
    weights: Array  # (degree, m)
    span: Array  # (2,): the limits of their sum

    def at(self, features: Array) -> Array:
        """The variance, over its geometric mean."""
        return np.asarray(np.exp(additive(self.weights, features).clip(*self.span)))

    def is_consistent(self, m: int) -> bool:
        return (self.weights.shape, self.span.shape) == ((_DEGREE, m), (2,))


def _regression(columns: Array, squares: Array, floors: Array) -> tuple[float, Array]:
    """The cost and the coefficients, by Fisher scoring. The first column is the constant."""
    inputs = (columns.shape[1] - 1) // _DEGREE
    precisions = np.append(1e-2, np.tile(1 / _PRIOR_VARIANCES, inputs))
    coefficients = np.zeros(len(precisions))
    for _ in range(_STEPS):
        noises = np.exp(columns @ coefficients)
        variances = noises + floors
        slopes = columns.T * (noises / variances)
        information = slopes @ slopes.T / 2 + np.diag(precisions)
        score = slopes @ (squares / variances - 1) / 2 - precisions * coefficients
        step = np.linalg.solve(information, score)
        coefficients += step / max(1.0, np.abs(columns @ step).max())
        if step @ score < 1e-2:
            break
    misfit = np.sum(np.log(variances) + squares / variances) + precisions @ coefficients**2
    volume = np.linalg.slogdet(information)[1] - np.log(precisions).sum()
    return float(misfit + volume) / 2, coefficients


def fit_noise(features: Array, residuals: Array, floors: Array) -> NoiseShape | None:
    """None if the noise seems constant. `floors` are the variances that the fit's errors add."""
    _, runs, m = features.shape
    unit = np.mean(residuals**2)
    squares, floors = residuals**2 / unit, floors / unit + 1e-12
    columns = np.ones((runs, 1))
    chosen: list[int] = []
    cost, coefficients = _regression(columns, squares, floors)
    while len(chosen) < min(m, _MOST_INPUTS):
        surprises = squares / (np.exp(columns @ coefficients) + floors) - 1
        promise = np.sum((surprises @ features[:_DEGREE]) ** 2, axis=0)
        promise[chosen] = -1.0
        more = np.hstack([columns, features[:_DEGREE, :, promise.argmax()].T])
        lower, better = _regression(more, squares, floors)
        if lower > cost - np.log(m) - (0.0 if chosen else _PRICE):
            break
        columns, cost, coefficients = more, lower, better
        chosen.append(int(promise.argmax()))
    if not chosen:
        return None
    weights = np.zeros((_DEGREE, m))
    weights[:, chosen] = coefficients[1:].reshape(-1, _DEGREE).T
    logs = additive(weights, features)
    return NoiseShape(weights=weights, span=np.array([logs.min() - _MARGIN, logs.max() + _MARGIN]))
