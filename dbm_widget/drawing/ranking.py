"""The worst confusions as a ranked list, as ``js/confusion/list.ts`` gives them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dbm_widget.confusion.matrix import Confusion, holds_shares
from dbm_widget.drawing.board import Board
from dbm_widget.drawing.numbers import class_text, count_text, share_text
from dbm_widget.drawing.style import literal, palette

# Inches: a line, what the title and the summary take, a swatch, and the gap between columns.
LINE, HEAD, _SWATCH, _GAP = 0.21, 0.46, 0.14, 0.1
_SIZE = 8.5


@dataclass(frozen=True)
class Mistake:
    """So many samples of one class were taken for another, which is a share of that class."""

    true: int
    predicted: int
    count: float
    share: float


def worst_mistakes(
    confusion: Confusion, most: int, opened: int | None
) -> tuple[list[Mistake], int]:
    """Rank the confusions of all classes or of one by their shares, and count them all."""
    teeth = confusion.star().teeth()
    own = np.flatnonzero((teeth.true == opened) | (opened is None))
    order = own[np.argsort(-teeth.share[own], kind="stable")[:most]]
    columns = (teeth.true, teeth.predicted, teeth.count, teeth.share)
    return list(map(Mistake, *(column[order].tolist() for column in columns))), len(own)


def draw_list(
    board: Board,
    ax: Axes,
    confusion: Confusion,
    *,
    limit: float,
    opened: int | None = None,
    pinned: Confusion | None = None,
) -> None:
    """Fill the axes with as many as fit. A full bar stands for the share ``limit``."""
    width, height = ax.bbox.width / board.figure.dpi, ax.bbox.height / board.figure.dpi
    ax.set(xlim=(0, width), ylim=(height, 0), gid="list")
    ax.set_axis_off()
    colours, names, fills = board.colours, confusion.class_names, palette(len(confusion.matrix))

    def write(x: float, y: float, text: str, colour: str = colours.ink, **look: Any) -> None:
        literal(
            ax.text(x, y, text, color=colour, **{"size": _SIZE, "va": "center_baseline", **look})
        )

    title = "Worst confusions"
    if opened is not None:
        name = class_text(board.fit(names[opened], 0.8 * width - 1.4, 9.5), "Class")
        title = f"{name} is taken for"
    write(0, 0.11, title, size=9.5, weight="bold")
    write(0, 0.31, _summary(confusion, opened), colours.muted, size=8)
    lines = int((height - HEAD) / LINE + 1e-6)
    mistakes, count = worst_mistakes(confusion, lines, opened)
    if count > lines:
        mistakes.pop()
        write(0, HEAD + (lines - 0.5) * LINE, f"and {count - lines + 1:,} more", colours.muted)
    if not mistakes:
        if opened is None or confusion.matrix[opened].any():
            write(0, HEAD + LINE / 2, "No mistakes")
        return

    heights = HEAD + (np.arange(len(mistakes)) + 0.5) * LINE
    right = width
    details = [_detail(each, confusion, pinned) for each in mistakes]
    shares = [share_text(each.share) for each in mistakes]
    for texts, colour, least in ((details, colours.muted, "000"), (shares, colours.ink, "00.0%")):
        if any(texts):
            for y, text in zip(heights, texts, strict=True):
                write(right, y, text, colour, ha="right")
            right -= max(board.measure(text, _SIZE) for text in {least, *texts}) + _GAP

    left, taken = 0.0, [each.predicted for each in mistakes]
    sides = [taken] if opened is not None else [[each.true for each in mistakes], taken]
    for classes in sides:
        room = (0.8 * right - 0.2) / len(sides) - _SWATCH - _GAP
        fitted = {index: board.fit(names[index], room, _SIZE) for index in classes}
        ax.scatter(np.full(len(classes), left + 0.05), heights, 36, fills[classes], lw=0)
        for y, index in zip(heights, classes, strict=True):
            write(left + _SWATCH, y, fitted[index])
        left += _SWATCH + max(board.measure(text, _SIZE) for text in fitted.values()) + _GAP
        if classes is not taken:
            for y in heights:
                write(left - 0.03, y, "→", colours.muted)
            left += 0.16
    lengths = np.minimum([each.share / limit for each in mistakes], 1) * (right - left)
    ax.barh(heights, lengths, 0.5 * LINE, left, color=fills[taken], lw=0, gid="bar")


def _summary(confusion: Confusion, opened: int | None) -> str:
    matrix, rows = confusion.matrix, slice(None) if opened is None else [opened]
    hits, total, is_shares = np.diag(matrix)[rows].sum(), matrix[rows].sum(), holds_shares(matrix)
    measure = "Recall" if opened is not None else "Mean recall" if is_shares else "Accuracy"
    if not total:
        return f"{measure}: no samples"
    counts = "" if is_shares else f"{count_text(hits)} of {count_text(total)}, "
    return f"{measure}: {counts}{share_text(hits / total)}"


def _detail(mistake: Mistake, confusion: Confusion, pinned: Confusion | None) -> str:
    """The count, or the change since the pin in percentage points."""
    if pinned is None:
        return "" if holds_shares(confusion.matrix) else count_text(mistake.count)
    row = pinned.matrix[mistake.true]
    if not row.any():
        return "new"
    change = mistake.share - row[mistake.predicted] / row.sum()
    return f"{'−' if change < 0 else '+'}{100 * abs(change):.1f} pt"
