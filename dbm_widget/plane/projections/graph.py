"""The neighbour graph, and distances along it."""

from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import nearest
from dbm_widget.plane.space import Space

_BRIDGES = 3


def connected_graph(space: Space, count: int) -> Any:
    """A symmetric sparse matrix of distances to each row's neighbours, bridged into one piece."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    indices, distances = space.metric.neighbours(count)
    first = np.repeat(np.arange(len(space)), indices.shape[1])
    second, lengths = indices.ravel(), distances.ravel().astype(np.float64)
    while True:
        # A sparse matrix reads a zero as no edge.
        graph = csr_matrix((np.maximum(lengths, 1e-9), (first, second)), shape=(len(space),) * 2)
        count, pieces = connected_components(graph, directed=False)
        if count == 1:
            return graph.maximum(graph.T)
        for piece in range(count):
            inner, outer = _bridges(space.vectors, pieces, piece)
            first, second = np.append(first, inner), np.append(second, outer)
            lengths = np.append(lengths, space.metric.between(inner, outer).diagonal())


def geodesics(space: Space, count: int, landmarks: Array) -> Array:
    """Shortest paths through each row's ``count`` neighbours, of shape (n, landmarks)."""
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(connected_graph(space, count), indices=landmarks).T


def _bridges(vectors: Array, pieces: Array, piece: int) -> tuple[Array, Array]:
    """The closest pair of rows between this piece and each of the pieces nearest to it."""
    inside, outside = np.flatnonzero(pieces == piece), np.flatnonzero(pieces != piece)
    partners, gaps = nearest(vectors[outside], vectors[inside], 1)
    order = np.argsort(gaps[:, 0], kind="stable")
    firsts = np.unique(pieces[outside[order]], return_index=True)[1]
    best = order[np.sort(firsts)[:_BRIDGES]]
    return inside[partners[best, 0]], outside[best]
