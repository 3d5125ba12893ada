"""Read a data set or a loader into arrays, keeping rows and labels paired."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dbm_widget.core.arrays import is_dataframe, is_instance, is_tensor, to_numpy
from dbm_widget.core.checks import MAX_SAMPLES, MAX_VALUES, too_many
from dbm_widget.core.messages import excerpt, text_error, warn
from dbm_widget.data.labels import Labels
from dbm_widget.data.loaders import is_batched, is_keras_batches, is_loader, reading
from dbm_widget.data.roles import (
    LABEL_KEYS,
    Column,
    are_masks,
    are_the_labels,
    could_be_labels,
    is_bookkeeping,
)

_SAMPLE_KEYS = ("pixel_values", "image", "images", "img", "x", "X", "features", "inputs", "input")


@dataclass(frozen=True, eq=False)
class Extras:
    """What a data set yields beside each sample and its label, such as a mask.

    ``columns`` are arrays or tensors, by their key or position. ``key`` is the sample's own.
    """

    key: str | int = 0
    columns: Mapping[Any, Any] = field(default_factory=dict)


def is_dataset(value: Any) -> bool:
    """Whether this is a dataset, a loader, or any sequence of what a dataset yields."""
    if is_instance(value, "torch.utils.data", "Dataset") or is_loader(value):
        return True
    if is_keras_batches(value):
        return True
    kind = type(value)
    if not (hasattr(kind, "__len__") and hasattr(kind, "__getitem__")) or is_dataframe(value):
        return False
    if hasattr(value, "dtype") or isinstance(value, Mapping) or not len(value):
        return False
    with reading(value) as items:
        first = next(iter(items))
    if isinstance(first, Mapping):
        cells = [cell for key, cell in first.items() if not is_bookkeeping(key)]
        are_texts = cells and all(isinstance(cell, str) for cell in cells)
        if is_instance(value, "datasets", "Dataset") or "text" in first or are_texts:
            return True
        return any(_is_array(first.get(key)) for key in ("input_ids", *_SAMPLE_KEYS))
    is_pair = isinstance(first, tuple) and len(first) == 2
    return is_pair and _is_array(first[0]) and not _is_array(first[1])


def _is_array(value: Any) -> bool:
    return isinstance(value, list) or hasattr(value, "getpixel") or getattr(value, "ndim", 0) > 0


def read_dataset(source: Any, labels: Labels | None) -> tuple[Any, list[Any] | None, Extras]:
    """Read all samples, their own labels or None, and their extras. ``labels`` were given apart."""
    batched = is_batched(source)
    samples: list[Any] = []
    others: defaultdict[Any, list[Any]] = defaultdict(list)
    values = 0
    with reading(source) as items:
        for item in items:
            key, sample, rest = _split(item, batched)
            rows = _copied_rows(sample, batched)
            samples.extend(rows)
            values += int(np.prod(rows.shape))
            for name, part in rest.items():
                with suppress(TypeError, ValueError):  # It is no array, and so no input or label.
                    others[name].extend(_copied_rows(part, batched))
            if len(samples) > MAX_SAMPLES or values > MAX_VALUES:
                raise too_many(f"at least {len(samples):,} samples with {values:,} values")
    if not samples:
        raise ValueError("The dataset is empty. Pass one that yields samples.")
    if (stacked := _stacked(samples)) is None:
        raise text_error("samples that differ in shape")
    columns = {name: cells for name, cells in others.items() if len(cells) == len(samples)}
    if is_keras_batches(source):
        columns.pop(2, None)  # The samples' weights.
    at = _label_key(columns, labels, stacked.shape[1:])
    own = None if at is None else [to_numpy(cell).tolist() for cell in columns[at]]
    # What follows the label, such as an index or a weight, is for the loop, unless it is a mask.
    late = [
        name for name in columns if isinstance(at, int) and isinstance(name, int) and name >= at
    ]
    inputs = {
        name: _stacked(cells)
        for name, cells in columns.items()
        if type(name) is type(key) and (name not in late or are_masks(cells, samples))
    }
    numbers = {
        name: array
        for name, array in inputs.items()
        if name not in LABEL_KEYS and (is_tensor(array) or np.asarray(array).dtype.kind in "fiub")
    }
    return stacked, own, Extras(key, numbers)


def _copied_rows(part: Any, batched: bool) -> Any:
    rows = part.detach().clone() if is_tensor(part) else np.array(part)
    return rows if batched else rows[None]


def _stacked(cells: list[Any]) -> Any:
    """One array or tensor, or None if the cells differ in shape."""
    if len({np.shape(cell) for cell in cells}) > 1:
        return None
    if is_tensor(cells[0]):
        import torch

        return torch.stack(cells)
    return np.stack(cells)


def _label_key(columns: Mapping[Any, Column], labels: Labels | None, shape: tuple[int, ...]) -> Any:
    """Find the key or the position of the label, among the parts that follow a sample."""
    places = [name for name in columns if isinstance(name, int)]
    if not places:
        return next((key for key in LABEL_KEYS if key in columns), None)
    fitting = [at for at in places if could_be_labels(columns[at])]
    if labels is not None:
        same = (at for at in fitting if len(fitting) == 1 or are_the_labels(columns[at], labels))
        return next(same, fitting[0] if fitting else None)
    if len(fitting) > 1:
        place = "the second" if fitting[0] == 1 else f"item {fitting[0] + 1}"
        warn(
            f"The dataset yields {max(places) + 1} items a sample, and {place} is taken for its "
            "label. To say which is meant, pass the labels as y, or yield (sample, label) pairs."
        )
    # What cannot be labels is reported as such, unless it has the shape of a sample's mask.
    others = (at for at in places if tuple(np.shape(columns[at][0])) != tuple(shape))
    return fitting[0] if fitting else next(others, None)


def _has_text(item: Mapping[Any, Any]) -> bool:
    cells = (item[key] for key in item.keys() - LABEL_KEYS)
    return any(isinstance(c[0] if isinstance(c, list) and c else c, str) for c in cells)


def _are_several(parts: Any, batched: bool) -> bool:
    shapes = [tuple(part.shape) for part in parts if hasattr(part, "shape")]
    # A loader turns a tuple of inputs into a list of batches.
    are_inputs = (batched or isinstance(parts, tuple)) and len(shapes) > 1 and all(shapes)
    return are_inputs or len(set(shapes)) > 1 or any(isinstance(part, str) for part in parts[:1])


def _split(item: Any, batched: bool) -> tuple[str | int, Any, dict[Any, Any]]:
    """Split an item into its sample's key or position, that sample, and the other parts."""
    if isinstance(item, Mapping):
        if "input_ids" in item:
            raise text_error("token ids")
        keys = [key for key in _SAMPLE_KEYS if key in item]
        if not keys and (len(item.keys() - LABEL_KEYS) > 1 or _has_text(item)):
            raise text_error("text or several inputs")
        if not keys:
            raise ValueError(
                f"The dataset yields the keys {excerpt(item)}. Name the sample one of "
                f"{excerpt(_SAMPLE_KEYS, 9)}, or yield (sample, label) pairs."
            )
        # A picture may stand beside the tensor that was made from it.
        rest = {
            k: part for k, part in item.items() if k != keys[0] and not hasattr(part, "getpixel")
        }
        return keys[0], item[keys[0]], {str(key): part for key, part in rest.items()}
    if isinstance(item[0] if isinstance(item, tuple | list) else item, str | bytes):
        raise text_error("raw text")
    if not isinstance(item, tuple | list):
        return 0, item, {}
    if isinstance(item[0], tuple | list) and _are_several(item[0], batched):
        raise text_error("text or several inputs")
    is_record = isinstance(item[0], Mapping)
    key, sample, rest = _split(item[0], batched) if is_record else (0, item[0], {})
    return key, sample, rest | dict(enumerate(item[1:], 1))
