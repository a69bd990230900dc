"""The law of u."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.frozen import record_of
from .._projection.density import Density
from .._projection.grid import CUT_MARGIN
from .._projection.rule import Rule
from .canvas import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def density(
    q: Density, rule: Rule | int | None = None, *, log: bool = False, ax: "Axes | None" = None
) -> "Axes":
    """The density of u, with the nodes of `rule`, which may be a number of nodes."""
    if not isinstance(q, Density):
        raise TypeError(f"q must be a density, as rq.density returns it, got a {type(q).__name__}")
    if rule is not None and not isinstance(rule, Rule):
        rule = q.gauss_rule(rule)
    share = 1e-100 if log else 1e-5
    below, above = (max(share, CUT_MARGIN * lost) for lost in record_of(q).lost)
    low, high = q.ppf(below), q.isf(above)
    if rule is not None:
        low, high = min(low, rule.nodes[0]), max(high, rule.nodes[-1])
    u = np.linspace(low, high, 1001)
    ax = axes_or_new(ax)
    ax.plot(u, q.pdf(u), color="C0", label="density")
    if rule is not None:
        ax.plot(
            rule.nodes,
            q.pdf(rule.nodes),
            "o",
            color="C1",
            ms=4,
            label=f"{len(rule.nodes)} Gauss nodes",
        )
        ax.legend()
    ax.set(xlabel="u = a·x", ylabel="q(u)", yscale="log" if log else "linear")
    return ax
