"""Which members are fitted to one output, on which scales, and how each is validated.

Matérn kriging is cheap, so it is the *pilot*: it shows whether the logarithm helps, and starts the
search for kinks. The ridges are sought on one scale, and then carried over to the other.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.arguments import Array
from .._base.blas import one_blas_thread
from .members.kink_search import KinkedCandidate, kinked
from .members.noise import NoiseShape, fit_noise
from .members.polynomials import Polynomials
from .members.search import Candidate, candidates, carried_over, kriging, linear
from .members.sparse import SparseMember
from .observations import Observations
from .scale import Scale
from .validation import (
    AnyCandidate,
    Contender,
    HeldOut,
    cross_validate,
    refitted,
    sparse_contender,
)

# The constants are calibrated on the tuning models of the `emulator` stage of bench/run.py.
_TUNING_RUNS, _TUNING_RUNS_AN_INPUT = (384, 768), 6  # the likelihood's cost grows as their cube
# Below so many runs, a fit remembers them in its index, and each fold must start afresh.
_FEW_RUNS, _FEW_RUNS_AN_INPUT, _FEW_FAMILIES_AN_INPUT = 10, 2, 8
_SEARCHED_A_FAMILY = 3  # runs, in such a fold; the others add more time than they tell
_NARROWEST = 1.5  # the largest output over the least; within less, the logarithm is nearly linear
# The pilot's error through the logarithm, over that without. Below the first, the ridges are sought
# on the logarithm. Above the second, it is of no use.
_LOG_LEADS, _LOG_FAILS = 0.3, 1.4
# Leads in log likelihood a run. A member that trails by the first is not validated. If the smooth
# kernel leads Matérn's by the second, or any member by the third, there is no kink to find.
_HOPELESS, _SMOOTH_KERNEL, _SMOOTH_FIT = 1.0, 0.4, 3.0
_MOSTLY_NOISE, _DECISIVE = 0.7, 0.2  # with this share of noise, such a lead chooses one scale
_MOST_VALIDATED = 3  # on one scale, apart from the kinks; the least likely never is
_FARTHEST_GROWTH = 0.3  # over a scale's error: the standard units by which exp may pass the runs
_LEAST_NOISE, _FEWEST_NOISY_RUNS = 0.4, 30  # the former as a share of the stated variance
_NOISE_TURNS = 3


class Contest:
    """`features` are of the runs. `blanks` has a polynomial to fit in each kind of coordinates."""

    def __init__(
        self,
        runs: Observations,
        polynomials: Polynomials,
        features: Array,
        blanks: list[SparseMember],
        rng: np.random.Generator,
    ) -> None:
        count, m = features.shape[1:]
        self._runs, self._polynomials, self._blanks, self._rng = runs, polynomials, blanks, rng
        self._with_plain, self._features = features, features[: polynomials.degree]
        self._tuning = rng.permutation(count)[: np.clip(_TUNING_RUNS_AN_INPUT * m, *_TUNING_RUNS)]
        self._folds = runs.folds(rng)
        self.tunes_on_all = len(self._tuning) == count
        few_runs = self.tunes_on_all and count < _FEW_RUNS + _FEW_RUNS_AN_INPUT * m
        few_families = runs.family_count < min(count / 2, _FEW_FAMILIES_AN_INPUT * m)
        self.afresh = few_runs or few_families
        self.own = Scale.of(runs.y)

    def _part(self, scale: Scale, rows: Any = None) -> tuple[Array, Array]:
        """The features and the values of some runs, by default those for tuning."""
        rows = self._tuning if rows is None else rows
        return self._features[:, rows], scale.values[rows]

    def _validated(
        self, found: Sequence[AnyCandidate], scale: Scale, retune: bool = False
    ) -> list[Contender]:
        """Each fold's fit starts from that of all the runs."""

        def refit(seen: Array) -> list[AnyCandidate]:
            part = self._part(scale, seen)
            starts = [x.loosened(*part) if isinstance(x, KinkedCandidate) else x for x in found]
            fits = [refitted(one, *part) for one in starts]
            return [one.tuned(*part) for one in fits] if retune and self.tunes_on_all else fits

        held = cross_validate(refit, self._folds, self._features, scale.values)
        return [Contender(fit, scale, own) for fit, own in zip(found, held, strict=True)]

    def _pilot(self, scale: Scale) -> Candidate:
        with one_blas_thread():
            return kriging(*self._part(scale), rough=True)

    def _pilots(self) -> tuple[list[tuple[Scale, Candidate]], float]:
        """That of the leading scale comes first. Also gives its error over the other's."""
        y, pilots = self._runs.y, [(self.own, self._pilot(self.own))]
        sign = int(np.sign(y[0]))
        if not (sign * y).min() > 0 or np.abs(y).max() / _NARROWEST < np.abs(y).min():
            return pilots, 0.0
        logarithm = Scale.of(y, sign)
        pilots.append((logarithm, self._pilot(logarithm)))
        tried = [self._validated([fit], scale)[0] for scale, fit in pilots]
        # Noise makes their errors alike, but its size follows the output on only one scale.
        jacobian = logarithm.centre + np.log(logarithm.unit) - np.log(self.own.unit)
        lead = (pilots[0][1].cost - pilots[1][1].cost) / len(self._tuning) - jacobian
        if abs(lead) > _DECISIVE and tried[int(lead > 0)].noise_share > _MOSTLY_NOISE:
            return [pilots[int(lead > 0)]], 0.0
        own, logged = (one.error(self.own, self._runs.weights) ** 0.5 for one in tried)
        if self.afresh and lead > _DECISIVE / 2 and logged < _LOG_FAILS * own:
            return pilots[1:], 0.0  # so few held-out runs say less than the likelihood does
        if logged < (1.0 if self.afresh else _LOG_LEADS) * own:
            return pilots[::-1], logged / own
        return pilots if logged < _LOG_FAILS * own else pilots[:1], own / logged

    def _afresh(self, scale: Scale, leads: bool) -> list[Contender]:
        def search(rows: Any) -> list[AnyCandidate]:
            part = self._part(scale, rows)
            smooth = candidates(self._polynomials, *part, self._rng) if leads else []
            return [*smooth, kriging(*part, rough=True), linear(*part)]

        def refit(seen: Array) -> list[AnyCandidate]:
            rows = self._tuning[seen[self._tuning].astype(bool)]
            most = _SEARCHED_A_FAMILY * len(np.unique(self._runs.families[rows]))
            fits, part = search(rows[:most]), self._part(scale, seen)
            return fits if most >= seen.sum() else [refitted(one, *part) for one in fits]

        held = cross_validate(refit, self._folds, self._features, scale.values)
        found = search(self._tuning)
        return [Contender(fit, scale, own) for fit, own in zip(found, held, strict=True)]

    def _kinked(self, scale: Scale, pilot: Candidate, found: list[Candidate]) -> list[AnyCandidate]:
        for one in found:
            lead = _SMOOTH_FIT if one.prior.linked else _SMOOTH_KERNEL
            if one.cost < pilot.cost - lead * len(self._tuning):
                return []
        features, y = self._part(scale)
        slopes = self._polynomials.slopes(features[0])
        with one_blas_thread():
            best = kinked(pilot.prior, pilot.cost, features, slopes, y, self._rng)
        return [best] if best else []

    def _likely(
        self, scale: Scale, pilot: Candidate, smooth: list[Candidate], kinks: bool
    ) -> list[Contender]:
        """A curved ridge is validated in any case, since its own R² is shown."""
        found = sorted([*smooth, pilot], key=lambda one: one.cost)
        most = found[0].cost + _HOPELESS * len(self._tuning)
        likely = [
            one for one in found[: min(_MOST_VALIDATED, max(len(found) - 1, 1))] if one.cost < most
        ]
        curved = [one for one in found[len(likely) :] if one.is_curved]
        rough = self._kinked(scale, pilot, smooth) if kinks else []
        return self._validated([*likely, *rough], scale, True) + self._validated(curved, scale)

    def _weighted(self, contender: Contender, shape: NoiseShape) -> AnyCandidate:
        fit, part = contender.fit, self._part(contender.scale)
        assert not isinstance(fit, SparseMember)
        prior = fit.prior.replace(noise_shape=shape)
        return fit._replace(prior=prior).tuned(*part).descended(*part).tuned(*part)

    def _noise(self, best: Contender) -> NoiseShape | None:
        """Weighting the runs improves the fit where the noise is low, and so shows it better."""
        shape, known = None, np.isfinite(best.held.variances)
        if best.noise_share < _LEAST_NOISE:
            return None
        for turn in range(_NOISE_TURNS):
            if turn and shape:
                best = self._validated([self._weighted(best, shape)], best.scale)[0]
            floors = np.abs(best.held.variances - best.held.noises)
            floors[~known] = floors[known].mean()
            shape = fit_noise(self._features, best.scale.values - best.held.predictions, floors)
            if shape is None:
                break
        return shape

    def _completed(self, found: list[Contender]) -> list[Contender]:
        """The members of one scale, with a noise that varies if it does, and the polynomials."""
        scale, runs, noise = found[0].scale, self._runs, None

        def miss(held: HeldOut) -> float:
            return float(np.sqrt(np.mean(runs.weights * (held.predictions - scale.values) ** 2)))

        best = min(found, key=lambda one: miss(one.held))
        if len(runs.y) >= _FEWEST_NOISY_RUNS and not self.afresh:
            noise = self._noise(best)
        if noise:  # kinks that did not win were following the largest noise
            found = [x for x in found if x is best or not isinstance(x.fit, KinkedCandidate)]
            found = self._validated([self._weighted(one, noise) for one in found], scale)
        folds = self._folds if runs.are_related or runs.are_uneven else None
        for blank in (blank.replace(noise_shape=noise) for blank in self._blanks):
            found = [*found, sparse_contender(blank, self._with_plain, scale, self._tuning, folds)]
        if not scale.sign:
            return found
        growth = _FARTHEST_GROWTH / (min(miss(one.held) for one in found) + 1e-30)
        ceiling = scale.centre + scale.unit * (scale.values.max() + max(growth, 1.0))
        limited = scale.replace(ceiling=min(scale.ceiling, float(ceiling)))
        return [one._replace(scale=limited) for one in found]

    def contenders(self) -> list[Contender]:
        """Those of the logarithm come first. One of them all is the curved ridge."""
        ((lead, pilot), *others), ratio = self._pilots()
        if self.afresh:
            groups = [self._afresh(lead, True), *(self._afresh(x, False) for x, _ in others)]
        else:
            with one_blas_thread():
                smooth = candidates(self._polynomials, *self._part(lead), self._rng)
                carried = [carried_over(smooth, *self._part(scale)) for scale, _ in others]
            groups = [self._likely(lead, pilot, smooth, kinks=ratio <= 1)]
            for other, own in zip(others, carried, strict=True):
                groups.append(self._likely(*other, own, kinks=ratio > 1))
        found = [one for group in groups for one in self._completed(group)]
        return sorted(found, key=lambda one: not one.scale.sign)
