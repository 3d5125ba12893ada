"""The confusion matrix as cells, as ``js/confusion/grid.ts`` draws it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.patches import Rectangle

from dbm_widget.confusion.geometry import percent, radius
from dbm_widget.confusion.matrix import Confusion, row_shares
from dbm_widget.core.arrays import Array
from dbm_widget.drawing.board import Board
from dbm_widget.drawing.numbers import count_text
from dbm_widget.drawing.style import Theme, style_axes
from dbm_widget.drawing.ticks import NAME_SIZE, name_axis
from dbm_widget.layers.picture import Key

HITS, MISSES = "#3b76d6", "#e0492f"
# Inches for an axis's title, and the gaps on either side of its names.
_TITLE = 0.32


def add_grid_axes(board: Board, x: float, y: float, side: float, names: Sequence[str]) -> Axes:
    """Make axes for the cells that fit in a square, together with their names."""
    names = [board.fit(name, 0.22 * side, NAME_SIZE, 16) for name in names]
    longest = sorted(names, key=len)[-100:]
    beside = _TITLE + max(0.12, *(board.measure(name, NAME_SIZE) for name in longest))
    ax = board.add_axes(x + beside, y + 0.06, side - beside - 0.06, side - beside - 0.06)
    style_axes(ax, board.colours)
    for axis in (ax.xaxis, ax.yaxis):
        name_axis(axis, names, 72 * (side - beside - 0.06))
    return ax


def draw_grid(
    ax: Axes,
    confusion: Confusion,
    side: float,
    *,
    as_shares: bool,
    scale: str,
    limit: float,
    theme: Theme,
    opened: int | None = None,
) -> None:
    """Draw hits in blue, and mistakes in red on the star's scale. ``side`` is in points."""
    size, totals = len(confusion.matrix), confusion.matrix.sum(axis=1)
    shares = row_shares(confusion.matrix) if as_shares else confusion.matrix / totals.max()
    strength = np.minimum(radius(shares, scale, limit), 1)
    np.fill_diagonal(strength, np.diag(shares))
    tints = np.where(np.eye(size, dtype=bool)[..., None], to_rgb(HITS), to_rgb(MISSES))
    draw_cells(ax, tints, strength, theme)
    ax.set_xlabel("Predicted class", size=9)
    ax.set_ylabel("True class", size=9)

    cell = side / size
    for row, column in np.argwhere(confusion.matrix) if cell >= 14 else ():
        text = f"{100 * shares[row, column]:.1f}" + "%" * bool(cell > 36)
        text = text if as_shares else count_text(confusion.matrix[row, column])
        ink = "white" if strength[row, column] > 0.75 else theme.ink
        points = min(10, 1.5 * cell / max(len(text), 4))
        ax.text(column, row, text, ha="center", va="center", color=ink, size=points)
    for row in np.flatnonzero(totals == 0).tolist() if cell >= 9 else ():
        ax.text(
            (size - 1) / 2, row, "No samples", ha="center", va="center", color=theme.muted, size=8
        )
    if opened is not None:
        outline = Rectangle((-0.5, opened - 0.5), size, 1, fill=False, color=theme.ink, lw=1)
        ax.add_patch(outline).set(gid="opened", clip_on=False, zorder=3)
        for place, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True):
            if place == opened:
                label.set_color(HITS)


def grid_keys(
    confusion: Confusion, *, as_shares: bool, scale: str, limit: float, theme: Theme
) -> list[Key]:
    """Describe the colours of `draw_grid`. Along each ramp, the value rises evenly."""
    matrix, page = confusion.matrix, np.array(to_rgb(theme.background))
    total, along = matrix.sum(axis=1).max(), np.linspace(0, 1, 32)
    shares = row_shares(matrix) if as_shares else matrix / total
    is_cut = bool((shares[~np.eye(len(matrix), dtype=bool)] > limit).any())

    def key(title: str, tint: str, strengths: Array, end: float, sign: str = "") -> Key:
        colours = tuple(to_hex(tuple(page + each * (to_rgb(tint) - page))) for each in strengths)
        if as_shares:
            return Key(title, colours, "0%", sign + percent(end))
        count = float(end * total)
        return Key(title, colours, "0", sign + count_text(round(count) if count > 10 else count))

    misses = radius(along * limit, scale, limit)
    return [key("Right", HITS, along, 1), key("Mistaken", MISSES, misses, limit, "≥ " * is_cut)]


def draw_cells(ax: Axes, tints: Array, strength: Array, theme: Theme) -> None:
    page = np.array(to_rgb(theme.background))
    cells = page + strength[..., None] * (tints - page)
    ax.imshow(cells, interpolation="none", origin="upper", gid="cells")
    ax.spines[:].set_visible(True)
    ax.tick_params(length=0)
    ax.grid(False)
