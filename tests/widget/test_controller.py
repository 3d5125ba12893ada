"""The controller as the page meets it: every request ends, and one failure stops nothing else."""

import threading
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import torch
from runs.making import Nearest, assert_same_run, blobs, recorded
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from widget.blobs import model_at, trained
from widget.test_state import unpack

from dbm_widget import ConfusionWidget, DBMWarning, DBMWidget, Recorder, charts
from dbm_widget.layers.registry import read_choice

QUICK = {"projection": "pca", "inverse": "own", "guide": None, "resolution": 24, "progress": False}
CONSENSUS = read_choice("consensus")
REQUESTS = {
    "_wanted": {"epoch": 0, "window": [0.2, 0.2, 0.6, 0.5], "resolution": [32, 32]},
    "_layer_wanted": {"epoch": 0, "layer": CONSENSUS.as_dict()},
    "_inspect_wanted": {"epoch": 0, "point": [0.3, 0.4]},
    "_inspect_rows": {"rows": [3, 5]},
    "_find_wanted": {"text": "a"},
    "_rows_wanted": {"packet": np.array([3, 5], "<u4").tobytes()},
    "_suspects_wanted": {},
    "_counterfactual_wanted": {"epoch": 0, "row": 3, "fixed": []},
    "_explanation_wanted": {"epoch": 0, "row": 3},
    "_slice_peek_wanted": {"epoch": 0, "row": 3},
    "_slice_plane_wanted": {"epoch": 0, "row": 3, "through": "boundary"},
    "_slice_map_wanted": {"epoch": 0},
    "_slice_always_wanted": {"wanted": True},
    "_relayout_wanted": {},
}
NEED_THE_MODEL = ["_wanted", "_layer_wanted", "_inspect_wanted", "_counterfactual_wanted"]
NEED_THE_MODEL += ["_explanation_wanted", "_slice_peek_wanted", "_slice_plane_wanted"]


class Page:
    """Stands at the other end of a widget's comm, and keeps the state that a page would have."""

    def __init__(self, widget):
        self.widget, self.state, self.messages = widget, widget.get_state(), []
        widget.comm.send = self._hear

    def _hear(self, data, buffers=None):
        state = data["state"]
        for (*path, last), buffer in zip(data["buffer_paths"], buffers, strict=True):
            (state[path[0]] if path else state)[last] = buffer
        self.messages.append(state)
        self.state |= state

    def ask(self, key, /, **more):
        stamp = str(len(self.messages))
        self.widget.set_state({key: {**REQUESTS[key], **more, "stamp": stamp}})
        assert self.answer(key)["stamp"] == stamp
        return self.answer(key)

    def answer(self, key):
        return self.state[self.widget._controller.requests[key].answer]

    def change(self, key, value):
        """The message for a change that the user makes now, which the kernel may hear later."""
        return {key: value, f"_seen_{key}": {"orders": self.state["_orders"].get(key, 0)}}


class Failing(Nearest):
    """It and its copies raise ``error`` for any but a few samples."""

    error = None

    def __call__(self, X):
        if Failing.error and len(X) != 48:
            raise Failing.error
        return super().__call__(X)


def wide(frames=2, model=Nearest, **options):
    widget = DBMWidget(*blobs(5), **QUICK, **options)
    for epoch in range(frames):
        widget.update(model(0.5 * epoch))
    return widget


def test_these_tests_know_every_request():
    assert wide(0)._controller.requests.keys() == REQUESTS.keys()


@pytest.mark.parametrize("key", [*NEED_THE_MODEL, "_relayout_wanted"])
def test_an_interrupted_request_is_answered_and_can_be_made_again(key, monkeypatch):
    page = Page(wide(model=Failing))
    monkeypatch.setattr(Failing, "error", KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        page.widget.set_state({key: REQUESTS[key], "_find_wanted": {"text": "a", "stamp": "too"}})
    assert page.answer(key)["reason"] == "It was interrupted."
    assert page.answer("_find_wanted")["stamp"] == "too"
    assert page.widget.plane.guide is None
    monkeypatch.setattr(Failing, "error", None)
    assert "reason" not in page.ask(key)


def test_a_request_for_what_is_not_there_is_answered_with_the_reason():
    page = Page(wide())
    for key in ("_wanted", "_layer_wanted", "_counterfactual_wanted"):
        assert "There is no frame 7" in page.ask(key, epoch=7)["reason"]
    assert "IndexError" in page.ask("_inspect_rows", rows=[900])["reason"]
    page.widget.set_state({"_inspect_wanted": {"row": 900}})
    assert "There is no row 900" in page.answer("_inspect_wanted")["reason"]


def test_an_interrupt_unticks_every_frame(monkeypatch):
    page = Page(wide(model=Failing))
    monkeypatch.setattr(Failing, "error", KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt):
        page.widget.set_state({"_layer": CONSENSUS.as_dict(), "_layer_always": True})
    assert (page.state["_layer_always"], page.widget._store.layers.always) == (False, [])


@pytest.mark.parametrize(
    ("key", "value"),
    [("selection", np.array([900], "<u4").tobytes()), ("_colour", "column ?"), ("_hidden", [9])],
)
def test_a_change_that_cannot_hold_is_put_back_and_the_others_count(key, value):
    page = Page(wide())
    before, page.state[key] = page.state[key], value
    page.widget.set_state({key: value, "viewport": [0, 0, 0.5, 0.5]})
    assert (page.state[key], page.widget.viewport) == (before, (0, 0, 0.5, 0.5))


def test_an_observer_that_raises_stops_nothing_else():
    w, seen = trained(1, layers=["consensus"]), []
    w.observe(lambda _: 1 / 0, ["epoch", "selection"])
    w.observe(lambda change: seen.append(change.name), ["epoch", "selection"])
    w.show_layer("consensus")
    curves, page = charts.LearningCurves(w), Page(w)
    with pytest.warns(DBMWarning, match="ZeroDivisionError.*frames are recorded") as caught:
        w.callback()(model_at(1))
    assert (len(caught), len(w.run), page.state["_layer_picture"]["epoch"]) == (1, 2, 1)
    assert len(curves._source.results()) == curves._shown[1] == 2
    # Where the user's own line or click is the cause, the error comes to them.
    with pytest.raises(ZeroDivisionError):
        w.epoch = 0
    with pytest.raises(ZeroDivisionError):
        w.set_state({"selection": np.array([4], "<u4").tobytes(), "_wanted": REQUESTS["_wanted"]})
    assert seen == ["epoch", "epoch", "selection"]
    assert page.answer("_wanted")["packet"]


@pytest.mark.parametrize(
    ("key", "drawn", "later"),
    [
        ("selection", np.array([1, 2], "<u4").tobytes(), [7]),
        ("selection", np.array([1, 2], "<u4").tobytes(), []),
        ("viewport", [0, 0, 0.5, 0.5], (0, 0, 1, 1)),
        ("kind", "grid", "gear"),
        ("row", 1, None),
    ],
)
def test_the_later_change_wins(key, drawn, later):
    w = trained(1) if key in ("selection", "viewport") else ConfusionWidget([[3, 1], [2, 4]])
    page = Page(w)
    waiting = page.change(key, drawn)
    setattr(w, key, later)
    w.set_state(waiting)
    assert np.array_equal(getattr(w, key), later)
    assert page.state[key] == w.get_state(key)[key] != drawn
    w.set_state(page.change(key, drawn))
    assert np.array_equal(getattr(w, key), [1, 2] if key == "selection" else drawn)


def test_a_later_call_wins_over_the_menus_and_the_brush():
    page = Page(w := trained(2))
    waiting = page.change("_colour", "predicted") | page.change("_layer", {"name": "flips"})
    waiting |= page.change("_brush", [[[0, 0], [1, 0], [1, 1]]])
    w.color_by(None)
    w.show_layer("change")
    w.selection = None
    w.set_state(waiting)
    state = w.get_state()
    assert (state["_colour"], state["_layer"]["name"], state["_brush"]) == ("", "change", [])


def test_a_page_that_missed_an_order_is_told_again():
    page = Page(w := trained(1))
    missed, w.comm.send = dict(page.state["_head"]), lambda *_, **__: None
    w.selection = [7]
    w.comm.send = page._hear
    w.set_state(page.change("selection", b""))
    assert page.state["_head"]["orders"] > missed["orders"]
    w.set_state({"_missing": {**missed, "frames": [], "orders": page.state["_orders"]}})
    assert np.frombuffer(page.state["selection"], "<u4").tolist() == [7]
    w.set_state(page.change("selection", b""))
    assert len(w.selection) == 0


def test_hidden_classes_stay_hidden_when_the_first_model_brings_another():
    X, y = blobs()
    w = DBMWidget(X[y != 1], y[y != 1], resolution=8)
    w.set_state({"_hidden": [1]})
    w.update(LogisticRegression().fit(X, y))
    assert w.run[0].map.classes[list(w._on_show().hidden)].tolist() == [2]


def test_recorded_layers_outlast_a_swap_of_the_planes_object(tmp_path):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 4, (120, 4)).astype(float) * 0.5
    y, path = (X[:, 0] + X[:, 1] > 1.5).astype(int), tmp_path / "run.dbm"
    options = {**QUICK, "layers": ["consensus"], "snapshot_bytes": 0}
    with Recorder(X, y, path=path, **options) as recorder:
        recorder.update(LogisticRegression().fit(X, y))
        before, plane = recorder.layer("consensus"), recorder._store.plane
        recorder.update(make_pipeline(OneHotEncoder(), LogisticRegression()).fit(X, y))
        assert recorder._store.plane is not plane
        for run in (recorder, Recorder.load(path)):
            np.testing.assert_array_equal(run.layer("consensus", epoch=0), before)


def test_every_frame_still_holds_on_a_new_layout(tmp_path):
    page = Page(w := wide(3, path=tmp_path / "run.dbm"))
    w.show_layer("consensus", every_frame=True)
    page.messages.clear()
    assert "reason" not in page.ask("_relayout_wanted")
    w.update(Nearest(2))
    pictures = [each["_layer_picture"] for each in page.messages if "_layer_picture" in each]
    assert [(one["epoch"], one["revision"]) for one in pictures] == [(i, 1) for i in range(4)]
    loaded = Recorder.load(tmp_path / "run.dbm")
    for epoch in range(4):
        found, wanted = (run.layer("consensus", epoch=epoch) for run in (loaded, w))
        np.testing.assert_array_equal(found, wanted)


def test_a_layout_that_costs_maps_asks_first_and_keeps_them(tmp_path):
    path = tmp_path / "run.dbm"
    recorded(3, width=5, path=path, resolution=24).close()
    page = Page(w := wide(1, path=path, resume=True))
    before, size = list(w.run), path.stat().st_size
    assert "3 of 4 frames" in page.ask("_relayout_wanted")["question"]
    assert (w.plane.guide, path.stat().st_size, len([*tmp_path.iterdir()])) == (None, size, 1)

    with pytest.warns(DBMWarning, match="run.before-relayout.dbm"):
        backup = page.ask("_relayout_wanted", agreed=True)["backup"]
    assert_same_run(Recorder.load(backup).run, before)
    assert [frame.agreement is None for frame in Recorder.load(path).run] == [1, 1, 1, 0]
    assert "no maps to compare" in repr(w.changes())
    assert w._store.layers.picture(3, "change").keys[0].title == "No maps to compare"

    # Nothing more is lost, so there is nothing to ask. A later loss gets a file of its own.
    assert page.ask("_relayout_wanted")["backup"] is None
    w.close()
    with pytest.warns(DBMWarning, match="run.before-relayout-2.dbm"):
        wide(1, path=path, resume=True).relayout()
    assert_same_run(Recorder.load(backup).run, before)


def test_a_run_with_no_file_keeps_its_maps_in_a_temporary_one(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    w = wide(2, snapshot_bytes=0)
    before = list(w.run)
    with pytest.warns(DBMWarning, match=f"1 of 2 frames.*kept in {tmp_path}"):
        w.relayout(Nearest(0.5))
    assert_same_run(Recorder.load(next(tmp_path.glob("*/*.dbm"))).run, before)


@pytest.mark.parametrize(
    ("index", "own", "wanted"),
    [
        ("abcd", "dbac", [2, 1, 3, 0]),
        (None, [3, 1, 0, 2], [2, 1, 3, 0]),
        ([3, 1, 0, 2], None, [0, 1, 2, 3]),
        ("abcd", "dbax", [0, 1, 2, 3]),
        ("aabc", "abca", [0, 1, 2, 3]),
        ("aabc", "dcba", [0, 1, 2, 3]),
        ("array", [3, 1, 0, 2], [0, 1, 2, 3]),
    ],
)
def test_a_series_is_aligned_only_if_its_index_is_that_of_X_reordered(index, own, wanted):
    X = np.arange(8.0).reshape(4, 2)
    w = DBMWidget(X if index == "array" else pd.DataFrame(X, index and list(index)), [0, 1, 0, 1])
    series = pd.Series(np.arange(4) + 0.5, own and list(own))
    for values in (series, series.to_frame()):
        w.color_by(values)
        assert unpack(w.get_state()["_colour_column"]["packet"])["values"].tolist() == [
            place + 0.5 for place in wanted
        ]


def test_the_menus_confidence_is_the_models_even_beside_a_column_of_that_name():
    w = DBMWidget(pd.DataFrame({"confidence": [1.5, 2, 3], "b": [2.5, 1, 0]}), [0, 1, 0])
    w.set_state({"_colour": "confidence"})
    assert w._on_show().color_by == "confidence"
    w.set_state({"_colour": "column confidence"})
    assert w._on_show().color_by.values.tolist() == [1.5, 2, 3]


def test_every_request_is_answered_beside_a_training_thread_and_the_weights_are_the_same():
    X, y = (torch.tensor(each) for each in blobs(5))
    X = X.float()

    def train(record, step=nullcontext):
        torch.manual_seed(0)
        layers = [torch.nn.Linear(5, 16), torch.nn.Dropout(0.3), torch.nn.Linear(16, 3)]
        net = torch.nn.Sequential(*layers)
        optimiser, noise = torch.optim.Adam(net.parameters(), 0.05), np.random.RandomState(0)
        for _ in range(3):
            for _ in range(len(REQUESTS)):
                with step():
                    for rows in torch.randperm(len(X)).split(10):
                        optimiser.zero_grad()
                        batch = X[rows] + 0.01 * noise.normal()
                        torch.nn.functional.cross_entropy(net(batch), y[rows]).backward()
                        optimiser.step()
            record(net)
        return torch.nn.utils.parameters_to_vector(net.parameters())

    page, weights = Page(w := DBMWidget(X, y, **QUICK)), []
    # From the first frame on, each request starts together with a stretch of training.
    turn = threading.Barrier(2, timeout=300)

    def step():
        if w.run:
            turn.wait()
        return nullcontext()

    thread = threading.Thread(target=lambda: weights.append(train(w.update, step)), daemon=True)
    thread.start()
    reasons = {}
    for key in [*REQUESTS, *reversed(REQUESTS)]:
        turn.wait()
        is_of_a_slice = key in ("_slice_map_wanted", "_slice_always_wanted")
        named = {"key": w.slice(3, epoch=0)._plane.key} if is_of_a_slice else {}
        reasons[key] = reasons.get(key) or page.ask(key, **named).get("reason")
    thread.join()
    assert reasons == dict.fromkeys(REQUESTS)
    assert (len(w.run), page.state["_head"]["count"], w.plane.guide) == (3, 3, "model")
    assert torch.equal(weights[0], train(lambda net: None))
