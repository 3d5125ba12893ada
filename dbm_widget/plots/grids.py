"""The matrix as cells and as bars, whole and one class against the rest (Figs. 4–8)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import FuncNorm, LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from dbm_widget.confusion.geometry import (
    LOG_CENTRE,
    SCALES,
    check_limit,
    percent,
    rings,
    round_limit,
)
from dbm_widget.confusion.matrix import Confusion, classes_of, holds_shares, row_shares
from dbm_widget.confusion.series import as_confusion
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import check_choice
from dbm_widget.drawing.grid import MISSES, draw_cells, draw_grid
from dbm_widget.drawing.numbers import count_text
from dbm_widget.drawing.style import Theme, legend, palette, shorten, style_axes
from dbm_widget.drawing.ticks import name_axis
from dbm_widget.plots.axes import (
    choose_classes,
    class_key,
    open_axes,
    open_panels,
    set_title,
)

VALUES = ("shares", "counts")


def grid(
    confusion: Any,
    *,
    values: str = "shares",
    scale: str = "area",
    limit: float | None = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> Axes:
    """The matrix as cells. Hits are blue, and mistakes red on a colour scale of their own.

    Parameters
    ----------
    confusion : Confusion, matrix, path or Frame
        The matrix to draw.
    values : {"shares", "counts"}
        Whether to show shares of each true class, or numbers of samples.
    scale, limit
        The mistakes' colour scale and the share at its end, as for `star`.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    confusion = _with_values(confusion, values)
    check_choice("scale", scale, SCALES)
    size, totals = len(confusion.matrix), confusion.matrix.sum(axis=1)
    tallest = confusion.star().tallest
    limit = round_limit(tallest, scale) if limit is None else check_limit(limit, scale)
    side = float(np.clip(2.8 + 0.26 * size, 3.4, 7))
    ax, colours = open_axes(ax, theme, (side + 1.7, side))

    points = min(ax.bbox.size) * 72 / ax.figure.dpi
    look: dict[str, Any] = {"scale": scale, "limit": limit, "theme": colours}
    draw_grid(ax, confusion, 0.8 * points, as_shares=values == "shares", **look)
    name_axis(ax.yaxis, confusion.class_names)
    name_axis(ax.xaxis, confusion.class_names, 0.7 * points)
    if tallest:
        _draw_ramp(ax, scale, limit, None if values == "shares" else totals.max(), colours)
    return ax


def stacked_bars(
    confusion: Any, *, values: str = "shares", ax: Axes | None = None, theme: str = "light"
) -> Axes:
    """One bar a true class, divided by predicted class, from the hits to the rarest mistake.

    Parameters
    ----------
    confusion : Confusion, matrix, path or Frame
        The matrix to draw.
    values : {"shares", "counts"}
        Whether to show shares of each true class, or numbers of samples.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    confusion = _with_values(confusion, values)
    size = len(confusion.matrix)
    ax, colours = open_axes(ax, theme, (float(np.clip(3.4 + 0.36 * size, 4, 11)), 4.2))
    shares = row_shares(confusion.matrix)
    heights = shares if values == "shares" else confusion.matrix
    hits = np.diag(heights)
    misses = heights - np.diag(hits)
    order = np.argsort(-misses, axis=1, kind="stable")
    tops = np.empty(misses.shape)
    np.put_along_axis(tops, order, np.take_along_axis(misses, order, 1).cumsum(axis=1), 1)
    tops += hits[:, None]
    np.fill_diagonal(tops, hits)
    true, predicted = np.nonzero(heights)
    high = tops[true, predicted]
    low, half = high - heights[true, predicted], 0.4 if size <= 200 else 0.5
    corners = [(true - half, low), (true + half, low), (true + half, high), (true - half, high)]
    # Among many classes, the stray mistakes would drown the rest in confetti.
    opacity = np.clip(
        row_shares(confusion.matrix)[true, predicted] / 0.08, 0.12 if size > 20 else 1, 1
    )
    boxes = PolyCollection(
        np.transpose(corners, (2, 0, 1)),  # type: ignore[arg-type]
        facecolors=np.column_stack([palette(size)[predicted], opacity]),
        edgecolors=colours.background,
        linewidths=0.4 * (size <= 30),
        rasterized=len(true) > 20_000,
    )
    ax.add_collection(boxes)
    # With many classes, only this line tells where the hits end.
    ax.hlines(hits, np.arange(size) - half, np.arange(size) + half, colours.ink, lw=1.2)
    ax.set(xlim=(-0.6, size - 0.4), ylim=(0, high.max()), xlabel="True class")
    ax.set_ylabel("Share of the class" if values == "shares" else "Samples")
    if values == "shares":
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    name_axis(ax.xaxis, confusion.class_names)
    class_key(ax, classes_of(confusion), range(size), colours, "Predicted")
    return ax


def one_against_rest(
    confusion: Any,
    *,
    form: str = "matrices",
    values: str = "shares",
    only: Any = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> list[Axes]:
    """Each class's two-by-two matrix against all other classes.

    Parameters
    ----------
    confusion : Confusion, matrix, path or Frame
        The matrix to draw.
    form : {"matrices", "bars"}
        How each is drawn.
    values : {"shares", "counts"}
        Whether to show shares of each true class, or numbers of samples.
    only : class or list of classes, optional
        The classes to show. Of more than 20, the default is the 12 with the lowest recall.
    ax : Axes, optional
        The axes whose space the panels divide. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    confusion = _with_values(confusion, values)
    check_choice("form", form, ("matrices", "bars"))
    shown, _ = choose_classes(classes_of(confusion), only, confusion.recall)
    panels, columns, colours = open_panels(ax, theme, len(shown), (1.9, 2.0))
    fills = palette(len(confusion.matrix))
    for at, (panel, index) in enumerate(zip(panels, shown, strict=True)):
        counts = binary_counts(confusion.matrix, index)
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
        texts = (
            np.vectorize("{:.1%}".format)(shares)
            if values == "shares"
            else np.vectorize(count_text)(counts)
        )
        panel.set_xticks([0, 1], ["this", "rest"])
        if form == "matrices":
            _draw_binary_cells(panel, shares, texts, fills[index], colours)
        else:
            _draw_binary_bars(
                panel, shares if values == "shares" else counts, texts, fills[index], colours
            )
        if at % columns == 0:
            panel.set_ylabel("True" if form == "matrices" else values.capitalize(), size=9)
        if at >= len(shown) - columns:
            panel.set_xlabel("Predicted" if form == "matrices" else "True", size=9)
        set_title(panel, shorten(confusion.class_names[index], 18), colours)
    if form == "bars":
        handles = [Patch(color=colours.muted), Patch(color=colours.grid)]
        place: dict[str, Any] = {
            "loc": "center left",
            "bbox_to_anchor": (1, 0.5),
            "handlelength": 0.9,
        }
        legend(
            panels[columns - 1],
            handles,
            ["this (in colour)", "rest"],
            colours,
            title="Predicted",
            **place,
        )
    return panels


def binary_counts(matrix: Array, index: int) -> Array:
    """[[TP, FN], [FP, TN]]. The paper's eqs. 10–12 subtract the diagonal twice; this does not."""
    hits, row, column = matrix[index, index], matrix[index].sum(), matrix[:, index].sum()
    return np.array([[hits, row - hits], [column - hits, matrix.sum() - row - column + hits]])


def _with_values(source: Any, values: str) -> Confusion:
    check_choice("values", values, VALUES)
    confusion = as_confusion(source)
    if values == "counts" and holds_shares(confusion.matrix):
        raise ValueError(
            "This matrix holds shares of each row, and no counts. Use values='shares'."
        )
    return confusion


def _draw_ramp(ax: Axes, scale: str, limit: float, total: float | None, theme: Theme) -> None:
    norms = {
        "linear": Normalize(0, limit),
        "area": FuncNorm((lambda share: np.sqrt(abs(share)), np.square), 0, limit),
        "log": LogNorm(min(LOG_CENTRE, limit / 2), limit),
    }
    ramp = LinearSegmentedColormap.from_list("misses", [theme.background, MISSES])
    beside = ax.inset_axes((1.03, 0.2, 0.03, 0.6))
    style_axes(beside, theme)
    bar = ax.figure.colorbar(ScalarMappable(norms[scale], ramp), cax=beside)
    marks = rings(limit, scale)
    if total is not None and total * limit >= 2:
        marks = [count / total for count in sorted({int(mark * total) for mark in marks} - {0})]
    bar.set_ticks(
        marks, labels=[percent(m) if total is None else f"{m * total:,.6g}" for m in marks]
    )
    bar.minorticks_off()
    bar.set_label("Mistaken", color=theme.muted, size=9)


def _draw_binary_cells(ax: Axes, shares: Array, texts: Array, fill: Array, theme: Theme) -> None:
    draw_cells(ax, fill, 0.65 * shares, theme)
    ax.set_yticks([0, 1], ["this", "rest"], rotation=90, va="center")
    for (row, column), text in np.ndenumerate(texts):
        ax.text(column, row, text, ha="center", va="center", color=theme.ink, size=9)


def _draw_binary_bars(ax: Axes, heights: Array, texts: Array, fill: Array, theme: Theme) -> None:
    ax.bar([0, 1], heights[:, 0], 0.75, color=fill)
    ax.bar([0, 1], heights[:, 1], 0.75, bottom=heights[:, 0], color=theme.grid)
    for row in (0, 1):
        lift: dict[str, Any] = {
            "xytext": (0, 2),
            "textcoords": "offset points",
            "ha": "center",
            "va": "bottom",
        }
        ax.annotate(texts[row, 0], (row, heights[row, 0]), color=theme.ink, size=8.5, **lift)
    ax.set(yticks=[], ylim=(0, 1.14 * heights.sum(axis=1).max()))
    ax.spines["left"].set_visible(False)
