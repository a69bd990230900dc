"""The argument `a`: one direction, or one in each row."""

from typing import Any, NamedTuple

from .._base.arguments import Array, direction, real_array, require_finite
from .._cubature.frame import CoordinateFrame
from .._inputs.product import resolve
from .._projection.projection import Projection
from .interfaces import Planner
from .joint_plan import JointPlanner
from .plan import GaussPlanner


class GivenDirections(NamedTuple):
    """Rows that are multiples of one are that direction, with all that it offers."""

    variables: Projection | CoordinateFrame
    rows: Array | None  # a 2-D `a` that came down to one direction

    def planner(self, n: int, budget: Any, grid_size: Any) -> Planner:
        """For a series of degree n - 1."""
        if isinstance(self.variables, Projection):
            return GaussPlanner(self.variables, self.rows, n, budget, grid_size)
        refuse_with_several(grid_size=grid_size)
        return JointPlanner(self.variables, n - 1, budget)


def directions_of(a: Any, inputs: Any) -> GivenDirections:
    rows = real_array(a, "a")
    if rows.ndim == 1:
        return GivenDirections(Projection.checked(rows, inputs), None)
    if rows.ndim != 2 or not rows.size or rows.shape[0] > rows.shape[1] == 1:
        raise ValueError(
            "a must be a non-empty 1-D array, or have shape (r, m) with a direction in each row, "
            f"got shape {rows.shape}"
        )
    direction(require_finite(rows, "a").ravel())  # refuses zeros
    frame = CoordinateFrame.of(rows.copy(), resolve(inputs, rows.shape[1]))
    if frame.rank > 1:
        return GivenDirections(frame, None)
    return GivenDirections(Projection.checked(rows[frame.first_varying], frame.inputs), frame.A)


def refuse_with_several(**given: Any) -> None:
    """Arguments that only one direction can use."""
    reasons = {
        "grid_size": "rules along several need no grid, so leave it out",
        "breaks": "for a kink or a step along several, give a budget",
    }
    for name, value in given.items():
        if value is not None:
            raise ValueError(f"{name} serves one direction only; {reasons[name]}")
