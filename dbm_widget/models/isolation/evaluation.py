"""Call a model that is being trained, and leave no trace on it."""

import inspect
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from dbm_widget.core.arrays import is_instance
from dbm_widget.core.messages import unbuilt_error
from dbm_widget.core.process import uncompiled
from dbm_widget.core.settings import trains_elsewhere


@contextmanager
def evaluating(networks: list[Any]) -> Iterator[None]:
    """Put torch modules in evaluation mode; then restore each submodule's mode and buffers."""
    with ExitStack() as restore:
        for network in networks:
            _hold(network, restore)
        if networks:
            _without_gradients(restore)
            if not trains_elsewhere():  # A network may call compiled functions that do not show.
                restore.enter_context(uncompiled())
        yield


@contextmanager
def evaluating_any() -> Iterator[None]:
    """Like ``evaluating``, for whichever torch modules this thread goes on to call.

    A function can reach a network by ways that ``networks_in`` cannot follow.
    """
    from torch.nn.modules.module import register_module_forward_pre_hook

    thread = threading.get_ident()
    held: set[int] = set()
    with ExitStack() as restore:

        def meet(network: Any, _: Any) -> None:
            if threading.get_ident() == thread and id(network) not in held:
                held.update(map(id, network.modules()))
                _hold(network, restore)

        _without_gradients(restore)
        restore.enter_context(register_module_forward_pre_hook(meet))
        yield


def _hold(network: Any, restore: ExitStack) -> None:
    from torch.nn.parameter import is_lazy

    for module in network.modules():
        own = [*module.parameters(recurse=False), *module.buffers(recurse=False)]
        if any(map(is_lazy, own)):
            raise unbuilt_error(type(module).__name__)
        # Quantisation observers, for one, write to their buffers in evaluation mode too.
        for name, buffer in module.named_buffers(recurse=False):
            restore.callback(_restore_buffer, module, name, buffer, buffer.detach().clone())
        if hasattr(module, "training"):  # A frozen TorchScript module has no mode.
            restore.callback(setattr, module, "training", module.training)
            # Set the flag itself: an overridden train() may do more, such as merging LoRA weights.
            module.training = False
        _bypass_wrappers(module, restore)


def _bypass_wrappers(module: Any, restore: ExitStack) -> None:
    """Keep a module from being compiled again, and from calling on the other ranks."""
    own = vars(module)

    def replace(name: str, value: Any) -> None:
        if name in own:
            restore.callback(own.__setitem__, name, own[name])
            own[name] = value

    replace("_compiled_call_impl", None)
    if (inner := compiled_module(module)) is not None:
        replace("forward", inner)
    elif any(
        hasattr(forward, "_torchdynamo_orig_callable")
        for forward in (own.get("forward"), inspect.getattr_static(type(module), "forward", None))
    ):
        restore.enter_context(uncompiled())
    if is_instance(module, "torch.nn.parallel", "DistributedDataParallel"):
        # This flag starts the broadcast of the buffers. A call also writes to it.
        replace("require_forward_param_sync", False)
        if (joining := own.get("_join_config")) is not None:
            replace("_join_config", joining._replace(enable=False, is_first_joinable=False))


def compiled_module(module: Any) -> Any:
    """The module that ``torch.compile`` wrapped to make this one, if it did."""
    if is_instance(module, "torch._dynamo", "OptimizedModule"):
        return module._orig_mod  # noqa: SLF001  torch.compile has no public way back.
    return None


def _without_gradients(restore: ExitStack) -> None:
    import torch

    restore.enter_context(torch.no_grad())
    # The caller's autocast would cache weights cast under no_grad, and train on those next.
    for device in ("cpu", "cuda"):
        if _autocasts(torch, device):
            restore.enter_context(torch.autocast(device, enabled=False))


def _autocasts(torch: Any, device: str) -> bool:
    try:
        return torch.is_autocast_enabled(device)
    except TypeError:  # Before torch 2.4 it takes no device, and speaks of CUDA.
        return torch.is_autocast_cpu_enabled() if device == "cpu" else torch.is_autocast_enabled()


def _restore_buffer(module: Any, name: str, buffer: Any, saved: Any) -> None:
    # Writing through .data keeps a pending backward pass valid.
    if buffer.shape != saved.shape or buffer.is_sparse:
        buffer.data = saved
    elif not buffer.equal(saved):
        buffer.data.copy_(saved)
    if getattr(module, name) is not buffer:
        setattr(module, name, buffer)
