"""Labels of any kind become one checked form."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, frozen, is_dataframe, is_instance
from dbm_widget.core.checks import MAX_CLASSES
from dbm_widget.core.messages import excerpt
from dbm_widget.data.containers import as_array, is_enum_value, label_batches, pandas_index

# The label of a row that has none: torch's ``ignore_index``.
IGNORED = -100
# What other tools give such a row, beside negative numbers.
_MARKERS = (99, 255, 999, 9999, 65535)


@dataclass(frozen=True, eq=False)
class Labels:
    """One label a sample.

    Attributes
    ----------
    values : tuple
        The distinct labels as Python objects, sorted. A categorical or a one-hot matrix keeps its
        own order and its unused classes, since a model's columns follow those.
    codes : ndarray of shape (n,)
        Indices into ``values``, and -1 for an unlabelled row.
    one_hot : bool
        Whether they were given as one-hot rows.
    index : pandas.Index or None
        The index that they came with.
    """

    values: tuple[Any, ...]
    codes: Array
    one_hot: bool = False
    index: Any = None

    def __len__(self) -> int:
        return len(self.codes)


def read_labels(y: Any, name: str = "y", count: int | None = None) -> Labels:
    """Check labels, which pair with samples by position and never by a Series' index.

    ``count`` is the number of samples, if known, which tells batches of labels from rows.
    """
    if isinstance(y, Labels):
        return y
    if is_dataframe(y) and len(y.columns) == 1:
        y = y[next(iter(y.columns))]
    array = _as_array(y, name, count)
    if one_hot := array.ndim == 2 and array.shape[1] > 1:
        values, codes = _from_one_hot(array, list(y.columns) if is_dataframe(y) else None, name)
    else:
        values, codes = _from_column(array.reshape(-1), _categories(y), name)
    if _marks_unlabelled(values):
        at = values.index(IGNORED)
        values, codes = (
            values[:at] + values[at + 1 :],
            np.where(codes == at, -1, codes - (codes > at)),
        )
        if codes.max() < 0:
            raise ValueError(
                f"Every label in {name} is {IGNORED}, which marks a row as unlabelled. Pass some "
                "real labels, or none at all."
            )
    if len(values) > MAX_CLASSES:
        raise ValueError(
            f"{name} has {len(values):,} classes, and the limit is {MAX_CLASSES:,}. Merge rare "
            "classes or keep a subset. Continuous targets need binning first."
        )
    return Labels(tuple(values), frozen(codes.astype(np.intp)), one_hot, pandas_index(y))


def _marks_unlabelled(values: list[Any]) -> bool:
    """On a scale with other negative steps, such as -100, 0 and 100, it is a class like them."""
    numbers = {value for value in values if isinstance(value, int | float)}
    is_scale = sum(number < 0 for number in numbers) > 1 or numbers - {0} == {IGNORED, -IGNORED}
    return IGNORED in numbers and not is_scale


def likely_marker(values: Iterable[Any]) -> int | None:
    """Find the label, such as -1 or 255 beside 0, 1 and 2, that may stand for no class at all."""
    values = list(values)
    if len(values) < 3 or not all(type(value) is int for value in values):
        return None
    low, second, *_ = values = sorted(values)
    gap = values[-1] - values[-2]
    if (values[-1] in _MARKERS and gap > 10) or (values[-2] <= len(values) and gap > 50):
        return int(values[-1])
    return low if low < 0 <= second else None


def plain(value: Any) -> Any:
    """A label as a Python object; a whole float such as 3.0 is the integer."""
    value = value.item() if isinstance(value, np.generic) else value
    value = value.value if is_enum_value(value) else value
    return int(value) if isinstance(value, float) and value.is_integer() else value


def ordered(values: Any) -> list[Any]:
    """Sorted as scikit-learn sorts classes; of mixed types, numbers and their text come first."""
    try:
        return sorted(values)
    except TypeError:
        return sorted(values, key=_mixed_order)


def _mixed_order(value: Any) -> tuple[Any, ...]:
    value = value.value if isinstance(value, Enum) else value
    number = plain(meant(value))
    if isinstance(number, int | float) and str(number) == str(plain(value)):
        return 0, number, isinstance(value, str)
    return 1, type(value).__name__, str(value)


def twins(values: Iterable[Any], others: Iterable[Any]) -> dict[Any, Any]:
    """Which of ``others`` each value is, if one of the two is the other as text: "101" and 101.

    A column that went through a CSV file or a merge often holds both, and they would look alike.
    """
    spelt = {(isinstance(other, str), meant(other)): other for other in others}
    keys = {value: (not isinstance(value, str), meant(value)) for value in values}
    return {value: spelt[key] for value, key in keys.items() if key in spelt}


def meant(value: Any) -> Any:
    """The number or truth value that text spells in the usual way, so that "007" stays text."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    if not isinstance(text, str):
        return value if isinstance(value, int | float) else str(value)
    if re.fullmatch(r"-?(0|[1-9]\d{0,30})(\.\d+)?", text.strip(), re.ASCII):
        return float(text) if "." in text else int(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _multi_label(name: str) -> ValueError:
    return ValueError(
        f"{name} looks multi-label: its rows are not one class each. A map shows one class a "
        f"sample, so pass one column, such as {name}[:, 0], with a model for that column. "
        "If the rows are batches of labels, join them with np.concatenate."
    )


def _as_array(y: Any, name: str, count: int | None) -> Array:
    try:
        batches = label_batches(y, count)
        array = as_array(y) if batches is None else np.concatenate(batches)
    except ValueError:
        raise _multi_label(name) from None
    if array.ndim not in (1, 2) or not array.size:
        raise ValueError(
            f"{name} must hold one label a sample; got {type(y).__name__} of shape {array.shape}. "
            "Pass a list, an array, a Series or one-hot rows."
        )
    return array


def _categories(y: Any) -> list[Any] | None:
    dtype = getattr(y, "dtype", None)
    if is_instance(dtype, "pandas", "CategoricalDtype") or is_instance(dtype, "polars", "Enum"):
        return [plain(category) for category in y.dtype.categories]
    return None


def is_missing(value: Any) -> bool:
    return value is None or type(value).__name__ == "NAType" or _is_true(value != value)


def _is_true(comparison: Any) -> bool:
    """An array in a cell compares to an array, which has no truth."""
    return isinstance(comparison, bool | np.bool_) and bool(comparison)


def _refuse_missing(missing: Array, name: str) -> None:
    if missing.any():
        raise ValueError(
            f"{name} has missing labels, at rows {excerpt(np.flatnonzero(missing))}. "
            "Drop those rows from the samples and the labels, or give them a class."
        )


def _from_one_hot(array: Array, columns: list[Any] | None, name: str) -> tuple[list[Any], Array]:
    try:
        rows = array.astype(np.float32)
    except (TypeError, ValueError):
        raise _multi_label(name) from None
    _refuse_missing(np.isnan(rows.sum(axis=1)), name)
    if rows.min() < 0 or not np.allclose(rows.sum(axis=1), 1, atol=0.01):
        raise _multi_label(name)
    return [plain(column) for column in columns or range(rows.shape[1])], rows.argmax(axis=1)


def _from_column(array: Array, categories: list[Any] | None, name: str) -> tuple[list[Any], Array]:
    items = array.tolist()
    if any(isinstance(item, list | set | np.ndarray) for item in items):
        raise _multi_label(name)
    _refuse_missing(np.array([is_missing(item) for item in items]), name)
    values = categories or ordered({plain(item) for item in set(items)})
    fractions = [value for value in values if isinstance(value, float)]
    if not np.isfinite(fractions).all():
        raise ValueError(f"{name} holds an infinity. Drop those rows, or give them a class.")
    if fractions and len(values) > max(20, len(items) / 2):
        raise ValueError(
            f"{name} looks continuous ({excerpt(fractions, 3)}), like a regression target. "
            "Pass class labels, or bin the values first."
        )
    same = twins([value for value in values if isinstance(value, str)], values)
    values = [value for value in values if value not in same]
    position = {value: index for index, value in enumerate(values)}
    position |= {text: position[value] for text, value in same.items()}
    return values, np.array([position[item] for item in items])
