"""Call torch modules and Keras models."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from dbm_widget.core.arrays import (
    Array,
    is_dataframe,
    is_instance,
    is_module,
    is_tensor,
    to_numpy,
)
from dbm_widget.core.messages import text_error, unbuilt_error, warn
from dbm_widget.core.types import Batch, KerasLayer, KerasModel, Module, Tensor
from dbm_widget.core.undo import Undo
from dbm_widget.models.adapters.base import ModelAdapter, Raw, label_names
from dbm_widget.models.inputs.batches import collated, forward_arguments, named_tokens
from dbm_widget.models.isolation.evaluation import add_hook, compiled_module


class TorchAdapter(ModelAdapter):
    def __init__(self, model: Module) -> None:
        super().__init__(unwrapped(model))
        import torch

        tensors = [*self.model.parameters(), *self.model.buffers()]
        # Weights that Accelerate has offloaded lie on the meta device, and its hooks move inputs.
        is_offloaded = any("_hf_hook" in vars(module) for module in self.model.modules())
        self._device = next((t.device for t in tensors if not (t.is_meta and is_offloaded)), None)
        self._dtype = next((t.dtype for t in tensors if t.is_floating_point()), None)
        self._embeds = any(
            isinstance(module, torch.nn.Embedding | torch.nn.EmbeddingBag)
            for module in self.model.modules()
        )
        self.takes_integers: bool | None = None
        self.names = label_names(self.model)

    def __call__(self, batch: Batch) -> Raw:
        import torch

        if isinstance(batch, list) and isinstance(batch[0], str):
            with suppress(Exception):  # Unless it tokenises by itself, the error below has the fix.
                return self._forward(batch), None
        config = getattr(self.model, "config", None)
        if config and self._embeds and isinstance(batch, list) and np.ndim(batch[0]) == 1:
            batch = {"input_ids": batch}  # A transformer may need a mask.
        batch = collated(batch, self.pad_id)
        if isinstance(batch, tuple) and getattr(self.model, "main_input_name", "") == "input_ids":
            batch = named_tokens(batch)
        if isinstance(batch, Mapping | tuple):
            several = (
                {k: self._place(v) for k, v in batch.items()}
                if isinstance(batch, Mapping)
                else tuple(map(self._place, batch))
            )
            arguments, keywords = forward_arguments(self.callee.forward, several)
            return self._scores(self.callee(*arguments, **keywords)), None
        tensor = self._place(batch)
        if tensor.is_floating_point() or self.takes_integers:
            return self._forward(tensor), None
        if self.blends and self._embeds and tensor.ndim <= 2:
            raise text_error("token ids, since the model looks integers up in an embedding")
        if self.takes_integers is None:
            try:
                output = self._scores(self.callee(tensor.clone()))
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

    def padding_id(self) -> int:
        modules = list(self.model.modules())
        ids = [getattr(getattr(each, "config", None), "pad_token_id", None) for each in modules]
        ids += [getattr(each, "padding_idx", None) for each in modules]
        return next((each for each in ids if isinstance(each, int)), 0)

    def _forward(self, inputs: Tensor | list[str]) -> Array:
        return self._scores(self.callee(inputs))

    def _place(self, batch: Batch) -> Tensor:
        import torch

        tensor = batch if is_tensor(batch) else torch.from_numpy(_dense(batch))
        # A quantised or frozen module shows no weights, and NumPy's float64 is rarely meant.
        dtype = self._dtype or (None if is_tensor(batch) else torch.float32)
        return tensor.to(self._device, dtype if tensor.is_floating_point() else None)

    def ends_linear(self, batch: Batch) -> bool | None:
        import torch

        if isinstance(self.model, torch.jit.ScriptModule):
            return None
        outputs: list[Array] = []

        def note(_: Module, __: object, output: Tensor) -> None:
            outputs.append(to_numpy(output).copy())

        with Undo() as undo:
            for layer in self.callee.modules():
                if isinstance(layer, torch.nn.Linear | torch.nn.Conv1d | torch.nn.Conv2d):
                    add_hook(layer.register_forward_hook, note, undo)
            final = np.ravel(self(batch)[0])
        return True if any(np.array_equal(out.ravel(), final) for out in outputs) else None


class KerasAdapter(ModelAdapter):
    def __init__(self, model: KerasModel) -> None:
        if not model.built and not model.weights:
            raise unbuilt_error(type(model).__name__)
        super().__init__(model)

    def __call__(self, batch: Batch) -> Raw:
        import keras

        if isinstance(batch, list) and isinstance(batch[0], str) and self._reads_text():
            return self._forward(keras.ops.convert_to_tensor(batch, "string")), None
        inputs = collated(batch, self.pad_id)
        several = isinstance(inputs, dict | tuple)
        inputs = keras.tree.map_structure(_dense, inputs) if several else _dense(inputs)
        embeds = any(isinstance(layer, keras.layers.Embedding) for layer in self.model.layers[:2])
        if self.blends and embeds and isinstance(inputs, np.ndarray) and inputs.ndim <= 2:
            raise text_error("token ids, since the model looks integers up in an embedding")
        # JAX compiles each operation for each shape. Without blends, every frame has the same ones.
        if self.blends and not several and keras.backend.backend() == "jax":
            return self._at_fixed_sizes(self._forward, inputs), None
        return self._forward(list(inputs) if isinstance(inputs, tuple) else inputs), None

    def _forward(self, inputs: Batch) -> Array:
        import keras

        output = self.model(inputs, training=False)
        return self._scores(keras.tree.map_structure(keras.ops.convert_to_numpy, output))

    def _reads_text(self) -> bool:
        import keras

        kinds = keras.layers.TextVectorization | keras.layers.StringLookup
        inside = any(isinstance(layer, kinds) for layer in keras_layers(self.model))
        return inside and keras.backend.backend() == "tensorflow"

    def ends_linear(self, batch: Batch) -> bool | None:
        activation = getattr(self.model.layers[-1], "activation", None)
        return {"linear": True, "sigmoid": False}.get(getattr(activation, "__name__", ""))


def is_keras(model: object) -> bool:
    return is_instance(model, "keras", "Model")


def keras_layers(model: KerasModel) -> list[KerasLayer]:
    return model._flatten_layers()  # noqa: SLF001  Keras has no public list of nested layers.


def is_parallel(module: Module) -> bool:
    wrappers = ("DataParallel", "DistributedDataParallel")
    return any(is_instance(module, "torch.nn.parallel", name) for name in wrappers)


def unwrapped(model: Module) -> Module:
    """The module inside torch.compile and the parallel wrappers.

    Calling a compiled module at new batch sizes would recompile it, and calling a distributed one
    would start a collective operation that the other ranks never join.
    """
    while is_module(model):
        if is_parallel(model):
            model = model.module
        elif (inner := compiled_module(model)) is not None:
            model = inner
        else:
            break
    return model


def _dense(batch: Batch) -> Array:
    array = to_numpy(batch)
    if array.dtype == object and is_dataframe(batch):
        try:
            array = array.astype(np.float64)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"A network takes numbers, and X has other cells ({error}). Pass the encoded "
                "table, or the encoder's transform as preprocess=."
            ) from None
    return np.require(array, requirements=["C", "W"])
