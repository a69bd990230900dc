"""Seeded tail questions as an optimiser asks them: a few dominant weights, and many small ones."""

from typing import NamedTuple

import numpy as np
from scipy import stats

M = 20
COUNTS = np.array([3, 9, 14, 11, 17, 8, 5, 6, 2, 1])
FAMILIES = {
    "uniform": stats.uniform(-1, 2),
    "normal": stats.norm(),
    "triangular": stats.triang(0.3),
    "truncated normal": stats.truncnorm(-1, 2),
    "Weibull": stats.weibull_min(2),
    "beta": stats.beta(2, 5),
    "exponential": stats.expon(),
    "chi2(1)": stats.chi2(1),
    "lognormal": stats.lognorm(0.5),
    "Student": stats.t(5),
    "Gumbel": stats.gumbel_r(),
    "arcsine": stats.arcsine(),
    "histogram": stats.rv_histogram((COUNTS, np.arange(11.0)), density=False),
    "logistic": stats.logistic(),
    "Laplace": stats.laplace(),
}
# Further families, with heavier tails among them.
OTHERS = {
    "trapezoid": stats.trapezoid(0.2, 0.7),
    "Weibull(0.7)": stats.weibull_min(0.7),
    "beta(0.7, 1.6)": stats.beta(0.7, 1.6),
    "lognormal(1)": stats.lognorm(1),
    "Student(3)": stats.t(3),
    "Cauchy": stats.cauchy(),
    "Lomax": stats.lomax(3),
    "log-uniform": stats.loguniform(0.01, 1),
    "skew-normal": stats.skewnorm(4),
    "inverse Gaussian": stats.invgauss(0.5),
    "semicircle": stats.semicircular(),
    "generalised extreme": stats.genextreme(-0.1),
    "double gamma": stats.dgamma(1.5),
}


class Case(NamedTuple):
    label: str
    names: list
    a: np.ndarray
    p: float

    @property
    def family(self):
        return self.names[0] if len(set(self.names)) == 1 else "mixtures"

    @property
    def inputs(self):
        return [(FAMILIES | OTHERS)[name] for name in self.names]


def case(seed, families=FAMILIES, decades=(1, 6)):
    """One family, or for one seed in five a mixture of them all."""
    rng, pool = np.random.default_rng(seed), list(families)
    mixed = seed % 5 == 4
    names = list(rng.choice(pool, M)) if mixed else [pool[seed // 5 % len(pool)]] * M
    # Half of the cases have at most four dominant weights, since those are the rough ones.
    dominant = rng.integers(1, rng.choice([4, M]) + 1)
    rest = rng.choice([0, 1e-6, 1e-4, 1e-3, 1e-2, 0.1, 0.1])
    sizes = np.append(rng.uniform(0.5, 1, dominant), rest * rng.random(M - dominant))
    a = sizes * rng.choice([-1, 1], M)
    label = f"{'mixture' if mixed else names[0]}, {dominant} dominant, rest {rest:g}"
    return Case(label, names, a, 10 ** -rng.uniform(*decades))
