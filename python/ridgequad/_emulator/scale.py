"""The scale on which a member is fitted: the output's own, or the logarithm of its size."""

import numpy as np

from .._base.arguments import Array
from .._base.frozen import Record

_LARGEST_LOG = 650.0  # leaves room for the straight continuation


class Scale(Record):
    """Members work in standard units: the output or its logarithm, less `centre`, over `unit`."""

    sign: int  # 0 for the output's own scale, and otherwise the sign of every run
    centre: float
    unit: float
    values: Array  # the runs, in standard units
    ceiling: float = _LARGEST_LOG  # of the logarithm; beyond it, exp goes on straight

    @classmethod
    def of(cls, y: Array, sign: int = 0) -> "Scale":
        own = np.log(sign * y) if sign else y
        largest = np.abs(own).max()  # so that no square overflows
        scaled = own / largest
        centre, unit = float(largest * scaled.mean()), float(largest * scaled.std())
        ceiling = max(_LARGEST_LOG, largest) if sign else _LARGEST_LOG
        values = (scaled - scaled.mean()) / scaled.std()
        return cls(sign=sign, centre=centre, unit=unit, values=values, ceiling=float(ceiling))

    def output(self, standard: Array) -> Array:
        own = self.centre + self.unit * standard
        if not self.sign:
            return own
        below = np.minimum(own, self.ceiling)
        return np.asarray(self.sign * np.exp(below) * (1 + (own - below)))

    def seen_from(self, own: "Scale", standard: Array) -> Array:
        """In the standard units of the output's own scale."""
        return (self.output(standard) - own.centre) / own.unit if self.sign else standard

    def slopes(self, own: "Scale", standard: Array) -> Array:
        """The derivative of `seen_from`."""
        if not self.sign:
            return np.ones(standard.shape)
        size = np.exp(np.minimum(self.centre + self.unit * standard, self.ceiling))
        return np.asarray(self.sign * self.unit * (size / own.unit))
