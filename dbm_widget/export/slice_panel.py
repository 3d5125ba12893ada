"""A slice at one frame, as a part of a figure. ``js/slices/paint.ts`` draws the same."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.offsetbox import AnnotationBbox, OffsetImage

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import WHOLE_PLANE
from dbm_widget.drawing.board import MARGIN, SMALL, Board
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.drawing.map import classes_shown, draw_border, draw_zones
from dbm_widget.drawing.style import literal
from dbm_widget.drawing.ticks import feature_ticks
from dbm_widget.drawing.zone_names import name_zones
from dbm_widget.export.map_panel import BESIDE, UNDER, name_axis, ticks_across
from dbm_widget.layers.sharp import MOST_SHARP_SIDE
from dbm_widget.maps.colour import DISTINCT_COLOURS, sample_colours
from dbm_widget.run.frame import Frame, mistakes
from dbm_widget.run.scene import Scene
from dbm_widget.run.slices import SliceAxis, SlicePlane
from dbm_widget.run.store import RunStore
from dbm_widget.slices.slicer import NoModel, Slicer
from dbm_widget.transport.slices import corner_images, row_labels, slice_caption, slice_title
from dbm_widget.transport.texts import thumbnails_of
from dbm_widget.view.view import View

# Inches: the longest name of a band, and a line of text.
_LONGEST_BAND, _LINE = 1.2, 0.13
# Shares of the panel's side: the tallest bar of a histogram, and a thumbnail.
_BARS, _THUMBNAIL = 0.06, 0.115


class SlicePanel:
    """Raises ``NoModel`` if the frame's slice is neither recorded nor to be had."""

    def __init__(self, store: RunStore, scene: Scene, view: View, index: int, frame: Frame) -> None:
        assert view.slice is not None
        self._store, self._scene, self._view, self._index = store, scene, view, index
        self._plane, self._frame = view.slice, frame
        self.map = Slicer(store).map(view.slice, index, view.threshold)

    def draw(self, board: Board, x: float, y: float, side: float) -> float:
        plane, view, decisions = self._plane, self._view, self.map
        ax = board.add_axes(x, y, side, side)
        pixels = min(round(ax.bbox.width), MOST_SHARP_SIDE)
        if view.window != WHOLE_PLANE or pixels > 2 * max(512, *decisions.labels.shape):
            with suppress(NoModel):
                options = view.window, (pixels, pixels), view.threshold
                decisions = Slicer(self._store).window(plane, self._index, *options)
        draw_zones(ax, decisions, len(self._scene.classes), board.theme)
        draw_border(ax, view.window, board.colours)
        self._draw_histograms(ax, board)
        self._draw_samples(ax, board, side)
        if len(self._scene.classes) > DISTINCT_COLOURS:
            name_zones(
                ax, self._scene, plane.points, decisions.labels, decisions.window, board.colours
            )
        across, up = plane.axes
        ticks = _bands(board, across, view, 0, side)
        room = side / max(len(ticks), 1)
        is_slanted = max(map(board.measure, ticks.values()), default=0) + 0.08 > room
        ticks = ticks or ticks_across(board, side, lambda most: _ticks(across, view, 0, most))
        name_axis(board, ax.xaxis, across.name, ticks, side, upright=is_slanted)
        # On a sheet, the first column names the axis for all.
        if x < MARGIN + side:
            name_axis(board, ax.yaxis, up.name, _ticks_beside(board, plane, view, side), side)
        return board.below(ax) if is_slanted else y + side + UNDER

    def add_key(self, key: KeyBox, board: Board) -> None:
        """The legend has the classes."""

    def caption(self, *, on_sheet: bool) -> list[str]:
        return [slice_title(self._plane), *slice_caption(self._store, self._plane)]

    def _draw_histograms(self, ax: Axes, board: Board) -> None:
        frames = ax.get_xaxis_transform(), ax.get_yaxis_transform()
        ways: tuple[Any, ...] = "vertical", "horizontal"
        for axis, way, frame in zip(self._plane.axes, ways, frames, strict=True):
            if axis.counts:
                edges = np.linspace(0, 1, len(axis.counts) + 1)
                # By the root, so that a long tail shows beside one common value.
                heights = _BARS * np.sqrt(np.divide(axis.counts, max(*axis.counts, 1)))
                look: dict[str, Any] = {
                    "color": board.colours.ink,
                    "alpha": 0.28,
                    "lw": 0,
                    "transform": frame,
                }
                ax.stairs(heights, edges, orientation=way, fill=True, gid="histogram", **look)
            lines = ax.vlines if way == "vertical" else ax.hlines
            cuts = [] if axis.gap is None else [(axis.gap - axis.low) / (axis.high - axis.low)]
            cuts += [*np.arange(1, len(axis.bands)) / max(len(axis.bands), 1)]
            lines(cuts, 0, 1, color=board.colours.background, lw=0.6, transform=frame, zorder=0.5)

    def _draw_samples(self, ax: Axes, board: Board, side: float) -> None:
        store, plane, scene, colours = self._store, self._plane, self._scene, board.colours
        shown = store.inputs and thumbnails_of(store.inputs, store.preprocess)
        images, labels = corner_images(store, plane, shown), row_labels(plane, shown)
        fills = sample_colours(len(scene.classes))[classes_shown(scene, self._frame)] / 255
        wrong = mistakes(self._frame.predicted, scene.truth)
        if plane.kind == "boundary":
            assert plane.corners is not None
            ax.plot(*plane.corners[:2].T, color=colours.ink, lw=1, gid="way", zorder=3)
        for place, (row, point) in enumerate(zip(plane.rows, plane.points, strict=True)):
            look = {"mfc": fills[row], "mec": colours.ink, "mew": 0.8, "ms": 8 if place else 10}
            ax.plot(*point, "X" if wrong[row] else "o", gid=f"row {row}", zorder=4, **look)
            way = label_direction(plane.points, place)
            reach = 9.0
            if images is not None:
                size = 72 * _THUMBNAIL * side
                image = images[2 * place if plane.kind == "boundary" else place].clip(0, 1)
                zoom = size / max(image.shape[:2])
                box = OffsetImage(image * np.ones(3), zoom=zoom, interpolation="nearest")
                frame = {"edgecolor": colours.ink, "lw": 0.6}
                shift = 0, way * (reach + size / 2)
                ax.add_artist(
                    AnnotationBbox(
                        box, point, shift, boxcoords="offset points", pad=0, bboxprops=frame
                    )
                )
                reach += size + 3
            x0, _, x1, _ = self._view.window
            text, share = board.fit(labels[place], 0.45 * side), (point[0] - x0) / (x1 - x0)
            half = board.measure(text) / 2 + 0.04
            nudge = np.clip(share * side, half, side - half) - share * side
            words: dict[str, Any] = {
                "size": SMALL,
                "color": colours.ink,
                "path_effects": colours.halo,
                "zorder": 5,
            }
            words |= {
                "textcoords": "offset points",
                "ha": "center",
                "va": "bottom" if way > 0 else "top",
            }
            literal(ax.annotate(text, point, (72 * nudge, way * reach), **words))


def label_direction(points: Array, place: int) -> int:
    """Tell whether a sample's label goes above it (1) or below it (-1), away from the others."""
    if len(points) == 1:
        return 1 if points[0, 1] < 0.85 else -1
    is_close = np.abs(points[1, 0] - points[0, 0]) < 0.16
    return 1 if place == len(points) - 1 or (place == 1 and is_close) else -1


def room_beside_slice(board: Board, view: View, side: float) -> float:
    assert view.slice is not None
    ticks = _ticks_beside(board, view.slice, view, side)
    return BESIDE + max(map(board.measure, ["000", *ticks.values()]))


def _ticks_beside(board: Board, plane: SlicePlane, view: View, side: float) -> dict[float, str]:
    return _bands(board, plane.axes[1], view, 1, side) or _ticks(plane.axes[1], view, 1, 6)


def _bands(board: Board, axis: SliceAxis, view: View, at: int, side: float) -> dict[float, str]:
    """Name the bands in sight, or every so many of them."""
    start, end = view.window[at::2]
    places = {(index + 0.5) / len(axis.bands): name for index, name in enumerate(axis.bands)}
    seen = [place for place in places if start <= place <= end]
    step = max(math.ceil(len(seen) * _LINE / side), 1)
    return {place: board.fit(places[place], _LONGEST_BAND) for place in seen[::step]}


def _ticks(axis: SliceAxis, view: View, at: int, most: int) -> dict[float, str]:
    if axis.bands:
        return {}
    span, (start, end) = axis.high - axis.low, view.window[at::2]
    ticks = feature_ticks(axis.low, axis.high, (start, end), most)
    # Beyond its limits a feature is clipped, so a tick there would not be true.
    least, greatest = axis.limits or (-math.inf, math.inf)
    values = {place: float(text) for place, text in ticks.items()}
    kept = {
        place: ticks[place]
        for place, value in values.items()
        if least <= value <= greatest and not (axis.whole and value % 1)
    }
    if axis.gap is None:
        return kept
    edge = (axis.gap - axis.low) / span
    beyond = {place: text for place, text in kept.items() if place > edge}
    return beyond | ({edge / 2: "missing"} if start <= edge / 2 <= end else {})
