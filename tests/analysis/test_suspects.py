"""Wrong labels come first, and neighbours are the real ones whatever guided the layout."""

import numpy as np
import pytest
from analysis.neighbours import class_neighbours
from runs.making import Nearest, blobs, recorded
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_classification
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier

from dbm_widget import Recorder
from dbm_widget.analysis import neighbours, suspects
from dbm_widget.analysis.suspects import rank_suspects
from dbm_widget.plane.fitting import stages
from dbm_widget.run.packed import PackedFrame

QUICK = {"projection": "pca", "resolution": 8, "progress": False, "snapshot_bytes": 0}


def flip(y, count, seed=0):
    rng = np.random.default_rng(seed)
    rows, given = rng.choice(len(y), count, replace=False), y.copy()
    given[rows] = (y[rows] + rng.integers(1, y.max() + 1, count)) % (y.max() + 1)
    return given, rows


def diverged(X):
    return np.full((len(X), 3), np.nan)


def digits():
    X, y = load_digits(return_X_y=True)
    return X[:1000] / 16, y[:1000]


def clusters():
    X, y = make_classification(
        1000, 12, n_informative=8, n_classes=4, class_sep=2.5, random_state=1
    )
    return X / X.std(axis=0), y


@pytest.mark.parametrize(("data", "seed"), [(digits, 0), (clusters, 1)])
def test_labels_that_a_network_has_memorised_are_found(data, seed):
    X, y = data()
    X, (given, flipped) = X.astype(np.float32), flip(y, 50, seed)
    recorder = Recorder(X, given, settle=False, **QUICK)
    net = MLPClassifier((128, 128), alpha=0, learning_rate_init=0.01, random_state=seed)
    for epoch in range(100):
        net.partial_fit(X, given, classes=np.unique(y))
        if epoch % 10 == 9:
            recorder.update(net)
    assert (net.predict(X) == given)[flipped].mean() > 0.9
    ranked = recorder.suspects()
    assert sorted(ranked) == [*range(1000)]
    found = np.intersect1d(ranked[:50], flipped)
    assert len(found) >= 38
    assert (rank_suspects(recorder._store).likely[found] == y[found]).mean() > 0.9


@pytest.mark.parametrize("width", [2, 5])
@pytest.mark.parametrize("output", ["auto", "labels"])
def test_one_frame_that_repeats_every_label_is_enough(width, output, tmp_path):
    X, y = blobs(width, 300)
    X[:, 2:] = X[:, :1] + 0.1 * X[:, 2:]
    given, flipped = flip(y, 10)
    recorder = Recorder(X, given, output=output, **QUICK)
    recorder.update(KNeighborsClassifier(1).fit(X, given))
    assert recorder.run[0].confusion.accuracy == 1
    assert np.isin(recorder.suspects()[:12], flipped).sum() >= 8
    recorder.save(tmp_path / "run.dbm")
    assert Recorder.load(tmp_path / "run.dbm").suspects().tolist() == recorder.suspects().tolist()


def test_doubt_is_positive_just_where_another_class_is_likelier():
    X, y = blobs()
    given, _ = flip(y, 9)
    found = rank_suspects(Recorder(X, given, model=Nearest(), resolution=8)._store)
    np.testing.assert_array_equal(found.doubt > 0, found.likely != given)
    assert 0 < (found.doubt > 0).sum() < 15
    assert (np.diff(found.doubt[found.rows]) <= 0).all()


def test_diverged_frames_are_passed_over_and_a_long_run_is_sampled(monkeypatch):
    sound, mixed = recorded(1), recorded(0, resolution=4, snapshot_bytes=0)
    monkeypatch.setattr(suspects, "MOST_FRAMES", 3)
    for epoch in range(9):
        mixed.update(Nearest() if epoch == 6 else diverged)
    np.testing.assert_array_equal(mixed.suspects(), sound.suspects())
    read, answers = [], PackedFrame.answers
    mixed.update(Nearest())
    monkeypatch.setattr(PackedFrame, "answers", lambda self: read.append(self) or answers(self))
    ranked = mixed.suspects()
    assert len(read) == 3
    np.testing.assert_array_equal(ranked, sound.suspects())


def test_what_is_missing_is_named():
    with pytest.raises(IndexError, match="update"):
        recorded(0).suspects()
    with pytest.raises(ValueError, match="Pass y"):
        Recorder(blobs()[0], model=Nearest(), resolution=8).suspects()
    recorder = recorded(0)
    recorder.update(diverged)
    with pytest.raises(ValueError, match="diverged"):
        recorder.suspects()


@pytest.mark.parametrize("count", [1, 2])
def test_the_fewest_samples(count):
    X, y = blobs()
    recorder = Recorder(X[:count], y[:count], class_names=[*"abc"], model=Nearest(), resolution=8)
    assert sorted(recorder.suspects()) == [*range(count)]


def test_more_samples_than_are_laid_out_or_searched(monkeypatch, tmp_path):
    monkeypatch.setattr(stages, "MOST_ANCHORS", 150)
    monkeypatch.setattr(neighbours, "MOST_CANDIDATES", 100)
    searched, nearest = [], neighbours.nearest
    monkeypatch.setattr(neighbours, "nearest", lambda *a: searched.append(len(a[1])) or nearest(*a))
    X, y = blobs(4, 600)
    X, (given, flipped) = np.vstack([X[:-5], X[:5]]), flip(np.r_[y[:-5], y[:5]], 20)
    recorder = Recorder(X, given, **QUICK)
    recorder.update(Nearest())
    recorder.save(tmp_path / "run.dbm")
    for each in (recorder, recorder, Recorder.load(tmp_path / "run.dbm")):
        assert np.isin(each.suspects()[:20], flipped).sum() >= 17
        assert all(len(class_neighbours(each._store, row)[0].rows) == 3 for row in range(10))
    assert searched == [100, 100]


def test_a_plane_of_other_samples():
    X, y = blobs(4, 300)
    X[:, 2:] = X[:, :2] + 0.1 * X[:, 2:]
    given, flipped = flip(y[150:], 6)
    recorder = Recorder(X[150:], given, plane=Recorder(X[:150], **QUICK).plane, resolution=8)
    recorder.update(KNeighborsClassifier(1).fit(X[150:], given))
    assert np.isin(recorder.suspects()[:10], flipped).sum() >= 5


def test_texts_in_the_embedding_space(tmp_path):
    X, y = blobs(2, 300)
    given, flipped = flip(y, 10)
    recorder = Recorder([f"text {row}" for row in range(300)], given, resolution=8)
    for logits in (Nearest()(X) / 4, Nearest()(X) / 4 + 3 * np.eye(3)[given], 9 * np.eye(3)[given]):
        recorder.update_outputs(logits, X)
    assert np.isin(recorder.suspects()[:12], flipped).sum() >= 8
    recorder.save(tmp_path / "run.dbm")
    loaded = Recorder.load(tmp_path / "run.dbm")
    np.testing.assert_array_equal(loaded.suspects(), recorder.suspects())
    for epoch in (0, 2):
        homes = recorder.run[epoch].homes
        order = np.argsort(cdist(homes[:1], homes)[0])[1:]
        found = class_neighbours(loaded._store, 0, epoch)[0]
        assert [*found.rows] == [*order[given[order] == given[0]][:3]]


@pytest.mark.parametrize("width", [1, 2, 6])
def test_neighbours_are_the_nearest_of_each_class_in_the_standardised_features(width):
    X, y = blobs(max(width, 2))
    X, (given, flipped) = X[:, :width] * np.arange(1, width + 1) ** 2, flip(y, 5)
    options = QUICK if width > 2 else {"resolution": 8}
    recorder = Recorder(X, given, **options)
    frame = recorder.update(KNeighborsClassifier(9).fit(X, y))
    distances = cdist(X / X.std(axis=0), X / X.std(axis=0))
    for row in flipped:
        order = np.argsort(distances[row])[1:]
        pair = class_neighbours(recorder._store, row, count=4)
        for found, label in zip(pair, (given[row], frame.predicted[row]), strict=True):
            assert (found.label, [*found.rows]) == (label, [*order[given[order] == label][:4]])
