"""The layers of a run's frames, computed on request and kept."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.core.checks import Window
from dbm_widget.core.messages import warn
from dbm_widget.core.packing import RunFileError
from dbm_widget.core.progress import Report, share_bar
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.samples import Samples
from dbm_widget.layers.change import Changes, compare, count_flips
from dbm_widget.layers.codings import paint_change, paint_flips
from dbm_widget.layers.context import Arrays, LayerContext, LayerUnavailable
from dbm_widget.layers.picture import Picture
from dbm_widget.layers.registry import LAYERS, Choice, Work, read_choice
from dbm_widget.layers.sharp import sharp_change, sharp_layer
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.fields import ScoreField
from dbm_widget.run.frame import step_name
from dbm_widget.run.packed import PackedFrame
from dbm_widget.run.run import Epoch, Run, position_in
from dbm_widget.run.scene import Scene
from dbm_widget.run.snapshots import NoSnapshot

# For layers that were computed on request. Those asked of every frame are all kept.
_BUDGET = 256_000_000


class Source(Protocol):
    """What layers need of a ``RunStore``."""

    run: Run
    frames: list[PackedFrame]
    scene: Scene
    samples: Samples | None

    def answers(self, epoch: int) -> tuple[Array, Array | None]: ...

    def field(self, epoch: int) -> AbstractContextManager[ScoreField]: ...

    def sharp_map(self, epoch: int, window: Window, size: tuple[int, int]) -> DecisionMap: ...


@dataclass(frozen=True, eq=False)
class _Computed:
    """The arrays hold for as long as the run has the very bytes of the frame that they are of."""

    payload: bytes
    arrays: Arrays


@dataclass(frozen=True, eq=False)
class ComputedLayer:
    """The arrays that one computation gave for the frame at the position ``frame``."""

    frame: int
    work: Work
    arrays: Arrays


class LayerCache:
    """``always`` lists the layers to compute as each frame is recorded."""

    def __init__(self, source: Source, always: Any = ()) -> None:
        several = isinstance(always, list | tuple)
        choices = map(read_choice, always if several else [] if always is None else [always])
        self.source = source
        self.always = [choice for choice in choices if choice.name in LAYERS]
        self._computed: dict[tuple[int, Work], _Computed] = {}
        self._warned: set[Work] = set()
        self._lock = threading.Lock()

    def position(self, epoch: Any, name: str = "epoch") -> int:
        """A checked position in the run, counted from its start. None is the newest."""
        return position_in(self.source.run, -1 if epoch is None else epoch, name)

    @kept_settings()
    def array(self, index: int, choice: Choice, progress: bool) -> Array:
        if choice.name == "confidence":
            return self.source.run[index].map.confidence
        if choice.name == "change":
            return self.changes(self._before(index, choice.options["against"]), index).pixels
        if choice.name == "flips":
            raise ValueError("Flips are counted for each sample, not each pixel. Call flips().")
        with share_bar(choice.name, progress) as report:
            return self._arrays(index, choice, report)[choice.name]

    @kept_settings()
    def picture(
        self, index: int, layer: Any, theme: str = "light", report: Report | None = None
    ) -> Picture | None:
        """A layer, given as ``read_choice`` takes it, in colour. None stands for the plain map."""
        choice = read_choice("confidence" if layer is None else layer)
        index = self.position(index)
        labels, sharp_map = (
            self.source.run[index].map.labels,
            partial(self.source.sharp_map, index),
        )
        if choice.name == "confidence":
            return None
        if choice.name == "flips":
            return paint_flips(labels, self.flips(), choice.options["least"])
        if choice.name == "change":
            before = self._before(index, choice.options["against"])
            picture = paint_change(
                self._context(index), self.changes(before, index), theme, self._name(before).lower()
            )
            return self._sharpening(
                picture, partial(sharp_change, sharp_map, partial(self.source.sharp_map, before))
            )
        if (labels < 0).all():
            return None  # The plain map is grey, and the frame's note says why.
        with nullcontext(report) if report else share_bar(choice.name, True) as hear:
            arrays = self._arrays(index, choice, hear)
        kind, context = LAYERS[choice.name], self._context(index)
        picture = kind.paint(context, arrays, **choice.only(kind.painting))
        return self._sharpening(picture, partial(sharp_layer, sharp_map, context, choice, arrays))

    def has(self, index: int, choice: Choice) -> bool:
        return self._holds(index, self._computed.get((index, choice.work)))

    def changes(self, before: Epoch, after: Epoch) -> Changes:
        second = self.position(after, "after")
        old, new = (self.source.run[i] for i in (self._before(second, before, "before"), second))
        maps = (old.map.labels, new.map.labels)
        return compare(maps, (old.predicted, new.predicted), self.source.scene.truth)

    def flips(self) -> Array:
        predicted = (self.source.answers(i)[0] for i in range(len(self.source.run)))
        return count_flips(predicted, len(self.source.scene.points))

    def compute_always(self, index: int, field: ScoreField, progress: bool) -> None:
        """Compute ``always`` for a frame. A layer that fails does not cost the frame."""
        if not self.always or (self.source.run[index].map.labels < 0).all():
            return
        for choice in list(self.always):
            try:
                with share_bar(choice.name, progress) as report, field.session():
                    self._arrays(index, choice, report, field)
            except Exception as error:
                if choice.work not in self._warned:
                    self._warned.add(choice.work)
                    warn(f"Frame {index} is recorded without its {choice.name} layer. {error}")

    def computed(self, first: int = 0) -> tuple[ComputedLayer, ...]:
        """What has been computed for the frames as they are now, from ``first`` on."""
        return tuple(
            ComputedLayer(frame, work, computed.arrays)
            for (frame, work), computed in list(self._computed.items())
            if frame >= first and self._holds(frame, computed)
        )

    def restore(self, layer: ComputedLayer) -> None:
        """Take on a layer from a file, if it fits its frame."""
        try:
            context = self._context(self.position(layer.frame))
            for name, array in layer.arrays.items():
                like = context.mistakes if name == "mistakes" else context.map.labels
                if array.shape != like.shape:
                    raise ValueError(f"The {name} of frame {layer.frame} has shape {array.shape}.")
        except (ValueError, LookupError, TypeError) as error:
            raise RunFileError(f"The run's file has a damaged layer: {error}") from None
        payload = self.source.frames[layer.frame].payload
        self._computed[layer.frame, layer.work] = _Computed(payload, layer.arrays)

    def _holds(self, index: int, computed: _Computed | None) -> bool:
        frames = self.source.frames[index : index + 1]
        return computed is not None and any(each.payload is computed.payload for each in frames)

    @staticmethod
    def _sharpening(picture: Picture, redraw: Callable[..., Picture | None]) -> Picture:
        def sharpen(window: Window, size: tuple[int, int]) -> Picture | None:
            try:
                return redraw(picture, window, size)
            except (NoSnapshot, LayerUnavailable):
                return None

        return replace(picture, sharpen=sharpen)

    def _name(self, index: int) -> str:
        return step_name(self.source.run[index], index)

    def _before(self, index: int, before: Epoch, name: str = "against") -> int:
        return max(index - 1, 0) if before is None else self.position(before, name)

    def _arrays(
        self, index: int, choice: Choice, report: Report, live: ScoreField | None = None
    ) -> Arrays:
        key, payload = (index, choice.work), self.source.frames[index].payload
        computed, context = self._computed.get(key), self._context(index, report, live)
        if computed is None or computed.payload is not payload:
            if (gaps := context.map.labels < 0).any():
                lack = "no map" if gaps.all() else "pixels with no answer, and this layer needs all"
                raise LayerUnavailable(
                    f"{self._name(index)} has {lack}. {self.source.run[index].note or ''}".strip()
                )
            kind = LAYERS[choice.name]
            arrays = kind.compute(context, **choice.only(kind.computing))
            computed = _Computed(payload, {k: frozen(v) for k, v in arrays.items()})
        with self._lock:
            self._computed.pop(key, None)
            self._computed[key] = computed
            self._trim()
        return computed.arrays

    def _trim(self) -> None:
        """Drop the least recently used, but never the newest."""
        pinned = {choice.work for choice in self.always}
        room = _BUDGET
        for place, key in enumerate(reversed(list(self._computed))):
            if not self._holds(key[0], self._computed[key]):
                del self._computed[key]
            elif key[1] not in pinned:
                room -= sum(array.nbytes for array in self._computed[key].arrays.values())
                if room < 0 and place:
                    del self._computed[key]

    def _context(
        self, index: int, report: Report = lambda *_: None, live: ScoreField | None = None
    ) -> LayerContext:
        source = self.source
        frame, scene = source.run[index], source.scene

        @contextmanager
        def field() -> Iterator[ScoreField]:
            try:
                with source.field(index) if live is None else nullcontext(live) as opened:
                    yield opened
            except NoSnapshot as error:
                raise LayerUnavailable(
                    f"This layer needs the model of {self._name(index).lower()}. {error} To have "
                    "a layer computed as each frame is recorded, name it in layers=[…]."
                ) from None

        samples = (frame.points, frame.predicted, scene.truth)
        return LayerContext(frame.map, *samples, source.samples, field, report)
