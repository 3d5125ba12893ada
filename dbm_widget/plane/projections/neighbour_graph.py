"""The default projection: UMAP's objective, minimised in plain NumPy so that nothing compiles.

umap-learn visits one edge at a time, which needs compiled code. Here each step moves all points at
once, by the pull of every edge and the push of a few random others. Points are complex numbers.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from dbm_widget.core.arrays import Array
from dbm_widget.plane.projections.spreading import spread
from dbm_widget.plane.space import Layout, Space

_NEIGHBOURS = 14
_STEPS = 200
# Each step pushes a point away from twice this many others, with this weight in all.
_OTHERS, _REPULSION = 12, 2.4
# The repulsion grows over this share of the steps, so that clusters gather before they unfold.
_GENTLE_START = 0.4
_MOMENTUM = 0.7
# Bounds the push between two points that all but coincide.
_SOFTENING = 0.1


def neighbour_graph(space: Space, seed: int) -> Layout:
    rng = np.random.default_rng(seed)
    edges = _fuzzy_graph(*space.metric.neighbours(_NEIGHBOURS))
    spots = _minimise(edges, _principal_start(space.vectors, rng), rng)
    points = np.column_stack([spots.real, spots.imag]).astype(np.float64)
    # Guided classes shrink to specks with wide voids between them.
    return Layout(points if space.labels is None else spread(points, space.weights))


def _fuzzy_graph(indices: Array, distances: Array) -> sparse.csr_array:
    """The symmetric edge weights of McInnes, Healy and Melville (2018), §3.1."""
    count, width = indices.shape
    beyond = distances - distances[:, :1]
    scales = beyond.mean(axis=1, keepdims=True) + 1e-12
    for _ in range(12):  # Until each row's weights add up to log₂ k.
        sums = np.exp(-beyond / scales).sum(axis=1, keepdims=True)
        scales *= (np.log2(width + 1) / sums).clip(0.5, 2)
    starts = np.arange(0, indices.size + 1, width)
    weights = np.exp(-beyond / scales).astype(np.float32)
    graph = sparse.csr_array((weights.ravel(), indices.ravel(), starts), (count, count))
    return (graph + graph.T - graph * graph.T).tocsr()


def _principal_start(vectors: Array, rng: np.random.Generator) -> Array:
    """Guidance cuts the graph into parts, which a spectral start could not arrange."""
    centred = np.pad(vectors - vectors.mean(axis=0), ((0, 0), (0, 1))).astype(np.float64)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, -2:]
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), [0, 1]])
    spots = centred @ (axes @ [1j, 1])
    noise = rng.normal(0, 0.01, (len(spots), 2)) @ [1, 1j]
    return (4 * spots / (spots.std() or 1) + noise).astype(np.complex64)


def _minimise(edges: sparse.csr_array, spots: Array, rng: np.random.Generator) -> Array:
    count, degrees = len(spots), np.diff(edges.indptr)
    masses = np.add.reduceat(edges.data, edges.indptr[:-1])
    velocity = np.zeros_like(spots)
    for step in range(_STEPS):
        done = step / _STEPS
        gaps = spots.take(edges.indices) - spots.repeat(degrees)
        gaps *= edges.data / (1 + _squared(gaps))
        force = np.add.reduceat(gaps, edges.indptr[:-1]) / masses
        order = rng.permutation(count)
        strength = _REPULSION * min(0.1 + done / _GENTLE_START, 1)
        force[order] += np.float32(strength / (2 * _OTHERS)) * _pushes(spots[order])
        velocity = _MOMENTUM * velocity + force
        spots = spots + (1 - done) * velocity
    return spots


def _pushes(spots: Array) -> Array:
    """The push on each of these shuffled points from the few before and after it."""
    count = len(spots)
    gaps = spots - sliding_window_view(np.resize(spots, count + _OTHERS), count)[1:]
    squares = _squared(gaps)
    gaps *= 1 / ((_SOFTENING + squares) * (1 + squares))
    pushes = gaps.sum(axis=0)
    for shift, row in enumerate(gaps, 1):
        pushes -= np.roll(row, shift)
    return pushes


def _squared(gaps: Array) -> Array:
    return np.square(gaps.real) + np.square(gaps.imag)
