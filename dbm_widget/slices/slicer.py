"""Choose a run's slices, draw them at any frame, and record those that follow the run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from dbm_widget.analysis.asking import Unanswerable, frame_model, predicted_at
from dbm_widget.analysis.thresholds import map_at_threshold
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import WHOLE_PLANE, Window
from dbm_widget.core.messages import excerpt, warn_only
from dbm_widget.data.samples import Samples
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.fields import ScoreField
from dbm_widget.models.classifier import Classifier
from dbm_widget.run.frame import step_name, within
from dbm_widget.run.packed import pack_map, unpack_map
from dbm_widget.run.scores import blended_logits
from dbm_widget.run.slices import SlicePlane, SliceRequest
from dbm_widget.run.snapshots import NoSnapshot
from dbm_widget.run.store import RunStore
from dbm_widget.slices.features import feature_slice
from dbm_widget.slices.inverse import SliceField, SliceInverse
from dbm_widget.slices.maps import HeadField, compute_slice
from dbm_widget.slices.through import Verdicts, embedding_slice, input_slice

_RECORD = "To keep a slice for every frame, call show_slice(row, every_frame=True) before training."


class NoModel(Unanswerable):
    """What a slice would be computed from is not at hand."""


class Slicer:
    """Works with the frames' snapshots, or with a ``live`` model that is being recorded."""

    def __init__(self, store: RunStore, live: Classifier | None = None) -> None:
        self._store, self._log, self._live = store, store.slices, live

    def plane(self, request: SliceRequest, index: int, threshold: float | None) -> SlicePlane:
        """Choose the plane for a frame. Without its model, a recorded one of that row will do."""
        try:
            return self._log.remember(self._choose(request, index, threshold))
        except NoModel as error:
            if found := self.recorded(request, exactly=False):
                return found
            rows = sorted({each.request.row for each in self._log.recorded.values()})
            others = f" Other slices are recorded, through the rows {excerpt(rows)}." * bool(rows)
            raise NoModel(f"{error}{others}") from None

    def recorded(self, request: SliceRequest, *, exactly: bool) -> SlicePlane | None:
        """Find a recorded plane for a request, or for one that names only a row."""
        planes = [each for each in self._log.recorded.values() if each.request.row == request.row]
        for plane in planes:
            if request in (plane.request, _named(plane)):
                return plane
        return (
            planes[0] if planes and not exactly and request == SliceRequest(request.row) else None
        )

    def map(self, plane: SlicePlane, index: int, threshold: float | None = None) -> DecisionMap:
        """Give the whole slice, in the size of the run's maps. Raises ``NoModel``."""
        if threshold is not None:
            with suppress(NoModel):
                return self.window(plane, index, WHOLE_PLANE, self._size(index), threshold)
        own = unpack_map(self._payload(plane, index), self._store.scene)
        return map_at_threshold(own, threshold)

    def window(
        self,
        plane: SlicePlane,
        index: int,
        window: Window,
        size: tuple[int, int],
        threshold: float | None = None,
    ) -> DecisionMap:
        """Compute a part of a slice anew. Raises ``NoModel``."""
        store = self._store
        with self._field(plane, index) as field:
            drawn = compute_slice(plane, field, size, window, store.sampling, threshold)
            return within(drawn, store.scene.classes, field.classes)

    def record(self, plane: SlicePlane, index: int) -> None:
        self._log.record(plane, index, self._payload(plane, index))

    def record_all(self, index: int) -> None:
        """Record the slices that follow the run. One that fails does not cost the frame."""
        always = self._log.always
        for wanted in [*always] if always and self._store.answers(index)[0].max() >= 0 else ():
            plane = wanted
            try:
                if isinstance(plane, SliceRequest):
                    plane = self.plane(plane, index, None)
                    always[always.index(wanted)] = plane
                self.record(plane, index)
            except Exception as error:
                with suppress(ValueError):
                    always.remove(plane)
                warn_only(f"A slice is no longer recorded, from frame {index} on. {error}")

    def embeddings(self, index: int) -> Array:
        try:
            return self._store.snapshots.embeddings(index)
        except NoSnapshot as reason:
            raise NoModel(f"A slice needs the frame's embeddings. {reason}") from None

    def _choose(self, request: SliceRequest, index: int, threshold: float | None) -> SlicePlane:
        store = self._store
        predicted = predicted_at(store, index, threshold)
        if predicted[request.row] < 0:
            raise Unanswerable(
                f"The model gives row {request.row:,} no class in this frame. Choose another row "
                "or epoch."
            )
        verdicts = Verdicts(index, predicted, store.answers(index)[1], store.scene.truth, threshold)
        if store.scene.space == "embedding":
            self._check_linear(index)
            return embedding_slice(request, verdicts, self.embeddings(index))
        with self._model(index) as (samples, classifier):
            make = input_slice if request.features is None else feature_slice
            return make(request, verdicts, samples, classifier)

    def _payload(self, plane: SlicePlane, index: int) -> bytes:
        if (payload := self._log.payload(plane.key, index)) is None:
            drawn = self.window(plane, index, WHOLE_PLANE, self._size(index))
            self._log.cache(plane.key, index, payload := pack_map(drawn))
        return payload

    def _size(self, index: int) -> tuple[int, int]:
        height, width = self._store.run[index].map.labels.shape
        return width, height

    @contextmanager
    def _field(self, plane: SlicePlane, index: int) -> Iterator[ScoreField]:
        classes = self._store.scene.classes
        if plane.kind != "embedding":
            with self._model(index) as (samples, classifier):
                yield SliceField(classifier, SliceInverse(plane, samples))
            return
        self._check_linear(index)
        predicted, scores = self._store.answers(index)
        logits = blended_logits(predicted, scores, len(classes), interpolated=False)
        yield HeadField(plane, logits[plane.rows], classes)

    @contextmanager
    def _model(self, index: int) -> Iterator[tuple[Samples, Classifier]]:
        store, live = self._store, self._live
        if live is not None and store.samples is not None:
            with live.session():
                yield store.samples, live
            return
        is_open = False
        try:
            with frame_model(store, index, "A slice") as opened:
                is_open = True
                yield opened
        except Unanswerable as error:
            if is_open:
                raise
            raise NoModel(f"{error} {_RECORD}") from None

    def _check_linear(self, index: int) -> None:
        details = self._store.frames[index].details()
        if details.interpolated or details.embedding_width is None:
            raise NoModel(
                f"{step_name(details, index)} has no embeddings that a linear layer turns into its "
                "scores, so a slice would not be exact. Pass the input of the model's last layer "
                "to update_outputs, or name it in embedding=."
            )


def _named(plane: SlicePlane) -> SliceRequest:
    """The request that names what the plane has chosen."""
    if plane.kind == "features":
        return replace(plane.request, features=tuple(axis.name for axis in plane.axes))
    rows = (*plane.rows[1:].tolist(),)
    return plane.request if plane.kind == "boundary" else replace(plane.request, through=rows)
