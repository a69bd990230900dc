"""Fewer nodes: drop the least significant, and restore the moments by moving the rest.

That is the method of Xiao and Gimbutas (Comput. Math. Appl. 59, 2010). Here the unknowns are each
node's tilt and the logarithm of its weight, so that no step can leave the support or change a sign.
A node has r + 1 unknowns, so K moments need about K / (r + 1) nodes.

The constants were chosen on uniform, normal, exponential, lognormal and mixed inputs at degrees
7 to 17. They decide the time and the count of nodes, which the `cubature` stage of bench/run.py
measures, and never the accuracy.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._base.arguments import Array
from .._base.levenberg_marquardt import LevenbergMarquardt, Schedule
from .placement import Placement
from .polynomials import GradedBasis, dimension

_NEARLY = 1e-4  # a misfit from which a few more steps would reach rounding
_EXACT = 2e-13  # in the moments of the basis
_SHARE_AT_ONCE = 0.25  # of the spare nodes
_CANDIDATES = 6  # nodes that are tried singly before giving up
_TILT_SCALE = 1.5  # of a step in a tilt, against one in the logarithm of a weight
_LONGEST_LOG_STEP = 3.0
# In units of the squared misfit. One attempt a step, since a failed one counts as effort too.
_SCHEDULE = Schedule(first=0.03, growth=6, decline=3, restart=0.0, attempts=1)
_LEAST_DAMPING = 1e-14
_LEAST_SINGULAR_VALUE = 1e-7  # of the Jacobian; a weaker direction is scaled as if it had this
_POLISHING_STEPS = 8
_MOST_WORK = 3e8  # steps times K², about half a minute; a hard case then keeps a few more nodes
# A symmetric rule, such as a tensor product, can be rigid. A shake frees it.
_GOOD_ENOUGH, _SHAKES, _SHAKE = 1.2, 5, 0.3  # times the fewest nodes; how often; in a tilt


class Effort(NamedTuple):
    """A search ends when `window` steps have not cut the misfit to `progress` of what it was."""

    steps: int
    window: int
    progress: float


_BRIEF, _PATIENT = Effort(25, 6, 0.7), Effort(200, 30, 0.9)


class _RuleTrial(NamedTuple):
    tilts: Array
    weights: Array
    nodes: Array
    slopes: Array  # of each node in its tilt
    values: Array  # of the basis at the nodes
    errors: Array  # of the moments
    cost: float  # the misfit: their length, once scaled


class MomentEquations:
    """The moments of a rule, as functions of its tilts and weights."""

    def __init__(self, placement: Placement, basis: GradedBasis, moments: Array) -> None:
        self.placement, self.degree = placement, basis.degree
        self._basis, self._moments = basis, moments
        self._scaling = np.eye(len(self._moments))
        self.steps_left = int(_MOST_WORK / len(moments) ** 2)

    def trial(self, tilts: Array, weights: Array) -> _RuleTrial:
        _, nodes, slopes = self.placement.at(tilts)
        values = self._basis.at(nodes)
        errors = values @ weights - self._moments
        return _RuleTrial(
            tilts,
            weights,
            nodes,
            slopes,
            values,
            errors,
            float(np.linalg.norm(self._scaling @ errors)),
        )

    def _jacobian(self, trial: _RuleTrial) -> tuple[Array, Array]:
        """Of the scaled errors, with each node's unit of step. Light nodes move more freely."""
        units = 1 / np.sqrt(trial.weights * np.linalg.norm(trial.values, axis=0))
        in_nodes = self._basis.slopes(trial.nodes, trial.values)
        in_tilts = np.einsum("akn,nab->kbn", in_nodes, _TILT_SCALE * trial.slopes)
        columns = np.concatenate([trial.values[:, None], in_tilts], 1) * (trial.weights * units)
        return self._scaling @ columns.reshape(len(columns), -1), units

    def rescaled(self, trial: _RuleTrial) -> _RuleTrial:
        """Measure errors by the step that would mend them. Under a skewed law, some that look
        small are far from mended."""
        self._scaling = np.eye(len(self._moments))
        left, sizes, _ = np.linalg.svd(self._jacobian(trial)[0], full_matrices=True)
        sizes = np.pad(sizes, (0, len(left) - len(sizes)))
        self._scaling = (left / sizes.clip(_LEAST_SINGULAR_VALUE, 1)).T
        return self.trial(trial.tilts, trial.weights)

    def _stepped(
        self, trial: _RuleTrial, jacobian: Array, units: Array, damping: float
    ) -> _RuleTrial | None:
        """After the shortest damped Gauss-Newton step."""
        from scipy.linalg import lapack

        gram = jacobian @ jacobian.T
        gram.flat[:: len(gram) + 1] += damping * trial.cost**2 + _LEAST_DAMPING
        _, solution, failed = lapack.dposv(gram.T, self._scaling @ trial.errors, overwrite_a=True)
        if failed:
            return None
        step = -(solution @ jacobian).reshape(-1, len(units)) * units
        factors = np.exp(step[0].clip(-_LONGEST_LOG_STEP, _LONGEST_LOG_STEP))
        return self.trial(trial.tilts + _TILT_SCALE * step[1:].T, trial.weights * factors)

    def solved(self, tilts: Array, weights: Array, effort: Effort = _BRIEF) -> _RuleTrial | None:
        """A nearly exact rule from this start, by Levenberg-Marquardt."""
        best, solver, linear = self.trial(tilts, weights), LevenbergMarquardt(_SCHEDULE), None
        misfits: list[float] = []
        while not best.cost < _NEARLY:
            slow = len(misfits) > effort.window and not (
                best.cost < effort.progress * misfits[-1 - effort.window]
            )
            if slow or len(misfits) == effort.steps or not self.steps_left:
                return None
            self.steps_left -= 1
            linear = linear or self._jacobian(best)
            moved = solver.improved(best, partial(self._stepped, best, *linear))
            if moved is not best:
                best, linear = moved, None
            misfits.append(best.cost)
        return best

    def polished(self, trial: _RuleTrial) -> _RuleTrial:
        """Plain steps, judged by the errors themselves: scaling magnifies their rounding."""
        best, moved = trial, trial
        for _ in range(_POLISHING_STEPS):
            following = self._stepped(moved, *self._jacobian(moved), 0.0)
            if following is None:
                break
            moved, before = following, np.linalg.norm(best.errors)
            if np.linalg.norm(moved.errors) < before:
                best = moved
            if before < _EXACT:
                break
        return best


def _without_some(equations: MomentEquations, rule: _RuleTrial, count: int) -> _RuleTrial | None:
    """The rule without its `count` least significant nodes, or without one of the first few."""
    # No weight can exceed the Christoffel function; a node matters as it comes near to that.
    low_degrees = rule.values[: dimension(rule.tilts.shape[1], equations.degree // 2)]
    order = np.argsort(rule.weights * np.sum(low_degrees**2, axis=0), kind="stable")
    for first in range(min(_CANDIDATES, len(order)) if count == 1 else 1):
        kept = np.delete(np.arange(len(order)), order[first : first + count])
        if (found := equations.solved(rule.tilts[kept], rule.weights[kept])) is not None:
            return found
    return None


def _ever_smaller(equations: MomentEquations, rule: _RuleTrial) -> list[_RuleTrial]:
    """Nearly exact rules, with the smallest last."""
    r, degree = rule.tilts.shape[1], equations.degree
    # Counting unknowns gives one limit, and the squares of polynomials of half the degree another.
    fewest = max(math.ceil(dimension(r, degree) / (r + 1)), dimension(r, degree // 2))
    rules, count, shakes, rng = [rule], len(rule.weights), 0, np.random.default_rng(0)
    while equations.steps_left and (spare := len(rule.weights) - fewest) > 0:
        count = max(1, min(count, int(spare * _SHARE_AT_ONCE)))
        if (smaller := _without_some(equations, rule, count)) is not None:
            rules.append(rule := smaller)
        elif count > 1:
            count //= 2
        elif len(rule.weights) > _GOOD_ENOUGH * fewest and shakes < _SHAKES:
            shakes += 1
            tilts = rule.tilts + _SHAKE * rng.standard_normal(rule.tilts.shape)
            rule = equations.rescaled(equations.solved(tilts, rule.weights, _PATIENT) or rule)
        else:
            break
    return rules


def eliminated(
    placement: Placement, nodes: Array, weights: Array, degree: int, focus: float
) -> tuple[Array, Array]:
    """The tilts and weights of a smaller rule with the same moments."""
    basis = GradedBasis.around(nodes, weights**focus, degree)
    equations = MomentEquations(placement, basis, basis.at(nodes) @ weights)
    with np.errstate(all="ignore"):  # a step too far overflows, and is then refused
        start = equations.rescaled(equations.trial(placement.tilts_for(nodes), weights))
        for rule in reversed(_ever_smaller(equations, start)):
            rule = equations.polished(equations.rescaled(rule))
            if np.linalg.norm(rule.errors) < _EXACT:
                break
    return rule.tilts, rule.weights
