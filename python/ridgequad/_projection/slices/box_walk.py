"""Hit-and-run on a slice of a box, where the law on each chord is uniform.

The slice is {0 <= y <= widths, sum(y) = total}, with ascending widths. A step moves two inputs
against each other, and costs O(1). A sweep gives each input one step.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..._base.arguments import Array
from .compiled import State, draw, inline, kernel


class BoxSection(NamedTuple):
    widths: Array
    total: float
    partners: NDArray[np.uint32]  # inputs to pair with; those with room to move appear more often


class Lanes(NamedTuple):
    """Chains side by side, and the way from their y to the user's inputs."""

    y: Array  # a column for each chain
    streams: State  # two words for each chain
    columns: NDArray[np.int64]  # the input that each y stands for
    maps: Array  # rows (corner, stretch, low, high): x = corner + stretch y, within low and high


_SECTION = types.NamedTuple((types.f8[::1], types.f8, types.u4[::1]), BoxSection)
_LANES = types.NamedTuple(
    (types.f8[:, ::1], types.u8[:, ::1], types.i8[::1], types.f8[:, ::1]), Lanes
)


@kernel((_SECTION, types.f8[::1], types.u8[::1], types.i8, types.f8[:, ::1]))
def walk_box(section: BoxSection, y: Array, state: State, sweeps: int, out: Array) -> None:
    """Advance the chain y, and write it to a row of `out` after every so many sweeps."""
    (widths, total, partners), counter = section, state[0]
    for row in range(len(out)):
        for _ in range(sweeps):
            for own in range(np.uint32(len(y))):
                counter, pick = draw(counter)
                pick *= len(partners)
                slot = np.uint32(pick)
                other = partners[slot]
                if other == own:
                    continue
                # The narrower one is drawn: as a difference it could be all rounding.
                i, j = np.uint32(min(own, other)), np.uint32(max(own, other))
                both = y[i] + y[j]
                low, high = max(0.0, both - widths[j]), min(widths[i], both)
                y[i] = low + (pick - slot) * (high - low)
                y[j] = both - y[i]
        excess = -total
        for k in range(len(y)):
            excess += y[k]
        y[-1] -= excess  # rounding would drift off the slice
        for k in range(len(y)):
            out[row, k] = y[k]
    state[0] = counter


@inline
def _draw_in_lane(first: np.uint64, second: np.uint64) -> tuple[np.uint64, np.uint64, Any]:
    """The next state and a uniform on [0, 1), by the xoroshiro128+ generator.

    It takes only shifts and sums, since AVX2 can neither multiply nor convert 64-bit words.
    """
    bits_of_one, mixed = np.uint64(0x3FF0000000000000), first ^ second
    return (
        (first << 24 | first >> 40) ^ mixed ^ mixed << 16,
        mixed << 37 | mixed >> 27,
        np.uint64(bits_of_one | (first + second) >> 12).view(np.float64) - 1.0,
    )


@kernel((_SECTION, _LANES, types.u8[::1], types.i8, types.f8[:, :, :]))
def walk_box_in_lanes(
    section: BoxSection, chains: Lanes, state: State, sweeps: int, out: Array
) -> None:
    """As `walk_box`, with `out` indexed by row, chain and input.

    All chains move the same pair, so a step is a vector loop. They are independent all the same:
    each has its own stream, and every sequence of pairs keeps the law.
    """
    (widths, total, partners), (y, streams, columns, maps) = section, chains
    counter, (m, lanes) = state[0], y.shape
    for row in range(len(out)):
        for _ in range(sweeps):
            for own in range(m):
                counter, pick = draw(counter)
                other = int(partners[np.uint32(pick * len(partners))])
                if other == own:  # the widest of the rest stands in
                    other = m - 1 if own < m - 1 else m - 2
                i, j = np.uint32(min(own, other)), np.uint32(max(own, other))
                narrow, wide = widths[i], widths[j]
                for lane in range(lanes):
                    both = y[i, lane] + y[j, lane]
                    low, high = max(0.0, both - wide), min(narrow, both)
                    first, second, fraction = _draw_in_lane(streams[0, lane], streams[1, lane])
                    streams[0, lane], streams[1, lane] = first, second
                    drawn = low + fraction * (high - low)
                    y[i, lane], y[j, lane] = drawn, both - drawn
        for lane in range(lanes):
            left = total
            for k in range(m):
                if k == m - 1:
                    y[k, lane] = left  # rounding would drift off the slice
                left -= y[k, lane]
                x = maps[k, 0] + maps[k, 1] * y[k, lane]
                out[row, lane, np.uint32(columns[k])] = min(max(x, maps[k, 2]), maps[k, 3])
    state[0] = counter
