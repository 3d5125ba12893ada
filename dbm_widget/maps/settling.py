"""Settling: draw each sample in the zone of its own prediction, where the map is as sure as it is.

A sample goes to the spot in that zone with the least

    ‖√p(sample) − √p(spot)‖² + (gap in confidence)² + ‖spot − home‖² / reach² + crowding.

So sure samples stay at home, unsure ones go to the boundary with their runner-up, and mistakes
cross it. The spots' probabilities come from the map's coarse grid, and no model is called.
"""

from functools import lru_cache

import numpy as np

from dbm_widget.core.arrays import Array, frozen, slices
from dbm_widget.maps.canvas import ScoreGrid
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.pixels import pixel_centres, pixels_at, snapped
from dbm_widget.plane.features.row_keys import scrambled

_REACH = 0.3
# The map shows confidence and no other probability, so a gap in that costs extra.
_CONFIDENCE = 1.75
# Lengths are in pixels of a 512² map, whatever size the map has.
_PIXEL = 1 / 512
# Spots lie on a hexagonal lattice, which is closer for more samples.
_SPACINGS = (3.2 * _PIXEL, 6.5 * _PIXEL)
_APART = 2.4 * _PIXEL
_EDGE = 6 * _PIXEL
# A sample leaves home only if that lowers its cost by this much.
_WORTH_MOVING = 0.012
# The costs of a spot: on the very boundary, taken by a mistake, and for each other sample on it.
_ON_BOUNDARY, _TAKEN, _CROWDED = 0.03, 20.0, 0.015
_COSTS_AT_ONCE = 2**19


def settle(
    homes: Array,
    predicted: Array,
    probabilities: Array | None,
    mistakes: Array,
    decisions: DecisionMap,
    grid: ScoreGrid,
) -> Array:
    """Find where to draw each sample. One whose predicted class has no zone stays at home.

    ``probabilities`` has shape (n, classes), or is None for hard labels. ``mistakes`` marks the
    samples that each get a spot to themselves. The map covers the unit square.
    """
    labels, points = decisions.labels, homes.copy()
    spacing = float(np.clip(0.42 / np.sqrt(len(homes)), *_SPACINGS))
    lattice = _lattice(spacing)
    lattice_labels = _labels_at(labels, lattice)
    features = _SpotFeatures(
        decisions, grid, None if probabilities is None else probabilities.shape[1]
    )
    in_zone = _labels_at(labels, homes) == predicted
    order = np.lexsort((~mistakes, predicted))
    for rows in np.split(order, np.flatnonzero(np.diff(predicted[order])) + 1):
        label = predicted[rows[0]]
        spots = lattice[lattice_labels == label]
        if len(spots) < min(len(rows), 8):  # A sliver of a zone slips through the lattice.
            spots = _pixels_of(labels, label)
        if label < 0 or not len(spots):
            continue
        own = (
            np.zeros((len(rows), 0))
            if probabilities is None
            else _features(probabilities[rows], label)
        )
        at_home = np.square(own - features.at(homes[rows], label)).sum(axis=1) - _WORTH_MOVING
        at_home[mistakes[rows] | ~in_zone[rows]] = np.inf
        restless = at_home > 0
        rows = rows[restless]
        chosen = _choose(
            np.hstack([own[restless], homes[rows] / _REACH]).astype(np.float32),
            np.hstack([features.at(spots, label), spots / _REACH]).astype(np.float32),
            _ON_BOUNDARY * _on_boundary(spots, labels, label, 0.7 * spacing),
            at_home[restless],
            int(mistakes[rows].sum()),
            _CROWDED * min(1, 5000 / len(homes)),
        )
        rows, chosen = rows[chosen >= 0], spots[chosen[chosen >= 0]]
        # Off the lattice, by an offset that a sample keeps from frame to frame.
        radii = np.where(mistakes[rows], spacing - _APART, spacing) / 2
        loose = snapped(chosen + radii[:, None] * _offsets(rows))
        fits = _labels_at(labels, loose) == label
        points[rows] = np.where(fits[:, None], loose, chosen)
    return points


def _choose(
    samples: Array, spots: Array, surcharge: Array, at_home: Array, apart: int, crowded: float
) -> Array:
    """Give each sample in turn its cheapest spot, or -1 if home is cheaper.

    A cost is a squared distance between rows. The first ``apart`` samples take a spot for good.
    """
    fixed = (np.square(spots).sum(axis=1) + surcharge).astype(np.float32)
    limits = (at_home - np.square(samples).sum(axis=1)).tolist()
    chosen, costs, slopes = np.full(len(samples), -1), np.empty_like(fixed), -2 * spots.T
    for part in slices(len(samples), max(_COSTS_AT_ONCE // len(spots), 1)):
        for index, products in enumerate(samples[part] @ slopes, part.start):
            best = np.add(products, fixed, out=costs).argmin()
            if costs[best] < limits[index]:
                chosen[index] = best
                fixed[best] += _TAKEN if index < apart else crowded
            if index == apart - 1:  # The rest may share a spot with a mistake, at a price.
                np.add.at(fixed, chosen[:apart], 2 * crowded - _TAKEN)
    return chosen


class _SpotFeatures:
    """The class probabilities at any spot, as features. With no ``count`` there are none."""

    def __init__(self, decisions: DecisionMap, grid: ScoreGrid, count: int | None) -> None:
        self._confidence, self._grid = decisions.confidence, grid
        self._nodes = None if count is None else grid.answer.probabilities(count)

    def at(self, spots: Array, label: int) -> Array:
        """The map gives the probability of ``label``, and the grid shares out the rest."""
        if self._nodes is None:
            return np.zeros((len(spots), 0))
        shape, grid = self._confidence.shape, self._grid
        row, up = _cells(grid.rows, spots[:, 1] * shape[0] - 0.5)
        column, across = _cells(grid.columns, spots[:, 0] * shape[1] - 0.5)
        nodes = self._nodes.reshape(*grid.shape, -1)
        low, high = (
            nodes[side, column[0]] * (1 - across) + nodes[side, column[1]] * across for side in row
        )
        rest = low * (1 - up) + high * up + np.float32(1e-12)
        rest[:, label] = 0
        own = self._confidence.take(pixels_at(spots, shape)).clip(0, 1)
        rest *= ((1 - own) / np.maximum(rest.sum(axis=1), 1e-12))[:, None]
        rest[:, label] = own
        return _features(rest, label)


def _cells(nodes: Array, at: Array) -> tuple[tuple[Array, Array], Array]:
    """The node on each side of each position, and the second one's share as a column."""
    place = np.interp(at, nodes, np.arange(len(nodes)))
    first = place.astype(np.intp)
    return (first, np.minimum(first + 1, len(nodes) - 1)), (place - first).astype(np.float32)[
        :, None
    ]


def _features(probabilities: Array, label: int) -> Array:
    """Vectors whose squared distance is the cost of unlike probabilities."""
    return np.column_stack([np.sqrt(probabilities), _CONFIDENCE * probabilities[:, label]])


@lru_cache(maxsize=2)
def _lattice(spacing: float) -> Array:
    across = np.arange(_EDGE, 1 - _EDGE - spacing / 2, spacing)
    x, y = np.meshgrid(across, np.arange(_EDGE, 1 - _EDGE, spacing * 3**0.5 / 2))
    x[1::2] += spacing / 2
    return frozen(snapped(np.column_stack([x.ravel(), y.ravel()])))


def _pixels_of(labels: Array, label: int) -> Array:
    pixels = np.flatnonzero(labels == label)
    return snapped(pixel_centres(pixels[:: len(pixels) // 1000 + 1], labels.shape))


def _on_boundary(spots: Array, labels: Array, label: int, margin: float) -> Array:
    """A mark there would show in two zones, and a sharper map might put it in the other."""
    steps = margin * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
    around = _labels_at(labels, (spots + steps[:, None]).reshape(-1, 2))
    return (around.reshape(4, -1) != label).any(axis=0)


def _labels_at(labels: Array, points: Array) -> Array:
    return labels.take(pixels_at(points, labels.shape))


def _offsets(rows: Array) -> Array:
    """A point of the unit disc for each row, by a hash."""
    turn, area = (scrambled(rows.astype(np.uint64) + 1).view(np.uint32).reshape(-1, 2) / 2**32).T
    return (np.sqrt(area) * [np.cos(2 * np.pi * turn), np.sin(2 * np.pi * turn)]).T
