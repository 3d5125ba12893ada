"""What projections and inverses are given, and what they give back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import nearest_others, squared_distances


class Metric(Protocol):
    """Distances between the rows of a space."""

    def neighbours(self, count: int) -> tuple[Array, Array]:
        """Indices and distances, (n, min(count, n - 1)), nearest first, without the row itself."""

    def between(self, rows: Array, others: Array) -> Array:
        """Distances of shape (len(rows), len(others))."""


@dataclass(frozen=True, eq=False)
class Euclidean:
    vectors: Array

    def neighbours(self, count: int) -> tuple[Array, Array]:
        return nearest_others(self.vectors, count)

    def between(self, rows: Array, others: Array) -> Array:
        return np.sqrt(squared_distances(self.vectors[rows], self.vectors[others]))


@dataclass(frozen=True, eq=False)
class Space:
    """The distinct samples that a plane is fitted on.

    Attributes
    ----------
    components : ndarray of shape (n, c), float32
        Principal components, scaled so that the median 15th-neighbour distance is 1.
    vectors : ndarray of shape (n, d), float32
        The components, followed by the guide's columns if there are any.
    metric : Metric
        Euclidean between the vectors, or the Fisher metric.
    labels : ndarray of shape (n,), or None without a guide
        Class indices by the guide: the true labels or the model's.
    probabilities : function from (m, c) components to (m, classes) probabilities, or None
        The model's own answer, if it is the guide and gives probabilities.
    """

    components: Array
    vectors: Array
    metric: Metric
    labels: Array | None = None
    probabilities: Callable[[Array], Array] | None = None

    def __len__(self) -> int:
        return len(self.components)

    @property
    def weights(self) -> Array:
        """Shape (n,), with mean 1: higher for a rare class, which is often the one that matters."""
        if self.labels is None:
            return np.ones(len(self))
        weights = np.bincount(self.labels)[self.labels] ** -0.5
        return weights / weights.mean()


class Decoder(Protocol):
    """A fitted inverse.

    To be saved with a run, it is listed in ``storage.schema.DECODERS``.
    """

    def __call__(self, xy: Array, /) -> Array:
        """From (m, 2) points to (m, c) components. Any columns past those are ignored."""


@dataclass(frozen=True, eq=False)
class Layout:
    """``points`` has shape (n, 2), in any units; the projection's own ``inverse`` takes those."""

    points: Array
    inverse: Decoder | None = None


class Projection(Protocol):
    def __call__(self, space: Space, seed: int, /) -> Layout: ...


class Inverse(Protocol):
    def __call__(self, points: Array, space: Space, seed: int, /) -> Decoder:
        """Fit to the space's (n, 2) points, which lie in the unit square."""
