"""One frame as a figure: its panels side by side, between a heading and a legend."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from dbm_widget.confusion.series import Series
from dbm_widget.drawing.board import MARGIN, Board, line_height
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.export.legend import add_legend
from dbm_widget.export.subjects import Shot, Subject, read_subject
from dbm_widget.run.store import RunStore
from dbm_widget.view.view import View

KEYWORDS = ("title", "theme", "dpi", "epochs")
_GAP, _HEADING_SIZE = 0.3, 9.5


def draw_still(source: RunStore | Series, shown: View, options: Mapping[str, Any]) -> Figure:
    subject, rest = read_subject(source, shown, options, KEYWORDS)
    rest.pop("epochs", None)
    layout, index = Layout(subject, **rest), subject.view.epoch
    (shot,) = subject.shots([index], layout.theme, one_scale=False)
    (heading,) = layout.headings([index])
    return layout.draw(heading, shot)


@dataclass(frozen=True)
class Layout:
    """How a frame is laid out. The ``title`` stands before the frame's name and figures."""

    subject: Subject
    title: object = None
    theme: str = "light"
    dpi: float = 200

    def headings(self, positions: Iterable[int], *, always_named: bool = False) -> list[list[str]]:
        """Wrap each frame's heading, and pad all to one height, so that panels stand still."""
        board, left = self._board()
        title, headings = "" if self.title is None else str(self.title), []
        for heading in map(self.subject.heading, positions):
            is_named = always_named or not (heading.needless and (title or len(self.subject) == 1))
            phrases = [title, heading.name * is_named, *heading.figures]
            headings.append(board.wrap(phrases, board.width - left - MARGIN, _HEADING_SIZE))
        most = max(map(len, headings))
        return [lines + [""] * (most - len(lines)) for lines in headings]

    def draw(self, heading: list[str], shot: Shot) -> Figure:
        board, left = self._board()
        side, colours = self.subject.side, board.colours
        top = board.write(left, MARGIN - 0.04, heading, colours.ink, _HEADING_SIZE) + 0.08
        places = [left + place * (side + _GAP) for place in range(len(shot.panels))]
        ends = [each.draw(board, x, top, side) for each, x in zip(shot.panels, places, strict=True)]
        for place, (panel, x) in enumerate(zip(shot.panels, places, strict=True)):
            key = KeyBox(board, side)
            panel.add_key(key, board)
            lines = board.wrap(panel.caption(on_sheet=False), side)
            ends[place] = board.write(
                x, key.draw(x, ends[place] + 0.02) + 0.04, lines, colours.muted
            )
        y = add_legend(board, self.subject, shot.panels, max(ends))
        for note in filter(None, (shot.note, shot.advice)):
            lines = board.wrap([note], board.width - 2 * MARGIN)
            y = board.write(MARGIN, y + line_height() / 4, lines, colours.ink)
        return board.finish(y + MARGIN - 0.04)

    def _board(self) -> tuple[Board, float]:
        """Make an empty figure, and find where its first panel starts."""
        subject = self.subject
        left = MARGIN + subject.indent(Board(subject.side, self.dpi, self.theme))
        width = left + len(subject.parts) * (subject.side + _GAP) - _GAP + MARGIN
        return Board(width, self.dpi, self.theme), left
