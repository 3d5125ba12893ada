"""The stage that lays a space out in the unit square."""

from dataclasses import replace

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.custom import project_with
from dbm_widget.plane.features.subset import FEWEST_ROWS
from dbm_widget.plane.inverses.nninv import Network
from dbm_widget.plane.options import Options
from dbm_widget.plane.projections import PROJECTIONS
from dbm_widget.plane.space import Layout, Space

_MARGIN = 0.04


def with_metric(space: Space, options: Options) -> Space:
    """The space under the chosen metric."""
    if options.metric == "blend" or len(space) < FEWEST_ROWS:
        return space
    if space.labels is None:
        raise ValueError(
            f"metric={options.metric!r} measures how classes change, so it needs a guide. Pass y "
            "or a trained model, and leave guide='auto'."
        )
    from dbm_widget.plane.distances.fisher import fisher_metric

    probabilities = space.probabilities if options.metric == "fisher" else None
    metric = fisher_metric(space.components, space.labels, probabilities, options.seed)
    return replace(space, vectors=space.components, metric=metric)


def project(space: Space, options: Options) -> Layout:
    if not isinstance(options.projection, str):
        return project_with(options.projection, space)
    if len(space) < FEWEST_ROWS:
        return _principal_plane(space)
    layout = PROJECTIONS[options.projection](space, options.seed)
    if not np.isfinite(layout.points).all():
        raise ValueError(
            f"projection={options.projection!r} broke down on these samples and gave NaN. "
            "Try another, such as 'auto' or 'pca'."
        )
    return layout


def _principal_plane(space: Space) -> Layout:
    # At full weight the guide would draw each class of so few samples as one dot.
    vectors = space.vectors.copy()
    vectors[:, space.components.shape[1] :] /= 3
    mean = vectors.mean(axis=0)
    _, strengths, directions = np.linalg.svd(vectors - mean, full_matrices=False)
    rank = min(2, int((strengths > 1e-5 * strengths[0]).sum()))
    axes = np.zeros((2, len(mean)), np.float32)
    axes[:rank] = directions[:rank]
    return Layout((vectors - mean) @ axes.T, Network((axes,), (mean,)))


def into_square(points: Array) -> tuple[Array, Array, Array]:
    """Points inside the unit square, and the ``origin`` and ``extent`` that undo the move."""
    points = np.asarray(points, np.float64)
    low, high = points.min(axis=0), points.max(axis=0)
    extent = np.where(high > low, high - low, 1.0) / (1 - 2 * _MARGIN)
    origin = (low + high - extent) / 2
    return (points - origin) / extent, origin, extent
