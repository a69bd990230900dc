"""Gauss quadrature and polynomial surrogates for ridge functions, f(x) ≈ g(a·x)."""

from . import plot, problems
from ._base.errors import AccuracyWarning, ModelError, NotRidgeWarning
from ._base.estimate import Estimate
from ._base.machine import show_config
from ._cubature.rule import Cubature, cubature
from ._directions.direction import Direction, find_direction
from ._directions.probe import probe_direction
from ._emulator.emulator import Emulator
from ._emulator.fitting import emulate, fit_emulator
from ._expansions.design import Design, design
from ._expansions.expansion import Expansion
from ._expansions.expansions import Expansions
from ._expansions.fit import fit
from ._expansions.ridge_sum import RidgeSum, fit_ridge_sum
from ._expansions.samples import fit_samples
from ._integration.integrate import integrate
from ._projection.density import Density, density
from ._projection.recurrence import Recurrence, lanczos, lanczos_matrix, stieltjes
from ._projection.routes import gauss_rule
from ._projection.rule import Rule, gauss_rules
from ._projection.slices.sampler import sample_slice
from ._projection.tail import Tail, exceedance, shortfall, threshold
from ._storage import pickles as _pickles
from ._storage.saved import load, save
from ._version import __version__ as __version__

_pickles.register_old_names()

__all__ = [
    "AccuracyWarning",
    "Cubature",
    "Density",
    "Design",
    "Direction",
    "Emulator",
    "Estimate",
    "Expansion",
    "Expansions",
    "ModelError",
    "NotRidgeWarning",
    "Recurrence",
    "RidgeSum",
    "Rule",
    "Tail",
    "cubature",
    "density",
    "design",
    "emulate",
    "exceedance",
    "find_direction",
    "fit",
    "fit_emulator",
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
    "shortfall",
    "show_config",
    "stieltjes",
    "threshold",
]
