"""Models that are fitted in less usual ways, against their own predictions."""

import lightgbm
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xgboost
from inputs.checking import assert_confidence, blobs, check, record
from scipy.special import expit, softmax
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

X, y = blobs()
ONE_HOT = np.eye(3, dtype=int)[y]
TABLE = pd.DataFrame(X, columns=[*"abcde"])
TURNED = TABLE[[*"ecabd"]]


def class_scores(model, rows):
    method = next(m for m in ("predict_proba", "decision_function") if hasattr(model, m))
    scores = getattr(model, method)(rows)
    return np.column_stack([part[:, 1] for part in scores]) if isinstance(scores, list) else scores


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
@pytest.mark.parametrize(
    "model",
    [
        RandomForestClassifier(7, random_state=0),
        KNeighborsClassifier(),
        MLPClassifier(8, max_iter=2, random_state=0),
        make_pipeline(StandardScaler(), MLPClassifier(8, learning_rate_init=0.03, random_state=0)),
        RidgeClassifier(),
        OneVsRestClassifier(LogisticRegression()),
        xgboost.XGBClassifier(n_estimators=5),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_model_that_was_fitted_on_one_hot_labels(model):
    model.fit(X, ONE_HOT)
    for labels in (y, ONE_HOT):
        check(X, labels, model, lambda rows: class_scores(model, rows).argmax(1), truth=y)


def test_the_bound_method_of_a_forest_on_one_hot_labels():
    model = RandomForestClassifier(7, random_state=0).fit(X, ONE_HOT)
    check(X, y, model.predict_proba, lambda rows: class_scores(model, rows).argmax(1))


def test_xgboosts_classifier_gives_its_margins_when_logits_are_named():
    model = xgboost.XGBClassifier(n_estimators=5).fit(X, y)
    assert_confidence(check(X, y, model, output="logits"), model.predict_proba)


def test_a_regression_on_one_hot_labels_needs_only_its_output_named():
    model = LinearRegression().fit(X, ONE_HOT)
    check(X, y, model, lambda rows: model.predict(rows).argmax(1), output="logits")


@pytest.mark.parametrize("objective", [{}, {"objective": "binary:logistic"}])
def test_a_booster_with_a_custom_objective_gives_its_margins(objective):
    def logistic(margins, data):
        return expit(margins) - data.get_label(), expit(margins) * expit(-margins)

    labels = (y > 0).astype(int)
    booster = xgboost.train(objective, xgboost.DMatrix(X, labels), 5, obj=logistic)

    def probabilities(rows):
        margins = booster.predict(xgboost.DMatrix(rows), output_margin=True)
        return softmax(np.column_stack([0 * margins, margins]), axis=1)

    recorder = check(X, labels, booster, lambda r: probabilities(r).argmax(1), output="logits")
    assert_confidence(recorder, probabilities)
    if not objective:
        with pytest.raises(ValueError, match="custom objective, pass output='logits'"):
            record(X, labels, booster)


FITS = {
    "MNLogit": lambda: sm.MNLogit(y, TABLE).fit(disp=0),
    "a formula": lambda: smf.mnlogit("y ~ a + c + e", TABLE.assign(y=y)).fit(disp=0),
    "LightGBM": lambda: lightgbm.train(
        {"objective": "multiclass", "num_class": 3, "verbose": -1}, lightgbm.Dataset(TABLE, y), 5
    ),
}


@pytest.mark.parametrize("bound", [False, True])
@pytest.mark.parametrize("fit", FITS)
def test_columns_in_another_order_are_matched_by_name(fit, bound):
    model = FITS[fit]()

    def predict(rows):
        return np.asarray(model.predict(rows[[*"abcde"]])).argmax(1)

    check(TURNED, y, model.predict if bound else model, predict)


def test_a_statsmodels_fit_that_has_dropped_its_data_and_names():
    model = sm.Logit(y > 0, TABLE).fit(disp=0)
    model.remove_data()
    check(TABLE, y > 0, model, lambda rows: model.predict(rows) > 0.5)


def test_a_statsmodels_fit_says_which_column_is_missing():
    model = sm.Logit(y > 0, sm.add_constant(TABLE)).fit(disp=0)
    with pytest.raises(ValueError, match="const"):
        record(TURNED, y > 0, model)
