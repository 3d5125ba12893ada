"""Each projection against a known shape, a closed form or scikit-learn's own."""

import numpy as np
import pytest
from methods.toys import (
    affine_misfit,
    blobs,
    hidden_classes,
    misfit,
    purity,
    roll,
    sheet,
    space_of,
)
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist, pdist
from scipy.special import softmax
from scipy.stats import spearmanr
from sklearn.decomposition import KernelPCA
from sklearn.manifold import TSNE, Isomap, smacof, trustworthiness

from dbm_widget.plane.distances.fisher import FISHER_WEIGHT, FisherMetric
from dbm_widget.plane.projections import PROJECTIONS, eigenmaps
from dbm_widget.plane.projections.graph import connected_graph
from dbm_widget.plane.projections.landmarks import classical_scaling, coordinates
from dbm_widget.plane.projections.mvu import unfold
from dbm_widget.plane.space import Space


def project(name, vectors, labels=None):
    return PROJECTIONS[name](space_of(vectors, labels), 0)


@pytest.mark.parametrize("name", ["pca", "kernel_pca_linear", "mds", "lamp", "plmp"])
def test_a_flat_sheet_keeps_its_shape(name):
    flat, vectors = sheet(1600)  # More rows than any of them has landmarks.
    assert misfit(project(name, vectors).points, flat) < 1e-6


@pytest.mark.parametrize(
    "name", ["pca", "factor_analysis", "ica", "sparse_pca", "random_gaussian", "plmp"]
)
def test_a_linear_projection_inverts_a_flat_sheet(name):
    vectors = sheet(200)[1]
    layout = project(name, vectors)
    np.testing.assert_allclose(layout.inverse(layout.points), vectors, atol=1e-3)


def test_pca_and_its_inverse_are_the_truncated_singular_value_decomposition():
    vectors = blobs(100, classes=5)[0]
    left, strengths, right = np.linalg.svd(vectors, full_matrices=False)
    layout = project("pca", vectors)
    assert misfit(layout.points, left[:, :2] * strengths[:2]) < 1e-9
    best = left[:, :2] * strengths[:2] @ right[:2]
    np.testing.assert_allclose(layout.inverse(layout.points), best, atol=1e-4)


def test_ica_unmixes_a_rectangle_into_its_sides():
    flat, vectors = sheet(1000)
    matches = np.abs(np.corrcoef(project("ica", vectors).points.T, flat.T)[:2, 2:])
    assert matches.max(axis=0).min() > 0.99


def test_a_sparse_random_projection_never_flattens_the_data():
    space = space_of(blobs(30, dimensions=2)[0])
    for seed in range(20):
        assert np.linalg.matrix_rank(PROJECTIONS["random_sparse"](space, seed).points, 1e-4) == 2


@pytest.mark.parametrize(
    ("name", "kernel"),
    [("kernel_pca", "rbf"), ("kernel_pca_poly", "poly"), ("kernel_pca_sigmoid", "sigmoid")],
)
def test_kernel_pca_on_landmarks_is_close_to_the_whole(name, kernel, monkeypatch):
    monkeypatch.setattr(eigenmaps, "_LANDMARKS", 300)
    vectors = blobs(400)[0]
    whole = KernelPCA(2, kernel=kernel, degree=2, gamma=0.5 / vectors.var(axis=0).sum())
    assert misfit(project(name, vectors).points, whole.fit_transform(vectors)) < 1e-3


def test_isomap_is_scikit_learns_while_every_row_is_a_landmark():
    vectors = roll(400)[1]
    assert (
        misfit(project("isomap", vectors).points, Isomap(n_neighbors=7).fit_transform(vectors))
        < 1e-8
    )


@pytest.mark.parametrize("name", ["isomap", "mvu", "lle_modified", "lle_hessian", "ltsa"])
def test_a_roll_is_unrolled(name, monkeypatch):
    monkeypatch.setattr(eigenmaps, "_LANDMARKS", 500)
    flat, vectors = roll(700)
    assert affine_misfit(project("pca", vectors).points, flat) > 0.9
    assert affine_misfit(project(name, vectors).points, flat) < 0.05


@pytest.mark.parametrize("name", ["lle", "spectral"])
def test_the_first_axis_follows_a_roll_from_end_to_end(name, monkeypatch):
    monkeypatch.setattr(eigenmaps, "_LANDMARKS", 500)
    flat, vectors = roll(700)
    assert abs(spearmanr(project(name, vectors).points[:, 0], flat[:, 0])[0]) > 0.97


def test_unfolding_pulls_a_chain_straight_and_no_further():
    chain = np.random.default_rng(0).normal(size=(25, 3)).cumsum(axis=0)
    links = np.linalg.norm(np.diff(chain, axis=0), axis=1)
    unfolded = unfold(chain, np.arange(24), np.arange(1, 25), links)
    np.testing.assert_allclose(pdist(unfolded), pdist(np.r_[0, links.cumsum()][:, None]), rtol=0.01)


def test_separate_clusters_are_bridged_by_their_closest_pair():
    vectors = np.random.default_rng(0).normal(size=(120, 3))
    groups = np.arange(120) // 10
    # Three families of four, so that the first round of bridges leaves the families apart.
    vectors[:, 0] += 20 * groups + 500 * (groups // 4)
    graph = connected_graph(space_of(vectors), 7)
    assert connected_components(graph)[0] == 1
    gaps = cdist(vectors[30:40], vectors[40:50])
    assert graph[30:40, 40:50].data.min() == pytest.approx(gaps.min(), rel=1e-5)


def test_landmark_scaling_recovers_every_distance():
    vectors, landmarks = blobs(80, dimensions=4)[0], np.arange(3, 80, 9)
    points = classical_scaling(cdist(vectors, vectors[landmarks]), landmarks, 6)
    np.testing.assert_allclose(pdist(points), pdist(vectors), atol=1e-6)


def test_coordinates_are_exact_for_a_metric_that_a_flat_space_can_hold():
    vectors, rows = hidden_classes(250)[0], np.arange(250)
    metric = FisherMetric(vectors, lambda x: softmax(x[:, 3:] * [4, -4], axis=1))
    found = coordinates(Space(vectors, vectors, metric), 0)
    np.testing.assert_allclose(cdist(found, found), metric.between(rows, rows), atol=0.01)


def test_coordinates_come_near_the_least_stress_for_one_that_it_cannot():
    space, rows = space_of(*hidden_classes(250), fisher=True), np.arange(250)
    wanted = space.metric.between(rows, rows)
    fitted = smacof(wanted, n_components=20, n_init=1, random_state=0)[0]
    best, found = (np.abs(cdist(v, v) - wanted).mean() for v in (fitted, coordinates(space, 0)))
    assert found < 1.5 * best


def test_coordinates_set_a_rare_class_apart():
    vectors = hidden_classes(600)[0]
    edges = np.sort(vectors[:, 0])[[2, 300]] + 1e-6
    labels = np.digitize(vectors[:, 0], edges)
    metric = FisherMetric(vectors, lambda x: np.eye(3)[np.digitize(x[:, 0], edges)])
    for seed in range(3):
        added = coordinates(Space(vectors, vectors, metric, labels), seed)[:, 4:]
        gaps = cdist(added[labels == 0], added[labels == 1])
        np.testing.assert_allclose(gaps, FISHER_WEIGHT * np.pi, rtol=0.05)


def test_each_scaling_beats_pca_by_its_own_measure():
    vectors = blobs(560, classes=6)[0]
    given = pdist(vectors)
    pca, metric, ordinal = (
        pdist(project(n, vectors).points) for n in ("pca", "mds", "mds_nonmetric")
    )

    def stress(drawn):
        return 1 - (drawn @ given) ** 2 / (drawn @ drawn) / (given @ given)

    assert stress(metric) < 0.8 * stress(pca)
    assert spearmanr(ordinal, given)[0] > spearmanr(pca, given)[0]


def test_tsne_on_given_neighbours_is_as_good_as_scikit_learns_own():
    vectors = blobs(200)[0]
    theirs = trustworthiness(vectors, TSNE(perplexity=20, random_state=0).fit_transform(vectors))
    assert trustworthiness(vectors, project("tsne", vectors).points) > theirs - 0.01


@pytest.mark.parametrize("name", ["pbc", "lamp", "som", "gtm", "autoencoder"])
def test_clusters_that_pca_overlaps_are_kept_apart(name):
    vectors, labels = blobs(400, classes=10, dimensions=12)
    points = project(name, vectors).points
    assert purity(project("pca", vectors).points, labels) < 0.9
    assert purity(points, labels) > 0.95
    assert len(np.unique(points.round(5), axis=0)) == 400


@pytest.mark.parametrize("name", ["som", "gtm", "autoencoder"])
def test_an_own_inverse_follows_a_curved_sheet(name):
    vectors = roll(500)[1]

    def error(layout):
        return ((layout.inverse(layout.points) - vectors) ** 2).mean()

    layout = project(name, vectors)
    assert error(layout) < 0.1 * error(project("pca", vectors))
    assert trustworthiness(vectors, layout.points) > 0.97


def test_ssnp_separates_labels_that_an_autoencoder_ignores():
    vectors, labels = hidden_classes(300)
    assert purity(project("autoencoder", vectors, labels).points, labels) < 0.75
    labels_with_gaps = np.where(np.arange(300) % 10 == 0, -1, labels)
    assert purity(project("ssnp", vectors, labels_with_gaps).points, labels) > 0.93


def test_ssnp_without_labels_keeps_clusters_and_decodes_them():
    vectors, labels = blobs(200, classes=6, dimensions=12)
    layout = project("ssnp", vectors)
    assert purity(layout.points, labels) > 0.98
    assert ((layout.inverse(layout.points) - vectors) ** 2).mean() < 0.15 * vectors.var()
