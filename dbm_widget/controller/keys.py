"""A view as keys of the page's state, and back. ``js/state/sync.ts`` is the other half.

A field's key is its name after an underscore, and its value crosses as it is. The tables here
hold only the exceptions.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from dbm_widget.confusion.series import Series
from dbm_widget.run.store import RunStore
from dbm_widget.transport.columns import Column
from dbm_widget.view.reading import fields_of
from dbm_widget.view.view import View

# Keys without an underscore are traits. Fields that share a key cross as one dict.
_OF_BOTH = {"epoch": "epoch", "selection": "selection"}
_OF_RUN = {
    "window": "viewport",
    "threshold": "threshold",
    "color_by": "_colour",
    **dict.fromkeys(("kind", "balanced", "scale", "limit"), "_star"),
    **dict.fromkeys(("rings", "fade", "homes"), "_trust"),
}
_OF_SERIES = {name: name for name in ("kind", "balanced", "scale", "pinned", "row")}

_WRITERS: dict[str, Callable[[Any], Any]] = {
    "selection": lambda rows: rows.astype("<u4").tobytes(),
    "slice": lambda plane: plane and plane.key,
    "layer": lambda choice: choice.as_dict(),
    "color_by": lambda colours: colours.key if isinstance(colours, Column) else colours or "",
}


def keys_of(source: RunStore | Series) -> dict[str, list[str]]:
    """List the fields that each key carries."""
    named = _OF_BOTH | (_OF_SERIES if isinstance(source, Series) else _OF_RUN)
    keys: dict[str, list[str]] = {}
    for field in fields_of(source):
        # A sequence's widget has one trait for the star, the gear and the grid.
        if not (field == "confusion" and isinstance(source, Series)):
            keys.setdefault(named.get(field, f"_{field}"), []).append(field)
    return keys


def value_of(view: View, key: str, field: str) -> Any:
    """Read a field as Python sees it under that key."""
    return "grid" if key == "kind" and view.confusion == "grid" else getattr(view, field)


def view_state(view: View, keys: Mapping[str, Collection[str]]) -> dict[str, Any]:
    state = {}
    for key, fields in keys.items():
        values = {field: value_of(view, key, field) for field in fields}
        values |= {field: _WRITERS[field](values[field]) for field in values.keys() & _WRITERS}
        state[key] = values if len(values) > 1 else values.popitem()[1]
    return state


def read_key(fields: list[str], value: Any) -> dict[str, Any]:
    """Turn a key's value from the page into values for its fields, which are not checked yet."""
    if len(fields) > 1:
        return {field: value.get(field, getattr(View, field)) for field in fields}
    return {fields[0]: np.frombuffer(value, "<u4") if fields == ["selection"] else value}
