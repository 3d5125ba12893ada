"""The star and the gear, alone and in sequence (Figs. 22–33)."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dbm_widget.confusion.geometry import KINDS, SCALES
from dbm_widget.confusion.matrix import Confusion, aligned, holds_shares
from dbm_widget.confusion.series import Series, as_confusion, read_series
from dbm_widget.core.checks import check_choice
from dbm_widget.drawing.numbers import share_text
from dbm_widget.drawing.star import draw_star
from dbm_widget.drawing.style import Theme, shorten
from dbm_widget.drawing.timeline import Curve, draw_curve, scale_axes, steps_of
from dbm_widget.plots.axes import MOST_SHOWN, open_axes, open_panels, set_title, split


def star(
    confusion: Any,
    *,
    balanced: bool = True,
    scale: str = "area",
    limit: float | None = None,
    pinned: Any = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> Axes:
    """Draw the confusion star, with a sector for each true class and a tooth for each mistake.

    Parameters
    ----------
    confusion : Confusion, matrix, path or Frame
        The matrix to draw.
    balanced : bool
        Whether sectors are equally wide, or as wide as their classes are large.
    scale : {"linear", "area", "log"}
        How a tooth's length follows its share.
    limit : float, optional
        The share at the rim. The default is the largest error rate, rounded up.
    pinned : Confusion, matrix, path or Frame, optional
        Another matrix, drawn as an outline.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.

    Examples
    --------
    >>> plots.star([[8, 2, 0], [1, 9, 0], [3, 0, 7]]).figure.savefig("star.pdf")
    """
    return _single(confusion, pinned, ax, theme, "star", balanced, scale, limit)


def gear(
    confusion: Any,
    *,
    balanced: bool = True,
    scale: str = "linear",
    pinned: Any = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> Axes:
    """The confusion gear: each tooth is one minus the star's.

    Parameters
    ----------
    confusion : Confusion, matrix, path or Frame
        The matrix to draw.
    balanced : bool
        Whether sectors are equally wide, or as wide as their classes are large.
    scale : {"linear", "area", "log"}
        How a tooth's length follows its share.
    pinned : Confusion, matrix, path or Frame, optional
        Another matrix, drawn as an outline.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    return _single(confusion, pinned, ax, theme, "gear", balanced, scale, None)


def small_multiples(
    sequence: Any,
    *,
    epochs: Iterable[int] | None = None,
    kind: str = "star",
    balanced: bool = True,
    scale: str = "area",
    ax: Axes | None = None,
    theme: str = "light",
) -> list[Axes]:
    """One star for each of several positions in a sequence, on one scale.

    Parameters
    ----------
    sequence : list, mapping, Run or path
        The matrices. A mapping's keys are their labels.
    epochs : iterable of int, optional
        The positions. The default is up to 12, evenly spaced.
    kind, balanced, scale
        "star" or "gear", and its sectors and teeth as for `star`.
    ax : Axes, optional
        The axes whose space the panels divide. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    series = read_series(sequence)
    _check(kind, scale)
    chosen = _choose_epochs(series, epochs)
    side = 2.4 if len(chosen) > 3 else 3.8
    panels, _, colours = open_panels(ax, theme, len(chosen), (side, side + 0.2))
    options: dict[str, Any] = {
        "kind": kind,
        "balanced": balanced,
        "scale": scale,
        "limit": series.limit(scale),
    }
    for panel, epoch in zip(panels, chosen, strict=True):
        draw_star(panel, series.confusions[epoch], theme=theme, **options)
        set_title(panel, _heading(series, epoch), colours)
    return panels


def star_and_curve(
    sequence: Any,
    *,
    epoch: int = -1,
    kind: str = "star",
    balanced: bool = True,
    scale: str = "area",
    pinned: int | None = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> list[Axes]:
    """The star at one position of a sequence, beside the learning curve up to there.

    Parameters
    ----------
    sequence : list, mapping, Run or path
        The matrices. A mapping's keys are their labels.
    epoch : int
        The position to draw.
    kind, balanced, scale
        "star" or "gear", and its sectors and teeth as for `star`.
    pinned : int, optional
        Another position, drawn as an outline.
    ax : Axes, optional
        The axes whose space the panels divide. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    series = read_series(sequence)
    _check(kind, scale)
    epoch = series.position(epoch)
    other = None if pinned is None else series.confusions[series.position(pinned, "pinned")]
    ax, colours = open_axes(ax, theme, (9.6, 4.8))
    left, right = split(ax, 1, 2, 2, colours)
    shown, limit = series.confusions[epoch], series.limit(scale)
    draw_star(
        left,
        shown,
        kind=kind,
        balanced=balanced,
        scale=scale,
        limit=limit,
        theme=theme,
        pinned=other,
    )
    set_title(left, _heading(series, epoch), colours, 11)
    _draw_curve(right, series, epoch, colours)
    return [left, right]


def _choose_epochs(series: Series, epochs: Any) -> list[int]:
    if epochs is None:
        epochs = np.linspace(0, len(series) - 1, min(len(series), MOST_SHOWN)).round().astype(int)
    if not isinstance(epochs, Iterable) or not (chosen := list(map(series.position, epochs))):
        raise ValueError(f"epochs must list positions, such as range(0, 20, 5); got {epochs!r}.")
    return chosen


def _check(kind: str, scale: str) -> None:
    check_choice("kind", kind, KINDS)
    check_choice("scale", scale, SCALES)


def _single(
    confusion: Any,
    pinned: Any,
    ax: Axes | None,
    theme: str,
    kind: str,
    balanced: bool,
    scale: str,
    limit: float | None,
) -> Axes:
    _check(kind, scale)
    shown, *others = aligned([as_confusion(c) for c in (confusion, pinned) if c is not None])
    side = 5.4 if len(shown.matrix) <= 50 else 7
    ax, _ = open_axes(ax, theme, (side, side))
    other = others[0] if others else None
    draw_star(
        ax, shown, kind=kind, balanced=balanced, scale=scale, limit=limit, theme=theme, pinned=other
    )
    return ax


def _measure(confusion: Confusion) -> str:
    return "mean recall" if holds_shares(confusion.matrix) else "accuracy"


def _heading(series: Series, epoch: int) -> str:
    confusion = series.confusions[epoch]
    figure = f"{_measure(confusion)} {share_text(confusion.accuracy)}"
    return f"{shorten(series.title(epoch), 18)} · {figure}"


def _draw_curve(ax: Axes, series: Series, epoch: int, theme: Theme) -> None:
    values = np.array([confusion.accuracy for confusion in series.confusions])
    curve, steps = Curve("accuracy", _measure(series.confusions[0]), values), steps_of(series)
    draw_curve(ax, steps, curve, epoch, theme.ink, theme)
    scale_axes(ax, steps, [curve], theme)
    ax.set(ylabel=curve.name.capitalize(), box_aspect=0.8)
