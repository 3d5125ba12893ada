"""Read each model that a run is given, in the run's space and with the user's options."""

import weakref
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, frozen, is_dataframe, is_module, slices, spread_rows
from dbm_widget.core.checks import check_choice
from dbm_widget.core.held_state import is_tokenizer
from dbm_widget.core.messages import NotBlendableError, text_error, warn
from dbm_widget.core.settings import kept_settings
from dbm_widget.core.types import Model, Output
from dbm_widget.data.classes import Classes, read_classes
from dbm_widget.data.containers import counts_rows, pandas_index, warn_if_reordered
from dbm_widget.data.items import Items, read_items
from dbm_widget.data.labels import Labels
from dbm_widget.data.samples import Samples, read_data
from dbm_widget.models.adapters.estimators import final_step, starts_from_text
from dbm_widget.models.classifier import Classifier, Preprocess, check_options, read_model
from dbm_widget.models.copying.copies import copy_classifier
from dbm_widget.models.diagnostics.batch_dependence import (
    MOST_ASKED,
    MOST_COMPARED,
    warn_if_batch_dependent,
)
from dbm_widget.models.diagnostics.label_mismatch import LabelMismatchCheck
from dbm_widget.models.embeddings.forward_pass import Embedding, run_model
from dbm_widget.models.embeddings.outputs import Outputs, given_outputs
from dbm_widget.models.inputs.batches import RaggedBatch
from dbm_widget.models.inputs.selection import InputSelector
from dbm_widget.models.inputs.text_pipelines import VectorisedText, split_pipeline
from dbm_widget.models.isolation.distributed import refuse_sharded
from dbm_widget.models.outputs.columns import Expected
from dbm_widget.models.outputs.kinds import NotFiniteError
from dbm_widget.models.outputs.names import numbering, readings
from dbm_widget.models.outputs.ordinal import Cumulative
from dbm_widget.run.frame import Frame
from dbm_widget.run.scores import decode_scores, encode_scores, widened

_ROWS_AT_ONCE, _TRIAL_ROWS = 16_384, 5
# Past this many scores, a frame in the input space settles its samples by distance alone.
_MOST_SCORES = 20_000_000


class ModelReader:
    """Holds the samples and their labels, and makes a ``Classifier`` of each model.

    In the embedding space a model is run at once, and the classifier replays its ``Outputs``.
    """

    def __init__(
        self,
        inputs: Samples | Items,
        labels: Labels | None,
        class_names: Any,
        output: str,
        preprocess: Preprocess | None,
        space: str,
        embedding: Embedding,
    ) -> None:
        check_options(output, preprocess)
        check_choice("space", space, ("auto", "input", "embedding"))
        if not (embedding is None or isinstance(embedding, str) or callable(embedding)):
            raise TypeError(
                "embedding must be a module's name or a function of a batch; got "
                f"{type(embedding).__name__}. For embeddings that you have, call update_outputs."
            )
        if space == "input" and embedding is not None:
            raise ValueError(
                "embedding= is for the embedding space. Leave it or space='input' out."
            )
        if is_tokenizer(preprocess) and isinstance(inputs, Samples) and is_dataframe(inputs.data):
            inputs, labels = read_items(inputs.data, labels, columnar=True)
        self._selector = InputSelector(inputs, labels)
        if is_tokenizer(preprocess):
            _ = self._selector.texts  # If it cannot tell which columns to read, it says so now.
        if space == "input" and isinstance(inputs, Items) and not self._selector.has_one_text:
            raise text_error("token ids, several inputs or samples that differ in shape")
        self.inputs, self.labels, self.preprocess = inputs, labels, preprocess
        self.space = space if embedding is None else "embedding"
        self._class_names, self._output, self._embedding = class_names, output, embedding
        self._text: VectorisedText | None = None
        self._rows = read_data(np.arange(len(inputs)))[0]
        self._expected, self._pairing = Expected.of(labels, class_names), LabelMismatchCheck(labels)
        self._checked_kinds: set[tuple[Any, ...]] = set()
        self._chosen: dict[tuple[Any, ...], Samples | Items] = {}
        self._warned: set[str] = set()
        self._steps: Cumulative | None = None
        self._gave_logits: weakref.ref[Any] | None = None
        self._index = "X", pandas_index(getattr(inputs, "data", None))
        if labels is not None and (self._index[1] is None or counts_rows(self._index[1])):
            self._index = "y", labels.index
        elif labels is not None:
            warn_if_reordered(labels.index, "y", self._index[1], "X")

    @property
    def samples(self) -> Samples | None:
        """The samples as numbers. Texts have that form once a pipeline has vectorised them."""
        return (
            self.inputs
            if isinstance(self.inputs, Samples)
            else getattr(self._text, "samples", None)
        )

    def classes(self, known: tuple[Any, ...] = ()) -> Classes:
        return read_classes(self.labels, self._class_names, known)

    def read_extra(self, X: Any) -> Samples:
        """Read further samples in the form of the run's."""
        return read_data(X if self._text is None else self._text.transforms.transform(X))[0]

    def read_outputs(self, scores: Output, embeddings: Output, classes: Classes) -> Outputs:
        """Check the arrays from a user's own loop."""
        outputs = given_outputs(scores, embeddings, len(self.inputs), classes, self._expected)
        for name, given in (("scores", scores), ("embeddings", embeddings)):
            warn_if_reordered(pandas_index(given), name, self._index[1], self._index[0])
        if self.inputs.shuffled:
            self._warn_once(
                "X came from a loader that shuffles, so the outputs of another pass over it belong "
                "to other rows, and the figures are wrong. Make the widget and the outputs from a "
                "loader with shuffle=False, or call update(model)."
            )
        return outputs

    def read(self, model: Model, classes: Classes, space: str) -> Classifier:
        """Read a model for a run that has frames."""
        if isinstance(model, Outputs) and space == "input":
            raise ValueError(
                "This run is in the input space, where a frame needs the model. Call "
                "update(model), or make a new widget with space='embedding' for update_outputs."
            )
        model = self._run(model) if space == "embedding" else self._last_step(model)
        return self._classifier(model, classes)

    def read_first(self, model: Model, *, may_diverge: bool) -> Classifier:
        """Read a run's first model, which chooses the space if the user has not."""
        self._text = None
        blends = isinstance(self.inputs, Samples) or self.space == "input"
        vectorises = (
            split_pipeline(model)
            and isinstance(self.inputs, Items)
            and (self.inputs.are_texts or (starts_from_text(model) and self._selector.has_one_text))
        )
        if self.space == "input" and isinstance(model, Outputs):
            self.read(model, Classes(), "input")
        if self.space != "embedding" and not isinstance(model, Outputs) and (blends or vectorises):
            try:
                return self._tried(self._last_step(model), may_diverge)
            except NotBlendableError:
                if self.space == "input":
                    raise
        return self._tried(self._run(model), may_diverge)

    def predict(self, classifier: Classifier) -> tuple[Array, Array | None]:
        """Find each sample's class index, and its encoded scores if the model has any."""
        predicted, scores = self._answers(classifier, np.arange(len(self.inputs)))
        self._steps = classifier.steps

        def probabilities(rows: Array, classes: Array) -> Array:
            assert scores is not None
            return decode_scores(scores[rows, classes][:, None], 1)[:, 0]

        self._pairing.check(classifier, predicted, None if scores is None else probabilities)
        if (key := kind_of(classifier)) not in self._checked_kinds and self._is_checked(
            classifier, predicted, scores
        ):
            self._checked_kinds.add(key)
        # With one output fewer than classes, it may yet prove ordinal.
        is_short = (
            classifier.columns is not None
            and len(classifier.columns) == len(self._expected.stated) - 1
        )
        if classifier.kind == "logits" and _may_be_margin(classifier.adapter) and not is_short:
            with suppress(TypeError):  # Not every object can be referred to weakly.
                self._gave_logits = weakref.ref(classifier.model)
        return predicted, scores

    @kept_settings(training=True)
    def portable(self, model: Model, space: str) -> Any:
        """What another process needs for a frame: the outputs, or a copy that is off the GPU."""
        if space == "embedding" or isinstance(model, Outputs):
            outputs = self._run(model)
            outputs.model = None
            return outputs
        refuse_sharded(model)
        return copy_classifier(self._read_model(model)).classifier.model

    def reproduces(self, model: Model, frame: Frame, classes: Classes, space: str) -> bool:
        """Tell whether this model, or classifier, says of the samples what the frame says."""
        rows = asked = np.arange(len(self.inputs))
        # A second whole pass is what the embedding space is there to avoid.
        if space == "embedding" and not isinstance(model, Outputs):
            rows = spread_rows(len(rows), int(np.clip(len(rows) // 25, 2, 256)))
            model, asked = self._run(model, rows), np.arange(len(rows))
        classifier = model if isinstance(model, Classifier) else self.read(model, classes, space)
        # A few rows cannot show that a model is ordinal.
        if self._steps is not None and space == "embedding" and classifier.kind is None:
            classifier.kind, classifier.steps = "cumulative", self._steps
        try:
            predicted, scores = self._answers(classifier, asked)
        except NotFiniteError:
            return bool((frame.predicted < 0).all())
        if scores is not None and frame.scores is not None:
            now, then = decode_scores(scores, scores.shape[1]), frame.scores[rows]
            if now.shape != then.shape or not np.allclose(now, then, rtol=0, atol=1e-3):
                return False
            if space == "embedding" and not np.allclose(now, then, rtol=0.05, atol=0):
                return False
        return np.array_equal(predicted, frame.predicted[rows])

    def _is_checked(self, classifier: Classifier, predicted: Array, scores: Array | None) -> bool:
        """Ask about a few samples again, to see whether the answers depend on the batch."""
        outputs, size = classifier.adapter, len(classifier.classes)
        some, count = spread_rows(len(predicted), MOST_COMPARED), MOST_ASKED
        if isinstance(outputs, Outputs):
            count = 0 if outputs.is_given else min(count, len(predicted) // 25)

        def ask(positions: Array) -> Array:
            twin, rows = classifier, some[positions]
            if isinstance(outputs, Outputs):
                twin = classifier.with_model(self._run(outputs.model, rows), None)
                rows = np.arange(len(rows))
            answer = twin.answer_samples(self._asked(twin), rows)
            return twin.probabilities(replace(answer, logits=None) if scores is None else answer)

        votes = (predicted[some, None] == np.arange(size)).astype(float)
        probabilities = votes if scores is None else decode_scores(scores[some], size)
        return bool(size) and warn_if_batch_dependent(probabilities, count, ask)

    def _classifier(self, model: Model, classes: Classes) -> Classifier:
        replays = isinstance(model, Outputs)
        if not replays:
            refuse_sharded(model)
        # A margin that once left [0, 1] is still a margin at an epoch when it stays inside.
        source = model.model if isinstance(model, Outputs) else model
        gave_logits = self._gave_logits is not None and self._gave_logits() is source
        output = "logits" if gave_logits and _may_be_margin(model) else self._output
        preprocess = None if replays or self._text else self.preprocess
        return Classifier(
            model, classes, output=output, preprocess=preprocess, expected=self._expected
        )

    def _tried(self, model: Model, may_diverge: bool) -> Classifier:
        """Before any frame, the model's own classes can still take their sorted places.

        A trial on some samples shows them, and brings any refusal before the plane's long fit.
        """
        trial = self._classifier(model, self._read_model(model).classes)
        try:
            trial.answer_samples(self._asked(trial), spread_rows(len(self.inputs), 512))
        except NotFiniteError:
            if not may_diverge:
                raise
        # A list of names is for the classes known before the trial, and fixes their order.
        named = self._class_names is not None and not isinstance(self._class_names, Mapping)
        classes = trial.classes if named else self.classes(trial.classes.values)
        return self._classifier(model, classes)

    def _run(self, model: Model, rows: Array | None = None) -> Outputs:
        if isinstance(model, Outputs):
            return model
        classifier = self._classifier(model, self._read_model(model).classes)
        outputs = run_model(classifier, self._inputs_for(model), self._embedding, rows)
        if outputs.lacks_head:
            self._warn_once(
                f"No linear layer of this {type(outputs.model).__name__} gives its scores, so the "
                "samples are laid out by their scores, and the map is interpolated. To draw what "
                "the network sees, pass embedding= the name of a module or a function of a batch."
            )
        return outputs

    def _read_model(self, model: Model) -> Classifier:
        return read_model(model, self.labels, self._class_names, output=self._output)

    def _inputs_for(self, model: Model) -> Samples | Items:
        """The samples with those of their parts that a model of this kind takes."""
        if isinstance(self.inputs, Samples) and not self.inputs.extras.columns:
            return self.inputs
        trial = self._classifier(model, self._read_model(model).classes)
        if trial.tokenizing is not None and isinstance(self.inputs, Items):
            return self._selector.texts
        if trial.adapter.takes_texts and self.preprocess is None:
            return self._selector.texts

        def works(items: Items) -> bool:
            rows, trial.adapter.blends = spread_rows(len(items), _TRIAL_ROWS), False
            try:
                trial.call(items.take(rows), len(rows))
            except Exception as error:  # A model is free to fail in any way.
                return isinstance(error, RaggedBatch)
            return True

        if (key := kind_of(trial)) not in self._chosen:
            own = trial.model.forward if is_module(trial.model) else trial.model
            callee = own if trial.tokenizing or self.preprocess is None else self.preprocess
            self._chosen[key] = self._selector.choose(callee, works)
        return self._chosen[key]

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warn(message)

    def _last_step(self, model: Model) -> Model:
        """For texts, take the classifier out of their pipeline."""
        if isinstance(self.inputs, Samples):
            if self._inputs_for(model) is not self.inputs:
                raise text_error("several inputs a sample")
            return model
        if self._text is None:
            if (parts := split_pipeline(model)) is None:
                raise text_error("raw text, and the model is no pipeline that vectorises it")
            self._read_model(model)  # It may not be fitted.
            given = self._selector.texts
            assert isinstance(given, Items)
            texts = given.rows if self.preprocess is None else self.preprocess(given.rows)
            self._text = VectorisedText(Items(list(texts)), parts[0])
        return self._text.last_step(model)

    def _asked(self, classifier: Classifier) -> Samples:
        samples = self._rows if isinstance(classifier.adapter, Outputs) else self.samples
        assert samples is not None
        return samples

    def _answers(self, classifier: Classifier, rows: Array) -> tuple[Array, Array | None]:
        labels, scores, samples = [], [], self._asked(classifier)
        for part in slices(len(rows), _ROWS_AT_ONCE):
            answer = classifier.answer_samples(samples, rows[part])
            labels.append(answer.labels)
            fits = samples is self._rows or len(rows) * len(classifier.classes) <= _MOST_SCORES
            if answer.logits is not None and fits:
                scores.append(encode_scores(answer, len(classifier.classes)))
        # A class that only a later part brings is one that predict gives and no score stands for.
        scores = [widened(part, len(classifier.classes)) for part in scores]
        kept = frozen(np.concatenate(scores)) if len(scores) == len(labels) else None
        return frozen(np.concatenate(labels).astype(np.int16)), kept


def _may_be_margin(model: object) -> bool:
    """A loop may hand in logits at one frame and probabilities at the next. Rows tell which."""
    return not isinstance(model, Outputs) or model.scores.size == len(model.scores)


def kind_of(classifier: Classifier) -> tuple[Any, ...]:
    """Models of one kind take their inputs alike, so what is found out about one holds for all."""
    model = classifier.model
    final = final_step(model)
    steps = () if final is model else getattr(model, "steps", ())
    return type(final), getattr(model, "__code__", None), *(type(step) for _, step in steps)


def space_of(classifier: Classifier) -> str:
    return "embedding" if isinstance(classifier.adapter, Outputs) else "input"


def named_classes(classifier: Classifier) -> Classes:
    """The classifier's classes, with any names that the model has for them and the user has not."""
    classes, columns, names = classifier.classes, classifier.columns, classifier.adapter.names
    if columns is None or len(names) != len(columns):
        return classes
    # Hugging Face makes these up for a column that has no name.
    unnamed = [f"LABEL_{column}" for column in range(len(names))]
    header = [names.get(column, own) for column, own in enumerate(unnamed)]
    # Names such as "LABEL_0" or "prob_7" say no more than the labels do.
    if numbering(header) or any(
        list(reading.values()) == [classes.values[index] for index in columns]
        for reading in readings(header, Classes(classes.values))[:1]
    ):
        return classes
    named = {
        classes.values[index]: str(name)
        for index, name, own in zip(columns, header, unnamed, strict=True)
        if name != own and isinstance(classes.values[index], int)
    }
    return Classes(classes.values, {**named, **classes.naming})
