"""Tell whether another thread may be training, and so relies on what the whole process shares."""

import sys
import sysconfig
import threading
from concurrent.futures import Future
from functools import cache
from types import FrameType

_WAITS = (threading.Thread.join.__code__, Future.result.__code__)


def trains_elsewhere() -> bool:
    """Whether another thread is running the user's own code, or code that uses NumPy or torch.

    The threads of a kernel, a progress bar or an idle pool do neither. A thread that is waiting
    for another one to finish does not count.
    """
    own = threading.get_ident()
    stacks = sys._current_frames()  # noqa: SLF001  Documented, despite its name.
    return any(_may_train(frame) for thread, frame in stacks.items() if thread != own)


def _may_train(frame: FrameType | None) -> bool:
    while frame is not None and frame.f_code not in _WAITS:
        scope = frame.f_globals
        computes = "np" in scope or "torch" in scope or not is_installed(frame.f_code.co_filename)
        if computes and not str(scope.get("__name__")).startswith("dbm_widget."):
            return True
        frame = frame.f_back
    return False


@cache
def is_installed(file: str) -> bool:
    """Whether a source file belongs to Python or to an installed library."""
    folders = (sysconfig.get_path("stdlib"), sysconfig.get_path("scripts"), "<frozen ")
    return file.startswith(folders) or "site-packages" in file or "dist-packages" in file
