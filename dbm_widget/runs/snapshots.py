"""Keep a copy of each frame's model, so that any epoch can be looked at more closely."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from dbm_widget.inputs.arrays import Array
from dbm_widget.inputs.copies import copy_classifier
from dbm_widget.inputs.models import Answer, Classifier
from dbm_widget.inputs.samples import Samples

_WITNESSES = 16


class NoSnapshot(LookupError):
    """A frame's model is not at hand. The message says why."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A copy of a model, and what it said of a few samples when it was made."""

    classifier: Classifier
    size: int
    rows: Array
    answer: Answer
    lock: threading.RLock = field(default_factory=threading.RLock)


class Snapshots:
    """Snapshots by frame, in at most ``budget`` bytes. Old ones are thinned to make room."""

    def __init__(self, samples: Samples, budget: int) -> None:
        self._samples = samples
        self._budget = budget
        self._kept: dict[int, Snapshot] = {}
        self._reasons: dict[int, str] = {}

    def take(self, classifier: Classifier) -> Snapshot | str:
        """A snapshot, or the reason why there can be none."""
        if not self._budget:
            return "Model snapshots are turned off (snapshot_bytes=0)."
        rows = np.unique(np.linspace(0, len(self._samples) - 1, _WITNESSES).astype(np.intp))
        try:
            copy = copy_classifier(classifier)
            if {*map(id, copy.classifier.networks)} & {*map(id, classifier.networks)}:
                return "The model could not be copied: the copy shares the live network."
            answer = copy.classifier.answer_samples(self._samples, rows)
        except Exception as error:  # Any model may refuse, and its frame is still worth having.
            return f"The model could not be copied ({type(error).__name__}: {str(error)[:200]})."
        if copy.size > self._budget:
            return (
                f"The model takes {copy.size / 1e6:,.1f} MB, more than snapshot_bytes "
                f"({self._budget / 1e6:,.1f} MB)."
            )
        return Snapshot(copy.classifier, copy.size, rows, answer)

    def keep(self, index: int, snapshot: Snapshot | str) -> None:
        if isinstance(snapshot, str):
            self._reasons[index] = snapshot
            return
        self._kept[index] = snapshot
        while sum(kept.size for kept in self._kept.values()) > self._budget:
            dropped = self._least_missed()
            del self._kept[dropped]
            self._reasons[dropped] = (
                f"This epoch's model was dropped to keep within snapshot_bytes "
                f"({self._budget / 1e6:,.1f} MB)."
            )

    @contextmanager
    def use(self, index: int) -> Iterator[Classifier]:
        """The frame's model, checked to answer as it did then."""
        snapshot = self._kept.get(index)
        if snapshot is None:
            raise NoSnapshot(self._reasons.get(index, "This epoch's model was not kept."))
        with snapshot.lock, snapshot.classifier.session():
            if not _alike(
                snapshot.classifier.answer_samples(self._samples, snapshot.rows), snapshot.answer
            ):
                raise NoSnapshot(
                    "This epoch's model no longer gives the same answers: it is random, or it "
                    "shares weights with the model in training. Pass the model itself."
                )
            yield snapshot.classifier

    def _least_missed(self) -> int:
        """The snapshot whose loss leaves the smallest gap. The newest stays."""
        indices = np.array(sorted(self._kept))
        if len(indices) < 3:
            return int(indices[0])
        return int(indices[1 + np.argmin(indices[2:] - indices[:-2])])


def _alike(now: Answer, then: Answer) -> bool:
    if now.logits is None or then.logits is None:
        return np.array_equal(now.labels, then.labels)
    return np.allclose(now.logits, then.logits, rtol=1e-4, atol=1e-4)
