"""Find the scores among named columns, which may also hold ids, features and predicted labels."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_dataframe
from dbm_widget.core.messages import excerpt
from dbm_widget.data.classes import Classes
from dbm_widget.data.containers import as_array
from dbm_widget.data.labels import plain
from dbm_widget.models.outputs.names import named_values, readings

SCORE_KEYS = ("logits", "probabilities", "probs", "log_probs", "scores", "out", "output")
# The column of predicted labels in H2O, tidymodels, PyCaret, Spark and others.
_PREDICTED = re.compile(r"(?i)(?:\.|y_?)?pred(?:ict(?:ion|ed)?)?(?:[_ .]?(?:label|class))?")
_SCORE = re.compile(r"(?i)(?:y_?)?(?:score|prob(?:a|ability)?|logit)")

Columns = dict[Any, Array]


def named_columns(output: Any, classes: Classes) -> Columns | None:
    """Give the columns of a data frame or a named series, or of a dict with a column a class."""
    if is_dataframe(output):
        names = list(getattr(output, "column_names", None) or output.columns)
        if len(set(names)) < len(names):
            return None
        return {plain(name): as_array(output[name]) for name in names}
    if isinstance(output, Mapping):
        shapes = [
            np.shape(part) if isinstance(part, list) else _shape(part) for part in output.values()
        ]
        if len(shapes) > 1 and all(shape and shape[1:] in ((), (1,)) for shape in shapes):
            columns = {plain(key): as_array(part).ravel() for key, part in output.items()}
            named = next(iter(readings(list(columns), classes)), {})
            return (
                columns if sum(value in classes.position for value in named.values()) > 1 else None
            )
    name = getattr(output, "name", None) if hasattr(output, "to_frame") else None
    return None if name is None else {name: as_array(output)}


def score_keys(columns: Columns, classes: Classes) -> list[Any]:
    """Choose the columns that hold the scores, or else the one that holds the predicted labels."""
    if len(columns) == 1:
        return list(columns)
    for key in (*SCORE_KEYS, "probability"):
        if key in columns and columns[key].ndim == 2:
            return [key]
    numeric = [key for key, own in columns.items() if own.ndim == 1 and own.dtype.kind in "fiub"]
    options = []
    for reading in readings(numeric, classes):
        keys = [numeric[at] for at in reading]
        known = [numeric[at] for at, value in reading.items() if value in classes.position]
        options.append(_only_scores(columns, keys, known))
    options = [keys for keys in options if _sum_to_one(columns, keys)] or options
    if rival := next((keys for keys in options if set(keys).isdisjoint(options[0])), None):
        raise ValueError(
            f"Both {excerpt(options[0], 3)} and {excerpt(rival, 3)} could be the columns of "
            "scores. Pass only one set."
        )
    if options:
        return options[0]
    keys = _only_scores(columns, numeric, [])
    if len(keys) > 1 and _sum_to_one(columns, keys):
        return keys
    said = _predicted_key(columns)
    # Hugging Face's best label and its score. Beside a lower score, a label is the true one.
    if columns.keys() == {"label", "score"} and (len(classes) > 2 or columns["score"].min() >= 0.5):
        said = "label"
    if said is None:
        said = next((key for key in keys if _SCORE.fullmatch(str(key))), None)
    if said is not None:
        return [said]
    if not keys:
        raise ValueError(
            f"None of the columns {excerpt(columns)} holds scores. Pass one column a class, or "
            "only the predicted labels."
        )
    return keys


def predicted_labels(columns: Columns, keys: list[Any], classes: Classes) -> Array | None:
    """Give the labels beside the scores in ``keys``. H2O's follow a threshold of its own."""
    if (key := _predicted_key(columns)) is None or key in keys or columns[key].ndim > 1:
        return None
    known = classes.extended(named_values(keys, classes)).values
    return columns[key] if set(columns[key].tolist()) <= set(known) else None


def _predicted_key(columns: Columns) -> Any:
    return next((key for key in columns if _PREDICTED.fullmatch(str(key))), None)


def _only_scores(columns: Columns, keys: list[Any], known: list[Any]) -> list[Any]:
    """Leave out columns such as an id, which do not add up with the probabilities."""
    floats = [key for key in keys if columns[key].dtype.kind == "f" or key in known]
    shares = [key for key in keys if 0 <= columns[key].min() <= columns[key].max() <= 1]
    for own in (keys, shares, [key for key in shares if key in floats], known):
        if set(known) <= set(own) and len(own) > 1 and _sum_to_one(columns, own):
            return own
    # Whole numbers are scores too if all are, as votes are.
    return floats if any(columns[key].dtype.kind == "f" for key in known or keys) else keys


def _sum_to_one(columns: Columns, keys: list[Any]) -> bool:
    return np.allclose(np.sum([columns[key] for key in keys], axis=0), 1, atol=0.02)


def _shape(part: Any) -> tuple[int, ...]:
    return tuple(getattr(part, "shape", ()))
