"""The mean of an exact ridge function, by Gauss rules on pieces of the range of u.

Every piece ends at two runs. It starts as trapezoids between the runs that it holds. The worst
piece is cut at a kink or a step if it has one, takes a rule of higher order if that will do, and
is otherwise cut in two.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array
from .._base.errors import warn
from .._base.estimate import ROUNDING, Mean, length
from .._base.flat import flat_error, is_flat, warn_if_flat
from .._expansions.gauss_error import quadrature_error
from .._expansions.ridge_check import deviation_of, gap_between, other_points
from .._projection.pieces import Pieces
from .piece_error import bracket_error, residual_error
from .profile import Profile, corner_in
from .search import CELLS_IF_FLAT, STEPS_IF_FLAT, scan
from .tail_runs import TailRuns
from .tolerance import Tolerance

MOST_RUNS = 2500
# Calibrated by the `battery` stage of bench/run.py.
_SCAN = 24  # the first runs leave no gap of much more than one over this mass
_FIRST_ORDER, _MOST_ORDER = 5, 21
_DECADES = 8  # the ratio of distances to a pole from which a piece takes their logarithm
_SHARE_OF_CORNER, _SHARE_OF_PIECE, _SHARE_OF_TAIL = 1 / 16, 1 / 8, 1 / 8  # of the tolerance
_PATIENCE, _PROGRESS = 250, 0.8  # so many runs must cut the error to this share; noise does not
_MOST_BLUR = 1e-6  # of the profile's size; more than this is a singularity, and not rounding
_ROUNDED = 1e-12  # a density this accurate counts as exact


class Piece(NamedTuple):
    low: float
    high: float
    value: Array
    error: Array
    size: Array  # the integral of the profile's magnitude
    slope: Array  # and that of its slope's
    nodes: Array  # of its rule, if it has one
    series: Array  # of the interpolant at them
    final: bool = False  # too narrow to refine


class _Partition:
    def __init__(self, profile: Profile, pieces: Pieces, wanted: Tolerance, breaks: Array) -> None:
        self.profile, self.law, self.wanted = profile, pieces, wanted
        self.tails = [TailRuns(profile, pieces, upper) for upper in (False, True)]
        self.pieces = [self._bracketed(self.tails[0].edge, self.tails[1].edge)]
        for _ in range(STEPS_IF_FLAT):
            for tail in self.tails:
                if is_flat(profile.values).any():
                    self._extend(tail)
        for tail in self.tails:
            while tail.stops_short_of(breaks) or (not tail.final and self._matters(tail)):
                self._extend(tail)
        low, high = (tail.edge for tail in self.tails)
        self._poles = {pole for tail in self.tails if (pole := tail.pole()) is not None}
        cuts = [x + side * pieces.resolution(x) for x in breaks for side in (-1, 1)]
        if len(self._poles) == 2 or any(low < pole < high for pole in self._poles):
            cuts.append(pieces.median)
        inner = np.unique([cut for cut in cuts if low < cut < high])
        profile.run(inner, "cuts", high - low)
        self.pieces = self._cut(low, list(inner), high)

    @property
    def value(self) -> Array:
        return np.sum([part.value for part in self.pieces + self.tails], axis=0)  # type: ignore[no-any-return]

    @property
    def size(self) -> Array:
        return np.sum([piece.size for piece in self.pieces], axis=0)  # type: ignore[no-any-return]

    @property
    def peak(self) -> Array:
        values = self.profile.within(self.tails[0].edge, self.tails[1].edge)[1]
        return np.asarray(np.abs(values).max(axis=0))

    @property
    def floor(self) -> Array:
        """The error of the density, and the model's rounding of a·x, which its slope magnifies."""
        slope: Array = np.sum([piece.slope for piece in self.pieces], axis=0)
        blur = np.maximum(ROUNDING * self.profile.projection.magnitude * slope, self.unplaced / 4)
        return self.law.accuracy * self.size + np.minimum(blur, _MOST_BLUR * self.size)

    @property
    def unplaced(self) -> Array:
        """The error from steps that are located as well as the rounding of a·x allows."""
        narrow = [piece.error for piece in self.pieces if piece.final]
        return np.sum(narrow, axis=0) if narrow else np.zeros_like(self.size)

    @property
    def goal(self) -> Array:
        return np.maximum(self.wanted.at(self.value), np.maximum(8 * self.floor, 1e-300))

    def errors(self) -> tuple[Array, NDArray[np.bool_]]:
        """A row for each piece and then each tail, and whether it can still be refined."""
        size, peak = self.size, self.peak
        rows = [piece.error for piece in self.pieces]
        rows += [tail.error(size, peak) for tail in self.tails]
        final = [piece.final for piece in self.pieces] + [tail.final for tail in self.tails]
        return np.array(rows), ~np.array(final)

    def _matters(self, tail: TailRuns) -> bool:
        return bool(np.any(tail.error(self.size, self.peak) > _SHARE_OF_TAIL * self.goal))

    def _bracketed(self, low: float, high: float) -> Piece:
        offsets, values = self.profile.within(low, high)
        masses, heights = self.law.masses(offsets), values[:-1] / 2 + values[1:] / 2
        error = bracket_error(offsets, values, self.profile.slopes_beside(low, high), masses)
        narrow = high - low <= 4 * self.law.resolution(low)
        size, none = masses @ np.abs(heights), np.empty(0)
        slope = (masses / np.diff(offsets)) @ np.abs(np.diff(values, axis=0))
        return Piece(low, high, masses @ heights, error, size, slope, none, none, narrow)

    def _cut(self, low: float, cuts: list[float], high: float) -> list[Piece]:
        edges = sorted({low, *cuts, high})
        return [self._bracketed(*ends) for ends in itertools.pairwise(edges)]

    def _pole_of(self, piece: Piece) -> float | None:
        for pole in sorted(self._poles):
            near, far = sorted([abs(piece.low - pole), abs(piece.high - pole)])
            if not piece.low <= pole <= piece.high and far > _DECADES * near:
                return pole
        return None

    def _with_rule(self, piece: Piece, n: int) -> Piece:
        try:
            rule = self.law.rule(piece.low, piece.high, n, self._pole_of(piece))
        except ValueError:
            return piece._replace(final=True)
        at_nodes = self.profile.run(rule.offsets, "piece", piece.high - piece.low)
        level = at_nodes[rule.weights.argmax()]
        series = (rule.polynomials(rule.offsets).T * rule.weights) @ (at_nodes - level)
        offsets, values = self.profile.within(piece.low, piece.high)
        masses = self.law.masses(offsets)
        misses = values - level - rule.polynomials(offsets) @ series
        mass = self.law.masses(offsets[[0, -1]])[0]
        error = np.maximum(residual_error(misses, masses), mass * quadrature_error(series))
        size = mass * (rule.weights @ np.abs(at_nodes))
        value = mass * (level + series[0])
        return piece._replace(
            value=value, error=error, size=size, nodes=rule.offsets, series=series
        )

    def _order_needed(self, piece: Piece, output: int, goal: float) -> float:
        """If the series goes on falling as it has."""
        n, sizes = len(piece.nodes), piece.series[:, [output]]
        first, last = length(sizes[1:3])[0], length(sizes[-2:])[0]
        if not 0 < last < first or piece.error[output] > 3 * last:
            return np.inf
        rate = np.log(last / first) / (n - 3)
        return float(n + max(3, 1 + np.log(goal / piece.error[output]) / rate))

    def _refined(self, piece: Piece, output: int, goal: float) -> list[Piece]:
        low, high = span = piece.low, piece.high
        cuts = corner_in(self.profile, self.law, span, output, _SHARE_OF_CORNER * goal)
        if set(cuts) - set(span):
            return self._cut(low, cuts, high)
        if not len(piece.nodes):
            return [self._with_rule(piece, _FIRST_ORDER)]
        order = self._order_needed(piece, output, _SHARE_OF_PIECE * goal)
        if order <= _MOST_ORDER:
            return [self._with_rule(piece, int(order))]
        return self._cut(low, [piece.nodes[len(piece.nodes) // 2]], high)

    def _extend(self, tail: TailRuns) -> None:
        edge = tail.edge
        tail.extend()
        if tail.edge != edge:
            self.pieces.append(self._bracketed(*sorted([edge, tail.edge])))

    def refine(self, part: int, output: int) -> None:
        if part >= len(self.pieces):
            self._extend(self.tails[part - len(self.pieces)])
        else:
            goal = float(self.goal[output])
            self.pieces[part : part + 1] = self._refined(self.pieces[part], output, goal)


def _deviation(values: Array) -> Array:
    return deviation_of(np.full(len(values), 1 / len(values)), values)


def _gap_on_slices(profile: Profile) -> Array:
    """The ridge check, at two runs in the bulk."""
    projection = profile.projection
    if projection.m == 1:
        return np.zeros(profile.values.shape[1])
    rows = len(profile.offsets) * np.array([3, 5]) // 8
    repeats = profile.model.run(other_points(projection, profile.offsets[rows]), "check")
    deviation = _deviation(profile.values)
    return gap_between(projection, profile.offsets[rows], profile.values[rows], repeats, deviation)


def _refine(partition: _Partition) -> str | None:
    """Until the goal is met, or with the reason why it cannot be."""
    model = partition.profile.model
    best, best_at = np.inf, model.runs
    while True:
        errors, open_parts = partition.errors()
        goal, stuck = partition.goal, errors[~open_parts].sum(axis=0) + partition.floor
        rest = errors[open_parts].sum(axis=0)
        if np.all(rest + stuck <= goal):
            return None
        room = np.where(stuck < goal, goal - stuck, stuck)
        with np.errstate(over="ignore", invalid="ignore"):
            excess = np.nan_to_num(rest / room, nan=0.0)
        if excess.max() <= 1 and np.all((rest + stuck <= goal) | (2 * partition.unplaced > stuck)):
            return "The rounding of a·x hides the exact place of a step or a singularity"
        if excess.max() <= 1:
            return "The profile is too singular or grows too fast; its mean may not exist"
        output = int(excess.argmax())
        if (score := np.log1p(excess).sum()) < best + np.log(_PROGRESS):
            best, best_at = score, model.runs
        if model.runs > min(MOST_RUNS, best_at + _PATIENCE):
            return "The model may be noisy, or have very many kinks or steps; give it a budget"
        partition.refine(int(np.where(open_parts, errors[:, output], -1).argmax()), output)


def piecewise_mean(profile: Profile, wanted: Tolerance, breaks: Array, check: bool) -> Mean:
    """It builds on the runs that `profile` holds. `breaks` are offsets."""
    pieces, model = Pieces(profile.projection), profile.model
    scan(profile, pieces, _SCAN)
    if check and (gap := _gap_on_slices(profile)).any():
        value, error = profile.values.mean(axis=0), gap + _deviation(profile.values)
        return Mean(value=value, error=error, runs=model.runs, shape=model.shape, sound=False)
    if np.any(np.ptp(profile.values, axis=0) <= wanted.at(profile.values[0])):
        scan(profile, pieces, CELLS_IF_FLAT)
    partition = _Partition(profile, pieces, wanted, breaks)
    cause = _refine(partition)
    values, flat = profile.values, is_flat(profile.values)
    value = np.where(flat, values[0], partition.value)
    error = partition.errors()[0].sum(axis=0) + partition.floor
    if not cause and pieces.accuracy > _ROUNDED and np.any(error > wanted.at(value)):
        cause = f"The density of a·x is only right to {pieces.accuracy:.0e}"
    if cause:
        warn(
            f"integrate did not converge in {model.runs} runs: the error is about "
            f"{np.max(error):.1e}. {cause}"
        )
    unseen = float(pieces.masses(profile.offsets).max())
    error = np.maximum(error + ROUNDING * np.abs(value), flat_error(values, unseen))
    unproved = bool(np.any(error > wanted.at(value))) and warn_if_flat(values, unseen)
    sound = not (cause or unproved)
    return Mean(value=value, error=error, runs=model.runs, shape=model.shape, sound=sound)
