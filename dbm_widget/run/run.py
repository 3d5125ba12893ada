"""The frames of a run, as users see them."""

from collections import deque
from collections.abc import Sequence
from typing import Any, overload

from dbm_widget.core.checks import check_epoch
from dbm_widget.core.messages import counted, excerpt, suggestion
from dbm_widget.run.frame import Frame
from dbm_widget.run.packed import PackedFrame

# A frame's position or its label. None stands for the frame on show.
Epoch = int | str | None


class Run(Sequence[Frame]):
    """The frames so far, oldest first. It grows as the recorder that owns it is updated.

    Frames are stored compressed, and each is decompressed when it is read.
    """

    def __init__(self, frames: list[PackedFrame]) -> None:
        self._frames = frames
        self._recent: deque[Frame] = deque(maxlen=4)

    def __len__(self) -> int:
        return len(self._frames)

    @overload
    def __getitem__(self, index: int) -> Frame: ...

    @overload
    def __getitem__(self, index: slice) -> "Run": ...

    def __getitem__(self, index: int | slice) -> "Frame | Run":
        if isinstance(index, slice):
            return Run(self._frames[index])
        frame = self._frames[position_in(self, index)].frame()
        self._recent.append(frame)
        return frame

    def _labels(self) -> list[str | None]:
        return [packed.details().label for packed in self._frames]

    def __repr__(self) -> str:
        return f"<Run of {counted(len(self), 'frame')}>"


def position_in(run: Run, epoch: Any, name: str = "epoch") -> int:
    """Check a position in a run, and count it from the start. A label names its newest frame."""
    labels = run._labels() if isinstance(epoch, str) else []  # noqa: SLF001  The run's own inside.
    if known := [*dict.fromkeys(filter(None, labels))]:
        if epoch not in known:
            raise ValueError(
                f"No frame has the label {epoch[:60]!r}. Pass a position as {name}, or one of "
                f"{excerpt(known)}.{suggestion(epoch, known)}"
            )
        return len(labels) - 1 - labels[::-1].index(epoch)
    index = check_epoch(name, epoch)
    if not -len(run) <= index < len(run):
        fix = "" if run else " Call update(model) to add one."
        raise IndexError(f"There is no frame {index}: the run has {len(run)}.{fix}")
    return index % len(run)
