"""Cross-validation of the members, and the weights that it gives them."""

from typing import NamedTuple

import numpy as np

from .._base.arguments import Array, Indices
from .members.polynomials import Polynomials
from .members.search import Candidate, candidates

FOLDS = 4
_LEAST_WEIGHT = 1e-3  # a lighter member is not worth its time in each prediction
_HOPELESS = 1.5  # in log likelihood a run: errors about five times the best member's
# Below so many runs, a fit remembers them in its index, and pure noise would seem explained.
_FEW_RUNS, _FEW_RUNS_AN_INPUT = 10, 2
_MOST_PROBES = 256  # runs of a fold at which the stated variance is checked
_MOST_KRIGED_DESCENT = 1500  # runs; beyond, one more factorisation costs more than it gains


class HeldOut(NamedTuple):
    """A row for each member, and a column for each run, from fits that did not see that run."""

    predictions: Array
    variances: Array  # NaN where not computed


def _folds(Z: Array, rng: np.random.Generator) -> Indices:
    """Runs at one point share a fold, or each would predict the others too well."""
    points, point_of_run = np.unique(Z, axis=0, return_inverse=True)
    if len(points) < FOLDS:
        raise ValueError(f"an emulator needs runs at {FOLDS} distinct points, got {len(points)}")
    return rng.permutation(len(points))[point_of_run.ravel()] % FOLDS


def refitted(candidate: Candidate, features: Array, y: Array) -> Candidate:
    if candidate.prior.kriged and len(y) > _MOST_KRIGED_DESCENT:
        return candidate
    return candidate.descended(features, y)


def cross_validate(
    found: list[Candidate],
    tuning_runs: int,
    polynomials: Polynomials,
    Z: Array,
    y: Array,
    rng: np.random.Generator,
) -> HeldOut:
    """Each fold's fit starts from that of all the runs, unless that could carry them along."""
    held = HeldOut(*np.full((2, len(found), len(y)), np.nan))
    folds, features = _folds(Z, rng), polynomials.at(Z)
    afresh = len(y) < min(_FEW_RUNS + _FEW_RUNS_AN_INPUT * Z.shape[1], tuning_runs + 1)
    # Hyperparameters are tuned again for the likely members, if all the runs chose them.
    most = min(one.cost for one in found) + _HOPELESS * len(y) if tuning_runs == len(y) else -np.inf
    for fold in range(FOLDS):
        seen, test = folds != fold, np.flatnonzero(folds == fold)
        runs, probes = (features[:, seen], y[seen]), test[:_MOST_PROBES]
        if afresh:
            fits = candidates(polynomials, Z[seen], y[seen], rng)
        else:
            fits = [
                refitted(one, *runs).tuned(*runs) if one.cost < most else refitted(one, *runs)
                for one in found
            ]
        for k, fit in enumerate(fits):
            posterior = fit.posterior(*runs)
            held.predictions[k, test] = posterior.member().predict(features[:, test])
            held.variances[k, probes] = posterior.variance(features[:, probes])
    return held


def blend_weights(predictions: Array, y: Array) -> Array:
    """As the inverse square of each member's mean square error."""
    errors = np.mean((predictions - y) ** 2, axis=1) + 1e-30
    weights = (errors.min() / errors) ** 2
    weights[weights < _LEAST_WEIGHT] = 0.0
    return np.asarray(weights / weights.sum())


def blend_variance(weights: Array, predictions: Array, variances: Array) -> Array:
    """That of a mixture: the members' own, and their disagreement."""
    return np.asarray(weights @ (variances + (predictions - weights @ predictions) ** 2))
