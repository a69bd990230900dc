"""The mean from scrambled Sobol points, with the ridge expansion as a control variate."""

import numpy as np

from ._estimate import ROUNDING, Estimate, estimate_of
from ._machine import require_memory
from ._regression import jackknife_error, shrunk_series
from ._rule import Rule
from ._runs import Model

MOST_INPUTS = 21_201  # of SciPy's direction numbers
LEAST_BUDGET = 8
_BLOCKS = 8


def sobol_mean(model: Model, rule: Rule, budget: int) -> Estimate:
    """The constant term of a series fitted to the runs; the others have mean zero exactly.

    Independent scrambles would give an honest error but a worse mean. So there is one sequence,
    and its blocks stand in for them. Their errors partly cancel, so that is conservative.
    """
    from scipy.stats import qmc

    a, inputs = rule._a, rule._inputs
    require_memory(48 * budget * (len(a) + len(rule.nodes)), f"a budget of {budget:,} runs")
    sequence = qmc.Sobol(len(a), bits=52, seed=np.random.default_rng(model.seed))
    points = inputs.quantiles(sequence.random_base2((budget - 1).bit_length())[:budget])
    values = model.run(points, "sobol")
    polynomials = rule.recurrence._about_centre((points - inputs.mean) @ a)
    blocks = np.arange(budget) * _BLOCKS // budget
    means = np.array(
        [
            [shrunk_series(polynomials[blocks != out], y[blocks != out])[0] for y in values.T]
            for out in range(-1, _BLOCKS)
        ]
    )
    error = jackknife_error(means[1:]) + ROUNDING * np.abs(values).mean(axis=0)
    return estimate_of(means[0], error, budget, model.shape, np.full(len(error), _BLOCKS - 1.0))
