"""The mean along several directions, by rules of rising degree."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arguments import Array
from .._base.errors import MomentError, warn
from .._base.estimate import Mean
from .._base.flat import flat_error, is_flat, warn_if_flat
from .._cubature.frame import CoordinateFrame
from .._cubature.polynomials import dimension
from .._expansions.joint_check import Variation, variation_across
from .._expansions.joint_error import Spectrum, confirmed_bound, warn_if_tail_is_heavy
from .._expansions.joint_plan import RUNS_A_TERM, call_of
from .._expansions.joint_rules import kept_rule, rule_degree_for, stage_of, within_reach
from .._expansions.joint_series import basis_of
from .._projection.projection import Projection
from .._projection.rule import folded_rule, order_with_moments
from .._projection.slices.points import points_on
from .._runs.model import Model
from .._runs.options import RunOptions
from .tolerance import Tolerance

# By the rank of A. Rules share no nodes, so each degree has about twice the runs of the last.
_DEGREES = {2: (5, 11, 15, 19, 25, 31), 3: (5, 9, 13), 4: (3, 5, 8)}
# Rules beyond this degree take many seconds, and the last can take minutes. An error that has just
# fallen by less than the first factor gets only the next, and only if the second would be enough.
_COSTLY_BEYOND, _SLOW_GAIN, _MOST_GAIN = 19, 10, 1e3
_MOST_FLAT_RULES = 3  # that may show nothing but equal runs
_FAR_ORDER, _FAR = 16, 1e-7  # a tail is looked into at this Gauss rule's last node of this weight
_MOST_CONTROL_DEGREE = {2: 8, 3: 4, 4: 3}  # the rule that gives such a basis takes about a second


def _degrees(frame: CoordinateFrame) -> list[int]:
    """They end at the highest that the limits and the inputs' moments allow."""
    try:
        rule_degree_for(frame, 1)
    except MomentError as error:
        raise MomentError(f"{error}. Along several directions, give a budget") from None
    ladder = _DEGREES[frame.rank]
    highest = within_reach(frame, ladder[-1])
    return [*([degree for degree in ladder if degree < highest - 1] or [highest - 2]), highest]


class _JointTailRuns:
    """A run far out at each end of each direction, for a kink that lies beyond all the nodes."""

    def __init__(self, model: Model, frame: CoordinateFrame) -> None:
        from scipy.linalg import qr

        spans = frame.loadings / np.maximum(np.abs(frame.loadings).max(axis=1), 1e-300)[:, None]
        rows = np.sort(qr(spans.T, mode="r", pivoting=True)[1][: frame.rank])
        self._projections = [Projection(frame.A[row], frame.inputs) for row in rows]
        points = model.planned("tails", self._points)["points"]
        self._coordinates = frame.coordinates(points)
        self._values = model.run(points, stage_of("tails", points))

    def _points(self) -> dict[str, Array]:
        points = []
        for projection in self._projections:
            far = folded_rule(projection, order_with_moments(projection, _FAR_ORDER))
            points.append(points_on(projection, far.offsets[far.weights >= _FAR][[0, -1]]))
        return {"points": np.vstack(points)}

    def error(self, spectrum: Spectrum) -> Array:
        """Any positive rule of its degree reaches as far along a direction as the Gauss rule does,
        whose outermost weights exceed the mass beyond them."""
        n = (spectrum.rule.degree + 1) // 2
        masses = np.ravel([folded_rule(own, n).weights[[0, -1]] for own in self._projections])
        return np.asarray(masses @ spectrum.surprise_at(self._coordinates, self._values))


class _Rising:
    """The runs so far, and the error of the latest rule along the directions and across them."""

    def __init__(
        self, model: Model, frame: CoordinateFrame, wanted: Tolerance, check: bool
    ) -> None:
        self._model, self._frame, self._wanted, self._check = model, frame, wanted, check
        self._spectra: list[Spectrum] = []
        self._tails: _JointTailRuns | None = None
        self._across: Variation | None = None
        self._error = self._last_error = self._gap = np.zeros(1)

    @property
    def _values(self) -> Array:
        return np.vstack([spectrum.values for spectrum in self._spectra])

    @property
    def _tolerance(self) -> Array:
        latest = self._spectra[-1]
        return np.maximum(self._wanted.at(latest.mean), latest.rounding)

    def _is_enough(self) -> bool:
        """Where the variation across the directions is over the tolerance, it is the limit."""
        room = self._tolerance - self._gap
        return bool(np.all(self._error <= np.where(room >= 0, room, self._gap)))

    def is_hopeless(self, rules_left: int) -> bool:
        slow = _SLOW_GAIN * self._error > self._last_error
        far = self._error > np.maximum(self._tolerance, self._gap) * (
            _MOST_GAIN if rules_left > 1 else 1
        )
        return bool(np.any(slow & far))

    def run(self, degree: int) -> bool:
        """Whether this degree is the last that is worth running."""
        rule = kept_rule(self._model, self._frame, degree)
        values = self._model.run(rule.points, stage_of("rule", rule.points))
        self._spectra.append(spectrum := Spectrum(basis_of(rule), rule, values))
        if len(self._spectra) == 1:
            if self._check:
                self._across = variation_across(self._model, rule, values)
                self._gap = self._across.gap
            return False
        self._last_error, self._error = self._error, confirmed_bound(spectrum, self._spectra[-2])
        flat = is_flat(self._values)
        if flat.any() and len(self._spectra) < _MOST_FLAT_RULES:
            return False
        if flat.all():
            return True
        if spectrum.has_stalled and np.any(spectrum.stalled > self._tolerance):
            return True
        if self._is_enough():
            self._tails = self._tails or _JointTailRuns(self._model, self._frame)
            self._error = self._error + self._tails.error(spectrum)
        return self._is_enough()

    def mean(self) -> Mean:
        """With a warning of each reason to doubt it."""
        latest, unseen = self._spectra[-1], float(self._spectra[-1].rule.weights.max())
        error = np.maximum(self._error, latest.rounding) + self._gap
        varies = self._across is not None and self._across.warn_beyond(self._tolerance)
        flat = not varies and warn_if_flat(self._values, unseen)
        missed = not self._is_enough()
        if missed and not warn_if_tail_is_heavy(latest):
            warn(
                f"the mean's error is still {error.max():.1e} at degree "
                f"{latest.rule.degree}, where the rules stop gaining or reach their limit. Loosen "
                "rtol, or give a budget, which suits kinks, steps, narrow peaks and heavy tails"
            )
        return Mean(
            value=latest.mean,
            error=np.maximum(error, flat_error(self._values, unseen)),
            runs=self._model.runs,
            shape=self._model.shape,
            sound=not (varies or flat or missed),
        )


def rising_joint_mean(
    f: Callable[..., Any],
    frame: CoordinateFrame,
    options: RunOptions,
    wanted: Tolerance,
    check: bool,
) -> Mean:
    degrees = _degrees(frame)
    with Model(f, frame.inputs, call_of("auto", frame, None, None), options, random=False) as model:
        rising = _Rising(model, frame, wanted, check)
        for done, degree in enumerate(degrees, 1):
            if rising.run(degree):
                break
            if degree >= _COSTLY_BEYOND and rising.is_hopeless(len(degrees) - done):
                break
    return rising.mean()


def control_degree(frame: CoordinateFrame, budget: int) -> int:
    """Of the polynomials that serve a budget of Sobol points as control variates."""
    most = within_reach(frame, 2 * _MOST_CONTROL_DEGREE.get(frame.rank, 0)) // 2
    affordable = (k for k in range(most + 1) if RUNS_A_TERM * dimension(frame.rank, k) <= budget)
    return max(affordable, default=0)
