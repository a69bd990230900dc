"""Samples from the inputs' law, given a·x = u, that are as good as independent."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.arguments import Array, count, number, seed_from
from ..._base.errors import warn
from ..._base.machine import require_memory
from ..projection import Projection
from .points import moved, points_on

if TYPE_CHECKING:
    from .product_walk import TiltedInputs

_BOX_SWEEPS = 8  # each leaves about a third of a coordinate's correlation
_BOX_BURN_IN = 4 * _BOX_SWEEPS
_LANES = 64  # chains side by side; for fewer points than this, one chain is as quick
_MOST_SWEEPS = 1000  # between two points; a chain that needs more gives a warning
_PROPOSAL_REACH = 12  # standard deviations of u beyond the slice, where a normal has 1e-33 left
_NEGLIGIBLE = 1e-100  # an input with this share of the spread is independent of the slice
_STEPS_A_CALL = 2**21  # Ctrl-C is seen between calls
_FEWEST_SLOTS = 1024  # of the table from which a step draws its partner
_NEWTON_STEPS, _NEAR_ENOUGH = 200, 0.1  # for the tilt; in standard deviations of the tilted sum

# A pilot run measures the correlation time. tests/projection/test_slices.py checks the outcome.
_PILOT_STATES, _PILOT_BURN_IN = 160, 48
_PILOT_ARRAYS = 400  # numbers for each input, that its states and their differences take
_PILOT_SPACINGS = (1, 8, 64)  # in sweeps; a slow chain needs a longer pilot
_MOST_MEASURABLE = 50  # spacings; a pilot is too short to confirm a longer gap
_CORRELATION_TIMES, _FEWEST_SWEEPS = 4, 10  # between two points
_LEAST_RENEWAL = 1e-6  # for an input that never moved

Walk = Callable[[int, Array], Any]


def _partners(variances: Array) -> NDArray[np.uint32]:
    slots = max(_FEWEST_SLOTS, 2 * len(variances))
    shares = np.cumsum(variances)
    return np.array(
        np.searchsorted(shares, (np.arange(slots) + 0.5) / slots * shares[-1]), np.uint32
    )


def _run(walk: Walk, shape: tuple[int, ...], sweeps: int) -> Array:
    """States `sweeps` apart, in an array of shape (states, m) or (chains, states, m)."""
    states = np.empty(shape)
    out = states.swapaxes(0, -2)
    most = max(1, _STEPS_A_CALL // math.prod(out.shape[1:]))
    rows = max(1, most // sweeps)
    for start in range(0, len(out), rows):
        for done in range(0, sweeps, most):
            walk(min(most, sweeps - done), out[start : start + rows])
    return states


class _BoxSlice:
    """A slice of a box, as {0 <= y <= widths, sum(y) = total} with ascending widths.

    It is measured from the nearer corner, so that a slice close to that keeps its digits.
    """

    def __init__(self, projection: Projection, depths: tuple[float, float]) -> None:
        a, inputs, m = projection.a, projection.inputs, projection.m
        self.order = np.argsort(np.abs(a) * inputs.scale).astype(np.int64)
        self.widths, self.total = (2 * np.abs(a) * inputs.scale)[self.order], min(depths)
        # Near a corner, no input has room beyond the level at which the middles fill the slice.
        levels = (2 * self.total - (np.cumsum(self.widths) - self.widths)) / np.arange(m, 0, -1)
        reach = np.minimum(self.widths, levels.max())
        self.start, self.partners = reach / 2, _partners((reach / reach[-1]) ** 2)
        inwards = np.sign(a) if depths[0] <= depths[1] else -np.sign(a)
        self.low, self.high = inputs.low, inputs.high
        self.corner, self.stretch = np.where(inwards > 0, self.low, self.high), inwards / np.abs(a)

    def from_one_chain(self, size: int, state: Any) -> Array:
        from .box_walk import BoxSection, walk_box

        section, y = BoxSection(self.widths, self.total, self.partners), self.start.copy()
        walk = partial(walk_box, section, y, state)
        _run(walk, (1, len(y)), _BOX_BURN_IN)
        points = np.take(_run(walk, (size, len(y)), _BOX_SWEEPS), np.argsort(self.order), axis=1)
        points *= self.stretch
        points += self.corner
        return points

    def from_many_chains(self, size: int, state: Any, rng: np.random.Generator) -> Array:
        """One chain's points follow another's, so that a test of correlation sees what there is."""
        from .box_walk import BoxSection, Lanes, walk_box_in_lanes

        y, m = np.repeat(self.start[:, None], _LANES, axis=1), len(self.start)
        streams = rng.integers(1, 2**64, size=(2, _LANES), dtype=np.uint64)
        maps = np.column_stack([self.corner, self.stretch, self.low, self.high])[self.order]
        section = BoxSection(self.widths, self.total, self.partners)
        walk = partial(walk_box_in_lanes, section, Lanes(y, streams, self.order, maps), state)
        _run(walk, (_LANES, 1, m), _BOX_BURN_IN)
        return _run(walk, (_LANES, math.ceil(size / _LANES), m), _BOX_SWEEPS).reshape(-1, m)[:size]


def _solve_tilt(moments: Callable[[float], tuple[float, float]], total: float) -> float:
    """A tilt whose mean is near the slice, by Newton's method within a bracket."""
    tilt, low, high = 0.0, -np.inf, np.inf
    for _ in range(_NEWTON_STEPS):
        mean, variance = moments(tilt)
        if not abs(mean - total) > _NEAR_ENOUGH * math.sqrt(variance) > 0:
            return tilt
        low, high = (tilt, high) if mean < total else (low, tilt)
        trial = tilt + (total - mean) / variance
        tilt = trial if low < trial < high else low / 2 + high / 2
    moments(0.0)
    return 0.0


def _sweeps_needed(walk: Walk, m: int) -> int:
    """Burns the chain in, and spaces its points by the slowest input's correlation time."""
    for spacing in _PILOT_SPACINGS:
        pilot = _run(walk, (_PILOT_STATES, m), spacing)[_PILOT_BURN_IN:]
        squares, variances = np.mean(np.diff(pilot, axis=0) ** 2, axis=0), pilot.var(axis=0)
        # One less the correlation of successive states.
        renewal = float(np.min(squares / np.maximum(2 * variances, 1e-300)))
        sweeps = math.ceil(_CORRELATION_TIMES * spacing / max(renewal, _LEAST_RENEWAL))
        if sweeps <= _MOST_MEASURABLE * spacing:
            break
    return max(sweeps, _FEWEST_SWEEPS)


def _no_density(u: float) -> ValueError:
    return ValueError(
        f"the inputs have no density on the slice u = {u:.10g}, or less than doubles can hold"
    )


def _tilted_inputs(projection: Projection, total: float) -> "TiltedInputs":
    """In units of the spread of u, as `total` is. They are not tilted yet."""
    from .product_walk import TiltedInputs

    inputs, m = projection.inputs, projection.m
    gains = projection.a * inputs.scale / projection.spread
    tables = [law.panels for law in inputs.laws]
    lengths = np.array([len(table.edges) for table in tables], np.int64)
    require_memory(8.0 * m * (lengths.max() + _PILOT_ARRAYS), f"the sampler for {m:,} inputs")
    # No tilt tames a heavy tail, so proposals keep to what the slice can use.
    reach = [min(total, 0) - _PROPOSAL_REACH, max(total, 0) + _PROPOSAL_REACH]
    return TiltedInputs(
        gains=gains,
        means=inputs.by_law([law.mean for law in inputs.laws]),
        limits=np.sort(np.outer(1 / gains, reach), axis=1),
        first=(lengths.cumsum() - lengths)[inputs.kinds],
        last=(lengths.cumsum() - 1)[inputs.kinds],
        edges=np.vstack([table.edges for table in tables]),
        terms=np.vstack([table.terms for table in tables]),
        cumulative=np.empty((m, lengths.max())),
        variances=np.empty(m),
    )


def _on_product(projection: Projection, offset: float, size: int, state: Any) -> Array:
    from .product_walk import Chain, tilt_inputs, walk_product

    inputs, m, total = projection.inputs, projection.m, offset / projection.spread
    tilted = _tilted_inputs(projection, total)
    tilt = _solve_tilt(partial(tilt_inputs, tilted), total)
    z = (points_on(projection, np.array([offset]))[0] - inputs.loc) / inputs.scale
    chain = Chain(z, np.empty(m), np.empty(m, np.int64), _partners(tilted.variances), state)
    walk = partial(walk_product, tilted, tilt, total, chain)
    sweeps = _sweeps_needed(walk, m)
    u = offset + projection.mean
    if not chain.logs.sum() > -np.inf:
        raise _no_density(u)
    if sweeps > _MOST_SWEEPS:
        warn(f"the sampler mixes slowly on the slice u = {u:.10g}, so its points are correlated")
    return np.asarray(inputs.loc + inputs.scale * _run(walk, (size, m), min(sweeps, _MOST_SWEEPS)))


def slice_points(
    projection: Projection,
    offset: float,
    size: int,
    rng: np.random.Generator,
    depths: tuple[float, float] | None = None,
    many_chains: bool = False,
) -> Array:
    """Points with a·(x - mean) = offset. `depths` are the slice's distances from the two ends.

    `many_chains` is faster on a box, but gives other points. Designs do without it: their time goes
    to the model, and a seed must keep giving the points at which the model has been run.
    """
    a, inputs = projection.a, projection.inputs
    if inputs.correlation is not None:  # what a normal's regression on u leaves is independent of u
        draws = inputs.from_latent(rng.standard_normal((size, len(a))))
        return moved(draws, projection, np.full(size, offset))
    moving = np.abs(a) * inputs.std > _NEGLIGIBLE * projection.spread
    if not moving.all():
        points = np.empty((size, len(a)))
        points[:, ~moving] = inputs.select(~moving).quantiles(rng.random((size, (~moving).sum())))
        points[:, moving] = slice_points(
            projection.select(moving), offset, size, rng, depths, many_chains
        )
        return points
    if depths is None:
        ends = np.sort(a * (np.array([inputs.low, inputs.high]) - inputs.mean), axis=0).sum(axis=1)
        depths = offset - ends[0], ends[1] - offset
    if min(depths) <= 0:
        return np.tile(np.where((a > 0) == (depths[0] <= 0), inputs.low, inputs.high), (size, 1))
    state = rng.integers(2**64, size=1, dtype=np.uint64)
    if len(a) == 1:
        points = np.full((size, 1), x := inputs.mean[0] + offset / a[0])
        if any(low < x < high for low, high in inputs.loc + inputs.scale * inputs.laws[0].gaps):
            raise _no_density(a[0] * x)
    elif inputs.is_box and many_chains:
        return _BoxSlice(projection, depths).from_many_chains(size, state, rng)
    elif inputs.is_box:
        points = _BoxSlice(projection, depths).from_one_chain(size, state)
    else:
        points = _on_product(projection, offset, size, state)
    return np.asarray(np.clip(points, inputs.low, inputs.high, out=points))


def sample_slice(
    a: ArrayLike, u: float, size: int, inputs: Any = None, *, rng: Any = None
) -> Array:
    """Draw from the inputs' law, given a·x = u, by hit-and-run.

    The chain is burnt in and thinned, so that the points are as good as independent.

    Parameters
    ----------
    a, inputs
        As for `density`.
    u : float
        The slice, within the range of a·x.
    size : int
        The number of points.
    rng : optional
        Anything that ``numpy.random.default_rng`` accepts.

    Returns
    -------
    ndarray, shape (size, m)

    Examples
    --------
    >>> X = rq.sample_slice([1, 2, 3], 0.5, 2, rng=0)
    >>> (X @ [1, 2, 3]).round(12)
    array([0.5, 0.5])
    """
    projection = Projection.checked(a, inputs)
    u, size = number(u, "u"), count(size, "size", 0)
    low, high = projection.support
    corner = projection.magnitude + 2 * np.abs(projection.a) @ projection.inputs.std
    slack = 1e-15 * corner  # its a·x is rounded
    if not low - slack <= u <= high + slack:
        raise ValueError(f"u must lie in the range of a·x, [{low!r}, {high!r}], got {u!r}")
    require_memory(24 * size * projection.m, f"a sample of {size:,} points")
    generator = np.random.default_rng(seed_from(rng))
    return slice_points(
        projection,
        u - projection.mean,
        size,
        generator,
        (u - low, high - u),
        many_chains=size >= _LANES,
    )
