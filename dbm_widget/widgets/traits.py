"""The widgets' traits."""

import os
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from traitlets import TraitError, TraitType

from dbm_widget.transport.bundle import STATIC, read_bundle

Value = TypeVar("Value")

if TYPE_CHECKING:
    Trait = TraitType
else:

    class Trait(TraitType):
        """A base that takes type arguments. Colab's traitlets 5.7 has none that does."""

        def __class_getitem__(cls, _arguments: Any) -> type:
            return cls


class BadValue(TraitError, ValueError):
    """What widget code expects from a trait, and what any other code expects from a bad value."""


class Bundle(Trait[str, str]):
    """A built script or style sheet. Given as a path, anywidget would keep every widget alive."""

    def __new__(cls, file: str) -> Any:
        # `make dev` sets this, and anywidget then reloads a path whenever its file changes.
        return STATIC / file if os.environ.get("ANYWIDGET_HMR") == "1" else super().__new__(cls)

    def __init__(self, file: str) -> None:
        super().__init__()
        self.file = file
        self.tag(sync=True)

    def default(self, obj: Any = None) -> str:
        return read_bundle(self.file)


class Field(Trait[Value, Any]):
    """A field of the controller's view. Setting it overrules the page, even with the same value."""

    def __init__(self) -> None:
        super().__init__()
        self.tag(sync=True)

    def get(self, obj: Any, cls: Any = None) -> Value:
        return obj._read(self.name)  # noqa: SLF001  The trait is part of the widget's own inside.

    def set(self, obj: Any, value: Any) -> None:
        obj._write(self.name, value)  # noqa: SLF001


class Announced(np.ndarray[Any, Any]):
    """A selection as observers get it.

    ``traitlets.link`` tests ``if widget.selection != change.new``, which two plain arrays refuse
    to answer. This view says False to the one array that it is a view of.
    """

    def __ne__(self, other: object) -> Any:
        if isinstance(other, np.ndarray) and other is self.base and other.shape == self.shape:
            return False
        return np.asarray(self) != other
