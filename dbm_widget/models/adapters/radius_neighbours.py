"""Call scikit-learn's ``RadiusNeighborsClassifier``, which has no answer far from its data."""

import warnings

import numpy as np

from dbm_widget.core.types import Batch, Estimator
from dbm_widget.models.adapters.base import Raw
from dbm_widget.models.adapters.estimators import EstimatorAdapter, final_step, with_settings


class RadiusAdapter(EstimatorAdapter):
    """One outlier makes the model refuse a whole batch. A copy gives it no probability instead."""

    def __init__(self, model: Estimator) -> None:
        super().__init__(model)
        self._lenient = with_settings(model, outlier_label=-np.inf, outlier_label_=[-np.inf])
        self.abstains = True

    def __call__(self, batch: Batch) -> Raw:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Outlier label")
            scores = self._lenient.predict_proba(self._as_fitted(batch))
        answered = scores.any(axis=1)
        if self.labels_only:
            best = self._final.classes_.astype(object)[scores.argmax(axis=1)]
            return np.where(answered, best, np.array(None)), None
        return np.where(answered[:, None], scores, np.nan), None


def refuses_outliers(model: Estimator) -> bool:
    final = final_step(model)
    return (
        type(final).__module__.startswith("sklearn.")
        and type(final).__name__ == "RadiusNeighborsClassifier"
        and final.outlier_label is None
        and "predict" not in {*vars(model), *vars(final)}
    )
