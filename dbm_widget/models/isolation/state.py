"""Find all that a call could change in a torch module, and restore it as one whole.

A cache and the attribute that gives its length must agree, so restoring only one of them does more
harm than restoring neither.
"""

import inspect
import operator
from collections import OrderedDict, deque
from dataclasses import dataclass, is_dataclass
from types import MemberDescriptorType, SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch.nn.parameter import is_lazy

from dbm_widget.core.held_state import is_generator, is_tokenizer, keep_state, stateful_parts
from dbm_widget.core.messages import unbuilt_error, warn
from dbm_widget.core.parts import is_own_module
from dbm_widget.core.settings import owns_process
from dbm_widget.core.undo import Undo

ATOMS = frozenset([type(None), bool, int, float, str, bytes, torch.dtype, torch.device])
CONTAINERS = (dict, list, set, deque)
# Larger networks' weights are not copied for each frame.
_MOST_WEIGHT_BYTES = 256_000_000
# A longer container or a larger loose array is taken for data.
_MOST_ITEMS, _MOST_LOOSE_BYTES = 4096, 32_000_000
_MOST_NESTED_OBJECTS = 3


@dataclass(frozen=True, eq=False)
class ModuleState:
    """What a network holds.

    Attributes
    ----------
    parts : dict
        By id: its modules, their helper objects, containers, arrays and generators.
    foreign : list
        Functions and other libraries' objects, whose insides are not looked at.
    unsaved : list of tensors
        The weights that are too large to copy, and are not among the ``parts``.
    """

    parts: dict[int, Any]
    foreign: list[Any]
    unsaved: list[torch.Tensor]

    @classmethod
    def of(cls, network: torch.nn.Module) -> "ModuleState":
        parts: dict[int, Any] = {}
        foreign: list[Any] = []
        pending: list[tuple[Any, type, int]] = [(network, type(network), 0)]
        while pending:
            value, owner, depth = pending.pop()
            if id(value) in parts:
                continue
            kind = type(value)
            inside: tuple[Any, ...] = ()
            if issubclass(kind, (*CONTAINERS, tuple)):
                inside = _contents(value) if 0 < len(value) <= _MOST_ITEMS else ()
            elif issubclass(kind, torch.jit.ScriptModule):
                inside = (*value.children(), *value.parameters(False), *value.buffers(False))
            elif issubclass(kind, torch.nn.Module):
                inside, owner, depth = (vars(value),), kind, 0
            elif issubclass(kind, torch.Tensor | np.ndarray):
                if not _is_plain(value):
                    continue
            elif depth < _MOST_NESTED_OBJECTS and _is_helper(value, owner):
                inside = (getattr(value, "__dict__", None), *dict(_slots(value)).values())
                depth += 1
            elif not is_generator(value):
                # A Lightning module points to its trainer, and does not call it.
                foreign += [value] * (kind.__name__ != "Trainer")
                continue
            parts[id(value)] = value
            pending += [(each, owner, depth) for each in inside if type(each) not in ATOMS]
        return cls(parts, foreign, _drop_large(parts))

    def keep_shared(self, undo: Undo) -> None:
        """Restore the tokenisers and generators among the foreign objects, which a twin shares."""
        for holder in {id(each): each for each in self.foreign}.values():
            is_function = inspect.isroutine(holder)
            source = getattr(holder if is_function else type(holder), "__module__", "")
            if is_own_module(source) or not (is_function or source.startswith("keras.")):
                keep_state(stateful_parts(holder), undo)

    def keep(self, undo: Undo) -> None:
        """Restore every part in place as the block ends, so that any alias of it stays valid."""
        parts = self.parts.values()
        # Another thread may be training these very weights.
        skipped = () if owns_process() else torch.nn.Parameter
        containers = [(each, _contents(each)) for each in parts if isinstance(each, CONTAINERS)]
        arrays = [(each, each.copy()) for each in parts if isinstance(each, np.ndarray)]
        tensors = [
            (each, each.data, each.detach().to("cpu", copy=True), each.requires_grad)
            for each in parts
            if isinstance(each, torch.Tensor) and not isinstance(each, skipped)
        ]
        versions = _versions(self.unsaved if not skipped else [])

        def restore() -> None:
            if versions and versions != _versions(self.unsaved):
                warn(
                    "The model wrote to its own weights as it was evaluated, and they are too "
                    "large to be put back, so it is left as your own validation would leave it. "
                    "To avoid that, pass the outputs of your own loop to update_outputs."
                )
                return
            for saved in tensors:
                _restore_tensor(*saved)
            for array, before in arrays:
                if array.tobytes() != before.tobytes():
                    array[...] = before
            for container, items in containers:
                if container or items:
                    _restore_container(container, items)

        undo.add(_restore_modes, [(each, each.training) for each in parts if _has_mode(each)])
        for module in parts:
            for name, value in _scripted_attributes(module):
                undo.add(setattr, module, name, value)
            for slot, value in _slots(module):
                undo.add(slot.__set__, module, value)
        undo.add(restore)
        keep_state(filter(is_generator, parts), undo)


def _contents(container: Any) -> tuple[Any, ...]:
    """A container's items. For a dict, its keys and then its values."""
    return (*container, *container.values()) if isinstance(container, dict) else tuple(container)


def _slots(value: object) -> list[tuple[MemberDescriptorType, Any]]:
    """The attributes that an object keeps outside its ``__dict__``, with their values."""
    if not hasattr(type(value), "__slots__"):
        return []
    own = (vars(base).values() for base in type(value).__mro__ if "__slots__" in vars(base))
    slots = [slot for each in own for slot in each if isinstance(slot, MemberDescriptorType)]
    return [(slot, slot.__get__(value)) for slot in slots if hasattr(value, slot.__name__)]


def _has_mode(value: object) -> bool:
    return isinstance(value, torch.nn.Module) and hasattr(value, "training")


def _scripted_attributes(module: object) -> list[tuple[str, Any]]:
    """TorchScript keeps a module's attributes in C++, and has no public list of them."""
    if not isinstance(module, torch.jit.RecursiveScriptModule):
        return []
    listed = torch._C._jit_debug_module_iterators(module._c)["named_attributes"]  # noqa: SLF001
    kinds = (bool, int, float, str, list, dict, tuple, torch.Tensor)
    return [(name, value) for name, value in listed if isinstance(value, kinds)]


def _is_plain(array: Any) -> bool:
    """Whether it is a dense array that can be copied, compared and written to."""
    if isinstance(array, np.ndarray):
        return type(array) is np.ndarray and array.flags.writeable
    if is_lazy(array):
        raise unbuilt_error("network")
    is_dense = array.layout == torch.strided and not (array.is_meta or array.is_nested)
    return is_dense and type(array) in (torch.Tensor, torch.nn.Parameter)


def _is_helper(value: object, owner: type) -> bool:
    """Whether an object belongs to its module, as a cache or a configuration does."""
    kind = type(value)
    package = str(kind.__module__).partition(".")[0]
    has_attributes = isinstance(getattr(value, "__dict__", None), dict) or _slots(value)
    if not has_attributes or inspect.isroutine(value):
        return False
    if package in ("torch", "keras", "dbm_widget", "builtins") or kind.__name__ == "Trainer":
        return False
    if kind is SimpleNamespace or is_dataclass(kind):
        return True
    is_related = package == owner.__module__.partition(".")[0] or is_own_module(kind.__module__)
    return is_related and not is_tokenizer(value)


def _drop_large(parts: dict[int, Any]) -> list[torch.Tensor]:
    """Take out the arrays that would cost too much to copy, and return those that are weights."""
    modules = [each for each in parts.values() if isinstance(each, torch.nn.Module)]
    weights = [each for each in parts.values() if isinstance(each, torch.nn.Parameter)]
    large = [
        each
        for each in parts.values()
        if isinstance(each, torch.Tensor | np.ndarray) and each.nbytes > _MOST_LOOSE_BYTES
    ]
    if fits := _fit(weights):
        if not large:
            return []
        needed = {*map(id, weights)}
    else:
        needed = {id(each) for module in modules for each in _likely_written(module)}
    needed |= {id(each) for module in modules for each in module.buffers(recurse=False)}
    for each in (*large, *weights):
        if id(each) not in needed:
            parts.pop(id(each), None)
    return [] if fits else [each for each in weights if id(each) not in needed]


def _fit(weights: list[Any]) -> bool:
    return sum(weight.nbytes for weight in weights) <= _MOST_WEIGHT_BYTES


def _likely_written(module: torch.nn.Module) -> list[Any]:
    """An embedding clips its rows to ``max_norm``, and a LoRA layer merges in ``eval()``."""
    if vars(module).get("max_norm") is not None:
        return list(module.parameters())
    merges = type(module).train is not torch.nn.Module.train
    return weights if merges and _fit(weights := list(module.parameters())) else []


def _versions(weights: list[torch.Tensor]) -> list[int]:
    # torch counts the writes to a tensor, but has no public way to read the count.
    return [each._version for each in weights if not each.is_inference()]  # noqa: SLF001


def _restore_modes(modes: list[tuple[torch.nn.Module, bool]]) -> None:
    """A TorchScript module keeps its mode outside its attributes."""
    for module, mode in modes:
        if module.training != mode:
            module.training = mode


def _restore_tensor(
    tensor: torch.Tensor, data: torch.Tensor, saved: torch.Tensor, requires_grad: bool
) -> None:
    # Writing through .data keeps a pending backward pass valid.
    if (tensor.data_ptr(), tensor.shape, tensor.dtype) != (data.data_ptr(), data.shape, data.dtype):
        tensor.data = data
    now = data.cpu()
    if not now.equal(saved) and (
        now.is_quantized or not now.allclose(saved, rtol=0, atol=0, equal_nan=True)
    ):
        data.copy_(saved)
    if tensor.requires_grad != requires_grad:
        tensor.requires_grad = requires_grad


def _restore_container(container: Any, items: tuple[Any, ...]) -> None:
    now = _contents(container)
    if len(now) == len(items) and all(map(operator.is_, now, items)):
        return
    # By way of the base class, since a subclass may track or refuse changes.
    base: Any = next(kind for kind in (OrderedDict, *CONTAINERS) if isinstance(container, kind))
    if not isinstance(container, dict):
        base.clear(container)
        (base.update if base is set else base.extend)(container, items)
        return
    before = dict(zip(items[: len(items) // 2], items[len(items) // 2 :], strict=True))
    # Another thread may be reading a module's attributes, so those that stay are never missing.
    is_in_order = [key for key in container if key in before] == [*before]
    for key in [key for key in container if not (is_in_order and key in before)]:
        base.__delitem__(container, key)
    for key, item in before.items():
        base.__setitem__(container, key, item)
