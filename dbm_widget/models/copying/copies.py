"""Copy a model so that later training does not change the copy."""

import copy
import operator
import pickle
import sys
from dataclasses import dataclass
from types import CellType, FunctionType
from typing import Any

import numpy as np

from dbm_widget.core.arrays import is_instance, is_module, is_tensor
from dbm_widget.core.parts import MOST_ITEMS, find_parts, global_names, networks_in
from dbm_widget.core.types import Module
from dbm_widget.models.adapters.estimators import final_step, is_booster
from dbm_widget.models.adapters.networks import is_keras, is_parallel
from dbm_widget.models.adapters.onnx import is_onnx
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.copying.keras_copies import copy_keras
from dbm_widget.models.isolation.evaluation import compiled_module

# A larger array that a function refers to is taken for data, and is shared.
_MOST_LOOSE_BYTES = 32 << 20


@dataclass(frozen=True, eq=False)
class Copy:
    """A classifier with weights of its own, and about how many bytes they take."""

    classifier: Classifier
    size: int


def copy_classifier(classifier: Classifier) -> Copy:
    """Raises whatever the model raises when it cannot be copied."""
    torch = sys.modules.get("torch")
    if torch is not None and torch.is_inference_mode_enabled():
        # Weights copied in that mode could never give the adversarial distance its gradients.
        with torch.inference_mode(False), torch.no_grad():
            return copy_classifier(classifier)
    memo: dict[int, Any] = {}
    size = 0
    for part in find_parts([classifier.model, classifier.preprocess], _is_model):
        if is_keras(part):
            memo[id(part)] = copy_keras(part)
            size += 4 * part.count_params()
        elif is_booster(part):
            size += len(part.save_raw() if hasattr(part, "save_raw") else part.model_to_string())
        elif _is_catboost(part):
            size += len(pickle.dumps(part))
    # An ONNX session cannot be copied, and never changes.
    memo |= {id(part): part for part in find_parts(classifier.model, is_onnx)}
    memo |= {id(part): None for part in find_parts(classifier.model, _is_optimiser)}
    # A function may move its inputs to the GPU itself. A bare module and skorch follow the weights.
    skorch = _is_skorch(final_step(classifier.model))
    leaving = networks_in(final_step(classifier.model)) if skorch else [classifier.model]
    networks = [network for network in classifier.networks if not is_keras(network)]
    for network in networks:
        _copy_tensors(network, memo, to_cpu=any(network is each for each in leaving))
    for network in networks:
        _copy_wrappers(network, memo)
    for net in find_parts([classifier.model, classifier.preprocess], _is_skorch):
        _copy_skorch(net, memo, to_cpu=net is final_step(classifier.model))
    model = _copy(classifier.model, memo)
    preprocess = classifier.preprocess
    if isinstance(preprocess, FunctionType) or find_parts(preprocess, _learns):
        preprocess = _copy(preprocess, memo)
    for value in memo.values():
        if isinstance(value, np.ndarray) or is_tensor(value):
            size += value.nbytes
        elif isinstance(value, bytearray):
            size += len(value)
    return Copy(classifier.with_model(model, preprocess), size + 200 * len(memo))


def _is_model(value: object) -> bool:
    return is_keras(value) or is_module(value) or is_booster(value) or _is_catboost(value)


def _is_catboost(value: object) -> bool:
    return is_instance(value, "catboost", "CatBoost")


def _is_skorch(value: object) -> bool:
    return is_instance(value, "skorch", "NeuralNet")


def _is_optimiser(value: object) -> bool:
    return is_instance(value, "torch.optim", "Optimizer")


def _learns(value: object) -> bool:
    return _is_model(value) or (not isinstance(value, type) and hasattr(type(value), "fit"))


def _copy_skorch(net: Any, memo: dict[int, Any], *, to_cpu: bool) -> None:
    """Copy what predicts. skorch's own copy pickles the module, the optimiser and all callbacks."""
    import torch

    twin = memo[id(net)] = object.__new__(type(net))
    unused: dict[str, Any] = {"callbacks": None, "callbacks_": [], "train_split": None}
    state = vars(net) | unused | {"history_": type(net.history)()}
    state |= {name: None for name, value in state.items() if _is_optimiser(value)}
    vars(twin).update({name: _copy(value, memo) for name, value in state.items()})
    if to_cpu:
        twin.device = "cpu"
    if twin.iterator_valid is torch.utils.data.DataLoader:
        # Each pass of a loader draws a seed, and a zoom must not use up the user's numbers.
        vars(twin)["iterator_valid__generator"] = torch.Generator()


def _copy_wrappers(network: Module, memo: dict[int, Any]) -> None:
    """Leave out the compiler, and a parallel wrapper's process group and gradient buckets."""
    for module in reversed([*network.modules()]):
        if (inner := compiled_module(module)) is not None:
            memo[id(module)] = _copy(inner, memo)
        elif is_parallel(module):
            from dbm_widget.models.copying.single_process import SingleProcess

            twin = _copy(module.module, memo)
            device = next((weight.device for weight in twin.parameters()), None)
            memo[id(module)] = SingleProcess(twin, device if module.device_ids else None)


def _copy_tensors(network: Module, memo: dict[int, Any], *, to_cpu: bool) -> None:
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


def _is_tensor_or_module(value: object) -> bool:
    # A Lightning module points to its trainer, whose optimiser and data are not copied.
    return is_tensor(value) or _learns(value)


def _copy(value: Any, memo: dict[int, Any]) -> Any:
    """deepcopy, which on its own would share every function and the weights that it refers to."""
    if isinstance(value, FunctionType):
        return _copy_function(value, memo)
    # The search stops at what is copied already, such as a Keras model.
    for part in find_parts(value, lambda part: isinstance(part, FunctionType) or id(part) in memo):
        if id(part) not in memo and (part.__module__ == "__main__" or find_parts(part, _learns)):
            _copy_function(part, memo)
    return copy.deepcopy(value, memo)


def _copy_function(function: FunctionType, memo: dict[int, Any]) -> Any:
    """The same code over its own variables: what they hold now, with any weights copied."""
    if id(function) in memo:
        return memo[id(function)]

    def follow(part: Any) -> Any:
        if isinstance(part, FunctionType) and part.__globals__ is function.__globals__:
            return _copy_function(part, memo)
        return _copy(part, memo) if find_parts(part, _learns) else _copy_arrays(part, memo)

    scope = {key: item for key, item in function.__globals__.items() if key.startswith("__")}
    cells = tuple(CellType() for _ in function.__closure__ or ())
    twin = FunctionType(function.__code__, scope, function.__name__, None, cells)
    memo[id(function)] = twin
    vars(twin).update(vars(function))
    for name in global_names(function.__code__) & function.__globals__.keys():
        scope[name] = follow(function.__globals__[name])
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        if original != CellType():  # A variable may have no value yet.
            cell.cell_contents = follow(original.cell_contents)
    twin.__defaults__ = tuple(map(follow, function.__defaults__ or ()))
    twin.__kwdefaults__ = {k: follow(item) for k, item in (function.__kwdefaults__ or {}).items()}
    return twin


def _copy_arrays(value: Any, memo: dict[int, Any], depth: int = 3) -> Any:
    """Hand-written weights: arrays and tensors, bare or in plain containers."""
    if id(value) in memo:
        return memo[id(value)]
    if isinstance(value, np.ndarray) or (is_tensor(value) and not value.is_sparse):
        if value.nbytes > _MOST_LOOSE_BYTES:
            return value
        return memo.setdefault(
            id(value), value.detach().clone() if is_tensor(value) else value.copy()
        )
    if type(value) not in (list, tuple, dict) or not depth or len(value) > MOST_ITEMS:
        return value
    items = list(value.values() if isinstance(value, dict) else value)
    twins = [_copy_arrays(item, memo, depth - 1) for item in items]
    if all(map(operator.is_, twins, items)):
        return value
    return dict(zip(value, twins, strict=True)) if isinstance(value, dict) else type(value)(twins)
