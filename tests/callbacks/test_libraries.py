"""What the callbacks assume of other libraries' insides, and what happens where it is untrue."""

import ctypes
import inspect
import sys
import tracemalloc

import lightgbm
import numpy as np
import pytest
from runs.making import blobs
from sklearn.base import clone
from sklearn.feature_extraction.text import HashingVectorizer
from sklearn.linear_model import SGDClassifier
from sklearn.pipeline import Pipeline, make_pipeline

from dbm_widget import Recorder, callbacks
from dbm_widget.data.items import Items
from dbm_widget.models.inputs.text_pipelines import VectorisedText

pytestmark = pytest.mark.xdist_group("frameworks")

X, Y = blobs()
PARAMS = {"objective": "multiclass", "num_class": 3, "min_child_samples": 5, "verbose": -1}


@pytest.fixture
def recorder():
    return Recorder(X, Y, resolution=8)


@pytest.mark.parametrize("way", ["estimator", "num_threads", "nthread", "no snapshots"])
def test_lightgbm_keeps_its_thread_count(way):
    recorder = Recorder(X, Y, resolution=8, snapshot_bytes=0 if way == "no snapshots" else 10**8)
    threads, seen = ctypes.c_int.in_dll(lightgbm.basic._LIB, "LGBM_DEFAULT_NUM_THREADS"), []
    listed = [callbacks.LightGBMCallback(recorder), lambda _: seen.append(threads.value)]
    if way == "estimator":
        lightgbm.LGBMClassifier(n_estimators=2, n_jobs=1, verbose=-1).fit(X, Y, callbacks=listed)
    else:
        count = {"n_jobs" if way == "no snapshots" else way: 1}
        lightgbm.train(PARAMS | count, lightgbm.Dataset(X, Y), 2, callbacks=listed)
    assert (seen, len(recorder.run)) == ([1, 1], 2)


@pytest.mark.parametrize(
    ("old", "new", "wanted"),
    [
        ("callbacks_after_iter", "later", ["round 2"]),
        ("in callbacks_after_iter:", "in (callbacks_after_iter := (*callbacks_after_iter,)):", []),
        (
            "in callbacks_after_iter:",
            "in sorted(callbacks_after_iter, key=attrgetter('order')):",
            ["round 2", "round 3", "best: round 1"],
        ),
    ],
    ids=["renamed", "a tuple", "sorted again"],
)
def test_a_lightgbm_with_other_variables_still_trains_and_records(recorder, old, new, wanted):
    source, scope = inspect.getsource(lightgbm.train), dict(vars(lightgbm.engine))
    assert old in source
    exec(source.replace(old, new), scope)
    listed = [callbacks.LightGBMCallback(recorder, every=2), lightgbm.early_stopping(2, verbose=0)]
    data, wrong = lightgbm.Dataset(X, Y), lightgbm.Dataset(X, (Y + 1) % 3)
    assert scope["train"](PARAMS, data, 9, [wrong], callbacks=listed).best_iteration == 1
    assert [frame.label for frame in recorder.run] == (wanted or ["round 2"])


@pytest.mark.parametrize("held", [None, {"rows": X}, np.empty((0, 2)), "unset"], ids=list("abcd"))
def test_a_pipeline_with_other_variables_is_recorded_without_a_warning(recorder, held):
    class Other(Pipeline):
        def fit(self, X, y):
            if not isinstance(held, str):
                Xt = held  # noqa: F841
            return self[-1].fit(X, y, callbacks=[callbacks.LightGBMCallback(recorder)])

    Other([("last", lightgbm.LGBMClassifier(n_estimators=2, n_jobs=1, verbose=-1))]).fit(X, Y)
    assert len(recorder.run) == 2


def test_a_star_import_brings_the_callbacks_of_the_frameworks_that_are_there(monkeypatch):
    for name in ("keras", "skorch", "xgboost"):
        monkeypatch.setitem(sys.modules, name, None)
        monkeypatch.delitem(sys.modules, f"dbm_widget.callbacks.{name}", raising=False)
    for name in ("skorch.callbacks", "xgboost.callback"):
        monkeypatch.setitem(sys.modules, name, None)
    scope = {}
    exec("from dbm_widget.callbacks import *", scope)
    assert {*dir(callbacks)} - {*scope} == {"KerasCallback", "SkorchCallback", "XGBoostCallback"}
    with pytest.raises(ModuleNotFoundError, match="pip install keras"):
        _ = callbacks.KerasCallback


def test_hashed_text_is_compared_without_becoming_dense():
    texts = Items([f"word{index} common" for index in range(20)])
    model = make_pipeline(HashingVectorizer(), SGDClassifier()).fit(texts.rows, np.arange(20) % 2)
    vectorised = VectorisedText(texts, model[:-1])
    tracemalloc.start()
    try:
        assert vectorised.last_step(model) is model[-1]
        assert tracemalloc.get_traced_memory()[1] < 2**20 * 8  # Less than one dense row.
    finally:
        tracemalloc.stop()
    with pytest.raises(ValueError, match="other features"):
        vectorised.last_step(clone(model).set_params(hashingvectorizer__norm="l1"))
