"""A counterfactual is valid and small, and the user's own model agrees with it."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from runs.making import Nearest, blobs, recorded
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_digits, load_wine
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeClassifier

from dbm_widget import DBMWidget, Recorder
from dbm_widget.analysis.counterfactuals import find_counterfactual
from dbm_widget.controller.inspector import Inspector

QUICK = {"projection": "pca", "guide": None, "resolution": 8, "progress": False}


def people(count=200):
    rng = np.random.default_rng(0)
    columns = {
        "age": rng.integers(18, 80, count),
        "income": np.where(rng.random(count) < 0.2, np.nan, rng.gamma(4, 10, count)).astype("f4"),
        "city": pd.Categorical(rng.choice(["Oslo", "Lima", "Pune", None], count)),
        "id": 2**60 + np.arange(count),
        "joined": pd.date_range("2020", periods=count),
        "member": rng.random(count) < 0.5,
    }
    X = pd.DataFrame(columns, index=[f"p{i}" for i in range(count)])
    return X, np.where((X.age >= 50) & (X.city == "Lima"), "yes", "no")


def rule(X):
    pairs = zip(X["age"], X["city"], strict=True)
    return np.array(["yes" if age >= 50 and city == "Lima" else "no" for age, city in pairs])


@pytest.fixture(scope="module")
def wine():
    X, y = load_wine(return_X_y=True)
    model = HistGradientBoostingClassifier(max_iter=10).fit(X, y)
    return X, model, Recorder(X, y, model=model, **QUICK)


def test_every_row_of_a_boosted_model_flips_with_few_changes(wine):
    X, model, recorder = wine
    counts = []
    for row in range(0, 178, 15):
        found = recorder.counterfactual(row)
        assert model.predict(found.sample) == found.prediction != model.predict(X[[row]])
        assert found.changed == np.flatnonzero(found.sample[0] != X[row]).tolist()
        assert (found.before, found.after) == (
            [*X[row, found.changed]],
            [*found.sample[0, found.changed]],
        )
        counts.append(len(found.changed))
    assert np.median(counts) <= 2


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 177), st.integers(1, 2), st.sets(st.integers(0, 12), max_size=2))
def test_the_target_is_met_within_range_and_fixed_features_stay(wine, row, shift, fixed):
    X, model, recorder = wine
    target = (model.predict(X[[row]])[0] + shift) % 3
    found = recorder.counterfactual(row, target=target, fixed=fixed)
    assert model.predict(found.sample) == found.prediction == target
    assert (found.sample[0, [*fixed]] == X[row, [*fixed]]).all()
    assert ((X.min(axis=0) <= found.sample) & (found.sample <= X.max(axis=0))).all()


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_known_rule_gets_its_smallest_change_and_other_cells_stay_exact(library):
    X, y = people()
    given = X if library == "pandas" else pl.from_pandas(X)
    recorder = Recorder(given, y, model=rule, **QUICK)
    row = np.flatnonzero((X.age < 40) & X.city.isna() & X.income.isna())[0]
    found = recorder.counterfactual(row)
    expected = X.iloc[[row]].copy()
    expected.loc[:, ["age", "city"]] = [X.age[X.age >= 50].min(), "Lima"]
    assert (found.changed, found.prediction) == (["age", "city"], "yes")
    assert "'Lima'" in repr(found)
    if library == "pandas":
        pd.testing.assert_frame_equal(found.sample, expected)
    else:
        assert found.sample.rows() == pl.from_pandas(expected).rows()
        assert found.sample.schema == given.schema
    with pytest.raises(ValueError, match=r"No change was found.*1 feature held fixed"):
        recorder.counterfactual(row, fixed="age")
    with pytest.raises(ValueError, match="Did you mean 'age'"):
        recorder.counterfactual(row, fixed=["agee"])


@pytest.mark.parametrize("container", [lambda X: X, lambda X: X.to_numpy()])
def test_a_pipeline(container):
    X, y = people()
    X = container(X[["age", "income", "city"]].dropna(subset="city"))
    y = y[people()[0].city.notna()]
    columns = make_column_transformer((SimpleImputer(), [0, 1]), (OneHotEncoder(), [2]))
    model = make_pipeline(columns, DecisionTreeClassifier(random_state=0)).fit(X, y)
    recorder = Recorder(X, y, model=model, **QUICK)
    for row in range(6):
        found = recorder.counterfactual(row)
        assert model.predict(found.sample) == found.prediction != y[row]
        assert len(found.changed) <= 2
        assert type(found.sample) is type(X)


@pytest.mark.parametrize("dtype", [bool, float])
def test_a_one_hot_code_stays_one(dtype):
    X, y = people()
    X = pd.get_dummies(X[["member", "city", "age"]], dummy_na=True, dtype=dtype)
    recorder = Recorder(X, y, model=DecisionTreeClassifier().fit(X, y), **QUICK)
    for row in range(8):
        assert recorder.counterfactual(row).sample.filter(like="city").sum(axis=1).item() == 1


@pytest.mark.parametrize("container", [lambda X: X, lambda X: X.to_numpy(float)])
def test_a_category_with_a_dropped_level_never_gets_two(container):
    rng = np.random.default_rng(0)
    raw = pd.DataFrame({"city": rng.choice([*"abcd"], 200), "age": rng.random(200)})
    X = container(pd.get_dummies(raw, drop_first=True))

    def model(X):  # Two levels at once would be the shortest way.
        return np.asarray(X, float) @ [2, 1, 1, 1] - 1.9

    recorder = Recorder(X, model=model, output="logits", **QUICK)
    for row in np.flatnonzero(model(X) < 0)[:8]:
        assert np.asarray(recorder.counterfactual(row).sample, float)[0, 1:].sum() <= 1


def test_a_threshold_decides_the_class_to_leave_and_the_class_to_reach():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 3))
    y = X[:, 0] + rng.normal(size=300) > 1
    model = LogisticRegression().fit(X, y)
    store, chances = Recorder(X, y, model=model, **QUICK)._store, model.predict_proba(X)[:, 1]
    alarm = int(np.flatnonzero(~y & (chances > 0.2) & (chances < 0.5))[0])
    for threshold in (0.2, chances[alarm]):
        found = find_counterfactual(store, alarm, threshold=threshold)
        assert not found.prediction
        assert threshold - 0.03 < model.predict_proba(found.sample)[0, 1] < threshold
    asked = {"row": alarm, "epoch": 0, "fixed": [], "threshold": 0.2}
    assert Inspector(store).counterfactual(asked)["class"] == 0
    with pytest.raises(ValueError, match="already"):
        find_counterfactual(store, alarm, target=True, threshold=0.2)


def test_a_network_on_images_with_a_mask():
    import torch

    X, y = load_digits(return_X_y=True)
    X = np.kron(X[:200].reshape(-1, 8, 8), np.ones((2, 2))).reshape(200, -1) / 16
    linear, net = LogisticRegression().fit(X, y[:200]), torch.nn.Linear(256, 10)
    net.load_state_dict(
        {"weight": torch.tensor(linear.coef_), "bias": torch.tensor(linear.intercept_)}
    )
    net, images = torch.nn.Sequential(torch.nn.Flatten(), net), torch.tensor(X).float()
    images, top = images.reshape(-1, 1, 16, 16), np.zeros((1, 16, 16), bool)
    top[:, :4] = True
    found = Recorder(images, y[:200], model=net, **QUICK).counterfactual(3, target=8, fixed=top)
    assert (found.sample.shape, found.sample.dtype) == ((1, 1, 16, 16), torch.float32)
    assert net(found.sample).argmax() == found.prediction == 8
    assert found.changed == np.flatnonzero(found.sample != images[3]).tolist()
    assert min(found.changed) >= 64
    assert len(found.changed) < 40


def test_sparse_counts():
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.05, (150, 400))
    counts[:, :100], y = 0, np.arange(150) % 2
    counts[:, 300] = y * rng.integers(1, 4, 150)
    X = sparse.csr_matrix(counts)
    model = LogisticRegression().fit(X, y)
    recorder = Recorder(X, y, model=model, **QUICK)
    found = recorder.counterfactual(0)
    assert (type(found.sample), found.sample.dtype, found.changed) == (type(X), X.dtype, [300])
    assert model.predict(found.sample) == 1
    assert (found.sample != X[0]).nnz == 1
    with pytest.raises(ValueError, match="No change"):
        recorder.counterfactual(0, fixed=range(100, 400))


def test_a_class_that_no_sample_is_given_and_a_model_with_a_domain():
    X = np.random.default_rng(0).random((300, 3))
    X = X[X[:, 0] + X[:, 1] < 1.3]

    def model(X):
        return np.where(X[:, 0] + X[:, 1] > 1.8, np.nan, 5 * (X[:, 0] + X[:, 1] - 1.5))

    found = Recorder(X, model=model, output="logits", **QUICK).counterfactual(0)
    assert 0 < model(found.sample) < 0.2


def test_the_epoch_on_show_is_asked():
    X, y = blobs()
    widget = DBMWidget(X, y, model=Nearest(), resolution=8, class_names=[*"abc"])
    widget.update(Nearest(1))
    widget.epoch, row = 0, np.flatnonzero(y == 0)[0]
    early, late = (widget.counterfactual(row, target="b", epoch=e) for e in (None, 1))
    assert [Nearest(1)(found.sample).argmax() for found in (early, late)] == [0, 1]
    widget.close()


def test_what_is_missing_or_wrong_is_named(tmp_path):
    recorder = recorded(1)
    recorder.save(tmp_path / "run.dbm")
    own = recorder.run[0].predictions[0]
    for options, words in [
        ({"target": 7}, "not a class"),
        ({"target": own}, "already"),
        ({"fixed": ["age"]}, "no column names"),
        ({"fixed": [True]}, "shape of one sample"),
        ({"fixed": [0, -1]}, "2 features held fixed"),
    ]:
        with pytest.raises(ValueError, match=words):
            recorder.counterfactual(0, **options)
    with pytest.raises(TypeError, match="position in X"):
        recorder.counterfactual("p3")
    with pytest.raises(ValueError, match="file holds no models"):
        Recorder.load(tmp_path / "run.dbm").counterfactual(0)
    with pytest.raises(ValueError, match="snapshot_bytes=0"):
        recorded(1, snapshot_bytes=0).counterfactual(0)
    recorder.update(lambda X: Nearest()(X) * np.nan)
    with pytest.raises(ValueError, match="diverged"):
        recorder.counterfactual(0)
    recorder = Recorder([f"text {row}" for row in range(90)], resolution=8)
    recorder.update_outputs(Nearest()(blobs()[0]))
    with pytest.raises(ValueError, match="embedding space"):
        recorder.counterfactual(0)
