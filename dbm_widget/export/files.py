"""Check where an export goes, and put it there whole or not at all."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dbm_widget.core.messages import suggestion
from dbm_widget.core.paths import read_path


def check_target(path: Any, suffixes: tuple[str, ...], *, has_run: bool = False) -> Path:
    file = read_path(path, "figure.png")
    suffix = file.suffix.lower()
    if suffix not in suffixes:
        hint = " To keep the run itself, call save()." * (has_run and suffix == ".dbm")
        raise ValueError(
            f"The suffix picks the format, and {file.name!r} has none of {', '.join(suffixes)}."
            + (hint or suggestion(suffix, suffixes))
        )
    if not file.parent.is_dir():
        raise FileNotFoundError(f"The folder {file.parent} does not exist. Create it first.")
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Pass a file name.")
    return file


@contextmanager
def draft_of(file: Path) -> Iterator[Path]:
    """An empty file with the suffix in lower case. If the block ends well, it becomes ``file``.

    As with a plain write, a link stays a link, and a file that is replaced keeps its permissions.
    """
    target = file.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}{file.suffix.lower()}")
    try:
        draft.touch()  # Now, so that a folder that takes no file is not found after a long movie.
        yield draft
        with open(draft, "rb+") as written:
            _sync(written.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except BaseException as error:
        with suppress(OSError):
            draft.unlink()
        # The user knows nothing of the draft, and a failed write names no file at all.
        if isinstance(error, OSError) and error.errno and error.filename in (None, str(draft)):
            raise type(error)(error.errno, error.strerror, str(file)) from None
        raise


def _sync(descriptor: int) -> None:
    """A network drive may say only now that it is full. Some drives cannot be asked at all."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise
