"""Hit-and-run on a slice of any independent inputs, by Metropolis steps.

The slice is {sum(gains (z - means)) = total}, for inputs z in their laws' standard form. A step
proposes a new value for input i, and moves a partner j to stay on the slice. It costs O(1). A sweep
gives each input one step. Most proposals come from the input's law times exp(tilt gain z), with
the tilt that centres the sum on the slice.

A seed must keep giving the same points, so the order of the draws and of the arithmetic is fixed.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..._base.arguments import Array
from .compiled import State, draw, inline, kernel

# The chances of the proposals, cumulated. The rest are short random steps.
_TILTED, _TILTED_OR_SWAP = 0.75, 0.85
_STEP_REACH = 3  # standard deviations of the narrower term of the pair
_NEGLIGIBLE = 150  # a panel whose log-density is this far below the peak is never proposed
# A flatter panel counts as this steep, since the formulas for an exponential cancel at zero.
_LEAST_RISE_OF_MOMENTS, _LEAST_RISE_OF_DRAW = 1e-4, 1e-12
_MOST_DRIFT = 1e-6  # of an input's room in its panel; so small a move leaves its density as it was


class TiltedInputs(NamedTuple):
    """The first five arrays have an entry for each input. `tilt_inputs` fills the last two."""

    gains: Array
    means: Array
    limits: Array  # rows (least, most) of z - mean; panels wholly outside are not proposed
    first: NDArray[np.int64]  # its panels in `edges` and `terms`
    last: NDArray[np.int64]
    edges: Array  # rows (low, high)
    terms: Array  # Chebyshev coefficients of the log-density
    cumulative: Array  # for each input, the tilted probability up to each of its panels
    variances: Array  # of each gain z, when tilted


class Chain(NamedTuple):
    z: Array
    logs: Array  # the log-density of each z
    panels: NDArray[np.int64]  # the one that holds it
    partners: NDArray[np.uint32]  # inputs to pair with; those with room to move appear more often
    state: State


_ROW, _ROWS, _INDICES = types.f8[::1], types.f8[:, ::1], types.i8[::1]
_INPUTS = types.NamedTuple(
    (_ROW, _ROW, _ROWS, _INDICES, _INDICES, _ROWS, _ROWS, _ROWS, _ROW), TiltedInputs
)
_CHAIN = types.NamedTuple((_ROW, _ROW, _INDICES, types.u4[::1], types.u8[::1]), Chain)


@inline
def _peak_levels(inputs: TiltedInputs, i: int, rate: float) -> float:
    """Puts each panel's highest tilted log-density in `cumulative`, and returns the largest."""
    edges, terms, first, top = inputs.edges, inputs.terms, inputs.first[i], -np.inf
    for panel in range(first, inputs.last[i] + 1):
        low, high = edges[panel, 0] - inputs.means[i], edges[panel, 1] - inputs.means[i]
        rise = terms[panel, 1] + rate * (high - low) / 2
        level = terms[panel, 0] + rate * (low + high) / 2 + abs(rise)
        if high < inputs.limits[i, 0] or low > inputs.limits[i, 1]:
            level = -np.inf
        inputs.cumulative[i, panel - first] = level
        top = max(top, level)
    return top


@inline
def _tilt_input(inputs: TiltedInputs, i: int, rate: float) -> tuple[float, float]:
    """Fills its row of `cumulative`, and returns the tilted mean and variance of its term."""
    edges, cumulative, first = inputs.edges, inputs.cumulative, inputs.first[i]
    size, top = inputs.last[i] - first + 1, _peak_levels(inputs, i, rate)
    mass = centre = square = 0.0
    for k in range(size):
        if cumulative[i, k] > top - _NEGLIGIBLE:
            # The mass and the mean of an exponential density, cut to the panel.
            low, width = edges[first + k, 0], edges[first + k, 1] - edges[first + k, 0]
            rise = 2 * inputs.terms[first + k, 1] + rate * width
            steep = max(abs(rise), _LEAST_RISE_OF_MOMENTS)
            kept = -np.expm1(-steep)
            weight = np.exp(cumulative[i, k] - top) * width * kept / steep
            inside = 1 / steep - (1 - kept) / kept
            place = low - inputs.means[i] + width * (1 - inside if rise > 0 else inside)
            # Welford's update. The panel's own variance is right when it is flat or steep.
            mass += weight
            step = place - centre
            centre += step * weight / mass
            square += weight * (step * (place - centre) + width * width / (12 + steep * steep))
        cumulative[i, k] = mass
    for k in range(size):
        cumulative[i, k] /= mass
    inputs.variances[i] = inputs.gains[i] ** 2 * square / mass
    return inputs.gains[i] * centre, inputs.variances[i]


@kernel((_INPUTS, types.f8))
def tilt_inputs(inputs: TiltedInputs, tilt: float) -> tuple[float, float]:
    """The mean and variance of the tilted sum. Each log-density is taken as linear on a panel."""
    mean = variance = 0.0
    for i in range(len(inputs.gains)):
        own_mean, own_variance = _tilt_input(inputs, i, tilt * inputs.gains[i])
        mean += own_mean
        variance += own_variance
    return mean, variance


@inline
def _log_density(inputs: TiltedInputs, z: float, first: Any, last: Any) -> tuple[float, int]:
    """The tabulated log-density at z, and its panel, among panels first to last."""
    edges, terms = inputs.edges, inputs.terms
    while first < last:
        middle = (first + last) >> 1
        if z > edges[middle, 1]:
            first = middle + 1
        else:
            last = middle
    value = -np.inf
    if edges[first, 0] <= z <= edges[first, 1]:
        twice = 4 * (z - edges[first, 0]) / (edges[first, 1] - edges[first, 0]) - 2
        near = far = 0.0
        for k in range(terms.shape[1] - 1, 0, -1):  # Clenshaw's recurrence
            near, far = twice * near + (terms[first, k] - far), near
        value = terms[first, 0] + twice / 2 * near - far
    return value, first


@inline
def _linear_log_density(inputs: TiltedInputs, z: float, panel: int) -> Any:
    low, high = inputs.edges[panel, 0], inputs.edges[panel, 1]
    return inputs.terms[panel, 0] + inputs.terms[panel, 1] * (2 * (z - low) / (high - low) - 1)


@inline
def _is_proposed(inputs: TiltedInputs, i: int, panel: int) -> Any:
    k = panel - inputs.first[i]
    return inputs.cumulative[i, k] != (inputs.cumulative[i, k - 1] if k else 0.0)


@inline
def _tilted_panel(inputs: TiltedInputs, i: int, uniform: float) -> Any:
    low, high = 0, inputs.last[i] - inputs.first[i]
    while low < high:
        middle = (low + high) >> 1
        if uniform >= inputs.cumulative[i, middle]:
            low = middle + 1
        else:
            high = middle
    return inputs.first[i] + low


@inline
def _tilted_point(inputs: TiltedInputs, panel: int, rate: float, uniform: float) -> Any:
    """By inverting the exponential's distribution function, from the panel's denser end."""
    low, high = inputs.edges[panel, 0], inputs.edges[panel, 1]
    rise = 2 * inputs.terms[panel, 1] + rate * (high - low)
    steep = max(abs(rise), _LEAST_RISE_OF_DRAW)
    depth = -np.log1p(uniform * np.expm1(-steep)) / steep * (high - low)
    return high - depth if rise > 0 else low + depth


@inline
def _swapped(inputs: TiltedInputs, z: Array, i: int, j: int) -> Any:
    """Input i takes over j's term of the sum. Under heavy tails, one term carries most of it."""
    return inputs.means[i] + (z[j] - inputs.means[j]) * (inputs.gains[j] / inputs.gains[i])


@inline
def _stepped(inputs: TiltedInputs, z: Array, i: int, j: int, uniform: float) -> Any:
    reach = np.sqrt(min(inputs.variances[i], inputs.variances[j])) / abs(inputs.gains[i])
    return z[i] + (2 * uniform - 1) * _STEP_REACH * reach


@inline
def _step(inputs: TiltedInputs, chain: Chain, tilt: float, i: int, draws: Any) -> None:
    """`draws` has the partner, and uniforms for the kind of proposal, its place and the verdict."""
    (j, kind, place, toss), z, logs, panels = draws, chain.z, chain.logs, chain.panels
    first, last, hastings = inputs.first[i], inputs.last[i], 0.0
    if kind < _TILTED:
        if logs[i] > -np.inf and not _is_proposed(inputs, i, panels[i]):
            return  # this proposal could never lead back
        rate = tilt * inputs.gains[i]
        first = last = _tilted_panel(inputs, i, kind / _TILTED)
        new = _tilted_point(inputs, first, rate, place)
        hastings = rate * (z[i] - new) + _linear_log_density(inputs, z[i], panels[i])
        hastings -= _linear_log_density(inputs, new, first)
    elif kind < _TILTED_OR_SWAP:
        new = _swapped(inputs, z, i, j)
    else:
        new = _stepped(inputs, z, i, j, place)
    other = z[j] - (new - z[i]) * (inputs.gains[i] / inputs.gains[j])
    log_i, panel_i = _log_density(inputs, new, first, last)
    log_j, panel_j = _log_density(inputs, other, inputs.first[j], inputs.last[j])
    if logs[i] + logs[j] > -np.inf:
        gain = (log_i - logs[i]) + (log_j - logs[j]) + hastings
        accept = gain >= 0 or toss < np.exp(gain)
    else:
        # The chain began in a gap of the support. Let i leave it, while j stays within its ends.
        low, high = inputs.edges[inputs.first[j], 0], inputs.edges[inputs.last[j], 1]
        accept = log_i > -np.inf and low <= other <= high
    if accept:
        z[i], logs[i], panels[i] = new, log_i, panel_i
        z[j], logs[j], panels[j] = other, log_j, panel_j


@inline
def _draws(chain: Chain, i: int) -> tuple[Any, float, float, float]:
    counter, pick = draw(chain.state[0])
    counter, kind = draw(counter)
    counter, place = draw(counter)
    counter, toss = draw(counter)
    j: Any = np.int64(chain.partners[int(pick * len(chain.partners))])
    if i == j:
        m = len(chain.z)
        j = (i + 1 + int(toss * (m - 1))) % m
        counter, toss = draw(counter)
    chain.state[0] = counter
    return j, kind, place, toss


@inline
def _remove_drift(inputs: TiltedInputs, chain: Chain, total: float) -> None:
    """Rounding moves the sum off the slice. The input with most room in its panel makes up."""
    z, edges, gains = chain.z, inputs.edges, inputs.gains
    excess, roomiest, most = -total, 0, 0.0
    for i in range(len(z)):
        excess += gains[i] * (z[i] - inputs.means[i])
        panel = chain.panels[i]
        room = abs(gains[i]) * min(z[i] - edges[panel, 0], edges[panel, 1] - z[i])
        if room > most:
            roomiest, most = i, room
    if abs(excess) < _MOST_DRIFT * most:
        z[roomiest] -= excess / gains[roomiest]


@kernel((_INPUTS, types.f8, types.f8, _CHAIN, types.i8, _ROWS))
def walk_product(
    inputs: TiltedInputs, tilt: float, total: float, chain: Chain, sweeps: int, out: Array
) -> None:
    """Advance the chain, and write it to a row of `out` after every so many sweeps."""
    z, m = chain.z, len(chain.z)
    for i in range(m):
        chain.logs[i], chain.panels[i] = _log_density(inputs, z[i], inputs.first[i], inputs.last[i])
    for row in range(len(out)):
        for _ in range(sweeps):
            for i in range(m):
                _step(inputs, chain, tilt, i, _draws(chain, i))
        _remove_drift(inputs, chain, total)
        for i in range(m):
            out[row, i] = z[i]
