"""Keep blends to the values that a table's columns really take.

A dominant value, a sentinel or a wide gap cuts a column into *modes*. A blend of two modes, such
as a capital gain of 40 among zeros and thousands, is a row that cannot exist.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse, spread_rows
from dbm_widget.data.samples import Samples
from dbm_widget.data.statistics import WIDE
from dbm_widget.data.tables import TableForm

_MOST_VALUES = 4_000_000
# Pixels and words are told by this many rows and columns.
_GLANCE = 1024
# More columns than this of one kind are taken for words or activations.
_WIDEST = 500
# Adjacent pixels correlate by about 0.5 in 8 × 8 images, and by more in larger ones.
_PIXEL_CORRELATION = 0.2
_FEWEST_IN_A_MODE = 5


@dataclass(frozen=True, eq=False)
class Modes:
    """The c ``columns`` with several modes, and each of k exemplars' ``values`` and mode in them.

    ``values`` and ``indices`` have shape (k, c).
    """

    columns: Array
    values: Array
    indices: Array

    @cached_property
    def _groups(self) -> tuple[Array, Array, Array, Array]:
        """Each cell's mode among the g of all columns, and their members, least values and excess.

        Blending the (k, g) excess over the least value leaves a mode of one value exact.
        """
        count, width = self.indices.shape
        keys = self.indices.astype(np.intp) * width + np.arange(width)
        distinct, group = np.unique(keys, return_inverse=True)
        group = group.reshape(count, width)
        members = np.zeros((count, len(distinct)), self.values.dtype)
        np.put_along_axis(members, group, 1, axis=1)
        own = self.values[:, distinct % width]
        least = np.where(members > 0, own, np.inf).min(axis=0)
        return group, members, least, members * (own - least)

    def blend(self, weights: Array) -> Array:
        """Blend, in each column, only the exemplars in the same mode as the weightiest one.

        One exemplar decides for all columns, so those that go together, as one-hot ones do, agree.
        """
        group, members, least, excess = self._groups
        chosen = group[weights.argmax(axis=1)]
        sums, totals = (np.take_along_axis(weights @ m, chosen, axis=1) for m in (excess, members))
        return least[chosen] + sums / totals


def modes_of(exemplars: Any, columns: Array, indices: Array) -> Modes:
    return Modes(columns, _dense(exemplars[:, columns]), indices)


@dataclass(frozen=True, eq=False)
class Cuts:
    """For each column with several modes, the sorted ``edges`` between them, and a usual value."""

    edges: dict[int, Array]
    usual: dict[int, float]

    def modes(self, exemplars: Any) -> Modes | None:
        """None if the exemplars share their mode in every column."""
        if not self.edges:
            return None
        columns = np.array(list(self.edges))
        pairs = zip(self.edges.values(), _dense(exemplars[:, columns]).T, strict=True)
        indices = np.column_stack([np.searchsorted(edges, cells) for edges, cells in pairs])
        mixed = np.ptp(indices, axis=0) > 0
        return modes_of(exemplars, columns[mixed], indices[:, mixed]) if mixed.any() else None


def find_cuts(samples: Samples, rows: Array) -> Cuts:
    """Find the columns' modes among some rows."""
    form, cuts = samples.form, Cuts({}, {})
    if len(form.shape) > 1:
        return cuts
    width = 1 if is_sparse(samples.data) else len(form.stats.low)
    count = min(len(rows), max(_MOST_VALUES // width, 200))
    values = form.values(samples.take(rows[spread_rows(len(rows), count)]))
    for column in _table_columns(samples, values).tolist():
        cells = _dense(values[:, [column]]).ravel().astype(np.float64)
        cells = np.sort(cells[~np.isnan(cells)])
        if len(edges := np.union1d(_around_atoms(cells), _in_gaps(cells))):
            cuts.edges[column], cuts.usual[column] = edges, cells[len(cells) // 2]
    return cuts


def _table_columns(samples: Samples, values: Any) -> Array:
    """The numeric columns, unless they are pixels, words or activations.

    Those are mostly zero too, but a faint stroke or a rare word is an input like any other.
    """
    form = samples.form
    kinds = np.full(values.shape[1], "float")
    if isinstance(form, TableForm):
        kinds = np.array([column.kind for column in form.columns for _ in range(column.width)])
    columns = np.flatnonzero(kinds != "category")
    if len(columns) <= _WIDEST or not is_sparse(values):
        some = values[spread_rows(values.shape[0], _GLANCE)][:, columns[:_GLANCE]]
        cells = np.nan_to_num(_dense(some).astype(np.float64))
        if _has_unit_rows(cells) or (len(columns) >= WIDE and _is_picture(cells)):
            return columns[:0]
    if len(columns) <= _WIDEST or len(set(kinds)) > 1:
        return columns
    # A column in far larger units is an amount that was put beside the words.
    spans = np.nan_to_num(form.stats.high - form.stats.low)
    usual = np.median(spans[spans > 0]) if spans.any() else 0
    return columns[spans[columns] > max(20 * usual, 1)][:_WIDEST]


def _has_unit_rows(cells: Array) -> bool:
    """Whether rows are normalised, as TF-IDF's are, and not just one-hot."""
    lengths = np.linalg.norm(cells[cells.any(axis=1)], axis=1)
    return np.allclose(lengths, 1, atol=1e-3) and not np.isin(cells, (0, 1)).all()


def _is_picture(cells: Array) -> bool:
    """Whether columns share a unit, and each is more like the next, or the one below, than any."""
    spans = np.ptp(cells, axis=0)
    varies = spans > 0
    if varies.sum() < 2 or np.quantile(spans[varies], 0.9) > 20 * np.median(spans[varies]):
        return False
    scores = (cells - cells.mean(axis=0)) / np.where(varies, cells.std(axis=0), 1)

    def likeness(others: Array) -> float:
        both = varies & varies[others]
        correlations = (scores * scores[:, others]).mean(axis=0)[both]
        return float(np.median(correlations)) if both.any() else 0.0

    order = np.arange(len(spans))
    adjacent = max(likeness(np.roll(order, step)) for step in (1, math.isqrt(len(order))))
    return adjacent - likeness(np.random.default_rng(0).permutation(order)) > _PIXEL_CORRELATION


def _around_atoms(cells: Array) -> Array:
    """Edges on both sides of each dominant value and sentinel among sorted cells."""
    distinct, counts = np.unique(cells, return_counts=True)
    if len(distinct) < 2:
        return cells[:0]
    atoms = 2 * counts >= len(cells)
    if len(distinct) > 2:
        # Against the third commonest, since a column may pile up at both of its ends.
        atoms |= (20 * counts >= len(cells)) & (counts >= 5 * np.sort(counts)[-3])
    if len(distinct) > 6:
        # A sentinel is the one negative value, or lies further out than the next six spread.
        atoms[0] |= distinct[0] < 0 <= distinct[1]
        for end, first, sixth in ((0, 1, 6), (-1, -2, -7)):
            gap, spread = distinct[end] - distinct[first], distinct[first] - distinct[sixth]
            atoms[end] |= abs(gap) > abs(spread)
    atoms &= counts >= _FEWEST_IN_A_MODE
    return (distinct[1:] / 2 + distinct[:-1] / 2)[atoms[1:] | atoms[:-1]]


def _in_gaps(cells: Array) -> Array:
    """Edges in the gaps among sorted cells that are far wider than the groups on either side."""
    steps = np.diff(cells)
    if len(cells) < 2 * _FEWEST_IN_A_MODE or not steps.any():
        return cells[:0]
    span = cells[-1] - cells[0]
    # Even steps, as between counts, are no gaps.
    wide = np.flatnonzero(steps > max(span / 10, 3 * np.quantile(steps[steps > 0], 0.25)))
    groups = np.split(cells, wide + 1)
    spreads = np.array([np.ptp(np.quantile(group, (0.25, 0.75))) for group in groups])
    sizes = np.array([len(group) for group in groups])
    # A long tail has gaps too, with a row or two beyond each.
    peopled = np.minimum(sizes[1:], sizes[:-1]) >= _FEWEST_IN_A_MODE
    found = wide[
        (steps[wide] > 2 * (spreads[1:] + spreads[:-1])) & (peopled | (steps[wide] > 0.75 * span))
    ]
    if not len(found):
        return cells[:0]
    inner = [_in_gaps(group) for group in np.split(cells, found + 1)]
    return np.concatenate([cells[found] + steps[found] / 2, *inner])


def _dense(values: Any) -> Array:
    return values.toarray() if is_sparse(values) else values
