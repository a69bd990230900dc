"""The figure of --plot: a row of panels for each output."""

import importlib.util
import io
from pathlib import Path
from typing import Any

import numpy as np

from ... import _plots
from ..._base.data_frames import with_names
from ..._base.errors import warn
from ..._base.files import write_atomically
from ..._emulator.emulator import Emulator
from .fitted import Fitted

_PANEL = (5.2, 4.0)  # inches
_MOST_ROWS = 8
_MOST_RESAMPLED = 5000  # runs; with more, a direction's intervals take long and are too thin to see


def check_plot(path: str | None) -> None:
    if path and not importlib.util.find_spec("matplotlib"):
        raise ImportError("--plot needs Matplotlib: install ridgequad with its 'plot' extra")


def _emulator_panels(e: Emulator, output: int, name: str, axes: Any) -> None:
    _plots.shadow(e, output=output, ax=axes[0]).set_ylabel(name, parse_math=False)
    _plots.validation(e, output=output, ax=axes[1]).set_xlabel(f"observed {name}", parse_math=False)
    _plots.curves(e, output=output, ax=axes[2])
    _plots.sobol(e, output=output, ax=axes[3])


def _shown(fitted: Fitted) -> list[int]:
    varying = np.flatnonzero(np.ptp(fitted.values, axis=0)).tolist() or [0]
    if len(varying) > _MOST_ROWS:
        warn(f"--plot shows the first {_MOST_ROWS} of the {len(varying)} outputs that vary")
    return varying[:_MOST_ROWS]


def draw(fitted: Fitted, path: str) -> None:
    from matplotlib.figure import Figure

    labels, shown = tuple(fitted.labels), _shown(fitted)
    g = with_names(fitted.surrogate, labels)
    directions = fitted.directions if len(fitted.points) <= _MOST_RESAMPLED else ()
    rows, columns = len(shown), 2 if directions else 1
    if isinstance(g, Emulator):
        rows, columns = (2, 2) if rows == 1 else (rows, 4)
    figure = Figure((_PANEL[0] * columns, _PANEL[1] * rows), layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).reshape(len(shown), -1)
    for output, axes in zip(shown, panels, strict=True):
        name = fitted.outputs[output]
        if isinstance(g, Emulator):
            _emulator_panels(g, output, name, axes)
            continue
        _plots.shadow(g, fitted.points, fitted.values, output=output, ax=axes[0])
        axes[0].set_ylabel(name, parse_math=False)
        if directions and directions[output] is not None:
            _plots.direction(with_names(directions[output], labels), ax=axes[1])
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix[1:] or "png", dpi=150)
    write_atomically(path, image.getvalue())
