"""Coordinates from distances to a few rows, for methods too costly to run on every pair."""

import numpy as np

from dbm_widget.inputs.arrays import Array
from dbm_widget.plane.space import Euclidean, Space

_METRIC_LANDMARKS = 100
_METRIC_DIMENSIONS = 30


def pick_landmarks(size: int, most: int, seed: int) -> Array:
    """Up to ``most`` random rows, in order."""
    return np.sort(np.random.default_rng(seed).permutation(size)[:most])


def classical_scaling(distances: Array, landmarks: Array, dimensions: int = 2) -> Array:
    """Landmark MDS (de Silva and Tenenbaum), from each row's distances to the landmark rows.

    A dimension that the distances do not fill is left at zero.
    """
    squares = distances.astype(np.float64) ** 2
    squares -= squares[landmarks].mean(axis=0)
    products = -0.5 * (squares - squares.mean(axis=1, keepdims=True))
    values, axes = np.linalg.eigh(products[landmarks])
    values, axes = values[::-1][:dimensions], axes[:, ::-1][:, :dimensions]
    filled = values > 1e-9 * values[0]
    points = products @ (axes[:, filled] / np.sqrt(values[filled]))
    return np.pad(points, ((0, 0), (0, dimensions - points.shape[1])))


def coordinates(space: Space, seed: int) -> Array:
    """Centred vectors, in two dimensions or more, whose plain distances follow the metric.

    This is how the Fisher metric reaches the methods that need vectors.
    """
    if isinstance(space.metric, Euclidean):
        vectors = space.vectors.astype(np.float64)
    else:
        landmarks = pick_landmarks(len(space), _METRIC_LANDMARKS, seed)
        distances = space.metric.between(np.arange(len(space)), landmarks)
        # The last axes of a few landmarks are noise, which placing the other rows would magnify.
        dimensions = min(_METRIC_DIMENSIONS, len(landmarks) // 3)
        vectors = classical_scaling(distances, landmarks, dimensions)
    return np.pad(vectors - vectors.mean(axis=0), ((0, 0), (0, max(0, 2 - vectors.shape[1]))))


def principal_axes(vectors: Array) -> Array:
    """The two directions of most variance, as columns."""
    centred = vectors - vectors.mean(axis=0)
    return np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
