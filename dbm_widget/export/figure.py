"""One frame as a figure: the map, the star or both, with their legend."""

import textwrap
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from dbm_widget.confusion.matrix import count_confusion
from dbm_widget.export.layers import draw_key
from dbm_widget.export.map import draw_map, overlay_look
from dbm_widget.export.star import draw_star
from dbm_widget.export.style import Theme, get_theme, legend, literal, palette, shorten
from dbm_widget.inputs.checks import (
    WHOLE_PLANE,
    Window,
    check_choice,
    check_window,
)
from dbm_widget.inputs.selection import read_rows
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.layers.picture import Picture
from dbm_widget.maps.trust import VEIL_COLOURS
from dbm_widget.runs.advice import advice
from dbm_widget.runs.run import Frame
from dbm_widget.runs.scene import Scene

Sharpen = Callable[[Window, tuple[int, int]], DecisionMap | None]
Image = TypeVar("Image", DecisionMap, Picture)

# Inches.
_PANEL, _MARGIN, _GAP, _TITLE, _LINE, _LAYER_KEY = 4.8, 0.2, 0.3, 0.32, 0.17, 0.55
_AXIS_ROOM = (0.7, 0.42)
_MOST_NAMES = 60
_MOST_SHARP_PIXELS = 2048
_MOST_DPI = 1200
GUIDES = {"labels": "Layout guided by the labels", "model": "Layout guided by the model"}


def save_figure(path: Path, scene: Scene, frame: Frame, **options: Any) -> None:
    """Write what ``draw_figure`` draws, in the format of the suffix."""
    write_figure(path, draw_figure(scene, frame, **options))


def write_figure(path: Path, figure: Figure) -> None:
    # Spelt out, so that the user's own savefig settings cannot crop or recolour the figure.
    figure.savefig(
        path, dpi=figure.dpi, bbox_inches=figure.bbox_inches, facecolor="auto", transparent=False
    )


def draw_figure(
    scene: Scene,
    frame: Frame,
    *,
    view: str = "both",
    dpi: float = 200,
    theme: str = "light",
    title: str | None = None,
    window: Any = None,
    selection: Any = None,
    rings: bool = True,
    fade: bool = True,
    kind: str = "star",
    balanced: bool = True,
    scale: str = "area",
    limit: float | None = None,
    layer: Picture | None = None,
    sharpen: Sharpen | None = None,
    note_lines: int | None = None,
) -> Figure:
    """A figure that pyplot does not know of, on an Agg canvas.

    ``title`` stands before the frame's label and figures. ``sharpen`` gives a finer map of a
    window, or None. Warnings get the room that they need, or else ``note_lines`` lines, which
    gives all the frames of a run one size.
    """
    check_choice("view", view, ("both", "map", "star"))
    if isinstance(dpi, bool) or not (isinstance(dpi, Real) and 10 <= float(dpi) <= _MOST_DPI):
        raise ValueError(f"dpi must be a number from 10 to {_MOST_DPI:,}; got {dpi!r}.")
    if view == "star" and scene.truth is None:
        raise ValueError("The confusion star needs true labels. Pass them as y, or use view='map'.")
    colours, window = get_theme(theme), check_window(window)
    rows = read_rows(selection, len(scene.points))
    has_map, has_star = view != "star", view != "map" and scene.truth is not None
    across, up = scene.axes if has_map and scene.axes else (None, None)
    left = _MARGIN + _AXIS_ROOM[0] * (up is not None)
    width = left + _PANEL + (_GAP + _PANEL) * (has_map and has_star) + _MARGIN

    figure = Figure((width, _PANEL), dpi=dpi, facecolor=colours.background, layout="none")
    FigureCanvasAgg(figure)
    plain = layer is None or layer.table is None
    dotted = layer is None or layer.sample_opacity > 0 or len(rows) > 0
    marks = (
        map_marks(scene, colours, theme, rings, fade, samples=dotted, zones=plain)
        if has_map
        else []
    )
    key = class_legend(figure, scene, marks, colours)
    letters = int((width - 2 * _MARGIN) * 15)
    notes = _notes(scene, frame, letters, has_map=has_map)
    lines = len(notes) if note_lines is None else note_lines

    # From the bottom up.
    key_top = _MARGIN + lines * _LINE + key.get_window_extent().height / dpi
    layer_top = key_top + 0.05 + _LAYER_KEY * (has_map and layer is not None)
    bottom = layer_top + 0.27 + _AXIS_ROOM[1] * (across is not None)
    # Whole pixels, so that a movie's frames and a PNG agree with the size that is reported.
    size = np.ceil(np.array([width, bottom + _PANEL + _TITLE + _MARGIN]) * dpi) / dpi + 1e-9
    figure.set_size_inches(*size)
    key.set_bbox_to_anchor((_MARGIN, key_top), figure.dpi_scale_trans)

    def panel(x: float, y: float, height: float = _PANEL) -> Axes:
        return figure.add_axes((x / size[0], y / size[1], _PANEL / size[0], height / size[1]))

    def write(x: float, y: float, text: str, colour: str, points: float = 8, **more: Any) -> None:
        place = {"transform": figure.dpi_scale_trans, "va": "center"}
        literal(figure.text(x, y, text, color=colour, size=points, **place, **more))

    heading = shorten(_heading(title, frame), int(letters * 0.85))
    write(left, bottom + _PANEL + 0.2, heading, colours.ink, 9.5)
    for index, line in enumerate(notes[:lines]):
        write(_MARGIN, _MARGIN + (lines - index - 0.9) * _LINE, line, colours.ink)
    if has_map:
        sharp = sharpened(frame, window, _PANEL * dpi, sharpen) if plain else None
        if layer is not None:
            layer = sharpened(frame, window, _PANEL * dpi, layer.sharpen) or layer
        look: dict[str, Any] = {"theme": theme, "rings": rings, "fade": fade, "layer": layer}
        ax = panel(left, bottom)
        draw_map(ax, scene, frame, window=window, selection=rows, sharp=sharp, **look)
        write(left, layer_top + 0.11, _caption(scene, frame, len(rows)), colours.muted)
        if layer is not None:
            draw_key(panel(left, key_top, _LAYER_KEY), layer, theme)
    if has_star:
        x = size[0] - _MARGIN - _PANEL
        if frame.confusion is None:
            words = "The model gave no answers at this epoch."
            write(x + _PANEL / 2, bottom + _PANEL / 2, words, colours.muted, 9, ha="center")
        else:
            look = {"kind": kind, "balanced": balanced, "scale": scale, "limit": limit}
            if len(rows) and scene.truth is not None:
                chosen = scene.truth[rows], frame.predicted[rows]
                look["selected"] = count_confusion(*chosen, scene.classes)
            draw_star(panel(x, bottom), frame.confusion, theme=theme, **look)
            words = "Sector: true class · tooth: share taken for another"
            write(x + _PANEL / 2, layer_top + 0.11, words, colours.muted, ha="center")
    return figure


def sharpened(
    frame: Frame,
    window: Window,
    pixels: float,
    sharpen: Callable[[Window, tuple[int, int]], Image | None] | None,
) -> Image | None:
    """A finer map for a zoom, and for a whole plane whose pixels would show."""
    side = min(round(pixels), _MOST_SHARP_PIXELS)
    if sharpen is None or (window == WHOLE_PLANE and side <= 2 * max(512, *frame.map.labels.shape)):
        return None
    return sharpen(window, (side, side))


def _heading(title: str | None, frame: Frame) -> str:
    figures = [f"{name} {value:.4g}" for name, value in frame.metrics.items()]
    if frame.confusion is not None:
        figures.insert(0, f"accuracy {frame.confusion.accuracy:.1%}")
    return " · ".join(str(part) for part in [title, frame.label, *figures] if part)


def _caption(scene: Scene, frame: Frame, selected: int) -> str:
    unguided = "Unguided layout" if scene.axes is None else "The data's own axes"
    parts = [GUIDES.get(scene.guide or "", unguided)]
    if frame.agreement is not None:
        parts.append(f"agreement {frame.agreement:.1%}")
    parts.append(f"{len(scene.points):,} samples" + f", {selected:,} selected" * bool(selected))
    return " · ".join(parts)


def _notes(scene: Scene, frame: Frame, letters: int, *, has_map: bool) -> list[str]:
    notes = [frame.note, advice(scene, frame) if has_map else None]
    return [line for note in notes if note for line in textwrap.wrap(note, letters)]


def map_marks(
    scene: Scene,
    colours: Theme,
    theme: str,
    rings: bool,
    fade: bool,
    *,
    samples: bool = True,
    zones: bool = True,
) -> list[tuple[str, dict[str, Any]]]:
    """The name and the look of each mark on the map that is no class."""
    marks: list[tuple[str, dict[str, Any]]] = []
    if samples and scene.truth is not None:
        marks.append(("mistake", {"marker": "X", "mfc": "#8c8c8c", "mec": colours.ink, "mew": 0.5}))
    if samples and rings and scene.axes is None:
        marks.append(("misplaced", {"marker": "o", "mfc": "none", "mec": colours.ink, "mew": 0.6}))
    if zones:
        halves = {"fillstyle": "right", "mfc": "#888888cc", "mfcalt": "#88888833"}
        marks.append(("confidence", {"marker": "s", "mew": 0, "ms": 8, **halves}))
    if zones and fade and scene.axes is None:
        grey = tuple(np.divide(VEIL_COLOURS[theme], 255))
        marks.append(("far from data", {"marker": "s", "color": grey, "mew": 0}))
    for index, overlay in enumerate(scene.overlays):
        marks.append((overlay.name, overlay_look(index, len(overlay.points), colours)))
    return marks


def class_legend(
    figure: Figure, scene: Scene, marks: list[tuple[str, dict[str, Any]]], theme: Theme
) -> Legend:
    """With as many columns as fit the figure's width, read across."""
    names = scene.classes.names
    entries: list[tuple[str, dict[str, Any]]] = [
        (name, {"marker": "o", "color": colour, "mew": 0})
        for name, colour in zip(names[:_MOST_NAMES], palette(len(names)), strict=False)
    ]
    if len(names) > _MOST_NAMES:
        entries.append((f"and {len(names) - _MOST_NAMES:,} more", {}))
    entries += marks
    room = figure.bbox.width - 2 * _MARGIN * figure.dpi
    spacing = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1.3, "borderpad": 0.1}
    columns = min(len(entries), 24)
    while True:
        order = [entry for column in range(columns) for entry in entries[column::columns]]
        handles = [Line2D([], [], **{"ls": "", "ms": 6.5, **look}) for _, look in order]
        texts = [shorten(name, 40) for name, _ in order]
        place = {"ncols": max(columns, 1), "loc": "upper left", "borderaxespad": 0}
        box = legend(figure, handles, texts, theme, **place, **spacing)
        excess = box.get_window_extent().width / room
        if excess <= 1 or columns <= 1:
            return box
        box.remove()
        columns = max(min(columns - 1, int(columns / excess) + 1), 1)
