"""A frame as bytes: the form that it has in a run's memory, and in a file. See docs/files.md."""

import math
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.core.checks import MAX_RESOLUTION
from dbm_widget.core.packing import Block, Malformed, RunFileError, expect, pack, unpack
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.pixels import decode_moves, decode_points, encode_moves, encode_points
from dbm_widget.run.frame import Frame, assemble
from dbm_widget.run.scene import Overlay, Scene
from dbm_widget.run.scores import decode_scores

_IMAGES = ("labels", "confidence", "doubt")
_ARRAYS = (*_IMAGES, "predicted", "scores", "points", "homes")


@dataclass(frozen=True)
class Details:
    """What a frame says beside its arrays. ``Frame`` describes each but the embeddings' width."""

    metrics: Mapping[str, float] = field(default_factory=dict)
    label: str | None = None
    note: str | None = None
    step: int | None = None
    unit: str | None = None
    interpolated: bool = False
    embedding_width: int | None = None


class PackedFrame:
    """One deflated frame. ``scene`` may have more classes than there were when it was made."""

    __slots__ = ("_inflated", "payload", "scene")

    def __init__(self, scene: Scene, payload: bytes) -> None:
        self.scene, self.payload = scene, payload
        self._inflated: weakref.ref[Frame] | None = None

    @classmethod
    def of(
        cls,
        scene: Scene,
        decisions: DecisionMap,
        details: Details,
        predicted: Array,
        scores: Array | None = None,
        points: Array | None = None,
        homes: Array | None = None,
        overlays: Mapping[str, Array] | None = None,
    ) -> tuple["PackedFrame", Frame]:
        """Pack a frame, and return the very frame that inflating it would give too.

        ``scores`` are encoded already. Without ``points``, every sample is at home, and without
        ``homes`` that is where the scene has it. ``overlays`` has their coded moves by key.
        """
        header = {
            "label": details.label,
            "note": details.note,
            "step": details.step,
            "unit": details.unit,
            "interpolated": details.interpolated,
            "embedding_width": details.embedding_width,
            # JSON has no NaN and no infinity.
            "metrics": [[k, v if math.isfinite(v) else str(v)] for k, v in details.metrics.items()],
            **_map_header(decisions),
        }
        arrays = _map_arrays(decisions, len(scene.classes))
        arrays["predicted"] = predicted.astype(np.int16)
        if scores is not None:
            arrays["scores"] = scores
        if points is not None:
            arrays["points"] = encode_moves(points, scene.points if homes is None else homes)
        if homes is not None:
            arrays["homes"] = encode_points(homes)
        arrays |= overlays or {}
        packed = cls(scene, pack(header, arrays, images=_IMAGES))
        return packed, cls._assemble(packed, header, arrays)

    def in_scene(self, scene: Scene) -> "PackedFrame":
        return self if scene is self.scene else PackedFrame(scene, self.payload)

    def check(self) -> None:
        """Check bytes from a file, as far as that can be done without inflating them."""
        header, blocks = unpack(self.payload)
        _read_details(header)
        count, classes = len(self.scene.points), len(self.scene.classes)
        check_map(blocks)
        expect(blocks, "predicted", "<i2", (count,))
        if "scores" in blocks:
            stored = blocks["scores"].dtype
            dtype = stored.str if stored.kind == "f" else "<u2"
            expect(blocks, "scores", dtype, (count, range(1, classes + 1)))
        for name in blocks.keys() & {"points", "homes"}:
            expect(blocks, name, "<u2", (count, 2))

    def frame(self) -> Frame:
        """Inflate the frame. It is the same object for as long as anyone holds it."""
        frame = self._inflated() if self._inflated else None
        if frame is None:
            try:
                header, blocks = unpack(self.payload)
                arrays = {name: blocks[name].inflate() for name in _ARRAYS if name in blocks}
                frame = self._assemble(header, arrays)
            except Malformed as error:
                raise RunFileError(f"The run's file is damaged: {error}.") from None
        return frame

    def overlay_moves(self, overlay: Overlay, index: int) -> Array | None:
        """Read an overlay's coded moves in this frame, which is at the position ``index``."""
        if overlay.moves is not None and index < len(overlay.moves):
            return overlay.moves[index]
        moves = self.array(overlay.key)
        return moves if moves is not None and moves.shape == overlay.points.shape else None

    def overlay_points(self, overlay: Overlay, index: int, *, at_home: bool) -> Array:
        """Find where this frame draws an overlay. A point that marks a sample follows that."""
        frame, rows = self.frame(), self.scene.rows_of(overlay)
        moves = None if at_home else self.overlay_moves(overlay, index)
        own = overlay.points if moves is None else decode_moves(moves, overlay.points)
        return np.where(rows[:, None] < 0, own, (frame.homes if at_home else frame.points)[rows])

    def details(self) -> Details:
        return _read_details(unpack(self.payload)[0])

    def array(self, name: str) -> Array | None:
        """Inflate one array as it is stored, at a fraction of the cost of the map."""
        block = unpack(self.payload)[1].get(name)
        return None if block is None else block.inflate()

    def answers(self) -> tuple[Array, Array | None]:
        """Read the frame's ``predicted`` and ``scores``."""
        predicted = self.array("predicted")
        assert predicted is not None
        return predicted, self._decoded(self.array("scores"))

    def _decoded(self, scores: Array | None) -> Array | None:
        return None if scores is None else decode_scores(scores, len(self.scene.classes))

    def _assemble(self, header: dict[str, Any], arrays: dict[str, Array]) -> Frame:
        decisions, predicted = _read_map(header, arrays, self.scene), frozen(arrays["predicted"])
        _check_classes(predicted, self.scene)
        homes = (
            frozen(decode_points(arrays["homes"]).clip(0, 1))
            if "homes" in arrays
            else self.scene.points
        )
        details = dict(vars(_read_details(header)))
        del details["embedding_width"]
        frame = assemble(
            self.scene,
            decisions,
            predicted,
            homes,
            points=frozen(decode_moves(arrays["points"], homes)) if "points" in arrays else homes,
            scores=self._decoded(arrays.get("scores")),
            **details,
        )
        self._inflated = weakref.ref(frame)
        return frame


def pack_map(decisions: DecisionMap) -> bytes:
    """Pack a map of the whole plane by itself, as a frame has it."""
    return pack(_map_header(decisions), _map_arrays(decisions, len(decisions.classes)), _IMAGES)


def unpack_map(payload: bytes, scene: Scene) -> DecisionMap:
    try:
        header, blocks = unpack(payload)
        return _read_map(header, {name: each.inflate() for name, each in blocks.items()}, scene)
    except (Malformed, KeyError) as error:
        raise RunFileError(f"The run's file is damaged: {error}.") from None


def check_map(blocks: Mapping[str, Block]) -> None:
    side = range(1, MAX_RESOLUTION + 1)
    shape = expect(blocks, "labels", "<i2", (side, side)).shape
    expect(blocks, "doubt" if "doubt" in blocks else "confidence", "<f2", shape)


def _map_header(decisions: DecisionMap) -> dict[str, Any]:
    early = bool(decisions.stopped_early)
    return {"evaluations": int(decisions.n_evaluations), "stopped_early": early}


def _map_arrays(decisions: DecisionMap, count: int) -> dict[str, Array]:
    # A threshold may lie near 0 or 1, where only what the confidence leaves stays precise.
    name = "doubt" if count == 2 else "confidence"
    shades = 1 - decisions.confidence if count == 2 else decisions.confidence
    labels = decisions.labels.astype(np.int16, order="C")
    return {"labels": labels, name: shades.astype(np.float16, order="C")}


def _read_map(header: dict[str, Any], arrays: dict[str, Array], scene: Scene) -> DecisionMap:
    _check_classes(arrays["labels"], scene)
    shades = arrays["doubt" if "doubt" in arrays else "confidence"].astype(np.float32)
    return DecisionMap(
        frozen(arrays["labels"]),
        frozen(1 - shades if "doubt" in arrays else shades),
        scene.classes.array,
        n_evaluations=header["evaluations"],
        stopped_early=header["stopped_early"],
    )


def _check_classes(indices: Array, scene: Scene) -> None:
    if indices.min() < -1 or indices.max() >= len(scene.classes):
        raise Malformed("a frame names a class that the run does not have")


def _read_details(header: dict[str, Any]) -> Details:
    label, note, step, unit = (
        header["label"],
        header["note"],
        header.get("step"),
        header.get("unit"),
    )
    texts = all(isinstance(text, str | None) for text in (label, note, unit))
    counts = type(header["evaluations"]) is int and type(header["stopped_early"]) is bool
    interpolated, width = header.get("interpolated", False), header.get("embedding_width")
    numbers = all(number is None or type(number) is int for number in (step, width))
    if not (texts and counts and numbers and type(interpolated) is bool):
        raise Malformed("a frame's header has a value of the wrong type")
    metrics = {str(name): float(value) for name, value in header["metrics"]}
    return Details(metrics, label, note, step, unit, interpolated, width)
