"""No call changes a setting of the whole process, even by importing a library."""

import builtins
import os
import random
import subprocess
import sys
import threading
import uuid
import warnings
from pathlib import Path

import pytest
from matplotlib import pyplot
from release.cases import CASES, CODES, SIZE, SPOTS, array, nearest
from scipy.special import softmax
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.linear_model import SGDClassifier

import dbm_widget
from dbm_widget import (
    Confusion,
    ConfusionWidget,
    DBMWidget,
    Plane,
    Recorder,
    callbacks,
    charts,
    decision_map,
    plots,
)

FILES = Path(__file__).parents[1] / "release/files"
X = array()
QUICK = {"projection": "pca", "inverse": "own"}


@pytest.mark.xdist_group("umap")
@pytest.mark.parametrize(
    ("job", "variables"), [("torch_first", {}), ("torch_last", {"OMP_NUM_THREADS": "1"})]
)
def test_a_new_process_keeps_its_settings_and_trains_the_same_weights(job, variables):
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not (name.endswith("_NUM_THREADS") or name.startswith("KMP_"))
    }
    # More threads than the job asks of torch, however many cores this machine has.
    environment = {**inherited, "NUMBA_NUM_THREADS": "3", **variables}
    command = [sys.executable, Path(__file__).with_name("watched_job.py"), job]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-2000:]


@pytest.fixture
def rude_imports(monkeypatch):
    """Makes every import inside a function of the package act as a library's first one may.

    The fixture's value lists the imports whose changes are still there.
    """
    real, prefix = builtins.__import__, f"RUDE_{uuid.uuid4().hex}_"
    count = iter(range(10**9))

    def rude(name, scope=None, local=None, *rest, **options):
        caller = (scope or {}).get("__name__", "")
        ours = caller.startswith("dbm_widget") and local is not scope
        if ours and name.partition(".")[0] not in (*sys.stdlib_module_names, "threadpoolctl"):
            monkeypatch.setitem(sys.modules, f"{prefix}{next(count)}", dbm_widget)
            os.environ[f"{prefix}{caller} imports {name}"] = "1"
            warnings.filterwarnings("ignore", prefix)
            random.random()
        return real(name, scope, local, *rest, **options)

    def left():
        return sorted(name.removeprefix(prefix) for name in os.environ if name.startswith(prefix))

    monkeypatch.setattr(builtins, "__import__", rude)
    yield left
    for name in left():
        del os.environ[prefix + name]


def use_planes(folder):
    for name in ("samples_pandas", "samples_polars", "samples_csr_matrix", "samples_bfloat16"):
        samples = CASES[name].samples
        fitted = Plane.fit(samples(), CODES, model=nearest, **QUICK)
        for plane in (fitted, Recorder.load(FILES / f"{name}.dbm").plane):
            plane.transform(samples(shift=0.1))
            plane.inverse_transform(SPOTS)
            decision_map(nearest, plane, resolution=SIZE)
        fitted.quality(nearest)
        fitted.jaccard_ranks()
        Recorder(samples(), CODES, plane=fitted).save(folder / f"{name}.dbm")


def use_runs(folder):
    for cls in (Recorder, DBMWidget):
        target = cls(CASES["samples_pandas"].samples(), CODES, resolution=SIZE, **QUICK)
        CASES["axes_two"].record(target)
        target.relayout()
        for method in ("neighbor", "image", "2d"):
            target.layer("distance", method=method)
        target.layer("consensus")
        target.suspects()
        target.counterfactual(0)
        target.table()
        target.figure(dpi=30)
        for suffix in ("png", "gif"):
            target.export(folder / f"run.{suffix}", dpi=30)
        target.export(folder / "run.html")
        target.save(folder / "run.dbm", overwrite=True)
        cls.load(folder / "run.dbm").close()
    target.show_layer("distance", coding="ridges")
    target.selection = [1, 2]
    target.synthesize(3)
    target.synthesize(3, region=[(0, 0), (1, 0), (0, 1)])
    for name in charts.__all__:
        getattr(charts, name)(target).close()
    target.close()


def use_confusions(folder):
    import pandas as pd

    scores = softmax(nearest(X, 1.5), axis=1)
    confusion = Confusion.from_predictions(pd.Series(CODES), pd.DataFrame(scores))
    table = pd.DataFrame(confusion.matrix, list("abc"), list("abc"))
    table.to_excel(folder / "table.xlsx")
    Confusion(table)
    Confusion.read(folder / "table.xlsx")
    Confusion.read_sequence(folder / "table.xlsx")
    for widget in (ConfusionWidget(table), ConfusionWidget.from_scores(CODES, scores)):
        widget.export(folder / "star.png", dpi=30)
        widget.close()
    plots.star(table)
    plots.class_map(confusion)
    plots.roc_curves(CODES, scores)
    pyplot.close("all")


def use_callbacks(folder):
    recorder = Recorder(X, CODES, resolution=SIZE, **QUICK)
    callbacks.record_partial_fit(recorder, SGDClassifier(random_state=0), X, CODES, epochs=1)
    boosted = GradientBoostingClassifier(n_estimators=1, random_state=0).fit(X, CODES)
    callbacks.record_stages(recorder, boosted)


@pytest.mark.parametrize("use", [use_planes, use_runs, use_confusions, use_callbacks])
def test_every_late_import_is_guarded(use, rude_imports, tmp_path):
    """If this fails, put ``kept_settings()`` round the import or the public call that makes it."""
    state = random.getstate()
    use(tmp_path)
    assert rude_imports() == []
    assert random.getstate() == state
    assert not [each for each in warnings.filters if "RUDE" in str(each[1])]


def test_an_export_does_not_rewind_a_thread_that_is_training(rude_imports, tmp_path):
    recorder = Recorder(X, CODES, resolution=SIZE, **QUICK)
    recorded, exporting, drawn, done = (threading.Event() for _ in range(4))
    numbers = []

    def train():
        recorder.update(nearest)
        recorded.set()
        exporting.wait()
        numbers.append(random.getstate())
        random.random()
        drawn.set()
        done.wait()

    class Target(os.PathLike):
        def __fspath__(self):
            exporting.set()
            drawn.wait()
            return str(tmp_path / "run.png")

    thread = threading.Thread(target=train, daemon=True)
    thread.start()
    assert recorded.wait(60)
    before = random.getstate()
    recorder.export(Target(), dpi=30)
    done.set()
    thread.join()
    assert random.getstate() not in (before, *numbers)


def test_settings_are_restored_after_an_error(rude_imports):
    with pytest.raises(ValueError, match="own"):
        Plane.fit(X, projection="mds", inverse="own")
    assert rude_imports() == []


def test_a_warning_from_a_guarded_call_names_the_callers_line(tmp_path):
    (tmp_path / "cut.dbm").write_bytes((FILES / "axes_two.dbm").read_bytes()[:-9])
    with pytest.warns(dbm_widget.DBMWarning, match="unfinished") as caught:
        Recorder.load(tmp_path / "cut.dbm")
    assert caught[0].filename == __file__
