"""Lay samples out by their embeddings, starting from where the frame before had them."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, sparse
from scipy.special import softmax
from scipy.stats import rankdata

from dbm_widget.core.arrays import Array, slices, spread_rows
from dbm_widget.plane.distances.neighbours import nearest

_COMPONENTS = 32
_NEIGHBOURS = 15
# Neighbours are sought among this many samples, which keeps the cost linear.
_MOST_ANCHORS = 4000
# The weight of √p beside the components, whose unit is the usual distance to a 15th neighbour.
_SCORES = 4.0

_FIRST_STEPS, _STEPS = 240, 80
_MARGIN = 0.03
_GRID = 96
# A link longer than this pulls no harder, so a few stray neighbours do not drag a sample away.
_LINK = 0.03
# A link between two predicted classes is weaker, but there, so that confused classes touch.
_ACROSS = 0.25
# Crowding is felt at a fine and a coarse scale: (blur in cells, strength).
_PRESSURES = ((1.3, 1.5e-4), (3.0, 1e-4), (8.0, 5e-4))
# The variance of a layout that fills the square.
_ROOMY = 0.13
_GRAVITY = 0.003
# How strongly a sample is drawn to the depth in its zone that its margin calls for.
_DEPTH = 0.18
# The tie to the frame before lets clusters form early in training and stay put late. It is cut
# for a sample whose prediction changed, slackens as its √p changes by more than _CALM, and
# slackens for all as more than the share _RESTLESS of the predictions change.
_INERTIA, _CALM, _RESTLESS = 0.7, 0.3, 0.2


@dataclass(frozen=True, eq=False)
class Previous:
    """The frame before: its (n, 2) points and its (n, classes) logits."""

    points: Array
    logits: Array


def lay_out(embeddings: Array | None, logits: Array, previous: Previous | None, seed: int) -> Array:
    """Find (n, 2) points in the unit square. Without ``embeddings``, the scores are laid out."""
    roots = np.sqrt(softmax(logits, axis=1))
    if embeddings is None:
        embeddings = logits - logits.mean(axis=1, keepdims=True)
    anchors = np.arange(len(embeddings))
    if len(anchors) > _MOST_ANCHORS:
        anchors = np.random.default_rng(seed).permutation(anchors)[:_MOST_ANCHORS]
    components = _reduced(embeddings, anchors, seed)
    some = components[spread_rows(len(components), 300)]
    unit = np.median(nearest(some, components[anchors], _NEIGHBOURS + 1)[1][:, -1])
    unit = max(unit, 1e-3 * components.std()) or 1.0
    vectors = np.hstack([components / unit, _SCORES * _reduced(roots, anchors, seed)])
    links = _links(vectors.astype(np.float32), anchors)
    ranked = np.sort(logits, axis=1)[:, -2:]
    sureness = logits.argmax(axis=1), ranked[:, -1] - ranked[:, 0]
    if previous is None:
        return optimise(links, *sureness, _first_guess(vectors, anchors, seed), _FIRST_STEPS, 0)
    changes = np.linalg.norm(roots - np.sqrt(softmax(previous.logits, axis=1)), axis=1)
    kept = sureness[0] == previous.logits.argmax(axis=1)
    calm = np.exp(-np.square((1 - kept.mean()) / _RESTLESS) / 2)
    own = kept * np.exp(-np.square(changes / _CALM) / 2)
    steps = round(calm * _STEPS + (1 - calm) * _FIRST_STEPS)
    return optimise(links, *sureness, previous.points, steps, _INERTIA * calm * own[:, None])


def optimise(
    links: sparse.csr_array,
    labels: Array,
    margins: Array,
    start: Array,
    steps: int,
    inertia: Array | float,
) -> Array:
    """Pull linked samples together, against the pressure of crowding and a tie to their start.

    No step is random and all happen inside the unit square. So a layout whose links have not
    changed stays still, needs no aligning with the last, and cannot be squeezed by a far cluster.
    """
    points, velocity = start.copy(), np.zeros_like(start)
    rows = np.repeat(np.arange(len(start)), np.diff(links.indptr))
    strengths = links.data * np.where(labels[rows] == labels[links.indices], 1, _ACROSS)
    pulls, ranks = links.copy(), rankdata(margins).astype(np.intp) - 1
    for step in range(steps):
        if step % 8 == 0:
            spots = (points @ [1, 1j]).astype(np.complex64)
            pulls.data = strengths / (_LINK + np.abs(spots[rows] - spots[links.indices]))
            pulls.data /= np.bincount(rows, pulls.data)[rows]
            deeper = _to_depth(points, labels, ranks) * _DEPTH * min(3 * step / steps, 1)
        force = pulls @ points - points + _pressure(points) + deeper
        force += _GRAVITY * (0.5 - points) + inertia * (start - points)
        velocity = 0.6 * velocity + 0.7 * force
        points += velocity
        # A soft wall, so that samples do not line up along the border.
        points -= 0.3 * (points - points.clip(2 * _MARGIN, 1 - 2 * _MARGIN))
        points = points.clip(_MARGIN, 1 - _MARGIN)
    return points


def _pressure(points: Array) -> Array:
    """The push on each sample, down the slope of the density."""
    weights = bilinear(points, _GRID)
    counts = (weights.T @ np.full(len(points), _GRID**2 / len(points))).reshape(_GRID, _GRID)
    fine, *coarse = (
        strength * np.log(_blur(cells) @ counts.astype(np.float32) @ _blur(cells).T + 0.5)
        for cells, strength in _PRESSURES
    )
    # Samples with no clusters among them hold each other tightly, and need more to fill the square.
    huddle = np.clip(_ROOMY / max(points.var(axis=0).sum(), 1e-9), 1, 4)
    up, across = np.gradient(fine + huddle * sum(coarse), 1 / _GRID)
    return -(weights @ np.column_stack([across.ravel(), up.ravel()]))


@cache
def _blur(cells: float) -> Array:
    """A Gaussian filter along one side of the grid, as a matrix."""
    return ndimage.gaussian_filter1d(np.eye(_GRID, dtype=np.float32), cells, 0, truncate=3)


def _to_depth(points: Array, labels: Array, ranks: Array) -> Array:
    """The move that would give each sample the same rank by depth in its zone as by margin."""
    columns, rows = (points * _GRID).astype(np.intp).T
    zones = np.full((_GRID, _GRID), -1)
    zones[rows, columns] = labels
    zones = zones[tuple(ndimage.distance_transform_edt(zones < 0, return_indices=True)[1])]
    inside = ndimage.maximum_filter(zones, 3) == ndimage.minimum_filter(zones, 3)
    if inside.all():
        return np.zeros_like(points)
    depth = ndimage.gaussian_filter(ndimage.distance_transform_edt(inside), 1)
    up, across = np.gradient(depth)
    own = bilinear(points, _GRID) @ np.column_stack([a.ravel() for a in (across, up, depth)])
    moves = own[:, :2] * (np.sort(own[:, 2])[ranks] - own[:, 2])[:, None] / _GRID
    # A zone goes where its samples go, so a push on all of them would only drive it off.
    sizes = np.bincount(labels)[labels]
    return moves - np.column_stack([np.bincount(labels, axis)[labels] / sizes for axis in moves.T])


def bilinear(points: Array, side: int) -> sparse.csr_array:
    """Share each point among the four nearest cells of a grid, whose row 0 is the lowest y."""
    places = (points * side - 0.5).clip(0, side - 1.001)
    cells = places.astype(np.intp)
    x, y = (places - cells).T
    weights = np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])
    indices = (cells[:, 1] * side + cells[:, 0])[:, None] + [0, 1, side, side + 1]
    starts = np.arange(0, weights.size + 1, 4)
    return sparse.csr_array((weights.ravel(), indices.ravel(), starts), (len(points), side**2))


def _reduced(rows: Array, anchors: Array, seed: int, count: int = _COMPONENTS) -> Array:
    """The leading principal components, as the anchors give them."""
    from sklearn.utils.extmath import randomized_svd

    mean = rows[anchors].mean(axis=0)
    if rows.shape[1] <= count:
        return rows - mean
    count = min(count, len(anchors))
    axes = randomized_svd(rows[anchors] - mean, count, n_iter=2, random_state=seed)[2]
    return np.vstack([(rows[part] - mean) @ axes.T for part in slices(len(rows), 4096)])


def _links(vectors: Array, anchors: Array) -> sparse.csr_array:
    """Link each sample with its nearest anchors, both ways, and the nearer the more strongly."""
    count = min(_NEIGHBOURS, max(len(anchors) // 8, 3))
    indices = anchors[nearest(vectors, vectors[anchors], count)[0]]
    weights = np.broadcast_to(1 / (2 + np.arange(indices.shape[1])), indices.shape)
    starts = np.arange(0, indices.size + 1, indices.shape[1])
    links = sparse.csr_array((weights.ravel(), indices.ravel(), starts), (len(vectors),) * 2)
    return (links + links.T).tocsr()


def _first_guess(vectors: Array, anchors: Array, seed: int) -> Array:
    flat = _reduced(np.pad(vectors, ((0, 0), (0, 3))), anchors, seed, 2)
    flat = np.pad(flat, ((0, 0), (0, 2 - flat.shape[1])))
    # The noise lets samples that lie on one line or on one spot leave it.
    noise = np.random.default_rng(seed).normal(0, 0.01, flat.shape)
    return 0.5 + 0.4 * np.tanh(flat / (2 * flat.std(axis=0) + 1e-9)) + noise.clip(-0.05, 0.05)
