"""Features become a few principal components."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse
from dbm_widget.data.samples import Samples
from dbm_widget.plane.distances.neighbours import nearest, row_chunks

_MOST_COMPONENTS = 64
_MOST_VALUES = 50_000_000
_UNIT_NEIGHBOUR = 15


@dataclass(frozen=True, eq=False)
class Basis:
    """Features are about ``mean + unit * components @ axes``, with orthonormal (c, width) axes."""

    mean: Array
    axes: Array
    unit: float

    def components(self, features: Any) -> Array:
        if not is_sparse(features):
            features = features - self.mean
        return np.asarray(features @ self.axes.T / self.unit, np.float32)


def feature_chunks(samples: Samples, rows: Array | None = None) -> Iterator[Any]:
    rows = np.arange(len(samples)) if rows is None else rows
    form = samples.form
    width = 256 if is_sparse(samples.data) else len(form.stats.low)
    for chunk in row_chunks(len(rows), width):
        # Arrays are indexed here, so that tensors make no trip to their device and back.
        direct = isinstance(samples.data, np.ndarray)
        yield form.encode(samples.data[rows[chunk]] if direct else samples.take(rows[chunk]))


def most_dense_rows(samples: Samples) -> int:
    """How many rows' features may be held at once."""
    if is_sparse(samples.data):
        return len(samples)
    return max(256, _MOST_VALUES // len(samples.form.stats.low))


def features_of(samples: Samples, rows: Array) -> Any:
    if is_sparse(samples.data):
        return samples.form.encode(samples.data[rows])
    return np.vstack(list(feature_chunks(samples, rows)))


def components_of(samples: Samples, basis: Basis, rows: Array | None = None) -> Array:
    return np.vstack([basis.components(chunk) for chunk in feature_chunks(samples, rows)])


def fit_basis(samples: Samples, rows: Array, seed: int) -> tuple[Basis, Array]:
    """The basis of some distinct rows, and their components."""
    from sklearn.utils.extmath import randomized_svd

    features = features_of(samples, rows[:: math.ceil(len(rows) / most_dense_rows(samples))])
    mean = np.zeros(features.shape[1], np.float32)
    if not is_sparse(features):  # Centring would fill a sparse matrix.
        mean = features.mean(axis=0, dtype=np.float64).astype(np.float32)
        features -= mean
    count = min(_MOST_COMPONENTS, *features.shape)
    _, strengths, axes = randomized_svd(features, count, n_iter=3, random_state=seed)
    rank = max(1, int((strengths > 1e-5 * strengths[0]).sum()))
    basis = Basis(mean, np.ascontiguousarray(axes[:rank], np.float32), 1.0)
    components = components_of(samples, basis, rows)
    some = components[:: max(1, len(rows) // 500)]
    unit = float(np.median(nearest(some, components, _UNIT_NEIGHBOUR + 1)[1][:, -1]))
    # Rows that differ only by rounding must not set the scale.
    unit = max(unit, 1e-3 * float(components.std())) or 1.0
    return replace(basis, unit=unit), components / np.float32(unit)
