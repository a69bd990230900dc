"""The plane of two directions: a surrogate over it, the runs, and a rule's nodes."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.arguments import Array
from .._cubature.frame import CoordinateFrame
from .._cubature.rule import PositiveRule
from .._expansions.joint_series import JointSeries
from .canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_SINE = 0.45  # between the axes' variables; below it the inputs would fill only a sliver
_DEPENDENT = 2e-15  # likewise, below which a row repeats the first
_DRAWS, _MOST_ENTRIES, _LEAST_DRAWS = 4000, 4e6, 200  # of the inputs, to see where A x lives
_RINGS, _SPOKES, _LEVELS = 60, 240, 14
_RUN_AREA, _LEAST_RUN_AREA, _FEW_RUNS = 26.0, 11.0, 150  # in square points
_LEAST_NODE_AREA, _MOST_NODE_AREA = 14.0, 420.0
_NODE_COLOUR = "#e8202a"  # stands out from all of viridis

Places = tuple[Array, Array]  # horizontal and vertical


class _Plane(NamedTuple):
    """A point with coordinates v in its frame is drawn at origin + loadings @ v."""

    origin: Array
    loadings: Array
    labels: tuple[str, str]

    @classmethod
    def of(cls, frame: CoordinateFrame) -> "_Plane":
        """That of the first two rows of A that are independent."""
        lengths = np.hypot.reduce(frame.loadings, axis=1)
        units = frame.loadings / np.where(lengths > 0, lengths, 1.0)[:, None]
        first = frame.first_varying
        across = units - np.outer(units @ units[first], units[first])
        sines = np.linalg.norm(across, axis=1) * (np.arange(len(units)) > first)
        second = int(np.argmax(sines > min(_DEPENDENT, sines.max() / 2)))
        loadings, labels = frame.loadings[[first, second]], [f"a[{i}]·x" for i in (first, second)]
        origin = frame.A[[first, second]] @ frame.inputs.mean
        if sines[second] < _LEAST_SINE:
            loadings[1], origin[1] = across[second] * lengths[second], 0.0
            labels[1] += f", less its trend in {labels[0]}"
        return cls(origin, loadings, (labels[0], labels[1]))

    def places(self, coordinates: Array) -> Places:
        both = self.origin + coordinates @ self.loadings.T
        return both[..., 0], both[..., 1]

    @property
    def axes(self) -> Array:
        """Orthonormal rows that span it, in the frame's coordinates."""
        return np.asarray(np.linalg.qr(self.loadings.T)[0].T)


def _typical(frame: CoordinateFrame) -> Array:
    """The coordinates of points drawn from the inputs."""
    draws = int(np.clip(_MOST_ENTRIES / frame.m, _LEAST_DRAWS, _DRAWS))
    shares = np.random.default_rng(0).random((draws, frame.m))
    return frame.coordinates(frame.inputs.quantiles(shares))


def _mesh_over(points: Array) -> Array:
    """Rings from the origin out to the convex hull of points in a plane."""
    from scipy.spatial import ConvexHull

    hull = ConvexHull(points)
    corners = np.arctan2(*points[hull.vertices].T[::-1])
    angles = np.union1d(np.linspace(-np.pi, np.pi, _SPOKES), corners)
    spokes = np.column_stack([np.cos(angles), np.sin(angles)])
    reach = 1 / (spokes @ hull.equations[:, :2].T / -hull.equations[:, 2]).max(axis=1)
    return np.asarray(np.multiply.outer(np.linspace(0, 1, _RINGS), reach[:, None] * spokes))


def _levels(values: Array) -> Array:
    from matplotlib.ticker import MaxNLocator

    low, high = values.min(), values.max()
    margin = 0.0 if high - low > 1e-12 * abs(high) else abs(high) / 20 or 1.0  # it is constant
    return np.asarray(MaxNLocator(_LEVELS).tick_values(low - margin, high + margin))


def _scatter_runs(ax: "Axes", places: Places, values: Array, **colours: Any) -> Any:
    area = max(_RUN_AREA * min(1, (_FEW_RUNS / max(len(values), 1)) ** 0.5), _LEAST_RUN_AREA)
    style: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.6 * area / _RUN_AREA}
    label = f"{len(values):,} runs"
    return ax.scatter(
        places[0], places[1], c=values, s=area, zorder=3, label=label, **style, **colours
    )


def _scatter_nodes(ax: "Axes", places: Places, weights: Array) -> None:
    largest = _MOST_NODE_AREA * min(1, (30 / len(weights)) ** 0.5)
    areas = np.maximum(largest * weights / weights.max(), _LEAST_NODE_AREA)
    label = f"{len(weights)} nodes, area by weight"
    style: dict[str, Any] = {"facecolors": "none", "edgecolors": _NODE_COLOUR, "linewidths": 1.3}
    ax.scatter(*places, s=areas, zorder=4, label=label, **style)


def _finish(ax: "Axes", plane: _Plane) -> "Axes":
    ax.use_sticky_edges = False  # or contours would cut the outermost markers in half
    ax.margins(0.04)
    ax.set(xlabel=plane.labels[0], ylabel=plane.labels[1])
    if ax.get_legend_handles_labels()[0]:  # above the picture, which has no spare corner
        place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
        legend = ax.legend(ncols=2, frameon=False, handletextpad=0.2, **place)
        handles: Any = legend.legend_handles
        for handle in handles:
            if hasattr(handle, "set_sizes"):  # and not a line of the user's
                handle.set_sizes([2 * _RUN_AREA])
                if handle.get_array() is not None:  # the runs have no one colour
                    handle.set(array=None, facecolor="0.45")
    return ax


def surface_shadow(
    series: JointSeries, output: int, runs: tuple[Array, Array] | None, ax: "Axes | None"
) -> "Axes":
    frame, plane = series.frame, _Plane.of(series.frame)
    typical, nodes = _typical(frame), series.nodes
    at_runs, values = (typical[:0], np.empty(0)) if runs is None else runs
    covered = np.vstack([typical, at_runs])  # nodes of tiny weight may lie far beyond
    mesh = _mesh_over(covered @ plane.axes.T) @ plane.axes
    surface = series.along(mesh.reshape(-1, frame.rank))[:, output].reshape(mesh.shape[:2])
    # A polynomial is wild at the rim, where there is no mass, and must not take all the colours.
    usual = np.quantile(series.along(typical)[:, output], [0.002, 0.998])
    levels = _levels(np.append(usual, values))
    beyond = int(surface.min() < levels[0]) + 2 * int(surface.max() > levels[-1])
    extend: Any = ("neither", "min", "max", "both")[beyond]
    ax = axes_or_new(ax)
    filled = ax.contourf(*plane.places(mesh), surface, levels, extend=extend)
    section = ", on a section through the mean" * (frame.rank > 2)
    ax.figure.colorbar(filled, ax=ax, label=f"output{section}")
    if runs is not None:
        _scatter_runs(ax, plane.places(at_runs), values, cmap=filled.cmap, norm=filled.norm)
    if nodes is not None and series.weights is not None:
        _scatter_nodes(ax, plane.places(nodes), series.weights)
    return _finish(ax, plane)


def _along_one(rule: PositiveRule, ax: "Axes") -> "Axes":
    first = rule.frame.first_varying
    ax.stem(rule.points @ rule.frame.A[first], rule.weights, basefmt=" ")
    ax.set(xlabel=f"a[{first}]·x", ylabel="weight", ylim=(0, None))
    return ax


def rule_shadow(rule: PositiveRule, runs: tuple[Array, Array] | None, ax: "Axes | None") -> "Axes":
    """`runs` are coordinates in the rule's frame, and values."""
    if rule.frame.rank == 1:
        if runs is not None:
            raise ValueError("a rule along one direction is shown without runs; fit them instead")
        return _along_one(rule, axes_or_new(ax))
    plane, ax = _Plane.of(rule.frame), axes_or_new(ax)
    if runs is None:
        cloud = plane.places(_typical(rule.frame))
        ax.scatter(*cloud, s=3, color="0.75", linewidths=0, label="draws from the inputs")
    else:
        dots = _scatter_runs(ax, plane.places(runs[0]), runs[1])
        ax.figure.colorbar(dots, ax=ax, label="output")
    _scatter_nodes(ax, plane.places(rule.coordinates), rule.weights)
    return _finish(ax, plane)
