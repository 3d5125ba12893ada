"""The words on a star or a gear."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Text

from dbm_widget.confusion.geometry import Geometry, percent, reach, rings
from dbm_widget.core.arrays import Array
from dbm_widget.drawing import lettering
from dbm_widget.drawing.lettering import label
from dbm_widget.drawing.star_tags import TagPlacer, ring_sides
from dbm_widget.drawing.style import Theme, literal, shorten

NAMED_TEETH = 24
# So many of the tallest teeth get a name, however crowded the star is.
ALWAYS_NAMED = 3
MOST_TEETH = 5000
_INSET = 0.012
_USUAL_RIM = 200


@dataclass(frozen=True, eq=False)
class Focus:
    """What stands out in a star: a true class, and a matrix that counts the selected samples."""

    opened: int | None = None
    selected: Array | None = None


def teeth_to_name(shape: Geometry, focus: Focus, rim: float) -> tuple[list[int], int]:
    """Rank the teeth in focus, and count the first of them that are named in any case."""
    teeth = shape.teeth()
    errors = teeth.count / shape.matrix.sum(axis=1)[teeth.true]
    order = np.argsort(-errors, kind="stable")
    order = order[(teeth.true[order] == focus.opened) | (focus.opened is None)]

    def seen(order: Array) -> list[int]:
        """Of the teeth that share a pixel of the rim, only the tallest can be seen."""
        pixels = (teeth.start[order] * rim).astype(int)
        return order[np.sort(np.unique(pixels, return_index=True)[1])].tolist()

    chosen = every = seen(order)
    if focus.selected is not None:
        chosen = seen(order[focus.selected[teeth.true, teeth.predicted][order] > 0])
    sure = dict.fromkeys([*every[:ALWAYS_NAMED], *chosen[:1]])
    return [*sure | dict.fromkeys(chosen)], len(sure)


class StarLabels:
    """Names of classes, rings and the worst teeth. As many show as the size leaves room for."""

    def __init__(
        self,
        ax: Axes,
        shape: Geometry,
        names: tuple[str, ...],
        limit: float,
        theme: Theme,
        focus: Focus,
        *,
        cut: bool,
    ) -> None:
        self.ax, self.is_star = ax, shape.kind == "star"
        teeth, totals = shape.teeth(), shape.matrix.sum(axis=1)
        errors = teeth.count / totals[teeth.true]
        plate = {"fc": theme.background, "ec": "none", "alpha": 0.7}
        small: dict[str, Any] = {"size": 7.5}
        # On a gear, a plate behind a name would pass for a notch.
        if self.is_star:
            small["bbox"] = {"boxstyle": "round,pad=0.08", **plate}

        # Where names must be left out, those with the tallest teeth stay.
        worst = np.zeros(len(names))
        np.maximum.at(worst, teeth.true, errors)
        worst += 2 * (np.arange(len(names)) == focus.opened)
        rows = [row for row in np.argsort(-worst, kind="stable") if totals[row]]
        middles = (shape.sectors[:-1] + shape.sectors[1:]) / 2
        self.classes = lettering.name_rim(ax, middles[rows], [names[row] for row in rows], theme)
        for row, text in zip(rows, self.classes, strict=False) if focus.opened is not None else ():
            text.set(**{"weight": "bold"} if row == focus.opened else {"color": theme.muted})

        self.rings = [
            label(
                ax,
                (-_INSET, reach(share, shape, limit) - _INSET),
                percent(share),
                color=theme.muted if self.is_star and share < limit else theme.ink,
                ha="right",
                va="top",
                **small,
            )
            for share in rings(limit, shape.scale)[::-1]
        ]

        lengths = reach(teeth.share, shape, limit)
        tall = np.argsort(-lengths, kind="stable")[:MOST_TEETH]
        self.others = teeth.start[tall], teeth.end[tall], lengths[tall]
        self.teeth: list[tuple[Text, Line2D, float, float, float]] = []
        line: dict[str, Any] = {"lw": 0.6, "marker": "o", "ms": 1.4, "markevery": [0], "zorder": 4}
        ranked, self.sure = teeth_to_name(shape, focus, _USUAL_RIM)
        for rank, tooth in enumerate(ranked[:NAMED_TEETH]):
            if rank < self.sure or lengths[tooth] > 0.25 or not self.is_star:
                name = f"→{shorten(names[teeth.predicted[tooth]], 14)}"
                text = label(ax, (0, 0), name, color=theme.ink, ha="center", va="center", **small)
                leader = ax.add_line(Line2D([0], [0], color=theme.ink, visible=False, **line))
                self.teeth.append(
                    (text, leader, teeth.start[tooth], teeth.end[tooth], lengths[tooth])
                )

        self.notes = []
        if not len(errors):
            centre = {"ha": "center", "va": "center", "bbox": {"boxstyle": "round", **plate}}
            self.notes.append(label(ax, (0, 0), "No mistakes", color=theme.ink, size=10, **centre))
        lines = [f"Teeth are cut at {percent(limit)}"] * cut
        if absent := [shorten(names[row], 14) for row in np.flatnonzero(totals == 0)]:
            listed = ", ".join(absent[:2]) + f" and {len(absent) - 2} more" * (len(absent) > 2)
            lines.append(f"No samples: {listed}")
        self.footer = 11 * len(lines)
        if lines:
            foot = {"ha": "center", "va": "bottom", "transform": ax.transAxes, "size": 7.5}
            self.notes.append(label(ax, (0.5, 0), "\n".join(lines), color=theme.muted, **foot))
        literal(*self.notes, *(text for text, *_ in self.teeth))

        texts = [*self.classes, *self.rings, *(text for text, *_ in self.teeth)]
        self.sizes = {text: float(text.get_fontsize()) for text in texts}
        lettering.OnResize(ax, self.arrange)

    def arrange(self, renderer: Any) -> None:
        point = renderer.points_to_pixels(1)
        zoom = np.clip(self.ax.bbox.width / point / 260, 0.7, 1)
        for text, size in self.sizes.items():
            text.set_fontsize(max(size * zoom, 5.5))
        unit = lettering.fit_circle(self.ax, self.classes, renderer, self.footer * point)
        lettering.hide_overlaps([*self.notes, *self.classes], renderer)
        self.name_teeth(renderer, unit / (0.75 * point * zoom))

    def name_teeth(self, renderer: Any, rim: float) -> None:
        """The tallest teeth come before the inner rings. ``rim`` is in the page's pixels."""

        def box_of(text: Text) -> Array:
            corners = lettering.corners(text, renderer)[::2]
            return rim * self.ax.transData.inverted().transform(corners).ravel()

        start, end, lengths = (part if self.is_star else part[:0] for part in self.others)
        placer = TagPlacer(start, end, rim * lengths, rim)
        reaches = [rim * (text.get_position()[1] + _INSET) for text in self.rings]
        widths = [np.ptp(box_of(text)[::2]) for text in self.rings]
        sides = ring_sides(reaches, widths, start, end, rim * lengths)
        for text, side in zip(self.rings, sides, strict=True):
            text.set(x=side * _INSET, ha="left" if side > 0 else "right", visible=False)
        outer, *inner = compress(self.rings, sides)
        for text in [outer, *self.notes]:
            placer.reserve(box_of(text))

        def name(rank: int) -> bool:
            text, leader, first, last, length = self.teeth[rank]
            box = box_of(text)
            size, needed = box[2:] - box[:2], rank < self.sure
            tag = placer.place(first, last, rim * length, size, needed=needed)
            if tag is not None:
                text.set_position(tuple(tag.centre / rim))
                if tag.leader is not None:
                    leader.set(data=tag.leader.T / rim, visible=True)
            text.set_visible(tag is not None)
            return tag is not None

        for text, leader, *_ in self.teeth:
            text.set_visible(False)
            leader.set_visible(False)
        most = int(rim / 16 - 2)
        named = sum(map(name, range(self.sure)))
        for text in inner:
            text.set_visible(placer.reserve(box_of(text)))
        for rank in range(self.sure, len(self.teeth)):
            named += named < most and name(rank)
