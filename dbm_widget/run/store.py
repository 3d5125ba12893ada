"""The changing state of a run, which widgets, exports and charts read."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import Window
from dbm_widget.core.messages import warn_only
from dbm_widget.data.index import RowIndex
from dbm_widget.data.items import Items
from dbm_widget.data.samples import Samples
from dbm_widget.maps.blend import BlendField
from dbm_widget.maps.decision import DecisionMap, Sampling, compute_map
from dbm_widget.maps.fields import ScoreField
from dbm_widget.models.outputs.kinds import NotFiniteError
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.run.events import Event, FramesAdded, FramesReplaced, Previewed, SceneChanged
from dbm_widget.run.frame import Frame, within
from dbm_widget.run.layer_cache import ComputedLayer, LayerCache
from dbm_widget.run.packed import PackedFrame
from dbm_widget.run.run import Run, position_in
from dbm_widget.run.scene import Scene
from dbm_widget.run.scores import blended_logits
from dbm_widget.run.slices import SliceEntry, SliceLog
from dbm_widget.run.snapshots import NoSnapshot, Snapshots

_ZOOMS_KEPT = 8
_ZOOM_PIXELS = 2**24

Listener = Callable[[Event], None]


@dataclass(frozen=True, eq=False)
class Contents:
    """A run at one moment. ``fingerprint`` tells its samples from any others."""

    plane: FittedPlane
    fingerprint: str
    scene: Scene
    frames: tuple[PackedFrame, ...]
    layers: tuple[ComputedLayer, ...] = ()
    index: RowIndex | None = None
    slices: tuple[SliceEntry, ...] = ()


class RunStore:
    """A run's plane, scene, frames, snapshots, layers and slices, and who listens for changes.

    One writer at a time changes it. Readers take no lock, so a zoom is sharpened while another
    thread is in the middle of an update.

    Attributes
    ----------
    index : RowIndex, or None if the rows have only their positions
        The user's own labels for the rows. ``index.name`` and ``index.texts`` give them as text.
    counts_rows : bool
        Whether ``X`` has a pandas index, even if that only counts the rows from 0.
    inputs : Samples or Items, or None if the run was loaded from a file
        The samples as the user gave them.
    samples : Samples or None
        The same as numbers, if they have that form.
    preprocess : callable or None
        The user's, which may be a tokeniser that can spell token ids.
    preview : DecisionMap or None
        A coarse map of the frame that is being computed.
    """

    plane: FittedPlane
    scene: Scene
    index: RowIndex | None = None
    counts_rows = False

    def __init__(
        self,
        inputs: Samples | Items | None = None,
        sampling: Sampling | None = None,
        snapshot_bytes: int = 0,
        layers: Any = (),
        preprocess: Any = None,
    ) -> None:
        self.preprocess = preprocess
        self.samples = inputs if isinstance(inputs, Samples) else None
        self.inputs, self.sampling, self.fingerprint = inputs, sampling or Sampling(), ""
        self.frames: list[PackedFrame] = []
        self.run = Run(self.frames)
        self.snapshots = Snapshots(snapshot_bytes)
        self.layers = LayerCache(self, layers)
        self.slices = SliceLog()
        self.preview: DecisionMap | None = None
        # Each listener, with the run as it last heard of it.
        self.listeners: dict[Listener, Contents] = {}
        # Held only for the few assignments that must be seen together.
        self._swapping = threading.Lock()
        self._zooms: dict[tuple[object, ...], DecisionMap] = {}

    def contents(self, layers: tuple[ComputedLayer, ...] = ()) -> Contents:
        with self._swapping:
            run = self.plane, self.fingerprint, self.scene, (*self.frames,)
            return Contents(*run, layers, self.index, self.slices.entries)

    def replace(self, plane: FittedPlane, scene: Scene, frames: Sequence[PackedFrame]) -> None:
        frames = [each.in_scene(scene) for each in frames]
        with self._swapping:
            self.plane, self.scene, self.frames[:] = plane, scene, frames

    def adopt(self, contents: Contents) -> None:
        """Take on a run from a file."""
        self.fingerprint = contents.fingerprint
        if self.samples is None or self.index is None:
            self.index = contents.index
        self.replace(contents.plane, contents.scene, contents.frames)
        self.slices.adopt(contents.slices)
        for layer in contents.layers:
            self.layers.restore(layer)

    def subscribe(self, listener: Listener) -> Callable[[], object]:
        """Tell ``listener`` of every change, in the writer's thread, until the result is called."""
        self.listeners[listener] = self.contents()
        return partial(self.listeners.pop, listener, None)

    def notify(self, *events: Event) -> None:
        """Tell each listener what has changed since it last heard, and then ``events``.

        One that fails stops neither the others nor the writer, and hears of the change again.
        """
        with ExitStack() as turns:
            for listener in reversed([*self.listeners]):
                turns.callback(self._tell, listener, events)

    def show_preview(self, preview: DecisionMap | None) -> None:
        if preview is not self.preview:
            self.preview = preview
            self.notify(Previewed(preview))

    def _tell(self, listener: Listener, events: tuple[Event, ...]) -> None:
        if (heard := self.listeners.get(listener)) is None:
            return
        now = self.listeners[listener] = self.contents()
        try:
            for event in (*_changes(heard, now), *events):
                listener(event)
        except BaseException as error:
            if listener in self.listeners:
                self.listeners[listener] = heard
            if not isinstance(error, Exception):
                raise
            warn_only(
                f"A listener of the run raised {type(error).__name__}: {error}. The frames are "
                "recorded, and the other listeners go on."
            )

    def answers(self, epoch: int) -> tuple[Array, Array | None]:
        """Read a frame's ``predicted`` and ``scores``, without inflating its map."""
        return self.frames[position_in(self.run, epoch)].answers()

    @contextmanager
    def field(self, epoch: int) -> Iterator[ScoreField]:
        """Open a frame's score field. Raises ``NoSnapshot`` if that needs a model that is gone."""
        index = position_in(self.run, epoch)
        with self._field(index, self.frames[index].frame(), self.plane, Sampling()) as field:
            yield field

    @contextmanager
    def _field(
        self, index: int, frame: Frame, plane: FittedPlane, sampling: Sampling
    ) -> Iterator[ScoreField]:
        if self.scene.space == "input":
            with self.snapshots.use(index) as classifier:
                yield sampling.field(classifier, plane.inverse)
        elif frame.agreement is None:
            raise NoSnapshot(frame.note)
        else:
            classes = self.scene.classes
            logits = blended_logits(
                frame.predicted, frame.scores, len(classes), interpolated=frame.interpolated
            )
            yield BlendField(frame.homes, logits, classes)

    def sharp_map(self, epoch: int, window: Window, size: tuple[int, int]) -> DecisionMap:
        """Compute a window of a frame's map anew. Raises ``NoSnapshot``."""
        index = position_in(self.run, epoch)
        with self._swapping:
            plane, scene, packed = self.plane, self.scene, self.frames[index]
            key = (scene, index, *window, *size)
            decisions = self._zooms.pop(key, None)
        if decisions is None:
            # No guard on the random state here: training may be running in another thread, and
            # restoring the state would make it draw the same numbers twice.
            frame = packed.frame()
            with self._field(index, frame, plane, self.sampling) as field:
                hints = frame.points, frame.predicted
                try:
                    decisions, _ = compute_map(field, size, window, self.sampling, hints=hints)
                except NotFiniteError:
                    raise NoSnapshot("The model's scores are NaN or infinite here.") from None
                decisions = within(decisions, scene.classes, field.classes)
        with self._swapping:
            self._zooms[key] = decisions
            # An export at a high resolution can be a hundred times the size of a zoom.
            while self._zooms and (
                len(self._zooms) > _ZOOMS_KEPT
                or sum(zoom.labels.size for zoom in self._zooms.values()) > _ZOOM_PIXELS
            ):
                del self._zooms[next(iter(self._zooms))]
        return decisions


def _changes(old: Contents, new: Contents) -> list[Event]:
    known = len(old.frames)
    if old.fingerprint != new.fingerprint or len(old.scene.points) != len(new.scene.points):
        return [FramesReplaced(other_samples=True)]
    if (
        new.scene.points is not old.scene.points
        or new.scene.classes != old.scene.classes
        or len(new.frames) < known
        or (known and new.frames[known - 1].payload is not old.frames[-1].payload)
    ):
        return [FramesReplaced(other_samples=False)]
    scene: list[Event] = [SceneChanged()] * (new.scene is not old.scene)
    return scene + [FramesAdded(known)] * (len(new.frames) > known)
