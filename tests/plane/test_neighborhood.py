"""The neighbourhood hit, against a count over all distances."""

import numpy as np
import pandas as pd
import pytest
from release.releases import RELEASES
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import datasets
from sklearn.preprocessing import scale
from sklearn.tree import DecisionTreeClassifier

from dbm_widget import Plane, Recorder
from dbm_widget.plane import neighborhood
from dbm_widget.plane.fitting import stages
from dbm_widget.plane.neighborhood import far_apart, neighborhood_hit, scene_hit
from dbm_widget.storage.planes import from_arrays, to_arrays

RNG = np.random.default_rng(0)
Y = np.repeat([0, 1, 2], [70, 50, 30])
X = (RNG.normal(size=(150, 5)) + Y[:, None] * [1, 0, 0.5, 0, 0]) * [1, 20, 3, 400, 5]


def counted(vectors, y):
    distances = cdist(vectors, vectors) + np.diag(np.full(len(y), np.inf))
    return (y[distances.argsort(axis=1)[:, : min(10, len(y) - 1)]] == y[:, None]).mean()


def expected(features, points, y):
    return pytest.approx((counted(features, y), counted(points, y)), abs=2e-3)


def fit(data, y, **options):
    return Plane.fit(data, y, progress=False, **options)


def of_run(recorder):
    store = recorder._store
    return scene_hit(store.plane, store.scene.points, store.scene.truth, store.samples)


@pytest.mark.parametrize(
    ("data", "features"),
    [
        (X, scale(X)),
        (X[:, :2], scale(X[:, :2])),
        (X[:, :1], X[:, :1]),
        (sparse.csr_matrix(scale(X)), scale(X)),
        (pd.DataFrame(X).assign(kind=Y == 1), np.c_[scale(X), Y == 1, Y != 1]),
    ],
)
def test_the_data_is_measured_without_the_guide(data, features):
    plane = fit(data, Y)
    assert plane.neighborhood_hit == expected(features, plane.points, Y)
    assert Plane(from_arrays(*to_arrays(plane._fitted))).neighborhood_hit == plane.neighborhood_hit


def test_unlabelled_rows_are_left_out():
    known = np.arange(150) % 3 > 0
    plane = fit(X, np.where(known, Y, -100))
    assert plane.neighborhood_hit == expected(scale(X)[known], plane.points[known], Y[known])
    assert fit(X, None).neighborhood_hit is None
    assert neighborhood_hit(X, X[:, :2], np.r_[0, np.full(149, -1)]) is None


def test_few_samples_have_all_others_as_neighbours():
    assert fit(X[:4], [0, 0, 0, 1]).neighborhood_hit == (0.5, 0.5)


def test_duplicates_are_neighbours_and_their_order_decides_nothing():
    rows = np.repeat(np.arange(0, 150, 10), 12)
    assert fit(X[rows], Y[rows]).neighborhood_hit == (1, 1)
    assert fit(np.ones((150, 3)), Y).neighborhood_hit == pytest.approx((0.36, 0.36), abs=0.06)


def test_many_rows_are_sampled(monkeypatch):
    y = np.repeat([0, 1], 500_000)
    points = np.random.default_rng(0).random((len(y), 2))
    hit = neighborhood_hit(points + 2 * y[:, None], points, y)
    assert hit == pytest.approx((1, 0.5), abs=0.02)
    # The few labelled rows count even if most of them were not laid out.
    for module in (stages, neighborhood):
        monkeypatch.setattr(module, "MOST_ANCHORS", 75)
    known = np.arange(150) % 2 > 0
    plane = fit(X, np.where(known, Y, -100))
    assert plane.neighborhood_hit == expected(scale(X)[known], plane.points[known], Y[known])


def test_a_shared_plane_is_measured_on_the_runs_own_samples(tmp_path):
    plane = fit(X[::2], Y[::2])
    recorder = Recorder(X[1::2], Y[1::2], plane=plane, resolution=16)
    recorder.update(DecisionTreeClassifier(random_state=0).fit(X, Y))
    points = recorder._store.scene.points
    assert of_run(recorder) == expected(X[1::2] / X[::2].std(axis=0), points, Y[1::2])
    recorder.save(tmp_path / "run.dbm")
    loaded = Recorder.load(tmp_path / "run.dbm")
    assert of_run(loaded) is None
    assert loaded.plane.neighborhood_hit == plane.neighborhood_hit


@pytest.mark.parametrize("release", RELEASES.values())
@pytest.mark.parametrize("name", ["plane_default", "plane_model"])
def test_an_earlier_releases_file_is_measured_by_its_runs_labels(release, name):
    store = Recorder.load(release.folder / f"{name}.dbm")._store
    points, truth = store.scene.points, store.scene.truth
    hit = Plane(store.plane, run=(points, truth)).neighborhood_hit
    assert hit == expected(scale(release.cases[name].samples()), points, truth)
    with pytest.raises(ValueError, match="other samples"):
        _ = Plane(store.plane, run=(points[1:], truth[1:])).neighborhood_hit


def test_the_embedding_space_says_why_it_has_none():
    store = Recorder(X, Y, space="embedding")._store
    with pytest.raises(ValueError, match="needs the embeddings"):
        _ = Plane(store.plane, run=(store.scene.points, Y)).neighborhood_hit


@pytest.mark.parametrize("classes", [2, 3, 10])
@pytest.mark.parametrize("overfitted", [False, True])
def test_clusters_of_noise_are_far_apart(classes, overfitted):
    rng = np.random.default_rng(classes)
    noise, y = rng.normal(size=(200, 10)), rng.integers(classes, size=200)
    model = DecisionTreeClassifier(random_state=0).fit(noise, y) if overfitted else None
    hit = fit(noise, y, model=model).neighborhood_hit
    assert hit[0] == pytest.approx(1 / classes, abs=0.04)
    assert far_apart(hit, y)


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "digits"])
def test_real_clusters_are_not(name):
    data, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    assert not far_apart(fit(data[:400], y[:400]).neighborhood_hit, y[:400])


def test_a_rare_class_needs_only_a_small_gap():
    y = np.r_[np.zeros(95, int), np.ones(5, int), np.full(400, -1)]
    assert far_apart((0.905, 0.99), y)
    assert not far_apart((0.905, 0.91), y)
    assert not far_apart((0.99, 0.905), y)
    assert not far_apart(None, None)
