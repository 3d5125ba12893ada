"""What the side panel needs beyond the frames. ``js/panel`` and ``js/state/rows.ts`` read it."""

import json
from typing import Any

import numpy as np

from dbm_widget.analysis.neighbours import neighbour_vectors
from dbm_widget.analysis.suspects import rank_suspects
from dbm_widget.core.arrays import Array
from dbm_widget.data.items import Items, parts_of
from dbm_widget.maps.blend import blend_settings
from dbm_widget.run.scores import blended_logits
from dbm_widget.run.store import RunStore
from dbm_widget.transport.columns import cells_of, names_of
from dbm_widget.transport.packets import indices, pack

MOST_SUSPECTS = 200
# Larger sets find their neighbours in fewer principal components.
_MOST_VALUES, _STEPS = 1_000_000, 4095
# Bytes of logits in a page, and the most classes that it blends in about a second.
_BLEND_BYTES, _BLEND_CLASSES = 16_000_000, 100


def encode_index(store: RunStore) -> bytes:
    if store.index is None:
        return b""
    text = json.dumps(store.index.texts, separators=(",", ":")).encode("ascii")
    return pack({"name": store.index.name}, {"text": np.frombuffer(text, np.uint8)})


def encode_vectors(store: RunStore) -> bytes:
    """Encode the vectors among which neighbours are found. An unknown one is all zeros."""
    if store.scene.space == "embedding":
        return b""
    found = neighbour_vectors(store)
    vectors = store.scene.points if found is None else found
    vectors = vectors[:, : max(_MOST_VALUES // len(vectors), 2)]
    known = ~np.isnan(vectors[:, 0])
    codes = np.zeros(vectors.shape, np.uint16)
    if known.any():
        shifted = vectors[known] - vectors[known].min(axis=0)
        codes[known] = 1 + np.rint(shifted * (_STEPS / max(float(shifted.max()), 1e-30)))
    return pack({"width": len(codes[0])}, {"vectors": codes.ravel()})


def suspects_message(store: RunStore) -> dict[str, Any]:
    """List the first suspects with their likely classes, and how many frames ranked them."""
    message = {"frames": len(store.run), "packet": b""}
    try:
        ranked = rank_suspects(store)
    except (ValueError, IndexError) as error:
        return message | {"reason": str(error)}
    rows = ranked.rows[np.isfinite(ranked.doubt[ranked.rows])][:MOST_SUSPECTS]
    likely = indices(ranked.likely[rows], len(store.scene.classes))
    # Rows are below 2 ** 24, so float32 holds them exactly.
    arrays = {"rows": rows.astype(np.float32), "likely": likely}
    return message | {"packet": pack({"doubted": int((ranked.doubt > 0).sum())}, arrays)}


def blends_state(store: RunStore, shown: int) -> dict[str, Any]:
    """Give the logits that let a page zoom by itself: the frame on show, then the newest first."""
    classes, count = len(store.scene.classes), len(store.scene.points)
    frames = []
    if store.scene.space == "embedding" and 0 < classes <= _BLEND_CLASSES:
        epochs = [*dict.fromkeys([shown, *reversed(range(len(store.run)))])]
        for epoch in epochs[: _BLEND_BYTES // (2 * classes * count)]:
            frame = store.run[epoch]
            if frame.agreement is None:
                continue
            logits = blended_logits(
                frame.predicted, frame.scores, classes, interpolated=frame.interpolated
            )
            depths = np.sqrt(-logits.clip(max=0))
            step = max(float(depths.max()), 1e-9) / 65_535
            codes = np.rint(depths / step).astype(np.uint16).ravel()
            frames.append({"epoch": epoch, "packet": pack({"step": step}, {"depths": codes})})
    return {"settings": blend_settings(), "frames": frames}


def rows_with_text(store: RunStore, text: str) -> Array:
    """Find the samples that hold a text, in any case. Numbers are not searched."""
    columns: list[Any] = []
    if isinstance(store.inputs, Items):
        parts = ([part for _, part in parts_of(row)] for row in store.inputs.rows)
        columns = [*zip(*parts, strict=False)]
    elif store.inputs is not None:
        cells = (cells_of(store.inputs, at) for at in range(len(names_of(store.inputs))))
        columns = [each for each in cells if each.dtype.kind in "OU"]
    wanted, found = text.lower(), np.zeros(len(store.scene.points), bool)
    for column in columns:
        found |= [isinstance(cell, str) and wanted in cell.lower() for cell in column]
    return np.flatnonzero(found)
