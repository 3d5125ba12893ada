"""The confusion matrix."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dbm_widget.confusion.files.reading import Hints, blaming, read_many, read_one
from dbm_widget.confusion.frames import read_frame
from dbm_widget.confusion.geometry import Geometry
from dbm_widget.confusion.named import joined, placed
from dbm_widget.confusion.scores import paired_scores, read_outputs, warned
from dbm_widget.core.arrays import Array, frozen, is_dataframe, to_numpy
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.core.paths import PathLike
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.classes import Classes, listed_labels, read_classes
from dbm_widget.data.containers import as_array, label_batches, pandas_index, warn_if_reordered
from dbm_widget.data.labels import IGNORED, Labels, plain, read_labels
from dbm_widget.models.diagnostics.label_mismatch import coding_fault
from dbm_widget.models.outputs.kinds import decide_kind


class Confusion:
    """A confusion matrix whose rows are the true classes and whose columns are the predicted ones.

    Parameters
    ----------
    matrix : array-like of shape (classes, classes), tensor or data frame
        Counts, sums of weights, or shares of each row. A data frame, such as a crosstab, is
        matched by the names on its axes, so it need not be square, and it may have margins.
    classes : sequence, optional
        The class of each row and column. The default is a data frame's names, or 0, 1, 2 and so on.

    Examples
    --------
    >>> Confusion([[8, 2], [1, 9]], ["cat", "dog"]).accuracy
    0.85
    """

    def __init__(self, matrix: Any, classes: Any = None) -> None:
        found = None
        # The counts that a groupby gives are a long table.
        if getattr(pandas_index(matrix), "nlevels", 1) == 2 and matrix.size == len(matrix):
            matrix = matrix.reset_index()
        if is_dataframe(matrix):
            matrix, found = read_frame(matrix)
        counts = _read_numbers(matrix)
        if counts.shape[0] != counts.shape[1]:
            raise ValueError(
                f"A confusion matrix must be square; got shape {counts.shape}. Give every class "
                "a row and a column, or pass a data frame with names on both axes."
            )
        if isinstance(classes, Classes):
            self._classes = classes
        else:
            self._classes = _read_names(found if classes is None else classes, len(counts))
        if found and classes is not None and set(found) == set(self._classes.values):
            counts = placed(counts, found, found, self._classes.values)
        _check_counts(counts, self._classes.names)
        self._matrix = frozen(counts)

    @classmethod
    def from_predictions(
        cls, y_true: Any, y_pred: Any, *, class_names: Any = None, sample_weight: Any = None
    ) -> "Confusion":
        """Count true labels against predictions.

        Parameters
        ----------
        y_true : array-like of shape (n,)
            The true labels.
        y_pred : array-like of shape (n,) or (n, classes)
            Labels of the same kind, or scores in any form that `Recorder.update_outputs` takes.
        class_names : sequence or mapping, optional
            One name a class in sorted order, a mapping from label to name, or the labels themselves
            in the order wanted.
        sample_weight : array-like of shape (n,), optional
            What each sample counts for. The default is 1.

        Examples
        --------
        >>> Confusion.from_predictions(["a", "a", "b"], ["a", "b", "b"]).matrix.tolist()
        [[1, 1], [0, 1]]
        """
        true = read_labels(y_true, "y_true", len(y_pred) if getattr(y_pred, "shape", ()) else None)
        weights = _read_weights(sample_weight, true)
        outputs = read_outputs(true, y_pred, class_names, "y_pred")
        if _are_scores(outputs.scores, true):
            scores = warned(paired_scores(true, outputs, class_names))
            return count_confusion(scores.truth, scores.predicted, scores.classes, weights)
        predicted = read_labels(outputs.scores.reshape(-1), "y_pred")
        _warn_if_multi_hot(y_true, y_pred)
        _check_same_kind(true, predicted)
        # A model that predicts -100 for a labelled row has such a class.
        is_class = (predicted.codes[true.codes >= 0] < 0).any()
        classes = read_classes(true, class_names, predicted.values + (IGNORED,) * bool(is_class))
        confusion = count_confusion(classes.of(true), classes.of(predicted), classes, weights)
        if fault := coding_fault(confusion.matrix, classes, None, listed_labels(true, class_names)):
            warn(fault)
        return confusion

    @classmethod
    @kept_settings()
    def read(
        cls,
        path: PathLike,
        *,
        sheet: str | int | None = None,
        names: str | None = None,
        rows: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> "Confusion":
        """Read a CSV, xlsx, JSON, HTML, Markdown or LaTeX file, or what a program printed.

        Titles, totals and scores are skipped, and captions say which axis is which.

        The keywords are needed only where a file is ambiguous, and the error then says which.

        Parameters
        ----------
        path : str or path
            The file. Its content decides the format, not its suffix.
        sheet : str or int, optional
            A workbook's sheet, by name or position. The default is the first with a matrix.
        names : {"both", "rows", "columns", "none"}, optional
            Which axes have class names.
        rows : {"true", "predicted"}, optional
            What the file's rows are. The default is "true" unless its captions say otherwise.
        decimal : {".", ","}, optional
            The decimal mark.
        encoding : str, optional
            The encoding of text that is not Unicode, such as "cp1251".
        """
        hints = Hints(sheet, names, rows, decimal, encoding)
        with blaming(path):
            return read_one(path, hints, Confusion)

    @classmethod
    @kept_settings()
    def read_sequence(
        cls,
        path: PathLike,
        *,
        sheet: str | int | None = None,
        names: str | None = None,
        rows: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> dict[Any, "Confusion"]:
        """Read matrices that lie one below another, or one on each sheet.

        The keys are their titles, their sheets' names, the entries of a sheet that has one line a
        matrix (such as training-set sizes), or else 0, 1, 2 and so on.

        Parameters
        ----------
        path : str or path
            The file. Its content decides the format, not its suffix.
        sheet, names, rows, decimal, encoding : optional
            What an ambiguous file leaves open, as for `read`.
        """
        hints = Hints(sheet, names, rows, decimal, encoding)
        with blaming(path):
            found = read_many(path, hints, Confusion)
            return dict(zip(found, aligned(list(found.values())), strict=True))

    @property
    def matrix(self) -> Array:
        """The read-only counts, of shape (classes, classes), with true classes as rows."""
        return self._matrix

    @property
    def classes(self) -> Array:
        """The label of each row and column."""
        return self._classes.array

    @property
    def class_names(self) -> tuple[str, ...]:
        """Each class's name as it is shown."""
        return self._classes.names

    @property
    def accuracy(self) -> float:
        """The share of hits. If the rows are shares and not counts, this is the mean recall."""
        return float(np.trace(self.matrix) / self.matrix.sum())

    @property
    def recall(self) -> Array:
        """Each class's share of hits. A class with no samples has NaN."""
        with np.errstate(invalid="ignore"):
            return np.diag(self.matrix) / self.matrix.sum(axis=1)

    def star(self, balanced: bool = True, *, scale: str = "linear") -> Geometry:
        """The geometry of the mistakes as a star.

        Parameters
        ----------
        balanced : bool
            Whether sectors are equally wide, or as wide as their classes are large.
        scale : {"linear", "area", "log"}
            How a tooth's length follows its share.
        """
        return Geometry(self.matrix, "star", bool(balanced), scale)

    def gear(self, balanced: bool = True, *, scale: str = "linear") -> Geometry:
        """The star's complement: each tooth is one minus its error rate.

        Parameters
        ----------
        balanced : bool
            Whether sectors are equally wide, or as wide as their classes are large.
        scale : {"linear", "area", "log"}
            How a tooth's length follows its share.
        """
        return Geometry(self.matrix, "gear", bool(balanced), scale)

    def __repr__(self) -> str:
        return f"<Confusion of {len(self.matrix)} classes, accuracy {self.accuracy:.4f}>"


def classes_of(confusion: Confusion) -> Classes:
    return confusion._classes  # noqa: SLF001  The public class's own inside.


def row_shares(matrix: Array) -> Array:
    """Each count as a share of its row. A class with no samples has zeros."""
    totals = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(totals > 0, totals, 1)


def count_confusion(
    true: Array, predicted: Array, classes: Classes, weights: Array | None = None
) -> Confusion:
    """The confusion of two arrays of class indices, without the rows where either is -1."""
    size, known = len(classes), (true >= 0) & (predicted >= 0)
    pairs = true[known].astype(np.intp) * size + predicted[known]
    cells = np.bincount(pairs, None if weights is None else weights[known], minlength=size * size)
    return Confusion(cells.reshape(size, size), classes)


def aligned(confusions: Sequence[Confusion]) -> list[Confusion]:
    """The same confusions over one list of classes."""
    tables = list(map(classes_of, confusions))
    values = joined([table.values for table in tables])
    for table in tables[1:]:
        if not set(table.values) & set(tables[0].values):
            raise ValueError(
                f"The matrices have no class in common: one has {excerpt(tables[0].values, 4)} "
                f"and another {excerpt(table.values, 4)}. Give them the same classes."
            )
    naming = {value: name for table in tables[::-1] for value, name in table.naming.items()}
    classes = Classes(tuple(values), naming)
    return [
        confusion
        if own == classes
        else Confusion(placed(confusion.matrix, own.values, own.values, values), classes)
        for confusion, own in zip(confusions, tables, strict=True)
    ]


def _read_numbers(matrix: Any) -> Array:
    """A copy, wide enough that sums neither overflow nor lose digits."""
    if isinstance(matrix, str | os.PathLike):
        raise TypeError("To read a matrix from a file, call Confusion.read(path).")
    try:
        array = to_numpy(matrix)
        counts = array.astype(np.int64 if array.dtype.kind in "iub" else np.float64, order="C")
    except (TypeError, ValueError):
        raise ValueError(
            "A confusion matrix must be rows of numbers, all of one length, with none missing. "
            "Pass class names as classes=, or labels to Confusion.from_predictions."
        ) from None
    if counts.ndim != 2 or not counts.size:
        raise ValueError(
            f"A confusion matrix has one row and one column a class; got shape {counts.shape}. For "
            "labels use Confusion.from_predictions, and for a stack one Confusion a matrix."
        )
    # Normalising a class with no samples gives 0 / 0.
    gaps = np.isnan(counts)
    counts[gaps.all(axis=1)] = counts[:, gaps.all(axis=0)] = 0
    return counts


def _read_names(classes: Any, size: int) -> Classes:
    if isinstance(classes, str | set | Mapping) or not isinstance(classes, Iterable | None):
        raise TypeError(f"classes must be a list with one class a row; got {classes!r}.")
    names = to_numpy(classes) if hasattr(classes, "shape") else classes
    values = tuple(map(plain, range(size) if names is None else names))
    if len(values) != size:
        raise ValueError(f"Got {len(values)} classes for {size} rows. Give one a row.")
    if repeated := [value for value, count in Counter(values).items() if count > 1]:
        raise ValueError(
            f"classes has {excerpt(repeated)} more than once. Give each row its own name."
        )
    return Classes(values)


def _check_counts(counts: Array, names: Sequence[str]) -> None:
    if len(faults := np.argwhere(~np.isfinite(counts) | (counts < 0))):
        row, column = faults[0]
        raise ValueError(
            f"Counts must be finite and not negative, but {names[row]!r} taken for "
            f"{names[column]!r} is {counts[row, column]:g}. Write 0 where there are no samples."
        )
    if not counts.any():
        raise ValueError("Every count is zero. A confusion matrix needs at least one sample.")
    if holds_shares(counts.T) and not holds_shares(counts):
        warn(
            "The matrix's columns are normalised and its rows are not, so its error rates would "
            "be wrong. Pass counts, normalise by true class, or transpose it."
        )


def holds_shares(matrix: Array) -> bool:
    """Whether the rows are shares or percentages, perhaps rounded. Whole numbers are counts."""
    if matrix.dtype.kind != "f" or not (matrix % 1).any():
        return False
    sums = matrix.sum(axis=1)
    sums = sums[sums > 0]
    return bool(np.allclose(sums, 1, atol=0.03) or np.allclose(sums, 100, atol=0.5))


def _are_scores(values: Array, true: Labels) -> bool:
    """Whether predictions are a column for each class, or one class's scores, and no labels."""
    if values.size > len(values):
        return True
    given = values.reshape(-1)
    if given.dtype.kind != "f" or np.isnan(given).any():
        return False
    if any(isinstance(value, float) for value in true.values) and np.isin(given, true.values).any():
        return False
    # Only 0 and 1, for labels that are neither, are whole numbers and scores all the same.
    are_labels = set(true.values) <= {0, 1} or not 0 <= given.min() <= given.max() <= 1
    if are_labels and not (given % 1).any():
        return False
    return decide_kind(given, true.values, lambda: False) != "labels"


def _warn_if_multi_hot(y_true: Any, y_pred: Any) -> None:
    parts = label_batches(y_true) if isinstance(y_pred, list | tuple) else None
    if (
        not parts
        or len(y_pred) != len(parts)
        or {part.shape for part in parts} != {(len(parts[0]),)}
    ):
        return
    if len(parts) > len(parts[0]) and set(np.concatenate(parts).tolist()) <= {0, 1}:
        warn(
            f"y_true is read as {len(parts)} batches of {len(parts[0])} labels, but could be "
            "multi-label rows. If they are batches, join them with np.concatenate."
        )


def _read_weights(sample_weight: Any, labels: Labels) -> Array | None:
    if sample_weight is None:
        return None
    count, batches = len(labels), label_batches(sample_weight, len(labels))
    warn_if_reordered(pandas_index(sample_weight), "sample_weight", labels.index, "y_true")
    weights = as_array(sample_weight) if batches is None else np.concatenate(batches)
    if weights.shape != (count,) or weights.dtype.kind not in "iufb":
        raise ValueError(
            f"sample_weight must be one number a label, {count:,} in all; got {weights.dtype} of "
            f"shape {weights.shape}."
        )
    if len(faults := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(
            f"sample_weight must be finite and not negative; see rows {excerpt(faults)}."
        )
    return weights.astype(np.float64)


def _check_same_kind(true: Labels, predicted: Labels) -> None:
    kinds = [{isinstance(value, str) for value in side.values} for side in (true, predicted)]
    if kinds[0].isdisjoint(kinds[1]):
        raise ValueError(
            f"y_true holds {excerpt(true.values, 3)} and y_pred {excerpt(predicted.values, 3)}, "
            "so no prediction could be right. Pass predicted labels of the same kind as y_true."
        )
