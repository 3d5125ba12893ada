"""What differs between frames. ``js/layers/change.ts`` does the same in the page."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dbm_widget.core.arrays import Array, frozen


@dataclass(frozen=True, eq=False, repr=False)
class Changes:
    """Where two frames give different classes. Where either has no answer, nothing differs.

    Attributes
    ----------
    pixels : ndarray of bool, shaped like the map
    samples : ndarray of int
        The rows whose predicted class differs.
    fixed, broken : ndarray of int
        Those of them that became right, and those that had been right. The rest went from one
        wrong class to another. Both are empty without labels.
    share : float
        The share of the pixels that differ. It is NaN if either frame has no map.
    """

    pixels: Array
    samples: Array
    fixed: Array
    broken: Array
    share: float

    def __repr__(self) -> str:
        pixels = "no maps to compare" if np.isnan(self.share) else f"{self.share:.1%} of the pixels"
        return (
            f"<Changes: {pixels}, {len(self.samples):,} samples "
            f"({len(self.fixed):,} fixed, {len(self.broken):,} broken)>"
        )


def compare(
    maps: tuple[Array, Array], predicted: tuple[Array, Array], truth: Array | None
) -> Changes:
    """Each pair holds the class indices before and after."""
    rows = np.flatnonzero(differ(*predicted))
    broken, fixed = (rows[:0] if truth is None else rows[(p == truth)[rows]] for p in predicted)
    pixels = differ(*maps)
    share = float(pixels.mean()) if all(labels.max() >= 0 for labels in maps) else np.nan
    return Changes(frozen(pixels), frozen(rows), frozen(fixed), frozen(broken), share)


def count_flips(predicted: Iterable[Array], count: int) -> Array:
    """How often each of ``count`` samples changes class, passing over frames with no answer."""
    flips, last = np.zeros(count, np.int64), np.full(count, -1)
    for now in predicted:
        flips += differ(last, now)
        last = np.where(now < 0, last, now)
    return flips


def differ(before: Array, after: Array) -> Array:
    return (before != after) & (before >= 0) & (after >= 0)
