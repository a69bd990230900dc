"""What the rows of a table have in common: levels, near copies, and families of related runs.

Cross-validation assumes that a held-out run is as new as any other point. It is not if a near copy
of it stays in, or the rest of its sweep. Such runs form a *family*, and are held out together.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Array, Indices
from .._inputs.product import Inputs

# A measured setting scatters about its level. Values are joined across gaps below these
# probabilities, if the levels that result are narrow and each has two runs on average.
_LEVEL_GAPS, _WIDTH_OF_LEVELS = (2e-2, 2e-3, 1e-5), 0.15
# How near a copy is, and a relative: at most the first in each input's probability, and the second
# times the spacing of a grid of as many runs.
_COPY, _RELATIVE = (0.02, 0.05), (0.15, 0.12)
_FEWEST_SITES = 8  # with fewer, the runs are a local study and none is a copy
_MOST_COMPARED = 10_000  # runs; among more, near copies are not sought
RELATED = 0.8  # families for each run; chance alone leaves more
_LARGEST_FAMILY = 1 / 3  # of the runs; a larger one could not be held out


class Structure(NamedTuple):
    """Each label counts from 0, in the order of first appearance, except that levels rise."""

    positions: Array  # (runs, m): each input's distribution function, for the inputs that vary
    levels: Indices  # (runs, m)
    sites: Indices  # shared by repeats and near copies
    lines: Indices  # (runs, m): shared by the runs that differ in that input alone
    families: Indices

    @property
    def level_counts(self) -> Indices:
        return np.asarray(self.levels.max(axis=0) + 1)

    @property
    def neighbours(self) -> Indices:
        """For each run and input, the number of other sites on its line."""
        first = first_rows(self.sites)
        counts = [np.bincount(line[first], minlength=len(line))[line] for line in self.lines.T]
        return np.asarray(np.maximum(np.transpose(counts) - 1, 0))

    @property
    def has_relatives(self) -> bool:
        """Whether more runs share a family than chance would have it."""
        return bool(self.families.max() + 1 < RELATED * len(self.families))

    def imbalance(self) -> Array | None:
        """What to add to each run's weight in an average, for each level to have its probability.

        A level stands for the values that are nearer to it than to any other.
        """
        changes = []
        for labels, position in zip(self.levels.T, self.positions.T, strict=True):
            if labels.max() < len(labels) // 2:
                sizes = np.bincount(labels)
                places = np.bincount(labels, position) / sizes
                masses = np.diff((places[1:] + places[:-1]) / 2, prepend=0.0, append=1.0)
                changes.append((masses / sizes)[labels] - 1 / len(labels))
        return np.sum(changes, axis=0) if changes else None

    @property
    def splits_lines(self) -> bool:
        """Whether runs that differ in one input can be in different families, as on a grid."""
        leaders = (first_rows(line)[line] for line in self.lines.T)
        return any((self.families[rows] != self.families).any() for rows in leaders)


def labelled(keys: Any) -> Indices:
    """Equal keys, or rows of them, share a label."""
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return np.asarray(np.argsort(np.argsort(first))[which.ravel()])


def first_rows(labels: Indices) -> Indices:
    return np.asarray(np.unique(labels, return_index=True)[1])


def _levels(position: Array) -> Indices:
    values, which = np.unique(position, return_inverse=True)
    gaps = np.diff(values)
    for least in _LEVEL_GAPS:
        apart = gaps > least * (values[-1] - values[0])
        narrow = gaps[~apart].sum() <= _WIDTH_OF_LEVELS * gaps.sum()
        if narrow and 2 * (apart.sum() + 1) <= len(position) and _are_set(gaps, apart):
            return np.asarray(np.append(0, apart.cumsum())[which])
    return np.asarray(which)


def _are_set(gaps: Array, apart: NDArray[np.bool_]) -> bool:
    """Whether the gaps are of two kinds, as those between random values are not."""
    return bool(apart.any() and np.median(gaps[apart]) > 5 * gaps[~apart].max(initial=0.0))


def _connected(count: int, left: Indices, right: Indices) -> Indices:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(left), bool), (left, right)), shape=(count, count))
    return labelled(connected_components(links, directed=False)[1])


def joined(labellings: Iterable[Indices]) -> Indices:
    """Runs are joined if they share any of these labels, directly or through other runs."""
    leaders = np.array([first_rows(labels)[labels] for labels in labellings])
    runs = np.broadcast_to(np.arange(leaders.shape[1]), leaders.shape)
    return _connected(leaders.shape[1], runs[leaders != runs], leaders[leaders != runs])


def _clusters(positions: Array, settings: Indices, reach: tuple[float, float]) -> Indices:
    from scipy.spatial import KDTree

    points = positions[first_rows(settings)]
    count, m = points.shape
    if not _FEWEST_SITES < count <= _MOST_COMPARED:
        return settings
    radius = min(reach[0], reach[1] * count ** (-1 / m))
    distances, nearest = KDTree(points).query(points, 8, p=np.inf, distance_upper_bound=radius)
    near = np.isfinite(distances)
    sites = _connected(count, np.nonzero(near)[0], nearest[near])
    # A finely sampled line is a chain of near points, and no one site.
    long = np.abs(points - points[first_rows(sites)][sites]).max(axis=1) > 2 * radius
    chained = np.isin(sites, sites[long])
    found = labelled(np.where(chained, count + np.arange(count), sites)[settings])
    return found if found.max() >= _FEWEST_SITES - 1 else settings


def blocks(levels: Indices) -> list[Indices]:
    """Sets of inputs that change only together, in fewer settings than there are runs.

    The inputs that a sweep holds fixed are one. Rounding may merge a few levels of each.
    """
    counts = levels.max(axis=0) + 1
    waiting = [i for i in np.argsort(-counts, kind="stable") if 1 < counts[i] <= len(levels) / 2]
    found = []
    while waiting:
        leader, *others = waiting
        leading_rows = first_rows(levels[:, leader])[levels[:, leader]]
        follows = (levels[leading_rows][:, others] == levels[:, others]).all(axis=0)
        if follows.any():
            found.append(np.array([leader, *np.compress(follows, others)]))
        waiting = np.compress(~follows, others).tolist()
    return found


def _families(levels: Indices, sites: Indices, near: Indices, lines: Indices) -> Indices:
    """The widest of several kinds of family that leaves enough of them."""
    # Of crossed blocks, the one with the most inputs is the hardest to learn.
    block = [labelled(levels[:, own[0]]) for own in sorted(blocks(levels), key=len)[-1:]]
    for shared in ([near, *block, *lines.T], [near, *block], [near]):
        families = joined([sites, *shared])
        if np.bincount(families).max() <= _LARGEST_FAMILY * len(sites):
            return families
    return sites


def structure_of(points: Array, inputs: Inputs) -> Structure:
    positions = inputs.replace(correlation=None).shares(points)[:, ~inputs.fixed]
    levels = np.column_stack([_levels(column) for column in positions.T])
    runs, m = levels.shape
    if (levels.max(axis=0) + 1 == runs).all():
        own = np.arange(runs)
        sites, near = (_clusters(positions, own, reach) for reach in (_COPY, _RELATIVE))
        return Structure(positions, levels, sites, np.tile(own[:, None], m), joined([sites, near]))
    # A sum of random words stands for a row, and leaves an input out by a subtraction.
    words = np.random.default_rng(0).integers(2**63, size=(runs, m), dtype=np.uint64)
    words = words[levels, np.arange(m)]
    keys = words.sum(axis=1)
    sites, near = (_clusters(positions, labelled(keys), reach) for reach in (_COPY, _RELATIVE))
    lines = np.column_stack([labelled(keys - word if m > 1 else keys) for word in words.T])
    return Structure(positions, levels, sites, lines, _families(levels, sites, near, lines))
