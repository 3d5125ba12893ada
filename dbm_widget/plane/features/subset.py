"""Which rows are laid out."""

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.data.labels import Labels

MOST_ANCHORS = 10_000
# Below this many distinct rows there are no neighbourhoods to keep.
FEWEST_ROWS = 12


def stratified(rows: Array, labels: Labels | None, most: int, seed: int) -> Array:
    """At most ``most`` of the rows, in order. Classes keep their shares, and rare ones stay."""
    if len(rows) <= most:
        return rows
    shuffled = np.random.default_rng(seed).permutation(rows)
    if labels is None:
        return np.sort(shuffled[:most])
    grouped = shuffled[np.argsort(labels.codes[shuffled], kind="stable")]
    codes = labels.codes[grouped]
    codes = codes - min(codes[0], 0)  # The unlabelled are a group too.
    sizes = np.bincount(codes)
    turn = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[codes]
    floor = min(30, max(1, most // (2 * len(sizes))))
    priority = np.where(turn < floor, turn - floor, turn / sizes[codes])
    return np.sort(grouped[np.argsort(priority, kind="stable")[:most]])
