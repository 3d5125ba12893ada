"""Tell which parts of a data set's items are labels or ids, and which are texts for a tokeniser."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dbm_widget.core.arrays import to_numpy
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.data.labels import Labels, read_labels

LABEL_KEYS = ("labels", "label", "y", "target", "targets")
_LABEL_WORDS = {*LABEL_KEYS, "class", "category", "gold"}
_ID_WORDS = {"id", "ids", "idx", "index", "uid", "guid", "uuid"}
_CODE = re.compile(r"(?=.*\d)[\w./:#-]+|https?://\S+", re.ASCII)

Column = Sequence[Any]


def is_bookkeeping(name: object) -> bool:
    """Whether a column's name says that it holds labels or ids, as label_text and pairID do."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(name))
    return not {word.lower() for word in words}.isdisjoint(_LABEL_WORDS | _ID_WORDS)


def could_be_labels(column: Column) -> bool:
    """Whether each cell is one number, a short name, or a one-hot row."""
    if isinstance(column[0], str | bytes):
        return all(isinstance(cell, str | bytes) and len(cell.split()) <= 3 for cell in column)
    try:
        cells = np.stack([to_numpy(cell) for cell in column])
    except (TypeError, ValueError):
        return False
    if cells.size == len(cells):
        return True
    is_table = cells.ndim == 2 and cells.dtype.kind in "fiub"
    return is_table and cells.min() >= 0 and np.allclose(cells.sum(axis=1), 1, atol=0.01)


def are_masks(column: Column, samples: Column) -> bool:
    """Whether each cell has a 0 or a 1 for each token or step of its sample."""
    for cell, sample in zip(column, samples, strict=True):
        if not (hasattr(cell, "shape") and hasattr(sample, "shape")):
            return False
        if not (len(cell.shape) == 1 and tuple(cell.shape) == tuple(sample.shape[:1])):
            return False
        if not ((cell == 0) | (cell == 1)).all():
            return False
    return not could_be_labels(column)


def are_the_labels(column: Column, labels: Labels | None) -> bool:
    """Whether the column puts the samples into the same classes as the labels, by any names."""
    if labels is None or len(column) != len(labels):
        return False
    if not (isinstance(column[0], str) or could_be_labels(column)):
        return False
    try:
        own = read_labels([to_numpy(cell).tolist() for cell in column]).codes
    except ValueError:
        return False
    known = labels.codes >= 0
    pairs = set(zip(own[known].tolist(), labels.codes[known].tolist(), strict=True))
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def text_columns(columns: Mapping[Any, Column], labels: Labels | None) -> list[Any]:
    """Choose the columns that hold the texts. Ids and labels, in any spelling, are never those."""
    names = [name for name, cells in columns.items() if any(isinstance(c, str) for c in cells)]
    by_name = {str(name).lower(): name for name in sorted(names, key=str)}
    if "text" in by_name:
        return [by_name[name] for name in ("text", "text_pair") if name in by_name]
    for is_other in (
        is_bookkeeping,
        lambda name: all(_CODE.fullmatch(str(cell)) for cell in columns[name]),
        lambda name: are_the_labels(columns[name], labels),
    ):
        names = [name for name in names if not is_other(name)] or names
    return names


def check_text_columns(columns: Mapping[Any, Column]) -> None:
    """Ask where there are too many for a pair, and warn where one looks like a category."""
    fix = "Name the one to read 'text', and a second one 'text_pair', or keep only those columns."
    if len(columns) > 2:
        raise ValueError(
            f"X has the text columns {excerpt(columns)}, and a tokeniser takes one or a pair. {fix}"
        )
    for name, cells in columns.items():
        if missing := [row for row, cell in enumerate(cells) if not isinstance(cell, str)]:
            raise ValueError(f"X has no text in {name!r} at rows {excerpt(missing)}. Drop those.")
        if len(columns) == 2 and len(set(cells)) <= len(cells) / 2 and could_be_labels(cells):
            warn(
                f"The columns {excerpt(columns)} are tokenised as a pair, but {name!r} looks like "
                f"a category. {fix}"
            )
            return
