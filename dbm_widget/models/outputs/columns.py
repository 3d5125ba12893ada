"""Decide which class each of a model's outputs stands for.

Evidence decides: the outputs' names, then the labels that the user listed, then labels that are
column numbers. Without any, the columns are the sorted labels. Where another guess would be as
good, the pairing carries a doubt, which the user hears of.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.messages import excerpt, warn
from dbm_widget.data.classes import Classes, are_indices, listed_labels, read_classes
from dbm_widget.data.labels import IGNORED, Labels, likely_marker, ordered
from dbm_widget.models.outputs.names import lone_class, numbering, readings

_FIX = (
    "To say which is which, name the columns after the labels in a data frame, or pass their "
    "labels in order, as in class_names=model.classes_."
)


@dataclass(frozen=True)
class Expected:
    """The classes that the user gave, whatever models have added to the run's since.

    ``stated`` are those of the labels and of ``class_names``, and ``used`` those that some sample
    has. A categorical may list more than it uses. ``one_hot`` says that the labels came so.
    ``listed`` are the labels in ``class_names``, if it holds labels and not names for them.
    """

    stated: tuple[Any, ...] = ()
    used: tuple[Any, ...] = ()
    one_hot: bool = False
    listed: tuple[Any, ...] = ()

    @classmethod
    def of(cls, labels: Labels | None, class_names: Any = None) -> "Expected":
        try:
            stated = read_classes(labels, class_names).values
        except ValueError:  # The names may be for classes that only a model knows.
            stated = read_classes(labels).values
        if labels is None:
            return cls(stated, stated)
        used = {labels.values[code] for code in np.unique(labels.codes) if code >= 0}
        in_order = tuple(value for value in stated if value in used)
        return cls(stated, in_order, labels.one_hot, listed_labels(labels, class_names))


@dataclass(frozen=True)
class Pairing:
    """The class of each column. If that is a guess, ``doubt`` says so.

    ``rival`` is the other order that the columns could have, if the labels can tell the two apart.
    """

    values: Sequence[Any]
    doubt: str = ""
    rival: Sequence[Any] = ()


def match_columns(
    count: int, classes: Classes, expected: Expected, names: Mapping[int, Any]
) -> Pairing:
    """Pair ``count`` columns with classes. Two columns with one name were a single score."""
    if len(names) == 1 and count == 2:
        pairing = _by_position(count, classes, expected)
        named = lone_class(names[0], classes)
        others = [value for value in pairing.values if value != named]
        return Pairing([*others, named]) if len(others) == 1 else pairing
    if len(names) != count or not len(classes):
        return _by_position(count, classes, expected)
    return _by_name([names[column] for column in range(count)], classes, expected)


def _by_name(header: list[Any], classes: Classes, expected: Expected) -> Pairing:
    count, used = len(header), set(expected.used or classes.values)
    whole = (list(each.values()) for each in readings(header, classes) if len(each) == count)
    named, numbers = next(whole, []), numbering(header)
    # "1, 2, 3" are labels if there are more labels, but "0, 1, 2" are any data frame's names.
    only_counts = numbers == [*range(count)] or (
        numbers == [*range(1, count + 1)] and len(used) <= count
    )
    if used <= set(named) or (named and not only_counts and not _fills_gaps(named, expected)):
        return Pairing(named)
    pairing = _by_position(count, classes, expected)
    if numbers:
        places = np.argsort(np.argsort(numbers))
        rival = [pairing.rival[at] for at in places] if pairing.rival else ()
        return Pairing([pairing.values[at] for at in places], pairing.doubt, rival)
    # Words over labels that are numbers are their names.
    are_names = not named and not any(isinstance(value, str) for value in used)
    if are_names or expected.listed or not expected.stated:
        return pairing
    return Pairing(
        pairing.values,
        f"The outputs are named {excerpt(header)}, which are not the labels, so they are taken in "
        f"the order {excerpt(pairing.values)}. {_FIX}",
    )


def _fills_gaps(named: list[Any], expected: Expected) -> bool:
    """Whether the names that are labels are all in place, as in "not spam, spam" for ham, spam."""
    return len(named) == len(expected.stated) and all(
        name == value or (isinstance(name, str) and name not in expected.stated)
        for name, value in zip(named, expected.stated, strict=True)
    )


def _by_position(count: int, classes: Classes, expected: Expected) -> Pairing:
    stated, used = list(expected.stated or classes.values), list(expected.used or classes.values)
    if len(expected.listed) == count:
        return Pairing(range(count) if are_indices(expected.listed, count) else expected.listed)
    marker = likely_marker(used)
    for values in (stated, used, [value for value in used if value != marker]):
        if are_indices(values, count):
            return Pairing(range(count))
        if len(values) != count:
            continue
        # Without labels, these come from earlier frames, in the order that they turned up.
        if not expected.stated or values == ordered(values):
            return Pairing(ordered(values))
        if expected.one_hot or expected.listed:
            return Pairing(values)
        doubt = (
            f"The outputs are taken in the order of the labels' categories ({excerpt(values)}), "
            f"but scikit-learn's are sorted. {_FIX}"
        )
        return Pairing(values, doubt, ordered(values))
    fault = f"The model has {count} outputs for {len(stated)} classes ({excerpt(stated)})"
    fix = _FIX
    if count == len(stated) - 1:
        fix += (
            " For an ordinal model with one output for each step between classes, pass "
            f"output='cumulative'. Give unlabelled rows the label {IGNORED}."
        )
    if all(type(value) is int and value >= 0 for value in stated) and {*range(count)} <= {*stated}:
        return Pairing(range(count), f"{fault}, so it is taken to lack the last. {fix}")
    if len(classes) == count:  # An earlier model has shown the classes that the samples lack.
        return Pairing(ordered(classes.values) if stated == ordered(stated) else classes.values)
    raise ValueError(f"{fault}, so there is no telling which output is which class. {fix}")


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
