"""The neighbourhood hit: how well classes keep apart in the data, and how well on the plane."""

from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.samples import Samples
from dbm_widget.plane.axes import AxesInverse
from dbm_widget.plane.distances.neighbours import nearest
from dbm_widget.plane.features.basis import components_of
from dbm_widget.plane.features.subset import MOST_ANCHORS
from dbm_widget.plane.fitted import FittedPlane

# In the data, and on the plane.
Hit = tuple[float, float]

_NEIGHBOURS = 10
# The standard error of a mean over this many samples is under 0.01.
_MOST_QUERIES = 2000
# A smaller gap, as a share of the way from chance to 1, does not show in a picture.
_LEAST_GAP = 0.2


@kept_settings()
def neighborhood_hit(vectors: Any, points: Array, truth: Array | None) -> Hit | None:
    """The share of a sample's ten neighbours that have its label, by ``vectors`` and by ``points``.

    ``vectors`` is (n, d), dense or sparse, and finite. ``truth`` is -1 for an unlabelled row, which
    is left out. The result is None with fewer than two labelled rows.
    """
    if truth is None or len(rows := _shuffled(np.flatnonzero(truth >= 0))) < 2:
        return None
    return _share(vectors[rows], truth[rows]), _share(points[rows], truth[rows])


def scene_hit(
    plane: FittedPlane, points: Array, truth: Array | None, samples: Samples | None = None
) -> Hit | None:
    """The neighbourhood hit of a run's samples, whose homes on ``plane`` are ``points``.

    ``samples`` are the run's, if it has them. They are needed only if the plane was fitted on
    others. The result is None without them then, without labels, and in the embedding space.
    """
    if truth is None:
        return None
    if isinstance(plane.inverse, AxesInverse):
        spans = np.array([axis.high - axis.low for axis in plane.inverse.axes])
        features = points[:, : len(spans)] * (spans / plane.inverse.form.stats.scale)
        return neighborhood_hit(features, points, truth)
    if plane.anchors is None:
        return None
    rows = twins = np.empty(0, np.intp)
    if np.array_equal(points, plane.points):
        rows, twins = _anchored(plane, truth)
    labelled = np.flatnonzero(truth >= 0)
    if samples is None or len(rows) >= min(len(labelled), _MOST_QUERIES):
        return neighborhood_hit(plane.anchors.components[twins], points[rows], truth[rows])
    rows = np.sort(_shuffled(labelled))
    components = components_of(samples, plane.anchors.basis, rows)
    return neighborhood_hit(components, points[rows], truth[rows])


def own_hit(plane: FittedPlane) -> Hit | None:
    """The neighbourhood hit of the samples that a plane was fitted on."""
    if plane.labels is None:
        return plane.saved_hit
    return scene_hit(plane, plane.points, plane.labels.codes, plane.samples)


def far_apart(hit: Hit | None, truth: Array | None) -> bool:
    """Whether the plane keeps the classes far better apart than the data does.

    It does if the data accounts for less than half of the plane's lead over chance. That means the
    same for any number and balance of classes. It is false if the plane's figure is the lower one.
    """
    if hit is None or truth is None:
        return False
    sizes = np.bincount(truth[truth >= 0])
    chance = np.square(sizes / sizes.sum()).sum()
    return bool(hit[1] - hit[0] > max((hit[1] - chance) / 2, _LEAST_GAP * (1 - chance)))


def _anchored(plane: FittedPlane, truth: Array) -> tuple[Array, Array]:
    """Labelled rows whose components the plane holds, and the anchor that has each one's."""
    assert plane.anchors is not None
    assert plane.keys is not None
    anchors = plane.anchors.rows
    if len(anchors) >= MOST_ANCHORS:
        labelled = np.flatnonzero(truth[anchors] >= 0)
        return anchors[labelled], labelled
    # Every distinct row is an anchor, so a duplicate has its twin's components.
    rows = np.sort(_shuffled(np.flatnonzero(truth >= 0)))
    order = np.argsort(plane.keys[anchors])
    found = np.searchsorted(plane.keys[anchors], plane.keys[rows], sorter=order)
    return rows, order[np.minimum(found, len(order) - 1)]


def _shuffled(rows: Array) -> Array:
    """Some rows in a random order, so that an order by class decides no tie between neighbours."""
    return np.random.default_rng(0).choice(rows, min(len(rows), MOST_ANCHORS), replace=False)


def _share(vectors: Any, truth: Array) -> float:
    # scikit-learn would use a tree up to 15 dimensions, where it is several times slower.
    algorithm = "brute" if vectors.shape[1] > 4 else "auto"
    near = nearest(vectors[:_MOST_QUERIES], vectors, _NEIGHBOURS + 1, algorithm)[0]
    own = np.arange(len(near))[:, None]
    # Among many duplicates a row may not find itself, and then its last neighbour is one too many.
    others = near != own
    others[others.all(axis=1), -1] = False
    return float((truth[near] == truth[own])[others].mean())
