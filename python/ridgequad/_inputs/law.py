"""The law of one input, without its location and scale. The core prepares each once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Array
from .._base.errors import MomentError, silenced, warn
from .._base.frozen import Fields, lazy, reads_pickled, reduced
from .panels import Panels
from .sources import Histogram, Tabulated, source_of

# The logarithm of a table's mass: under the first it is complete, and over the second refused.
_COMPLETE, _INCOMPLETE = 1e-11, 1e-5
_RESOLVED = 1e-9  # docs/inputs.md promises a warning beyond it
_WITHOUT_MOMENTS = "density, sample_slice, and integrate without n, need no moments"


def _normalised_table(label: str, source: Any) -> Panels:
    """The first of the source's attempts that holds all the mass, or else the best."""
    attempts = []
    # Far tails are probed on purpose, and SciPy may complain of each overflow.
    with np.errstate(all="ignore"), silenced():
        for panels in source_of(source).tables():
            attempts.append((np.logaddexp.reduce(panels.log_masses(), initial=-np.inf), panels))
            if abs(attempts[-1][0]) < _COMPLETE:
                break
    log_mass, panels = min(attempts, key=lambda attempt: abs(attempt[0]))
    if not abs(log_mass) < _INCOMPLETE:
        raise ValueError(
            f"has a density that integrates to {np.exp(log_mass):.6g}, not 1: it is not "
            "normalised, has a spike too narrow to find, or is miscomputed far out. To show "
            "where the mass is, give the ends a and b, or define _cdf or _ppf"
        )
    if isinstance(source, Tabulated):
        return panels
    if (error := max(abs(log_mass), panels.error)) > _RESOLVED:
        warn(f"the density of {label} could be resolved only to about {error:.0e}")
    panels.terms[:, 0] -= log_mass
    return panels


class Law:
    """`source` is a SciPy distribution or a `Source`. `family` names one of SciPy's own,
    which then needs no `source`.

    Without `has_mean`, `mean` is the median. Without `has_variance`, `std` is that of the normal
    law with the same distance between its quartiles.
    """

    is_stale: Callable[[], bool] | None = None  # if the user's object can change

    def __init__(
        self, label: str, source: Any, family: str | None = None, shapes: tuple[float, ...] = ()
    ) -> None:
        self.label, self.family, self.shapes = label, family, shapes
        if source is not None or family == "uniform":
            self.__dict__["source"] = source
        self._recurrences: dict[int, Array] = {}
        if family is not None and family in _core.families:
            self.core = _core.StandardLaw.named(family, shapes)
        else:
            self.core = self._tabulated()
        self.low, self.high = self.core.low, self.core.high
        self.mean, self.std = self.core.mean, self.core.deviation
        self.has_mean, self.has_variance = self.core.has_mean, self.core.has_variance

    @lazy
    def source(self) -> Any:
        """Freezing takes SciPy longer than all else that a family of the core's needs."""
        from scipy import stats

        return getattr(stats, str(self.family))(*self.shapes)

    def _tabulated(self) -> _core.StandardLaw:
        with np.errstate(all="ignore"):
            low, high = self.source.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError("has array parameters; give one distribution for each input")
        if not low < high:
            raise ValueError("has invalid parameters")
        panels = _normalised_table(self.label, self.source)
        return _core.StandardLaw.tabulated(*panels, low, high, self.family is not None)

    def __reduce__(self) -> tuple[Any, ...]:
        if self is UNIFORM:
            return reduced("UniformLaw", {})
        source = self.source if self.family else self.data
        fields = {"label": self.label, "family": self.family, "shapes": self.shapes}
        return reduced("Law", fields | {"source": source})

    @lazy
    def panels(self) -> Panels:
        """For files and the sampler.

        A seed's points depend on the panels' edges. So the sampler has SciPy's formula cut at its
        quartiles, even where the core has a table of its own, and a seed draws what it always did.
        """
        if self is not UNIFORM and self.family in _core.families:
            return _normalised_table(self.label, self.source)
        return Panels(*self.core.panels())

    @property
    def data(self) -> Histogram | Tabulated:
        """The law as numbers alone."""
        if isinstance(self.source, Histogram | Tabulated):
            return self.source
        edges, terms, stubs, _ = self.panels
        return Tabulated(edges=edges, terms=terms, stubs=stubs, ends=(self.low, self.high))

    @lazy
    def gaps(self) -> Array:
        """Intervals of zero density between parts of the support that matter, as rows."""
        return np.reshape([] if self.family else self.core.gaps(), (-1, 2))

    @lazy
    def _has_quantile_formula(self) -> bool:
        """Other quantile functions are slow searches, or saturate as that of `truncate` does."""
        return self.family is not None and "_ppf" in vars(type(self.source.dist))

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        """The points with mass p below them, or above. Each comes from its nearer end."""
        if self is UNIFORM:
            return 1 - 2 * p if upper else 2 * p - 1
        z, near = np.empty(p.shape), p <= 0.5
        for side, own, mass in ((upper, near, p[near]), (not upper, ~near, 1 - p[~near])):
            if not self._has_quantile_formula:
                z[own] = self.core.quantiles(mass, side)
            else:
                z[own] = self.source.isf(mass) if side else self.source.ppf(mass)
        return z

    def shares(self, z: Array, upper: bool = False) -> Array:
        """The mass below each point, or above it."""
        if self is UNIFORM:
            return np.clip((1 - z if upper else 1 + z) / 2, 0, 1)
        return self.core.shares(z, upper).reshape(z.shape)

    def densities(self, z: Array) -> Array:
        """From the table, so they are finite even at a pole."""
        return np.exp(self.core.log_densities(z)).reshape(z.shape)

    def _rows(self, n: int, order: int, need: str) -> Array:
        rows = np.array([np.zeros(n), np.ones(n)])
        try:
            if n > 1 or (order and not self.has_mean):
                rows[:, 1:] = self.core.recurrence(n, order)
        except _core.MissingMoments as error:
            raise MomentError(f"{error}; {need}") from None
        return rows

    def recurrence(self, n: int) -> Array:
        """Rows alpha (about the mean) and beta."""
        if n not in self._recurrences:
            nodes = "1 node needs" if n == 1 else f"{n} nodes need"
            need = f"{nodes} them to order {2 * n - 1}. {_WITHOUT_MOMENTS}"
            self._recurrences[n] = self._rows(n, 2 * n - 1, need)
        return self._recurrences[n]

    def recurrence_to_order(self, order: int) -> Array:
        """That of the shortest Gauss rule which has the moments up to `order`.

        For an even order the last alpha is free, so the next moment need not exist.
        """
        n = order // 2 + 1
        try:
            return self.recurrence(n)
        except MomentError:
            return self._rows(n, order, f"degree {order} needs them to that order")


# Pickles of version 2 name this and `Law` in this module; see `_storage/pickles.py`.
UNIFORM = Law("uniform", None, "uniform")


@reads_pickled("UniformLaw")
def _unpickled_uniform(_: Fields) -> Law:
    return UNIFORM


@reads_pickled("Law")
def _unpickled(fields: Fields) -> Law:
    return Law(fields["label"], fields["source"], fields["family"], fields["shapes"])
