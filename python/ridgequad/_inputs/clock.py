"""The limit on the time that a distribution's own formulas may take while it is tabulated."""

import time
from collections.abc import Callable

import numpy as np

from .._base.arguments import Array

MOST_SECONDS = 15.0
_FIRST_BATCH, _BATCH_SECONDS = 4, 0.25


class TooSlowError(Exception):
    """No `ValueError` yet, which a formula's caller would take for a failure of the formula."""


class Clock:
    """It calls formulas on batches that are short enough for the limit to be noticed."""

    def __init__(self) -> None:
        self._spent = 0.0
        self._batches: dict[str, int] = {}

    def call(self, name: str, formula: Callable[[Array], Array], points: Array) -> Array:
        parts, done = [np.empty(0)], 0
        while done < len(points):
            if self._spent > MOST_SECONDS:
                raise TooSlowError(name)
            batch = points[done : done + self._batches.get(name, _FIRST_BATCH)]
            start = time.perf_counter()
            parts.append(formula(batch))
            seconds = time.perf_counter() - start
            self._spent, done = self._spent + seconds, done + len(batch)
            affordable = int(_BATCH_SECONDS * len(batch) / max(seconds, 1e-6))
            self._batches[name] = max(1, affordable)
        return np.concatenate(parts)
