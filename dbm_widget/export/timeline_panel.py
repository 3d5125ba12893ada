"""The timeline as a part of a figure: one chart for each scale, over one x axis."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from dbm_widget.core.messages import excerpt, suggestion
from dbm_widget.drawing.board import Board
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.drawing.style import literal, shorten, style_axes
from dbm_widget.drawing.ticks import NAME_SIZE
from dbm_widget.drawing.timeline import INKS, Curve, Steps, draw_curve, mark_best, scale_axes

# As in js/timeline/series.ts.
_LOSSES = re.compile(r"loss|nll|entropy", re.I)
_LOWER = re.compile(r"err|mse|mae|brier|perplex", re.I)
_HIGHER = re.compile(r"acc|auc|f1|precision|recall|score|iou|dice|mcc|kappa", re.I)
# Inches: between two charts, and for an axis's title and the gaps round its ticks.
_GAP, _TITLE = 0.22, 0.36


def metric_curve(name: str, values: Sequence[float | None]) -> Curve:
    """Make the curve of a logged metric. Its name tells its scale and which way is better."""
    key, is_loss = f"logged {name}", _LOSSES.search(name) is not None
    sense = -1 if is_loss or _LOWER.search(name) else int(_HIGHER.search(name) is not None)
    numbers = np.array(values, float)
    finite = np.where(np.isfinite(numbers), numbers, np.nan)
    return Curve(key, name, finite, "losses" if is_loss else key, sense)


def logged_curves(metrics: Sequence[Mapping[str, float]]) -> list[Curve]:
    names = dict.fromkeys(name for own in metrics for name in own)
    return [metric_curve(name, [own.get(name) for own in metrics]) for name in names]


def log_loss_curve(values: Sequence[float | None]) -> Curve:
    return replace(metric_curve("log loss", values), key="log loss")


def choose_curves(
    every: Sequence[Curve], keys: Sequence[str] | None, *, typed: bool
) -> list[Curve]:
    """Find those chosen, or else the first and the log loss. A ``typed`` key must exist."""
    if not every:
        raise ValueError(
            "The timeline has no curve to draw. Pass true labels as y, or log a number, as in "
            "update(model, loss=loss)."
        )
    known = {curve.key: curve for curve in every}
    # Failing one of ours, such as "accuracy" without labels, a logged metric of that name will do.
    known = {curve.name: curve for curve in every} | known if typed else known
    for key in keys or () if typed else ():
        if key not in known:
            name, names = key.removeprefix("logged "), [curve.name for curve in every]
            raise ValueError(
                f"There is no curve {name!r}. Use any of {excerpt(names)}.{suggestion(name, names)}"
            )
    wanted = (every[0].key, "log loss") if keys is None else keys
    return [*dict.fromkeys(known[key] for key in wanted if key in known)] or [every[0]]


@dataclass(frozen=True, eq=False)
class TimelinePanel:
    """Curves, with the frame at ``epoch`` marked. ``titles`` names each frame.

    Beside another panel it fills a square, and alone it is as tall as its charts need.
    """

    steps: Steps
    curves: Sequence[Curve]
    titles: Sequence[str]
    epoch: int
    is_square: bool = False

    def draw(self, board: Board, x: float, y: float, side: float) -> float:
        steps, colours = self.steps, board.colours
        if steps.names is not None:
            names = [board.fit(name, 0.2 * side, NAME_SIZE, 16) for name in steps.names]
            steps = replace(steps, names=names)
        scales = dict.fromkeys(curve.scale for curve in self.curves)
        whole = 0.88 * side if self.is_square else 0.42 * side
        height = max(whole / len(scales) - _GAP, 0.22 * side, 0.9)
        charts = []
        for place, scale in enumerate(scales):
            ax = board.add_axes(x + 0.7, y + 0.14 + place * (height + _GAP), side - 0.9, height)
            style_axes(ax, colours)
            own = [curve for curve in self.curves if curve.scale == scale]
            for curve in own:
                draw_curve(ax, steps, curve, self.epoch, self._ink(curve, board), colours)
                mark_best(ax, steps, curve, self._ink(curve, board), colours)
            scale_axes(ax, steps, own, colours)
            ax.axvline(steps.places[self.epoch], color=colours.muted, lw=0.6, zorder=1)
            literal(ax.set_ylabel(board.fit(_axis_title(own), height, 9), size=9))
            charts.append(ax)
        for ax in charts[:-1]:
            ax.set(xlabel="", xlim=charts[-1].get_xlim())
            ax.tick_params(labelbottom=False)
        _fit_labels(board, charts, x, side)
        return board.below(charts[-1])

    def add_key(self, key: KeyBox, board: Board) -> None:
        for curve in self.curves:
            words = shorten(curve.name, 40)
            if (best := curve.best) is not None:
                extreme = "highest" if curve.sense > 0 else "lowest"
                words += f", {extreme} {curve.text(best)} at {shorten(self.titles[best], 40)}"
            key.add_mark(words, color=self._ink(curve, board), lw=1.6)

    def caption(self, *, on_sheet: bool) -> list[str]:
        has_best = any(curve.best is not None for curve in self.curves)
        has_gaps = any(np.isnan(curve.values).any() for curve in self.curves)
        return [
            "Upright line: " + ("each frame" if on_sheet else shorten(self.titles[self.epoch], 40)),
            "star: a curve's best" * has_best,
            "gap: no finite value" * has_gaps,
        ]

    def _ink(self, curve: Curve, board: Board) -> str:
        inks = INKS[board.theme]
        return inks[self.curves.index(curve) % len(inks)]


def _axis_title(curves: Sequence[Curve]) -> str:
    first = curves[0]
    if len(curves) > 1:
        return "Loss" if first.scale == "losses" else "Share"
    return first.name if first.key.startswith("logged ") else first.name.capitalize()


def _fit_labels(board: Board, charts: Sequence[Axes], x: float, side: float) -> None:
    """Narrow the charts alike, until their labels lie within the panel."""

    def widest(axis: Axis) -> float:
        level = (label for label in axis.get_ticklabels() if not label.get_rotation())
        return max((board.measure(label.get_text(), NAME_SIZE) for label in level), default=0)

    left = _TITLE + max(widest(ax.yaxis) for ax in charts)
    right = max(widest(charts[-1].xaxis) / 2, 0.08)
    across, width = board.figure.get_figwidth(), side - left - right
    for ax in charts:
        _, bottom, _, height = ax.get_position().bounds
        ax.set_position(((x + left) / across, bottom, width / across, height))
        ax.yaxis.set_label_coords((0.16 - left) / width, 0.5)
