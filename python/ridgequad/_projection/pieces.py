"""Gauss rules of the density of u on a piece of its range."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from .. import _core
from .._base.arguments import Array
from .distribution import distribution_of
from .projection import Projection
from .recurrence import Basis

_ATOMS = 24  # on a panel; more than the nodes of any rule, as a piece may be one panel
_MOST_HALVINGS, _MOST_PANELS = 45, 4096  # a jump in the density is never resolved, only confined
_LAST_BITS = 16 * float(np.finfo(float).eps)
_ROUNDING_OF_SHARES = 2e-14
_TAIL_SHARES = np.append([0.5, 0.25], 10.0 ** -np.arange(1, 50, 2))


class PieceRule(NamedTuple):
    """Its polynomials are in u or, where it has a pole, in the logarithm of the distance to it."""

    offsets: Array
    weights: Array  # they sum to 1
    basis: Basis
    pole: float | None

    def polynomials(self, offsets: Array) -> Array:
        return self.basis.at(_variable(offsets, self.pole) - self.basis.centre)


def _variable(offsets: Array, pole: float | None) -> Array:
    return offsets if pole is None else np.log(np.abs(offsets - pole))


class Pieces:
    """The law of u, cut anywhere. All positions are offsets."""

    def __init__(self, projection: Projection) -> None:
        self.distribution = distribution_of(projection)
        self.accuracy = max(float(self.distribution.accuracy), _ROUNDING_OF_SHARES)
        self.ends = np.array(projection.support) - projection.mean
        self._magnitude = projection.magnitude + projection.spread
        tails = [self.distribution.quantiles(_TAIL_SHARES, upper) for upper in (False, True)]
        self.median = float(tails[0][0])
        self.width = float(tails[1][1] - tails[0][1])  # between the quartiles
        # Panels that resolve the density. They are refined where a rule needs them.
        self._edges = np.unique(np.concatenate(tails))
        self._legendre = leggauss(_ATOMS)

    def resolution(self, offset: float) -> float:
        """The least distance that the model can tell from its own rounding of a·x."""
        return _LAST_BITS * (self._magnitude + abs(offset))

    def masses(self, offsets: Array) -> Array:
        """Between ascending offsets."""
        return self._between(offsets[:-1], offsets[1:])[0]

    def _between(self, lows: Array, highs: Array) -> tuple[Array, Array]:
        """The masses, each from its nearer tail, and the shares that they are differences of."""
        masses, shares = np.empty(len(lows)), np.empty(len(lows))
        for upper in (False, True):
            rows = (lows >= self.median) == upper
            if rows.any():
                both = self.distribution.shares(np.append(lows[rows], highs[rows]), upper)
                at_low, at_high = both.reshape(2, -1)
                masses[rows], shares[rows] = np.abs(at_high - at_low), np.maximum(at_low, at_high)
        return masses, shares

    def _atoms(self, edges: Array) -> tuple[Array, Array]:
        """Legendre rules on panels, halved until their masses agree with the distribution's."""
        nodes, weights = self._legendre
        lows, highs = edges[:-1], edges[1:]
        atoms, sizes = [], []
        for halvings in range(_MOST_HALVINGS + 1):
            middles, halves = (lows + highs) / 2, (highs - lows) / 2
            at = middles[:, None] + halves[:, None] * nodes
            heights = self.distribution.heights(at.ravel()).reshape(at.shape)
            heights = np.where(np.isfinite(heights), heights, 0.0)
            found = heights * weights * halves[:, None]
            totals, (masses, shares) = found.sum(axis=1), self._between(lows, highs)
            blur = _LAST_BITS * (self._magnitude + np.abs(middles)) * heights.max(axis=1)
            done = np.abs(totals - masses) <= 4 * self.accuracy * shares + blur
            if halvings == _MOST_HALVINGS or len(lows) > _MOST_PANELS:
                done[:] = True
            # Where the mass is more than the rounding of its shares, it is the better figure.
            usable = (totals > 0) & (masses > 1e-3 * shares)
            found[usable] *= (masses[usable] / totals[usable])[:, None]
            atoms.append(at[done])
            sizes.append(found[done])
            if done.all():
                break
            self._edges = np.union1d(self._edges, middles[~done])
            lows = np.append(lows[~done], middles[~done])
            highs = np.append(middles[~done], highs[~done])
        return np.concatenate(atoms).ravel(), np.concatenate(sizes).ravel()

    def rule(self, low: float, high: float, n: int, pole: float | None) -> PieceRule:
        """It raises ValueError if the piece is too narrow or too light for n distinct nodes."""
        edges = np.append([low, high], self._edges[(self._edges > low) & (self._edges < high)])
        if pole is not None:
            near, far = sorted(np.abs([low - pole, high - pole]))
            doublings = np.geomspace(near, far, 2 + int(np.log2(far / near)))[1:-1]
            edges = np.append(edges, pole + np.sign(low - pole) * doublings)
        atoms, sizes = self._atoms(np.unique(edges))
        centre, diagonal, beta = _core.measure_recurrence(_variable(atoms, pole), sizes, n, 1)
        beta = np.append(1.0, beta[1:])
        nodes, weights = _core.gauss(diagonal, beta)
        offsets = centre + nodes
        if pole is not None:
            offsets = pole + np.sign(low - pole) * np.exp(offsets)
        order = np.argsort(offsets)
        if not np.all(np.diff([low, *offsets[order], high]) > 0):
            raise ValueError("the piece is too narrow")
        basis = Basis(centre=centre, diagonal=diagonal, beta=beta)
        return PieceRule(offsets[order], weights[order], basis, pole)
