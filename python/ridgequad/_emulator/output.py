"""The distribution of an emulated output, with intervals for that of the model.

Three things set the two apart. The draws move the contour on which the output has a given value.
The model scatters about the emulator, which usually widens its distribution. And the sample is
finite. The warnings follow from the intervals.
"""

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, Indices
from .._base.errors import warn
from .._base.frozen import lazy
from .draws import BLOCKS, student
from .statistics import SOLVES, Statistics
from .tilts import tilted_sample

_LEVEL = 0.95  # of the interval that decides a warning
_MOST_FACTOR = 2.0  # by which that may differ from a tail's probability
_SMALL_SHIFT = 0.1  # standard deviations of the output; a quantile that is this sure is good
_NOTABLE = 0.05  # of the variance, unexplained: a warning then mentions it
_BANDS, _DRAWN_A_BAND, _STATED_A_BAND = 64, 64, 16  # of the sample; the doubts are constant in one
_OF_SAMPLING = 0.8  # of the blocks' scatter; counting points, their errors hardly cancel
_OF_DRAWS = 0.8  # calibrated on the tuning models of bench/emulator/intervals.py
_OUTERMOST = 100  # points, whose range is how far a bounded output may pass the last of them

Mask = NDArray[np.bool_]


def _from_both_ends(terms: Array) -> Array:
    return np.array([np.append(0, terms).cumsum(), np.append(0, terms[::-1]).cumsum()[::-1]])


def _widened(one: Array, other: Array, widths: Array) -> Array:
    return np.array([np.minimum(one, other) - widths[0], np.maximum(one, other) + widths[1]])


class _SortedSample:
    """Values in rising order, with the mass below and above each gap between them."""

    def __init__(self, values: Array, weights: Array) -> None:
        self.order = np.argsort(values, kind="stable")
        self.values, self.masses = values[self.order], _from_both_ends(weights[self.order])

    def gaps(self, y: Array) -> Indices:
        return np.asarray(np.searchsorted(self.values, y, "right"))

    def probabilities(self, y: Array, upper: bool) -> Array:
        below, above = self.masses[:, self.gaps(y)]
        own, other = (above, below) if upper else (below, above)
        return np.asarray(np.where(own < other, own, 1 - other))

    def quantiles(self, p: Array) -> Array:
        below, above = self.masses
        gaps = np.where(p <= 0.5, np.searchsorted(below, p), np.searchsorted(-above, p - 1))
        return np.asarray(self.values[np.clip(gaps - 1, 0, len(self.values) - 1)])


def _sampling_errors(weights: Array, blocks: Indices) -> Array:
    """Of the smaller tail at each gap, given the sorted points.

    That of independent points is scaled, band by band, to the scatter between the blocks.
    """
    lower = np.append(0, weights).cumsum() < 0.5

    def in_tails(terms: Array) -> Array:
        below, above = _from_both_ends(terms)
        return np.asarray(np.where(lower, below, above))

    independent, whole, scatter = in_tails(weights**2), in_tails(weights), np.zeros(len(lower))
    for block in range(BLOCKS):
        own = weights * (blocks == block)
        scatter += (in_tails(own / own.sum()) - whole) ** 2
    ratios = scatter[1:] / (BLOCKS * (BLOCKS - 1)) / (independent[1:] + 1e-300)
    ratios = np.repeat(ratios.reshape(_BANDS, -1).mean(axis=1), len(weights) // _BANDS)
    errors = _OF_SAMPLING * np.sqrt(independent * np.append(ratios[0], ratios))
    # The mass comes in steps. Beyond the last point, that point's own is all that is known.
    return np.asarray(np.maximum(errors, np.append(weights[0], weights)))


class EmulatedLaw:
    """Of one output that varies."""

    def __init__(self, statistics: Statistics) -> None:
        blend, scores = statistics.blend, statistics.scores
        shares, weights, blocks = tilted_sample(
            blend, scores.law, statistics.uniform(statistics.size)
        )
        Z = scores.sample(shares)
        self._statistics, self._sample = statistics, _SortedSample(blend.predict(Z), weights)
        order, values = self._sample.order, self._sample.values
        self._weights = weights = weights[order]
        self._last_moved: tuple[float, list[_SortedSample]] | None = None
        self._sampling = _sampling_errors(weights, blocks[order])

        def probes(count: int) -> Array:
            """So many points of each band, evenly spaced in probability."""
            masses = weights.reshape(_BANDS, -1)
            below = np.cumsum(masses / masses.sum(axis=1, keepdims=True))
            rows = np.searchsorted(below, (np.arange(_BANDS * count) + 0.5) / count)
            return np.asarray(Z[order[rows]])

        self._middles = np.median(values.reshape(_BANDS, -1), axis=1)
        drawn = statistics.draws.at(probes(_DRAWN_A_BAND)).reshape(_BANDS, _DRAWN_A_BAND, -1)
        # The standard error of the output, on average along the contours of each band.
        self._shifts = _OF_DRAWS * blend.unit * np.sqrt(np.mean(drawn.mean(axis=1) ** 2, axis=1))
        stated = np.median(blend.std(probes(_STATED_A_BAND)).reshape(_BANDS, -1), axis=1)
        # Neighbours get opposite errors, so that the scatter adds little noise of its own.
        normals = np.outer(np.random.default_rng(0).standard_normal(len(values) // 2), [1, -1])
        scatter = np.interp(values, self._middles, stated) * normals.ravel()
        self._scattered = _SortedSample(values + scatter, weights)

    def _moved(self, level: float) -> list[_SortedSample]:
        """The sample with each contour lowered, and raised, to the ends of its interval."""
        if self._last_moved is None or self._last_moved[0] != level:
            values, rounding = self._sample.values, SOLVES * self._statistics.deviation
            shifts = student(level) * (np.interp(values, self._middles, self._shifts) + rounding)
            moved = [_SortedSample(values + sign * shifts, self._weights) for sign in (-1, 1)]
            self._last_moved = level, moved
        return self._last_moved[1]

    @lazy
    def _ends(self) -> Array:
        """What the emulator cannot pass. They are infinite where the sample shows no limit."""
        blend, law, values = (
            self._statistics.blend,
            self._statistics.scores.law,
            self._sample.values,
        )
        last = values[[0, -1]]
        margins = last - values[[_OUTERMOST, -1 - _OUTERMOST]]
        bounded = np.isfinite([law.low, law.high]).all()
        settled = np.abs(margins) < _SMALL_SHIFT**2 * self._statistics.deviation
        ends = np.where(bounded | settled, last + margins, [-np.inf, np.inf])
        if blend.logged == len(blend.members):
            return np.maximum(ends, 0) if blend.scales[0].sign > 0 else np.minimum(ends, 0)
        return ends

    def _sampling_error(self, y: Array) -> Array:
        inside = (self._ends[0] < y) & (y < self._ends[1])
        return np.asarray(self._sampling[self._sample.gaps(y)] * inside)

    def probability_interval(self, y: Array, upper: bool, level: float) -> Array:
        """Rows of the lower and upper ends."""
        own, scattered = (x.probabilities(y, upper) for x in (self._sample, self._scattered))
        moved = np.array([x.probabilities(y, upper) for x in self._moved(level)])
        widths = np.hypot(
            moved[:: 1 if upper else -1] - own, student(level) * self._sampling_error(y)
        )
        return _widened(own, scattered, widths).clip(0, 1)

    def quantile_interval(self, p: Array, level: float) -> Array:
        """Rows of the lower and upper ends."""
        factor, sample = student(level), self._sample
        y, scattered = sample.quantiles(p), self._scattered.quantiles(p)
        moved = p + np.outer([-1, 1], factor * self._sampling[sample.gaps(y)])
        beyond = np.array([moved[0] <= 0, moved[1] >= 1])
        sampling = np.where(beyond, self._ends[:, None], sample.quantiles(moved)) - y
        widths = np.hypot([x.quantiles(p) - y for x in self._moved(level)], sampling)
        return _widened(y, scattered, widths)

    def _tails(self, y: Array) -> tuple[Mask, Array]:
        """Whether the upper tail is the smaller, and rows of that one and of its interval."""
        above, below = (
            np.array([self._sample.probabilities(y, x), *self.probability_interval(y, x, _LEVEL)])
            for x in (True, False)
        )
        return above[0] < 0.5, np.where(above[0] < 0.5, above, below)

    def _doubtful(self, y: Array) -> Mask:
        tails, low, high = self._tails(y)[1]
        return np.asarray((high > _MOST_FACTOR * tails) | (low < tails / _MOST_FACTOR))

    def _warn(self, y: Array, claim: str) -> None:
        """`y` has one entry."""
        _, low, high = self._tails(y)[1][:, 0]
        if student(_LEVEL) * self._sampling_error(y)[0] > (high - low) / 4:
            return warn(
                f"y = {y[0]:.6g} is too far out: few of the emulator's "
                f"{len(self._sample.values):,} points, or none, lie beyond it, so {claim}"
            )
        unexplained = min(1 - self._statistics.blend.explained, 1)
        cause = f"leaves {unexplained:.0%} of the variance unexplained"
        cause = cause if unexplained > _NOTABLE else "is unsure there"
        warn(f"the emulator {cause}, so {claim}. More runs would narrow that, unless it is noise")

    def probabilities(self, y: Array, upper: bool) -> Array:
        if (doubtful := y[self._doubtful(y)][:1]).size:
            (is_upper,), ((_,), (low,), (high,)) = self._tails(doubtful)
            side = "above" if is_upper else "below"
            claim = f"the probability {side} {doubtful[0]:.6g} may be from {low:.2g} to {high:.2g}"
            self._warn(doubtful, claim)
        return self._sample.probabilities(y, upper)

    def quantiles(self, p: Array) -> Array:
        """One is in doubt if both it and its tail's probability are."""
        y, ends = self._sample.quantiles(p), self.quantile_interval(p, _LEVEL)
        wide = np.abs(ends - y).max(axis=0) > _SMALL_SHIFT * self._statistics.deviation
        for k in np.flatnonzero(wide & self._doubtful(y))[:1]:
            claim = f"the quantile at {p[k]:.12g} may be from {ends[0, k]:.4g} to {ends[1, k]:.4g}"
            self._warn(y[[k]], claim)
        return y


class PointLaw:
    """Of an output that was the same in every run."""

    def __init__(self, value: float, runs: int) -> None:
        self._value, self._runs = value, runs

    def _unseen(self, level: float) -> float:
        """The most probability that so many runs could all have missed."""
        return float(1 - (1 - level) ** (1 / self._runs))

    def probabilities(self, y: Array, upper: bool) -> Array:
        return np.asarray((y < self._value) == upper, dtype=float)

    def quantiles(self, p: Array) -> Array:
        return np.full(len(p), self._value)

    def probability_interval(self, y: Array, upper: bool, level: float) -> Array:
        reach = np.outer([-1, 1], self._unseen(level) * np.isfinite(y))
        return np.asarray(np.clip(self.probabilities(y, upper) + reach, 0, 1))

    def quantile_interval(self, p: Array, level: float) -> Array:
        beyond = np.array([p, 1 - p]) < self._unseen(level)
        return np.where(beyond, [[-np.inf], [np.inf]], self._value)
