"""The decision map of one frame, as a part of a figure."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from matplotlib.axis import Axis

from dbm_widget.analysis.neighbours import cluster_warning
from dbm_widget.analysis.table import confidence_and_margin
from dbm_widget.analysis.thresholds import map_at_threshold
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import WHOLE_PLANE
from dbm_widget.core.messages import counted
from dbm_widget.drawing.board import MARGIN, SMALL, Board
from dbm_widget.drawing.colouring import Colouring, by_category, by_scale
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.drawing.layers import add_layer_key
from dbm_widget.drawing.map import classes_shown, draw_map
from dbm_widget.drawing.numbers import share_text
from dbm_widget.drawing.style import literal
from dbm_widget.drawing.ticks import feature_ticks
from dbm_widget.drawing.trails import trail_epochs
from dbm_widget.layers.picture import Picture
from dbm_widget.layers.sharp import MOST_SHARP_SIDE
from dbm_widget.maps.colour import sample_colours
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.run.frame import Frame, count_crossed, count_moved
from dbm_widget.run.scene import Scene
from dbm_widget.run.snapshots import NoSnapshot
from dbm_widget.run.store import RunStore
from dbm_widget.transport.columns import Column
from dbm_widget.view.view import View

_GUIDES = {"labels": "Layout guided by the labels", "model": "Layout guided by the model"}
# Inches under a map for an x axis, and beside it for a y axis's title and ticks.
UNDER, BESIDE = 0.42, 0.34
_MOST_TICKS = 6


class MapPanel:
    """``frame`` is at the view's threshold. A layer stays that of the model's own decisions."""

    def __init__(
        self,
        store: RunStore,
        scene: Scene,
        view: View,
        index: int,
        frame: Frame,
        layer: Picture | None,
    ) -> None:
        self._store, self._index = store, index
        self.scene, self.view, self.frame, self.layer = scene, view, frame, layer
        self.colouring = _colouring(view.color_by, frame, scene)
        none = len(scene.classes)
        self._hidden = np.isin(classes_shown(scene, frame) % (none + 1), view.hidden)

    @property
    def shows_zones(self) -> bool:
        return self.layer is None or self.layer.table is None

    @property
    def shows_samples(self) -> bool:
        return self.layer is None or self.layer.sample_opacity > 0 or len(self.view.selection) > 0

    @property
    def is_settled(self) -> bool:
        """Whether any sample is drawn away from home."""
        return not self.view.homes and count_moved(self.frame) > 0

    def draw(self, board: Board, x: float, y: float, side: float) -> float:
        view, scene, run, colouring = self.view, self.scene, self._store.run, self.colouring
        ax, sharp = board.add_axes(x, y, side, side), None
        # A finer image for a zoom, and for a whole plane whose pixels would show.
        pixels = min(round(ax.bbox.width), MOST_SHARP_SIDE)
        if view.window != WHOLE_PLANE or pixels > 2 * max(512, *self.frame.map.labels.shape):
            sharp = self._sharp_map(pixels) if self.shows_zones else None
            if self.layer and self.layer.sharpen:  # It may have another scale, and so another key.
                self.layer = self.layer.sharpen(view.window, (pixels, pixels)) or self.layer
        packed = self._store.frames[self._index]
        visited = trail_epochs(self._index, len(run), len(scene.points))
        draw_map(
            ax,
            scene,
            replace(self.frame, points=view_points(self.frame, view)),
            window=view.window,
            selection=view.selection,
            theme=board.theme,
            rings=view.rings,
            fade=view.fade,
            sharp=sharp,
            layer=self.layer,
            earlier=(view_points(run[epoch], view) for epoch in visited),
            fills=None if colouring is None else colouring.colours[colouring.codes],
            hidden=self._hidden,
            overlays=(
                packed.overlay_points(each, self._index, at_home=view.homes)
                for each in scene.overlays
            ),
        )
        across, up = scene.axes or (None, None)
        if across is not None:
            ticks = ticks_across(board, side, lambda most: _ticks(scene, view, 0, most))
            name_axis(board, ax.xaxis, across.name, ticks, side)
        # On a sheet, the first column names the axis for all.
        if up is not None and x < MARGIN + side:
            name_axis(board, ax.yaxis, up.name, _ticks(scene, view, 1), side)
        return y + side + UNDER * (across is not None)

    def add_key(self, key: KeyBox, board: Board) -> None:
        if self.layer is not None:
            add_layer_key(key, self.layer, board.colours)

    def caption(self, *, on_sheet: bool) -> list[str]:
        """Word it as ``js/dbm/caption.ts`` does, and add what the page shows in its toolbar."""
        frame, settled = self.frame, self.is_settled
        moved, count, selected = count_moved(frame), len(frame.points), len(self.view.selection)
        phrases, samples = [self._plane_words()], counted(count, "sample")
        if on_sheet:
            phrases += [samples, "agreement: the share that start in their predicted zone"]
        elif settled:
            # Settling went by the model's own zones, whatever the threshold.
            crossed = count_crossed(self._store.run[self._index])
            phrases.append(f"{moved:,} of {samples} moved to fit their scores")
            phrases.append(f"{f'{crossed:,}' if crossed else 'none'} into another zone")
        elif frame.agreement is None:
            phrases.append(samples)
        else:
            verb = "start" if moved else "lie"
            phrases.append(
                f"{share_text(frame.agreement)} of {samples} {verb} in their predicted zone"
            )
        phrases.append(f"{selected:,} selected" * bool(selected))
        # Without labels, each frame hides other samples.
        if self._hidden.any() and self.shows_samples:
            varies = on_sheet and self.scene.truth is None
            phrases.append("some hidden" if varies else f"{self._hidden.sum():,} hidden")
        if self.layer is not None and self.view.threshold is not None:
            phrases.append("the layer ignores the threshold")
        if self.view.color_by is not None and self.colouring is None:
            phrases.append("a frame with no scores keeps the classes' colours")
        warning = cluster_warning(self._store)
        *rest, last = filter(None, phrases)
        return [*rest, f"{last}\n{warning}" if warning else last]

    def _plane_words(self) -> str:
        if self.frame.interpolated:
            return "Interpolated between the samples"
        if self.scene.space == "embedding":
            return "Embedding space"
        unguided = "Unguided layout" if self.scene.axes is None else "The data's own axes"
        return _GUIDES.get(self.scene.guide or "", unguided)

    def _sharp_map(self, pixels: int) -> DecisionMap | None:
        with suppress(NoSnapshot):
            sharp = self._store.sharp_map(self._index, self.view.window, (pixels, pixels))
            return map_at_threshold(sharp, self.view.threshold)
        return None


def view_points(frame: Frame, view: View) -> Array:
    """Find where a view draws a frame's samples."""
    return frame.homes if view.homes else frame.points


def room_beside(board: Board, scene: Scene, view: View) -> float:
    """Measure what a map's y axis takes, if it has one."""
    if scene.axes is None or scene.axes[1] is None:
        return 0
    return BESIDE + max(map(board.measure, ["000", *_ticks(scene, view, 1).values()]))


def _colouring(color_by: Column | str | None, frame: Frame, scene: Scene) -> Colouring | None:
    if isinstance(color_by, Column):
        if color_by.levels is not None and not color_by.ordered:
            return by_category(color_by.name, color_by.values, color_by.levels)
        return by_scale(color_by.name, color_by.values, color_by.levels)
    if color_by == "predicted":
        return Colouring("predicted class", frame.predicted, sample_colours(len(scene.classes)))
    if color_by is None or frame.scores is None:
        return None
    confidence, _ = confidence_and_margin(frame.predicted, frame.scores)
    confidence[frame.predicted < 0] = np.nan
    return by_scale(color_by, confidence, ends=(1 / len(scene.classes), 1))


def _ticks(scene: Scene, view: View, side: int, most: int = _MOST_TICKS) -> dict[float, str]:
    axis = scene.axes and scene.axes[side]
    return feature_ticks(axis.low, axis.high, view.window[side::2], most) if axis else {}


def ticks_across(
    board: Board, side: float, ticks_for: Callable[[int], dict[float, str]]
) -> dict[float, str]:
    """Take fewer ticks until their labels keep apart."""
    for most in range(_MOST_TICKS, 0, -1):
        ticks = ticks_for(most)
        if max(map(board.measure, ticks.values()), default=0) + 0.1 < side / most:
            break
    return ticks


def name_axis(
    board: Board,
    axis: Axis,
    name: str,
    ticks: dict[float, str],
    side: float,
    *,
    upright: bool = False,
) -> None:
    low, high = axis.get_view_interval()
    labels = dict(ticks)
    for place, text in ticks.items() if axis is axis.axes.xaxis and not upright else ():
        # One that would reach far beyond the map would meet the figure's edge, or the next map's.
        if board.measure(text) / 2 > side * min(place - low, high - place) / (high - low) + 0.06:
            labels[place] = ""
    axis.set_ticks([*labels], [*labels.values()], size=SMALL, rotation=90 * upright)
    literal(*axis.get_ticklabels())
    literal(axis.set_label_text(board.fit(name, side, 9), color=board.colours.ink, size=9))
