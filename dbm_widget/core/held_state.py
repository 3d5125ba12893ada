"""Put back the generators and tokenisers that a model or a data set holds, after it has run."""

import random
from collections.abc import Iterable
from typing import Any

import numpy as np

from dbm_widget.core.arrays import is_instance
from dbm_widget.core.parts import find_parts
from dbm_widget.core.settings import owns_process
from dbm_widget.core.undo import Undo


def is_tokenizer(value: object) -> bool:
    return is_instance(value, "transformers.tokenization_utils_base", "PreTrainedTokenizerBase")


def is_generator(value: object) -> bool:
    own = isinstance(value, np.random.Generator | np.random.RandomState)
    return own or type(value) is random.Random or is_instance(value, "torch", "Generator")


def stateful_parts(holder: object) -> list[Any]:
    return find_parts(
        holder, lambda part: is_generator(part) or is_tokenizer(part), in_classes=True
    )


def keep_state(parts: Iterable[Any], undo: Undo) -> None:
    """Restore these generators and tokenisers as the block ends, unless they may be in use."""
    for part in parts if owns_process() else ():
        if is_tokenizer(part):
            _keep_tokenizer(part, undo)
        elif isinstance(part, np.random.Generator):
            undo.add(setattr, part.bit_generator, "state", part.bit_generator.state)
        elif isinstance(part, random.Random):
            undo.add(part.setstate, part.getstate())
        else:
            undo.add(part.set_state, part.get_state())


def _keep_tokenizer(tokenizer: Any, undo: Undo) -> None:
    """Each call of a fast tokeniser overwrites the truncation and the padding that it saves."""
    if (backend := getattr(tokenizer, "backend_tokenizer", None)) is not None:
        undo.keep(
            lambda: backend.truncation,
            lambda old: backend.enable_truncation(**old) if old else backend.no_truncation(),
        )
        undo.keep(
            lambda: backend.padding,
            lambda old: backend.enable_padding(**old) if old else backend.no_padding(),
        )
