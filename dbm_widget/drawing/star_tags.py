"""Where a tooth's name goes. ``js/star/tags.ts`` follows the same rule.

Lengths are in the page's pixels, from the star's centre. A box is (x0, y0, x1, y1), and a line is
its two ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.drawing.lettering import on_circle

_GAP = 3
# A name's box is so much wider than its text, on either side.
_PADDING = 1
# How far from its tip a name may lie. Only a tooth that must be named goes past _NEAR.
_DISTANCES, _NEAR = np.array([7, 14, 24, 38, 56, 80]), 14
# Directions from a tip, as angles from straight outwards.
_TURNS = np.radians(30 * np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6]))
# What a place costs. Each pixel from the tip costs 1.
_SIDEWAYS, _INWARDS, _OVER_TOOTH, _ON_TOOTH, _OUTSIDE, _ON_TEXT = 8, 4, 60, 100, 300, 1000


@dataclass(frozen=True, eq=False)
class Tag:
    """The ``centre`` of a name, and the ``leader`` from the tip to it, unless it needs none."""

    centre: Array
    leader: Array | None


class TagPlacer:
    """Puts names near their teeth's tips, and off text and other teeth, where they would mislead.

    Parameters
    ----------
    start, end, length : ndarray of shape (teeth,)
        The angles and lengths of the teeth to keep off.
    rim : float
        The star's radius.
    """

    def __init__(self, start: Array, end: Array, length: Array, rim: float) -> None:
        # Lines from the centre that fill the teeth too closely for a name to fit between.
        counts = np.ceil(length * (end - start) / 4).astype(int)
        tooth = np.repeat(np.arange(len(counts)), counts)
        along = (np.arange(len(tooth)) - (np.cumsum(counts) - counts)[tooth] + 0.5) / counts[tooth]
        self._angles, self._lengths = start[tooth] + along * (end - start)[tooth], length[tooth]
        self._rays = on_circle(self._angles[:, None], self._lengths[:, None] * (0, 1))
        self._rim, self._boxes, self._leaders = rim, np.empty((0, 4)), np.empty((0, 2, 2))

    def reserve(self, box: Array) -> bool:
        """Keep later names off a box, unless it touches what is written. Returns whether it did."""
        if self._touch_text(box[None])[0]:
            return False
        self._boxes = np.vstack([self._boxes, box])
        return True

    def place(
        self, start: float, end: float, length: float, size: Array, *, needed: bool
    ) -> Tag | None:
        """Place a tooth's name of (width, height) ``size``: where there is room, or if needed."""
        distances = _DISTANCES if needed else _DISTANCES[_DISTANCES <= _NEAR]
        distance, turn = (grid.ravel() for grid in np.meshgrid(distances, _TURNS, indexing="ij"))
        angle = (start + end) / 2
        tip, way = on_circle(angle, length), on_circle(angle + turn)
        leaders = tip + way[:, None] * (distance[:, None] * (0, 1))[..., None]
        # The text hangs from the leader's end by the side or the corner that faces the tip.
        centres = leaders[:, 1] + np.clip(2 * way, -1, 1) * size / 2
        boxes = np.hstack([centres - size / 2, centres + size / 2])

        broad = length * (end - start) > size.sum() - 2 * _PADDING
        nearest = np.hypot(*np.clip(0, boxes[:, :2], boxes[:, 2:]).T).min() - 2 * _GAP
        own = (self._angles > start) & (self._angles < end)
        rays = self._rays[(self._lengths >= nearest) & ~(own & broad)]
        # A tooth that is shorter by more than this cannot be in the way, or nearer to the name.
        reach = 2 * distances[-1] + size.sum()
        neighbours = self._rays[(self._lengths >= length - reach) & ~own, 1]
        to_others = np.linalg.norm(centres[:, None] - neighbours, axis=2).min(1, initial=np.inf)
        is_bare = broad & (distance == _DISTANCES[0])
        leads_over_text = _crosses(leaders, self._boxes).any(axis=1) & ~is_bare
        cost = (
            distance
            + _SIDEWAYS * abs(np.sin(turn))
            + _INWARDS * (np.cos(turn) < -0.1)
            + _OVER_TOOTH * _cuts(leaders, neighbours).any(axis=1)
            + _OVER_TOOTH * (to_others < np.linalg.norm(centres - tip, axis=1) - 1)
            + _ON_TOOTH * _crosses(rays, boxes + _GAP * np.array([-1, -1, 1, 1])).any(axis=0)
            + _OUTSIDE * (np.hypot(*(abs(centres) + size / 2 - (_PADDING, 0)).T) > self._rim + _GAP)
            + _ON_TEXT * (self._touch_text(boxes) | leads_over_text)
        )
        best = cost.argmin()
        if cost[best] >= _OVER_TOOTH and not needed:
            return None
        self._boxes = np.vstack([self._boxes, boxes[best]])
        if is_bare[best]:
            return Tag(centres[best], None)
        self._leaders = np.vstack([self._leaders, leaders[best, None]])
        return Tag(centres[best], leaders[best])

    def _touch_text(self, boxes: Array) -> Array:
        written = self._boxes[:, None]
        overlaps = ((boxes[:, :2] < written[..., 2:]) & (written[..., :2] < boxes[:, 2:])).all(2)
        return np.asarray(np.vstack([overlaps, _crosses(self._leaders, boxes)]).any(axis=0))


def ring_sides(
    reaches: Sequence[float], widths: Sequence[float], start: Array, end: Array, length: Array
) -> list[int]:
    """Choose a side of the top spoke for each ring's label, where it cuts no tooth.

    The left is -1 and the right 1. A label with no free side gets 0, unless it is the first, which
    is the rim's.
    """
    # A broad tooth shows round a label, and hair-thin ones would leave room for none.
    slender = (end - start > 0.01) & (end - start < 0.24)
    is_right = start < 2 * np.pi - end
    angles = np.where(is_right, [start, end], np.subtract([start, end], 2 * np.pi))
    near = slender & (abs(angles).min(axis=0) <= 1.5)
    angles, length = angles[:, near].clip(-1.5, 1.5), length[near]
    sides: list[int] = []
    for reach, width in zip(reaches, widths, strict=True):
        # Across the heights that the label spans, each tooth lies between these two x.
        low, high = reach - 13, np.minimum(reach - 5, length * np.cos(angles).max(axis=0))
        across = np.vstack([low * np.tan(angles), high * np.tan(angles)])[:, high > low]
        first, last = across.min(axis=0), across.max(axis=0)
        on_left = ((first < -_GAP) & (last > -_GAP - width)).any()
        on_right = ((first < _GAP + width) & (last > _GAP)).any()
        sides.append(-1 if not on_left else 1 if not on_right else 0 if sides else -1)
    return sides


def _cuts(lines: Array, tips: Array) -> Array:
    """Shape (lines, tips): whether each line cuts the ray to each tip, or passes just beyond."""
    before, after = (lines @ (tips[:, ::-1] * (-1, 1)).T).swapaxes(0, 1)
    first, last = (lines @ tips.T).swapaxes(0, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        along = (before * last - after * first) / (before - after)
    lengths = np.hypot(*tips.T)
    return (before * after < 0) & (along > 0) & (along < lengths * (lengths + 2 * _GAP))


def _crosses(lines: Array, boxes: Array) -> Array:
    """Shape (lines, boxes): whether each line passes through each box."""
    first = lines[:, None, 0]
    step = lines[:, None, 1] - first
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = (boxes[:, :2] - first) / step, (boxes[:, 2:] - first) / step
    enter, leave = np.minimum(low, high).max(axis=2), np.maximum(low, high).min(axis=2)
    return np.maximum(enter, 0) < np.minimum(leave, 1)
