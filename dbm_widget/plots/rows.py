"""Rows of the error matrix in the four forms that lead up to the star (Figs. 16–21)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter

from dbm_widget.confusion.geometry import percent, rings, round_limit
from dbm_widget.confusion.matrix import classes_of, row_shares
from dbm_widget.confusion.series import as_confusion
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import check_choice
from dbm_widget.drawing import lettering
from dbm_widget.drawing.lettering import on_circle
from dbm_widget.drawing.star import arc
from dbm_widget.drawing.style import Theme, palette
from dbm_widget.drawing.ticks import name_axis
from dbm_widget.plots.axes import choose_classes, class_key, open_axes


def errors(
    confusion: Any,
    *,
    form: str = "line",
    only: Any = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> Axes:
    """Each true class's error rates by predicted class.

    With one class, its own column is left out, as in the paper, and the step form adds the running
    sum, which ends at the miss rate. With several, a row is zero at its own class.

    Parameters
    ----------
    confusion : Confusion, matrix, path or Frame
        The matrix to draw.
    form : {"line", "step", "radial", "sector"}
        How a row is drawn.
    only : class or list of classes, optional
        The classes to show. Of more than 20, the default is the 12 with the lowest recall.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    confusion = as_confusion(confusion)
    check_choice("form", form, ("line", "step", "radial", "sector"))
    shown, choice = choose_classes(classes_of(confusion), only, confusion.recall)
    size = len(confusion.matrix)
    columns = [at for at in range(size) if [at] != shown or size == 1]
    rates = (row_shares(confusion.matrix) * ~np.eye(size, dtype=bool))[np.ix_(shown, columns)]
    names = [confusion.class_names[at] for at in columns]
    fills = palette(size)[shown]
    is_round = form in ("radial", "sector")
    ax, colours = open_axes(ax, theme, (6.8, 4.8) if is_round else (7, 3.8))
    draw = _draw_round if is_round else _draw_flat
    draw(ax, form, rates, names, fills, colours)
    class_key(ax, classes_of(confusion), shown, colours, f"True class\n{choice}".strip())
    return ax


def _draw_flat(
    ax: Axes, form: str, rates: Array, names: list[str], fills: Array, theme: Theme
) -> None:
    edges = np.arange(len(names) + 1) - 0.5
    for row, fill in zip(rates, fills, strict=True):
        if form == "line":
            ax.plot(row, "o-", color=fill, lw=1.2, ms=4 * (len(names) <= 30), clip_on=False)
        else:
            ax.stairs(row, edges, color=fill, lw=1.2)
            ax.stairs(row, edges, color=fill, fill=True, alpha=0.3 / len(rates))
    if form == "step" and len(rates) == 1:
        ax.plot(edges, np.r_[0, rates[0].cumsum()], "--", color=theme.muted, lw=1, gid="sum")
        words = f"miss rate {rates.sum():.1%}"
        ax.text(edges[-1], rates.sum(), words, ha="right", va="bottom", color=theme.ink, size=8.5)
    ax.set(xlim=edges[[0, -1]], xlabel="Predicted class", ylabel="Share of the true class")
    ax.set_ylim(0, 1.04 * ax.get_ylim()[1] if rates.any() else 1)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="y", color=theme.grid, lw=0.5)
    name_axis(ax.xaxis, names)


def _draw_round(
    ax: Axes, form: str, rates: Array, names: list[str], fills: Array, theme: Theme
) -> None:
    lettering.round_axes(ax, theme)
    limit = round_limit(rates.max(), "linear")
    edges = np.linspace(0, 2 * np.pi, len(names) + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    for share in rings(limit, "linear"):
        ax.add_patch(Circle((0, 0), share / limit, fill=False, color=theme.grid, lw=0.6))
        place: dict[str, Any] = {
            "ha": "right",
            "va": "top",
            "path_effects": theme.halo,
            "zorder": 4,
        }
        ax.text(-0.01, share / limit - 0.01, percent(share), color=theme.muted, size=7.5, **place)
    for angle in (middles if form == "radial" else edges[1:]) if len(names) <= 30 else ():
        ax.plot(*on_circle(angle, np.array([0, 1])).T, color=theme.grid, lw=0.6, zorder=0.5)
    for row, fill in zip(rates / limit, fills, strict=True):
        if form == "radial":
            outline = on_circle(middles, row)
            ax.plot(*outline.T, "o", color=fill, ms=3.5 * (len(names) <= 30))
        else:
            arcs = map(arc, edges[:-1], edges[1:])
            outline = np.vstack(list(map(on_circle, arcs, row)))
        ax.fill(*outline.T, fc=(*fill, 0.3 / len(rates)), ec=fill, lw=1.2, zorder=2)
    order = np.argsort(-rates.max(axis=0), kind="stable")
    lettering.keep_rim(
        ax, lettering.name_rim(ax, middles[order], [names[at] for at in order], theme, 1.05)
    )
