"""The default plane on real digits: layout, guidance and inverse together."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.manifold import trustworthiness
from sklearn.svm import SVC

from dbm_widget import Plane
from dbm_widget.data.classes import Classes
from dbm_widget.models.classifier import Classifier
from dbm_widget.plane.fitting import stages
from dbm_widget.plane.fitting.stages import refit_plane

pytestmark = pytest.mark.xdist_group("umap")

DIGITS, TARGETS = load_digits(return_X_y=True)
# Noise makes the classes overlap, so that guidance has something to do.
NOISY = (DIGITS + np.random.default_rng(0).normal(0, 4, DIGITS.shape)) / 16
X, Y = NOISY[:700], TARGETS[:700]
NEW = NOISY[700:1000]


@pytest.fixture(scope="module")
def model():
    return LogisticRegression(max_iter=300).fit(NOISY[1000:], TARGETS[1000:])


@pytest.fixture(scope="module")
def guided(model):
    return Plane.fit(X, Y, model=model, progress=False)


@pytest.fixture(scope="module")
def plain():
    return Plane.fit(X, Y, guide=None, progress=False)


def agreement(plane, model, samples, points):
    return (model.predict(plane.inverse_transform(points)) == model.predict(samples)).mean()


def test_guidance_lifts_agreement(model, guided, plain):
    assert (guided.guide, plain.guide) == ("model", None)
    assert agreement(plain, model, X, plain.points) < 0.9
    assert agreement(guided, model, X, guided.points) >= 0.97


def test_guidance_keeps_the_neighbours_of_real_digits():
    digits, labels = DIGITS[:700], TARGETS[:700]
    model = LogisticRegression(max_iter=300).fit(DIGITS[1000:] / 4, TARGETS[1000:])
    planes = [
        Plane.fit(digits / 4, labels, model=model, guide=guide, inverse="ilamp", progress=False)
        for guide in (None, "model")
    ]
    before, after = (trustworthiness(digits, plane.points, n_neighbors=10) for plane in planes)
    assert after > max(0.95, before - 0.02)


@pytest.mark.parametrize("guide", [None, "labels"])
def test_the_default_layout_is_as_trustworthy_as_umap(guide):
    digits, labels = DIGITS[:700], TARGETS[:700]
    ours, theirs = (
        trustworthiness(digits, plane.points, n_neighbors=10)
        for name in ("auto", "umap")
        for plane in [Plane.fit(digits, labels, projection=name, guide=guide, progress=False)]
    )
    assert theirs > 0.97
    assert ours > theirs - 0.01


def test_labels_guide_before_there_is_a_model(plain):
    plane = Plane.fit(X, Y, progress=False)
    model = SVC().fit(X, Y)
    assert plane.guide == "labels"
    lift = agreement(plane, model, X, plane.points) - agreement(plain, model, X, plain.points)
    assert lift > 0.02


def test_quality_matches_independent_measures(model, guided):
    quality = guided.quality(model)
    spots = guided.inverse_transform(guided.points)
    certainties = [model.predict_proba(samples).max(axis=1) for samples in (X, spots)]
    scaled = X / np.ptp(X, axis=0)
    assert quality.agreement == agreement(guided, model, X, guided.points)
    assert quality.certainty_correlation == pytest.approx(np.corrcoef(*certainties)[0, 1], abs=1e-4)
    expected = trustworthiness(scaled, guided.points, n_neighbors=10)
    assert quality.trustworthiness == pytest.approx(expected, abs=1e-4)
    assert quality.held_out_agreement > 0.95


def test_points_fill_the_square_and_are_read_only(guided):
    assert guided.points.shape == (700, 2)
    np.testing.assert_allclose(guided.points.min(axis=0), 0.04)
    np.testing.assert_allclose(guided.points.max(axis=0), 0.96)
    with pytest.raises(ValueError, match="read-only"):
        guided.points[0] = 0


def test_the_seed_decides_everything():
    first, again, other = (
        Plane.fit(X[:80], Y[:80], random_state=seed, progress=False) for seed in (1, 1, 2)
    )
    np.testing.assert_array_equal(first.points, again.points)
    np.testing.assert_array_equal(*(p.inverse_transform([[0.3, 0.6]]) for p in (first, again)))
    assert not np.allclose(first.points, other.points)


def test_fitted_rows_keep_their_points_among_new_ones(guided):
    placed = guided.transform(np.vstack([NEW[:2], X[[9, 4]]]))
    np.testing.assert_array_equal(placed[2:], guided.points[[9, 4]])
    np.testing.assert_allclose(placed[:2], guided.transform(NEW[:2]), atol=1e-6)
    np.testing.assert_allclose(guided.transform(X[:20] + 1e-4), guided.points[:20], atol=1e-3)


def test_new_samples_land_in_clusters_and_the_model_places_them_better(model, guided):
    alone = guided.transform(NEW)
    helped = guided._fitted.place(NEW, Classifier(model, Classes()))
    assert cdist(alone, guided.points).min(axis=1).max() < 0.05
    assert agreement(guided, model, NEW, alone) > 0.75
    assert agreement(guided, model, NEW, helped) > 0.95


@pytest.mark.parametrize("guide", ["model", "labels"])
def test_rows_past_the_subset_are_placed_by_their_guide(monkeypatch, guide):
    model = SVC().fit(X, Y)
    monkeypatch.setattr(stages, "MOST_ANCHORS", 300)
    plane = Plane.fit(X, Y, model=model, guide=guide, progress=False)
    rest = np.setdiff1d(np.arange(700), plane._fitted.anchors.rows)
    assert len(rest) == 400
    placed = agreement(plane, model, X[rest], plane.points[rest])
    blind = agreement(plane, model, X[rest], plane.transform(X[rest] + 1e-4))
    assert placed > max({"model": 0.95, "labels": 0.8}[guide], blind + 0.02)
    np.testing.assert_array_equal(plane.transform(X[::-1]), plane.points[::-1])


def test_refit_is_the_plane_guided_by_that_model(model, guided, plain):
    old = plain._fitted
    refitted = Plane(
        refit_plane(old.options, old.samples, old.labels, Classifier(model, Classes()))
    )
    assert refitted.guide == "model"
    np.testing.assert_array_equal(refitted.points, guided.points)


def test_wild_scales_constants_and_duplicates_do_not_wreck_the_layout():
    rng = np.random.default_rng(0)
    labels = np.arange(150) % 3
    clean = rng.normal(size=(150, 4)) + 7 * np.eye(4)[labels]
    wild = np.column_stack([clean * [1e-6, 1, 1e3, 1e7] + [0, 0, 0, 1e12], np.full(150, 5.0)])
    plane = Plane.fit(np.vstack([wild, np.tile(wild[0], (400, 1))]), progress=False)
    assert (plane.points[150:] == plane.points[0]).all()
    gaps = cdist(plane.points[:150], plane.points[:150]) + 9 * np.eye(150)
    assert (labels[gaps.argmin(axis=1)] == labels).all()
    error = (plane.inverse_transform(plane.points[:150]) - wild)[:, :4] / wild.std(axis=0)[:4]
    assert np.square(error).mean() < 0.2


def test_synthesis_is_valid_small_and_the_same_by_any_route(guided):
    xy = np.random.default_rng(0).uniform(-1, 2, (300, 2))
    values = guided._fitted.inverse.values(xy)
    assert ((values >= X.min(axis=0)) & (values <= X.max(axis=0))).all()
    np.testing.assert_allclose(guided._fitted.inverse.values(xy, use_torch=True), values, atol=1e-4)
    np.testing.assert_allclose(guided._fitted.inverse.values(xy[7:8]), values[7:8], atol=1e-4)
    shipped = pickle.dumps(guided._fitted.inverse)
    assert len(shipped) < 400_000
    np.testing.assert_array_equal(pickle.loads(shipped).values(xy), values)
