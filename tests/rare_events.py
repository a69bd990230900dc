"""Rare events under laws whose u = a·x is known in closed form, with their exact means."""

import itertools
from typing import NamedTuple

import numpy as np
import ridgequad as rq
from profiles import Setting
from scipy import integrate, stats

_TRUTH = 1e-15  # the relative error of the exact means


def _alone(law):
    return Setting([1.0], law, law)


SETTINGS = {
    "normal": Setting([0.6, 0.8], stats.norm(), stats.norm()),
    "exponential": _alone(stats.expon()),
    "three exponentials": Setting([1, 1, 1], stats.expon(), stats.gamma(3)),
    "two uniforms": Setting([1, 1], stats.uniform(), stats.triang(0.5, 0, 2)),
    "chi-squared": Setting([1, 1], stats.chi2(2.5), stats.chi2(5)),
    "lognormal": _alone(stats.lognorm(0.5)),
    "Weibull": _alone(stats.weibull_min(1.5)),
    "Gumbel": _alone(stats.gumbel_r()),
    "beta": _alone(stats.beta(2, 5)),
    "Laplace": _alone(stats.laplace()),
    "Student": _alone(stats.t(7)),
    "Lomax": _alone(stats.lomax(5)),
}
# Each takes how far u is past the event's level, u itself, and the event's probability.
SHAPES = {
    "indicator": lambda past, u, p: 1.0 * (past > 0),
    "excess": lambda past, u, p: np.maximum(past, 0),
    "complement": lambda past, u, p: 1.0 * (past <= 0),
    "penalty": lambda past, u, p: 1 + (past > 0) / p,
    "second output": lambda past, u, p: np.stack([1 + u, 1.0 * (past > 0)], axis=-1),
}


class Event(NamedTuple):
    setting: str
    shape: str
    p: float
    upper: bool
    rtol: float

    @property
    def level(self):
        total = SETTINGS[self.setting].total
        return total.isf(self.p) if self.upper else total.ppf(self.p)

    def arguments(self):
        a, inputs, _ = SETTINGS[self.setting]
        level, sign = self.level, 1 if self.upper else -1

        def model(x):
            u = x @ np.array(a, float)
            return SHAPES[self.shape](sign * (u - level), u, self.p)

        return model, a, inputs

    @property
    def mean(self):
        total, level = SETTINGS[self.setting].total, self.level
        beyond, quantile = (total.sf, total.isf) if self.upper else (total.cdf, total.ppf)
        if self.upper and self.setting == "two uniforms":  # SciPy's sf is 1 - cdf here
            beyond, quantile, level = total.cdf, total.ppf, 2 - level
        p = beyond(level)
        if self.shape == "excess":
            edges = np.unique([level, *quantile(p * 10.0 ** -np.arange(1, 20))])
            edges = edges[np.isfinite(edges)]
            parts = itertools.pairwise(edges)
            return sum(integrate.fixed_quad(beyond, *part, n=60)[0] for part in parts)
        means = {"indicator": p, "complement": 1 - p, "penalty": 1 + p / self.p}
        return means.get(self.shape, np.array([1 + total.mean(), p]))


def events(seed):
    """One for each law and shape, with p from 1e-4 to 1e-9."""
    rng = np.random.default_rng(seed)
    return [
        Event(
            setting,
            shape,
            10 ** -rng.uniform(4, 9),
            rng.random() < 0.7,
            rng.choice([1e-3, 1e-6, 1e-10]),
        )
        for setting in SETTINGS
        for shape in SHAPES
    ]


def judged(event):
    """The estimate, and whether its bound holds."""
    estimate = rq.integrate(*event.arguments(), rtol=event.rtol, vectorized=True)
    miss = np.abs(estimate.value - event.mean)
    return estimate, bool(np.all(miss <= estimate.error + _TRUTH * np.abs(event.mean)))
