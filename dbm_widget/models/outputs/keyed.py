"""Scores that come with their classes, as a dict a sample."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.messages import excerpt
from dbm_widget.data.labels import ordered, plain, twins


def keyed_rows(output: Any) -> list[Mapping[Any, Any]] | None:
    """One dict from class to score for each sample, if the output has such a form."""
    is_objects = getattr(output, "dtype", None) == np.dtype(object) and np.ndim(output) == 1
    if not (isinstance(output, list | tuple) or is_objects) or not len(output):
        return None
    rows = list(output)
    first = rows[0]
    # A Hugging Face pipeline gives {"label": …, "score": …}, for the best class or for several.
    if isinstance(first, list) and first and _is_entry(first[0]):
        return [{entry["label"]: entry["score"] for entry in row} for row in rows]
    if _is_entry(first):
        return [{row["label"]: row["score"]} for row in rows]
    if isinstance(first, Mapping) and {"labels", "scores"} <= first.keys():  # Zero-shot.
        return [dict(zip(row["labels"], row["scores"], strict=True)) for row in rows]
    if isinstance(first, Mapping) and not any(map(np.ndim, first.values())):
        return rows
    # An ONNX session gives the labels, and then the dicts.
    if len(rows) == 2 and isinstance(rows[1], list):
        return keyed_rows(rows[1])
    return None


def keys_in(rows: Sequence[Mapping[Any, Any]], *expected: Collection[Any]) -> list[Any]:
    """The rows' keys. Rows that leave classes out may come to name any of an expected list."""
    keys = {plain(key) for row in rows for key in row}
    if any(len(row) < len(keys) for row in rows):
        for listed in expected:
            spelt = twins(keys, listed)
            if (known := {spelt.get(key, key) for key in keys}) & set(listed):
                return ordered(keys | (set(listed) - known))
    return ordered(keys)


def as_table(rows: Sequence[Mapping[Any, Any]], keys: Sequence[Any]) -> Array:
    """Shape (rows, keys). A class that a row leaves out has no chance."""
    found = {key for row in rows for key in row}
    spelt = twins(found.difference(keys), keys)
    if strangers := found.difference(keys, spelt):
        raise ValueError(
            f"The model's dicts had the keys {excerpt(keys)} at first, and now have "
            f"{excerpt(strangers)}. Give every class a score in every dict."
        )
    own = {value: key for key, value in spelt.items()}
    keys = [own.get(key, key) for key in keys]
    try:
        table = np.array([[row.get(key, -np.inf) for key in keys] for row in rows], float)
    except (TypeError, ValueError):
        raise ValueError(
            f"The model returns a dict a sample, with the keys {excerpt(keys)}, and not all its "
            "values are numbers. Return a dict from class to score, or the labels alone."
        ) from None
    absent = np.isneginf(table)
    if not absent.any() or table[~absent].min(initial=0) < 0 or table.max() > 1:
        return table
    table[absent] = 0
    with np.errstate(invalid="ignore"):  # The few best classes leave some probability over.
        return table / table.sum(axis=1, keepdims=True)


def _is_entry(value: Any) -> bool:
    return isinstance(value, Mapping) and value.keys() == {"label", "score"}
