"""The mean of a blend: that of its ridge by the fold, and of the rest by Sobol points."""

import numpy as np

from .. import _core
from .._base.arguments import Array, Indices
from .._base.estimate import ROUNDING
from .._inputs.product import Inputs
from .._inputs.sobol import sobol_shares
from . import mean_error as errors
from .blend import Blend, features_of
from .draws import sampling_error
from .members.member import Member
from .members.polynomials import Polynomials
from .members.ridge import CurvedRidge, by_input
from .members.sparse import SparseMember
from .scale import Scale
from .scores import Scores

_SCORE_NODES, _INDEX_NODES = 96, 32  # the index's rule resolves the profile's bumps to 1e-8
_NEGLIGIBLE_MASS, _NEGLIGIBLE_TERM = 1e-14, 1e-9
_FEWEST_POINTS, _MOST_POINTS, _POINTS_A_RUN = 2**14, 2**16, 32
_ROUGH = 1e-2  # a held-out error, beside which that of a quarter of the points is negligible
_PROBES, _TAIL_PROBES = (1024, 4096), 16
_LIGHT = 0.25  # of the largest weight; a lighter member's posterior is not worth its time
_DISAGREEMENT = 5  # in errors of the Sobol points, beyond which the fold is not believed


def index_rule(ridge: CurvedRidge, polynomials: Polynomials, law: Inputs) -> tuple[Array, Array]:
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
    return mean + nodes, weights


def _sobol_scores(scores: Scores, runs: int, rough: bool, seed: int) -> Array:
    fewest = _FEWEST_POINTS // 4 if rough else _FEWEST_POINTS
    count = np.clip(2 ** (_POINTS_A_RUN * runs - 1).bit_length(), fewest, _MOST_POINTS)
    return scores.sample(sobol_shares(int(count), scores.law.m, seed))


def _probes(index: Array, runs: int) -> tuple[Indices, Array]:
    """Some rows of `_sobol_scores` and their shares, for the posterior variance of the mean.

    The first rows serve for the bulk. They miss the tails of the index, where most is unknown.
    """
    bulk, order = int(np.clip(2 ** (4 * runs - 1).bit_length(), *_PROBES)), index.argsort()
    rows = np.concatenate([np.arange(bulk), order[:_TAIL_PROBES], order[-_TAIL_PROBES:]])
    return rows, np.repeat([1 / bulk, 1 / len(index)], [bulk, 2 * _TAIL_PROBES])


def _corrected(
    values: Array,
    ridges: list[tuple[CurvedRidge, Scale]],
    indices: Array,
    blend: Blend,
    law: Inputs,
) -> tuple[float, float]:
    """What to add to the average of `values` at `_sobol_scores`, and the error that is left.

    `indices` has a row for each ridge, at the same points. The one that leaves least is folded.
    """

    def profile(k: int, t: Array) -> Array:
        ridge, scale = ridges[k]
        return scale.seen_from(blend.own_scale, ridge.at(t))

    plain, along = float(sampling_error(values)), [profile(k, t) for k, t in enumerate(indices)]
    error, best = min((float(sampling_error(values - row)), k) for k, row in enumerate(along))
    try:
        nodes, weights = index_rule(ridges[best][0], blend.polynomials, law)
    except ValueError:  # a term takes too few distinct values for a rule
        return 0.0, plain
    correction = float(weights @ profile(best, nodes) - along[best].mean())
    # A far tail of the index can draw the rule's nodes away from the bulk.
    believable = abs(correction) < _DISAGREEMENT * sampling_error(along[best])
    return (correction, error) if believable and error < plain else (0.0, plain)


def _member_means(blend: Blend, Z: Array, law: Inputs) -> errors.MemberMeans:
    """That of a polynomial in the output is exact. The others are sampled about a folded ridge."""
    means, sampled, own = np.zeros(len(blend.members)), [], {}
    for k, (member, scale) in enumerate(zip(blend.members, blend.scales, strict=True)):
        if isinstance(member, SparseMember) and not scale.sign:
            means[k] = member.coefficients[0]
            continue
        sampled.append(k)
        if isinstance(member, Member) and member.ridge:
            own[k] = member.ridge.replace(profile=member.profile), scale
    if not sampled:
        return errors.MemberMeans(means, 0.0, 0.0, 0.0)
    ridges = list(own.values()) or [(blend.ridge, blend.ridge_scale)]

    def compute(features: Array) -> Array:
        values = [
            blend.scales[k].seen_from(blend.own_scale, blend.members[k].predict(features))
            for k in sampled
        ]
        return np.transpose(values + [ridge.index(features) for ridge, _ in ridges])

    values, indices = np.split(blend.in_chunks(compute, Z).T, [len(sampled)])
    weights = blend.weights[sampled]
    shift, left = _corrected(weights @ values / weights.sum(), ridges, indices, blend, law)
    means[sampled], tails = values.mean(axis=1) + shift, 0.0
    for (k, (ridge, scale)), t in zip(own.items(), indices, strict=False):
        slopes = np.abs(scale.slopes(blend.own_scale, ridge.at(ridge.span)))
        tails += blend.weights[k] * float(slopes @ ridge.straightening(t))
    return errors.MemberMeans(means, left * weights.sum(), tails, float(np.var(weights @ values)))


def integral(
    blend: Blend, scores: Scores, residuals: Array, families: int, seed: int
) -> tuple[float, float]:
    """The mean over the inputs, and its standard error given the held-out residuals."""
    scores = scores.replace(plain=blend.has_plain_member) if scores.plain else scores
    Z = _sobol_scores(scores, len(blend.values), bool(residuals.std() > _ROUGH), seed)
    means = _member_means(blend, Z, scores.law)
    rows, shares = _probes(blend.index(Z), len(blend.values))
    features = features_of(blend.polynomials, Z[rows])
    slopes = blend.magnifications(blend.predictions(features))
    heavy = np.flatnonzero(blend.weights >= _LIGHT * blend.weights.max())
    variances = [blend.posteriors[k].variance_of_sum(features, shares * slopes[k]) for k in heavy]
    posterior = blend.inflation * float(np.average(variances, weights=blend.weights[heavy])) ** 0.5
    between = float(np.linalg.norm([shares @ gap.at(Z[rows]) for gap in blend.gaps]))
    error = errors.mean_error(posterior, between, residuals, families, blend.weights, means)
    mean = blend.centre + blend.unit * float(blend.weights @ means.values)
    return mean, blend.unit * error + ROUNDING * abs(mean)
