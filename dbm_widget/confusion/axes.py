"""Which axis of a table holds the true classes, by its captions, its names and its notes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

_TRUE = (
    r"actuals?|actually|true|truth|ground[ _-]?truth|reference|observed|targets?|real|gold|gt"
    r"|réel(?:le)?|tatsächlich|verdadero|真实|实际|正解"
)
_PREDICTED = (
    r"predicted|predictions?|predict|preds?|estimated?|classified|prédite?s?|prédictions?"
    r"|vorhersage|vorhergesagt|predicho|predicción|previsto|预测|予測"
)
# These name an axis in a caption, but would be ordinary words in a class's name.
_CAPTIONS = {
    "true": re.compile(rf"(?<![a-z])y?(?:{_TRUE}|ref|obs|y[ _]?(?:test|val))(?![a-z])"),
    "predicted": re.compile(
        rf"(?<![a-z])y?(?:{_PREDICTED}|hat|ŷ|outputs?|forecast|map|mapped|assigned)(?![a-z])"
    ),
}
_LABELS = re.compile(r"y|labels?|class|outcome", re.IGNORECASE)
_WORD = rf"({_TRUE}|{_PREDICTED})"
_AFFIXES = (
    re.compile(rf"{_WORD}(?:(?: as)?[\s_:=.]++|(?=\d))(?P<name>.+)", re.IGNORECASE),
    re.compile(rf"(?P<name>.*?[^\s_.(])[\s_.(]{{1,3}}{_WORD}\)?", re.IGNORECASE),
)
_FILLER = re.compile(r"y|data|truth|(?:class|label|value)(?:e?s)?", re.IGNORECASE)
# Words that are classes too, the likeliest last: in "real_pred", the axis is "pred".
_CLASSES_TOO = ("true", "reference", "gold", "target", "real")
_ORDINARY = re.compile(r"reference|gold|target|real|true.(?:pos|neg)", re.IGNORECASE)
_SIDE = r"(rows?|vertical|col(?:umn)?s?|across|horizontal)"
_NOTES = (
    rf"\b{_SIDE}(?: labels?)?\s?(?:[:=→]|are|is|show|represent)\s?(?:the )?()(\w+(?: truth)?)",
    rf"\b()(\w+)(?: class\w*| labels?| values?)?\s?(?:[(:=]|in|on|as|by)\s?(?:the )?{_SIDE}\b",
)
_CROSSING = re.compile(r"table of (\w+) by (\w+)|\b(\w+) \* (\w+) crosstabulation")


@dataclass(frozen=True)
class Captions:
    """The words beside a table's rows, over its columns, and in its corner."""

    side: str = ""
    top: str = ""
    corner: str = ""
    # What is in doubt, if the format has no custom of its own for which axis is which.
    doubt: str = ""


def axes_named(caption: Any) -> list[str]:
    """The axes that a caption speaks of: two in "true / predicted", and one in "target_pred"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(caption)[:200]).lower()
    # Spark joins the names of the two columns that it crosses.
    text = re.sub(
        r"^label_(?=prediction$)", "true/", re.sub(r"^prediction_label$", "pred/true", text)
    )
    axes = []
    for part in re.split(r"[\\╲/|,;↓→]| vs?\.? | by | x ", text):
        true, predicted = (pattern.search(part) for pattern in _CAPTIONS.values())
        if true and predicted and true.start() < predicted.start() and "target" not in true[0]:
            axes += ["true", "predicted"]
        elif true or predicted:
            axes.append("predicted" if predicted else "true")
    return list(dict.fromkeys(axes))


def axis_named(caption: Any) -> str | None:
    """The axis that a caption speaks of, or the first of two."""
    return next(iter(axes_named(caption)), None)


def axis_resembled(affix: str) -> str | None:
    """The axis whose word an affix in another language resembles, as "Prediksi_" does."""
    axes = {word: axis_named(word) for word in re.findall(r"\w{4,}", f"{_TRUE}|{_PREDICTED}")}
    words = re.findall(r"[^\W\d_]+", affix.lower())
    close = {axes[near] for word in words for near in get_close_matches(word, axes, 1, 0.75)}
    return axis_named(affix) or (close.pop() if len(close) == 1 else None)


def is_caption(text: str) -> bool:
    """Whether text names one axis, as "Reference data" does and "Results on real data" does not."""
    words = text.split()
    return len(axes_named(text)) == 1 and (len(words) < 3 or bool(axis_named(" ".join(words[:2]))))


def heads_labels(name: str) -> bool:
    """Whether a column of this name may hold the true labels."""
    return axis_named(name) == "true" or _LABELS.fullmatch(name) is not None


def is_only_caption(text: str) -> bool:
    """Whether text cannot be a title, as "Reference data" cannot and "Reference run" can."""
    return is_caption(text) and all(map(_FILLER.fullmatch, text.split()[1:]))


@lru_cache(maxsize=4096)
def _split_name(text: str) -> tuple[str | None, str]:
    """The axis that a name such as "Predicted cat" or "cat_true" carries, and the rest of it."""
    options = []
    for found in (pattern.fullmatch(text) for pattern in _AFFIXES if len(text) < 200):
        if found and not _FILLER.fullmatch(name := found["name"]):
            word = found[1 if found.start("name") else 2]
            rank = _CLASSES_TOO.index(word.lower()) if word.lower() in _CLASSES_TOO else -1
            options.append((rank, word.isupper(), axis_named(word), name))
    return min(options, key=lambda option: option[:2])[2:] if options else (None, text)


def without_affix(name: Any) -> str:
    """A class's name without a word for its axis."""
    return _split_name(str(name))[1]


def axis_of_names(names: Sequence[Any] | None, others: Sequence[Any] | None) -> str | None:
    """The axis that every one of the names carries as a prefix or a suffix.

    "real estate" may be a class's whole name, unless the other axis shows that it is not.
    """
    split = [_split_name(str(name)) for name in names or ()]
    axes = {axis for axis, _ in split}
    if len(axes) != 1 or not names:
        return None
    is_shared = {name for _, name in split} & {without_affix(name) for name in others or ()}
    return axes.pop() if is_shared or not _ORDINARY.search(str(names[0])) else None


def rows_by_notes(lines: Iterable[str]) -> set[str]:
    """What the rows are by notes such as "rows: predicted" or "true classes in columns"."""
    found = set()
    for line in lines:
        text = " ".join(line[:400].lower().split())
        for crossing in _CROSSING.finditer(text):
            found |= rows_by(*map(axis_named, filter(None, crossing.groups())))
        for pattern in _NOTES:
            said = set()
            for first, word, last in re.findall(pattern, text):
                side, axis = (first, axis_named(last)) if first else (last, axis_named(word))
                is_rows = side.startswith(("row", "vertical"))
                said |= rows_by(axis, None) if is_rows else rows_by(None, axis)
            found |= said
            if said:
                break
    return found


def rows_by(side: str | None, top: str | None) -> set[str]:
    """What the rows are, given what each axis says it is. Two that say the same say nothing."""
    if side == top:
        return set()
    return {side or ("true" if top == "predicted" else "predicted")}


def rows_by_captions(captions: Captions) -> set[str]:
    side, top = axis_named(captions.side), axis_named(captions.top)
    # "label" beside the rows is a sign too weak to turn a table, but enough to keep it as it is.
    if top == "true" and heads_labels(captions.side):
        return set()
    pairs = (axes for axes in map(axes_named, (captions.corner, captions.side)) if len(axes) > 1)
    return rows_by(side, top) | {axes[0] for axes in pairs}
