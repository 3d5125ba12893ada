"""Pull samples of one class together, by appending class probabilities to their components."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.inputs.arrays import Array
from dbm_widget.inputs.labels import Labels
from dbm_widget.inputs.models import Classifier
from dbm_widget.inputs.samples import Samples

GUIDES = ("auto", "model", "labels", None)

# Euclidean distance between square roots of probabilities is close to their Fisher distance.
_STRENGTH = 3.0
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Opinion:
    """A guide's view of n samples: ``labels`` (n,) and ``chances`` (n, k) index ``classes``."""

    classes: tuple[Any, ...]
    labels: Array
    chances: Array

    def columns(self, classes: tuple[Any, ...]) -> Array:
        """The columns to append, one for each of the given classes."""
        blend = self.chances / 2
        blend[np.arange(len(blend)), self.labels] += 0.5
        position = {value: index for index, value in enumerate(self.classes)}
        known = [index for index, value in enumerate(classes) if value in position]
        columns = np.zeros((len(blend), len(classes)), np.float32)
        columns[:, known] = blend[:, [position[classes[index]] for index in known]]
        return _STRENGTH * np.sqrt(columns)


def ask_model(classifier: Classifier, samples: Samples, rows: Array) -> Opinion:
    answer = classifier.answer_samples(samples, rows)
    chances = classifier.probabilities(answer)
    return Opinion(classifier.classes.values, answer.labels.astype(np.intp), chances)


def choose_guide(
    guide: str | None, labels: Labels | None, rows: Array, opinion: Opinion | None
) -> str | None:
    """Resolve ``"auto"``. ``opinion`` is the model's, on these rows."""
    if guide != "auto":
        return guide
    if labels is None or np.ptp(labels.codes[rows]) == 0:
        return "model" if opinion is not None and np.ptp(opinion.labels) > 0 else None
    return "model" if opinion is not None and _beats_chance(opinion, labels, rows) else "labels"


def _beats_chance(opinion: Opinion, labels: Labels, rows: Array) -> bool:
    """Whether Cohen's kappa is high: always answering the commonest class scores 0."""
    position = {value: index for index, value in enumerate(opinion.classes)}
    truth = np.array([position.get(value, -1) for value in labels.values])[labels.codes[rows]]
    said = np.bincount(opinion.labels, minlength=len(position)) / len(rows)
    chance = np.where(truth < 0, 0, said[truth]).mean()
    return bool((truth == opinion.labels).mean() - chance > 0.3 * (1 - chance))


@dataclass(frozen=True, eq=False)
class LinearProbe:
    """Linear discriminant analysis, which has a closed form at any number of classes."""

    weights: Array
    biases: Array

    @classmethod
    def fit(cls, components: Array, codes: Array, count: int) -> "LinearProbe":
        sizes = np.bincount(codes, minlength=count)
        means = np.zeros((count, components.shape[1]))
        np.add.at(means, codes, components)
        means /= np.maximum(sizes, 1)[:, None]
        within = components - means[codes]
        covariance = within.T @ within / max(len(codes), 1)
        # The fewer samples a dimension, the more the covariance shrinks towards a sphere.
        shrinkage = 1e-3 + len(covariance) / (len(codes) + 1)
        covariance += (shrinkage * covariance.diagonal().mean() + 1e-6) * np.eye(len(covariance))
        weights = np.linalg.solve(covariance, means.T)
        return cls(weights, np.log(sizes + 1e-9) - (means.T * weights).sum(axis=0) / 2)

    def __call__(self, components: Array) -> Array:
        from scipy.special import softmax

        return softmax(components @ self.weights + self.biases, axis=1).astype(np.float32)


def ask_labels(components: Array, labels: Labels, rows: Array, seed: int) -> Opinion:
    """The labels, with a cross-validated probe's doubts, which a trained model tends to share."""
    codes, count = labels.codes[rows], len(labels.values)
    folds = np.random.default_rng(seed).permutation(len(rows)) % _FOLDS
    chances = np.empty((len(rows), count), np.float32)
    for fold in range(_FOLDS):
        held = folds == fold
        chances[held] = LinearProbe.fit(components[~held], codes[~held], count)(components[held])
    return Opinion(labels.values, codes, chances)
