"""The one table of classes that points, zones and star all index."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, frozen, to_numpy
from dbm_widget.core.checks import MAX_CLASSES
from dbm_widget.core.messages import excerpt
from dbm_widget.data.labels import IGNORED, Labels, ordered, plain, twins


@dataclass(frozen=True)
class Classes:
    """Class values in index order, and the names that the user gave some of them."""

    values: tuple[Any, ...] = ()
    naming: Mapping[Any, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len(self.values) > MAX_CLASSES:
            raise ValueError(
                f"There are {len(self.values):,} classes, and the limit is {MAX_CLASSES:,}. "
                "Keep a subset of the classes, and of the model's outputs."
            )

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.naming.get(value, as_text(value)) for value in self.values)

    @cached_property
    def array(self) -> Array:
        """The values as an array that indices can look up."""
        if len({type(value) for value in self.values}) == 1:
            array = np.array(self.values)
            if array.ndim == 1:
                return frozen(array)
        return frozen(np.fromiter(self.values, object, len(self)))

    @cached_property
    def position(self) -> dict[Any, int]:
        return {value: index for index, value in enumerate(self.values)}

    def indices(self, values: Iterable[Any]) -> Array:
        """The index of each value, or of the class that it spells in another type."""
        values, position = list(values), self.position
        if strangers := set(values).difference(position):
            same = twins(strangers, self.values)
            position = position | {value: position[twin] for value, twin in same.items()}
        return np.array([position[value] for value in values], np.int16)

    def of(self, labels: Labels) -> Array:
        """Each sample's class index. It is -1 if unlabelled, unless a model has the class -100."""
        unlabelled = np.int16(self.position.get(IGNORED, -1))
        return frozen(np.append(self.indices(labels.values), unlabelled)[labels.codes])

    def extended(self, values: Iterable[Any]) -> "Classes":
        """With any new values at the end, so that no index or colour changes."""
        new = _new(values, self.values)
        return Classes((*self.values, *new), self.naming) if new else self


def as_text(value: Any) -> str:
    """Spell a label or a name. HDF5 and pickled data sets give theirs as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def are_indices(values: Iterable[Any], count: int) -> bool:
    return all(isinstance(value, int) and 0 <= value < count for value in values)


def read_classes(
    labels: Labels | None, class_names: Any = None, known: Sequence[Any] = ()
) -> Classes:
    """Join the labels' classes, the named ones and those that a model is ``known`` to have.

    The order depends on the set alone, so a class has the same colour in every run.
    """
    values = list(labels.values) if labels else []
    if class_names is None:
        return Classes(_joined(values, known))
    if isinstance(class_names, Mapping):
        naming = {plain(value): as_text(name) for value, name in class_names.items()}
        if values and not naming.keys() & {*values, *known}:
            raise ValueError(
                f"class_names has the keys {excerpt(naming)}, and none is a label "
                f"({excerpt(values)}). Map each label to its name: {{{values[0]!r}: 'name', …}}."
            )
        return Classes(_joined(values, known), naming)
    return _named_in_order(values, known, _read_names(class_names))


def _new(values: Iterable[Any], known: Sequence[Any]) -> list[Any]:
    """Each value that is not known yet, once. "101" is not new if 101 is known."""
    old = set(known)
    new = [value for value in dict.fromkeys(values) if value not in old]
    same = twins(new, known) if new else {}
    return [value for value in new if value not in same]


def _joined(values: Sequence[Any], more: Iterable[Any]) -> tuple[Any, ...]:
    new = _new(more, values)
    return tuple(ordered([*values, *new]) if new else values)


def _read_names(class_names: Any) -> list[Any]:
    if isinstance(class_names, str | set) or not isinstance(class_names, Iterable):
        raise TypeError(
            f"class_names must be a list with one name a class, or a mapping from label to name; "
            f"got {class_names!r}."
        )
    names = to_numpy(class_names) if hasattr(class_names, "shape") else class_names
    return [plain(name) for name in names]


def listed_labels(labels: Labels | None, class_names: Any) -> tuple[Any, ...]:
    """Give the labels that ``class_names`` lists, if it holds labels and not names for them."""
    if labels is None or class_names is None or isinstance(class_names, Mapping):
        return ()
    return tuple(_listed(labels.values, _read_names(class_names)))


def _listed(values: Sequence[Any], names: list[Any]) -> dict[Any, Any]:
    """Map each label that the names list to its spelling there. A model's may lack some."""
    # Text beside indices is names, since sorted folders such as "0", "1", "10", "2" give those.
    is_indexed = are_indices(values, len(names)) and not any(type(v) is bool for v in values)
    same = {} if is_indexed else twins(set(names).difference(values), values)
    own = {value: value for value in values}
    listed = {own.get(name, same.get(name, name)): name for name in names}
    shared = own.keys() & listed.keys()
    # Nobody renames "cat" as "dog" while "dog" is a label too.
    moved = any(isinstance(a, str) and a != b in own for a, b in zip(values, names, strict=False))
    is_partial = not is_indexed and (
        moved or len(shared) == len(names) or 1 < len(shared) < len(own) != len(names)
    )
    return listed if shared and (len(shared) == len(own) or is_partial) else {}


def _named_in_order(values: list[Any], known: Sequence[Any], names: list[Any]) -> Classes:
    joined = _joined(values, known)
    if listed := _listed(joined, names):
        naming = {v: as_text(name) for v, name in listed.items() if as_text(name) != as_text(v)}
        return Classes(tuple(listed), naming).extended(joined)
    if len(joined) != len(names):
        if not are_indices(joined, len(names)):
            raise ValueError(
                f"class_names has {len(names)} names for {len(joined)} classes "
                f"({excerpt(joined)}). Give one name a class in that order, or a mapping from "
                "label to name."
            )
        joined = tuple(range(len(names)))
    return Classes(
        joined, {value: as_text(name) for value, name in zip(joined, names, strict=True)}
    )
