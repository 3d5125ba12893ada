"""Everything that changes a run: new frames, a new layout, overlays, and its file."""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dbm_widget.core.arrays import frozen
from dbm_widget.core.messages import warn
from dbm_widget.core.paths import PathLike
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.classes import Classes
from dbm_widget.data.samples import read_data
from dbm_widget.maps.fields import ModelField
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.isolation.distributed import is_secondary, may_be_secondary
from dbm_widget.plane.fitted import FittedPlane, NoInverse, embedding_plane
from dbm_widget.plane.fitting.stages import fit_plane, refit_plane
from dbm_widget.plane.options import Options
from dbm_widget.recording.builder import DIVERGED, FrameBuilder
from dbm_widget.recording.reader import space_of
from dbm_widget.recording.relay import Relay
from dbm_widget.recording.relayout import (
    backup_path,
    keep_copy,
    loss_words,
    moved_scene,
    redrawn,
    settled_overlay,
)
from dbm_widget.recording.resuming import resumed
from dbm_widget.run.frame import Frame
from dbm_widget.run.packed import Details
from dbm_widget.run.scene import Overlay, Scene
from dbm_widget.run.snapshots import Embeddings, NoSnapshot
from dbm_widget.run.store import Contents, RunStore
from dbm_widget.slices.slicer import Slicer
from dbm_widget.storage import journal as files
from dbm_widget.storage.contents import fingerprint
from dbm_widget.storage.follower import Follower

_NO_COPY = "A run in the embedding space keeps no copy of the model."


class Recording:
    """The one writer of a ``RunStore``. A run from a file has no ``builder`` and gets no frames."""

    def __init__(
        self,
        store: RunStore,
        builder: FrameBuilder | None = None,
        journal: files.Journal | None = None,
        progress: bool = True,
    ) -> None:
        self.store, self.builder, self.journal, self.progress = store, builder, journal, progress
        self.follower: Follower | None = None
        self.saves: set[files.Stamp] = set()
        self._lock = threading.RLock()
        self.relay = Relay(self)
        self._options = Options()
        self._given_plane: FittedPlane | None = None
        # The plane that the file has, and how many frames.
        self._filed: tuple[FittedPlane | None, int] = None, 0

    @classmethod
    @kept_settings()
    def load(cls, path: PathLike, *, follow: bool = False) -> "Recording":
        follower = Follower(path)
        recording, reader = cls(follower.store), follower.reader
        if follow:
            recording.follower = follower
            return recording
        recording.saves.add(follower.stamp)
        if reader.size > reader.end:
            warn(
                f"{reader.path} ends in an unfinished record, so it is still being written or was "
                f"cut short. Its {len(follower.store.run):,} finished frames are loaded."
            )
        return recording

    def start(self, model: Any, plane: FittedPlane | None, options: Options) -> None:
        """Resume the file's run, or else begin one on ``plane`` or on a new plane."""
        builder, store = self._builder_for("Recording"), self.store
        reader, self._options = builder.reader, options
        if plane is not None and (
            reader.space == "embedding" or isinstance(plane.inverse, NoInverse)
        ):
            raise ValueError(
                "In the embedding space each frame has a layout of its own, so there is no plane "
                "to share. Leave plane= out."
            )
        store.fingerprint, self._given_plane = fingerprint(reader.inputs), plane
        with ExitStack() as undo, kept_settings():
            undo.callback(self.close)
            classifier = None if model is None else self._read_first(model, may_diverge=False)
            classes = reader.classes() if classifier is None else classifier.classes
            # The other ranks of a distributed job run this line too, and must leave the file be.
            if may_be_secondary() or not self._claim(classes, plane):
                store.replace(*self._stage(classifier, classes), [])
            if classifier is not None and not store.run:
                with self._adding():
                    self._add(classifier, Details())
            self._write()
            undo.pop_all()

    @kept_settings(training=True)
    def update(self, model: Any, details: Details) -> Frame:
        """Add a frame for a model, or for its ``Outputs``."""
        reader, store = self._builder_for("update").reader, self.store
        if self.relay.active:
            return self.relay.call("update", reader, model, details)
        with self._adding():
            if store.run:
                return self._add(
                    reader.read(model, store.scene.classes, store.scene.space), details
                )
            return self._add(self._read_first(model, may_diverge=True), details)

    def update_outputs(self, scores: Any, embeddings: Any, details: Details) -> Frame:
        reader = self._builder_for("update_outputs").reader
        return self.update(
            reader.read_outputs(scores, embeddings, self.store.scene.classes), details
        )

    def _read_first(self, model: Any, *, may_diverge: bool) -> Classifier:
        builder = self._builder_for("update")
        classifier = builder.reader.read_first(model, may_diverge=may_diverge)
        if space_of(classifier) == "input":
            builder.warn_if_costly(classifier)
        return classifier

    def _stage(self, classifier: Classifier | None, classes: Classes) -> tuple[FittedPlane, Scene]:
        """Make the plane and the scene for a first model. Without one, make the likeliest."""
        builder = self._builder_for("Recording")
        reader, samples = builder.reader, builder.reader.samples
        if samples is None or (space_of(classifier) if classifier else reader.space) == "embedding":
            plane = embedding_plane(len(reader.inputs), self._options)
            scene = Scene(plane.points, None, Classes(), space="embedding")
        else:
            plane = self._given_plane or fit_plane(
                samples, reader.labels, classifier, self._options
            )
            points = frozen(plane.place(samples, classifier))
            scene = Scene(points, None, Classes(), plane.guide, plane.axes)
        return plane, builder.with_classes(scene, classes)

    def _add(self, classifier: Classifier, details: Details) -> Frame:
        """Nothing changes until all that can fail is done, but for the writing of the file."""
        builder, store = self._builder_for("update"), self.store
        run, samples = store.contents(), builder.reader.samples
        preview = store.show_preview if store.listeners else None
        if space_of(classifier) != run.scene.space:
            plane, scene = self._stage(classifier, classifier.classes)
            run, preview = replace(run, plane=plane, scene=scene), None
        run = replace(run, plane=builder.snap_categories(run.plane, classifier))
        packed, frame = builder.build(classifier, run, preview, details)
        index = len(run.frames)
        if frame.note == DIVERGED:
            store.snapshots.keep(index, DIVERGED)
        elif run.scene.space == "input" and samples is not None:
            store.snapshots.keep(index, store.snapshots.take(classifier, samples, frame))
        elif (embeddings := getattr(classifier.adapter, "embeddings", None)) is not None:
            store.snapshots.keep(index, Embeddings(frozen(embeddings.copy())))
        else:
            store.snapshots.keep(index, _NO_COPY)
        store.samples = samples
        store.replace(run.plane, packed.scene, [*run.frames, packed])
        try:
            self._compute_layers(index, classifier)
            Slicer(store, classifier).record_all(index)
        finally:
            self._write()
        return store.run[index]

    def _compute_layers(self, index: int, classifier: Classifier) -> None:
        """Compute the layers that are asked of every frame."""
        store = self.store
        if store.layers.always and store.run[index].agreement is not None:
            live = nullcontext(ModelField(classifier, store.plane.inverse))
            with live if store.scene.space == "input" else store.field(index) as field:
                store.layers.compute_always(index, field, self.progress)

    def relayout_warning(self) -> str | None:
        """Say what ``relayout`` would cost with the newest frame's model, if anything."""
        store = self.store
        run, lost = store.contents(), 0
        if not store.snapshots.has(len(run.frames) - 1):
            return None  # It refuses, and says why.
        for index, packed in enumerate(run.frames):
            lost += not store.snapshots.has(index) and packed.frame().agreement is not None
        return loss_words(lost, len(run.frames), self._backup_place()) if lost else None

    def relayout(self, model: Any) -> Path | None:
        """Lay the plane out again. If that costs any maps, give the file that keeps them."""
        builder, store = self._builder_for("relayout"), self.store
        if store.plane.axes is not None:
            raise ValueError("This plane's axes are the features, so it has no layout to redo.")
        reader = builder.reader
        if store.scene.space == "embedding":
            raise ValueError(
                "In the embedding space each frame is laid out by its own model already, so there "
                "is no layout to redo."
            )
        with self._changing() as newest:
            guide = newest() if model is None else reader.read(model, store.scene.classes, "input")
            if guide is None:
                raise ValueError(
                    "relayout needs a model, and there is no copy of the newest frame's. Pass it: "
                    "relayout(model)."
                )
            assert reader.samples is not None  # Reading a model has vectorised any texts.
            plane = refit_plane(store.plane.options, reader.samples, reader.labels, guide)
            scene = moved_scene(store.scene, store.plane, plane, guide, builder.overlaid)
            before, backup = store.contents(store.layers.computed()), None
            frames, lost = redrawn(before.frames, plane, scene, builder, store.snapshots, guide)
            if lost:
                backup = keep_copy(before, self._backup_place())
                fix = "To keep more models, record with a larger snapshot_bytes."
                warn(f"{loss_words(lost, len(frames), backup)} {fix}")
            settled = (
                settled_overlay(each, scene, frames, builder, store.snapshots)
                for each in scene.overlays
            )
            store.replace(plane, replace(scene, overlays=(*settled,)), frames)
            for index in range(len(frames)) if store.layers.always else ():
                with ExitStack() as stack:
                    # Of the frames with no snapshot, only the guide's own still has a map.
                    own = guide
                    with suppress(NoSnapshot):
                        own = stack.enter_context(store.snapshots.use(index))
                    self._compute_layers(index, own.with_classes(scene.classes))
        return backup

    def _backup_place(self) -> Path | None:
        return (
            backup_path(self.journal.path) if self.journal and self.journal.is_writing() else None
        )

    def overlay(self, X: Any, name: str) -> None:
        store, overlaid = self.store, self.builder.overlaid if self.builder else {}
        with self._changing() as newest:
            overlays = {overlay.name: overlay for overlay in store.scene.overlays}
            if X is not None:
                _ = store.plane.inverse.form  # In the embedding space this says why not.
                samples = self.builder.reader.read_extra(X) if self.builder else read_data(X)[0]
                at_home = Overlay(name, frozen(store.plane.place(samples, newest())))
                overlaid[name] = samples
                run = store.scene, store.frames, self.builder, store.snapshots
                overlays[name] = settled_overlay(at_home, *run)
            elif overlays.pop(name, None) is None:
                raise ValueError(f"There is no overlay {name!r}; there are {list(overlays)}.")
            else:
                overlaid.pop(name, None)
            scene = replace(store.scene, overlays=tuple(overlays.values()))
            store.replace(store.plane, scene, store.frames)

    @kept_settings(training=True)
    def shows(self, model: Any) -> bool:
        """Tell whether the newest frame shows this model."""
        builder, store = self._builder_for("A callback"), self.store
        if self.relay.active:
            return self.relay.call("shows", builder.reader, model)
        with self._lock:
            if not store.run:
                return False
            return builder.reader.reproduces(
                model, store.run[-1], store.scene.classes, store.scene.space
            )

    @kept_settings()
    def save(self, path: PathLike, *, overwrite: bool) -> None:
        file = files.run_path(path)
        with self._lock:
            contents = self.store.contents(self.store.layers.computed())
            if self.journal and self.journal.is_writing(file):
                self.journal.write(contents)
            else:
                files.save(file, contents, overwrite=overwrite, known=self.saves)

    def flush(self) -> None:
        """Add to the file what was recorded between two frames."""
        with self._lock:
            self._write()

    def close(self) -> None:
        with self._lock:
            if self.follower:
                self.follower.closed = True
            if self.journal:
                self.journal.close(self.store.contents)

    @contextmanager
    def _adding(self) -> Iterator[None]:
        """Hold the run while a frame is added, and then tell the listeners."""
        with self._lock, kept_settings():
            if self.journal and not is_secondary():
                self._claim(self.store.scene.classes)
            try:
                if self.journal:
                    self.journal.check_open()
                yield
            finally:
                self.store.show_preview(None)
                self.store.notify()

    @contextmanager
    def _changing(self) -> Iterator[Callable[[], Classifier | None]]:
        """Hold the run during a change, and give a way to the newest frame's model."""
        with self._lock, ExitStack() as after:
            # Also after an interrupt, which may come when the run has changed already.
            after.callback(self.store.notify)
            after.callback(self._write)
            with kept_settings(), ExitStack() as stack:

                def newest() -> Classifier | None:
                    with suppress(NoSnapshot):
                        return stack.enter_context(
                            self.store.snapshots.use(len(self.store.run) - 1)
                        )
                    return None

                yield newest

    def _builder_for(self, purpose: str) -> FrameBuilder:
        if self.builder is None:
            raise ValueError(
                f"{purpose} needs the samples, and a run file does not hold them. To draw on the "
                "same plane, pass X and y to a new widget or recorder with plane=loaded.plane; to "
                "add to the file, with path=... and resume=True."
            )
        return self.builder

    def _claim(self, classes: Classes, plane: FittedPlane | None = None) -> bool:
        """Take the file at ``path``, if that is still to do. True if it brought a run to resume."""
        if self.journal is None:
            return False
        path, builder = self.journal.path, self._builder_for("Resuming")

        def resume(earlier: Contents) -> FittedPlane:
            if plane is not None and not np.array_equal(plane.points, earlier.plane.points):
                raise ValueError(f"{path} has a plane of its own. Leave plane= out to resume it.")
            run = resumed(earlier, path, self.store.fingerprint, builder, classes)
            # The user's own plane may have an inverse that a file cannot hold.
            self.store.adopt(run if plane is None else replace(run, plane=plane))
            self._filed = self.store.plane, len(run.frames)
            return self.store.plane

        return self.journal.claim(resume)

    def _write(self) -> None:
        """Bring the file up to date. A new plane or a new file takes all the layers again."""
        if self.journal and self.journal.is_writing():
            store, (plane, count) = self.store, self._filed
            first = count if plane is store.plane and self.journal.path.exists() else 0
            self.journal.write(store.contents(store.layers.computed(first)))
            self._filed = store.plane, len(store.run)


class RecordingOwner:
    """The base of the public recorder, which keeps its ``Recording`` out of users' sight."""

    _recording: Recording


def recording_of(owner: RecordingOwner) -> Recording:
    return owner._recording  # noqa: SLF001  The public class's own inside.
