"""The mean from scrambled Sobol points, with the ridge expansion as a control variate."""

import functools

import numpy as np
from numpy.polynomial import legendre

from .._base.arguments import Array
from .._base.estimate import ROUNDING, Mean
from .._base.flat import flat_error, is_flat, unseen_by, warn_if_flat
from .._base.machine import require_memory
from .._inputs.sobol import linearly_scrambled_shares, sobol_shares
from .._projection.distribution import distribution_of
from .._projection.projection import Projection
from .._projection.rule import Quadrature
from .._regression.jackknife import SOBOL_BLOCKS, jackknife_error
from .._regression.shrinkage import shrunk_series, validated
from .._runs.model import Model

LEAST_BUDGET = SOBOL_BLOCKS
_WORTH = 0.02  # of the residual variance; calibrated by the `runs` stage of bench/run.py
# Calibrated by the `battery` stage of bench/run.py.
_OVERLAP = 0.85  # the blocks' errors partly cancel in the whole
_STEP = 0.4  # of one run's share of the largest step in the residuals


def _bounded_controls(projection: Projection, offsets: Array, n: int) -> tuple[Array, float]:
    """Legendre polynomials of the distribution function of u, and that function's error.

    They are orthonormal too. They converge more slowly, but cannot diverge in the tails, and they
    need no moments.
    """
    law = distribution_of(projection)
    shares = law.shares(offsets, upper=False)
    columns = legendre.legvander(2 * shares - 1, n - 1) * np.sqrt(2 * np.arange(n) + 1)
    return np.asarray(columns, float), law.accuracy


def _sobol_error(columns: Array, y: Array, offsets: Array, bias: float) -> float:
    """For a series in `columns`, fitted at Sobol points. `bias` is in units of the range of y.

    Independent scrambles would give an honest error but a worse mean. So there is one sequence,
    and its blocks stand in for them. Their errors partly cancel, so that is conservative.
    """
    blocks = np.arange(len(y)) * SOBOL_BLOCKS // len(y)
    kept = (blocks != out for out in range(SOBOL_BLOCKS))
    means = np.array([shrunk_series(columns[rows], y[rows])[0] for rows in kept])
    unseen = np.ptp(y) * np.sqrt(validated(columns, y).unseen + bias**2)
    # At a step, every block can hold the same count. The next run could still fall on either side.
    residuals = (y - columns @ shrunk_series(columns, y))[np.argsort(offsets)]
    step = _STEP * np.abs(np.diff(residuals)).max() / len(y)
    error = max(np.hypot(_OVERLAP * jackknife_error(means), unseen), step)
    return float(error + ROUNDING * np.abs(y).mean())


def _runs(model: Model, projection: Projection, budget: int) -> tuple[Array, Array]:
    stage = "sobol" if model.has_runs("sobol") else "nested sobol"
    shares_of = linearly_scrambled_shares if stage == "sobol" else sobol_shares
    points = projection.inputs.quantiles(shares_of(budget, projection.m, model.seed))
    return projection.offsets_of(points), model.run(points, stage)


def sobol_mean(
    model: Model, projection: Projection, rule: Quadrature | None, n: int, budget: int
) -> Mean:
    """The constant term of a series fitted to the runs; the others have mean zero exactly.

    The series has up to n terms. `rule` has fewer, or is None, if the inputs lack moments.
    """
    require_memory(48 * budget * (projection.m + n), f"a budget of {budget:,} runs")
    offsets, values = _runs(model, projection, budget)
    polynomials = rule.basis.at(offsets) if rule else np.ones((budget, 1))
    bounded = functools.cache(lambda: _bounded_controls(projection, offsets, n))

    def mean_and_error(y: Array) -> tuple[float, float]:
        columns, cut, bias = polynomials, validated(polynomials, y), 0.0
        if cut.terms < n or not cut.stable:
            others, blur = bounded()
            if (other := validated(others, y)).error + budget * blur**2 < cut.error:
                columns, cut, bias = others, other, blur
        # Sobol points integrate high degrees badly, so a term must earn its place.
        squares = (shrunk_series(columns[:, : cut.terms], y)[1:] / np.ptp(y)) ** 2
        columns = columns[:, : 1 + np.sum(np.cumsum(squares[::-1]) > _WORTH * cut.residual)]
        return shrunk_series(columns, y)[0], _sobol_error(columns, y, offsets, bias)

    found = [(y[0], 0.0) if is_flat(y[:, None])[0] else mean_and_error(y) for y in values.T]
    value, error = np.array(found).T
    return Mean(
        value=value,
        error=error + flat_error(values, unseen_by(budget)),
        runs=budget,
        shape=model.shape,
        freedom=np.full(len(error), SOBOL_BLOCKS - 1.0),
        sound=not warn_if_flat(values, 2 * unseen_by(budget)),
    )
