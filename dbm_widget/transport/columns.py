"""Columns to colour and sort the samples by. ``js/state/rows.ts`` reads their packets."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_dataframe, is_sparse, to_numpy
from dbm_widget.core.checks import is_number
from dbm_widget.core.messages import excerpt, suggestion
from dbm_widget.data.images import image_shape
from dbm_widget.data.index import read_index
from dbm_widget.data.items import Items
from dbm_widget.data.labels import is_missing
from dbm_widget.data.samples import Samples
from dbm_widget.data.tables import column_names, select_columns
from dbm_widget.run.store import RunStore
from dbm_widget.transport.packets import pack

_MOST_NAMES = 1000
# So much goes to the page unasked, so that it needs no kernel to colour or sort by it.
_MOST_CELLS, _MOST_BYTES, _MOST_SENT = 400_000, 1_500_000, 40
# Whole numbers with at most so many values are categories.
_FEW_VALUES = 8
_TIMES = (date, timedelta, np.datetime64, np.timedelta64)
OF_THE_FRAME = ("predicted", "confidence")


@dataclass(frozen=True, eq=False)
class Column:
    """One value for each sample.

    Attributes
    ----------
    values : ndarray of shape (n,)
        Numbers, or with ``levels`` each sample's place among those. A gap is NaN.
    levels : tuple of str, or None
    ordered : bool
        Whether many levels lie on a scale, as dates do.
    in_data : bool
        Whether it is a column of ``X``. Any other may have the name of one.
    texts : list, or None
        The numbers as text, if ``values`` cannot hold them all, as with 64-bit ids.
    """

    name: str
    values: Array
    levels: tuple[str, ...] | None = None
    ordered: bool = False
    in_data: bool = True
    texts: list[str | None] | None = None

    @property
    def key(self) -> str:
        return f"{'column' if self.in_data else 'values'} {self.name}"


def names_of(samples: Samples | Items | None) -> list[str]:
    """List the columns of a table. Images, sparse rows and texts have none."""
    if not isinstance(samples, Samples) or len(samples.form.shape) != 1 or is_sparse(samples.data):
        return []
    if is_dataframe(samples.data):
        names = column_names(samples.data)
        # The page knows a column by its name as text, which 1 and "1" would share.
        shared = Counter(map(str, names))
        return [str(name) if shared[str(name)] == 1 else repr(name) for name in names]
    return [] if image_shape(samples) else [f"feature {i}" for i in range(samples.form.shape[0])]


def cells_of(samples: Samples, place: int) -> Array:
    """Read a column as it is. Whole numbers do not pass through floats."""
    if not is_dataframe(samples.data):
        return to_numpy(samples.data[:, place])
    name = column_names(samples.data)[place]
    return _read_cells(select_columns(samples.data, [name], "the plane"))


def columns_state(store: RunStore) -> dict[str, Any]:
    """Name the columns, and encode as many as fit."""
    samples, room = store.inputs, _MOST_BYTES
    names = names_of(samples)
    packets: list[dict[str, bytes]] = []
    if isinstance(samples, Samples):
        for place, name in enumerate(names[: min(_MOST_CELLS // len(samples), _MOST_SENT)]):
            packet = colour_packet(read_column(name, cells_of(samples, place)))
            if len(packet) <= room:
                packets.append({"packet": packet})
                room -= len(packet)
    return {"names": names[:_MOST_NAMES], "count": len(names), "sent": packets}


def read_colouring(store: RunStore, values: Any, name: Any = None) -> Column | str | None:
    """Read what ``color_by`` takes."""
    if values is None or isinstance(values, Column):
        return values
    names = names_of(store.inputs)

    def of_data(name: str) -> Column:
        assert isinstance(store.inputs, Samples)
        return read_column(name, cells_of(store.inputs, names.index(name)))

    if isinstance(values, str | int):
        name, known = str(values), [*OF_THE_FRAME, *names]
        if name not in known:
            raise ValueError(
                f"There is no column {name!r} to colour by. Use one of {excerpt(known)}, or pass "
                f"one value for each sample.{suggestion(name, known)}"
            )
        return of_data(name) if name in names else name
    cells, count = _read_cells(values), len(store.scene.points)
    if cells.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"color_by needs a column's name, or one value for each of the {count:,} samples; "
            f"got shape {cells.shape}."
        )
    name = str(name or getattr(values, "name", None) or "values")
    column = read_column(name, cells.ravel()[_order_of(values, store)])
    is_copy = name in names and colour_packet(of_data(name)) == colour_packet(column)
    return replace(column, in_data=is_copy)


def colour_packet(column: Column | str | None) -> bytes:
    """Encode a column. The page has any other colours already."""
    if not isinstance(column, Column):
        return b""
    header = {"key": column.key, "name": column.name, "ordered": column.ordered}
    header |= {"levels": column.levels} if column.levels is not None else {}
    header |= {"texts": column.texts} if column.texts is not None else {}
    return pack(header, {"values": column.values})


def read_column(name: str, cells: Array) -> Column:
    """Take numbers as they are, and any other cell as its place in ``levels``."""
    present = cells if cells.dtype != object else [each for each in cells if not is_missing(each)]
    if cells.dtype.kind in "iuf" or (cells.dtype == object and all(map(_is_numeric, present))):
        values = _as_floats(cells)
        distinct = np.unique(values[np.isfinite(values)])
        large = np.abs(distinct).max(initial=0) >= 2**53
        if large or len(distinct) > _FEW_VALUES or (distinct % 1).any() or np.isinf(values).any():
            lossy = cells.dtype == object or (large and cells.dtype.kind != "f")
            texts = exact_texts(cells) if lossy or np.isinf(values).any() else None
            return Column(name, np.where(np.isinf(values), np.nan, values), texts=texts)
    listed, texts = _as_objects(cells), exact_texts(cells)
    firsts = {text: each for text, each in zip(texts, listed, strict=True) if text is not None}
    try:
        levels = sorted(firsts, key=firsts.__getitem__)
    except (TypeError, ValueError):  # Cells of several types.
        levels = [text for text, _ in Counter(texts).most_common() if text is not None]
    places = {level: place for place, level in enumerate(levels)}
    timed = all(isinstance(each, _TIMES) for each in firsts.values())
    codes = np.array([np.nan if text is None else places[text] for text in texts], np.float64)
    return Column(name, codes, tuple(levels), timed and len(levels) > _FEW_VALUES)


def exact_texts(cells: Array) -> list[str | None]:
    """Spell each cell so that reading it gives the cell again. A gap is None."""
    return [None if is_missing(each) else exact_text(each) for each in _as_objects(cells)]


def exact_text(cell: Any) -> str:
    return str(cell).removesuffix(".0") if isinstance(cell, float | np.floating) else str(cell)


def _as_objects(cells: Array) -> list[Any]:
    if cells.dtype.kind == "f" and cells.itemsize < 8:
        return list(cells)  # As a Python float, 0.1 would be 0.10000000149011612.
    if cells.dtype.kind in "Mm":
        coarse = cells.astype(f"{cells.dtype.kind}8[us]")  # Python's times have no nanoseconds.
        return coarse.tolist() if np.array_equal(coarse, cells, equal_nan=True) else list(cells)
    return cells.tolist()


def _is_numeric(cell: Any) -> bool:
    return is_number(cell) or isinstance(cell, Decimal)


def _as_floats(cells: Array) -> Array:
    if cells.dtype == object:
        return np.array([np.nan if is_missing(each) else float(each) for each in cells])
    return cells.astype(np.float32 if cells.dtype in (np.float16, np.float32) else np.float64)


def _read_cells(values: Any) -> Array:
    """NumPy would spell a gap among texts as "nan", and round whole numbers that have one."""
    import narwhals as nw

    series = nw.from_native(values, eager_only=True, allow_series=True, pass_through=True)
    if isinstance(series, nw.DataFrame) and len(series.columns) == 1:
        series = next(series.iter_columns())
    if isinstance(series, nw.Series):
        is_whole = series.dtype.is_integer() and not series.null_count()
        has_nanoseconds = series.implementation.is_polars() and series.dtype == nw.Datetime("ns")
        if series.dtype.is_float() or is_whole or has_nanoseconds:
            return series.to_numpy()
        return np.fromiter(series.to_list(), object, len(series))
    if isinstance(values, list | tuple) and any(isinstance(each, str) for each in values):
        return np.fromiter(values, object, len(values))
    return to_numpy(values)


def _order_of(values: Any, store: RunStore) -> Array | slice:
    """Find each sample's place in a series whose index is that of ``X`` in another order."""
    own = values.index if hasattr(values, "iloc") else None
    if own is None or not own.is_unique or read_index(values) is None:
        return slice(None)
    if store.index is None and not store.counts_rows:
        return slice(None)
    wanted = np.arange(len(own)) if store.index is None else store.index.to_pandas()
    with suppress(TypeError, ValueError):  # Indices of unlike kinds may refuse to be compared.
        order = own.get_indexer(wanted)
        if np.array_equal(np.sort(order), np.arange(len(own))):
            return order
    return slice(None)
