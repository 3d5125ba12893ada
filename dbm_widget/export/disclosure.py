"""What a page exported with ``samples=False`` may hold. Whatever is not listed here stays out."""

from dataclasses import replace
from typing import Any

import numpy as np

from dbm_widget.core.checks import WHOLE_PLANE
from dbm_widget.core.messages import warn
from dbm_widget.layers.registry import LAYERS, read_choice
from dbm_widget.plane.fitted import NoInverse
from dbm_widget.run.frame import Frame
from dbm_widget.run.store import Contents, RunStore
from dbm_widget.transport.columns import Column
from dbm_widget.transport.packets import only_fields, page_state
from dbm_widget.view.view import View

NO_SAMPLES = "This page has no samples."
# Keys of the page's state: the view, and what follows from the labels and the model's answers.
_KEYS = """
    epoch _cursor _head viewport selection threshold _star _trust _layer _colour _hidden _confusion
    _row _curves _layer_defaults _suspects _blends _clusters
"""
# Fields of the scene's packet, and of each frame's.
_SCENE = "names guide space levels uneven veilColours colours light dark truth axes overlays points"
_FRAME = """
    width height window labels levels odds gaps interpolated label step unit note agreement
    advice metrics predicted chances doubts rivals steps leads logLoss
    star balanced imbalanced totals true taken slot count
"""
# These tell where the samples lie, so they go only where a place is not a sample's values.
_PLACES = "veil points homes moved crossed overlayKeys overlayMoves _layer_pictures"


def without_values(store: RunStore, run: Contents, state: dict[str, Any]) -> dict[str, Any]:
    """Join a run's packets to the rest of a page's ``state``, less all that is not listed."""
    scene, places = run.scene, _PLACES
    if _places_are_values(store):
        nowhere = np.zeros_like(scene.points)
        scene, places = replace(scene, points=nowhere, axes=(None, None), overlays=()), ""
    frames = (_with_short_note(packed.frame()) for packed in run.frames)
    kept = {"_inspect_all": {"packet": b"", "reason": NO_SAMPLES}}
    for key, value in (page_state(scene, frames, run.frames) | state).items():
        if key == "_scene" or key.startswith("_frame_"):
            fields = _listed(_SCENE if key == "_scene" else _FRAME, places)
            kept[key] = value | {"packet": only_fields(value["packet"], fields)}
        elif key in _listed(_KEYS, places):
            kept[key] = value
    return kept


def view_without_values(store: RunStore, view: View) -> View:
    """Drop from a view what such a page cannot show, and say so."""
    lacks = []
    if isinstance(view.color_by, Column):
        lacks.append(f"the colours by {view.color_by.name!r}")
        view = replace(view, color_by=None)
    if view.layer.name in LAYERS and _places_are_values(store):
        lacks.append(f"the {view.layer.name} layer")
        view = replace(view, layer=read_choice("confidence"))
    if view.slice is not None:
        lacks.append("the slice")
        view = replace(view, slice=None, window=WHOLE_PLANE)
    if lacks:
        warn(f"With samples=False a page holds no values, so it lacks {' and '.join(lacks)}.")
    return view


def _places_are_values(store: RunStore) -> bool:
    """Any layout of one or two features that vary gives them away, even if its axes are turned."""
    known = store.plane.inverse if store.samples is None else store.samples
    if isinstance(known, NoInverse):
        return False
    stats = known.form.stats
    return bool((stats.high > stats.low).sum() <= 2) or store.scene.axes is not None


def _with_short_note(frame: Frame) -> Frame:
    """The first sentence is ours. The rest may quote a model's error, and that a sample."""
    first, stop, _ = (frame.note or "").partition(". ")
    return replace(frame, note=f"{first}.") if stop else frame


def _listed(*lists: str) -> set[str]:
    return {name for names in lists for name in names.split()}
