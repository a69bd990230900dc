"""The law of one input, without its location and scale. Each is prepared once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Array
from .._base.errors import MomentError, silenced, warn
from .._base.frozen import Fields, lazy, reads_pickled, reduced
from .cumulative import Tail
from .families import CLOSED_FORMS
from .panels import TERMS, Panels
from .sources import Histogram, Tabulated, source_of

_NORMAL_QUARTILES = 1.3489795003921634  # standard deviations between them
_FARTHEST_MEAN = 1e8  # scales from the median; as a centre, it would cost the bulk its digits
_LOG_MODE = -30.0  # a panel with more mass may belong to a mode
_WITHOUT_MOMENTS = "density, sample_slice, and integrate without n, need no moments"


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
        with np.errstate(all="ignore"):
            if family == "uniform":
                ends = (-1.0, 1.0)
            else:
                ends = self._unfrozen.support(*shapes) if source is None else source.support()
        if np.ndim(ends[0]) or np.ndim(ends[1]):
            raise ValueError("has array parameters; give one distribution for each input")
        self.low, self.high = float(ends[0]), float(ends[1])
        if not self.low < self.high:
            raise ValueError("has invalid parameters")
        if family not in CLOSED_FORMS:
            self._tighten()
        self._measure()

    @property
    def _unfrozen(self) -> Any:
        from scipy import stats

        return getattr(stats, str(self.family))

    @lazy
    def source(self) -> Any:
        """Freezing takes SciPy longer than all else that a law with closed forms needs."""
        return self._unfrozen(*self.shapes)

    def _measure(self) -> None:
        self.has_mean = self.has_variance = True
        try:
            self.mean, self.std = self._mean_and_deviation()
        except MomentError:
            self.has_variance = False
            lower, median, upper = self.quantiles(np.array([0.25, 0.5, 0.75])).tolist()
            self.std = (upper - lower) / _NORMAL_QUARTILES
            try:
                mean = self._terms(1, order=1)[0]
            except MomentError:
                mean = np.inf
            self.has_mean = abs(mean - median) < _FARTHEST_MEAN * self.std
            self.mean = mean if self.has_mean else median

    def _mean_and_deviation(self) -> tuple[float, float]:
        try:
            mean, _, beta = self._terms(2, order=2)
        except MomentError:
            if self.family in CLOSED_FORMS:
                raise
        else:
            return mean, float(beta[0])
        # The recurrence also holds the third moment, which may overflow where the second does not.
        mean, panels = self._terms(1, order=1)[0], self._panels_for(2)
        offsets, logs = panels.atoms(TERMS)
        distances = (panels.edges[:, :1] - mean) + offsets
        return mean, float(np.linalg.norm(distances * np.exp(logs / 2)))

    def _tighten(self) -> None:
        """Some densities end short of their stated support, and no model may be run out there.

        One that only gives out far in its tail has merely underflowed.
        """
        panels = self.panels
        masses = np.exp(panels.log_masses())
        shares = np.cumsum(masses)
        bulk = panels.edges[np.searchsorted(shares, [1e-9, 1 - 1e-9]).clip(max=len(shares) - 1)]
        low, high = panels.edges[0, 0], panels.edges[-1, 1]
        near = 0.01 * (bulk[1, 1] - bulk[0, 0])
        # A finite end stays if the table stops short of it only because the density underflows.
        slack = np.inf if self.family else 1e-4 * near
        if (self.low == -np.inf or low - self.low > slack) and bulk[0, 0] - low < near:
            self.low = float(low)
        if (self.high == np.inf or self.high - high > slack) and high - bulk[1, 1] < near:
            self.high = float(high)

    def __reduce__(self) -> tuple[Any, ...]:
        if self is UNIFORM:
            return reduced("UniformLaw", {})
        source = self.source if self.family else self.data
        fields = {"label": self.label, "family": self.family, "shapes": self.shapes}
        return reduced("Law", fields | {"source": source})

    @property
    def data(self) -> Histogram | Tabulated:
        """The law as numbers alone."""
        if isinstance(self.source, Histogram | Tabulated):
            return self.source
        edges, terms, stubs, _ = self.panels
        return Tabulated(edges=edges, terms=terms, stubs=stubs, ends=(self.low, self.high))

    @lazy
    def _tails(self) -> tuple[Tail, Tail]:
        return Tail(self.panels, False), Tail(self.panels, True)

    @lazy
    def _has_formulas(self) -> bool:
        """Other quantile functions are slow searches, or saturate as that of `truncate` does."""
        return self.family is not None and "_ppf" in vars(type(self.source.dist))

    def quantiles(self, p: Array, upper: bool = False) -> Array:
        """The points with mass p below them, or above. Each comes from its nearer end."""
        if self is UNIFORM:
            return 1 - 2 * p if upper else 2 * p - 1
        z, near = np.empty(p.shape), p <= 0.5
        for side, own, mass in ((upper, near, p[near]), (not upper, ~near, 1 - p[~near])):
            if not self._has_formulas:
                z[own] = self._tails[side].points(mass)
            else:
                z[own] = self.source.isf(mass) if side else self.source.ppf(mass)
        return z

    def shares(self, z: Array, upper: bool = False) -> Array:
        """The mass below each point, or above it."""
        if self is UNIFORM:
            return np.clip((1 - z if upper else 1 + z) / 2, 0, 1)
        if self.family in CLOSED_FORMS:
            return np.asarray(self.source.sf(z) if upper else self.source.cdf(z), dtype=float)
        return self._tails[upper].shares(z)

    def recurrence(self, n: int) -> Array:
        """Rows alpha (about the mean) and beta."""
        if n not in self._recurrences:
            rows = np.array([np.zeros(n), np.ones(n)])
            try:
                if n > 1 or not self.has_mean:
                    rows[:, 1:] = self._terms(n, order=2 * n - 1)[1:]
            except MomentError as error:
                nodes = "1 node needs" if n == 1 else f"{n} nodes need"
                raise MomentError(
                    f"{error}; {nodes} them to order {2 * n - 1}. {_WITHOUT_MOMENTS}"
                ) from None
            self._recurrences[n] = rows
        return self._recurrences[n]

    def recurrence_to_order(self, order: int) -> Array:
        """That of the shortest Gauss rule which has the moments up to `order`.

        For an even order the last alpha is free, so the next moment need not exist.
        """
        n = order // 2 + 1
        try:
            return self.recurrence(n)
        except MomentError:
            rows = np.array([np.zeros(n), np.ones(n)])
            try:
                if order:
                    rows[:, 1:] = self._terms(n, order)[1:]
            except MomentError as error:
                raise MomentError(f"{error}; degree {order} needs them to that order") from None
            return rows

    def _terms(self, n: int, order: int) -> tuple[float, Array, Array]:
        if self.family == "t" and self.shapes[0] <= order:
            raise MomentError(f"has finite moments only below order {self.shapes[0]:g}")
        with np.errstate(all="ignore"):
            if self.family in CLOSED_FORMS:
                mean, alpha, beta = CLOSED_FORMS[self.family](np.arange(1.0, n), *self.shapes)
            else:
                mean, alpha, beta = _discretised(self._panels_for(order), n)
        held = np.all(beta > 0) and np.all(np.abs([alpha, beta]) < 1e70 * beta[:1])
        if not (held and np.isfinite(mean)):
            raise MomentError("has moments that overflow")
        return mean, alpha, beta

    def _panels_for(self, order: int) -> Panels:
        """The panels that matter to a moment, which must have converged before the table ends."""
        panels = self.panels
        log_masses = panels.log_masses()
        centre = panels.middles[np.searchsorted(np.cumsum(np.exp(log_masses)), 0.5)]
        reach = np.abs(panels.edges - centre).max(axis=1)
        shares = log_masses + order * np.log(reach)
        keep = np.ones(len(shares), bool)
        for end, side in ((self.low, -1), (self.high, 1)):
            tail = side * (panels.middles - centre) > 0
            last = -1 if side > 0 else 0
            if np.isfinite(end) or not tail.any():
                continue
            # Where the formula gives out early, a few digits of the moment must do.
            early = bool(panels.terms[last, 0] > -300)
            # A far mode is no tail, so the table's last stretch is measured from the last mode.
            start = 0 if early else reach[tail & (log_masses > _LOG_MODE)].max(initial=0)
            final = tail & (reach >= reach[last] - 0.03 * (reach[last] - start))
            if shares[final].max() > shares.max() - (12 if early else 30):
                raise MomentError(
                    "has too heavy a tail for finite, computable moments"
                    + ", or its formula gives out early (define _logpdf)"
                    * (early and not self.family)
                )
            matter = reach[tail & (shares > shares[tail].max() - 80 - 1.5 * order)]
            keep &= ~tail | (reach <= matter.max())
        return panels.select(keep)

    @lazy
    def panels(self) -> Panels:
        if self is UNIFORM:
            terms = np.zeros((1, TERMS))
            terms[0, 0] = np.log(0.5)
            return Panels(np.array([[-1.0, 1.0]]), terms, np.array([False]), 0.0)
        # Far tails are probed on purpose, and SciPy may complain of each overflow.
        with np.errstate(all="ignore"), silenced():
            attempts = []
            for panels in source_of(self.source).tables():
                attempts.append((np.logaddexp.reduce(panels.log_masses(), initial=-np.inf), panels))
                if abs(attempts[-1][0]) < 1e-11:
                    break
        log_mass, panels = min(attempts, key=lambda attempt: abs(attempt[0]))
        if not abs(log_mass) < 1e-5:
            raise ValueError(
                f"has a density that integrates to {np.exp(log_mass):.6g}, not 1: it is not "
                "normalised, has a spike too narrow to find, or is miscomputed far out. To show "
                "where the mass is, give the ends a and b, or define _cdf or _ppf"
            )
        if isinstance(self.source, Tabulated):
            return panels
        if (error := max(abs(log_mass), panels.error)) > 1e-9:
            warn(f"the density of {self.label} could be resolved only to about {error:.0e}")
        panels.terms[:, 0] -= log_mass
        return panels

    @lazy
    def gaps(self) -> Array:
        return np.empty((0, 2)) if self.family else self.panels.gaps()


def _discretised(panels: Panels, n: int) -> tuple[float, Array, Array]:
    """Lanczos on the panels' Gauss rules, made longer until the recurrence stops changing."""
    exact = n + TERMS
    order = min(exact, max(24, 4 * n // len(panels.edges)))
    previous = None
    while True:
        offsets, logs = panels.atoms(order)
        bases = np.repeat(panels.edges[:, 0], order)
        centre, alpha, beta = _core.atom_recurrence(
            bases, offsets.ravel(), np.exp(logs.ravel() / 2), n
        )
        if order == exact or (previous is not None and np.allclose(beta, previous, 1e-13, 0)):
            return centre + alpha[0], alpha[1:] - alpha[0], beta[1:]
        order, previous = min(exact, 2 * order), beta


# Pickles of version 2 name this and `Law` in this module; see `_storage/pickles.py`.
UNIFORM = Law("uniform", None, "uniform")


@reads_pickled("UniformLaw")
def _unpickled_uniform(_: Fields) -> Law:
    return UNIFORM


@reads_pickled("Law")
def _unpickled(fields: Fields) -> Law:
    return Law(fields["label"], fields["source"], fields["family"], fields["shapes"])
