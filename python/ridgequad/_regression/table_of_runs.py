"""Runs that already exist: checked, and scaled so that no input's units matter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, Indices, listing, real_array
from .._base.frozen import Record, brief
from .._base.names import labels_of
from .._inputs.product import Inputs, resolve
from .._projection.projection import Projection
from .diagnosis import check_design
from .failures import (
    finite_rows,
    report_skipped,
    require_survivors,
    skips_failures,
)
from .outliers import check_outputs
from .structure import labelled, structure_of

_DEPENDENT = 1e-9  # of the largest singular value: the columns agree to a table's last digits
_WRITTEN_DIGITS = 1e-5  # standard deviations; tables are rounded when written
FOLDS = 10  # of a cross-validation; each keeps enough runs to find nearly the same direction

Groups = list[NDArray[np.bool_]]  # masks of the runs, each without one group


class Runs(Record):
    inputs: Inputs
    z: Array  # the points, in the active-subspace convention
    y: Any  # None where only gradients were given; for several outputs, a column each
    slopes: Any  # the gradients in z, or None
    identities: Indices  # repeats of a point share one, numbered by first appearance
    families: Indices | None = None  # of runs that are held out together, if not those repeats
    imbalance: Array | None = None  # see `Structure`; None if there are no levels

    @property
    def distinct(self) -> int:
        return int(self.identities.max()) + 1

    def output(self, column: int) -> "Runs":
        """One of several. If only rounding makes it vary, it is made constant."""
        y = self.y[:, column].copy()
        return self.replace(y=y if varies(y) else np.full(len(y), y[0]))

    def along(self, w: Array) -> Projection:
        """The projection for a direction in z."""
        return Projection(np.where(self.inputs.fixed, 0.0, w) / self.inputs.unit, self.inputs)

    def offsets(self, projection: Projection) -> Array:
        return self.z @ (projection.a * self.inputs.unit)

    def groups(self, count: int) -> list[Any]:
        """Masks that each leave out one group. A run's relatives must not vouch for it."""
        families = self.identities if self.families is None else self.families
        count = min(count, number := int(families.max()) + 1)
        # Shuffled, since a stride would meet the pattern in a grid or a Sobol sequence.
        labels = np.random.default_rng(0).permutation(number)[families] % count
        return [labels != group for group in range(count)]

    def grid_bias(self, residuals: Array) -> float:
        """What a fitted mean may lose because a grid's levels stand for unequal probabilities."""
        return 0.0 if self.imbalance is None else float(abs(self.imbalance @ residuals))

    def require(self, least: int, purpose: str) -> None:
        k, m = self.z.shape
        if self.distinct < least:
            hint = "; if rows are inputs, transpose X" if m > k else ""
            raise ValueError(
                f"too few runs: {purpose} needs at least {least} distinct ones for {m} inputs, got "
                f"{self.distinct}{hint}"
            )

    def dependent_columns(self) -> Indices:
        free = np.flatnonzero(~self.inputs.fixed)
        z = self.z[:, free]
        _, sizes, directions = np.linalg.svd(z - z.mean(axis=0), full_matrices=False)
        unseen = directions[sizes < _DEPENDENT * sizes[0]]
        return np.asarray(free[np.abs(unseen).max(axis=0, initial=0.0) > 1e-6])

    def require_independent_columns(self) -> None:
        if (columns := self.dependent_columns()).size:
            raise ValueError(
                f"columns {listing(columns)} of X are constant or depend on each other, so the "
                "runs cannot tell their effects. Give a constant input as its number in inputs"
            )


def outside_support(points: Array, inputs: Inputs) -> NDArray[np.bool_]:
    sizes = np.where(inputs.fixed, np.abs(inputs.mean), inputs.std)
    slack = _WRITTEN_DIGITS * sizes + 1e-15 * np.abs(inputs.mean)
    return np.asarray((points < inputs.low - slack) | (points > inputs.high + slack))


def check_support(points: Array, inputs: Inputs, default: bool) -> None:
    outside = outside_support(points, inputs)
    if outside.any():
        row, column = np.argwhere(outside)[0]
        hint = "; without inputs, each is taken as uniform on [-1, 1]" if default else ""
        raise ValueError(
            f"X lies outside inputs in rows {listing(np.flatnonzero(outside.any(axis=1)))}: "
            f"X[{row}, {column}] = {points[row, column]:.8g} is not in [{inputs.low[column]:.8g}, "
            f"{inputs.high[column]:.8g}]{hint}"
        )


def points_of(X: Any) -> Array:
    points = np.ascontiguousarray(real_array(X, "X"))
    if points.ndim != 2 or not points.size:
        raise ValueError(f"X must have shape (k, m), a run in each row, got {points.shape}")
    return points


def inputs_of_table(points: Array, inputs: Any) -> Inputs:
    k, m = points.shape
    if k != m and hasattr(inputs, "__len__") and len(inputs) == k:
        raise ValueError(f"X has shape {(k, m)} but there are {k} inputs; X looks transposed")
    return resolve(inputs, m)


def outputs_of(y: Any, points: Array) -> Array:
    values, (k, m) = real_array(y, "y"), points.shape
    if values.shape[:1] != (k,) or values.ndim > 2 or not values.size:
        hint = "; X looks transposed" if values.shape[:1] == (m,) else ""
        hint = "; y looks transposed" if values.shape[1:] == (k,) else hint
        raise ValueError(
            f"y must have shape ({k},) or ({k}, outputs), a row for each row of X, got "
            f"{values.shape}{hint}"
        )
    return values


def varies(values: Array) -> Any:
    """For each output, whether it does so by more than rounding."""
    return np.ptp(values, axis=0) > 1e-15 * np.abs(values).max(axis=0)


def _results(y: Any, points: Array, several: bool) -> Array:
    """A single column is one output."""
    values, (k, m) = outputs_of(y, points) if several else real_array(y, "y"), points.shape
    if values.shape in ((k,), (k, 1)):
        return values.reshape(k)
    if not several:
        hint = "; X looks transposed" if values.shape[:1] == (m,) else ""
        hint = "; fit_samples takes several outputs" if values.shape[:1] == (k,) else hint
        raise ValueError(
            f"y must have shape ({k},), one output for each row of X, got {values.shape}{hint}"
        )
    return values


def runs_of(
    X: Any,
    y: Any,
    inputs: Any,
    gradients: Any = None,
    failed: Any = "raise",
    several: bool = False,
    for_mean: bool = False,
    searches: bool = True,
) -> Runs:
    """With `several`, y may have a column for each output. A mean needs fairly spread runs.

    A caller that `searches` for a direction refuses dependent columns, so they get no warning.
    """
    skip = skips_failures(failed)
    points = points_of(X)
    k, m = points.shape
    tables = {"X": points}
    if y is not None:
        tables["y"] = _results(y, points, several)
    if gradients is not None:
        tables["gradients"] = slopes = np.ascontiguousarray(real_array(gradients, "gradients"))
        if slopes.shape != (k, m):
            hint = "; one of them looks transposed" if slopes.shape == (m, k) else ""
            raise ValueError(
                f"gradients must have the shape of X, {(k, m)}, got {slopes.shape}{hint}"
            )
    laws = inputs_of_table(points, inputs)
    kept = finite_rows(tables, skip)
    require_survivors(kept)
    check_support(np.where(kept[:, None], points, laws.mean), laws, inputs is None)
    report_skipped(kept)
    structure = structure_of(points[kept], laws)
    if y is not None:
        check_outputs(points, tables["y"], kept, structure.positions)
    tables = {name: table[kept] for name, table in tables.items()}
    points, k = tables["X"], int(kept.sum())
    if y is not None and k > 1 and not varies(tables["y"]).any():
        raise ValueError(
            f"y is constant, {brief(tables['y'][0])} in every run, so it shows no direction"
        )
    if gradients is not None and not tables["gradients"][:, ~laws.fixed].any():
        raise ValueError("gradients are all zero: the output is constant, so it shows no direction")
    runs = Runs(
        inputs=laws,
        z=np.where(laws.fixed, 0.0, points - laws.mean) / laws.unit,
        y=tables.get("y"),
        slopes=None if gradients is None else tables["gradients"] * laws.unit * ~laws.fixed,
        identities=labelled(points),
        families=structure.families if structure.has_relatives else None,
        imbalance=structure.imbalance(),
    )
    # Gradients show every direction at each run, so they need no design.
    if gradients is None and not (searches and runs.dependent_columns().size):
        check_design(points, laws, structure, labels_of(X), inputs is None, for_mean)
    return runs
