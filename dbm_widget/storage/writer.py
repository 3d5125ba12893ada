"""The one writer of a run file: it appends records, or replaces the file in one step.

A mounted drive may lack hard links, lasting inode numbers, ``chmod``, ``fsync`` and locks, and may
refuse to rename an open file. Each is used where it works, and none is needed.

Ctrl-C can strike between any two lines. So a write says first what the file will be, and
``recover`` then looks at the file to learn how far the write got.
"""

import errno
import os
import sys
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from io import FileIO
from pathlib import Path

from dbm_widget.storage.container import OPENING_SIZE, identity_in, opening

if sys.platform != "win32":
    import fcntl

_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)

# A file's identity and its length: while both stand, it holds what it held.
Stamp = tuple[bytes, int]
# Is told the stamp that the file will have, before the file changes.
Announce = Callable[[Stamp], None]


class Writer:
    """Holds a run file open and locked. The system drops the lock when the process dies.

    Attributes
    ----------
    stamp : Stamp or None
        That of the file's finished records, or None while this writer has no file.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stamp: Stamp | None = None
        # The stamp that an unfinished write was to give. With the length -1, it is to be undone.
        self._coming: Stamp | None = None
        self._draft = _spare_name(path, "draft")
        # Under "run" and "draft". A traceback can keep a local variable, and its lock, for good.
        self._files: dict[str, FileIO] = {}
        self._owner = os.getpid()
        # Such a drive may show a write to other machines only once the file is closed.
        self._mounted = False

    def take(self) -> None:
        """Lock the file that is there, if any, without changing it yet."""
        self.close()
        self.stamp = self._coming = None
        if not self.path.exists():
            return
        if not self.path.is_file():
            raise IsADirectoryError(
                f"{self.path} is not a file. Pass a file name, such as 'run.dbm'."
            )
        file = self._files["run"] = FileIO(self.path, "r+")
        # The other writer may have put a new file in this one's place just before letting go.
        if not _lock(file) or (stamp := _stamp_of(file)) != self._found():
            self.close()
            raise _busy(self.path)
        self.stamp = stamp

    def keep(self, stamp: Stamp) -> None:
        """Have `recover` drop what follows a stamp, such as a killed writer's unfinished record."""
        self.stamp, self._coming = stamp, (stamp[0], -1)

    def replace(self, records: Iterable[bytes], announce: Announce) -> None:
        """Write a whole file, which appears complete or not at all."""
        identity = uuid.uuid4().bytes
        parts = [opening(identity), *records]
        coming = identity, sum(map(len, parts))
        announce(coming)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self._coming = coming
        try:
            try:
                file = self._files["draft"] = FileIO(self._draft, "x+")
            except OSError as error:
                raise type(error)(error.errno, error.strerror, str(self.path)) from None
            _lock(file)
            self._write(file, 0, parts)
            self._publish()
            self.recover()
        except BaseException:
            with suppress(OSError):
                self.recover()
            raise
        self._check(coming)

    def append(self, records: Iterable[bytes], announce: Announce) -> None:
        """Add whole records. If the drive refuses them, the file is as it was."""
        before, parts = self.stamp, [*records]
        assert before is not None
        self._check(before)
        coming = before[0], before[1] + sum(map(len, parts))
        announce(coming)
        self._coming = coming
        try:
            self._write(self._files["run"], before[1], parts)
        except BaseException as error:
            if isinstance(error, OSError):  # The length may be right, and the bytes not stored.
                self.keep(before)
            with suppress(OSError):
                self.recover()
            raise
        self.stamp, self._coming = coming, None
        if self._mounted:
            with suppress(OSError):  # The records are written. The next check tries again.
                self._reopen()

    def recover(self) -> Stamp | None:
        """Finish or undo a write that was cut short, and return the stamp."""
        if self._coming is not None:
            found = self._found()
            if found == self._coming:
                self.stamp = found
                if "draft" in self._files:
                    self._release("run")
                    self._files["run"] = self._files.pop("draft")
            elif found and self.stamp and found[0] == self._coming[0] and found > self.stamp:
                self._hold()
                self._files["run"].truncate(self.stamp[1])
            self._drop_draft()
            self._coming = None
        if self.stamp and not self.path.exists():  # Someone has moved or deleted it.
            self.close()
            self.stamp = None
        return self.stamp

    def close(self) -> None:
        self._release("run")
        self._drop_draft()

    def _release(self, name: str) -> None:
        if name in self._files:
            # Forked data-loader workers share the lock: they must neither keep it nor drop it.
            if os.getpid() == self._owner:
                _unlock(self._files[name])
            self._files.pop(name).close()

    def _drop_draft(self) -> None:
        self._release("draft")
        if os.getpid() == self._owner:
            with suppress(OSError):
                self._draft.unlink()

    def _check(self, stamp: Stamp) -> None:
        """Notice a second writer even where the file system has no locks."""
        if self._found() != stamp:
            raise OSError(
                f"Another process has written to {self.path}, and a run has one writer. This "
                "recorder's frames are in memory: call save() with another path."
            )
        self._hold()

    def _hold(self) -> None:
        """Open the file again, unless the open one is certainly the one that the path names."""
        with suppress(OSError, ValueError, KeyError):
            if os.path.samestat(os.fstat(self._files["run"].fileno()), self.path.stat()):
                return
        self._mounted = True
        self._reopen()

    def _reopen(self) -> None:
        self._release("run")
        file = self._files["run"] = FileIO(self.path, "r+")
        if not _lock(file):
            self._release("run")
            raise _busy(self.path)
        self._found()  # This gives up a lock that would keep readers out.

    def _found(self) -> Stamp | None:
        """Read the stamp of whichever file is at the path."""
        try:
            return _stamp_at(self.path)
        except PermissionError:  # Over SMB, a lock keeps every reader out.
            for file in self._files.values():
                _unlock(file)
            return _stamp_at(self.path)

    def _write(self, file: FileIO, start: int, parts: list[bytes]) -> None:
        file.seek(start)
        for part in parts:
            rest = memoryview(part)
            while rest:
                rest = rest[file.write(rest) :]
        # Another machine sees nothing until this, and a full disk may show only now.
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise
            self._mounted = True

    def _publish(self) -> None:
        """Put the draft in the place of this writer's file. Without one, there must be none."""
        if self.stamp:
            with suppress(OSError):
                os.chmod(self._draft, self.path.stat().st_mode)
        if sys.platform != "win32" and not self._mounted:
            with suppress(OSError):
                # Unlike a rename, a link fails if the name is taken. Both keep the lock.
                (os.replace if self.stamp else os.link)(self._draft, self.path)
                return
        # Windows and SMB do not rename a file that is open.
        self._mounted = True
        self._release("draft")
        self._release("run")
        if self.stamp:
            _replace(self._draft, self.path)
        elif self.path.exists():
            raise _busy(self.path)
        else:
            os.rename(self._draft, self.path)


def _stamp_of(file: FileIO) -> Stamp:
    return identity_in(file.read(OPENING_SIZE)), file.seek(0, os.SEEK_END)


def _stamp_at(path: Path) -> Stamp | None:
    with suppress(FileNotFoundError), FileIO(path) as file:
        return _stamp_of(file)
    return None


def _spare_name(path: Path, kind: str) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}.dbm-{kind}")


def _replace(draft: Path, path: Path) -> None:
    try:
        os.replace(draft, path)
    except (PermissionError, FileExistsError):  # Plain SFTP does not rename onto a file.
        aside = _spare_name(path, "old")
        try:
            os.rename(path, aside)
            os.rename(draft, path)
            aside.unlink()
        except BaseException:
            if path.exists():
                aside.unlink(missing_ok=True)
            else:
                os.rename(aside, path)
            raise


def _busy(path: Path) -> OSError:
    return FileExistsError(
        f"Another recorder is writing {path}, and a run has one writer. Stop that job, or call "
        "close() on that recorder, or pass another path."
    )


def _lock(file: FileIO) -> bool:
    """False if someone else holds the lock. Some file systems have no locks, and allow it."""
    if sys.platform != "win32":
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _unlock(file: FileIO) -> None:
    if sys.platform != "win32" and not file.closed:
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_UN)
