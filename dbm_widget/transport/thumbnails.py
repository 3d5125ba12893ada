"""Samples as the inspector shows them: images, or features by name."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from dbm_widget.core.arrays import Array, is_dataframe, is_sparse, to_numpy
from dbm_widget.data.forms import Form
from dbm_widget.data.images import ImageShape, image_shape
from dbm_widget.data.labels import is_missing
from dbm_widget.data.samples import Samples
from dbm_widget.data.tables import TableForm, column_names, read_columns, select_columns
from dbm_widget.transport.packets import pack

THUMBNAIL, CLOSE_UP = 64, 256
_FEW_FEATURES, _MANY_FEATURES = 40, 1000
# All the samples go to the page at once if they fit, so that it needs no kernel to show them.
_MOST_BYTES, _MOST_PIXELS, _MOST_CELLS = 2_500_000, 16_000_000, 100_000


class Thumbnails:
    """Encodes data of the samples' form as packets that ``js/inspector/thumbnails.ts`` reads."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self.shape = image_shape(samples)

    def of_all(self) -> bytes | None:
        """A thumbnail of every sample, or None if they would take too many bytes."""
        count, width = len(self.samples), len(self.samples.form.stats.low)
        if self.shape is None and count * min(width, _FEW_FEATURES) > _MOST_CELLS:
            return None
        if self.shape is not None and count * width > _MOST_PIXELS:
            return None
        some = np.arange(0, count, max(count // 100, 1))
        if len(self.of_rows(some)) * count / len(some) > _MOST_BYTES:
            return None
        return self.of_rows(np.arange(count))

    def of_rows(self, rows: Array, side: int = THUMBNAIL) -> bytes:
        # A table costs by the column each time that it is read, however few the rows.
        whole = isinstance(self.samples.form, TableForm)
        return self.of_data(
            [self.samples.take(rows)] if whole else self.samples.batches(rows), side
        )

    def of_data(self, batches: Iterable[Any], side: int) -> bytes:
        form, shape = self.samples.form, self.shape
        if shape is None:
            most = _FEW_FEATURES if side == THUMBNAIL else _MANY_FEATURES
            words = self.samples.words
            rows = [row for batch in batches for row in features_of(form, batch, most, words=words)]
            text = json.dumps(rows, separators=(",", ":")).encode("ascii")
            return pack(
                {"features": math.prod(form.shape)}, {"text": np.frombuffer(text, np.uint8)}
            )
        images = (_as_bytes(self.scaled(form.values(each), side)) for each in batches)
        return _image_packet(np.concatenate([*images]))

    def scaled(self, values: Array, side: int = THUMBNAIL) -> Array:
        """Grey or RGB images. A channel's range in the data is 0 to 1, to undo normalising."""
        shape, stats = self.shape, self.samples.form.stats
        assert shape is not None
        shown = 3 if shape.channels >= 3 else 1
        low = np.nanmin(shape.images(stats.low), axis=(0, 1, 2))[:shown]
        high = np.nanmax(shape.images(stats.high), axis=(0, 1, 2))[:shown]
        images = (shape.images(values)[..., :shown] - low) / np.where(high > low, high - low, 1)
        return _shrunk(np.nan_to_num(images), _stride(shape, side))


def heat_packet(shape: ImageShape, values: Array) -> bytes:
    """Encode a value for each of a sample's as a grey close-up, in which the highest is white."""
    heat = shape.images(values)[..., :1] / (values.max() or 1)
    return _image_packet(_as_bytes(_shrunk(heat, _stride(shape, CLOSE_UP))))


def _image_packet(images: Array) -> bytes:
    header = dict(zip(("height", "width", "channels"), images.shape[1:], strict=True))
    return pack(header, {"pixels": images.ravel()})


def _stride(shape: ImageShape, side: int) -> int:
    return math.ceil(max(shape.height, shape.width) / side)


def _shrunk(images: Array, stride: int) -> Array:
    """Average over squares of ``stride`` pixels."""
    for axis in (1, 2) if stride > 1 else ():
        starts = np.arange(0, images.shape[axis], stride)
        sizes = np.diff(starts, append=images.shape[axis]).reshape(-1, *[1] * (3 - axis))
        images = np.add.reduceat(images, starts, axis=axis) / sizes
    return images


def _as_bytes(images: Array) -> Array:
    return np.rint(255 * np.clip(images, 0, 1)).astype(np.uint8)


def features_of(
    form: Form,
    batch: Any,
    most: int | None,
    spell: Callable[[Any], str] | None = None,
    words: Mapping[int, str] | None = None,
) -> Iterator[list[tuple[str, str]]]:
    """Each sample's first names and values; for sparse data and for words, its largest."""
    spell = spell or cell_text
    if is_sparse(batch) or words:
        matrix, known = csr_array(batch if is_sparse(batch) else to_numpy(batch)), words or {}
        for start, end in zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True):
            entries = start + np.argsort(-np.abs(matrix.data[start:end] * 1.0), kind="stable")
            cells = zip(matrix.indices[entries[:most]], matrix.data[entries], strict=False)
            yield [(known.get(at, f"feature {at}"), spell(cell)) for at, cell in cells]
        return
    if isinstance(form, TableForm):
        if is_dataframe(batch):
            batch = select_columns(batch, column_names(batch)[:most], "the plane")
        columns = [(str(name), cells) for name, _, cells in read_columns(batch)[:most]]
    else:
        values = to_numpy(batch).reshape(len(batch), -1)[:, :most]
        columns = [(f"feature {index}", cells) for index, cells in enumerate(values.T)]
    names = [name for name, _ in columns]
    for row in zip(*(cells for _, cells in columns), strict=True):
        yield list(zip(names, map(spell, row), strict=True))


def cell_text(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        cell = float(cell)
        if math.isnan(cell):
            return "missing"
        # Whole numbers, such as years and ids, keep all their digits.
        return f"{cell:.0f}" if 1e4 <= abs(cell) < 1e16 and cell % 1 == 0 else f"{cell:.6g}"
    return "missing" if is_missing(cell) else str(cell)[:200]
