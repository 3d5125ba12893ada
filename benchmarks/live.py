"""What a live view costs: time in a training loop, traffic and memory."""

import json
import tracemalloc
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from matplotlib.figure import Figure
from sklearn.cluster import MiniBatchKMeans
from sklearn.datasets import make_blobs, make_moons
from sklearn.inspection import DecisionBoundaryDisplay
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC

from benchmarks import data, models
from benchmarks.report import Row
from benchmarks.timing import timed
from dbm_widget import DBMWidget, Plane, decision_map
from dbm_widget.core.arrays import Array
from dbm_widget.maps.strategies.lattice import boundary


def measure() -> list[Row]:
    X, y = data.mnist()
    plane = Plane.fit(X, y, progress=False)
    return [
        _update_share(),
        *_traffic(X, y, plane),
        _memory(X, plane),
        _two_features(),
        _own_estimator(X, y, plane),
        *_ten_times(),
    ]


def _update_share() -> Row:
    X, y = data.fashion()
    widget = DBMWidget(*data.fashion(2000, "test"), progress=False)
    network = models.cnn(X[:5000], y[:5000], epochs=1)
    widget.update(network)
    training = updating = 0.0
    for _ in range(5):
        training += timed(lambda: models.train(network, X, y, epochs=1), within=0)[0]
        updating += timed(lambda: widget.update(network), within=0)[0]
    share = updating / training
    name = "one update (2,000 samples) ÷ one CNN epoch on 60,000 images"
    return Row(name, f"{share:.1%}")


def _traffic(X: Array, y: Array, plane: Plane) -> list[Row]:
    widget, model = DBMWidget(X, y, plane=plane), models.logistic(X, y)
    sent: list[int] = []

    def count(data: Any = None, buffers: Any = None, **_: Any) -> None:
        sent[-1] += len(json.dumps(data)) + sum(memoryview(part).nbytes for part in buffers or ())

    widget.comm.send = count
    for _ in range(500):
        sent.append(0)
        widget.update(model)
    first, last = sent[0] / 1000, sent[-1] / 1000
    return [
        Row("sent for epoch 1: 512², 5,000 samples", f"{first:.1f} KB", "≤ 50 KB", 0 < first <= 50),
        Row("sent for epoch 500", f"{last:.1f} KB", "the same", abs(last - first) <= 0.01 * first),
    ]


def _memory(X: Array, plane: Plane) -> Row:
    model = models.logistic(X, MiniBatchKMeans(100, random_state=0).fit_predict(X))
    tracemalloc.start()
    decision_map(model, plane, resolution=2048)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return Row("extra memory: 2,048², 100 classes", f"{peak:.0f} MB", "≤ 500 MB", peak <= 500)


def _two_features() -> Row:
    X, y = make_moons(1000, noise=0.3, random_state=0)
    model, plane, ax = SVC().fit(X, y), Plane.fit(X, y), Figure().add_subplot()
    # The display spans the range of what it is given, so these corners make it use our grid.
    corners = plane.inverse_transform(np.array([[0.5, 0.5], [511.5, 511.5]]) / 512)
    options = {"grid_resolution": 512, "eps": 0, "response_method": "predict", "ax": ax}
    theirs, display = timed(
        lambda: DecisionBoundaryDisplay.from_estimator(model, corners, **options)
    )
    ours, found = timed(lambda: decision_map(model, plane))
    wrong, speed = int((found.labels != display.response).sum()), theirs / ours
    name = "two features, RBF SVM, 512², against `DecisionBoundaryDisplay`"
    return Row(name, f"{speed:.0f}×, {wrong} pixels differ", "≥ 15×", speed >= 15)


def _own_estimator(X: Array, y: Array, plane: Plane) -> Row:
    model = models.OwnEstimator(tol=0.01).fit(X, y)
    # Both predict and predict_proba call this.
    with patch.object(model, "decision_function", wraps=model.decision_function) as scores:
        found = decision_map(model, plane)
    ratio = sum(len(call.args[0]) for call in scores.call_args_list) / boundary(found.labels).sum()
    name = "rows that an estimator with its own `predict` scores ÷ boundary pixels"
    return Row(name, f"{ratio:.2f}", "≤ 1.4", ratio <= 1.4)


def _ten_times() -> list[Row]:
    rows, usual = [], 0.0
    for count, classes in ((5000, 10), (50_000, 10), (5000, 100), (50_000, 100)):
        X, y = make_blobs(count, 64, centers=classes, cluster_std=12, random_state=0)
        model = GaussianNB().fit(X, y)
        fitting, widget = timed(partial(DBMWidget, X, y, progress=False), within=0)
        seconds = timed(partial(widget.update, model))[0]
        tracemalloc.start()
        widget.update(model)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        usual, job = usual or seconds, count * classes // 50_000
        rows.append(
            Row(
                f"{count:,} samples, {classes} classes: the plane, an update, its memory",
                f"{fitting:.1f} s, {seconds:.2f} s, {peak:.0f} MB",
                f"an update ≤ {job}× the first row's",
                seconds <= job * usual,
            )
        )
    return rows
