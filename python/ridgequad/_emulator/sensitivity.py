"""Sobol indices of an emulated output, from two sets of Sobol points, A and B.

A takes a group of inputs from B. The mean square of the change gives the total index (Jansen's
estimator), and its covariance with the values at B gives the first-order one (Saltelli's).
Arrays of indices have a row for the first-order ones, and a row for the total ones.
"""

from collections.abc import Sequence

import numpy as np

from .._base.arguments import Array
from .._base.frozen import lazy
from .draws import Doubt, sampling_error
from .scores import Scores
from .statistics import DRAWN_POINTS, SOLVES, Statistics

_PILOT = 256  # points for each group, which show how many more it deserves
_SAMPLES = 4  # the budget of predictions, in samples of the size that other statistics take
_DRAWN_SAMPLES = 16  # likewise for the draws, in DRAWN_POINTS
# Calibrated on the tuning models of bench/emulator/intervals.py. The draws are taken at few points,
# which adds to their scatter, and blocks of Sobol points scatter more than their union errs.
_OF_DRAWS, _OF_SAMPLING = np.array([[0.95], [1.1]]), 0.55

InputGroups = Sequence[Sequence[int]]


def _subspaces(scores: Scores, groups: InputGroups) -> tuple[list[Array], list[Array]]:
    """Orthonormal rows in the scores: along each group, and across all the other inputs.

    They differ only for correlated inputs.
    """
    inputs = scores.inputs
    if inputs.correlation is None:
        axes = np.eye(len(scores.columns))
        masks = [axes[np.isin(scores.columns, group)] for group in groups]
        return masks, masks

    def spanning(rows: Array) -> Array:
        _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
        return np.asarray(basis[sizes > 1e-8])

    loadings = scores.loadings * ~inputs.fixed[:, None]
    duals, across = np.linalg.pinv(loadings).T, []
    for group in map(list, groups):
        # A leverage is 1 unless the other inputs determine that combination.
        leverages, combinations = np.linalg.eigh(loadings[group] @ duals[group].T)
        across.append(spanning((combinations * (leverages > 1 - 1e-8)).T @ duals[group]))
    return [spanning(loadings[list(group)]) for group in groups], across


class Sensitivity:
    def __init__(self, statistics: Statistics, groups: InputGroups) -> None:
        self._statistics, self._groups = statistics, groups
        self._along, self._across = _subspaces(statistics.scores, groups)
        self._independent = statistics.scores.inputs.correlation is None

    def _points(self, count: int) -> tuple[Array, Array]:
        scores = self._statistics.scores
        shares = self._statistics.uniform(count, 2)
        return scores.sample(shares[:, ::2]), scores.sample(shares[:, 1::2])

    def _moved(self, A: Array, B: Array, rows: Array) -> Array:
        if self._independent:  # plain coordinates move with their scores
            return np.where(np.resize(rows.any(axis=0), A.shape[1]), B, A)
        return np.asarray(A + (B - A) @ rows.T @ rows)

    @lazy
    def _variances(self) -> tuple[Array, Array]:
        """The indices times the variance, in standard units, and their sampling errors."""
        statistics = self._statistics
        if self._independent and (polynomial := statistics.polynomial):
            squares, involved = polynomial.coefficients[1:] ** 2, polynomial.degrees[1:] > 0
            masks = np.array([rows.any(axis=0) for rows in self._along]).T
            exact = np.array([squares @ ~(involved @ ~masks), squares @ (involved @ masks)])
            return exact, 0 * exact
        A, B = self._points(statistics.size // 2)
        at_a, at_b = statistics.offsets(A), statistics.offsets(B)

        def change(rows: Array, n: int) -> Array:
            if not len(rows):
                return np.zeros(n)
            return np.asarray(statistics.offsets(self._moved(A[:n], B[:n], rows)) - at_a[:n])

        # An estimate's error goes as the size of the change, and so does its share of the points.
        pilots = np.array([change(rows, _PILOT) for rows in self._along])
        sizes = np.linalg.norm(pilots, axis=1)
        wanted = _SAMPLES * statistics.size * sizes / (sizes.sum() or 1.0)
        counts = 2 ** np.round(np.log2(np.clip(wanted, _PILOT, len(A)))).astype(int)
        values, errors = np.zeros((2, 2, len(counts)))
        for i, n in enumerate(counts):
            step = pilots[i] if n == _PILOT else change(self._along[i], n)
            other = step if self._independent else change(self._across[i], n)
            terms = np.array([at_b[:n] * step, other**2 / 2])
            values[:, i], errors[:, i] = terms.mean(axis=1), sampling_error(terms)
        return values, errors

    @lazy
    def indices(self) -> Array:
        first, total = self._variances[0] / (self._statistics.variance or np.inf)
        if self._independent:
            members = np.sort(np.concatenate(self._groups))
            partition = np.array_equal(members, np.arange(self._statistics.scores.inputs.m))
            balance = partition and self._statistics.blend.refined
            # Every part of the variance is in some total index, and in at most one first-order.
            if balance and 0 < total.sum() < 1:
                total = total / total.sum() * (1 + SOLVES / 100)
            first = np.clip(first, 0, total)
            first = first / max(first.sum(), 1.0) if balance else first
        return np.array([first, total]).clip(0, 1)

    def _drawn(self) -> tuple[Array, Array]:
        """The indices' first-order change in each draw, and the draws' own average indices.

        Both are still to be divided by the variance.
        """
        statistics, draws = self._statistics, self._statistics.draws
        affordable = _DRAWN_SAMPLES * DRAWN_POINTS // len(self._groups)
        A, B = self._points(int(np.clip(1 << affordable.bit_length() >> 1, _PILOT, DRAWN_POINTS)))
        at_a, drawn_a, drawn_b = statistics.offsets(A), draws.at(A), draws.at(B)
        drawn_b = drawn_b - drawn_b.mean(axis=0)
        in_whole = (
            at_a @ (drawn_a - drawn_a.mean(axis=0)) + statistics.offsets(B) @ drawn_b
        ) / len(A)

        def steps(rows: Array) -> tuple[Array, Array]:
            moved = self._moved(A, B, rows)
            return statistics.offsets(moved) - at_a, draws.at(moved) - drawn_a

        linear, own = [], []
        for along, across in zip(self._along, self._across, strict=True):
            step, drawn = steps(along)
            other, drawn_other = (step, drawn) if self._independent else steps(across)
            linear.append([2 * step @ drawn_b / len(A), other @ drawn_other / len(A)])
            own.append([max(np.mean(drawn_b * drawn), 0.0), np.mean(drawn_other**2) / 2])
        changes = np.swapaxes(linear, 0, 1) - self.indices[..., None] * in_whole
        return changes, np.transpose(own) - self.indices * np.mean(drawn_b**2)

    @lazy
    def doubt(self) -> Doubt:
        """What is unresolved could belong to any group, or to none of them."""
        statistics, indices = self._statistics, self.indices
        changes, shifts = self._drawn()
        whole = float(statistics.variance_doubt.most)
        unresolved = statistics.draws.unresolved * np.array([len(x) > 0 for x in self._along])
        sampling = np.hypot(self._variances[1], indices * statistics.sampling_error)
        error = np.hypot(_OF_DRAWS * np.sqrt(np.mean(changes**2, axis=2)), _OF_SAMPLING * sampling)
        return Doubt(
            least=indices + (np.minimum(shifts, 0) - indices * unresolved) / whole,
            most=indices + (np.maximum(shifts, 0) + (1 - indices) * unresolved) / whole,
            error=error / whole + SOLVES * (indices > 0),
        )

    def interval(self, level: float) -> Array:
        """With axes for first-order and total, for the two ends, and for the groups."""
        first, total = np.clip(self.doubt.interval(level), 0, 1).swapaxes(0, 1)
        if self._independent:
            first[1] = np.minimum(first[1], total[1])
        return np.array([first, total])
