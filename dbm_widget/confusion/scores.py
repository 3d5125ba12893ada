"""Class scores of single samples (Luque et al. 2021, §II B and §III A–D)."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from dbm_widget.core.arrays import Array, frozen, is_dataframe, to_numpy
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.classes import Classes, are_indices, read_classes
from dbm_widget.data.labels import Labels, ordered, plain, read_labels
from dbm_widget.models.outputs.columns import Expected


@dataclass(frozen=True, eq=False)
class Roc:
    """One class against the rest: the corners of its curve, and the area under it."""

    false_rate: Array
    true_rate: Array
    area: float


@dataclass(frozen=True, eq=False)
class Scores:
    """``values`` holds probabilities of shape (n, classes), and ``truth`` n class indices.

    ``order`` is the class of each of the model's own columns, of which the first wins a tie.
    """

    truth: Array
    values: Array
    classes: Classes
    order: Array | None = None

    @cached_property
    def predicted(self) -> Array:
        order = np.arange(len(self.classes)) if self.order is None else self.order
        return frozen(order[self.values[:, order].argmax(axis=1)])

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
    """Columns follow the sorted labels, or a data frame's names. Logits go through a softmax."""
    labels = read_labels(y_true, "y_true")
    try:
        values = to_numpy(scores).astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError("scores must be numbers, such as the result of predict_proba.") from None
    if values.ndim not in (1, 2) or len(values) != len(labels) or not values.size:
        raise ValueError(
            f"scores must have shape ({len(labels)}, classes), one row a label; got {values.shape}."
        )
    values = values.reshape(len(values), -1)
    # A log-probability may be minus infinity, so a row's highest score is what must be finite.
    if len(faults := np.flatnonzero(~np.isfinite(values.max(axis=1)))):
        raise ValueError(f"scores has NaN or infinity at rows {excerpt(faults)}. Drop those rows.")
    lone, values = values.shape[1] == 1, _probabilities(values)
    count = values.shape[1]

    indexed = list(range(count)) if are_indices(labels.values, count) else []
    listed = _stated_columns(class_names, labels, count)
    headed = _stated_columns(scores.columns if is_dataframe(scores) else None, labels, count)
    if not headed and are_indices(listed, count) and listed != sorted(listed):
        headed = sorted(listed) if lone or _are_own_columns(values, labels, listed) else listed
    headed = headed or listed
    used = list(Expected.of(labels).used)
    if not (headed or indexed) and len(used) == count < len(labels.values):
        headed = used  # A categorical may list more classes than it uses.
    # Names that are the labels themselves must not be dealt out again in sorted order.
    classes = (
        Classes(tuple(listed)) if listed else read_classes(labels, class_names, headed or indexed)
    )
    if len(classes) != count and headed is not used:
        raise ValueError(
            f"scores has {count} columns for {len(classes)} classes ({excerpt(classes.values)}). "
            "Pass one column a class, and class_names=model.classes_ if y_true lacks some."
        )
    order = classes.indices(headed or classes.values).astype(np.intp)
    table = np.zeros((len(values), len(classes)))
    table[:, order] = values
    guessed = used if headed is used else [] if headed or is_dataframe(y_true) else classes.values
    if list(guessed) != ordered(guessed):
        warn(
            f"The columns of scores are taken in the order of y_true's categories "
            f"({excerpt(classes.values)}), but scikit-learn's are sorted. To say which is meant, "
            "pass the columns' labels, such as class_names=model.classes_."
        )
    return Scores(classes.of(labels), frozen(table), classes, order)


def _are_own_columns(values: Array, labels: Labels, listed: list[Any]) -> bool:
    """``class_names=[1, 0]`` may be the order of the columns, or only the order to show.

    A model's outputs in a widget are always their labels' own columns.
    """
    best, truth = values.argmax(axis=1), np.array([*labels.values, -1])[labels.codes]
    own, as_listed = (np.mean(said == truth) for said in (best, np.array(listed)[best]))
    if own > as_listed:
        warn(
            f"class_names lists the labels as {excerpt(listed)}, but the columns of scores fit "
            "better in sorted order, and are read so. To leave no doubt, pass a data frame with "
            "the labels as its header."
        )
    return bool(own > as_listed)


def _stated_columns(names: Any, labels: Labels, count: int) -> list[Any]:
    """Each column's label, if a frame's header or ``class_names`` lists the labels themselves."""
    if not isinstance(names, Iterable) or isinstance(names, str | Mapping):
        return []
    stated = [plain(name) for name in names]
    return stated if len(stated) == count and set(labels.values) <= set(stated) else []


def _probabilities(values: Array) -> Array:
    in_range = values.min() >= 0 and values.max() <= 1 + 1e-6
    if values.shape[1] == 1:
        # The second class's probability, or its margin.
        if in_range:
            return np.column_stack([1 - values, values])
        values = np.column_stack([np.zeros_like(values), values])
    elif in_range:
        return values
    return softmax(values, axis=1)
