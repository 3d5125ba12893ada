"""Read each model that a run is given, in the run's space and with the user's options."""

import weakref
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, frozen, slices, spread_rows
from dbm_widget.core.checks import check_choice
from dbm_widget.core.messages import NotBlendableError, text_error
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.classes import Classes, read_classes
from dbm_widget.data.items import Items
from dbm_widget.data.labels import Labels
from dbm_widget.data.samples import Samples, read_data
from dbm_widget.models.adapters.estimators import final_step
from dbm_widget.models.classifier import Classifier, Preprocess, check_options, read_model
from dbm_widget.models.copying.copies import copy_classifier
from dbm_widget.models.diagnostics.batch_dependence import (
    MOST_ASKED,
    MOST_COMPARED,
    warn_if_batch_dependent,
)
from dbm_widget.models.diagnostics.label_mismatch import LabelMismatchCheck
from dbm_widget.models.embeddings.outputs import Embedding, Outputs, given_outputs, run_model
from dbm_widget.models.inputs.text_pipelines import VectorisedText, split_pipeline
from dbm_widget.models.isolation.distributed import refuse_sharded
from dbm_widget.models.outputs.columns import Expected
from dbm_widget.models.outputs.kinds import NotFiniteError
from dbm_widget.models.outputs.ordinal import Cumulative
from dbm_widget.run.frame import Frame
from dbm_widget.run.scores import ZERO, decode_scores, encode_scores

_ROWS_AT_ONCE = 16_384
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
        if space == "input" and isinstance(inputs, Items) and not inputs.are_texts:
            raise text_error("token ids, several inputs or samples that differ in shape")
        self.inputs, self.labels, self.preprocess = inputs, labels, preprocess
        self.space = space if embedding is None else "embedding"
        self._class_names, self._output, self._embedding = class_names, output, embedding
        self._text: VectorisedText | None = None
        self._rows = read_data(np.arange(len(inputs)))[0]
        self._expected, self._pairing = Expected.of(labels, class_names), LabelMismatchCheck(labels)
        self._checked_kinds: set[tuple[Any, ...]] = set()
        self._steps: Cumulative | None = None
        self._gave_logits: weakref.ref[Any] | None = None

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

    def read_outputs(self, scores: Any, embeddings: Any, classes: Classes) -> Outputs:
        """Check the arrays from a user's own loop."""
        return given_outputs(scores, embeddings, len(self.inputs), classes, self._expected)

    def read(self, model: Any, classes: Classes, space: str) -> Classifier:
        """Read a model for a run that has frames."""
        if isinstance(model, Outputs) and space == "input":
            raise ValueError(
                "This run is in the input space, where a frame needs the model. Call "
                "update(model), or make a new widget with space='embedding' for update_outputs."
            )
        model = self._run(model) if space == "embedding" else self._last_step(model)
        return self._classifier(model, classes)

    def read_first(self, model: Any, *, may_diverge: bool) -> Classifier:
        """Read a run's first model, which chooses the space if the user has not."""
        self._text = None
        blends = isinstance(self.inputs, Samples) or self.space == "input"
        vectorises = (
            isinstance(self.inputs, Items) and self.inputs.are_texts and split_pipeline(model)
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

    def portable(self, model: Any, space: str) -> Any:
        """What another process needs for a frame: the outputs, or a copy that is off the GPU."""
        with kept_settings(training=True):
            if space == "embedding" or isinstance(model, Outputs):
                outputs = self._run(model)
                outputs.model = None
                return outputs
            refuse_sharded(model)
            return copy_classifier(read_model(model, self.labels)).classifier.model

    def reproduces(self, model: Any, frame: Frame, classes: Classes, space: str) -> bool:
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

    def _classifier(self, model: Any, classes: Classes) -> Classifier:
        replays = isinstance(model, Outputs)
        if not replays:
            refuse_sharded(model)
        # A margin that once left [0, 1] is still a margin at an epoch when it stays inside.
        source = model.model if replays else model
        gave_logits = self._gave_logits is not None and self._gave_logits() is source
        output = "logits" if gave_logits and _may_be_margin(model) else self._output
        preprocess = None if replays or self._text else self.preprocess
        return Classifier(
            model, classes, output=output, preprocess=preprocess, expected=self._expected
        )

    def _tried(self, model: Any, may_diverge: bool) -> Classifier:
        """Before any frame, the model's own classes can still take their sorted places.

        A trial on some samples shows them, and brings any refusal before the plane's long fit.
        """
        trial = self._classifier(model, read_model(model, self.labels, self._class_names).classes)
        try:
            trial.answer_samples(self._asked(trial), spread_rows(len(self.inputs), 512))
        except NotFiniteError:
            if not may_diverge:
                raise
        # A list of names is for the classes known before the trial, and fixes their order.
        named = self._class_names is not None and not isinstance(self._class_names, Mapping)
        classes = trial.classes if named else self.classes(trial.classes.values)
        return self._classifier(model, classes)

    def _run(self, model: Any, rows: Array | None = None) -> Outputs:
        if isinstance(model, Outputs):
            return model
        classes = read_model(model, self.labels, self._class_names).classes
        return run_model(self._classifier(model, classes), self.inputs, self._embedding, rows)

    def _last_step(self, model: Any) -> Any:
        """For texts, take the classifier out of their pipeline."""
        if isinstance(self.inputs, Samples):
            return model
        if self._text is None:
            if (parts := split_pipeline(model)) is None:
                raise text_error("raw text, and the model is no pipeline that vectorises it")
            read_model(model, self.labels)  # It may not be fitted.
            texts = (
                self.inputs.rows if self.preprocess is None else self.preprocess(self.inputs.rows)
            )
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
        width = len(classifier.classes)
        scores = [
            np.pad(s, ((0, 0), (0, width - s.shape[1])), constant_values=ZERO) for s in scores
        ]
        kept = frozen(np.concatenate(scores)) if len(scores) == len(labels) else None
        return frozen(np.concatenate(labels).astype(np.int16)), kept


def _may_be_margin(model: Any) -> bool:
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
    classes, columns = classifier.classes, classifier.columns
    if columns is None or len(classifier.adapter.names) != len(columns):
        return classes
    named = {
        classes.values[columns[column]]: str(name)
        for column, name in classifier.adapter.names.items()
        # Hugging Face makes these up for a model that has none.
        if column in range(len(columns)) and name != f"LABEL_{column}"
    }
    named = {value: name for value, name in named.items() if isinstance(value, int)}
    return Classes(classes.values, {**named, **classes.naming})
