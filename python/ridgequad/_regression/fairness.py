"""Whether runs could have been drawn from the stated inputs, under which the mean is taken.

A warning needs a departure that is both large and beyond chance. The `fairness` stage of
bench/run.py counts false alarms on random, Latin hypercube and Sobol samples.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array
from .._base.errors import warn
from .._base.names import Names, captions
from .._inputs.law import UNIFORM
from .._inputs.product import Inputs

_CHANCE = 5e-4  # of a false alarm, for the checks of one input and of a pair
_MOST_RUNS, _MOST_INPUTS = 4000, 1000  # more runs are thinned; more inputs are checked one by one
_LEAST_MASS, _EMPTY = 0.01, 0.2  # a side is empty if it has under this share of its due
# Calibrated by the `fairness` stage of bench/run.py: what the search finds in random samples.
_SURPRISE, _SURPRISE_AN_INPUT = 11, 1.6
_LEAST_CORRELATION = 0.2
# A stratified sample with so few runs an input may be Sobol's, whose coordinates then pair up.
_SHORT_SEQUENCE, _STRATIFIED = 8, 0.35
_TILTS = (1.0, 1.5, 2.0, 2.0, 2.5, 2.5, 2.5, 2.5)  # of the search's steps, in deviations
_LEAST_SLOPE = 1e-4  # of a tilt; the formula for a tilted uniform's mean cancels at zero
_ROOT3 = 3**0.5
_UNIFORM_VARIANCE = 1 / 12
_RANK_SCATTER = 1.1  # a rank correlation scatters a little more than Fisher's formula says
_FAIR_ROWS, _MANY_INPUTS, _FAIR_ROWS_IF_MANY = 2**14, 64, 2**12  # of the sample to compare with
_MOST_NAMED = 4  # inputs, in a warning
_SINGULAR = 1e-10  # an eigenvalue of the inputs' correlation

Mask = NDArray[np.bool_]


class _Side(NamedTuple):
    surprise: float  # the negative log of a bound on the chance of so few runs there
    mass: float
    runs: int


def _emptiest(masses: Array) -> _Side:
    """Given the law's mass beyond each run, along one direction."""
    n, masses = len(masses), np.clip(np.sort(masses), 1e-300, 1 - 1e-12)
    seen = np.arange(n) / n
    divergence = seen * np.log(np.maximum(seen, 1e-300) / masses)
    divergence += (1 - seen) * np.log((1 - seen) / (1 - masses))
    surprises = n * divergence * ((seen < _EMPTY * masses) & (masses > _LEAST_MASS))
    k = int(surprises.argmax())
    return _Side(float(surprises[k]), float(masses[k]), k)


def _along_one_input(shares: Array, labels: list[str]) -> tuple[_Side, str] | None:
    sides = [
        (_emptiest(masses), f"{label} is {end}")
        for column, label in zip(shares.T, labels, strict=True)
        for masses, end in ((column, "low"), (1 - column, "high"))
    ]
    side, where = max(sides)
    return (side, where) if side.surprise > np.log(2 * len(sides) / _CHANCE) else None


def _standardised(shares: Array, flat: Mask) -> Array:
    from scipy.special import ndtri

    return np.where(flat, (2 * shares - 1) * _ROOT3, ndtri(np.clip(shares, 1e-9, 1 - 1e-9)))


@functools.lru_cache(maxsize=2)
def _fair_sample(flat: tuple[bool, ...]) -> Array:
    rows = _FAIR_ROWS if len(flat) <= _MANY_INPUTS else _FAIR_ROWS_IF_MANY
    half = _standardised(np.random.default_rng(0).random((rows // 2, len(flat))), np.array(flat))
    return np.vstack([half, -half])


def _towards_the_gap(z: Array, flat: Mask) -> list[Array]:
    """Directions in which the law, tilted exponentially, runs ahead of the runs tilted alike."""
    direction, found = -z.mean(axis=0), []
    for tilt in _TILTS:
        if not direction.any():  # a balanced design leans nowhere
            break
        direction = direction / np.linalg.norm(direction)
        found.append(direction)
        slopes = tilt * direction
        weights = np.exp((heights := z @ slopes) - heights.max())
        angles = np.where(np.abs(slopes) > _LEAST_SLOPE, slopes, _LEAST_SLOPE) * _ROOT3
        expected = np.where(flat, _ROOT3 * (1 / np.tanh(angles) - 1 / angles), slopes)
        ahead = expected - weights @ z / weights.sum()
        direction = direction + (ahead - (ahead @ direction) * direction) / tilt
    return found


def _across_inputs(shares: Array, flat: Mask, labels: list[str]) -> tuple[_Side, str] | None:
    z, fair = _standardised(shares, flat), _fair_sample(tuple(flat.tolist()))
    best, where = _Side(0.0, 0.0, 0), np.zeros(len(flat))
    for direction in _towards_the_gap(z, flat)[::2]:
        masses = 1 - np.sort(fair @ direction).searchsorted(z @ direction) / len(fair)
        side = _emptiest(masses)
        # Two opposite gaps are a correlation, or a pair of Sobol coordinates that move together.
        if side > best and np.mean(masses > 1 - side.mass) > side.mass / 2:
            best, where = side, direction
    if best.surprise <= _SURPRISE + _SURPRISE_AN_INPUT * len(flat):
        return None
    sizes = np.abs(where)
    leading = [i for i in np.argsort(-sizes)[:_MOST_NAMED] if sizes[i] > sizes.max() / 3]
    parts = [f"{labels[i]} is {'high' if where[i] > 0 else 'low'}" for i in sorted(leading)]
    return best, " and ".join(parts)


def _is_one_digit(first: Array, second: Array) -> bool:
    """Whether two columns of shares are correlated through a single pair of binary digits.

    So are some coordinates of a short Sobol sequence, which is fair all the same.
    """
    places = 2.0 ** np.arange(1, 4)
    left, right = ((np.floor(x[:, None] * places) % 2 - 0.5) / places for x in (first, second))
    parts, whole = left.T @ right / len(first), np.mean((first - 0.5) * (second - 0.5))
    rest = abs(whole) - (np.sign(whole) * parts).max()
    return bool(rest / _UNIFORM_VARIANCE < max(2 / len(first) ** 0.5, 3 * abs(whole)))


def _correlated_pair(shares: Array) -> tuple[int, int, float] | None:
    from scipy.special import ndtri

    n, m = shares.shape
    imbalance = n * np.mean((shares.mean(axis=0) - 0.5) ** 2) / _UNIFORM_VARIANCE  # 1 if random
    if n < _SHORT_SEQUENCE * m and imbalance < _STRATIFIED:
        return None
    centred = shares - shares.mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    correlations = np.triu(centred.T @ centred, 1)
    by_chance = np.tanh(-ndtri(_CHANCE / (m * (m - 1))) * _RANK_SCATTER / max(n - 3, 1e-9) ** 0.5)
    pairs = np.argwhere(np.abs(correlations) > max(by_chance, _LEAST_CORRELATION))
    for i, j in sorted(pairs.tolist(), key=lambda pair: -abs(correlations[pair[0], pair[1]])):
        if not _is_one_digit(shares[:, i], shares[:, j]):
            return i, j, float(correlations[i, j])
    return None


def warn_if_unfair(
    points: Array, inputs: Inputs, default: bool, names: Names | None = None
) -> None:
    """`default` says that the user gave no inputs."""
    points = np.unique(points, axis=0)
    if len(points) > _MOST_RUNS:
        points = np.random.default_rng(0).choice(points, _MOST_RUNS, replace=False)
    if inputs.correlation is not None and np.linalg.eigvalsh(inputs.correlation)[0] < _SINGULAR:
        return  # the latent coordinates of such runs are not independent
    free, n = ~inputs.fixed, len(points)
    shares = inputs.shares(points)[:, free]
    flat = inputs.by_law([law is UNIFORM for law in inputs.laws]).astype(bool)[free]
    labels = list(itertools.compress(captions(names, inputs.m), free))
    jointly = 1 < len(labels) <= _MOST_INPUTS
    hint = "; without inputs, each is taken as uniform on [-1, 1]" if default else ""

    empty = _along_one_input(shares, labels)
    if not empty and jointly:
        empty = _across_inputs(shares, flat, labels)
    if empty:
        side, where = empty
        warn(
            f"the runs leave one side of the inputs' law empty: {side.mass:.0%} of its mass is "
            f"where {where}, but {side.runs} of {n} runs lie there. The mean is taken under "
            f"inputs, so it rests on extrapolation{hint}"
        )
    elif jointly and (pair := _correlated_pair(shares)):
        stated = "independent" if inputs.correlation is None else "correlated otherwise"
        warn(
            f"{labels[pair[0]]} and {labels[pair[1]]} are correlated in the runs, by {pair[2]:.2f} "
            f"in rank, but the inputs are {stated}. The mean is taken under inputs; for correlated "
            "normal ones, give a scipy.stats.multivariate_normal"
        )
