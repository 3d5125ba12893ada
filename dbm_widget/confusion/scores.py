"""Class scores of single samples (Luque et al. 2021, §II B and §III A–D)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.classes import Classes, are_indices, read_classes
from dbm_widget.data.containers import pandas_index, warn_if_reordered
from dbm_widget.data.labels import Labels, read_labels
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.label_mismatch import LabelMismatchCheck
from dbm_widget.models.embeddings.outputs import Outputs, RowCountError, given_outputs
from dbm_widget.models.outputs.columns import Expected
from dbm_widget.models.outputs.kinds import not_finite


@dataclass(frozen=True, eq=False)
class Roc:
    """One class against the rest: the corners of its curve, and the area under it."""

    false_rate: Array
    true_rate: Array
    area: float


@dataclass(frozen=True, eq=False)
class Scores:
    """``values`` holds probabilities of shape (n, classes), and ``truth`` n class indices.

    ``decisions`` are the model's own class indices, which settle ties and may overrule the scores.
    ``doubt`` says why the columns may be paired with the wrong classes.
    """

    truth: Array
    values: Array
    classes: Classes
    decisions: Array | None = None
    doubt: str | None = None

    @cached_property
    def predicted(self) -> Array:
        return frozen(self.values.argmax(axis=1) if self.decisions is None else self.decisions)

    @kept_settings()
    def roc(self, index: int) -> Roc | None:
        """None unless there are samples both of the class and of others."""
        from sklearn.metrics import auc, roc_curve

        known = np.isfinite(self.values[:, index]) & (self.truth >= 0)
        positive = self.truth[known] == index
        if positive.all() or not positive.any():
            return None
        false_rate, true_rate, _ = roc_curve(positive, self.values[known, index].astype(float))
        return Roc(false_rate, true_rate, float(auc(false_rate, true_rate)))


def class_directions(count: int) -> Array:
    """Shape (count, 2): eq. 8, turned so that each class lies where its sector of the star does."""
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    return np.column_stack([np.sin(angles), np.cos(angles)])


def polar_points(scores: Scores) -> Array:
    """Shape (n, 2): eq. 9, the mean of the classes' directions, weighted by a sample's scores."""
    points = scores.values.astype(float) @ class_directions(len(scores.classes))
    if len(scores.classes) == 2:
        # Two classes leave only a line, on which samples would hide each other.
        jitter = np.random.default_rng(0).uniform(-0.15, 0.15, len(points))
        points[:, 1] = np.where(scores.truth == 0, 0.2, -0.2) + jitter
    return points


def read_scores(y_true: Any, scores: Any, class_names: Any = None) -> Scores:
    """Read scores as a run reads a model's outputs. Logits go through a softmax."""
    labels = read_labels(y_true, "y_true")
    return warned(paired_scores(labels, read_outputs(labels, scores, class_names), class_names))


def warned(scores: Scores) -> Scores:
    if scores.doubt:
        warn(scores.doubt)
    return scores


def read_outputs(labels: Labels, given: Any, class_names: Any, name: str = "scores") -> Outputs:
    """Find one row of scores or one label a sample, in any form that ``update_outputs`` takes."""
    expected = Expected.of(labels, class_names)
    try:
        classes = read_classes(labels, class_names)
    except ValueError:  # The names may be for classes that only the scores have.
        classes = read_classes(labels)
    try:
        outputs = given_outputs(given, None, len(labels), classes, expected, name)
    except RowCountError as error:
        raise ValueError(
            f"y_true has {len(labels):,} labels and {name} has {error.rows:,} rows. Pass "
            f"one prediction a label, or scores of shape ({len(labels)}, classes)."
        ) from None
    outputs.table, outputs.expected = classes, expected
    warn_if_reordered(pandas_index(given), name, labels.index, "y_true")
    return outputs


def paired_scores(labels: Labels, outputs: Outputs, class_names: Any) -> Scores:
    """Pair the columns with classes."""
    count, expected = len(labels), outputs.expected
    try:
        values = outputs.scores.astype(np.float64).reshape(count, -1)
    except (TypeError, ValueError):
        raise ValueError("scores must be numbers, such as the result of predict_proba.") from None
    if len(faults := np.flatnonzero(not_finite(values))):
        raise ValueError(f"scores has NaN or infinity at rows {excerpt(faults)}. Drop those rows.")
    output = "auto"
    if values.shape[1] == 1:
        outputs.scores, output = values, "probabilities" if _in_range(values) else "logits"
    elif not (outputs.names or outputs.classes) and _follow_listed(values, labels, expected.listed):
        outputs.names = dict(enumerate(expected.listed))
    classifier = Classifier(outputs, outputs.table, output=output, expected=expected)
    answer = classifier.answer([np.arange(count)])
    assert answer.columns is not None
    if classifier.pairing.doubt and len(answer.columns) < len(expected.used):
        raise ValueError(
            f"scores has {len(answer.columns)} columns for {len(expected.used)} classes "
            f"({excerpt(expected.used)}). If the model lacks some, name the columns after the "
            "labels in a data frame, or pass class_names=model.classes_."
        )
    table = np.zeros((count, len(classifier.classes)))
    table[:, answer.columns] = (
        _probabilities(values) if classifier.steps is None else classifier.steps.read(values)[0]
    )
    check = LabelMismatchCheck(labels, is_final=True)
    doubt = check.fault(classifier, answer.labels, lambda rows, classes: table[rows, classes])
    # The classes that only the scores have take their sorted places.
    classes = read_classes(labels, class_names, classifier.classes.values)
    places = classes.indices(classifier.classes.values).astype(np.intp)
    placed = np.zeros((count, len(classes)))
    placed[:, places] = table
    return Scores(classes.of(labels), frozen(placed), classes, places[answer.labels], doubt)


def _follow_listed(values: Array, labels: Labels, listed: tuple[Any, ...]) -> bool:
    """``class_names=[1, 0]`` may be the order of the columns, or only the order to show.

    In a run it is the latter, since frames cannot change their pairing to suit the labels.
    """
    if len(listed) != values.shape[1] or not are_indices(listed, len(listed)):
        return False
    best, truth = values.argmax(axis=1), np.array([*labels.values, -1])[labels.codes]
    own, as_listed = (np.mean(said == truth) for said in (best, np.array(listed)[best]))
    if own > as_listed:
        warn(
            f"class_names lists the labels as {excerpt(listed)}, but the columns of scores fit "
            "better in sorted order, and are read so. To leave no doubt, pass a data frame with "
            "the labels as its header."
        )
    return bool(own <= as_listed)


def _in_range(values: Array) -> bool:
    return bool(values.min() >= 0 and values.max() <= 1 + 1e-6)


def _probabilities(values: Array) -> Array:
    in_range = _in_range(values)
    if values.shape[1] == 1:
        # The second class's probability, or its margin.
        if in_range:
            return np.column_stack([1 - values, values])
        values = np.column_stack([np.zeros_like(values), values])
    elif in_range:
        return values
    return softmax(values, axis=1)
