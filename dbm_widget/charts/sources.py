"""What a chart reads, in one form for both widgets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.confusion.matrix import Confusion, classes_of
from dbm_widget.confusion.scores import Scores
from dbm_widget.core.arrays import Array
from dbm_widget.data.classes import Classes
from dbm_widget.recording.recording import recording_of
from dbm_widget.run.packed import Details
from dbm_widget.run.store import Listener
from dbm_widget.widgets.confusion import ConfusionWidget, series_of
from dbm_widget.widgets.dbm import DBMWidget


@dataclass(frozen=True, eq=False)
class Result:
    """One epoch's figures. ``recall`` has shape (classes,); what is unknown is NaN."""

    accuracy: float
    recall: Array
    metrics: Mapping[str, float]


def source_of(widget: Any) -> "_SeriesSource | _RunSource":
    """Both have the classes, each sample's ``truth`` if it is known, and each epoch's answers."""
    if isinstance(widget, ConfusionWidget):
        return _SeriesSource(widget)
    if isinstance(widget, DBMWidget):
        return _RunSource(widget)
    raise TypeError(
        f"A chart links to a DBMWidget or a ConfusionWidget; got {type(widget).__name__}. For a "
        "figure that needs no widget, see dbm_widget.plots."
    )


def _result(confusion: Confusion | None, size: int, metrics: Mapping[str, float]) -> Result:
    if confusion is None:
        return Result(np.nan, np.full(size, np.nan), metrics)
    return Result(confusion.accuracy, confusion.recall, metrics)


class _SeriesSource:
    def __init__(self, widget: ConfusionWidget) -> None:
        self._series = series = series_of(widget)
        self.classes = classes_of(series.confusions[0])
        self.truth = series.scores[0].truth if series.scores else None
        pairs = zip(series.confusions, series.metrics, strict=True)
        self._results = [_result(each, len(self.classes), metrics) for each, metrics in pairs]

    def results(self) -> list[Result]:
        return self._results

    def step(self, epoch: int) -> tuple[str, int]:
        return "epoch", epoch

    def predicted(self, epoch: int) -> Array:
        return self._series.scores[epoch].predicted

    def scores(self, epoch: int) -> Scores | None:
        return self._series.scores[epoch] if self._series.scores else None

    def subscribe(self, listener: Listener) -> Callable[[], object]:
        return lambda: None


class _RunSource:
    def __init__(self, widget: DBMWidget) -> None:
        self._store = recording_of(widget).store
        self._scene = self._store.scene
        self._results: list[Result] = []

    @property
    def classes(self) -> Classes:
        return self._store.scene.classes

    @property
    def truth(self) -> Array | None:
        return self._store.scene.truth

    def results(self) -> list[Result]:
        """Each frame is inflated once, unless the classes change."""
        run, scene = self._store.run, self._store.scene
        if scene is not self._scene or len(run) < len(self._results):
            self._scene, self._results = scene, []
        for frame in run[len(self._results) :]:
            self._results.append(_result(frame.confusion, len(scene.classes), frame.metrics))
        return self._results

    def step(self, epoch: int) -> tuple[str, int]:
        details = self._store.frames[epoch].details() if epoch < len(self._store.run) else Details()
        return details.unit or "epoch", epoch if details.step is None else details.step

    def predicted(self, epoch: int) -> Array:
        return self._store.answers(epoch)[0]

    def scores(self, epoch: int) -> Scores | None:
        run, truth = self._store.run, self.truth
        values = self._store.answers(epoch)[1] if epoch < len(run) else None
        if values is None or truth is None:
            return None
        return Scores(np.where(values.any(axis=1), truth, -1), values, self.classes)

    def subscribe(self, listener: Listener) -> Callable[[], object]:
        return self._store.subscribe(listener)
