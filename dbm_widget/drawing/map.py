"""The decision map on a matplotlib axes, drawn as ``js/map`` draws it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import WHOLE_PLANE, Window
from dbm_widget.drawing.layers import draw_layer
from dbm_widget.drawing.style import THEMES, Theme, get_theme
from dbm_widget.drawing.trails import draw_trails
from dbm_widget.drawing.zone_names import name_zones
from dbm_widget.layers.picture import Picture
from dbm_widget.maps.colour import DISTINCT_COLOURS, sample_colours, zone_image
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.trust import VEIL_COLOURS, misplaced, veil
from dbm_widget.run.frame import Frame, mistake_leads, mistakes
from dbm_widget.run.scene import Scene

OVERLAY_MARKERS = "Ds^v"
_FEW_EXTRA_POINTS = 60
# Past this many segments a map is speckled, and lines would only blacken it.
_MOST_SEGMENTS = 40_000
_MOST_VECTOR_MARKS = 20_000
_FADED = 0.22
# A mistake is a near miss if its lead is under a quarter, as the page rounds it to a byte.
_NEAR_MISS = 63.5 / 255
NEAR_MISS_SIZE = 0.65
_POINTS_A_PIXEL = 0.75
_USUAL_SIDE = 460


@dataclass(frozen=True, eq=False)
class _Look:
    fills: Array
    hidden: Array | None
    rings: bool
    opacity: float
    theme: Theme


def draw_map(
    ax: Axes,
    scene: Scene,
    frame: Frame,
    *,
    window: Window = WHOLE_PLANE,
    selection: Array | None = None,
    theme: str = "light",
    rings: bool = True,
    fade: bool = True,
    sharp: DecisionMap | None = None,
    layer: Picture | None = None,
    earlier: Iterable[Array] = (),
    fills: Array | None = None,
    hidden: Array | None = None,
    overlays: Iterable[Array] = (),
) -> None:
    """Draw in the plane's coordinates.

    ``sharp`` is a finer map of the window. ``earlier`` holds the points of earlier frames, through
    which the selection's trails run. ``fills`` has each sample's colour as bytes, in place of its
    class's, and ``hidden`` marks the samples to leave out. ``overlays`` has each one's points.
    """
    colours = get_theme(theme)
    decisions = sharp or frame.map
    covered = None if layer is None else layer.zones
    if layer is None or covered is None:
        draw_zones(ax, decisions, len(scene.classes), theme)
    else:
        _show(ax, covered, layer.window, gid="zones")
        if layer.lines:
            _draw_boundaries(ax, decisions, colours)
    if fade and covered is None and scene.axes is None:
        opacity = veil(frame.homes)
        grey = np.broadcast_to(np.array(VEIL_COLOURS[theme], np.uint8), (*opacity.shape, 3))
        _show(ax, np.dstack([grey, opacity]), WHOLE_PLANE, "bilinear", zorder=1.5, gid="veil")
    # A selection shows on any layer, in place of the layer's own marks.
    selecting = selection is not None and len(selection) > 0
    opacity_of_samples = 1.0 if layer is None or selecting else layer.sample_opacity
    if selection is not None and selecting:
        visible = selection if hidden is None else selection[~hidden[selection]]
        draw_trails(ax, scene, frame, visible, earlier, colours)
    if opacity_of_samples:
        if fills is None:
            fills = sample_colours(len(scene.classes))[classes_shown(scene, frame)]
        look = _Look(fills / 255, hidden, rings, opacity_of_samples, colours)
        _draw_samples(ax, scene, frame, window, selection, look)
    for index, points in enumerate(overlays):
        marker = overlay_look(index, len(points), colours)
        ax.plot(*points.T, zorder=5, gid=f"overlay{index}", **marker)
    draw_border(ax, window, colours)
    if len(scene.classes) > DISTINCT_COLOURS:
        shown = decisions if layer is None or covered is None else layer
        name_zones(ax, scene, frame.points, shown.labels, shown.window, colours)
    if layer is not None and not selecting:
        draw_layer(ax, scene, frame.points, layer, theme)


def draw_zones(ax: Axes, decisions: DecisionMap, count: int, theme: str) -> None:
    zones = zone_image(decisions.labels, decisions.confidence, count, theme)
    _show(ax, zones, decisions.window, gid="zones")
    _draw_boundaries(ax, decisions, get_theme(theme))


def _draw_boundaries(ax: Axes, decisions: DecisionMap, theme: Theme) -> None:
    line: dict[str, Any] = {"color": theme.ink, "alpha": 0.4, "lw": 0.5, "solid_capstyle": "butt"}
    ax.plot(*boundaries(decisions).T, zorder=1, gid="boundaries", **line)


def classes_shown(scene: Scene, frame: Frame) -> Array:
    """Find each sample's true class, or without labels its predicted one. None is -1."""
    return frame.predicted if scene.truth is None else scene.truth


def mark_radius(count: int, area: float) -> float:
    """Find the radius of a sample's dot, which shrinks as they crowd a map. Both are in pixels."""
    return float(np.clip(np.floor(6 * np.sqrt(area / max(count, 1)) + 0.5) / 20, 0.9, 3.4))


def overlay_look(index: int, count: int, theme: Theme) -> dict[str, Any]:
    """A few points are filled, to stand out. Many are outlines, to leave the samples in view."""
    few = count <= _FEW_EXTRA_POINTS
    marker = OVERLAY_MARKERS[index % len(OVERLAY_MARKERS)]
    fill = theme.background if few else "none"
    size, width = (6.5, 1.1) if few else (5, 0.7)
    return {"marker": marker, "ls": "", "ms": size, "mew": width, "mec": theme.ink, "mfc": fill}


def boundaries(decisions: DecisionMap) -> Array:
    """Shape (m, 2): the lines between zones, by marching squares, with NaN between segments."""
    labels = decisions.labels
    a, b, c, d = labels[:-1, :-1], labels[:-1, 1:], labels[1:, 1:], labels[1:, :-1]
    rows, columns = np.nonzero((a != b) | (b != c) | (c != d))
    if len(rows) > _MOST_SEGMENTS:
        return np.empty((0, 2))
    a, b, c, d = (corner[rows, columns] for corner in (a, b, c, d))
    crossed = np.column_stack([a != b, b != c, c != d, d != a])
    centres = np.column_stack([columns, rows]) + 1.0
    sides = centres[:, None] + [(0, -0.5), (0.5, 0), (0, 0.5), (-0.5, 0)]
    simple = crossed.sum(axis=1) == 2
    cell, side = np.nonzero(crossed & ~simple[:, None])
    segments = np.concatenate(
        [
            sides[simple][crossed[simple]].reshape(-1, 2, 2),
            np.stack([centres[cell], sides[cell, side]], axis=1),
        ]
    )
    corner, far = np.reshape(decisions.window, (2, 2))
    segments = corner + segments / labels.shape[::-1] * (far - corner)
    return np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)


def _show(ax: Axes, image: Array, window: Window, how: str = "nearest", **options: Any) -> None:
    extent = (window[0], window[2], window[1], window[3])
    ax.imshow(image, extent=extent, origin="lower", interpolation=how, aspect="auto", **options)


def _draw_samples(
    ax: Axes,
    scene: Scene,
    frame: Frame,
    window: Window,
    selection: Array | None,
    look: _Look,
) -> None:
    points, theme = frame.points, look.theme
    shown = ((points >= window[:2]) & (points <= window[2:])).all(axis=1)
    wrong = mistakes(frame.predicted, scene.truth)
    sizes = np.ones(len(points))
    if scene.truth is not None:
        sizes[wrong & (mistake_leads(frame, scene.truth) < _NEAR_MISS)] = NEAR_MISS_SIZE
    ringed = misplaced(frame.map.labels, points, frame.predicted)
    ringed &= look.rings and scene.axes is None
    chosen = np.zeros(len(points), bool)
    chosen[[] if selection is None else selection] = True

    area = ax.bbox.width * ax.bbox.height * (72 / ax.figure.dpi / _POINTS_A_PIXEL) ** 2
    radius = mark_radius(int(shown.sum()), area)
    if look.hidden is not None:
        shown &= ~look.hidden
    # A panel of a contact sheet is smaller than the page's map, and so is all that is on it.
    zoom = float(np.clip(np.sqrt(area) / _USUAL_SIDE, 0.6, 1))
    rim = 0.5 if radius > 1.2 else 0

    def mark(name: str, rows: Array, marker: str, reach: float, alpha: float, **style: Any) -> None:
        if rows.any():
            style.setdefault("facecolors", look.fills[rows])
            scale = zoom * (sizes[rows] if marker == "X" else 1)
            size = (2 * reach * scale * _POINTS_A_PIXEL) ** 2
            style["lw"] *= scale
            many = bool(rows.sum() > _MOST_VECTOR_MARKS)
            style |= {"alpha": alpha * look.opacity, "gid": name, "rasterized": many, "zorder": 2}
            ax.scatter(points[rows, 0], points[rows, 1], size, marker=marker, **style)

    rest, faded = shown & ~chosen, _FADED if chosen.any() else 1
    inked = {"edgecolors": theme.ink, "lw": rim + 0.05}
    # On a dark page, a rim of bright ink would outshine the colour inside it.
    edge = {"edgecolors": theme.muted, "lw": 0.7 * rim} if theme is THEMES["dark"] else inked
    ring = {"facecolors": "none", "edgecolors": theme.ink, "lw": 0.45}
    mark("samples", rest & ~wrong, "o", radius + 0.3, faded, edgecolors=theme.background, lw=rim)
    mark("rings", rest & ringed, "o", 1.6 * radius + 2, 0.55 * faded, **ring)
    mark("mistakes", rest & wrong, "X", 1.25 * radius + 1.2, faded, **edge)
    mark("selected", shown & chosen & ~wrong, "o", radius + 0.7, 1, **inked)
    mark("selected-rings", shown & chosen & ringed, "o", 1.6 * radius + 2, 0.55, **ring)
    mark("selected-mistakes", shown & chosen & wrong, "X", 1.35 * radius + 1.9, 1, **inked)


def draw_border(ax: Axes, window: Window, theme: Theme) -> None:
    ax.set(xticks=[], yticks=[], facecolor=theme.background, xlim=window[::2], ylim=window[1::2])
    ax.tick_params(color=theme.muted, labelcolor=theme.muted, labelsize=8, length=3)
    for spine in ax.spines.values():
        spine.set(color=theme.grid, visible=True)
