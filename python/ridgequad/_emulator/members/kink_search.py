"""Finding kinks, one piece at a time, for as long as the likelihood rises.

Two tangent planes from either side of a kink meet near it. So the differences of many pairs of the
kriging's tangent planes are screened, and Levenberg–Marquardt refines the best few.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arguments import Array
from ..._base.levenberg_marquardt import LevenbergMarquardt, Schedule
from .kinks import KinkedMember, Kinks, Quadratics
from .likelihood import Likelihood
from .linearised import Whitening
from .posterior import Posterior
from .prior import Prior

# These are calibrated on the rough tuning models of the `emulator` stage of bench/run.py.
_MOST_PIECES, _LEAST_GAIN = 3, 3.0  # the latter in log likelihood
_GAIN_A_RUN = 0.12  # of them all; the search gains less from noise
_PLANES, _STARTS = 200, 3
_FIRST_STEPS, _STEPS, _LAST_STEPS, _EVALUATIONS = 5, 10, 20, 10
_SLACK = 8.0  # in log likelihood: half of a limit at both ends may lose so much, and yet lead on
_OF_ORDER, _OF_TERM = 0.5, 1.0  # the weight of the old prior deviation, in coefficients
_SCHEDULE = Schedule(first=1e-2, restart=1e-4, attempts=6)
_CONVERGED, _ROUNDING = 0.1, 1e-13  # in twice the log density; of the normal equations
_HASTY = 1e-4  # the relative gain below which the optimiser stops
_LOOSE_NOISE = -6.0  # a log variance
_FIRST_WIDTH = 0.5  # in the deviations of its prior; a round kink is easier to move
_MOST_CROSSED = 7  # inputs, whose products are among the terms
_CURVATURE = 0.1  # the prior deviation of a second-order term, over that of a linear one


class _KinkTrial(NamedTuple):
    cost: float
    kinks: Kinks
    residuals: Array


class _Misfit:
    """Whitens against the kriging, the noise and the quadratic trend together."""

    def __init__(self, prior: Prior, quadratics: Quadratics, features: Array, y: Array) -> None:
        self.terms, self._y = quadratics.at(features), y
        self._whiten = Whitening(prior, features, np.ones(len(y)))
        self._axes, self._sizes, self._turn = np.linalg.svd(self._whiten(self.terms), False)
        self._lost = 1 - (1 + self._sizes**2) ** -0.5

    def whiten(self, rows: Array) -> Array:
        white = self._whiten(rows)
        return np.asarray(white - (self._axes * self._lost) @ (self._axes.T @ white))

    def left(self, kinks: Kinks | None) -> Array:
        return self._y - (0.0 if kinks is None else kinks.evaluated(self.terms)[0])

    def trend(self, left: Array) -> Array:
        gains = self._sizes / (1 + self._sizes**2)
        return np.asarray((self._whiten(left) @ self._axes * gains) @ self._turn)

    def rescaled(self, kinks: Kinks) -> Kinks:
        """The same function, under prior deviations that fit its weights: MacKay's update."""
        total, jacobian = kinks.linearised(self.terms)
        columns = self._whiten(np.hstack([self.terms, jacobian]))
        gram = columns.T @ columns
        np.fill_diagonal(gram, gram.diagonal() * (1 + _ROUNDING) + 1)
        weights = np.vstack([self.trend(self._y - total), kinks.weights])
        unknown = np.linalg.inv(gram).diagonal()[: weights.size].reshape(weights.shape)
        squares, seen = np.sum(weights**2, axis=0), np.sum(1 - unknown.clip(0, 1), axis=0)
        orders = kinks.quadratics.orders
        shared = (np.bincount(orders, squares) + _OF_ORDER) / (
            np.bincount(orders, seen) + _OF_ORDER
        )
        factors = np.sqrt((squares + _OF_TERM * shared[orders]) / (seen + _OF_TERM))
        quadratics = kinks.quadratics.replace(sizes=kinks.quadratics.sizes * factors)
        parameters = np.append(kinks.weights / factors, kinks.parameters[-len(kinks.signs) :])
        return kinks.replace(quadratics=quadratics, parameters=parameters)

    def _trial(self, kinks: Kinks) -> _KinkTrial:
        residuals = self.whiten(self.left(kinks))
        cost = residuals @ residuals + kinks.parameters @ kinks.parameters
        return _KinkTrial(float(cost), kinks, residuals)

    def _step(self, now: _KinkTrial, solver: LevenbergMarquardt) -> _KinkTrial:
        kinks, jacobian = now.kinks, self.whiten(now.kinks.linearised(self.terms)[1])
        gram, downhill = jacobian.T @ jacobian, now.residuals @ jacobian - kinks.parameters
        diagonal = gram.diagonal() + 1

        def attempt(damping: float) -> _KinkTrial:
            np.fill_diagonal(gram, diagonal * (1 + damping + _ROUNDING))
            step = np.linalg.solve(gram, downhill)
            return self._trial(kinks.replace(parameters=kinks.parameters + step))

        return solver.improved(now, attempt)

    def descend(self, kinks: Kinks, steps: int) -> _KinkTrial:
        now, solver = self._trial(kinks), LevenbergMarquardt(_SCHEDULE)
        for _ in range(steps):
            before, now = now, self._step(now, solver)
            if before.cost - now.cost < _CONVERGED:
                break
        return now


class KinkedCandidate(NamedTuple):
    prior: Prior  # of the rest
    kinks: Kinks
    cost: float = np.inf

    def conditioned(self, features: Array, y: Array) -> tuple[KinkedMember, Posterior]:
        """The posterior is that about the best kinks, so they are first brought up to date."""
        misfit = _Misfit(self.prior, self.kinks.quadratics, features, y)
        kinks = misfit.descend(self.kinks, _LAST_STEPS).kinks
        left = misfit.left(kinks)
        trend = misfit.trend(left)
        rest = Posterior(self.prior, None, features, left - misfit.terms @ trend).member()
        member = KinkedMember(kinks=kinks, trend=trend, rest=rest)
        return member, member.posterior(features, y)

    def descended(self, features: Array, y: Array) -> "KinkedCandidate":
        misfit = _Misfit(self.prior, self.kinks.quadratics, features, y)
        return KinkedCandidate(self.prior, misfit.descend(self.kinks, _STEPS).kinks)

    def loosened(self, features: Array, y: Array) -> "KinkedCandidate":
        """Fitted roughly to some of the runs. A close fit would go on remembering the others."""
        weights, widths = np.split(self.kinks.parameters, [-len(self.kinks.signs)])
        round_kinks = self.kinks.replace(parameters=np.append(weights, widths.clip(0.0)))
        prior = self.prior.changed({"noise": self.prior["noise"].clip(_LOOSE_NOISE)})
        return self._replace(kinks=KinkedCandidate(prior, round_kinks).descended(features, y).kinks)

    def improved(self, features: Array, y: Array) -> "KinkedCandidate":
        kinks = _Misfit(self.prior, self.kinks.quadratics, features, y).rescaled(self.kinks)
        return KinkedCandidate(self.prior, kinks).descended(features, y).tuned(features, y)

    def tuned(self, features: Array, y: Array) -> "KinkedCandidate":
        terms = self.kinks.quadratics.at(features)
        total, jacobian = self.kinks.linearised(terms)
        targets = y - total + jacobian @ self.kinks.parameters
        likelihood = Likelihood(0, None, features, targets, np.hstack([terms, jacobian]))
        prior, cost = likelihood.tuned(self.prior, _EVALUATIONS, _HASTY)
        return KinkedCandidate(prior, self.kinks, cost)


def _quadratics(gradients: Array) -> Quadratics:
    """An input's terms may be as large as its slopes are."""
    slopes = np.sqrt(np.mean(gradients**2, axis=0)) + 1e-6
    leading = np.sort(np.argsort(-slopes, kind="stable")[:_MOST_CROSSED])
    pairs = leading[np.array(np.triu_indices(len(leading), 1))]
    products = slopes[pairs].prod(axis=0) ** 0.5
    sizes = np.concatenate([[1.0], slopes, _CURVATURE * slopes, _CURVATURE * products])
    return Quadratics(pairs=pairs, sizes=1.5 * sizes)


def _hinges(
    misfit: _Misfit, z: Array, left: Array, gradients: Array, rng: np.random.Generator
) -> list[tuple[float, Array]]:
    """The signs and the planes of the hinges that explain most of what is `left`."""
    tangents = np.column_stack([left - np.sum(gradients * z, axis=1), gradients])
    planes = np.subtract(*tangents[rng.integers(len(z), size=(2, _PLANES))])
    columns = misfit.whiten(np.maximum(planes[:, 0] + z @ planes[:, 1:].T, 0))
    squares = np.sum(columns**2, axis=0) + 1  # a plane's own size is a fair guess at the hinge's
    sizes = misfit.whiten(left) @ columns / squares
    best = np.argsort(-(sizes**2) * squares, kind="stable")[:_STARTS]
    return [(1.0 if sizes[k] > 0 else -1.0, abs(sizes[k]) * planes[k]) for k in best]


def _grown(
    kinks: Kinks | None, quadratics: Quadratics, terms: Array, sign: float, plane: Array
) -> list[Kinks]:
    """With the hinge as a kink of its own, and as one more piece of each kink of its sign."""
    new = np.pad(plane, (0, terms.shape[1] - len(plane))) / quadratics.sizes
    if kinks is None:
        start = np.append(new, _FIRST_WIDTH)
        return [
            Kinks(
                quadratics=quadratics,
                owners=np.zeros(1, np.intp),
                signs=np.array([sign]),
                parameters=start,
            )
        ]
    weights, widths = np.split(kinks.parameters, [-len(kinks.signs)])
    found = [
        kinks.replace(
            owners=np.append(kinks.owners, len(kinks.signs)),
            signs=np.append(kinks.signs, sign),
            parameters=np.concatenate([weights, new, widths, [_FIRST_WIDTH]]),
        )
    ]
    for kink in np.flatnonzero(kinks.signs == sign):
        pieces = np.vstack([0 * new, kinks.weights[kinks.owners == kink]])
        # The new piece rises from the one that is largest on the hinge's smaller side.
        side = new if np.mean(terms @ new > 0) < 0.5 else -new
        below = np.bincount(
            (terms[terms @ side > 0] @ pieces.T).argmax(axis=1), minlength=1
        ).argmax()
        parameters = np.concatenate([weights, pieces[below] + side, widths])
        found.append(kinks.replace(owners=np.append(kinks.owners, kink), parameters=parameters))
    return found


def kinked(
    kriging: Prior, cost: float, features: Array, slopes: Array, y: Array, rng: np.random.Generator
) -> KinkedCandidate | None:
    """From Matérn kriging of that cost. None if no kink improves on it."""

    def gradients_of(prior: Prior, values: Array) -> Array:
        return Posterior(prior, None, features, values).member().gradient(features, slopes)

    best, prior, kinks, first_cost = None, kriging, None, cost
    gradients = gradients_of(prior, y)
    quadratics = _quadratics(gradients)
    for pieces in range(_MOST_PIECES):
        misfit = _Misfit(prior, quadratics, features, y)
        left = misfit.left(kinks)
        if kinks is not None:
            left -= misfit.terms @ misfit.trend(left)
            gradients = gradients_of(prior, left)
        hinges = _hinges(misfit, features[0], left, gradients, rng)
        starts = [
            one for hinge in hinges for one in _grown(kinks, quadratics, misfit.terms, *hinge)
        ]
        trials = [misfit.descend(start, _FIRST_STEPS) for start in starts]
        kinks = min(trials, key=lambda trial: trial.cost).kinks
        trial = KinkedCandidate(prior, kinks).tuned(features, y)
        trial = min(trial, trial.improved(features, y), key=lambda one: one.cost)
        if trial.cost < cost - _LEAST_GAIN:
            best, cost = trial, trial.cost
        elif pieces or trial.cost > cost + _SLACK:
            break
        prior, kinks, quadratics = trial.prior, trial.kinks, trial.kinks.quadratics
    return best if cost < first_cost - _GAIN_A_RUN * len(y) else None
