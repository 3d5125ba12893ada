"""Coordinates from distances to a few rows, for methods too costly to run on every pair."""

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import squared_distances
from dbm_widget.plane.space import Euclidean, Space

# Each pair costs several calls of the model, so many rows get fewer landmarks.
_METRIC_PAIRS = 320_000
_METRIC_LANDMARKS = (64, 128)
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
    vectors = space.vectors.astype(np.float64)
    if not isinstance(space.metric, Euclidean):
        vectors = np.hstack([vectors, _further_axes(space, seed)])
    return np.pad(vectors - vectors.mean(axis=0), ((0, 0), (0, max(0, 2 - vectors.shape[1]))))


def principal_axes(vectors: Array) -> Array:
    """The two directions of most variance, as columns."""
    centred = vectors - vectors.mean(axis=0)
    return np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]


def _further_axes(space: Space, seed: int) -> Array:
    """Columns that hold what the metric adds to the plain distances."""
    landmarks = _from_every_class(space, seed)
    wanted = space.metric.between(np.arange(len(space)), landmarks)
    squares = squared_distances(space.vectors, space.vectors[landmarks])
    added = np.sqrt(np.maximum(wanted**2 - squares, 0))
    axes = classical_scaling(added, landmarks, _METRIC_DIMENSIONS)
    # No flat space has exactly these distances, so past some point more axes make them worse.
    errors = [np.abs(np.sqrt(squares) - wanted).sum()]
    for axis in axes.T:
        squares += (axis[:, None] - axis[landmarks]) ** 2
        errors.append(np.abs(np.sqrt(squares) - wanted).sum())
    return axes[:, : np.argmin(errors)]


def _from_every_class(space: Space, seed: int) -> Array:
    """Landmarks that start with one row of each class: a class without one gets no axis."""
    rows = np.random.default_rng(seed).permutation(len(space))
    later = np.ones(len(rows), bool)
    if space.labels is not None:
        later[np.unique(space.labels[rows], return_index=True)[1]] = False
    count = np.clip(_METRIC_PAIRS // len(rows), *_METRIC_LANDMARKS)
    return rows[np.argsort(later, kind="stable")[:count]]
