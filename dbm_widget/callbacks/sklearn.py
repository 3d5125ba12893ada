"""scikit-learn has no training hooks, so these functions step through its models."""

import copy
from itertools import islice
from typing import Any, Self

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse, slices, to_numpy
from dbm_widget.core.checks import check_count
from dbm_widget.core.settings import kept_settings
from dbm_widget.models.adapters.estimators import final_step
from dbm_widget.recording.pacing import Pacer, pace


def record_partial_fit(
    target: Any,
    model: Any,
    X: Any,
    y: Any,
    *,
    epochs: int = 10,
    batch_size: int | None = None,
    every: int = 1,
    unit: str = "epoch",
    budget: float | None = None,
    random_state: int | None = 0,
) -> Any:
    """Train a model with ``partial_fit``, record it, and return it.

    Parameters
    ----------
    target : DBMWidget or Recorder
        Where the frames go.
    model : estimator
        A classifier that has ``partial_fit``.
    X, y : array-like
        The training samples and their labels.
    epochs : int
        How many passes to make over them.
    batch_size : int, optional
        The rows in a step, which is one call of ``partial_fit``. The default is all.
    every : int
        The number of epochs or steps between frames. The last is always recorded.
    unit : {"epoch", "step"}
        What ``every`` counts.
    budget : float, optional
        The most time to spend on frames, as a share of the training time: 0.05 is 5%.
    random_state : int or None
        The seed that shuffles the batches anew each epoch.

    Examples
    --------
    >>> record_partial_fit(w, MLPClassifier(), X_train, y_train, epochs=20)
    """
    with kept_settings():
        from sklearn.utils import _safe_indexing, check_consistent_length

    pacer = pace(target, every, unit, budget)
    check_count("epochs", epochs)
    if not hasattr(model, "partial_fit"):
        raise TypeError(
            f"This {type(model).__name__} has no partial_fit. Use a model that has, such as "
            "SGDClassifier or MLPClassifier; for a boosted ensemble, fit it and use record_stages."
        )
    check_consistent_length(X, y)
    size = len(y) if batch_size is None else check_count("batch_size", batch_size)
    X = X.tocsr() if is_sparse(X) else X
    classes = getattr(model, "classes_", np.unique(to_numpy(y)))
    generator = np.random.default_rng(random_state)

    def logs() -> dict[str, Any]:
        return {"loss": getattr(model, "loss_", None)}

    pacer.begin()
    steps = 0
    for epoch in range(1, epochs + 1):
        order = np.arange(len(y)) if batch_size is None else generator.permutation(len(y))
        for part in slices(len(y), size):
            rows = order[part]
            model.partial_fit(_safe_indexing(X, rows), _safe_indexing(y, rows), classes=classes)
            steps += 1
            if unit == "step":
                pacer.tick(steps, model, logs)
        if unit == "epoch":
            pacer.tick(epoch, model, logs)
    pacer.finish(model, logs)
    return model


def record_stages(target: Any, model: Any, *, every: int = 1) -> None:
    """Record a fitted ensemble, one stage at a time.

    Parameters
    ----------
    target : DBMWidget or Recorder
        Where the frames go.
    model : estimator
        An ensemble that has ``staged_predict``, or a pipeline or a search that ends in one.
    every : int
        The number of stages between frames. The last is always recorded.
    """
    with kept_settings():
        from sklearn.utils.validation import check_is_fitted

    pacer = Pacer(target, every, "stage", None)
    if not hasattr(final_step(model), "staged_predict"):
        raise TypeError(
            f"This {type(final_step(model)).__name__} has no staged_predict. Use a boosted "
            "ensemble such as GradientBoostingClassifier, or record_partial_fit for a model that "
            "has partial_fit."
        )
    check_is_fitted(model)
    # One private copy serves as the snapshot of every stage, even if the user fits again.
    model = copy.deepcopy(model)
    ensemble = final_step(model)
    kind = _ScoredStage if hasattr(ensemble, "staged_predict_proba") else _LabelledStage
    count = _stage_count(ensemble)
    # There is no training to protect here, so a failure is the user's to see.
    for number in range(1, count + 1):
        if pacer.advance(number) or number == count:
            metrics = _stage_metrics(ensemble, number)
            target.update(kind(model, number), label=pacer.label(), **metrics)


def _stage_count(ensemble: Any) -> int:
    if hasattr(ensemble, "estimators_"):
        return len(ensemble.estimators_)
    count = getattr(ensemble, "n_iter_", None) or getattr(ensemble, "tree_count_", None)
    if not count:
        raise TypeError(
            f"This {type(ensemble).__name__} does not say how many stages it has. Call update() "
            "with a function for each stage."
        )
    return count


def _stage_metrics(ensemble: Any, number: int) -> dict[str, float]:
    metrics = {}
    for name in ("train_score_", "validation_score_", "oob_scores_", "estimator_errors_"):
        values = getattr(ensemble, name, ())
        # Histogram boosting also scores the model before its first stage.
        index = number if hasattr(ensemble, "n_iter_") else number - 1
        if index < len(values):
            metrics[name.rstrip("_").removesuffix("s")] = float(values[index])
    return metrics


class _Stage:
    """A fitted ensemble, as it was after ``number`` stages."""

    def __init__(self, model: Any, number: int) -> None:
        self._model, self._number = model, number
        for name in ("classes_", "n_features_in_", "feature_names_in_"):
            if hasattr(model, name):
                setattr(self, name, getattr(model, name))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def _staged(self, method: str, X: Any) -> Array:
        model, ensemble = self._model, final_step(self._model)
        while model is not ensemble:
            if hasattr(model, "steps"):
                X = model[:-1].transform(X) if len(model.steps) > 1 else X
                model = model.steps[-1][1]
            else:
                model = model.best_estimator_
        return next(islice(getattr(ensemble, method)(X), self._number - 1, None))


class _ScoredStage(_Stage):
    def predict_proba(self, X: Any) -> Array:
        return self._staged("staged_predict_proba", X)


class _LabelledStage(_Stage):
    def predict(self, X: Any) -> Array:
        return self._staged("staged_predict", X)
