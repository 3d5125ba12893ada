"""What defines a slice, and the slices that a run keeps. ``dbm_widget.slices`` makes them."""

import hashlib
import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dbm_widget.core.arrays import Array

# The planes, and the bytes of maps, that are kept without being recorded.
_MOST_PLANES, _BUDGET = 64, 64_000_000


@dataclass(frozen=True)
class SliceRequest:
    """The checked arguments of ``slice``. Features are given by their names."""

    row: int
    through: tuple[int, ...] | str | None = None
    features: tuple[str, ...] | str | None = None


@dataclass(frozen=True)
class SliceAxis:
    """A distance or a feature, with its values at the plane's coordinates 0 and 1.

    Attributes
    ----------
    counts : tuple of int
        How many samples lie in each of some equal parts of a feature's axis.
    columns : tuple of int
        The feature's columns.
    bands, lenders : tuple of str and tuple of int
        For a category, each level's name and a sample that has it. Band i spans i to i + 1.
    whole : bool
        Whether values are rounded to whole numbers.
    limits : (least, most) or None
        The values to which a number is clipped.
    gap : float or None
        If the sample lacks this feature, the value below which the axis stands for that gap.
    """

    name: str
    low: float
    high: float
    counts: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()
    bands: tuple[str, ...] = ()
    lenders: tuple[int, ...] = ()
    whole: bool = False
    limits: tuple[float, ...] | None = None
    gap: float | None = None

    @property
    def cells(self) -> int | None:
        """How many equal steps the axis has, unless it is continuous."""
        return round(self.high - self.low) if self.bands or self.whole else None


@dataclass(frozen=True, eq=False)
class SlicePlane:
    """A plane through the samples at ``rows``, which lie at ``points`` in the unit square.

    Attributes
    ----------
    kind : "samples", "boundary", "features" or "embedding"
    epoch : int
        The frame for which the plane was chosen.
    corners : ndarray of shape (3, 2), or None for two features
        The points of the three inputs that every spot is a weighted sum of. These are the rows, or
        for "boundary" the sample, the sample plus ``step``, and the other row.
    blended : ndarray of int, or None
        The columns that are summed. Any other takes the value that has the most weight.
    as_floats : bool
        Whether columns of integers are given to the model as floats. If not, they are rounded.
    standardised : bool
        Whether distances are in each column's spread, and not in the units of the samples.
    """

    request: SliceRequest
    kind: str
    epoch: int
    rows: Array
    points: Array
    axes: tuple[SliceAxis, ...]
    corners: Array | None = None
    blended: Array | None = None
    step: Array | None = None
    as_floats: bool = False
    standardised: bool = False

    @cached_property
    def key(self) -> str:
        """Tells this plane from any other."""
        arrays = (self.rows, self.points, self.blended, self.step)
        parts = [None if each is None else each.tolist() for each in arrays]
        text = repr((self.request, self.kind, self.axes, self.as_floats, parts))
        return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]

    def weights(self, xy: Array) -> Array:
        """Find each corner's weight at (m, 2) points. They sum to 1, and can be negative."""
        assert self.corners is not None
        others = (xy - self.corners[0]) @ np.linalg.inv(self.corners[1:] - self.corners[0])
        # Rounded, so that a corner has all of its own weight.
        return np.column_stack([1 - others.sum(axis=1), others]).round(12)


@dataclass(frozen=True, eq=False)
class SliceMap:
    """The packed map of the plane with this ``key``, at the position ``frame``."""

    key: str
    frame: int
    payload: bytes


SliceEntry = SlicePlane | SliceMap


class SliceLog:
    """The recorded slices, which go into the run's file, and those that were looked at lately.

    Attributes
    ----------
    entries : tuple
        Only ever added to. A plane comes before its maps.
    always : list
        The planes to record with each frame. A request waits there for a model to choose it.
    """

    def __init__(self) -> None:
        self.always: list[SlicePlane | SliceRequest] = []
        self._lock = threading.RLock()
        self.entries: tuple[SliceEntry, ...] = ()
        self.recorded: dict[str, SlicePlane] = {}
        self._recorded_maps: dict[tuple[str, int], bytes] = {}
        self._planes: dict[str, SlicePlane] = {}
        self._maps: dict[tuple[str, int], bytes] = {}

    def adopt(self, entries: tuple[SliceEntry, ...]) -> None:
        """Take on the slices of a file, in place of all others."""
        with self._lock:
            self.entries, self._planes, self._maps = entries, {}, {}
            self.recorded = {each.key: each for each in entries if isinstance(each, SlicePlane)}
            maps = (each for each in entries if isinstance(each, SliceMap))
            self._recorded_maps = {(each.key, each.frame): each.payload for each in maps}

    def plane(self, key: str) -> SlicePlane | None:
        return self.recorded.get(key) or self._planes.get(key)

    def payload(self, key: str, frame: int) -> bytes | None:
        return self._recorded_maps.get((key, frame)) or self._maps.get((key, frame))

    def remember(self, plane: SlicePlane) -> SlicePlane:
        """Keep a plane for a while, and give the one object that stands for it."""
        with self._lock:
            self._planes[plane.key] = self._planes.pop(plane.key, plane)
            if len(self._planes) > _MOST_PLANES:
                del self._planes[next(iter(self._planes))]
            return self.recorded.get(plane.key) or self._planes[plane.key]

    def cache(self, key: str, frame: int, payload: bytes) -> None:
        with self._lock:
            self._maps[key, frame] = payload
            while sum(map(len, self._maps.values())) > _BUDGET:
                del self._maps[next(iter(self._maps))]

    def record(self, plane: SlicePlane, frame: int, payload: bytes) -> None:
        with self._lock:
            new: list[SliceEntry] = [plane] * (plane.key not in self.recorded)
            if (plane.key, frame) not in self._recorded_maps:
                self.entries += (*new, SliceMap(plane.key, frame, payload))
                self.recorded = {plane.key: plane} | self.recorded
                self._recorded_maps[plane.key, frame] = payload
