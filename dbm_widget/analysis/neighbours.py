"""Which real samples are alike, by a measure that the labels have had no part in.

A guided layout draws a mislabelled sample among the class that it was given. So neighbours are
found in the principal components, or in the features on real axes. A plane with neither lays out
embeddings, and there they are found among a frame's homes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from dbm_widget.core.arrays import Array
from dbm_widget.data.samples import Samples
from dbm_widget.plane.distances.neighbours import nearest
from dbm_widget.plane.features.basis import components_of
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.plane.neighborhood import Hit, far_apart, scene_hit
from dbm_widget.run.store import RunStore

_NEIGHBOURS = 10
# Only so many samples can be others' neighbours in a graph, which keeps the search linear.
MOST_CANDIDATES = 5000


@dataclass(eq=False)
class _Found:
    """What holds for every frame on a plane."""

    plane: FittedPlane
    vectors: Array
    graph: sparse.csr_array | None = None


_FOUND: WeakKeyDictionary[RunStore, _Found] = WeakKeyDictionary()
_HITS: WeakKeyDictionary[RunStore, tuple[Array, Hit | None]] = WeakKeyDictionary()


def neighbour_vectors(store: RunStore) -> Array | None:
    """Give the vectors among which neighbours are found, or None if those are a frame's homes."""
    found = _found(store)
    return None if found is None else found.vectors


def neighbour_weights(store: RunStore, epochs: Sequence[int]) -> sparse.csr_array:
    """Weigh each sample's neighbours, as an (n, n) matrix whose rows sum to 1.

    Where the samples move from frame to frame, this is the mean over ``epochs``. A sample with no
    known neighbours stands for them itself.
    """
    found = _found(store)
    if found is None:
        graphs = [_graph(store.run[epoch].homes) for epoch in epochs]
        return sum(graphs[1:], graphs[0]) / len(graphs)
    if found.graph is None:
        found.graph = _graph(found.vectors)
    return found.graph


def cluster_warning(store: RunStore) -> str | None:
    """Say so if the layout keeps the classes far better apart than the data does."""
    plane, scene = store.plane, store.scene
    if scene.guide is None:
        return None
    if _HITS.get(store, (None,))[0] is not scene.points:
        _HITS[store] = scene.points, scene_hit(plane, scene.points, scene.truth, store.samples)
    if (hit := _HITS[store][1]) is None or not far_apart(hit, scene.truth):
        return None
    return (
        f"The layout made these clusters: {hit[1]:.0%} of a sample's neighbours share its label "
        f"here, but only {hit[0]:.0%} do in the data."
    )


def _found(store: RunStore) -> _Found | None:
    plane, found = store.plane, _FOUND.get(store)
    if plane.anchors is None and plane.axes is None:
        return None
    if found is None or found.plane is not plane:
        found = _FOUND[store] = _Found(plane, _vectors(plane, store.scene.points, store.samples))
    return found


def _vectors(plane: FittedPlane, homes: Array, samples: Samples | None) -> Array:
    """One vector a sample, and NaN for those whose components a file does not hold."""
    if plane.axes is not None:
        # With one feature, the second coordinate is only jitter.
        features = homes[:, : 1 if plane.axes[1] is None else 2]
        return features / np.maximum(features.std(axis=0), 1e-12)
    anchors, keys, form = plane.anchors, plane.keys, plane.inverse.form
    assert anchors is not None
    assert keys is not None
    vectors = None
    if np.array_equal(plane.points, homes):
        order = np.argsort(keys[anchors.rows])
        known = keys[anchors.rows][order]
        match = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        vectors = anchors.components[order[match]]
        vectors[known[match] != keys] = np.nan
    if samples is not None and (vectors is None or np.isnan(vectors[:, 0]).any()):
        return components_of(Samples(form.conform(samples.data), form), anchors.basis)
    # Samples that were placed on another set's plane were not guided there by their labels.
    return homes if vectors is None else vectors


def _graph(vectors: Array) -> sparse.csr_array:
    count = len(vectors)
    known = np.flatnonzero(~np.isnan(vectors[:, 0]))
    candidates = np.sort(np.random.default_rng(0).permutation(known)[:MOST_CANDIDATES])
    each = min(_NEIGHBOURS, len(candidates) - 1)
    if each < 1:
        return sparse.csr_array(sparse.identity(count))
    found = candidates[nearest(vectors[known], vectors[candidates], each + 1)[0]]
    # Among duplicates, a sample need not be the first of its own neighbours.
    itself_last = np.argsort(found == known[:, None], axis=1, kind="stable")
    neighbours = np.repeat(np.arange(count)[:, None], each, axis=1)
    neighbours[known] = np.take_along_axis(found, itself_last[:, :each], axis=1)
    weights = np.arange(1, each + 1) ** -0.5
    parts = np.tile(weights / weights.sum(), count), neighbours.ravel(), np.arange(count + 1) * each
    return sparse.csr_array(parts, shape=(count, count))
