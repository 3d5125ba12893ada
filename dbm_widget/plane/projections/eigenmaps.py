"""scikit-learn's projections that solve an n × n eigenproblem, on landmarks past 1,500 rows."""

from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import nearest_others, row_chunks
from dbm_widget.plane.placement.kernel_mapping import fit_kernel_mapping
from dbm_widget.plane.projections.graph import connected_graph
from dbm_widget.plane.projections.landmarks import coordinates, pick_landmarks
from dbm_widget.plane.space import Euclidean, Layout, Space

_LANDMARKS = 1500
_NEIGHBOURS = 12
_TANGENT_NEIGHBOURS = 30


def kernel_pca(space: Space, seed: int, *, kernel: str) -> Layout:
    from sklearn.decomposition import KernelPCA

    vectors = coordinates(space, seed)
    gamma = 0.5 / vectors.var(axis=0).sum()
    reducer = KernelPCA(2, kernel=kernel, gamma=gamma, degree=2, random_state=seed)
    return _project(reducer, vectors, pick_landmarks(len(vectors), _LANDMARKS, seed))


def lle(space: Space, seed: int, *, method: str) -> Layout:
    from sklearn.manifold import LocallyLinearEmbedding

    vectors = coordinates(space, seed)
    landmarks = pick_landmarks(len(vectors), _LANDMARKS, seed)
    count = min(_NEIGHBOURS, len(space) - 2)
    if method in ("hessian", "ltsa"):
        count = min(_TANGENT_NEIGHBOURS, max(count, len(space) // 10))
        landmarks = _well_held(vectors, landmarks, count)
    reducer = LocallyLinearEmbedding(
        n_neighbors=count,
        method=method,
        eigen_solver="dense",  # ARPACK fails on the singular matrix that separate clusters give.
    )
    return _project(reducer, vectors, landmarks)


def spectral(space: Space, seed: int) -> Layout:
    """Laplacian eigenmaps."""
    from sklearn.manifold import spectral_embedding

    vectors = coordinates(space, seed)
    landmarks = pick_landmarks(len(space), _LANDMARKS, seed)
    some = vectors[landmarks]
    graph = connected_graph(Space(some, some, Euclidean(some)), max(5, len(some) // 10))
    anchors = spectral_embedding(graph.sign(), n_components=2, random_state=seed)
    if len(landmarks) == len(space):
        return Layout(anchors)
    points = fit_kernel_mapping(some, anchors, seed)(vectors)
    points[landmarks] = anchors
    return Layout(points)


def _well_held(vectors: Array, landmarks: Array, count: int) -> Array:
    """Without the rows that are in few neighbourhoods.

    The tangent methods tie a row down only through the neighbourhoods that it is in. A loose one
    takes an axis to itself, and all the others shrink to a dot.
    """
    while True:
        indices, _ = nearest_others(vectors[landmarks], count)
        held = np.bincount(indices.ravel(), minlength=len(landmarks)) > count // 6
        if held.all() or held.sum() <= count + 1:
            return landmarks
        landmarks = landmarks[held]


def _project(reducer: Any, vectors: Array, landmarks: Array) -> Layout:
    points = np.empty((len(vectors), 2))
    points[landmarks] = reducer.fit_transform(vectors[landmarks])
    others = np.setdiff1d(np.arange(len(vectors)), landmarks)
    for rows in row_chunks(len(others), len(landmarks)):
        points[others[rows]] = reducer.transform(vectors[others[rows]])
    return Layout(points)
