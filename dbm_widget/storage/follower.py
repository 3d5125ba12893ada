"""Load a run file, and keep up with a job that is still writing it."""

import threading
import time
import weakref
from typing import Any

from dbm_widget.core.messages import warn_only
from dbm_widget.run.events import Stalled
from dbm_widget.run.store import RunStore
from dbm_widget.storage.container import as_path
from dbm_widget.storage.reader import Reader

# Network file systems tell no one of changes, so the file is looked at every so many seconds.
_INTERVAL = 0.5
# They also have short lapses, which are not worth a warning.
_LAPSES = 6


class Follower:
    """Fills a new ``store`` from a file. ``stamp`` says which file it has read, and how far."""

    def __init__(self, path: Any) -> None:
        self.reader, self.store = Reader(as_path(path)), RunStore()
        self.stamp, self.closed = (b"", 0), False
        self.catch_up()

    def catch_up(self) -> None:
        contents, stamp = self.reader.read(), (self.reader.identity, self.reader.end)
        if stamp != self.stamp and not self.closed:
            self.store.adopt(contents)
            self.stamp = stamp
            self.store.notify()

    def watch(self) -> None:
        """Catch up in a thread, until this is closed or collected."""
        arguments = (weakref.ref(self),)
        threading.Thread(target=_watch, args=arguments, name="dbm-follow", daemon=True).start()


def _watch(reference: weakref.ref[Follower]) -> None:
    """A failure leaves what is shown in place."""
    failures = 0
    while True:
        time.sleep(_INTERVAL)
        follower = reference()
        if follower is None or follower.closed:
            return
        try:
            follower.catch_up()
        except Exception as error:
            failures += 1
            if failures == _LAPSES:
                gone = f"There is no run file at {follower.reader.path}: it was moved or deleted."
                cause = gone if isinstance(error, FileNotFoundError) else error
                reason = f"The run cannot be followed for now, and is still being watched. {cause}"
                follower.store.notify(Stalled(reason))
                warn_only(reason)
        else:
            if failures >= _LAPSES:
                follower.store.notify(Stalled(None))
            failures = 0
        del follower
