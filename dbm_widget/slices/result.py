"""The slice that users get."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.core.settings import kept_settings
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.plane.custom import read_points
from dbm_widget.run.slices import SlicePlane
from dbm_widget.run.store import RunStore
from dbm_widget.slices.inverse import SliceInverse
from dbm_widget.slices.slicer import Slicer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Slice:
    """A flat plane through real samples, with a model's own answer at each pixel.

    Attributes
    ----------
    map : DecisionMap
    rows : ndarray of shape (m,)
        The samples that the plane passes through, with the one that was asked about first.
    points : ndarray of shape (m, 2)
        Their places in the unit square.
    """

    map: DecisionMap
    rows: Array
    points: Array
    _plane: SlicePlane = field(repr=False)
    _store: RunStore = field(repr=False)
    _index: int = field(repr=False)
    _draw: Callable[..., "Figure"] = field(repr=False)

    @kept_settings()
    def inverse_transform(self, xy: ArrayLike) -> Any:
        """Make the inputs that points stand for, in the form of ``X``, or else their embeddings.

        Parameters
        ----------
        xy : array-like of shape (m, 2)
            Points of the plane.
        """
        plane, store, points = self._plane, self._store, read_points(xy, "xy")
        if plane.kind == "embedding":
            return plane.weights(points) @ Slicer(store).embeddings(self._index)[plane.rows]
        if store.samples is None:
            raise ValueError(
                "A run file holds a slice's maps, and not the samples that its inputs are made of. "
                "Pass X and the model to a new widget or recorder."
            )
        return SliceInverse(plane, store.samples).inputs(points)

    def figure(self, **options: Any) -> "Figure":
        """Draw the slice, as a matplotlib figure that is not registered with pyplot.

        Parameters
        ----------
        **options
            As in `Recorder.export`, such as ``theme``, ``title``, ``window`` and ``epochs``.
        """
        return self._draw(**options)

    def __repr__(self) -> str:
        axes = " and ".join(repr(axis.name) for axis in self._plane.axes)
        rows = ", ".join(map(str, self.rows))
        along = f" along {axes}" * (self._plane.kind == "features")
        return f"<Slice through row{'s' * (len(self.rows) > 1)} {rows}{along}>"


def make_slice(
    store: RunStore,
    plane: SlicePlane,
    index: int,
    threshold: float | None,
    draw: Callable[..., "Figure"],
) -> Slice:
    rows, points = (frozen(np.array(each)) for each in (plane.rows, plane.points))
    return Slice(
        Slicer(store).map(plane, index, threshold), rows, points, plane, store, index, draw
    )


def plane_of(made: Slice, store: RunStore) -> SlicePlane:
    if made._store is not store:  # noqa: SLF001
        raise ValueError("This slice is of another run. Call slice(row) on this one.")
    return made._plane  # noqa: SLF001  The public class's own inside.
