"""What all frames of a run share."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.data.classes import Classes
from dbm_widget.plane.axes import Axis


@dataclass(frozen=True, eq=False)
class Overlay:
    """Extra points, such as prototypes or support vectors. They settle in each frame as samples do.

    Attributes
    ----------
    points : ndarray of shape (m, 2)
        Their homes.
    moves : ndarray of shape (frames, m, 2), or None
        The coded moves in the frames that came before the overlay. A later frame holds its own.
    """

    name: str
    points: Array
    moves: Array | None = None

    @cached_property
    def key(self) -> str:
        """Names its moves in a frame, and tells it from an overlay that it replaced."""
        content = self.name.encode(errors="replace") + self.points.astype("<f8").tobytes()
        return f"overlay {hashlib.sha256(content).hexdigest()[:12]}"


@dataclass(frozen=True, eq=False)
class Scene:
    """The samples on their plane.

    Attributes
    ----------
    points : ndarray of shape (n, 2)
        The samples' homes. In the embedding space each frame has its own.
    truth : ndarray of shape (n,), or None without labels
        Indices into ``classes``, and -1 for an unlabelled sample.
    guide : None, "labels" or "model"
    axes : the x and the y axis if the plane is the data itself, else None
    space : "input" or "embedding"
    """

    points: Array
    truth: Array | None
    classes: Classes
    guide: str | None = None
    axes: tuple[Axis | None, Axis | None] | None = None
    overlays: tuple[Overlay, ...] = ()
    space: str = "input"

    def rows_of(self, overlay: Overlay) -> Array:
        """Find the sample whose home each of an overlay's points is, or -1 if it is no sample's."""
        homes, first = np.unique(self.points @ [1, 1j], return_index=True)
        wanted = overlay.points @ [1, 1j]
        match = np.minimum(np.searchsorted(homes, wanted), len(homes) - 1)
        return np.where(homes[match] == wanted, first[match], -1)
