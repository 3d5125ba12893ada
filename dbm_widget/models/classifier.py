"""A model of any framework becomes one checked form."""

import copy
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import softmax

from dbm_widget.core.arrays import Array, is_sparse, is_tensor, to_numpy
from dbm_widget.core.checks import check_choice
from dbm_widget.core.held_state import is_tokenizer, keep_state, stateful_parts
from dbm_widget.core.messages import NotBlendableError, excerpt
from dbm_widget.core.parts import find_parts, networks_in
from dbm_widget.core.process import user_code
from dbm_widget.core.types import Batch, Label, Model
from dbm_widget.core.undo import Undo
from dbm_widget.data.classes import Classes, read_classes
from dbm_widget.data.labels import Labels, is_missing, likely_marker, ordered, plain
from dbm_widget.data.samples import Samples
from dbm_widget.models.adapters.base import ModelAdapter, Raw, joined_parts
from dbm_widget.models.adapters.networks import TorchAdapter, is_keras
from dbm_widget.models.adapters.registry import adapter_for
from dbm_widget.models.inputs.batches import RaggedBatch
from dbm_widget.models.inputs.tokenizing import Tokenizing
from dbm_widget.models.isolation.evaluation import (
    evaluate_any,
    evaluated,
    keep_variables,
    stop_gradients,
)
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.models.outputs.columns import (
    Expected,
    Pairing,
    check_overlap,
    match_columns,
    warn_if_shifted,
)
from dbm_widget.models.outputs.kinds import (
    OUTPUTS,
    NotFiniteError,
    as_rows,
    decide_kind,
    exact_probabilities,
    not_finite,
    not_finite_error,
    to_logits,
)
from dbm_widget.models.outputs.names import named_values, numbering
from dbm_widget.models.outputs.ordinal import Cumulative

Preprocess = Callable[[Batch], Batch]


class ModelError(ValueError):
    """The model raised an error at its first call."""


class Classifier:
    """A model, with what its first answer showed: the kind of output and each column's class.

    ``classes`` starts as the table that was given, and gains any class that only the model knows.
    ``samples`` are real inputs, ``latest`` its output for some and that output's other parts, and
    ``refusal`` the first error that it raised for a made-up input.
    """

    def __init__(
        self,
        model: Model,
        classes: Classes,
        *,
        output: str | None = "auto",
        preprocess: Preprocess | None = None,
        expected: Expected | None = None,
    ) -> None:
        check_options(output, preprocess)
        self.adapter = adapter_for(model, None if output == "auto" else output)
        self.model = self.adapter.model
        self.preprocess = preprocess
        self.kind = self.adapter.kind if output in ("auto", None) else output
        self.adapter.labels_only = self.kind == "labels"
        self.classes = classes
        self.expected = Expected(classes.values, classes.values) if expected is None else expected
        self.columns: Array | None = None
        self.pairing = Pairing(())
        self.steps: Cumulative | None = None
        self.samples: Samples | None = None
        self.latest: tuple[Array, dict[Any, Array]] | None = None
        self.refusal: str | None = None
        self.networks = networks_in([self.model, preprocess])
        self.tokenizing = (
            Tokenizing(preprocess, self.networks) if is_tokenizer(preprocess) else None
        )
        self.has_answered = False
        self._in_session = False
        if self.adapter.classes is not None:
            check_overlap(self.adapter.classes, classes)
            warn_if_shifted(self.adapter.classes, classes)
            self.classes = classes.extended(self.adapter.classes)
        self.adapter.table, self.adapter.expected = self.classes, self.expected

    @contextmanager
    def session(self) -> Iterator[None]:
        """Hold the model in evaluation mode over many calls."""
        with Undo() as undo:
            if not self._in_session:
                undo.set(self, "_in_session", True)
                self._isolate(undo)
            yield

    def _isolate(self, undo: Undo) -> None:
        if not self.adapter.calls_model:
            return
        holders = [self.model, self.preprocess]
        keep_state(stateful_parts(holders), undo)
        if self.networks:
            stop_gradients(undo)
        elif type(self.adapter) is ModelAdapter and "torch" in sys.modules:
            evaluate_any(undo)
        # A twin would not help if preprocess held the same network, or a part of it.
        is_alone = isinstance(self.adapter, TorchAdapter) and not networks_in(self.preprocess)
        for network in self.networks:
            callee = evaluated(network, undo, may_copy=is_alone)
            if network is self.model:
                undo.set(self.adapter, "callee", callee)
        for model in find_parts(holders, is_keras) if "keras" in sys.modules else ():
            keep_variables(model, undo)

    def answer(self, batches: Iterable[Batch], *, are_spots: bool = False) -> Answer:
        """Evaluate the batches as one. For made-up spots, NaN is no error but a gap."""
        self.adapter.on_spots = are_spots
        with self.session():
            raws: list[Raw] = []
            parts = []
            for batch in batches:
                if self.kind is None and not raws:
                    example = _head(batch)
                raws.append(self.call(batch, batch.shape[0]))
                parts.append(self.adapter.other_parts)
            scores = np.concatenate([output for output, _ in raws])
            gaps = not_finite(scores)
            may_lack = self.adapter.abstains or (
                are_spots and (self.has_answered or not gaps.all())
            )
            if gaps.any() and not may_lack:
                raise not_finite_error(gaps)
            if self.kind is None:
                values = self._likely_classes(scores)
                self.kind = decide_kind(scores[~gaps], values, lambda: self._is_margin(example))
        if self.kind == "labels":
            labels = self._index(np.where(gaps, np.nan, scores) if gaps.any() else scores)
            return Answer(labels, (labels >= 0).astype(np.float32))
        if not are_spots:
            self.latest = scores, joined_parts(parts, len(scores))
        if gaps.any():
            scores[gaps] = 0
        votes = [vote for _, vote in raws if vote is not None]
        answer = self._scored(scores, np.concatenate(votes) if len(votes) == len(raws) else None)
        return answer.without(gaps) if gaps.any() else answer

    def _scored(self, scores: Array, votes: Array | None) -> Answer:
        kind, best = str(self.kind), None
        if kind == "cumulative":
            steps = scores.reshape(len(scores), -1)
            self.steps = self.steps or Cumulative.of(steps)
            kind, (scores, best) = "probabilities", self.steps.read(steps)
        elif kind == "log_probabilities" and scores.ndim == 1:
            kind, scores = "probabilities", np.exp(scores, dtype=np.float64)
        logits = to_logits(scores, kind)
        columns = self._match(logits.shape[1], lone=scores.ndim == 1)
        if best is None:
            # Decide on the model's own numbers: float32 could turn a near tie into a tie.
            middle = 0.5 if kind == "probabilities" else 0.0
            best = scores.argmax(axis=1) if scores.ndim == 2 else (scores > middle).astype(np.intp)
        labels = columns[best]
        if votes is not None:
            labels = self._index(votes)
            column_of = np.full(len(self.classes) + 1, -1)
            column_of[columns] = np.arange(len(columns))
            # A label with no column, such as an abstention, keeps the best score's confidence.
            best = np.where(column_of[labels] < 0, best, column_of[labels])
        confidence = softmax(logits, axis=1)[np.arange(len(best)), best]
        exact = exact_probabilities(scores, kind) if len(columns) == 2 else None
        return Answer(labels, confidence, logits, columns, exact)

    def _likely_classes(self, scores: Array) -> Sequence[Label]:
        """The classes that these scores are for, as far as their width shows."""
        width = scores.shape[1] if scores.ndim == 2 else 2
        used, stated = self.expected.used, self.expected.stated
        fits = len(used) == width and (scores.ndim == 2 or scores.dtype.kind == "f")
        return self.adapter.classes or (used if fits else stated) or self.classes.values

    def answer_samples(self, samples: Samples, rows: Array | None = None) -> Answer:
        self.samples = samples
        try:
            return self.answer(samples.batches(rows))
        except NotFiniteError as error:
            _blame_gaps(samples, error.rows if rows is None else rows[error.rows], error)
            raise

    def probabilities(self, answer: Answer) -> Array:
        """Shape (n, classes) float32, in the order of ``classes``."""
        return answer.probabilities(len(self.classes))

    def with_classes(self, classes: Classes) -> "Classifier":
        """The same model, with its answers as indices into a table that extends this one's."""
        twin = copy.copy(self)
        twin.classes = classes.extended(self.classes.values)
        if self.columns is not None:
            twin.columns = twin.classes.indices(self.classes.values)[self.columns]
        return twin

    def with_model(self, model: Model, preprocess: Preprocess | None) -> "Classifier":
        """The same reading of outputs, for a copy of the model."""
        twin = Classifier(
            model, self.classes, output=self.kind, preprocess=preprocess, expected=self.expected
        )
        twin.columns, twin.has_answered, twin.steps = self.columns, self.has_answered, self.steps
        twin.adapter.keys, twin.adapter.table = self.adapter.keys, self.adapter.table
        if isinstance(self.adapter, TorchAdapter) and isinstance(twin.adapter, TorchAdapter):
            twin.adapter.takes_integers = self.adapter.takes_integers
        return twin

    def call(self, batch: Batch, count: int) -> Raw:
        """Call the model on ``count`` samples, and leave its output as it is."""
        shape = tuple(getattr(batch, "shape", (count,)))
        try:
            output, vote = self._raw(batch)
        except Exception as error:
            if self.has_answered or is_ours(error):
                raise
            raise ModelError(
                f"The model failed on a batch of samples ({type(batch).__name__}, shape {shape}). "
                "X must have the features, shape and dtype that the model was trained on; pass any "
                f"transform between them as preprocess=.\n{type(error).__name__}: {error}"
            ) from error
        return as_rows(output, count), None if vote is None else as_rows(vote, count)

    def _raw(self, batch: Batch) -> Raw:
        with self.calling():
            return self.adapter(self.prepared(batch))

    @contextmanager
    def calling(self) -> Iterator[None]:
        """Guard one call of the model, of ``preprocess`` or of another function of the user's."""
        with self.session(), user_code():
            yield

    def prepared(self, batch: Batch) -> Batch:
        prepare = self.tokenizing or self.preprocess
        return batch if prepare is None else prepare(batch)

    def _is_margin(self, example: Batch) -> bool:
        """Whether a lone output that has stayed in [0, 1] so far is a margin all the same."""
        with self.calling():
            linear = self.adapter.ends_linear(self.prepared(_head(example)))
        if linear is not None:
            return linear
        if not (isinstance(example, np.ndarray) or is_tensor(example)):
            return False
        if to_numpy(example).dtype.kind != "f":
            return False
        # Far from the data a margin leaves [0, 1], which a probability cannot.
        for factor in (1e3, -1e3):
            try:
                with np.errstate(all="ignore"):
                    far = self._raw(example * factor)[0]
            except Exception:  # The model is free to refuse such inputs.
                continue
            if ((far < 0) | (far > 1)).any():
                return True
        return False

    def _match(self, count: int, *, lone: bool) -> Array:
        if self.columns is None:
            values = self.adapter.classes
            if values is None or len(values) != count:
                known = self.expected.used or self.classes.values
                if (
                    lone
                    and len(known) - (likely_marker(known) is not None) > 2
                    and len(self.expected.listed) != 2
                ):
                    raise ValueError(
                        f"The model returns one number a sample, like a regressor, but there are "
                        f"{len(known)} classes. Pass a classifier that returns a label or "
                        "one score a class."
                    )
                self.pairing = match_columns(count, self.classes, self.expected, self.adapter.names)
                values = list(self.pairing.values)
            elif self.adapter.keys:
                check_overlap(values, self.classes)
                # A table's own header outranks the model's classes_, unless it only counts.
                header = list(self.adapter.names.values())
                named = named_values(header, Classes(tuple(values)))
                if set(named) == set(values) and numbering(header) != [*range(count)]:
                    values = named
            self.classes = self.classes.extended(values)
            self.columns = self.classes.indices(values)
            self.has_answered = True
        if count != len(self.columns):
            raise ValueError(
                f"The model returned {len(self.columns)} scores a sample at first and now {count}. "
                "It must return one score a class every time."
            )
        return self.columns

    def _index(self, labels: Array) -> Array:
        if labels.ndim != 1:
            raise ValueError(
                f"The model returns {labels.shape[1]} values a sample, not one label. For scores, "
                "leave output= out; a multi-label model needs a map for each label."
            )
        items = labels.tolist()
        distinct = set(items)
        values = ordered({plain(item) for item in distinct if not is_missing(item)})
        if values and not self.has_answered and self.adapter.classes is None:
            check_overlap(values, self.classes)
        self.has_answered = True
        self.classes = self.classes.extended(values)
        if not any(map(is_missing, distinct)):
            return self.classes.indices(items)
        indices = np.full(len(items), -1, np.int16)
        given = [not is_missing(item) for item in items]
        indices[given] = self.classes.indices(compress(items, given))
        return indices


def read_model(
    model: Model,
    labels: Labels | None,
    class_names: Any = None,
    *,
    output: str | None = "auto",
    preprocess: Preprocess | None = None,
) -> Classifier:
    """A classifier over the labels' classes and those that the model declares, in one order."""
    if isinstance(model, Classifier):
        return model
    # Against the labels alone first, since a table that holds the model's classes always fits it.
    known = Classifier(model, read_classes(labels), output=output).adapter.classes or ()
    classes = read_classes(labels, class_names, known)
    expected = Expected.of(labels, class_names)
    return Classifier(model, classes, output=output, preprocess=preprocess, expected=expected)


def check_options(output: object, preprocess: object) -> None:
    check_choice("output", "auto" if output is None else output, OUTPUTS)
    if preprocess is not None and not callable(preprocess):
        raise TypeError(
            f"preprocess must be a function from a batch of X to the model's input; got "
            f"{type(preprocess).__name__}. For a fitted transformer, pass its .transform."
        )


def _blame_gaps(samples: Samples, failed: Array, error: Exception) -> None:
    """A model that gives NaN just where X has gaps has not diverged."""
    for batch in samples.batches(failed):
        values = samples.form.values(batch)
        values = values.toarray() if is_sparse(values) else values
        if not np.isnan(values).any(axis=1).all():
            return
    raise ValueError(
        f"The model returned NaN for the samples with missing values (rows {excerpt(failed)}). "
        "Fill the gaps in X as in training, or pass the imputer's transform as preprocess=."
    ) from error


def _head(batch: Batch) -> Batch:
    """A copy of the first rows of an array or a tensor, and any other batch as it is."""
    if is_tensor(batch):
        return batch[:16].clone()
    return batch[:16].copy() if isinstance(batch, np.ndarray) else batch


def is_ours(error: Exception) -> bool:
    """Whether this package raised the error, in which case it already names the fix."""
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    module = trace.tb_frame.f_globals.get("__name__", "") if trace else ""
    return isinstance(error, Warning) or (
        type(error) in (ValueError, NotBlendableError, RaggedBatch)
        and module.startswith("dbm_widget.")
    )
