"""Checks that the fields of a saved result agree with each other. Each raises ValueError."""

import numpy as np

from .._directions.direction import Finding
from .._expansions.plan import Plan, truncated
from .._expansions.series import Series
from .._projection.rule import Quadrature

# Of the spread of u. These find damage, and leave room for rounding and for other machines.
_SLACK = 1e-6
_ROUNDING_OF_U = 1e-13  # of the terms of a·x


def _slack(rule: Quadrature) -> float:
    projection = rule.projection
    reach = max(projection.spread, float(np.abs(rule.offsets).max()))
    return _SLACK * reach + _ROUNDING_OF_U * projection.magnitude


def check_rule(rule: Quadrature) -> None:
    if not (rule.basis.beta > 0).all():
        raise ValueError("beta is not positive")
    misplaced = np.abs(rule.nodes - rule.mean - rule.offsets).max()
    if np.any(np.diff(rule.offsets) <= 0) or misplaced > _slack(rule):
        raise ValueError("the nodes must ascend, and agree with nodes_less_mean")
    if abs(rule.mean - rule.projection.mean) > _slack(rule):
        raise ValueError("the rule's mean is not that of a and the inputs")


def check_design(plan: Plan) -> None:
    rule = plan.rule
    nodes = np.repeat(rule.offsets, 1 if plan.counts is None else plan.counts)
    if np.abs(rule.projection.offsets_of(plan.points) - nodes).max() > _slack(rule):
        raise ValueError("the points do not lie at their nodes")


def check_series(series: Series) -> None:
    if series.untruncated is None:
        if (found := len(series.coefficients)) != series.rule.n:
            raise ValueError(f"there are {found} coefficients for {series.rule.n} nodes")
    elif not np.array_equal(series.coefficients, truncated(series.untruncated, series.noise)):
        raise ValueError("the coefficients are not those of untruncated that exceed the noise")
    if series.trusted[0] > series.trusted[1]:
        raise ValueError("range_less_mean must ascend")


def check_direction(found: Finding) -> None:
    if not (np.all(found.unit > 0) and np.all(found.a.any(axis=-1))):
        raise ValueError("units must be positive, and a must not be zero")
    if np.abs(found.a * found.unit - found.scaled).max() > _SLACK:
        raise ValueError("a is not scaled / units")
    if found.explained > 1 + _SLACK:
        raise ValueError("explained must be at most 1")
