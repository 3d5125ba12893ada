"""Rapid Sammon (Pekalska et al. 1999): Sammon's mapping of landmarks, extended to every row."""

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import squared_distances
from dbm_widget.plane.projections.landmarks import coordinates, pick_landmarks, principal_axes
from dbm_widget.plane.space import Layout, Space

_LANDMARKS = 500
_MOST_STEPS = 200


def rapid_sammon(space: Space, seed: int) -> Layout:
    """Place each row by the linear map that takes the landmarks' distances to their points."""
    vectors = coordinates(space, seed)
    landmarks = pick_landmarks(len(vectors), _LANDMARKS, seed)
    distances = np.sqrt(squared_distances(vectors, vectors[landmarks]))
    mapping = np.linalg.lstsq(distances[landmarks], _sammon(vectors[landmarks]), rcond=1e-10)[0]
    return Layout(distances @ mapping)


def _sammon(vectors: Array) -> Array:
    """Minimise Σ (drawn - given)² / given, starting from the principal plane."""
    from scipy.optimize import minimize
    from scipy.spatial.distance import pdist, squareform

    given = pdist(vectors)
    weights = 1 / np.maximum(given, 1e-6 * given.max())

    def stress(flat: Array) -> tuple[float, Array]:
        points = flat.reshape(-1, 2)
        drawn = pdist(points)
        errors = drawn - given
        pulls = squareform(2 * weights * errors / np.maximum(drawn, 1e-12))
        slope = pulls.sum(axis=1)[:, None] * points - pulls @ points
        return weights @ errors**2, slope.ravel()

    start = (vectors @ principal_axes(vectors)).ravel()
    found = minimize(stress, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_STEPS})
    return found.x.reshape(-1, 2)
