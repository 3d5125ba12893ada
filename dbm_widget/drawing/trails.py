"""The paths that selected samples have taken. ``js/map/trails.ts`` has the same limits."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from dbm_widget.core.arrays import Array
from dbm_widget.drawing.style import Theme
from dbm_widget.maps.colour import sample_colours
from dbm_widget.run.frame import Frame
from dbm_widget.run.scene import Scene

_MOST_TRAILS = 30
# A trail visits at most so many frames, and fewer if they would hold more samples than this.
_MOST_FRAMES, _MOST_SAMPLES = 64, 2_000_000


def trail_epochs(epoch: int, frames: int, samples: int) -> range:
    """Pick the frames before ``epoch`` that a trail visits, in a run of ``frames``."""
    most = min(max(_MOST_SAMPLES // samples, 8), _MOST_FRAMES)
    return range(0, epoch, 1 << max(math.ceil(math.log2(frames / most)), 0))


def trail_rows(selection: Array) -> Array:
    """Take the selection, or an even spread of a large one."""
    count = min(len(selection), _MOST_TRAILS)
    return selection[np.arange(count) * len(selection) // count]


def draw_trails(
    ax: Axes, scene: Scene, frame: Frame, selection: Array, earlier: Iterable[Array], theme: Theme
) -> None:
    """Join each selected sample to its earlier points."""
    rows = trail_rows(selection)
    paths = np.stack([*(points[rows] for points in earlier), frame.points[rows]], axis=1)
    moved = (paths != paths[:, :1]).any(axis=(1, 2))
    if not moved.any():
        return
    classes = frame.predicted if scene.truth is None else scene.truth
    colours, lines = sample_colours(len(scene.classes))[classes[rows[moved]]] / 255, [*paths[moved]]
    # On a rim of ink, since a trail often crosses the zone of its own colour.
    rims = LineCollection(lines, colors=theme.ink, alpha=0.44, linewidths=1.6)
    for strokes in (rims, LineCollection(lines, colors=colours, linewidths=0.9, gid="trails")):
        strokes.set(zorder=1.8, joinstyle="round", capstyle="round")
        ax.add_collection(strokes, autolim=False)
