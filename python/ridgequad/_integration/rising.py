"""The mean of an exact ridge function, by Gauss rules of rising order while they converge."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array
from .._base.errors import ModelError, MomentError
from .._base.estimate import ROUNDING, Mean
from .._base.flat import flat_error, is_flat
from .._expansions.gauss_error import (
    has_stalled,
    quadrature_error,
    rounding_error,
    stalled_error,
    surprise,
)
from .._expansions.plan import off_ridge, plan_on
from .._expansions.series import Series
from .._projection.rule import Quadrature, folded_rule
from .._projection.slices.points import points_on
from .piece_error import decay_of, even_part, is_local, misfit, misfit_error
from .profile import Profile
from .search import search_everywhere
from .tolerance import Tolerance

# Gauss rules share no nodes, so each order is run anew. Odd and even orders are mixed, since a
# feature at the centre of a symmetric law can fool either kind.
_ORDERS = (4, 7, 11, 16, 24, 35, 52, 77, 116, 173)
_BEYOND_PIECES = 1e-11  # relative; the fold is exact, but a density stops a little short of this
_PROBE_ORDER = 30  # its outermost weights are under 1e-18 for a normal law
_NEGLIGIBLE = 1e-18  # a model may overflow at a node of this weight; pieces will not go there
_TAIL_MARGIN = 1e-3  # a feature in a tail may be a thousand times the size of the profile
_MOST_TAIL_WEIGHT = 1e-6  # the tails are probed at least this far, whatever the tolerance
# Calibrated by the `battery` stage of bench/run.py.
_JUDGED_FROM = 24  # up to this order, a smooth profile can look as slow as a kink
_SLOW, _UNRESOLVED = 0.45, 0.7  # the decay of the misfit from one order to the next
_REMOTE = 100  # standard deviations; a slow rule with nodes out there wastes most of its runs
_RUNS_OF_PIECES, _RUNS_A_DIGIT = 40, 25  # what pieces cost


def _rules(rule_of: Callable[[int], Quadrature]) -> Iterator[Quadrature]:
    """Up to the highest order for which the inputs have the moments."""
    reached = 2
    for order in _ORDERS:
        for n in range(order, reached, -1):
            try:
                rule = rule_of(n)
            except MomentError:
                continue
            yield rule
            break
        else:
            return
        reached = n


def _beyond_the_nodes(profile: Profile, series: Series, share: float) -> Array:
    """Error from a kink or a step that all nodes lie on one side of, by a run in each far tail.

    `share` is the smallest weight that could matter.
    """
    rule = series.rule
    try:
        far = folded_rule(rule.projection, _PROBE_ORDER)
    except MomentError:
        far = rule
    ends = far.offsets[far.weights >= share][[0, -1]]
    outside = np.array([ends[0] < series.trusted[0], ends[1] > series.trusted[1]])
    if not outside.any():
        return np.zeros(series.outputs)
    offsets = ends[outside]
    values = profile.model.run(points_on(rule.projection, offsets), f"tails {rule.n} {share:.0e}")
    profile.add(offsets, values)
    excess = surprise(series.coefficients, far.basis.at(offsets), values - series.along(offsets))
    # The mass beyond an outermost node is less than its weight (Chebyshev, Markov, Stieltjes).
    return np.asarray(rule.weights[[0, -1]][outside] @ excess)


class _Order:
    """One rule's runs, judged against the earlier ones in `profile`."""

    def __init__(
        self, rule: Quadrature, values: Array, profile: Profile, previous: "_Order | None"
    ) -> None:
        self.rule, self.values = rule, values
        self.series = series = plan_on(rule).series(values, profile.model.shape)
        self.value: Array = series.mean.value
        self.size = rule.weights @ np.abs(values)
        self.rounding = rounding_error(rule, values, series.along(rule.offsets, derivative=True))
        self.stalled = stalled_error(rule, series.coefficients)
        self.misfit, self.decay = np.zeros((2, series.outputs))
        self.error = np.full(series.outputs, np.inf)
        self.step = rule.n - (previous.rule.n if previous else 0)
        if previous:
            offsets, earlier = profile.within(*rule.span)
            misses = earlier - series.along(offsets)
            whole, self.misfit = (
                np.maximum(misfit(rule, offsets, part) - rule.n * self.rounding, 0)
                for part in (misses, even_part(rule, offsets, misses))
            )
            self.decay = decay_of(whole, series.coefficients, previous.rule.n)
            doubts = [
                np.abs(self.value - previous.value),
                quadrature_error(series.coefficients, decays=2),
                misfit_error(self.misfit, self.decay),
                self.stalled,
            ]
            self.error = np.max(doubts, axis=0)

    @property
    def is_slow(self) -> bool:
        return bool(np.any(self.decay > _SLOW))

    def least_weight(self, tolerance: Array) -> float:
        """Of a place in a tail at which a feature could matter."""
        relative = float(np.min(tolerance / np.maximum(self.size, 1e-300)))
        return min(_TAIL_MARGIN * relative, _MOST_TAIL_WEIGHT) or _NEGLIGIBLE

    def is_hopeless(self, tolerance: Array) -> bool:
        """Whether pieces would meet the tolerance in fewer runs than higher orders."""
        n, worst = self.rule.n, int(np.argmax(self.error / np.maximum(tolerance, 1e-300)))
        if has_stalled(self.rule) and self.stalled[worst] > tolerance[worst]:
            return bool(self.stalled[worst] >= self.error[worst] or self.decay[worst] > _SLOW)
        if n < _JUDGED_FROM or self.misfit[worst] <= tolerance[worst]:
            return False
        if tolerance[worst] < _BEYOND_PIECES * self.size[worst] and not self.is_slow:
            return False
        if not is_local(self.rule.offsets, self.values[:, worst]):
            return False
        if self.decay[worst] > _SLOW:
            return True
        digits = np.log10(self.misfit[worst] / max(tolerance[worst], 1e-300))
        # An order is confirmed by the one before it, which is exact to 4/3 of its degree.
        needed = 0.75 * (n - self.step * digits / np.log10(self.decay[worst]))
        runs = sum(k for j, k in itertools.pairwise(_ORDERS) if n <= j < needed)
        return bool(runs > _RUNS_OF_PIECES + _RUNS_A_DIGIT * digits + n)


def _run(profile: Profile, rule: Quadrature) -> Array | None:
    try:
        return profile.model.run(rule.points, f"order {rule.n}")
    except ModelError as error:
        if error.point is None or error.point.ndim > 1:
            raise
        node = np.abs(rule.offsets - rule.projection.offsets_of(error.point)).argmin()
        if rule.weights[node] > _NEGLIGIBLE:
            raise
        return None


def rising_mean(
    profile: Profile, rule_of: Callable[[int], Quadrature], wanted: Tolerance, check: bool
) -> Mean | None:
    """None where pieces must take over. The runs are left in `profile`."""
    model, order, hopeless = profile.model, None, False
    for rule in _rules(rule_of):
        remote = np.abs(rule.offsets).max() > _REMOTE * rule.projection.spread
        hopeless = hopeless or (order is not None and order.is_slow and remote)
        # What a checkpoint holds costs nothing, and is not left unused.
        if hopeless and not model.has_runs(f"order {rule.n}"):
            break
        if (values := _run(profile, rule)) is None:
            break
        order, first = _Order(rule, values, profile, order), order is None
        profile.add(rule.offsets, values)
        mean = order.series.mean
        if first and check and (gap := off_ridge(model, rule, values)).any():
            return mean.replace(error=mean.error + gap, runs=model.runs, sound=False)
        tolerance, error = np.maximum(wanted.at(order.value), order.rounding), order.error
        if not first and _shows_nothing(profile, order, tolerance).all():
            break
        if np.all(error <= tolerance):
            error = error + _beyond_the_nodes(profile, order.series, order.least_weight(tolerance))
        if np.all(error <= tolerance):
            unseen = float(rule.weights.max())
            if (quiet := _shows_nothing(profile, order, tolerance)).any():
                unseen = search_everywhere(profile)
                if np.any(quiet & (np.ptp(profile.values, axis=0) > tolerance)):
                    break
            error = np.maximum(error, ROUNDING * order.size)
            error = np.maximum(error, flat_error(profile.values, unseen))
            return mean.replace(error=error, runs=model.runs)
        hopeless = not first and order.is_hopeless(tolerance)
    return None


def _shows_nothing(profile: Profile, order: _Order, tolerance: Array) -> NDArray[np.bool_]:
    """For each output, whether its runs are equal, or differ only as a peak's skirt makes them."""
    faint = np.ptp(profile.values, axis=0) <= tolerance
    return np.asarray(is_flat(profile.values) | (faint & (order.decay > _UNRESOLVED)))
