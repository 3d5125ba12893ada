"""Carry frames from a forked training process to the run in its parent.

In a notebook, Lightning and Accelerate fork one process a device. Each gets a copy of the recorder
that no page and no variable of the user's can see. So rank 0 sends its model, or its outputs, over
a private socket, and waits while the parent makes the frame.
"""

import os
import pickle
import threading
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Connection, Listener
from typing import Any
from weakref import WeakValueDictionary

from dbm_widget.core.settings import release_openmp_threads
from dbm_widget.models.isolation.distributed import has_group, is_secondary
from dbm_widget.recording.reader import ModelReader

_recordings: WeakValueDictionary[int, Any] = WeakValueDictionary()
# By process id: where that process listens, and the secret that only its children know.
_addresses: dict[int, tuple[Any, bytes]] = {}


class Relay:
    """A recording's way back to the process that made it."""

    def __init__(self, recording: Any) -> None:
        self._key, self._pid = id(recording), os.getpid()
        self._space: str | None = None
        _recordings[self._key] = recording

    @property
    def forked(self) -> bool:
        return os.getpid() != self._pid

    @property
    def active(self) -> bool:
        return self.forked and self._pid in _addresses and not is_secondary()

    def call(self, method: str, reader: ModelReader, model: Any, *arguments: Any) -> Any:
        """Call a method of the parent's recording, with a model that can travel."""
        self._space = self._space or _recordings[self._key].store.scene.space
        request = self._key, method, (reader.portable(model, self._space), *arguments)
        address, secret = _addresses[self._pid]
        with Client(address, authkey=secret) as connection:
            _send(connection, request)
            error, result, self._space = pickle.loads(connection.recv_bytes())
        if error is not None:
            raise error
        return result


def _send(connection: Connection, value: Any) -> None:
    try:
        data = pickle.dumps(value)  # A fork has the same classes, so their names will do.
    except (pickle.PicklingError, AttributeError, TypeError):
        import cloudpickle

        data = cloudpickle.dumps(value)
    connection.send_bytes(data)


def _answer(connection: Connection) -> None:
    with suppress(OSError, EOFError), connection:  # The child may be killed at any time.
        data = connection.recv_bytes()
        try:
            key, method, arguments = pickle.loads(data)
            recording = _recordings[key]
            result = getattr(recording, method)(*arguments)
            _send(connection, (None, result, recording.store.scene.space))
        except Exception as error:
            _send(connection, (error, None, None))


def _serve(listener: Listener) -> None:
    while True:
        try:
            connection = listener.accept()
        except (EOFError, ConnectionError, AuthenticationError):
            continue
        except OSError:
            return
        # A thread that has made a frame counts as training for as long as it lives.
        threading.Thread(target=_answer, args=(connection,), daemon=True).start()


def _before_fork() -> None:
    # The launchers set this variable first. A rank that forks is starting its data loaders.
    if not _recordings or "MASTER_PORT" not in os.environ or has_group():
        return
    release_openmp_threads()
    if os.getpid() not in _addresses:
        with suppress(OSError):
            secret = os.urandom(32)
            listener = Listener(family="AF_UNIX", authkey=secret)
            threading.Thread(target=_serve, args=(listener,), name="dbm-relay", daemon=True).start()
            _addresses[os.getpid()] = listener.address, secret


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork)
