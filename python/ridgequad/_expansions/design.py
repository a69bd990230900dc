"""The points at which to run a model elsewhere, and the expansion from its values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import MOST_NODES, Array, count, listing, real_array, seed_from
from .._base.frozen import Face, brief
from .expansion import Expansion, sizes_in_repr
from .interfaces import RunPlan
from .variables import directions_of


class Design(Face[RunPlan]):
    """The points at which to run a model.

    Attributes
    ----------
    points : ndarray, shape (k, m)
        One for each node, or `budget` of them, in the order of their nodes. With a budget along
        several directions, they are Sobol points.
    """

    @property
    def points(self) -> Array:
        return self._record.points

    def fit(self, values: ArrayLike) -> Expansion:
        """The expansion, from the model's values at `points`: shape (k,) or (k, outputs)."""
        table, k = real_array(values, "values"), len(self.points)
        if table.shape[:1] != (k,) or table.ndim > 2 or not table.size:
            raise ValueError(
                f"values must have shape ({k},) or ({k}, outputs), a row for each point, got "
                f"{table.shape}"
            )
        columns = table.reshape(k, -1)
        if (bad := np.flatnonzero(~np.isfinite(columns).all(axis=1))).size:
            raise ValueError(
                f"values must be finite, but are not in rows {listing(bad)}; the first is at the "
                f"point {brief(self.points[bad[0]])}"
            )
        plan = self._record
        return Expansion(plan.judged(plan.series(columns, table.shape[1:]), columns))

    def __repr__(self) -> str:
        plan = self._record
        return f"Design({sizes_in_repr(plan.a)}, degree={plan.degree}, runs={len(plan.points)})"


def design(
    a: ArrayLike,
    degree: int,
    inputs: Any = None,
    *,
    budget: int | None = None,
    grid_size: int | None = None,
    rng: Any = None,
) -> Design:
    """The points that `fit` would run, for a model that runs elsewhere.

    The arguments are those of `fit`.

    Examples
    --------
    >>> plan = rq.design([1, 2, 2], 2)
    >>> g = plan.fit((plan.points @ [1, 2, 2]) ** 2)
    >>> round(g.mean, 12)
    3.0
    """
    n = count(degree, "degree", 0, MOST_NODES - 1) + 1
    given, seed = directions_of(a, inputs), seed_from(rng)
    return Design(given.planner(n, budget, grid_size).plan(seed))
