"""A point of the support for every node, however the node is moved.

A *tilt* θ, with an entry for each coordinate, pulls input i by t = θ · axes[:, i]. The input moves
to t / (1 + |t| / room), much as its mean does under an exponential tilt. The map from θ to v is the
gradient of a convex function, so it is one to one, and onto the interior of the support.
"""

import numpy as np

from .._base.arguments import Array
from .._base.errors import warn
from .._base.frozen import Record, lazy
from .frame import CoordinateFrame

_NEWTON_STEPS = 200  # beside a corner, each only doubles the tilt
_REACHED = 1e-14  # of a node's distance from the mean, or of one deviation
_ON_NODE = 1e-12  # likewise, for a point that has been moved out of a gap
_GAP_MARGIN = 1e-9  # standard deviations; a point on a gap's very edge could round into it
_INSET = 0.25  # standard deviations from a gap, at which an input starts once it has left that
_BRANCHES_A_GAP, _SPARE_BRANCHES = 2, 40  # of the search for one point

Gap = tuple[int, float, float]  # an entry of z, and the interval that it must stay out of


class Placement(Record):
    axes: Array
    low: Array  # the ends of each z
    high: Array

    @classmethod
    def of(cls, frame: CoordinateFrame) -> "Placement":
        terms = frame.terms
        low, high = ((end - terms.mean) / terms.std for end in (terms.low, terms.high))
        return cls(axes=frame.axes, low=low, high=high)

    @lazy
    def _outer_products(self) -> Array:
        return np.asarray((self.axes[:, None] * self.axes).reshape(len(self.axes) ** 2, -1).T)

    def at(self, tilts: Array) -> tuple[Array, Array, Array]:
        """For each row: z, the node v, and the derivative of v in the tilt."""
        pulls = tilts @ self.axes
        slowed = 1 / (1 + np.maximum(pulls / self.high, pulls / self.low))
        z, r = pulls * slowed, len(self.axes)
        return z, z @ self.axes.T, ((slowed * slowed) @ self._outer_products).reshape(-1, r, r)

    def tilts_for(self, nodes: Array) -> Array:
        """By damped Newton steps. A node outside the support gets a tilt that comes close."""
        tilts, damping = np.zeros(nodes.shape), np.ones(len(nodes))
        _, found, slopes = self.at(tilts)
        allowed = _REACHED * np.maximum(np.linalg.norm(nodes, axis=1), 1)
        for _ in range(_NEWTON_STEPS):
            misses = np.linalg.norm(found - nodes, axis=1)
            if np.all((misses < allowed) | (damping < _REACHED)):
                break
            steps = np.linalg.pinv(slopes, hermitian=True) @ (nodes - found)[..., None]
            trial = tilts + damping[:, None] * steps[..., 0]
            _, moved, new_slopes = self.at(trial)
            better = np.linalg.norm(moved - nodes, axis=1) < misses
            tilts[better], found[better] = trial[better], moved[better]
            slopes[better] = new_slopes[better]
            damping = np.where(better, np.minimum(2 * damping, 1), damping / 4)
        return tilts

    def reached_from(self, start: Array, node: Array) -> Array:
        """The z of this node that a tilt from `start` leads to."""
        about = self.replace(low=self.low - start, high=self.high - start)
        tilts = about.tilts_for((node - self.axes @ start)[None])
        return np.asarray(start + about.at(tilts)[0][0])


def _within(axes: Array, low: Array, high: Array, node: Array) -> Array | None:
    """A z between these ends that has this node, if there is one."""
    margin = np.minimum((high - low) / 2, _INSET)
    start = np.clip(0.0, low + margin, high - margin)
    z = Placement(axes=axes, low=low, high=high).reached_from(start, node)
    reached = np.linalg.norm(axes @ z - node) <= _ON_NODE * max(float(np.linalg.norm(node)), 1)
    return z if reached else None


def _outside(gaps: list[Gap], placement: Placement, z: Array) -> Array | None:
    """A point with the node of `z`, by branching on the side of each gap, the nearer first."""
    node, branches = placement.axes @ z, [(placement.low, placement.high)]
    for tried in range(_BRANCHES_A_GAP * len(gaps) + _SPARE_BRANCHES):
        if not branches:
            break
        low, high = branches.pop()
        point = _within(placement.axes, low, high, node) if tried else z
        if point is None:
            continue
        inside = [(i, start, end) for i, start, end in gaps if start < point[i] < end]
        if not inside:
            return point
        i, start, end = inside[0]
        below, above = (low, high.copy()), (low.copy(), high)
        below[1][i], above[0][i] = start, end
        sides = [above, below] if point[i] < start / 2 + end / 2 else [below, above]
        branches += [side for side in sides if side[0][i] < side[1][i]]
    return None


def points_outside_gaps(frame: CoordinateFrame, z: Array) -> Array:
    """The points of the rows of z, moved out of intervals of zero density where possible."""
    inputs = frame.inputs
    if not any(len(law.gaps) for law in inputs.laws):
        return frame.points(z)
    whole = frame.with_every_input()  # the mean of one that A leaves out may lie in a gap
    wide = np.zeros((len(z), inputs.m))
    wide[:, frame.used] = z
    placement, terms, z = Placement.of(whole), whole.terms, wide[:, whole.used]
    gaps = [
        (i, low - _GAP_MARGIN, high + _GAP_MARGIN)
        for i, law in enumerate(terms.laws[kind] for kind in terms.kinds)
        for low, high in (law.gaps - law.mean) / law.std
    ]
    gaps.sort(key=lambda gap: -np.linalg.norm(whole.axes[:, gap[0]]))  # the narrow ones make up
    moved = [_outside(gaps, placement, point) for point in z]
    if stuck := sum(point is None for point in moved):
        warn(
            f"{stuck} of the rule's {len(z)} points lie in a gap of an input's density, as the "
            "other inputs cannot make up for leaving it. The rule is still exact"
        )
    z = np.array([old if new is None else new for old, new in zip(z, moved, strict=True)])
    return whole.points(z)
