"""A slice in words and pictures, for a figure and for the page. ``js/slices/plane.ts`` reads it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from dbm_widget.analysis.features import read_features
from dbm_widget.analysis.variants import Variants
from dbm_widget.core.arrays import Array, is_sparse
from dbm_widget.data.images import image_shape
from dbm_widget.run.frame import step_name
from dbm_widget.run.slices import SlicePlane
from dbm_widget.run.store import RunStore
from dbm_widget.slices.inputs import dense_values, value_places
from dbm_widget.slices.inverse import SliceInverse
from dbm_widget.transport.packets import pack
from dbm_widget.transport.texts import TextThumbnails
from dbm_widget.transport.thumbnails import Thumbnails, cell_text

# The features that a tooltip lists, and those that a menu offers.
_MOST_LISTED, _MOST_OFFERED = 8, 500
_EXCERPT = 60


def slice_title(plane: SlicePlane) -> str:
    return f"Slice through row {plane.rows[0]:,}"


def slice_caption(store: RunStore, plane: SlicePlane) -> list[str]:
    """Say what the plane is, and what its distances are measured in."""
    if plane.kind == "features":
        return ["The model's own answer, with all other features held", "bars: where samples lie"]
    chosen = step_name(store.frames[plane.epoch].details(), plane.epoch).lower()
    when = f" at {chosen}" * (len(store.frames) > 1)
    if plane.kind == "embedding":
        return ["The last layer's own answer", f"distances between embeddings{when}"]
    units = "each column's spread" if plane.standardised else "the units of X"
    phrases = ["The model's own answer on a flat plane", f"distances in {units}"]
    if plane.kind == "boundary":
        assert plane.corners is not None
        side = plane.axes[0].high - plane.axes[0].low
        near, far = side * np.linalg.norm(plane.corners[1:] - plane.corners[0], axis=1)
        phrases.append(f"the boundary is {near:.3g} away{when}, and the other sample {far:.3g}")
    return phrases


def corner_images(store: RunStore, plane: SlicePlane, shown: Any) -> Array | None:
    """Shape (3, height, width, channels), from about 0 to 1. ``shown`` is the run's thumbnails."""
    if plane.corners is None or not isinstance(shown, Thumbnails) or shown.shape is None:
        return None
    if plane.kind == "embedding":
        return shown.scaled(dense_values(shown.samples, plane.rows))
    inverse = SliceInverse(plane, shown.samples)
    values = dense_values(shown.samples, inverse.lenders).astype(np.float64)
    values[:, value_places(shown.samples.form)[plane.blended]] = inverse.numbers
    return shown.scaled(values)


def row_labels(plane: SlicePlane, shown: Any) -> list[str]:
    """Name each sample of a slice, with the start of its text if it is one."""
    labels = [f"row {row:,}" for row in plane.rows]
    if not isinstance(shown, TextThumbnails):
        return labels
    texts = (" ".join(shown.described(row, _EXCERPT)[0][1].split()) for row in plane.rows)
    return [f"{label}: {text}" for label, text in zip(labels, texts, strict=True)]


def encode_plane(
    store: RunStore, plane: SlicePlane, shown: Any, extra: tuple[dict[str, Any], Any] = ({}, {})
) -> bytes:
    """Encode all that the page needs of a slice but its maps. ``extra`` may be a small one."""
    samples, images = store.samples, corner_images(store, plane, shown)
    header: dict[str, Any] = {
        "key": plane.key,
        "kind": plane.kind,
        "title": slice_title(plane),
        "caption": slice_caption(store, plane),
        "rows": plane.rows.tolist(),
        "names": row_labels(plane, shown),
        "points": plane.points.tolist(),
        "corners": None if plane.corners is None else plane.corners.tolist(),
        "axes": [asdict(axis) for axis in plane.axes],
        "image": None if images is None else images.shape[1:],
        "varying": [],
        "features": [],
    }
    if samples is not None and plane.kind != "embedding" and images is None:
        features = read_features(samples)
        if len(features) <= _MOST_OFFERED and not image_shape(samples):
            header["features"] = [*map(features.name, range(len(features)))]
        if plane.corners is None:
            for axis in header["axes"]:
                axis["feature"] = features.name(features.ids[axis["columns"][0]])
        else:
            header["varying"] = _varying(SliceInverse(plane, samples))
    arrays = {} if images is None else {"images": images.astype(np.float32).ravel()}
    return pack(header | extra[0], arrays | extra[1])


def is_table(store: RunStore) -> bool:
    """Whether two of a sample's features make a slice that a person can read."""
    samples = store.samples
    if samples is None or store.scene.space == "embedding" or is_sparse(samples.data):
        return False
    return len(samples.form.shape) == 1 and image_shape(samples) is None


def _varying(inverse: SliceInverse) -> list[tuple[str, list[Any]]]:
    """The features that differ most, each with its three numbers or its three texts."""
    samples, numbers = inverse.samples, inverse.numbers
    features, blended = read_features(samples), np.asarray(inverse.plane.blended)
    listed: list[tuple[str, list[Any]]] = []
    variants = Variants(samples, inverse.lenders)
    for columns, _ in inverse.switches[: _MOST_LISTED // 2]:
        feature, sources = int(features.ids[columns[0]]), np.ones(len(features.ids), int)
        cells = [variants.cells(corner * sources, columns) for corner in range(3)]
        texts = [cell_text(own[0]) for own in cells]
        if levels := features.levels(feature):
            known = Variants(samples, np.array([level.row for level in levels]))
            named = [
                (known.cells(at * sources, columns), each.name) for at, each in enumerate(levels)
            ]
            texts = [next((name for its, name in named if its == own), "missing") for own in cells]
        listed.append((features.name(feature), texts))
    spreads = (
        np.ptp(numbers, axis=0) / samples.form.stats.scale[value_places(samples.form)[blended]]
    )
    for at in np.argsort(-spreads, kind="stable")[: _MOST_LISTED - len(listed)]:
        if spreads[at]:
            listed.append((features.column_name(blended[at]), numbers[:, at].tolist()))
    return listed
