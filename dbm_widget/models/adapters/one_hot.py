"""Call an estimator that was fitted on one-hot labels, and so has an output for each class."""

import json

import numpy as np

from dbm_widget.core.arrays import Array, is_instance, to_numpy
from dbm_widget.core.types import Batch, Estimator
from dbm_widget.models.adapters.base import Raw
from dbm_widget.models.adapters.estimators import EstimatorAdapter, final_step

# Independent outputs agree on one class for nearly all samples, unless the labels did not.
_MOST_WITH_SEVERAL = 0.15


class OneHotAdapter(EstimatorAdapter):
    """The class is the column with the highest score, as in ``predict_proba(X).argmax(axis=1)``.

    To scikit-learn such a model is multi-label, so only its answers can show which it is.
    """

    def __init__(self, model: Estimator) -> None:
        super().__init__(model)
        self._own = getattr(self._final, "classes_", None)
        if isinstance(self._own, list) and not all(set(own) <= {0, 1} for own in self._own):
            raise self._multi_label()
        self.classes = None
        self.kind = "logits" if self._method == "decision_function" else "probabilities"

    def __call__(self, batch: Batch) -> Raw:
        scores = getattr(self.model, self._method or "predict")(self._as_fitted(batch))
        if isinstance(scores, list):
            parts = zip(scores, self._own or (), strict=True)
            scores = np.column_stack([part[:, own == 1].sum(axis=1) for part, own in parts])
        scores = to_numpy(scores).astype(np.float64)
        if not self.on_spots and self._marks_several(scores):
            raise self._multi_label()
        return scores.argmax(axis=1) if self.labels_only else scores, None

    def _marks_several(self, scores: Array) -> bool:
        losses = getattr(self._final, "loss_curve_", None)
        if self.expected.one_hot or (losses and losses[-1] > losses[0] / 2):
            return False  # The user says that they are one-hot, or it is too early to tell.
        several = (scores > (0 if self.kind == "logits" else 0.5)).sum(axis=1) > 1
        return bool(several.sum() > _MOST_WITH_SEVERAL * len(scores) + 2)

    def _multi_label(self) -> ValueError:
        return ValueError(
            f"{type(self._final).__name__} predicts several labels a sample, and a map shows one. "
            "Pass a model for one target column. If it was fitted on one-hot labels, pass y as "
            "one-hot rows too."
        )


def has_several_outputs(model: Estimator) -> bool:
    final = final_step(model)
    if is_instance(final, "xgboost", "XGBClassifier") and final.__sklearn_is_fitted__():
        learner = json.loads(final.get_booster().save_config())["learner"]
        return int(learner["learner_model_param"].get("num_target", 1)) > 1
    classes = getattr(final, "classes_", None)
    nested = isinstance(classes, list) and any(np.ndim(entry) for entry in classes)
    binarizer = getattr(final, "_label_binarizer", getattr(final, "label_binarizer_", None))
    return nested or getattr(binarizer, "y_type_", "") == "multilabel-indicator"
