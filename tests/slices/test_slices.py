"""Slices against the model called directly, and against closed forms."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_digits, load_wine
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from dbm_widget import DBMWidget, Recorder
from dbm_widget.maps.pixels import pixel_centres
from dbm_widget.maps.strategies.lattice import boundary
from dbm_widget.slices.slicer import Slicer

QUICK = {"projection": "pca", "inverse": "own", "guide": None, "progress": False}
KINDS = [{}, {"through": (40, 7)}, {"through": "boundary"}, {"features": "auto"}]
X, y = (each[:500] for each in load_digits(return_X_y=True))
LINEAR = LogisticRegression(C=0.01, max_iter=500).fit(X[300:], y[300:])
X, y = X[:300], y[:300]


def recorded(X, y, model, resolution=(72, 64), **options):
    recorder = Recorder(X, y, resolution=resolution, **QUICK, **options)
    recorder.update(model)
    return recorder


def centres(made):
    height, width = made.map.labels.shape
    across, up = np.meshgrid((np.arange(width) + 0.5) / width, (np.arange(height) + 0.5) / height)
    return np.column_stack([across.ravel(), up.ravel()])


def zones_under(made, points):
    height, width = made.map.labels.shape
    columns, rows = (points * (width, height)).astype(int).T
    return made.map.classes[made.map.labels[rows, columns]]


def check(made, predict, own_rows, least=0.995):
    """The slice holds its samples, and every pixel is what the model says of its input."""
    points = centres(made)
    assert (zones_under(made, points) == predict(made.inverse_transform(points))).mean() >= least
    np.testing.assert_array_equal(zones_under(made, made.points), predict(own_rows))
    assert ((made.points > 0) & (made.points < 1)).all()


@pytest.fixture(scope="module")
def digits():
    return recorded(X, y, LINEAR, 256)


@pytest.mark.parametrize("options", KINDS)
@pytest.mark.parametrize(
    "model", [LINEAR, RandomForestClassifier(20, random_state=0), KNeighborsClassifier(3)]
)
def test_every_kind_of_slice_is_the_models_own_answer(model, options):
    model = model if model is LINEAR else model.fit(X[::2], y[::2])
    made = recorded(X, y, model).slice(5, **options)
    check(made, model.predict, X[made.rows], 0.99)
    assert made.rows[0] == 5
    assert len(np.unique(made.map.labels)) > 1 or "features" in options
    np.testing.assert_array_equal(made.inverse_transform(made.points), X[made.rows])


@given(st.integers(0, 299))
@settings(max_examples=12)
def test_the_default_plane_is_flat_on_one_scale_through_the_nearest_rival(digits, row):
    made, said = digits.slice(row), LINEAR.predict(X)
    rival = y[row] if said[row] != y[row] else LINEAR.predict_proba(X)[row].argsort()[-2]
    distances = np.linalg.norm(X - X[row], axis=1) + 1e9 * ((said != y) | (np.arange(300) == row))
    wanted = [(distances + 1e9 * (y != label)).min() for label in (rival, said[row])]
    np.testing.assert_allclose(distances[made.rows[1:]], wanted)
    assert y[made.rows[1:]].tolist() == [rival, said[row]]
    spots = np.random.default_rng(row).uniform(-0.5, 1.5, (6, 2))
    ratios = pdist(made.inverse_transform(spots)) / pdist(spots)
    np.testing.assert_allclose(ratios, ratios[0], rtol=1e-9)


def network_like(linear):
    net = torch.nn.Linear(64, 10)
    net.load_state_dict(
        {"weight": torch.tensor(linear.coef_), "bias": torch.tensor(linear.intercept_)}
    )
    return net


@pytest.mark.parametrize("form", ["floats", "integers", "network", "frame"])
def test_the_way_to_a_linear_boundary_has_its_closed_form_length(form):
    samples = {"integers": X.astype(np.uint8), "frame": pd.DataFrame(X.astype(int))}.get(form, X)
    recorder = recorded(samples, y, network_like(LINEAR) if form == "network" else LINEAR)
    for row in range(0, 300, 40):
        made, logits = recorder.slice(row, through="boundary"), LINEAR.decision_function(X)[row]
        others = np.arange(10) != logits.argmax()
        slopes = np.linalg.norm(LINEAR.coef_[logits.argmax()] - LINEAR.coef_[others], axis=1)
        line = made.points[0] + np.outer(np.linspace(0, 0.7, 4000), [1, 0])
        inputs = np.asarray(made.inverse_transform(line))
        first = inputs[(LINEAR.predict(inputs) != logits.argmax()).argmax()]
        wanted = ((logits.max() - logits[others]) / slopes).min()
        assert np.linalg.norm(first - X[row]) == pytest.approx(wanted, rel=0.03)


def test_columns_in_unlike_units_are_measured_in_their_spread():
    X, y = load_wine(return_X_y=True)
    model = make_pipeline(StandardScaler(), LogisticRegression()).fit(X, y)
    made = recorded(X, y, model).slice(70)
    ratios = pdist(X[made.rows] / X.std(axis=0)) / pdist(made.points)
    np.testing.assert_allclose(ratios, ratios[0])
    assert "each column's spread" in " ".join(text.get_text() for text in made.figure().texts)


def test_integers_stay_integers_for_a_model_that_reads_floats_otherwise():
    def model(batch):
        return LINEAR.predict_proba(batch if batch.dtype == np.uint8 else batch * 16)

    made = recorded(X.astype(np.uint8), y, model).slice(5)
    assert made.inverse_transform([[0.1, 0.9]]).dtype == np.uint8
    check(made, LINEAR.predict, X[made.rows], 0.99)


def people(count=400):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "age": rng.integers(18, 80, count),
            "pay": rng.lognormal(3, 0.5, count).astype(np.float32),
            "job": pd.Categorical(
                rng.choice(["low", "mid", "top"], count), ["top", "mid", "low"], True
            ),
            "town": rng.choice(["Ulm", "Linz", "<b>$1$", None], count),
            "id": 1234567890123508351 + 2 * np.arange(count),
            "kids": pd.array(
                np.where(rng.random(count) < 0.2, None, rng.integers(0, 4, count)), "Int64"
            ),
            "code": rng.choice([10, 20, 70], count),
        },
        index=np.arange(count)[::-1] * 3,
    )
    lead = (
        (table.age - 45) / 10 + (table.pay - 22) / 8 + 2 * (table.job == "top") - (table.code == 20)
    )
    return table, np.where(lead + rng.normal(size=count) * 0.3 > 0, "yes", "no")


def table_model(table, labels):
    columns = make_column_transformer(
        (OneHotEncoder(), ["job", "town", "code"]), (StandardScaler(), ["age", "pay"])
    )
    return make_pipeline(columns, LogisticRegression(C=10)).fit(table, labels)


@pytest.fixture(scope="module")
def table():
    rows, labels = people()
    model = table_model(rows, labels)
    return recorded(rows, labels, model, (150, 90)), rows, model


@pytest.mark.parametrize(
    "features", [("age", "pay"), ("job", "age"), ("town", "code"), ("kids", "pay"), (1, -5)]
)
def test_two_features_vary_and_all_else_stays_as_it_is(table, features):
    recorder, rows, model = table
    row = int(np.flatnonzero(rows.kids.isna() & rows.town.isna())[0])
    made = recorder.slice(row, features=features)
    check(made, model.predict, rows.iloc[[row]], 0.999)
    own = rows.iloc[[row]].reset_index(drop=True)
    pd.testing.assert_frame_equal(made.inverse_transform(made.points), own)
    names = [rows.columns[each] if isinstance(each, int) else each for each in features]
    inputs = made.inverse_transform(centres(made))
    pd.testing.assert_series_equal(inputs.dtypes, rows.dtypes)
    pd.testing.assert_frame_equal(
        inputs.drop(columns=names).drop_duplicates(), own.drop(columns=names)
    )
    for name in {*names} - {"pay"}:
        assert {*inputs[name].astype(str).fillna("")} == {*rows[name].astype(str).fillna("")}
    ax = made.figure().axes[0]
    assert [ax.get_xlabel(), ax.get_ylabel()] == names


def test_an_axis_has_real_units_and_named_bands_in_their_own_order(table):
    made = table[0].slice(3, features=["age", "job"])
    ax = made.figure().axes[0]
    ticks = np.column_stack([ax.get_xticks(), np.full(len(ax.get_xticks()), 0.5)])
    assert made.inverse_transform(ticks).age.tolist() == [
        int(t.get_text()) for t in ax.get_xticklabels()
    ]
    bands = np.column_stack([np.full(3, 0.5), ax.get_yticks()])
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert made.inverse_transform(bands).job.tolist() == names == ["top", "mid", "low"]
    counts = next(p for p in ax.patches if p.orientation == "horizontal").get_data().values ** 2
    np.testing.assert_allclose(counts / counts.sum(), table[1].job.value_counts(True, sort=False))


@pytest.mark.parametrize("options", [{}, {"through": "boundary"}])
def test_a_plane_through_a_mixed_table_keeps_categories_codes_and_gaps_valid(table, options):
    recorder, rows, model = table
    for row in (0, 1, int(rows.kids.isna().argmax())):
        made = recorder.slice(row, **options)
        check(made, model.predict, rows.iloc[made.rows])
        assert made.map.labels.min() == 0
        own = made.inverse_transform(made.points).drop(columns="id")
        wanted = rows.iloc[made.rows].drop(columns="id").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, wanted, check_dtype=False, check_exact=True)


def test_auto_takes_the_features_that_the_model_uses(table):
    rows, labels = people()
    model = HistGradientBoostingClassifier(max_iter=10).fit(rows[["pay", "age"]], labels)
    recorder = recorded(rows, labels, lambda some: model.predict_proba(some[["pay", "age"]]))
    ax = recorder.slice(2, features="auto").figure().axes[0]
    assert {ax.get_xlabel(), ax.get_ylabel()} == {"pay", "age"}


@pytest.mark.parametrize("library", ["pandas", "polars", "array"])
@pytest.mark.parametrize("drop_first", [False, True])
def test_one_hot_columns_are_one_feature(library, drop_first):
    rows, labels = people()
    rows = pd.get_dummies(rows[["age", "pay", "job"]], drop_first=drop_first)
    forms = {"polars": pl.DataFrame(rows.to_dict("list")), "array": rows.to_numpy(float)}
    rows = forms.get(library, rows)
    model = LogisticRegression(max_iter=500).fit(rows, labels)
    recorder = recorded(rows, labels, model)
    for options in ({"features": (3, 0)}, {}) if library != "array" else ({"features": (3, 0)},):
        made = recorder.slice(0, **options)
        inputs = made.inverse_transform(centres(made))
        check(made, model.predict, made.inverse_transform(made.points))
        assert type(inputs) is type(rows)
        levels = {*map(tuple, np.array(inputs, float)[:, 2:])}
        real = {*map(tuple, np.array(rows, float)[:, 2:])}
        assert levels == real if options else levels <= real


def test_texts_and_sparse_rows():
    rng = np.random.default_rng(0)
    words, labels = (
        np.array(["good", "fine", "bad", "poor", "film", "plot", "cast"]),
        np.arange(80) % 2,
    )
    texts = [
        " ".join([words[2 * k + i % 3 % 2], *rng.choice(words, 4)]) for i, k in enumerate(labels)
    ]
    model = make_pipeline(TfidfVectorizer(), LogisticRegression(C=20)).fit(texts, labels)
    recorder, vectors = recorded(texts, labels, model), model[0].transform(texts)
    for options in (*KINDS, {"features": ("good", "bad")}):
        made = recorder.slice(3, **options)
        check(made, model[1].predict, vectors[made.rows])
        own = made.inverse_transform(made.points)
        assert sparse.issparse(own)
        np.testing.assert_array_equal(own.toarray(), vectors[made.rows].toarray())
    assert made.figure().axes[0].get_xlabel() == "good"


def test_a_slice_follows_the_threshold(table):
    _, rows, model = table
    w = DBMWidget(rows, people()[1], resolution=128, **QUICK)
    w.update(model)
    w.threshold = 0.004
    for options in ({"features": ("age", "pay")}, {"through": "boundary"}):
        made = w.slice(0, **options)

        def predict(some):
            return np.where(model.predict_proba(some)[:, 1] >= 0.004, "yes", "no")

        check(made, predict, rows.iloc[made.rows], 0.999)
        second = model.predict_proba(made.inverse_transform(centres(made)))[:, 1]
        own = np.where(made.map.labels.ravel() == 1, second, 1 - second)
        assert np.abs(made.map.confidence.ravel() - own).mean() < 0.02


def test_a_smooth_model_is_asked_about_once_a_boundary_pixel():
    made = recorded(X, y, LINEAR, 512).slice(5)
    labels = made.map.labels
    edge = np.zeros(labels.shape, bool)
    for shift in (np.s_[1:], np.s_[:-1]):
        edge[shift] |= labels[1:] != labels[:-1]
        edge[:, shift] |= labels[:, 1:] != labels[:, :-1]
    assert made.map.n_evaluations - 33**2 <= 1.3 * edge.sum()


def test_in_the_embedding_space_it_is_exact_for_the_head_with_no_model():
    recorder, rng = (
        Recorder([f"text {row}" for row in range(300)], y, resolution=96),
        np.random.default_rng(0),
    )
    embeddings = [X / 16 + noise * rng.normal(size=X.shape) for noise in (0.3, 0)]
    head = LogisticRegression(C=3).fit(embeddings[1], y)
    for own in embeddings:
        recorder.update_outputs(head.decision_function(own), own)
    for epoch, own in enumerate(embeddings):
        made = recorder.slice(5, epoch=epoch)
        check(made, head.predict, own[made.rows])
        np.testing.assert_allclose(made.inverse_transform(made.points), own[made.rows], atol=1e-6)
        ratios = pdist(own[made.rows]) / pdist(made.points)
        np.testing.assert_allclose(ratios, ratios[0], rtol=1e-5)
    with pytest.raises(ValueError, match="passes through three samples"):
        recorder.slice(5, features="auto")
    recorder.update_outputs(head.decision_function(own))
    with pytest.raises(ValueError, match="no embeddings that a linear layer"):
        recorder.slice(5)


def test_embeddings_stay_within_the_snapshots_budget():
    recorder = Recorder(X, y, space="embedding", resolution=16, snapshot_bytes=2 * X.size * 4)
    for _ in range(3):
        recorder.update_outputs(LINEAR.decision_function(X), X)
    assert recorder._store.snapshots.size == 2 * X.size * 4
    with pytest.raises(ValueError, match=r"embeddings were dropped.*snapshot_bytes"):
        recorder.slice(0, epoch=1)


def test_bad_arguments_say_what_to_do(digits, table):
    line = np.column_stack([np.arange(30.0)] * 3)
    in_line = Recorder(line, line[:, 0] > 14, model=lambda X: X[:, 0] - 14.5, resolution=8, **QUICK)
    forgetful = recorded(X, y, LINEAR, snapshot_bytes=0)
    for owner, row, options, error, message in [
        (digits, 300, {}, IndexError, "no row 300"),
        (digits, 0, {"through": "border"}, ValueError, "two rows, or 'boundary'"),
        (digits, 0, {"through": (0, 4)}, ValueError, "three different rows"),
        (digits, 0, {"through": (1, 2), "features": "auto"}, ValueError, "Leave one of them out"),
        (digits, 0, {"features": [1, 64]}, ValueError, "from 0 to 63"),
        (digits, 0, {"feature": [1, 2]}, TypeError, "features"),
        (table[0], 0, {"features": "age"}, ValueError, "two names or positions"),
        (table[0], 0, {"features": ["age", "pey"]}, ValueError, "no feature 'pey'.*'pay'"),
        (table[0], 0, {"features": ["age", 0]}, ValueError, "two different"),
        (in_line, 0, {"through": (5, 9)}, ValueError, "lie in a line.*Choose another row"),
        (in_line, 0, {}, ValueError, "in a line.*features="),
        (forgetful, 0, {}, ValueError, "snapshot_bytes=0.*every_frame=True"),
        (Recorder(X, y, **QUICK), 0, {}, IndexError, "Call update"),
    ]:
        with pytest.raises(error, match=message):
            owner.slice(row, **options)


@pytest.mark.parametrize("through", [None, "boundary"])
def test_where_a_category_changes_the_scores_jump_at_no_cost(through):
    rows, labels = people(200)
    model, calls, edges = table_model(rows, labels), 0, 0
    recorder = Recorder(rows, labels, model=model, **QUICK | {"resolution": 256})
    for row in range(5):
        made = recorder.slice(row, through=through)
        pixels = np.arange(0, 256**2, 7)
        direct = model.predict_proba(made.inverse_transform(pixel_centres(pixels, (256, 256))))
        assert np.abs(made.map.confidence.flat[pixels] - direct.max(axis=1)).max() < 0.03
        calls += made.map.n_evaluations - 33**2
        edges += boundary(made.map.labels).sum()
        # A piece may be as thin as one pixel.
        for size in [(1, 1), (2, 5), (7, 3)]:
            tiny = Slicer(recorder._store).window(made._plane, 0, (0.2, 0.1, 0.9, 0.8), size)
            assert tiny.labels.shape == size[::-1]
    assert calls <= 2 * edges
