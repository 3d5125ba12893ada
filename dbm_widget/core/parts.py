"""Find the networks and other parts that a wrapper, a pipeline or a function holds."""

import dis
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from dbm_widget.core.arrays import is_module
from dbm_widget.core.types import Module

_DEPTH = 5
MOST_ITEMS = 64
_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")


def networks_in(model: object) -> list[Module]:
    """The torch modules that a model is or holds, be it a wrapper, a pipeline or a closure."""
    return find_parts(model, is_module) if "torch" in sys.modules else []


def find_parts(model: object, wanted: Callable[[Any], bool]) -> list[Any]:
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


@lru_cache(maxsize=1024)
def global_names(code: CodeType) -> set[str]:
    inner = (global_names(const) for const in code.co_consts if isinstance(const, CodeType))
    # co_names would also list attributes, so that self.w would stand for a global named w.
    own = {op.argval for op in dis.get_instructions(code) if op.opname in _GLOBAL_LOADS}
    return own.union(*inner)


def function_parts(function: FunctionType, with_globals: bool = True) -> list[Any]:
    """What a function's closure, its defaults and the global names in its code stand for."""
    scope, names = function.__globals__, global_names(function.__code__) if with_globals else ()
    parts = [scope[name] for name in names if name in scope]
    for cell in function.__closure__ or ():
        try:
            parts.append(cell.cell_contents)
        except ValueError:  # A variable that has no value yet.
            continue
    return [*parts, *(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        return function_parts(value)
    if isinstance(value, MethodType):
        return [value.__self__]
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, list | tuple | dict):
        items = value.values() if isinstance(value, dict) else value
        return list(items) if len(value) <= MOST_ITEMS else []
    if isinstance(value, type | ModuleType):
        return []
    return list(getattr(value, "__dict__", {}).values())
