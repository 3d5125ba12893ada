"""Copy a model so that later training does not change the copy."""

import copy
from dataclasses import dataclass
from types import CellType, FunctionType
from typing import Any

import numpy as np

from dbm_widget.inputs.arrays import is_module, is_tensor
from dbm_widget.inputs.estimators import is_booster
from dbm_widget.inputs.isolation import find_parts, global_names
from dbm_widget.inputs.models import Classifier
from dbm_widget.inputs.networks import is_keras


@dataclass(frozen=True, eq=False)
class Copy:
    """A classifier with weights of its own, and about how many bytes they take."""

    classifier: Classifier
    size: int


def copy_classifier(classifier: Classifier) -> Copy:
    """Raises whatever the model raises when it cannot be copied."""
    memo: dict[int, Any] = {}
    size = 0
    for part in find_parts([classifier.model, classifier.preprocess], _is_model):
        if is_keras(part):
            memo[id(part)] = _copy_keras(part)
            size += 4 * part.count_params()
        elif is_booster(part):
            size += len(part.save_raw() if hasattr(part, "save_raw") else part.model_to_string())
    for network in classifier.networks:
        if not is_keras(network):
            # A function may move its inputs to the GPU itself, so only a bare module can leave it.
            _copy_tensors(network, memo, to_cpu=network is classifier.model)
    model = _copy(classifier.model, memo)
    preprocess = classifier.preprocess
    if find_parts(preprocess, is_module):
        preprocess = _copy(preprocess, memo)
    for value in memo.values():
        if isinstance(value, np.ndarray) or is_tensor(value):
            size += value.nbytes
        elif isinstance(value, bytearray):
            size += len(value)
    return Copy(classifier.with_model(model, preprocess), size + 200 * len(memo))


def _is_model(value: Any) -> bool:
    return is_keras(value) or is_module(value) or is_booster(value)


def _learns(value: Any) -> bool:
    return _is_model(value) or (not isinstance(value, type) and hasattr(type(value), "fit"))


def _copy_keras(model: Any) -> Any:
    import keras

    try:
        clone = keras.models.clone_model(model)
        clone.set_weights(model.get_weights())
    except (TypeError, ValueError, NotImplementedError):  # A subclass; this way is slower.
        return copy.deepcopy(model)
    return clone


def _copy_tensors(network: Any, memo: dict[int, Any], *, to_cpu: bool) -> None:
    """Tell deepcopy what each tensor becomes: it refuses any that is part of a graph."""
    import torch

    for module in network.modules():
        own = [*module.parameters(recurse=False), *module.buffers(recurse=False)]
        for tensor in [*own, *find_parts(list(vars(module).values()), _is_tensor_or_module)]:
            if is_tensor(tensor) and id(tensor) not in memo:
                twin = tensor.detach().to("cpu" if to_cpu else tensor.device, copy=True)
                if isinstance(tensor, torch.nn.Parameter):
                    twin = torch.nn.Parameter(twin, requires_grad=tensor.requires_grad)
                memo[id(tensor)] = twin


def _is_tensor_or_module(value: Any) -> bool:
    # A Lightning module points to its trainer, whose optimiser and data are not copied.
    return is_tensor(value) or _learns(value)


def _copy(value: Any, memo: dict[int, Any]) -> Any:
    """deepcopy, but for a function also the models that it refers to."""
    if not isinstance(value, FunctionType):
        return copy.deepcopy(value, memo)
    if id(value) in memo or not find_parts(value, _learns):
        return memo.get(id(value), value)

    def follow(part: Any) -> Any:
        return _copy(part, memo) if find_parts(part, _learns) else part

    scope = {key: item for key, item in value.__globals__.items() if key.startswith("__")}
    cells = tuple(CellType() for _ in value.__closure__ or ())
    twin = memo[id(value)] = FunctionType(value.__code__, scope, value.__name__, None, cells)
    for name in global_names(value.__code__) & value.__globals__.keys():
        scope[name] = follow(value.__globals__[name])
    for cell, original in zip(cells, value.__closure__ or (), strict=True):
        cell.cell_contents = follow(original.cell_contents)
    twin.__defaults__ = tuple(map(follow, value.__defaults__ or ()))
    twin.__kwdefaults__ = {key: follow(item) for key, item in (value.__kwdefaults__ or {}).items()}
    return twin
