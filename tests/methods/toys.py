"""Small data with a known shape, and ways to compare layouts."""

import numpy as np
from scipy.spatial import procrustes
from scipy.stats import ortho_group
from sklearn.neighbors import NearestNeighbors

from dbm_widget.plane.distances.fisher import fisher_metric
from dbm_widget.plane.space import Euclidean, Space


def space_of(vectors, labels=None, *, fisher=False):
    vectors = np.asarray(vectors, np.float32)
    metric = fisher_metric(vectors, labels, None, 0) if fisher else Euclidean(vectors)
    return Space(vectors, vectors, metric, labels)


def in_plane_units(vectors):
    """Centred, with a median 15th-neighbour distance of 1, as a plane's components are."""
    reach = NearestNeighbors(n_neighbors=min(15, len(vectors) - 1)).fit(vectors).kneighbors()[0]
    return (vectors - vectors.mean(axis=0)) / np.median(reach[:, -1])


def sheet(size, dimensions=6, seed=0):
    """A flat rectangle turned into more dimensions: its own coordinates, and the vectors."""
    flat = np.random.default_rng(seed).random((size, 2)) * [5, 3]
    return flat, flat @ ortho_group.rvs(dimensions, random_state=seed)[:2] + 0.7


def roll(size, seed=0):
    """A rectangle bent round most of a cylinder, which no linear map unrolls."""
    flat = np.random.default_rng(seed).random((size, 2)) * [16, 5]
    angle = flat[:, 0] / 3
    return flat, np.column_stack([3 * np.cos(angle), 3 * np.sin(angle), flat[:, 1]])


def blobs(size, classes=3, dimensions=5, seed=0):
    rng = np.random.default_rng(seed)
    labels = np.arange(size) % classes
    centres = rng.normal(0, 3, (classes, dimensions))
    return in_plane_units(centres[labels] + rng.normal(size=(size, dimensions))), labels


def hidden_classes(size, seed=0):
    """A cloud whose classes split along its thinnest axis, which an unguided layout ignores."""
    vectors = np.random.default_rng(seed).uniform(-1, 1, (size, 4)) * [3, 2.5, 2, 0.6]
    return in_plane_units(vectors), (vectors[:, 3] > 0.1).astype(int)


def misfit(first, second):
    """0 for layouts that differ only by a shift, turn, flip and scale; 1 for unrelated ones."""
    return procrustes(first, second)[2]


def affine_misfit(points, truth):
    """The share of the truth's variance that no affine map of the points gives, at worst."""
    design = np.column_stack([points, np.ones(len(points))])
    errors = truth - design @ np.linalg.lstsq(design, truth, rcond=None)[0]
    return (errors.var(axis=0) / truth.var(axis=0)).max()


def purity(points, labels):
    """The share of each point's five nearest that have its label."""
    near = NearestNeighbors(n_neighbors=5).fit(points).kneighbors()[1]
    return (labels[near] == labels[:, None]).mean()


def ringed_plate():
    """§4.1, data set 1: a plate inside a ring, and one of the plate's class out by the ring."""
    rng = np.random.default_rng(0)
    labels = np.repeat([0, 1], 150)
    radii = np.where(labels, rng.uniform(1.8, 2.2, 300), np.sqrt(rng.random(300)))
    radii[0] = 1.6
    return _tilted(radii, rng.normal(0, 0.01, 300), rng), labels


def stacked_discs(outer=150, gap=0.45):
    """§4.1, data set 2: one class's disc between two of the other's. The lowest is noisy."""
    rng = np.random.default_rng(0)
    disc = np.repeat([0, 1, 2], [outer, 500 - 2 * outer, outer])
    heights = (disc - 1) * gap + np.where(disc == 0, rng.normal(0, 0.08, 500), 0)
    return _tilted(np.sqrt(rng.random(500)), heights, rng), (disc == 1).astype(int)


def lifted_cube():
    """§4.2: a filled cube in ten dimensions, labelled by one plane, by two, and at random."""
    rng = np.random.default_rng(0)
    cube = rng.uniform(-1, 1, (500, 3))
    across = cube @ [0.8, 0.5, -0.33]
    labellings = {
        "one plane": across > 0,
        "two planes": np.abs(across) < 0.42,
        # With classes of unequal size, an SVM as smooth as the paper's would predict the larger.
        "random": np.argsort(rng.random(500)) % 2,
    }
    return cube @ rng.normal(size=(3, 10)), {k: v.astype(int) for k, v in labellings.items()}


def _tilted(radii, heights, rng):
    """Round the axis (1, 1, 1), so that standardising the columns keeps the shape."""
    angles = rng.uniform(0, 2 * np.pi, len(radii))
    axes = np.array([[1, -1, 0], [1, 1, -2], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights]) @ axes
