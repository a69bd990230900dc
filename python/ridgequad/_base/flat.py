"""Runs that are all equal. They do not show that the model is constant."""

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .arguments import Array
from .errors import warn
from .frozen import brief


def is_flat(values: Array) -> NDArray[np.bool_]:
    """For each column."""
    return _core.is_flat(values)


def unseen_by(runs: int) -> float:
    """The mass that random runs may all have missed, as a standard error: half of 3 / runs."""
    return 1.5 / runs


def flat_error(values: Array, unseen: float) -> Array:
    """Zero for the columns that vary. `unseen` is the mass that could lie between the runs."""
    return _core.flat_error(values, unseen)


def warn_if_flat(values: Array, unseen: float) -> bool:
    """One constant output among others that vary is ordinary, and passes without a warning."""
    if len(values) < 2 or not all(is_flat(values).tolist()):
        return False
    warn(
        f"all {len(values)} runs gave {brief(values[0].squeeze())}, so the error is only a guess: "
        f"the model may differ on a share of up to {unseen:.1g} of the inputs. If it marks a rare "
        "event, fit the quantity behind it and use sf"
    )
    return True
