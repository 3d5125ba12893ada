"""A model's scores and embeddings for all samples, once they are computed."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, spread_rows
from dbm_widget.core.types import Model, Output
from dbm_widget.data.classes import Classes
from dbm_widget.data.containers import as_array
from dbm_widget.models.adapters.base import ModelAdapter, Raw, joined_parts
from dbm_widget.models.outputs.columns import Expected

_WIDEST_CHECKED = 512


class Outputs(ModelAdapter):
    """Outputs that are computed already. As a model, it answers for row positions.

    Attributes
    ----------
    embeddings : ndarray of shape (n, width), or None
    from_head : bool
        Whether the scores are known to be a linear layer's answer for the embeddings.
    lacks_head : bool
        Whether the model has networks, and no linear layer of theirs gives its scores.
    """

    calls_model = False

    def __init__(self, model: Model | None, scores: Array, embeddings: Array | None) -> None:
        super().__init__(model)
        self.scores, self.embeddings = scores, embeddings
        self.parts: dict[Any, Array] = {}
        self.from_head = self.are_logits = self.lacks_head = False

    def __call__(self, batch: Array) -> Raw:
        self.other_parts = {key: part[batch] for key, part in self.parts.items()}
        return self.scores[batch], None if self.votes is None else self.votes[batch]

    @property
    def is_given(self) -> bool:
        """Whether the user or another process handed them in, so that no model can be asked."""
        return self.model is _OWN_LOOP or self.model is None

    def ends_linear(self, batch: Array) -> bool:
        return self.are_logits

    def take_on(self, adapter: ModelAdapter) -> None:
        """Take on what the adapter that gave these scores knows of them."""
        self.classes, self.names, self.kind = adapter.classes, adapter.names, adapter.kind
        self.abstains = adapter.abstains


class RowCountError(ValueError):
    """The outputs have the wrong number of rows for the samples."""

    rows: int


class _OwnLoop:
    """Stands for the model whose outputs a user hands in."""


_OWN_LOOP = _OwnLoop()


def given_outputs(
    scores: Output,
    embeddings: Output,
    count: int,
    classes: Classes,
    expected: Expected,
    name: str = "scores",
) -> Outputs:
    """Check the arrays that a validation loop has. Each may be a list of batches."""
    if callable(scores) or callable(getattr(scores, "predict", None)):
        raise TypeError(
            f"{name} is a model. Pass its outputs; to give a run the model, call update."
        )
    reader = ModelAdapter(lambda given: given)
    reader.table, reader.expected = classes, expected
    votes: list[Array] = []
    parts = []

    def read(part: Output) -> Array:
        own, said = reader(part)
        votes.extend([] if said is None else [said])
        parts.append(reader.other_parts)
        return own

    values = _joined(scores, name, count, read)
    if sum(size != 1 for size in values.shape[1:]) > 1:
        raise ValueError(
            f"{name} has shape {values.shape}. Pass one row a sample, with one column a class."
        )
    rows = None
    if embeddings is not None:
        rows = as_embeddings(_joined(embeddings, "embeddings", count, as_array), count)
    outputs = Outputs(_OWN_LOOP, values, rows)
    outputs.take_on(reader)
    outputs.parts = joined_parts(parts, count)
    outputs.votes = np.concatenate(votes) if len(votes) == len(parts) else None
    return outputs


def could_be_linear(embeddings: Array, logits: Array) -> bool:
    """Tell whether a linear layer could give these logits. Too few samples cannot refute it."""
    width = embeddings.shape[1]
    if width > _WIDEST_CHECKED or len(embeddings) < 2 * (width + 1):
        return True
    rows = spread_rows(len(embeddings), max(3 * width, 256))
    given = embeddings[rows] - embeddings[rows].mean(axis=0, dtype=np.float64)
    wanted = logits[rows] - logits[rows].mean(axis=1, keepdims=True)
    wanted -= wanted.mean(axis=0)
    error = wanted - given @ np.linalg.lstsq(given, wanted, rcond=None)[0]
    return bool(error.std() <= 0.02 * wanted.std() + 1e-3)


def _joined(value: Output, name: str, count: int, read: Callable[[Any], Array]) -> Array:
    batched = isinstance(value, list | tuple) and 0 < len(value) != count
    if batched and all(type(part) is list for part in value) and sum(map(len, value)) == count:
        value, batched = [row for part in value for row in part], False
    if batched and isinstance(value, tuple):
        # A tuple with a part that covers all samples is a model's own output.
        batched = len(value) == 1 or all(
            getattr(part, "shape", ())[:1] != (count,) for part in value
        )
    try:
        if batched and all(map(_is_batch, value)):
            array = np.concatenate([np.atleast_1d(read(part)) for part in value])
        else:
            array = np.array(read(value))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array with one row a sample. {error}") from None
    if array.shape[:1] != (count,):
        fault = RowCountError(
            f"{name} has shape {array.shape}, and there are {count:,} samples. Pass one row a "
            "sample, in the order of X, from a loader that neither shuffles nor drops a batch."
        )
        fault.rows = len(array) if array.ndim else 0
        raise fault
    return array


def _is_batch(part: Output) -> bool:
    """Whether it is an array, or what a model returns for a batch: a dict or a tuple of them."""
    if isinstance(part, Mapping | tuple):
        items = part.values() if isinstance(part, Mapping) else part
        return any(
            (isinstance(item, str) and isinstance(part, tuple)) or getattr(item, "shape", ())
            for item in items
        )
    return bool(getattr(part, "shape", ()))


def as_embeddings(array: Array, count: int) -> Array:
    if array.shape[:1] != (count,) or array.dtype.kind not in "fiub" or not array.size:
        raise ValueError(
            f"Embeddings must be numbers with one row for each of {count:,} samples; got "
            f"{array.dtype} of shape {array.shape}."
        )
    with np.errstate(over="ignore"):
        return array.reshape(count, -1).astype(np.float32, copy=False)
