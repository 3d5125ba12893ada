"""Figures that pyplot does not know of, and a way to lay one out in inches."""

import io
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from dbm_widget.core.checks import check_between
from dbm_widget.drawing.style import Theme, literal

MOST_DPI = 1200
# Inches: round the figure, and for the ticks and names of a y axis and an x axis.
MARGIN = 0.2
AXIS_ROOM = (0.7, 0.42)


def new_figure(
    size: tuple[float, float], dpi: Any, theme: Theme, layout: Any = "none", most: int = MOST_DPI
) -> Figure:
    dots = check_between("dpi", dpi, 10, most)
    figure = Figure(size, dpi=dots, facecolor=theme.background, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def write_figure(path: Path, figure: Figure) -> None:
    # In memory first: on a full disk, matplotlib's PDF writer hides the OSError behind zlib's.
    data = io.BytesIO()
    # Spelt out, so that the user's own savefig settings cannot crop or recolour the figure.
    look: dict[str, Any] = {"dpi": figure.dpi, "facecolor": "auto", "transparent": False}
    figure.savefig(data, format=path.suffix[1:], bbox_inches=figure.bbox_inches, **look)
    path.write_bytes(data.getbuffer())


def add_panel(figure: Figure, x: float, y: float, width: float, height: float) -> Axes:
    """Axes with their lower left corner at (x, y). The figure must have its final size."""
    across, up = figure.get_size_inches()
    return figure.add_axes((x / across, y / up, width / across, height / up))


def add_text(
    figure: Figure, x: float, y: float, text: str, colour: str, size: float = 8, **more: Any
) -> None:
    """Users' text, with its middle at the height y."""
    place: dict[str, Any] = {"transform": figure.dpi_scale_trans, "va": "center"}
    literal(figure.text(x, y, text, color=colour, size=size, **place, **more))
