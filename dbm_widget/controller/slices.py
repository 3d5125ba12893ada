"""Answers about slices. ``js/slices/connect.ts`` asks for them."""

from collections.abc import Callable
from contextlib import suppress

from dbm_widget.controller.requests import EMPTY, Message
from dbm_widget.core.checks import WHOLE_PLANE
from dbm_widget.run.run import position_in
from dbm_widget.run.slices import SliceMap, SlicePlane, SliceRequest
from dbm_widget.run.store import RunStore
from dbm_widget.slices.request import read_request
from dbm_widget.slices.slicer import NoModel, Slicer
from dbm_widget.transport.packets import encode_map, map_parts
from dbm_widget.transport.slices import encode_plane, is_table
from dbm_widget.transport.texts import TextThumbnails
from dbm_widget.transport.thumbnails import Thumbnails

_SMALL = 160, 160


class SliceRequests:
    """Handles the page's requests, each of which names a plane by its ``key`` or by its ``row``."""

    def __init__(self, store: RunStore, thumbnails: Thumbnails | TextThumbnails | None) -> None:
        self._store, self._slicer, self._thumbnails = store, Slicer(store), thumbnails
        self._packets: dict[str, Message] = {}

    def plane_packet(self, plane: SlicePlane | None) -> Message:
        if plane is None:
            return EMPTY
        return {"packet": encode_plane(self._store, plane, self._thumbnails)}

    def choose(self, asked: Message) -> Message:
        return self.plane_packet(self._plane(asked))

    def peek(self, asked: Message) -> Message:
        """Give the inspector's slice with a small map. A table's starts with two features."""
        store = self._store
        plane = self._plane({"features": "auto" if is_table(store) else None} | asked)
        index, threshold = position_in(store.run, asked["epoch"]), asked.get("threshold")
        try:
            small = self._slicer.window(plane, index, WHOLE_PLANE, _SMALL, threshold)
        except NoModel:
            small = self._slicer.map(plane, index, threshold)
        parts = map_parts(small, len(small.classes))
        return {"packet": encode_plane(store, plane, self._thumbnails, parts)}

    def map(self, asked: Message) -> Message:
        drawn = self._slicer.map(self.known(asked["key"]), asked["epoch"])
        return {"packet": encode_map(drawn, len(drawn.classes))}

    def known(self, key: str) -> SlicePlane:
        if (plane := self._store.slices.plane(key)) is None:
            raise NoModel("This slice is no longer kept. Open it again from the inspector.")
        return plane

    def recorded(self) -> Message:
        """Give the recorded planes. Each is encoded once."""
        planes = self._store.slices.recorded
        self._packets = {
            key: self._packets.get(key) or self.plane_packet(planes[key]) for key in planes
        }
        return {"planes": [*self._packets.values()]}

    def always(self) -> list[str]:
        return [each.key for each in self._store.slices.always if isinstance(each, SlicePlane)]

    def follow(self, plane: SlicePlane, wanted: bool, tell: Callable[[int], None]) -> None:
        """Record a slice for each frame that still has its model and for all new ones, or stop."""
        log = self._store.slices
        log.always[:] = [each for each in log.always if getattr(each, "key", None) != plane.key]
        log.always += [plane] * wanted
        for index in reversed(range(len(self._store.run) * wanted)):
            with suppress(NoModel):
                self._slicer.record(plane, index)
                tell(index)

    def held(self, shown: SlicePlane | None, epoch: int) -> Message:
        """Give what a page with no kernel can have: the recorded slices, and ``shown``."""
        log, count = self._store.slices, len(self._store.run)
        planes = dict(log.recorded)
        wanted = [(each.key, each.frame) for each in log.entries if isinstance(each, SliceMap)]
        if shown is not None:
            planes[shown.key] = log.remember(shown)
            # In the embedding space a map needs no model, and takes a moment.
            known = (
                i for i in range(count) if shown.kind == "embedding" or log.payload(shown.key, i)
            )
            wanted += [(shown.key, index) for index in (epoch, *known)]
        maps = []
        for key, index in dict.fromkeys(wanted):
            with suppress(NoModel):
                maps.append({"key": key, "epoch": index, **self.map({"key": key, "epoch": index})})
        return {"planes": [*map(self.plane_packet, planes.values())], "maps": maps}

    def _plane(self, asked: Message) -> SlicePlane:
        store = self._store
        if known := store.slices.plane(asked.get("key") or ""):
            return known
        request = read_request(store, asked["row"], asked.get("through"), asked.get("features"))
        index = position_in(store.run, asked["epoch"])
        try:
            return self._slicer.plane(request, index, asked.get("threshold"))
        except NoModel:
            if found := self._slicer.recorded(SliceRequest(request.row), exactly=False):
                return found
            raise
