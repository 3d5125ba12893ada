"""Turn a batch of texts, token ids or records into what a network takes."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_instance, slices, to_numpy
from dbm_widget.data.items import as_columns

# What a tokeniser reports when its model's length is unknown is far above this.
_LONGEST_KNOWN, _USUAL_LENGTH = 100_000, 512
_MOST_ROWS, _MOST_VALUES = 1024, 400_000


def is_tokenizer(value: Any) -> bool:
    return is_instance(value, "transformers.tokenization_utils_base", "PreTrainedTokenizerBase")


def tokenized(tokenizer: Any, batch: Any) -> Any:
    """Tokenise texts or pairs of texts. Token ids are left as they are."""
    if isinstance(batch, list) and isinstance(batch[0], Mapping):
        batch = as_columns(batch)
    if isinstance(batch, Mapping) and "input_ids" in batch:
        return batch
    parts = (
        batch.values()
        if isinstance(batch, Mapping)
        else batch
        if isinstance(batch, tuple)
        else [batch]
    )
    texts = [list(part) for part in parts if isinstance(part[0], str)]
    if not texts:
        return batch
    length = tokenizer.model_max_length
    length = length if length < _LONGEST_KNOWN else _USUAL_LENGTH
    return tokenizer(*texts[:2], truncation=True, max_length=length)


def padding_of(network: Any) -> tuple[int, bool]:
    """The id that a torch module takes for padding, and whether that goes at the start.

    A decoder finds its last token by this id, also from inside a module of the user's own.
    """
    for module in network.modules():
        config = getattr(module, "config", None)
        if isinstance(pad_id := getattr(config, "pad_token_id", None), int):
            # XLNet reads its answer at the last position, whatever the mask says.
            return pad_id, getattr(config, "summary_type", None) == "last"
    indices = (getattr(module, "padding_idx", None) for module in network.modules())
    return next((index for index in indices if isinstance(index, int)), 0), False


def fixed_batches(rows: Array) -> Iterator[tuple[Array, int]]:
    """Batches of two sizes only, filled up by repeating rows, each with its count of real rows."""
    large = int(np.clip(_MOST_VALUES // max(rows[0].size, 1), 8, _MOST_ROWS))
    small = max(large // 16, 8)
    for chunk in (rows[part] for part in slices(len(rows), large)):
        size = large if len(chunk) > 4 * small else small
        for batch in (chunk[part] for part in slices(len(chunk), size)):
            yield batch[np.arange(size) % len(batch)], len(batch)


def collated(batch: Any, pad_id: int = 0, at_start: bool = False) -> Any:
    """Make each input one array. Sequences are padded, and token ids get a mask."""
    if isinstance(batch, list) and batch and isinstance(batch[0], Mapping):
        batch = as_columns(batch)
    if isinstance(batch, tuple):
        return (_padded(batch[0], pad_id, at_start), *(_padded(p, 0, at_start) for p in batch[1:]))
    if not isinstance(batch, Mapping):
        return _padded(batch, pad_id, at_start)
    columns = dict(batch)
    if isinstance(columns.get("input_ids"), list) and "attention_mask" not in columns:
        columns["attention_mask"] = [[1] * len(ids) for ids in columns["input_ids"]]
    return {
        key: _padded(part, pad_id * (key == "input_ids"), at_start) for key, part in columns.items()
    }


def arguments_for(forward: Any, batch: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Spread a tuple or a dict over the parameters of ``forward``, unless it takes them as one."""
    try:
        parameters = inspect.signature(forward).parameters
    except (TypeError, ValueError):  # TorchScript shows none.
        return ((), dict(batch)) if isinstance(batch, Mapping) else (batch, {})
    kinds = {parameter.kind for parameter in parameters.values()}
    if not isinstance(batch, Mapping):
        lone = len(parameters) == 1 and inspect.Parameter.VAR_POSITIONAL not in kinds
        return (batch,) if lone else batch, {}
    if inspect.Parameter.VAR_KEYWORD in kinds:
        return (), dict(batch)
    named = {key: part for key, part in batch.items() if key in parameters}
    return ((), named) if named else ((batch,), {})


def _padded(rows: Any, value: int = 0, at_start: bool = False) -> Any:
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
    if len({array.shape[1:] for array in arrays}) > 1:
        raise ValueError(
            "The samples in X differ in more than their length. Resize them to one shape, or pass "
            "a function that does as preprocess=."
        )
    longest = max(arrays, key=len)
    value = value if longest.dtype.kind in "iu" else 0
    padded = np.full((len(arrays), *longest.shape), value, longest.dtype)
    for target, array in zip(padded, arrays, strict=True):
        start = len(longest) - len(array) if at_start else 0
        target[start : start + len(array)] = array
    return padded
