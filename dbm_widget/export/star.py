"""The confusion star and gear on a matplotlib axes."""

from itertools import pairwise, repeat
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Circle
from matplotlib.text import Text

from dbm_widget.confusion.geometry import (
    Geometry,
    check_limit,
    percent,
    radius,
    rings,
    round_limit,
)
from dbm_widget.confusion.matrix import Confusion
from dbm_widget.export import lettering
from dbm_widget.export.lettering import label, on_circle
from dbm_widget.export.style import Theme, get_theme, literal, palette, shorten
from dbm_widget.inputs.arrays import Array

NAMED_TEETH = 24
DIVIDED_CLASSES = 30
MOST_TEETH = 5000
FADED = 0.22


def draw_star(
    ax: Axes,
    confusion: Confusion,
    *,
    kind: str = "star",
    balanced: bool = True,
    scale: str = "area",
    limit: float | None = None,
    theme: str = "light",
    pinned: Confusion | None = None,
    selected: Confusion | None = None,
) -> None:
    """Draw on a Cartesian axes, with the rim as the unit circle and every label inside the axes.

    ``limit`` is the share at a star's rim, and ``pinned`` is drawn as an outline to compare.
    ``selected`` counts some of the samples: their share of each tooth stands out.
    """
    colours = get_theme(theme)
    shape = Geometry(confusion.matrix, kind, bool(balanced), scale)
    others = [] if pinned is None else [Geometry(pinned.matrix, kind, bool(balanced), scale)]
    if pinned is not None and pinned.class_names != confusion.class_names:
        raise ValueError("The pinned confusion must have the same classes, in the same order.")
    tallest = max(each.tallest for each in [shape, *others])
    limit = round_limit(tallest, scale) if limit is None else check_limit(limit, scale)
    limit = limit if kind == "star" else 1.0
    highest = max(each.teeth().share.max(initial=0) for each in [shape, *others])

    lettering.round_axes(ax, colours)
    strength = 1.0 if selected is None else FADED
    _draw_sectors(ax, shape, limit, colours, strength)
    if kind == "star":
        _draw_teeth(ax, shape, limit, shape.matrix, gid="teeth", alpha=strength)
    if selected is not None:
        _draw_teeth(ax, shape, limit, selected.matrix, gid="selected")
    for other in others:
        # In the sectors on show, which an imbalanced star of other samples would not share.
        outlines = _outlines(other, limit, shape.sectors)
        # Teeth as thin as the line would vanish under it, so there it goes behind them.
        few = len(shape.matrix) <= DIVIDED_CLASSES or kind == "gear"
        line: dict[str, Any] = {"lw": 0.7} if few else {"lw": 0.4, "alpha": 0.4, "zorder": 0.6}
        ax.add_collection(LineCollection(outlines, colors=colours.ink, gid="pinned", **line))
    _Labels(ax, shape, confusion.class_names, limit, colours, cut=bool(highest > limit))


def arc(start: float, end: float) -> Array:
    """Angles close enough together for chords to look round."""
    return np.linspace(start, end, int(abs(end - start) / 0.02) + 2)


def wedge(start: float, end: float, outer: float, inner: float = 0) -> Array:
    """Shape (m, 2): a sector from the centre, or the part of one between two radii."""
    angles = arc(start, end)
    return np.vstack(
        [on_circle(angles, outer), on_circle(angles[::-1], inner) if inner else (0, 0)]
    )


def _length(share: Array | float, shape: Geometry, limit: float) -> Array:
    return np.minimum(radius(share, shape.scale, limit), 1)


def _outlines(shape: Geometry, limit: float, sectors: Array) -> list[Array]:
    """One line a class. Its cost follows the teeth that hold a mistake, not the classes squared."""
    teeth = shape.teeth()
    flat = _length(float(shape.kind == "gear"), shape, limit)
    lengths = _length(teeth.share, shape, limit)
    bounds = np.searchsorted(teeth.true, np.arange(len(sectors)))
    lines = []
    for row in range(len(sectors) - 1):
        own = slice(bounds[row], bounds[row + 1])
        first, last = shape.sectors[row : row + 2]
        if first == last:
            lines.append(np.zeros((1, 2)))
            continue
        # Steps alternate between a run of empty teeth, often of no width, and one full tooth.
        edges = np.r_[first, np.column_stack([teeth.start[own], teeth.end[own]]).ravel(), last]
        steps = np.full(len(edges) - 1, flat)
        steps[1::2] = lengths[own]
        edges = np.asarray(np.interp(edges, (first, last), sectors[row : row + 2]))
        widths = np.diff(edges)
        points = np.where(widths > 1e-12, (widths / 0.02).astype(int) + 2, 0)
        step = np.repeat(np.arange(len(steps)), points)
        along = (np.arange(len(step)) - (np.cumsum(points) - points)[step]) / (points[step] - 1)
        line = on_circle(edges[step] + along * widths[step], steps[step])
        lines.append(np.vstack([(0, 0), line, (0, 0)]))
    return lines


def _draw_sectors(ax: Axes, shape: Geometry, limit: float, theme: Theme, strength: float) -> None:
    size, sectors = len(shape.matrix), shape.sectors
    fills = palette(size)
    for share in rings(limit, shape.scale):
        length = float(_length(share, shape, limit))
        ax.add_patch(Circle((0, 0), length, fill=False, color=theme.grid, lw=0.6, zorder=0.5))
    if size <= DIVIDED_CLASSES:
        spokes = on_circle(sectors[:-1, None], np.array([0, 1]))
        ax.add_collection(LineCollection(list(spokes), colors=theme.grid, lw=0.6, zorder=0.5))
    if shape.kind == "gear":
        bodies = _outlines(shape, limit, sectors)
        faces = np.column_stack([fills, np.full(size, min(strength, 0.7))])
        heavy = bool(np.count_nonzero(shape.matrix) > 10 * MOST_TEETH)
        ax.add_collection(
            PolyCollection(bodies, facecolors=faces, lw=0, gid="teeth", rasterized=heavy)
        )
    elif size <= DIVIDED_CLASSES:
        washes = [wedge(start, end, 1) for start, end in pairwise(sectors)]
        ax.add_collection(PolyCollection(washes, facecolors=fills, alpha=0.06, lw=0, zorder=0.4))
    bands = []
    for start, end in pairwise(sectors):
        gap = min(0.008, (end - start) / 10) * (size <= 100)
        bands.append(wedge(start + gap, end - gap, 1.05, 1.015))
    ax.add_collection(PolyCollection(bands, facecolors=fills, linewidths=0))


def _draw_teeth(ax: Axes, shape: Geometry, limit: float, counts: Array, **style: Any) -> None:
    """Each in the colour of the class that its samples were taken for, the tallest on top."""
    teeth = shape.teeth()
    errors = counts[teeth.true, teeth.predicted] / shape.matrix.sum(axis=1)[teeth.true]
    order = np.argsort(-errors, kind="stable")[: np.count_nonzero(errors)]
    if len(order) > MOST_TEETH:
        # Of the teeth that share a sliver of the circle, only the tallest can be seen.
        slivers = (teeth.start[order] * MOST_TEETH / (2 * np.pi)).astype(int)
        order = order[np.sort(np.unique(slivers, return_index=True)[1])]
    order = order[::-1]
    starts, ends, errors = teeth.start[order], teeth.end[order], errors[order]
    if shape.kind == "star":
        wedges = list(map(wedge, starts, ends, _length(errors, shape, limit)))
    else:
        wedges = list(map(wedge, starts, ends, repeat(1), _length(1 - errors, shape, limit)))
    colours = palette(len(counts))[teeth.predicted[order]]
    # A stroke keeps a tooth visible that is thinner than a printer's dot.
    strokes = np.where(ends - starts < 0.01, 0.6, 0)
    ax.add_collection(
        PolyCollection(wedges, facecolors=colours, edgecolors=colours, linewidths=strokes, **style)
    )


class _Labels:
    """Names of classes, rings and the worst teeth. As many show as the size leaves room for."""

    def __init__(
        self,
        ax: Axes,
        shape: Geometry,
        names: tuple[str, ...],
        limit: float,
        theme: Theme,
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
        rows = [row for row in np.argsort(-worst, kind="stable") if totals[row]]
        middles = (shape.sectors[:-1] + shape.sectors[1:]) / 2
        self.classes = lettering.name_rim(ax, middles[rows], [names[row] for row in rows], theme)

        self.rings = [
            label(
                ax,
                (-0.012, _length(share, shape, limit) - 0.012),
                percent(share),
                color=theme.muted if self.is_star else theme.ink,
                ha="right",
                va="top",
                **small,
            )
            for share in rings(limit, shape.scale)[::-1]
        ]

        lengths = _length(teeth.share, shape, limit)
        tall = np.argsort(-lengths, kind="stable")[:MOST_TEETH]
        start, end = teeth.start[tall], teeth.end[tall]
        self.others = ((start + end) / 2, (end - start) / 2, lengths[tall])
        self.teeth: list[tuple[Text, float, float, float]] = []
        for tooth in np.argsort(-errors, kind="stable")[:NAMED_TEETH]:
            name = f"→{shorten(names[teeth.predicted[tooth]], 14)}"
            angle = (teeth.start[tooth] + teeth.end[tooth]) / 2
            tip = float(_length(teeth.share[tooth], shape, limit))
            if tip > 0.25 or shape.kind == "gear":
                text = label(ax, (0, 0), name, color=theme.ink, **small)
                self.teeth.append((text, angle, tip, teeth.end[tooth] - angle))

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

    def covers(self, angle: float, span: Array, aside: float, margin: float) -> bool:
        """Whether a name beside the ray at ``angle`` would lie on another tooth, and seem its."""
        middles, halves, tips = self.others
        turned = (middles - angle + np.pi) % (2 * np.pi) - np.pi
        gaps = abs(turned[:, None] - np.arctan2(aside, span)) - halves[:, None]
        touched = (np.hypot(span, aside) < tips[:, None]) & (gaps * span < margin)
        return self.is_star and bool(touched[middles != angle].any())

    def arrange(self, renderer: Any) -> None:
        point = renderer.points_to_pixels(1)
        zoom = np.clip(self.ax.bbox.width / point / 260, 0.7, 1)
        for text, size in self.sizes.items():
            text.set_fontsize(max(size * zoom, 5.5))
        unit = lettering.fit_circle(self.ax, self.classes, renderer, self.footer * point)
        gap = 2.5 * point / unit
        # Six names on a thumbnail, and all of them on a full page.
        room = max(int(unit / point / 6) - 3, 0)
        teeth: list[Text] = []
        for text, angle, tip, half in self.teeth:
            box = lettering.corners(text, renderer)
            height, length = np.linalg.norm(np.diff(box[:3], axis=0), axis=1) / unit
            turn = {"rotation": 0, "ha": "center", "va": "center"}
            if level := len(text.get_text()) <= 3:
                across, down = abs(on_circle(angle))
                height, length = length * down + height * across, length * across + height * down
            outward = tip + gap + length < 1
            way = 1 if outward else -1
            span = tip + way * (gap + length * np.linspace(0.05, 0.95, 5))
            # On a thin tooth the name would hide the tip, so it lies alongside.
            beside = tip * half + 0.55 * height
            alongside = not outward and self.is_star and tip * half < height
            options = (beside, -beside) if alongside else (0.0,)
            free = [each for each in options if not self.covers(angle, span, each, 0.3 * height)]
            place = on_circle(angle, tip + way * (gap + level * length / 2))
            place += on_circle(angle + np.pi / 2, free[0] if free else 0)
            text.set(
                position=place,
                **(turn if level else lettering.along_radius(angle, outward=outward)),
            )
            # A name that reached the crowded centre would hide more than it told.
            fits = outward or tip - length > (0.3 if tip * half < height else 0.1)
            text.set_visible(False)
            teeth += [text] * bool(free and fits and len(teeth) < room)
        order = [*self.notes, *self.classes, *self.rings[:1], *teeth[:3], *self.rings[1:]]
        lettering.hide_overlaps([*order, *teeth[3:]], renderer)
