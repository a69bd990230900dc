"""A series along several directions from Sobol points, with the standard error of its mean."""

import numpy as np

from .._base.arguments import Array, Indices
from .._base.estimate import ROUNDING
from .._base.flat import is_flat
from .._regression.cut import Cut, best_cut
from .._regression.jackknife import SOBOL_BLOCKS


def sobol_series(polynomials: Array, degrees: Indices, y: Array) -> Cut:
    """Blocks of the sequence are the jackknife's groups."""
    if is_flat(y[:, None])[0]:
        return Cut(np.append(y[0], np.zeros(len(degrees) - 1)), 0.0, 0.0)
    blocks = np.arange(len(y)) * SOBOL_BLOCKS // len(y)
    folds = ((blocks != out, polynomials) for out in range(SOBOL_BLOCKS))
    coefficients, error, residual = best_cut(polynomials, degrees, y, folds)
    return Cut(coefficients, error + ROUNDING * np.abs(y).mean(), residual)
