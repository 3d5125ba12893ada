import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
import torch
from distributed import Client, LocalCluster
from sklearn.datasets import load_wine
from sklearn.naive_bayes import GaussianNB

from dbm_widget import Plane, Recorder, decision_map

pytestmark = pytest.mark.xdist_group("executors")


@pytest.fixture(scope="module")
def wine():
    X, y = load_wine(return_X_y=True)
    return X, y, Plane.fit(X, y, projection="pca", progress=False), GaussianNB().fit(X, y)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def assert_same(found, local):
    assert np.array_equal(found.classes[found.labels], local.classes[local.labels])
    assert np.allclose(found.confidence, local.confidence, atol=1e-3)


def test_a_process_pool_gets_the_model_once_and_then_only_points(wine):
    *_, plane, model = wine
    sent = []

    class Watched(ProcessPoolExecutor):
        def submit(self, function, *arguments):
            sent.append(arguments)
            return super().submit(function, *arguments)

    with Watched(1, multiprocessing.get_context("spawn")) as pool:
        found = decision_map(model, plane, resolution=200, executor=pool)
    assert_same(found, decision_map(model, plane, resolution=200))
    assert len(sent) > 3
    assert [parcel is not None for _, parcel, _ in sent] == [True] + [False] * (len(sent) - 1)
    assert all(points.shape[1] == 2 for *_, points in sent)


def test_threads_use_copies_of_a_network_in_evaluation_mode(wine):
    X, y, plane, _ = wine
    torch.manual_seed(0)
    net = torch.nn.Sequential(
        torch.nn.BatchNorm1d(13, momentum=1), torch.nn.Dropout(0.5), torch.nn.Linear(13, 3)
    )
    net(torch.tensor(X, dtype=torch.float32))
    with ThreadPoolExecutor(3) as pool:
        recorder = Recorder(X, y, plane=plane, resolution=100, executor=pool, model=net)
    assert_same(recorder.run[0].map, Recorder(X, y, plane=plane, resolution=100).update(net).map)
    assert net.training


def test_classes_that_only_the_workers_meet_keep_their_names(flat):
    def model(X):
        return np.where(X[:, 1] > 1, "a", np.where(X[:, 1] > 0, "z", "m"))

    with ThreadPoolExecutor(4) as pool:
        found = decision_map(model, flat, resolution=100, executor=pool)
    assert_same(found, decision_map(model, flat, resolution=100))


def test_a_model_that_cannot_travel_is_refused(flat, waves):
    lock = threading.Lock()
    with ThreadPoolExecutor(1) as pool, pytest.raises(TypeError, match="leave executor out"):
        decision_map(lambda X: lock and waves(X), flat, executor=pool)


def test_dask_gives_the_local_map(wine, client):
    *_, plane, model = wine
    found = decision_map(model, plane, resolution=200, executor=client)
    assert_same(found, decision_map(model, plane, resolution=200))


@pytest.mark.parametrize("deaths", [1, 2], ids=["one worker", "both workers"])
def test_dask_gives_the_local_map_when_workers_die(flat, waves, client, tmp_path, deaths):
    parent = os.getpid()

    def fatal(X):
        for grave in range(deaths if os.getpid() != parent else 0):
            try:
                (tmp_path / str(grave)).touch(exist_ok=False)
            except FileExistsError:
                continue
            os._exit(1)
        return waves(X)

    client.wait_for_workers(2)
    found = decision_map(fatal, flat, resolution=200, executor=client)
    assert len(list(tmp_path.iterdir())) == deaths
    assert_same(found, decision_map(waves, flat, resolution=200))
