"""Pull samples of one class together, by appending class probabilities to their components."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from dbm_widget.core.arrays import Array, spread_rows
from dbm_widget.data.labels import Labels
from dbm_widget.data.samples import Samples
from dbm_widget.models.classifier import Classifier
from dbm_widget.plane.distances.neighbours import row_chunks, squared_distances

GUIDES = ("auto", "model", "labels", None)

# Euclidean distance between square roots of probabilities is close to their Fisher distance.
_STRENGTH = 3.0
_MOST_LANDMARKS = 512
_RIDGE = 0.01
# Turns the probe's regression scores into probabilities.
_SHARPNESS = 8.0


@dataclass(frozen=True, eq=False)
class SoftLabels:
    """The classes that a guide gives n samples.

    ``labels`` (n,) and the columns of ``blend`` (n, k) index ``classes``.
    """

    classes: tuple[Any, ...]
    labels: Array
    blend: Array

    def columns(self, classes: tuple[Any, ...]) -> Array:
        """The columns to append, one for each of the given classes."""
        position = {value: index for index, value in enumerate(self.classes)}
        known = [index for index, value in enumerate(classes) if value in position]
        columns = np.zeros((len(self.blend), len(classes)), np.float32)
        columns[:, known] = self.blend[:, [position[classes[index]] for index in known]]
        return _STRENGTH * np.sqrt(columns)


def ask_model(classifier: Classifier, samples: Samples, rows: Array) -> SoftLabels:
    answer = classifier.answer_samples(samples, rows)
    labels = answer.labels.astype(np.intp)
    # The layout needs a class for each sample, also for one that the model has no answer for.
    labels[labels < 0] = np.bincount(labels[labels >= 0], minlength=1).argmax()
    blend = _blended(classifier.probabilities(answer), labels)
    return SoftLabels(classifier.classes.values, labels, blend)


def choose_guide(
    guide: str | None, labels: Labels | None, rows: Array, soft_labels: SoftLabels | None
) -> str | None:
    """Resolve ``"auto"``. ``soft_labels`` are the model's, on these rows."""
    if guide != "auto":
        return guide
    labelled = rows[:0] if labels is None else rows[labels.codes[rows] >= 0]
    if labels is None or len(np.unique(labels.codes[labelled])) < 2:
        return "model" if soft_labels is not None and np.ptp(soft_labels.labels) > 0 else None
    return (
        "model"
        if soft_labels is not None and _beats_chance(soft_labels, labels, rows)
        else "labels"
    )


def _beats_chance(soft_labels: SoftLabels, labels: Labels, rows: Array) -> bool:
    """Whether Cohen's kappa is high: always answering the commonest class scores 0."""
    position = {value: index for index, value in enumerate(soft_labels.classes)}
    truth = np.array([position.get(value, -1) for value in labels.values])[labels.codes[rows]]
    labelled = labels.codes[rows] >= 0
    truth, predicted = truth[labelled], soft_labels.labels[labelled]
    said = np.bincount(predicted, minlength=len(position)) / len(predicted)
    chance = np.where(truth < 0, 0, said[truth]).mean()
    return bool((truth == predicted).mean() - chance > 0.3 * (1 - chance))


@dataclass(frozen=True, eq=False)
class LabelProbe:
    """Stands in for a model that is not trained yet: kernel ridge regression on the labels.

    A trained model gets some samples wrong, and mostly those that any other classifier does. So a
    sample goes with its label unless the probe finds another class likelier by ``margin``. An
    unlabelled sample goes with the probe's answer.
    """

    landmarks: Array
    width: float
    weights: Array
    margin: float

    @classmethod
    def fit(cls, components: Array, labels: Labels) -> tuple["LabelProbe", SoftLabels]:
        """The probe, and its soft labels for each of these samples when fitted on the others."""
        count = min(_MOST_LANDMARKS, 1 + len(components) // 4)
        landmarks = components[spread_rows(len(components), count)]
        width = 2 * float(components.var(axis=0).sum()) or 1.0
        kernels = _kernels(components, landmarks, width)
        labelled = labels.codes >= 0
        taught = kernels * labelled[:, None]
        solved = taught @ np.linalg.inv(taught.T @ taught + _RIDGE * np.eye(count + 1))
        targets = labels.codes[:, None] == np.arange(len(labels.values))
        weights = solved.T @ targets
        leverage = np.einsum("ij,ij->i", kernels, solved)[:, None]
        left_out = (kernels @ weights - leverage * targets) / (1 - leverage)
        # A probe that errs often says little about a good model, and never overrules a label.
        errors = float(np.mean(left_out.argmax(axis=1) != labels.codes, where=labelled))
        probe = cls(landmarks, width, weights, max(0.4, 2.5 * errors))
        return probe, probe._soft_labels(left_out, labels)

    def __call__(self, components: Array, labels: Labels) -> SoftLabels:
        chunks = row_chunks(len(components), len(self.weights))
        kernels = (_kernels(components[chunk], self.landmarks, self.width) for chunk in chunks)
        return self._soft_labels(np.vstack([part @ self.weights for part in kernels]), labels)

    def _soft_labels(self, scores: Array, labels: Labels) -> SoftLabels:
        probabilities = softmax((_SHARPNESS * scores).astype(np.float32), axis=1)
        codes = np.where(labels.codes < 0, probabilities.argmax(axis=1), labels.codes)
        own = probabilities[np.arange(len(probabilities)), codes]
        overruled = probabilities.max(axis=1) > own + self.margin
        sides = np.where(overruled, probabilities.argmax(axis=1), codes)
        return SoftLabels(labels.values, codes, _blended(probabilities, sides))


def _kernels(components: Array, landmarks: Array, width: float) -> Array:
    kernels = np.exp(-np.minimum(squared_distances(components, landmarks) / width, 50))
    return np.column_stack([kernels, np.ones(len(kernels))])


def _blended(probabilities: Array, sides: Array) -> Array:
    """Half the probabilities and half the class taken, so that a gap opens along each boundary."""
    blend = probabilities / 2
    blend[np.arange(len(blend)), sides] += 0.5
    return blend
