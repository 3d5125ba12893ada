"""All of a module's state is as it was after a frame, however the frame ends."""

import copy
import sys
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from inputs.checking import QUICK, blobs, record
from inputs.test_isolation import WAYS
from torch import nn

import dbm_widget
from dbm_widget import DBMWarning, Plane, decision_map
from dbm_widget.core import settings
from dbm_widget.models.isolation import state

X, y = blobs()
ROWS, TARGETS = torch.tensor(X, dtype=torch.float32), torch.tensor(y)


class GrowingTable(nn.Module):
    """Fills a buffer at its first call, and notes that in an attribute, as rotary layers do."""

    def __init__(self):
        super().__init__()
        self.register_buffer("table", torch.zeros(8), persistent=False)
        self.filled = 0

    def forward(self, x):
        if not self.filled:
            self.table[:] = torch.arange(8).cos()
            self.filled = 8
        return x * self.table


@dataclass(slots=True)
class Filled:
    count: int = 0


class SlottedTable(GrowingTable):
    def __init__(self):
        super().__init__()
        self.note = Filled()

    def forward(self, x):
        self.filled, self.note.count = self.note.count, 8
        return super().forward(x)


class CachedBias(nn.Module):
    """Caches a function of its weights in evaluation, until ``train`` is called, as LeViT does."""

    def __init__(self):
        super().__init__()
        self.bias, self.cache = nn.Parameter(torch.zeros(8)), {}

    def train(self, mode=True):
        self.cache = {} if mode else self.cache
        return super().train(mode)

    def forward(self, x):
        return x + (9 * self.bias if self.training else self.cache.setdefault("cpu", 9 * self.bias))


class Merging(nn.Linear):
    """Adds its adapter to its weights in ``eval``, as loralib does."""

    def __init__(self):
        super().__init__(8, 8)
        self.delta, self.merged = nn.Parameter(torch.randn(8, 8) / 30), False

    def train(self, mode=True):
        if mode == self.merged:
            self.weight.data += self.delta.data * (-1 if mode else 1)
            self.merged = not mode
        return super().train(mode)

    def forward(self, x):
        return super().forward(x) + (0 if self.merged else x @ self.delta.T)


class Prepared(nn.Module):
    """Has in evaluation mode only what its own ``eval`` has computed."""

    def train(self, mode=True):
        self.scale = None if mode else 0.5
        return super().train(mode)

    def forward(self, x):
        return x if self.training else x * self.scale


class InitialisedByData(nn.Module):
    def __init__(self):
        super().__init__()
        self.shift, self.ready = nn.Parameter(torch.zeros(8)), False

    def forward(self, x):
        if not self.ready:
            self.shift.data.add_(0.3)
            self.ready = True
        return x + self.shift


class Clipped(nn.Module):
    def __init__(self):
        super().__init__()
        self.table = nn.Embedding(8, 8, max_norm=0.5)

    def forward(self, x):
        rows = torch.arange(4 if self.training else 8)
        return x + self.table(rows).mean(0) + self.table.weight[7].clone()


class Diarist(nn.Module):
    """Counts its calls in every kind of place, and trains by the counts."""

    def __init__(self):
        super().__init__()
        self.nested, self.recent, self.seen = {"calls": [[]]}, deque(maxlen=99), set()
        self.helper = SimpleNamespace(calls=0, array=np.zeros(1), tensor=torch.zeros(1))
        self.numbers, self.noise = np.random.default_rng(0), torch.Generator().manual_seed(0)

    def forward(self, x):
        self.nested["calls"][0].append(1)
        self.recent.append(1)
        self.seen.add(len(self.seen))
        self.helper.calls += 1
        self.helper.array += 1
        self.helper.tensor += 1
        self.register_buffer(f"late_{self.helper.calls}", torch.zeros(1))
        counts = [len(each) for each in (self.nested["calls"][0], self.recent, self.seen)]
        counts += [self.helper.calls, self.helper.array[0], self.helper.tensor, len(self._buffers)]
        noise = self.numbers.random() + torch.rand((), generator=self.noise)
        return x + (sum(counts) / 100 + noise) * self.training


class Hooked(nn.Module):
    """Its hook's closure holds the module's own list, so no twin of it could work."""

    def __init__(self):
        super().__init__()
        self.inner, self.taken = nn.Sequential(nn.Dropout(0.3), nn.BatchNorm1d(8)), []
        taken = self.taken
        self.inner.register_forward_hook(lambda _, __, output: taken.append(output))

    def forward(self, x):
        self.inner(x)
        return self.taken.pop()


class Counting(nn.Module):
    def __init__(self):
        super().__init__()
        self.calls = 0

    def forward(self, x):
        self.calls += 1
        return x + self.calls / 10 if self.training else x


LAYERS = [GrowingTable, CachedBias, Merging, Prepared, InitialisedByData, Clipped, Diarist, Hooked]
LAYERS += [SlottedTable]


def network(layer):
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(5, 8), nn.Dropout(0.2), layer(), nn.Tanh(), nn.Linear(8, 3))


def train(net, watch, steps=3):
    optimiser = torch.optim.Adam(net.parameters(), 0.05)
    for _ in range(steps):
        watch(net)
        optimiser.zero_grad()
        nn.functional.cross_entropy(net(ROWS), TARGETS).backward()
        optimiser.step()
    watch(net)
    return [weight.tolist() for weight in net.parameters()], validate(net).tolist()


@torch.no_grad()
def validate(net):
    return net.eval()(ROWS).softmax(1)


def assert_watching_changes_nothing(make, way="module", **options):
    recorder = record(ROWS, y, **options)
    alone = train(make(), lambda net: None)
    assert train(make(), lambda net: recorder.update(WAYS[way](net))) == alone
    np.testing.assert_allclose(recorder.run[-1].scores, alone[1], atol=2e-3)
    np.testing.assert_allclose(recorder.run[0].scores, validate(make()), atol=2e-3)


@pytest.mark.parametrize("way", ["module", "closure", "out of sight"])
@pytest.mark.parametrize("layer", LAYERS)
def test_caches_counters_and_weights_that_a_call_writes_to(layer, way):
    assert_watching_changes_nothing(lambda: network(layer), way)


@pytest.mark.parametrize("way", ["closure", "out of sight"])
def test_an_embedding_function_that_calls_the_network_gets_it_in_evaluation_mode(way):
    def make():
        return network(lambda: nn.BatchNorm1d(8))

    def watch(net):
        found, named = (record(ROWS, y, net, embedding=e) for e in (WAYS[way](net[:4]), "3"))
        np.testing.assert_allclose(found.run[0].points, named.run[0].points, atol=1e-3)

    assert train(make(), watch, steps=1) == train(make(), lambda net: None, steps=1)


def test_a_network_that_only_a_class_or_its_methods_hold():
    net, head = network(lambda: nn.BatchNorm1d(8)), nn.Identity()

    class Wrapper:
        def predict_proba(self, rows):
            return net(torch.as_tensor(rows)).softmax(1)

    class Config:
        body = net

    before, wanted = copy.deepcopy(net.state_dict()), validate(copy.deepcopy(net))
    for model in (Wrapper(), lambda rows: head(Config.body(rows))):
        np.testing.assert_allclose(record(ROWS, y, model).run[0].scores, wanted, atol=2e-3)
        torch.testing.assert_close(net.state_dict(), before, rtol=0, atol=0)
        assert net.training


@pytest.mark.filterwarnings("ignore:`torch.jit.script` is")
@pytest.mark.parametrize("way", ["module", "closure"])
def test_the_attributes_of_a_scripted_module(way):
    def make():
        return torch.jit.script(network(Counting))

    with torch.jit.optimized_execution(False):  # Its first runs would differ from the later ones.
        assert_watching_changes_nothing(make, way)


@pytest.mark.parametrize("layer", [GrowingTable, Merging, Clipped])
def test_a_network_whose_weights_are_too_large_to_copy(layer, monkeypatch):
    monkeypatch.setattr(state, "_MOST_WEIGHT_BYTES", 560 if layer is Merging else 0)
    monkeypatch.setattr(state, "_fit", lambda weights: len(weights) == 3)
    assert_watching_changes_nothing(lambda: network(layer), space="embedding")


def test_a_large_network_that_rescales_its_weights_is_left_whole_and_told_so(monkeypatch):
    class Rescaling(nn.Linear):
        halved = False

        def forward(self, x):
            if self.halved == self.training:
                with torch.no_grad():
                    self.weight.mul_(2 if self.halved else 0.5)
                self.halved = not self.halved
            return super().forward(x)

    monkeypatch.setattr(state, "_MOST_WEIGHT_BYTES", 0)
    net = Rescaling(5, 3)
    before = net(ROWS)
    with pytest.warns(DBMWarning, match="wrote to its own weights"):
        record(ROWS, y, net, space="embedding")
    assert net.training
    assert torch.equal(net(ROWS), before)


def test_a_convolutional_network_runs_as_it_was_written():
    class Skipping(nn.Module):
        def __init__(self):
            super().__init__()
            self.conv = nn.Conv2d(1, 1, 1, bias=False)
            nn.init.ones_(self.conv.weight)

        def forward(self, x):
            maps = self.conv(x)
            layouts.add(maps.is_contiguous())
            score = nn.functional.max_pool2d(maps.relu() + maps, 2).mean((1, 2, 3)) + 0.2
            return torch.stack([-score, score], dim=1)

    layouts, labels = set(), np.arange(400) < 200
    images = torch.ones(400, 1, 12, 12) * torch.tensor(2.0 * labels - 1).float().view(-1, 1, 1, 1)
    assert record(images, labels, Skipping()).run[0].confusion.accuracy == 1
    assert layouts == {True}


def process_state(net):
    modules = list(net.modules())
    return (
        [(module.training, sorted(vars(module)), len(module._forward_hooks)) for module in modules],
        [value.tolist() for value in (*net.parameters(), *net.buffers())],
        (net[2].filled, torch.is_grad_enabled(), torch.is_autocast_enabled("cpu")),
        (settings._thread.training, settings._thread.baseline),
        (torch.is_autocast_cache_enabled(), torch.get_rng_state().tolist()),
    )


@pytest.mark.parametrize("way", ["module", "closure", "out of sight"])
def test_an_interrupt_at_any_line_leaves_the_network_as_it_was(way):
    """Every distinct line of the guards and of contextlib is interrupted, early and late."""
    folder = Path(dbm_widget.__file__).parent
    files = [*folder.glob("models/isolation/*.py"), folder / "models/classifier.py"]
    files += [folder / f"core/{name}.py" for name in ("undo", "process", "settings")]
    files = {*map(str, files), sys.modules["contextlib"].__file__}
    net = network(GrowingTable)
    net.register_forward_pre_hook(lambda *_: torch.rand(1).zero_().tolist() and None)
    recorder = record(ROWS[:9], y[:9], space="embedding", resolution=8)

    def update(stop=None):
        lines = []

        def trace(frame, event, _):
            if frame.f_code.co_filename not in files:
                return None
            if event == "line":
                lines.append((frame.f_code, frame.f_lineno))
                if len(lines) == stop:
                    raise KeyboardInterrupt
            return trace

        sys.settrace(trace)
        try:
            recorder.update(WAYS[way](net))
        finally:
            sys.settrace(None)
        return lines

    update()
    lines, kept = update(), []
    first = {line: place for place, line in reversed([*enumerate(lines, 1)])}
    last = {line: place for place, line in enumerate(lines, 1)}
    with torch.autocast("cpu"):
        before = process_state(net)
        for stop in sorted({*first.values(), *last.values()}):
            try:
                # A generator has its own record of handled errors, which the tracer can spoil.
                next(update(each) for each in [stop])
            except KeyboardInterrupt as interrupt:
                kept.append(interrupt)  # As a notebook does, which delays any generator's end.
            assert process_state(net) == before, lines[stop - 1]
    assert len(kept) > 200
    net.eval()
    kept.clear()
    assert not net.training


def test_a_map_of_a_network_that_another_thread_is_training_only_reads_it():
    plane = Plane.fit(ROWS, y, projection="pca", inverse="own", progress=False)
    entered, stepped = threading.Event(), threading.Event()

    def pause(*_):
        if threading.current_thread() is threading.main_thread() and not entered.is_set():
            entered.set()
            assert stepped.wait(60)

    def work(net, results):
        assert entered.wait(60)
        results.append(train(net, lambda net: None))
        stepped.set()

    alone, results = train(network(lambda: nn.BatchNorm1d(8)), lambda net: None), []
    net = network(lambda: nn.BatchNorm1d(8))
    net.register_forward_pre_hook(pause)
    thread = threading.Thread(target=work, args=(net, results))
    thread.start()
    decision_map(net, plane, resolution=8)
    thread.join()
    assert results == [alone]
    assert validate(net).tolist() == alone[1]


@pytest.mark.parametrize("device", ["cpu", "mps", "xpu", "cuda"])
def test_autocast_is_off_on_every_device(device):
    net, seen = network(nn.Identity), set()
    net.register_forward_hook(lambda *_: seen.add(torch.is_autocast_enabled(device)))
    torch.set_autocast_enabled(device, True)
    try:
        record(ROWS, y, net)
        assert torch.is_autocast_enabled(device)
    finally:
        torch.set_autocast_enabled(device, False)
    assert seen == {False}


def test_a_keras_layer_that_learns_at_inference():
    import keras

    class Adapting(keras.layers.BatchNormalization):
        def call(self, rows, training=None):
            return super().call(rows, training=True)

    model = keras.Sequential([keras.Input((5,)), Adapting(), keras.layers.Dense(3)])
    before = copy.deepcopy([variable.numpy().tolist() for variable in model.variables])
    with pytest.warns(DBMWarning, match="depend on the batch"):
        dbm_widget.Recorder(X, y, model=model, **QUICK)
    assert [variable.numpy().tolist() for variable in model.variables] == before
