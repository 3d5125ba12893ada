"""Pass each sample through a model once, and note its scores and its embedding."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, to_numpy
from dbm_widget.core.messages import warn
from dbm_widget.core.types import Batch, Model, Output
from dbm_widget.core.undo import Undo
from dbm_widget.data.items import Items
from dbm_widget.data.samples import Samples, batch_rows
from dbm_widget.models.adapters.base import ModelAdapter, joined_parts
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.embeddings.heads import Head, HeadFinder, explains
from dbm_widget.models.embeddings.hooks import Layer, listening, named_layer, networks_of
from dbm_widget.models.embeddings.outputs import Outputs, as_embeddings
from dbm_widget.models.embeddings.pooling import LayerPooling, main_values
from dbm_widget.models.inputs.batches import RaggedBatch
from dbm_widget.models.isolation.evaluation import isolate_function
from dbm_widget.models.outputs.kinds import is_half

Embedding = str | Callable[[Batch], Output] | None

_MOST_ROWS, _MOST_SEQUENCES, _MOST_TOKENS = 256, 32, 16_384


@dataclass(frozen=True, eq=False)
class _Result:
    """What the model gave for the samples at the positions ``part``."""

    part: Array
    scores: Array
    votes: Array | None
    other_parts: dict[Any, Array]
    head: Head | None = None
    embeddings: Array | None = None


def run_model(
    classifier: Classifier,
    samples: Samples | Items,
    embedding: Embedding,
    rows: Array | None = None,
) -> Outputs:
    """Pass each sample, or just ``rows``, through the model, and note its embedding."""
    adapter, tokenizing = classifier.adapter, classifier.tokenizing
    adapter.blends = False
    with classifier.session(), Undo() as undo:
        if callable(embedding):
            isolate_function(embedding, undo)
        if tokenizing is not None and isinstance(samples, Items):
            with classifier.calling():
                samples = tokenizing.encode(samples)
        forward = _ForwardPass(classifier, samples, embedding)
        try:
            results = forward.run(rows)
        except Exception as error:
            if not forward.change_inputs():
                raise
            try:
                results = forward.run(rows)
            except Exception:
                raise error from error.__cause__
            if adapter.pad_id is not None:
                warn(
                    "The model fails on some of these sequences as they are, so each batch is "
                    f"padded at its end with {adapter.pad_id}, which may change the scores. Pad "
                    "them as in training, in X or in preprocess=."
                )
    outputs = _joined(classifier.model, results)
    outputs.take_on(adapter)
    has_diverged = any(_has_diverged(result.scores) for result in results)
    outputs.lacks_head = (
        outputs.embeddings is None and not has_diverged and bool(networks_of(classifier))
    )
    return outputs


class _ForwardPass:
    """Calls a model on batches of samples that are alike in length, so that little is padding."""

    def __init__(
        self, classifier: Classifier, samples: Samples | Items, embedding: Embedding
    ) -> None:
        self._classifier, self._samples, self._embedding = classifier, samples, embedding
        self._lengths = samples.lengths() if isinstance(samples, Items) else None
        self._was_ragged = False
        self._pooling: LayerPooling | None = None
        if isinstance(embedding, str):
            layer = named_layer(classifier, embedding)
            self._pooling = LayerPooling(embedding, layer, networks_of(classifier)[0])

    def run(self, rows: Array | None) -> list[_Result]:
        tokenizing, lengths = self._classifier.tokenizing, self._lengths
        pads = tokenizing is not None and tokenizing.pads and lengths is not None
        if rows is not None or not pads:
            if pads:
                self._pad_to_longest()
            return self._run(self._batches(np.arange(len(self._samples)) if rows is None else rows))
        # For some models the amount of padding matters. Then all samples are padded alike, as in
        # one call of the tokeniser. To find out, the shortest goes with the longest, and alone.
        assert lengths is not None
        everything = np.arange(len(lengths))
        batches = self._batches(everything)
        if len(batches) == 1 or np.ptp(lengths) == 0:
            return self._run(batches)
        shortest = batches[-1][-1:]
        first = self._call(np.append(batches[0], shortest))
        alone = self._classifier.call(self._samples.take(shortest), 1)[0]
        if not _alike(first.scores[-1:], alone):
            self._pad_to_longest()
        return [first, *self._run(self._batches(np.setdiff1d(everything, first.part)))]

    def change_inputs(self) -> bool:
        """After a failure, switch to another form of the inputs. False if there is none."""
        adapter, tokenizing = self._classifier.adapter, self._classifier.tokenizing
        if tokenizing is not None and type(adapter) is ModelAdapter:
            tokenizing.gives_tensors = not tokenizing.gives_tensors
        elif self._was_ragged and tokenizing is None:
            adapter.pad_id = adapter.padding_id()  # A convolution, for one, needs a least length.
        else:
            return False
        return True

    def _pad_to_longest(self) -> None:
        assert self._classifier.tokenizing is not None
        assert self._lengths is not None
        self._classifier.tokenizing.length = int(self._lengths.max())
        self._lengths = np.full_like(self._lengths, self._lengths.max())

    def _batches(self, rows: Array) -> list[Array]:
        samples, tokenizing = self._samples, self._classifier.tokenizing
        if isinstance(samples, Samples):
            most = _MOST_SEQUENCES if samples.form.stats.whole.all() else _MOST_ROWS
            sizes = np.full(len(rows), min(batch_rows(samples.form), most))
        else:
            assert self._lengths is not None
            rows = rows[np.argsort(-self._lengths[rows], kind="stable")]
            sizes = np.full(
                len(rows), _MOST_SEQUENCES if not tokenizing or tokenizing.can_pad else 1
            )
            if isinstance(first := samples.rows[0], Mapping) and "input_ids" in first:
                fitting = (_MOST_TOKENS // self._lengths[rows].clip(1)).clip(1)
                sizes = np.minimum(sizes, 2 ** np.log2(fitting).astype(int))
        groups = [(rows[sizes == size], size) for size in np.unique(sizes)]
        # Even parts, so that none is a lone sample, whose batch axis a model may squeeze away.
        return [part for own, size in groups for part in np.array_split(own, -(-len(own) // size))]

    def _run(self, batches: list[Array]) -> list[_Result]:
        results, pending = [], deque(batches)
        while pending:
            part = pending.popleft()
            try:
                results.append(self._call(part))
            except RaggedBatch as ragged:
                # Nobody has padded them, so the model gets each as it is, among its equals.
                if sum(map(len, ragged.groups)) != len(part):
                    raise
                self._was_ragged = True
                pending.extendleft(part[group] for group in reversed(ragged.groups))
        return results

    def _call(self, part: Array) -> _Result:
        classifier, finder = self._classifier, HeadFinder()
        scores, votes = self._listen(part, finder)
        result = partial(_Result, part, scores, votes, classifier.adapter.other_parts)
        if _has_diverged(scores):
            return result()  # The frame says so.
        head = finder.find(scores) if scores.dtype.kind == "f" else None
        if callable(self._embedding):
            with classifier.calling():
                own = self._embedding(classifier.prepared(self._samples.take(part)))
            is_parts = isinstance(own, Mapping | tuple)
            values = main_values(own, "The embedding function")[0] if is_parts else to_numpy(own)
            return result(head, as_embeddings(values, len(part)))
        if self._pooling is None:
            return result(head, head and head.embeddings)

        def batch() -> Batch:
            rows = self._samples.take(part)
            first = rows[0] if isinstance(rows, list) else rows
            is_text = isinstance(first, str) or (
                isinstance(first, Mapping) and "input_ids" in first
            )
            with classifier.calling():
                return classifier.prepared(rows) if is_text or classifier.tokenizing else rows

        pooled = self._pooling.embeddings(
            len(part), lambda count: self._listen(part[:1].repeat(count), HeadFinder()), batch
        )
        # If the module gives the scores, it is the head, and its input is meant.
        is_head = (
            pooled.size == scores.size and head and explains(pooled, scores.reshape(pooled.shape))
        )
        return result(head, head.embeddings if head and is_head else pooled)

    def _listen(self, part: Array, finder: HeadFinder) -> tuple[Array, Array | None]:
        pooling = self._pooling

        def record(layer: Layer, given: Output, output: Output) -> None:
            finder.record(layer, given, output)
            if pooling is not None:
                pooling.record(layer, output)

        if pooling is not None:
            pooling.start()
        before = None if pooling is None else pooling.note_arguments
        with listening(self._classifier, record, before):
            return self._classifier.call(self._samples.take(part), len(part))


def _has_diverged(scores: Array) -> bool:
    return scores.dtype.kind == "f" and not (scores < np.inf).all()


def _alike(first: Array, second: Array) -> bool:
    """Whether two outputs differ by no more than rounding."""
    if first.dtype.kind != "f":
        return False  # Labels can hide a difference.
    slack = (3e-2 if is_half(first) else 2e-5) * np.abs(first).max()
    return np.allclose(first, second, rtol=0, atol=slack + 1e-7)


def _joined(model: Model, results: list[_Result]) -> Outputs:
    """Join the batches in the order of the samples."""
    back = np.argsort(np.concatenate([result.part for result in results]), kind="stable")

    def whole(arrays: list[Array | None]) -> Array | None:
        known = [array for array in arrays if array is not None]
        if len(known) < len(arrays):
            return None
        if len({array.shape[1:] for array in known}) > 1:
            raise ValueError(
                "The model's scores or embeddings differ in width from batch to batch. Pool over "
                "the sequence, so that each sample has the same number of values."
            )
        joined = np.concatenate(known)
        return joined if (np.diff(back) > 0).all() else joined[back]

    scores = whole([result.scores for result in results])
    assert scores is not None
    outputs = Outputs(model, scores, whole([result.embeddings for result in results]))
    outputs.votes = whole([result.votes for result in results])
    others = joined_parts([result.other_parts for result in results], len(back))
    outputs.parts = {key: part[back] for key, part in others.items()}
    outputs.are_logits = all(result.head and result.head.gives_scores for result in results)
    outputs.from_head = all(
        each.head
        and each.embeddings is not None
        and np.array_equal(each.head.embeddings, each.embeddings)
        for each in results
    )
    return outputs
