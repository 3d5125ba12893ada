"""The confusion star and gear (Luque et al. 2021, §IV D–E and §V A–C)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.core.checks import check_choice, is_number

KINDS = ("star", "gear")
SCALES = ("linear", "area", "log")
LOG_CENTRE = 1e-4
RING_GAP = 0.18


def radius(share: Array | float, scale: str, limit: float = 1.0) -> Array:
    """Where a share is drawn: 0 at the centre, and 1 at the rim, which stands for ``limit``."""
    if scale == "log":
        return np.log(np.maximum(share, LOG_CENTRE) / LOG_CENTRE) / np.log(limit / LOG_CENTRE)
    ratio = np.asarray(share) / limit
    return np.sqrt(ratio) if scale == "area" else ratio


def round_limit(tallest: float, scale: str) -> float:
    """The share at the rim: the least round number, up to 1, that holds the tallest tooth."""
    if tallest <= 0:
        return 1.0
    digits = (1,) if scale == "log" else (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
    rounds = [digit / 10**power for power in (3, 2, 1) for digit in digits]
    return next((limit for limit in rounds if limit >= tallest), 1.0)


def check_limit(limit: Any, scale: str) -> float:
    low = LOG_CENTRE if scale == "log" else 0
    if not (is_number(limit) and low < limit <= 1):
        raise ValueError(
            f"limit is the share at the rim, above {low:g} and at most 1, such as 0.25 for 25%; "
            f"got {limit!r}."
        )
    return float(limit)


def rings(limit: float, scale: str) -> list[float]:
    """Round shares that lie well apart, rising to ``limit``. js/star/geometry.ts does the same."""
    digits = (1,) if scale == "log" else (5, 2, 1)
    shares = [limit]
    for share in (digit / 10**power for power in range(1, 6) for digit in digits):
        length, outer = radius(np.array([share, shares[-1]]), scale, limit)
        if length > RING_GAP and outer - length > RING_GAP:
            shares.append(share)
    return shares[::-1]


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


@dataclass(frozen=True, eq=False)
class Teeth:
    """Teeth in clockwise order. Every array has shape (t,).

    A tooth spans the angles ``start`` to ``end`` and stands for the ``count`` samples of class
    ``true`` taken for ``predicted``. ``share`` is its height: their share of the class in a star,
    and one minus that in a gear.
    """

    true: Array
    predicted: Array
    count: Array
    start: Array
    end: Array
    share: Array


@dataclass(frozen=True, eq=False, repr=False)
class Geometry:
    """A star or a gear: one sector a true class, and in it one tooth for each other class.

    Angles are in radians, clockwise from the top. A class with no samples has no error rate, so
    its sector has no width and it stays out of the area ratios.
    """

    matrix: Array
    kind: str
    balanced: bool
    scale: str

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, KINDS)
        check_choice("scale", self.scale, SCALES)

    def __repr__(self) -> str:
        return (
            f"<{'balanced' if self.balanced else 'imbalanced'} {self.kind} of {len(self.matrix)} "
            f"classes, internal area ratio {self.internal_area_ratio:.4g}>"
        )

    @cached_property
    def sectors(self) -> Array:
        """Shape (classes + 1,): class ``i`` spans ``sectors[i]`` to ``sectors[i + 1]``."""
        totals = self.matrix.sum(axis=1)
        edges = np.append(0.0, np.cumsum(totals > 0 if self.balanced else totals))
        return frozen(2 * np.pi * (edges / edges[-1]))

    def teeth(self, *, empty: bool = False) -> Teeth:
        """The teeth that hold a mistake, and with ``empty`` also those that hold none."""
        size = len(self.matrix)
        totals = self.matrix.sum(axis=1)
        wanted = (totals > 0)[:, None] if empty else self.matrix > 0
        true, predicted = np.nonzero(wanted & ~np.eye(size, dtype=bool))
        count = self.matrix[true, predicted]
        slot = predicted - (predicted > true)  # eq. 17
        first, width = self.sectors[true], np.diff(self.sectors)[true] / max(size - 1, 1)
        error = count / totals[true]
        share = error if self.kind == "star" else 1 - error
        return Teeth(
            true, predicted, count, first + slot * width, first + (slot + 1) * width, share
        )

    @property
    def tallest(self) -> float:
        """The share that the rim must hold. A gear's teeth hang from the full circle."""
        if self.kind == "gear":
            return 1.0
        # Two teeth that both touch the rim would fill the circle, however few the mistakes.
        headroom = 2 if len(self.matrix) == 2 else 1
        return min(headroom * float(self.teeth().share.max(initial=0)), 1.0)

    @cached_property
    def vertices(self) -> Array:
        """The outline as rows of (angle, share). Each tooth has two, which an arc joins."""
        teeth = self.teeth(empty=True)
        angles = np.column_stack([teeth.start, teeth.end]).ravel()
        return frozen(np.column_stack([angles, np.repeat(teeth.share, 2)]))

    def polygon(self, *, limit: float = 1.0, step: float = 0.005) -> Array:
        """Return the outline as it is drawn on this scale, as rows of (x, y) in the unit circle.

        Parameters
        ----------
        limit : float
            The share at the rim.
        step : float
            Arcs are cut into chords of at most this many radians.
        """
        teeth = self.teeth(empty=True)
        chords = np.maximum(np.ceil((teeth.end - teeth.start) / step), 1).astype(np.intp)
        tooth = np.repeat(np.arange(len(chords)), chords + 1)
        first = np.cumsum(chords + 1) - chords - 1
        along = (np.arange(len(tooth)) - first[tooth]) / chords[tooth]
        angle = teeth.start[tooth] + along * (teeth.end - teeth.start)[tooth]
        length = radius(teeth.share, self.scale, limit)[tooth]
        return np.column_stack([length * np.sin(angle), length * np.cos(angle)])

    @property
    def internal_area_ratio(self) -> float:
        """The share of the circle that it fills on the area scale (Luque et al., Table 3)."""
        teeth = self.teeth()
        errors = teeth.count / self.matrix.sum(axis=1)[teeth.true]
        star = float(((teeth.end - teeth.start) * errors).sum() / (2 * np.pi))
        return star if self.kind == "star" else 1 - star

    @property
    def external_area_ratio(self) -> float:
        """One minus the internal area ratio."""
        return 1 - self.internal_area_ratio


def reach(share: Array | float, shape: Geometry, limit: float) -> Array:
    """As ``radius`` on the shape's scale, but cut at the rim."""
    return np.minimum(radius(share, shape.scale, limit), 1)
