"""The threshold, colouring, and what the side panel is sent."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score
from widget.blobs import trained
from widget.test_state import unpack

from dbm_widget import DBMWidget

y = np.repeat([0, 1], [90, 10])
X = pd.DataFrame(np.random.default_rng(0).normal(size=(100, 2)) + y[:, None], columns=["a", "b"])
MODEL = LogisticRegression().fit(X, y)


@pytest.fixture
def w():
    return DBMWidget(X, y, model=MODEL, resolution=32)


def test_figures_and_the_table_follow_the_threshold(w):
    w.threshold = 0.15
    taken = MODEL.predict_proba(X)[:, 1] > 0.15
    assert w.table().predicted.tolist() == taken.tolist() != MODEL.predict(X).tolist()
    wanted = f"balanced accuracy {balanced_accuracy_score(y, taken):.1%}"
    for options in ({"limit": "run"}, {"epochs": 1}):
        words = " ".join(text.get_text() for text in w.figure(**options).findobj(Text))
        assert wanted in words
        assert "threshold 0.15" in words
    marks = w.figure(view="map").findobj(lambda artist: artist.get_gid() == "mistakes")
    assert len(marks[0].get_offsets()) == (taken != y).sum()


def test_a_threshold_that_cannot_apply_is_refused(w):
    for value in (1.5, "high", np.nan):
        with pytest.raises(ValueError, match="from 0 to 1"):
            w.threshold = value
    with pytest.raises(ValueError, match="needs two classes, and this run has 3"):
        trained(1).threshold = 0.3
    with pytest.raises(ValueError, match="gives labels only"):
        DBMWidget(X, y, model=MODEL.predict, resolution=8).threshold = 0.3
    assert w.threshold is None


@pytest.mark.parametrize(
    "values",
    [
        ["b", None, "a", "b"],
        pd.Series(["b", pd.NA, "a", "b"], dtype="string"),
        pd.Series(["b", None, "a", "b"], dtype="category"),
        pd.to_datetime(["2021-01-01", None, "2020-05-05", "2021-01-01"]),
        [10, np.nan, 9, 10],
        [True, None, False, True],
    ],
)
def test_categories_reach_the_page_in_order_and_with_their_gaps(values):
    w = DBMWidget(X[:4], y[88:92])
    w.color_by(values)
    np.testing.assert_array_equal(
        unpack(w.get_state()["_colour_column"]["packet"])["values"], [1, np.nan, 0, 1]
    )


def test_a_bad_colouring_changes_nothing(w):
    w.color_by("b")
    with pytest.raises(ValueError, match="Did you mean 'confidence'"):
        w.color_by("confidense")
    with pytest.raises(ValueError, match="each of the 100 samples; got shape"):
        w.color_by([1, 2])
    assert w.get_state()["_colour"] == "column b"
    w.set_state({"_colour": "column a"})
    np.testing.assert_array_equal(unpack(w.get_state()["_colour_column"]["packet"])["values"], X.a)


def test_the_kernel_searches_whole_texts():
    w = DBMWidget(["x " * 300 + "Needle", "hay", "a needle"], [0, 1, 0])
    w.set_state({"_find_wanted": {"text": "NEEDLE", "stamp": "1"}})
    assert np.frombuffer(w.get_state()["_found"]["packet"], "<u4").tolist() == [0, 2]
