"""The default inverse makes only values that a table's columns take, and blends pixels freely."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn.datasets import load_digits, load_iris
from sklearn.preprocessing import normalize, scale
from sklearn.tree import DecisionTreeClassifier

from dbm_widget import Plane
from dbm_widget.plane.inverses import exemplars
from dbm_widget.plane.inverses.modes import Cuts
from dbm_widget.storage.planes import from_arrays, to_arrays

RNG = np.random.default_rng(0)
N = 400
XY = RNG.random((1500, 2))


def sometimes(share, value, others):
    return np.where(RNG.random(N) < share, value, others)


# Each column, and an open interval in which none of its values lies.
COLUMNS = {
    "mostly zero": (sometimes(0.85, 0, RNG.uniform(3000, 9000, N)), (0, 3000)),
    "dominant inside": (
        sometimes(0.7, 40.1, RNG.choice([-9, 9], N) + RNG.normal(40, 1, N)),
        (36, 40.1),
    ),
    "sentinel above": (sometimes(0.1, 999, RNG.uniform(0, 100, N)), (100, 999)),
    "sentinel below": (sometimes(0.1, -1, RNG.uniform(0, 100, N)), (-1, 0)),
    "two modes": (sometimes(0.4, 50, 0) + RNG.uniform(0, 5, N), (5, 50)),
    "nested modes": (sometimes(0.1, 1e5, sometimes(0.5, 50, 0) + RNG.uniform(0, 5, N)), (5, 50)),
}
X = np.column_stack([*(cells for cells, _ in COLUMNS.values()), RNG.normal(size=N)])
Y = (X[:, 0] > 0) ^ (X[:, -1] > 0.5)
WORDS = sparse.random_array((N, 700), density=0.02, rng=RNG)
FORMS = {
    "array": X,
    "wide": np.hstack([X, RNG.normal(size=(N, 40))]),
    "missing": np.where(RNG.random(X.shape) < 0.2, np.nan, X),
    "pandas": pd.DataFrame(X).assign(kind=RNG.choice([*"abc"], N)),
    "polars": pl.DataFrame(X),
    "sparse": sparse.csr_matrix(X),
}
DIGITS = load_digits().data[:300]


def fit(data, y=None, **options):
    return Plane.fit(data, y, projection="pca", progress=False, **options)


def mostly_zero(width, share):
    rng = np.random.default_rng(1)
    return rng.exponential(size=(N, width)) * (rng.random((N, width)) < share)


def spots(plane):
    made = plane.inverse_transform(XY)
    return made.toarray() if sparse.issparse(made) else np.asarray(made)


@pytest.mark.parametrize("form", FORMS)
def test_no_spot_lies_in_a_gap_nor_after_saving(form):
    plane = fit(FORMS[form], Y)
    made = spots(plane)
    for (name, (_, (low, high))), cells in zip(COLUMNS.items(), made.T, strict=False):
        assert not ((low < cells) & (cells < high)).any(), name
        assert (cells <= low).any(), name
        assert (cells >= high).any(), name
    np.testing.assert_array_equal(spots(Plane(from_arrays(*to_arrays(plane._fitted)))), made)


def test_a_mode_is_blended_within_itself_and_exemplars_stay_whole():
    plane = fit(X, Y)
    assert len(np.unique(spots(plane)[:, 4])) > 0.9 * len(XY)
    made = plane.inverse_transform(plane._fitted.inverse.points)
    assert np.abs(made[:, None] - X).max(axis=2).min(axis=1).max() < 1e-2


def test_a_dominant_value_with_no_gap_beside_it_stays_dominant():
    amounts = mostly_zero(40, 0.15)
    assert (spots(fit(amounts.astype(np.float32))) != 0).mean() == pytest.approx(0.15, abs=0.04)


def test_one_hot_columns_stay_one_hot():
    made = spots(fit(np.hstack([np.eye(40)[np.arange(N) % 40], X])))[:, :40]
    assert set(made.ravel()) == {0, 1}
    assert (made.sum(axis=1) == 1).all()


def test_an_amount_beside_words_keeps_its_gap():
    made = spots(fit(sparse.hstack([X[:, :1], WORDS])))
    assert not ((made[:, 0] > 0) & (made[:, 0] < 3000)).any()
    assert (made[:, 1:] > 0).mean() > 0.5


@pytest.mark.parametrize(
    "data",
    [
        DIGITS,
        DIGITS.reshape(-1, 8, 8),
        scale(DIGITS),
        pd.DataFrame(DIGITS),
        sparse.csr_array(DIGITS),
        WORDS,
        normalize(WORDS.tocsr()[:, :100]),
        load_iris().data,
    ],
)
def test_pixels_words_and_plain_columns_blend_freely(data):
    assert fit(data)._fitted.inverse.modes is None


def test_a_tree_that_asks_whether_amounts_are_zero_agrees_with_more_spots(monkeypatch):
    data = mostly_zero(4, 0.3)
    y = (data > 0).sum(axis=1) % 2
    tree = DecisionTreeClassifier(random_state=0).fit(data, y)
    kept = Plane.fit(data, y, model=tree, progress=False).quality(tree).agreement
    monkeypatch.setattr(exemplars, "find_cuts", lambda *_: Cuts({}, {}))
    free = Plane.fit(data, y, model=tree, progress=False).quality(tree).agreement
    assert free + 0.05 < kept
    assert kept > 0.95


@pytest.mark.parametrize(
    "change",
    [lambda a: a + 99, lambda a: a[1:], lambda a: a.astype(float), None],
)
def test_damaged_modes_are_refused(change):
    header, arrays = to_arrays(fit(X)._fitted)
    columns = arrays.pop("exemplars.columns")
    with pytest.raises(ValueError, match="damaged"):
        from_arrays(header, arrays | ({"exemplars.columns": change(columns)} if change else {}))
