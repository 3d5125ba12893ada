"""Columns to colour and sort the samples by. ``js/state/rows.ts`` reads their packets."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_dataframe, to_numpy
from dbm_widget.core.checks import is_number
from dbm_widget.core.messages import excerpt, suggestion
from dbm_widget.data.labels import is_missing
from dbm_widget.data.samples import Samples
from dbm_widget.data.tables import column_names, read_columns, select_columns
from dbm_widget.run.store import RunStore
from dbm_widget.transport.packets import pack
from dbm_widget.transport.thumbnails import cell_text, image_shape

_MOST_NAMES = 1000
# So much goes to the page unasked, so that it needs no kernel to colour or sort by it.
_MOST_CELLS, _MOST_BYTES, _MOST_SENT = 400_000, 1_500_000, 40
# Whole numbers with at most so many values are categories.
_FEW_VALUES = 8
_OF_THE_FRAME = ("predicted", "confidence")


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
    """

    name: str
    values: Array
    levels: tuple[str, ...] | None = None
    ordered: bool = False
    in_data: bool = True

    @property
    def key(self) -> str:
        return f"column {self.name}"


def names_of(samples: Samples | None) -> list[str]:
    """List the columns of a table. Images, sparse rows and texts have none."""
    if samples is None or len(samples.form.shape) != 1 or hasattr(samples.data, "tocsr"):
        return []
    if is_dataframe(samples.data):
        return [str(name) for name in column_names(samples.data)]
    return [] if image_shape(samples) else [f"feature {i}" for i in range(samples.form.shape[0])]


def cells_of(samples: Samples, place: int) -> Array:
    if is_dataframe(samples.data):
        name = column_names(samples.data)[place]
        return read_columns(select_columns(samples.data, [name], "the plane"))[0][2]
    return to_numpy(samples.data[:, place])


def columns_state(samples: Samples | None) -> dict[str, Any]:
    """Name the columns, and encode as many as fit."""
    names, room = names_of(samples), _MOST_BYTES
    packets: list[dict[str, bytes]] = []
    if samples is not None:
        for place, name in enumerate(names[: min(_MOST_CELLS // len(samples), _MOST_SENT)]):
            packet = encode_column(read_column(name, cells_of(samples, place)))
            if len(packet) <= room:
                packets.append({"packet": packet})
                room -= len(packet)
    return {"names": names[:_MOST_NAMES], "sent": packets}


def read_colouring(store: RunStore, values: Any, name: Any = None) -> Column | str | None:
    """Read what ``color_by`` takes."""
    if values is None or isinstance(values, Column):
        return values
    if isinstance(values, str | int):
        names, name = names_of(store.samples), str(values)
        if store.samples is not None and name in names:
            cells = cells_of(store.samples, names.index(name))
        elif name in _OF_THE_FRAME:
            return name
        else:
            known = [*_OF_THE_FRAME, *names]
            raise ValueError(
                f"There is no column {name!r} to colour by. Use one of {excerpt(known)}, or pass "
                f"one value for each sample.{suggestion(name, known)}"
            )
    else:
        cells, count = _read_cells(values), len(store.scene.points)
        if cells.shape not in ((count,), (count, 1)):
            raise ValueError(
                f"color_by needs a column's name, or one value for each of the {count:,} samples; "
                f"got shape {cells.shape}."
            )
        name = str(name or getattr(values, "name", None) or "values")
    return read_column(name, cells.ravel())


def encode_column(column: Column) -> bytes:
    header = {"name": column.name, "levels": column.levels, "ordered": column.ordered}
    return pack(
        {name: part for name, part in header.items() if part is not None}, {"values": column.values}
    )


def read_column(name: str, cells: Array) -> Column:
    """Take numbers as they are, and any other cell as its place in ``levels``. A gap is NaN."""
    if cells.dtype == object and all(is_number(each) or is_missing(each) for each in cells):
        cells = np.array([np.nan if is_missing(each) else each for each in cells], float)
    if cells.dtype.kind in "iuf":
        cells = np.where(np.isfinite(cells), cells, np.nan).astype(np.float64)
        distinct = np.unique(cells[~np.isnan(cells)])
        if len(distinct) > _FEW_VALUES or (distinct % 1).any():
            return Column(name, cells)
    listed = (cells.astype("M8[us]") if cells.dtype.kind == "M" else cells).tolist()
    texts = [None if is_missing(each) else cell_text(each) for each in listed]
    firsts = {text: each for text, each in zip(texts, listed, strict=True) if text is not None}
    try:
        levels = sorted(firsts, key=firsts.__getitem__)
    except (TypeError, ValueError):  # Cells of several types.
        levels = [text for text, _ in Counter(texts).most_common() if text is not None]
    places = {level: place for place, level in enumerate(levels)}
    timed = all(isinstance(each, date | timedelta) for each in firsts.values())
    codes = np.array([np.nan if text is None else places[text] for text in texts], np.float64)
    return Column(name, codes, tuple(levels), timed and len(levels) > _FEW_VALUES)


def _read_cells(values: Any) -> Array:
    if isinstance(values, list | tuple) and any(isinstance(each, str) for each in values):
        return np.fromiter(values, object, len(values))  # NumPy would spell a gap as "nan".
    return to_numpy(values)


def colour_state(colouring: Column | str | None) -> dict[str, Any]:
    if isinstance(colouring, Column):
        return {"_colour": colouring.key, "_colour_column": {"packet": encode_column(colouring)}}
    return {"_colour": colouring or "", "_colour_column": {"packet": b""}}
