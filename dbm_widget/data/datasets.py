"""Read a dataset or a loader once, keeping rows and labels paired."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dbm_widget.core.arrays import is_dataframe, is_instance, is_tensor, to_numpy
from dbm_widget.core.checks import MAX_SAMPLES, MAX_VALUES, too_many
from dbm_widget.core.held_state import keep_state
from dbm_widget.core.messages import excerpt, text_error, warn
from dbm_widget.core.process import user_code
from dbm_widget.core.undo import Undo

_SAMPLE_KEYS = ("pixel_values", "image", "images", "img", "x", "X", "features", "inputs", "input")
LABEL_KEYS = ("labels", "label", "y", "target", "targets")


def is_dataset(value: Any) -> bool:
    """Whether this is a dataset, a loader, or any sequence of what a dataset yields."""
    if any(is_instance(value, "torch.utils.data", name) for name in ("Dataset", "DataLoader")):
        return True
    if _is_keras_batches(value):
        return True
    kind = type(value)
    if not (hasattr(kind, "__len__") and hasattr(kind, "__getitem__")) or is_dataframe(value):
        return False
    if hasattr(value, "dtype") or isinstance(value, Mapping) or not len(value):
        return False
    with user_code():
        first = value[0]
    if isinstance(first, Mapping):
        if is_instance(value, "datasets", "Dataset") or "text" in first:
            return True
        return any(_is_array(first.get(key)) for key in ("input_ids", *_SAMPLE_KEYS))
    is_pair = isinstance(first, tuple) and len(first) == 2
    return is_pair and _is_array(first[0]) and not _is_array(first[1])


def _is_keras_batches(value: Any) -> bool:
    return is_instance(value, "keras.utils", "PyDataset")


def _is_array(value: Any) -> bool:
    return isinstance(value, list) or hasattr(value, "getpixel") or getattr(value, "ndim", 0) > 0


def open_dataset(source: Any, *, labelled: bool) -> tuple[Iterable[Any], bool, list[Any]]:
    """Find what a dataset yields, whether those are batches, and the generators that it draws on.

    ``labelled`` says that the labels were given apart, so that the order must not change.
    """
    from torch.utils.data import BatchSampler, DataLoader, IterableDataset, SequentialSampler

    batched = isinstance(source, DataLoader) and source.batch_sampler is not None
    generators = []
    items: Iterable[Any] = source
    if isinstance(source, DataLoader):
        sampler = source.batch_sampler if batched else source.sampler
        sampler = sampler.sampler if isinstance(sampler, BatchSampler) else sampler
        in_order = isinstance(sampler, SequentialSampler)
        if labelled and not in_order and not isinstance(source.dataset, IterableDataset):
            raise ValueError(
                "This DataLoader shuffles, so its rows would not match y. Leave y out and let the "
                "loader yield (sample, label) pairs, or pass loader.dataset."
            )
        batched = batched or isinstance(source.sampler, BatchSampler)
        generators = [g for g in (source.generator, getattr(sampler, "generator", None)) if g]
    elif not isinstance(source, IterableDataset):
        batched = _is_keras_batches(source)
        if batched and labelled and getattr(source, "shuffle", False):
            raise ValueError("This dataset shuffles, so its rows would not match y. Leave y out.")
        items = (source[index] for index in range(len(source)))
    return items, batched, generators


def read_dataset(source: Any, *, labelled: bool) -> tuple[Any, Any]:
    """Read all samples, and their labels or None."""
    import torch

    items, batched, generators = open_dataset(source, labelled=labelled)
    samples: list[Any] = []
    labels: list[Any] = []
    values = 0
    with user_code(), Undo() as undo:
        keep_state(generators, undo)
        for item in items:
            sample, label = _split(item)
            if not (samples or labelled or _is_keras_batches(source)):  # Keras's third is weights.
                _warn_if_ambiguous(item)
            rows = sample.detach().clone() if is_tensor(sample) else np.array(sample)
            rows = rows if batched else rows[None]
            samples.extend(rows)
            values += int(np.prod(rows.shape))
            if label is not None:
                labels.extend(to_numpy(label).tolist() if batched else [to_numpy(label).tolist()])
            if len(samples) > MAX_SAMPLES or values > MAX_VALUES:
                raise too_many(f"at least {len(samples):,} samples with {values:,} values")
    if len({tuple(sample.shape) for sample in samples}) > 1:
        raise text_error("samples that differ in shape")
    if not samples:
        raise ValueError("The dataset is empty. Pass one that yields samples.")
    return (torch.stack if is_tensor(samples[0]) else np.stack)(samples), labels or None


def _warn_if_ambiguous(item: Any) -> None:
    if isinstance(item, tuple | list) and len(item) > 2:
        warn(
            f"The dataset yields {len(item)} items a sample, and the second is taken for its "
            "label. To say which is meant, pass the labels as y, or yield (sample, label) pairs."
        )


def _has_text(item: Mapping[Any, Any]) -> bool:
    cells = (item[key] for key in item.keys() - LABEL_KEYS)
    return any(isinstance(c[0] if isinstance(c, list) and c else c, str) for c in cells)


def _are_several(parts: Any) -> bool:
    shapes = {tuple(part.shape) for part in parts if hasattr(part, "shape")}
    return len(shapes) > 1 or any(isinstance(part, str) for part in parts[:1])


def _split(item: Any) -> tuple[Any, Any]:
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
        return item[keys[0]], next((item[key] for key in LABEL_KEYS if key in item), None)
    if isinstance(item[0] if isinstance(item, tuple | list) else item, str | bytes):
        raise text_error("raw text")
    if isinstance(item, tuple | list):
        if isinstance(item[0], tuple | list) and _are_several(item[0]):
            raise text_error("text or several inputs")
        sample = _split(item[0])[0] if isinstance(item[0], Mapping) else item[0]
        return sample, item[1] if len(item) > 1 else None
    return item, None
