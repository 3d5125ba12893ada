"""What a run file holds, and the payloads of its records. See docs/files.md."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse, slices, to_numpy
from dbm_widget.core.checks import MAX_SAMPLES
from dbm_widget.core.packing import Malformed, expect, pack, unpack
from dbm_widget.data.classes import Classes
from dbm_widget.data.items import Items, parts_of, without_padding
from dbm_widget.data.samples import Samples
from dbm_widget.plane.axes import Axis
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.run.layer_cache import ComputedLayer
from dbm_widget.run.scene import Overlay, Scene
from dbm_widget.run.slices import SlicePlane
from dbm_widget.run.store import Contents
from dbm_widget.storage.container import record
from dbm_widget.storage.index import pack_index
from dbm_widget.storage.planes import from_arrays, to_arrays
from dbm_widget.storage.scalars import from_json, to_json
from dbm_widget.storage.schema import (
    AXIS,
    COMPUTATIONS,
    FRAME,
    INDEX,
    LAYERS,
    PLANE,
    SCENE,
    SLICE,
    SLICE_MAP,
    from_file,
    to_file,
)
from dbm_widget.storage.slices import pack_slice_map, pack_slice_plane


def fingerprint(samples: Samples | Items) -> str:
    digest = hashlib.sha256()
    if isinstance(samples, Items):
        for row in samples.rows:
            for name, part in parts_of(without_padding(row)):
                digest.update(f"{name}:{_content(part)}\0".encode(errors="replace"))
        return digest.hexdigest()
    for rows in slices(len(samples), 256):
        values = samples.form.values(samples.take(np.arange(rows.start, rows.stop)))
        parts = (values.indptr, values.indices, values.data) if is_sparse(values) else (values,)
        for part in parts:
            digest.update(np.asarray(part, "<f8").tobytes())
    return digest.hexdigest()


def _content(part: Any) -> Any:
    """What tells one input from another, in any process. Other objects count for nothing."""
    try:
        array = to_numpy(part)
    except (TypeError, ValueError):
        return None
    if array.dtype.kind in "fiub":
        return hashlib.sha256(np.asarray(array, "<f8").tobytes()).hexdigest()
    return array.tolist() if array.dtype.kind in "US" else None


def records(now: Contents, written: Contents | None = None) -> Iterator[bytes]:
    """The records that bring a file from ``written`` to ``now``."""
    if written is None or written.plane is not now.plane:
        written = None
        description, arrays = to_arrays(now.plane)
        header = {"plane": description, "samples": now.fingerprint, "frames": len(now.frames)}
        yield record(PLANE, pack(header, arrays))
    if written is None or written.scene is not now.scene:
        yield record(SCENE, _pack_scene(now.scene))
    if now.index is not None and (written is None or written.index is not now.index):
        yield record(INDEX, pack_index(now.index))
    for frame in now.frames[len(written.frames) if written else 0 :]:
        yield record(FRAME, frame.payload)
    if now.layers:
        yield record(LAYERS, _pack_layers(now.layers))
    for entry in now.slices[len(written.slices) if written else 0 :]:
        if isinstance(entry, SlicePlane):
            yield record(SLICE, pack_slice_plane(entry))
        else:
            yield record(SLICE_MAP, pack_slice_map(entry))


def read_plane(payload: bytes) -> tuple[FittedPlane, str, int]:
    """The plane, the samples' fingerprint, and how many frames were written along with them."""
    header, blocks = unpack(payload)
    plane = from_arrays(header["plane"], {name: block.inflate() for name, block in blocks.items()})
    return plane, str(header["samples"]), int(header["frames"])


def read_layers(payload: bytes) -> Iterator[ComputedLayer]:
    """The layers of one record. Kinds of layer that this release does not know are passed over."""
    header, blocks = unpack(payload)
    for place, (frame, (kind, options), names) in enumerate(header["layers"]):
        if kind in COMPUTATIONS:
            compute, option_fields, array_fields = COMPUTATIONS[kind]
            if not (options.keys() >= option_fields.keys() and {*names} >= array_fields.keys()):
                raise Malformed("a layer lacks some of its options or arrays")
            work = compute, frozenset(from_file(options, option_fields).items())
            arrays = {name: blocks[f"{place}.{name}"].inflate() for name in names}
            yield ComputedLayer(frame, work, from_file(arrays, array_fields))


def _pack_layers(layers: tuple[ComputedLayer, ...]) -> bytes:
    kinds = {compute: kind for kind, (compute, *_) in COMPUTATIONS.items()}
    listing = []
    arrays: dict[str, Array] = {}
    for place, layer in enumerate(layers):
        kind = kinds[layer.work[0]]
        _, option_fields, array_fields = COMPUTATIONS[kind]
        own = to_file(layer.arrays, array_fields)
        arrays |= {f"{place}.{name}": array for name, array in own.items()}
        listing.append([layer.frame, [kind, to_file(dict(layer.work[1]), option_fields)], [*own]])
    return pack({"layers": listing}, arrays)


def read_scene(payload: bytes) -> Scene:
    header, blocks = unpack(payload)
    values = tuple(map(from_json, header["classes"]))
    named = zip(values, map(str, header["names"]), strict=True)
    classes = Classes(values, {value: name for value, name in named if name != str(value)})

    def places(name: str) -> Array:
        points = expect(blocks, name, "<f8", (range(1, MAX_SAMPLES + 1), 2)).inflate()
        if not (np.abs(points) < 1e30).all():
            raise Malformed("a point is not finite")
        return points

    points, truth = places("points"), None
    if "truth" in blocks:
        truth = expect(blocks, "truth", "<i2", (len(points),)).inflate()
        if truth.min() < -1 or not 0 <= truth.max() < len(classes):
            raise Malformed("a label names a class that the run does not have")
    if header["guide"] not in (None, "labels", "model"):
        raise Malformed("the plane's guide is unknown")
    if (space := header.get("space", "input")) not in ("input", "embedding"):
        raise Malformed("the run's space is unknown")
    axes = None
    if header["axes"] is not None:
        x, y = (axis and Axis(str(axis[0]), *map(float, axis[1:])) for axis in header["axes"])
        axes = x, y
    overlays = []
    for index, name in enumerate(header["overlays"]):
        homes, moves = places(f"overlay{index}"), None
        if f"moves{index}" in blocks:
            moves = expect(blocks, f"moves{index}", "<u2", (range(2**32), *homes.shape)).inflate()
        overlays.append(Overlay(str(name), homes, moves))
    return Scene(points, truth, classes, header["guide"], axes, (*overlays,), space)


def _pack_scene(scene: Scene) -> bytes:
    header = {
        "classes": [to_json(value) for value in scene.classes.values],
        "names": scene.classes.names,
        "guide": scene.guide,
        "space": scene.space,
        "axes": scene.axes and [axis and list(to_file(axis, AXIS).values()) for axis in scene.axes],
        "overlays": [overlay.name for overlay in scene.overlays],
    }
    arrays = {"points": scene.points.astype(np.float64)}
    if scene.truth is not None:
        arrays["truth"] = scene.truth.astype(np.int16)
    for index, overlay in enumerate(scene.overlays):
        arrays[f"overlay{index}"] = overlay.points.astype(np.float64)
        if overlay.moves is not None:
            arrays[f"moves{index}"] = overlay.moves
    return pack(header, arrays)
