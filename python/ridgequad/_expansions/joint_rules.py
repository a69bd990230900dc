"""Which rule a call needs, and how a checkpoint keeps it."""

import zlib

import numpy as np

from .._base.arguments import Array
from .._base.errors import MomentError
from .._cubature.atoms import terms_of
from .._cubature.frame import CoordinateFrame
from .._cubature.rule import PositiveRule, most_degree, positive_rule
from .._runs.model import Model


def within_reach(frame: CoordinateFrame, wanted: int) -> int:
    """The highest degree up to `wanted` that the limits and the inputs' moments allow."""
    for degree in range(min(wanted, most_degree(frame)), 0, -1):
        try:
            terms_of(frame, degree)
        except MomentError:
            continue
        return degree
    return 0


def rule_degree_for(frame: CoordinateFrame, degree: int) -> int:
    """For a series of this degree.

    Twice the degree makes its basis orthonormal. One more, as a Gauss rule has, leaves spare nodes
    at which the series' own error shows.
    """
    if degree > (most := most_degree(frame) // 2):
        raise ValueError(
            f"degree can be at most {most} (or n, {most + 1}) with {frame.rank} independent "
            f"directions of {len(frame.used):,} inputs, got degree {degree}"
        )
    if degree:
        terms_of(frame, 2 * degree)  # names an input that lacks the moments
    return within_reach(frame, 2 * degree + 1)


def rule_at(frame: CoordinateFrame, degree: int, points: Array, weights: Array) -> PositiveRule:
    """Its nodes are those that the model sees, so only points and weights need keeping."""
    nodes = frame.coordinates(points)
    return PositiveRule(
        frame=frame, degree=degree, weights=weights, coordinates=nodes, points=points
    )


def new_rule(frame: CoordinateFrame, degree: int) -> PositiveRule:
    if not degree:  # it needs not even a mean
        return rule_at(frame, 0, frame.inputs.mean[None], np.ones(1))
    rule = positive_rule(frame, degree)
    return rule_at(frame, degree, rule.points, rule.weights)


def kept_rule(model: Model, frame: CoordinateFrame, degree: int) -> PositiveRule:
    """The checkpoint's rule if it has one: another machine or release would find other nodes."""

    def build() -> dict[str, Array]:
        rule = new_rule(frame, degree)
        return {"points": rule.points, "weights": rule.weights}

    kept = model.planned(f"rule {degree}", build)
    return rule_at(frame, degree, kept["points"], kept["weights"])


def stage_of(purpose: str, points: Array) -> str:
    """Named by its points, so that if a plan's line is lost, its runs are not taken for others."""
    return f"{purpose} {zlib.crc32(np.ascontiguousarray(points, '<f8').tobytes()):08x}"
