"""The error that no degree removes, where an input's moments do not determine its law.

The model's mean given one variable is a profile along one direction, and the rule gives its series.
So it is judged as `gauss_error.hpp` judges those, along the variables nearest to the long tails.
"""

import numpy as np

from .._base.arguments import Array
from .._base.estimate import length
from .._cubature.frame import CoordinateFrame
from .._cubature.rule import PositiveRule
from .._projection.rule import folded_rule, order_with_moments
from .gauss_error import has_stalled, stalled_error

_MOST_TAILS = 8  # of the widest inputs; a sum of more is close to normal in the bulk


def _towards_long_tails(frame: CoordinateFrame) -> Array:
    """Unit rows in the frame's coordinates."""
    terms = frame.terms
    columns = frame.axes.T[~frame.is_normal & (np.isinf(terms.low) | np.isinf(terms.high))]
    widths = np.linalg.norm(columns, axis=1)
    widest = np.argsort(-widths, kind="stable")[: min(_MOST_TAILS, np.count_nonzero(widths))]
    return np.asarray(columns[widest] / widths[widest, None])


def stalled_errors(rule: PositiveRule, values: Array) -> tuple[Array, bool]:
    """For each output; and whether higher degrees have stopped moving the nodes in the bulk."""
    errors, stalled = [np.zeros(values.shape[1])], False
    if rule.degree < 3:  # a series of one term
        return errors[0], stalled
    weighted = rule.weights[:, None] * (values - rule.weights @ values)
    for direction in _towards_long_tails(rule.frame):
        projection = rule.frame.along(direction)
        gauss = folded_rule(projection, order_with_moments(projection, (rule.degree + 1) // 2))
        series = gauss.basis.at(rule.coordinates @ direction).T @ weighted
        errors.append(stalled_error(gauss, series))
        stalled |= has_stalled(gauss)
    return length(np.array(errors)), stalled
