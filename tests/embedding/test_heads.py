"""Finding what a network's last layer sees, in each framework, without disturbing it."""

import keras
import lightning.pytorch as pl
import numpy as np
import pytest
import torch
from embedding.networks import QUICK, SEQUENCES, X, Y, assert_shows, mlp, outputs, train
from skorch import NeuralNetClassifier
from torch import nn
from torch.nn.modules import module as torch_module
from torch.utils.data import DataLoader, TensorDataset

from dbm_widget import DBMWarning, Recorder, callbacks
from dbm_widget.data.items import read_inputs
from dbm_widget.models.classifier import read_model
from dbm_widget.models.embeddings.forward_pass import run_model


def embeddings_of(model, samples=X, embedding=None):
    inputs, labels = read_inputs(samples, Y)
    return run_model(read_model(model, labels), inputs, embedding).embeddings


class Tangled(nn.Module):
    """The head is declared first, and a decoy of its shape is both declared and called last."""

    def __init__(self, ending):
        super().__init__()
        self.head, self.body, self.decoy = nn.Linear(8, 3), nn.Linear(6, 8), nn.Linear(6, 3)
        self.ending = ending

    def forward(self, x):
        logits = self.head(self.body(x).tanh())
        self.decoy(x)
        return self.ending(logits)


ENDINGS = {
    "logits": lambda z: z,
    "log-softmax": lambda z: z.log_softmax(1),
    "softmax": lambda z: z.softmax(1),
    "temperature, in place": lambda z: z.div_(0.3),
    "temperature and softmax": lambda z: (z / 2).softmax(1),
    "dict": lambda z: {"logits": z, "other": z[:, :1]},
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_head_is_the_layer_that_gives_the_scores(ending):
    net = Tangled(ENDINGS[ending])
    wanted = net.body(torch.tensor(X)).tanh().detach()
    for model in (net, lambda rows: net(torch.as_tensor(rows))):
        np.testing.assert_allclose(embeddings_of(model), wanted, atol=1e-6)
    assert not Recorder(X, Y, model=net, space="embedding", **QUICK).run[0].interpolated


def test_a_network_with_no_linear_head_is_drawn_from_its_scores_and_told_so_once():
    net = Tangled(lambda z: (3 * z).sin())
    with pytest.warns(DBMWarning, match=r"No linear layer.*interpolated.*embedding="):
        recorder = Recorder(X, Y, model=net, space="embedding", **QUICK)
    frame = recorder.update(net)
    assert frame.interpolated
    assert_shows(frame, net(torch.tensor(X)).detach())
    assert Recorder(X, Y, model=net, embedding="body", **QUICK).run[0].interpolated


class TwoHeads(nn.Module):
    def __init__(self, join):
        super().__init__()
        self.body, self.join = nn.Linear(6, 9), join
        self.first, self.second = nn.Linear(4, 3), nn.Linear(5, 3)

    def forward(self, x):
        hidden = self.body(x).tanh()
        return self.join(self.first(hidden[:, :4]), self.second(hidden[:, 4:]))


@pytest.mark.parametrize("join", [lambda a, b: (a + b) / 2, lambda a, b: (a + b).softmax(1)])
def test_two_heads_that_are_added_up_are_one_head(join):
    net = TwoHeads(join)
    wanted = net.body(torch.tensor(X)).tanh().detach()
    np.testing.assert_allclose(embeddings_of(net), wanted, atol=1e-6)


@pytest.mark.parametrize("pools_first", [True, False])
def test_a_keras_convolution_of_one_pixel_is_a_head(pools_first):
    layers, images = keras.layers, np.tile(X, 8).reshape(-1, 4, 4, 3)
    body = layers.Conv2D(5, 2, activation="relu")
    ending = [layers.GlobalAveragePooling2D(keepdims=True), layers.Conv2D(3, 1)]
    ending = [*(ending if pools_first else ending[::-1]), layers.Flatten(), layers.Softmax()]
    model = keras.Sequential([keras.Input((4, 4, 3)), body, *ending])
    wanted = body(images).detach().mean((1, 2))
    np.testing.assert_allclose(embeddings_of(model, images), wanted, atol=1e-5)


def test_an_embedding_by_name_or_by_function():
    net = mlp()
    hidden = outputs(net)[1]
    for embedding in ("1", "3", lambda rows: net[:-1](torch.as_tensor(rows))):
        np.testing.assert_allclose(embeddings_of(net, embedding=embedding), hidden, atol=1e-6)
    with pytest.raises(ValueError, match=r"'haed' is not a module.*Did you mean 'head'"):
        Recorder(X, Y, embedding="haed").update(Tangled(ENDINGS["logits"]))


def test_one_output_and_a_convolutional_head():
    net = nn.Sequential(nn.Linear(6, 4), nn.Linear(4, 1), nn.Sigmoid())
    frame = Recorder(X, Y > 0, model=net, space="embedding", **QUICK).run[0]
    np.testing.assert_allclose(frame.scores[:, 1:], net(torch.tensor(X)).detach(), atol=1e-3)
    images = np.tile(X, 12).reshape(-1, 2, 6, 6)
    net = nn.Sequential(
        nn.Conv2d(2, 5, 3), nn.Conv2d(5, 3, 1), nn.AdaptiveAvgPool2d(1), nn.Flatten()
    )
    wanted = net[0](torch.tensor(images)).mean((2, 3)).detach()
    np.testing.assert_allclose(embeddings_of(net, images), wanted, atol=1e-5)


def test_watching_costs_one_pass_keeps_no_model_and_changes_nothing():
    recorder, net, rows = Recorder(X, Y, space="embedding", **QUICK), mlp(), []
    hook = net[0].register_forward_hook(
        lambda m, x, _: None if m.training else rows.append(len(x[0]))
    )
    train(net, 3, lambda: recorder.update(net))
    hook.remove()
    # The first frame asks about a few samples again, to see whether the batch matters.
    assert 0 <= sum(rows) - 3 * len(X) <= 0.05 * len(X)
    for watched, alone in zip(net.parameters(), train(mlp(), 3).parameters(), strict=True):
        assert torch.equal(watched, alone)
    assert not any(module._forward_hooks for module in net.modules())
    assert not torch_module._global_forward_hooks
    # All that it keeps is each frame's embeddings, for slices.
    assert recorder._store.snapshots.size == 3 * len(X) * net[-1].in_features * 4


@pytest.mark.parametrize("activation", [None, "softmax"])
def test_keras_and_its_callback(activation):
    hidden = keras.layers.Dense(8, "relu", name="hidden")
    model = keras.Sequential([keras.Input((6,)), hidden, keras.layers.Dense(3, activation)])
    model.compile("adam", keras.losses.SparseCategoricalCrossentropy(from_logits=not activation))
    recorder = Recorder(X, Y, space="embedding", **QUICK)
    model.fit(X, Y, epochs=2, verbose=0, callbacks=[callbacks.KerasCallback(recorder)])
    assert [frame.step for frame in recorder.run] == [1, 2]
    scores = model.predict(X, verbose=0)
    assert_shows(recorder.run[-1], np.log(scores) if activation else scores)
    for name in (None, "hidden"):
        np.testing.assert_allclose(embeddings_of(model, X, name), hidden(X).detach(), atol=1e-6)
    assert not any("call" in vars(layer) for layer in model.layers)


def test_keras_with_token_ids_and_several_inputs():
    ids, table = keras.Input((None,), dtype="int32"), keras.Input((6,))
    words = keras.layers.GlobalAveragePooling1D()(
        keras.layers.Embedding(30, 4, mask_zero=True)(ids)
    )
    model = keras.Model(
        [ids, table], keras.layers.Dense(3)(keras.layers.Concatenate()([words, table]))
    )
    frame = Recorder((SEQUENCES, X), Y, model=model, **QUICK).run[0]
    padded = keras.utils.pad_sequences(SEQUENCES, padding="post")
    assert_shows(frame, model.predict([padded, X], verbose=0))


def test_skorch_and_lightning_through_their_callbacks():
    recorder = Recorder(X, Y, space="embedding", **QUICK)
    options = {"max_epochs": 2, "verbose": 0, "batch_size": 16, "criterion": nn.CrossEntropyLoss}
    net = NeuralNetClassifier(mlp(), callbacks=[callbacks.SkorchCallback(recorder)], **options)
    net.fit(X, Y)
    assert len(recorder.run) == 2
    assert_shows(recorder.run[-1], outputs(net.module_)[0])
    np.testing.assert_allclose(embeddings_of(net), outputs(net.module_)[1], atol=1e-6)

    class Module(pl.LightningModule):
        def __init__(self):
            super().__init__()
            self.net = mlp()

        def forward(self, x):
            return self.net(x)

        def training_step(self, batch, index):
            return nn.functional.cross_entropy(self(batch[0]), batch[1])

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), 0.1)

    quiet = dict.fromkeys(["logger", "enable_checkpointing", "enable_progress_bar"], False)
    module, watch = Module(), callbacks.LightningCallback(recorder)
    loader = DataLoader(TensorDataset(torch.tensor(X), torch.tensor(Y)), 30)
    pl.Trainer(max_epochs=2, callbacks=[watch], **quiet).fit(module, loader)
    assert len(recorder.run) == 4
    assert_shows(recorder.run[-1], outputs(module.net)[0])


def test_a_large_network_in_the_input_space_is_told_of_the_other_once():
    net = nn.Sequential(nn.Linear(6, 3))
    net.register_parameter("ballast", nn.Parameter(torch.zeros(6_000_000)))
    options = {"projection": "pca", "snapshot_bytes": 0, **QUICK}
    with pytest.warns(DBMWarning, match="space='embedding'"):
        recorder = Recorder(X, Y, model=net, **options)
    recorder.update(net)
    Recorder(X, Y, model=net, space="input", **options)
