"""Keras on any backend. tests/stacks runs this file again on JAX and on TensorFlow."""

import keras
import numpy as np
import pytest
from runs.making import blobs, exact_labels

from dbm_widget import Recorder, callbacks

pytestmark = pytest.mark.xdist_group("frameworks")

X, Y = blobs()
X = X.astype(np.float32)


def fit(listed, optimiser=None):
    keras.utils.set_random_seed(0)
    layers = [keras.layers.Dense(8), keras.layers.BatchNormalization(), keras.layers.Dropout(0.2)]
    head = keras.layers.Dense(3, "softmax")
    model = keras.Sequential([keras.Input((2,)), *layers, head])
    model.compile(keras.optimizers.SGD(0.1, **optimiser or {}), "sparse_categorical_crossentropy")
    history = model.fit(X, Y, 30, 3, verbose=0, callbacks=listed, validation_data=(X, Y)).history
    return model, history


@pytest.mark.parametrize("space", ["input", "embedding"])
def test_frames_show_the_averaged_weights_that_were_validated(space):
    recorder, ema = Recorder(X, Y, resolution=16, space=space), {"use_ema": True}
    _, history = fit([keras.callbacks.SwapEMAWeights(), callbacks.KerasCallback(recorder)], ema)
    losses = [-np.log(frame.scores[range(90), Y].astype(float)).mean() for frame in recorder.run]
    np.testing.assert_allclose(losses, history["val_loss"], atol=2e-3)
    recorder._store.sharp_map(0, (0, 0, 0.5, 0.5), (8, 8))
    assert fit([keras.callbacks.SwapEMAWeights()], ema)[1] == history


def test_only_frames_by_step_make_keras_wait(monkeypatch):
    monkeypatch.setattr(keras.src.backend, "IS_THREAD_SAFE", True)
    recorder = Recorder(X, Y, resolution=8)
    for unit, wanted in (("epoch", True), ("step", False)):
        listed = keras.callbacks.CallbackList([callbacks.KerasCallback(recorder, unit=unit)])
        assert listed._async_train is wanted


def bent(slope):
    def bend(x):
        return keras.ops.maximum(x, slope * x)

    return bend


class Block(keras.Layer):
    def __init__(self, activation, **options):
        super().__init__(**options)
        self.dense = keras.layers.Dense(4, activation)

    def build(self, shape):
        self.dense.build(shape)

    def call(self, x):
        return self.dense(x)


class Own(keras.Model):
    def __init__(self, **options):
        super().__init__(**options)
        self.body, self.head = keras.layers.Dense(4, bent(0.3)), keras.layers.Dense(3)

    def call(self, x):
        return self.head(self.body(x))


def stack(*layers):
    return keras.Sequential([keras.Input((2,)), *layers, keras.layers.Dense(3)])


def graph():
    given, scale = keras.Input((2,)), keras.layers.Normalization()
    scale.adapt(X)
    steps = keras.layers.RepeatVector(2)(scale(given) * 2 + given)
    steps = keras.layers.MultiHeadAttention(1, 2)(steps, steps)
    state = keras.layers.GRU(4, bent(0.5), dropout=0.1, activity_regularizer="l2")(steps)
    model = keras.Model(given, keras.layers.Dense(3)(state))
    model.compile("adam", keras.losses.SparseCategoricalCrossentropy(True), metrics=["accuracy"])
    model.fit(X, Y, 90, verbose=0)
    return model


MODELS = {
    "two of one name": lambda: stack(*(keras.layers.Dense(4, bent(s)) for s in (0.1, -2))),
    "lambda": lambda: stack(keras.layers.Dense(4, lambda x: keras.ops.sin(x))),
    "Activation": lambda: stack(keras.layers.Dense(4), keras.layers.Activation(bent(-1))),
    "Lambda": lambda: stack(keras.layers.Lambda(lambda x: keras.ops.sin(x))),
    "nested": lambda: stack(stack(keras.layers.Dense(4, bent(-1)))),
    "own layer": lambda: stack(Block(bent(-1))),
    "own model": Own,
    "graph": graph,
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_with_functions_of_its_own_has_a_snapshot(name):
    keras.utils.set_random_seed(0)
    model = MODELS[name]()
    model(X)
    recorder = Recorder(X, Y, resolution=16, model=model)
    wanted = exact_labels(lambda x: keras.ops.convert_to_numpy(model(x)), recorder.plane, (16, 16))
    model.set_weights([-weight for weight in model.get_weights()])
    sharp = recorder._store.sharp_map(0, (0, 0, 1, 1), (16, 16))
    np.testing.assert_array_equal(sharp.labels, wanted)


def test_a_named_convolution_is_averaged_over_an_image_that_is_not_square():
    from dbm_widget.data.samples import read_data
    from dbm_widget.models.classifier import read_model
    from dbm_widget.models.embeddings.forward_pass import run_model

    images = np.random.default_rng(0).normal(size=(6, 5, 7, 1)).astype(np.float32)
    body = keras.layers.Conv2D(4, 1, name="body")
    layers = [body, keras.layers.GlobalAveragePooling2D(), keras.layers.Dense(3)]
    model = keras.Sequential([keras.Input((5, 7, 1)), *layers])
    found = run_model(read_model(model, None), read_data(images)[0], "body").embeddings
    wanted = keras.ops.convert_to_numpy(body(images)).mean(axis=(1, 2))
    np.testing.assert_allclose(found, wanted, atol=1e-5)
