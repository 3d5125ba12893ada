"""A smooth map by normalised Gaussian kernels, either way (Schulz et al. 2015, eqs. 1 and 14)."""

from dataclasses import dataclass

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import nearest_others, row_chunks, squared_distances

# Draws each coefficient to its centre's own target, so that the map stays tame between samples.
_RIDGE = 0.02
_MOST_CENTRES = 3000
_FACTORS = (0.12, 0.18, 0.27, 0.4, 0.6, 0.9)


@dataclass(frozen=True, eq=False)
class KernelMapping:
    """``centres`` (k, inputs), their ``bandwidths`` (k,) and ``coefficients`` (k, outputs)."""

    centres: Array
    bandwidths: Array
    coefficients: Array

    def __call__(self, vectors: Array) -> Array:
        mapped = np.empty((len(vectors), self.coefficients.shape[1]))
        for rows in row_chunks(len(vectors), len(self.centres)):
            mapped[rows] = shares(vectors[rows], self.centres, self.bandwidths) @ self.coefficients
        return mapped


def shares(vectors: Array, centres: Array, bandwidths: Array) -> Array:
    """The normalised kernels of eq. 3, (m, k). A row sums to 1 however far out its vector is."""
    exponents = squared_distances(vectors, centres)
    exponents /= -2 * bandwidths**2
    exponents -= exponents.max(axis=1, keepdims=True)
    # Products of denormal floats are very slow.
    kernels = np.exp(np.maximum(exponents, -60, out=exponents), out=exponents)
    kernels /= kernels.sum(axis=1, keepdims=True)
    return kernels


def spacings(centres: Array) -> Array:
    """Each centre's mean distance to its three nearest; never zero."""
    if len(centres) < 2:
        return np.ones(len(centres))
    gaps = nearest_others(centres, 3)[1].mean(axis=1).astype(np.float64)
    return np.maximum(gaps, 1e-3 * gaps.mean() or 1.0)


def fit_kernel_mapping(vectors: Array, points: Array, seed: int) -> KernelMapping:
    """Least squares for K·A = Y (eq. 5), with a random subset of the vectors as centres."""
    from scipy.linalg import solve

    rows = np.random.default_rng(seed).permutation(len(vectors))[:_MOST_CENTRES]
    centres, start = vectors[rows], points[rows].astype(np.float64)
    bandwidths = _best_bandwidths(centres, start)
    gram, pull = _RIDGE * np.eye(len(rows)), _RIDGE * start
    for part in row_chunks(len(vectors), len(rows)):
        kernels = shares(vectors[part], centres, bandwidths)
        gram += kernels.T @ kernels
        pull += kernels.T @ points[part]
    return KernelMapping(centres, bandwidths, solve(gram, pull, assume_a="pos"))


def _best_bandwidths(centres: Array, points: Array) -> Array:
    """The bandwidths at which the other centres best place a tenth of them.

    In many dimensions an outlier's wide kernel outbids every near one, so one width for all is
    tried beside the paper's multiple of each centre's spacing.
    """
    gaps = spacings(centres)
    held = np.arange(len(centres)) % 10 == 0

    def error(bandwidths: Array) -> float:
        placed = shares(centres[held], centres[~held], bandwidths[~held]) @ points[~held]
        return np.linalg.norm(placed - points[held], axis=1).mean()

    common = np.full(len(gaps), np.median(gaps))
    return min((factor * widths for widths in (gaps, common) for factor in _FACTORS), key=error)
