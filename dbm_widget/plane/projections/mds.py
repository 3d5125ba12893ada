"""Multidimensional scaling by scikit-learn's SMACOF, on landmarks once there are many samples."""

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import row_chunks, squared_distances
from dbm_widget.plane.projections.landmarks import coordinates, pick_landmarks, principal_axes
from dbm_widget.plane.space import Layout, Space

_LANDMARKS = 500
_PLACING_STEPS = 30


def mds(space: Space, seed: int, *, metric: bool = True) -> Layout:
    vectors = coordinates(space, seed)
    landmarks = pick_landmarks(len(vectors), _LANDMARKS, seed)
    points = np.empty((len(vectors), 2))
    points[landmarks] = anchors = least_stress(vectors[landmarks], metric=metric)
    others = np.setdiff1d(np.arange(len(vectors)), landmarks)
    if len(others):
        points[others] = _place(vectors[others], vectors[landmarks], anchors, metric)
    return Layout(points)


def least_stress(vectors: Array, *, metric: bool = True) -> Array:
    """Centred 2-D points whose distances, or just the order of those, follow the vectors'."""
    from scipy.spatial.distance import pdist, squareform
    from sklearn.manifold import smacof

    start = (vectors - vectors.mean(axis=0)) @ principal_axes(vectors)
    if len(vectors) <= 3 or not start.any():
        return start
    distances = squareform(pdist(vectors))
    points, _ = smacof(distances, metric=metric, init=start, n_init=1, max_iter=100, random_state=0)
    return points - points.mean(axis=0)


def _place(vectors: Array, landmarks: Array, anchors: Array, metric: bool) -> Array:
    """Lower each row's stress against the landmarks, which stay at their anchors."""
    from scipy.spatial.distance import pdist

    # Non-metric scaling keeps only the order: a distance stands for the drawn one of equal rank.
    given, drawn = np.sort(pdist(landmarks)), np.sort(pdist(anchors))
    placed = np.empty((len(vectors), 2))
    for rows in row_chunks(len(vectors), 8 * len(landmarks)):
        wanted = np.sqrt(squared_distances(vectors[rows], landmarks))
        points = anchors[wanted.argmin(axis=1)]
        if not metric:
            wanted = np.interp(wanted, given, drawn)
        for _ in range(_PLACING_STEPS):
            ratios = wanted / np.maximum(np.sqrt(squared_distances(points, anchors)), 1e-6)
            points = (points * ratios.sum(axis=1)[:, None] - ratios @ anchors) / len(anchors)
        placed[rows] = points
    return placed
