"""UMAP, on neighbours that the space's metric has already found."""

import warnings

import numpy as np

from dbm_widget.core.settings import start_numba
from dbm_widget.plane.projections.spreading import spread
from dbm_widget.plane.space import Layout, Space

_NEIGHBOURS = 15


def umap(space: Space, seed: int) -> Layout:
    start_numba()
    from umap.umap_ import UMAP

    # Left to find neighbours itself, UMAP spends a minute or two compiling its search.
    indices, distances = space.metric.neighbours(_NEIGHBOURS - 1)
    own = np.arange(len(space))[:, None]
    neighbours = (
        np.hstack([own, indices]).astype(np.int32),
        np.hstack([np.zeros_like(own), distances]).astype(np.float32),
    )
    with warnings.catch_warnings():
        # Its warnings are about its own transform and threads, which the plane does not use.
        warnings.simplefilter("ignore")
        reducer = UMAP(
            n_neighbors=neighbours[0].shape[1],
            precomputed_knn=neighbours,
            random_state=seed,
            n_epochs=200,
            # Looser clusters than by default: the inverse has to tell their samples apart.
            min_dist=0.3,
            # Guidance cuts the graph into parts, which a spectral start cannot arrange.
            init="pca" if space.vectors.shape[1] > 1 else "random",
        )
        if "compatibility_layout" in reducer.get_params():
            # The newer optimiser compiles for 20 s more on first use, and is no more faithful here.
            reducer.set_params(compatibility_layout=True)
        points = reducer.fit_transform(space.vectors)
    # Guided classes shrink to specks with wide voids between them.
    return Layout(points if space.labels is None else spread(points, space.weights))
