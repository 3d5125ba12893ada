"""Find the classes that the names of a model's outputs stand for, such as "2" or "prob_owl"."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import Any

from dbm_widget.data.classes import Classes, as_text
from dbm_widget.data.labels import meant, plain

# The class of each name that stands for one, by the name's position.
Reading = dict[int, Any]
_SEARCHED_CLASSES, _TRIED_AFFIXES = 12, 4


def readings(names: Sequence[Any], classes: Classes) -> list[Reading]:
    """List the ways to read the names that find the most classes, the likeliest first.

    A name is a label or its class name, between a prefix and a suffix that the others share.
    A name with those affixes and no known class in between is a class that only the model has.
    """
    names = [plain(name) for name in names]
    if len(classes) and set(classes.values) <= set(names):
        return [dict(enumerate(names))]
    ranked = []
    for spelling in _spellings(classes):
        for fold in (str, _loose, _squeezed):
            lookup = {fold(text): value for text, value in spelling.items()}
            for reading in _read(names, lookup, fold) if len(lookup) == len(spelling) else ():
                places = [classes.position.get(value) for value in reading.values()]
                in_place = sum(at == place for at, place in enumerate(places))
                ranked.append((len(set(places) - {None}), len(reading), in_place, reading))
            if any(entry[0] == len(classes) == len(names) for entry in ranked):
                break
    ranked.sort(key=lambda entry: entry[:3], reverse=True)
    return [entry[3] for entry in ranked if entry[0] == ranked[0][0] > 0]


def named_values(names: Sequence[Any], classes: Classes) -> list[Any]:
    """Give the class of each name. A name that stands for no known class stands for itself."""
    reading = next(iter(readings(names, classes)), {})
    return [reading.get(at, plain(name)) for at, name in enumerate(names)]


def numbering(names: Sequence[Any]) -> list[int] | None:
    """Give the numbers of names that only count the columns, from 0 or 1, such as V1, V2, V3."""
    found = [re.fullmatch(r"(.*?)(\d{1,4})(\D*)", as_text(name)) for name in names]
    if not all(found) or len({(each[1], each[3]) for each in found if each}) != 1:
        return None
    numbers = [int(each[2]) for each in found if each]
    first = min(numbers)
    return numbers if first < 2 and set(numbers) == {*range(first, first + len(names))} else None


def lone_class(name: Any, classes: Classes) -> Any:
    """Give the class that the name of a single column of scores starts or ends with, or None."""
    words = _loose(as_text(name)).strip("_")
    found = [
        (len(text), value)
        for spelling in _spellings(classes)
        for text, value in spelling.items()
        for own in [re.escape(_loose(text))]
        # A number counts columns too, as in "column_0", unless it follows "p" or "prob".
        if re.search(rf"^p\D*{own}$" if text.isdecimal() else rf"^{own}(_|$)|_{own}$", words)
    ]
    return max(found, key=lambda entry: entry[0])[1] if found else None


def _spellings(classes: Classes) -> Iterator[dict[str, Any]]:
    yield {as_text(value): value for value in classes.values}
    if classes.naming:
        yield dict(zip(classes.names, classes.values, strict=True))
    if set(classes.values) == {0, 1}:
        for kind in (int, bool):
            yield {str(kind(value)): value for value in classes.values}
    if all(isinstance(value, Enum) for value in classes.values):
        yield {value.name: value for value in classes.values}
        yield {as_text(value.value): value for value in classes.values}


def _loose(text: str) -> str:
    """Drop what tools change in a column's name: its case, and which marks it has."""
    return re.sub(r"\W", "_", text.lower())


def _squeezed(text: str) -> str:
    return _loose(text).replace("_", "")


def _read(
    names: list[Any], lookup: dict[str, Any], fold: Callable[[str], str]
) -> Iterator[Reading]:
    texts = [fold(as_text(name)) for name in names]
    affixes = Counter(
        (text[: found.start()], text[found.end() :])
        for known in list(lookup)[:: len(lookup) // _SEARCHED_CLASSES + 1]
        for pattern in [re.compile(rf"(?<!\d){re.escape(known)}(?!\d)")]
        for text in texts
        for found in pattern.finditer(text)
    )
    are_text = any(isinstance(value, str) for value in lookup.values())
    for before, after in {("", ""): 0, **dict(affixes.most_common(_TRIED_AFFIXES))}:
        reading, hits = {}, 0
        for at, text in enumerate(texts):
            start, end = len(before), len(text) - len(after)
            if start < end and text.startswith(before) and text.endswith(after):
                own = as_text(names[at])[start:end] if before or after else names[at]
                reading[at] = lookup.get(text[start:end], own if are_text else plain(meant(own)))
                hits += text[start:end] in lookup
        # One name may hold a class by chance, as "class_b" holds "a".
        is_apart = not (before[-1:].isalnum() or after[:1].isalnum()) and len(reading) == len(names)
        if (hits > 1 or is_apart) and len(set(reading.values())) == len(reading):
            yield reading
