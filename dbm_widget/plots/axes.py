"""Axes, panels, and the names and keys that the plots share."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from dbm_widget.core.arrays import Array
from dbm_widget.core.messages import excerpt, suggestion
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.classes import Classes
from dbm_widget.data.labels import plain
from dbm_widget.drawing.style import (
    Theme,
    get_theme,
    legend,
    literal,
    palette,
    shorten,
    style_axes,
)

# More lines or panels than this cannot be told apart.
MOST_SHOWN = 12
MOST_KEYS = 20


def open_axes(ax: Axes | None, theme: str, size: tuple[float, float]) -> tuple[Axes, Theme]:
    """The user's axes, or those of a new pyplot figure of ``size`` inches, in a theme."""
    colours = get_theme(theme)
    if ax is None:
        with kept_settings():
            from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=size, layout="constrained", facecolor=colours.background)
    elif not isinstance(ax, Axes) or ax.name != "rectilinear":
        raise TypeError(
            f"ax must be one ordinary matplotlib Axes, also for round plots and for those with "
            f"several panels; got {type(ax).__name__}."
        )
    style_axes(ax, colours)
    return ax, colours


def split(ax: Axes, rows: int, columns: int, count: int, theme: Theme) -> list[Axes]:
    """Replace an axes with the first ``count`` panels of a grid in its place."""
    spec, figure = ax.get_subplotspec(), ax.figure
    if spec is None:
        raise ValueError("This plot has several panels, so ax must come from subplots().")
    cells = spec.subgridspec(rows, columns)
    ax.remove()
    panels = [figure.add_subplot(cells[divmod(at, columns)]) for at in range(count)]
    for panel in panels:
        style_axes(panel, theme)
    return panels


def grid_shape(count: int) -> tuple[int, int]:
    rows = max(round(math.sqrt(count / 1.8)), 1)
    return rows, math.ceil(count / rows)


def open_panels(
    ax: Axes | None, theme: str, count: int, size: tuple[float, float]
) -> tuple[list[Axes], int, Theme]:
    """Panels of ``size`` inches in a grid wider than tall, and how many columns it has."""
    rows, columns = grid_shape(count)
    ax, colours = open_axes(ax, theme, (size[0] * columns + 0.4, size[1] * rows + 0.3))
    return split(ax, rows, columns, count, colours), columns, colours


def set_title(ax: Axes, text: str, theme: Theme, size: float = 9.5) -> None:
    literal(ax.set_title(text, color=theme.ink, size=size))


def class_key(
    ax: Axes,
    classes: Classes,
    shown: Iterable[int],
    theme: Theme,
    title: str,
    notes: Iterable[str] | None = None,
) -> None:
    """A legend beside the axes, unless there are too many classes to look up by colour."""
    shown = list(shown)
    if not 0 < len(shown) <= MOST_KEYS:
        return
    names = [shorten(classes.names[index], 20) for index in shown]
    if notes is not None:
        names = [f"{name}  {note}" for name, note in zip(names, notes, strict=True)]
    handles = [Patch(color=colour) for colour in palette(len(classes))[shown]]
    place: dict[str, Any] = {
        "loc": "center left",
        "bbox_to_anchor": (1.01, 0.5),
        "alignment": "left",
    }
    legend(ax, handles, names, theme, title=title, handlelength=0.9, labelspacing=0.3, **place)


def choose_classes(classes: Classes, only: Any, merit: Array) -> tuple[list[int], str]:
    """The classes that get a line or a panel, and words for a choice that the user did not make.

    By default they are those whose ``merit`` is not NaN, and of very many, the worst.
    """
    if only is None:
        known = np.flatnonzero(~np.isnan(merit))
        if len(known) <= MOST_KEYS:
            return known.tolist(), ""
        worst = known[np.argsort(merit[known], kind="stable")[:MOST_SHOWN]]
        return worst.tolist(), f"the worst {MOST_SHOWN} of {len(known):,}"
    lookup = {**{name: at for at, name in enumerate(classes.names)}, **classes.position}
    wanted = [only] if isinstance(only, str) or not isinstance(only, Iterable) else list(only)
    for value in [plain(value) for value in wanted] or [only]:
        if isinstance(value, list) or value not in lookup:
            raise ValueError(
                f"only= takes classes, and {value!r} is not one.{suggestion(value, classes.names)} "
                f"The classes are {excerpt(classes.values)}."
            )
    return [lookup[plain(value)] for value in wanted], ""
