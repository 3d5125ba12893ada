"""A data frame becomes the same named table that a file does."""

from typing import Any

import numpy as np

from dbm_widget.confusion.axes import Captions, axis_named
from dbm_widget.confusion.files.cells import Row, is_figure, spell
from dbm_widget.confusion.files.long import read_long
from dbm_widget.confusion.files.reading import counts_of, read_rows
from dbm_widget.confusion.files.spelling import Speller
from dbm_widget.confusion.named import Table, is_summary, loosely, square
from dbm_widget.core.arrays import Array, is_instance
from dbm_widget.core.checks import is_number
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.labels import is_missing, plain

_FIX = "Name its axes, as in frame.rename_axis(index='true', columns='predicted')."


@kept_settings()
def read_frame(frame: Any) -> tuple[Array, list[Any] | None]:
    """The square matrix and its classes. The row names are the index, or else the first column."""
    rows, captions = None, Captions()
    if is_instance(frame, "pandas", "DataFrame"):
        (rows, side), (header, top) = _axis(frame.index), _axis(frame.columns)
        captions = Captions(side, top)
        columns = [frame.iloc[:, at].to_numpy() for at in range(len(header))]
    else:
        import narwhals as nw

        data = nw.from_native(frame, eager_only=True)
        header, columns = data.columns, [column.to_numpy() for column in data.iter_columns()]
    if not columns or not len(columns[0]):
        raise ValueError("The data frame is empty. A confusion matrix has one count a cell.")
    is_numbered = not captions.side and rows in (None, list(range(len(columns[0]))))
    is_plain = len(columns) == 3 and not (captions.top or set(header) & set(rows or ()))
    listed = _as_rows([header, *zip(*columns, strict=True)] if is_plain else [])
    if long := read_long(listed, Speller(".", None)):
        return counts_of(long, _FIX)
    has_key = is_numbered and len(columns) > 1 and _holds_names(columns[0], header)
    if has_key:
        first, *header = header
        rows = [plain(name) for name in columns.pop(0)]
        # Spark names this column after both axes, as in "species_prediction".
        is_open = str(first).endswith("_prediction")
        captions = Captions("" if is_open else str(first), captions.top, str(first) * is_open)
    elif is_numbered and len(header) == len(columns[0]) and not captions.top:
        # The default index names no class, unless the columns have the same numbers.
        rows = rows if set(map(str, header)) == set(map(str, rows or ())) else None
    # A pivot leaves out the pairs that never occur.
    if (values := _as_numbers(columns, 0 if has_key else np.nan)) is not None:
        return square(Table(values, rows, header, captions=captions), _FIX)
    # Text among the counts, such as a second header or "87.7%", is read as it is in a file.
    names = [""] * len(columns[0]) if is_numbered and not has_key else rows or []
    header = ["" if str(name).startswith("Unnamed: ") else name for name in header]
    lines = [["", captions.top], [captions.side, *header], *zip(names, *columns, strict=True)]
    return read_rows(_as_rows(lines), _FIX)


def _as_rows(lines: list[Any]) -> list[Row]:
    cells = [[spell(None if is_missing(cell) else plain(cell)) for cell in row] for row in lines]
    return [Row(at, tuple(row)) for at, row in enumerate(cells) if any(row)]


def _axis(index: Any) -> tuple[list[Any], str]:
    """The names on an axis, and its caption. An outer level with one value is a caption too."""
    words = []
    while index.nlevels > 1 and index.get_level_values(0).nunique() == 1:
        words.append(index[0][0])
        index = index.droplevel(0)
    caption = " ".join(str(word) for word in (*words, index.name) if word is not None)
    return [plain(name) for name in index], caption


def _holds_names(column: Array, header: list[Any]) -> bool:
    """Whether the first column holds class names and not counts."""
    first, *others = header
    if column.dtype.kind not in "iuf":
        return any(isinstance(cell, str | bool) for cell in column.tolist())
    if is_figure(str(first)) or not all(is_figure(str(n)) or is_summary(n) for n in others):
        return False
    names = [loosely(name) for name in column.tolist()]
    fits = len(set(names)) == len(names) and not set(names).isdisjoint(map(loosely, others))
    is_key = axis_named(first) or str(first).lower() in ("", "index", "unnamed: 0")
    return bool(is_key or (fits and len(column) != len(header)))


def _as_numbers(columns: list[Array], fill: float) -> Array | None:
    """Shape (rows, columns), or None if there is text among them."""
    numbers = []
    for column in columns:
        if column.dtype.kind not in "iufb":
            cells = [np.nan if is_missing(cell) else cell for cell in column.tolist()]
            column = np.array(cells, None if all(map(is_number, cells)) else object)
        if column.dtype == object:
            return None
        numbers.append(
            np.where(np.isnan(column), fill, column) if column.dtype.kind == "f" else column
        )
    return np.column_stack(numbers)
