"""The runs of one output, with what cross-validation must know of their design."""

from typing import NamedTuple

import numpy as np

from .._base.arguments import Array, Indices
from .._regression.structure import RELATED, Structure, first_rows, labelled

FOLDS = 4
# A near copy is dropped if a slope this steep explains its output, in standard deviations of the
# output across an input's whole range, or if rounding does.
_STEEPEST, _WRITTEN_DIGITS = 10.0, 1e-5
_UNEVEN = 3.0  # the largest weight over the least


class Observations(NamedTuple):
    Z: Array  # as `Scores.of` gives them, of the runs that are not copies
    y: Array
    families: Indices  # are held out together
    weights: Array  # of each run's held-out error, with mean 1
    copy_of: Indices  # for each row of the table, the run that stands for it

    @property
    def family_count(self) -> int:
        return int(self.families.max()) + 1

    @property
    def are_related(self) -> bool:
        return self.family_count < RELATED * len(self.y)

    @property
    def are_uneven(self) -> bool:
        """Whether a few runs must vouch for the fit, as scattered ones do beside a grid."""
        return bool(self.weights.max() > _UNEVEN * self.weights.min())

    def folds(self, rng: np.random.Generator) -> Indices:
        if self.family_count < FOLDS:
            raise ValueError(
                f"an emulator needs runs at {FOLDS} distinct points, got {self.family_count}"
            )
        return rng.permutation(self.family_count)[self.families] % FOLDS


def observations(Z: Array, y: Array, structure: Structure) -> Observations:
    """A copy of a run is no evidence, and would pass for proof that there is no noise."""
    leaders, scaled = first_rows(structure.sites)[structure.sites], y / np.abs(y).max()
    distances = np.linalg.norm(structure.positions - structure.positions[leaders], axis=1)
    slack = (_STEEPEST * distances + _WRITTEN_DIGITS) * scaled.std()
    source = np.where(np.abs(scaled - scaled[leaders]) <= slack, leaders, np.arange(len(y)))
    table = np.column_stack([Z, y])[source]
    _, first, copy_of = np.unique(table, axis=0, return_index=True, return_inverse=True)
    rows = source[first]
    # Runs on a line vouch for each other, unless the line is held out whole.
    lined = structure.neighbours[rows].sum(axis=1) * structure.splits_lines
    weights = 1 / (1 + lined)
    families = labelled(structure.families[rows])
    return Observations(Z[rows], y[rows], families, weights / weights.mean(), copy_of.ravel())
