"""Which output is which class: the right figure, or a warning that names the cause."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from inputs.checking import QUICK, assert_frame, assert_map, best_of, blobs, record, trained
from scipy.special import expit, softmax
from sklearn.datasets import load_iris
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import confusion_matrix
from torch import nn

import dbm_widget
from dbm_widget import Confusion, DBMWarning

pytestmark = [
    pytest.mark.filterwarnings("ignore:class_names lists the labels"),
    pytest.mark.usefixtures("quick_layout"),
]

X, y = blobs((90, 60, 50))
THREE = LogisticRegression().fit(X, y)
PAIR = (y == 1).astype(int)
TWO = LogisticRegression().fit(X, PAIR)
WORDS = np.array(["ant", "bee", "cat"])


@pytest.fixture(params=["input", "embedding", "outputs"])
def frame_of(request):
    """Make a frame in the input space, in the embedding space, or from a model's outputs."""

    def make(labels, model, samples=X, **options):
        if request.param == "input":
            return record(samples, labels, model, **options).run[0]
        recorder = dbm_widget.Recorder(samples, labels, space="embedding", resolution=8, **options)
        if request.param == "embedding":
            return recorder.update(model)
        if isinstance(model, nn.Module):
            return recorder.update_outputs(model(torch.as_tensor(samples).float()))
        return recorder.update_outputs(getattr(model, "predict", model)(samples))

    return make


def test_two_ordered_classes_the_wrong_way_round(frame_of):
    labels = pd.Categorical(np.where(PAIR, "low", "high"), ["low", "high"], ordered=True)
    with pytest.warns(DBMWarning, match="'low', 'high' mostly get the outputs 1, 0"):
        frame_of(labels, trained(nn.Linear(5, 2), X, PAIR))


@pytest.mark.parametrize(
    ("labels", "model", "cause"),
    [
        (1 - PAIR, TWO, "another order"),
        (1 - PAIR, TWO.decision_function, "another order"),
        (np.array([0, 2, 1])[y], THREE, "labels 1, 2 mostly get the answers 2, 1"),
        (PAIR, IsolationForest(n_estimators=5, random_state=0).fit(X), "-1 for an outlier"),
        (np.array(["ant", "Bee", "cat"])[y], lambda x: WORDS[THREE.predict(x)], "never gives"),
        (y, lambda x: -THREE.decision_function(x), "lowest score"),
        (PAIR, lambda x: (x[:, 2:4], TWO.predict_proba(x)), r"model\(x\)\[1\]"),
    ],
    ids=["swapped", "margin", "two of three", "outliers", "spelling", "distances", "two heads"],
)
def test_a_misfit_is_pointed_out(frame_of, labels, model, cause):
    with pytest.warns(DBMWarning, match=cause):
        frame_of(labels, model)


def test_another_mark_for_unlabelled_rows_is_pointed_out():
    with pytest.warns(DBMWarning, match="give them the label -100"):
        record(X, np.where(np.arange(len(y)) % 4, y, -1), THREE)


def test_untrained_networks_are_not_blamed():
    recorder = record(X * 30, np.array(["no", "yes"])[PAIR])
    for seed in range(20):
        torch.manual_seed(seed)
        recorder.update(nn.Sequential(nn.Linear(5, 8), nn.ReLU(), nn.Linear(8, 2)))
    assert min(frame.confusion.recall.mean() for frame in recorder.run) < 0.3


@pytest.mark.filterwarnings("ignore::DeprecationWarning:keras")
@pytest.mark.xdist_group("frameworks")
def test_a_keras_network_is_not_blamed_after_its_first_steps():
    import keras

    recorder = record(X, PAIR)
    for seed in range(8):
        keras.utils.set_random_seed(seed)
        model = keras.Sequential([keras.Input((5,)), keras.layers.Dense(2, "softmax")])
        model.layers[0].bias.assign([0.05, -0.05])
        recorder.update(model)
    assert min(frame.confusion.recall.mean() for frame in recorder.run) < 0.3


@pytest.mark.parametrize("scores", [TWO.predict_log_proba, TWO.decision_function])
def test_a_category_that_no_row_uses(frame_of, scores):
    names = np.array(["ant", "cat"])
    labels = pd.Categorical(names[PAIR], WORDS)
    frame = frame_of(labels, lambda x: scores(x))
    assert_frame(frame, names[PAIR], names[TWO.predict(X)])
    counted = Confusion.from_predictions(labels, TWO.predict_proba(X))
    np.testing.assert_array_equal(counted.matrix, frame.confusion.matrix)


IRIS, SPECIES = load_iris(return_X_y=True)
STEPS = [LogisticRegression(max_iter=300).fit(IRIS, step < SPECIES) for step in (0, 1)]


def beyond(rows):
    return np.column_stack([step.decision_function(rows) for step in STEPS])


@pytest.mark.parametrize(
    "model", [beyond, lambda x: expit(beyond(x)), lambda x: -beyond(x)], ids=["P(y>j)", "p", "≤"]
)
def test_an_ordinal_model(frame_of, model):
    frame = frame_of(SPECIES + 1, model, IRIS)
    assert_frame(frame, SPECIES + 1, (beyond(IRIS) > 0).sum(axis=1) + 1)
    np.testing.assert_allclose(frame.scores[:, 2], expit(beyond(IRIS)).min(axis=1), atol=2e-3)


def test_an_ordinal_network_is_recognised_once_it_has_learnt():
    torch.manual_seed(0)
    net, rows = nn.Linear(4, 2), torch.as_tensor(IRIS - IRIS.mean(axis=0)).float()
    recorder = record(rows, SPECIES, net)
    optimiser = torch.optim.Adam(net.parameters(), 0.1)
    passed = torch.as_tensor(SPECIES[:, None] > np.arange(2)).float()
    for _ in range(100):
        optimiser.zero_grad()
        nn.functional.binary_cross_entropy_with_logits(net(rows), passed).backward()
        optimiser.step()
    assert_frame(recorder.update(net), SPECIES, (net(rows) > 0).sum(1))
    assert_map(recorder, lambda x: (net(x) > 0).sum(1))


def test_a_model_that_lacks_a_class_is_not_ordinal(frame_of):
    with pytest.warns(DBMWarning, match="taken to lack the last"):
        frame = frame_of(y, lambda x: THREE.decision_function(x)[:, :2])
    assert_frame(frame, y, THREE.decision_function(X)[:, :2].argmax(1))


Heads = namedtuple("Heads", ["size", "probs"])
FORMS = {
    "regression first": lambda x, p: (x[:, :1], np.log(p)),
    "flat regression first": lambda x, p: (x[:, 0], p),
    "dict of heads": lambda x, p: {"size": x[:, :1], "kind": p},
    "named tuple": lambda x, p: Heads(x[:, :2], p),
    "dicts": lambda x, p: [{1: b, 0: a} for a, b in p],
    "dicts with text keys": lambda x, p: [{"1": b, "0": a} for a, b in p],
    "dicts by name": lambda x, p: [{"sick": b, "well": a} for a, b in p],
    "onnx": lambda x, p: [p.argmax(1), [dict(enumerate(row)) for row in p]],
    "a column a class": lambda x, p: {1: p[:, 1], 0: p[:, 0]},
    "named columns": lambda x, p: pd.DataFrame({"sick": p[:, 1], "well": p[:, 0]}),
    "pipeline": lambda x, p: [
        [{"label": f"LABEL_{i}", "score": row[i]} for i in np.argsort(-row)] for row in p
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_scores_in_any_wrapping(frame_of, form):
    frame = frame_of(
        PAIR, lambda x: FORMS[form](x, TWO.predict_proba(x)), class_names=["well", "sick"]
    )
    assert_frame(frame, PAIR, TWO.predict(X))
    np.testing.assert_allclose(frame.scores, TWO.predict_proba(X), atol=2e-3)


def test_rounded_probabilities_and_the_best_few(frame_of):
    chances = THREE.predict_proba
    frame = frame_of(y, lambda x: chances(x).round(2))
    np.testing.assert_allclose(frame.scores, chances(X), atol=0.012)
    for few in (1, 2):

        def best(rows, few=few):
            return [{WORDS[i]: row[i] for i in np.argsort(-row)[:few]} for row in chances(rows)]

        assert_frame(frame_of(WORDS[y], best), WORDS[y], WORDS[THREE.predict(X)])


class Headed(nn.Module):
    def __init__(self):
        super().__init__()
        self.body, self.head = nn.Linear(5, 2), nn.Linear(2, 1)

    def forward(self, x):
        return self.head(self.body(x)), self.body(x)


def test_two_features_that_feed_a_lone_logit_are_no_scores():
    torch.manual_seed(1)
    net = Headed()
    net.head.bias.data[:] = -net(torch.as_tensor(X).float())[0].median() + net.head.bias.data
    assert_frame(
        record(X, PAIR, net).run[0], PAIR, net(torch.as_tensor(X).float())[0][:, 0].gt(0).int()
    )


def test_a_module_with_a_regression_head(frame_of):
    class Both(nn.Module):
        def __init__(self):
            super().__init__()
            self.kind, self.size = trained(nn.Linear(5, 2), X, PAIR), nn.Linear(5, 1)

        def forward(self, x):
            return self.size(x), self.kind(x)

    net = Both()
    assert_frame(frame_of(PAIR, net), PAIR, best_of(net.kind)(X))


@pytest.mark.parametrize("extra", ["ant", "unsure"])
def test_columns_keep_their_classes_after_hard_labels_add_one(extra):
    rows, labels = X[y > 0], WORDS[y[y > 0]]
    recorder = record(rows, labels, lambda x: WORDS[1 + THREE.predict_proba(x)[:, 1:].argmax(1)])
    recorder.update(lambda x: np.where(x[:, 0] > 2, extra, WORDS[THREE.predict(x).clip(1)]))
    first = int(extra == "unsure")
    frame = recorder.update(lambda x: THREE.decision_function(x)[:, first:])
    assert_frame(frame, labels, WORDS[first + THREE.decision_function(rows)[:, first:].argmax(1)])


def test_numbers_and_their_text_in_one_column(frame_of):
    mixed = [
        str(label) if label == 101 or row % 2 else label
        for row, label in enumerate((y + 101).tolist())
    ]
    for model in (LogisticRegression().fit(X, y + 101), lambda x: THREE.decision_function(x)):
        matrix = frame_of(mixed, model).confusion.matrix
        np.testing.assert_array_equal(matrix, confusion_matrix(y, THREE.predict(X)))


POOLS = [list(range(4)), [3, 7, 10, 255], [-2, -1, 0.5, 1], ["b", "B", "10", "9"]]


def test_listed_numbers_give_the_same_figure_with_and_without_a_widget():
    shown = record(X, PAIR, lambda x: TWO.predict_proba(x), class_names=[1, 0]).run[0].confusion
    with pytest.warns(DBMWarning, match="fit better in sorted order"):
        counted = Confusion.from_predictions(PAIR, TWO.predict_proba(X), class_names=[1, 0])
    expected = confusion_matrix(PAIR, TWO.predict(X), labels=[1, 0])
    for confusion in (shown, counted):
        np.testing.assert_array_equal(confusion.matrix, expected)


@settings(max_examples=15, deadline=None, derandomize=True, phases=[Phase.generate])
@given(data=st.data(), size=st.integers(2, 4), seed=st.integers(0, 99))
def test_relabelling_reordering_and_rebatching_change_no_figure(data, size, seed):
    rows, truth = blobs((20, 14, 9, 6)[:size], seed=seed)
    centres = np.array([rows[truth == index].mean(axis=0) for index in range(size)])

    def logits(batch):
        return batch @ centres.T - (centres**2).sum(axis=1) / 2

    expected = confusion_matrix(truth, logits(rows).argmax(axis=1))
    values = data.draw(st.permutations(data.draw(st.sampled_from(POOLS))[:size]))
    shown = data.draw(st.permutations(values))
    order = np.random.default_rng(seed).permutation(len(rows))
    rows, labels = rows[order], [values[index] for index in truth[order]]
    back = [shown.index(value) for value in values]

    def table(batch):
        return pd.DataFrame(softmax(logits(batch), axis=1), columns=pd.Index(values, object))

    def dicts(batch):
        return table(batch).to_dict("records")

    def hard(batch):
        return [values[index] for index in logits(batch).argmax(axis=1)]

    model = data.draw(st.sampled_from([table, dicts, hard]))
    parts = np.split(rows, sorted(data.draw(st.sets(st.integers(1, len(rows) - 1), max_size=4))))
    # Bare columns follow the listed labels, but whole numbers from 0 are their own.
    columns = [values.index(v) for v in (sorted(shown) if set(shown) == {*range(size)} else shown)]
    outputs = dbm_widget.Recorder(rows, labels, class_names=shown, **QUICK)
    for confusion in (
        record(rows, labels, model, class_names=shown).run[0].confusion,
        outputs.update_outputs([logits(part)[:, columns] for part in parts]).confusion,
        outputs.update_outputs([dicts(part) for part in parts]).confusion,
        Confusion.from_predictions(labels, logits(rows)[:, columns], class_names=shown),
        Confusion.from_predictions(labels, table(rows), class_names=shown),
        Confusion.from_predictions(labels, hard(rows), class_names=shown),
    ):
        assert confusion.classes.tolist() == shown
        np.testing.assert_array_equal(confusion.matrix[np.ix_(back, back)], expected)
