"""A snapshot does not follow the live weights, however the model reaches them."""

import threading
from functools import partial

import numpy as np
import pytest
import torch
from inputs.checking import assert_frame, blobs, record, trained
from sklearn.linear_model import LogisticRegression, SGDClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from torch import nn

from dbm_widget.data.classes import read_classes
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.copying.copies import copy_classifier
from dbm_widget.run.snapshots import NoSnapshot

# These tests negate a model, or train it on reversed labels, to tell it from its copy.
pytestmark = pytest.mark.filterwarnings("ignore:The model's output")

X, y = blobs()
ROWS = torch.tensor(X, dtype=torch.float32)


def assert_independent(model, change, data=ROWS, **options):
    recorder = record(data, y, model, **options)
    first = recorder.run[0]
    change()
    assert (recorder.update(model).predicted != first.predicted).mean() > 0.3
    with recorder._store.snapshots.use(0) as classifier:
        answer = classifier.answer_samples(recorder._store.samples)
    np.testing.assert_array_equal(answer.labels, first.predicted)


def negate(*tensors):
    for tensor in tensors:
        tensor.data.neg_()


def in_a_notebook(source, **variables):
    """The function ``model`` that a cell defines, and the cell's global variables."""
    scope = {"__name__": "__main__", **variables}
    exec(source, scope)
    return scope["model"], scope


class Holder:
    def __init__(self, net):
        self.net = net

    def __call__(self, rows):
        return self.net(rows)


def apply(net, rows):
    return net(rows)


HELPER = "def logits(x): return net(x)\ndef model(x): return logits(x).softmax(1)"
WAYS = {
    "module": lambda net: net,
    "closure": lambda net: lambda rows: net(rows),
    "default": lambda net: lambda rows, inner=net: inner(rows),
    "keyword default": lambda net: lambda rows, *, inner=net: inner(rows),
    "decorated": lambda net: torch.no_grad()(lambda rows: net(rows)),
    "method": lambda net: net.forward,
    "partial": lambda net: partial(apply, net),
    "partial of a closure": lambda net: partial(lambda rows, heat: net(rows) / heat, heat=2),
    "object": Holder,
    "object with a closure": lambda net: Holder(lambda rows: net(rows)),
    "ensemble": lambda net: (lambda nets: lambda rows: sum(n(rows) for n in nets))([net, net]),
    "global": lambda net: in_a_notebook("model = lambda x: net(x)", net=net)[0],
    "global of a helper": lambda net: in_a_notebook(HELPER, net=net)[0],
    "bare tensors": lambda net: (lambda w, b: lambda rows: rows @ w.T + b)(*net.parameters()),
    "tensors in a dict": lambda net: (
        lambda state: lambda rows: nn.functional.linear(rows, **state)
    )(dict(net.named_parameters())),
}


@pytest.mark.parametrize("way", WAYS)
def test_networks(way):
    net = trained(nn.Linear(5, 3), X, y, steps=10)
    assert_independent(WAYS[way](net), lambda: negate(*net.parameters()))


@pytest.mark.parametrize("change", ["W *= -1", "W = -W", "sign = -1"])
def test_numpy_weights_and_plain_variables(change):
    weights = LogisticRegression().fit(X, y).coef_.T
    model, scope = in_a_notebook("model = lambda x: sign * x @ W", W=weights, sign=1)
    assert_independent(model, lambda: exec(change, scope), X)


@pytest.mark.parametrize("way", ["estimator", "method", "closure"])
def test_estimators(way):
    live = make_pipeline(StandardScaler(), SGDClassifier(random_state=0)).fit(X, y)
    model = {"estimator": live, "method": live.predict, "closure": lambda rows: live.predict(rows)}
    assert_independent(model[way], lambda: live[-1].partial_fit(X, (y + 1) % 3), X)


def test_a_network_in_preprocess_or_in_a_pipeline():
    torch.manual_seed(0)
    body = nn.Linear(5, 6).double()

    def embed(rows):
        return body(torch.tensor(rows)).detach().numpy()

    head = LogisticRegression().fit(embed(X), y)
    assert_independent(head, lambda: negate(body.weight), X, preprocess=embed)
    pipeline = make_pipeline(FunctionTransformer(embed), LogisticRegression()).fit(X, y)
    assert_independent(pipeline, lambda: negate(body.weight), X)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_network_that_holds_part_of_a_graph():
    class Remembering(nn.Module):
        def __init__(self):
            super().__init__()
            self.memory = nn.GRU(5, 6)
            self.head = nn.utils.weight_norm(nn.Linear(6, 3))

        def forward(self, rows):
            self.kept = {"features": self.memory(rows[None])[0][0]}
            return self.head(self.kept["features"])

    net = trained(Remembering(), X, y, steps=10)
    assert_independent(net, lambda: negate(net.head.weight_g))


def test_a_model_that_cannot_be_copied_still_gets_its_frame():
    estimator = LogisticRegression().fit(X, y)
    estimator.lock = threading.Lock()
    recorder = record(X, y, estimator)
    with pytest.raises(NoSnapshot, match="could not be copied"), recorder._store.snapshots.use(0):
        pass
    assert_frame(recorder.run[0], y, estimator.predict(X))


def test_size_counts_weights_but_not_gradients_or_unrelated_variables():
    net = nn.Linear(1000, 250)
    net(torch.ones(1000)).sum().backward()
    # The attribute .weight must not be taken for the global of that name.
    model, _ = in_a_notebook("model = lambda x: x @ net.weight.T", net=net, weight=np.ones(10**6))
    for form in (net, model):
        size = copy_classifier(Classifier(form, read_classes(None))).size
        assert size == pytest.approx(4 * 1001 * 250, rel=0.03)


def test_a_copy_made_in_inference_mode_has_gradients():
    net = trained(nn.Linear(5, 3), X, y)
    plain, inferred = record(ROWS, y, net), record(ROWS, y)
    with torch.inference_mode():
        inferred.update(net)
    expected, found = (r.layer("distance", method="adversarial") for r in (plain, inferred))
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected)
