"""The features of the samples, and their names. The columns of a one-hot code are one feature."""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from dbm_widget.analysis.one_hot import SEPARATORS, find_one_hot, prefixes
from dbm_widget.core.arrays import Array, frozen, is_dataframe
from dbm_widget.data.forms import SparseForm
from dbm_widget.data.samples import Samples
from dbm_widget.data.tables import column_names


class Level(NamedTuple):
    """One level of a one-hot feature, and the position in ``X`` of a sample that has it."""

    name: str
    row: int


class Features:
    """Which columns make up each feature. Sparse samples count only the columns in use.

    Attributes
    ----------
    positions : ndarray of shape (columns,)
        Each column's flat position in a sample.
    keys : list
        Each column's name in a data frame, or else its position.
    ids : ndarray of shape (columns,)
        Each column's feature, numbered from 0 in the order of their first columns.
    one_hot : dict
        The ``OneHot`` of each feature that is one, by its id.
    """

    def __init__(self, samples: Samples) -> None:
        form, named = samples.form, is_dataframe(samples.data)
        self._named, self._words = named, samples.words or {}
        self.positions = (
            form.used if isinstance(form, SparseForm) else np.arange(math.prod(form.shape))
        )
        self.keys: list[Any] = column_names(samples.data) if named else self.positions.tolist()
        groups = find_one_hot(samples, [*map(str, self.keys)] if named else None)
        firsts = np.arange(len(self.keys))
        for group in groups:
            firsts[group.columns] = group.columns[0]
        self._firsts, ids = np.unique(firsts, return_inverse=True)
        self.ids = frozen(ids)
        self.one_hot = {int(ids[group.columns[0]]): group for group in groups}

    def __len__(self) -> int:
        return len(self._firsts)

    def columns(self, feature: int) -> Array:
        group = self.one_hot.get(feature)
        return self._firsts[[feature]] if group is None else group.columns

    def of_columns(self, values: Array) -> Array:
        """From a value a column to a value a feature, that of its first column."""
        return values[self._firsts]

    def column_name(self, column: int) -> str:
        key = self.keys[column]
        return str(key) if self._named else self._words.get(key, f"feature {key}")

    def name(self, feature: int) -> str:
        """Name a feature. A one-hot code goes by the prefix that its columns share."""
        first, *rest = self.columns(feature)
        if not rest:
            return self.column_name(first)
        start, end = self.keys[first], self.keys[rest[-1]]
        if not self._named:
            return f"features {start}–{end}"
        prefix = self._prefix(feature).rstrip(SEPARATORS)
        return prefix or f"{start} {'/' if len(rest) == 1 else '…'} {end}"

    def levels(self, feature: int) -> list[Level]:
        """List the levels that some sample has, a dropped one last. Only a one-hot code has any."""
        if (group := self.one_hot.get(feature)) is None:
            return []
        prefix = self._prefix(feature)
        names = [self.column_name(column).removeprefix(prefix) for column in group.columns]
        names.append("none of these" if "other" in map(str.lower, names) else "other")
        pairs = zip(names, group.rows.tolist(), strict=True)
        return [Level(name, row) for name, row in pairs if row >= 0]

    def _prefix(self, feature: int) -> str:
        first, *rest = map(self.column_name, self.columns(feature))
        shared = [each for each in prefixes(first) if all(name.startswith(each) for name in rest)]
        return shared[-1] if shared and self._named else ""


_KNOWN: WeakKeyDictionary[Samples, Features] = WeakKeyDictionary()


def read_features(samples: Samples) -> Features:
    """Find the features once, since that reads every sample."""
    if samples not in _KNOWN:
        _KNOWN[samples] = Features(samples)
    return _KNOWN[samples]
