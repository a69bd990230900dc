"""Gauss quadrature and polynomial surrogates for ridge functions, f(x) ≈ g(a·x)."""

from . import plot, problems
from ._density import Density, density, gauss_rule
from ._design import Design, design
from ._direction import Direction, find_direction
from ._errors import AccuracyWarning, ModelError, NotRidgeWarning
from ._estimate import Estimate
from ._expansion import Expansion
from ._fit import fit
from ._integrate import integrate
from ._machine import show_config
from ._probe import probe_direction
from ._recurrence import Recurrence, lanczos, lanczos_matrix, stieltjes
from ._ridge_sum import RidgeSum, fit_ridge_sum
from ._rule import Rule, gauss_rules
from ._samples import fit_samples
from ._slices import sample_slice
from ._storage import load, save
from ._version import __version__ as __version__

__all__ = [
    "AccuracyWarning",
    "Density",
    "Design",
    "Direction",
    "Estimate",
    "Expansion",
    "ModelError",
    "NotRidgeWarning",
    "Recurrence",
    "RidgeSum",
    "Rule",
    "density",
    "design",
    "find_direction",
    "fit",
    "fit_ridge_sum",
    "fit_samples",
    "gauss_rule",
    "gauss_rules",
    "integrate",
    "lanczos",
    "lanczos_matrix",
    "load",
    "plot",
    "probe_direction",
    "problems",
    "sample_slice",
    "save",
    "show_config",
    "stieltjes",
]
