"""The models on which the emulator is measured, with their true means and spreads.

The emulator's constants were chosen on TUNING. SECOND showed that it needed a sparse polynomial
among its members. HELD_OUT was chosen before any result on it was seen, and set no constant. It did
show two faults, in the convergence of the kriging and in the error bar of a peaked model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import ridgequad as rq
import uqtestfuns
from scipy import stats
from scipy.stats import qmc

# With these, a second scrambling moves each mean by under a hundredth of the peers' errors.
TRUTH_POINTS = 2**20
TEST_POINTS = 2**13
# Far from the seeds of the runs, so that no run is also a test point.
TRUTH_SEED, TEST_SEED = 10**6, 10**6 + 1


@dataclass
class Model:
    """A vectorised function of independent inputs, each a frozen SciPy law."""

    f: Callable[[np.ndarray], np.ndarray]
    inputs: list[Any]
    exact_mean: float | None = None
    exact_std: float | None = None
    test_points: int = TEST_POINTS

    def points(self, n: int, seed: int) -> np.ndarray:
        """Scrambled Sobol points in x."""
        return self._quantiles(qmc.Sobol(len(self.inputs), seed=seed).random(n))

    def _quantiles(self, cube: np.ndarray) -> np.ndarray:
        centred = cube + 2.0**-31  # Sobol's 30 bits can be all zero, whose quantile is infinite
        return np.column_stack([law.ppf(p) for law, p in zip(self.inputs, centred.T, strict=True)])

    @cached_property
    def _sampled_moments(self) -> tuple[float, float]:
        sobol, block = qmc.Sobol(len(self.inputs), seed=TRUTH_SEED), 2**15
        y = np.concatenate(
            [self.f(self._quantiles(sobol.random(block))) for _ in range(TRUTH_POINTS // block)]
        )
        return float(y.mean()), float(y.std())

    @property
    def mean(self) -> float:
        return self._sampled_moments[0] if self.exact_mean is None else self.exact_mean

    @property
    def std(self) -> float:
        return self._sampled_moments[1] if self.exact_std is None else self.exact_std

    @cached_property
    def test(self) -> tuple[np.ndarray, np.ndarray]:
        """The points and outputs on which the L² error is measured."""
        X = self.points(self.test_points, TEST_SEED)
        return X, self.f(X)


def _law(marginal: Any) -> Any:
    """A marginal of UQTestFuns as a SciPy law."""
    match marginal.distribution, *map(float, marginal.parameters):
        case "uniform", low, high:
            return stats.uniform(low, high - low)
        case "normal", mean, std:
            return stats.norm(mean, std)
        case "lognormal", log_mean, log_std:
            return stats.lognorm(log_std, scale=np.exp(log_mean))
        case "gumbel", mode, scale:
            return stats.gumbel_r(mode, scale)
        case "triangular", low, high, mode:
            return stats.triang((mode - low) / (high - low), low, high - low)
        case "trunc-normal", mean, std, low, high:
            return stats.truncnorm((low - mean) / std, (high - mean) / std, mean, std)
        case "trunc-gumbel", mode, scale, low, high:
            return _TruncatedGumbel(a=(low - mode) / scale, b=(high - mode) / scale)(mode, scale)
    raise ValueError(f"no SciPy law is known for {marginal.distribution!r}")


class _TruncatedGumbel(stats.rv_continuous):
    """Gumbel's law of maxima, restricted to [a, b]."""

    @cached_property
    def _cut(self) -> tuple[float, float]:
        below, through = stats.gumbel_r.cdf([self.a, self.b])
        return below, through - below

    def _pdf(self, x: np.ndarray) -> Any:
        return stats.gumbel_r.pdf(x) / self._cut[1]

    def _cdf(self, x: np.ndarray) -> Any:
        return (stats.gumbel_r.cdf(x) - self._cut[0]) / self._cut[1]

    def _ppf(self, p: np.ndarray) -> Any:
        return stats.gumbel_r.ppf(self._cut[0] + p * self._cut[1])


@cache
def _published(name: str, *dimension: int) -> Model:
    """A model of UQTestFuns, with its default inputs and parameters."""
    function = getattr(uqtestfuns, name)(*dimension)
    return Model(function, [_law(marginal) for marginal in function.prob_input.marginals])


@cache
def _from_paper(problem: Callable[[], Any]) -> Model:
    p = problem()
    return Model(p.f, [stats.uniform(low, high - low) for low, high in p.inputs], p.mean)


@cache
def _sulfur() -> Model:
    """A constant times a product of lognormal inputs, so lognormal itself."""
    model = _published("Sulfur")
    median = model.f(np.array([[law.median() for law in model.inputs]])).item()
    factor = stats.lognorm(np.linalg.norm([law.args[0] for law in model.inputs]))
    return Model(model.f, model.inputs, median * factor.mean(), abs(median) * factor.std())


TUNING: dict[str, Callable[[], Model]] = {
    "Hartmann": partial(_from_paper, rq.problems.hartmann),
    "Example 1": partial(_from_paper, rq.problems.near_ridge),
    "Borehole": partial(_published, "Borehole"),
    "OTLCircuit": partial(_published, "OTLCircuit"),
    "Piston": partial(_published, "Piston"),
    "WingWeight": partial(_published, "WingWeight"),
    "Sulfur": _sulfur,
    "RobotArm": partial(_published, "RobotArm"),
}

SECOND: dict[str, Callable[[], Model]] = {
    "Ishigami": partial(_published, "Ishigami"),  # oscillates, and has no trend in two inputs
    "Flood": partial(_published, "Flood"),  # truncated and triangular inputs
    "DampedOscillator": partial(_published, "DampedOscillator"),  # a resonance; lognormal inputs
    "Friedman6D": partial(_published, "Friedman6D"),  # an interaction, and an inert input
    "Welch20D": partial(_published, "Welch20D"),  # many inputs, of which few matter
    "UndampedOscillator": partial(_published, "UndampedOscillator"),  # smooth; normal inputs
    "DetteExp": partial(_published, "DetteExp"),  # additive, and flat over part of each range
    "SobolG": partial(_published, "SobolG", 6),  # a kink in every input, and no linear part
}

HELD_OUT: dict[str, Callable[[], Model]] = {
    "Dette8D": partial(_published, "Dette8D"),  # curved in three inputs, logarithmic in the rest
    "DetteCurved": partial(_published, "DetteCurved"),
    "BratleyD": partial(_published, "BratleyD", 6),  # a sum of products
    "GenzCornerPeak": partial(_published, "GenzCornerPeak", 5),
    "GenzGaussian": partial(_published, "GenzGaussian", 4),  # a peak inside the cube
    "Franke1": partial(_published, "Franke1"),  # hills and a dip, in two inputs
    "SpeedReducerShaft": partial(_published, "RSSpeedReducerShaft"),  # normal and Gumbel inputs
}
