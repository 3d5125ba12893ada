"""A score field that needs no model: each spot is a convex blend of the nearby samples' logits.

A linear layer's answer for a blend of embeddings is the same blend of their logits. So this is the
exact map of a network's last layer, on a surface through the samples' embeddings.
"""

from contextlib import AbstractContextManager, nullcontext

import numpy as np
from scipy import sparse
from scipy.special import softmax

from dbm_widget.core.arrays import Array
from dbm_widget.data.classes import Classes
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.plane.embedding_layout import bilinear

# Saved runs are zoomed with these.
_SIDE = 128
# Gaussians of so many cells, and their weights. The wide ones fill the gaps between clusters.
_KERNELS = ((2.0, 1.0), (6.0, 0.03), (16.0, 1e-3), (40.0, 1e-5))
# A peak's weight against all that is blended at its spot, and the size of zone that needs none.
_PEAK, _FEWEST_NODES = 40.0, 6


def blend_settings() -> dict[str, object]:
    """Give the constants above to js/map/blend.ts, which blends in the same way."""
    return {"side": _SIDE, "kernels": _KERNELS, "peak": _PEAK, "fewestNodes": _FEWEST_NODES}


class BlendField:
    """Blends the (n, classes) log-probabilities of samples at (n, 2) ``points``."""

    def __init__(self, points: Array, logits: Array, classes: Classes) -> None:
        self.classes, self._columns = classes, np.arange(len(classes), dtype=np.int16)
        self._shares = bilinear(points, _SIDE).T
        rows = np.column_stack([np.ones(len(points)), logits])
        sums = _blurred(self._shares @ rows)
        # A rarely predicted class can be outvoted everywhere, so its surest sample gets a peak.
        self._peaks = np.zeros(len(points))
        lonely = _surest_without_zone(logits, sums[:, 1:].argmax(axis=1))
        self._peaks[lonely] = _PEAK * (self._shares.T @ sums[:, 0])[lonely]
        sums += self._shares[:, lonely] @ (self._peaks[lonely, None] * rows[lonely])
        self._mass, self._nodes = sums[:, 0], (sums[:, 1:] / sums[:, :1]).astype(np.float32)

    def session(self) -> AbstractContextManager[None]:
        return nullcontext()

    def answer(self, xy: Array) -> Answer:
        logits = _spline(xy) @ self._nodes
        confidence = softmax(logits, axis=1).max(axis=1)
        return Answer(self._columns[logits.argmax(axis=1)], confidence, logits, self._columns)

    def weights(self, point: Array) -> Array:
        """Find each sample's share in the blend at one point. The shares sum to 1."""
        nodes = _spline(np.reshape(point, (1, 2))).toarray().T / self._mass[:, None]
        return self._shares.T @ _blurred(nodes)[:, 0] + self._peaks * (self._shares.T @ nodes[:, 0])


def _surest_without_zone(logits: Array, zones: Array) -> Array:
    """For each class that some sample has and next to no node, the sample that is surest of it."""
    labels, confidence = logits.argmax(axis=1), logits.max(axis=1)
    order = np.lexsort((-confidence, labels))
    surest = order[np.unique(labels[order], return_index=True)[1]]
    return surest[np.bincount(zones, minlength=logits.shape[1])[labels[surest]] < _FEWEST_NODES]


def _blurred(nodes: Array) -> Array:
    """Filter (side², channels) values with the sum of the Gaussians."""
    grid = nodes.reshape(_SIDE, _SIDE, -1)
    squares = np.subtract.outer(np.arange(_SIDE), np.arange(_SIDE)) ** 2
    total = np.zeros(grid.shape)
    for width, weight in _KERNELS:
        # Subnormal floats are slow, and count for nothing beside the widest Gaussian.
        kernel = np.exp(-np.minimum(squares / (2 * width**2), 60)) / width
        total += weight * np.tensordot(kernel, kernel @ grid, 1)
    return total.reshape(nodes.shape)


def _spline(xy: Array) -> sparse.csr_array:
    """The nodes' weights at each point. A quadratic B-spline is smooth and never negative."""
    places = (xy * _SIDE - 0.5).clip(0, _SIDE - 1)
    middle = np.rint(places)
    off = (places - middle).astype(np.float32)
    weights = np.stack([(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2], axis=2)
    cells = (middle[..., None] + [-1, 0, 1]).clip(0, _SIDE - 1).astype(np.intp)
    indices = cells[:, 1, :, None] * _SIDE + cells[:, 0, None, :]
    products = weights[:, 1, :, None] * weights[:, 0, None, :]
    parts = products.ravel(), indices.ravel(), np.arange(0, indices.size + 1, 9)
    return sparse.csr_array(parts, (len(xy), _SIDE**2))
