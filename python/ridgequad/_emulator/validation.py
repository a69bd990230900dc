"""Cross-validation of the members, and the weights that it gives them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._base.arguments import Array, Indices
from .members.kink_search import KinkedCandidate
from .members.search import Candidate
from .members.sparse import SparseMember, fit_sparse
from .observations import FOLDS
from .scale import Scale

# The constants are calibrated on the tuning models of the `emulator` stage of bench/run.py.
_LEAST_WEIGHT = 1e-2  # a lighter member is not worth its time in each prediction
_OF_POSTERIOR = 0.35  # its part in a member's log error; a few held-out runs can decide the rest
_LEAST_STATED = 0.02  # of the held-out mean square; a smaller posterior variance is not believed
_OF_HELD_OUT = 0.3  # likewise, for the noise of a polynomial that is validated in folds
_OF_RELATIVE, _SMALL_OUTPUT = 0.25, 0.1  # of errors relative to |y| + so much of its mean
# The median of so many members, with errors within this factor, shows where another runs wild.
_CONSENSUS, _PEERS = 3, 4.0
_MOST_PROBES = 256  # runs of a fold at which the stated variance is checked
_MOST_KRIGED_DESCENT = 1500  # runs; beyond, one more factorisation costs more than it gains

AnyCandidate = Candidate | KinkedCandidate
Refit = Callable[[Array], Sequence[AnyCandidate]]  # from a mask of the runs that a fold may see


class HeldOut(NamedTuple):
    """For each run, from a fit that did not see it. Both are on the member's scale."""

    predictions: Array
    variances: Array  # NaN where not computed
    noises: Array  # the part of those that is noise


class Contender(NamedTuple):
    """A member that is yet to be weighed."""

    fit: AnyCandidate | SparseMember
    scale: Scale
    held: HeldOut

    def predictions(self, own: Scale) -> Array:
        return self.scale.seen_from(own, self.held.predictions)

    def variances(self, own: Scale) -> Array:
        return self.held.variances * self.scale.slopes(own, self.held.predictions) ** 2

    @property
    def noise_share(self) -> float:
        """Of the variance that it states."""
        known = np.isfinite(self.held.variances)
        return float(self.held.noises[known].sum() / self.held.variances[known].sum())

    def error(self, own: Scale, weights: Array) -> float:
        return float(np.mean(weights * (self.predictions(own) - own.values) ** 2)) + 1e-30


def refitted(candidate: AnyCandidate, features: Array, y: Array) -> AnyCandidate:
    if candidate.prior.kriged and len(y) > _MOST_KRIGED_DESCENT:
        return candidate
    return candidate.descended(features, y)


def cross_validate(refit: Refit, folds: Indices, features: Array, y: Array) -> list[HeldOut]:
    held: list[HeldOut] = []
    for fold in range(FOLDS):
        seen, test = folds != fold, np.flatnonzero(folds == fold)
        fits, probes = refit(seen), test[:_MOST_PROBES]
        held = held or [HeldOut(*np.full((3, len(y)), np.nan)) for _ in fits]
        for fit, own in zip(fits, held, strict=True):
            member, posterior = fit.conditioned(features[:, seen], y[seen])
            own.predictions[test] = member.predict(features[:, test])
            own.variances[probes] = posterior.variance(features[:, probes])
            own.noises[test] = posterior.noise_at(features[:, test])
    return held


def sparse_contender(
    blank: SparseMember, features: Array, scale: Scale, tuning: Indices, folds: Indices | None
) -> Contender:
    """Its terms are chosen on the `tuning` rows. With `folds`, they are chosen anew for each.

    Otherwise one run is left out at a time, since three quarters of the runs often fail to find
    terms that all of them show clearly.
    """
    y = scale.values
    member, misses, variances = fit_sparse(blank, features, y, tuning)
    held = HeldOut(y - misses, variances, member.noise_at(features))
    for fold in range(0 if folds is None else FOLDS):
        test = folds == fold
        chosen = np.flatnonzero(np.isin(np.flatnonzero(~test), tuning))
        own = fit_sparse(blank, features[:, ~test], y[~test], chosen)[0]
        held.predictions[test] = own.predict(features[:, test])
        held.variances[test] = own.variance(features[:, test])
    if folds is not None:  # the fit to all runs may pass through every family
        least = _OF_HELD_OUT * np.mean((held.predictions - y) ** 2 / held.noises)
        factor = max(1.0, float(least))
        member = member.replace(noise=member.noise * factor, root=member.root * factor**0.5)
    return Contender(member, scale, held)


def blend_weights(
    contenders: list[Contender], own: Scale, weights: Array, predictions: Array, variances: Array
) -> Array:
    """As the inverse square of each member's mean square error.

    `weights` are those of the runs. `predictions` and `variances` have a row for each member, at
    points that follow the inputs' law, in standard units.
    """
    errors = np.array([one.error(own, weights) for one in contenders])
    logs = np.log(errors)
    if any(one.scale.sign for one in contenders):  # or the largest outputs would decide alone
        sizes = np.abs(own.centre / own.unit + own.values)
        relative = weights * np.mean(sizes**2) / (sizes + _SMALL_OUTPUT * sizes.mean()) ** 2
        logs += _OF_RELATIVE * (np.log([one.error(own, relative) for one in contenders]) - logs)
    # A polynomial's variance comes from its held-out errors, so it is no second opinion.
    least = [1.0 if isinstance(one.fit, SparseMember) else _LEAST_STATED for one in contenders]
    stated = np.maximum(variances.mean(axis=1), least * errors)
    errors = np.exp(logs + _OF_POSTERIOR * (np.log(stated) - logs))
    best = np.argsort(errors, kind="stable")[:_CONSENSUS]
    best = best if errors[best[-1]] < _PEERS * errors[best[0]] else best[:1]
    apart = np.mean((predictions - np.median(predictions[best], axis=0)) ** 2, axis=1)
    errors = np.maximum(errors, apart - 2 * errors[best[-1]])
    shares = (errors.min() / errors) ** 2
    shares[shares < _LEAST_WEIGHT] = 0.0
    return np.asarray(shares / shares.sum())
