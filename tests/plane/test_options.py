"""Guides, the user's own objects, odd data, and what is refused."""

import random

import numpy as np
import pandas as pd
import pytest
import sklearn
import torch
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsRegressor

from dbm_widget import Plane
from dbm_widget.data.classes import Classes
from dbm_widget.models.classifier import Classifier
from dbm_widget.plane.fitting.stages import refit_plane

X, Y = load_wine(return_X_y=True)
MODEL = LinearDiscriminantAnalysis().fit(X, Y)
GIVEN = X[:, [0, 12]]


def fit(data=X, labels=None, **options):
    return Plane.fit(
        data, labels, **{"projection": "pca", "inverse": "own", "progress": False, **options}
    )


@pytest.mark.parametrize(
    ("labels", "model", "guide"),
    [
        (Y, MODEL, "model"),
        (None, MODEL, "model"),
        (Y, None, "labels"),
        (None, None, None),
        (np.zeros(len(Y)), None, None),
        (Y, lambda rows: (MODEL.predict(rows) + 1) % 3, "labels"),
        # Right 94% of the time, by always giving the commonest class.
        (np.arange(len(Y)) < 10, DummyClassifier().fit(X, np.arange(len(Y)) < 10), "labels"),
    ],
)
def test_auto_takes_only_a_model_that_beats_chance(labels, model, guide):
    assert fit(X, labels, model=model).guide == guide


def test_given_points_keep_their_arrangement():
    plane = fit(X, Y, projection=GIVEN, inverse=LinearRegression())
    unit = (GIVEN - GIVEN.min(axis=0)) / np.ptp(GIVEN, axis=0)
    np.testing.assert_allclose(plane.points, 0.04 + 0.92 * unit)
    assert plane.guide is None
    np.testing.assert_allclose(plane.inverse_transform(plane.points)[:, [0, 12]], GIVEN)


def test_a_projection_object_is_copied_and_lends_its_inverse():
    projection = PCA(2)
    plane = fit(projection=projection)
    assert not hasattr(projection, "components_")
    mean, deviation = X.mean(axis=0), X.std(axis=0)
    reference = PCA(2).fit((X - mean) / deviation)
    flat = reference.inverse_transform(reference.transform((X - mean) / deviation))
    expected = np.clip(flat * deviation + mean, X.min(axis=0), X.max(axis=0))
    np.testing.assert_allclose(plane.inverse_transform(plane.points), expected, rtol=1e-3)


def test_a_function_is_an_inverse_as_it_is():
    plane = fit(inverse=lambda xy: X[(xy[:, 0] > 0.5).astype(int)])
    np.testing.assert_array_equal(plane.inverse_transform([[0.9, 0.1], [0.1, 0.9]]), X[[1, 0]])
    assert plane.quality(MODEL).held_out_agreement is None


def test_held_out_agreement_exposes_an_inverse_that_memorises():
    scattered = np.random.default_rng(0).random((len(X), 2))
    quality = fit(projection=scattered, inverse=KNeighborsRegressor(1)).quality(MODEL)
    assert quality.agreement == 1
    assert quality.held_out_agreement < 0.6


def test_the_filter_fits_the_inverse_without_the_lowest_ranks():
    plane = fit(inverse=KNeighborsRegressor(1), drop_worst=0.2)
    recalled = (plane.inverse_transform(plane.points) == X).all(axis=1)
    ranks = plane.jaccard_ranks()
    assert len(plane.points) == len(X)
    assert (~recalled).sum() == round(0.2 * len(X))
    assert ranks[~recalled].max() <= ranks[recalled].min()


def test_given_points_give_way_to_a_guided_layout_on_refit():
    plane = fit(X, Y, projection=GIVEN, inverse=KNeighborsRegressor())
    old = plane._fitted
    refitted = Plane(
        refit_plane(old.options, old.samples, old.labels, Classifier(MODEL, Classes()))
    )
    assert refitted.guide == "model"
    assert refitted.quality(MODEL).agreement > max(0.97, plane.quality(MODEL).agreement)


@pytest.mark.parametrize("count", [1, 2, 10])
def test_a_few_rows_come_back_from_their_points(count):
    rows = X[::17][:count]
    plane = Plane.fit(rows, Y[::17][:count], progress=False)
    assert (pdist(plane.points) > 0.01).all()
    error = (plane.inverse_transform(plane.points) - rows) / X.std(axis=0)
    assert np.square(error).mean() < 0.1
    assert plane.quality(MODEL).agreement == 1


def test_identical_rows_are_one_point():
    plane = Plane.fit(np.tile(X[0], (30, 1)), np.arange(30) % 2, progress=False)
    assert (plane.points == 0.5).all()
    np.testing.assert_array_equal(plane.inverse_transform([[0.1, 0.8]]), X[:1])
    assert plane.inverse_transform(np.empty((0, 2))).shape == (0, 13)


def test_a_rare_class_whose_mean_is_another_class_keeps_its_zone():
    data = np.random.default_rng(0).normal(size=(600, 8))

    def any_extreme(rows):
        chance = 1 / (1 + np.exp(8 * (2.8 - np.abs(rows).max(axis=1))))
        return np.column_stack([1 - chance, chance])

    rare = any_extreme(data).argmax(axis=1) == 1
    assert 0.02 < rare.mean() < 0.06
    assert any_extreme(data[rare].mean(axis=0, keepdims=True)).argmax() == 0
    plane = Plane.fit(data, rare.astype(int), model=any_extreme, progress=False)
    drawn = any_extreme(plane.inverse_transform(plane.points)).argmax(axis=1) == 1
    assert drawn[rare].mean() > 0.8
    assert drawn[~rare].mean() < 0.03


def test_one_row_of_a_lone_category_column_is_placed():
    table = pd.DataFrame({"island": ["Dream", "Biscoe", "Torgersen"] * 5})
    plane = fit(table)
    np.testing.assert_array_equal(plane.transform(table[1:2]), plane.points[1:2])


def test_sparse_text_is_never_made_dense(monkeypatch):
    rng = np.random.default_rng(0)
    topics = np.arange(300) % 4
    rates = np.where(np.arange(2000) % 20 == topics[:, None], 0.06, 0.01)
    matrix = TfidfTransformer().fit_transform(sparse.csr_matrix(rng.poisson(rates)))
    model = LogisticRegression().fit(matrix, topics)
    for kind in (sparse.csr_array, sparse.csr_matrix):
        monkeypatch.setattr(kind, "toarray", None)
    plane = Plane.fit(matrix, topics, model=model, progress=False)
    assert plane.quality(model).agreement >= 0.97
    assert isinstance(plane.inverse_transform([[0.5, 0.5]]), sparse.csr_matrix)
    np.testing.assert_array_equal(plane.transform(matrix[[7, 3]]), plane.points[[7, 3]])


@pytest.mark.parametrize(
    "mode",
    [
        torch.no_grad,
        torch.inference_mode,
        lambda: torch.autocast("cpu"),
        lambda: torch.device("meta"),
    ],
)
def test_torch_modes_change_nothing(mode):
    xy = np.array([[0.2, 0.7]])
    expected = fit(X[::9], inverse="nninv")._fitted.inverse.values(xy, use_torch=True)
    with mode():
        values = fit(X[::9], inverse="nninv")._fitted.inverse.values(xy, use_torch=True)
    np.testing.assert_array_equal(values, expected)


def test_fitting_leaves_random_state_and_the_model_alone():
    network = torch.nn.Sequential(
        torch.nn.BatchNorm1d(13), torch.nn.Dropout(), torch.nn.Linear(13, 3)
    )

    def state():
        numpy_state = np.random.get_state()
        generators = random.getstate(), numpy_state[1].tolist(), numpy_state[2]
        weights = [value.tolist() for value in network.state_dict().values()]
        return generators, torch.get_rng_state().tolist(), weights, network[1].training

    before = state()
    Plane.fit(X[::4], Y[::4], model=network, guide="model", progress=False).quality(network)
    assert state() == before


@pytest.mark.parametrize("options", [{"metric": "fisher"}, {"projection": "mds_nonmetric"}])
def test_a_global_setting_for_frames_reaches_only_the_model(options):
    def model(rows):
        assert sklearn.get_config()["transform_output"] == "pandas"
        return MODEL.predict_proba(rows)

    with sklearn.config_context(transform_output="pandas"):
        plane = Plane.fit(X[::3], Y[::3], model=model, progress=False, **options)
        assert plane.quality(model).agreement > 0.95


def test_progress_names_each_stage_or_stays_silent(capsys):
    fit()
    assert capsys.readouterr() == ("", "")
    fit(progress=True)
    shown = capsys.readouterr().err
    for stage in ("principal components", "Laying out 178 samples", "inverse", "Placing"):
        assert stage in shown


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"projection": "umpa"}, "Did you mean 'umap'"),
        ({"projection": PCA}, "Pass an instance"),
        ({"projection": PCA(3)}, r"PCA.fit_transform returns.*\(178, 3\)"),
        ({"projection": None}, "got NoneType"),
        ({"projection": GIVEN[:5]}, r"shape \(178, 2\).*\(5, 2\)"),
        ({"projection": GIVEN * np.nan}, "all finite"),
        ({"projection": GIVEN, "guide": "labels"}, "cannot move"),
        ({"projection": GIVEN}, "needs a projection that has an inverse"),
        ({"projection": PCA(2), "metric": "fisher"}, "needs a projection by name"),
        ({"inverse": "ninv"}, "Did you mean 'nninv'"),
        ({"inverse": 3}, "got int"),
        ({"inverse": lambda xy: xy}, "one row of 13 numbers"),
        ({"inverse": lambda xy: np.full((len(xy), 13), np.nan)}, "returned NaN"),
        ({"guide": "model"}, "Pass model="),
        ({"guide": "labels"}, "Pass y"),
        ({"guide": True}, "guide=True is unknown"),
        ({"metric": "parzen"}, "needs a guide"),
        ({"drop_worst": 15}, "share from 0 to 0.9"),
        ({"drop_worst": 0.1}, "is not fitted"),
        ({"random_state": -1}, "random_state must be"),
    ],
)
def test_bad_options_name_their_fix(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(**options)


def test_bad_calls_name_their_fix():
    plane = fit()
    with pytest.raises(ValueError, match=r"\(12,\) each.*\(13,\)"):
        plane.transform(X[:, 1:])
    with pytest.raises(ValueError, match="infinity"):
        plane.transform(X * np.inf)
    with pytest.raises(ValueError, match=r"one \(x, y\) a row"):
        plane.inverse_transform([0.5, 0.5])
    with pytest.raises(TypeError, match=r"Plane\.fit"):
        Plane(X, Y)
