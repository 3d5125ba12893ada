"""The kernel inverse, with its Fisher-weighted loss (Schulz et al. 2015, §2.3)."""

from dataclasses import replace

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.plane.distances.parzen import fit_parzen
from dbm_widget.plane.placement.kernel_mapping import KernelMapping, shares, spacings
from dbm_widget.plane.space import Space

# Draws each coefficient to the mean of the samples around its centre. Left free, coefficients
# overshoot, and the space between clusters fills with zones of classes that are nowhere near.
RIDGE = 0.5
_MOST_CENTRES = 500
_BANDWIDTH = 0.6
_MOST_STEPS = 60


def kernel_inverse(points: Array, space: Space, seed: int) -> KernelMapping:
    """Without a guide there are no classes to weight by, and the loss is the plain one."""
    centres = _codebook(points, seed)
    bandwidths = _BANDWIDTH * spacings(centres)
    kernels = shares(points, centres, bandwidths)
    start = kernels.T @ space.components / kernels.sum(axis=0)[:, None]
    if space.labels is None or (space.labels < 0).all():
        factors = np.zeros((len(space), 0, start.shape[1]))
    else:
        parzen = fit_parzen(space.components, space.labels, seed)
        # The window that best predicts labels is too narrow to give steady gradients.
        parzen = replace(parzen, bandwidth=2 * parzen.bandwidth)
        factors = parzen.fisher_factors(space.components)
    change = weighted_fit(kernels, space.components - kernels @ start, factors)
    return KernelMapping(centres, bandwidths, start + change)


def weighted_fit(kernels: Array, targets: Array, factors: Array) -> Array:
    """The B that minimises ``RIDGE |B|² + Σ rᵢ (I + FᵢᵀFᵢ) rᵢ``, where r is ``K B - targets``.

    That is eq. 15 with the plain error beside it. It is quadratic, so conjugate gradients solve
    it, and the solution of the plain problem is their preconditioner.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    shape = (kernels.shape[1], targets.shape[1])
    plain = np.linalg.inv(kernels.T @ kernels + RIDGE * np.eye(shape[0]))

    def pull(errors: Array) -> Array:
        along = np.einsum("nrc,nc->nr", factors, errors)
        return (kernels.T @ (errors + np.einsum("nrc,nr->nc", factors, along))).ravel()

    square = (shape[0] * shape[1],) * 2
    solution, _ = cg(
        LinearOperator(square, lambda b: pull(kernels @ b.reshape(shape)) + RIDGE * b, dtype=float),
        pull(targets),
        x0=(plain @ (kernels.T @ targets)).ravel(),
        M=LinearOperator(square, lambda b: (plain @ b.reshape(shape)).ravel(), dtype=float),
        maxiter=_MOST_STEPS,
    )
    return solution.reshape(shape)


def _codebook(points: Array, seed: int) -> Array:
    from sklearn.cluster import KMeans

    distinct = np.unique(points.astype(np.float64).round(6), axis=0)
    count = min(max(len(points) // 4, 12), _MOST_CENTRES)
    if len(distinct) <= count:
        return distinct
    return KMeans(count, n_init=1, max_iter=20, random_state=seed).fit(distinct).cluster_centers_
