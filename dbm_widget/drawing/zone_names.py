"""Names on the zones, for more classes than colours can tell apart.

``js/map/names.ts`` follows the same rule.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import Window
from dbm_widget.drawing import lettering
from dbm_widget.drawing.style import Theme, literal, shorten
from dbm_widget.maps.pixels import pixel_centres, pixels_under
from dbm_widget.run.scene import Scene

# The view is searched on a grid of so many cells a side.
_SIDE = 96
# A zone other than its class's main one is named if it has a cell this far from its edge.
_AMPLE_ROOM = 3
# How many cells a name wants between it and any edge or sample: one a letter, within these.
_SPACE = (3, 10)
# What each cell from the middle of a zone's samples costs, against a cell of room.
_PULL = 0.15
_CROSS = np.array([[0, 1, 0], [1, 1, 1], [0, 1, 0]], bool)


def name_zones(
    ax: Axes, scene: Scene, points: Array, labels: Array, covers: Window, theme: Theme
) -> None:
    """Name each class's main zone, and any other that is large. ``covers`` is the labels'."""
    (x0, x1), (y0, y1) = ax.get_xlim(), ax.get_ylim()
    names = scene.classes.names
    classes, spots = place_names(labels, covers, names, points, (x0, y0, x1, y1))
    look = {
        "ha": "center",
        "va": "center",
        "size": 8,
        "weight": "bold",
        "zorder": 6,
        "clip_on": True,
    }
    texts = [
        lettering.label(
            ax,
            spot,
            shorten(names[index], 14),
            color=theme.ink,
            path_effects=theme.halo,
            **look,
        )
        for index, spot in zip(classes, spots, strict=True)
    ]
    literal(*texts)

    def arrange(renderer: Any) -> None:
        for text, spot in zip(texts, spots, strict=True):
            half = np.ptp(lettering.corners(text, renderer)[:, 0]) / ax.bbox.width * (x1 - x0) / 2
            text.set_x(np.clip(spot[0], x0 + half, x1 - half))
        lettering.hide_overlaps(texts, renderer)

    lettering.OnResize(ax, arrange)


def place_names(
    labels: Array, covers: Window, names: Sequence[str], points: Array, view: Window
) -> tuple[Array, Array]:
    """Find the classes to name in a view, the most important first, and a spot for each."""
    shape, (corner, far) = (_SIDE, _SIDE), np.reshape(view, (2, 2))
    spots = corner + pixel_centres(np.arange(_SIDE**2), shape) * (far - corner)
    inside, pixels = pixels_under(spots, covers, *labels.shape[::-1])
    seen = np.full(_SIDE**2, -1)
    seen[inside] = labels.flat[pixels]
    samples = np.bincount(pixels_under(points, view, *shape)[1], None, _SIDE**2)
    space = np.clip([len(name) for name in names], *_SPACE)
    # From the top down, as the page searches, so that both settle a tie alike.
    seen, samples, spots = (
        each.reshape(*shape, -1)[::-1].squeeze() for each in (seen, samples, spots)
    )
    best = _best_cells(seen, samples, space)
    return seen.flat[best], spots.reshape(-1, 2)[best]


def _best_cells(seen: Array, samples: Array, space: Array) -> Array:
    """Flat positions, the most important first. A class's main zone holds the most samples.

    A name lies near its zone's samples but off them, so it moves little between epochs.
    """
    from scipy import ndimage

    edge = ndimage.maximum_filter(seen, footprint=_CROSS) != ndimage.minimum_filter(
        seen, footprint=_CROSS
    )
    inside = np.pad((~edge & (seen >= 0))[1:-1, 1:-1], 1)
    zones, count = ndimage.label(inside)
    if not count:
        return np.empty(0, int)
    each = np.arange(1, count + 1)
    room, clear = (
        ndimage.distance_transform_cdt(cells, "taxicab")
        for cells in (inside, inside & (samples == 0))
    )
    # Cells count a little, for a zone that has no samples.
    weights = samples + 1e-4
    middles = np.array(ndimage.center_of_mass(weights, zones, each))
    away = np.linalg.norm(np.indices(seen.shape).transpose(1, 2, 0) - middles[zones - 1], axis=2)
    merit = np.minimum(room, space[seen]) + np.minimum(clear, space[seen]) - _PULL * away
    order = each[np.argsort(-ndimage.sum_labels(weights, zones, each).round(6), kind="stable")]
    merit -= 1e-11 * np.arange(merit.size).reshape(merit.shape)  # The first cell wins a tie.
    best = np.array(ndimage.maximum_position(merit, zones, order)) @ (_SIDE, 1)
    main = np.zeros(count, bool)
    main[np.unique(seen.flat[best], return_index=True)[1]] = True
    return np.r_[best[main], best[~main & (ndimage.maximum(room, zones, order) >= _AMPLE_ROOM)]]
