"""UMAP, on neighbours that the space's metric has already found."""

import warnings

import numpy as np

from dbm_widget.plane.space import Layout, Space

_NEIGHBOURS = 15


def umap(space: Space, seed: int) -> Layout:
    from umap import UMAP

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
        )
        return Layout(reducer.fit_transform(space.vectors))
