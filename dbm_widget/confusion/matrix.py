"""The confusion matrix."""

from typing import Any

import numpy as np

from dbm_widget.confusion.geometry import Geometry
from dbm_widget.inputs.arrays import Array, frozen, to_numpy
from dbm_widget.inputs.classes import Classes, read_classes
from dbm_widget.inputs.labels import plain, read_labels


class Confusion:
    """A confusion matrix whose rows are the true classes and whose columns are the predicted ones.

    Parameters
    ----------
    matrix : array-like of shape (classes, classes)
    classes : sequence, optional
        The class of each row and column. The default is 0, 1, 2 and so on.
    """

    def __init__(self, matrix: Any, classes: Any = None) -> None:
        counts = np.array(to_numpy(matrix))
        if counts.ndim != 2 or counts.shape[0] != counts.shape[1]:
            raise ValueError(f"A confusion matrix must be square; got shape {counts.shape}.")
        if not np.isfinite(counts).all() or counts.min() < 0 or not counts.any():
            raise ValueError("Counts must be finite, not negative, and not all zero.")
        if not isinstance(classes, Classes):
            classes = Classes(tuple(map(plain, range(len(counts)) if classes is None else classes)))
        if len(classes) != len(counts):
            raise ValueError(f"Got {len(classes)} classes for {len(counts)} rows. Give one a row.")
        self._matrix = frozen(counts)
        self._classes: Classes = classes

    @classmethod
    def from_predictions(cls, y_true: Any, y_pred: Any, *, class_names: Any = None) -> "Confusion":
        """Count labels of any kind against predictions of the same kind."""
        true, predicted = read_labels(y_true, "y_true"), read_labels(y_pred, "y_pred")
        if len(true) != len(predicted):
            raise ValueError(
                f"y_true has {len(true):,} labels and y_pred has {len(predicted):,}. "
                "Pass one prediction a label."
            )
        classes = read_classes(true, class_names, predicted.values)
        return count_confusion(classes.of(true), classes.of(predicted), classes)

    @property
    def matrix(self) -> Array:
        return self._matrix

    @property
    def classes(self) -> Array:
        return self._classes.array

    @property
    def class_names(self) -> tuple[str, ...]:
        return self._classes.names

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.matrix) / self.matrix.sum())

    def star(self, balanced: bool = True, *, scale: str = "linear") -> Geometry:
        """The mistakes as a star. Imbalanced, a class's sector is as wide as its share of samples."""
        return Geometry(self.matrix, "star", bool(balanced), scale)

    def gear(self, balanced: bool = True, *, scale: str = "linear") -> Geometry:
        """The star's complement: each tooth is one minus its error rate."""
        return Geometry(self.matrix, "gear", bool(balanced), scale)

    def __repr__(self) -> str:
        return f"<Confusion of {len(self.matrix)} classes, accuracy {self.accuracy:.4f}>"


def count_confusion(true: Array, predicted: Array, classes: Classes) -> Confusion:
    """The confusion of two arrays of class indices."""
    size = len(classes)
    cells = np.bincount(true.astype(np.intp) * size + predicted, minlength=size * size)
    return Confusion(cells.reshape(size, size), classes)
