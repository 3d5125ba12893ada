"""Scenes, frames and maps as bytes for the page. ``js/state/codec.ts`` reads them.

A packet is a little-endian uint32 that gives the length of a JSON header, the header, and then
the arrays that the header lists, each deflated on its own. A page can so read the header of
every frame and inflate only the frame on show. Class indices are unsigned: "no answer" is the
index after the last class, which is where the colour tables keep grey.
"""

import json
import math
import struct
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy.special import logit

from dbm_widget.analysis.metrics import balanced_accuracy, is_uneven, log_loss, weakest_class
from dbm_widget.analysis.table import confidence_and_margin
from dbm_widget.confusion.matrix import Confusion
from dbm_widget.core.arrays import Array
from dbm_widget.maps.colour import LEVELS, confidence_levels, sample_colours, zone_colours
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.pixels import encode_moves, encode_points
from dbm_widget.maps.trust import VEIL_COLOURS, veil
from dbm_widget.run.advice import advice
from dbm_widget.run.frame import Frame, count_crossed, count_moved, mistake_leads, own_label
from dbm_widget.run.packed import PackedFrame
from dbm_widget.run.scene import Overlay, Scene

# Bytes for a frame of up to 512² pixels and 5,000 samples. Larger ones get more in proportion,
# and each moved sample gets four bytes. What a threshold needs comes on top, and is never rounded.
_BUDGET = 49_000

Parts = tuple[dict[str, Any], dict[str, Array]]
# By name, each array's entry in the header and its deflated bytes.
Blocks = dict[str, tuple[list[Any], bytes]]


def pack(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    """One packet. A 2-D array is an image of unsigned integers, sent as steps from row to row."""
    return _joined(header, _deflated(arrays))


def only_fields(packet: bytes, names: Collection[str]) -> bytes:
    """The same packet, with only those entries of its header and those arrays that are named."""
    end = 4 + struct.unpack_from("<I", packet)[0]
    header, blocks = json.loads(packet[4:end]), {}
    for entry in header.pop("arrays"):
        start, end = end, end + entry[2]
        if entry[0] in names:
            blocks[entry[0]] = entry, packet[start:end]
    return _joined({name: value for name, value in header.items() if name in names}, blocks)


def _deflated(arrays: Mapping[str, Array]) -> Blocks:
    blocks = {}
    for name, array in arrays.items():
        image = array.ndim == 2
        if image:
            array = np.diff(array, axis=0, prepend=np.zeros_like(array[:1]))
        data = zlib.compress(array.astype(array.dtype.newbyteorder("<")).tobytes(), 4)
        width = array.shape[1] if image else 0
        blocks[name] = [name, array.dtype.name, len(data), array.size, width], data
    return blocks


def _joined(header: Mapping[str, Any], blocks: Blocks) -> bytes:
    listing = [entry for entry, _ in blocks.values()]
    text = json.dumps({**header, "arrays": listing}, allow_nan=False, separators=(",", ":"))
    deflated = (data for _, data in blocks.values())
    return b"".join([struct.pack("<I", len(text)), text.encode("ascii"), *deflated])


def encode_scene(scene: Scene) -> bytes:
    """What every frame of a run shares: the samples, the classes and their colours."""
    count = len(scene.classes)
    header = {
        "names": scene.classes.names,
        "guide": scene.guide,
        "space": scene.space,
        "axes": scene.axes and [axis and asdict(axis) for axis in scene.axes],
        "levels": LEVELS,
        "uneven": is_uneven(scene.truth),
        "overlays": [_overlay_parts(overlay, scene) for overlay in scene.overlays],
        "veilColours": VEIL_COLOURS,
    }
    arrays = {
        "points": scene.points.astype(np.float32).ravel(),
        "colours": sample_colours(count).ravel(),
        "light": zone_colours(count, "light").ravel(),
        "dark": zone_colours(count, "dark").ravel(),
    }
    if scene.axes is None and scene.space == "input":
        arrays["veil"] = veil(scene.points)
    if earlier := [each.moves.ravel() for each in scene.overlays if each.moves is not None]:
        arrays["overlayMoves"] = np.concatenate(earlier)
    if scene.truth is not None:
        arrays["truth"] = indices(scene.truth, count)
    return pack(header, arrays)


def encode_frame(frame: Frame, scene: Scene, packed: PackedFrame | None = None) -> bytes:
    """One frame. It depends on no other. Its ``packed`` form has the overlays' moves."""
    count = len(scene.classes)
    header, arrays = map_parts(frame.map, count)
    header |= {
        "label": own_label(frame),
        "step": frame.step,
        "unit": frame.unit,
        "moved": count_moved(frame),
        "crossed": count_crossed(frame),
        "interpolated": frame.interpolated,
        "note": frame.note,
        "gaps": bool(frame.map.labels.min() < 0),
        "agreement": _finite(frame.agreement),
        "advice": advice(scene, frame),
        # Pairs, since JavaScript reorders keys that look like numbers.
        "metrics": [[name, _finite(value)] for name, value in frame.metrics.items()],
        "star": None,
    }
    arrays["predicted"] = indices(frame.predicted, count)
    if frame.confusion is not None:
        header["star"], teeth = star_parts(frame.confusion)
        arrays |= teeth
        header["star"] |= {
            "balanced": balanced_accuracy(frame.confusion),
            "weakest": weakest_class(frame.confusion),
        }
        if frame.scores is not None:
            header["logLoss"] = _finite(log_loss(frame.scores, scene.truth))
    if frame.scores is not None and scene.truth is not None:
        arrays["leads"] = np.rint(255 * mistake_leads(frame, scene.truth)).astype(np.uint8)
    if scene.space == "embedding":
        arrays |= {"homes": encode_points(frame.homes).ravel(), "veil": veil(frame.homes)}
    if header["moved"]:
        arrays["points"] = encode_moves(frame.points, frame.homes).ravel()
    found = [(each.key, packed.array(each.key)) for each in scene.overlays] if packed else []
    if moves := {key: own.ravel() for key, own in found if own is not None}:
        header["overlayKeys"] = [[key, len(own)] for key, own in moves.items()]
        arrays["overlayMoves"] = np.concatenate([*moves.values()]).astype(np.uint16)
    budget = _BUDGET * max(1, arrays["levels"].size / 512**2, len(frame.predicted) / 5000)
    if count == 2 and frame.scores is not None:
        arrays["chances"] = frame.scores[:, 1].astype(np.result_type(frame.scores, np.float32))
    budget += 4 * header["moved"] + 2 * len(arrays.get("homes", ()))
    return _within(budget, frame, header, arrays)


def _within(budget: float, frame: Frame, header: dict[str, Any], arrays: dict[str, Array]) -> bytes:
    """Add the samples' answers, and round those and the map's confidence until all fits."""
    blocks = _deflated(arrays)
    budget += sum(
        len(blocks[name][1]) for name in blocks.keys() & {"chances", "odds", "overlayMoves"}
    )
    for steps in (4095, 127):
        header["steps"], blocks = steps, blocks | _deflated(_answers(frame, steps))
        if len(packet := _joined(header, blocks)) <= budget:
            return packet
    # Confidence is most of a frame, and the eye misses few of its levels.
    for steps in (31, 15, 7, 3):
        coarse = np.rint(np.rint(np.linspace(0, steps, LEVELS)) * (LEVELS - 1) / steps)
        blocks |= _deflated({"levels": coarse.astype(np.uint8).take(arrays["levels"])})
        if len(packet := _joined(header, blocks)) <= budget:
            break
    return packet


def encode_map(decisions: DecisionMap, count: int) -> bytes:
    return pack(*map_parts(decisions, count))


def page_state(
    scene: Scene, frames: Iterable[Frame], packed: Sequence[PackedFrame] = ()
) -> dict[str, Any]:
    """The state that shows a run with no kernel, at its newest frame. Packets are ``bytes``."""
    versions = {"revision": 0, "edition": 0}
    parcels = {
        f"_frame_{index}": {
            "revision": 0,
            "packet": encode_frame(frame, scene, packed[index] if packed else None),
        }
        for index, frame in enumerate(frames)
    }
    epoch = max(len(parcels) - 1, 0)
    return {
        "_scene": {**versions, "packet": encode_scene(scene)},
        **parcels,
        "_head": {**versions, "count": len(parcels)},
        "_cursor": {"epoch": epoch, "moves": 0},
        "epoch": epoch,
    }


def map_parts(decisions: DecisionMap, count: int) -> Parts:
    height, width = decisions.labels.shape
    labels, confidence = decisions.labels, decisions.confidence
    arrays = {"labels": indices(labels, count), "levels": confidence_levels(confidence, count)}
    if count == 2:
        arrays["odds"] = odds_codes(np.where(labels == 1, confidence, 1 - confidence))
    return {"width": width, "height": height, "window": list(map(float, decisions.window))}, arrays


def odds_codes(second: Array) -> Array:
    """Code probabilities as bytes, in steps of 0.009 near one half and of a seventh near 0.005."""
    return np.rint(127 + 41 * np.arcsinh(logit(second).clip(-16.5, 16.5) / 1.5)).astype(np.uint8)


def _answers(frame: Frame, steps: int) -> dict[str, Array]:
    """Each sample's confidence and margin, in so many steps. ``js/state/rows.ts`` decodes them."""
    if frame.scores is None or frame.scores.shape[1] == 2:
        return {}
    confidence, margin = confidence_and_margin(frame.predicted, frame.scores)
    rest = (1 - confidence).clip(1e-12, 1)
    # The root keeps the steps fine near certainty. The runner-up is a share of what is left.
    shares = {"doubts": np.sqrt(rest), "rivals": ((confidence - margin) / rest).clip(0, 1)}
    shares["rivals"][rest < 1 / steps] = 1  # Too little to show, and costly to send.
    kind = np.min_scalar_type(steps)
    return {name: np.rint(steps * np.nan_to_num(v)).astype(kind) for name, v in shares.items()}


def star_parts(confusion: Confusion) -> Parts:
    """The non-empty teeth. Each is placed by its slot, which is the same in either layout."""
    star = confusion.star(balanced=True)
    teeth = star.teeth()
    slot = np.rint((teeth.start - star.sectors[teeth.true]) / (teeth.end - teeth.start))
    header = {"accuracy": confusion.accuracy, "worst": float(teeth.share.max(initial=0))}
    return header, {
        "balanced": star.sectors.astype(np.float32),
        "imbalanced": confusion.star(balanced=False).sectors.astype(np.float32),
        "totals": confusion.matrix.sum(axis=1).astype(np.float64),
        "true": teeth.true.astype(np.uint16),
        "taken": teeth.predicted.astype(np.uint16),
        "slot": slot.astype(np.uint16),
        "count": teeth.count.astype(np.float64),
    }


def indices(values: Array, count: int) -> Array:
    return np.where(values < 0, count, values.astype(np.int16)).astype(np.min_scalar_type(count))


def _overlay_parts(overlay: Overlay, scene: Scene) -> dict[str, Any]:
    """``rows`` gives the sample that each point follows, or -1. The scene has ``earlier`` moves."""
    return {
        "name": overlay.name,
        "key": overlay.key,
        "points": np.nan_to_num(overlay.points, nan=-1e9).astype(float).round(6).ravel().tolist(),
        "rows": scene.rows_of(overlay).tolist(),
        "earlier": 0 if overlay.moves is None else len(overlay.moves),
    }


def _finite(value: float | None) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if value is not None and math.isfinite(value) else None
