"""Names and values along an axis, as many as there is room for."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from dbm_widget.drawing.style import name_ticks, shorten

NAME_SIZE = 8.5


def name_axis(
    axis: Axis, names: Sequence[str], room: float | None = None, *, every: bool = False
) -> None:
    """Class names at 0, 1, 2…, turned upright or thinned to fit ``room`` points of the axis.

    With ``every``, they shrink and none is left out.
    """
    box = axis.axes.bbox
    across = axis is axis.axes.xaxis
    room = room or 0.85 * (box.width if across else box.height) * 72 / axis.axes.figure.dpi
    names = [shorten(name, 16) for name in names]
    width = 5.6 * max(map(len, names)) + 3
    if every:
        pitch = room / len(names)
        style: dict[str, Any] = {
            "rotation": 90 * bool(width > pitch + 2),
            "fontsize": min(NAME_SIZE, pitch),
        }
        name_ticks(axis, range(len(names)), names, **style)
        return
    upright = across and width > max(room / len(names), 22)
    needed = width if across and not upright else 10
    step = next((s for s in (1, 2, 5, 10, 20, 50) if s * room / len(names) >= needed), 100)
    name_ticks(axis, range(0, len(names), step), names[::step], rotation=90 * bool(upright))


def feature_ticks(low: float, high: float, edges: Sequence[float], most: int) -> dict[float, str]:
    """Find round values of a feature that spans the plane, by their places between two edges."""
    span = high - low
    first, last = (low + edge * span for edge in edges)
    values = np.asarray(MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(first, last))
    step = values[1] - values[0]
    digits = max(int(np.ceil(np.log10(np.abs(values).max() / step))) + 2, 5)
    shown = values[(values >= first) & (values <= last)].tolist()
    return {(value - low) / span: f"{round(value / step) * step:.{digits}g}" for value in shown}
