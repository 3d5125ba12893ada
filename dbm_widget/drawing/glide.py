"""Move the samples of a finished figure, without drawing the rest of it again."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dbm_widget.core.arrays import Array
from dbm_widget.run.scene import Overlay, Scene

# The zones, their lines, the veil and the trails lie below this, and stand still.
_SAMPLES_ZORDER = 2


def glide_samples(
    figure: Figure, scene: Scene, start: Array, end: Array, in_betweens: int
) -> Iterator[None]:
    """Paint the canvas for each step from ``start`` to ``end``, where the figure has its samples.

    The last picture is the figure as it is. It is the only one if nothing moves.
    """
    canvas: Any = figure.canvas
    maps = [ax for ax in figure.axes if any(image.get_gid() == "zones" for image in ax.images)]
    if not maps or not in_betweens or np.array_equal(start, end):
        canvas.draw()
        yield
        return
    above = [artist for artist in maps[0].get_children() if artist.zorder >= _SAMPLES_ZORDER]
    above.sort(key=lambda artist: artist.zorder)
    drawn, ways = replace(scene, points=end), []
    for artist in above:
        artist.set_animated(True)
        if isinstance(artist, PathCollection | Line2D):
            to = np.array(
                artist.get_xydata() if isinstance(artist, Line2D) else artist.get_offsets()
            )
            # Any mark that lies on a sample follows it. Other overlays jump to their places.
            rows = drawn.rows_of(Overlay("", to))
            ways.append((artist, np.where(rows[:, None] < 0, to, start[rows]), to))
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    for time in np.linspace(0, 1, in_betweens + 2)[1:]:
        left = 1 - time * time * (3 - 2 * time)
        for marks, origin, to in ways:
            points = to + left * (origin - to)
            if isinstance(marks, Line2D):
                marks.set_data(*points.T)
            else:
                marks.set_offsets(points)
        canvas.restore_region(background)
        for artist in above:
            figure.draw_artist(artist)
        yield
