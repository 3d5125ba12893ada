"""Read a support vector machine's scores and labels from its pairwise margins."""

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.types import Batch, Estimator
from dbm_widget.models.adapters.base import Raw
from dbm_widget.models.adapters.estimators import EstimatorAdapter, final_step, with_settings


class SvmAdapter(EstimatorAdapter):
    """A class's score is its least margin against any other class.

    The usual ``decision_function`` counts votes, so it jumps at every pairwise boundary, even
    between two classes that both lose. These scores are continuous, so a map can interpolate them.
    """

    def __init__(self, model: Estimator) -> None:
        super().__init__(model)
        self._pairwise = with_settings(model, decision_function_shape="ovo")
        self.kind = "logits"

    def __call__(self, batch: Batch) -> Raw:
        if self.labels_only:
            return super().__call__(batch)
        batch = self._as_fitted(batch)
        classes = self._final.classes_
        ties = self._final.break_ties and len(classes) > 2
        labels = self._predict(batch) if ties else None
        margins = self._pairwise.decision_function(batch)
        if margins.ndim == 1:
            return margins, classes[(margins >= 0).astype(np.intp)]
        scores, votes = _least_margins(margins, len(classes))
        return scores, classes[votes.argmax(axis=1)] if labels is None else labels


def is_svm(model: Estimator) -> bool:
    """Whether scikit-learn's own SVC or NuSVC decides, without probabilities."""
    final = final_step(model)
    return (
        type(final).__module__.startswith("sklearn.")
        and type(final).__name__ in ("SVC", "NuSVC")
        and not hasattr(final, "predict_proba")
        and "predict" not in {*vars(model), *vars(final)}
    )


def _least_margins(margins: Array, count: int) -> tuple[Array, Array]:
    """Scores and votes, both (n, count), from one column a pair of classes."""
    scores = np.empty((len(margins), count))
    votes = np.empty((len(margins), count), np.intp)
    first, second = np.triu_indices(count, 1)
    for index in range(count):
        ahead, behind = margins[:, first == index], margins[:, second == index]
        scores[:, index] = np.hstack([ahead, -behind]).min(axis=1)
        votes[:, index] = (ahead > 0).sum(axis=1) + (behind <= 0).sum(axis=1)
    # Two neighbours then differ by their margin, as the classes of a binary machine do.
    return scores / 2, votes
