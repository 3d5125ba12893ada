"""Go through a data set or a loader once, so that the user's own next pass is as it would be."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from dbm_widget.core.arrays import is_instance
from dbm_widget.core.held_state import keep_state, stateful_parts
from dbm_widget.core.messages import warn
from dbm_widget.core.process import user_code
from dbm_widget.core.settings import owns_process
from dbm_widget.core.types import DataLoader
from dbm_widget.core.undo import Undo


def is_loader(value: object) -> bool:
    return is_instance(value, "torch.utils.data", "DataLoader")


def is_keras_batches(value: object) -> bool:
    return is_instance(value, "keras.utils", "PyDataset")


def is_batched(source: Any) -> bool:
    if not is_loader(source):
        return is_keras_batches(source)
    return source.batch_sampler is not None or _is_batch_sampler(source.sampler)


def shuffles(source: Any) -> bool:
    """Whether another pass may give the rows in another order."""
    if not is_loader(source):
        return is_keras_batches(source) and bool(getattr(source, "shuffle", False))
    if source.num_workers > 1 and not getattr(source, "in_order", True):
        return True
    sampler = _row_sampler(source)
    is_fixed = isinstance(sampler, list | tuple | range) or not getattr(sampler, "shuffle", True)
    in_order = is_instance(sampler, "torch.utils.data", "SequentialSampler")
    return not (is_fixed or in_order or _is_stream(source.dataset))


@contextmanager
def reading(source: Any) -> Iterator[Iterable[Any]]:
    """Give what a data set or a loader yields. Its generators and tokenisers are then put back."""
    with user_code(), Undo() as undo:
        keep_state(stateful_parts([*_nested(source)]), undo)
        if is_loader(source):
            yield _detached(source)
        elif _is_stream(source):
            yield source
        else:
            yield (source[index] for index in range(len(source)))


def check_order(source: Any) -> None:
    """Refuse a source whose rows would not match labels that are given apart."""
    if shuffles(source):
        raise ValueError(
            f"This {type(source).__name__} shuffles, so its rows would not match y. Leave y out "
            "and let it yield (sample, label) pairs"
            + (", or pass loader.dataset." if is_loader(source) else ".")
        )


def warn_if_incomplete(source: Any, count: int) -> None:
    """Say so if the ``count`` rows that a loader gave are not each of its samples once."""
    if not is_loader(source):
        return
    sampler, fix = _row_sampler(source), "Pass loader.dataset to count every sample."
    wrappers = (source, source.batch_sampler, source.sampler)
    drops = any(getattr(each, "drop_last", False) for each in wrappers)
    is_shard = getattr(sampler, "num_replicas", 1) > 1
    whole = source.dataset if is_shard or _is_stream(source.dataset) else sampler
    whole = source.dataset if isinstance(whole, list) else whole
    total = len(whole) if hasattr(whole, "__len__") else None
    if (drops or is_shard) and (total is None or count < total):
        cause = "gives each process a share" if is_shard else "has drop_last=True"
        share = f"{count:,} of its {total:,} samples" if total else f"{count:,} samples"
        warn(f"This DataLoader {cause}, so the figures count only {share}. {fix}")
    elif getattr(sampler, "replacement", False):
        warn(f"This DataLoader draws with replacement, so it repeats some samples. {fix}")


def _nested(source: object) -> Iterator[object]:
    """A loader or a subset, and each data set below it."""
    yield source
    if (inner := getattr(source, "__dict__", {}).get("dataset", source)) is not source:
        yield from _nested(inner)


def _is_stream(source: object) -> bool:
    return is_instance(source, "torch.utils.data", "IterableDataset")


def _is_batch_sampler(sampler: object) -> bool:
    return is_instance(sampler, "torch.utils.data", "BatchSampler")


def _row_sampler(loader: DataLoader) -> Any:
    sampler: Any = loader.sampler if loader.batch_sampler is None else loader.batch_sampler
    return sampler.sampler if _is_batch_sampler(sampler) else sampler


def _detached(value: Any) -> Any:
    """Copy a loader and its samplers, without the workers that it keeps between passes.

    Those are seeded as they start, so starting them here would shift the user's random numbers.
    """
    import torch
    from torch.utils.data import DataLoader, Sampler

    own = {
        name: _detached(part) if isinstance(part, DataLoader | Sampler) else part
        for name, part in vars(value).items()
    }
    changes: dict[str, Any] = {"persistent_workers": False, "_iterator": None}
    if not owns_process():  # The shared generators could not be put back.
        changes["generator"] = torch.Generator()
    twin = object.__new__(type(value))
    vars(twin).update(own | {name: part for name, part in changes.items() if name in own})
    return twin
