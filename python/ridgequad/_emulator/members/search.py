"""Finding the smooth members: kriging, a straight ridge, a curved one, and that with a remainder.

Each starts from the one before. Ridge and hyperparameters are improved in turn, and the most likely
pair is kept, as the turns need not converge.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arguments import Array
from .descent import descend, started
from .likelihood import Likelihood
from .member import Member
from .polynomials import Polynomials
from .posterior import Posterior
from .prior import Prior
from .ridge import CurvedRidge

# Evaluations of the likelihood in one turn, and steps of one descent. More gain little.
_FOR_KRIGING, _FOR_RIDGE, _FOR_REMAINDER, _FOR_FOLD = 50, 15, 25, 7
_FOR_PILOT = 35
_FOR_KRIGING_AGAIN, _WITHIN_REACH = 120, 2.0  # if its log likelihood is this near, for each run
_HASTY, _PATIENT = 1e-4, 1e-6  # relative gains below which the optimiser stops
_STEPS, _FIRST_STEPS = 6, 8
_TURNS, _MOST_CARRIED_TURNS = 2, 4
_WORTH_A_TURN = 0.15  # a gain in log likelihood, for each run
_RANDOM_STARTS = 3  # mixtures of the kriging's gradients, which find an oscillating profile
# Kriging's likelihood has several peaks. These pairs of log rate, over that of m inputs alike, and
# log amplitude run from a smooth model to a rough one.
_KRIGING_STARTS = ((-2.3, 4.0), (-1.6, 2.0), (-0.9, 0.5), (-0.2, 0.0), (0.5, 0.0))


class Candidate(NamedTuple):
    prior: Prior
    ridge: CurvedRidge | None
    cost: float = np.inf

    @property
    def is_curved(self) -> bool:
        """Whether this is the curved ridge alone."""
        return self.prior.linked and self.prior.degree > 1 and not self.prior.kriged

    def posterior(self, features: Array, y: Array) -> Posterior:
        return Posterior(self.prior, self.ridge, features, y)

    def conditioned(self, features: Array, y: Array) -> tuple[Member, Posterior]:
        posterior = self.posterior(features, y)
        return posterior.member(), posterior

    def descended(self, features: Array, y: Array) -> "Candidate":
        if self.ridge is None:
            return self
        return Candidate(self.prior, descend(self.prior, self.ridge, features, y, _STEPS)[0])

    def tuned(
        self, features: Array, y: Array, evaluations: int = _FOR_FOLD, tolerance: float = _HASTY
    ) -> "Candidate":
        likelihood = Likelihood(self.prior.degree, self.ridge, features, y)
        prior, cost = likelihood.tuned(self.prior, evaluations, tolerance)
        return Candidate(prior, self.ridge, cost)

    def alternated(self, features: Array, y: Array, evaluations: int) -> "Candidate":
        turns = [self]
        for _ in range(_TURNS):
            turns.append(turns[-1].descended(features, y).tuned(features, y, evaluations))
        return _likeliest(turns)


def _likeliest(candidates: list[Candidate]) -> Candidate:
    return min(candidates, key=lambda candidate: candidate.cost)


def kriging(features: Array, y: Array, rough: bool = False) -> Candidate:
    m = features.shape[2]
    plain, likelihood = Prior.of(m, 0, linked=False, kriged=True), Likelihood(0, None, features, y)
    plain = plain.replace(rough=rough)
    starts = [
        plain.changed({"rate": rate - np.log(m) / 2, "amplitude": amplitude, "noise": noise})
        for rate, amplitude in _KRIGING_STARTS
        for noise in ((-6.0,) if rough else (-8.0, -4.0))
    ]
    best = min(starts, key=lambda prior: likelihood.cost(prior)[0])
    return Candidate(best, None).tuned(features, y, _FOR_PILOT if rough else _FOR_KRIGING)


def linear(features: Array, y: Array) -> Candidate:
    """Each slope has a prior variance of its own, so that few runs can pick out a few inputs."""
    prior = Prior.of(features.shape[2], 1, linked=False, kriged=False)
    return Candidate(prior, None).tuned(features, y, _FOR_PILOT)


def _directions(Z: Array, y: Array, gradients: Array, rng: np.random.Generator) -> list[Array]:
    """Least squares, the principal Hessian direction, and some from the gradients at the runs."""
    m = Z.shape[1]
    linear = np.linalg.solve(Z.T @ Z + 0.1 * m * np.eye(m), y @ Z)
    curvatures, axes = np.linalg.eigh((Z.T * (y - Z @ linear)) @ Z)
    active = np.linalg.eigh(gradients.T @ gradients)[1][:, -1]
    mixtures = rng.standard_normal((_RANDOM_STARTS, len(y))) @ gradients
    return [linear, axes[:, np.abs(curvatures).argmax()], active, *mixtures]


def _straight(features: Array, y: Array, directions: list[Array]) -> Candidate:
    prior = Prior.of(features.shape[2], 1, linked=True, kriged=False)
    found = [descend(prior, started(a[None]), features, y, _FIRST_STEPS) for a in directions]
    ridge = min(found, key=lambda pair: pair[1])[0]
    first = Candidate(prior, ridge).tuned(features, y, _FOR_RIDGE)
    return first.alternated(features, y, _FOR_RIDGE)


def _log_noise_without_trend(candidate: Candidate) -> float:
    return float(np.log(candidate.prior.size("noise") + candidate.prior.size("trend") / 4))


def _curved(features: Array, y: Array, straight: Candidate) -> Candidate:
    """From the straight ridge, or from an additive model, which needs no linear part."""
    degree, _, m = features.shape
    prior = Prior.of(m, degree, linked=True, kriged=False)
    assert straight.ridge is not None
    padded = np.vstack([straight.ridge.weights, np.zeros((degree - 1, m))])
    bent = Candidate(prior.like(straight.prior), straight.ridge.replace(weights=padded))
    bent = bent._replace(prior=bent.prior.changed({"noise": _log_noise_without_trend(straight)}))

    flat = Candidate(Prior.of(m, degree, linked=False, kriged=False), None)
    flat = flat.tuned(features, y, _FOR_RIDGE)
    weights = flat.posterior(features, y).member().shift
    degrees = flat.prior["degrees"] - np.log(np.sum(weights**2) + 1e-12)
    linked = Candidate(prior.like(flat.prior).changed({"degrees": degrees}), started(weights))

    starts = (bent, linked.descended(features, y))
    best = _likeliest([start.tuned(features, y, _FOR_RIDGE) for start in starts])
    return best.alternated(features, y, _FOR_RIDGE)


def _with_remainder(features: Array, y: Array, curved: Candidate, smooth: Prior) -> Candidate:
    """The remainder starts with most of what the curved ridge took for noise."""
    degree, _, m = features.shape
    left = curved.prior["noise"]
    prior = Prior.of(m, degree, linked=True, kriged=True).like(curved.prior)
    rates = {"rate": -1.3 - np.log(m) / 2, "rates": smooth["rates"] / 2}
    prior = prior.changed({"amplitude": left + 1.8, "noise": left - 3, "trend": left} | rates)
    first = Candidate(prior, curved.ridge).tuned(features, y, _FOR_REMAINDER)
    return first.alternated(features, y, _FOR_REMAINDER)


def candidates(
    polynomials: Polynomials, features: Array, y: Array, rng: np.random.Generator
) -> list[Candidate]:
    """y has mean 0 and variance 1, or nearly."""
    Z, smooth = features[0], kriging(features, y)
    gradients = smooth.posterior(features, y).member().gradient(features, polynomials.slopes(Z))
    straight = _straight(features, y, _directions(Z, y, gradients, rng))
    curved = _curved(features, y, straight)
    whole = _with_remainder(features, y, curved, smooth.prior)
    # On exact runs, kriging's likelihood goes on rising long after it has shown the directions.
    if smooth.cost < whole.cost + _WITHIN_REACH * len(y):
        smooth = smooth.tuned(features, y, _FOR_KRIGING_AGAIN, _PATIENT)
    return [straight, curved, smooth, whole]


def carried_over(found: list[Candidate], features: Array, y: Array) -> list[Candidate]:
    """The two that have a kernel, for the same runs on another scale, which changes mostly g."""
    *_, smooth, whole = found
    whole = whole.descended(features, y).tuned(features, y, _FOR_REMAINDER)
    for _ in range(_MOST_CARRIED_TURNS):
        before = whole
        whole = _likeliest([whole, whole.descended(features, y).tuned(features, y, _FOR_RIDGE)])
        if whole.cost > before.cost - _WORTH_A_TURN * len(y):
            break
    return [smooth.tuned(features, y, _FOR_PILOT), whole]
