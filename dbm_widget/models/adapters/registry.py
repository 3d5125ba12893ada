"""Choose the adapter for a model."""

import os
from collections.abc import Mapping
from typing import Any

from dbm_widget.core.arrays import is_module
from dbm_widget.models.adapters.base import ModelAdapter
from dbm_widget.models.adapters.estimators import (
    BoosterAdapter,
    EstimatorAdapter,
    is_booster,
    is_estimator,
)
from dbm_widget.models.adapters.networks import KerasAdapter, TorchAdapter, is_keras
from dbm_widget.models.adapters.one_hot import OneHotAdapter, has_several_outputs
from dbm_widget.models.adapters.onnx import OnnxAdapter, is_onnx
from dbm_widget.models.adapters.pipelines import PipelineAdapter, is_pipeline
from dbm_widget.models.adapters.radius_neighbours import RadiusAdapter, refuses_outliers
from dbm_widget.models.adapters.svms import SvmAdapter, is_svm


def adapter_for(model: Any, output: str | None = None) -> ModelAdapter:
    """``output`` is the kind of output that the user has stated, if any."""
    if isinstance(model, ModelAdapter):
        return model
    if isinstance(model, type):
        raise TypeError(f"model is the class {model.__name__}. Pass a trained instance of it.")
    if is_keras(getattr(model, "__self__", None)) and model.__name__ == "predict":
        model = model.__self__  # The same answers, without a progress bar a batch.
    if is_module(getattr(model, "__self__", None)) and model.__name__ in ("forward", "__call__"):
        model = model.__self__  # So that it gets tensors, of its own dtype and device.
    owner: Any = getattr(model, "__self__", None)
    if is_estimator(owner) and has_several_outputs(owner) and model.__name__ == "predict_proba":
        model = owner  # It may list one table for each class.
    if is_keras(model):  # First: on the torch backend it is a torch module too.
        return KerasAdapter(model)
    if is_module(model):
        return TorchAdapter(model)
    if is_booster(model):
        return BoosterAdapter(model, output)
    if is_pipeline(model):
        return PipelineAdapter(model)
    if is_onnx(model):
        return OnnxAdapter(model)
    if is_estimator(model) and has_several_outputs(model):
        return OneHotAdapter(model)
    if refuses_outliers(model):
        return RadiusAdapter(model)
    if is_estimator(model):
        return SvmAdapter(model) if is_svm(model) else EstimatorAdapter(model, output)
    if callable(model):
        return ModelAdapter(model)
    hint = ""
    if isinstance(model, str | os.PathLike | Mapping):
        hint = " Load a file or a state dict into the model, and pass that."
    elif hasattr(model, "shape") or isinstance(model, list):
        hint = (
            " For a model's outputs, call update_outputs(scores). For the star alone, use "
            "ConfusionWidget(Confusion.from_predictions(y, predictions))."
        )
    raise TypeError(
        f"model must be a fitted classifier, a torch or Keras model, or a function from samples "
        f"to scores or labels; got {type(model).__name__}.{hint}"
    )
