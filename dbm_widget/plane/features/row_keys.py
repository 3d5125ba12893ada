"""A key for each row, and the hash that makes it."""

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse
from dbm_widget.data.samples import Samples
from dbm_widget.plane.features.basis import feature_chunks


def row_keys(samples: Samples) -> Array:
    """A 64-bit hash of each row's features, by which duplicates and fitted rows are known."""
    factors = scrambled(np.arange(1, len(samples.form.stats.low) + 1, dtype=np.uint64)) | 1
    keys = []
    for features in feature_chunks(samples):
        if is_sparse(features):
            sums = np.cumsum(_bits(features.data) * factors[features.indices])
            keys.append(np.diff(np.insert(sums, 0, 0)[features.indptr]))
        else:
            keys.append(np.einsum("ij,j->i", _bits(features), factors))
    return np.concatenate(keys)


def _bits(numbers: Array) -> Array:
    # Adding zero turns -0.0 into 0.0.
    return (numbers + np.float32(0)).view(np.uint32)


def scrambled(numbers: Array) -> Array:
    """SplitMix64. Keys are saved, and NumPy's generators may change between releases."""
    numbers = numbers * np.uint64(0x9E3779B97F4A7C15)
    numbers = (numbers ^ (numbers >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ (numbers >> 27)) * np.uint64(0x94D049BB133111EB)
    return numbers ^ (numbers >> 31)
