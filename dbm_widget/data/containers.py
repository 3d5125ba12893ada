"""One array from the containers that labels, scores and embeddings come in."""

from enum import Enum
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_instance, to_numpy
from dbm_widget.core.messages import warn


def as_array(value: Any) -> Array:
    """Convert as ``to_numpy`` does, keeping text as it is and stacking a column of vectors."""
    if isinstance(value, list | tuple) and any(isinstance(cell, str) for cell in value):
        # NumPy would turn a NaN or a number among strings into a string, and garble an enum.
        return np.fromiter(value, object, len(value))
    array = np.asarray(value) if is_instance(value, "pyarrow", "Array") else to_numpy(value)
    if array.dtype != object or not array.ndim or not array.size:
        return array
    if array.size == len(array) and all(map(_is_vector, array.flat)):
        # Spark's vectors have toArray.
        rows = [to_numpy(c.toArray() if hasattr(c, "toArray") else c) for c in array.flat]
        return np.stack(rows) if len({row.shape for row in rows}) == 1 else array
    return array.astype(float) if all(isinstance(c, float) for c in array.flat) else array


def _is_vector(cell: Any) -> bool:
    if isinstance(cell, tuple):  # A tuple of anything else may be a label.
        return all(isinstance(each, float | np.floating) for each in cell)
    return isinstance(cell, list) or hasattr(cell, "toArray") or bool(getattr(cell, "shape", ()))


def label_batches(y: Any, count: int | None = None) -> list[Array] | None:
    """Find the batches in a list of batches of labels, ``count`` in all if that is known.

    Return None for anything else, such as one-hot rows or each sample's list of tags.
    """
    if not isinstance(y, list | tuple) or not y or len(y) == count:
        return None
    if not all(isinstance(part, list | tuple) or getattr(part, "shape", ()) for part in y):
        return None
    parts = [as_array(part) for part in y]
    sizes = [len(part) for part in parts]
    if sum(sizes) == count or all(part.ndim == 2 for part in parts):
        return parts
    if count is not None or max(sizes) < 2 or any(part.ndim != 1 for part in parts):
        return None
    are_lists = isinstance(y[0], list | tuple)
    if len(set(sizes)) > 1:
        # Tags never repeat within a sample, and only a loader's last batch is short.
        repeats = any(len(set(map(str, part.tolist()))) < len(part) for part in parts)
        return parts if repeats or (not are_lists and len(set(sizes[:-1])) == 1) else None
    rows = np.stack(parts)
    if rows.dtype.kind in "fiub" and rows.min() >= 0 and rows.max() <= 1:
        is_one_hot = np.allclose(rows.sum(axis=1), 1, atol=0.01)
        return None if is_one_hot or len(parts) > 4 * sizes[0] or (rows % 1).any() else parts
    return None if are_lists and len(parts) > 4 * sizes[0] else parts


def is_enum_value(value: Any) -> bool:
    """Whether a member of an enum is equal to its own value, as those of a StrEnum are."""
    return isinstance(value, Enum) and isinstance(value, str | int | float)


def pandas_index(value: Any) -> Any:
    """The index of a pandas frame or series, and None for anything else."""
    is_pandas = any(is_instance(value, "pandas", kind) for kind in ("DataFrame", "Series"))
    return value.index if is_pandas else None


def counts_rows(index: Any) -> bool:
    """Whether an index only counts the rows from 0, and so says nothing of them."""
    return index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))


def warn_if_reordered(index: Any, name: str, reference: Any, reference_name: str) -> None:
    """Rows pair by position, so warn if two indices name the same rows in different orders."""
    if index is None or reference is None or len(index) != len(reference) or counts_rows(index):
        return
    if not index.equals(reference) and set(index) == set(reference):
        warn(
            f"{name} has the index of {reference_name} in another order, and rows are paired by "
            f"position. To pair them by the index, pass {name}.loc[{reference_name}.index]; if "
            f"the positions are right, pass {name}.reset_index(drop=True)."
        )
