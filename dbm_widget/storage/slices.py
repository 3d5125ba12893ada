"""The records of a run's slices. See docs/files.md."""

from typing import Any

import numpy as np

from dbm_widget.core.packing import Malformed, expect, pack, unpack
from dbm_widget.run.packed import check_map
from dbm_widget.run.slices import SliceAxis, SliceMap, SlicePlane, SliceRequest
from dbm_widget.storage.schema import SLICE_AXIS, from_file, to_file

_KINDS = ("samples", "boundary", "features", "embedding")


def pack_slice_plane(plane: SlicePlane) -> bytes:
    request = plane.request
    header = {
        "key": plane.key,
        "kind": plane.kind,
        "frame": plane.epoch,
        "through": request.through,
        "features": request.features,
        "axes": [to_file(axis, SLICE_AXIS) for axis in plane.axes],
        "as_floats": plane.as_floats,
        "standardised": plane.standardised,
    }
    arrays = {"rows": plane.rows.astype(np.int64), "points": plane.points}
    if plane.corners is not None:
        arrays["corners"] = plane.corners
    if plane.blended is not None:
        arrays["blended"] = plane.blended.astype(np.int64)
    if plane.step is not None:
        arrays["step"] = plane.step
    return pack(header, arrays)


def unpack_slice_plane(payload: bytes, count: int, frames: int) -> tuple[str, SlicePlane]:
    """Read a plane through some of ``count`` samples, and the key by which its maps name it."""
    header, blocks = unpack(payload)
    rows = expect(blocks, "rows", "<i8", (range(1, 4),)).inflate()
    points = expect(blocks, "points", "<f8", (len(rows), 2)).inflate()
    axes = tuple(
        SliceAxis(**{name: _tupled(value) for name, value in from_file(axis, SLICE_AXIS).items()})
        for axis in header["axes"]
    )
    kind, corners = header["kind"], None
    if kind != "features":
        corners = expect(blocks, "corners", "<f8", (3, 2)).inflate()
    spans = np.array([axis.high - axis.low for axis in axes])
    is_sound = len(axes) == 2 and (spans > 0).all() and np.isfinite([*spans, *points.flat]).all()
    fits = header["frame"] in range(frames) and rows.min() >= 0 and rows.max() < count
    if not (kind in _KINDS and fits and is_sound):
        raise Malformed("a slice does not fit the run")
    request = SliceRequest(int(rows[0]), _tupled(header["through"]), _tupled(header["features"]))
    blended, step = (blocks[n].inflate() if n in blocks else None for n in ("blended", "step"))
    flags = bool(header["as_floats"]), bool(header["standardised"])
    shape = rows, points, axes, corners, blended, step, *flags
    return str(header["key"]), SlicePlane(request, kind, int(header["frame"]), *shape)


def pack_slice_map(entry: SliceMap) -> bytes:
    """The map's own payload, behind one that names its plane and its frame."""
    head = pack({"key": entry.key, "frame": entry.frame}, {})
    return head + entry.payload


def unpack_slice_map(payload: bytes, keys: dict[str, str], frames: int) -> SliceMap:
    """``keys`` leads from the planes' keys in the file to today's."""
    start = 4 + int.from_bytes(payload[:4], "little")
    header = unpack(payload[:start])[0]
    if header["key"] not in keys or header["frame"] not in range(frames):
        raise Malformed("a slice's map comes before its plane or its frame")
    check_map(unpack(payload[start:])[1])
    return SliceMap(keys[header["key"]], int(header["frame"]), payload[start:])


def _tupled(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value
