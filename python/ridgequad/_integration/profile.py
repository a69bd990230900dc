"""The runs along a ridge so far, and the search among them for a kink or a step."""

import numpy as np

from .._base.arguments import Array
from .._projection.pieces import Pieces
from .._projection.projection import Projection
from .._projection.slices.points import points_on
from .._runs.model import Model

# Calibrated by the `battery` stage of bench/run.py.
_PROMINENT = 0.15  # the share of a piece's roughness that one gap must hold to be searched
_ON_BRANCH = 0.25  # a run belongs to the side whose line misses it by this share of the other's
_SMOOTHED = 0.4  # a line that misses by this share of what it did was only missing a curve
_CONVINCING = 3  # halvings; a smooth profile can pass for a kink once or twice


class Profile:
    """Distinct ascending offsets, and a row of the model's outputs at each."""

    def __init__(self, model: Model, projection: Projection) -> None:
        self.model, self.projection = model, projection
        self.offsets, self.values = np.empty(0), np.empty((0, 0))

    def add(self, offsets: Array, values: Array) -> None:
        rows = np.vstack([self.values, values]) if len(self.offsets) else values
        self.offsets, firsts = np.unique(np.append(self.offsets, offsets), return_index=True)
        self.values = rows[firsts]

    def run(self, offsets: Array, purpose: str, width: float) -> Array:
        """The values at these offsets, which look into a stretch of this width.

        The stage says where the runs are, so a checkpoint serves any tolerance, and leaves out the
        last digits, so it serves any machine.
        """
        rows = np.minimum(np.searchsorted(self.offsets, offsets), len(self.offsets) - 1)
        new = offsets[self.offsets[rows] != offsets] if len(self.offsets) else offsets
        if len(new):
            first, last, size = np.array([new[0], new[-1], width]) / self.projection.spread
            places = " ".join(f"{round(x, 13) + 0.0:.11g}" for x in (first, last))
            stage = f"{purpose} {len(new)} {places} {size:.2e}"
            self.add(new, self.model.run(points_on(self.projection, new), stage))
        return self.values[np.searchsorted(self.offsets, offsets)]

    def within(self, low: float, high: float) -> tuple[Array, Array]:
        rows = (self.offsets >= low) & (self.offsets <= high)
        return self.offsets[rows], self.values[rows]

    def slopes_beside(self, low: float, high: float) -> Array:
        """Of the gaps just below and just above a stretch between two runs."""
        slopes = np.diff(self.values, axis=0) / np.diff(self.offsets)[:, None]
        first, last = np.searchsorted(self.offsets, [low, high])
        return np.pad(slopes, ((1, 1), (0, 0)))[[first, last + 1]]


def _side_slopes(offsets: Array, y: Array) -> tuple[Array, Array]:
    """For each gap, the slopes of the gaps before and after it."""
    slopes = np.pad(np.diff(y) / np.diff(offsets), 1)
    return slopes[:-2], slopes[2:]


def _miss_across(ends: Array, heights: Array, slopes: Array, side: int) -> float:
    """How far one side's line misses the other end of the gap."""
    return float(abs(heights[1] - heights[0] - slopes[side] * (ends[1] - ends[0])))


def corner_in(
    profile: Profile, pieces: Pieces, span: tuple[float, float], output: int, tolerance: float
) -> list[float]:
    """Where to cut `span` at a kink or a step, if it has one. Each halving costs one run.

    Lines through the runs on either side of a gap predict its middle. The middle belongs to the
    side that predicts it, and the corner lies towards the other.
    """
    offsets, values = profile.within(*span)
    y, widths = values[:, output], np.diff(offsets)
    before, after = _side_slopes(offsets, y)
    misses = np.minimum(np.abs(np.diff(y) - before * widths), np.abs(np.diff(y) - after * widths))
    roughness = misses * pieces.masses(offsets)
    gap = int(roughness.argmax())
    if not roughness[gap] > max(_PROMINENT * roughness.sum(), tolerance):
        return []
    ends, heights = offsets[gap : gap + 2].copy(), y[gap : gap + 2].copy()
    slopes = np.array([before[gap], after[gap]])
    halvings = 0
    while True:
        width, middle = ends[1] - ends[0], ends.mean()
        doubt = abs(heights[1] - heights[0]) + np.abs(slopes).max() * width
        if width <= pieces.resolution(middle) or doubt * pieces.masses(ends)[0] <= tolerance:
            return list(ends) if halvings else []
        height = profile.run(np.array([middle]), "halving", width)[0, output]
        errors = np.abs(heights + slopes * (middle - ends) - height)
        side = int(errors.argmin())
        if not errors[side] < _ON_BRANCH * errors[1 - side]:
            return [middle] if halvings >= _CONVINCING else []
        miss = _miss_across(ends, heights, slopes, side)
        slopes[side] = (height - heights[side]) / (middle - ends[side])
        ends[side], heights[side] = middle, height
        if _miss_across(ends, heights, slopes, side) < _SMOOTHED * miss:
            return [middle] if halvings >= _CONVINCING else []
        halvings += 1
