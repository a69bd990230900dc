"""How well a surrogate fits its runs."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Array, count, real_array
from .._base.frozen import record_of
from .._base.names import Names, by_name
from .._base.rows import paired
from .._cubature.frame import CoordinateFrame
from .._cubature.rule import Cubature
from .._emulator.emulator import Emulator
from .._expansions.expansion import Expansion
from .._expansions.expansions import Expansions
from .._expansions.joint_series import JointSeries
from .canvas import axes_or_new, emulation_and_output, scatter_runs, series_and_output
from .planes import rule_shadow, surface_shadow

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _runs(X: Any, y: Any, names: Names | None, m: int, output: int) -> tuple[Array, Array]:
    """`y` has all the outputs, or only the one that is shown."""
    X = by_name(X, names)
    points, values = real_array(X, "X"), real_array(paired(y, X, "y"), "y")
    if points.shape[1:] != (m,) or values.shape[:1] != points.shape[:1]:
        raise ValueError(
            f"X must have shape (k, {m}) and y k rows, got {points.shape} and {values.shape}"
        )
    columns = values.reshape(len(points), -1)
    return points, columns[:, output % columns.shape[1]]


def _runs_in(
    frame: CoordinateFrame, X: Any, y: Any, names: Names | None, output: int
) -> tuple[Array, Array] | None:
    """Their coordinates and values. Failed runs are left out, as a scatter plot leaves them."""
    if X is None:
        return None
    points, values = _runs(X, y, names, frame.m, output)
    finite = np.isfinite(points).all(axis=1) & np.isfinite(values)
    return frame.coordinates(points[finite]), values[finite]


def _band(ax: "Axes", x: Array, profile: Array, width: float) -> None:
    if width:
        low, high = profile - width, profile + width
        ax.fill_between(x, low, high, color="C0", alpha=0.2, lw=0, label="± 2 s.d. unexplained")


def _curved_shadow(e: Emulator, X: Any, y: Any, output: int, ax: "Axes | None") -> "Axes":
    fitted, output = emulation_and_output(e, output)
    X, y = (fitted.points, fitted.values) if X is None else (X, y)
    points, values = _runs(X, y, e.names, fitted.scores.inputs.m, output)
    blend, index = fitted.blends[output], e.index(points).reshape(len(points), -1)[:, output]
    along = np.linspace(index.min(), index.max(), 400)
    profile, share = blend.profile(along), blend.ridge_explained
    ax = axes_or_new(ax)
    scatter_runs(ax, index, values)
    ax.plot(along, profile, color="C0", label=f"ridge, R² = {_share(share)}", zorder=4)
    _band(ax, along, profile, 2 * np.sqrt(max(1 - share, 0)) * fitted.values[:, output].std())
    ax.set(xlabel="index", ylabel="output")
    ax.legend()
    return ax


def _share(explained: float) -> str:
    """With the digits that tell it from 1."""
    digits = 1 - np.floor(np.log10(np.clip(1 - explained, 1e-5, 0.5)))
    return f"{explained:.{int(digits)}f}"


def shadow(
    g: Expansion | Expansions | Emulator | Cubature,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    output: int = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """The profile against u = a·x, with the runs `X`, `y` if they are given.

    For an emulator it is against the curved index, and the runs are by default its own.
    The band is two standard deviations of what the ridge leaves unexplained.

    Along two directions it is drawn as filled contours, with the runs on the same scale of colours,
    so that a run stands out where it misses. Circles mark the nodes of the rule that it came from.
    With more directions, the contours are a section along the first two, and runs and nodes are
    projected onto it. A `Cubature` shows its nodes alone.
    """
    if (X is None) != (y is None):
        raise ValueError("give both X and y, or neither")
    if isinstance(g, Emulator):
        return _curved_shadow(g, X, y, output, ax)
    if isinstance(g, Cubature):
        rule = record_of(g)
        return rule_shadow(rule, _runs_in(rule.frame, X, y, None, count(output, "output", 0)), ax)
    series, column = series_and_output(g, output)
    if isinstance(series, JointSeries):
        return surface_shadow(series, column, _runs_in(series.frame, X, y, g.names, output), ax)
    low, high = series.trusted
    if X is not None:
        points, values = _runs(X, y, g.names, series.projection.m, output)
        offsets = series.projection.offsets_of(points)
        low, high = offsets.min(), offsets.max()
    ax = axes_or_new(ax)
    if X is not None:
        scatter_runs(ax, series.rule.mean + offsets, values)
    along = np.linspace(low, high, 400)
    u, profile, band = (
        series.rule.mean + along,
        series.along(along)[:, column],
        2 * series.residual[column],
    )
    ax.plot(u, profile, color="C0", label=f"profile, degree {g.degree}", zorder=4)
    _band(ax, u, profile, band)
    ax.set(xlabel="u = a·x", ylabel="output")
    ax.legend()
    return ax


def coefficients(g: Expansion | Expansions, *, output: int = 0, ax: "Axes | None" = None) -> "Axes":
    """The sizes of the coefficients, against the noise level of the runs or else of rounding."""
    series, output = series_and_output(g, output)
    sizes, label, untruncated = np.abs(series.coefficients[:, output]), "|coefficient|", None
    if isinstance(series, JointSeries):  # within one degree, the basis is arbitrary
        sizes = np.hypot.reduceat(sizes, np.unique(series.basis.degrees, return_index=True)[1])
        label = "norm of the coefficients"
        noise = series.residual[output] / np.sqrt(series.mean.runs)
    else:
        noise, untruncated = series.noise[output], series.untruncated
    ax = axes_or_new(ax)
    ax.semilogy(np.flatnonzero(sizes), sizes[sizes > 0], "o", color="C0", ms=4, label=label)
    ax.axhline(
        noise or np.finfo(float).eps * sizes.max() or 1.0,
        color="C1",
        ls="--",
        label="noise" if noise else "rounding",
    )
    if untruncated is not None:
        whole = np.abs(untruncated[:, output])
        dropped = np.setdiff1d(np.flatnonzero(whole), np.flatnonzero(sizes))
        if dropped.size:
            ax.semilogy(dropped, whole[dropped], "o", color="C0", ms=4, mfc="none", label="dropped")
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="degree", ylabel="size")
    ax.legend()
    return ax


def validation(e: Emulator, *, output: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Each run's value as predicted without it, by cross-validation, against the observed one."""
    fitted, output = emulation_and_output(e, output)
    blend, observed = fitted.blends[output], fitted.values[:, output]
    ends = [observed.min(), observed.max()]
    ax = axes_or_new(ax)
    scatter_runs(ax, observed, blend.held_out)
    ax.plot(ends, ends, color="C0", label="predicted = observed")
    ax.set(xlabel="observed", ylabel="predicted, cross-validated")
    ax.legend(title=f"R² = {_share(blend.explained)}")
    return ax
