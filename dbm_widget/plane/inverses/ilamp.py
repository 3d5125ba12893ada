"""iLAMP (Amorim et al. 2012), and the local affine map that it shares with LAMP."""

from dataclasses import dataclass

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import nearest, row_chunks
from dbm_widget.plane.space import Space

_NEIGHBOURS = 20


@dataclass(frozen=True, eq=False)
class LocalAffine:
    """Moves a query by the rigid motion that best takes the sources near it to their targets.

    ``sources`` has shape (k, inputs) and ``targets`` (k, outputs). ``scale`` is the length among
    the targets of one unit among the sources.
    """

    sources: Array
    targets: Array
    neighbours: int
    scale: float

    def __call__(self, queries: Array) -> Array:
        mapped = np.empty((len(queries), self.targets.shape[1]))
        width = self.neighbours * (self.sources.shape[1] + self.targets.shape[1])
        for rows in row_chunks(len(queries), width):
            mapped[rows] = self._map(queries[rows].astype(np.float64))
        return mapped

    def _map(self, queries: Array) -> Array:
        near, distances = nearest(queries, self.sources, self.neighbours)
        weights = 1 / np.maximum(distances[:, None, :], 1e-9) ** 2
        weights /= weights.sum(axis=2, keepdims=True)
        # Measured from the nearest, sources on one spot are exactly zero, not rounding noise.
        origins = self.sources[near[:, :1]]
        sources, targets = self.sources[near] - origins, self.targets[near]
        source_mean, target_mean = weights @ sources, weights @ targets
        cross = ((sources - source_mean).transpose(0, 2, 1) * weights) @ (targets - target_mean)
        left, strengths, right = np.linalg.svd(cross, full_matrices=False)
        # Neighbours on one line say nothing of the direction across it.
        known = strengths[:, None, :] > 1e-9 * strengths[:, None, :1]
        steps = (((queries[:, None, :] - origins - source_mean) @ left) * known) @ right
        return (target_mean + self.scale * steps)[:, 0]


def ilamp(points: Array, space: Space, seed: int) -> LocalAffine:
    # A rigid motion keeps lengths, and the unit square is not in the components' units.
    spread = (points - points[0]).var(axis=0).sum()
    scale = np.sqrt(space.components.var(axis=0).sum() / spread) if spread else 0.0
    return LocalAffine(points.astype(np.float64), space.components, _NEIGHBOURS, float(scale))
