"""The precision–recall or the ROC curve of two classes, as a part of a figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from dbm_widget.analysis.thresholds import ThresholdCurve
from dbm_widget.confusion.matrix import Confusion
from dbm_widget.drawing.board import Board
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.drawing.numbers import class_text, share_text
from dbm_widget.drawing.style import shorten, style_axes
from dbm_widget.drawing.timeline import INKS

# Inches for the ticks and the title of an axis.
_BESIDE, _UNDER = 0.66, 0.48


@dataclass(frozen=True, eq=False)
class CurvePanel:
    """Drawn as ``js/dbm/curves.ts`` draws it. ``confusion`` is that of the decisions on show."""

    is_roc: bool
    curve: ThresholdCurve
    confusion: Confusion
    has_threshold: bool

    def draw(self, board: Board, x: float, y: float, side: float) -> float:
        curve, colours, ink = self.curve, board.colours, INKS[board.theme][0]
        ax = board.add_axes(x + _BESIDE, y + 0.06, side - _BESIDE - 0.2, side - _UNDER - 0.06)
        style_axes(ax, colours)
        (_, alarms), (_, hits) = self.confusion.matrix
        recall = np.append(curve.recall, 0)
        chance: dict[str, Any] = {"color": colours.muted, "lw": 0.7, "ls": "--"}
        if self.is_roc:
            ax.plot([0, 1], [0, 1], **chance)
            ax.plot(np.append(curve.false_positive_rate, 0), recall, color=ink, lw=1.6)
            point = alarms / curve.alarms[0], hits / curve.hits[0]
        else:
            ax.axhline(curve.precision[0], **chance)
            steps = np.append(curve.precision, curve.precision[-1])
            ax.plot(recall, steps, color=ink, lw=1.6, drawstyle="steps-post")
            point = hits / curve.hits[0], hits / (hits + alarms) if hits + alarms else steps[-1]
        ax.plot(*point, "o", ms=8, color=ink, mec=colours.background, mew=1.2, clip_on=False)
        titles = ("False positive rate", "Recall") if self.is_roc else ("Recall", "Precision")
        for axis, title in zip((ax.xaxis, ax.yaxis), titles, strict=True):
            axis.set_ticks([0, 0.25, 0.5, 0.75, 1])
            axis.set_major_formatter(PercentFormatter(1))
            axis.set_label_text(title, size=9)
        ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        return y + side

    def add_key(self, key: KeyBox, board: Board) -> None:
        """The caption explains the marks."""

    def caption(self, *, on_sheet: bool) -> list[str]:
        name, curve = class_text(shorten(self.confusion.class_names[1], 40)), self.curve
        (_, alarms), (misses, hits) = self.confusion.matrix
        dot = "dot: the threshold" if self.has_threshold else "dot: the model's own decisions"
        phrases = [f"Curve for {name}", "dashed: chance", dot]
        if on_sheet:
            return phrases
        precision = share_text(hits / (hits + alarms)) if hits + alarms else "none"
        phrases[-1] += f", precision {precision}, recall {share_text(hits / (hits + misses))}"
        if self.is_roc:
            return [*phrases, f"area under the curve {curve.roc_area:.3f}"]
        return [*phrases, f"average precision {curve.average_precision:.3f}"]
