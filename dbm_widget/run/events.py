"""What a ``RunStore`` tells its listeners."""

from dataclasses import dataclass

from dbm_widget.maps.decision import DecisionMap


@dataclass(frozen=True)
class FramesAdded:
    """The frames from the position ``first`` on are new."""

    first: int


@dataclass(frozen=True)
class SceneChanged:
    """The overlays differ, and the frames still hold."""


@dataclass(frozen=True)
class FramesReplaced:
    """Any frame may differ: there is a new layout, a new class, or a new run in a followed file."""

    other_samples: bool


@dataclass(frozen=True)
class Previewed:
    """A coarse map of the frame that is being computed. None says that it is done, or failed."""

    map: DecisionMap | None


@dataclass(frozen=True)
class Stalled:
    """Why a followed file cannot be read. None says that it can be again."""

    reason: str | None


Event = FramesAdded | SceneChanged | FramesReplaced | Previewed | Stalled
