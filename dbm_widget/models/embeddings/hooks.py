"""Watch a network's layers during a pass, in torch or in Keras."""

import difflib
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np

from dbm_widget.core.arrays import Array, is_instance, is_tensor, to_numpy
from dbm_widget.core.messages import excerpt
from dbm_widget.core.types import KerasLayer, Module, Output
from dbm_widget.core.undo import Undo
from dbm_widget.models.adapters.networks import is_keras, keras_layers, unwrapped
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.isolation.evaluation import add_hook, compiled_module

Layer: TypeAlias = Module | KerasLayer
# Is told of a layer, its first argument and its output.
AfterCall = Callable[[Layer, Any, Output], None]
# Is told of a layer, and its arguments by name.
BeforeCall = Callable[[Layer, Mapping[str, Any]], None]


@contextmanager
def listening(
    classifier: Classifier, after: AfterCall, before: BeforeCall | None = None
) -> Iterator[None]:
    """Report each call of a layer in this thread. Nothing is left on the model."""

    def record(layer: Layer, arguments: tuple[Any, ...], output: Output) -> None:
        after(layer, arguments[0] if arguments else None, output)

    def announce(layer: Layer, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> None:
        if before is not None:
            before(
                layer, dict(zip(_parameters(layer.__class__), arguments, strict=False)) | keywords
            )

    networks = networks_of(classifier)
    modules = [each for net in networks if not is_keras(net) for each in net.modules()]
    is_compiled = any(compiled_module(module) is not None for module in modules)
    with Undo() as undo, warnings.catch_warnings() if is_compiled else nullcontext():
        if is_compiled:
            warnings.filterwarnings("ignore", "Using `torch.compile.module.` when there are")
        for layer in (each for net in networks if is_keras(net) for each in keras_layers(net)):
            _wrap_call(layer, announce, record, undo)
        if "torch" in sys.modules and not is_keras(classifier.model):
            from torch.nn.modules.module import register_module_forward_hook

            # A hook on all modules also hears a network that a function hides.
            add_hook(register_module_forward_hook, record, undo)
        # Such a hook also keeps a transformer layer from fusing its parts into one call.
        for module in modules if before is not None else ():
            if not is_instance(module, "torch.jit", "ScriptModule"):
                add_hook(
                    partial(module.register_forward_pre_hook, with_kwargs=True), announce, undo
                )
        yield


def networks_of(classifier: Classifier) -> list[Layer]:
    """The networks that a call runs, which during a session may be twins of the user's."""
    model, callee = classifier.model, classifier.adapter.callee
    if is_keras(model):
        return [model]
    return [callee if network is model else network for network in classifier.networks]


def named_layer(classifier: Classifier, name: str) -> Layer:
    layers: dict[str, Layer] = {}
    for network in reversed(networks_of(classifier)):
        if is_keras(network):
            layers |= {layer.name: layer for layer in keras_layers(network)}
        else:
            layers |= {key: module for key, module in unwrapped(network).named_modules() if key}
    if name not in layers:
        inner = [key for key in layers if key.endswith(f".{name}")]
        close = inner[:1] or difflib.get_close_matches(name, layers, 1, 0.4)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        known = f"Its last ones are {excerpt([*layers][-6:])}." if layers else "It shows none."
        raise ValueError(f"embedding={name!r} is not a module of the model.{hint} {known}")
    return layers[name]


def copied_array(value: Output) -> Array:
    """Copy a tensor's values, before a later layer writes over them."""
    if is_tensor(value) and value.is_quantized:
        value = value.dequantize()
    return np.array(to_numpy(value), np.float32)


def covering(sizes: list[int], count: int) -> int:
    """How many of the last calls add up to a batch, which a wrapper may split. 0 if none do."""
    totals = np.cumsum(sizes[::-1])
    return 1 + int(np.argmax(totals == count)) if count in totals else 0


@cache
def _parameters(kind: Any) -> list[str]:
    method = inspect.getattr_static(kind, "call" if hasattr(kind, "compute_mask") else "forward")
    return [*inspect.signature(method).parameters][1:] if inspect.isfunction(method) else []


def _wrap_call(
    layer: KerasLayer, before: Callable[..., None], after: Callable[..., None], undo: Undo
) -> None:
    """Keras has no hooks, so the layer's ``call`` is shadowed for a while."""
    call, own = layer.call, vars(layer)
    undo.add(
        partial(own.__setitem__, "call", call) if "call" in own else partial(own.pop, "call", 0)
    )

    def watched(*arguments: Any, **keywords: Any) -> Output:
        if not undo.is_open:
            return call(*arguments, **keywords)
        before(layer, arguments, keywords)
        output = call(*arguments, **keywords)
        after(layer, arguments, output)
        return output

    own["call"] = watched
