"""Keys to colours and marks, in lines under a panel."""

from collections.abc import Iterable
from typing import Any

from matplotlib.artist import Artist
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea, HPacker, TextArea, VPacker
from matplotlib.patches import Rectangle

from dbm_widget.drawing.board import SMALL, Board
from dbm_widget.drawing.style import literal
from dbm_widget.layers.picture import Key

# One entry of a key. Its pieces stay on one line, unless they are too long for any.
Entry = list[Artist]
# Points between the pieces of an entry, and between entries.
_WITHIN, _BETWEEN = 3, 10
# Inches that a swatch takes before its text.
_SWATCH = 0.25


class KeyBox:
    """Collects the entries of a key that may be ``room`` inches wide."""

    def __init__(self, board: Board, room: float) -> None:
        self._board, self._room = board, room
        self._entries: list[Entry] = []

    def add_title(self, title: str) -> None:
        self._entries.append([self._words(title, weight="bold")])

    def add_mark(self, text: str, **look: Any) -> None:
        """Add a marker or a line, with the properties of a ``Line2D``."""
        is_line = "marker" not in look
        area = DrawingArea(13 if is_line else 8, 8)
        area.add_artist(Line2D([0, 13] if is_line else [4], [4] * (1 + is_line), **look))
        self._entries.append([area, self._words(text)])

    def add_colours(self, key: Key) -> None:
        """Add a swatch, or a ramp between its two ends."""
        colours = self._board.colours
        width = 44 if key.low else 9
        area, step = DrawingArea(width, 8), width / len(key.colours)
        for index, colour in enumerate(key.colours):
            # Each reaches the ramp's end, so that no seam shows between two.
            start = index * step
            area.add_artist(Rectangle((start, 0), width - start, 8, color=to_rgb(colour), lw=0))
        area.add_artist(Rectangle((0, 0), width, 8, fill=False, edgecolor=colours.grid, lw=0.5))
        title = [self._words(key.title)] if key.title else []
        low, high = (self._words(end, colours.muted) for end in (key.low, key.high))
        self._entries.append([*title, low, area, high] if key.low else [area, *title])

    def draw(self, x: float, y: float) -> float:
        """Hang the key from a point, and return the height below it."""
        if not self._entries:
            return y
        board, lines, used = self._board, list[list[Artist]](), self._room
        for entry in self._entries:
            whole = _row(entry, _WITHIN)
            for piece in [whole] if self._size(whole)[0] <= self._room else entry:
                width = self._size(piece)[0]
                if used + width > self._room:
                    lines.append([])
                    used = 0
                lines[-1].append(piece)
                used += width + _BETWEEN / 72
        box = VPacker(children=[_row(line, _BETWEEN) for line in lines], align="left", sep=3)
        place: dict[str, Any] = {"bbox_to_anchor": (x, y + 0.06), "bbox_transform": board.inches}
        key = AnchoredOffsetbox("upper left", child=box, pad=0, borderpad=0, frameon=False, **place)
        board.figure.add_artist(key)
        return y + 0.08 + self._size(box)[1]

    def _words(self, text: str, colour: str | None = None, weight: str = "normal") -> TextArea:
        board = self._board
        lines = board.wrap([" ".join(text.split())], self._room - _SWATCH, weight=weight)
        look = {"color": colour or board.colours.ink, "size": SMALL, "weight": weight}
        area = TextArea("\n".join(lines), textprops=look)
        area.set_figure(board.figure)
        literal(*area.get_children())  # type: ignore[arg-type]
        return area

    def _size(self, box: Any) -> tuple[float, float]:
        box.set_figure(self._board.figure)
        width, height = box.get_bbox(self._board.renderer).size / self._board.figure.dpi
        return float(width), float(height)


def _row(children: Iterable[Artist], gap: float) -> HPacker:
    return HPacker(children=list(children), align="center", sep=gap)
