"""Class probabilities from labelled samples, by Parzen windows (Schulz et al. 2015, eqs. 9-13)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.neighbours import row_chunks, squared_distances

_MOST_SUPPORT = 5000
_MOST_TRIALS = 500
# In units of the usual distance to a 15th neighbour.
_BANDWIDTHS = np.geomspace(0.15, 2.4, 13)
# Only a sample's likeliest classes add to its Fisher matrix, which keeps many classes cheap.
_MOST_FACTORS = 8
# Kernels below exp(-60) of the largest count for nothing, and denormal floats are slow.
_LOWEST_EXPONENT = -60.0


@dataclass(frozen=True, eq=False)
class Parzen:
    """``support`` (s, c) is sorted by class, and ``starts`` holds the first row of each class."""

    support: Array
    starts: Array
    bandwidth: float

    def __call__(self, components: Array) -> Array:
        """Probabilities of shape (m, classes)."""
        probabilities = np.empty((len(components), len(self.starts)))
        for rows in row_chunks(len(components), 8 * len(self.support)):
            probabilities[rows] = np.add.reduceat(
                self._kernels(components[rows]), self.starts, axis=1
            )
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def fisher_factors(self, components: Array) -> Array:
        """F of shape (m, r, c), such that ``F[i].T @ F[i]`` is the Fisher matrix at row i."""
        groups = np.split(np.arange(len(self.support)), self.starts[1:])
        factors = []
        for rows in row_chunks(len(components), len(self.support) + self.support[self.starts].size):
            kernels = self._kernels(components[rows]).astype(np.float64)
            mass = np.add.reduceat(kernels, self.starts, axis=1)[..., None]
            sums = np.stack([kernels[:, group] @ self.support[group] for group in groups], axis=1)
            total = mass.sum(axis=1, keepdims=True)
            pull = sums / mass - sums.sum(axis=1, keepdims=True) / total  # b(x, c) of eq. 11
            likeliest = np.argsort(-mass, axis=1)[:, :_MOST_FACTORS]
            factors.append(np.take_along_axis(np.sqrt(mass / total) * pull, likeliest, axis=1))
        return np.concatenate(factors) / self.bandwidth**2

    @cached_property
    def _offsets(self) -> Array:
        return np.einsum("ij,ij->i", self.support, self.support) / (2 * self.bandwidth**2)

    def _kernels(self, components: Array) -> Array:
        # The query's own squared length is common to a row, and cancels in every ratio.
        exponents = (components / self.bandwidth**2).astype(np.float32) @ self.support.T
        exponents -= self._offsets
        exponents -= exponents.max(axis=1, keepdims=True)
        return np.exp(np.maximum(exponents, _LOWEST_EXPONENT, out=exponents), out=exponents)


def fit_parzen(components: Array, labels: Array, seed: int) -> Parzen:
    """Estimate from the rows that have a label, which is an index of 0 or more."""
    rng = np.random.default_rng(seed)
    rows = rng.permutation(np.flatnonzero(labels >= 0))[:_MOST_SUPPORT]
    rows = rows[np.argsort(labels[rows], kind="stable")]
    starts = np.unique(labels[rows], return_index=True)[1]
    support = components[rows].astype(np.float32)
    return Parzen(support, starts, _best_bandwidth(support, labels[rows], rng))


def _best_bandwidth(support: Array, labels: Array, rng: np.random.Generator) -> float:
    """The one that best predicts a left-out sample's label."""
    if labels[0] == labels[-1]:
        return 1.0
    trials = rng.permutation(len(support))[:_MOST_TRIALS]
    squares = squared_distances(support[trials], support)
    squares[np.arange(len(trials)), trials] = np.inf
    squares -= squares.min(axis=1, keepdims=True)
    same = labels[trials, None] == labels

    def likelihood(bandwidth: float) -> float:
        kernels = np.exp(np.maximum(squares / (-2 * bandwidth**2), _LOWEST_EXPONENT))
        # The floor stops one mislabelled sample from deciding.
        return np.log(kernels.sum(axis=1, where=same) / kernels.sum(axis=1) + 1e-3).mean()

    return float(max(_BANDWIDTHS, key=likelihood))
