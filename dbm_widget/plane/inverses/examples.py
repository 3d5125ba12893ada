"""What NNInv is shown: the samples, the voids between them, and stand-ins where means mislead."""

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import nearest
from dbm_widget.plane.space import Decoder, Space

_VOID_DISTANCE = 0.025
_CANDIDATES = 15
# The share of a class that may lie in the wrong zone before its samples get stand-ins.
_TOLERANCE = 0.03
# Each time a sample is found there it is shown twice as often, up to this many times its share.
_MOST_EMPHASIS = 16


class Examples:
    """Pairs of ``spots`` and ``targets``; the first n are the samples."""

    def __init__(self, points: Array, space: Space, seed: int) -> None:
        self.points, self.space = points, space
        self.rng = np.random.default_rng(seed)
        # Left free in a void, the network runs on in a straight line, through classes that no
        # sample nearby has. So spots there learn the mean of the nearest samples.
        spots = self.rng.random((len(points) // 3 + 4, 2))
        indices, distances = nearest(spots, points, min(8, 1 + len(points) // 50))
        far = distances[:, 0] > _VOID_DISTANCE
        self.spots = np.vstack([points, spots[far]])
        self._around = indices[far]
        self._sources = np.arange(len(points))
        self._weights = np.concatenate([space.weights, np.ones(far.sum())])
        self._confidence: Array | None = None
        self._finished = False

    def targets(self) -> Array:
        components = self.space.components[self._sources]
        return np.vstack([components, components[self._around].mean(axis=1)])

    def batches(self, count: int, size: int) -> Array:
        return self.rng.choice(
            len(self.spots), (count, size), p=self._weights / self._weights.sum()
        )

    def review(self, decoder: Decoder) -> None:
        """Give a stand-in to each sample that the guiding model would see in the wrong zone.

        Squared error teaches the mean of the samples around a spot, and a model, above all one
        of trees, may give the mean of unlike samples a class that none of them has. Such samples
        learn instead the neighbour of their class that the model is surest of.
        """
        ask, classes = self.space.probabilities, self.space.labels
        if ask is None or classes is None or self._finished:
            return
        missed = ask(decoder(self.points)).argmax(axis=1) != classes
        failing = np.bincount(classes, missed) > _TOLERANCE * np.bincount(classes)
        rows = np.flatnonzero(missed & failing[classes])
        if not len(rows):
            self._finished = True
            return
        if self._confidence is None:
            self._confidence = ask(self.space.components)[np.arange(len(classes)), classes]
        near = nearest(self.points[rows], self.points, _CANDIDATES)[0]
        sureness = np.where(classes[near] == classes[rows, None], self._confidence[near], -1)
        best = near[np.arange(len(rows)), sureness.argmax(axis=1)]
        self._sources[rows] = np.where(sureness.max(axis=1) < 0, rows, best)
        most = _MOST_EMPHASIS * self.space.weights[rows]
        self._weights[rows] = np.minimum(2 * self._weights[rows], most)
