"""One confusion or a sequence of them, however it was handed in."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from dbm_widget.confusion.geometry import round_limit
from dbm_widget.confusion.matrix import Confusion, aligned, count_confusion
from dbm_widget.confusion.scores import Scores, paired_scores, read_outputs, warned
from dbm_widget.core.arrays import is_dataframe
from dbm_widget.core.checks import is_whole
from dbm_widget.data.labels import plain, read_labels

# What spreadsheet programs call a sheet until someone names it. It says nothing of a lone matrix.
_UNNAMED_SHEET = re.compile(
    r"(Sheet|Worksheet|Tabelle|Feuil|Feuille|Hoja|Foglio|Planilha|Folha|Blad|Ark|Arkusz|Taul|Sayfa"
    r"|Munka|List|Лист|Аркуш|工作表|シート|시트)[ _-]?\d*",
    re.I,
)


@dataclass(frozen=True, eq=False)
class Series:
    """Confusions over the same classes. Each has a label or None, metrics, and perhaps scores."""

    confusions: tuple[Confusion, ...]
    labels: tuple[Any, ...]
    metrics: tuple[Mapping[str, float], ...]
    scores: tuple[Scores, ...] = ()

    def __len__(self) -> int:
        return len(self.confusions)

    @property
    def is_numbered(self) -> bool:
        """Whether the labels are rising numbers, such as training-set sizes, fit for an axis."""
        numbers = all(
            isinstance(label, Real) and np.isfinite(float(label)) for label in self.labels
        )
        return numbers and bool((np.diff(self.labels) > 0).all())

    def title(self, epoch: int) -> str:
        label = self.labels[epoch]
        return f"Epoch {epoch}" if label is None else spelt(label)

    def limit(self, scale: str) -> float:
        """The share at a rim that holds every tooth of every star."""
        return round_limit(max(each.star().tallest for each in self.confusions), scale)

    def position(self, epoch: Any, name: str = "epoch") -> int:
        """A checked position, counted from the start."""
        count = len(self)
        if not (is_whole(epoch) and -count <= epoch < count):
            raise ValueError(
                f"{name} is a position in the sequence, from 0 to {count - 1}, or -1 for the last; "
                f"got {epoch!r}."
            )
        return int(epoch) % count


def spelt(label: Any) -> str:
    return f"{label:,}" if type(label) is int and abs(label) > 9999 else str(label)


def as_confusion(value: Any) -> Confusion:
    """A confusion from a matrix, a file, a frame of a run, or itself."""
    if isinstance(value, str | os.PathLike):
        return Confusion.read(value)
    if hasattr(value, "confusion"):
        value = value.confusion
        if value is None:
            raise ValueError("A frame has no confusion matrix. Record with true labels y.")
    return value if isinstance(value, Confusion) else Confusion(value)


def read_series(source: Any) -> Series:
    """From a confusion, a matrix or a file, or a list, mapping or run of them."""
    if isinstance(source, Series):
        return source
    if isinstance(getattr(source, "run", None), Sequence):  # A recorder, or its widget.
        source = source.run
    if isinstance(source, str | os.PathLike):
        source = Confusion.read_sequence(source)
    labels, items = _items(source)
    entries = [
        (getattr(i, "label", None), getattr(i, "metrics", {}), as_confusion(i)) for i in items
    ]
    if not entries:
        raise ValueError("The sequence is empty. Pass at least one confusion matrix.")
    own_labels, metrics, confusions = zip(*entries, strict=True)
    if labels and len(labels) == 1 and _UNNAMED_SHEET.fullmatch(str(labels[0])):
        labels = None
    return Series(tuple(aligned(confusions)), labels or own_labels, metrics)


def score_series(y_true: Any, scores: Any, class_names: Any) -> Series:
    """From one model's scores, or a list or mapping of several models' scores."""
    truth = read_labels(y_true, "y_true")
    labels, items = _items(scores)
    if isinstance(scores, list | tuple) and scores:
        # One model's scores may be a list too: of batches, or of each sample's dict.
        sizes = [len(item) if isinstance(item, Sized) else 0 for item in scores]
        if len(truth) in (sum(sizes), len(sizes)) and set(sizes) != {len(truth)}:
            items = [scores]
    every = tuple(
        paired_scores(truth, read_outputs(truth, item, class_names), class_names) for item in items
    )
    if not every:
        raise ValueError("scores is empty. Pass one row of scores a label.")
    if any(each.classes != every[0].classes for each in every):
        raise ValueError("Every entry of scores must have the same columns, one a class.")
    confusions = tuple(count_confusion(each.truth, each.predicted, each.classes) for each in every)
    # Epochs share their columns, so the best one speaks for all. Named models may each differ.
    for each in every if labels else [every[np.argmax([own.accuracy for own in confusions])]]:
        warned(each)
    return Series(confusions, labels or (None,) * len(every), ({},) * len(every), every)


def _items(source: Any) -> tuple[tuple[Any, ...] | None, Iterable[Any]]:
    """Labels, if there are any, and the entries. One table is a sequence of one."""
    if isinstance(source, Mapping):
        labels = tuple(map(plain, source))
        return None if labels == tuple(range(len(labels))) else labels, source.values()
    if is_dataframe(source) or not isinstance(source, Iterable):
        return None, [source]
    if hasattr(source, "shape"):
        return None, source if len(source.shape) == 3 else [source]
    if not isinstance(source, list | tuple):
        return None, source
    return None, [source] if source and _depth(source[0]) < 2 else source


def _depth(value: Any) -> int:
    """How many axes an entry has. A confusion, a frame or a path stands for a matrix."""
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return len(value.shape) if hasattr(value, "shape") else 0 if isinstance(value, Real) else 2
