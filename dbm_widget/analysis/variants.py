"""Variants of one sample, in which some features take their values from other real samples.

A value that is copied is valid whatever its column holds: a real category, a whole number, a date,
within range and of the right type. A cell that is not replaced stays exactly as it was.
"""

from typing import Any

import numpy as np

from dbm_widget.analysis.features import read_features
from dbm_widget.core.arrays import Array, is_dataframe, is_instance, is_sparse
from dbm_widget.data.samples import Samples
from dbm_widget.data.tables import Column, TableForm

# The most samples that lend their values, and the most values among them.
_POOL, _POOL_VALUES = 4000, 10_000_000


def pool_size(samples: Samples) -> int:
    """How many samples may lend their values."""
    return int(np.clip(_POOL_VALUES // len(samples.form.stats.low), 32, _POOL))


class Variants:
    """Builds variants of ``rows[0]`` from the pool of samples at ``rows``.

    A variant is a vector with one position in the pool for each column, the source of its value.
    So zeros stand for the sample itself.

    Attributes
    ----------
    codes : ndarray of shape (pool, columns)
        Each cell as a number, and NaN for a gap or a category too rare to be offered.
    names : list
        Each column's name in a data frame, or else its flat position in a sample.
    ordered : ndarray of shape (columns,)
        Whether a column's values have an order, which a category's have not.
    features : ndarray of shape (columns,)
        Each column's feature, numbered from 0. The columns of a one-hot code share one.
    described : Features
        The features' names, columns and levels.
    """

    def __init__(self, samples: Samples, rows: Array) -> None:
        form = self._form = samples.form
        self._pool = samples.take(rows)
        values = form.values(self._pool)
        self._values = values.toarray() if is_sparse(values) else values
        self.codes, self._scale = self._values.astype(np.float64), form.stats.scale
        self.ordered = np.ones(len(self._scale), bool)
        if isinstance(form, TableForm):
            self._read_categories(form)
        self.described = read_features(samples)
        self.names, self.features = self.described.keys, self.described.ids
        for group in self.described.one_hot.values():
            self.ordered[group.columns] = False

    def tidy(self, sources: Array) -> Array:
        """Keep the sample's own cell wherever the source has the same value, or none."""
        codes = self._at(self.codes, sources)
        return np.where((codes == self.codes[0]) | np.isnan(codes), 0, sources)

    def steps(self, sources: Array) -> Array:
        """Measure each cell's change in its column's scale. A new category or a filled gap is 1."""
        steps = np.abs(self._at(self.codes, sources) - self.codes[0]) / self._scale
        return np.where(sources == 0, 0, np.where(self.ordered & ~np.isnan(steps), steps, 1))

    def build(self, sources: Array) -> Any:
        """Make (m, columns) variants into data in the form of the samples."""
        pool = self._pool
        if not isinstance(self._form, TableForm):
            return self._form.build(self._at(self._values, sources))
        if not is_dataframe(pool):
            return self._at(pool, sources)
        if is_instance(pool, "pandas", "DataFrame"):
            cells = (pool.iloc[rows, j].reset_index(drop=True) for j, rows in enumerate(sources.T))
            built = type(pool)(dict(enumerate(cells))).set_axis(pool.columns, axis=1)
            return built.set_axis(pool.index[:1]) if len(sources) == 1 else built
        import narwhals as nw

        table = nw.from_native(pool, eager_only=True)
        pairs = zip(table.iter_columns(), sources.T, strict=True)
        return nw.from_dict({each.name: each[rows.tolist()] for each, rows in pairs}).to_native()

    def cells(self, sources: Array, columns: Array) -> list[Any]:
        """Read some of one variant's cells as Python values."""
        if not is_dataframe(self._pool):
            cells = self._pool if isinstance(self._form, TableForm) else self._values
            return cells[sources[columns], columns].tolist()
        import narwhals as nw

        series = list(nw.from_native(self._pool, eager_only=True).iter_columns())
        return [series[column][[int(sources[column])]].to_list()[0] for column in columns]

    @staticmethod
    def _at(cells: Array, sources: Array) -> Array:
        return cells[sources, np.arange(cells.shape[1])]

    def _read_categories(self, form: TableForm) -> None:
        """A table's values are one-hot, and here each column is one number."""
        ends = np.cumsum([column.width for column in form.columns])
        blocks = np.split(self.codes, ends[:-1], axis=1)
        self.codes = np.column_stack([*map(_code, form.columns, blocks)])
        self.ordered = np.array([column.kind != "category" for column in form.columns])
        self._scale = np.where(self.ordered, self._scale[ends - 1], 1)


def _code(column: Column, block: Array) -> Array:
    if column.kind != "category":
        return block[:, 0]
    return np.where(block.any(axis=1), block @ np.arange(column.width), np.nan)
