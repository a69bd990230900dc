"""Runs that look for what the rules may have missed: a band between nodes, or a rare event."""

import numpy as np

from .._projection.pieces import Pieces
from .profile import Profile
from .tail_runs import TailRuns

# Calibrated by the `battery` stage of bench/run.py.
CELLS_IF_FLAT = 128
STEPS_IF_FLAT = 3  # further into each tail, to a probability of 1e-15


def scan(profile: Profile, pieces: Pieces, cells: int) -> None:
    """Run the model in those of so many cells of equal mass that hold no run yet."""
    held = np.floor(pieces.distribution.shares(profile.offsets, False) * cells + 1e-6)
    empty = np.setdiff1d(np.arange(cells), held)
    offsets = np.unique(pieces.distribution.quantiles((empty + 0.5) / cells, False))
    profile.run(offsets, "scan", pieces.width / cells)


def search_everywhere(profile: Profile) -> float:
    """For an output that has not varied so far. Returns the largest mass between two runs."""
    pieces = Pieces(profile.projection)
    scan(profile, pieces, CELLS_IF_FLAT)
    for upper in (False, True):
        tail = TailRuns(profile, pieces, upper)
        for _ in range(STEPS_IF_FLAT):
            tail.extend()
    return float(pieces.masses(profile.offsets).max())
