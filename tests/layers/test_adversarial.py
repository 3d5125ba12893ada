import numpy as np
import pandas as pd
import pytest
import torch

from layers.cases import blobs, in_torch, pixel_inputs, record, true_distance


def adversarial(recorder):
    return recorder.layer("distance", method="adversarial", progress=False).ravel()


def assert_true_to_two_percent(recorder, fitted, inputs=None, unit=1):
    truth = unit * true_distance(fitted, pixel_inputs(recorder) if inputs is None else inputs)
    # The absolute slack is float32's, for the few inputs that all but lie on a boundary.
    np.testing.assert_allclose(adversarial(recorder), truth, rtol=0.02, atol=1e-4 * unit)


class Wrapped(torch.nn.Module):
    def __init__(self, net, wrap):
        super().__init__()
        self.net, self.wrap = net, wrap

    def forward(self, batch):
        return self.wrap(self.net(batch.flatten(1)))


OUTPUTS = {
    "logits": lambda logits: logits,
    "probabilities": lambda logits: logits.softmax(1),
    "dict": lambda logits: {"hidden": logits * 0, "logits": logits},
    "tuple": lambda logits: (logits.sum(), logits),
}


@pytest.mark.parametrize("output", OUTPUTS)
def test_a_linear_model_gives_the_closed_form(output):
    X, y, fitted = blobs(classes=7, spread=5)
    recorder = record(X, y, Wrapped(in_torch(fitted), OUTPUTS[output]))
    assert_true_to_two_percent(recorder, fitted)


@pytest.mark.parametrize("wrap", [lambda margin: margin, torch.sigmoid])
def test_a_lone_output_gives_the_closed_form(wrap):
    X, y, fitted = blobs(classes=2, spread=12)
    assert_true_to_two_percent(record(X, y, Wrapped(in_torch(fitted, torch.float64), wrap)), fitted)


def test_a_function_a_table_and_inference_mode_all_work():
    X, y, fitted = blobs()
    net = in_torch(fitted)
    recorder = record(torch.tensor(X).float(), y, lambda batch: net(batch))
    with torch.inference_mode():
        assert_true_to_two_percent(recorder, fitted, pixel_inputs(recorder).numpy())
    recorder = record(pd.DataFrame(X, columns=list("abcdef")), y, net)
    assert_true_to_two_percent(recorder, fitted, pixel_inputs(recorder).to_numpy())


def test_uint8_images_are_measured_in_their_own_units_through_preprocess():
    from sklearn.linear_model import LogisticRegression

    X, y, _ = blobs()
    images = torch.tensor(np.clip(2 * X + 80, 0, 255).astype(np.uint8)).reshape(-1, 1, 2, 3)
    fitted = LogisticRegression(max_iter=2000).fit(images.flatten(1) / 255, y)
    net = Wrapped(in_torch(fitted), OUTPUTS["logits"])
    recorder = record(images, y, net, preprocess=lambda batch: batch / 255)
    inputs = pixel_inputs(recorder).flatten(1).numpy() / 255
    assert_true_to_two_percent(recorder, fitted, inputs, unit=255)


def test_a_keras_model_gives_the_closed_form():
    import keras

    X, y, fitted = blobs()
    model = keras.Sequential([keras.Input((6,)), keras.layers.Dense(4)])
    model.set_weights([fitted.coef_.T, fitted.intercept_])
    assert_true_to_two_percent(record(X, y, model), fitted)


class Ball(torch.nn.Module):
    def forward(self, batch):
        return (batch - 10).square().sum(dim=1) - 15**2


def test_a_curved_boundary_gives_its_closed_form():
    X, _, _ = blobs()
    recorder = record(X, np.linalg.norm(X - 10, axis=1) > 15, Ball())
    truth = np.abs(np.linalg.norm(pixel_inputs(recorder) - 10, axis=1) - 15)
    np.testing.assert_allclose(adversarial(recorder), truth, rtol=0.02)


class Wells(torch.nn.Module):
    """A boundary at every 4 along one feature, and all but flat between them."""

    def forward(self, batch):
        return torch.tanh(4 * torch.sin(torch.pi * batch[:, 0] / 4))


def test_a_saturated_network_does_not_throw_the_search_past_the_nearest_boundary():
    X = np.random.default_rng(0).uniform(-8, 8, (200, 3)) * [1, 0.2, 0.2]
    recorder = record(X, X[:, 0] % 8 < 4, Wells(), output="logits")
    truth = np.abs((pixel_inputs(recorder)[:, 0] + 2) % 4 - 2)
    np.testing.assert_allclose(adversarial(recorder), truth, rtol=0.02, atol=1e-3)


def test_a_gradient_that_leads_the_long_way_gives_no_more_than_the_nearest_neighbour():
    class Cliff(torch.nn.Module):
        def forward(self, batch):
            return 5 * torch.sign(batch[:, 0]) + 0.01 * batch[:, 1]

    X = np.random.default_rng(0).uniform(-1, 1, (200, 3))
    recorder = record(X, X[:, 0] > 0, Cliff())
    np.testing.assert_array_equal(adversarial(recorder), recorder.layer("distance").ravel())


def test_pixels_with_a_flat_gradient_are_marked():
    X, y, fitted = blobs(classes=2, spread=6)
    net = Wrapped(in_torch(fitted, torch.float64), lambda margin: margin.clamp(-4, 4))
    recorder = record(X, y, net)
    flat = np.abs(fitted.decision_function(pixel_inputs(recorder))) > 4
    assert 0.1 < flat.mean() < 0.9
    np.testing.assert_array_equal(np.isnan(adversarial(recorder)), flat)


def test_computing_on_the_live_model_leaves_it_as_it_was():
    X, y, fitted = blobs()
    net = torch.nn.Sequential(in_torch(fitted), torch.nn.Dropout(0.5))
    state = torch.get_rng_state()
    layers = [{"name": "distance", "method": "adversarial"}]
    recorder = record(X, y, net, layers=layers, snapshot_bytes=0)
    assert_true_to_two_percent(recorder, fitted)
    assert net.training
    assert all(weight.grad is None for weight in net.parameters())
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(
    ("model_of", "cause"),
    [
        (lambda fitted: fitted, "a LogisticRegression has none"),
        (lambda fitted: fitted.predict, "gives labels, not scores"),
        (lambda fitted: fitted.predict_proba, "fails on a tensor"),
        (lambda fitted: Wrapped(in_torch(fitted), torch.detach), "detached"),
    ],
)
def test_a_model_with_no_gradients_is_told_so(model_of, cause):
    X, y, fitted = blobs()
    with pytest.raises(ValueError, match=f"needs gradients.*{cause}.*method='neighbor'"):
        adversarial(record(X, y, model_of(fitted)))
