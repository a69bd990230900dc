"""From the runs of one output to its blend: the members' weights, and the errors that it states."""

import numpy as np

from .._base.arguments import Array, Indices
from .._base.blas import one_blas_thread
from .._base.flat import flat_error, is_flat, unseen_by
from .._base.machine import require_memory
from .._inputs.sobol import sobol_shares
from .._regression.structure import Structure
from . import mean_error as errors
from .blend import MOST_UNTHREADED, AnyMember, Blend, features_of, mixture_variance
from .contest import Contest
from .gaps import Gap, gaps_of
from .mean import integral
from .members.descent import started
from .members.kinks import KinkedMember
from .members.polynomials import Polynomials
from .members.posterior import Posterior
from .members.prior import WARP_DEGREE
from .members.pursuit import HIGHEST_DEGREE
from .members.ridge import CurvedRidge
from .members.search import Candidate
from .members.sparse import SparseMember
from .observations import Observations, observations
from .scale import Scale
from .scores import Scores
from .validation import Contender, blend_weights, refitted

_INDEX_DEGREE, _TERMS = 7, 400  # each input's degree falls so that the index has so many terms
_PLAIN_DEGREE = 4  # a skewed input's polynomials of higher degree live where there are no runs
_STABLE_DEGREE = 1.75  # over the root of the number of levels
_PROBES = 512  # points of the inputs' law at which the members are compared
_HOPELESS = 100.0  # times the least held-out mean square error
# Hyperparameters that saw the held-out runs hide part of the error: its log is too low by this
# times the inputs for each run. Calibrated on pure noise, and by bench/emulator/designs.py.
_OPTIMISM = 1.5
_OF_MISSED_KINKS = 0.4  # of their held-out error: a posterior knows nothing of other shapes
_OF_LUCK = 1.2  # over the root of their number: few held-out families often miss the hard places


def _constant(polynomials: Polynomials, Z: Array, y: Array) -> Blend:
    m = len(polynomials.low)
    return Blend(
        polynomials=polynomials,
        centre=float(y[0]),
        unit=0.0,
        members=(),
        weights=np.zeros(0),
        ridge=started(np.ones((1, m))),
        scores=Z[:1, :m].copy(),
        values=np.zeros(1),
        inflation=1.0,
        mean=float(y[0]),
        error=float(flat_error(y[:, None], unseen_by(len(y)))[0]),
        freedom=len(y) - 1.0,
        explained=1.0,
        ridge_explained=1.0,
        held_out=y.copy(),
        refined=True,
    )


def _oriented(ridge: CurvedRidge, features: Array, y: Array) -> CurvedRidge:
    """So that the output rises with the index, on the whole."""
    return ridge.mirrored() if ridge.index(features) @ (y - y.mean()) < 0 else ridge


def _conditioned(
    contender: Contender, features: Array, descend: bool, probes: Array, own: Scale
) -> tuple[AnyMember, Array, Array]:
    """The member given all the runs, and its predictions and variances at the features `probes`."""
    fit, scale = contender.fit, contender.scale
    member: AnyMember
    posterior: Posterior | SparseMember
    if isinstance(fit, SparseMember):
        member = posterior = fit
    else:
        fit = refitted(fit, features, scale.values) if descend else fit
        member, posterior = fit.conditioned(features, scale.values)
    if isinstance(member, KinkedMember):
        miss = np.mean((contender.held.predictions - scale.values) ** 2)
        member = member.unsure_by(_OF_MISSED_KINKS**2 * float(miss))
        posterior = member.posterior(features, scale.values)
    at = member.predict(probes)
    return member, scale.seen_from(own, at), posterior.variance(probes) * scale.slopes(own, at) ** 2


def _run_weights(runs: Observations, best: Contender, features: Array) -> Array:
    """A noisy run says less about which member is better."""
    fit = best.fit
    shape = fit.noise_shape if isinstance(fit, SparseMember) else fit.prior.noise_shape
    weights = runs.weights if shape is None else runs.weights / shape.at(features)
    return np.asarray(weights / weights.mean())


def _unbiased(logarithm: Scale, contenders: list[Contender]) -> Scale:
    """Under noise, the exponential of the mean logarithm is only the median."""
    logged = [one.held for one in contenders if one.scale.sign]
    best = min(logged, key=lambda held: np.mean((held.predictions - logarithm.values) ** 2))
    noise = np.mean(best.noises)
    lift = logarithm.unit * float(noise) / 2
    return logarithm.replace(centre=logarithm.centre + logarithm.unit * lift)


def _unexplained(residuals: Array, runs: Observations, optimism: float) -> float:
    share = float(np.mean(runs.weights * residuals**2))
    return max(share, min(share * np.exp(optimism), 1.0))


def _with_gaps(blend: Blend, gaps: tuple[Gap, ...], Z: Array) -> Blend:
    """No held-out run lay between the levels, so what may be there is not explained."""
    between = float(sum(np.mean(gap.at(Z) ** 2) for gap in gaps))
    return blend.replace(
        gaps=gaps,
        explained=blend.explained - between,
        ridge_explained=blend.ridge_explained - between,
    )


def _highest_degrees(structure: Structure) -> Indices:
    """On k even levels, a polynomial of a degree far above √k swings between them."""
    counts = structure.level_counts
    stable = np.where(counts <= len(structure.levels) / 2, _STABLE_DEGREE * counts**0.5, counts)
    return np.asarray(np.minimum(counts - 1, stable).clip(1), np.intp)


def _blanks(scores: Scores, highest: Indices) -> list[SparseMember]:
    blanks = [SparseMember.blank(Polynomials.of(scores.law, HIGHEST_DEGREE, highest))]
    if scores.plain:
        polynomials = Polynomials.unbounded(scores.plain_law, _PLAIN_DEGREE, highest)
        blanks.append(SparseMember.blank(polynomials).replace(plain=True))
    return blanks


def fit_blend(Z: Array, y: Array, scores: Scores, structure: Structure, seed: int) -> Blend:
    """From finite runs. Z is `scores.of` their points, and `structure` is of those too."""
    with one_blas_thread(len(y) <= MOST_UNTHREADED):
        return _fitted(Z, y, scores, structure, seed)


def _fitted(Z: Array, y: Array, scores: Scores, structure: Structure, seed: int) -> Blend:
    m, rng = scores.law.m, np.random.default_rng(seed)
    independent = scores.inputs.correlation is None  # or the scores mix the inputs' levels
    highest = _highest_degrees(structure) if independent else np.full(m, len(y))
    degree = int(np.clip(_TERMS // m, WARP_DEGREE, _INDEX_DEGREE))
    polynomials = Polynomials.of(scores.law, degree, highest)
    if is_flat(y[:, None])[0]:
        return _constant(polynomials, Z, y)

    runs = observations(Z, y, structure)
    require_memory(16.0 * len(runs.y) ** 2, "the emulator's covariance")
    features = features_of(polynomials, runs.Z)
    contest = Contest(runs, polynomials, features, _blanks(scores, highest), rng)
    found, own = contest.contenders(), contest.own
    logarithm = _unbiased(found[0].scale, found) if found[0].scale.sign else None
    if logarithm:
        found = [one._replace(scale=logarithm) if one.scale.sign else one for one in found]
    curved = next(one for one in found if isinstance(one.fit, Candidate) and one.fit.is_curved)

    best = min(found, key=lambda one: one.error(own, runs.weights))
    run_weights = _run_weights(runs, best, features)
    most = _HOPELESS * best.error(own, run_weights)
    found = [one for one in found if one.error(own, run_weights) <= most]
    probes = features_of(polynomials, scores.sample(sobol_shares(_PROBES, m, seed)))
    fits = [_conditioned(one, features, not contest.tunes_on_all, probes, own) for one in found]
    members, *at_probes = zip(*fits, strict=True)
    weights = blend_weights(found, own, run_weights, *map(np.array, at_probes))
    used = np.flatnonzero(weights)
    weights, found = weights[used], [found[k] for k in used]

    predictions = np.array([one.predictions(own) for one in found])
    residuals = own.values - weights @ predictions
    variances = mixture_variance(weights, predictions, np.array([x.variances(own) for x in found]))
    stated = mixture_variance(weights, *(np.array(rows)[used] for rows in at_probes))
    optimism = 0.0 if contest.afresh else _OPTIMISM * m / runs.family_count
    if few := contest.afresh or runs.are_related or runs.are_uneven:
        optimism += _OF_LUCK / runs.family_count**0.5
    assert isinstance(curved.fit, Candidate)
    ridge = curved.fit.descended(features, curved.scale.values).ridge
    assert ridge is not None
    blend = Blend(
        polynomials=polynomials,
        centre=own.centre,
        unit=own.unit,
        members=tuple(members[k] for k in used),
        weights=weights,
        ridge=_oriented(ridge, features, own.values),
        scores=runs.Z,
        values=own.values,
        inflation=errors.inflation(residuals, variances, runs.weights, stated, few),
        mean=np.nan,  # this and its error take the blend's own predictions
        error=np.nan,
        freedom=errors.FREEDOM,
        explained=1 - _unexplained(residuals, runs, optimism),
        ridge_explained=1 - _unexplained(curved.predictions(own) - own.values, runs, optimism),
        held_out=own.output(own.values - residuals)[runs.copy_of],
        logarithm=logarithm,
        logged=sum(bool(one.scale.sign) for one in found),
        ridge_is_logged=bool(curved.scale.sign),
        refined=True,
    )
    if not blend.has_plain_member:
        blend = blend.replace(scores=runs.Z[:, :m].copy())
    if independent:
        gaps = gaps_of(lambda z: blend.predict(z) / own.unit, Z, scores, structure.levels)
        blend = _with_gaps(blend, gaps, probes[0])
    mean, error = integral(blend, scores, residuals * runs.weights**0.5, runs.family_count, seed)
    return blend.replace(mean=mean, error=error)
