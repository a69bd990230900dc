"""How close a mean is wanted."""

from typing import NamedTuple

import numpy as np

from .._base.arguments import Array


class Tolerance(NamedTuple):
    relative: float
    absolute: float

    def at(self, value: Array) -> Array:
        return np.maximum(self.absolute, self.relative * np.abs(value))
