"""Tokenise and pad as ``tokenizer(texts, padding=True, truncation=True)`` does."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, to_numpy
from dbm_widget.core.types import Batch, Module, Tokenizer
from dbm_widget.data.items import Items, as_columns
from dbm_widget.models.inputs.batches import collated

# A tokeniser that does not know its model's length reports 1e30.
_UNKNOWN_LENGTH = 1e20
_PADDED = {"input_ids", "attention_mask", "token_type_ids", "special_tokens_mask"}


class _Encoding(dict[str, Any]):
    """A real dict, as ONNX Runtime needs, that reads like a ``BatchEncoding`` too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def to(self, device: Any) -> "_Encoding":
        return _Encoding({key: part.to(device) for key, part in self.items()})


class Tokenizing:
    """A Hugging Face tokeniser that was given as ``preprocess``, for a model with ``networks``.

    Attributes
    ----------
    length : int or None
        The length to pad to. By default it is that of each batch's longest row.
    can_pad, pads : bool
        Whether the tokeniser has a token for padding, and whether it is used for these rows.
    gives_tensors : bool
        Whether batches are torch tensors, or else NumPy arrays.
    """

    def __init__(self, tokenizer: Tokenizer, networks: Sequence[Module]) -> None:
        # A copy, whose advice against padding in a second step would only puzzle the user.
        self._tokenizer = copy.copy(tokenizer)
        self._tokenizer.deprecation_warnings = {"Asking-to-pad-a-fast-tokenizer": True}
        self._networks = networks
        self.length: int | None = None
        self.gives_tensors = bool(networks)
        self.can_pad = tokenizer.pad_token_id is not None
        self.pads = self.can_pad

    def encode(self, items: Items) -> Items:
        """Turn texts or pairs of texts into rows of token ids. Other rows are left as they are."""
        first = items.rows[0]
        if isinstance(first, Mapping) and "attention_mask" in first:
            # Rows that have been padded keep the lengths that they were given.
            self.pads &= all(to_numpy(row["attention_mask"]).all() for row in items.rows)
        if isinstance(first, Mapping) and "input_ids" in first:
            # A column with a value for each token, which it cannot pad, must stay beside its ids.
            self.pads &= not any(
                len({np.shape(row[key]) for row in items.rows}) > 1
                for key in first.keys() - _PADDED - items.notes
            )
        if not isinstance(first[0] if isinstance(first, tuple) else first, str):
            return items
        texts = as_columns(items.rows) if isinstance(first, tuple) else (items.rows,)
        most = self._tokenizer.model_max_length
        most = most if most < _UNKNOWN_LENGTH else _positions(self._networks)
        columns = self._tokenizer(*texts, truncation=most is not None, max_length=most)
        rows = zip(*columns.values(), strict=True)
        return Items([dict(zip(columns, row, strict=True)) for row in rows])

    def __call__(self, batch: Batch) -> Batch:
        """Pad rows of token ids into one batch."""
        if isinstance(batch, list):
            is_records = isinstance(batch[0], Mapping)
            batch = as_columns(batch) if is_records else {"input_ids": batch}
        if not isinstance(batch, Mapping) or "input_ids" not in batch:
            return batch
        if self.pads:
            lists = {key: [to_numpy(cell).tolist() for cell in part] for key, part in batch.items()}
            how = "longest" if self.length is None else "max_length"
            batch = self._tokenizer.pad(lists, padding=how, max_length=self.length)
        arrays = {key: _widened(to_numpy(part)) for key, part in collated(batch).items()}
        if not self.gives_tensors:
            return _Encoding(arrays)
        import torch

        weights = (weight for network in self._networks for weight in network.parameters())
        device = next((weight.device for weight in weights if not weight.is_meta), None)
        return _Encoding({k: torch.as_tensor(part, device=device) for k, part in arrays.items()})


def _widened(array: Array) -> Array:
    """NumPy 1 on Windows makes 32-bit integers, and an empty text gives floats."""
    return array.astype(np.int64) if array.dtype.kind == "i" or not array.size else array


def _positions(networks: Sequence[Module]) -> int | None:
    """How many tokens fit the model's table of positions, if it has one."""
    for network in networks:
        for name, module in network.named_modules():
            is_table = name.rpartition(".")[2] in ("position_embeddings", "embed_positions", "wpe")
            if is_table and hasattr(module, "num_embeddings"):
                # RoBERTa counts from after its padding index, and BART from an offset.
                skipped = 0 if module.padding_idx is None else module.padding_idx + 1
                return module.num_embeddings - max(skipped, getattr(module, "offset", 0))
    return None
