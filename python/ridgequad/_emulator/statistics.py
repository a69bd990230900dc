"""What every statistic of one output starts from, and its variance."""

import numpy as np

from .._base.arguments import Array
from .._base.estimate import ROUNDING
from .._base.frozen import lazy
from .._inputs.sobol import linearly_scrambled_shares, sobol_shares
from .blend import Blend
from .draws import Doubt, Draws, sampling_error
from .members.sparse import SparseMember
from .scores import Scores

DRAWN_POINTS = 1024  # at which a statistic of the draws is compared with the emulator's
# Calibrated on the tuning models of bench/emulator/intervals.py.
_OF_HELD_OUT, _OF_SAMPLING = 0.25, 0.75
_FEWEST_POINTS = 2**15  # of a sample that may be halved
SOLVES = 100 * ROUNDING  # the relative error of an exact fit's statistics


class Statistics:
    """Of an output that varies. `size` is the number of points of a sample, and y has the runs."""

    def __init__(self, blend: Blend, scores: Scores, size: int, y: Array) -> None:
        kernels = sum(not isinstance(member, SparseMember) for member in blend.members)
        # Many members take longer, and mean that none is accurate enough to need many points.
        halvings = (kernels > 2) + (kernels > 4) if blend.refined and size > _FEWEST_POINTS else 0
        self.blend, self.size, self._y = blend, size >> halvings, y
        self.scores = scores.replace(plain=blend.has_plain_member) if scores.plain else scores

    @property
    def polynomial(self) -> SparseMember | None:
        """The blend, if it is one orthonormal series, which has its variances in closed form."""
        first, *others = self.blend.members
        alone = not (others or self.blend.logged) and self.blend.refined
        return first if alone and isinstance(first, SparseMember) else None

    def uniform(self, count: int, copies: int = 1) -> Array:
        """Sobol points for so many copies of the inputs."""
        sequence = sobol_shares if self.blend.refined else linearly_scrambled_shares
        return sequence(count, copies * self.scores.law.m, 0)

    def offsets(self, Z: Array) -> Array:
        """Of the predictions from their mean, in standard units."""
        return np.asarray((self.blend.predict(Z) - self.blend.mean) / self.blend.unit)

    @lazy
    def draws(self) -> Draws:
        return Draws(self.blend, self.scores)

    @lazy
    def _sampled_variance(self) -> tuple[float, float]:
        """In standard units, with its error."""
        if polynomial := self.polynomial:
            return float(np.sum(polynomial.coefficients[1:] ** 2)), 0.0
        offsets = self.offsets(self.scores.sample(self.uniform(self.size)))
        return float(offsets.var()), float(sampling_error(offsets**2))

    @property
    def variance(self) -> float:
        """In standard units."""
        return self._sampled_variance[0]

    @property
    def sampling_error(self) -> float:
        """Of `variance`."""
        return self._sampled_variance[1]

    @property
    def deviation(self) -> float:
        return float(self.blend.unit * self.variance**0.5)

    @lazy
    def variance_doubt(self) -> Doubt:
        """In standard units. To first order, a draw adds twice its covariance with the emulator."""
        shares = self.uniform(4 * DRAWN_POINTS)
        Z, (variance, sampling) = self.scores.sample(shares), self._sampled_variance
        offsets, draws = self.offsets(Z), self.draws.at(Z)
        changes = 2 * (offsets - offsets.mean()) @ draws / len(Z)
        blend = self.blend
        # The variance weighs the extreme runs most, and a posterior is too sure of those.
        squares = [((y - blend.mean) / blend.unit) ** 2 for y in (self._y, blend.held_out)]
        held_out = _OF_HELD_OUT * np.std(squares[0] - squares[1]) / len(blend.values) ** 0.5
        parts = [np.sqrt(np.mean(changes**2)), held_out, _OF_SAMPLING * sampling, SOLVES * variance]
        added = np.mean(draws.var(axis=0)) + self.draws.unresolved
        return Doubt(np.array(variance), variance + added, np.hypot.reduce(parts))

    def variance_interval(self, level: float) -> Array:
        ends = np.maximum(self.variance_doubt.interval(level), 0.0)
        with np.errstate(over="ignore"):
            return np.asarray(np.square(self.blend.unit * np.sqrt(ends)))
