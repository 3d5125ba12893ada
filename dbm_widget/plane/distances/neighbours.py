"""Exact nearest neighbours, in chunks of bounded memory."""

from collections.abc import Iterator

import numpy as np

from dbm_widget.core.arrays import Array, slices

_CELLS = 2_000_000


def squared_distances(queries: Array, vectors: Array) -> Array:
    """Shape (queries, vectors), in float64: float32 would cancel a close pair's digits."""
    from scipy.spatial.distance import cdist
    from sklearn.metrics.pairwise import euclidean_distances

    queries, vectors = np.asarray(queries, np.float64), np.asarray(vectors, np.float64)
    # A matrix product is quicker from about this many dimensions on.
    if vectors.shape[1] < 8 or not len(queries):
        return cdist(queries, vectors, "sqeuclidean")
    return euclidean_distances(queries, vectors, squared=True)


def nearest(
    queries: Array, vectors: Array, count: int, algorithm: str = "auto"
) -> tuple[Array, Array]:
    """Indices and distances of each query's ``count`` nearest vectors, nearest first."""
    from sklearn.neighbors import NearestNeighbors

    search = NearestNeighbors(n_neighbors=min(count, vectors.shape[0]), algorithm=algorithm)
    search.fit(vectors)
    distances, indices = search.kneighbors(queries)
    return indices, distances


def nearest_others(vectors: Array, count: int) -> tuple[Array, Array]:
    """The same among the vectors themselves. A row is never its own neighbour."""
    from sklearn.neighbors import NearestNeighbors

    search = NearestNeighbors(n_neighbors=min(count, len(vectors) - 1)).fit(vectors)
    distances, indices = search.kneighbors()
    return indices, distances


def row_chunks(rows: int, width: int) -> Iterator[slice]:
    """Slices that keep a (rows, width) intermediate small."""
    return slices(rows, max(1, _CELLS // max(width, 1)))
