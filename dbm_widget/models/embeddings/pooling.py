"""Turn the output of a named module into one vector a sample.

Which axis holds the samples and which the channels is found from evidence, since any two sizes may
be equal by chance. Where there is none, the user is asked.
"""

import sys
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_instance
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.core.types import Output
from dbm_widget.models.embeddings.hooks import Layer, copied_array, covering
from dbm_widget.models.embeddings.masks import PaddingMasks

_KEYS = ("sentence_embedding", "last_hidden_state", "token_embeddings", "embeddings", "embedding")
_RECENT_LAYERS = 4
# How well a reading of the axes must correlate with an earlier layer, and beat any other reading.
_LEAST_CORRELATION, _LEAST_LEAD = 0.5, 0.2
_FIX = "Name another module, or pass a function from a batch to its embeddings as embedding=."


@dataclass(frozen=True, eq=False)
class _Call:
    """One output of the module, and what was known of the batch by then.

    ``lengths`` are its own, if it was ragged. ``references`` are the outputs of the latest layers
    that have a known axis for their channels, each with that axis.
    """

    values: Array
    lengths: Array | None
    masks: PaddingMasks
    masks_before: int
    references: tuple[tuple[Output, int], ...]


class LayerPooling:
    """Collects the outputs of the module ``layer`` in the network ``root``, a batch at a time."""

    def __init__(self, name: str, layer: Layer, root: Layer) -> None:
        self._name, self._layer, self._root = name, layer, root
        self._batch_axis: int | None = None
        self._channel_axis: int | None = None
        self.start()

    def start(self) -> None:
        self._calls: list[_Call] = []
        self._recent: deque[tuple[Output, int]] = deque(maxlen=_RECENT_LAYERS)
        self._masks = PaddingMasks()

    def note_arguments(self, layer: Layer, arguments: Mapping[str, Any]) -> None:
        if layer is self._root and self._calls:  # A wrapper has split the batch.
            self._masks = PaddingMasks()
        self._masks.note(layer, arguments)

    def record(self, layer: Layer, output: Output) -> None:
        if self._channel_axis is None and (axis := _channel_axis(layer)) is not None:
            self._recent.append((output, axis))
        if layer is self._layer:
            values, lengths = main_values(output, f"The module {self._name!r}")
            if values.ndim == 3 and getattr(output, "last_hidden_state", None) is not None:
                self._recent.append((values, -1))  # Hugging Face puts a token's channels last.
            call = _Call(values, lengths, self._masks, len(self._masks), tuple(self._recent))
            self._calls.append(call)

    def embeddings(
        self, count: int, repeat: Callable[[int], object], batch: Callable[[], Any]
    ) -> Array:
        """Average the latest batch over its real tokens or its pixels.

        ``repeat`` runs the model on so many copies of one sample, and ``batch`` gives its input.
        """
        calls = self._calls
        if self._batch_axis is None:
            self._batch_axis = self._find_batch_axis(count, repeat)
        axis = self._batch_axis
        sizes = [call.values.shape[axis] if call.values.ndim > axis else 0 for call in calls]
        if count == 1 and calls and calls[-1].values.ndim == 1:  # The network has squeezed it.
            return calls[-1].values[None]
        if not (number := covering(sizes, count)):
            raise self._no_rows()
        if number == 1 and isinstance(given := batch(), Mapping):
            calls[-1].masks.note(None, given)  # The network may not take its tokeniser's mask.
        return np.concatenate([self._pooled(call, axis) for call in calls[-number:]])

    def _find_batch_axis(self, count: int, repeat: Callable[[int], object]) -> int:
        axes = self._axes_of_size(count)
        if axes and (axes != {0} or count == 1):
            for size in (2, 3):
                self.start()
                repeat(size)
                axes &= self._axes_of_size(size)
                if len(axes) < 2 and size != count:
                    break
        if len(axes) > 1:
            raise ValueError(f"The module {self._name!r} has several axes for the samples. {_FIX}")
        if not axes:
            raise self._no_rows()
        return axes.pop()

    def _axes_of_size(self, count: int) -> set[int]:
        shapes = [call.values.shape for call in self._calls]
        shapes = [shape for shape in shapes if len(shape) == len(shapes[-1])]
        sizes = enumerate(zip(*shapes, strict=True))
        return {axis for axis, own in sizes if covering(list(own), count)}

    def _no_rows(self) -> ValueError:
        return ValueError(
            f"The module {self._name!r} gave no output with one row a sample. Name one that the "
            "model calls, or pass a function of a batch as embedding=."
        )

    def _pooled(self, call: _Call, batch_axis: int) -> Array:
        values = call.values
        if values.ndim < 3:
            return np.moveaxis(values, batch_axis, 0).reshape(values.shape[batch_axis], -1)
        if self._channel_axis is None:
            self._channel_axis = self._find_channel_axis(call, batch_axis)
        values = np.moveaxis(values, (batch_axis, self._channel_axis), (0, 1))
        count, length = len(values), values[0, 0].size
        mask: Array | None
        if call.lengths is not None:
            mask = np.arange(length) < call.lengths[:, None]
        else:
            mask = call.masks.fitting(count, length, call.masks_before, batch_axis == 1)
        if mask is None and values.ndim == 3 and length > 1 and call.masks.any_padding():
            warn(
                f"The {length:,} positions of the module {self._name!r} do not match the attention "
                f"mask, so their mean includes any padding. {_FIX}"
            )
        tokens = values.reshape(count, values.shape[1], length)
        if mask is None:
            return tokens.mean(axis=2)
        sums = np.where(mask[:, None], tokens, 0).sum(axis=2)
        return sums / mask.sum(axis=1, keepdims=True, dtype=np.float32).clip(1)

    def _find_channel_axis(self, call: _Call, batch_axis: int) -> int:
        values = call.values
        axes = [axis for axis in range(values.ndim) if axis != batch_axis]
        if (own := _channel_axis(self._layer)) is not None and own % values.ndim in axes:
            return own % values.ndim
        references = [(main_values(out, "A layer")[0], axis) for out, axis in call.references]
        references = [(array, axis % array.ndim) for array, axis in references if array.ndim > 2]
        if references:
            array, at = references[-1]
            # It has as many channels as that layer, or as many of all else, as after joining two.
            fitting = [
                axis
                for axis in axes
                if values.shape[axis] == array.shape[at]
                or sorted(np.delete(values.shape, axis)) == sorted(np.delete(array.shape, at))
            ]
            if len(fitting) == 1:
                return fitting[0]
        scores = [max((_likeness(values, a, *r) for r in references), default=0) for a in axes]
        best, second = np.argsort(scores)[::-1][:2]
        if scores[best] >= max(_LEAST_CORRELATION, scores[second] + _LEAST_LEAD):
            return axes[best]
        if len(wide := [axis for axis in axes if values.shape[axis] > 1]) == 1:
            return wide[0]
        raise ValueError(
            f"The module {self._name!r} gives the shape {values.shape}, and nothing shows which "
            f"axis holds its channels and which its tokens or pixels. {_FIX}"
        )


def main_values(output: Output, subject: str) -> tuple[Array, Array | None]:
    """Copy the activations out of a tuple or a dict. Ragged ones are padded, and have lengths."""
    if is_instance(output, "torch.nn.utils.rnn", "PackedSequence"):
        padded, lengths = sys.modules["torch"].nn.utils.rnn.pad_packed_sequence(output, True)
        return copied_array(padded), lengths.numpy()
    if getattr(output, "is_nested", False):
        lengths = np.array([len(each) for each in output.unbind()])
        return copied_array(sys.modules["torch"].nested.to_padded_tensor(output, 0.0)), lengths
    if hasattr(output, "shape"):
        return copied_array(output), None
    parts = dict(output if isinstance(output, Mapping) else enumerate(output or ()))
    keys: list[Any] = [key for key in _KEYS if parts.get(key) is not None][:1]
    keys = keys or [key for key, part in parts.items() if _may_be_activations(part)]
    # A Hugging Face output lists its main part first, as a tuple does.
    is_ordered = not isinstance(output, Mapping) or hasattr(output, "to_tuple")
    if not keys or (len(keys) > 1 and not is_ordered):
        raise ValueError(
            f"{subject} returns the parts {excerpt(parts)}, and nothing shows which is the "
            f"embedding. {_FIX}"
        )
    return main_values(parts[keys[0]], subject)


def _may_be_activations(part: Output) -> bool:
    is_floats = "float" in str(getattr(part, "dtype", "")) and part.ndim > 0
    return is_floats or (isinstance(part, tuple | list | Mapping) and len(part) > 0)


def _channel_axis(layer: Layer) -> int | None:
    """The axis on which a layer of this kind puts its channels, if its kind says."""
    own = vars(layer)
    if hasattr(layer, "compute_mask"):  # A Keras layer.
        if "data_format" in own and ("filters" in own or "pool_size" in own or "strides" in own):
            return 1 if own["data_format"] == "channels_first" else -1
        return -1 if hasattr(layer, "units") or "output_dim" in own else None
    nn = sys.modules["torch"].nn
    if {"out_channels", "kernel_size"} <= own.keys() or "running_mean" in own.get("_buffers", ()):
        return 1
    if isinstance(layer, nn.Linear | nn.Embedding | nn.RNNBase):
        return -1
    # Libraries subclass the rest for other layouts, such as a LayerNorm over an image's channels.
    source = getattr(getattr(type(layer), "forward", None), "__module__", "")
    if source.endswith("nn.modules.pooling") or isinstance(layer, nn.GroupNorm):
        return 1
    is_last = len(own.get("normalized_shape", ())) == 1 or isinstance(layer, nn.MultiheadAttention)
    is_last = is_last or source.endswith("modules.transformer")
    return -1 if is_last and source.startswith("torch.") else None


def _likeness(values: Array, axis: int, reference: Array, reference_axis: int) -> float:
    """How well the values follow an earlier layer's, if ``axis`` holds the same channels."""
    ours, theirs = np.moveaxis(values, axis, -1), np.moveaxis(reference, reference_axis, -1)
    if ours.shape != theirs.shape and ours.swapaxes(0, 1).shape == theirs.shape:
        ours = ours.swapaxes(0, 1)
    if ours.shape != theirs.shape or not (np.ptp(ours) > 0 and np.ptp(theirs) > 0):
        return 0.0
    return float(np.corrcoef(ours.ravel(), theirs.ravel())[0, 1])
