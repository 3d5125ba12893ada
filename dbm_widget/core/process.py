"""Call the user's code, and leave the random state that the whole process shares as it was."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from dbm_widget.core.settings import owns_process, suspend_baseline
from dbm_widget.core.undo import Undo


@contextmanager
def user_code() -> Iterator[None]:
    """Guard a call of a model, a data set or any other code of the user's.

    What it imports or sets stays, as it would after their own call. The global generators are put
    back, and ``torch.compile`` is held off, unless another thread may be training. Our own code
    needs no such guard, since it draws from generators of its own.
    """
    with Undo() as undo:
        suspend_baseline(undo)
        if owns_process():
            _keep_random_state(undo)
            _hold_off_compiler(undo)
        yield


def _keep_random_state(undo: Undo) -> None:
    undo.keep(random.getstate, random.setstate)
    undo.add(np.random.set_state, np.random.get_state(legacy=False))
    if torch := sys.modules.get("torch"):
        undo.add(torch.set_rng_state, torch.get_rng_state())
        for device in (torch.cuda, getattr(torch, "xpu", None)):
            if device is not None and device.is_initialized():
                undo.add(device.set_rng_state_all, device.get_rng_state_all())
        if torch.backends.mps.is_available():
            undo.add(torch.mps.set_rng_state, torch.mps.get_rng_state())


def _hold_off_compiler(undo: Undo) -> None:
    """Run whatever ``torch.compile`` has wrapped as it was written.

    Each new batch size or mode would be compiled, and count towards a limit past which the user's
    own next step fails. torch has one such switch for all threads, since version 2.6.
    """
    frames = sys.modules.get("torch._dynamo.eval_frame")
    # torch has no public way to read the stance, and an interrupt could lose the one before.
    before = getattr(frames, "_stance", None)
    switch = getattr(sys.modules.get("torch.compiler"), "set_stance", None)
    if switch is not None and before is not None and before.stance != "force_eager":
        undo.add(setattr, frames, "_stance", before)
        with suppress(RuntimeError):  # The caller is itself being compiled.
            switch("force_eager")
