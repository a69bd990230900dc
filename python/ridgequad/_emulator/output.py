"""The law of an emulated output, from weighted Sobol points.

Half of the points follow the inputs' law. The others follow it tilted by exp(θ t), where t is the
ridge's index, for a ladder of θ of both signs. The index is a sum over the inputs, so they stay
independent under a tilt. Each point is weighted against the whole mixture, and so the answer is
unbiased also where the tail does not lie along the index; it is only less precise there.
"""

import numpy as np

from .._base.arguments import Array, Indices
from .._base.errors import warn
from .._base.frozen import lazy
from .._inputs.product import Inputs
from .._inputs.sobol import linearly_scrambled_shares
from .blend import Blend

# Of the tilted laws from the inputs' own. They centre on tails of about 1e-2, 1e-4, 1e-7 and 1e-10.
_DIVERGENCES = (2.5, 7.0, 13.0, 20.0)
_CELL_EDGES = np.linspace(-7.5, 7.5, 121)  # normal scores; a share nearer to 1 loses its digits
_MOST_SAMPLING_ERROR = 0.1  # of a probability
_MOST_UNEXPLAINED = 0.05  # of the variance, as for an expansion
_MOST_FACTOR = 2.0  # by which the emulator's own uncertainty may change a probability
_SMALL_SHIFT = 0.1  # standard deviations of the output; a quantile that is this sure is good
_LEVELS, _PROBES_A_LEVEL = 64, 9  # where that uncertainty is measured


class _Tilts:
    """The index, made constant on cells of each input's share, which makes a tilt exact."""

    def __init__(self, blend: Blend, law: Inputs) -> None:
        from scipy.special import ndtr

        self._edges = np.concatenate([[0.0], ndtr(_CELL_EDGES), [1.0]])
        self._masses = np.diff(self._edges)
        middles = np.tile((self._edges[:-1] + self._masses / 2)[:, None], law.m)
        self._terms = blend.curves(law.quantiles(middles)).T

    def _tilted(self, theta: float) -> tuple[Array, float]:
        """The cells' masses, in a row for each input, and the logarithm of their normaliser."""
        logs = theta * self._terms + np.log(self._masses)
        totals = np.logaddexp.reduce(logs, axis=1, keepdims=True)
        return np.exp(logs - totals), float(totals.sum())

    def strength(self, divergence: float, sign: int) -> float:
        """The θ of this divergence, or the strongest tried if the index ends before it."""
        low, high = -10.0, 20.0  # logarithms of θ
        for _ in range(12):
            middle = (low + high) / 2
            theta = sign * float(np.exp(middle))
            masses, normaliser = self._tilted(theta)
            if theta * np.sum(masses * self._terms) - normaliser < divergence:
                low = middle
            else:
                high = middle
        return theta

    def shares(self, theta: float, uniform: Array) -> Array:
        below = np.pad(np.cumsum(self._tilted(theta)[0], axis=1), ((0, 0), (1, 0)))
        columns = [np.interp(u, own, self._edges) for u, own in zip(uniform.T, below, strict=True)]
        return np.column_stack(columns)

    def log_ratios(self, thetas: list[float], shares: Array) -> Array:
        """Of each tilted density to the inputs' own, in rows."""
        cells = np.searchsorted(self._edges[1:-1], shares, "right")
        index = self._terms[np.arange(len(self._terms)), cells].sum(axis=1)
        return np.array([theta * index - self._tilted(theta)[1] for theta in thetas])


class _WeightedSample:
    """The emulator's values in rising order, with the mass below and above each gap."""

    def __init__(self, blend: Blend, law: Inputs, uniform: Array) -> None:
        tilts = _Tilts(blend, law)
        thetas = [tilts.strength(size, sign) for size in _DIVERGENCES for sign in (-1, 1)]
        blocks = zip(thetas, np.split(uniform, len(thetas)), strict=True)
        shares = np.vstack([uniform, *(tilts.shares(theta, block) for theta, block in blocks)])
        tilted = np.logaddexp.reduce(tilts.log_ratios(thetas, shares)) - np.log(len(thetas))
        weights = np.exp(-np.logaddexp(0.0, tilted))
        Z = law.quantiles(shares)
        values = blend.predict(Z)
        order = np.argsort(values, kind="stable")
        self.values, weights = values[order], weights[order] / weights.sum()
        self.masses, self.squares = self._from_both_ends(weights), self._from_both_ends(weights**2)
        probes = order[np.linspace(0, len(order) - 1, _LEVELS * _PROBES_A_LEVEL).astype(int)]
        self._levels, self._doubts = (
            np.median(x.reshape(_LEVELS, -1), axis=1)
            for x in (values[probes], blend.std(Z[probes]))
        )

    @staticmethod
    def _from_both_ends(terms: Array) -> Array:
        return np.array([np.append(0, terms).cumsum(), np.append(0, terms[::-1]).cumsum()[::-1]])

    def gaps(self, y: Array) -> Indices:
        return np.asarray(np.searchsorted(self.values, y, "right"))

    def doubt(self, y: Array) -> Array:
        """The emulator's typical uncertainty where it takes the value y."""
        return np.asarray(np.interp(y, self._levels, self._doubts))


class EmulatedLaw:
    """Of one output. `size` is the number of points of each half."""

    def __init__(self, blend: Blend, law: Inputs, size: int) -> None:
        self._blend, self._law, self._size = blend, law, size

    def _uniform(self) -> Array:
        return linearly_scrambled_shares(self._size, self._law.m, 0)

    @lazy
    def deviation(self) -> float:
        offsets = self._blend.predict(self._law.quantiles(self._uniform())) - self._blend.mean
        unit = np.abs(offsets).max() or 1.0  # so that no square overflows
        return float(unit * np.std(offsets / unit))

    @lazy
    def _sample(self) -> _WeightedSample:
        return _WeightedSample(self._blend, self._law, self._uniform())

    def _check(self, y: Array, slack: float) -> None:
        """An answer is in doubt only if it could be more than `slack` away in y."""
        if (unexplained := 1 - self._blend.explained) > _MOST_UNEXPLAINED:
            return warn(
                f"the emulator leaves {min(unexplained, 1):.0%} of the variance unexplained, so "
                "the model's distribution is wider than the emulator's"
            )
        sample, y = self._sample, y[np.isfinite(y)]
        gaps, doubt = sample.gaps(y), sample.doubt(y)
        side = sample.masses[:, gaps].argmin(axis=0)
        tail = sample.masses[side, gaps]
        if (sparse := np.sqrt(sample.squares[side, gaps]) >= _MOST_SAMPLING_ERROR * tail).any():
            return warn(
                f"y = {y[sparse][0]:.6g} is too far out: few of the emulator's "
                f"{len(sample.values):,} points, or none, lie beyond it, so the answer is rough"
            )
        nearer = sample.masses[side, sample.gaps(y + np.where(side, -doubt, doubt))]
        if (unsure := (nearer > _MOST_FACTOR * tail) & (doubt > slack)).any():
            warn(
                f"the emulator is unsure by about {doubt[unsure][0]:.2g} at y = "
                f"{y[unsure][0]:.6g}, which could change the tail's probability by a factor of "
                f"over {_MOST_FACTOR:g}; it needs more runs"
            )

    def probabilities(self, y: Array, upper: bool) -> Array:
        self._check(y, 0.0)
        below, above = self._sample.masses[:, self._sample.gaps(y)]
        own, other = (above, below) if upper else (below, above)
        return np.asarray(np.where(own < other, own, 1 - other))

    def quantiles(self, p: Array) -> Array:
        values, (below, above) = self._sample.values, self._sample.masses
        gaps = np.where(p <= 0.5, np.searchsorted(below, p), np.searchsorted(-above, p - 1))
        y = values[np.clip(gaps - 1, 0, len(values) - 1)]
        self._check(y, _SMALL_SHIFT * self.deviation)
        return np.asarray(y)


class PointLaw:
    """Of an output that was the same in every run."""

    deviation = 0.0

    def __init__(self, value: float) -> None:
        self._value = value

    def probabilities(self, y: Array, upper: bool) -> Array:
        return np.asarray((y < self._value) == upper, dtype=float)

    def quantiles(self, p: Array) -> Array:
        return np.full(len(p), self._value)
