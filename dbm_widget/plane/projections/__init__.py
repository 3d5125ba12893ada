"""Projections by name. A new one is a file and a line here."""

from functools import partial

from dbm_widget.plane.projections import (
    autoencoder,
    clustering,
    control_points,
    eigenmaps,
    isomap,
    lattice,
    linear,
    mds,
    mvu,
    tsne,
    umap,
)
from dbm_widget.plane.space import Projection

PROJECTIONS: dict[str, Projection] = {
    "umap": umap.umap,
    "tsne": tsne.tsne,
    "pca": linear.pca,
    "factor_analysis": linear.factor_analysis,
    "ica": linear.ica,
    "sparse_pca": linear.sparse_pca,
    "random_gaussian": partial(linear.random_projection, sparse=False),
    "random_sparse": partial(linear.random_projection, sparse=True),
    "kernel_pca": partial(eigenmaps.kernel_pca, kernel="rbf"),
    "kernel_pca_linear": partial(eigenmaps.kernel_pca, kernel="linear"),
    "kernel_pca_poly": partial(eigenmaps.kernel_pca, kernel="poly"),
    "kernel_pca_sigmoid": partial(eigenmaps.kernel_pca, kernel="sigmoid"),
    "lle": partial(eigenmaps.lle, method="standard"),
    "lle_hessian": partial(eigenmaps.lle, method="hessian"),
    "lle_modified": partial(eigenmaps.lle, method="modified"),
    "ltsa": partial(eigenmaps.lle, method="ltsa"),
    "spectral": eigenmaps.spectral,
    "mds": mds.mds,
    "mds_nonmetric": partial(mds.mds, metric=False),
    "isomap": isomap.isomap,
    "mvu": mvu.mvu,
    "lamp": control_points.lamp,
    "plmp": control_points.plmp,
    "pbc": clustering.by_clustering,
    "som": lattice.som,
    "gtm": lattice.gtm,
    "autoencoder": autoencoder.autoencoder,
    "ssnp": autoencoder.ssnp,
}
