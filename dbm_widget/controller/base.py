"""The part of a controller that runs and sequences share.

Any thread may call a controller, also while another one trains. The rule is that ``lock`` guards
only the view and the state, and is never held while a model runs. So a request does not wait for
training, nor training for a request. A request reads the frames that are complete and the copies
of their models, and its answer names the revision that it was made for. Only a request that changes
the run waits, for the end of the frame that is being made.
"""

import operator
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from typing import Any, Protocol

from dbm_widget.confusion.series import Series
from dbm_widget.controller.feed import MANY_FRAMES, FrameFeed, frame_keys
from dbm_widget.controller.keys import keys_of, read_key, view_state
from dbm_widget.controller.requests import EMPTY, Message, Request, in_words
from dbm_widget.core.checks import is_whole
from dbm_widget.core.messages import counted
from dbm_widget.core.settings import kept_settings
from dbm_widget.run.store import RunStore
from dbm_widget.view.reading import read_view
from dbm_widget.view.view import View


class Sender(Protocol):
    """Sends a part of the state to every page. An echo repeats what one page said to the others."""

    def __call__(self, state: Message, *, echo: bool = False) -> None: ...


class Controller:
    """Holds a view, and keeps the page's state in step with it.

    A busy kernel hears of the page's changes late. So each change that the user's code makes to a
    key is counted as an *order*, the page says how many it had seen, and its change is void if
    there has been another since.

    Attributes
    ----------
    send : Sender or None
        The host sets it. It is called with the lock held, so that messages keep their order.
    keys : dict
        The view's keys, each with its fields.
    requests : dict
        By the key that asks.
    coming : bool
        Whether the host is still sending the earlier frames, so that the page need not ask.
    """

    def __init__(self, source: RunStore | Series, feed: FrameFeed) -> None:
        self.source, self.feed, self.keys = source, feed, keys_of(source)
        self.view = View(epoch=self.newest)
        self.lock = threading.RLock()
        self.send: Sender | None = None
        self.requests: dict[str, Request] = {}
        self.coming = False
        # The keys that are neither the view's nor the feed's, and those that the page may set too.
        self.values: Message = {}
        self._settings: tuple[str, ...] = ()
        self._orders: Counter[str] = Counter()
        self._serial = count()
        # The epoch that the user went back to, or None while the view follows the run.
        self._held: int | None = None

    @property
    def frame_count(self) -> int:
        return len(self.source if isinstance(self.source, Series) else self.source.run)

    @property
    def newest(self) -> int:
        return max(self.frame_count - 1, 0)

    def state(self, keys: Iterable[str] | None = None, *, newest_only: bool = False) -> Message:
        """Give the values of some keys, or of all. Keys that are not ours are passed over."""
        with self.lock:
            if keys is None:
                frames = frame_keys(range(len(self.feed.packets)))[-1 if newest_only else 0 :]
                keys = [*self.keys, *self.values, "_orders", "_scene", *frames, "_head"]
            keys = list(keys)
            state = view_state(self.view, {key: self.keys[key] for key in keys if key in self.keys})
            state |= {key: self.values[key] for key in keys if key in self.values}
            state |= self.feed.state(keys)
            if "epoch" in keys or "_cursor" in keys:
                state["_cursor"] = {"epoch": self.view.epoch, "moves": self._orders["epoch"]}
            orders = {key: number for key, number in self._orders.items() if key != "epoch"}
            if "_orders" in keys:
                state["_orders"] = orders
            if "_head" in keys:  # It is never the same twice, so that the page checks what it has.
                more = {"beats": next(self._serial), "orders": sum(orders.values())}
                state["_head"] = {**self.feed.head, **more, "coming": self.coming}
            return state

    def show(self, **fields: Any) -> None:
        """Change the view from the user's code. A bad value raises, and changes nothing."""
        with self.lock:
            if "epoch" in fields:
                self._move(fields.pop("epoch"))
            if fields:
                self.publish(*self._order(fields))

    def receive(self, message: Message) -> None:
        """Take the page's changes, and then answer each of its requests, whatever fails."""
        with ExitStack() as later:
            later.callback(self._after_receiving, message)
            for key in reversed([key for key in self.requests if key in message]):
                later.callback(self.answer, key, message[key])
            if "_missing" in message:
                later.callback(self._resend, message["_missing"])
            with self.lock:
                self._take_changes(message)

    def answer(self, key: str, asked: Message) -> None:
        """Handle a request. It always gets an answer, which has a ``reason`` if it failed."""
        request = self.requests[key]
        reply = asked | EMPTY | {"revision": self.feed.revision}
        try:
            with kept_settings():
                reply |= request.handle(asked)
        except BaseException as error:
            reply["reason"] = in_words(error)
            if not isinstance(error, Exception):
                raise
        finally:
            with self.lock:
                # An answer that equals the last one must still reach a page that lost it.
                self.publish(**{request.answer: reply | {"serial": next(self._serial)}})
                if not request.kept:
                    self.values[request.answer] = EMPTY

    def publish(self, *keys: str, **values: Any) -> None:
        """Set ``values``, and send them and ``keys`` in one message."""
        with self.lock:
            self.values |= values
            if self.send and (keys or values):
                self.send(self.state([*keys, *values]))

    def send_earlier_frames(self) -> None:
        """Send a few more of the frames that a long run opened without, newest first."""
        with self.lock:
            waiting, self.coming = self.feed.unsent(), False
            self.feed.state(keys := frame_keys(waiting[-MANY_FRAMES:]))
            self.coming = len(waiting) > MANY_FRAMES
            self.publish(*keys, "_head")

    def disconnect(self) -> None:
        """Send nothing more, and free the packets. The view still follows the run."""
        with self.lock:
            self.send, self.coming, self.feed.packets = None, False, []

    def _order(self, fields: Mapping[str, Any], **settings: Any) -> list[str]:
        """Overrule the page on some fields and settings, and name the keys to send."""
        self.view = read_view(self.source, self.view, fields)[0]
        self.values |= settings
        keys = [*(key for key, own in self.keys.items() if fields.keys() & own), *settings]
        self._orders.update(keys)
        return [*keys, "_orders"]

    def _take_changes(self, message: Message) -> None:
        if "_shown" in message and message["_shown"]["moves"] == self._orders["epoch"]:
            self._held = message["_shown"]["epoch"]
            self._follow()  # The page is not told: the user may have scrubbed on since.
        # The page's own epoch may be stale by now. `_shown` says what the user meant.
        keys = [key for key in (*self.keys, *self._settings) if key in message and key != "epoch"]
        taken, refused, stale = [], [], False
        for key in keys:
            # A link between two widgets in the page sets a key with no word of orders.
            if message.get(f"_seen_{key}", {}).get("orders", self._orders[key]) < self._orders[key]:
                stale = True
                continue
            refused.append(key)
            with suppress(TypeError, ValueError, LookupError, AttributeError):
                self._take(key, message[key])
                taken.append(refused.pop())
        if taken and self.send:
            self.send({key: message[key] for key in taken}, echo=True)
        self._orders.update(refused)
        self.publish(*refused, *["_orders", "_head"] * bool(refused), *["_head"] * stale)

    def _take(self, key: str, value: Any) -> None:
        if key in self._settings:
            self.values[key] = value
        else:
            self.view = read_view(self.source, self.view, read_key(self.keys[key], value))[0]

    def _after_receiving(self, message: Message) -> None:
        """Do any slow work that the page's changes call for."""

    def _resend(self, asked: Message) -> None:
        """Jupyter drops messages past its rate limit, and the page says what it has."""
        with self.lock:
            feed, seen = self.feed, asked.get("orders", {})
            frames = [index for index in asked["frames"] if index < len(feed.packets)]
            keys = [key for key, n in self._orders.items() if key != "epoch" and seen.get(key) != n]
            if asked["revision"] != feed.revision:
                frames = [*range(len(feed.packets))]
                keys += [key for key in self.values if key not in self._settings]
            keys += ["_scene"] * (asked["edition"] != feed.edition) + ["_orders"] * bool(keys)
            self.publish(*keys, *frame_keys(frames), "_head")

    def _follow(self) -> bool:
        """Bring the epoch on show up to date, and tell whether that changed it."""
        before = self.view.epoch
        epoch = self.newest if self._held is None else min(self._held, self.newest)
        self.view = replace(self.view, epoch=epoch)
        return epoch != before

    def _move(self, value: Any) -> None:
        if isinstance(value, str):
            value = read_view(self.source, self.view, {"epoch": value})[0].epoch
        if not is_whole(value):
            raise TypeError(f"epoch is a position in the run, a whole number; got {value!r}.")
        epoch, total = operator.index(value), self.frame_count
        if not -total <= epoch <= self.newest:
            fix = f"Use 0 to {total - 1}, or -1 for the newest." if total else "Call update first."
            frames = counted(total, "frame")
            raise ValueError(f"There is no epoch {epoch}: the run has {frames}. {fix}")
        epoch += total if epoch < 0 else 0
        self._held = None if epoch == self.newest else epoch
        self._orders["epoch"] += 1
        self._follow()
        self.publish("epoch")
