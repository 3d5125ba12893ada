"""One-hot columns are one feature, however they were made, and other columns never are."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.datasets import load_digits
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from dbm_widget.analysis.features import read_features
from dbm_widget.data.samples import read_data


def features(X):
    return read_features(read_data(X)[0])


def categories(count=300):
    rng = np.random.default_rng(0)
    city = rng.choice(["Lima", "New_Delhi", "New_York", "Oslo"], count)
    job = rng.choice(["cook", "nurse", "pilot"], count)
    return pd.DataFrame({"city": city, "job": job, "job_type": rng.choice([*"abc"], count)})


CONTAINERS = {
    "floats": np.asarray,
    "booleans": lambda X: X.astype(bool),
    "objects": lambda X: X.astype(int).astype(object),
    "standardised": StandardScaler().fit_transform,
    "sparse": sparse.csr_matrix,
    "frame": pd.DataFrame,
    "polars": lambda X: pl.DataFrame(X.astype(bool)),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("drop", [None, "first"])
def test_categories_side_by_side_are_told_apart_without_names(container, drop):
    codes = OneHotEncoder(drop=drop, sparse_output=False).fit_transform(categories())
    flags = np.random.default_rng(1).random((300, 2)) < 0.3
    found = features(CONTAINERS[container](np.column_stack([flags[:, 0], codes, flags[:, 1]])))
    sizes = [1, *(np.array([4, 3, 3]) - bool(drop)), 1]
    assert found.ids.tolist() == np.repeat(range(5), sizes).tolist()


@pytest.mark.parametrize("dtype", [bool, "uint8", float, "boolean"])
def test_names_join_rare_levels_in_any_order_and_name_them(dtype):
    raw = categories(24)
    X = pd.get_dummies(raw, drop_first=True, dtype=dtype).assign(city_size=range(24), city_Rome=0)
    X = X.iloc[:, np.random.default_rng(0).permutation(X.shape[1])]
    found = features(X)
    ids = {found.name(feature): feature for feature in range(len(found))}
    assert sorted(ids) == ["city", "city_size", "job", "job_type"]
    assert "city_Rome" in X.columns[found.columns(ids["city"])]
    assert found.levels(ids["city_size"]) == []
    levels = {name: raw.city[row] for name, row in found.levels(ids["city"])}
    assert levels == {"other": "Lima"} | {name: name for name in ("New_Delhi", "New_York", "Oslo")}


def test_a_level_of_one_sample_and_a_level_of_none_stay_in_their_group():
    levels = np.random.default_rng(0).choice([0, 1, 3], 9000)
    levels[4321] = 4
    found = features(np.eye(5)[levels][:, 1:])
    assert (len(found), found.name(0)) == (1, "features 0–3")
    assert found.levels(0)[2] == ("feature 3", 4321)


@pytest.mark.parametrize("share", [0.005, 0.03, 0.5])
def test_independent_flags_stay_apart(share):
    for seed in range(8):
        flags = np.random.default_rng(seed).random((200, 12)) < share
        assert not features(flags).one_hot
        assert not features(pd.DataFrame(flags).add_prefix("has_")).one_hot
    words = np.random.default_rng(0).random((300, 3000)) < share / 5
    assert not features(sparse.csr_matrix(words)).one_hot


def test_pixels_stay_apart():
    images = load_digits().images > 8
    for X in (images, images.reshape(-1, 64), images[:, :, 1:7].reshape(-1, 48)):
        assert not features(X).one_hot
