"""The way back for pickles that name private modules.

Version 1 had no number, and named a module for each class. Each such name is registered as a
stand-in. Pickle makes a blank instance of it and hands over the old fields, at which it turns into
today's class.

Version 2 named only `Law` and `UNIFORM`, in `_inputs.law`. If that module moves, its name goes into
`_OLD_MODULES`. Everything else since version 2 passes through `restore` in `_base/frozen.py`.
"""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from .. import _core
from .._base import errors
from .._base.arguments import Array
from .._base.estimate import Estimate, Mean
from .._base.frozen import Fields, Frozen, read_only, reads_pickled, record_of
from .._directions.direction import Direction, Finding
from .._directions.estimator import Estimator
from .._expansions.design import Design
from .._expansions.expansion import Expansion
from .._expansions.plan import Plan
from .._expansions.ridge_sum import RidgeSum
from .._expansions.series import Series
from .._inputs.law import UNIFORM, Law
from .._inputs.product import Inputs
from .._projection.density import Density
from .._projection.grid import Grid
from .._projection.projection import Projection
from .._projection.recurrence import Basis, Recurrence
from .._projection.rule import Quadrature, Rule
from .._projection.tail import SHORTFALL, THRESHOLD, TailAnswers
from .._regression.table_of_runs import Runs


def _density(old: Fields) -> Density:
    grid = Grid(
        projection=Projection(old["_a"], old["_inputs"]),
        values=old["values"],
        support=old["support"],
        step=old["_step"],
        below=old["_below"],
        smooth=old["_smooth"],
        lost=old["_lost"],
        threads=old["_threads"],
    )
    return Density(grid)


def _recurrence(old: Fields) -> Recurrence:
    return Recurrence(Basis(centre=old["_centre"], diagonal=old["_diagonal"], beta=old["beta"]))


def _rule(old: Fields) -> Rule:
    return Rule(Quadrature(Projection(old["_a"], old["_inputs"]), old["_mean"], old["_rows"]))


def _design(old: Fields) -> Design:
    return Design(Plan(rule=record_of(old["_rule"]), points=old["points"], counts=old["_counts"]))


def _estimate(old: Fields) -> Estimate:
    mean = Mean(
        value=np.atleast_1d(old["value"]),
        error=np.atleast_1d(old["error"]),
        runs=old["nfev"],
        shape=np.shape(old["value"]),
        freedom=None if old["_freedom"] is None else np.atleast_1d(old["_freedom"]),
        sound=old["converged"],
    )
    return Estimate(mean)


def _expansion(old: Fields) -> Expansion:
    series = Series(
        rule=record_of(old["_rule"]),
        coefficients=old["_series"],
        mean=record_of(old["estimate"]),
        unexplained=old["_unexplained"],
        noise=old["_noise"],
        untruncated=old.get("_untruncated"),
        trusted=old["_trusted"],
    )
    return Expansion(series)


class _OldRuns(tuple[Any, ...]):
    """It was a named tuple."""

    def __new__(cls, *fields: Any) -> "_OldRuns":
        return super().__new__(cls, fields)


def _estimator(old: Fields) -> Estimator:
    inputs, z, y, slopes, identities = old["runs"]
    runs = Runs(inputs=inputs, z=z, y=y, slopes=slopes, identities=identities)
    return Estimator(runs=runs, method=old["method"], degree=old["degree"])


def _direction(old: Fields) -> Direction:
    fields = {name: old[name] for name in ("a", "scaled", "explained", "eigenvalues", "method")}
    if isinstance(old["_bootstrap"], tuple):
        fields["estimator"], fields["seed"] = old["_bootstrap"]
    else:
        fields["stored_replicates"] = old["_bootstrap"]
    return Direction(Finding(unit=old["_unit"], **fields))


@reads_pickled("TabulatedTail", until=2)
def _pending_gradient(old: Fields) -> Array:
    """Version 2 kept what a slow gradient would be worked out from, in place of the gradient."""
    projection, share, upper = old["projection"], old["share"], old["upper"]
    inputs, a = projection.inputs.core, projection.a
    if old["question"] == SHORTFALL:
        return _core.one_tail(inputs, SHORTFALL, a, share if upper else 1 - share)[1]
    if old["question"] == THRESHOLD:
        return _core.one_tail(inputs, THRESHOLD, a if upper else -a, share)[1]
    if share < 1e-250 or old["slope"] == 0:
        return np.zeros(len(a))
    return np.asarray(
        -old["slope"] * _core.one_tail(inputs, THRESHOLD, a if upper else -a, share)[1]
    )


@reads_pickled("TailAnswers", until=2)
def _tail_answers(old: Fields) -> TailAnswers:
    gradient = np.array(old["found"])
    for row, found in old["pending"]:
        np.atleast_2d(gradient)[row] = found
    return TailAnswers(read_only(old["value"]), read_only(gradient), read_only(old["slope"]))


def _stand_in(migrate: Callable[[Fields], Frozen]) -> type:
    class StandIn:
        def __setstate__(self, old: Fields) -> None:
            new: Any = migrate(old)
            self.__dict__.update(vars(new))
            self.__class__ = type(new)

    return StandIn


_OLD_MODULES: dict[str, dict[str, Any]] = {
    "_density": {"Density": _stand_in(_density)},
    "_design": {"Design": _stand_in(_design)},
    "_direction": {"Direction": _stand_in(_direction), "Estimator": _stand_in(_estimator)},
    "_errors": {
        name: getattr(errors, name)
        for name in (
            "AccuracyWarning",
            "ModelError",
            "MomentError",
            "NotRidgeWarning",
            "TooLargeError",
        )
    },
    "_estimate": {"Estimate": _stand_in(_estimate)},
    "_expansion": {"Expansion": _stand_in(_expansion)},
    "_inputs": {"Inputs": Inputs},
    "_law": {"Law": Law, "UNIFORM": UNIFORM},
    "_recurrence": {"Recurrence": _stand_in(_recurrence)},
    "_ridge_sum": {"RidgeSum": RidgeSum},
    "_rule": {"Rule": _stand_in(_rule)},
    "_table_of_runs": {"Runs": _OldRuns},
}


def register_old_names() -> None:
    for name, contents in _OLD_MODULES.items():
        path = f"ridgequad.{name}"
        vars(sys.modules.setdefault(path, ModuleType(path))).update(contents)
