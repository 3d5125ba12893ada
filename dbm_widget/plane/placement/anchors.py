"""Place further samples on a finished layout."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.data.labels import Labels
from dbm_widget.data.samples import Samples
from dbm_widget.models.classifier import Classifier
from dbm_widget.plane.distances.neighbours import nearest, row_chunks
from dbm_widget.plane.features.basis import Basis, components_of
from dbm_widget.plane.features.guidance import LabelProbe, ask_model

_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Anchors:
    """The m distinct samples that were laid out.

    Attributes
    ----------
    basis : Basis
    rows : ndarray of shape (m,)
        Their positions in ``X``.
    vectors : ndarray of shape (m, c + len(classes))
        Their components, then the guide's columns.
    classes : tuple
        The class of each of the guide's columns.
    labels : ndarray of shape (m,), or None without a guide
    points : ndarray of shape (m, 2)
    mapping : function from vectors to points, or None to place by neighbours
    """

    basis: Basis
    rows: Array
    vectors: Array
    classes: tuple[Any, ...]
    labels: Array | None
    points: Array
    mapping: Callable[[Array], Array] | None = None

    @property
    def components(self) -> Array:
        return np.ascontiguousarray(self.vectors[:, : len(self.basis.axes)])

    def place(self, components: Array, columns: Array | None) -> Array:
        """Points for new samples. Without their guide's ``columns``, neighbours lend theirs."""
        if self.classes:
            columns = self._borrowed(components) if columns is None else columns
            components = np.hstack([components, columns])
        if self.mapping is not None:
            return np.clip(self.mapping(components), 0, 1)
        indices, distances = nearest(components, self.vectors, _NEIGHBOURS)
        around = self.points[indices]
        # A plain mean of neighbours in two clusters would fall in the void between them, so
        # only those that were drawn near the nearest count.
        gaps = np.square(around - around[:, :1]).sum(axis=2)
        usual = np.quantile(gaps, 0.3, axis=1, keepdims=True) + 1e-12
        weights = _weights(distances) * np.exp(-gaps / (2 * np.minimum(usual, 0.03**2)))
        return (weights[..., None] * around).sum(axis=1) / weights.sum(axis=1, keepdims=True)

    def _borrowed(self, components: Array) -> Array:
        indices, distances = nearest(components, self.components, _NEIGHBOURS)
        weights = _weights(distances).astype(np.float32)
        columns = self.vectors[:, len(self.basis.axes) :]
        chunks = row_chunks(len(indices), _NEIGHBOURS * len(self.classes))
        return np.vstack([np.einsum("nk,nkc->nc", weights[c], columns[indices[c]]) for c in chunks])


def _weights(distances: Array) -> Array:
    weights = 1 / (np.square(distances, dtype=np.float64) + 1e-9)
    return weights / weights.sum(axis=1, keepdims=True)


def place(
    anchors: Anchors,
    samples: Samples,
    rows: Array,
    labels: Labels | None = None,
    classifier: Classifier | None = None,
) -> Array:
    """Points for rows that were not laid out, guided by their labels or the model if given."""
    points = np.empty((len(rows), 2))
    probe = None
    if labels is not None and anchors.labels is not None and len(rows):
        probe = LabelProbe.fit(anchors.components, Labels(anchors.classes, anchors.labels))[0]
    for chunk in row_chunks(len(rows), anchors.vectors.shape[1]):
        components = components_of(samples, anchors.basis, rows[chunk])
        soft_labels = None
        if classifier is not None:
            soft_labels = ask_model(classifier, samples, rows[chunk])
        elif labels is not None and probe is not None:
            soft_labels = probe(components, Labels(labels.values, labels.codes[rows[chunk]]))
        points[chunk] = anchors.place(
            components, soft_labels.columns(anchors.classes) if soft_labels else None
        )
    return points
