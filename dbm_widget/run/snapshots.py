"""Keep a copy of each frame's model, so that any epoch can be looked at more closely."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np

from dbm_widget.core.arrays import Array, spread_rows
from dbm_widget.data.samples import Samples
from dbm_widget.models.adapters.networks import is_keras
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.copying.copies import copy_classifier
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.run.frame import Frame

_WITNESSES = 48


class NoSnapshot(LookupError):
    """A frame's model is not at hand. The message says why."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A copy of a model, and what it said of a few samples when it was made."""

    classifier: Classifier
    size: int
    samples: Samples
    rows: Array
    answer: Answer
    lock: threading.RLock = field(default_factory=threading.RLock)


@dataclass(frozen=True, eq=False)
class Embeddings:
    """What a frame in the embedding space keeps in place of its model, of shape (n, width)."""

    values: Array

    @property
    def size(self) -> int:
        return self.values.nbytes


class Snapshots:
    """Snapshots by frame, in at most ``budget`` bytes. Old ones are thinned to make room."""

    def __init__(self, budget: int) -> None:
        self._budget = budget
        self.size = 0
        self._kept: dict[int, Snapshot | Embeddings] = {}
        self._reasons: dict[int, str] = {}

    def take(self, classifier: Classifier, samples: Samples, frame: Frame) -> Snapshot | str:
        """A snapshot of the model that gave ``frame``, or the reason why there can be none."""
        if not self._budget:
            return "Model snapshots are turned off (snapshot_bytes=0)."
        if (size := _weight_bytes(classifier)) > self._budget:
            return self._too_large(size)
        rows = spread_rows(len(samples), _WITNESSES)
        try:
            copy = copy_classifier(classifier)
            if {*map(id, copy.classifier.networks)} & {*map(id, classifier.networks)}:
                return "The model could not be copied: the copy shares the live network."
            answer = copy.classifier.answer_samples(samples, rows)
        except Exception as error:  # Any model may refuse, and its frame is still worth having.
            return f"The model could not be copied ({type(error).__name__}: {str(error)[:200]})."
        if copy.size > self._budget:
            return self._too_large(copy.size)
        if not _reproduces(copy.classifier, answer, frame, rows):
            return "A copy of the model gives other answers: it is random, or cannot be copied."
        return Snapshot(copy.classifier, copy.size, samples, rows, answer)

    def keep(self, index: int, snapshot: Snapshot | Embeddings | str) -> None:
        if isinstance(snapshot, Embeddings) and snapshot.size > self._budget:
            snapshot = self._too_large(snapshot.size, "They take")
        if isinstance(snapshot, str):
            self._reasons[index] = snapshot
            return
        self._kept[index] = snapshot
        self.size += snapshot.size
        while self.size > self._budget:
            dropped = self._least_missed()
            what = "model was" if isinstance(snapshot, Snapshot) else "embeddings were"
            self._reasons[dropped] = (
                f"This epoch's {what} dropped to keep within snapshot_bytes "
                f"({self._budget / 1e6:,.1f} MB)."
            )
            self.size -= self._kept.pop(dropped).size

    def has(self, index: int) -> bool:
        """Whether the frame's model is at hand, and answers as it did."""
        with suppress(NoSnapshot), self.use(index):
            return True
        return False

    @contextmanager
    def use(self, index: int) -> Iterator[Classifier]:
        """The frame's model, checked to answer as it did then."""
        snapshot = self._get(index, "models")
        if isinstance(snapshot, Embeddings):
            raise NoSnapshot("A run in the embedding space keeps no copy of the model.")
        with snapshot.lock, snapshot.classifier.session():
            if not _unchanged(snapshot):
                raise NoSnapshot(
                    "This epoch's model no longer gives the same answers: it is random, or it "
                    "shares weights with the model in training. Pass the model itself."
                )
            yield snapshot.classifier

    def embeddings(self, index: int) -> Array:
        kept = self._get(index, "embeddings")
        assert isinstance(kept, Embeddings)
        return kept.values

    def _get(self, index: int, what: str) -> Snapshot | Embeddings:
        if (kept := self._kept.get(index)) is None:
            from_file = f"This epoch comes from a file, which holds no {what}."
            raise NoSnapshot(self._reasons.get(index, from_file))
        return kept

    def _too_large(self, size: int, subject: str = "The model takes") -> str:
        return (
            f"{subject} {size / 1e6:,.1f} MB, more than snapshot_bytes "
            f"({self._budget / 1e6:,.1f} MB)."
        )

    def _least_missed(self) -> int:
        """The snapshot whose loss leaves the smallest gap. The newest stays."""
        indices = np.array(sorted(self._kept))
        if len(indices) < 3:
            return int(indices[0])
        return int(indices[1 + np.argmin(indices[2:] - indices[:-2])])


def _weight_bytes(classifier: Classifier) -> int:
    """Known without making a copy, which for a large network might not fit in memory."""
    if is_keras(classifier.model):
        return 4 * classifier.model.count_params()
    weights = {id(w): w for network in classifier.networks for w in network.parameters()}
    return sum(weight.numel() * weight.element_size() for weight in weights.values())


def _reproduces(copy: Classifier, answer: Answer, frame: Frame, rows: Array) -> bool:
    """Loosely, since a copy on the CPU rounds otherwise than its original on a GPU."""
    if frame.scores is None or answer.logits is None:
        return bool((answer.labels == frame.predicted[rows]).mean() >= 0.9)
    probabilities = copy.probabilities(answer)
    return np.allclose(probabilities, frame.scores[rows, : probabilities.shape[1]], atol=0.05)


def _unchanged(snapshot: Snapshot) -> bool:
    then = snapshot.answer
    try:
        now = snapshot.classifier.answer_samples(snapshot.samples, snapshot.rows)
    except Exception:  # It answered these very samples before, so something in it has changed.
        return False
    if now.logits is None or then.logits is None:
        return np.array_equal(now.labels, then.labels)
    return np.allclose(now.logits, then.logits, rtol=1e-4, atol=1e-4)
