"""Layers in figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

from dbm_widget.core.arrays import Array
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.drawing.style import GREY, Theme, get_theme
from dbm_widget.layers.picture import Picture
from dbm_widget.maps.colour import sample_colours
from dbm_widget.run.scene import Scene


def _style(kind: str, theme: Theme) -> tuple[str, str, str]:
    """A mark's shape, fill and outline. ``js/layers/marks.ts`` draws the same."""
    return {
        "mistake": ("o", "#ffffff", "#000000"),
        "fixed": ("^", theme.background, theme.ink),
        "broken": ("v", theme.ink, theme.background),
        "changed": ("D", GREY, theme.background),
        "flips": ("o", GREY, theme.ink),
    }[kind]


def draw_layer(ax: Axes, scene: Scene, points: Array, layer: Picture, theme: str) -> None:
    """Add the layer's marks to a map whose data coordinates are the plane's."""
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    for marks in layer.marks:
        shape, fill, outline = _style(marks.kind, get_theme(theme))
        count = sum(len(group.rows) for group in layer.marks)
        # In points across, shrinking as marks crowd the map.
        across = np.full(len(marks.rows), np.clip(0.5 * 72 * inches / max(count, 1) ** 0.5, 2.5, 5))
        fills, outlines = (to_rgba_array([colour] * len(marks.rows)) for colour in (fill, outline))
        if marks.kind == "mistake":
            fills[:, 3] = outlines[:, 3] = marks.weights
            across *= 0.85
        elif marks.kind == "flips":
            across *= 0.5 + 1.3 * np.sqrt(marks.weights)
            if scene.truth is not None:
                fills[:, :3] = sample_colours(len(scene.classes))[scene.truth[marks.rows]] / 255
        else:
            across *= {"changed": 0.75, "fixed": 1.1, "broken": 1.5}[marks.kind]
        x, y = points[marks.rows].T
        look = {"facecolors": fills, "edgecolors": outlines, "linewidths": 0.6, "zorder": 4}
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        ax.scatter(x, y, across**2, marker=shape, **look)  # type: ignore[arg-type]
        ax.set(**limits)


def add_layer_key(key: KeyBox, layer: Picture, theme: Theme) -> None:
    key.add_title(layer.title)
    for colours in layer.keys:
        key.add_colours(colours)
    for marks in layer.marks:
        shape, fill, outline = _style(marks.kind, theme)
        size = 7 if fill == theme.ink else 5.5
        key.add_mark(marks.title, marker=shape, ms=size, mfc=fill, mec=outline, mew=0.6)
