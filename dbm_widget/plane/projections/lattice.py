"""The two maps that bend a lattice through the data: SOM and GTM (Schulz et al. 2015, §2)."""

import math

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import squared_distances
from dbm_widget.plane.placement.kernel_mapping import KernelMapping, shares
from dbm_widget.plane.projections.landmarks import coordinates, principal_axes
from dbm_widget.plane.space import Layout, Space

_EPOCHS = 30
_LAST_RADIUS = 0.6
# Draws the inverse to the prototypes. Less of it fits the rows better, but adds false zones.
_SOM_RIDGE = 0.1
_GTM_RIDGE = 1e-3


def som(space: Space, seed: int) -> Layout:
    """Kohonen's batch map. A row lies in its winner's cell, offset along the lattice."""
    from sklearn.metrics import pairwise_distances_argmin

    vectors = coordinates(space, seed)
    side = _side(len(space))
    nodes = _lattice(side)
    gaps = squared_distances(nodes, nodes)
    prototypes = _principal_sheet(vectors, nodes)
    for radius in np.geomspace(side / 4, _LAST_RADIUS, _EPOCHS):
        winners = pairwise_distances_argmin(vectors, prototypes)
        # The floor keeps a node far from every winner from dividing by zero.
        reach = np.exp(np.maximum(gaps / (-2 * radius**2), -200))
        prototypes = _neighbourhood_means(vectors, winners, reach)
    decoded = _neighbourhood_means(space.components, winners, reach)
    winners = pairwise_distances_argmin(vectors, prototypes)
    points = nodes[winners] + _offsets(vectors - prototypes[winners], prototypes, winners)
    # Prototypes are means over neighbourhoods, so their sheet shrinks from the data's rim and
    # blurs its detail. Least squares from the rows' own points undoes most of that.
    bandwidths = np.full(len(nodes), _LAST_RADIUS)
    kernels = shares(points, nodes, bandwidths)
    gram = kernels.T @ kernels + _SOM_RIDGE * np.eye(len(nodes))
    decoded += np.linalg.solve(gram, kernels.T @ (space.components - kernels @ decoded))
    return Layout(points, KernelMapping(nodes, bandwidths, decoded))


def gtm(space: Space, seed: int) -> Layout:
    """Bishop, Svensén and Williams's mixture, fitted by EM. A row lies by its posterior mean."""
    vectors = coordinates(space, seed)
    side = _side(len(space))
    nodes, bases = _lattice(side), max(side // 2, 3)
    spacing = (side - 1) / (bases - 1)
    centres, bandwidths = _lattice(bases) * spacing, np.full(bases**2, 0.8 * spacing)
    basis = shares(nodes, centres, bandwidths)
    means = _principal_sheet(vectors, nodes)
    total = (vectors**2).sum()
    variance = squared_distances(vectors, means).min(axis=1).mean() / vectors.shape[1]
    # Started sharp, the mixture would keep the folds of the flat sheet.
    variance = max(variance, 0.1 * total / len(vectors))
    for _ in range(2 * _EPOCHS):
        posterior = shares(vectors, means, np.full(len(nodes), np.sqrt(variance)))
        mass, sums = posterior.sum(axis=0), posterior.T @ vectors
        gram = basis.T * mass @ basis + _GTM_RIDGE * np.eye(bases**2)
        means = basis @ np.linalg.solve(gram, basis.T @ sums)
        error = total - 2 * (sums * means).sum() + mass @ (means**2).sum(axis=1)
        variance = max(error, 1e-6 * total) / vectors.size
    decoded = np.linalg.solve(gram, basis.T @ (posterior.T @ space.components))
    # In many dimensions a posterior sits on one node, and the node's rows would hide each other.
    offsets = _offsets(vectors - posterior @ means, means, posterior.argmax(axis=1))
    return Layout(posterior @ nodes + offsets, KernelMapping(centres, bandwidths, decoded))


def _offsets(residuals: Array, sheet: Array, winners: Array) -> Array:
    """The part of each residual that runs along the sheet at its winner, under half a cell."""
    side = math.isqrt(len(sheet))
    tangents = np.stack(np.gradient(sheet.reshape(side, side, -1), axis=(0, 1)), axis=-1)
    solvers = np.linalg.pinv(tangents.reshape(len(sheet), -1, 2), 1e-6)
    offsets = np.einsum("nad,nd->na", solvers[winners], residuals)
    return offsets / np.hypot(1, 2 * offsets)


def _side(size: int) -> int:
    return int(np.clip(np.sqrt(size / 2), 4, 24))


def _lattice(side: int) -> Array:
    return np.indices((side, side), np.float64).reshape(2, -1).T


def _principal_sheet(vectors: Array, nodes: Array) -> Array:
    """The lattice laid flat in the principal plane, with the data's spread."""
    axes = principal_axes(vectors)
    standard = (nodes - nodes.mean(axis=0)) / nodes.std(axis=0)
    return standard * (vectors @ axes).std(axis=0) @ axes.T


def _neighbourhood_means(vectors: Array, winners: Array, reach: Array) -> Array:
    sums = np.zeros((len(reach), vectors.shape[1]))
    np.add.at(sums, winners, vectors)
    return reach @ sums / (reach @ np.bincount(winners, minlength=len(reach)))[:, None]
