"""Watching changes no random numbers, loaders or settings, in this thread or in another."""

import os
import random
import sys
import threading
import warnings

import numpy as np
import pytest
import torch
from inputs.checking import QUICK, blobs, record
from sklearn.linear_model import LogisticRegression
from torch.utils.data import DataLoader, Dataset, TensorDataset, WeightedRandomSampler

from dbm_widget import DBMWarning, Plane, Recorder, decision_map

X, y = blobs()
MODEL = LogisticRegression().fit(X, y)
PAIRS = TensorDataset(torch.tensor(X), torch.tensor(y))
CALLS = {
    "relayout": lambda recorder, model: recorder.relayout(model),
    "overlay": lambda recorder, model: recorder.overlay(X[:4] + 0.1),
    "decision_map": lambda recorder, model: decision_map(model, recorder.plane, resolution=8),
    "quality": lambda recorder, model: recorder.plane.quality(model),
    "Plane.fit": lambda recorder, model: Plane.fit(X, y, model=model, progress=False),
    "Recorder": lambda recorder, model: Recorder(DataLoader(PAIRS, 9, True), model=model, **QUICK),
    "counterfactual": lambda recorder, model: recorder.counterfactual(0),
    "layer": lambda recorder, model: recorder.layer("distance"),
}


def draw():
    return random.random(), np.random.rand(), torch.rand(()).item()


def seed():
    for set_seed in (torch.manual_seed, np.random.seed, random.seed):
        set_seed(0)


def noisy(rows):
    draw()
    return MODEL.predict_proba(np.asarray(rows))


@pytest.mark.parametrize("call", CALLS)
def test_another_threads_random_numbers_are_neither_repeated_nor_skipped(call):
    asked, answered, numbers = threading.Semaphore(0), threading.Semaphore(0), []
    thread = SimpleTraining(asked, answered, numbers)

    def model(rows):
        if thread.is_alive():  # The training goes on in the middle of each call.
            asked.release()
            answered.acquire()
        return MODEL.predict_proba(np.asarray(rows))

    recorder = record(X, y, model, guide="model")
    seed()
    thread.start()
    CALLS[call](recorder, model)
    model(X)
    thread.stop()
    seed()
    assert len(numbers) > 1
    assert numbers == [draw() for _ in numbers]


class SimpleTraining(threading.Thread):
    def __init__(self, asked, answered, numbers):
        super().__init__(daemon=True)
        self.asked, self.answered, self.numbers, self.stopped = asked, answered, numbers, False

    def run(self):
        while self.asked.acquire() and not self.stopped:
            self.numbers.append(draw())
            self.answered.release()

    def stop(self):
        self.stopped = True
        self.asked.release()
        self.join()


@pytest.mark.parametrize("call", CALLS)
def test_a_model_that_draws_uses_up_no_numbers_of_its_own_thread(call):
    recorder = record(X, y, noisy, guide="model")
    seed()
    CALLS[call](recorder, noisy)
    after = draw()
    seed()
    assert after == draw()


def test_update_puts_the_numbers_back_while_the_main_thread_is_busy():
    recorder, found, done = record(X, y), [], threading.Event()

    def train():
        seed()
        recorder.update(noisy)
        found.append(draw())
        done.set()

    threading.Thread(target=train).start()
    assert done.wait(60)
    seed()
    assert found == [draw()]


def test_a_generator_that_the_model_shares_with_the_training():
    numbers = np.random.default_rng(0)
    record(X, y, lambda rows: MODEL.predict_proba(rows) + 0 * numbers.random())
    assert numbers.random() == np.random.default_rng(0).random()


class Augmented(Dataset):
    def __init__(self):
        self.own = np.random.default_rng(0)

    def __len__(self):
        return 12

    def __getitem__(self, row):
        return X[row] + torch.rand(5).numpy() + self.own.random(), y[row]


class Rotating(torch.utils.data.Sampler):
    passes = 0

    def __iter__(self):
        self.passes += 1
        return iter(np.roll(np.arange(12), self.passes).tolist())

    def __len__(self):
        return 12


@pytest.mark.filterwarnings("ignore:.*worker processes", "ignore:.*fork")
@pytest.mark.parametrize(
    "options",
    [
        lambda: {"num_workers": 1, "persistent_workers": True},
        lambda: {"shuffle": True, "generator": torch.Generator().manual_seed(1)},
        lambda: {"sampler": Rotating()},
    ],
    ids=["persistent workers", "a generator", "a sampler that counts"],
)
def test_a_loaders_next_passes_are_as_they_would_be(options):
    def passes(watch):
        seed()
        loader, seen = DataLoader(Augmented(), 6, **options()), []
        for _ in range(2):
            watch(loader)
            seen += [rows.tolist() for rows, _ in loader] + [draw()]
        return seen

    assert passes(record) == passes(lambda loader: None)


def test_a_loader_that_leaves_samples_out_says_so():
    with pytest.warns(DBMWarning, match="drop_last=True.* 64 of its 100 samples.*loader.dataset"):
        record(DataLoader(PAIRS, 64, drop_last=True))
    record(DataLoader(PAIRS, 50, drop_last=True))
    shard = torch.utils.data.DistributedSampler(PAIRS, 2, 0, shuffle=False)
    with pytest.warns(DBMWarning, match="50 of its 100"):
        record(DataLoader(PAIRS, 64, sampler=shard))
    with pytest.warns(DBMWarning, match="repeats some samples"):
        record(DataLoader(PAIRS, 64, sampler=WeightedRandomSampler(y + 1, 100)))


def test_outputs_from_another_pass_over_a_shuffling_loader_are_called_into_question():
    for shuffle in (False, True):
        loader = DataLoader(PAIRS, 32, shuffle)
        recorder = record(loader, space="embedding")
        list(loader)  # The first epoch's validation.
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            frame = recorder.update_outputs([9 * np.eye(3)[labels] for _, labels in loader])
        assert (frame.confusion.accuracy == 1) != shuffle
        assert any("loader that shuffles" in str(each.message) for each in caught) == shuffle


@pytest.mark.filterwarnings("ignore:.*worker processes")
def test_a_loader_whose_workers_may_overtake_each_other_takes_no_separate_labels():
    with pytest.raises(ValueError, match="would not match y"):
        record(DataLoader(PAIRS, 9, num_workers=2, in_order=False), y)


@pytest.mark.parametrize("where", ["model", "preprocess", "embedding", "dataset"])
def test_what_the_users_code_imports_keeps_its_settings(where, tmp_path, monkeypatch):
    (tmp_path / "late_library.py").write_text(
        "import os, warnings\nos.environ['LATE_HOME'] = 'here'\n"
        "warnings.filterwarnings('ignore', 'late library')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("LATE_HOME", "")
    monkeypatch.delenv("LATE_HOME")

    def late(value):
        import late_library  # noqa: F401

        return value

    class Late(TensorDataset):
        def __getitem__(self, row):
            return late(super().__getitem__(row))

    options = {where: late} if where in ("preprocess", "embedding") else {}
    model = (lambda rows: MODEL.predict_proba(late(rows))) if where == "model" else MODEL
    try:
        record(Late(*PAIRS.tensors) if where == "dataset" else X, y, **options).update(model)
    finally:
        del sys.modules["late_library"]
    assert os.environ["LATE_HOME"] == "here"
    assert any("late library" in str(each[1]) for each in warnings.filters)
