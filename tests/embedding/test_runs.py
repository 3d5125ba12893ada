"""A run in the embedding space: its layout, its map, and all that any run can do."""

import numpy as np
import pandas as pd
import pytest
import torch
from embedding.networks import QUICK, TEXTS, X, Y, assert_shows, mlp, outputs, train, under
from hypothesis import given, settings
from hypothesis import strategies as st
from runs.making import assert_same_run
from scipy import ndimage
from scipy.special import softmax
from scipy.stats import spearmanr
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.neural_network import MLPClassifier

from dbm_widget import DBMWidget, Recorder
from dbm_widget.storage.follower import Follower

LOGITS, EMBEDDINGS = outputs(train(mlp(), 30))
WINDOW = (0.3, 0.2, 0.6, 0.7)


def test_clusters_form_and_then_stay_put_with_depth_for_margin():
    images, labels = load_digits(return_X_y=True)
    shown, recorder = images[1::2] / 16, Recorder(images[1::2], labels[1::2], space="embedding")
    net = MLPClassifier((32,), learning_rate_init=0.004, batch_size=32, random_state=0)
    for _ in range(8):
        net.partial_fit(images[::2] / 16, labels[::2], classes=range(10))
        hidden = np.maximum(shown @ net.coefs_[0] + net.intercepts_[0], 0)
        logits = hidden @ net.coefs_[1] + net.intercepts_[1]
        frame = recorder.update_outputs(logits, hidden)
    assert (under(frame.map.labels, frame.points) == frame.predicted).all()
    assert frame.agreement >= 0.94
    assert np.median(np.linalg.norm(frame.points - recorder.run[-2].points, axis=1)) <= 0.02
    depth = sum(ndimage.distance_transform_edt(frame.map.labels == label) for label in range(10))
    margins = np.diff(np.sort(logits)[:, -2:])[:, 0]
    assert spearmanr(under(depth, frame.points), margins).statistic >= 0.55
    np.testing.assert_array_equal(recorder.plane.points, frame.homes)


def test_a_far_cluster_does_not_squeeze_the_rest():
    embeddings = EMBEDDINGS + 1e4 * (np.arange(len(Y)) < 16)[:, None]
    frame = Recorder(TEXTS, Y, **QUICK).update_outputs(LOGITS, embeddings)
    assert np.ptp(frame.homes[16:], axis=0).max() > 0.4


@settings(max_examples=20)
@given(st.floats(-0.5, 1.5), st.floats(-0.5, 1.5))
def test_a_spot_is_the_heads_answer_for_a_convex_blend_of_embeddings(watched, x, y):
    w, head = watched
    with w._store.field(0) as field:
        weights, answer = field.weights(np.array([x, y])), field.answer(np.array([[x, y]]))
    assert weights.min() >= 0
    assert weights.sum() == pytest.approx(1, abs=1e-4)
    wanted = head(torch.tensor(weights @ EMBEDDINGS, dtype=torch.float32)).softmax(0).detach()
    np.testing.assert_allclose(answer.probabilities(3)[0], wanted, atol=2e-3)


@pytest.fixture(scope="module")
def watched():
    net = train(mlp(), 30)
    return DBMWidget(X, Y, model=net, space="embedding", **QUICK), net[-1]


def test_a_click_on_a_spot_names_the_samples_that_it_blends(watched):
    w = watched[0]
    w.set_state({"_inspect_wanted": {"point": w.run[0].homes[5].tolist(), "epoch": 0}})
    answer = w.get_state()["_inspect_answer"]
    assert 5 in answer["rows"]
    assert answer["weights"] == sorted(answer["weights"], reverse=True)
    assert answer["packet"]


def test_what_needs_inputs_says_why_not_and_the_rest_works(watched, tmp_path):
    w = watched[0]
    for refused in (
        lambda: w.synthesize(3, region=WINDOW),
        lambda: w.layer("distance"),
        lambda: w.overlay(X[:2]),
        lambda: w.plane.transform(X[:2] + 1),
        lambda: w.plane.jaccard_ranks(),
        lambda: Recorder(X, Y, plane=w.plane),
        w.relayout,
    ):
        with pytest.raises(ValueError, match="embedding space"):
            refused()
    assert w.layer("density", samples=1).sum() >= 64 * 64
    assert (w.layer("majority") == w.run[0].map.labels).mean() > 0.95
    assert np.isfinite(w.layer("distance", method="2d")).all()
    for name in ("run.png", "run.gif", "run.html"):
        w.export(tmp_path / name)
    w.export(tmp_path / "run.svg")
    assert "Embedding space" in (tmp_path / "run.svg").read_text()


def test_a_saved_run_zooms_is_followed_and_resumes_as_if_never_stopped(tmp_path):
    path, whole = tmp_path / "run.dbm", Recorder(X, Y, space="embedding", **QUICK)
    arrays = [outputs(train(mlp(), steps)) for steps in (1, 10, 30)]
    with Recorder(X, Y, projection="pca", path=path, **QUICK) as first:
        follower = Follower(path)
        first.update_outputs(*arrays[0])
        first.update_outputs(*arrays[1])
    with Recorder(X, Y, path=path, resume=True, **QUICK) as second:
        second.update_outputs(*arrays[2])
    for pair in arrays:
        whole.update_outputs(*pair)
    follower.catch_up()
    assert_same_run(follower.store.run, whole.run)
    loaded = Recorder.load(path)._store
    again = loaded.sharp_map(1, (0, 0, 1, 1), (64, 64))
    np.testing.assert_array_equal(again.labels, whole.run[1].map.labels)
    sharp = loaded.sharp_map(1, WINDOW, (200, 200))
    np.testing.assert_array_equal(
        sharp.labels, whole._store.sharp_map(1, WINDOW, (200, 200)).labels
    )
    with pytest.raises(ValueError, match="space='embedding'"):
        Recorder(X, Y, path=path, resume=True, space="input", **QUICK)


def test_scores_alone_or_from_a_forest_are_called_interpolated(tmp_path):
    recorder = Recorder(TEXTS, Y, **QUICK)
    assert not recorder.update_outputs(softmax(LOGITS, axis=1), EMBEDDINGS).interpolated
    assert recorder.update_outputs(LOGITS).interpolated
    recorder.export(tmp_path / "run.svg")
    assert "Interpolated between the samples" in (tmp_path / "run.svg").read_text()
    votes = RandomForestClassifier(10, random_state=0).fit(X, Y).predict_proba(X)
    frame = recorder.update_outputs(votes, EMBEDDINGS)
    assert frame.interpolated
    assert frame.agreement > 0.9
    assert recorder.update_outputs(Y).confusion.accuracy == 1


def test_outputs_in_the_forms_that_loops_have_them():
    recorder = Recorder(TEXTS, np.array([*"abc"])[Y], **QUICK)
    batches = [torch.tensor(array, requires_grad=True).split(50) for array in (LOGITS, EMBEDDINGS)]
    assert_shows(recorder.update_outputs(*map(list, batches), loss=1), LOGITS)
    assert_shows(recorder.update_outputs(LOGITS.tolist()), LOGITS)
    assert_shows(recorder.update_outputs(pd.DataFrame(LOGITS[:, ::-1], columns=[*"cba"])), LOGITS)


@pytest.mark.filterwarnings("ignore:The model's output")  # The model is wrong on purpose.
def test_outputs_through_a_callback_keep_its_cadence():
    recorder = Recorder(TEXTS, Y, **QUICK)
    with recorder.callback(every=2) as record:
        for call in range(1, 5):
            record(LOGITS * call, EMBEDDINGS, loss=call)
        record.update_outputs(-LOGITS, loss=5)
    assert [(frame.step, frame.metrics["loss"]) for frame in recorder.run] == [
        (2, 2),
        (4, 4),
        (5, 5),
    ]
    assert_shows(recorder.run[-1], -LOGITS)


def test_bad_outputs_leave_the_run_as_it_was():
    recorder = Recorder(X, Y, projection="pca", **QUICK)
    plane = recorder.plane
    with pytest.raises(ValueError, match=r"\(119, 3\).*120 samples"):
        recorder.update_outputs(LOGITS[1:])
    assert recorder.plane is plane
    recorder.update_outputs(LOGITS, EMBEDDINGS)
    with pytest.raises(ValueError, match=r"embeddings has shape \(119"):
        recorder.update_outputs(LOGITS, EMBEDDINGS[1:])
    with pytest.raises(ValueError, match="15 wide, and the run's are 16"):
        recorder.update_outputs(LOGITS, EMBEDDINGS[:, 1:])
    with pytest.raises(TypeError, match="call update"):
        recorder.update_outputs(mlp())
    assert len(recorder.run) == 1
    other = Recorder(X, Y, model=mlp(), projection="pca", **QUICK)
    with pytest.raises(ValueError, match="input space"):
        other.update_outputs(LOGITS)
    assert len(other.run) == 1


def test_nan_gives_a_diverged_frame_and_the_run_goes_on():
    recorder, broken = Recorder(X, Y, space="embedding", **QUICK), mlp()
    broken[0].weight.data.fill_(np.nan)
    assert "diverged" in recorder.update(broken).note
    first = recorder.update_outputs(LOGITS, EMBEDDINGS)
    for pair in ((LOGITS * np.nan, EMBEDDINGS), (LOGITS, EMBEDDINGS * np.nan)):
        frame = recorder.update_outputs(*pair)
        assert "diverged" in frame.note
        np.testing.assert_array_equal(frame.points, first.homes)
    last = recorder.update_outputs(LOGITS, EMBEDDINGS)
    assert np.median(np.linalg.norm(last.homes - first.homes, axis=1)) < 0.01


@settings(max_examples=15)
@given(st.integers(1, 12), st.integers(2, 4), st.integers(1, 40), st.sampled_from([0, 1, 1e6]))
def test_any_few_or_constant_outputs_are_laid_out(count, classes, width, gain):
    rng = np.random.default_rng(count)
    logits, embeddings = (gain * rng.normal(size=(count, size)) for size in (classes, width))
    frame = Recorder(TEXTS[:count], **QUICK).update_outputs(logits, embeddings)
    assert ((frame.points > 0) & (frame.points < 1)).all()
    np.testing.assert_array_equal(frame.predicted, logits.argmax(axis=1))


def test_a_class_that_one_sample_is_given_has_a_zone():
    rng = np.random.default_rng(0)
    embeddings = rng.normal(size=(300, 16))
    logits = embeddings @ rng.normal(size=(16, 120)) / 3
    recorder = Recorder(np.arange(300), space="embedding", resolution=256)
    frame = recorder.update_outputs(logits, embeddings)
    assert (np.bincount(frame.predicted) == 1).sum() > 20
    assert (under(frame.map.labels, frame.points) == frame.predicted).mean() >= 0.99
    with recorder._store.field(0) as field:
        for home in frame.homes[np.bincount(frame.predicted)[frame.predicted] == 1]:
            wanted = softmax(field.weights(home) @ logits)
            np.testing.assert_allclose(
                field.answer(home[None]).probabilities(120)[0], wanted, atol=2e-3
            )
