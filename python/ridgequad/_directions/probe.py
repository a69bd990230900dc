"""The direction, from a model that can be run."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arguments import Array, count, number
from .._base.errors import warn
from .._base.machine import require_memory
from .._inputs.product import Inputs, input_count, resolve
from .._regression.table_of_runs import runs_of
from .._runs.model import Model
from .._runs.options import RunOptions
from .direction import Direction, directions_from
from .subspace_estimator import require_room

# A difference's error over its step, if the slope changes by itself in a deviation.
_CURVATURE = 0.5
_LEAST_STEP = 1024  # last bits of the input
_INSPECTED = 200  # values, for the number of digits that the model prints
_DOUBLE_DIGITS, _SINGLE_DIGITS = 17, 7
_LEAST_CHANGE = 100  # units of the last printed digit, over a step


def _neighbours(points: Array, inputs: Inputs, step: float) -> Array:
    """Each point with one free input after another moved towards the side with more room."""
    above, below = inputs.high - points, points - inputs.low
    for i, kind in enumerate(inputs.kinds):
        for low, high in inputs.loc[i] + inputs.scale[i] * inputs.laws[kind].gaps:
            before = points[:, i] <= low
            above[before, i] = np.minimum(above[before, i], low - points[before, i])
            below[~before, i] = np.minimum(below[~before, i], points[~before, i] - high)
    length = np.maximum(step * inputs.std, _LEAST_STEP * np.spacing(np.abs(points)))
    steps = np.where(above >= below, np.minimum(length, above / 2), -np.minimum(length, below / 2))
    return np.asarray(points[:, None, :] + steps[:, None, :] * np.eye(inputs.m)[~inputs.fixed])


def _check_digits(values: Array, step: float) -> None:
    """A solver that prints few digits turns small differences into noise."""
    change, size = np.ptp(values, axis=1).max(), np.abs(values).max()
    if not change:
        raise ValueError(
            f"the output is constant over steps of {step:g} standard deviations, so it shows no "
            "direction; if the model rounds its result, raise step"
        )
    sample = values.ravel()[:_INSPECTED].tolist()
    lengths = range(1, _DOUBLE_DIGITS + 1)
    digits = next(d for d in lengths if all(float(f"{v:.{d}g}") == v for v in sample))
    with np.errstate(over="ignore"):
        if np.array_equal(values.astype(np.float32), values):
            digits = min(digits, _SINGLE_DIGITS)
    if change < _LEAST_CHANGE * size * 10.0**-digits:
        warn(f"the model gives about {digits} digits, too few for step={step:g}; raise it")


def probe_direction(
    f: Callable[..., Any],
    inputs: Any,
    *,
    directions: int = 1,
    gradient: Callable[..., Any] | None = None,
    samples: int = 20,
    step: float = 1e-6,
    rng: Any = None,
    vectorized: bool = False,
    workers: Any = 1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> Direction:
    """The leading directions of the active subspace, from gradients at random points.

    Parameters
    ----------
    f : callable
        The model, with one output. It is not run if `gradient` is given.
    inputs : array_like or sequence
        As for `density`, with an item for each input.
    directions : int
        How many. With more than one, the result has a row for each. The runs are the same, so a
        checkpoint serves any number.
    gradient : callable, optional
        Takes what `f` takes, and returns its gradient. Without it, one-sided differences inside the
        support cost ``samples * (m + 1)`` runs.
    samples : int
        The number of points, which must exceed `directions`.
    step : float
        Of the differences, in standard deviations of each input. Raise it for a noisy model.
    rng, vectorized, workers, checkpoint, progress
        As for `fit`.

    Examples
    --------
    >>> d = rq.probe_direction(lambda x: np.exp(3 * x[0] + 4 * x[1]), [(-1, 1)] * 2, rng=0)
    >>> d.scaled.round(4)
    array([0.6, 0.8])
    """
    laws = resolve(inputs, input_count(inputs))
    k, m = count(samples, "samples", 2), laws.m
    require_room(laws, rank := count(directions, "directions"))
    if k <= rank:
        raise ValueError(
            f"samples must be at least {rank + 1} for {rank} directions, so that one is left to "
            f"check them, got {k}"
        )
    if not 0 < (step := number(step, "step")) <= 1:
        raise ValueError(f"step must lie in (0, 1], got {step}")
    if gradient is not None and not callable(gradient):
        raise TypeError(
            f"gradient must be callable, got a {type(gradient).__name__}; see find_direction"
        )
    require_memory(64 * k * m * (1 if gradient else m + 1), f"samples={k:,}")
    call = {"method": "probe", "samples": k, "step": None if gradient else step}
    options = RunOptions(rng, vectorized, workers, checkpoint, progress)
    with Model(gradient or f, laws, call, options, random=True) as model:
        points = laws.quantiles(np.random.default_rng(model.seed).random((k, m)))
        if gradient:
            model.shape = (m,)
            slopes = model.run(points, "gradients")
        else:
            near = _neighbours(points, laws, step)
            model.shape = ()
            runs = np.hstack([points[:, None], near])
            values = model.run(runs.reshape(-1, m), "differences").reshape(k, -1)
            _check_digits(values, step)
            free, slopes = ~laws.fixed, np.zeros((k, m))
            steps = np.diagonal(near[..., free], axis1=1, axis2=2) - points[:, free]
            slopes[:, free] = (values[:, 1:] - values[:, :1]) / steps
    # So few runs say little of a profile, so `explained` comes from the gradients too.
    table, error = runs_of(points, None, laws, slopes), 0.0 if gradient else _CURVATURE * step
    return directions_from(table, "gradient", 1, rank, model.seed + 1, error)
