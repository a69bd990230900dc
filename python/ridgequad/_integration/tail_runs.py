"""Runs ever further into one tail of u, until what lies beyond them cannot matter."""

import numpy as np

from .._base.arguments import Array
from .._projection.pieces import Pieces
from .piece_error import tail_error
from .profile import Profile

_STEP, _LEAST_SHARE = 1e-3, 1e-49  # of the mass beyond successive runs
_UNSEEN_SIZE = 100  # times its mean size, the profile may be beyond a run that shows nothing
_HEAVY = 3  # how much further out the second run is than the first; 2.1 for an exponential tail
_SINGULAR = 2  # how much steeper the profile gets from one run to the next
_NEAR = 10  # interquartile ranges


class TailRuns:
    def __init__(self, profile: Profile, pieces: Pieces, upper: bool) -> None:
        self._profile, self._pieces, self._upper = profile, pieces, upper
        self._offsets: list[float] = []
        self._shares: list[float] = []
        self._values: list[Array] = []
        self.final = False  # no run can go further
        self.extend()
        self.extend()

    @property
    def edge(self) -> float:
        return self._offsets[-1]

    @property
    def value(self) -> Array:
        return self._shares[-1] * self._values[-1]

    def error(self, size: Array, peak: Array) -> Array:
        """`size` and `peak` are the mean magnitude of the profile and its largest.

        A rare event in one tail has a tiny mean, and the other tail may hold its twin.
        """
        seen = np.maximum(tail_error(np.array(self._shares), np.array(self._values)), self._beyond)
        unseen = np.maximum(_UNSEEN_SIZE * size, peak) * self._shares[-1]
        return seen if self.final else np.maximum(seen, unseen)

    def stops_short_of(self, offsets: Array) -> bool:
        """Of any of these that further runs could pass."""
        beyond = offsets[offsets >= self.edge if self._upper else offsets <= self.edge]
        if self.final or not len(beyond):
            return False
        return bool(self._pieces.distribution.shares(beyond, self._upper).max() > _LEAST_SHARE)

    def extend(self) -> None:
        if self.final:
            return
        pieces, upper, outwards = self._pieces, self._upper, 1 if self._upper else -1
        share, end = _STEP ** (len(self._offsets) + 1), float(pieces.ends[int(upper)])
        offset = float(pieces.distribution.quantiles(np.array([share]), upper)[0])
        self.final = share * _STEP < _LEAST_SHARE
        if np.isfinite(end) and abs(end - offset) < 2 * pieces.resolution(end):
            # The model may be singular at the very end.
            offset, self.final = end - outwards * pieces.resolution(end), True
            share = max(float(pieces.distribution.shares(np.array([offset]), upper)[0]), 1e-300)
        if self._offsets and not 0 < outwards * (offset - self.edge) < np.inf:
            self.final = True
            return
        reach = min(abs(end - offset), abs(offset - pieces.median))
        self._values.append(self._profile.run(np.array([offset]), "tail", reach)[0])
        self._offsets.append(offset)
        self._shares.append(share)
        self._beyond = self._change_beyond()

    def _change_beyond(self) -> Array:
        """What earlier runs past the edge show: each change may begin just after the run before."""
        stretch = (self.edge, np.inf) if self._upper else (-np.inf, self.edge)
        offsets, values = self._profile.within(*stretch)
        shares = self._pieces.distribution.shares(offsets, self._upper)
        return np.asarray(np.maximum(shares[:-1], shares[1:]) @ np.abs(np.diff(values, axis=0)))

    def pole(self) -> float | None:
        """A point such that this side is smoother in the logarithm of the distance to it."""
        pieces, end = self._pieces, float(self._pieces.ends[int(self._upper)])
        if len(self._offsets) < 2:
            return None
        first, second = np.abs(np.array(self._offsets[:2]) - pieces.median)
        if second > _HEAVY * first:
            other_end = float(pieces.ends[int(not self._upper)])
            if abs(other_end - pieces.median) < _NEAR * pieces.width:
                return other_end
            return pieces.median + (-pieces.width if self._upper else pieces.width)
        if not np.isfinite(end):
            return None
        middle = self._profile.values[np.abs(self._profile.offsets - pieces.median).argmin()]
        inner = np.abs(self._values[0] - middle) / first
        outer = np.abs(self._values[1] - self._values[0]) / (second - first)
        return end if np.any(outer > _SINGULAR * inner) else None
