"""FastMap (Faloutsos and Lin 1995), and IDMAP, which adds the Force Scheme (Tejada et al. 2003)."""

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import row_chunks, squared_distances
from dbm_widget.plane.projections.landmarks import coordinates
from dbm_widget.plane.space import Layout, Space

_PIVOT_HOPS = 5
_PASSES = 50
_MOST_TURNS = 5000
# The share of a distance's error that one turn removes, at the start and at the end.
_STEPS = (1 / 8, 1 / 400)


def fastmap(space: Space, seed: int) -> Layout:
    """Project on the line through two distant rows, and again in what that line leaves over."""
    return Layout(_fastmap(coordinates(space, seed), seed))


def idmap(space: Space, seed: int) -> Layout:
    """Lay the rows out by FastMap, and improve that by the Force Scheme (Minghim et al. 2006)."""
    return Layout(force_layout(coordinates(space, seed), seed))


def force_layout(vectors: Array, seed: int) -> Array:
    """Give IDMAP's centred points for any vectors.

    Each row in turn pushes or pulls all the others toward their true distance from it.
    """
    rng, count = np.random.default_rng(seed), len(vectors)
    passes = min(_PASSES, -(-_MOST_TURNS // count))
    turns = np.concatenate([rng.permutation(count) for _ in range(passes)])[:_MOST_TURNS]
    steps = np.geomspace(*_STEPS, len(turns))
    points = _fastmap(vectors, seed) @ [1, 1j]
    for part in row_chunks(len(turns), count):
        wanted = np.sqrt(squared_distances(vectors[turns[part]], vectors))
        for row, step, distances in zip(turns[part], steps[part], wanted, strict=True):
            offsets = points - points[row]
            points += offsets * (step * (distances / np.maximum(np.abs(offsets), 1e-12) - 1))
    points -= points.mean()
    return np.column_stack([points.real, points.imag])


def _fastmap(vectors: Array, seed: int) -> Array:
    """For vectors, the paper's cosine law is a dot product with the line between the pivots."""
    rest, points = vectors.astype(np.float64), np.zeros((len(vectors), 2))
    least = 1e-6 * np.ptp(rest, axis=0).max()
    first = second = int(np.random.default_rng(seed).integers(len(rest)))
    for axis in range(2):
        for _ in range(_PIVOT_HOPS):
            first, second = second, int(squared_distances(rest[[second]], rest).argmax())
        line = rest[second] - rest[first]
        if (length := np.linalg.norm(line)) <= least:
            break
        points[:, axis] = (rest - rest[first]) @ line / length
        rest = rest - np.outer(points[:, axis], line / length)
    return points
