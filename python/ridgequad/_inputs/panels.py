"""A density tabulated on panels, with its logarithm as a Chebyshev series on each.

The core makes such tables and evaluates them. These are their arrays, for files and the sampler.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Array

TERMS = 16

LogDensity = Callable[[Array], Array]


class Panels(NamedTuple):
    edges: Array  # (count, 2), ascending
    terms: Array  # (count, TERMS)
    stubs: NDArray[np.bool_]  # too narrow to resolve: only the mass is right
    error: float  # the mass that noise in the density may misplace

    def mirrored(self) -> "Panels":
        """The table of minus the variable."""
        terms = self.terms[::-1] * (-1.0) ** np.arange(TERMS)
        return Panels(-self.edges[::-1, ::-1], terms, self.stubs[::-1], self.error)

    def log_masses(self) -> Array:
        return _core.log_masses(self.edges, self.terms, self.stubs)


def tabulate(
    log_density: LogDensity, support: tuple[float, float], breaks: Array, spread: float
) -> Panels:
    """No panel spans any of `breaks`, which must show where the mass is."""
    return Panels(*_core.tabulate(log_density, *support, breaks.tolist(), spread))
