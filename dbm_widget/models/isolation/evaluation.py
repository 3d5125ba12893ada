"""Put a network in evaluation mode until a block ends, and leave no trace on it."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from dbm_widget.core.arrays import is_instance
from dbm_widget.core.held_state import keep_state, stateful_parts
from dbm_widget.core.parts import networks_in
from dbm_widget.core.process import user_code
from dbm_widget.core.types import KerasModel, Module
from dbm_widget.core.undo import Undo

_DEVICES = ("cpu", "cuda", "mps", "xpu", "hpu", "mtia", "maia", "xla", "ipu", "privateuseone")


def evaluated(network: Module, undo: Undo, *, may_copy: bool = False) -> Module:
    """The network in evaluation mode: a twin if ``may_copy`` and it allows that, or else itself.

    A twin leaves nothing to restore, and is safe while another thread trains the network.
    """
    from dbm_widget.models.isolation.state import ModuleState
    from dbm_widget.models.isolation.twins import make_twin

    state = ModuleState.of(network)
    state.keep_shared(undo)
    twin = make_twin(network, state) if may_copy else None
    if twin is None:
        state.keep(undo)
    network = network if twin is None else twin
    with user_code():  # A module may override train(), and a validation loop would run that.
        try:
            network.eval()
        except NotImplementedError:  # What torch.export gives has its mode built in.
            return network
    for module in network.modules():
        _bypass_wrappers(module)
    return network


def isolate_function(function: Callable[..., Any], undo: Undo) -> None:
    """Guard all that a function reaches. It calls the user's own networks, and never a twin."""
    keep_state(stateful_parts(function), undo)
    if networks := networks_in(function):
        stop_gradients(undo)
    elif "torch" in sys.modules:
        evaluate_any(undo)
    for network in networks:
        evaluated(network, undo)


def evaluate_any(undo: Undo) -> None:
    """Apply `evaluated` to whichever torch modules this thread goes on to call.

    A function can reach a network by ways that ``networks_in`` cannot follow.
    """
    from torch.nn.modules.module import register_module_forward_pre_hook

    held: set[int] = set()

    def meet(network: Module, _: object) -> None:
        if id(network) not in held:
            held.update(map(id, network.modules()))
            evaluated(network, undo)

    stop_gradients(undo)
    add_hook(register_module_forward_pre_hook, meet, undo)


def add_hook(register: Callable[..., Any], hook: Callable[..., None], undo: Undo) -> None:
    """Register a torch hook that runs only in this thread, and only until the block ends."""
    handles: list[Any] = []

    def own(*arguments: Any) -> None:
        if undo.is_open:
            hook(*arguments)

    undo.add(lambda: [handle.remove() for handle in handles])
    handles.append(register(own))


def stop_gradients(undo: Undo) -> None:
    """Turn off gradients and autocast in this thread, as they are in a validation loop."""
    import torch

    undo.keep(torch.is_grad_enabled, torch.set_grad_enabled)
    torch.set_grad_enabled(False)
    # A model's own autocast inside the caller's would cache weights that were cast with no
    # gradients, and the caller would train on those next.
    undo.keep(torch.is_autocast_cache_enabled, torch.set_autocast_cache_enabled)
    torch.set_autocast_cache_enabled(False)
    switches: list[Callable[[bool], None]]
    try:
        switches = [
            partial(torch.set_autocast_enabled, d) for d in _DEVICES if _autocasts(torch, d)
        ]
    except TypeError:  # Before torch 2.4 these functions take no device, and speak of CUDA.
        switches = [torch.set_autocast_enabled] * torch.is_autocast_enabled()
        switches += [torch.set_autocast_cpu_enabled] * torch.is_autocast_cpu_enabled()
    for switch in switches:
        undo.add(switch, True)
        switch(False)


def keep_variables(model: KerasModel, undo: Undo) -> None:
    """Restore a Keras model's statistics and seeds, which a layer may update at inference too."""

    def restore(variable: Any, before: Any) -> None:
        if not np.array_equal(variable.numpy(), before):
            variable.assign(before)

    frozen = {id(w) for layer in model.layers if not layer.trainable for w in layer.weights}
    for variable in model.non_trainable_variables:
        if id(variable) not in frozen:
            undo.add(restore, variable, np.array(variable.numpy()))


def compiled_module(module: Module) -> Module | None:
    """The module that ``torch.compile`` wrapped to make this one, if it did."""
    if is_instance(module, "torch._dynamo", "OptimizedModule"):
        return module._orig_mod  # noqa: SLF001  torch.compile has no public way back.
    return None


def _autocasts(torch: Any, device: str) -> bool:
    with suppress(RuntimeError):  # This version of torch does not know the device.
        return torch.is_autocast_enabled(device)
    return False


def _bypass_wrappers(module: Module) -> None:
    """Keep a module from being compiled again, and from calling on the other ranks."""
    own = vars(module)
    changes: dict[str, Any] = {"_compiled_call_impl": None}
    if (inner := compiled_module(module)) is not None:
        changes["forward"] = inner
    if is_instance(module, "torch.nn.parallel", "DistributedDataParallel"):
        changes["require_forward_param_sync"] = False  # It starts the broadcast of the buffers.
        if (joining := own.get("_join_config")) is not None:
            changes["_join_config"] = joining._replace(enable=False, is_first_joinable=False)
    own.update({name: value for name, value in changes.items() if name in own})
