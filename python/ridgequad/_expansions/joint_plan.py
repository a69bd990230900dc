"""Where to run the model along several directions, and the series from its values."""

from typing import Any

import numpy as np

from .._base.arguments import Array, count
from .._base.estimate import Mean
from .._base.flat import flat_error, unseen_by, warn_if_flat
from .._base.machine import require_memory
from .._cubature.frame import CoordinateFrame
from .._cubature.polynomials import dimension
from .._cubature.rule import PositiveRule
from .._inputs.product import Inputs
from .._inputs.sobol import MOST_INPUTS, sobol_shares
from .._regression.jackknife import SOBOL_BLOCKS
from .._runs.model import Model
from .interfaces import RidgeCheck, RunPlan, residual_fields
from .joint_check import variation_across
from .joint_error import Spectrum, rule_bound, warn_if_tail_is_heavy
from .joint_rules import kept_rule, new_rule, rule_degree_for, stage_of
from .joint_series import JointSeries, basis_of
from .sobol_series import sobol_series

RUNS_A_TERM = 2  # of a budget, as for one direction


class JointPlan(RunPlan):
    rule: PositiveRule
    sample: Array | None = None  # Sobol points, where there is a budget; the rule gives the basis

    @property
    def inputs(self) -> Inputs:
        return self.rule.frame.inputs

    @property
    def a(self) -> Array:
        return self.rule.frame.A

    @property
    def points(self) -> Array:
        return self.rule.points if self.sample is None else self.sample

    @property
    def degree(self) -> int:
        return self.rule.degree // 2

    def run(self, model: Model) -> Array:
        stage = stage_of("rule", self.points) if self.sample is None else "sobol"
        return model.run(self.points, stage)

    def ridge_check(self, model: Model, values: Array) -> RidgeCheck:
        across = variation_across(model, self.rule, values)
        return RidgeCheck(across.gap, across.warn_beyond(across.slight))

    def series(self, values: Array, shape: tuple[int, ...]) -> JointSeries:
        if self.sample is None:
            return _projected(self.rule, values, shape)
        return _regressed(self.rule, self.sample, values, shape)

    def is_sound(self, series: JointSeries, values: Array) -> bool:
        sampled = self.sample is not None
        unseen = 2 * unseen_by(len(values)) if sampled else float(self.rule.weights.max())
        return not warn_if_flat(values, unseen)


def _projected(rule: PositiveRule, values: Array, shape: tuple[int, ...]) -> JointSeries:
    spectrum = Spectrum(basis_of(rule), rule, values)
    warn_if_tail_is_heavy(spectrum)
    coefficients = spectrum.coefficients
    return JointSeries(
        frame=rule.frame,
        basis=spectrum.basis,
        coefficients=coefficients,
        mean=Mean(value=coefficients[0], error=rule_bound(spectrum), runs=len(values), shape=shape),
        unexplained=np.zeros(values.shape[1]),
        nodes=rule.coordinates,
        weights=rule.weights,
    )


def _regressed(
    rule: PositiveRule, points: Array, values: Array, shape: tuple[int, ...]
) -> JointSeries:
    basis = basis_of(rule)
    polynomials = basis.at(rule.frame.coordinates(points)).T
    fits = [sobol_series(polynomials, basis.degrees, y) for y in values.T]
    coefficients, error, residual = (np.array(part).T for part in zip(*fits, strict=True))
    basis = basis.up_to(int(basis.degrees[coefficients.any(axis=1)].max(initial=0)))
    mean = Mean(
        value=coefficients[0],
        error=error + flat_error(values, unseen_by(len(values))),
        runs=len(values),
        shape=shape,
        freedom=np.full(len(error), SOBOL_BLOCKS - 1.0),
    )
    return JointSeries(
        frame=rule.frame,
        basis=basis,
        coefficients=coefficients[: len(basis.degrees)].copy(),
        mean=mean,
        **residual_fields(residual),
    )


def _sobol_budget(frame: CoordinateFrame, degree: int, budget: object) -> int:
    """Checked, for a series of this degree."""
    runs, terms = count(budget, "budget"), dimension(frame.rank, degree)
    if runs < (least := max(RUNS_A_TERM * terms, SOBOL_BLOCKS)):
        raise ValueError(
            f"budget must be at least {least} for degree {degree} along {frame.rank} directions, "
            f"got {runs}"
        )
    if frame.m > MOST_INPUTS:
        raise ValueError(
            f"a budget along several directions takes up to {MOST_INPUTS:,} inputs, got {frame.m:,}"
        )
    require_memory(48 * runs * (frame.m + terms), f"a budget of {runs:,} runs")
    return runs


def call_of(
    method: str, frame: CoordinateFrame, degree: int | None, budget: int | None
) -> dict[str, Any]:
    """What a checkpoint must agree with."""
    sizes = {"directions": len(frame.A), "degree": degree, "budget": budget}
    return {"method": method, "a": frame.A.ravel(), **sizes}


class JointPlanner:
    def __init__(self, frame: CoordinateFrame, degree: int, budget: Any) -> None:
        self.inputs, self._frame = frame.inputs, frame
        self._exactness = rule_degree_for(frame, degree)
        self.budget = None if budget is None else _sobol_budget(frame, degree, budget)
        self.call = call_of("fit", frame, degree, self.budget)

    def plan(self, seed: int, model: Model | None = None) -> JointPlan:
        if model is None:
            rule = new_rule(self._frame, self._exactness)
        else:
            rule = kept_rule(model, self._frame, self._exactness)
        if self.budget is None:
            return JointPlan(rule=rule)
        shares = sobol_shares(self.budget, self.inputs.m, seed)
        return JointPlan(rule=rule, sample=self.inputs.quantiles(shares))
