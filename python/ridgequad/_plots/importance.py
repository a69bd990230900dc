"""Which inputs matter, and how."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from .._base.arguments import Indices, count
from .._base.names import Names, captions
from .._directions.direction import Direction
from .._emulator.emulator import Emulator
from .._expansions.expansion import Expansion
from .._expansions.expansions import Expansions
from .canvas import axes_or_new, emulation_and_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_CURVES = 8  # Matplotlib's colours stay distinct, and the legend short
_MOST_BARS = 20  # that an Axes of the usual size can label
_MOST_ROWS = 50  # in a figure that grows with them, and still fits a page
_ROW_HEIGHT, _MARGINS, _LEAST_HEIGHT = 0.19, 0.9, 2.4  # inches, for labels of 10 points
_LONGEST_NAME = 32  # characters, which leave the picture half of the figure's width


def _labels(names: Names | None, m: int) -> list[str]:
    """Long names lose their middle, unless two would then be alike."""
    whole, half = captions(names, m), _LONGEST_NAME // 2
    short = [x if len(x) <= _LONGEST_NAME else f"{x[: half - 1]}…{x[-half:]}" for x in whole]
    times = Counter(short)
    labels = [cut if times[cut] == 1 else x for x, cut in zip(whole, short, strict=True)]
    return [label.replace("$", r"\$") for label in labels]  # or Matplotlib would read TeX


def _label_rows(ax: "Axes", names: Names | None, shown: Indices, m: int) -> None:
    """One input in each row, from the top down."""
    labels = _labels(names, m)
    ax.set_yticks(np.arange(len(shown)), [labels[i] for i in shown])
    which = "input" if len(shown) == m else f"the top {len(shown)} of {m} inputs"
    ax.set(ylabel=which, ylim=(len(shown) - 0.4, -0.6))


def direction(d: Direction, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """The components of `d.scaled` with their bootstrap intervals, the largest at the top.

    Several directions have a bar each, for every input. A new figure grows to hold 50 inputs.
    In an `ax` of your own, 20 are shown; with r directions, fewer.
    """
    if not isinstance(d, Direction):
        raise TypeError(
            f"d must be a direction, as find_direction returns it, got a {type(d).__name__}"
        )
    scaled, low, high = np.atleast_2d(d.scaled, *d.interval(level, scaled=True))
    r, m = scaled.shape
    room = (r + 1) / 2  # of an input, in rows
    most = max(int((_MOST_BARS if ax else _MOST_ROWS) / room), 1)
    shown = np.argsort(-np.linalg.norm(scaled, axis=0), kind="stable")[:most]
    height = max(_LEAST_HEIGHT, _MARGINS + _ROW_HEIGHT * room * len(shown))
    ax = axes_or_new(ax, height)
    ax.axvline(0, color="0.5", lw=0.8)
    thickness = 0.6 if r == 1 else 0.76 / r
    for j, sizes in enumerate(scaled[:, shown]):
        rows = np.arange(len(shown)) + (j - (r - 1) / 2) * thickness
        ax.barh(rows, sizes, thickness, color=f"C{j}", alpha=0.6, label=f"a[{j}]" * (r > 1))
        reach = [sizes - low[j, shown], high[j, shown] - sizes]
        ax.errorbar(sizes, rows, xerr=reach, fmt="none", color="0.15", capsize=2.5, lw=1.2)
    if r > 1:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    _label_rows(ax, d.names, shown, m)
    ax.set(xlabel=f"scaled component, with its {100 * level:g}% interval")
    return ax


def curves(e: Emulator, *, output: int = 0, ax: "Axes | None" = None) -> "Axes":
    """Each input's term of the index, against the share of its law that lies below it.

    The eight inputs whose terms vary most are named.
    """
    fitted, output = emulation_and_output(e, output)
    law, shares = fitted.scores.law, np.linspace(0.005, 0.995, 199)
    terms = fitted.blends[output].curves(law.quantiles(np.tile(shares[:, None], law.m)))
    order = np.argsort(-terms.std(axis=0), kind="stable")
    named, others = order[:_MOST_NAMED_CURVES], order[_MOST_NAMED_CURVES:]
    ax = axes_or_new(ax)
    labels = _labels(e.names, fitted.scores.inputs.m)
    for rank, i in enumerate(named):
        colour = f"C{rank + (rank >= 7)}"  # C7 is grey, like the others
        label = labels[fitted.scores.columns[i]]
        label = f" {label}" if label.startswith("_") else label  # or the legend would omit it
        ax.plot(shares, terms[:, i], color=colour, label=label)
    if others.size:
        lines = ax.plot(shares, terms[:, others], color="0.75", lw=0.8, zorder=1)
        lines[0].set_label(f"{others.size} more")
    ax.set(xlabel="quantile of the input", ylabel="term of the index", xlim=(0, 1))
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return ax


def sobol(
    g: Expansion | Expansions | Emulator, *, output: int = 0, ax: "Axes | None" = None
) -> "Axes":
    """The first-order and total Sobol indices, of the 20 inputs that matter most.

    Those of an emulator have their 95% intervals.
    """
    if not isinstance(g, Expansion | Expansions | Emulator):
        raise TypeError(f"g must be an emulator or an expansion, got a {type(g).__name__}")
    indices = np.array([np.atleast_2d(rows) for rows in g.sobol()])
    output = count(output, "output", 0, indices.shape[1] - 1)
    first, total = indices[:, output]
    if np.isnan(total).all():
        raise ValueError(f"output {output} is constant, so it has no Sobol indices")
    shown = np.argsort(-np.maximum(first, total), kind="stable")[:_MOST_BARS]
    places = np.arange(len(shown))
    ax = axes_or_new(ax)
    ax.barh(places - 0.2, first[shown], 0.4, color="C0", label="first-order")
    ax.barh(places + 0.2, total[shown], 0.4, color="C1", label="total")
    _label_rows(ax, g.names, shown, len(total))
    ax.set(xlabel="Sobol index")
    if isinstance(g, Emulator):
        ends = np.reshape(g.sobol_interval(), (2, 2, -1, len(total)))[:, :, output, shown]
        for rows, sizes, own in zip(
            (places - 0.2, places + 0.2), (first, total), ends, strict=True
        ):
            reach = np.abs(own - sizes[shown])
            ax.errorbar(sizes[shown], rows, xerr=reach, fmt="none", color="0.15", capsize=2, lw=1)
        ax.set(xlabel="Sobol index, with its 95% interval")
    ax.legend(loc="lower right")
    return ax
