"""What the plots share: an Axes, the checks of their arguments, and the look of runs."""

from typing import TYPE_CHECKING, Any

from .._base.arguments import Array, count
from .._base.frozen import record_of
from .._emulator.emulation import Emulation
from .._emulator.emulator import Emulator
from .._expansions.expansion import Expansion
from .._expansions.expansions import Expansions
from .._expansions.joint_series import JointSeries
from .._expansions.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def axes_or_new(ax: "Axes | None", height: float | None = None) -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            "plots need Matplotlib: install ridgequad with its 'plot' extra"
        ) from None
    width, usual = pyplot.rcParams["figure.figsize"]
    return pyplot.subplots(figsize=(width, height or usual), layout="constrained")[1]


def series_and_output(g: Any, output: int) -> tuple[Series | JointSeries, int]:
    """The series that holds an output, and its column there."""
    if isinstance(g, Expansions):
        g, output = g[count(output, "output", 0, len(g) - 1)], 0
    if not isinstance(g, Expansion):
        raise TypeError(f"g must be an expansion, as fit returns it, got a {type(g).__name__}")
    series = record_of(g)
    assert isinstance(series, Series | JointSeries)
    return series, count(output, "output", 0, series.outputs - 1)


def emulation_and_output(e: Any, output: int) -> tuple[Emulation, int]:
    if not isinstance(e, Emulator):
        raise TypeError(f"e must be an emulator, as emulate returns it, got a {type(e).__name__}")
    fitted = record_of(e)
    return fitted, count(output, "output", 0, fitted.outputs - 1)


def scatter_runs(ax: "Axes", x: Array, y: Array) -> None:
    ax.scatter(x, y, s=12, color="0.25", label="runs", zorder=3)
