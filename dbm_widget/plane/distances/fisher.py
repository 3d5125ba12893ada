"""Distances that grow where the class probabilities change (Schulz et al. 2015, §2.2)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import nearest_others, row_chunks
from dbm_widget.plane.distances.parzen import fit_parzen

# The Fisher length alone is zero all over a class, so the plain distance is kept beside it.
FISHER_WEIGHT = 2.0
_SPARE_CANDIDATES = 30
_HALVINGS = 3
_LONGEST_PIECE = 0.5


@dataclass(frozen=True, eq=False)
class FisherMetric:
    """``hypot(plain distance, FISHER_WEIGHT * Fisher length)`` along the line between two rows.

    ``probabilities`` takes (m, c) components to (m, classes) probabilities.
    """

    components: Array
    probabilities: Callable[[Array], Array]

    def neighbours(self, count: int) -> tuple[Array, Array]:
        # No path is shorter than the chord between its ends' root probabilities, so the rows
        # that are nearest by that bound are the ones worth measuring.
        bound = np.hstack([self.components, 2 * FISHER_WEIGHT * self._roots])
        candidates, _ = nearest_others(bound, count + _SPARE_CANDIDATES)
        distances = self._distances(np.arange(len(candidates))[:, None], candidates)
        order = np.argsort(distances, axis=1, kind="stable")[:, :count]
        return np.take_along_axis(candidates, order, 1), np.take_along_axis(distances, order, 1)

    def between(self, rows: Array, others: Array) -> Array:
        return self._distances(rows[:, None], others[None, :])

    def lengths(self, first: Array, second: Array) -> Array:
        """The path integral of eq. 8 for each pair of rows.

        A piece of the line counts as the Fisher-Rao distance between the probabilities at its
        ends. That tends to the same integral, needs no derivative, and cannot step over a sharp
        boundary. Every line is halved once, and then wherever the probabilities change fast.
        """
        lengths = np.zeros(len(first))
        pair, start = np.arange(len(first)), np.zeros(len(first), np.float32)
        left, right = self._roots[first], self._roots[second]
        for depth in range(1, _HALVINGS + 1):
            halfway = start + 0.5**depth
            origin = self.components[first[pair]]
            spots = origin + halfway[:, None] * (self.components[second[pair]] - origin)
            middle = self._roots_at(spots)
            pair, start = np.tile(pair, 2), np.concatenate([start, halfway])
            left, right = np.vstack([left, middle]), np.vstack([middle, right])
            pieces = 4 * np.arcsin(np.linalg.norm(left - right, axis=1) / 2)
            done = (pieces <= _LONGEST_PIECE) | (depth == _HALVINGS)
            np.add.at(lengths, pair[done], pieces[done])
            if done.all():
                break
            pair, start, left, right = pair[~done], start[~done], left[~done], right[~done]
        return lengths

    def _distances(self, first: Array, second: Array) -> Array:
        """For index arrays that broadcast together. A pair met in both orders is measured once."""
        size = np.int64(len(self.components))
        keys = np.minimum(first, second) * size + np.maximum(first, second)
        pairs, where = np.unique(keys.ravel(), return_inverse=True)
        distances = np.empty(len(pairs))
        for part in row_chunks(len(pairs), self.components.shape[1] + self._roots.shape[1]):
            low, high = np.divmod(pairs[part], size)
            plain = np.linalg.norm(self.components[low] - self.components[high], axis=1)
            distances[part] = np.hypot(plain, FISHER_WEIGHT * self.lengths(low, high))
            distances[part][low == high] = 0
        return distances[where].reshape(keys.shape)

    @cached_property
    def _roots(self) -> Array:
        return self._roots_at(self.components)

    def _roots_at(self, spots: Array) -> Array:
        return np.sqrt(self.probabilities(spots)).astype(np.float32)


def fisher_metric(
    components: Array, labels: Array, probabilities: Callable[[Array], Array] | None, seed: int
) -> FisherMetric:
    """From a model's ``probabilities``, or without them from the Parzen estimate on ``labels``."""
    return FisherMetric(components, probabilities or fit_parzen(components, labels, seed))
