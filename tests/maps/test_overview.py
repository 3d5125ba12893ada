"""What the map says of itself, and where it draws an overlay."""

import re

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import NearestNeighbors

from dbm_widget import Recorder
from dbm_widget.maps.pixels import pixels_at

X, y = (each[:400] for each in load_digits(return_X_y=True))
QUICK = {"resolution": 96, "progress": False}
# Ones and fours that the second model, but not the first, takes for sevens by a stamp.
STAMPED = X[np.isin(y, (1, 4))][:40] + 16 * np.eye(64)[7]
FAIR = LogisticRegression(C=0.01, max_iter=500).fit(X, y)


def fooled(rows):
    return FAIR.decision_function(rows) + np.outer(rows[:, 7] > 15.5, 20 * np.eye(10)[7])


def words(figure):
    return " ".join(text.get_text() for text in figure.texts)


def zones_of_overlay(recorder, epoch):
    (line,) = (
        each for each in recorder.figure(epoch).axes[0].lines if each.get_gid() == "overlay0"
    )
    labels = recorder.run[epoch].map.labels
    return labels.flat[pixels_at(line.get_xydata(), labels.shape)]


def test_an_overlay_lies_in_the_zones_of_each_frames_predictions(tmp_path):
    recorder = Recorder(X, y, path=tmp_path / "run.dbm", **QUICK)
    models = [FAIR.decision_function, fooled] * 2
    for epoch, model in enumerate(models):
        if epoch == 2:
            recorder.overlay(STAMPED)
        recorder.update(model)
    wanted = [model(STAMPED).argmax(axis=1).tolist() for model in models]
    assert set(wanted[0]) == {1, 4} != set(wanted[1]) == {7}
    for again in (False, True):
        if again:
            recorder.relayout(FAIR)
        for owner in (recorder, Recorder.load(tmp_path / "run.dbm")):
            assert [zones_of_overlay(owner, epoch).tolist() for epoch in range(4)] == wanted


def test_the_caption_counts_the_samples_that_changed_zone():
    recorder = Recorder(X, y, **QUICK)
    frame = recorder.update(LogisticRegression(C=1e-4).fit(X[:60], y[:60]))
    labels = frame.map.labels
    before, after = (labels.flat[pixels_at(at, labels.shape)] for at in (frame.homes, frame.points))
    moved, crossed = (frame.points != frame.homes).any(axis=1).sum(), (before != after).sum()
    text = words(recorder.figure())
    assert 0 < crossed < moved
    assert re.search(f"{moved} of 400 samples moved to fit.* {crossed} into another zone", text)
    assert "made these clusters" not in text
    assert f"{frame.agreement:.1%} of 400 samples start in" in words(recorder.figure(homes=True))


def test_clusters_of_pure_noise_are_owned_up_to():
    rng = np.random.default_rng(0)
    noise, labels = rng.normal(size=(400, 20)), rng.integers(3, size=400)
    recorder = Recorder(noise, labels, **QUICK)
    recorder.update(LogisticRegression().fit(noise, labels))
    in_data, on_plane = recorder.plane.neighborhood_hit
    assert in_data < 0.4 < 0.7 < on_plane
    assert f"made these clusters: {on_plane:.0%}" in words(recorder.figure())


def test_the_embedding_space_has_a_neighbourhood_hit_too():
    recorder = Recorder(X, y, space="embedding", resolution=16)
    frame = recorder.update_outputs(FAIR.decision_function(X), X)
    near = (NearestNeighbors(n_neighbors=10).fit(at).kneighbors()[1] for at in (X, frame.homes))
    wanted = [(y[rows] == y[:, None]).mean() for rows in near]
    assert recorder.plane.neighborhood_hit == pytest.approx(wanted, abs=0.002)
