"""Call torch modules, Keras models and plain callables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dbm_widget.inputs.arrays import (
    Array,
    is_frame,
    is_instance,
    is_module,
    is_tensor,
    to_numpy,
)
from dbm_widget.inputs.checks import preview, text_error, unbuilt_error, warn
from dbm_widget.inputs.labels import plain

SCORE_KEYS = ("logits", "probabilities", "probs", "log_probs", "scores", "out", "output")

Raw = tuple[Array, Array | None]


class Caller:
    """Calls a plain callable; the subclasses know a framework each.

    Attributes
    ----------
    classes : list or None
        The class of each output column, if the model says.
    names : dict
        The names that the model has for its columns.
    kind : str or None
        The kind of output, if the model says.
    class_count : int
        How many classes are expected, which tells the scores from a model's other outputs.
    labels_only : bool
        Whether to return labels, if the model can give either those or scores.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        known = getattr(getattr(model, "__self__", model), "classes_", None)
        self.classes = None if known is None else [plain(value) for value in to_numpy(known)]
        self.names: dict[int, Any] = {}
        self.kind: str | None = None
        self.class_count = 0
        self.labels_only = False

    def __call__(self, batch: Any) -> Raw:
        """The model's output, and its own labels if those can differ from the best score."""
        return self._scores(self.model(batch)), None

    def ends_linear(self, batch: Any) -> bool | None:
        """Whether the output comes straight from a linear layer; None if there is no telling."""
        return None

    def _scores(self, output: Any) -> Array:
        if is_frame(output):
            self.names = dict(enumerate(map(plain, output.columns)))
        return scores_in(output, self.class_count)


class TorchCaller(Caller):
    def __init__(self, model: Any) -> None:
        super().__init__(unwrapped(model))
        import torch

        tensors = [*self.model.parameters(), *self.model.buffers()]
        self._device = tensors[0].device if tensors else None
        self._dtype = next((t.dtype for t in tensors if t.is_floating_point()), None)
        self._embeds = any(
            isinstance(module, torch.nn.Embedding | torch.nn.EmbeddingBag)
            for module in self.model.modules()
        )
        self._convolver = None
        if str(self._device) == "cpu" and any(
            isinstance(module, torch.nn.Conv2d) for module in self.model.modules()
        ):
            from dbm_widget.inputs.convolutions import Convolver

            self._convolver = Convolver()
        self.takes_integers: bool | None = None
        self.names = dict(getattr(getattr(self.model, "config", None), "id2label", None) or {})

    def __call__(self, batch: Any) -> Raw:
        import torch

        if isinstance(batch, Mapping):
            return self._scores(self.model(**{k: self._place(v) for k, v in batch.items()})), None
        tensor = self._place(batch)
        if tensor.is_floating_point() or self.takes_integers:
            return self._forward(tensor), None
        if self._embeds and tensor.ndim <= 2:
            raise text_error("token ids, since the model looks integers up in an embedding")
        if self.takes_integers is None:
            try:
                output = self._scores(self.model(tensor.clone()))
            except (RuntimeError, TypeError):
                self.takes_integers = False
                if tensor.dtype == torch.uint8 and tensor.max() > 1:
                    warn(
                        "The model takes floats, so it gets the uint8 samples as 0.0 to 255.0. If "
                        "it was trained on another scale, pass preprocess=lambda x: x / 255."
                    )
            else:
                self.takes_integers = True
                return output, None
        return self._forward(tensor.to(self._dtype or torch.float32)), None

    def _forward(self, tensor: Any) -> Array:
        def forward(part: Any) -> Array:
            return self._scores(self.model(part))

        return forward(tensor) if self._convolver is None else self._convolver(forward, tensor)

    def _place(self, batch: Any) -> Any:
        import torch

        tensor = batch if is_tensor(batch) else torch.from_numpy(_dense(batch))
        # A quantised or frozen module shows no weights, and NumPy's float64 is rarely meant.
        dtype = self._dtype or (None if is_tensor(batch) else torch.float32)
        return tensor.to(self._device, dtype if tensor.is_floating_point() else None)

    def ends_linear(self, batch: Any) -> bool | None:
        import torch

        if isinstance(self.model, torch.jit.ScriptModule):
            return None
        outputs: list[Array] = []
        hooks = [
            layer.register_forward_hook(lambda _, __, out: outputs.append(to_numpy(out).copy()))
            for layer in self.model.modules()
            if isinstance(layer, torch.nn.Linear | torch.nn.Conv1d | torch.nn.Conv2d)
        ]
        try:
            final = np.ravel(self(batch)[0])
        finally:
            for hook in hooks:
                hook.remove()
        return True if any(np.array_equal(out.ravel(), final) for out in outputs) else None


class KerasCaller(Caller):
    def __init__(self, model: Any) -> None:
        if not model.built and not model.weights:
            raise unbuilt_error(type(model).__name__)
        super().__init__(model)

    def __call__(self, batch: Any) -> Raw:
        import keras

        array = _dense(batch)
        layers = self.model.layers
        if array.ndim <= 2 and any(
            isinstance(layer, keras.layers.Embedding) for layer in layers[:2]
        ):
            raise text_error("token ids, since the model looks integers up in an embedding")
        output = self.model(array, training=False)
        return self._scores(keras.tree.map_structure(keras.ops.convert_to_numpy, output)), None

    def ends_linear(self, batch: Any) -> bool | None:
        activation = getattr(self.model.layers[-1], "activation", None)
        return {"linear": True, "sigmoid": False}.get(getattr(activation, "__name__", ""))


def is_keras(model: Any) -> bool:
    return is_instance(model, "keras", "Model")


def unwrapped(model: Any) -> Any:
    """The module inside torch.compile and the parallel wrappers.

    Calling a compiled module at new batch sizes would recompile it, and calling a distributed one
    would start a collective operation that the other ranks never join.
    """
    while is_module(model):
        wrappers = ("DataParallel", "DistributedDataParallel")
        if any(is_instance(model, "torch.nn.parallel", name) for name in wrappers):
            model = model.module
        elif "_orig_mod" in getattr(model, "_modules", {}):
            model = model._orig_mod
        else:
            break
    return model


def scores_in(output: Any, class_count: int = 0) -> Array:
    """The scores out of a tensor, an object with ``.logits``, a dict or a tuple."""
    if getattr(output, "logits", None) is not None:
        return scores_in(output.logits, class_count)
    if isinstance(output, Mapping):
        named = [key for key in SCORE_KEYS if key in output]
        keys = named[:1] or [key for key in output if _fits(output[key], class_count)] or [*output]
        if len(keys) != 1:
            raise ValueError(
                f"The model returns a dict with the keys {preview(output)}. Call the scores "
                "'logits' or 'probabilities', or pass lambda x: model(x)[key]."
            )
        return scores_in(output[keys[0]])
    if isinstance(output, tuple) or _is_list_of_batches(output):
        # A tuple may start with a loss, which has no axis, or with features.
        parts = [part for part in output if len(getattr(part, "shape", ()))]
        fitting = [part for part in parts if _fits(part, class_count)]
        return to_numpy((fitting or parts or [list(output)])[0])
    return to_numpy(output)


def _fits(part: Any, class_count: int) -> bool:
    shape = tuple(getattr(part, "shape", ()))
    lone = class_count == 2 and len(shape) > 0 and shape[1:] in ((), (1,))
    return lone or shape[1:] == (class_count,)


def _is_list_of_batches(output: Any) -> bool:
    """A Keras model lists its outputs; a function may list one row, maybe (1, k), a sample."""
    if not isinstance(output, list):
        return False
    shapes = {tuple(getattr(part, "shape", ())) for part in output[:8]}
    return any(len(shape) > 1 and (shape[0] > 1 or len(shapes) > 1) for shape in shapes)


def _dense(batch: Any) -> Array:
    array = to_numpy(batch)
    if array.dtype == object and is_frame(batch):
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"A network takes numbers, and X has other cells ({error}). Pass the encoded "
                "table, or the encoder's transform as preprocess=."
            ) from None
    return np.require(array, requirements=["C", "W"])
