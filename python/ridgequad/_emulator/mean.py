"""The mean of a blend: that of its ridge by the fold, and of the rest by Sobol points."""

import numpy as np

from .. import _core
from .._base.arguments import Array, Indices
from .._inputs.product import Inputs
from .._inputs.sobol import sobol_shares
from .members.polynomials import Polynomials
from .members.ridge import CurvedRidge, by_input

_SCORE_NODES, _INDEX_NODES = 96, 32  # the index's rule resolves the profile's bumps to 1e-8
_NEGLIGIBLE_MASS, _NEGLIGIBLE_TERM = 1e-14, 1e-9
_BLOCKS = 8  # of the Sobol points, whose scatter bounds the error of them all
_FEWEST_POINTS, _MOST_POINTS, _POINTS_A_RUN = 2**14, 2**16, 64
_PROBES, _TAIL_PROBES = (1024, 4096), 16
_DISAGREEMENT = 5  # in errors of the Sobol points, beyond which the fold is not believed


def folded_mean(ridge: CurvedRidge, polynomials: Polynomials, law: Inputs) -> float:
    """The index is a sum of independent terms, so the fold gives its Gauss rule."""
    rules = np.array([_core.gauss(*rows) for rows in law.recurrences(_SCORE_NODES)])[law.kinds]
    terms = by_input(ridge.weights, polynomials.at(rules[:, 0].T * law.scale)).T
    sizes = np.linalg.norm(ridge.weights, axis=0)
    recurrences, mean = [], 0.0
    for values, masses, size in zip(terms, rules[:, 1], sizes, strict=True):
        mean += masses @ values
        if size > _NEGLIGIBLE_TERM:
            kept = masses > _NEGLIGIBLE_MASS
            _, alpha, beta = _core.measure_recurrence(values[kept], masses[kept], _INDEX_NODES, 1)
            recurrences.append([alpha - alpha[0], np.append(1.0, beta[1:])])
    m = len(recurrences)
    fold = _core.Marginals(m, np.array(recurrences), None, np.arange(m, dtype=np.int32))
    nodes, weights, *_ = fold.rule(np.ones(m), 1)[1]
    return float(weights @ ridge.at(mean + nodes))


def _error_of_average(values: Array) -> float:
    return float(values.reshape(_BLOCKS, -1).mean(axis=1).std(ddof=1) / _BLOCKS**0.5)


def sobol_scores(law: Inputs, runs: int, seed: int) -> Array:
    count = np.clip(2 ** (_POINTS_A_RUN * runs - 1).bit_length(), _FEWEST_POINTS, _MOST_POINTS)
    return law.quantiles(sobol_shares(int(count), law.m, seed))


def probes(index: Array, runs: int) -> tuple[Indices, Array]:
    """Some rows of `sobol_scores` and their shares, for the posterior variance of the mean.

    The first rows serve for the bulk. They miss the tails of the index, where most is unknown.
    """
    bulk, order = int(np.clip(2 ** (4 * runs - 1).bit_length(), *_PROBES)), index.argsort()
    rows = np.concatenate([np.arange(bulk), order[:_TAIL_PROBES], order[-_TAIL_PROBES:]])
    return rows, np.repeat([1 / bulk, 1 / len(index)], [bulk, 2 * _TAIL_PROBES])


def corrected(
    values: Array, along: Array, ridges: list[CurvedRidge], polynomials: Polynomials, law: Inputs
) -> tuple[float, float]:
    """What to add to the average of `values` at `sobol_scores`, and the error that is left.

    `along` has a row for each ridge, at the same points. The one that leaves least is folded.
    """
    plain = _error_of_average(values)
    error, best = min((_error_of_average(values - row), k) for k, row in enumerate(along))
    try:
        correction = folded_mean(ridges[best], polynomials, law) - along[best].mean()
    except ValueError:  # a term takes too few distinct values for a rule
        return 0.0, plain
    # A far tail of the index can draw the rule's nodes away from the bulk.
    believable = abs(correction) < _DISAGREEMENT * _error_of_average(along[best])
    return (correction, error) if believable and error < plain else (0.0, plain)
