"""Connect a controller to Jupyter: its state crosses the comm, and some fields are traits."""

import asyncio
import threading
import time
import weakref
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np
from anywidget import AnyWidget
from ipywidgets.widgets import widget as protocol
from traitlets import All, Bunch, EventHandler

from dbm_widget.controller.base import Controller
from dbm_widget.controller.feed import MANY_FRAMES
from dbm_widget.controller.keys import value_of
from dbm_widget.controller.requests import Message
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import is_whole
from dbm_widget.core.messages import warn
from dbm_widget.core.process import user_code
from dbm_widget.core.progress import running_shell
from dbm_widget.run.events import Event, Previewed
from dbm_widget.widgets.awaiting import acknowledge
from dbm_widget.widgets.reruns import release_on_rerun
from dbm_widget.widgets.traits import Announced, BadValue, Field

# Seconds from the end of a cell, by when Jupyter has lifted its limit on the rate of messages.
_QUIET_SECONDS = 0.3

# The widget whose change of epoch is being told to observers, which may be links to others.
_leader: ContextVar[object] = ContextVar("leader", default=None)


def running_loop() -> asyncio.AbstractEventLoop | None:
    """The kernel's event loop. A script has none."""
    with suppress(RuntimeError):
        return asyncio.get_running_loop()
    return None


def _call_if_alive(reference: weakref.WeakMethod[Any]) -> None:
    if (method := reference()) is not None:
        method()


class ControlledWidget(AnyWidget):
    """The controller holds all the state. The widget only carries it, and tells the observers."""

    epoch = Field[int]()
    selection = Field[Array]()

    def __init__(self, controller: Controller, **traits: Any) -> None:
        self._controller, self._loop, self._repeating = controller, running_loop(), False
        self._announced = {key: self._read(key) for key in controller.keys if key[0] != "_"}
        kernel: Any = getattr(running_shell(), "kernel", None)
        request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
        # A program such as nbconvert takes no input, and may save the notebook as the cell ends.
        unattended = request.get("content", {}).get("allow_stdin") is False
        # A long run opens with its newest frame, and a thread sends the rest. Other hosts may drop
        # what a thread sends, so there the page asks for what it lacks.
        self._newest_only = controller.frame_count > MANY_FRAMES and not unattended
        controller.coming = self._newest_only and kernel is not None
        super().__init__(**traits)
        self._newest_only, controller.send = False, self._carry
        if controller.coming:
            threading.Thread(target=self._send_earlier_frames, daemon=True).start()
        # A layout that the user made may serve other widgets too.
        self._own_layout = None if self.layout is traits.get("layout") else self.layout
        release_on_rerun(self)

    def get_state(self, key: Any = None, drop_defaults: bool = False) -> Message:
        keys = [key] if isinstance(key, str) else key and list(key)
        state = self._controller.state(keys, newest_only=self._newest_only)
        others = [name for name in (self.keys if keys is None else keys) if name not in state]
        return state | super().get_state(others, drop_defaults)

    def set_state(self, sync_data: Message) -> None:
        others = {key: value for key, value in sync_data.items() if key not in self._announced}
        with ExitStack() as later:
            later.callback(super().set_state, others)
            later.callback(self._announce)
            self._controller.receive(sync_data)

    def notify_change(self, change: Bunch) -> None:
        """Call every observer of a field, even if one raises. The page has been told already."""
        name = change["name"]
        if name not in self._announced:
            super().notify_change(change)
            return
        if name == "selection":
            change = Bunch(change, new=change["new"].view(Announced))
        kinds = (self._trait_notifiers.get(each, {}) for each in (name, All))
        observers = [one for kind in kinds for at in ("change", All) for one in kind.get(at, ())]
        with ExitStack() as turns:
            turns.callback(_leader.reset, _leader.set(self if name == "epoch" else _leader.get()))
            for one in reversed(observers):
                named = isinstance(one, EventHandler) and one.name
                turns.callback(getattr(self, named) if named else one, change)

    def close(self) -> None:
        """Remove every view, and free what the page and the widget hold."""
        if self.comm is not None:
            self._controller.disconnect()
            super().close()
            self.__dict__.pop("_ipython_display_", None)  # ipywidgets 7 sets it to None.
            # ipywidgets leaves this one open.
            if self._own_layout is not None:
                self._own_layout.close()

    def _read(self, name: str) -> Any:
        return value_of(self._controller.view, name, self._controller.keys[name][0])

    def _write(self, name: str, value: Any) -> None:
        controller = self._controller
        if name == "epoch" and _leader.get() not in (None, self) and is_whole(value):
            # A linked run may be longer, and in training it is, until this one gets its update.
            value = min(int(value), controller.newest)
            if value == self.epoch:
                return
        try:
            controller.show(**{controller.keys[name][0]: value})
        except (TypeError, ValueError) as error:
            raise BadValue(str(error).replace("window must", f"{name} must")) from None
        self._announce()

    def _announce(self) -> None:
        """Tell the observers of each field that has changed. No lock is held while they run."""
        with ExitStack() as turns, self._controller.lock:
            for name, old in reversed(self._announced.items()):
                if not np.array_equal(old, new := self._read(name)):
                    self._announced[name] = new
                    change = Bunch(name=name, old=old, new=new, owner=self, type="change")
                    turns.callback(self.notify_change, change)

    def _hear(self, event: Event) -> None:
        """The run has changed, and the controller has heard of it."""
        if isinstance(event, Previewed):
            return
        loop = self._loop
        if loop is not None and loop.is_running() and not self._repeating:
            self._repeating = True
            repeat = weakref.WeakMethod(self._repeat_head)
            loop.call_soon_threadsafe(loop.call_later, _QUIET_SECONDS, _call_if_alive, repeat)
        with user_code():
            self._announce()

    def _repeat_head(self) -> None:
        """After the cell, repeat the run's length: the page then asks for what it lacks."""
        self._repeating = False
        self._controller.publish("_cursor", "_head")

    def _carry(self, state: Message, *, echo: bool = False) -> None:
        if not echo or getattr(protocol, "JUPYTER_WIDGETS_ECHO", False):
            plain, paths, buffers = protocol._remove_buffers(state)  # noqa: SLF001  It has no other.
            method = "echo_update" if echo else "update"
            self._send({"method": method, "state": plain, "buffer_paths": paths}, buffers=buffers)

    def _send_earlier_frames(self) -> None:
        try:
            while self._controller.coming:
                time.sleep(0.002)  # Lets another thread take the lock.
                self._controller.send_earlier_frames()
        except Exception as error:
            warn(f"Some frames of the run cannot be shown. {error}")

    def _handle_msg(self, msg: Message) -> None:
        try:
            super()._handle_msg(msg)
        finally:
            acknowledge(msg)
