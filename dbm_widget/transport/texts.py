"""Samples that cannot be blended, as the inspector shows them: as text, or as the image in them."""

import json
import sys
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_instance, to_numpy
from dbm_widget.data.items import Items, parts_of, without_padding
from dbm_widget.data.samples import Samples, read_data
from dbm_widget.transport.packets import pack
from dbm_widget.transport.thumbnails import THUMBNAIL, Thumbnails

_FEW_LETTERS, _MANY_LETTERS = 240, 4000
_MOST_BYTES = 2_500_000
_LEFT_OUT = ("attention_mask", "token_type_ids")


class TextThumbnails:
    """Encodes items as ``Thumbnails`` encodes features, with ``prose`` set in the header."""

    def __init__(self, items: Items, tokenizer: Any) -> None:
        self._items, self._tokenizer = items, tokenizer

    def of_all(self) -> bytes | None:
        """Encode the start of every sample, or give None if that would take too many bytes."""
        count = len(self._items)
        some = np.arange(0, count, max(count // 100, 1))
        if len(self.of_rows(some)) * count / len(some) > _MOST_BYTES:
            return None
        return self.of_rows(np.arange(count))

    def of_rows(self, rows: Array, side: int = THUMBNAIL) -> bytes:
        most = _FEW_LETTERS if side == THUMBNAIL else _MANY_LETTERS
        shown = [self.described(row, most) for row in rows]
        text = json.dumps(shown, separators=(",", ":")).encode("ascii")
        header = {"features": len(shown[0]), "prose": True}
        return pack(header, {"text": np.frombuffer(text, np.uint8)})

    def described(self, row: int, most: int = sys.maxsize) -> list[tuple[str, str]]:
        """Name a sample's parts, and spell each in up to ``most`` letters."""
        every = parts_of(without_padding(self._items.rows[row]))
        parts = [pair for pair in every if pair[0] not in _LEFT_OUT]
        texts = [(name, part) for name, part in parts if isinstance(part, str)]
        shown = texts or [(name, self._spelt(name, part, most)) for name, part in parts]
        return [
            (name, text[: most - 1] + "…" if len(text) > most else text) for name, text in shown
        ]

    def _spelt(self, name: str, part: Any, most: int) -> str:
        values = to_numpy(part).ravel()[:most].tolist()
        if self._tokenizer and name in ("input_ids", "input") and isinstance(values[0], int):
            return str(self._tokenizer.decode(values, skip_special_tokens=True))
        return " ".join(f"{v:.4g}" if isinstance(v, float) else str(v) for v in values)


def thumbnails_of(inputs: Samples | Items, preprocess: Any = None) -> Thumbnails | TextThumbnails:
    """Choose how to show samples. ``preprocess`` may be or hold the tokeniser of token ids."""
    if isinstance(inputs, Samples):
        return Thumbnails(inputs)
    for place, (_, part) in enumerate(parts_of(inputs.rows[0])):
        column = [[*parts_of(row)][place][1] for row in inputs.rows] if _is_image(part) else []
        if is_instance(part, "PIL.Image", "Image"):
            column = [np.asarray(image.convert("RGB").resize((THUMBNAIL,) * 2)) for image in column]
        if len({image.shape for image in column}) == 1:
            return Thumbnails(read_data(np.stack([to_numpy(image) for image in column]))[0])
    tokenizer = getattr(preprocess, "tokenizer", preprocess)
    return TextThumbnails(inputs, tokenizer if hasattr(tokenizer, "decode") else None)


def _is_image(part: Any) -> bool:
    return is_instance(part, "PIL.Image", "Image") or len(getattr(part, "shape", ())) == 3
