"""A contact sheet: several epochs side by side, with one legend."""

import math
import textwrap
from numbers import Real
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dbm_widget.export.figure import GUIDES, class_legend, map_marks, sharpened, write_figure
from dbm_widget.export.layers import draw_key
from dbm_widget.export.map import draw_map
from dbm_widget.export.shots import read_epochs, shared_limit, shots
from dbm_widget.export.star import draw_star
from dbm_widget.export.style import get_theme, literal, shorten
from dbm_widget.inputs.checks import (
    check_choice,
    check_count,
    check_window,
    refuse_keywords,
)
from dbm_widget.inputs.selection import read_rows
from dbm_widget.runs.run import Frame
from dbm_widget.runs.state import RunState

_MOST_FRAMES = 100
_MOST_PIXELS = 200_000_000
# Inches.
_PANEL, _MARGIN, _GAP, _HEADING, _TITLE, _LAYER_KEY = 3.0, 0.2, 0.14, 0.42, 0.3, 0.6
_AXIS_ROOM = (0.7, 0.42)


def write_sheet(path: Path, state: RunState, **options: Any) -> None:
    refuse_keywords("export", options, draw_sheet.__kwdefaults__ or ())
    write_figure(path, draw_sheet(state, **options))


def draw_sheet(
    state: RunState,
    *,
    epochs: Any = None,
    columns: int | None = None,
    view: str = "map",
    dpi: float = 150,
    theme: str = "light",
    title: str | None = None,
    window: Any = None,
    selection: Any = None,
    layer: Any = None,
    rings: bool = True,
    fade: bool = True,
    kind: str = "star",
    balanced: bool = True,
    scale: str = "area",
    limit: float | None = None,
) -> Figure:
    """With ``view="both"``, each star lies below its map."""
    scene, positions = state._scene, read_epochs(state.run, epochs)
    check_choice("view", view, ("map", "star", "both"))
    if len(positions) > _MOST_FRAMES:
        raise ValueError(
            f"A contact sheet holds up to {_MOST_FRAMES} frames; got {len(positions):,}. Pass "
            "epochs=12 for twelve spread over the run, or export a movie."
        )
    if view == "star" and scene.truth is None:
        raise ValueError("The confusion star needs true labels. Pass them as y, or use view='map'.")
    colours, window = get_theme(theme), check_window(window)
    chosen = read_rows(selection, len(scene.points))
    has_map, has_star = view != "star", view != "map" and scene.truth is not None
    if has_star and limit is None:
        limit = shared_limit(state.run, positions, scale)
    columns = _columns(len(positions), columns)
    rows = math.ceil(len(positions) / columns)

    across, up = scene.axes if has_map and scene.axes else (None, None)
    left = _MARGIN + _AXIS_ROOM[0] * (up is not None)
    map_height = (_PANEL + _AXIS_ROOM[1] * (across is not None)) * has_map
    row_height = _HEADING + map_height + _PANEL * has_star + _GAP
    width = left + columns * (_PANEL + _GAP) - _GAP + _MARGIN
    most = int(min(1200, math.sqrt(_MOST_PIXELS / (width * rows * row_height))))
    if isinstance(dpi, bool) or not (isinstance(dpi, Real) and 10 <= float(dpi) <= most):
        raise ValueError(f"For this sheet, dpi must be a number from 10 to {most}; got {dpi!r}.")

    taken = list(shots(state, positions, layer if has_map else None, theme))
    figure = Figure((width, _PANEL), dpi=dpi, facecolor=colours.background, layout="none")
    FigureCanvasAgg(figure)
    # A frame that lacks the layer shows its plain map, so the legend serves whichever are drawn.
    layers = [shot.layer for shot in taken]
    zones = any(one is None or one.table is None for one in layers)
    dotted = len(chosen) > 0 or any(one is None or one.sample_opacity > 0 for one in layers)
    marks = (
        map_marks(scene, colours, theme, rings, fade, samples=dotted, zones=zones)
        if has_map
        else []
    )
    key = class_legend(figure, scene, marks, colours)
    key_top = _MARGIN + key.get_window_extent().height / dpi
    key.set_bbox_to_anchor((_MARGIN, key_top), figure.dpi_scale_trans)
    # A layer's scale differs from frame to frame, so each map has a key of its own.
    key_height = _LAYER_KEY * any(layers)
    row_height += key_height
    top = key_top + 0.25 + rows * row_height
    height = top + _TITLE * bool(title) + _MARGIN / 2
    figure.set_size_inches(width, height)

    def panel(x: float, y: float, tall: float = _PANEL) -> Axes:
        """``y`` is the top edge."""
        return figure.add_axes((x / width, (y - tall) / height, _PANEL / width, tall / height))

    def write(x: float, y: float, text: str, colour: str, size: float, **more: Any) -> None:
        place = {"transform": figure.dpi_scale_trans, "va": "center"}
        literal(figure.text(x, y, text, color=colour, size=size, **place, **more))

    if title:
        write(left, top + _TITLE / 2, shorten(str(title), int(width * 10)), colours.ink, 12)
    caption = [f"{len(scene.points):,} samples"]
    if has_map and scene.axes is None:
        caption.insert(0, GUIDES.get(scene.guide or "", "Unguided layout"))
    write(_MARGIN, key_top + 0.15, " · ".join(caption), colours.muted, 8)
    for place, shot in enumerate(taken):
        row, column = divmod(place, columns)
        x, y, frame = left + column * (_PANEL + _GAP), top - row * row_height, shot.frame
        write(x, y - 0.13, shorten(frame.label or "", 38), colours.ink, 9.5)
        write(x, y - 0.31, _figures(frame, has_map=has_map), colours.muted, 8)
        y -= _HEADING
        if has_map:
            picture = shot.layer
            plain = picture is None or picture.table is None
            sharp = sharpened(frame, window, _PANEL * dpi, shot.sharpen) if plain else None
            if picture is not None:
                picture = sharpened(frame, window, _PANEL * dpi, picture.sharpen) or picture
            look: dict[str, Any] = {"theme": theme, "rings": rings, "fade": fade, "sharp": sharp}
            ax = panel(x, y)
            draw_map(ax, scene, frame, window=window, selection=chosen, layer=picture, **look)
            ax.yaxis.set_visible(column == 0)
            if picture is not None:
                draw_key(panel(x, y - map_height - 0.08, _LAYER_KEY), picture, theme)
        if has_star and frame.confusion is not None:
            look = {"kind": kind, "balanced": balanced, "scale": scale, "limit": limit}
            draw_star(panel(x, y - map_height - key_height), frame.confusion, theme=theme, **look)
        if frame.note:
            card = {"facecolor": colours.background, "edgecolor": colours.grid, "alpha": 0.9}
            words = textwrap.fill(frame.note, 44)
            write(x + _PANEL / 2, y - _PANEL / 2, words, colours.ink, 8, ha="center", bbox=card)
    return figure


def _columns(count: int, wanted: int | None) -> int:
    if wanted is not None:
        return min(check_count("columns", wanted), count)
    rows = math.ceil(count / max(4, math.ceil(math.sqrt(1.3 * count))))
    return math.ceil(count / rows)


def _figures(frame: Frame, *, has_map: bool) -> str:
    """As many as fit over one panel."""
    parts = [] if frame.confusion is None else [f"accuracy {frame.confusion.accuracy:.1%}"]
    if has_map and frame.agreement is not None:
        parts.append(f"agreement {frame.agreement:.0%}")
    parts += [f"{name} {value:.3g}" for name, value in frame.metrics.items()]
    while len(" · ".join(parts)) > 50:
        parts.pop()
    return " · ".join(parts)
