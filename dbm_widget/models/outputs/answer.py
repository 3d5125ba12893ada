"""What a model says of some inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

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
    """

    labels: Array
    confidence: Array
    logits: Array | None = None
    columns: Array | None = None

    @classmethod
    def blank(cls, count: int, columns: Array | None) -> "Answer":
        """No answer, for ``count`` inputs."""
        logits = None if columns is None else np.zeros((count, len(columns)), np.float32)
        return cls(np.full(count, -1, np.int16), np.zeros(count, np.float32), logits, columns)

    def without(self, gaps: Array) -> "Answer":
        """With no answer for the marked inputs."""
        labels = np.where(gaps, np.int16(-1), self.labels)
        return Answer(
            labels, np.where(gaps, np.float32(0), self.confidence), self.logits, self.columns
        )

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
        logits = None if self.logits is None else self.logits[rows]
        return Answer(self.labels[rows], self.confidence[rows], logits, self.columns)


def joined(answers: Sequence[Answer]) -> Answer:
    """Join the answers for consecutive batches. It has logits only if all of them have."""
    logits = [answer.logits for answer in answers if answer.logits is not None]
    return Answer(
        np.concatenate([answer.labels for answer in answers]),
        np.concatenate([answer.confidence for answer in answers]),
        np.concatenate(logits) if len(logits) == len(answers) else None,
        answers[0].columns,
    )
