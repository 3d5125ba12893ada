"""What a model can be asked: codes, spots with no answer, batches, and its own ``predict``."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from inputs.checking import assert_map, blobs, pixel_centres, record, synthesised, trained
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.neighbors import NearestNeighbors, RadiusNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, scale
from torch import nn

import dbm_widget
from dbm_widget import DBMWarning, Plane, decision_map
from dbm_widget.maps.strategies import STRATEGIES
from dbm_widget.maps.strategies.lattice import boundary
from dbm_widget.models.adapters.predict_check import PredictCheck

X, y = blobs((90, 60, 50))
FLAT = blobs((90, 60, 50), features=2)[0]
AXES = {"projection": "umap"}


@pytest.mark.parametrize("unknown", ["error", "ignore"])
@pytest.mark.parametrize("width", [2, 5])
@pytest.mark.parametrize("levels", [[1.0, 1.5, 2.5], np.arange(20) / 4])
def test_an_encoder_gets_only_the_values_that_it_knows(levels, width, unknown):
    rows = X[:, :width].copy()
    rows[:, 1] = np.take(levels, np.argsort(np.argsort(X[:, 1])) * len(levels) // len(X))
    encoder = (OneHotEncoder(handle_unknown=unknown), [1])
    steps = make_column_transformer(encoder, remainder="passthrough"), LogisticRegression()
    model, options = make_pipeline(*steps).fit(rows, y), AXES if width == 2 else {}
    early = record(rows, y, model, **options | {"guide": "model"})
    late = record(rows, y, **options)
    shared = decision_map(model, late.plane, resolution=(14, 10), strategy="exact")
    late.update(model)
    for recorder in (early, late):
        assert np.isin(synthesised(recorder)[:, 1], levels).all()
        assert len(np.unique(synthesised(recorder)[:, 0])) > 10
        assert_map(recorder, model.predict)
    np.testing.assert_array_equal(shared.labels, late.run[0].map.labels)


COUNTS = np.random.default_rng(0).integers(0, 5, (200, 2))
SIDES = (COUNTS @ [1, 1.7] > 5.2).astype(int)


@pytest.mark.parametrize(
    "form",
    [np.asarray, np.float64, pd.DataFrame, lambda x: pl.DataFrame(x, ["a", "b"]), torch.tensor],
)
def test_small_whole_numbers_on_real_axes_are_not_snapped(form, tmp_path):
    model = LogisticRegression().fit(COUNTS, SIDES)
    recorder = record(form(COUNTS), SIDES, model, resolution=40, **AXES)
    spots = np.maximum(-0.2 + 4.4 * pixel_centres(40, 40), 0)
    np.testing.assert_array_equal(recorder.run[0].map.labels.ravel(), model.predict(spots))
    recorder.save(tmp_path / "run.dbm")
    loaded = dbm_widget.Recorder.load(tmp_path / "run.dbm").plane
    np.testing.assert_allclose(
        np.asarray(loaded.inverse_transform([[0.4, 0.6]])), [[1.56, 2.44]], 1e-6
    )


def test_a_model_that_needs_integers_gets_them(tmp_path):
    table = (np.add.outer(np.arange(5), 1.7 * np.arange(5)) > 5.2).astype(int)

    def look_up(rows):
        return table[rows[:, 0], rows[:, 1]]

    recorder = record(COUNTS, SIDES, path=tmp_path / "run.dbm", **AXES)
    recorder.update(look_up)
    assert_map(recorder, look_up)
    assert synthesised(dbm_widget.Recorder.load(tmp_path / "run.dbm")).dtype == COUNTS.dtype


RADIUS = RadiusNeighborsClassifier(0.9).fit(FLAT, y)


def near(rows, data=FLAT):
    return NearestNeighbors().fit(data).kneighbors(rows, 1)[0][:, 0] <= 0.9


def expected_labels(rows):
    labels = np.full(len(rows), -1)
    labels[near(rows)] = RADIUS.predict(rows[near(rows)])
    return labels


PARTIAL = {
    "radius": RADIUS,
    "pipeline": make_pipeline(StandardScaler(with_mean=False, with_std=False), RADIUS).fit(FLAT, y),
    "raises": lambda x: RADIUS.predict_proba(x),
    "nan": lambda x: np.where(near(x)[:, None], np.eye(3)[expected_labels(x)], np.nan),
    "none": lambda x: [None if label < 0 else label for label in expected_labels(x)],
}


@pytest.mark.parametrize("kind", PARTIAL)
def test_pixels_with_no_answer_leave_the_rest_of_the_map(kind):
    recorder = record(FLAT, y, PARTIAL[kind], **AXES)
    frame, expected = recorder.run[0], expected_labels(synthesised(recorder))
    np.testing.assert_array_equal(frame.map.labels.ravel(), expected)
    assert f"no answer for {np.mean(expected < 0):.1%} of the map" in frame.note
    assert frame.confusion.accuracy == RADIUS.score(FLAT, y)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_draws_no_answer(strategy):
    plane = Plane.fit(FLAT, y)
    drawn = decision_map(RADIUS, plane, resolution=96, strategy=strategy)
    expected = expected_labels(plane.inverse_transform(pixel_centres(96, 96)))
    assert np.mean((drawn.labels.ravel() < 0) != (expected < 0)) < 0.04 < np.mean(expected < 0)


@pytest.mark.parametrize("space", ["input", "embedding"])
def test_samples_with_no_answer_are_counted_apart(space):
    rows = np.vstack([FLAT, [[9, 9], [-9, 8]]])
    recorder = dbm_widget.Recorder(rows, [*y, 0, 1], model=RADIUS, space=space, resolution=32)
    frame = recorder.run[0]
    assert frame.predictions.tolist() == [*RADIUS.predict(FLAT), None, None]
    assert frame.confusion.matrix.sum() == len(y)
    assert "2 samples, which the accuracy leaves out" in frame.note
    assert len(recorder.suspects()) == len(recorder.table()) == len(rows)
    texts = [text.get_text() for legend in recorder.figure().legends for text in legend.texts]
    assert ("no answer" in texts) == (space == "input")


def test_a_model_that_breaks_is_not_taken_for_one_with_no_answer():
    calls = []

    def breaking(rows):
        calls.append(len(rows))
        if 140 in calls:  # The map's pixels.
            raise ValueError("The connection is closed.")
        return SCALED.predict(rows)

    with pytest.raises(ValueError, match="connection is closed"):
        record(X, y).update(breaking)
    assert len(calls) < 8


SCALED = LogisticRegression().fit(scale(X), y)
NORMED = nn.Sequential(nn.BatchNorm1d(5, track_running_stats=False), nn.Linear(5, 3))


@pytest.mark.parametrize("space", ["input", "embedding"])
@pytest.mark.parametrize(
    "options",
    [
        lambda: {"model": SCALED, "preprocess": scale},
        lambda: {"model": lambda x: SCALED.predict(scale(x))},
        lambda: {"model": trained(NORMED, X, y)},
        lambda: {"model": lambda x: SCALED.predict_proba(x + np.random.normal(size=x.shape))},
    ],
    ids=["scale", "hard labels", "batch norm", "random"],
)
def test_answers_that_depend_on_the_batch_are_pointed_out_once(options, space):
    options = options()
    with pytest.warns(DBMWarning, match="depend on the batch"):
        recorder = record(X, y, space=space, **options)
    recorder.update(options["model"])


def test_decision_map_checks_its_preprocess():
    with pytest.warns(DBMWarning, match="depend on the batch"):
        decision_map(SCALED, record(X, y).plane, resolution=8, preprocess=scale)


class Counting(LogisticRegression):
    """``predict`` is the best of its probabilities times ``weights``."""

    weights, asked = 1, 0

    def predict_proba(self, X):
        Counting.asked += len(X)
        return super().predict_proba(X)

    def predict(self, X):
        return (self.predict_proba(X) * self.weights).argmax(axis=1)


def test_predict_is_asked_only_where_it_could_differ():
    rows, digits = (part[:400] for part in load_digits(return_X_y=True))
    model = Counting(max_iter=300).fit(rows / 16, digits)
    plane = Plane.fit(rows / 16, digits, progress=False)
    Counting.asked = 0
    drawn = decision_map(model, plane)
    assert drawn.n_evaluations < Counting.asked <= 1.4 * boundary(drawn.labels).sum()


def weighted(weights, labels):
    model = Counting().fit(FLAT, labels)
    model.weights = np.array(weights)
    return model


class Vetoing(LogisticRegression):
    def predict(self, X):
        return np.where(X[:, 1] > 2, 0, super().predict(X))


@pytest.mark.parametrize(
    "make",
    [
        lambda: weighted([0.49, 0.51], y > 0),
        lambda: weighted([0.499, 0.501], y > 0),
        lambda: weighted([1, 1.01, 0.99], y),
        lambda: Vetoing().fit(FLAT, y),
        lambda: FixedThresholdClassifier(LogisticRegression(), threshold=0.49).fit(FLAT, y > 0),
        lambda: TunedThresholdClassifierCV(LogisticRegression(), cv=2).fit(FLAT, y > 0),
    ],
)
def test_a_predict_that_overrules_the_scores_is_followed(make, monkeypatch):
    model, plane = make(), Plane.fit(FLAT)
    expected = model.predict(plane.inverse_transform(pixel_centres(200, 200)))
    exact = decision_map(model, plane, resolution=200, strategy="exact")
    np.testing.assert_array_equal(exact.classes[exact.labels].ravel(), expected)
    drawn = decision_map(model, plane)
    monkeypatch.setattr(PredictCheck, "labels", lambda _, __, ___, predict, ask_all: predict(None))
    np.testing.assert_array_equal(drawn.labels, decision_map(model, plane).labels)


def test_many_sparse_integer_codes_on_real_axes():
    rows = np.column_stack([np.arange(200) % 100 * 3, np.arange(200) // 2 * 7])
    model = make_pipeline(OneHotEncoder(), LogisticRegression()).fit(rows, SIDES)
    assert_map(record(rows, SIDES, model, **AXES), model.predict)
