"""Views of the scores that a model gives single samples (Figs. 1–3 and 9)."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from dbm_widget.confusion.matrix import count_confusion
from dbm_widget.confusion.scores import class_directions, polar_points, read_scores
from dbm_widget.data.selection import read_rows
from dbm_widget.drawing import lettering
from dbm_widget.drawing.style import legend, palette, shorten
from dbm_widget.drawing.ticks import name_axis
from dbm_widget.maps.colour import sample_colours
from dbm_widget.plots.axes import (
    MOST_KEYS,
    MOST_SHOWN,
    choose_classes,
    class_key,
    open_axes,
    open_panels,
    set_title,
)

_MARKERS = "os^Dv<>ph"


def linear_scores(
    y_true: Any,
    scores: Any,
    *,
    rows: Any = None,
    class_names: Any = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> Axes:
    """The scores of a few samples, one line each. Hollow dots mark a mistake.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true labels.
    scores : array-like of shape (n, classes)
        Probabilities or logits, with columns in the order of the sorted labels.
    rows : array-like, optional
        Up to 20 positions, or a mask. The default is the first three.
    class_names : sequence or mapping, optional
        The classes' names or order, as for `Confusion.from_predictions`.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    data = read_scores(y_true, scores, class_names)
    count, names = len(data.truth), data.classes.names
    chosen = np.arange(min(count, 3)) if rows is None else read_rows(rows, count)
    if not 0 < len(chosen) <= MOST_KEYS:
        raise ValueError(
            f"rows has {len(chosen):,} samples, and lines suit 1 to {MOST_KEYS}. Pass a few, or "
            "use polar_scores or score_boxes."
        )
    ax, colours = open_axes(ax, theme, (7.4, 3.6))
    lines, entries = [], []
    for at, row in enumerate(chosen):
        true, predicted = data.truth[row], data.predicted[row]
        fill = tuple(sample_colours(len(names))[true] / 255)
        face = fill if true in (predicted, -1) else colours.background
        style: dict[str, Any] = {
            "marker": _MARKERS[at % len(_MARKERS)],
            "ms": 6 if len(names) <= 30 else 3,
        }
        lines += ax.plot(data.values[row], color=fill, mfc=face, lw=1.2, clip_on=False, **style)
        verdict = f" → {shorten(names[predicted], 14)}" * bool(true != predicted)
        entries.append(f"row {row}: {shorten((*names, 'unlabelled')[true], 14)}{verdict}")
    ax.set(xlabel="Class", ylabel="Score", ylim=(0, None))
    ax.grid(axis="y", color=colours.grid, lw=0.5)
    name_axis(ax.xaxis, names)
    legend(ax, lines, entries, colours, loc="center left", bbox_to_anchor=(1.01, 0.5))
    return ax


def polar_scores(
    y_true: Any,
    scores: Any,
    *,
    class_names: Any = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> Axes:
    """Each sample in its true class's colour, pulled towards each class by its score for it.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true labels.
    scores : array-like of shape (n, classes)
        Probabilities or logits, with columns in the order of the sorted labels.
    class_names : sequence or mapping, optional
        The classes' names or order, as for `Confusion.from_predictions`.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    data = read_scores(y_true, scores, class_names)
    size, count = len(data.classes), len(data.truth)
    ax, colours = open_axes(ax, theme, (5.6, 5.6) if size <= 50 else (7, 7))
    lettering.round_axes(ax, colours)
    corners, points, fills = class_directions(size), polar_points(data), palette(size)
    ax.fill(*corners.T, fill=False, color=colours.grid, lw=0.8)
    for corner in corners if size <= 30 else ():
        ax.add_line(Line2D([0, corner[0]], [0, corner[1]], color=colours.grid, lw=0.5, zorder=0.5))
    # Sorted data would put the last class on top everywhere.
    order = np.random.default_rng(0).permutation(count)
    dots: dict[str, Any] = {
        "alpha": 0.7,
        "linewidths": 0,
        "rasterized": count > 20_000,
        "gid": "samples",
    }
    area = np.clip(12_000 / count, 2.5, 20)
    own = sample_colours(size)[data.truth[order]] / 255
    ax.scatter(points[order, 0], points[order, 1], s=area, c=own, zorder=2, **dots)
    ax.scatter(
        1.04 * corners[:, 0],
        1.04 * corners[:, 1],
        s=min(40, 1500 / size),
        c=fills,
        linewidths=0,
        clip_on=False,
    )
    angles = np.arctan2(*corners.T)
    lettering.keep_rim(ax, lettering.name_rim(ax, angles, data.classes.names, colours))
    return ax


def score_boxes(
    y_true: Any,
    scores: Any,
    *,
    only: Any = None,
    class_names: Any = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> list[Axes]:
    """One panel a true class, with a box for the scores that its samples give each class.

    Of more than 20 classes, a panel has boxes for its 12 highest-scoring ones.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true labels.
    scores : array-like of shape (n, classes)
        Probabilities or logits, with columns in the order of the sorted labels.
    only : class or list of classes, optional
        The classes to show. Of more than 20, the default is the 12 with the lowest recall.
    class_names : sequence or mapping, optional
        The classes' names or order, as for `Confusion.from_predictions`.
    ax : Axes, optional
        The axes whose space the panels divide. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.
    """
    data = read_scores(y_true, scores, class_names)
    size, names = len(data.classes), data.classes.names
    recall = count_confusion(data.truth, data.predicted, data.classes).recall
    shown, _ = choose_classes(data.classes, only, recall)
    tall = 2.0 + 0.06 * min(max(map(len, names)), 16)
    panels, columns, colours = open_panels(ax, theme, len(shown), (2.3, tall))
    fills = palette(size)
    highest = data.values[np.isin(data.truth, shown)].max(initial=0.01)
    for at, (panel, index) in enumerate(zip(panels, shown, strict=True)):
        own = data.values[data.truth == index]
        boxed = np.arange(size)
        if size > MOST_KEYS:
            others = np.argsort(-own.sum(axis=0), kind="stable")
            boxed = np.r_[index, others[others != index][: MOST_SHOWN - 1]]
        line = {"color": colours.muted, "lw": 0.7}
        drawn = panel.boxplot(
            list(own[:, boxed].T),
            positions=range(len(boxed)),
            widths=0.65,
            patch_artist=True,
            showcaps=False,
            manage_ticks=False,
            whiskerprops=line,
            medianprops={"color": colours.ink, "lw": 1},
            flierprops={"marker": ".", "ms": 2, "mew": 0, "mfc": (*to_rgb(colours.muted), 0.4)},
        )
        for box, fill in zip(drawn["boxes"], fills[boxed], strict=True):
            box.set(facecolor=fill, edgecolor=fill, lw=0.5)
        panel.set(xlim=(-0.6, len(boxed) - 0.4), ylim=(0, 1.03 * highest))
        labels = [names[column] for column in boxed]
        name_axis(panel.xaxis, labels, every=True)
        panel.tick_params(labelleft=at % columns == 0)
        panel.set_ylabel("Score" * (at % columns == 0))
        set_title(panel, f"True {shorten(names[index], 18)}", colours)
    return panels


def roc_curves(
    y_true: Any,
    scores: Any,
    *,
    only: Any = None,
    class_names: Any = None,
    ax: Axes | None = None,
    theme: str = "light",
) -> Axes:
    """Each class against the rest, with the area under its curve in the key.

    Parameters
    ----------
    y_true : array-like of shape (n,)
        The true labels.
    scores : array-like of shape (n, classes)
        Probabilities or logits, with columns in the order of the sorted labels.
    only : class or list of classes, optional
        The classes to show. Of more than 20, the default is the 12 with the smallest area.
    class_names : sequence or mapping, optional
        The classes' names or order, as for `Confusion.from_predictions`.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    theme : {"light", "dark"}
        The colours of the page.

    Examples
    --------
    >>> plots.roc_curves(y_test, model.predict_proba(X_test))
    """
    data = read_scores(y_true, scores, class_names)
    curves = [data.roc(index) for index in range(len(data.classes))]
    areas = np.array([np.nan if curve is None else curve.area for curve in curves])
    if np.isnan(areas).all():
        raise ValueError("A ROC curve needs samples of at least two classes, and y_true has one.")
    shown, choice = choose_classes(data.classes, only, areas)
    ax, colours = open_axes(ax, theme, (6.4, 4.6))
    ax.plot([0, 1], [0, 1], "--", color=colours.grid, lw=1)
    for index, fill in zip(shown, palette(len(curves))[shown], strict=True):
        if curve := curves[index]:
            ax.plot(curve.false_rate, curve.true_rate, color=fill, lw=1.4, clip_on=False, gid="roc")
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    ax.set(xlabel="False positive rate", ylabel="True positive rate")
    notes = ["no samples" if np.isnan(area) else f"({area:.3f})" for area in areas[shown]]
    class_key(ax, data.classes, shown, colours, f"Class (area)\n{choice}".strip(), notes)
    return ax
