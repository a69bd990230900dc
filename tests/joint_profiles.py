"""A battery of profiles along two and three directions, with means by nested Gauss-Legendre rules.

Each direction is a sum of its own inputs, with a law in closed form. A shape takes z, which runs
askew to the first two, and t, which is made of the others. So no feature lies along an axis.
"""

import contextlib
import functools
import itertools
from typing import NamedTuple
from unittest import mock

import numpy as np
from ridgequad._expansions import joint_rules as rules
from scipy import special, stats

# Constants may be tuned on the first half only.
CALIBRATING = {
    "smooth: waves": lambda z, t: 2 + np.cos(z / 2) * np.sin(t / 2 + 1),
    "smooth: quotient": lambda z, t: (8 + z) / np.sqrt(9 + z * z + t * t),
    "steep: tanh": lambda z, t: 2 + np.tanh(4 * z) * np.cos(t / 2),
    "peaked: Runge": lambda z, t: 1 / (1 + 4 * (z * z + t * t)),
    "oscillating: cosine": lambda z, t: 2 + np.cos(3 * z + 2 * t),
    "kinked: absolute value": lambda z, t: np.abs(z) + np.cos(t),
    "kinked: faint": lambda z, t: 3 + np.sin(z / 2 + t / 3) + 0.01 * np.abs(z),
    "stepped: indicator": lambda z, t: 1.0 * (z > 0) + 0 * t,
    "symmetric: saddle": lambda z, t: 1 + np.sin(z * t / 2) ** 2,
}
JUDGING = {
    "smooth: hyperboloid": lambda z, t: np.sqrt(6 + z * z + t * t / 2),
    "smooth: bell": lambda z, t: np.exp(-(z * z + z * t + t * t) / 12),
    "steep: softplus": lambda z, t: np.logaddexp(t / 2, 6 * z),
    "peaked: bell": lambda z, t: np.exp(-3 * z * z - 2 * t * t),
    "oscillating: rings": lambda z, t: 2 + np.cos(3 * np.sqrt(1 + z * z + t * t)),
    "kinked: ramp": lambda z, t: np.maximum(z, 0) * (2 + np.sin(t)),
    "stepped: faint": lambda z, t: 3 + np.cos(z / 3 - t / 2) + 0.003 * (z > 0),
    "stepped: stairs": lambda z, t: 3 + np.sin(t / 2) + (z > 0) + 0.5 * (z > -0.5),
    "symmetric: lattice": lambda z, t: 1 + (np.sin(z) * np.sin(t)) ** 2,
}
SHAPES = CALIBRATING | JUDGING
_CORNERS = np.array([-0.5, 0.0])  # in z, of all the shapes
_SHEAR = 0.6


class Sum(NamedTuple):
    inputs: tuple
    law: object


_UNIFORM = Sum(((0, 1),), stats.uniform())
_TRIANGULAR = Sum(((0, 1),) * 2, stats.triang(0.5, 0, 2))
_NORMAL = Sum((stats.norm(),) * 2, stats.norm(0, 2**0.5))
_GAMMA = Sum((stats.gamma(2),) * 3, stats.gamma(6))
_EXPONENTIAL = Sum((stats.expon(),), stats.expon())
_LOGNORMAL = Sum((stats.lognorm(0.4),), stats.lognorm(0.4))
SETTINGS = {
    "square": (_UNIFORM, _UNIFORM),
    "bounded": (_TRIANGULAR, _TRIANGULAR),
    "normal": (_NORMAL, _NORMAL),
    "skewed": (_GAMMA, _EXPONENTIAL),
    "lognormal": (_LOGNORMAL, _UNIFORM),
    "three bounded": (_TRIANGULAR, _UNIFORM, _UNIFORM),
    "three mixed": (_NORMAL, _GAMMA, _UNIFORM),
}
POSITIONS = (-0.6, 0.0, 1.2)  # of the feature, in standard deviations


def _composite(law, edges, order):
    """Nodes in standard deviations, and weights. Panels lie along the last axis."""
    x, w = np.polynomial.legendre.leggauss(order)
    halves = np.diff(edges)[..., None] / 2
    nodes = edges[..., :-1, None] + halves * (x + 1)
    rule = (nodes - law.mean()) / law.std(), halves * w * law.pdf(nodes)
    return [part.reshape(*edges.shape[:-1], -1) for part in rule]


def _edges(law, panels):
    if np.isfinite(law.support()).all():
        return np.linspace(*law.support(), panels + 1)
    tails = special.ndtr(-np.linspace(0, 7.5, panels // 2 + 1))
    return np.unique([law.ppf(tails), law.isf(tails)])


class Case(NamedTuple):
    shape: str
    setting: str
    position: float

    @property
    def sums(self):
        return SETTINGS[self.setting]

    @property
    def inputs(self):
        """The last is left out of the directions."""
        return [*(law for part in self.sums for law in part.inputs), (-1, 1)]

    @property
    def a(self):
        sizes = [len(part.inputs) for part in self.sums]
        return np.pad(np.repeat(np.eye(len(sizes)), sizes, axis=1), ((0, 0), (0, 1)))

    def profile(self, first, second, third=0.0):
        z = first + _SHEAR * second - self.position
        return SHAPES[self.shape](z, second - third / 2)

    def ridge(self, x):
        centres, spreads = _standardising(self.setting)
        return self.profile(*((x @ self.a.T - centres) / spreads).T)

    def near_ridge(self, x):
        """It has the same mean."""
        return self.ridge(x) * (1 + 0.1 * x[..., -1])

    @property
    def mean(self):
        return _mean(self)


@functools.cache
def _standardising(setting):
    return np.array([(part.law.mean(), part.law.std()) for part in SETTINGS[setting]]).T


@functools.cache
def _mean(case):
    first, second, *others = (part.law for part in case.sums)
    outer, outer_weights = _composite(second, _edges(second, 80), 8)
    edges = _edges(first, 60)
    corners = first.mean() + first.std() * (_CORNERS + case.position - _SHEAR * outer[:, None])
    edges = np.hstack([np.tile(edges, (len(outer), 1)), corners.clip(edges[0], edges[-1])])
    inner, weights = _composite(first, np.sort(edges), 8)
    thirds = _composite(others[0], _edges(others[0], 1), 20) if others else ([0.0], [1.0])
    return sum(
        share * outer_weights @ np.sum(weights * case.profile(inner, outer[:, None], third), axis=1)
        for third, share in zip(*thirds, strict=True)
    )


def cases(shapes, settings=SETTINGS):
    return [Case(*parts) for parts in itertools.product(shapes, settings, POSITIONS)]


@contextlib.contextmanager
def remembered_rules(known):
    """Rules cost far more than these models, so each is built once and kept in `known`."""
    build = rules.positive_rule

    def remembered(frame, degree):
        key = frame.A.tobytes(), frame.inputs.mean.tobytes(), frame.inputs.std.tobytes(), degree
        if key not in known:
            known[key] = build(frame, degree)
        return known[key]

    with mock.patch.object(rules, "positive_rule", remembered):
        yield
