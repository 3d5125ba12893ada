"""What a model says of some inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit, softmax

from dbm_widget.core.arrays import Array


@dataclass(frozen=True, eq=False)
class Answer:
    """What a model says of n inputs.

    Attributes
    ----------
    labels : ndarray of shape (n,)
        Class indices, and -1 where the model has no answer.
    confidence : ndarray of shape (n,)
        The probability of that class; 1 for a model that gives labels only.
    logits : ndarray of shape (n, outputs), or None for a model that gives labels only
    columns : ndarray of shape (outputs,), or None
        The class index of each column of ``logits``.
    exact : ndarray of shape (n, 2), or None
        For a model with two outputs, their probabilities with no rounding of ours.
    """

    labels: Array
    confidence: Array
    logits: Array | None = None
    columns: Array | None = None
    exact: Array | None = None

    @classmethod
    def blank(cls, count: int, columns: Array | None) -> "Answer":
        """No answer, for ``count`` inputs."""
        logits = None if columns is None else np.zeros((count, len(columns)), np.float32)
        return cls(np.full(count, -1, np.int16), np.zeros(count, np.float32), logits, columns)

    def without(self, gaps: Array) -> "Answer":
        """With no answer for the marked inputs."""
        labels = np.where(gaps, np.int16(-1), self.labels)
        confidence = np.where(gaps, np.float32(0), self.confidence)
        return replace(self, labels=labels, confidence=confidence)

    def at_threshold(self, threshold: float | None) -> "Answer":
        """Decide between two classes again, and shift the logits so that they agree.

        None, or an answer without the scores of exactly the first two classes, changes nothing.
        """
        if threshold is None or self.logits is None or self.columns is None:
            return self
        if sorted(self.columns) != [0, 1]:
            return self
        exact = softmax(self.logits, axis=1) if self.exact is None else self.exact
        second = exact[:, self.columns.argmax()]
        labels = decide(self.labels, second, threshold)
        confidence = np.where(labels == 1, second, 1 - second).astype(np.float32)
        shift = np.float32(logit(threshold).clip(-50, 50)) * (self.columns == 1)
        return Answer(labels, confidence * (labels >= 0), self.logits - shift, self.columns)

    def probabilities(self, count: int) -> Array:
        """Shape (n, count) float32, with one column for each class index."""
        probabilities = np.zeros((len(self.labels), count), np.float32)
        if self.logits is None:
            probabilities[np.arange(len(probabilities)), self.labels] = 1
        else:
            probabilities[:, self.columns] = softmax(self.logits, axis=1)
        probabilities[self.labels < 0] = 0
        return probabilities

    def take(self, rows: Array) -> "Answer":
        logits, exact = (None if each is None else each[rows] for each in (self.logits, self.exact))
        return Answer(self.labels[rows], self.confidence[rows], logits, self.columns, exact)


def decide(labels: Array, second: Array, threshold: float) -> Array:
    """Give the second class where its probability reaches the threshold, as scikit-learn does.

    NumPy compares a Python float in the precision of the array, and so will the user's own code.
    """
    return np.where(labels < 0, labels, second >= float(threshold)).astype(labels.dtype)


def joined(answers: Sequence[Answer]) -> Answer:
    """Join the answers for consecutive batches. It has logits only if all of them have."""
    logits = [answer.logits for answer in answers if answer.logits is not None]
    exact = [answer.exact for answer in answers if answer.exact is not None]
    return Answer(
        np.concatenate([answer.labels for answer in answers]),
        np.concatenate([answer.confidence for answer in answers]),
        np.concatenate(logits) if len(logits) == len(answers) else None,
        answers[0].columns,
        np.concatenate(exact) if len(exact) == len(answers) else None,
    )
