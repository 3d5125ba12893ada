"""Watch a network's layers during a pass, and find the linear one that gives its scores."""

import difflib
import sys
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax

from dbm_widget.core.arrays import Array, is_tensor, to_numpy
from dbm_widget.core.messages import excerpt
from dbm_widget.models.adapters.networks import is_keras, keras_layers, unwrapped
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.isolation.evaluation import compiled_module

# A layer's input and its output.
Call = tuple[Any, Any]
Listener = Callable[[Any, Any, Any], None]

_LINEAR_ACTIVATIONS = ("linear", "softmax", "log_softmax", "sigmoid")
# How far the head's output may be from the scores, against their spread. bfloat16 needs this.
_TOLERANCE = 0.02


class LayerCalls:
    """The calls that one batch made to the ``named`` layer, and to layers that may be the head."""

    def __init__(self, named: Any = None) -> None:
        self._named = named
        self._named_calls: list[Call] = []
        self._linear: defaultdict[int, list[Call]] = defaultdict(list)
        self._last: int | None = None
        self._channels: tuple[int, int] | None = None

    def record(self, layer: Any, given: Any, output: Any) -> None:
        if self._named is not None:
            self._channels = _channels(layer) or self._channels
        if layer is self._named:
            self._named_calls.append((None, _pooled(_array(output), self._channels)))
        if given is None or not _is_linear(layer) or not hasattr(output, "shape"):
            return
        if sum(size > 1 for size in output.shape[1:]) <= 1:
            self._linear[id(layer)].append((_array(given), _array(output)))
        else:
            # It acts on each token or pixel. That is large, so only the latest such layer is kept.
            if self._last not in (None, id(layer)):
                del self._linear[self._last]
            self._linear[id(layer)].append((given, output))
            self._last = id(layer)

    def named_output(self, count: int) -> Array | None:
        """One row a sample. Tokens and pixels are averaged."""
        calls = _covering(self._named_calls, count)
        return np.concatenate([output for _, output in calls]) if calls else None

    def head_input(self, scores: Array) -> tuple[Array, bool] | None:
        """Find the input of the layer that gives these scores, and whether they are its output."""
        scores = scores.reshape(len(scores), -1).astype(np.float64)
        for calls in reversed(self._linear.values()):
            parts = [(_array(a), _array(b)) for a, b in _covering(calls, len(scores))]
            if not parts or len({given.shape[1:] for given, _ in parts}) > 1:
                continue
            given, output = map(np.concatenate, zip(*parts, strict=True))
            for embeddings, logits in _readings(given, output, scores):
                if explains(logits.astype(np.float64), scores):
                    return embeddings, np.array_equal(logits, scores)
        return None


@contextmanager
def listening(classifier: Classifier, listener: Listener) -> Iterator[None]:
    """Report each call of a layer in this thread. Nothing is left on the model."""
    thread = threading.get_ident()

    def record(layer: Any, arguments: tuple[Any, ...], output: Any) -> None:
        if threading.get_ident() == thread:  # A layer may be called with keywords alone.
            listener(layer, arguments[0] if arguments else None, output)

    with ExitStack() as undo:
        for network in _networks(classifier):
            for layer in keras_layers(network) if is_keras(network) else ():
                _wrap_call(layer, record, undo)
        if "torch" in sys.modules and not is_keras(classifier.model):
            from torch.nn.modules.module import register_module_forward_hook

            # A hook on all modules also hears a network that a function hides.
            undo.enter_context(register_module_forward_hook(record))
            modules = (each for network in classifier.networks for each in network.modules())
            if any(compiled_module(module) is not None for module in modules):
                undo.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("ignore", "Using `torch.compile.module.` when there are")
        yield


def named_layer(classifier: Classifier, name: str) -> Any:
    layers: dict[str, Any] = {}
    for network in reversed(_networks(classifier)):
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


def _networks(classifier: Classifier) -> list[Any]:
    model, callee = classifier.model, classifier.adapter.callee
    if is_keras(model):
        return [model]
    return [callee if network is model else network for network in classifier.networks]


def _wrap_call(layer: Any, record: Callable[..., None], undo: ExitStack) -> None:
    """Keras has no hooks, so the layer's ``call`` is shadowed for a while."""
    call, own = layer.call, vars(layer)
    if "call" in own:
        undo.callback(own.__setitem__, "call", call)
    else:
        undo.callback(own.pop, "call")

    def recorded(*arguments: Any, **keywords: Any) -> Any:
        output = call(*arguments, **keywords)
        record(layer, arguments, output)
        return output

    own["call"] = recorded


def _is_linear(layer: Any) -> bool:
    if hasattr(layer, "kernel") and hasattr(layer, "units"):  # Keras's Dense.
        return getattr(layer.activation, "__name__", "") in _LINEAR_ACTIVATIONS
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(layer, torch.nn.Conv1d | torch.nn.Conv2d):
        return set(layer.kernel_size) == {1}
    return hasattr(layer, "in_features") and hasattr(layer, "out_features")


def _array(value: Any) -> Array:
    """Copy a layer's output, or the first part of it, before a later layer writes over it."""
    while not hasattr(value, "shape") and hasattr(value, "__getitem__"):
        value = next(iter(value.values())) if hasattr(value, "values") else value[0]
    if is_tensor(value) and value.is_quantized:
        value = value.dequantize()
    return np.array(to_numpy(value), np.float32)


def _covering(calls: list[Call], count: int) -> list[Call]:
    """The last calls, if they add up to the batch. A wrapper may split it, or try a few rows."""
    totals = np.cumsum([len(output) for _, output in reversed(calls)])
    return calls[-1 - int(np.argmax(totals == count)) :] if count in totals else []


def _channels(layer: Any) -> tuple[int, int] | None:
    """The axis on which a layer puts its channels, and how many it makes, if it sets that."""
    own = vars(layer)
    if "filters" in own:
        return 1 if own.get("data_format") == "channels_first" else -1, own["filters"]
    if "out_channels" in own and "kernel_size" in own:
        return 1, own["out_channels"]
    names = ("out_features", "embedding_dim", "units", "output_dim", "hidden_size")
    return next(((-1, own[name]) for name in names if name in own), None)


def _pooled(values: Array, channels: tuple[int, int] | None) -> Array:
    """Average over all but the channels, which the latest layer that made some tells apart."""
    if values.ndim < 3:
        return values.reshape(len(values), -1)
    axis, width = channels or (-1 if values.ndim == 3 else 1, 0)
    if values.shape[axis] != width == values.shape[-axis]:  # They have been transposed since.
        axis = -axis
    values = np.moveaxis(values, axis, 1)
    return values.reshape(*values.shape[:2], -1).mean(axis=2)


def _readings(given: Array, output: Array, scores: Array) -> Iterator[tuple[Array, Array]]:
    """The ways in which a linear layer's output could have become the scores, with its input."""
    count, width = scores.shape
    if output.size == scores.size:
        yield given.reshape(count, -1), output.reshape(count, -1)
    elif output.ndim > 2 and output.shape[1] == width:  # A convolution, averaged over the image.
        pixels = tuple(range(2, output.ndim))
        yield given.mean(axis=pixels), output.mean(axis=pixels)
    if output.ndim == 3 and output.shape[2] == width:
        yield given.mean(axis=1), output.mean(axis=1)
        # A decoder scores every token, and then takes one.
        token = np.abs(output - scores[:, None]).sum(axis=2).argmin(axis=1)
        yield given[np.arange(count), token], output[np.arange(count), token]


def explains(logits: Array, scores: Array) -> bool:
    """Whether the scores are these logits, up to a softmax, its logarithm or a temperature."""
    if logits.shape[1] == 1:
        forms = [logits, expit(logits), log_expit(logits)]
    else:
        forms = [logits, softmax(logits, axis=1), log_softmax(logits, axis=1)]
        logits, centred = (a - a.mean(axis=1, keepdims=True) for a in (logits, scores))
        slope = (logits * centred).sum() / max((logits**2).sum(), 1e-30)
        # Two numbers are always in proportion, so one row of two classes shows nothing.
        if slope > 0 and logits.size > 2:
            forms.append(slope * logits + scores - centred)
    slack = _TOLERANCE * scores.std() + 1e-6 * np.abs(scores).max()
    return any(np.abs(form - scores).max() <= slack for form in forms)
