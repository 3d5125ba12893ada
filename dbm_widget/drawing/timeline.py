"""Figures of each frame as curves over a run or a sequence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from dbm_widget.confusion.geometry import percent
from dbm_widget.confusion.series import Series
from dbm_widget.core.arrays import Array
from dbm_widget.drawing.numbers import metric_text, share_text
from dbm_widget.drawing.style import Theme, literal, shorten
from dbm_widget.drawing.ticks import name_axis

SHARES = "shares"
# The first three are the page's.
INKS = {
    "light": ("#2563c9", "#c2570a", "#0d7f62", "#8b3fb5", "#b3224f", "#6b6413"),
    "dark": ("#7fb0ff", "#f5a35c", "#4fd1ab", "#d0a0f5", "#ff8fae", "#d6cd6b"),
}
# With more frames than this, a dot for each would only thicken the line.
_MOST_DOTS = 30


@dataclass(frozen=True, eq=False)
class Curve:
    """One figure of each frame, as in ``js/timeline/series.ts``.

    Attributes
    ----------
    key : str
        A logged metric may have the name of one of ours, but not the key.
    values : ndarray of shape (frames,)
        NaN where a frame has no finite value.
    scale : str
        Curves of one scale share an axis.
    sense : int
        1 if higher is better, -1 if lower is, and 0 if the name does not tell.
    """

    key: str
    name: str
    values: Array
    scale: str = SHARES
    sense: int = 1

    @property
    def best(self) -> int | None:
        """The first frame with the best value, unless there is no best or it never changes."""
        merits = self.sense * self.values
        known = merits[~np.isnan(merits)]
        return int(np.nanargmax(merits)) if len(known) and np.ptp(known) > 0 else None

    def text(self, epoch: int) -> str:
        value = float(self.values[epoch])
        return share_text(value) if self.scale == SHARES else metric_text(value)


@dataclass(frozen=True, eq=False)
class Steps:
    """Where each frame lies along the x axis, the axis's title, and any names for the frames."""

    places: Array
    title: str = ""
    names: Sequence[str] | None = None
    is_log: bool = False


def steps_of(series: Series) -> Steps:
    if series.is_numbered:
        x = np.array(series.labels, float)
        # Training-set sizes and learning rates are usually spaced by ratio.
        return Steps(x, is_log=bool(x[0] > 0 and x[-1] / x[0] > 30 and np.median(x) < x[-1] / 4))
    if all(label is None for label in series.labels):
        return Steps(np.arange(len(series)), "Epoch")
    return Steps(np.arange(len(series)), names=[series.title(at) for at in range(len(series))])


def draw_curve(ax: Axes, steps: Steps, curve: Curve, epoch: int, ink: str, theme: Theme) -> None:
    """Draw a curve in full up to the epoch on show, and faintly from there on."""
    x, y = steps.places, curve.values
    known = np.pad(~np.isnan(y), 1)
    # A value with no neighbours has no line.
    dotted = known[1:-1] & (~(known[:-2] | known[2:]) | (len(x) <= _MOST_DOTS))
    line: dict[str, Any] = {"color": ink, "lw": 1.6, "marker": "o", "ms": 2.6, "clip_on": False}
    ax.plot(x, y, alpha=0.4, markevery=dotted, gid=curve.key, label=curve.name, **line)
    ax.plot(x[: epoch + 1], y[: epoch + 1], markevery=dotted[: epoch + 1], gid="so far", **line)
    mark: dict[str, Any] = {"color": ink, "mec": theme.background, "clip_on": False, "zorder": 3}
    ax.plot(x[epoch], y[epoch], "o", ms=7.5, gid="on show", **mark)


def mark_best(ax: Axes, steps: Steps, curve: Curve, ink: str, theme: Theme) -> None:
    if (best := curve.best) is not None:
        look: dict[str, Any] = {"color": ink, "mec": theme.background, "mew": 0.6, "zorder": 4}
        ax.plot(
            steps.places[best], curve.values[best], "*", ms=13, gid="best", clip_on=False, **look
        )


def scale_axes(ax: Axes, steps: Steps, curves: Sequence[Curve], theme: Theme) -> None:
    """Give the axes of some curves of one scale their ranges and ticks."""
    x, is_shares = steps.places, curves[0].scale == SHARES
    width, height = ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    if steps.is_log:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    if steps.names is not None:
        name_axis(ax.xaxis, steps.names)
    else:
        if not steps.is_log:
            count = width / (0.09 * len(metric_text(float(x[-1]))) + 0.35)
            round_values = {"steps": [1, 2, 5, 10], "integer": not (x % 1).any(), "min_n_ticks": 1}
            ax.xaxis.set_major_locator(MaxNLocator(max(int(count), 2), **round_values))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _tick_text(value)))
    literal(ax.set_xlabel(shorten(steps.title), size=9))
    if len(x) == 1:
        ax.set_xticks(x)
    else:  # Whether or not the first and last frames have values.
        ax.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
        ax.margins(x=0.02)
    ax.yaxis.set_major_locator(MaxNLocator(int(np.clip(4 * height, 3, 8)), steps=[1, 2, 5, 10]))
    text = percent if is_shares else _tick_text
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: text(value)))
    values = np.concatenate([curve.values for curve in curves])
    if np.isnan(values).all():
        ax.set_yticks([])
    elif is_shares:
        ax.set_ylim(min(np.floor(np.nanmin(values) * 10) / 10, 0.9), 1)
    ax.grid(axis="y", color=theme.grid, lw=0.5)


def _tick_text(value: float) -> str:
    return metric_text(float(f"{value:.12g}"), 12)
