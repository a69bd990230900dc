"""Sobol points that reach an emulated output's tails, with their weights.

Half of the points follow the inputs' distribution. The others follow it tilted by exp(θ t), where t
is the ridge's index, for several θ of both signs. The index is a sum over the inputs, so they stay
independent under a tilt. Each point is weighted against the whole mixture, and so the answer is
unbiased also where the tail does not lie along the index; it is only less precise there.
"""

import numpy as np

from .._base.arguments import Array, Indices
from .._inputs.product import Inputs
from .blend import Blend
from .draws import BLOCKS

# Of the tilted laws from the inputs' own. They centre on tails of about 1e-2, 1e-4, 1e-7 and 1e-10.
_DIVERGENCES = (2.5, 7.0, 13.0, 20.0)
_CELL_EDGES = np.linspace(-7.5, 7.5, 121)  # normal scores; a share nearer to 1 loses its digits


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


def tilted_sample(blend: Blend, law: Inputs, uniform: Array) -> tuple[Array, Array, Indices]:
    """Rows in the unit cube, their weights, and their blocks, each a fair sample by itself."""
    tilts = _Tilts(blend, law)
    thetas = [tilts.strength(size, sign) for size in _DIVERGENCES for sign in (-1, 1)]
    pairs = zip(thetas, np.split(uniform, len(thetas)), strict=True)
    parts = [uniform, *(tilts.shares(theta, part) for theta, part in pairs)]
    shares = np.vstack(parts)
    tilted = np.logaddexp.reduce(tilts.log_ratios(thetas, shares)) - np.log(len(thetas))
    weights = np.exp(-np.logaddexp(0.0, tilted))
    blocks = np.concatenate([np.arange(len(part)) * BLOCKS // len(part) for part in parts])
    return shares, weights / weights.sum(), blocks
