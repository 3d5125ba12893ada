"""Find the networks and other parts that a wrapper, a pipeline or a function holds."""

import dis
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from dbm_widget.core.arrays import is_module
from dbm_widget.core.threads import is_installed
from dbm_widget.core.types import Module

_DEPTH = 5
MOST_ITEMS = 64
_GLOBAL_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")


def networks_in(model: object) -> list[Module]:
    """The torch modules that a model is or holds, be it a wrapper, a pipeline or a closure."""
    return find_parts(model, is_module, in_classes=True) if "torch" in sys.modules else []


def find_parts(
    model: object, wanted: Callable[[Any], bool], *, in_classes: bool = False
) -> list[Any]:
    """``in_classes`` adds what the user's classes and their methods hold, which no copy owns."""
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
                    if in_classes:
                        below.extend(_class_parts(part if isinstance(part, type) else type(part)))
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


def _class_parts(kind: type) -> list[Any]:
    parts = []
    for base in kind.__mro__:
        if is_own_module(base.__module__):
            for value in vars(base).values():
                parts += function_parts(value) if isinstance(value, FunctionType) else [value]
    return parts


@lru_cache(maxsize=1024)
def is_own_module(name: str | None) -> bool:
    """Whether the module of this name is the user's notebook, script or project."""
    package = str(name).partition(".")[0]
    if package in ("__main__", "dbm_widget"):
        return package == "__main__"
    module = sys.modules.get(str(name)) or sys.modules.get(package)
    return not is_installed(getattr(module, "__dict__", {}).get("__file__") or "<frozen >")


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
