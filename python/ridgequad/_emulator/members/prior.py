"""A member's Gaussian prior: its hyperparameters, and what is believed of those.

Outputs have variance one. The constants are calibrated on the tuning models of the `emulator`
stage of bench/run.py, and on kinked, oscillating and noisy ones like those of the tests.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._base.arguments import Array
from ..._base.frozen import Record, lazy
from .noise import NoiseShape
from .ridge import BUMPS, PROFILE_DEGREE, by_input

WARP_DEGREE = 3  # of the polynomial in each score that the kernel takes for a coordinate
_LEVEL_VARIANCE = 10.0  # of the constant term


class Belief(NamedTuple):
    """Student's law for each hyperparameter, so that the runs can overrule it."""

    centre: Array
    spread: Array
    low: Array
    high: Array
    step: Array  # a typical first move of the optimiser
    parts: dict[str, slice]


@functools.lru_cache(maxsize=64)
def _belief(m: int, degree: int, linked: bool, kriged: bool) -> Belief:
    """Rows of centre, spread, bounds and step. Variances and rates are logarithms.

    Saved emulators hold their values in this order.
    """
    each, degrees = np.zeros(m), np.arange(degree)
    rows: dict[str, tuple[Array | float, Array | float, float, float, float]] = {
        "noise": (-10.0, 10.0, -27, 3, 1),
        "trend": (-10.0, 10.0, -30, 3, 1),  # of a linear term outside the ridge
    }
    if linked:
        rows["profile"] = (0.0, 0.7, -10, 5, 0.7)
        rows["profile decay"] = (-1.5, 1.5, -8, 1.5, 1)  # from one Hermite degree to the next
        rows["bumps"] = (-8.0, 8.0, -30, 5, 1)
    if degree:
        rows["degrees"] = (-np.log(m) - 3.0 * degrees, 2.0 + 3.0 * degrees, -45, 3, 1)
        rows["importance"] = (each, 1.4, -25, 8, 1)
        rows["roughness"] = (each, 0.5, -6, 4, 0.5)  # an input's own growth with the degree
    if kriged:
        warps = np.repeat(0.15 * 0.5 ** np.arange(WARP_DEGREE - 1), m)
        rows["amplitude"] = (0.0, 8.0, -25, 9, 1)
        rows["rate"] = (-2.0, 3.0, -8, 4, 0.2)  # one over the length scale
        rows["rates"] = (each, 0.8, -12, 6, 0.4)  # each input's own, over that
        rows["warps"] = (0 * warps, warps, -5, 5, 0.06)
        rows["shape"] = (2.0, 2.0, -1.5, 7, 1)
        rows["magnification"] = (1.0, 3.0, -10, 10, 1)  # the logit of the slope's share
    blocks = [np.array(np.broadcast_arrays(*map(np.atleast_1d, row))) for row in rows.values()]
    ends = np.cumsum([block.shape[1] for block in blocks]).tolist()
    parts = dict(zip(rows, map(slice, [0, *ends], ends), strict=False))
    centre, spread, low, high, step = np.hstack(blocks).astype(float)
    return Belief(centre, spread, low, high, step, parts)


class Prior(Record):
    """Of a linear trend, an additive index, a profile g of that if `linked`, a remainder, noise."""

    m: int
    degree: int  # of each input's term of the index; 0 for no index
    linked: bool
    kriged: bool
    values: Array  # the hyperparameters, in the order of `belief.parts`
    rough: bool = False  # the kernel is Matérn's, which has no use for the shape
    noise_shape: NoiseShape | None = None  # of a noise that varies with the inputs

    @classmethod
    def of(cls, m: int, degree: int, *, linked: bool, kriged: bool) -> "Prior":
        centre = _belief(m, degree, linked, kriged).centre.copy()
        prior = cls(m=m, degree=degree, linked=linked, kriged=kriged, values=centre)
        return prior.changed({"noise": -3.0, "trend": -6.0, "bumps": -6.0})

    @lazy
    def belief(self) -> Belief:
        return _belief(self.m, self.degree, self.linked, self.kriged)

    def __getitem__(self, name: str) -> Array:
        return self.values[self.belief.parts[name]]

    def size(self, name: str) -> float:
        return float(np.exp(self[name][0]))

    def changed(self, changes: dict[str, Array | float]) -> "Prior":
        """Names that this prior lacks are passed over, and a short array sets the first entries."""
        values = self.values.copy()
        for name, change in changes.items():
            if name in self.belief.parts:
                values[self.belief.parts[name]][: np.size(change)] = change
        return self.replace(values=np.clip(values, self.belief.low, self.belief.high))

    def like(self, other: "Prior") -> "Prior":
        return self.changed({name: other[name] for name in other.belief.parts})

    @lazy
    def trend_variances(self) -> Array:
        """The curved ridge has no trend, which would take a part of its index from it."""
        return np.full(self.m, (self.kriged or self.degree == 1) * self.size("trend") / self.m)

    @lazy
    def profile_variances(self) -> Array:
        if not self.linked:
            return np.array([_LEVEL_VARIANCE])
        hermite = np.exp(self["profile"] + self["profile decay"] * np.arange(PROFILE_DEGREE))
        return np.concatenate([[_LEVEL_VARIANCE], hermite, np.full(BUMPS, self.size("bumps"))])

    @lazy
    def weight_variances(self) -> Array:
        if not self.degree:
            return np.zeros(0)
        own = self["importance"] + np.arange(self.degree)[:, None] * self["roughness"]
        return np.exp(np.minimum(self["degrees"][:, None] + own, 10.0)).ravel()

    @lazy
    def variances(self) -> Array:
        return np.concatenate([self.trend_variances, self.profile_variances, self.weight_variances])

    @lazy
    def shape(self) -> float | None:
        return None if self.rough else self.size("shape")

    def noises(self, features: Array) -> Array:
        """The noise's variance at each point."""
        if self.noise_shape is None:
            return np.full(features.shape[1], self.size("noise"))
        return self.size("noise") * self.noise_shape.at(features)

    @lazy
    def rates(self) -> Array:
        return np.exp(self["rate"] + self["rates"])

    @lazy
    def warps(self) -> Array:
        """The weights, of shape (WARP_DEGREE, m), of the kernel's coordinates."""
        return np.concatenate([np.ones(self.m), self["warps"]]).reshape(-1, self.m) * self.rates

    def coordinates(self, features: Array) -> Array:
        return by_input(self.warps, features)

    @lazy
    def slope_share(self) -> float:
        return 1 / (1 + 1 / self.size("magnification"))

    def deviations(self, slopes: Array) -> Array:
        """The remainder's, since an error in the index is magnified by the ridge's slope."""
        return np.sqrt(self.size("amplitude") * (1 + self.slope_share * (slopes**2 - 1)))
