"""From points of a slice to the inputs that they stand for. Nothing is learned or projected."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from copy import copy
from functools import cached_property

import numpy as np

from dbm_widget.analysis.variants import Variants
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import Window
from dbm_widget.core.types import Batch
from dbm_widget.data.classes import Classes
from dbm_widget.data.samples import Samples, batch_rows
from dbm_widget.maps.pixels import pixel_centres
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.rejected_inputs import answer_spots
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.run.slices import SliceAxis, SlicePlane
from dbm_widget.slices.inputs import build_inputs, dense_values, value_places


class SliceInverse:
    """The exact inverse of a slice in the input space."""

    def __init__(self, plane: SlicePlane, samples: Samples) -> None:
        self.plane, self.samples = plane, samples
        # The sample that each corner takes its cells from.
        self.lenders = plane.rows[[0, 0, 1]] if plane.kind == "boundary" else plane.rows
        # If this (1, 2) point is set, all others take their categories from it.
        self.pinned: Array | None = None

    @cached_property
    def numbers(self) -> Array:
        """Shape (3, blended columns): the corners' values."""
        places = value_places(self.samples.form)[self.plane.blended]
        numbers = dense_values(self.samples, self.lenders)[:, places].astype(np.float64)
        numbers[1] += 0 if self.plane.step is None else self.plane.step
        return numbers

    @cached_property
    def switches(self) -> list[tuple[Array, Array]]:
        """The columns of each feature that is not blended and varies, and which corners agree."""
        variants = Variants(self.samples, self.lenders)
        held = np.setdiff1d(np.arange(len(variants.names)), np.asarray(self.plane.blended))
        cells = [variants.cells(np.full(len(variants.names), at), held) for at in range(3)]
        texts, ids = np.array([[*map(repr, own)] for own in cells], object), variants.features[held]
        found = []
        for feature in np.unique(ids[(texts != texts[0]).any(axis=0)]):
            own = texts[:, ids == feature]
            found.append((held[ids == feature], (own[:, None] == own).all(axis=2)))
        return found

    def pieces(self, xy: Array) -> Array:
        """Number the points by their categories. Within one piece, the inputs change smoothly."""
        pieces, weights = np.zeros(len(xy), np.intp), self.plane.weights(xy)
        for agree in np.unique([agree for _, agree in self.switches], axis=0):
            pieces = 3 * pieces + (weights @ agree).argmax(axis=1)
        return pieces

    def inputs(self, xy: Array) -> Batch:
        """Make the inputs at (m, 2) points, in the form of the samples."""
        plane = self.plane
        columns, numbers, copied = self._varied(xy) if plane.corners is None else self._summed(xy)
        row = int(plane.rows[0])
        return build_inputs(self.samples, row, columns, numbers, copied, as_floats=plane.as_floats)

    def _summed(self, xy: Array) -> tuple[Array, Array, dict[int, Array]]:
        weights, corners = self.plane.weights(xy), self.numbers
        # As offsets from the sample, so that what all three share stays as it is.
        numbers = weights[:, 1:] @ (corners[1:] - corners[0])
        numbers += corners[0]
        spots, own = np.nonzero((weights == 1) & (np.abs(weights).sum(axis=1, keepdims=True) == 1))
        numbers[spots] = corners[own]
        copied: dict[int, Array] = {}
        if self.pinned is not None:
            weights = self.plane.weights(self.pinned).repeat(len(xy), axis=0)
        for columns, agree in self.switches:
            copied |= dict.fromkeys(
                columns.tolist(), self.lenders[(weights @ agree).argmax(axis=1)]
            )
        return np.asarray(self.plane.blended), numbers, copied

    def _varied(self, xy: Array) -> tuple[Array, Array, dict[int, Array]]:
        numbers, copied = dict[int, Array](), dict[int, Array]()
        for side, axis in enumerate(self.plane.axes):
            if axis.bands:
                bands = cell_at(axis, xy[:, side]).clip(0, len(axis.bands) - 1)
                copied |= dict.fromkeys(axis.columns, np.array(axis.lenders)[bands])
            else:
                numbers[axis.columns[0]] = self._numbers_at(axis, xy[:, side], side)
        columns = np.array([*numbers], np.intp)
        return columns, np.array([*numbers.values()]).reshape(len(columns), len(xy)).T, copied

    def _numbers_at(self, axis: SliceAxis, at: Array, side: int) -> Array:
        """NaN stands for the sample's own cell: its gap, or its value with no rounding."""
        values = axis.low + (cell_at(axis, at) + 0.5 if axis.whole else at * (axis.high - axis.low))
        is_own = at == self.plane.points[0, side]
        is_own |= values < (-np.inf if axis.gap is None else axis.gap)
        return np.where(is_own, np.nan, values.clip(*axis.limits or (None, None)))


def cell_at(axis: SliceAxis, at: Array) -> Array:
    return np.floor(at * (axis.high - axis.low)).astype(np.intp)


class SliceField:
    """A model behind a slice's inverse."""

    def __init__(self, classifier: Classifier, inverse: SliceInverse) -> None:
        self._classifier, self._inverse = classifier, inverse

    @property
    def classes(self) -> Classes:
        return self._classifier.classes

    def session(self) -> AbstractContextManager[None]:
        return self._classifier.session()

    def answer(self, xy: Array) -> Answer:
        return answer_spots(self._classifier, xy, self._batches)

    def pieces(self, size: tuple[int, int], window: Window) -> list[tuple[Array, "SliceField"]]:
        """Give each piece's pixels, and a field that goes on past its edges. One piece is none."""
        if self._inverse.plane.corners is None or not self._inverse.switches:
            return []
        xy = pixel_centres(np.arange(size[0] * size[1]), size[::-1])
        xy = window[:2] + xy * np.subtract(window[2:], window[:2])
        pieces, found = self._inverse.pieces(xy), []
        for piece in np.flatnonzero(np.bincount(pieces)):
            inside, pinned = pieces == piece, copy(self._inverse)
            # A piece is convex, so its centre is safely within it.
            pinned.pinned = xy[inside].mean(axis=0, keepdims=True)
            found.append((inside.reshape(size[::-1]), SliceField(self._classifier, pinned)))
        return found

    def _batches(self, xy: Array) -> Iterator[Batch]:
        count = max(len(xy) // batch_rows(self._inverse.samples.form), 1)
        return map(self._inverse.inputs, np.array_split(xy, count))
