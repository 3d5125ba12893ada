"""The confusion star and gear on a matplotlib axes."""

from itertools import pairwise, repeat
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Circle

from dbm_widget.confusion.geometry import (
    Geometry,
    check_limit,
    reach,
    rings,
    round_limit,
)
from dbm_widget.confusion.matrix import Confusion
from dbm_widget.core.arrays import Array
from dbm_widget.drawing import lettering
from dbm_widget.drawing.lettering import on_circle
from dbm_widget.drawing.star_labels import MOST_TEETH, Focus, StarLabels
from dbm_widget.drawing.style import Theme, get_theme, palette

DIVIDED_CLASSES = 30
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
    opened: int | None = None,
) -> None:
    """Draw on a Cartesian axes, with the rim as the unit circle and every label inside the axes.

    ``limit`` is the share at a star's rim, and ``pinned`` is drawn as an outline to compare.
    ``selected`` counts some of the samples: their share of each tooth stands out. So does the
    sector of the class ``opened``.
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
    in_focus = (np.arange(len(shape.matrix)) == opened) | (opened is None)
    strengths = np.where(in_focus & (selected is None), 1.0, FADED)
    _draw_sectors(ax, shape, limit, colours, strengths, opened)
    if kind == "star":
        _draw_teeth(ax, shape, limit, shape.matrix, strengths, "teeth")
    if selected is not None:
        _draw_teeth(ax, shape, limit, selected.matrix, np.ones(len(strengths)), "selected")
    for other in others:
        # In the sectors on show, which an imbalanced star of other samples would not share.
        outlines = _outlines(other, limit, shape.sectors)
        # Teeth as thin as the line would vanish under it, so there it goes behind them.
        few = len(shape.matrix) <= DIVIDED_CLASSES or kind == "gear"
        line: dict[str, Any] = {"lw": 0.7} if few else {"lw": 0.4, "alpha": 0.4, "zorder": 0.6}
        ax.add_collection(LineCollection(outlines, colors=colours.ink, gid="pinned", **line))
    focus = Focus(opened, None if selected is None else selected.matrix)
    cut = bool(highest > limit)
    labels = StarLabels(ax, shape, confusion.class_names, limit, colours, focus, cut=cut)
    if others and kind == "gear":  # Its labels have no plates, and the outline runs through them.
        for text in (*labels.rings, *(text for text, *_ in labels.teeth)):
            text.set_path_effects(colours.halo)


def arc(start: float, end: float) -> Array:
    """Angles close enough together for chords to look round."""
    return np.linspace(start, end, int(abs(end - start) / 0.02) + 2)


def wedge(start: float, end: float, outer: float, inner: float = 0) -> Array:
    """Shape (m, 2): a sector from the centre, or the part of one between two radii."""
    angles = arc(start, end)
    return np.vstack(
        [on_circle(angles, outer), on_circle(angles[::-1], inner) if inner else (0, 0)]
    )


def _outlines(shape: Geometry, limit: float, sectors: Array) -> list[Array]:
    """One line a class. Its cost follows the teeth that hold a mistake, not the classes squared."""
    teeth = shape.teeth()
    flat = reach(float(shape.kind == "gear"), shape, limit)
    lengths = reach(teeth.share, shape, limit)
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


def _draw_sectors(
    ax: Axes, shape: Geometry, limit: float, theme: Theme, strengths: Array, opened: int | None
) -> None:
    size, sectors = len(shape.matrix), shape.sectors
    fills = palette(size)
    for share in rings(limit, shape.scale):
        length = float(reach(share, shape, limit))
        ax.add_patch(Circle((0, 0), length, fill=False, color=theme.grid, lw=0.6, zorder=0.5))
    if size <= DIVIDED_CLASSES:
        spokes = on_circle(sectors[:-1, None], np.array([0, 1]))
        ax.add_collection(LineCollection(list(spokes), colors=theme.grid, lw=0.6, zorder=0.5))
    if shape.kind == "gear":
        bodies = _outlines(shape, limit, sectors)
        faces = np.column_stack([fills, np.minimum(strengths, 0.7)])
        heavy = bool(np.count_nonzero(shape.matrix) > 10 * MOST_TEETH)
        ax.add_collection(
            PolyCollection(bodies, facecolors=faces, lw=0, gid="teeth", rasterized=heavy)
        )
    elif size <= DIVIDED_CLASSES:
        washes = [wedge(start, end, 1) for start, end in pairwise(sectors)]
        ax.add_collection(PolyCollection(washes, facecolors=fills, alpha=0.06, lw=0, zorder=0.4))
    if opened is not None and shape.kind == "star":
        wash = [wedge(sectors[opened], sectors[opened + 1], 1)]
        faint = np.append(fills[opened], 0.16)
        ax.add_collection(PolyCollection(wash, facecolors=faint, lw=0, zorder=0.4, gid="opened"))
    bands = []
    for row, (start, end) in enumerate(pairwise(sectors)):
        gap = min(0.008, (end - start) / 10) * (size <= 100)
        bands.append(wedge(start + gap, end - gap, 1.07 if row == opened else 1.05, 1.015))
    opacity = np.where((np.arange(size) == opened) | (opened is None), 1, 0.45)
    ax.add_collection(PolyCollection(bands, facecolors=np.c_[fills, opacity], linewidths=0))


def _draw_teeth(
    ax: Axes, shape: Geometry, limit: float, counts: Array, strengths: Array, name: str
) -> None:
    """Each in the colour of the class that its samples were taken for, the tallest on top.

    ``strengths`` has the opacity of each true class's teeth.
    """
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
        wedges = list(map(wedge, starts, ends, reach(errors, shape, limit)))
    else:
        wedges = list(map(wedge, starts, ends, repeat(1), reach(1 - errors, shape, limit)))
    colours = np.c_[palette(len(counts))[teeth.predicted[order]], strengths[teeth.true[order]]]
    # A stroke keeps a tooth visible that is thinner than a printer's dot.
    strokes = np.where(ends - starts < 0.01, 0.6, 0)
    ax.add_collection(
        PolyCollection(wedges, facecolors=colours, edgecolors=colours, linewidths=strokes, gid=name)
    )
