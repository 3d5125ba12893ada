"""A contact sheet: several epochs side by side, with one legend."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from dbm_widget.confusion.series import Series
from dbm_widget.core.checks import check_count
from dbm_widget.drawing.board import MARGIN, MOST_DPI, Board, line_height
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.drawing.numbers import share_text
from dbm_widget.export.figure import KEYWORDS
from dbm_widget.export.legend import add_legend
from dbm_widget.export.map_panel import MapPanel
from dbm_widget.export.subjects import Heading, Shot, Subject, read_subject
from dbm_widget.run.store import RunStore
from dbm_widget.view.view import View

_MOST_FRAMES, _USUAL_MATRICES = 100, 12
_MOST_PIXELS = 200_000_000
# Inches: a panel, the gap beside it, and about what a heading and a key add to its height.
_PANEL, _GAP, _ROUND_A_PANEL = 3.0, 0.14, 0.6
_NAME_SIZE, _MOST_LINES = 9.5, 4


def draw_sheet(source: RunStore | Series, shown: View, options: Mapping[str, Any]) -> Figure:
    subject, rest = read_subject(source, shown, options, (*KEYWORDS, "columns"), "map")
    epochs = rest.pop("epochs", None)
    positions = subject.positions(_USUAL_MATRICES if epochs is None else epochs)
    if isinstance(source, Series):
        rest.setdefault("dpi", 200)
    elif len(positions) > _MOST_FRAMES:
        raise ValueError(
            f"A contact sheet holds up to {_MOST_FRAMES} frames; got {len(positions):,}. Pass "
            "epochs=12 for twelve spread over the run, or export a movie."
        )
    return _draw(subject, positions, **rest)


def _draw(
    subject: Subject,
    positions: list[int],
    columns: int | None = None,
    title: object = None,
    theme: str = "light",
    dpi: float = 150,
) -> Figure:
    columns = _columns(len(positions), columns)
    left = MARGIN + subject.indent(Board(_PANEL, dpi, theme))
    width = left + columns * (_PANEL + _GAP) - _GAP + MARGIN
    height = math.ceil(len(positions) / columns) * (len(subject.parts) * _PANEL + _ROUND_A_PANEL)
    board = Board(width, dpi, theme, int(min(MOST_DPI, math.sqrt(_MOST_PIXELS / (width * height)))))
    colours, y = board.colours, MARGIN / 2
    if title:
        lines = board.wrap([str(title)], width - left - MARGIN, 12)
        y = board.write(left, y, lines, colours.ink, 12) + 0.04

    shots = list(subject.shots(positions, theme, one_scale=True))
    headings = list(map(subject.heading, positions))
    places = [left + column * (_PANEL + _GAP) for column in range(columns)]
    for first in range(0, len(shots), columns):
        row = slice(first, first + columns)
        y = _draw_row(board, places, y, headings[row], shots[row]) + _GAP

    for part in range(len(subject.parts)):
        phrases = (phrase for shot in shots for phrase in shot.panels[part].caption(on_sheet=True))
        lines = board.wrap(dict.fromkeys(phrases), width - 2 * MARGIN)
        y = board.write(MARGIN, y, lines, colours.muted)
    y = add_legend(board, subject, [panel for shot in shots for panel in shot.panels], y)
    return board.finish(y + MARGIN)


def _draw_row(
    board: Board, places: list[float], y: float, headings: Sequence[Heading], shots: Sequence[Shot]
) -> float:
    """Draw some frames side by side, each with its panels below one another."""
    cells, colours = list(zip(places, headings, shots, strict=False)), board.colours
    top = y = max(_write_heading(board, x, y, heading, shot) for x, heading, shot in cells) + 0.04
    for part in range(len(shots[0].panels)):
        ends = []
        for x, _, shot in cells:
            # A layer's scale differs from frame to frame, so each map has a key of its own.
            panel, key = shot.panels[part], KeyBox(board, _PANEL)
            end = panel.draw(board, x, y, _PANEL)
            panel.add_key(key, board)
            ends.append(key.draw(x, end))
        y = max(ends) + 0.06
    card = {"facecolor": colours.background, "edgecolor": colours.grid, "alpha": 0.9}
    for x, _, shot in cells:
        if shot.note and isinstance(shot.panels[0], MapPanel):
            lines = board.wrap([shot.note], _PANEL - 0.3)
            middle = x + _PANEL / 2, top + _PANEL / 2 + (len(lines) / 2 - 1) * line_height()
            board.write(*middle, ["\n".join(lines)], colours.ink, ha="center", bbox=card)
    return y - 0.06


def _write_heading(board: Board, x: float, y: float, heading: Heading, shot: Shot) -> float:
    """Write a frame's name, and as many of its figures as fit in a few lines."""
    name, figures, first = [heading.name], [*heading.figures], shot.panels[0]
    if isinstance(first, MapPanel):
        if first.frame.agreement is not None:
            figures.insert(1, f"agreement {share_text(first.frame.agreement)}")
    elif len(figures) == 1:
        name.append(figures.pop())
    count = len(figures)
    while len(lines := board.wrap(figures, _PANEL)) > _MOST_LINES:
        shown = min(len(figures) - 2, len(figures) * (_MOST_LINES + 1) // len(lines))
        figures[shown:] = [f"and {count - shown} more"]
    y = board.write(x, y, board.wrap(name, _PANEL, _NAME_SIZE), board.colours.ink, _NAME_SIZE)
    return board.write(x, y, lines, board.colours.muted)


def _columns(count: int, wanted: int | None) -> int:
    if wanted is not None:
        return min(check_count("columns", wanted), count)
    rows = math.ceil(count / max(4, math.ceil(math.sqrt(1.3 * count))))
    return math.ceil(count / rows)
