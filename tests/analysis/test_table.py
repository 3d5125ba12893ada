"""The table has the user's own index, in memory and from a file."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from runs.making import Nearest, blobs, recorded
from scipy.special import softmax

from dbm_widget import DBMWarning, DBMWidget, Recorder
from dbm_widget.analysis import table
from dbm_widget.recording import builder
from dbm_widget.storage.container import record
from dbm_widget.storage.index import pack_index

X, Y = blobs()
DAYS = pd.date_range("2024-03-01", periods=90, tz="Europe/Paris", name="day")
INDICES = {
    "shuffled": pd.Index(np.random.default_rng(0).permutation(90) + 2**60),
    "text": pd.Index([None, *(f"=é {i % 40}" for i in range(89))], name="id"),
    "times": DAYS.insert(0, pd.NaT)[:90],
    "periods": pd.period_range("2020-01", periods=90, freq="M"),
    "durations": pd.to_timedelta(np.arange(90), "h"),
    "nanoseconds": pd.date_range(
        "2024-03-31", periods=90, freq="3600000000001ns", tz="Europe/Paris"
    ),
    "short durations": pd.to_timedelta(np.arange(90) * 7 - 100, "ns"),
    "spans": pd.interval_range(pd.Timestamp("2024-01-01"), periods=90, freq="1500ns"),
    "narrow": pd.Index(np.arange(90) / 10, "float32"),
    "levels": pd.MultiIndex.from_arrays([[*"ab"] * 45, DAYS], names=["site", None]),
    "categories": pd.CategoricalIndex([*"abc"] * 30),
    "floats": pd.Index([np.nan, *np.arange(89) / 4]),
    "mixed": pd.Index([1, "a", (2, 3)] * 30),
}


def indexed(index, **options):
    return Recorder(pd.DataFrame(X, index), Y, model=Nearest(), resolution=8, **options)


def test_each_column_matches_the_model_and_the_frame():
    recorder = recorded(2, 4, guide="labels", class_names=["cat", "dog", "eel"])
    samples, labels = blobs(4)
    for epoch, rows in ((0, recorder.table(0)), (1, recorder.table())):
        scores = softmax(Nearest(0.5 * epoch)(samples), axis=1)
        second, first = np.sort(scores)[:, -2:].T
        assert (rows.row == rows.index).all()
        assert (rows.true == labels).all()
        assert (rows.predicted == scores.argmax(axis=1)).all()
        assert [*rows.predicted_name] == [["cat", "dog", "eel"][k] for k in rows.predicted]
        np.testing.assert_allclose(
            rows[["confidence", "margin"]].T, [first, first - second], 0, 2e-3
        )
        np.testing.assert_array_equal(rows[["x", "y"]], recorder.run[epoch].points)
    assert (recorder.run[1].points != recorder.run[1].homes).any()
    rows.loc[0, "x"] = -1
    assert recorder.run[1].points[0, 0] >= 0


@pytest.mark.parametrize("name", INDICES)
def test_the_index_is_kept_and_saved(name, tmp_path):
    recorder = indexed(INDICES[name], path=tmp_path / "run.dbm")
    loaded = Recorder.load(tmp_path / "run.dbm")
    pd.testing.assert_index_equal(recorder.table().index, INDICES[name], check_freq=False)
    pd.testing.assert_frame_equal(loaded.table(), recorder.table())
    assert loaded._store.index.texts == recorder._store.index.texts


def test_the_index_as_text_and_from_the_labels():
    index = indexed(INDICES["levels"])._store.index
    assert (index.name, index.texts[1]) == ("site", "b, 2024-03-02 00:00:00+01:00")
    assert indexed(None)._store.index is None
    recorder = Recorder(X, pd.Series(Y, DAYS), model=Nearest(), resolution=8)
    assert recorder.table().index.equals(DAYS)


def test_the_index_survives_resuming_and_a_new_layout(tmp_path):
    path, (samples, labels) = tmp_path / "run.dbm", blobs(4)
    options = {"projection": "pca", "resolution": 8, "path": path, "resume": True}
    for index in (None, DAYS, None):
        with Recorder(pd.DataFrame(samples, index), labels, **options) as recorder:
            recorder.update(Nearest())
            if len(recorder.run) == 3:
                with pytest.warns(DBMWarning, match="no copy"):
                    recorder.relayout()
        assert Recorder.load(path).table().index.equals(DAYS) == (len(recorder.run) > 1)


def test_an_index_of_the_wrong_length_is_damage(tmp_path):
    Recorder(X[:50], Y[:50], resolution=8).save(tmp_path / "run.dbm")
    with (tmp_path / "run.dbm").open("ab") as file:
        file.write(record(b"INDX", pack_index(indexed(DAYS)._store.index)))
    with pytest.raises(ValueError, match="one label a sample"):
        Recorder.load(tmp_path / "run.dbm")


def test_frames_without_scores(monkeypatch):
    recorder = Recorder(X, resolution=8)
    recorder.update(Nearest())
    recorder.update(lambda X: Nearest()(X).argmax(axis=1))
    recorder.update(lambda X: Nearest()(X) * np.nan)
    monkeypatch.setattr(builder, "_MOST_SCORES", 10)
    assert recorder.update(Nearest()).scores is None
    scored, hard, diverged, large = map(recorder.table, range(4))
    assert "true" not in scored
    assert hard.predicted.equals(scored.predicted)
    assert hard[["confidence", "margin"]].isna().all(axis=None)
    assert diverged[["predicted", "confidence"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(large, scored, atol=2e-3)


def test_a_widget_gives_the_epoch_on_show():
    widget = DBMWidget(X, Y, model=Nearest(), resolution=8)
    widget.update(Nearest(2))
    widget.epoch = 0
    assert widget.table().equals(widget.table(0))
    assert not widget.table().equals(widget.table(1))
    widget.close()


@pytest.mark.parametrize("name", ["shuffled", "text", "levels", "mixed"])
def test_polars_stands_in_for_pandas(name, monkeypatch):
    recorder = indexed(INDICES[name])
    expected = recorder.table()
    monkeypatch.setattr(table, "find_spec", lambda name: name == "polars")
    rows = recorder.table()
    assert isinstance(rows, pl.DataFrame)
    assert str(rows["index"][1]) == recorder._store.index.texts[1]
    np.testing.assert_array_equal(rows.drop("index").to_numpy(), expected.to_numpy())
    monkeypatch.setattr(table, "find_spec", lambda name: None)
    with pytest.raises(ImportError, match="Install pandas or polars"):
        recorder.table()


def test_a_file_name_with_a_stray_byte_can_name_a_class_or_a_row():
    odd = b"caf\xe9".decode(errors="surrogateescape")
    rows = pd.DataFrame({"a": [0.0, 1], "b": [1.0, 0]}, pd.Index([odd, "tea"], dtype=object))
    recorder = Recorder(rows, [1, 0], class_names=["x", odd], model=np.asarray, resolution=8)
    assert recorder.table().loc[odd, "predicted_name"] == odd
