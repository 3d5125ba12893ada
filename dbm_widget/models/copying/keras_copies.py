"""Copy a Keras model, with the user's own layers and functions, and without its optimiser."""

import copy
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

from dbm_widget.core.arrays import is_tensor
from dbm_widget.core.parts import find_parts
from dbm_widget.core.process import user_code
from dbm_widget.core.types import KerasLayer, KerasModel
from dbm_widget.models.adapters.networks import keras_layers

# What compile() and fit() leave on a model, and the links to other models that share a layer.
_RESET: dict[str, Any] = {
    **dict.fromkeys(["train_function", "test_function", "predict_function", "history"]),
    **dict.fromkeys(["_compile_config", "_eval_epoch_iterator", "_jax_state"]),
    "_distribute_strategy": None,
    **{name: [] for name in ("_losses", "_inbound_nodes", "_outbound_nodes")},
    "compiled": False,
}


def copy_keras(model: KerasModel) -> Any:
    ways = [_from_config, _from_attributes]
    with user_code():  # New layers draw seeds.
        # A config holds a function's name, or a lambda's code without its global variables.
        for way in reversed(ways) if any(map(_has_function, keras_layers(model))) else ways:
            with suppress(Exception):
                return way(model)
        return copy.deepcopy(model)  # Slower: it saves and loads, optimiser and all.


def _has_function(layer: KerasLayer) -> bool:
    return any(
        isinstance(value, FunctionType) and not str(value.__module__).startswith("keras.")
        for name, value in vars(layer).items()
        if name != "build"
    )


def _from_config(model: KerasModel) -> Any:
    import keras

    # Keras finds a class by name, and a notebook's own layers are seldom registered.
    own = {type(layer) for layer in keras_layers(model)}
    with keras.saving.custom_object_scope({kind.__name__: kind for kind in own}):
        if isinstance(model, keras.Sequential | keras.Function):
            clone = keras.models.clone_model(model)
        else:
            clone = type(model).from_config(model.get_config())
            clone.build_from_config(model.get_build_config())
    clone.set_weights(model.get_weights())
    for layer in keras_layers(clone):
        if isinstance(layer, keras.layers.Normalization):
            layer.finalize_state()  # It computes with constants, which it reads from its weights.
    return clone


def _from_attributes(model: KerasModel) -> Any:
    """Do what ``deepcopy`` would, had Keras not made it save and load each layer."""
    import keras

    memo: dict[int, Any] = {id(model): object.__new__(type(model))}
    parts = [model]
    for part in parts:
        values = [value for name, value in vars(part).items() if name not in _RESET]
        values += part.operations if isinstance(part, keras.Function) else []
        for held in (held for value in values for held in find_parts(value, _needs_care)):
            if id(held) not in memo and not isinstance(held, keras.Variable):
                memo[id(held)] = _stand_in(held)
                parts += [held] if isinstance(held, keras.Operation) else []
    for part in parts:
        vars(memo[id(part)]).update(
            (name, copy.copy(_RESET[name]) if name in _RESET else copy.deepcopy(value, memo))
            for name, value in vars(part).items()
            if name != "build"  # It is bound to the live layer.
        )
    return memo[id(model)]


def _needs_care(value: Any) -> bool:
    import keras

    kinds = keras.Operation | keras.Optimizer | keras.Metric | keras.Loss | keras.Variable
    inner = type(value).__name__ in ("Tracker", "DynamicBackend")
    return (
        inner or isinstance(value, kinds | ModuleType) or (is_tensor(value) and not value.is_leaf)
    )


def _stand_in(value: Any) -> Any:
    import keras

    if isinstance(value, keras.Operation):
        return object.__new__(type(value))
    if type(value).__name__ == "Tracker":  # A built layer's would refuse the copied weights.
        return type(value)({})
    if is_tensor(value):
        return value.detach().clone()
    return None if isinstance(value, keras.Optimizer) else value
