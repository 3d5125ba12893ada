"""Check new values for a view's fields against the run or the sequence that it shows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dbm_widget.analysis.thresholds import why_no_threshold
from dbm_widget.confusion.geometry import KINDS, SCALES, check_limit
from dbm_widget.confusion.series import Series
from dbm_widget.core.checks import (
    WHOLE_PLANE,
    check_between,
    check_choice,
    check_count,
    check_window,
)
from dbm_widget.core.messages import excerpt, suggestion
from dbm_widget.data.classes import Classes
from dbm_widget.data.labels import plain
from dbm_widget.data.selection import read_rows
from dbm_widget.layers.registry import Choice, read_choice
from dbm_widget.run.run import position_in
from dbm_widget.run.slices import SlicePlane
from dbm_widget.run.store import RunStore
from dbm_widget.slices.result import Slice, plane_of
from dbm_widget.transport.columns import read_colouring
from dbm_widget.view.view import CONFUSION_VIEWS, View

Readers = dict[str, Callable[[Any], Any]]


def read_view(
    source: RunStore | Series, shown: View, options: Mapping[str, Any]
) -> tuple[View, dict[str, Any]]:
    """Overrule a view with the options that name its fields, and give back the other options."""
    readers = _readers(source)
    fields = {name: value for name, value in options.items() if name in readers}
    if "kind" in fields and isinstance(source, Series):  # Its widget has one choice for both.
        check_choice("kind", fields["kind"], (*KINDS, "grid"))
        fields.setdefault("confusion", fields.pop("kind") if fields["kind"] == "grid" else "star")
    view = replace(shown, **{name: readers[name](value) for name, value in fields.items()})
    if view.slice is not shown.slice and "window" not in fields:
        view = replace(view, window=WHOLE_PLANE)  # The window was on another plane.
    if view.limit is not None and not (isinstance(view.limit, str) and view.limit == "run"):
        view = replace(view, limit=check_limit(view.limit, view.scale))
    return view, {name: value for name, value in options.items() if name not in readers}


def fields_of(source: RunStore | Series) -> list[str]:
    """Name the fields that apply: a sequence has no map, and a run has no pin."""
    return list(_readers(source))


def _readers(source: RunStore | Series) -> Readers:
    return _of_series(source) if isinstance(source, Series) else _of_run(source)


def _of_run(store: RunStore) -> Readers:
    scene = store.scene
    return {
        "epoch": partial(position_in, store.run),
        "slice": _or_none(partial(_read_slice, store)),
        "window": check_window,
        "layer": _read_layer,
        "color_by": partial(read_colouring, store),
        "hidden": partial(_read_hidden, scene.classes),
        "threshold": _or_none(partial(_read_threshold, store)),
        **{name: partial(_read_flag, name) for name in ("rings", "fade", "homes")},
        "limit": lambda limit: limit,  # It depends on the scale, so it is checked last.
        **_of_both(len(scene.points), len(scene.classes), CONFUSION_VIEWS),
    }


def _of_series(series: Series) -> Readers:
    samples = len(series.scores[0].truth) if series.scores else 0
    return {
        "epoch": series.position,
        "pinned": _or_none(partial(series.position, name="pinned")),
        **_of_both(samples, len(series.confusions[0].matrix), ("star", "grid")),
    }


def _of_both(samples: int, classes: int, views: tuple[str, ...]) -> Readers:
    return {
        "selection": partial(read_rows, count=samples),
        "confusion": partial(_read_one_of, "confusion", views),
        "kind": partial(_read_one_of, "kind", KINDS),
        "balanced": partial(_read_flag, "balanced"),
        "scale": partial(_read_one_of, "scale", SCALES),
        "row": _or_none(partial(check_count, "row", low=0, high=classes - 1)),
        "curves": _or_none(_read_curves),
    }


def _or_none(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: None if value is None else read(value)


def _read_one_of(name: str, choices: tuple[str, ...], value: Any) -> str:
    check_choice(name, value, choices)
    return value


def _read_flag(name: str, value: Any) -> bool:
    if not (np.ndim(value) == 0 and value in (True, False)):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def _read_layer(layer: Any) -> Choice:
    if isinstance(layer, Choice):
        return layer
    return read_choice("confidence" if layer is None else layer)


def _read_slice(store: RunStore, value: Any) -> SlicePlane:
    """Read a ``Slice``, or the key by which the page knows one."""
    plane = plane_of(value, store) if isinstance(value, Slice) else value
    plane = store.slices.plane(value) if isinstance(value, str) else plane
    if not isinstance(plane, SlicePlane):
        raise TypeError(
            f"slice must be what slice(row) returns, or None for the map; got {repr(value)[:60]}."
        )
    return store.slices.remember(plane)


def _read_threshold(store: RunStore, value: Any) -> float:
    try:
        threshold = check_between("threshold", value, 0, 1)
    except ValueError as error:
        raise ValueError(f"{error} None gives the model's own decisions.") from None
    if reason := why_no_threshold(store.run[-1] if store.run else None, store.scene):
        raise ValueError(f"{reason} Leave the threshold out, or set it to None.")
    return threshold


def _read_hidden(classes: Classes, labels: Any) -> tuple[int, ...]:
    """Read labels, or failing that names. Among them, None stands for the unlabelled."""

    def index(label: Any) -> int:
        for known in ((*classes.values, None), classes.names):
            if label in known:
                return known.index(label)
        raise ValueError(
            f"hidden has {repr(label)[:60]}, which is not a class. Use a list of labels from "
            f"{excerpt(classes.values)}.{suggestion(label, classes.names)}"
        )

    return () if labels is None else tuple(sorted({index(each) for each in _listed(labels)}))


def _read_curves(names: Any) -> tuple[str, ...]:
    """Read the keys of curves. A logged metric may also go by its name alone."""
    ours = ("accuracy", "balanced accuracy", "log loss")
    texts = map(str, _listed(names))
    return tuple(n if n in ours or n.startswith("logged ") else f"logged {n}" for n in texts)


def _listed(values: Any) -> list[Any]:
    several = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    values = values.tolist() if hasattr(values, "tolist") and several else values
    return [plain(each) for each in (values if several else [values])]
