"""Designs that leave part of the model unseen, whatever is fitted to them.

No cross-validation shows this, since the held-out runs have the same blind spot. So each check
warns, names the inputs, and says what runs would help. bench/emulator/designs.py counts
 what they miss, and their false alarms.
"""

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, listing
from .._base.errors import warn
from .._base.names import Names, captions
from .._inputs.product import Inputs
from .fairness import warn_if_unfair
from .structure import Structure, blocks, first_rows, joined

# Any symmetric curve looks like a parabola at four even levels, so the runs cannot refute one.
MOST_COARSE_LEVELS = 4
_ON_LEVELS = 0.6  # of the runs; with fewer on repeated levels, the ties are from rounding
_FEW_STARS = 4  # fewer cannot be held out in turn
_SETTINGS_AN_INPUT = 5  # of a block, below which too few are held out to measure an error
_LOOSE, _BY_CHANCE = 0.02, 1e-5  # of a dependence: its most scatter, and its odds in random runs
_MOST_ROWS = 4000  # that are searched for one
_SPREAD = "such as a Latin hypercube"


def _named(labels: list[str], columns: NDArray[np.bool_] | NDArray[np.intp]) -> str:
    return listing(np.array(labels)[columns].tolist())


def _dependence(points: Array, inputs: Inputs, labels: list[str]) -> str | None:
    """Columns that are constant, equal or linearly related. `labels` are of those that vary."""
    if inputs.correlation is not None and np.linalg.cond(inputs.correlation) > _LOOSE**-2 / 4:
        return None  # as the inputs themselves are
    z = np.unique(points[:: len(points) // _MOST_ROWS + 1, ~inputs.fixed], axis=0)
    z = (z - z[0]) / inputs.std[~inputs.fixed]
    runs, m = z.shape
    if runs < 4:
        return None
    if (constant := np.ptp(points, axis=0)[~inputs.fixed] == 0).any():
        return (
            f"the runs never vary {_named(labels, constant)}, so they cannot show the effect. Add "
            "runs that do. Give a constant input as its number in inputs"
        )
    z -= z.mean(axis=0)
    z /= np.linalg.norm(z, axis=0) + 1e-300
    related = np.zeros(m, bool)
    if runs > m + 1:
        _, sizes, directions = np.linalg.svd(z, full_matrices=False)
        null = sizes < min(_LOOSE, _BY_CHANCE ** (1 / (runs - m)) / runs**0.5 / m**0.5)
        related = np.linalg.norm(directions[null], axis=0) > 0.1 / m**0.5
    elif runs > 8:
        related = (np.abs(z.T @ z) > 1 - 1e-6).sum(axis=0) > 1
    if not related.any():
        return None
    return (
        f"{_named(labels, related)} depend on each other in the runs, as columns do that are "
        "equal or have a fixed sum, so their effects cannot be told apart. Leave out a column "
        "that the others determine, or add runs that vary them independently"
    )


def _on_stars(structure: Structure) -> NDArray[np.bool_]:
    """The runs that vary one input at a time about a base point, if there are few such points."""
    directions = (structure.neighbours > 0).sum(axis=1)
    groups = joined([structure.sites, *structure.lines.T])
    stars = np.intersect1d(groups[directions > 1], groups[directions == 1])
    return np.asarray(np.isin(groups, stars) & (directions == 1) & (len(stars) < _FEW_STARS))


def _coarse(levels: NDArray[np.intp]) -> int:
    """The number of an input's levels if they are too few, and otherwise 0."""
    sizes = np.bincount(levels)
    repeated, loose = sizes[sizes > 1], np.sum(sizes == 1)
    few = len(repeated) <= MOST_COARSE_LEVELS and loose < MOST_COARSE_LEVELS
    return len(repeated) + loose if few and repeated.sum() >= _ON_LEVELS * len(levels) else 0


def _blind_spot(structure: Structure, labels: list[str]) -> str | None:
    runs, m = structure.levels.shape
    if (structure.level_counts == runs).all():
        return None
    distinct = first_rows(structure.sites)
    starred = _on_stars(structure)[distinct]
    others = distinct[~starred]
    if starred.sum() > len(others) and len(others) < 2 * m + _FEW_STARS:
        return (
            "the runs vary one input at a time, so they cannot show how the inputs interact. Add "
            f"runs that vary all of them together, {_SPREAD}"
        )
    counts = np.array([_coarse(column) for column in structure.levels[others].T])
    if counts.any():
        return (
            f"the runs vary {_named(labels, counts > 0)} on only {counts.max()} levels"
            f"{', apart from runs along the axes' if starred.any() else ''}, which do not "
            f"determine the model between or beyond them. Add runs at other values, {_SPREAD}"
        )
    for block in blocks(structure.levels[distinct]):
        settings = structure.level_counts[block[0]]
        if settings < _SETTINGS_AN_INPUT * len(block):
            return (
                f"the {runs} runs hold only {settings} settings of "
                f"{_named(labels, np.sort(block))}, too few to show their effects. Add runs at "
                f"new settings of those, {_SPREAD}"
            )
    return None


def _as_sample(points: Array, inputs: Inputs, structure: Structure) -> Array:
    """The runs as a random sample would be: one of each family, and levels spread over cells."""
    rng, positions, runs = np.random.default_rng(0), structure.positions.copy(), len(points)
    gridded = np.flatnonzero(structure.level_counts <= runs / 2)
    if gridded.size and inputs.correlation is None:
        for column in gridded:
            labels = structure.levels[:, column]
            places = np.bincount(labels, positions[:, column]) / np.bincount(labels)
            padded = np.pad(places, 1, "reflect", reflect_type="odd")
            edges = ((padded[1:] + padded[:-1]) / 2).clip(0, 1)
            positions[:, column] = rng.uniform(edges[labels], edges[labels + 1])
        shares = np.full(points.shape, 0.5)
        shares[:, ~inputs.fixed] = positions
        points = inputs.quantiles(shares)
    order = rng.permutation(runs)
    return (
        points[order[first_rows(structure.families[order])]] if structure.has_relatives else points
    )


def check_design(
    points: Array,
    inputs: Inputs,
    structure: Structure,
    names: Names | None,
    default: bool,
    for_mean: bool = True,
) -> bool:
    """Warn of the first fault, and say whether the design is blind.

    `default` says that the user gave no inputs.
    """
    labels = np.compress(~inputs.fixed, captions(names, inputs.m)).tolist()
    if message := _dependence(points, inputs, labels) or _blind_spot(structure, labels):
        warn(message)
    elif for_mean:
        warn_if_unfair(_as_sample(points, inputs, structure), inputs, default, names)
    return bool(message)
