"""Score fields, which turn points of the plane into class scores. Every map is drawn from one."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from dbm_widget.core.arrays import Array, slices
from dbm_widget.data.classes import Classes
from dbm_widget.data.samples import batch_rows
from dbm_widget.maps.cache import InverseCache
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.rejected_inputs import answer_spots
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.plane.inverses.base import InverseProjection


class ScoreField(Protocol):
    """All that strategies and zooms know of a model."""

    @property
    def classes(self) -> Classes:
        """The classes that answers index. A model that gives labels only may add to them."""

    def session(self) -> AbstractContextManager[None]:
        """Keep the field ready over many calls."""

    def answer(self, xy: Array) -> Answer:
        """Score (m, 2) points. Split a long list with ``chunks`` first."""


def chunks(field: ScoreField, count: int) -> Iterator[slice]:
    """Split ``count`` points into parts whose scores take a few megabytes."""
    # Until a model has answered, it may have any number of classes.
    return slices(count, int(np.clip(2**20 // (len(field.classes) or 256), 1024, 2**15)))


@dataclass(eq=False)
class ModelField:
    """A model behind a plane's inverse, so that each point stands for a real input."""

    classifier: Classifier
    inverse: InverseProjection
    cache: InverseCache | None = None

    @property
    def classes(self) -> Classes:
        return self.classifier.classes

    def session(self) -> AbstractContextManager[None]:
        return self.classifier.session()

    def answer(self, xy: Array) -> Answer:
        return answer_spots(self.classifier, xy, self._batches)

    def _batches(self, xy: Array) -> Iterator[Any]:
        form, cache = self.inverse.form, self.cache
        # A call has a fixed cost, so the rows that are left over join the other batches.
        parts = np.array_split(xy, max(len(xy) // batch_rows(form), 1))
        built = (self.values(p) if cache is None else cache.fetch(p, self.values) for p in parts)
        return map(form.build, built)

    def values(self, xy: Array) -> Array:
        """Make the inputs that points stand for, as rows of values."""
        # Stay in the model's own library: alternating two thread pools is three times slower.
        return self.inverse.values(xy, use_torch=bool(self.classifier.networks))
