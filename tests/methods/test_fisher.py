"""The Fisher metric against closed forms, and against the paper's equations taken literally."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from methods.toys import blobs, hidden_classes, purity, space_of
from scipy.special import expit, softmax
from sklearn.neighbors import KernelDensity

from dbm_widget.plane.distances.fisher import FISHER_WEIGHT, FisherMetric, fisher_metric
from dbm_widget.plane.distances.parzen import fit_parzen
from dbm_widget.plane.projections import PROJECTIONS


def logistic(slope):
    return lambda x: np.column_stack([expit(slope * x[:, 0]), expit(-slope * x[:, 0])])


def test_parzen_probabilities_are_bayes_rule_on_kernel_densities():
    vectors, labels = blobs(200)
    labels = np.array([7, 2, 4])[labels]
    labels[:50] = 2
    parzen = replace(fit_parzen(vectors, labels, 0), bandwidth=0.9)
    queries = np.random.default_rng(1).normal(0, 1, (40, 5))
    joint = [
        KernelDensity(bandwidth=0.9).fit(vectors[labels == c]).score_samples(queries)
        + np.log((labels == c).sum())
        for c in (2, 4, 7)
    ]
    np.testing.assert_allclose(parzen(queries), softmax(np.transpose(joint), axis=1), atol=1e-4)


def test_parzen_ignores_unlabelled_rows_and_answers_far_from_the_data():
    vectors, labels = blobs(90)
    parzen = fit_parzen(vectors, np.where(labels == 1, -1, labels), 0)
    assert len(parzen.support) == 60
    np.testing.assert_allclose(parzen(1e4 * vectors[[0, 2]]), np.eye(2), atol=1e-6)


def test_the_bandwidth_widens_when_labels_are_noise():
    vectors, labels = hidden_classes(400)
    shuffled = np.random.default_rng(0).permutation(labels)
    assert fit_parzen(vectors, labels, 0).bandwidth < 0.4
    assert fit_parzen(vectors, shuffled, 0).bandwidth > 1


def test_the_fisher_matrix_is_the_expected_square_of_the_score():
    vectors, labels = blobs(150)
    parzen = replace(fit_parzen(vectors, labels, 0), bandwidth=1.5)
    spots = vectors[:10] / 2
    scores = np.stack(
        [np.log(parzen(spots + h) / parzen(spots - h)) / 0.02 for h in 0.01 * np.eye(5)], axis=2
    )
    expected = np.einsum("nc,nci,ncj->nij", parzen(spots), scores, scores)
    factors = parzen.fisher_factors(spots)
    assert np.abs(expected).max() > 0.05
    np.testing.assert_allclose(factors.transpose(0, 2, 1) @ factors, expected, atol=1e-3)


def test_lengths_match_equation_8_in_fine_steps():
    vectors, labels = blobs(150)
    parzen = replace(fit_parzen(vectors, labels, 0), bandwidth=1.2)
    first, second = np.arange(30), np.arange(31, 61)
    expected = []
    for start, end in zip(vectors[first], vectors[second], strict=True):
        path = np.linspace(start, end, 200, endpoint=False)
        steps = parzen.fisher_factors(path) @ ((end - start) / 200)
        expected.append(np.linalg.norm(steps, axis=1).sum())
    lengths = FisherMetric(vectors, parzen).lengths(first, second)
    np.testing.assert_allclose(lengths, expected, rtol=0.03)


@settings(max_examples=25)
@given(slope=st.floats(0.01, 1e4), seed=st.integers(0, 99))
def test_a_logistic_model_gives_the_closed_form_however_sharp(slope, seed):
    vectors = np.random.default_rng(seed).normal(size=(15, 3))
    angles = 2 * np.arcsin(np.sqrt(expit(slope * vectors[:, 0])))
    plain = np.linalg.norm(vectors[:, None] - vectors[:4], axis=2)
    expected = np.hypot(plain, FISHER_WEIGHT * (angles[:, None] - angles[:4]))
    metric = fisher_metric(vectors, None, logistic(slope), 0)
    np.testing.assert_allclose(metric.between(np.arange(15), np.arange(4)), expected, atol=1e-4)


def test_a_path_pays_for_each_boundary_that_it_crosses():
    def stripes(x):
        return np.eye(4)[np.array([0, 1, 0, 2, 3])[np.digitize(x[:, 0], [1, 3, 5, 7])]]

    metric = FisherMetric(np.array([[0.0], [0.5], [2.0], [4.0], [8.0]]), stripes)
    lengths = metric.lengths(np.array([0, 0, 0, 2]), np.arange(1, 5))
    np.testing.assert_allclose(lengths / np.pi, [0, 1, 2, 3], atol=1e-6)


def test_candidates_hold_the_true_neighbours():
    vectors, labels = hidden_classes(300)
    metric = fisher_metric(vectors, labels, None, 0)
    everything = metric.between(np.arange(300), np.arange(300))
    np.testing.assert_array_equal(everything, everything.T)
    indices, distances = metric.neighbours(14)
    np.testing.assert_allclose(distances, np.take_along_axis(everything, indices, 1), rtol=1e-4)
    assert (np.diff(distances) >= 0).all()
    assert np.isclose(distances, np.sort(everything)[:, 1:15], rtol=1e-4).mean() > 0.99


def test_5000_samples_ask_the_model_about_a_few_dozen_spots_each():
    vectors, asked = hidden_classes(5000)[0], []

    def probabilities(spots):
        asked.append(len(spots))
        return logistic(3)(spots)

    assert FisherMetric(vectors, probabilities).neighbours(14)[0].shape == (5000, 14)
    assert sum(asked) < 30 * 5000


def test_one_class_leaves_the_plain_distances():
    vectors, rows = blobs(30)[0], np.arange(30)
    distances = fisher_metric(vectors, np.zeros(30, int), None, 0).between(rows, rows)
    np.testing.assert_allclose(distances, np.linalg.norm(vectors[:, None] - vectors, axis=2))


@pytest.mark.parametrize("name", ["tsne", "isomap", "mvu", "som", "gtm", "mds", "pca"])
def test_the_metric_brings_out_classes_that_the_plain_layout_mixes(name):
    vectors, labels = hidden_classes(300)
    plain = PROJECTIONS[name](space_of(vectors), 0).points
    fisher = PROJECTIONS[name](space_of(vectors, labels, fisher=True), 0).points
    assert purity(plain, labels) < 0.75
    # These keep distances or are smooth, so they cannot tear the classes apart at the boundary.
    assert purity(fisher, labels) > (0.9 if name in ("gtm", "mds", "pca") else 0.93)
