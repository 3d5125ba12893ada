"""An explanation equals the closed form where there is one, and finds what a model was taught."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from analysis.test_counterfactuals import QUICK, people, rule
from layers.test_inspector import read
from runs.making import recorded
from scipy import sparse
from scipy.special import expit
from scipy.stats import spearmanr
from sklearn.decomposition import TruncatedSVD
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction.text import (
    CountVectorizer,
    HashingVectorizer,
    TfidfTransformer,
    TfidfVectorizer,
)
from sklearn.feature_selection import SelectKBest, chi2
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from dbm_widget import Recorder
from dbm_widget.analysis.asking import frame_model
from dbm_widget.analysis.explain import explain, ranked_features
from dbm_widget.controller.inspector import Inspector

TABLE = np.random.default_rng(0).normal(size=(400, 30)) * np.geomspace(0.5, 2, 30)
WEIGHTS = np.r_[np.zeros(10), 0.75 ** np.arange(20) * np.tile([1, -1], 10)]


def store_of(X, model, y=None, **options):
    return Recorder(X, y, model=model, **QUICK, **options)._store


def closed_form(X, row, weights):
    return np.abs((X - X[row]) * weights).mean(axis=0)


def count_inputs(classifier, monkeypatch):
    counts, call = [], classifier.call
    monkeypatch.setattr(classifier, "call", lambda X, n: counts.append(n) or call(X, n))
    return counts


def test_a_linear_model_gets_its_closed_form_from_two_thousand_inputs(monkeypatch):
    store, state = store_of(TABLE, lambda X: expit(X @ WEIGHTS)), np.random.get_state()[1]
    found, wanted = explain(store, 7), closed_form(TABLE, 7, WEIGHTS)
    np.testing.assert_allclose(found, wanted, rtol=0.02)
    assert (found == explain(store, 7)).all()
    assert (state == np.random.get_state()[1]).all()
    with frame_model(store, 0, "A test") as (samples, classifier):
        counts = count_inputs(classifier, monkeypatch)
        ranked = ranked_features(classifier, samples, 7, store.answers(0)[0])
    assert np.concatenate(ranked)[:20].tolist() == np.argsort(-wanted)[:20].tolist()
    assert sum(counts) <= 2000


@pytest.mark.parametrize("output", [lambda m: expit(60 * m), lambda m: np.where(m > 0, "a", "b")])
def test_the_surest_sample_of_a_saturated_or_label_only_model(output):
    row = int((TABLE @ WEIGHTS).argmax())
    found = explain(store_of(TABLE, lambda X: output(X @ WEIGHTS)), row)
    assert not found[:10].any()
    assert spearmanr(found[10:], closed_form(TABLE, row, WEIGHTS)[10:])[0] > 0.85


def test_a_unanimous_forest_names_what_it_learned():
    y = np.digitize(TABLE[:, 4] / TABLE[:, 4].std(), [-0.5, 0.5])
    forest = RandomForestClassifier(10, max_features=0.5, random_state=0).fit(TABLE, y)
    store = store_of(TABLE, forest, y)
    for row in np.flatnonzero(forest.predict_proba(TABLE).max(axis=1) == 1)[:3]:
        found = explain(store, row)
        assert found[4] > 4 * np.delete(found, 4).max()


def test_a_data_frame_is_explained_by_column():
    X, y = people()
    row = np.flatnonzero((X.age < 40) & (X.city == "Oslo"))[0]  # No single change would do.
    found = explain(store_of(X, rule, y), row)
    assert found.index.tolist() == X.columns.tolist()
    assert found[found > 0].index.tolist() == ["age", "city"]
    table = explain(store_of(pl.from_pandas(X), rule, y), row)
    assert dict(table.rows()) == found.to_dict()


def test_one_hot_columns_move_together():
    raw = people()[0][["age", "city"]]
    X, weights = pd.get_dummies(raw, drop_first=True, dtype=float), np.array([0.01, 2, -1])
    store = store_of(X, lambda X: X.to_numpy() @ weights, output="logits")
    effects = X.to_numpy()[:, 1:] @ weights[1:]
    np.testing.assert_allclose(explain(store, 0)[1:], np.abs(effects - effects[0]).mean(), 1e-5)
    bars = Inspector(store).explanation({"row": 0, "epoch": 0})["bars"]
    assert [name for name, _ in bars] == ["city", "age"]


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_matrix])
def test_wide_data_has_a_bounded_cost(container, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.random((60, 5003)) * (rng.random((60, 5003)) < 0.2)
    weights = np.zeros(5003)
    weights[np.flatnonzero(X[3])[[5, 400, 900]]] = 3, -2, 1
    store = store_of(container(X), lambda X: X @ weights, output="logits")
    with frame_model(store, 0, "A test") as (_, classifier):
        counts = count_inputs(classifier, monkeypatch)
    np.testing.assert_allclose(explain(store, 3), closed_form(X, 3, weights), rtol=0.25)
    assert sum(counts) < 6000


@pytest.fixture(scope="module")
def cornered():
    """Images of which some have a bright patch at the top right, and a CNN that has learned it."""
    import torch

    with torch.random.fork_rng():
        torch.manual_seed(0)
        X = torch.nn.functional.avg_pool2d(torch.rand(120, 1, 22, 22), 3, 1)
        y = torch.arange(120) % 2
        X[y == 1, :, :4, -4:] = 1.5
        layers = torch.nn.Conv2d(1, 4, 3), torch.nn.ReLU(), torch.nn.MaxPool2d(2)
        net = torch.nn.Sequential(*layers, torch.nn.Flatten(), torch.nn.Linear(324, 2))
    optimiser = torch.optim.Adam(net.parameters(), 0.01)
    for _ in range(40):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(net(X), y).backward()
        optimiser.step()
    return X, y, net


@pytest.mark.parametrize("kind", ["logits", "flat labels"])
def test_a_network_lights_up_the_patch_that_it_learned(cornered, kind):
    X, y, net = cornered
    if kind == "logits":
        store = store_of(X, net, y)
    else:
        X = X.flatten(1)
        store = store_of(X, lambda X: net(X.reshape(-1, 1, 20, 20)).argmax(1), y)
    for row in (0, 1):
        found = explain(store, row)
        assert found.shape == X.shape[1:]
        heat = found.reshape(20, 20)
        assert heat[:4, -4:].max() == heat.max()
        assert heat[:4, -4:].mean() > 5 * max(heat[7:].mean(), heat[:, :-7].mean())
    shown = read(Inspector(store).explanation({"row": 1, "epoch": 0})["packet"])
    np.testing.assert_allclose(shown[0, ..., 0], 255 * heat / heat.max(), atol=0.51)


def reviews():
    rng, y = np.random.default_rng(0), np.arange(80) % 2
    filler = ["plot", "cast", "scene", "music", "ending", "script", "camera", "story"]
    return [" ".join([*rng.choice(filler, 4), ["awful", "superb"][label]]) for label in y], y


VECTORISERS = {
    "tf-idf": [TfidfVectorizer()],
    "selected": [CountVectorizer(binary=True), SelectKBest(chi2, k=6)],
    "hashed": [HashingVectorizer(n_features=2**12), TfidfTransformer()],
    "cleaned and dense": [
        FunctionTransformer(lambda texts: [text.lower() for text in texts]),
        make_pipeline(TfidfVectorizer(), FunctionTransformer(lambda rows: rows.toarray())),
    ],
}


@pytest.mark.parametrize("steps", VECTORISERS)
def test_a_text_pipeline_names_words(steps):
    texts, y = reviews()
    model = make_pipeline(*VECTORISERS[steps], LogisticRegression()).fit(texts, y)
    recorder = Recorder(texts, y, model=model, **QUICK)
    found, inspector = explain(recorder._store, 1), Inspector(recorder._store)
    assert found.index[0] == found.idxmax() == "superb"
    assert set(found.index) <= set(texts[1].split())
    change = recorder.counterfactual(1)
    assert {"awful", "superb"} & set(change.words)
    assert repr(change.words[0]) in repr(change)
    assert change.changed == [model[:-1].transform([word]).nonzero()[1][0] for word in change.words]
    asked = {"row": 1, "epoch": 0, "fixed": ["superb"]}
    if steps != "selected":
        assert "superb" not in [name for name, *_ in inspector.counterfactual(asked)["changes"]]
    assert inspector.explanation(asked)["bars"][0] == ("superb", 1)
    spot = inspector.inspect({"point": recorder.plane.points[1].tolist(), "epoch": 0})
    assert "superb" in dict(read(spot["packet"])[0])
    with pytest.raises(ValueError, match="Did you mean 'superb'"):
        recorder.counterfactual(1, fixed="superbb")


def test_words_are_deleted_where_the_columns_are_not_words():
    texts, y = reviews()
    texts[:2] = "", "A Superb plot, superb!"
    model = make_pipeline(TfidfVectorizer(), TruncatedSVD(4, random_state=0), LogisticRegression())
    store = store_of(texts, model.fit(texts, y), y)
    whole, *rest = model.decision_function([texts[1], "A plot", "superb superb"])
    model[0].fit(["other words"])
    found = explain(store, 1)
    assert found.index.tolist() == ["superb", "plot", "a"]
    np.testing.assert_allclose(found, [*np.abs(rest - whole) / 2, 0], rtol=1e-4)
    assert explain(store, 0).empty


def test_what_is_missing_is_named(tmp_path):
    recorded(1).save(tmp_path / "run.dbm")
    embedded = Recorder([f"text {row}" for row in range(90)], resolution=8)
    embedded.update_outputs(TABLE[:90, :3])
    for recorder, words in [
        (Recorder.load(tmp_path / "run.dbm"), "pass X and the model"),
        (recorded(1, snapshot_bytes=0), "snapshot_bytes=0"),
        (embedded, "space='input'"),
    ]:
        with pytest.raises(ValueError, match=f"An explanation needs .*{words}"):
            explain(recorder._store, 0)
