"""Projection by Clustering (Paulovich and Minghim 2006): lay out clusters, then each one's rows."""

import math

import numpy as np

from dbm_widget.plane.projections.landmarks import coordinates
from dbm_widget.plane.projections.mds import least_stress
from dbm_widget.plane.space import Layout, Space

# The width of the centroids' layout over that of the widest cluster, as its authors set it.
_CLUSTER_FACTOR = 4.5


def by_clustering(space: Space, seed: int) -> Layout:
    from sklearn.cluster import BisectingKMeans

    vectors = coordinates(space, seed)
    clusters = BisectingKMeans(
        math.isqrt(len(space)), bisecting_strategy="largest_cluster", random_state=seed
    ).fit(vectors)
    centres = least_stress(clusters.cluster_centers_)
    offsets = np.zeros((len(space), 2))
    for cluster in np.unique(clusters.labels_):
        members = clusters.labels_ == cluster
        offsets[members] = least_stress(vectors[members])
    room = np.ptp(centres, axis=0).max() / _CLUSTER_FACTOR
    shrink = room / max(np.ptp(offsets, axis=0).max(), room)
    return Layout(centres[clusters.labels_] + shrink * offsets)
