"""scikit-learn's t-SNE, on neighbours that the space's metric has already found."""

import numpy as np

from dbm_widget.plane.projections.landmarks import principal_axes
from dbm_widget.plane.space import Layout, Space

_PERPLEXITY = 20


def tsne(space: Space, seed: int) -> Layout:
    from scipy.sparse import csr_matrix
    from sklearn.manifold import TSNE

    size = len(space)
    perplexity = min(_PERPLEXITY, (size - 2) // 3)
    indices, distances = space.metric.neighbours(3 * perplexity + 1)
    # It expects each row to list itself first.
    indices = np.hstack([np.arange(size)[:, None], indices])
    distances = np.pad(distances, ((0, 0), (1, 0)))
    starts = np.arange(size + 1) * indices.shape[1]
    graph = csr_matrix((distances.ravel(), indices.ravel(), starts), shape=(size, size))
    vectors = np.pad(space.vectors, ((0, 0), (0, 1)))
    start = vectors @ principal_axes(vectors)
    # The noise lets samples that lie on one line leave it.
    start = start / start[:, 0].std() + np.random.default_rng(seed).normal(0, 0.01, start.shape)
    reducer = TSNE(
        perplexity=perplexity,
        metric="precomputed",
        init=(1e-4 * start).astype(np.float32),
        max_iter=750,
        random_state=seed,
    )
    return Layout(np.asarray(reducer.fit_transform(graph)))
