"""Make a twin of a torch module to call in its place, so that the module itself is only read."""

import copy
import gc
import weakref
from collections import OrderedDict
from contextlib import nullcontext
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import torch

from dbm_widget.core.held_state import is_generator
from dbm_widget.core.parts import function_parts
from dbm_widget.core.threads import is_installed
from dbm_widget.models.isolation.state import ATOMS, CONTAINERS, ModuleState

_MOST_SEARCHED = 5000
_PLAIN = frozenset([dict, OrderedDict, list, set])


def make_twin(network: torch.nn.Module, state: ModuleState) -> torch.nn.Module | None:
    """The twin, or None if it would reach the network's own parts, as through a hook's closure."""
    if state.unsaved or _leads_back(state):
        return None
    # Tensors that are made in inference mode could never give gradients.
    with torch.inference_mode(False) if torch.is_inference_mode_enabled() else nullcontext():
        try:
            return _twin(network, state.parts, {})
        except Exception:  # Any object may refuse to be copied.
            return None


def _twin(value: Any, parts: dict[int, Any], made: dict[int, Any]) -> Any:
    key, kind = id(value), type(value)
    if key not in parts:
        return value
    if key in made:
        return made[key]
    twin: Any
    if isinstance(value, CONTAINERS):
        twin = made[key] = kind() if kind in _PLAIN else copy.copy(value)
        if not value:
            return twin
        twin.clear()
        if isinstance(value, dict):
            for name, item in list(value.items()):
                twin[_twin(name, parts, made)] = _twin(item, parts, made)
        else:
            items = [_twin(item, parts, made) for item in list(value)]
            (twin.update if isinstance(twin, set) else twin.extend)(items)
    elif isinstance(value, tuple):
        items = [_twin(item, parts, made) for item in value]
        is_same = all(a is b for a, b in zip(items, value, strict=True))
        twin = value if is_same else getattr(kind, "_make", kind)(items)
    elif isinstance(value, torch.Tensor):
        twin = value.detach().clone()
        twin = kind(twin, value.requires_grad) if kind is torch.nn.Parameter else twin
        vars(twin).update(vars(value))
    elif isinstance(value, np.ndarray):
        twin = value.copy(order="K")
    elif isinstance(value, torch.jit.ScriptModule) or is_generator(value):
        twin = copy.deepcopy(value)
    else:
        if any(getattr(base, "__slots__", ()) for base in kind.__mro__):
            raise TypeError("Slots are not copied.")
        twin = made[key] = object.__new__(kind)
        object.__setattr__(twin, "__dict__", _twin(vars(value), parts, made))
    made[key] = twin
    return twin


def _leads_back(state: ModuleState) -> bool:
    """Whether a function or a foreign object holds any of the parts. In doubt, it does."""
    pending, seen = list(state.foreign), set()
    while pending:
        value = pending.pop()
        kind = type(value)
        if kind in ATOMS or id(value) in seen or issubclass(kind, type | ModuleType):
            continue
        seen.add(id(value))
        is_part = id(value) in state.parts and not issubclass(kind, tuple)
        if is_part or len(seen) > _MOST_SEARCHED or kind in weakref.ProxyTypes:
            return True
        if kind is FunctionType:
            pending += function_parts(value, not is_installed(value.__code__.co_filename))
        elif issubclass(kind, weakref.ref):
            # A recurrent layer refers to its weights weakly, and notices that they are replaced.
            pending += [] if isinstance(target := value(), torch.Tensor) else [target]
        else:
            pending += gc.get_referents(value)
    return False
