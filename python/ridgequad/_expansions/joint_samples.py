"""The series along several directions from scattered runs, with the standard error of its mean."""

from collections.abc import Iterator

import numpy as np

from .._base.arguments import Array
from .._base.estimate import ROUNDING, Mean
from .._base.frozen import Record, lazy
from .._base.machine import require_memory
from .._cubature.atoms import Atoms, summed, terms_of
from .._cubature.frame import CoordinateFrame
from .._cubature.polynomials import GradedBasis, dimension
from .._directions.subspace_estimator import SubspaceEstimator
from .._regression.cut import best_cut
from .._regression.jackknife import check_reach
from .._regression.table_of_runs import Groups, Runs
from .interfaces import residual_fields
from .joint_rules import rule_degree_for
from .joint_series import JointSeries

_MOMENTS = 1e-13  # the usual error of a rule's, and so of the polynomials' means
_FOCUS = 2.0  # the one that best keeps the moments under heavy tails


def _atoms(frame: CoordinateFrame, degree: int) -> Atoms:
    """No model is run at this rule's nodes, so it is not worth the time to make them few."""
    return summed(terms_of(frame, degree), degree, _FOCUS)


class Regression(Record):
    """The polynomials of some directions at the runs, which any number of outputs can share."""

    runs: Runs
    frame: CoordinateFrame
    basis: GradedBasis
    groups: Groups
    refits: Array | None = None  # the directions in z without each group, if the runs gave them

    @classmethod
    def of(cls, runs: Runs, frame: CoordinateFrame, degree: int, groups: Groups) -> "Regression":
        rule_degree_for(frame, degree)  # the limits are those of `fit`
        terms = dimension(frame.rank, degree)
        runs.require(terms + 2, f"degree {degree} along {frame.rank} directions")
        require_memory(48 * len(runs.z) * terms, f"degree {degree} with these runs")
        basis = GradedBasis.on(*_atoms(frame, 2 * max(degree, 1)), degree)
        return cls(runs=runs, frame=frame, basis=basis, groups=groups)

    @lazy
    def coordinates(self) -> Array:
        return np.asarray(self.runs.z @ self.frame.scaled_dual.T)

    @lazy
    def polynomials(self) -> Array:
        return self.basis.at(self.coordinates).T

    def _nearby(self, directions: Array) -> tuple[Array, Array]:
        """In another subspace: the map from z to the nearest coordinates, and the basis's means."""
        inputs, degree = self.frame.inputs, self.basis.degree
        frame = CoordinateFrame.of(directions / inputs.unit, inputs)
        mapping = frame.scaled_dual.T
        overlap = (self.runs.z @ mapping).T @ self.coordinates
        left, _, right = np.linalg.svd(overlap, full_matrices=False)
        nodes, weights = _atoms(frame, degree)
        means = self.basis.at(nodes @ left @ right) @ weights
        return mapping @ left @ right, np.append(0.0, means[1:])

    @lazy
    def _subspaces(self) -> list[tuple[Array, Array]]:
        if self.refits is None or not self.basis.degree:
            return []
        return [self._nearby(directions) for directions in self.refits]

    def _without_each_group(self) -> Iterator[Array]:
        """The polynomials at all the runs. Each but the first has mean zero under the inputs."""
        if not self._subspaces:
            return (self.polynomials for _ in self.groups)
        return (self.basis.at(self.runs.z @ to).T - means for to, means in self._subspaces)

    def found_by(self, estimator: SubspaceEstimator | None) -> "Regression":
        """With a jackknife that finds the directions again, if an estimator found them."""
        if estimator is None:
            return self
        return self.replace(refits=estimator.refits(self.groups, self.frame.scaled_dual))

    def series(self, y: Array) -> JointSeries:
        folds = zip(self.groups, self._without_each_group(), strict=True)
        coefficients, error, residual = best_cut(self.polynomials, self.basis.degrees, y, folds)
        if np.ptp(y):
            check_reach(y, list(self.coordinates.T), error)
        rounding = ROUNDING * abs(coefficients[0]) + _MOMENTS * np.abs(coefficients[1:]).sum()
        mean = Mean(
            value=coefficients[:1],
            error=np.array([error + rounding]),
            runs=len(y),
            shape=(),
            freedom=np.array([len(self.groups) - 1.0]),
        )
        return JointSeries(
            frame=self.frame,
            basis=self.basis,
            coefficients=coefficients[:, None],
            mean=mean,
            **residual_fields(np.array([residual])),
        )
