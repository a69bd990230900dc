"""What `fit` and `design` need, whether `a` is one direction or several.

A `Planner` checks the arguments and makes a `RunPlan`. That says where to run the model, and turns
the values into an `OrthonormalSeries`. plan.py and series.py do this along one direction, and
joint_plan.py and joint_series.py along several. Values have a column for each output.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from .._base.arguments import Array
from .._base.estimate import Mean, length
from .._base.frozen import Record
from .._base.names import Names
from .._inputs.product import Inputs
from .._runs.model import Model

_SQUARABLE = 1e150  # and its reciprocal


def _squared(values: Array) -> Array:
    with np.errstate(over="ignore", under="ignore"):
        return np.asarray(values**2)


def residual_fields(residual: Array) -> dict[str, Any]:
    """The fields of a series that leaves this standard deviation unexplained."""
    if not np.count_nonzero(residual):
        return {"unexplained": residual, "extreme_residual": None}
    extreme = (residual > _SQUARABLE) | ((residual > 0) & (residual < 1 / _SQUARABLE))
    return {
        "unexplained": _squared(residual),
        "extreme_residual": residual if extreme.any() else None,
    }


class OrthonormalSeries(Record):
    """Its arrays, and those of its methods, have a last axis of outputs."""

    coefficients: Array  # a row for each polynomial, in rising degree
    mean: Mean
    unexplained: Array  # the model's variance across the directions
    extreme_residual: Array | None = None  # its root, kept where a double cannot hold the square
    names: Names | None = None  # of the inputs

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    @property
    def outputs(self) -> int:
        return int(self.coefficients.shape[1])

    @property
    def variance(self) -> Array:
        return _squared(self.deviation)

    @property
    def deviation(self) -> Array:
        """The surrogate's standard deviation. Unlike the variance, it has the outputs' range."""
        return length(self.coefficients[1:])

    @property
    def residual(self) -> Array:
        """The model's standard deviation across the directions."""
        return np.sqrt(self.unexplained) if self.extreme_residual is None else self.extreme_residual

    @property
    def unexplained_fraction(self) -> Array:
        """Of the model's variance; zero for a constant."""
        total = np.hypot(self.deviation, self.residual)
        return np.asarray((self.residual / np.where(total > 0, total, 1.0)) ** 2)

    @property
    def inputs(self) -> Inputs:
        raise NotImplementedError

    @property
    def a(self) -> Array:
        """As the user gave it."""
        raise NotImplementedError

    @property
    def degree(self) -> int:
        raise NotImplementedError

    def at(self, points: Array) -> Array:
        raise NotImplementedError

    def gradient(self, points: Array) -> Array:
        """With shape (rows, outputs, m)."""
        raise NotImplementedError

    def profile(self, u: Array, derivative: bool) -> Array:
        """At values of `a @ x`. If those are rows, derivatives gain a last axis for them."""
        raise NotImplementedError


class RidgeCheck(NamedTuple):
    """What more runs showed, at other points with the same `a @ x`."""

    gap: Array  # for each output, the largest difference that is not rounding
    failed: bool  # it is large enough that the user has been warned


class RunPlan(Record):
    if TYPE_CHECKING:  # a field in one subclass, which a real property would hide

        @property
        def points(self) -> Array: ...

    @property
    def inputs(self) -> Inputs:
        raise NotImplementedError

    @property
    def a(self) -> Array:
        raise NotImplementedError

    @property
    def degree(self) -> int:
        raise NotImplementedError

    def run(self, model: Model) -> Array:
        """The model's values at `points`, or at a checkpoint's if those do as well."""
        raise NotImplementedError

    def ridge_check(self, model: Model, values: Array) -> RidgeCheck:
        """For a plan without a budget."""
        raise NotImplementedError

    def series(self, values: Array, shape: tuple[int, ...]) -> OrthonormalSeries:
        """`shape` is that of one result of the model."""
        raise NotImplementedError

    def is_sound(self, series: Any, values: Array) -> bool:
        """Whether the error of this plan's series can be trusted. It warns of each doubt."""
        raise NotImplementedError

    def judged(self, series: OrthonormalSeries, values: Array) -> OrthonormalSeries:
        if self.is_sound(series, values):
            return series
        return series.replace(mean=series.mean.replace(sound=False))


class Planner(Protocol):
    """Making one refuses bad arguments, so that no checkpoint is begun for them."""

    inputs: Inputs
    budget: int | None
    call: dict[str, Any]  # what a checkpoint must agree with

    def plan(self, seed: int, model: Model | None = None) -> RunPlan:
        """`model` is given if it will be run, since its checkpoint may hold the rule."""
