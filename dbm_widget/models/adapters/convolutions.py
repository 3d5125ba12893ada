"""Run a convolutional network faster on the CPU, without changing it."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any

import numpy as np
import torch
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from dbm_widget.core.arrays import Array

# Larger batches make feature maps that fall out of the processor's cache.
_VALUES_AT_ONCE = 200_000
_RELUS = (functional.relu, torch.relu, torch.Tensor.relu)

Forward = Callable[[Any], Array]
Mode = Callable[[], AbstractContextManager[Any]]


class _Shortcuts(TorchFunctionMode):
    """Quicker ways to the same numbers, in this thread. A small network waits mostly for memory.

    Convolutions give channels-last maps, and pooling notes no indices. With ``in_place``, a ReLU
    writes over the map that a convolution or a batch norm has just made.
    """

    def __init__(self, *, in_place: bool) -> None:
        super().__init__()
        self._in_place = in_place
        self._fresh: Any = None

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if func is functional.max_pool2d and (pooled := _max_pool(*args, **kwargs)) is not None:
            return pooled
        if func in _RELUS and self._in_place and args and args[0] is self._fresh:
            return args[0].relu_()
        if func is torch.conv2d and len(args) > 1:
            args = (args[0], args[1].to(memory_format=torch.channels_last), *args[2:])
        result = func(*args, **kwargs)
        if func is torch.conv2d or func is functional.batch_norm:
            self._fresh = result
        return result


def _max_pool(
    maps: Any,
    kernel_size: Any,
    stride: Any = None,
    padding: Any = 0,
    dilation: Any = 1,
    **more: Any,
) -> Any:
    """Pool over plain 2 × 2 windows, or else give None."""
    plain = kernel_size in (2, (2, 2)) and stride in (None, 2, (2, 2)) and not maps.is_quantized
    if not plain or (padding, dilation) != (0, 1) or any(more.values()):
        return None
    height, width = (side - side % 2 for side in maps.shape[-2:])
    rows = torch.maximum(maps[..., 0:height:2, :width], maps[..., 1:height:2, :width])
    return torch.maximum(rows[..., 0::2], rows[..., 1::2])


class Convolver:
    """Calls ``forward`` on small batches, with the shortcuts that a trial shows to be safe."""

    def __init__(self) -> None:
        self._mode: Mode | None = None

    def __call__(self, forward: Forward, batch: Any, *, has_hooks: bool) -> Array:
        """``has_hooks`` says that hooks keep layers' outputs, which must then stay as they are."""
        size = max(_VALUES_AT_ONCE // batch[0].numel(), 8)
        if self._mode is None and len(batch) > size / 4:  # For fewer, a trial costs more.
            self._mode = _quickest_mode(forward, batch[:2], has_hooks)
        # Even parts, so that none is a lone sample, whose batch axis a model may squeeze away.
        with (self._mode or nullcontext)():
            outputs = [forward(part) for part in batch.tensor_split(-(-len(batch) // size))]
        return outputs[0] if len(outputs) == 1 else np.concatenate(outputs)


def _quickest_mode(forward: Forward, batch: Any, has_hooks: bool) -> Mode:
    usual = forward(batch.clone())
    # Labels and saturated probabilities can stay the same though a map was spoilt for later use.
    telling = usual.dtype.kind == "f" and not np.allclose(usual, usual.round(), atol=1e-3)
    for in_place in (True, False) if telling and not has_hooks else (False,):
        mode = partial(_Shortcuts, in_place=in_place)
        # Tensor.view needs the usual layout, and text has no closeness.
        with suppress(RuntimeError, TypeError), mode():
            if np.allclose(forward(batch.clone()), usual, rtol=1e-4, atol=1e-5):
                return mode
    return nullcontext
