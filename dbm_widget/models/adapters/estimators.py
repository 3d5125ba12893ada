"""Call scikit-learn's estimators, those that follow its interface, and native boosters."""

import copy
import inspect
import json
import warnings
from functools import partial
from typing import Any

import numpy as np

from dbm_widget.core.arrays import (
    Array,
    is_dataframe,
    is_instance,
    is_sparse,
    is_tensor,
    to_numpy,
)
from dbm_widget.core.types import Batch, Estimator, Module
from dbm_widget.data.classes import Classes
from dbm_widget.data.tables import column_names, take_rows
from dbm_widget.models.adapters.base import ModelAdapter, Raw
from dbm_widget.models.adapters.predict_check import PredictCheck
from dbm_widget.models.inputs.batches import collated
from dbm_widget.models.inputs.column_order import in_fitted_order

# For these, predict is the best score by construction, so one call a batch is enough. Any other
# estimator is also asked to predict where a threshold or a vote may overrule its scores.
_PREDICTS_BEST_SCORE = {
    "sklearn": {
        "DecisionTreeClassifier",
        "ExtraTreesClassifier",
        "GaussianNB",
        "GradientBoostingClassifier",
        "HistGradientBoostingClassifier",
        "LinearDiscriminantAnalysis",
        "LinearSVC",
        "LogisticRegression",
        "LogisticRegressionCV",
        "MLPClassifier",
        "MultinomialNB",
        "RandomForestClassifier",
        "RidgeClassifier",
    },
    "lightgbm": {"LGBMClassifier"},
    "skorch": {"NeuralNetClassifier"},
}
_LIGHTGBM_THREADS = ("num_threads", "num_thread", "nthread", "nthreads", "n_jobs")


class EstimatorAdapter(ModelAdapter):
    def __init__(self, model: Estimator, output: str | None = None) -> None:
        _check_estimator(model, may_regress=output is not None)
        super().__init__(model)
        self._final = final = final_step(model)
        self._names_taken: bool | None = None
        if is_instance(final, "sklearn.base", "OutlierMixin"):
            self.classes = [-1, 1]
        library, name = type(final).__module__.partition(".")[0], type(final).__name__
        self._method = next(
            (m for m in ("predict_proba", "decision_function") if hasattr(model, m)), None
        )
        self._predicts_best = name in _PREDICTS_BEST_SCORE.get(library, ()) and "predict" not in {
            *vars(model),
            *vars(final),
        }
        self._overruled = hasattr(model, "predict") and not self._predicts_best
        self._predict_check = PredictCheck()
        if self._method == "decision_function":
            self.kind = "logits"
            if getattr(final, "decision_function_shape", "") == "ovo" and len(final.classes_) > 2:
                self._method = None  # One column a pair of classes.
        elif self._method and library in ("sklearn", "xgboost", "lightgbm"):
            self.kind = "probabilities"
        self._gives_margins = output == "logits" and is_instance(final, "xgboost", "XGBClassifier")
        if self._method is None and self.classes is not None:
            self.kind = "labels"

    def __call__(self, batch: Batch) -> Raw:
        batch = self._as_fitted(batch)
        if self._method is None or (self.labels_only and hasattr(self.model, "predict")):
            return self._scores(self.model.predict(batch)), self.votes
        score = getattr(self.model, self._method)
        if self._gives_margins:  # A search passes no options on.
            fitted = getattr(self.model, "best_estimator_", self.model)
            score = partial(fitted.predict, output_margin=True)
        if not self._overruled:
            return self._scores(score(batch)), None
        scores = self._scores(score(_copied(batch)))
        logits = self._comparable(scores) if hasattr(batch, "shape") else None
        if logits is None:
            return scores, self._predict(batch)
        classes = Classes(tuple(self.classes or ())).array
        predict = partial(self._predict, batch)
        return scores, self._predict_check.labels(
            logits, classes, predict, ask_all=not self.on_spots
        )

    def _predict(self, batch: Batch, rows: Array | None = None) -> Array:
        some = _copied(batch) if rows is None else take_rows(batch, rows)
        return to_numpy(self.model.predict(some))

    def _comparable(self, scores: Array) -> Array | None:
        """Scores with a column a class, whose differences a threshold or weights would shift."""
        if self.classes is None or scores.dtype.kind != "f" or not np.isfinite(scores).all():
            return None
        are_probabilities = self._method == "predict_proba" and scores.min() >= 0
        if scores.ndim == 1:
            scores = np.column_stack([1 - scores if are_probabilities else -scores, scores])
        if scores.shape[1:] != (len(self.classes),):
            return None
        return np.log(np.maximum(scores, 1e-300, dtype=float)) if are_probabilities else scores

    def _as_fitted(self, batch: Batch) -> Batch:
        """The batch with the container, columns and shape that the estimator was fitted on."""
        if starts_from_text(self.model) and not isinstance(batch, list):
            raise ValueError(
                "This pipeline starts from raw text. Pass the strings as X to a DBMWidget or a "
                "Recorder, or pass the vectorised rows and the pipeline's last step."
            )
        if is_tensor(batch):
            batch = to_numpy(batch)
        if self._final is self.model and hasattr(self.model, "module_"):
            batch = collated(batch, self.pad_id)
            return _as_module_takes(batch, self.model.module_)
        count = getattr(self.model, "n_features_in_", None) or None
        names = getattr(self.model, "feature_names_in_", None)
        if is_dataframe(batch):
            if (ordered := in_fitted_order(self.model, batch)) is not batch:
                return ordered
            if count is None or self._takes_names(batch):
                return batch
            batch = to_numpy(batch)
        if count is None or not hasattr(batch, "shape"):
            return batch
        if len(batch.shape) != 2 and np.prod(batch.shape[1:]) == count:
            batch = batch.reshape(len(batch), count)
        if len(batch.shape) == 2 and batch.shape[1] != count:
            raise ValueError(
                f"X has {batch.shape[1]} features, and the model was fitted on {count}. Pass the "
                "features it was fitted on, or the transform between them as preprocess=."
            )
        if names is None or is_sparse(batch):
            return batch
        return _named(batch, list(names))

    def _takes_names(self, dataframe: Batch) -> bool:
        """Whether a model that lists no names takes this data frame without complaint.

        CatBoost, for one, matches columns by name all the same, also from inside a wrapper.
        """
        if self._names_taken is None:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    warnings.filterwarnings("error", "X has feature names")
                    getattr(self.model, self._method or "predict")(copy.deepcopy(dataframe.head(2)))
                self._names_taken = True
            except Exception:  # It was fitted on an array, or will fail again and be reported.
                self._names_taken = False
        return self._names_taken


class BoosterAdapter(ModelAdapter):
    """XGBoost's and LightGBM's own ``Booster`` classes, which have no ``classes_``."""

    def __init__(self, model: Estimator, output: str | None = None) -> None:
        super().__init__(model)
        self._xgboost = is_instance(model, "xgboost", "Booster")
        self._margins = output == "logits"
        if self._xgboost:
            learner = json.loads(model.save_config())["learner"]
            objective = learner["objective"]["name"]
            self._linear = learner["gradient_booster"]["name"] == "gblinear"
        else:
            objective = model.dump_model(num_iteration=1).get("objective", "custom")
        classifies = ("binary", "multi", "cross_entropy", "reg:logistic", "custom")
        if output is None and not objective.startswith(classifies):
            # XGBoost keeps its default objective's name when it is trained with a custom one.
            raise _regressor_error(
                f"This booster, with the objective {objective!r},",
                " If it was trained with a custom objective, pass output='logits'.",
            )
        self.kind = {"binary:logitraw": "logits", "multi:softmax": "labels"}.get(objective)

    def __call__(self, batch: Batch) -> Raw:
        batch = in_fitted_order(self.model, to_numpy(batch) if is_tensor(batch) else batch)
        if not self._xgboost:
            # Each prediction sets LightGBM's thread count, for a fit that is under way too.
            threads = {k: v for k, v in self.model.params.items() if k in _LIGHTGBM_THREADS}
            return to_numpy(self.model.predict(batch, raw_score=self._margins, **threads)), None
        if not self._linear:
            wanted = "margin" if self._margins else "value"
            return to_numpy(self.model.inplace_predict(batch, predict_type=wanted)), None
        from xgboost import DMatrix

        rows = DMatrix(batch)
        return self.model.predict(rows, output_margin=self._margins, validate_features=False), None

    def ends_linear(self, batch: Batch) -> bool | None:
        return False


def is_booster(model: object) -> bool:
    return any(is_instance(model, library, "Booster") for library in ("xgboost", "lightgbm"))


def is_estimator(model: object) -> bool:
    methods = ("predict", "predict_proba", "decision_function")
    return any(hasattr(type(model), name) or hasattr(model, name) for name in methods)


def final_step(model: Any) -> Any:
    """The estimator that decides, inside any pipelines and searches."""
    while True:
        if is_instance(model, "sklearn.pipeline", "Pipeline"):
            model = model.steps[-1][1]
        elif is_instance(model, "sklearn.model_selection._search", "BaseSearchCV") and hasattr(
            model, "best_estimator_"
        ):
            model = model.best_estimator_
        else:
            return model


def with_settings(model: Any, **settings: Any) -> Any:
    """A shallow copy whose final step has these attributes. The user's model keeps its own."""
    twin = copy.copy(model)
    if model is final_step(model):
        vars(twin).update(settings)
    elif hasattr(model, "best_estimator_"):
        twin.best_estimator_ = with_settings(model.best_estimator_, **settings)
    else:
        name, last = model.steps[-1]
        twin.steps = [*model.steps[:-1], (name, with_settings(last, **settings))]
    return twin


def starts_from_text(model: Any) -> bool:
    first = model.steps[0][1] if hasattr(model, "steps") else None
    return is_instance(first, "sklearn.feature_extraction.text", "_VectorizerMixin")


def _copied(batch: Batch) -> Batch:
    """A step with copy=False writes to its input, which a second call needs intact."""
    return batch.copy() if hasattr(batch, "copy") else batch


def _regressor_error(subject: str, hint: str = "") -> ValueError:
    return ValueError(
        f"{subject} is a regressor, and a decision map needs classes. Pass a classifier, or a "
        f"function that bins the regressor's output.{hint}"
    )


def _check_estimator(model: Estimator, *, may_regress: bool) -> None:
    """A regressor is taken for a classifier only if the user has said what its output is."""
    if not is_instance(model, "sklearn.base", "BaseEstimator"):
        if getattr(model, "_estimator_type", None) == "regressor" and not may_regress:
            raise _regressor_error(type(model).__name__)
        return
    from sklearn.base import is_regressor
    from sklearn.exceptions import NotFittedError
    from sklearn.utils.validation import check_is_fitted

    name = type(final_step(model)).__name__
    if is_regressor(model) and not may_regress:
        raise _regressor_error(name)
    try:
        if hasattr(model, "initialized_"):  # skorch sets this attribute before any fit.
            if not model.initialized_:
                raise NotFittedError
        elif hasattr(model, "fit"):
            check_is_fitted(model)
    except NotFittedError:
        raise NotFittedError(
            f"This {name} is not fitted yet. Call model.fit(X, y) first."
        ) from None


def _named(array: Array, names: list[str]) -> Batch:
    import narwhals as nw

    for backend in ("pandas", "polars"):
        try:
            return nw.from_numpy(array, schema=names, backend=backend).to_native()
        except ImportError:
            continue
    return array


def _as_module_takes(batch: Batch, module: Module) -> Batch:
    """Prepare a batch for skorch, which keeps the float type and passes columns as keywords."""
    if is_dataframe(batch):
        takes = inspect.signature(module.forward).parameters
        by_name = any(parameter.kind is parameter.VAR_KEYWORD for parameter in takes.values())
        if not (by_name or set(column_names(batch)) <= set(takes)):
            batch = to_numpy(batch).copy()  # A frame's array is read-only, and torch warns.
    weight = next(module.parameters(), None)
    if isinstance(batch, np.ndarray) and batch.dtype.kind == "f" and weight is not None:
        return batch.astype(to_numpy(weight.ravel()[:0]).dtype, copy=False)
    return batch
