"""A model's scores and embeddings for all samples, from one pass or from the user's own loop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, spread_rows, to_numpy
from dbm_widget.data.classes import Classes
from dbm_widget.data.items import Items
from dbm_widget.data.samples import Samples, batch_rows
from dbm_widget.models.adapters.base import ModelAdapter, Raw, joined_parts
from dbm_widget.models.adapters.networks import is_keras
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.embeddings.heads import LayerCalls, explains, listening, named_layer
from dbm_widget.models.outputs.columns import Expected

Embedding = str | Callable[[Any], Any] | None

_MOST_ROWS, _MOST_SEQUENCES = 256, 32
_WIDEST_CHECKED = 512


class Outputs(ModelAdapter):
    """Outputs that are computed already. As a model, it answers for row positions.

    Attributes
    ----------
    embeddings : ndarray of shape (n, width), or None
    from_head : bool
        Whether the scores are known to be a linear layer's answer for the embeddings.
    """

    calls_model = False

    def __init__(self, model: Any, scores: Array, embeddings: Array | None) -> None:
        super().__init__(model)
        self.scores, self.embeddings = scores, embeddings
        self.votes: Array | None = None
        self.parts: dict[Any, Array] = {}
        self.from_head = self.are_logits = False

    def __call__(self, batch: Any) -> Raw:
        self.other_parts = {key: part[batch] for key, part in self.parts.items()}
        return self.scores[batch], None if self.votes is None else self.votes[batch]

    @property
    def is_given(self) -> bool:
        """Whether the user or another process handed them in, so that no model can be asked."""
        return self.model is _OWN_LOOP or self.model is None

    def ends_linear(self, batch: Any) -> bool:
        return self.are_logits

    def take_on(self, adapter: ModelAdapter) -> None:
        """Take on what the adapter that gave these scores knows of them."""
        self.classes, self.names, self.kind = adapter.classes, adapter.names, adapter.kind
        self.abstains = adapter.abstains


class _OwnLoop:
    """Stands for the model whose outputs a user hands in."""


_OWN_LOOP = _OwnLoop()


def given_outputs(
    scores: Any, embeddings: Any, count: int, classes: Classes, expected: Expected
) -> Outputs:
    """Check the arrays that a validation loop has. Each may be a list of batches."""
    if callable(scores) or hasattr(scores, "predict"):
        raise TypeError("update_outputs takes a model's scores. For the model itself, call update.")
    reader = ModelAdapter(lambda given: given)
    reader.table, reader.expected = classes, expected
    if isinstance(scores, list) and scores and all(type(part) is list for part in scores):
        rows_of_all = [row for part in scores for row in part]
        are_batches = len(rows_of_all) == count != len(scores)
        scores = rows_of_all if are_batches else scores
    values = _joined(scores, "scores", count, lambda part: reader(part)[0])
    if sum(size != 1 for size in values.shape[1:]) > 1:
        raise ValueError(
            f"scores has shape {values.shape}. Pass one row a sample, with one column a class."
        )
    rows = None
    if embeddings is not None:
        rows = _as_embeddings(_joined(embeddings, "embeddings", count, to_numpy), count)
    outputs = Outputs(_OWN_LOOP, values, rows)
    outputs.take_on(reader)
    outputs.parts = joined_parts([reader.other_parts], count)
    return outputs


def run_model(
    classifier: Classifier,
    samples: Samples | Items,
    embedding: Embedding,
    rows: Array | None = None,
) -> Outputs:
    """Pass each sample, or just ``rows``, through the model once, and note its embedding."""
    adapter, rows = classifier.adapter, np.arange(len(samples)) if rows is None else rows
    adapter.blends = False
    if isinstance(samples, Items):
        order, size = np.argsort(-samples.lengths()[rows], kind="stable"), _MOST_SEQUENCES
    else:
        most = _MOST_SEQUENCES if samples.form.stats.whole.all() else _MOST_ROWS
        order, size = np.arange(len(rows)), min(batch_rows(samples.form), most)
    found: list[Array | None] = []
    raws, others, from_head, are_logits = [], [], True, True
    # Even parts, so that none is a lone sample, whose batch axis a model may squeeze away.
    parts = np.array_split(rows[order], -(-len(rows) // size))
    with classifier.session():
        named = named_layer(classifier, embedding) if isinstance(embedding, str) else None
        for part in parts:
            calls = LayerCalls(named)
            with listening(classifier, calls.record):
                raws.append(classifier.call(samples.take(part), len(part)))
            scores = raws[-1][0]
            others.append(adapter.other_parts)
            if scores.dtype.kind == "f" and not (scores < np.inf).all():
                found.append(None)  # The frame says that the model has diverged.
                continue
            head = calls.head_input(scores) if scores.dtype.kind == "f" else None
            if callable(embedding):
                with classifier.calling():
                    own = embedding(classifier.prepared(samples.take(part)))
                found.append(_as_embeddings(to_numpy(own), len(part)))
            elif named is not None:
                found.append(_named_embeddings(calls, embedding, head, scores))
            elif head is None and (classifier.networks or is_keras(classifier.model)):
                raise _no_head(classifier)
            else:
                found.append(None if head is None else head[0])
            from_head &= (
                head is not None and found[-1] is not None and np.array_equal(head[0], found[-1])
            )
            are_logits &= head is not None and head[1]
    back = np.argsort(order)

    def whole(arrays: list[Array | None]) -> Array | None:
        known = [array for array in arrays if array is not None]
        if len({array.shape[1:] for array in known}) > 1:
            raise ValueError(
                "The model's scores or embeddings differ in width from batch to batch. Pool over "
                "the sequence, so that each sample has the same number of values."
            )
        if len(known) < len(arrays):
            return None
        return np.concatenate(known)[back] if isinstance(samples, Items) else np.concatenate(known)

    all_scores = whole([scores for scores, _ in raws])
    assert all_scores is not None
    outputs = Outputs(classifier.model, all_scores, whole(found))
    outputs.votes = whole([votes for _, votes in raws])
    outputs.parts = {key: part[back] for key, part in joined_parts(others, len(rows)).items()}
    outputs.take_on(adapter)
    outputs.from_head, outputs.are_logits = from_head, are_logits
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


def _named_embeddings(
    calls: LayerCalls, name: Any, head: tuple[Array, bool] | None, scores: Array
) -> Array:
    """A module's output. If that is the scores, the module is the head, and its input is meant."""
    output = calls.named_output(len(scores))
    if output is None:
        raise ValueError(
            f"The module {name!r} gave no output with one row a sample. Name one that the model "
            "calls, or pass a function of a batch as embedding=."
        )
    return (
        head[0]
        if head and output.size == scores.size and explains(output, scores.reshape(output.shape))
        else output
    )


def _no_head(classifier: Classifier) -> ValueError:
    return ValueError(
        f"No linear layer of this {type(classifier.model).__name__} reproduces its scores, so its "
        "embedding is unknown. Pass embedding= the name of a module whose output it is, or a "
        "function from a batch to embeddings; or call update_outputs(scores, embeddings)."
    )


def _joined(value: Any, name: str, count: int, read: Callable[[Any], Array]) -> Array:
    batched = isinstance(value, list | tuple) and 0 < len(value) != count
    # A tuple whose parts each cover all samples is a model's own output, and no batches.
    is_whole = (
        batched
        and len(value) > 1
        and isinstance(value, tuple)
        and all(getattr(part, "shape", ())[:1] == (count,) for part in value)
    )
    try:
        if batched and all(len(getattr(part, "shape", ())) for part in value) and not is_whole:
            array = np.concatenate([read(part) for part in value])
        else:
            array = np.array(read(value))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array with one row a sample. {error}") from None
    if array.shape[:1] != (count,):
        raise ValueError(
            f"{name} has shape {array.shape}, and there are {count:,} samples. Pass one row a "
            "sample, in the order of X, from a loader that neither shuffles nor drops a batch."
        )
    return array


def _as_embeddings(array: Array, count: int) -> Array:
    if array.shape[:1] != (count,) or array.dtype.kind not in "fiub" or not array.size:
        raise ValueError(
            f"Embeddings must be numbers with one row for each of {count:,} samples; got "
            f"{array.dtype} of shape {array.shape}."
        )
    with np.errstate(over="ignore"):
        return array.reshape(count, -1).astype(np.float32, copy=False)
