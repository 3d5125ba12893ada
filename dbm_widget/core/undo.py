"""Take changes back, also when Ctrl-C arrives at the worst moment."""

import threading
from collections.abc import Callable
from typing import Any, Self


class _OpenBlocks(threading.local):
    def __init__(self) -> None:
        self.blocks: list[Undo] = []


_open = _OpenBlocks()


class Undo:
    """A block that runs its steps, latest first, as it ends.

    Unlike an ``ExitStack``, it survives an interrupt in its own clean-up: a block first finishes
    any inner block of its thread that was cut short. So a step must be added before the change
    that it takes back, and must do no harm if it runs twice.
    """

    def __init__(self) -> None:
        self._steps: list[tuple[Callable[..., object], tuple[Any, ...]]] = []

    def add(self, step: Callable[..., object], *arguments: Any) -> None:
        self._steps.append((step, arguments))

    def set(self, owner: object, name: str, value: object) -> None:
        """Set an attribute until the block ends."""
        self.add(setattr, owner, name, getattr(owner, name))
        setattr(owner, name, value)

    def keep(self, read: Callable[[], Any], write: Callable[[Any], object]) -> None:
        """Write a setting back if it has changed. Writing may have effects of its own."""
        before = read()
        self.add(lambda: read() == before or write(before))

    def run(self) -> None:
        while self._steps:
            step, arguments = self._steps[-1]
            try:
                step(*arguments)
            except Exception:
                self._steps.pop()
                self.run()
                raise
            self._steps.pop()

    @property
    def is_open(self) -> bool:
        """Whether this thread is inside the block."""
        return self in _open.blocks

    def __enter__(self) -> Self:
        _open.blocks.append(self)
        return self

    def __exit__(self, *error: object) -> None:
        while self.is_open:
            try:
                _open.blocks[-1].run()
            except Exception:
                _open.blocks.pop()
                self.__exit__()
                raise
            _open.blocks.pop()
