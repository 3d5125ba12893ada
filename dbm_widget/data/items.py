"""Samples that cannot be blended: texts, token ids, sequences of unequal length, several inputs."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_dataframe, is_instance, is_tensor, to_numpy
from dbm_widget.core.checks import MAX_SAMPLES, too_many
from dbm_widget.core.messages import NotBlendableError, excerpt
from dbm_widget.core.types import Batch, Record
from dbm_widget.data.datasets import is_dataset
from dbm_widget.data.labels import Labels, is_missing, read_labels
from dbm_widget.data.loaders import is_batched, reading, shuffles, warn_if_incomplete
from dbm_widget.data.roles import LABEL_KEYS, are_masks, are_the_labels, could_be_labels
from dbm_widget.data.samples import Samples, check_paired, read_data


@dataclass(frozen=True, eq=False)
class Items:
    """A private copy of the user's rows. Each is a text, a sequence, or a dict or tuple of those.

    ``columnar`` says that ``X`` was a dict or a tuple of whole columns, as its batches then are.
    ``shuffled`` says that they come from a loader whose next pass may have another order.
    """

    rows: list[Any]
    columnar: bool = False
    shuffled: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def are_texts(self) -> bool:
        return isinstance(self.rows[0], str)

    @cached_property
    def notes(self) -> set[Any]:
        """The columns beside token ids that are for people, and would trip a collator."""
        if not (isinstance(self.rows[0], Mapping) and "input_ids" in self.rows[0]):
            return set()
        return {key for row in self.rows for key, cell in row.items() if _is_note(cell)}

    def take(self, rows: Array) -> Batch:
        """Copy some rows, in the form that a model or its ``preprocess`` takes."""
        taken = [self.rows[row] for row in rows]
        if self.notes:
            taken = [{key: row[key] for key in row if key not in self.notes} for row in taken]
        taken = [_copied(row) for row in taken]
        return as_columns(taken) if self.columnar or isinstance(taken[0], tuple) else taken

    def lengths(self) -> Array:
        """Measure each row, so that a batch can hold rows that need little padding."""
        firsts = (dict(parts_of(row)).get("input_ids", next(parts_of(row))[1]) for row in self.rows)
        return np.array(
            [len(part) if isinstance(part, str | list) or np.ndim(part) else 0 for part in firsts]
        )


def without_padding(row: Any) -> Any:
    """A tokenised row without the positions that its mask leaves out. Any other row as it is."""
    if not (isinstance(row, Mapping) and "input_ids" in row and "attention_mask" in row):
        return row
    kept = to_numpy(row["attention_mask"]).astype(bool)
    if kept.ndim != 1 or not kept.any():
        return row
    return {
        k: to_numpy(p)[kept].tolist() if np.shape(p) == kept.shape else p for k, p in row.items()
    }


def parts_of(row: Any) -> Iterator[tuple[str, Any]]:
    """Name each input of one row."""
    if isinstance(row, Mapping):
        return ((str(key), part) for key, part in row.items())
    if isinstance(row, tuple):
        return ((f"input {index}", part) for index, part in enumerate(row))
    return iter([("text" if isinstance(row, str) else "input", row)])


def as_columns(rows: Sequence[Record]) -> Batch:
    """Turn dicts into a dict of columns, or tuples into a tuple. Equal arrays are stacked."""
    if isinstance(rows[0], Mapping):
        return {key: _stacked([row[key] for row in rows]) for key in rows[0]}
    return tuple(_stacked(list(column)) for column in zip(*rows, strict=True))


def read_inputs(X: Any, y: Any = None) -> tuple[Samples | Items, Labels | None]:
    """Read samples of any kind with their labels."""
    columnar = isinstance(X, Mapping) or _is_several(X, y)
    if not columnar:
        try:
            return read_data(X, y)
        except NotBlendableError:
            pass
    return read_items(X, y, columnar=columnar)


def read_items(X: Any, y: Any, *, columnar: bool) -> tuple[Items, Labels | None]:
    labels = None if y is None else read_labels(y)
    items, own = _read_items(X, labels, columnar=columnar)
    if not 0 < len(items) <= MAX_SAMPLES:
        empty = ValueError("X is empty. Pass one row a sample.")
        raise too_many(f"{len(items):,} samples") if len(items) else empty
    if missing := [row for row, item in enumerate(items.rows) if is_missing(item)]:
        raise ValueError(f"X has missing samples, at rows {excerpt(missing)}. Drop those rows.")
    labels = read_labels(own) if labels is None and own else labels
    warn_if_incomplete(X, len(items))
    check_paired(len(items), labels)
    return items, labels


def with_extras(samples: Samples) -> Items:
    """The samples together with the other inputs that their data set yields."""
    key, columns = samples.extras.key, samples.extras.columns
    rows = zip(samples.take(np.arange(len(samples))), *columns.values(), strict=True)
    if isinstance(key, int):
        return Items(list(rows))
    return Items([dict(zip([key, *columns], row, strict=True)) for row in rows], columnar=True)


def _is_several(X: Any, y: Any) -> bool:
    """Tell whole columns, one for each input of the model, from a short list of samples."""
    if not (isinstance(X, tuple | list) and 1 < len(X) <= 16):
        return False
    if not all(len(getattr(part, "shape", ())) or isinstance(part, list) for part in X):
        return False
    sizes = {len(part) if isinstance(part, list) else part.shape[0] for part in X}
    if y is not None:
        return hasattr(y, "__len__") and sizes == {len(y)} != {len(X)}
    shapes = {tuple(getattr(part, "shape", ())) for part in X}
    return len(sizes) == 1 and len(shapes) > 1 and min(map(len, shapes)) > 1


def _read_items(X: Any, labels: Labels | None, *, columnar: bool) -> tuple[Items, Any]:
    if is_dataframe(X):
        import narwhals as nw

        X, columnar = nw.from_native(X, eager_only=True).to_dict(as_series=False), True
    if columnar:
        pairs = [_labelled(row) if isinstance(X, Mapping) else (row, None) for row in _unbatched(X)]
    elif is_dataset(X):
        with reading(X) as source:
            parts = (_rows_in(item) if is_batched(X) else [item] for item in source)
            rows = [_copied(row) for part in parts for row in part]
        rows = _masks_first(rows)
        at = _label_position(rows, labels)
        pairs = [_labelled(row, at) for row in rows]
    else:
        column = X.ravel() if isinstance(X, np.ndarray) and X.dtype.kind in "OUS" else X
        pairs = [(_copied(row), None) for row in column]
    samples, own = [row for row, _ in pairs], [label for _, label in pairs]
    columnar = columnar and all(isinstance(row, dict | tuple) for row in samples)
    return Items(samples, columnar, shuffles(X)), own if own and own[0] is not None else None


def _masks_first(rows: list[Any]) -> list[Any]:
    """Move a mask that follows the label to the inputs, which are the parts before the label."""
    if not rows or not all(isinstance(row, tuple) and len(row) == 3 for row in rows):
        return rows
    samples, second, third = zip(*rows, strict=True)
    is_late = are_masks(third, samples) and could_be_labels(second)
    return list(zip(samples, third, second, strict=True)) if is_late else rows


def _label_position(rows: list[Any], labels: Labels | None) -> int | None:
    """Find the label in a data set's tuples: the part that equals ``labels``, or else the last."""
    if not rows or not all(isinstance(row, tuple) and len(row) > 1 for row in rows):
        return None
    columns = dict(enumerate([*zip(*rows, strict=False)][1:], 1))
    same = next((at for at in reversed(columns) if are_the_labels(columns[at], labels)), None)
    last = columns[len(columns)]
    is_mask = (
        np.shape(last[0]) == np.shape(rows[0][0]) != () if hasattr(last[0], "shape") else False
    )
    is_label = not is_mask and (labels is None or could_be_labels(last))
    return same or (len(columns) if is_label else None)


def _unbatched(batch: Any) -> list[Any]:
    """Split a dict or a tuple of columns into rows."""
    keys = list(batch) if isinstance(batch, Mapping) else range(len(batch))
    columns = {key: _cells(batch[key]) for key in keys}
    sizes = {key: len(column) for key, column in columns.items()}
    if len(set(sizes.values())) > 1:
        raise ValueError(
            f"The inputs in X differ in length: {sizes}. Pass one row a sample in each."
        )
    rows = zip(*columns.values(), strict=True)
    return [
        dict(zip(keys, row, strict=True)) if isinstance(batch, Mapping) else row for row in rows
    ]


def _rows_in(batch: Any) -> list[Any]:
    """Split a loader's batch, whose lists are columns unless they hold texts or records."""
    if isinstance(batch, Mapping):
        return _unbatched(batch)
    if not isinstance(batch, tuple | list) or not batch or not hasattr(batch[0], "__len__"):
        return _cells(batch)
    records = isinstance(batch[0], Mapping) and all(isinstance(part, Mapping) for part in batch)
    if records or isinstance(batch[0], str):
        return _cells(batch)
    return _unbatched([_rows_in(part) for part in batch])


def _cells(column: Any) -> list[Any]:
    if isinstance(column, str) or not hasattr(column, "__len__"):
        raise TypeError(
            f"X is a dict, so each of its values must hold one row a sample; got {column!r:.60}."
        )
    return [_copied(cell) for cell in (to_numpy(column) if is_dataframe(column) else column)]


def _labelled(item: Any, at: int | None = None) -> tuple[Any, Any]:
    """Split what a dataset yields into the sample and its label, which a tuple has at ``at``."""
    label = None
    if at is not None:
        item, label = item[0] if at == 1 else item[:at], item[at]
    if isinstance(item, Mapping):
        label = next((item[key] for key in LABEL_KEYS if key in item), label)
        item = {key: part for key, part in item.items() if key not in LABEL_KEYS}
        texts = [part for part in item.values() if isinstance(part, str)]
        # Beside a lone text, a number is an id and no input.
        if len(texts) == 1 and all(
            not hasattr(part, "__len__") or part is texts[0] for part in item.values()
        ):
            item = texts[0]
    return item, None if label is None else to_numpy(label).tolist()


def _copied(part: Any) -> Any:
    if is_tensor(part):
        return part.detach().clone()
    if isinstance(part, bytes):
        return part.decode(errors="replace")
    if isinstance(part, tuple):
        return tuple(map(_copied, part))
    if isinstance(part, Mapping):
        return {key: _copied(value) for key, value in part.items()}
    if is_instance(part, "PIL.Image", "Image"):
        return part.copy()
    return str(part) if isinstance(part, str) else copy.copy(part)


def _is_note(cell: object) -> bool:
    if isinstance(cell, Mapping):
        return any(map(_is_note, cell.values()))
    if isinstance(cell, list) and cell:
        return _is_note(cell[0])
    return cell is None or isinstance(cell, str)


def _stacked(cells: list[Any]) -> Any:
    if len({getattr(cell, "shape", None) for cell in cells}) > 1 or not hasattr(cells[0], "shape"):
        return cells
    if is_tensor(cells[0]):
        import torch

        return torch.stack(cells)
    return np.stack(cells)
