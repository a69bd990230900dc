"""More runs that catch a missing direction.

A rule's points all lie on one surface, of as many dimensions as there are directions. So the model
is run off it, at other points with the same A x.
"""

import numpy as np

from .._base.arguments import Array, Indices
from .._base.errors import NotRidgeWarning, diverted, warn
from .._base.frozen import brief
from .._cubature.placement import Placement, points_outside_gaps
from .._cubature.rule import PositiveRule
from .._runs.model import Model
from .joint_rules import stage_of
from .ridge_check import ROUNDING_OF_MODEL, ROUNDING_OF_U, typical_latents, yardstick

# The nodes to repeat, by their rank in weight. At the central one alone, a term such as u z hides.
_RANKS = (0.0, 0.25, 0.5)
_CANDIDATES = 4  # for each; with few inputs, one typical point may well lie on the surface
_ON_NODE = 1e-12  # standard deviations
_APART = 1e-3  # likewise; a nearer point shows nothing
# Of the profile's standard deviation. Directions from finite differences leave about 1e-6.
_SLIGHT = 1e-5


def _nodes_to_repeat(rule: PositiveRule) -> Indices:
    """By falling weight, less those where a variable is at its mean, if enough others remain.

    Symmetry puts nodes there, and models put steps there, whose side is then a matter of rounding.
    """
    loadings = rule.frame.loadings
    by_weight = np.argsort(-rule.weights, kind="stable")
    offsets = np.abs(rule.coordinates[by_weight] @ loadings.T)
    aside = np.all(offsets >= _APART * np.abs(loadings).max(axis=1), axis=1)
    return by_weight[aside] if aside.sum() > len(_RANKS) else by_weight


def points_across(rule: PositiveRule) -> tuple[Indices, Array]:
    """Some nodes, and another point of the support for each, far from the rule's own."""
    frame, inputs = rule.frame.with_every_input(), rule.frame.inputs
    placement, terms = Placement.of(frame), frame.terms
    latents = typical_latents(inputs, len(_RANKS) * _CANDIDATES)[:, frame.used]
    starts = np.split((latents - terms.mean) / terms.std, len(_RANKS))
    by_weight = _nodes_to_repeat(rule)
    nodes, points = [], []
    for rank, candidates in zip(_RANKS, starts, strict=True):
        node = by_weight[int(rank * len(by_weight))]
        v = rule.coordinates[node]
        z = np.array([placement.reached_from(start, v) for start in candidates])
        reached = np.linalg.norm(z @ frame.axes.T - v, axis=1) < _ON_NODE * (1 + np.linalg.norm(v))
        distances = np.linalg.norm((frame.points(z) - rule.points[node]) / inputs.unit, axis=1)
        best = int(np.argmax(distances * reached))
        if reached[best] and distances[best] > _APART:
            with diverted(lambda _: None):  # of gaps that cannot be left, the rule has warned
                points.append(points_outside_gaps(frame, z[[best]])[0])
            nodes.append(node)
    return np.array(nodes, np.intp), np.array(points).reshape(len(nodes), frame.m)


class Variation:
    """How the model differs between points of the same A x. The arrays have an entry an output."""

    def __init__(
        self, rule: PositiveRule, values: Array, nodes: Indices, repeats: Array, deviation: Array
    ) -> None:
        frame = rule.frame
        self._u, self._values, self._repeats = (
            rule.points[nodes] @ frame.A.T,
            values[nodes],
            repeats,
        )
        # The model rounds A x too, which shows on a box far from the origin.
        blur = _ON_NODE + ROUNDING_OF_U * frame.magnitude
        rounding = blur * deviation + ROUNDING_OF_MODEL * np.abs(self._values).max(0, initial=0.0)
        differences = np.abs(repeats - self._values)
        self._differences = np.where(differences > rounding, differences, 0.0)
        self.gap: Array = self._differences.max(axis=0, initial=0.0)
        self.slight: Array = _SLIGHT * deviation

    def warn_beyond(self, allowed: Array) -> bool:
        rows = np.flatnonzero((self._differences > allowed).any(axis=1))
        if rows.size:
            u, first, second = (
                brief(table[rows[0]].squeeze()) for table in (self._u, self._values, self._repeats)
            )
            warn(
                f"f is not a ridge function along the rows of a: where they give {u}, it gave both "
                f"{first} and {second}. Check the directions, or give a budget to average across "
                "them",
                NotRidgeWarning,
            )
        return bool(rows.size)


def variation_across(model: Model, rule: PositiveRule, values: Array) -> Variation:
    """The ridge check. It takes no runs where A x determines x."""

    def build() -> dict[str, Array]:
        nodes, points = points_across(rule)
        return {"nodes": nodes.astype(float), "points": points}

    kept = model.planned(stage_of("check", rule.points), build)
    nodes, points = kept["nodes"].astype(np.intp), kept["points"]
    repeats = model.run(points, stage_of("check", points)) if len(nodes) else values[:0]
    deviation = yardstick(model, rule.frame.inputs, rule.weights, values, repeats)
    return Variation(rule, values, nodes, repeats, deviation)
