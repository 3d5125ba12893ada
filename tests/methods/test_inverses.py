"""iLAMP, the kernel inverse and the kernel mapping, against their equations solved directly."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.toys import blobs, roll, sheet, space_of
from scipy.linalg import block_diag, orthogonal_procrustes
from scipy.spatial.distance import cdist

from dbm_widget.plane.inverses import INVERSES
from dbm_widget.plane.inverses.ilamp import LocalAffine
from dbm_widget.plane.inverses.kernel import RIDGE, weighted_fit
from dbm_widget.plane.placement.kernel_mapping import KernelMapping, fit_kernel_mapping


@settings(max_examples=20)
@given(seed=st.integers(0, 999), inputs=st.integers(1, 5), outputs=st.integers(1, 5))
def test_the_batched_local_map_is_one_procrustes_problem_a_query(seed, inputs, outputs):
    rng = np.random.default_rng(seed)
    sources, targets = rng.normal(size=(40, inputs)), rng.normal(size=(40, outputs))
    queries = rng.normal(size=(6, inputs))
    mapped = LocalAffine(sources, targets, 9, 1.7)(queries)
    for query, result in zip(queries, mapped, strict=True):
        squares = ((sources - query) ** 2).sum(axis=1)
        near = np.argsort(squares)[:9]
        weights = 1 / squares[near]
        # SciPy wants equal widths, and zero columns change nothing.
        a, b = (np.pad(v[near], ((0, 0), (0, 5 - v.shape[1]))) for v in (sources, targets))
        a_mean, b_mean = np.average(a, 0, weights), np.average(b, 0, weights)
        roots = np.sqrt(weights)[:, None]
        turn = orthogonal_procrustes(roots * (a - a_mean), roots * (b - b_mean))[0]
        expected = b_mean + 1.7 * (np.pad(query, (0, 5 - inputs)) - a_mean) @ turn
        np.testing.assert_allclose(result, expected[:outputs], atol=1e-6)


def test_ilamp_is_exact_on_a_flat_sheet_even_beyond_its_samples():
    flat, vectors = sheet(300)
    known = flat[:, 0] < 3
    decoder = INVERSES["ilamp"](flat[known] / 5, space_of(vectors[known]), 0)
    np.testing.assert_allclose(decoder(flat / 5), vectors, atol=1e-3)


@pytest.mark.parametrize("name", ["ilamp", "kernel"])
def test_an_inverse_finds_unseen_samples_better_than_the_nearest_seen_one(name):
    flat, vectors = roll(900)
    points = flat / 16
    decoder = INVERSES[name](points[100:], space_of(vectors[100:]), 0)
    nearest = vectors[100:][cdist(points[:100], points[100:]).argmin(axis=1)]
    error = np.linalg.norm(decoder(points[:100]) - vectors[:100], axis=1).mean()
    assert error < 0.6 * np.linalg.norm(nearest - vectors[:100], axis=1).mean()


@pytest.mark.parametrize("name", ["ilamp", "kernel"])
@pytest.mark.parametrize("places", [1, 2])
def test_samples_drawn_on_one_spot_give_their_mean(name, places):
    vectors, labels = blobs(20, classes=places)
    points = np.array([[0.2, 0.5], [0.8, 0.5]])[labels]
    decoder = INVERSES[name](points, space_of(vectors, labels), 0)
    np.testing.assert_allclose(decoder(points[:1])[0], vectors[labels == 0].mean(axis=0), atol=0.1)
    assert np.isfinite(decoder(np.array([[-50.0, 80.0], [0.5, 0.5]]))).all()


def test_the_weighted_fit_minimises_equation_15():
    rng = np.random.default_rng(0)
    kernels, targets = rng.dirichlet(np.full(6, 0.3), 40), rng.normal(size=(40, 3))
    factors = 2 * rng.normal(size=(40, 2, 3))
    design = np.kron(kernels, np.eye(3))
    metric = block_diag(*(np.eye(3) + factor.T @ factor for factor in factors))
    expected = np.linalg.solve(
        design.T @ metric @ design + RIDGE * np.eye(18), design.T @ metric @ targets.ravel()
    )
    np.testing.assert_allclose(weighted_fit(kernels, targets, factors).ravel(), expected, atol=1e-3)


def test_the_fisher_loss_keeps_more_samples_in_their_class_where_classes_overlap():
    vectors, labels = blobs(900, classes=25, dimensions=8)
    centres = np.array([vectors[labels == c].mean(axis=0) for c in range(25)])
    points = (vectors[:, :2] - vectors[:, :2].min()) / np.ptp(vectors[:, :2])

    def agreement(guide):
        decoded = INVERSES["kernel"](points, space_of(vectors, guide), 0)(points)
        return (cdist(decoded, centres).argmin(axis=1) == labels).mean()

    assert agreement(labels) > agreement(None) + 0.01


def test_the_kernel_inverse_invents_no_class_between_clusters():
    vectors, labels = blobs(600, classes=4)
    centres = np.array([vectors[labels == c].mean(axis=0) for c in range(4)])
    spots = np.array([[0.1, 0.1], [0.9, 0.2], [0.2, 0.9], [0.8, 0.8]])
    points = spots[labels] + 0.02 * (vectors - centres[labels])[:, :2]
    decoder = INVERSES["kernel"](points, space_of(vectors, labels), 0)
    between = decoder(np.linspace(spots[0], spots[1], 100))
    classes = cdist(between, centres).argmin(axis=1)
    assert set(classes) == {0, 1}
    assert (np.diff(classes) >= 0).all()


def test_a_kernel_mapping_is_equation_1_with_a_bandwidth_for_each_centre():
    mapping = KernelMapping(np.array([[0.0], [3.0]]), np.array([1.0, 2.0]), np.eye(2) * [5, 7])
    kernels = np.exp([-0.5 * 2**2 / 1**2, -0.5 * 1**2 / 2**2])
    np.testing.assert_allclose(mapping(np.array([[2.0]]))[0], kernels / kernels.sum() * [5, 7])
    np.testing.assert_allclose(mapping(np.array([[-1e6]]))[0], [0, 7], atol=1e-12)


def test_a_kernel_mapping_places_new_samples_better_than_their_nearest_neighbour():
    flat, vectors = roll(600)
    mapping = fit_kernel_mapping(vectors[100:], flat[100:], 0)
    nearest = flat[100:][cdist(vectors[:100], vectors[100:]).argmin(axis=1)]
    errors = np.linalg.norm(mapping(vectors) - flat, axis=1)
    assert errors[100:].mean() < 0.03
    assert errors[:100].mean() < 0.5 * np.linalg.norm(nearest - flat[:100], axis=1).mean()
