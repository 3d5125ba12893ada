"""Keep a file in step with a run, and never overwrite a run by accident."""

import gc
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from dbm_widget.core.paths import MOVIES, PAGES, STILLS
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.run.store import Contents
from dbm_widget.storage.container import VERSION, as_path
from dbm_widget.storage.contents import records
from dbm_widget.storage.reader import Reader
from dbm_widget.storage.writer import Stamp, Writer

__all__ = ["Journal", "Stamp", "choose", "run_path", "save"]


class Journal:
    """The file that a recorder writes as it goes."""

    def __init__(self, path: Path, *, resume: bool, overwrite: bool) -> None:
        self.path = path
        self._claimed = self._closed = False
        self._resume, self._overwrite = resume, overwrite
        self._writer = Writer(path)
        self._finalizer = weakref.finalize(self, self._writer.close)
        # What the file holds if it has a stamp. After Ctrl-C, only the file knows which it has.
        self._holds: dict[Stamp | None, Contents] = {}
        # The stamp of a file in an older format.
        self._outdated: Stamp | None = None
        # What the last write was given, until it is known to be done.
        self._unwritten: Contents | None = None

    def claim(self, resume: Callable[[Contents], FittedPlane]) -> bool:
        """Lock any file that is there, changing nothing yet. True if ``resume`` took its run.

        ``resume`` returns the object that stands for the file's plane from now on.
        """
        if self._claimed or self._closed:
            return False
        try:
            taken = _take(self._writer)
            if taken and self._resume:
                reader = Reader(self.path)
                earlier = reader.read()
                stamp = reader.identity, reader.end
                self._holds[stamp] = replace(earlier, plane=resume(earlier))
                self._outdated = stamp if reader.version < VERSION else None
                self._writer.keep(stamp)
            elif taken and not self._overwrite:
                raise FileExistsError(
                    f"{self.path} exists. Pass resume=True to add to that run, overwrite=True to "
                    "replace it, or another path."
                )
        except BaseException:
            self._writer.close()
            raise
        self._claimed = True
        return taken and self._resume

    def is_writing(self, path: Path | None = None) -> bool:
        return self._claimed and not self._closed and path in (None, self.path)

    def check_open(self) -> None:
        if self._closed:
            raise ValueError(
                f"This recorder has closed {self.path}. To add frames, make a new one with "
                "resume=True."
            )

    def write(self, now: Contents) -> None:
        """Add what the file lacks. After a failure or an interrupt, the next call catches up."""
        if self._unwritten and self._unwritten.plane is now.plane:
            now = replace(now, layers=(*self._unwritten.layers, *now.layers))
        self._unwritten, written = now, None
        try:
            stamp = self._writer.recover()
            written = self._holds.get(stamp)

            def announce(coming: Stamp) -> None:
                before = {stamp: written} if written else {}
                self._holds = {**before, coming: replace(now, layers=())}

            if written is None:
                self._writer.replace(records(now), announce)
            elif stamp == self._outdated:
                # A file of an older format is replaced in one step, with all that it holds.
                whole = replace(now, layers=(*written.layers, *now.layers))
                self._writer.replace(records(whole), announce)
            else:
                self._writer.append(records(now, written), announce)
        except OSError as error:
            if written is None or error.errno is None:
                raise
            failure = OSError(
                f"{self.path} could not be written ({error.strerror}). The file safely holds "
                f"{len(written.frames):,} of {len(now.frames):,} frames, and all are in "
                "memory. Make room and the next update catches up, or call save() with another "
                "path."
            )
            failure.errno = error.errno
            raise failure from error
        self._unwritten = None

    def close(self, contents: Callable[[], Contents]) -> None:
        """Let go of the file, after adding any frames that an interrupt has kept out of it."""
        try:
            written = self._holds.get(self._writer.stamp) if self.is_writing() else None
            if written and len((now := contents()).frames) > len(written.frames):
                with suppress(OSError):  # The update that first met it has raised it.
                    self.write(now)
        finally:
            self._closed = True
            self._writer.close()
            self._finalizer.detach()


def run_path(path: Any) -> Path:
    """Where to write a run. Any suffix will do but those that promise a picture or a page."""
    file = as_path(path)
    if file.suffix.lower() in (*STILLS, ".jpg", *MOVIES, *PAGES):
        raise ValueError(
            f"{file.name!r} would be a run file under a misleading name. For a picture, a movie or "
            "a page, call export(); for the run itself, use a name such as 'run.dbm'."
        )
    return file


def choose(path: Any, *, resume: bool, overwrite: bool) -> Journal | None:
    if resume and overwrite:
        raise ValueError("resume=True keeps a run and overwrite=True replaces it. Pass only one.")
    if path is None and (resume or overwrite):
        raise ValueError("resume and overwrite apply to a file. Pass path='run.dbm' as well.")
    return None if path is None else Journal(run_path(path), resume=resume, overwrite=overwrite)


def save(path: Path, contents: Contents, *, overwrite: bool, known: set[Stamp]) -> None:
    """Write a whole run. A file that is there must have a ``known`` stamp, which this adds to."""
    writer = Writer(path)
    try:
        if _take(writer) and not overwrite and writer.stamp not in known:
            raise FileExistsError(
                f"{path} exists, and holds something other than an earlier save of this run. Pass "
                "overwrite=True to replace it, or another path."
            )
        writer.replace(records(contents), known.add)
        writer.close()
    except BaseException:  # Not "finally", which Ctrl-C could cut short with the lock still held.
        writer.close()
        raise


def _take(writer: Writer) -> bool:
    """Lock the writer's file, and tell whether there is one that holds anything."""
    try:
        writer.take()
    except FileExistsError:
        # The lock may belong to a recorder of this process that nothing refers to any more.
        gc.collect()
        writer.take()
    return writer.stamp is not None and writer.stamp[1] > 0
