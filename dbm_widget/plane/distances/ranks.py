"""How well a layout keeps neighbours."""

from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import nearest_others, row_chunks, squared_distances


def jaccard_ranks(vectors: Array, points: Array, among: Array | None = None) -> Array:
    """Each row's overlap of neighbours before and after projection; 1 is best.

    Rodrigues et al. 2019, eq. 1, with k a tenth of the candidates: the rows ``among``, or all.
    """
    among = np.arange(len(points)) if among is None else among
    if len(among) < 3:
        return np.ones(len(points))
    count = max(1, round(len(among) / 10))
    candidates = [np.asarray(space[among], np.float64) for space in (vectors, points)]
    shared = np.empty(len(points))
    for chunk in row_chunks(len(points), len(among)):
        own = np.arange(chunk.start, chunk.stop)[:, None] == among
        both = np.ones(own.shape, bool)
        for space, others in zip((vectors, points), candidates, strict=True):
            squares = squared_distances(space[chunk], others)
            squares[own] = np.inf
            near = np.zeros(own.shape, bool)
            np.put_along_axis(near, squares.argpartition(count - 1)[:, :count], True, axis=1)
            both &= near
        shared[chunk] = both.sum(axis=1)
    return shared / (2 * count - shared)


def trustworthiness(features: Any, points: Array, neighbours: int = 10) -> float:
    """Venna and Kaski's measure, as in scikit-learn, but with no n × n matrix."""
    from sklearn.metrics.pairwise import euclidean_distances

    n = len(points)
    count = min(neighbours, (n - 1) // 2)
    if count < 1:
        return 1.0
    drawn_near = nearest_others(points, count)[0]
    penalty = 0
    for chunk in row_chunks(n, n):
        squares = euclidean_distances(features[chunk], features, squared=True)
        squares[np.arange(len(squares)), np.arange(chunk.start, chunk.stop)] = np.inf
        for reach in np.take_along_axis(squares, drawn_near[chunk], axis=1).T:
            ranks = np.count_nonzero(squares < reach[:, None], axis=1) + 1
            penalty += int(np.maximum(ranks - count, 0).sum())
    return 1 - 2 * penalty / (n * count * (2 * n - 3 * count - 1))
