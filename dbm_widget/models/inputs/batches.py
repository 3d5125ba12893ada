"""Turn a batch of sequences or records into the arrays and the arguments that a model takes."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from inspect import Parameter
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, slices, to_numpy
from dbm_widget.core.types import Batch
from dbm_widget.data.items import as_columns
from dbm_widget.data.roles import is_bookkeeping

_MOST_ROWS, _MOST_VALUES = 1024, 400_000

Arguments = tuple[tuple[Any, ...], dict[str, Any]]


class RaggedBatch(ValueError):
    """The rows differ in shape. ``groups`` has the positions of the rows of each shape."""

    def __init__(self, shapes: Sequence[tuple[int, ...]] = ()) -> None:
        super().__init__(
            "The model's inputs differ in shape. Pad or resize them to one shape in preprocess=."
        )
        groups: dict[tuple[int, ...], list[int]] = {}
        for row, shape in enumerate(shapes):
            groups.setdefault(shape, []).append(row)
        self.groups = list(groups.values())


def fixed_batches(rows: Array) -> Iterator[tuple[Array, int]]:
    """Batches of two sizes only, filled up by repeating rows, each with its count of real rows."""
    large = int(np.clip(_MOST_VALUES // max(rows[0].size, 1), 8, _MOST_ROWS))
    small = max(large // 16, 8)
    for chunk in (rows[part] for part in slices(len(rows), large)):
        size = large if len(chunk) > 4 * small else small
        for batch in (chunk[part] for part in slices(len(chunk), size)):
            yield batch[np.arange(size) % len(batch)], len(batch)


def collated(batch: Batch, pad_id: int | None = None) -> Batch:
    """Make each input one array, and give token ids a mask if they have none.

    Sequences of unequal length raise `RaggedBatch`, unless there is a ``pad_id`` for their ends.
    """
    if isinstance(batch, list) and batch and isinstance(batch[0], Mapping):
        batch = as_columns(batch)
    zero = None if pad_id is None else 0
    if isinstance(batch, tuple):
        return (_stacked(batch[0], pad_id), *(_stacked(part, zero) for part in batch[1:]))
    if not isinstance(batch, Mapping):
        return _stacked(batch, pad_id)
    columns = dict(batch)
    if isinstance(columns.get("input_ids"), list) and "attention_mask" not in columns:
        columns["attention_mask"] = [[1] * len(ids) for ids in columns["input_ids"]]
    return {k: _stacked(part, pad_id if k == "input_ids" else zero) for k, part in columns.items()}


def parameters_of(function: Callable[..., Any]) -> Mapping[str, Parameter] | None:
    try:
        return inspect.signature(function).parameters
    except (TypeError, ValueError):  # TorchScript shows none.
        return None


def forward_arguments(forward: Callable[..., Any], batch: Batch) -> Arguments:
    """Spread a tuple or a dict over the parameters of ``forward``, unless it takes them as one."""
    parameters = parameters_of(forward)
    if parameters is None:
        return ((), dict(batch)) if isinstance(batch, Mapping) else (batch, {})
    kinds = {parameter.kind for parameter in parameters.values()}
    if not isinstance(batch, Mapping):
        lone = len(parameters) == 1 and Parameter.VAR_POSITIONAL not in kinds
        return (batch,) if lone else batch, {}
    if Parameter.VAR_KEYWORD in kinds:
        return (), {
            key: part
            for key, part in batch.items()
            if key in parameters or np.ndim(part) > 1 or not is_bookkeeping(key)
        }
    named = {key: part for key, part in batch.items() if key in parameters}
    return ((), named) if named else ((batch,), {})


def function_arguments(function: Callable[..., Any], batch: Batch) -> Arguments:
    """A function takes a batch as one argument, unless its parameters ask for the parts."""
    if isinstance(batch, Mapping | tuple) and (parameters := parameters_of(function)):
        given = parameters.values()
        needed = sum(p.default is p.empty and p.kind is not p.VAR_KEYWORD for p in given)
        needed -= any(p.kind is p.VAR_POSITIONAL for p in given)
        only_keywords = all(p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) for p in given)
        named = isinstance(batch, Mapping) and len(parameters.keys() & batch.keys()) > 1
        if needed > 1 or only_keywords or named:
            return forward_arguments(function, batch)
    return (batch,), {}


def named_tokens(parts: tuple[Any, ...]) -> Batch:
    """Name token ids, their mask and their segments, which transformers take in various orders."""
    ids, *rest = parts
    if not 0 < len(rest) < 3 or any(part.shape != ids.shape for part in rest):
        return parts
    # A mask covers every token of a second segment, and those of the first too.
    rest.sort(key=lambda part: (bool(part.max() > 1), -int((part != 0).sum())))
    return dict(zip(("input_ids", "attention_mask", "token_type_ids"), (ids, *rest), strict=False))


def _stacked(rows: Batch, pad_id: int | None) -> Batch:
    if not isinstance(rows, list):
        return rows
    if rows and isinstance(rows[0], str):
        raise ValueError(
            "The network takes numbers, and X holds text. Pass its tokeniser as preprocess=, or "
            "call update_outputs(scores, embeddings) from your own loop."
        )
    arrays: list[Array] = [to_numpy(row) for row in rows]
    if len({array.shape for array in arrays}) == 1:
        return np.stack(arrays)
    if pad_id is None or len({array.shape[1:] for array in arrays}) > 1:
        raise RaggedBatch([array.shape for array in arrays])
    longest = max(arrays, key=len)
    value = pad_id if longest.dtype.kind in "iu" else 0
    padded = np.full((len(arrays), *longest.shape), value, longest.dtype)
    for target, array in zip(padded, arrays, strict=True):
        target[: len(array)] = array
    return padded
