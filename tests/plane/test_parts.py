"""The stages of a fit, each against something independent."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import manifold
from sklearn.linear_model import Ridge

from dbm_widget.data.labels import Labels
from dbm_widget.data.samples import read_data
from dbm_widget.plane.distances.ranks import jaccard_ranks, trustworthiness
from dbm_widget.plane.features import guidance
from dbm_widget.plane.features.guidance import LabelProbe
from dbm_widget.plane.features.row_keys import row_keys
from dbm_widget.plane.features.subset import stratified
from dbm_widget.plane.inverses.nninv import _backpropagate, nninv
from dbm_widget.plane.projections.spreading import spread
from dbm_widget.plane.space import Euclidean, Space


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(25, 70))
def test_ranks_match_their_definitions(seed, count):
    data = np.random.default_rng(seed).normal(size=(count, 5))
    points, k = data[:, :2], round(count / 10)
    before, after = ([set(row[1 : k + 1]) for row in cdist(v, v).argsort()] for v in (data, points))
    expected = [len(a & b) / len(a | b) for a, b in zip(before, after, strict=True)]
    np.testing.assert_allclose(jaccard_ranks(data, points), expected)
    reference = manifold.trustworthiness(data, points, n_neighbors=10)
    assert trustworthiness(data, points) == pytest.approx(reference)


@settings(max_examples=40)
@given(arrays(float, (12, 3), elements=st.sampled_from([0.0, -0.0, 1.0, -1.0, 2.5])), st.booleans())
def test_rows_share_a_key_only_when_equal(data, as_sparse):
    keys = row_keys(read_data(sparse.csr_array(data) if as_sparse else data)[0])
    np.testing.assert_array_equal(keys[:, None] == keys, (data[:, None] == data).all(axis=2))


def test_the_subset_keeps_shares_and_rare_classes():
    codes = np.repeat([0, 1, 2], [15_000, 4_995, 5])
    rows = stratified(np.arange(20_000), Labels((0, 1, 2), codes), 1000, seed=0)
    assert len(np.unique(rows)) == 1000
    np.testing.assert_allclose(np.bincount(codes[rows]), [746, 249, 5], atol=1)
    assert (codes[rows] == 2).sum() == 5


def test_the_probes_opinion_of_a_sample_leaves_that_sample_out():
    data = np.random.default_rng(0).normal(size=(40, 3))
    codes = (data[:, 0] + data[:, 1] ** 2 > 1).astype(int)
    probe, soft_labels = LabelProbe.fit(data, Labels((0, 1), codes))
    kernels = guidance._kernels(data, probe.landmarks, probe.width)
    ridge = Ridge(guidance._RIDGE, fit_intercept=False).fit(kernels[1:], np.eye(2)[codes[1:]])
    expected = probe._soft_labels(ridge.predict(kernels[:1]), Labels((0, 1), codes[:1]))
    np.testing.assert_allclose(soft_labels.blend[:1], expected.blend, atol=1e-5)


def test_only_a_good_probe_overrules_a_label():
    rng = np.random.default_rng(0)
    codes = np.arange(200) % 2
    data = rng.normal(size=(200, 4)) + 5 * codes[:, None]
    mislabelled = np.where(np.arange(200) == 0, 1, codes)
    sides = LabelProbe.fit(data, Labels((0, 1), mislabelled))[1].blend.argmax(axis=1)
    np.testing.assert_array_equal(sides, codes)
    noise = rng.permutation(codes)
    sides = LabelProbe.fit(data, Labels((0, 1), noise))[1].blend.argmax(axis=1)
    np.testing.assert_array_equal(sides, noise)


def test_spreading_enlarges_clusters_and_keeps_neighbours():
    centres = np.repeat([[0, 0], [10, 1], [3, 8]], 100, axis=0)
    points = centres + np.random.default_rng(0).normal(0, 0.2, (300, 2))
    moved = spread(points)
    share = [np.ptp(p[:100], axis=0) / np.ptp(p, axis=0) for p in (points, moved)]
    assert (share[1] > 2 * share[0]).all()
    assert manifold.trustworthiness(points, moved) > 0.99


def test_the_written_out_gradient_matches_autograd():
    generator = torch.Generator().manual_seed(0)

    def noise(*shape):
        return torch.randn(*shape, generator=generator)

    layers = [
        (noise(a, b).requires_grad_(), noise(b).requires_grad_())
        for a, b in [(2, 5), (5, 4), (4, 3)]
    ]
    inputs, targets = noise(7, 2), noise(7, 3)
    signal = inputs
    for depth, (weight, bias) in enumerate(layers):
        signal = (signal.relu() if depth else signal) @ weight + bias
    ((signal - targets).square().sum() / 2).backward()
    slopes = [tuple(map(torch.empty_like, layer)) for layer in layers]
    with torch.no_grad():
        _backpropagate(layers, slopes, inputs, targets)
    torch.testing.assert_close(slopes, [(weight.grad, bias.grad) for weight, bias in layers])


def test_nninv_learns_a_surface_and_does_not_run_on_past_it():
    def surface(xy):
        return np.column_stack([np.sin(9 * xy[:, 0]), 4 * xy[:, 1] ** 2, 50 + 10 * xy[:, 0]])

    points = np.random.default_rng(0).random((500, 2)) * [0.5, 1]
    values = surface(points[:400]).astype(np.float32)
    network = nninv(points[:400], Space(values, values, Euclidean(values)), 0)
    assert np.abs(network(points[400:]) - surface(points[400:])).mean() < 0.05
    assert network(np.array([[0.95, 0.5]]))[0, 2] == pytest.approx(55, abs=0.5)
