"""Algorithm 3: the density of u = a·x on a grid, and the rule that Lanczos finds from it."""

import numpy as np

from .. import _core
from .._base.arguments import Array
from .._base.errors import warn
from .._base.frozen import Record
from .._base.machine import require_memory, thread_count
from .projection import Projection
from .rule import Quadrature, folded_rule

CUT_MARGIN = 1e3  # within this factor of the mass that was cut off, a probability is over 0.1% off
# The documented accuracy of a recurrence from a grid.
_SMOOTH_TOLERANCE, _ROUGH_TOLERANCE = 1e-10, 1e-6

_MUCH_OF_A_MEAN = 0.1  # of one tail's, as docs/densities.md states


class Grid(Record):
    projection: Projection
    values: Array
    support: tuple[float, float]
    step: float
    below: float  # from the mean down to the grid's start
    smooth: bool  # the values are samples of the density, and not masses of cells
    lost: tuple[float, float]  # the mass that was cut off on each side
    threads: int | None

    def rule(self, n: int) -> Quadrature:
        """By Lanczos on the grid. It is compared with the fold's, and warns if it differs."""
        exact = folded_rule(self.projection, n, self.threads)
        try:
            centre, alpha, beta = _core.grid_recurrence(
                self.values, 1 / self.step, n, thread_count(self.threads)
            )
        except ValueError as error:
            size = len(self.values)
            raise ValueError(f"a grid of {size:,} points is too coarse: {error}") from None
        alpha = (alpha + (centre - self.below / self.step)) * self.step
        beta *= self.step
        beta[0] = 1
        if not exact.basis.diagonal.any():  # a symmetric law
            alpha[:] = 0
        self._check_recurrence(alpha, beta, exact)
        offsets, weights = _core.gauss(alpha, beta)
        return Quadrature.of(
            self.projection,
            exact.mean,
            nodes=np.clip(exact.mean + offsets, *self.support),
            weights=weights,
            diagonal=alpha,
            beta=beta,
            offsets=offsets,
        )

    def _check_recurrence(self, alpha: Array, beta: Array, exact: Quadrature) -> None:
        basis = exact.basis
        sizes = np.append(self.projection.spread, basis.beta[1:])
        error = max(
            np.abs(beta / basis.beta - 1).max(), np.abs((alpha - basis.diagonal) / sizes).max()
        )
        if not error <= (_SMOOTH_TOLERANCE if self.smooth else _ROUGH_TOLERANCE):
            cause = "is too coarse, or its tails too short," if any(self.lost) else "is too coarse"
            warn(
                f"a grid of {len(self.values):,} points {cause} for n = {len(beta)}: the "
                f"recurrence is off by {error:.0e}. Use a larger grid, or the rule without one "
                "(grid_size=None)"
            )


def plan_of(projection: Projection) -> _core.GridPlan:
    """Where the grid of u begins and ends."""
    projection.spread  # noqa: B018  # refuses a constant, and sizes that doubles cannot work with
    independent = projection.independent
    return _core.GridPlan(independent.inputs.core, independent.a)


def grid_of(projection: Projection, size: int, threads: int | None = None) -> Grid:
    native = thread_count(threads)
    require_memory(8 * size + 2**24, f"a grid of {size:,} points")
    plan, values = plan_of(projection), np.empty(size)
    smooth = plan.write(values, native)
    if (missing := max(plan.lost_means)) > _MUCH_OF_A_MEAN:
        warn(
            f"the grid leaves out about {missing:.0%} of a heavy tail's mean, so sums over its "
            "values do not give the moments of a·x. Probabilities and quantiles are not affected"
        )
    reaches = plan.reaches
    return Grid(
        projection=projection,
        values=values,
        support=plan.support,
        step=sum(reaches) / (size - 1),
        below=reaches[0],
        smooth=smooth,
        lost=plan.lost,
        threads=threads,
    )
