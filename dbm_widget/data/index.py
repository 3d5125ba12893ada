"""The user's own names for the rows: a pandas index, kept without any need of pandas."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from typing import Any

from dbm_widget.data.containers import counts_rows, pandas_index
from dbm_widget.data.labels import is_missing

# Types that the values alone do not give back. A name from a file must match before pandas sees it.
_OWN_TYPES = re.compile(
    r"(datetime64|timedelta64|period)\[[\w, /+:-]+\]|category|([Uu]?[Ii]nt|[Ff]loat)\d+|boolean"
    r"|string|object"
)


@dataclass(frozen=True, eq=False)
class IndexLevel:
    """One level of an index. ``dtype`` is pandas' name for its type, and a gap is None."""

    name: Any
    dtype: str
    values: tuple[Any, ...]

    def to_pandas(self) -> Any:
        import pandas as pd

        if _OWN_TYPES.fullmatch(self.dtype):
            with suppress(TypeError, ValueError, LookupError):
                return pd.Index(self.values, self.dtype, name=self.name, tupleize_cols=False)
        return pd.Index(self.values, name=self.name, tupleize_cols=False)


@dataclass(frozen=True, eq=False)
class RowIndex:
    """One label a row, which need not be unique. A MultiIndex has several ``levels``."""

    levels: tuple[IndexLevel, ...]

    def __len__(self) -> int:
        return len(self.levels[0].values)

    @property
    def name(self) -> str:
        """A heading for ``texts``."""
        return ", ".join(str(each.name) for each in self.levels if each.name is not None) or "index"

    @cached_property
    def texts(self) -> tuple[str, ...]:
        """Each row's label as text, with commas between levels."""
        rows = zip(*(level.values for level in self.levels), strict=True)
        return tuple(", ".join(map(_text, row)) for row in rows)

    def to_pandas(self) -> Any:
        import pandas as pd

        levels = [level.to_pandas() for level in self.levels]
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


def read_index(X: Any, y: Any = None) -> RowIndex | None:
    """The index of ``X``, or else of ``y``. None if it only counts the rows from 0."""
    for index in map(pandas_index, (X, y)):
        if index is not None:
            if index.name is None and counts_rows(index):
                return None
            levels = (index.get_level_values(level) for level in range(index.nlevels))
            return RowIndex(tuple(map(_read_level, levels)))
    return None


def _text(cell: Any) -> str:
    # pandas spells its own otherwise, and a file has Python's unless there are nanoseconds.
    if isinstance(cell, timedelta) and not getattr(cell, "nanoseconds", 0):
        cell = timedelta(cell.days, cell.seconds, cell.microseconds)
    return "" if cell is None else str(cell)


def _read_level(level: Any) -> IndexLevel:
    values = tuple(None if is_missing(value) else value for value in level.tolist())
    return IndexLevel(level.name, str(level.dtype), values)
