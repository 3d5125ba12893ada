"""Learn which positions of a batch are padding, from what the network's layers are given."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, to_numpy
from dbm_widget.models.embeddings.hooks import Layer


class PaddingMasks:
    """The masks that turn up in one call of a network. In each, True marks a real token."""

    def __init__(self) -> None:
        self._given: list[tuple[str, Array]] = []
        self._ids: list[tuple[Array, int | None]] = []

    def __len__(self) -> int:
        return len(self._given)

    def note(self, layer: Layer | None, arguments: Mapping[str, Any]) -> None:
        for name, value in arguments.items():
            if isinstance(value, Mapping):
                self.note(None, value)
            elif str(name).endswith(("mask", "masks", "lengths", "lens")) and _has_axes(
                value, 1, 2
            ):
                self._given.append((name, np.array(to_numpy(value))))
        ids = next(iter(arguments.values()), None)
        if (hasattr(layer, "padding_idx") or hasattr(layer, "mask_zero")) and _has_axes(ids, 2):
            pad = 0 if getattr(layer, "mask_zero", False) else getattr(layer, "padding_idx", None)
            self._ids.append((np.array(to_numpy(ids)), pad))

    def fitting(self, count: int, length: int, place: int, time_first: bool) -> Array | None:
        """The likeliest (count, length) mask, for a layer that ran when ``place`` were known."""
        masks = self._masks(count, length, place, time_first)
        return next((mask for mask in masks if mask.shape == (count, length)), None)

    def any_padding(self) -> bool:
        """Whether a mask of any shape says in so many words that there is padding."""
        masks = (mask for name, mask in self._given if name == "attention_mask")
        return not all(_real_tokens(mask).all() for mask in masks)

    def _masks(self, count: int, length: int, place: int, time_first: bool) -> Iterator[Array]:
        # A square table of ids is taken to lie as the layer's own output does.
        tables = [
            (
                ids.T if ids.shape != (count, length) or (time_first and count == length) else ids,
                pad,
            )
            for ids, pad in self._ids
        ]
        given = self._given[:place][::-1] + self._given[place:]
        for name, mask in given:
            if name == "attention_mask":
                yield _real_tokens(mask)
            elif name.endswith("key_padding_mask"):
                yield mask == 0
        for name, mask in given:
            if mask.ndim == 1 and name.endswith(("lengths", "lens")) and mask.max() <= length:
                yield np.arange(length) < mask[:, None]
            # A square mask under any other name may say which tokens see each other.
            elif mask.ndim == 2 and (count != length or "pad" in name or name == "mask"):
                yield from _either_way(mask != 0, [ids for ids, _ in tables])
        yield from (ids != pad for ids, pad in tables if pad is not None)


def _real_tokens(mask: Array) -> Array:
    """An attention mask has zeros for padding, unless it is one that is added to the scores."""
    is_added = mask.dtype.kind == "f" and (mask.min() < 0 or mask.max() > 1e3 or not mask.any())
    return mask >= 0 if is_added else mask != 0


def _either_way(mask: Array, tables: list[Array]) -> Iterator[Array]:
    """Models mark either the tokens or the padding. Padding is one id, and is never a whole row."""
    ids = next((ids for ids in tables if ids.shape == mask.shape), None)
    ways = [way for way in (mask, ~mask) if way.any(axis=1).all()]
    if ids is not None:
        ways = [way for way in ways if len(np.unique(ids[~way])) <= 1]
    yield from sorted(ways, key=lambda way: not way[:, 0].all())


def _has_axes(value: object, *counts: int) -> bool:
    return not getattr(value, "is_nested", False) and len(getattr(value, "shape", ())) in counts
