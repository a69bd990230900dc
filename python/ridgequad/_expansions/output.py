"""The law of a ridge profile's value, from the density of u on each monotone piece."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array
from .._base.errors import warn
from .._base.estimate import length
from .._base.frozen import lazy
from .._projection.distribution import distribution_of
from .._projection.grid import plan_of
from .interfaces import OrthonormalSeries
from .next_terms import next_terms
from .series import Series, along_one
from .surrogate import OutputDistribution

_MOST_UNEXPLAINED = 0.05  # of the variance, as `Expansion` documents
_MOST_EXTRAPOLATED = 0.01  # of a probability
# What the terms beyond the degree may do: change a probability by this much of itself, and move a
# quantile by this many standard deviations. bench/output_warnings.py calibrated them.
_MOST_TRUNCATED, _MOST_SHIFT = 0.03, 0.02
_REAL_TURN = 30  # times those terms; a turn between two runs that goes further is the model's own
_FLAT = 1e-9  # standard deviations; runs that differ by less neither rise nor fall
_ROUNDING = 1e-14  # of a constant output's value
_LEAST_SHARES = 1e-6, 1e-17, 0.0  # each step makes the law of u follow its tails further
_PROBES_A_NODE = 512  # turning points are about as far apart as the nodes, so this finds each


def _bisect(past: Callable[[Array], NDArray[np.bool_]], low: Array, high: Array) -> Array:
    """The first double in (low, high] that is `past`, by halving the count of doubles between."""

    def flipped(bits: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.where(bits < 0, -(bits & np.int64(2**63 - 1)), bits)

    def value(rank: NDArray[np.int64]) -> Array:
        return np.asarray(np.copysign(np.abs(rank).view(np.float64), rank))

    below, above = (
        flipped(np.ascontiguousarray(x, dtype=float).view(np.int64)) for x in (low, high)
    )
    for _ in range(64):
        middle = (below >> 1) + (above >> 1) + ((below | above) & 1)
        found = past(value(middle))
        below, above = np.where(found, below, middle), np.where(found, middle, above)
    return value(above)


class _MonotonePieces:
    """One output's profile, cut at its turning points. All the mass is between the `ends`."""

    def __init__(self, series: Series, ends: tuple[float, float]) -> None:
        self._series, self._ends, self._law = series, ends, distribution_of(series.projection)
        knots = np.unique(np.clip([*ends, *series.trusted, *series.rule.offsets], *ends))
        places = np.linspace(0, len(knots) - 1, _PROBES_A_NODE * len(knots))
        probes = np.interp(places, np.arange(len(knots)), knots)
        signs = self._rising(probes)
        at = np.flatnonzero(signs[1:] != signs[:-1])
        turns = _bisect(lambda v: self._rising(v) != signs[at], probes[at], probes[at + 1])
        self.breaks = np.unique(np.clip([*ends, *series.trusted, *turns], *ends))

    def _rising(self, offsets: Array) -> NDArray[np.bool_]:
        return self._series.along(offsets, True)[..., 0] > 0

    def values(self, offsets: Array, clamped: bool = False) -> Array:
        """`clamped` holds the profile constant beyond the trusted range."""
        points = np.clip(offsets, *self._series.trusted) if clamped else offsets
        return self._series.along(points)[..., 0]

    def _masses(self, cuts: Array, least: float) -> Array:
        """Between neighbours along the first axis. The outermost pieces take all the rest."""
        low, high = self._ends
        cuts = np.select([cuts <= low, cuts >= high], [-np.inf, np.inf], cuts)
        below, above = (self._law.shares(cuts, upper, least=least) for upper in (False, True))
        masses = np.where(below[1:] < 0.5, below[1:] - below[:-1], above[:-1] - above[1:])
        return np.asarray(np.maximum(masses, 0))

    def shares(self, y: Array, clamped: bool = False, least: float | None = None) -> Array:
        """Rows P(g <= y) and P(g > y). Those under `least` need no digits."""
        breaks, levels = self.breaks, y[:, None]
        low, high = np.tile(breaks[:-1], (len(y), 1)), np.tile(breaks[1:], (len(y), 1))
        starts_above = self.values(breaks[:-1], clamped) > levels
        crosses = starts_above != (self.values(breaks[1:], clamped) > levels)
        wanted, falling = np.broadcast_to(levels, low.shape)[crosses], starts_above[crosses]
        split = high.copy()
        split[crosses] = _bisect(
            lambda v: (self.values(v, clamped) > wanted) != falling, low[crosses], high[crosses]
        )
        for floor in _LEAST_SHARES if least is None else (least,):
            before, after = self._masses(np.array([low, split, high]), floor)
            parts = np.where(starts_above, [after, before], [before, after]).sum(axis=-1)
            if np.all(parts[:, crosses.any(axis=1)] >= floor):
                break
        return np.asarray(parts / parts.sum(axis=0))

    def quantiles(self, p: Array) -> Array:
        smaller = np.minimum(p, 1 - p)
        least = float(smaller[smaller > 0].min(initial=0.5))

        def reached(y: Array) -> NDArray[np.bool_]:
            below, above = self.shares(y, least=least)
            return np.asarray(np.where(p <= 0.5, below >= p, above <= 1 - p))

        values = self.values(self.breaks)
        y = _bisect(reached, np.full(len(p), values.min()), np.full(len(p), values.max()))
        y[p == 0] = values.min()
        return y


class _Output:
    """The law of one output that is not constant, with the checks of each answer."""

    def __init__(self, series: Series, output: int, ends: tuple[float, float]) -> None:
        self._series = series.replace(coefficients=series.coefficients[:, [output]].copy())
        self._ends, self._profile = ends, _MonotonePieces(self._series, ends)
        self._unexplained = float(series.unexplained_fraction[output])
        self._deviation = float(length(self._series.coefficients[1:])[0])

    @lazy
    def _rivals(self) -> list[_MonotonePieces]:
        """Profiles as far from this one as the terms beyond its degree may be.

        The last two polynomials stand in for those terms. Their zeros interlace, so at each point
        one of them is large.
        """
        coefficients = self._series.coefficients
        size = next_terms(self._series.rule, coefficients[:, 0])
        changes = size * np.eye(len(coefficients))[-2:, :, None] if size else np.empty(0)
        return [
            _MonotonePieces(self._series.replace(coefficients=coefficients + change), self._ends)
            for change in (*changes, *-changes)
        ]

    @lazy
    def _ripples(self) -> list[tuple[float, float, float]]:
        """Where the polynomial turns between runs that do not: its range there, and the mass.

        It then crosses a level steeply that the model may only creep up to.
        """
        nodes, profile = self._series.rule.offsets, self._profile
        values = profile.values(nodes)
        rises = np.diff(values)
        masses = np.diff(distribution_of(self._series.projection).shares(nodes, False, least=1e-6))
        ripples = []
        for j in range(len(rises) if self._rivals else 0):
            turns = profile.breaks[(profile.breaks > nodes[j]) & (profile.breaks < nodes[j + 1])]
            around, flat = rises[max(j - 1, 0) : j + 2], _FLAT * self._deviation
            if not turns.size or (around.min() < -flat and around.max() > flat):
                continue
            ends, tops = values[j : j + 2], profile.values(turns)
            overshoot = np.abs(tops - np.clip(tops, ends.min(), ends.max())).max()
            error = max(np.abs(rival.values(turns) - tops).max() for rival in self._rivals)
            if overshoot < _REAL_TURN * error:
                ripples.append((min(*ends, *tops), max(*ends, *tops), abs(masses[j])))
        return ripples

    def _extrapolated(self, y: Array, shares: Array, least: float) -> NDArray[np.bool_]:
        change = np.abs(self._profile.shares(y, clamped=True, least=least) - shares)
        doubtful = np.where(shares[0] < shares[1], *change) > _MOST_EXTRAPOLATED * shares.min(0)
        inner = self._profile.values(self._profile.breaks, clamped=True)
        # A level that the profile is still heading for where the runs end.
        doubtful |= (y > inner.max()) & (inner.max() in (inner[0], inner[-1]))
        doubtful |= (y < inner.min()) & (inner.min() in (inner[0], inner[-1]))
        return np.asarray(doubtful)

    def _unconverged(
        self, y: Array, shares: Array, slack: float, least: float
    ) -> NDArray[np.bool_]:
        """Whether a rival gives no such probability anywhere within `slack` of y, or y ripples."""
        doubtful, margin = np.zeros(len(y), bool), _MOST_TRUNCATED * shares.min(axis=0)
        for low, high, mass in self._ripples:
            doubtful |= (low <= y) & (y <= high) & (high - low > slack) & (mass > margin)
        for rival in self._rivals:
            both = rival.shares(np.append(y - slack, y + slack), least=least)
            left, right = np.split(both, 2, axis=1)
            below = np.maximum(left[0] - shares[0], shares[0] - right[0])
            above = np.maximum(right[1] - shares[1], shares[1] - left[1])
            doubtful |= np.where(shares[0] < shares[1], below, above) > margin
        return doubtful

    def _check(self, y: Array, shares: Array, slack: float) -> None:
        if self._unexplained > _MOST_UNEXPLAINED:
            warn(
                f"the ridge leaves {self._unexplained:.0%} of the variance unexplained, so the "
                "model's distribution is wider than the surrogate's"
            )
        y, shares = y[np.isfinite(y)], shares[:, np.isfinite(y)]
        least = float(shares[shares > 0].min(initial=0.5))
        if (doubtful := self._extrapolated(y, shares, least)).any():
            warn(
                f"the answer at y = {y[doubtful][0]:.6g} rests on the polynomial beyond its "
                "outermost nodes, where the model was not run; a higher degree reaches further"
            )
        elif (doubtful := self._unconverged(y, shares, slack, least)).any():
            warn(
                f"the series has not converged enough for the answer at y = {y[doubtful][0]:.6g}: "
                "the terms beyond its degree may well change it. Raise the degree"
            )

    def probabilities(self, y: Array, upper: bool) -> Array:
        shares = self._profile.shares(y)
        self._check(y, shares, 0.0)
        return np.asarray(shares[1 if upper else 0])

    def quantiles(self, p: Array) -> Array:
        y = self._profile.quantiles(p)
        self._check(y, self._profile.shares(y), _MOST_SHIFT * self._deviation)
        return y


class _Constant:
    """An output whose profile is flat to rounding."""

    def __init__(self, value: float, residual: float) -> None:
        self._value, self._varies = value, residual > _ROUNDING * abs(value)

    def _check(self) -> None:
        if self._varies:
            warn(
                "the ridge leaves 100% of the variance unexplained, so the model's distribution is "
                "wider than the surrogate's"
            )

    def probabilities(self, y: Array, upper: bool) -> Array:
        self._check()
        exceeded = y < self._value - _ROUNDING * abs(self._value)
        return np.asarray(exceeded == upper, dtype=float)

    def quantiles(self, p: Array) -> Array:
        self._check()
        return np.full(len(p), self._value)


def distributions_of(fitted: OrthonormalSeries) -> list[OutputDistribution]:
    """One for each output."""
    series = along_one(fitted, "cdf, sf and ppf")
    (below, above), means = plan_of(series.projection).reaches, series.coefficients[0]
    ends = -below, above
    flat = length(series.coefficients[1:]) <= _ROUNDING * series.rule.n * np.abs(means)
    return [
        _Constant(means[o], series.residual[o]) if flat[o] else _Output(series, o, ends)
        for o in range(series.outputs)
    ]
