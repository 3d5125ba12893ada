"""Call a model that is being trained, and leave no trace on it or on the random state."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dbm_widget.inputs.arrays import is_module

_DEPTH = 5
_MOST_ITEMS = 64


@contextmanager
def kept_random_state(*generators: Any) -> Iterator[None]:
    """Restore the global random state of Python, NumPy and torch, and of any torch generators."""
    with ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        restore.callback(np.random.set_state, np.random.get_state())
        if torch := sys.modules.get("torch"):
            restore.callback(torch.set_rng_state, torch.get_rng_state())
            if torch.cuda.is_initialized():
                restore.callback(torch.cuda.set_rng_state_all, torch.cuda.get_rng_state_all())
            if torch.backends.mps.is_available():
                restore.callback(torch.mps.set_rng_state, torch.mps.get_rng_state())
        for generator in generators:
            restore.callback(generator.set_state, generator.get_state())
        yield


@contextmanager
def evaluating(networks: list[Any]) -> Iterator[None]:
    """Put torch modules in evaluation mode; then restore each submodule's mode and buffers."""
    with ExitStack() as restore:
        for module in {id(m): m for network in networks for m in network.modules()}.values():
            restore.callback(setattr, module, "training", module.training)
            # Quantisation observers, for one, write to their buffers in evaluation mode too.
            for name, buffer in module.named_buffers(recurse=False):
                if type(buffer).__name__ != "UninitializedBuffer":
                    restore.callback(_restore_buffer, module, name, buffer, buffer.detach().clone())
        for network in networks:
            # Set the flag itself: an overridden train() may do more, such as merging LoRA weights.
            for module in network.modules():
                module.training = False
        if networks:
            restore.enter_context(sys.modules["torch"].no_grad())
        yield


def _restore_buffer(module: Any, name: str, buffer: Any, saved: Any) -> None:
    # Writing through .data keeps a pending backward pass valid.
    if buffer.shape != saved.shape or buffer.is_sparse:
        buffer.data = saved
    elif not buffer.equal(saved):
        buffer.data.copy_(saved)
    if getattr(module, name) is not buffer:
        setattr(module, name, buffer)


def networks_in(model: Any) -> list[Any]:
    """The torch modules that a model is or holds, be it a wrapper, a pipeline or a closure."""
    return find_parts(model, is_module) if "torch" in sys.modules else []


def find_parts(model: Any, wanted: Callable[[Any], bool]) -> list[Any]:
    found, seen, level = [], set(), [model]
    for _ in range(_DEPTH):
        below = []
        for part in level:
            if id(part) not in seen:
                seen.add(id(part))
                if wanted(part):
                    found.append(part)
                else:
                    below.extend(_parts(part))
        level = below
    return found


def global_names(code: CodeType) -> set[str]:
    inner = (global_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        scope = value.__globals__
        parts = [scope[name] for name in global_names(value.__code__) if name in scope]
        for cell in value.__closure__ or ():
            try:
                parts.append(cell.cell_contents)
            except ValueError:  # A variable that has no value yet.
                continue
        return [*parts, *(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
    if isinstance(value, MethodType):
        return [value.__self__]
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return list(items) if len(value) <= _MOST_ITEMS else []
    if isinstance(value, type | ModuleType):
        return []
    return list(getattr(value, "__dict__", {}).values())
