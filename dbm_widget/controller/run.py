"""The controller of a run: its requests, and what it sends as the run changes."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dbm_widget.analysis.asking import Unanswerable
from dbm_widget.analysis.neighbours import cluster_warning
from dbm_widget.analysis.thresholds import why_no_threshold
from dbm_widget.controller.base import Controller
from dbm_widget.controller.feed import FrameFeed
from dbm_widget.controller.inspector import Inspector
from dbm_widget.controller.requests import EMPTY, Message, Request
from dbm_widget.controller.slices import SliceRequests
from dbm_widget.core.checks import check_resolution, check_window
from dbm_widget.core.messages import warn, warn_only
from dbm_widget.layers.registry import LAYERS, Choice, read_choice
from dbm_widget.recording.recording import Recording
from dbm_widget.run.events import (
    Event,
    FramesAdded,
    FramesReplaced,
    Previewed,
    SceneChanged,
    Stalled,
)
from dbm_widget.run.run import Epoch, position_in
from dbm_widget.run.slices import SliceRequest
from dbm_widget.run.store import Contents, RunStore
from dbm_widget.slices.slicer import NoModel, Slicer
from dbm_widget.transport.columns import (
    OF_THE_FRAME,
    Column,
    colour_packet,
    columns_state,
    read_colouring,
)
from dbm_widget.transport.packets import encode_frame, encode_map, encode_scene
from dbm_widget.transport.pictures import picture_message
from dbm_widget.transport.questions import (
    encode_index,
    encode_vectors,
    rows_with_text,
    suspects_message,
)
from dbm_widget.transport.rows import encode_rows
from dbm_widget.view.view import CURVES, View

# Suspects are ranked unasked whenever the run has grown by this factor, up to so many scores.
_GROWTH, _MOST_SCORES, _MOST_SAMPLES = 1.3, 600_000, 20_000
# Seconds between two reports of a layer's progress.
_PAUSE = 0.15


def run_state(store: RunStore, inspector: Inspector) -> Message:
    """Give what any page of a run starts with, beside the frames and the view."""
    return {
        "_index": {"packet": encode_index(store)},
        "_vectors": {"packet": encode_vectors(store)},
        "_clusters": cluster_warning(store),
        "_columns": columns_state(store),
        "_inspect_all": inspector.all_thumbnails(),
        # The page needs the defaults to fill its menu, and to recognise an answer to its request.
        "_layer_defaults": {name: read_choice(name).as_dict() for name in LAYERS},
    }


class RunController(Controller):
    """Shows a recording. A busy kernel hears no request, so much is sent unasked with each frame.

    Parameters
    ----------
    ranks_unasked : bool
        Whether to rank the suspects as the run grows. A script has no page, and can spare that.
    """

    def __init__(self, recording: Recording, *, ranks_unasked: bool = True) -> None:
        store, run = recording.store, recording.store.contents()
        super().__init__(store, FrameFeed(encode_scene(run.scene), len(run.frames), _encoder(run)))
        self._recording, self._store, self._ranks_unasked = recording, store, ranks_unasked
        self._inspector, self._scene = Inspector(store), run.scene
        self._slices = SliceRequests(store, self._inspector.thumbnails)
        # A slice that is to go on show once a frame has chosen its plane.
        self._awaited: SliceRequest | None = None
        # The arrays that `color_by` was given, which stay in the page's menu.
        self._given: dict[str, Column] = {}
        # The layer that this controller has asked the store to compute for each frame.
        self._every_frame: Choice | None = None
        self.requests = {
            "_inspect_wanted": Request("_inspect_answer", self._inspector.inspect),
            "_inspect_rows": Request("_inspect_thumbnails", self._inspector.some_thumbnails),
            "_find_wanted": Request("_found", self._find),
            "_rows_wanted": Request("_rows", self._rows, kept=False),
            "_suspects_wanted": Request("_suspects", lambda _: suspects_message(store)),
            "_counterfactual_wanted": Request("_counterfactual", self._inspector.counterfactual),
            "_explanation_wanted": Request("_explanation", self._inspector.explanation),
            "_slice_peek_wanted": Request("_slice_peek", self._slices.peek),
            "_slice_plane_wanted": Request("_slice_chosen", self._slices.choose),
            "_slice_map_wanted": Request("_slice_map", self._slices.map),
            "_slice_always_wanted": Request("_slice_followed", self._record_slice),
            "_relayout_wanted": Request("_relaid", self._lay_out_again),
            "_wanted": Request("_sharp", self._sharpen),
            "_layer_wanted": Request("_layer_picture", self._layer),
        }
        self._settings = ("_brush", "_layer_always")
        self.values = {
            **{request.answer: EMPTY for request in self.requests.values()},
            **run_state(store, self._inspector),
            **{"_brush": [], "_layer_always": False, "_layer_progress": {}, "_stalled": None},
            **{"_preview": EMPTY, "_colour_column": EMPTY, "_has_samples": bool(store.inputs)},
            **{"_slice_plane": EMPTY, "_slice_always": [], "_slices": self._slices.recorded()},
        }
        self._rank_if_due()
        store.subscribe(self._hear)

    @property
    def shown(self) -> View:
        """The view, less what a third class or a model without scores has voided."""
        view, store = self.view, self._store
        has_curve = view.confusion in CURVES
        needs_scores = (view.threshold is not None or has_curve) and store.run
        if needs_scores and why_no_threshold(store.run[-1], store.scene):
            return replace(view, threshold=None, confusion="star" if has_curve else view.confusion)
        return view

    def show_layer(self, layer: Mapping[str, Any], *, every_frame: bool) -> None:
        choice, store = read_choice(layer), self._store
        if store.run:
            # First, so that a layer that cannot be had raises here and leaves the view as it was.
            store.layers.picture(self.view.epoch, choice.as_dict())
        with self.lock:
            self.publish(*self._order({"layer": choice}, _layer_always=every_frame))
        if store.run and choice.name in LAYERS and not every_frame:
            self._send_layer(self.view.epoch, choice)
        self._keep_layer()

    def show_slice(self, request: SliceRequest | None, epoch: Epoch, *, every_frame: bool) -> None:
        store, slicer, plane = self._store, Slicer(self._store), None
        if request is not None and (store.run or not self._recording.builder):
            index = position_in(store.run, self.view.epoch if epoch is None else epoch)
            try:
                plane = slicer.recorded(request, exactly=True) if epoch is None else None
                plane = plane or slicer.plane(request, index, self.shown.threshold)
                if plane.key not in store.slices.recorded:
                    slicer.map(plane, index)  # If it cannot be had, the view stays as it was.
            except NoModel as error:
                if not (every_frame and self._recording.builder):
                    raise
                warn(f"The slice begins with the next frame. {str(error).partition(' To keep')[0]}")
        self._awaited = request if plane is None else None
        self.show(slice=plane)
        if plane is not None:
            self._record_slice({"key": plane.key, "wanted": every_frame})
            self._send_slice(self.view.epoch)
        elif request is not None and every_frame and request not in store.slices.always:
            store.slices.always.append(request)

    def _record_slice(self, asked: Message) -> Message:
        try:
            self._slices.follow(self._slices.known(asked["key"]), asked["wanted"], self._send_slice)
        finally:
            self._send_recorded()
            self._recording.flush()
        return {}

    def _send_slice(self, index: int) -> None:
        """Send the map of the slice on show, if it is at hand."""
        plane = self.view.slice
        if plane is not None and self.send and self._store.slices.payload(plane.key, index):
            self.answer("_slice_map_wanted", {"key": plane.key, "epoch": index})

    def _show_awaited_slice(self, index: int) -> None:
        request, slicer = self._awaited, Slicer(self._store)
        if request is None or not self._store.run or self._store.answers(index)[0].max() < 0:
            return
        self._awaited = None
        try:
            plane = slicer.recorded(request, exactly=True) or slicer.plane(request, index, None)
            slicer.map(plane, index)
        except Unanswerable as error:
            warn_only(f"The slice cannot be shown. {error}")
        else:
            self.show(slice=plane)

    def _send_recorded(self) -> None:
        now = {"_slice_always": self._slices.always(), "_slices": self._slices.recorded()}
        self.publish(**{key: value for key, value in now.items() if value != self.values[key]})

    def _order(self, fields: Mapping[str, Any], **settings: Any) -> list[str]:
        if "selection" in fields:
            settings["_brush"] = []  # It outlined the selection before this one.
        keys = super()._order(fields, **settings)
        if "selection" in fields and self.view.row is not None and not len(self.view.selection):
            keys += super()._order({"row": None})
        if "slice" in fields:
            self.values["_slice_plane"] = self._slices.plane_packet(self.view.slice)
            keys += ["_slice_plane", *super()._order({"window": self.view.window})]
        return [*keys, *self._note_colours()] if "color_by" in fields else keys

    def _note_colours(self) -> list[str]:
        colours = self.view.color_by
        if isinstance(colours, Column) and not colours.in_data:
            self._given[colours.key] = colours
        self.values["_colour_column"] = {"packet": colour_packet(colours)}
        return ["_colour_column"]

    def _take(self, key: str, value: Any) -> None:
        """The page names a class by its index, and a column by its key."""
        if key == "_hidden":
            labels = (*self._store.scene.classes.values, None)
            super()._take(key, [labels[index] for index in value])
        elif key == "_colour":
            known: dict[str, Column | str | None] = {"": None, **self._given}
            known |= {name: name for name in OF_THE_FRAME}
            name = value.removeprefix("column ")
            colours = known[value] if name == value else read_colouring(self._store, name)
            self.view = replace(self.view, color_by=colours)
            self.publish(*self._note_colours())
        else:
            super()._take(key, value)
            if key == "_slice":
                self.publish(_slice_plane=self._slices.plane_packet(self.view.slice))

    def _after_receiving(self, message: Message) -> None:
        if message.keys() & {"_layer", "_layer_always"}:
            self._keep_layer()

    def _hear(self, event: Event) -> None:
        match event:
            case FramesAdded(first):
                self._send_frames()
                self._show_awaited_slice(self.newest)
                self._send_unasked(first)
            case SceneChanged():
                with self.lock:
                    self.feed.set_scene(encode_scene(self._store.scene))
                    self._send_frames("_scene")
            case FramesReplaced(other_samples):
                self._start_again(other_samples=other_samples)
                self._show_awaited_slice(self.newest)
                self._send_unasked(0)
            case Previewed(None):
                self.publish(_preview=EMPTY)
            case Previewed(decisions) if decisions and self.send:
                packet = encode_map(decisions, len(self._store.scene.classes))
                self.publish(_preview={"count": self.frame_count, "packet": packet})
            case Stalled(reason):
                self.publish(_stalled=reason)

    def _send_frames(self, *keys: str) -> None:
        with self.lock:
            run, moved = self._store.contents(), self._follow()
            if self.send:
                self.publish(*keys, *self.feed.extend(len(run.frames), _encoder(run)), "_head")
                self.publish(*["epoch"] * moved)

    def _start_again(self, *, other_samples: bool) -> None:
        """Send the run anew, in one message with a view that names nothing that is gone."""
        store = self._store
        values: Message = {"_vectors": {"packet": encode_vectors(store)}, "_suspects": EMPTY}
        values["_clusters"] = cluster_warning(store)
        with self.lock:
            if other_samples:
                self._inspector.row, self._given = None, {}
                values["_index"] = {"packet": encode_index(store)}
            self.values |= values
            moved = other_samples or store.scene.points is not self._scene.points
            keys = self._order(self._refitted(other_samples), **({"_brush": []} if moved else {}))
            self._scene = store.scene
            self.feed.drop_frames(other_samples=other_samples)
            self.feed.set_scene(encode_scene(store.scene))
            self._send_frames("_scene", *values, *keys)

    def _refitted(self, other_samples: bool) -> Message:
        """Find the fields of the view that the run no longer bears out, and their new values."""
        view, classes = self.view, self._store.scene.classes
        fields: Message = {"selection": None} if other_samples else {}
        if other_samples and isinstance(view.color_by, Column):
            fields["color_by"] = None
        if classes.values != self._scene.classes.values:
            labels = (*self._scene.classes.values, None)
            if view.hidden:
                kept = (labels[index] for index in view.hidden)
                fields["hidden"] = [each for each in kept if each in (*classes.values, None)]
            if view.row is not None:
                fields["row"] = classes.position.get(labels[view.row])
        if view.slice is not None and self._store.slices.plane(view.slice.key) is None:
            fields["slice"] = None
        against = view.layer.options.get("against")
        if against is not None and not -self.frame_count <= against < self.frame_count:
            fields["layer"] = view.layer.name
        return fields

    def _send_unasked(self, first: int) -> None:
        """Send what the page will want of the frames from ``first`` on, if it is at hand."""
        choice, row = self.view.layer, self._inspector.row
        if not self.send:
            return
        if row is not None:
            scores = self._inspector.scores_of(row, first)
            self.publish(_inspect_answer=EMPTY | {"row": row, "scores": scores})
        for index in range(first, self.frame_count) if choice.name in LAYERS else ():
            if self._store.layers.has(index, choice):
                self._send_layer(index, choice)
        self._send_recorded()
        for index in range(first, self.frame_count):
            self._send_slice(index)
        self._rank_if_due()

    def _rank_if_due(self) -> None:
        scene, ranked = self._store.scene, self.values["_suspects"].get("frames", 0)
        count = len(scene.points)
        cheap = count <= _MOST_SAMPLES and count * len(scene.classes) <= _MOST_SCORES
        wanted = self._ranks_unasked and scene.truth is not None
        if wanted and cheap and self.frame_count > _GROWTH * ranked:
            self.answer("_suspects_wanted", {})

    def _keep_layer(self) -> None:
        """Make the store compute the layer on show for every frame, or stop it."""
        with self.lock:
            choice, always = self.view.layer, self._store.layers.always
            if self._every_frame is not None:
                always.remove(self._every_frame)
            wanted = self.values["_layer_always"] and choice.name in LAYERS
            self._every_frame = choice if wanted else None
            if not wanted:
                return
            always.append(choice)
        try:
            for index in sorted(range(self.frame_count), key=lambda i: abs(i - self.view.epoch)):
                self._send_layer(index, choice)
        except KeyboardInterrupt:
            with self.lock:
                self.publish(*self._order({}, _layer_always=False))
            self._keep_layer()
            raise

    def _send_layer(self, index: int, choice: Choice) -> None:
        self.answer("_layer_wanted", {"layer": choice.as_dict(), "epoch": index})

    def _layer(self, asked: Message) -> Message:
        index, last = asked["epoch"], 0.0

        def report(done: int, total: int) -> None:
            nonlocal last
            if time.monotonic() - last > _PAUSE:
                last = time.monotonic()
                self.publish(_layer_progress={"epoch": index, "share": done / total})

        try:
            return picture_message(self._store.layers, index, read_choice(asked["layer"]), report)
        finally:
            if last:
                self.publish(_layer_progress={})

    def _sharpen(self, asked: Message) -> Message:
        window, size = check_window(asked["window"]), check_resolution(asked["resolution"])
        if asked.get("slice"):
            plane, threshold = self._slices.known(asked["slice"]), asked.get("threshold")
            sharp = Slicer(self._store).window(plane, asked["epoch"], window, size, threshold)
        else:
            sharp = self._store.sharp_map(asked["epoch"], window, size)
        return {"packet": encode_map(sharp, len(sharp.classes))}

    def _find(self, asked: Message) -> Message:
        return {"packet": rows_with_text(self._store, asked["text"]).astype("<u4").tobytes()}

    def _rows(self, asked: Message) -> Message:
        return {"packet": encode_rows(self._store, np.frombuffer(asked["packet"], "<u4"))}

    def _lay_out_again(self, asked: Message) -> Message:
        """Answer with a ``question`` if maps would go, unless the user has ``agreed`` to that."""
        if not asked.get("agreed") and (question := self._recording.relayout_warning()):
            return {"question": f"Lay out again? {question}"}
        backup = self._recording.relayout(None)
        return {"backup": backup and str(backup)}


def _encoder(run: Contents) -> Callable[[int], bytes]:
    return lambda index: encode_frame(run.frames[index].frame(), run.scene, run.frames[index])
