"""Decide which class each of a model's outputs stands for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.messages import excerpt, warn
from dbm_widget.data.classes import Classes, are_indices, read_classes
from dbm_widget.data.labels import IGNORED, Labels, ordered, plain, twins


@dataclass(frozen=True)
class Expected:
    """The classes that the user gave, whatever models have added to the run's since.

    ``stated`` are those of the labels and of ``class_names``, and ``used`` those that some sample
    has. A categorical may list more than it uses. ``one_hot`` says that the labels came so.
    """

    stated: tuple[Any, ...] = ()
    used: tuple[Any, ...] = ()
    one_hot: bool = False

    @classmethod
    def of(cls, labels: Labels | None, class_names: Any = None) -> "Expected":
        try:
            stated = read_classes(labels, class_names).values
        except ValueError:  # The names may be for classes that only a model knows.
            stated = read_classes(labels).values
        if labels is None:
            return cls(stated, stated)
        used = {labels.values[code] for code in np.unique(labels.codes) if code >= 0}
        return cls(stated, tuple(value for value in stated if value in used), labels.one_hot)


def match_columns(
    count: int, classes: Classes, expected: Expected, names: Mapping[int, Any]
) -> list[Any]:
    """The class of each of ``count`` columns, for a model that has no ``classes_``."""
    stated, used = list(expected.stated or classes.values), list(expected.used or classes.values)
    if len(names) == count and used:
        named = named_values([names[column] for column in range(count)], classes)
        if set(used) <= set(named) and len(set(named)) == count:
            return named
    for values in (stated, used):
        if are_indices(values, count):
            return list(range(count))
        if len(values) == count:
            # Without labels, these come from earlier frames, in the order that they turned up.
            return values if expected.stated else ordered(values)
    if all(type(value) is int and value >= 0 for value in stated) and {*range(count)} <= {*stated}:
        return list(range(count))
    if len(classes) == count:  # An earlier model has shown the classes that the samples lack.
        return ordered(classes.values) if stated == ordered(stated) else list(classes.values)
    extra = ""
    if count == len(stated) - 1:
        extra = (
            " For an ordinal model with one output for each step between classes, pass "
            f"output='cumulative'. Give unlabelled rows the label {IGNORED}."
        )
    raise ValueError(
        f"The model has {count} outputs, and the labels have {len(stated)} classes "
        f"({excerpt(stated)}), so there is no telling which output is which class. Number the "
        "labels from 0 as in training, or pass class_names with every label in the outputs' order."
        + extra
    )


def named_values(names: Sequence[Any], classes: Classes) -> list[Any]:
    """The class that each of a model's own names stands for: a label, its text, or its name."""
    names = [plain(name) for name in names]
    if set(classes.values) <= set(names):
        return names
    known = {f"LABEL_{value}": value for value in classes.values if type(value) is int}
    known |= twins(names, classes.values) | {value: value for value in classes.values}
    by_name = {name: value for value, name in classes.naming.items()}
    lookup = max(known, by_name, key=lambda table: sum(name in table for name in names))
    return [lookup.get(name, name) for name in names]


def check_overlap(model_classes: Sequence[Any], classes: Classes) -> None:
    if len(classes) and len(classes.extended(model_classes)) == len(classes) + len(model_classes):
        raise ValueError(
            f"The labels ({excerpt(classes.values)}) match none of the model's classes "
            f"({excerpt(model_classes)}). Pass the labels as the model was trained on them; "
            "class_names can give them display names."
        )


def shift_between(model_classes: Sequence[Any], labels: Sequence[Any]) -> int:
    """1 or -1 if the labels are the model's classes plus that, and otherwise 0."""
    if len(labels) < 2 or not all(type(value) is int for value in model_classes):
        return 0
    fits = (by for by in (1, -1) if {value + by for value in model_classes} == set(labels))
    return next(fits, 0)


def warn_if_shifted(model_classes: Sequence[Any], classes: Classes) -> None:
    """Labels from 1 for a model that needed them from 0 overlap, and would all count as wrong."""
    if shift := shift_between(model_classes, classes.values):
        warn(
            f"The labels ({excerpt(classes.values)}) are the model's classes "
            f"({excerpt(model_classes)}) shifted by one. If it was trained on "
            f"y {'-' if shift > 0 else '+'} 1, pass that as y."
        )
