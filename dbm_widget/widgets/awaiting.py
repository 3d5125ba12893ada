"""Keep the page talking while a cell awaits, as in ``await asyncio.to_thread(train)``.

ipywidgets sends one change of state at a time, and the next once the kernel reports "idle" for it.
During an await, ipykernel 7.4 handles the change but reports nothing, so the page would hold back
every later change for good.
"""

import inspect
from typing import Any


def acknowledge(message: dict[str, Any]) -> None:
    """Report the page's message as handled, unless the kernel is going to."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "dispatch_shell":
        frame = frame.f_back
    if frame is None or frame.f_locals.get("concurrent") is not True:
        return
    publish = getattr(frame.f_locals.get("self"), "_publish_status", None)
    if publish is not None:
        publish("idle", "shell", message)
        publish("busy", "shell", message)  # The cell is still running.
