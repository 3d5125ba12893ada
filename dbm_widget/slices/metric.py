"""Distances between samples, by which a slice finds its neighbours and gets its one scale."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse
from dbm_widget.data.images import image_shape
from dbm_widget.data.samples import Samples
from dbm_widget.data.tables import TableForm
from dbm_widget.plane.distances.neighbours import row_chunks

# Columns share their units if no spread is more than so many times that of the narrow ones.
_COMPARABLE = 10


class Metric:
    """Euclidean distance between the rows of ``values``, after a gap is filled with its ``centre``.

    ``scale`` divides each column. It is None where the columns' own units serve.
    """

    def __init__(self, values: Any, centre: Array | float = 0, scale: Array | None = None) -> None:
        self._values, self._centre, self.scale = values, centre, scale

    def vectors(self, rows: Array) -> Array:
        values = self._values[rows]
        vectors = (values.toarray() if is_sparse(values) else values) - np.float64(self._centre)
        return np.nan_to_num(vectors if self.scale is None else vectors / self.scale, copy=False)

    def by_distance(self, row: int, rows: Array) -> Array:
        """Sort some rows by their distance from one, and leave out those that equal it."""
        own = self.vectors(np.array([row]))[0]
        if is_sparse(self._values):
            some = self._values[rows].astype(np.float64)
            squares = np.ravel(some.multiply(some).sum(axis=1)) - 2 * some @ own + own @ own
            squares[squares < 1e-12 * (own @ own)] = 0
        else:
            offsets = (self.vectors(rows[part]) - own for part in row_chunks(len(rows), len(own)))
            squares = np.concatenate([[], *(np.einsum("ij,ij->i", a, a) for a in offsets)])
        order = np.argsort(squares, kind="stable")
        return rows[order[squares[order] > 0]]


_KNOWN: WeakKeyDictionary[Samples, Metric] = WeakKeyDictionary()


def metric_of(samples: Samples) -> Metric:
    """Use the samples' own units if the columns share them, and else each column's spread."""
    if samples not in _KNOWN:
        form, stats = samples.form, samples.form.stats
        # A column of huge numbers that barely differ has a nominal scale, far below its spread.
        spans = stats.high - stats.low
        own = np.where(spans > np.sqrt(4 * len(samples)) * stats.scale, spans, stats.scale)
        spreads = own[spans > 0]
        shared = not len(spreads) or spreads.max() <= _COMPARABLE * np.quantile(spreads, 0.1)
        if isinstance(form, TableForm):
            shared &= all(column.kind in ("float", "integer") for column in form.columns)
        scale = None if shared or is_sparse(samples.data) or image_shape(samples) else own
        _KNOWN[samples] = Metric(form.values(samples.data), np.nan_to_num(stats.centre), scale)
    return _KNOWN[samples]
