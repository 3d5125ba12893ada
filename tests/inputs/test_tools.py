"""What real tools hand over gives scikit-learn's matrix, or a warning, at every entry point."""

import enum
import warnings
from unittest.mock import patch

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch
from inputs.checking import QUICK, blobs
from scipy.special import softmax
from sklearn.metrics import confusion_matrix
from sklearn.neighbors import KNeighborsClassifier

from dbm_widget import Confusion, ConfusionWidget, DBMWarning, Recorder

pytestmark = pytest.mark.usefixtures("quick_layout")


class Pet(str, enum.Enum):  # noqa: UP042  Its str() is not its value, unlike a StrEnum's.
    OWL, CAT, DOG, EEL = "owl", "cat", "dog", "eel"


def problem(size, seed=0):
    """Samples, their class numbers, and a model that is mostly right."""
    X, y = blobs((40, 30, 22, 16)[:size], seed=seed)
    X[:, :size] += 1.5 * np.eye(size)[y]
    centres = np.array([X[y == number].mean(axis=0) for number in range(size)])
    return X, y, lambda rows: softmax(rows @ centres.T - (centres**2).sum(axis=1) / 2, axis=1)


def by_table(X, labels, model, **options):
    return Confusion.from_predictions(labels, model(X), **options)


def by_outputs(X, labels, model, **options):
    recorder = Recorder(X, labels, space="embedding", resolution=8, **options)
    return recorder.update_outputs(model(X)).confusion


def by_model(X, labels, model, **options):
    return Recorder(X, labels, model=model, **QUICK, **options).run[0].confusion


ENTRIES = [by_table, by_outputs, by_model]


def assert_counts(confusion, truth, predicted):
    classes = confusion.classes.tolist()
    assert {*truth, *predicted} <= set(classes)
    truth, predicted = ([classes.index(label) for label in own] for own in (truth, predicted))
    expected = confusion_matrix(truth, predicted, labels=range(len(classes)))
    np.testing.assert_array_equal(confusion.matrix, expected)


def columns(p, names, pattern="{}"):
    return {pattern.format(getattr(name, "value", name)): p[:, at] for at, name in enumerate(names)}


def best(p, names):
    return [names[at] for at in p.argmax(axis=1)]


def ids(p):
    return np.arange(len(p)) + 7


# Each takes probabilities and the label of each column, and says which column is which.
NAMED = {
    "AutoGluon": lambda p, c: pd.DataFrame(p, columns=pd.Index(c, object)),
    "a CSV file": lambda p, c: pd.DataFrame(columns(p, c)),
    "a Kaggle submission": lambda p, c: pd.DataFrame({"id": ids(p), **columns(p, c)}),
    "polars": lambda p, c: pl.DataFrame(columns(p, c, "prob_{}")),
    "Arrow": lambda p, c: pa.table(columns(np.log(p), c, "{}_logit")),
    "H2O": lambda p, c: pd.DataFrame({"predict": best(p, c), **columns(p, c, "p{}")}),
    "tidymodels": lambda p, c: pd.DataFrame(
        {".pred_class": best(p, c), **columns(p, c, ".pred_{}"), ".row": ids(p), ".config": "a"}
    ),
    "mlr3": lambda p, c: pd.DataFrame({"row_ids": ids(p), **columns(p, c, "prob.{}")}),
    "R's make.names": lambda p, c: pd.DataFrame(columns(p, c, "X{}")).rename(
        columns=lambda name: name.replace(" ", ".").replace("-", ".")
    ),
    "PyCaret": lambda p, c: pd.DataFrame(
        {"x0": p[:, 0] + 3, "x1": -p[:, 1], "prediction_label": best(p, c)}
        | columns(p, c, "prediction_score_{}")
    ),
    "PyCaret's best": lambda p, c: pd.DataFrame(
        {"age": ids(p), "prediction_label": best(p, c), "prediction_score": p.max(axis=1)}
    ),
    "KNIME": lambda p, c: pd.DataFrame(columns(p, c, "P (class={})")).astype("Float64"),
    "RapidMiner": lambda p, c: pd.DataFrame(columns(p, c, "confidence({})")).rename(
        columns=str.upper
    ),
    "two levels": lambda p, c: pd.concat({"p": pd.DataFrame(columns(p, c))}, axis=1),
    "a dict of columns": lambda p, c: columns(p, c, "p({})"),
    "records": lambda p, c: pd.DataFrame(columns(p, c, "prob_{}")).to_dict("records"),
    "ONNX": lambda p, c: [np.array(best(p, c), object), [dict(zip(c, r, strict=True)) for r in p]],
    "a Hugging Face pipeline": lambda p, c: [
        [{"label": c[at], "score": row[at]} for at in np.argsort(-row)] for row in p
    ],
    "its best, as a frame": lambda p, c: pd.DataFrame({"label": best(p, c), "score": p.max(1)}),
    "labels": best,
}
# These have their columns in the order of the sorted labels.
BARE = {
    "scikit-learn": lambda p: p,
    "torch": lambda p: torch.tensor(p).log().requires_grad_(),
    "Keras": lambda p: p.astype(np.float32),
    "Hugging Face": lambda p: {"loss": np.float32(0.3), "logits": np.log(p)},
    "lists": lambda p: p.tolist(),
    "pandas": pd.DataFrame,
    "polars": lambda p: pl.DataFrame(p, orient="row"),
    "R": lambda p: pd.DataFrame(p, columns=[f"V{at + 1}" for at in range(p.shape[1])]),
    "a column of vectors": lambda p: pd.Series(list(p)),
    "a polars list": lambda p: pl.Series(p.tolist()),
    "Spark": lambda p: pd.DataFrame({"features": list(-p), "probability": list(p)}),
}
POOLS = [
    [0, 1, 2, 3],
    [1, 2, 3, 4],
    [10, 2, 101, 1],
    ["owl", "cat", "big cat", "Iris-setosa"],
    list(Pet),
]


def draw(tool):
    """Seeded by the tool's name: some labels in any order, and a problem with as many classes."""
    rng = np.random.default_rng(list(tool.encode()))
    for pool in rng.permutation(len(POOLS))[:2]:
        size = rng.integers(2, 5)
        yield [POOLS[pool][at] for at in rng.permutation(size)], *problem(size, rng.integers(99))


@pytest.mark.parametrize("tool", NAMED)
def test_named_scores_pair_by_name(tool):
    for names, X, y, model in draw(tool):
        truth = [names[at] for at in y]
        for entry in ENTRIES:
            confusion = entry(X, truth, lambda x: NAMED[tool](model(x), names))  # noqa: B023
            assert_counts(confusion, truth, best(model(X), names))
            assert set(confusion.class_names) == {str(getattr(n, "value", n)) for n in names}


@pytest.mark.parametrize("tool", BARE)
def test_bare_scores_are_the_sorted_labels(tool):
    for names, X, y, model in draw(tool):
        names.sort()
        truth = [names[at] for at in y]
        for entry in ENTRIES:
            confusion = entry(X, truth, lambda x: BARE[tool](model(x)))  # noqa: B023
            assert_counts(confusion, truth, best(model(X), names))


X, Y, MODEL = problem(4)
SAID = MODEL(X).argmax(axis=1)
PETS = np.array(["cat", "dog", "eel", "owl"])


def knowing(*known):
    def model(rows):
        p = MODEL(rows)[:, known]
        return p / p.sum(axis=1, keepdims=True)

    return model


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("known", [[0, 2, 3], [1, 2, 3], [0, 1, 2], [3, 1]])
def test_a_model_that_never_saw_a_class(entry, known):
    model = knowing(*known)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((DBMWarning, ValueError), match=r"class_names=model\.classes_"),
    ):
        entry(X, Y, model)
    for labels in (np.arange(4), PETS):
        own, truth = labels[known].tolist(), labels[Y].tolist()
        assert_counts(entry(X, truth, model, class_names=own), truth, best(model(X), own))
        if own != [0, 1, 2]:
            confusion = entry(X, truth, lambda x: NAMED["polars"](model(x), own))  # noqa: B023
            assert_counts(confusion, truth, best(model(X), own))


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_class_that_only_the_header_has(entry):
    for names in (PETS[::-1].tolist(), [7, 5, 9, 12]):
        truth = [names[at] for at in Y[Y != 1]]
        confusion = entry(X[Y != 1], truth, lambda x: NAMED["tidymodels"](MODEL(x), names))  # noqa: B023
        assert_counts(confusion, truth, best(MODEL(X[Y != 1]), names))
        assert confusion.classes.tolist() == sorted(names)


def marked(marker):
    return np.where(np.arange(len(Y)) % 5, Y, marker)


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize(
    ("labels", "model", "cause"),
    [
        (marked(255), MODEL, "no class 255"),
        (marked(255), lambda x: MODEL(x).argmax(1), "no class 255"),
        (marked(100), MODEL, "no class 100"),
        (marked(-1), MODEL, "no class -1"),
        (marked(-999) + 1, lambda x: MODEL(x).argmax(1) + 1, "no class -998"),
        (np.minimum(marked(255), 1) + 254 * (marked(255) > 9), knowing(0, 1, 3), "no class 255"),
        (Y + 1, lambda x: MODEL(x).argmax(1), "trained on y - 1"),
        (PETS[::-1][Y], MODEL, "another order"),
        (pd.Categorical(PETS[Y], PETS[::-1]), MODEL, "scikit-learn's are sorted|another order"),
        (PETS[Y], lambda x: pd.DataFrame(MODEL(x), columns=[*"wxyz"]), "are not the labels"),
        (PETS[Y], lambda x: np.char.upper(PETS[MODEL(x).argmax(1)]), "never gives|match none"),
        (Y == 0, lambda x: 100 * MODEL(x)[:, 0], "per cent"),
        (Y == 0, lambda x: 1 - MODEL(x)[:, 0], "another order"),
    ],
)
def test_a_guess_that_matters_is_not_silent(entry, labels, model, cause):
    with pytest.raises((DBMWarning, ValueError), match=cause):
        entry(X, labels, model)


@pytest.mark.parametrize("entry", ENTRIES)
def test_classes_that_only_resemble_a_guess_are_silent(entry):
    for labels in ([-1, 0, 1, 2], [0, 85, 170, 255]):
        truth = np.array(labels)[Y]
        assert_counts(entry(X, truth, MODEL), truth, best(MODEL(X), labels))
    ordered = pd.Categorical.from_codes(Y, PETS[::-1])
    assert_counts(entry(X, ordered, MODEL), ordered.tolist(), PETS[::-1][SAID])


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("names", [[0, 1], [-1, 1], ["fraud", "normal"]])
def test_one_column_of_probabilities(entry, names):
    truth = [names[at] for at in (Y == 0).astype(int)]
    model = KNeighborsClassifier(5).fit(X, truth)
    for form in (
        lambda x: model.predict_proba(x)[:, 1],
        lambda x: pd.DataFrame(model.predict_proba(x)[:, 1]),
        lambda x: pd.DataFrame({"id": ids(x), "w": x[:, 0], "score": model.predict_proba(x)[:, 1]}),
        lambda x: pd.DataFrame({"label": 1, "score": model.predict_proba(x)[:, 1]}),
        lambda x: pd.Series(model.predict_proba(x)[:, 0], name=f"prob_{names[0]}"),
    ):
        assert_counts(entry(X, truth, form), truth, model.predict(X))


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_tables_own_labels_overrule_its_scores(entry):
    def h2o(rows):
        p = MODEL(rows)[:, 0]
        return pd.DataFrame({"predict": (p > 0.1).astype(int), "p0": 1 - p, "p1": p})

    assert_counts(entry(X, (Y == 0) * 1, h2o), (Y == 0) * 1, h2o(X)["predict"])


def test_two_sets_of_scores_are_refused():
    both = pd.DataFrame(columns(MODEL(X), PETS, "old_{}") | columns(MODEL(-X), PETS, "new_{}"))
    with pytest.raises(ValueError, match="Pass only one set"):
        Confusion.from_predictions(PETS[Y], both)


BATCHES = {
    "tensors": lambda rows: list(torch.as_tensor(rows).split(32)),
    "equal tensors": lambda rows: list(torch.as_tensor(rows).split(12)),
    "arrays": lambda rows: np.array_split(rows, 5),
    "lists": lambda rows: [rows[at : at + 32].tolist() for at in range(0, len(rows), 32)],
    "one": lambda rows: [rows],
}


@pytest.mark.parametrize("form", BATCHES)
def test_batches_of_labels_and_of_scores(form):
    split = BATCHES[form]
    for truth, given in ((Y, Y), (Y, np.eye(4)[Y]), (Y, Y[:, None]), (Y % 2, Y % 2)):
        said = SAID % (truth.max() + 1)
        for predictions in (said, np.eye(truth.max() + 1)[said]):
            if form == "lists" and given.ndim == 2:
                continue
            assert_counts(Confusion.from_predictions(split(given), split(predictions)), truth, said)
    assert_counts(by_outputs(X, split(Y), lambda x: split(MODEL(x))), Y, SAID)
    assert_counts(ConfusionWidget.from_scores(split(Y), split(MODEL(X))).confusion, Y, SAID)


def test_batches_of_other_kinds():
    parts = np.array_split(MODEL(X), 3)
    frames = [
        pd.DataFrame(p, columns=PETS).iloc[:, :: 1 - 2 * (at % 2)] for at, p in enumerate(parts)
    ]
    words = [tuple(part.tolist()) for part in np.array_split(PETS[SAID], 5)]
    for given in (frames, [{"logits": p} for p in parts], [(p.sum(), p) for p in parts], words):
        assert_counts(Confusion.from_predictions(PETS[Y], given), PETS[Y], PETS[SAID])
    assert_counts(by_table(X, Y, lambda x: torch.tensor(MODEL(x)).max(1)), Y, SAID)


def test_a_column_of_vectors_as_embeddings():
    def homes(embeddings):
        seen = []
        with patch(
            "dbm_widget.recording.builder.lay_out", lambda e, *_: seen.append(e) or X[:, :2]
        ):
            Recorder(X, Y, space="embedding", resolution=8).update_outputs(MODEL(X), embeddings)
        return seen[0]

    expected = homes(X)
    for given in (
        pd.Series(list(X)),
        pd.Series(map(tuple, X)),
        pd.DataFrame({"embedding": X.tolist()}),
        pl.Series(X.tolist()),
        pa.array(X.tolist()),
    ):
        np.testing.assert_array_equal(homes(given), expected)


def test_rows_in_another_order_are_pointed_out():
    index = np.random.default_rng(0).permutation(len(X))
    truth, scores = pd.Series(Y, index), pd.DataFrame(MODEL(X), index)
    for entry in (by_table, by_outputs):
        assert_counts(entry(X, truth, lambda _: scores), Y, SAID)
        assert_counts(entry(X, truth, lambda x: pd.DataFrame(MODEL(x))), Y, SAID)
        with pytest.warns(DBMWarning, match="index of y.* in another order"):
            entry(X, truth, lambda _: scores.sort_values(0))
    with pytest.warns(DBMWarning, match=r"y\.loc\[X\.index\]"):
        Recorder(pd.DataFrame(X, index), truth.sort_values(), **QUICK)


def test_enums_keep_their_values_in_a_file(tmp_path):
    truth = [sorted(Pet)[at] for at in Y]
    Recorder(X, truth, model=MODEL, **QUICK).save(tmp_path / "run.dbm")
    assert Recorder.load(tmp_path / "run.dbm").run[0].predictions.tolist() == PETS[SAID].tolist()
    grades = list(enum.Enum("Grade", "LOW MID HIGH TOP"))
    assert Confusion.from_predictions([grades[at] for at in Y], MODEL(X)).classes.tolist() == grades
