"""A figure that pyplot does not know of, laid out in inches from its top left corner."""

import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, ScaledTranslation

from dbm_widget.core.checks import check_between
from dbm_widget.drawing.style import get_theme, literal, shorten

MOST_DPI = 1200
# Inches round the figure.
MARGIN = 0.2
# The size of captions and keys, in points.
SMALL = 8.0
_BETWEEN_PHRASES = " · "


class Board:
    """A figure of a given width, which is filled from the top down and then given its height.

    Text is measured in the fonts that will draw it, so that it wraps and is never cut off.
    """

    def __init__(self, width: float, dpi: float, theme: str, most_dpi: int = MOST_DPI) -> None:
        self.theme, self.colours, self.width = theme, get_theme(theme), width
        dots = check_between("dpi", dpi, 10, most_dpi)
        self.figure = Figure(dpi=dots, facecolor=self.colours.background)
        self.figure.set_layout_engine("none")
        self.figure.set_size_inches(self._whole(width), 1)
        self.renderer: Any = FigureCanvasAgg(self.figure).get_renderer()
        corner = ScaledTranslation(0, 1, self.figure.transFigure)  # type: ignore[arg-type]
        self.inches = Affine2D().scale(1, -1) + self.figure.dpi_scale_trans + corner

    def add_axes(self, x: float, y: float, width: float, height: float) -> Axes:
        across = self.figure.get_figwidth()
        return self.figure.add_axes((x / across, 1 - y - height, width / across, height))

    def measure(self, text: str, size: float = SMALL, weight: str = "normal") -> float:
        """Find the width of one line, in pixels or as vectors, whichever is more."""
        artist = Text(text=text, size=size, weight=weight, figure=self.figure)
        literal(artist)
        line = artist.get_text(), artist.get_fontproperties(), False
        pixels = self.renderer.get_text_width_height_descent(*line)[0]
        points = text_to_path.get_text_width_height_descent(*line)[0]
        return float(max(pixels / self.figure.dpi, points / 72))

    def fit(self, name: str, room: float, size: float = SMALL, most: int = 60) -> str:
        """Shorten a name until it fits."""
        most = min(most, len(name))
        while most > 4 and (width := self.measure(shorten(name, most), size)) > room:
            most = min(most - 1, int(most * room / width) + 1)
        return shorten(name, max(most, 4))

    def wrap(
        self, phrases: Iterable[str], room: float, size: float = SMALL, weight: str = "normal"
    ) -> list[str]:
        """Join phrases into lines. One breaks only at a newline, or if it fills a line alone."""

        def packed(pieces: Iterable[str], joints: tuple[str, ...]) -> list[str]:
            lines: list[str] = []
            for piece in pieces:
                if (
                    lines
                    and self.measure(line := lines[-1] + joints[0] + piece, size, weight) <= room
                ):
                    lines[-1] = line
                elif len(joints) == 1 or self.measure(piece, size, weight) <= room:
                    lines.append(piece)
                else:
                    lines += packed(piece.split() if joints[1] else piece, joints[1:])
            return lines

        paragraphs = "\0".join(filter(None, phrases)).splitlines()
        joints = (_BETWEEN_PHRASES, " ", "")
        return [line for each in paragraphs for line in packed(each.split("\0"), joints)]

    def write(
        self,
        x: float,
        y: float,
        lines: Iterable[str],
        colour: str,
        size: float = SMALL,
        **look: Any,
    ) -> float:
        """Write users' text from the height ``y`` down, and return the height below it."""
        for line in lines:
            y += line_height(size)
            place = x, y - 0.42 * size / 72
            text = self.figure.text(*place, line, color=colour, size=size, va="baseline", **look)
            text.set_transform(self.inches)
            literal(text)
        return y

    def below(self, ax: Axes) -> float:
        """Find the height below an x axis's ticks and title."""
        lowest = (ax.xaxis.get_tightbbox(self.renderer) or ax.bbox).y0
        return float(self.inches.inverted().transform((0, lowest))[1]) + 0.04

    def finish(self, height: float) -> Figure:
        height = self._whole(height)
        self.figure.set_figheight(height)
        for ax in self.figure.axes:
            x, y, width, tall = ax.get_position(original=True).bounds
            ax.set_position((x, 1 - (1 - y) / height, width, tall / height))
        return self.figure

    def _whole(self, inches: float) -> float:
        """Round up to whole pixels, so that a PNG has the size that the figure reports."""
        return math.ceil(inches * self.figure.dpi - 1e-6) / self.figure.dpi + 1e-9


def line_height(size: float = SMALL) -> float:
    return 1.5 * size / 72


def write_figure(path: Path, figure: Figure) -> None:
    # In memory first: on a full disk, matplotlib's PDF writer hides the OSError behind zlib's.
    data = io.BytesIO()
    # Spelt out, so that the user's own savefig settings cannot crop or recolour the figure.
    look: dict[str, Any] = {"dpi": figure.dpi, "facecolor": "auto", "transparent": False}
    figure.savefig(data, format=path.suffix[1:], bbox_inches=figure.bbox_inches, **look)
    path.write_bytes(data.getbuffer())
