"""The default inverse: a surface through real samples.

A network often gives the mean of several samples a class that none of them has. So each part of
the layout stands for one typical sample, its exemplar, and spots in between blend the nearest few.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse, spread_rows
from dbm_widget.data.forms import Form
from dbm_widget.data.samples import Samples, sample_values
from dbm_widget.plane.distances.neighbours import nearest, row_chunks, squared_distances
from dbm_widget.plane.features.basis import Basis
from dbm_widget.plane.inverses.modes import Cuts, Modes, find_cuts
from dbm_widget.plane.placement.anchors import Anchors

# More cells follow a class more closely, and leave more slivers of third classes between them.
_CELLS, _CELLS_A_CLASS, _UNGUIDED_CELLS = 110, 3, 240
# The weights' range, as a share of the usual distance between exemplars. Saved planes rely on it.
_RANGE = 0.4
_FEWEST_IN_A_CELL = 4
# The share of a class that a guiding model may see in other zones, and how often it is asked.
_TOLERANCE, _REVIEWS = 0.1, 3
_CANDIDATES, _NEIGHBOURS = 48, 3


@dataclass(frozen=True, eq=False)
class ExemplarInverse:
    """Blends the (k, width) ``exemplars`` by the distance d to each one's point.

    The weights are exp(−d / range) / d. They pass through each exemplar, and fall off fast enough
    that other classes do not tint the inside of a cluster. In a column with several ``modes``, a
    spot keeps to that of its nearest exemplar.
    """

    form: Form
    points: Array
    exemplars: Any  # An array, or a sparse matrix for sparse samples.
    modes: Modes | None = None

    def values(self, xy: Array, *, use_torch: bool = False) -> Array:
        weights = _weights(xy, self.points, self.exemplars.dtype)
        if not use_torch or is_sparse(self.exemplars):
            blends = np.ascontiguousarray(weights @ self.exemplars)
        else:
            import torch

            with torch.autocast("cpu", enabled=False):
                blends = (torch.from_numpy(weights) @ torch.from_numpy(self.exemplars)).numpy()
        if self.modes is not None:
            blends[:, self.modes.columns] = self.modes.blend(weights)
        return self.form.stats.restrict(blends)


def _weights(xy: Array, points: Array, dtype: Any = np.float64) -> Array:
    distances = np.sqrt(squared_distances(xy, points).astype(dtype, copy=False))
    distances *= len(points) ** 0.5 / _RANGE
    weights = distances.min(axis=1, keepdims=True) - distances
    # Weights this small count for nothing, and subnormal floats are slow.
    np.exp(np.maximum(weights, -30, out=weights), out=weights)
    weights /= distances + 1e-9
    return weights / weights.sum(axis=1, keepdims=True)


def fit_exemplars(
    samples: Samples,
    anchors: Anchors,
    kept: Array,
    seed: int,
    probabilities: Callable[[Array], Array] | None = None,
) -> ExemplarInverse:
    """Cut each class's part of the layout into cells, and choose an exemplar for each.

    ``probabilities`` is the guiding model's answer for components. A class whose samples it would
    see in other zones gets those samples as further exemplars.
    """
    points, components = anchors.points[kept], anchors.components[kept]
    # The guide's columns are roots of probabilities, and their largest put a sample where it is.
    guide = (
        anchors.vectors[kept, components.shape[1] :] if anchors.classes else np.ones((len(kept), 1))
    )
    sides, sureness = guide.argmax(axis=1), guide.max(axis=1)
    sizes = np.bincount(sides)
    total = max(_CELLS, _CELLS_A_CLASS * int(np.count_nonzero(sizes)))
    # A rare class gets more than its share.
    shares = (total if anchors.classes else _UNGUIDED_CELLS) * sizes**0.75 / (sizes**0.75).sum()
    cells: list[Array] = []
    exemplars: list[int] = []
    for side in np.flatnonzero(sizes):
        members = np.flatnonzero(sides == side)
        parts = [members[cell] for cell in _cut(points[members], round(shares[side]), seed)]
        cells += parts
        exemplars += _most_typical(parts, components, sides == side, sureness)
    chosen = np.array(exemplars)
    centres = np.array([np.median(points[cell], axis=0) for cell in cells])
    rows, cuts = anchors.rows[kept], find_cuts(samples, anchors.rows)
    inverse = _through(samples, rows[chosen], centres, cuts)
    for _ in range(_REVIEWS if probabilities else 0):
        assert probabilities is not None
        if inverse.modes is None:
            spots = _weights(points, centres) @ components[chosen]
        else:
            spots = _components_at(points, inverse, anchors.basis)
        missed = probabilities(spots).argmax(axis=1) != sides
        failing = np.bincount(sides, missed) > _TOLERANCE * sizes
        more = np.flatnonzero(missed & failing[sides])
        if not len(more):
            break
        more = more[spread_rows(len(more), _CELLS // 4)]
        chosen, centres = np.concatenate([chosen, more]), np.vstack([centres, points[more]])
        inverse = _through(samples, rows[chosen], centres, cuts)
    return inverse


def _through(samples: Samples, rows: Array, points: Array, cuts: Cuts) -> ExemplarInverse:
    """The inverse whose exemplars are these rows."""
    form = samples.form
    if is_sparse(samples.data):
        exemplars = form.values(samples.data[rows]).astype(form.precision)
        np.nan_to_num(exemplars.data, copy=False)
    else:
        exemplars = sample_values(samples, rows)
        if cuts.usual:  # The mean that fills a missing value may lie between two modes.
            missing = np.isnan(form.values(samples.take(rows)))
            for column, value in cuts.usual.items():
                exemplars[missing[:, column], column] = value
    return ExemplarInverse(form, points, exemplars, cuts.modes(exemplars))


def _components_at(xy: Array, inverse: ExemplarInverse, basis: Basis) -> Array:
    encode, chunks = inverse.form.stats.encode, row_chunks(len(xy), len(basis.mean))
    return np.vstack([basis.components(encode(inverse.values(xy[chunk]))) for chunk in chunks])


def _cut(points: Array, count: int, seed: int) -> list[Array]:
    """The positions of the points in each of about ``count`` cells."""
    from sklearn.cluster import KMeans

    distinct, cell = np.unique(points.astype(np.float32), axis=0, return_inverse=True)
    count = max(min(count, max(len(points) // _FEWEST_IN_A_CELL, 10)), 1)
    if len(distinct) > count:
        cell = KMeans(count, n_init=1, max_iter=30, random_state=seed).fit_predict(points)
    return [np.flatnonzero(cell.ravel() == index) for index in np.unique(cell)]


def _most_typical(cells: list[Array], components: Array, own: Array, sureness: Array) -> list[int]:
    """From each cell of the class that ``own`` marks, choose a central sample.

    It should be far from other classes, and the guide should be sure of it.
    """
    merit, central = np.zeros(len(own)), []
    for cell in cells:
        offsets = np.linalg.norm(components[cell] - components[cell].mean(axis=0), axis=1)
        merit[cell] = 16 * np.log(sureness[cell]) - 0.3 * np.log(offsets + 1e-6)
        central.append(cell[np.argsort(offsets, kind="stable")[:_CANDIDATES]])
    if not own.all():
        rows = np.concatenate(central)
        # A candidate is its own nearest neighbour.
        inside = nearest(components[rows], components[own], _NEIGHBOURS + 1)[1].mean(axis=1)
        outside = nearest(components[rows], components[~own], _NEIGHBOURS)[1].mean(axis=1)
        merit[rows] += np.log((outside + 1e-6) / (inside + 1e-6))
    return [int(candidates[merit[candidates].argmax()]) for candidates in central]
