import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_iris
from sklearn.naive_bayes import GaussianNB

from dbm_widget import Recorder
from dbm_widget.maps.cache import InverseCache
from dbm_widget.maps.strategies import adaptive
from dbm_widget.plane.axes import AxesInverse


def widen(xy):
    return np.column_stack([xy, xy[:, 0] - 3 * xy[:, 1], xy[:, 0] ** 2])


@settings(max_examples=20)
@given(st.lists(st.tuples(st.integers(0, 20_000), st.integers(1, 9000)), min_size=1, max_size=8))
def test_the_cache_gives_what_computing_would_and_keeps_to_its_budget(spans):
    budget = 8192 * 32
    cache = InverseCache(budget)
    for start, count in spans:
        steps = np.arange(start, start + count) // 2
        xy = np.column_stack([steps % 100, steps // 100]) / 7
        values = cache.fetch(xy, widen)
        assert np.array_equal(values, widen(xy))
        values[:] = -1  # A model may write to its input.
        assert cache._values.nbytes <= budget


def test_a_second_frame_computes_few_inverses_anew(flat, waves, monkeypatch):
    computed = []
    original = AxesInverse.values

    def counting(self, xy, **options):
        computed.append(len(xy))
        return original(self, xy, **options)

    recorder = Recorder(flat.inverse_transform(flat.points), plane=flat, model=waves)
    monkeypatch.setattr(AxesInverse, "values", counting)
    frame = recorder.update(lambda X: waves(X) + np.array([0.01, 0, 0, 0]))
    assert 0 < sum(computed) < frame.map.n_evaluations / 3


@pytest.mark.parametrize(("inverse", "cached"), [("nninv", False), ("ilamp", True)])
def test_only_a_slow_inverse_is_cached(inverse, cached):
    X, y = load_iris(return_X_y=True)
    model = GaussianNB().fit(X, y)
    recorder = Recorder(X, y, model=model, projection="pca", inverse=inverse, resolution=64)
    assert bool(recorder._recording.builder._cache[1]._slots) == cached


def test_a_slow_model_shows_a_coarse_picture_first(flat, waves, monkeypatch):
    recorder = Recorder(flat.inverse_transform(flat.points), plane=flat, model=waves)
    shown = []
    recorder._store.subscribe(lambda _: shown.append(recorder._store.preview))

    monkeypatch.setattr(adaptive, "perf_counter", itertools.count(step=0.001).__next__)
    quick = recorder.update(waves)
    assert not any(shown)

    monkeypatch.setattr(adaptive, "perf_counter", itertools.count(step=5).__next__)
    slow = recorder.update(waves)
    [coarse] = filter(None, shown)
    assert shown[-1] is None
    assert coarse.n_evaluations == 33 * 33
    assert coarse.label_error(slow.map) < 0.01
    assert np.array_equal(slow.map.labels, quick.map.labels)
