"""A fitted plane, as the rest of the package uses it. ``Plane`` is its public face."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, frozen, is_dataframe, slices
from dbm_widget.core.types import Batch
from dbm_widget.data.forms import Form
from dbm_widget.data.labels import Labels
from dbm_widget.data.samples import Samples, batch_rows, read_data
from dbm_widget.models.classifier import Classifier
from dbm_widget.plane.axes import AxesInverse, Axis
from dbm_widget.plane.features.row_keys import row_keys
from dbm_widget.plane.inverses.base import InverseProjection
from dbm_widget.plane.options import Options
from dbm_widget.plane.placement.anchors import Anchors, place


@dataclass(frozen=True, eq=False)
class FittedPlane:
    """A layout of samples and its inverse projection.

    ``points`` (n, 2) and ``keys`` (n,) cover every row. Real axes need no anchors or keys. A plane
    that was loaded from a file has no ``samples`` and no ``labels``, but may have the
    neighbourhood hit that they gave, as ``saved_hit``.
    """

    points: Array
    guide: str | None
    inverse: InverseProjection
    options: Options
    samples: Samples | None = None
    labels: Labels | None = None
    anchors: Anchors | None = None
    keys: Array | None = None
    saved_hit: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        frozen(self.points)

    @property
    def axes(self) -> tuple[Axis | None, Axis | None] | None:
        """The x and the y axis if the plane is the data itself."""
        if not isinstance(self.inverse, AxesInverse):
            return None
        axes = self.inverse.axes
        return axes[0], axes[1] if len(axes) == 2 else None

    def place(self, X: Batch, classifier: Classifier | None = None) -> Array:
        """Place samples. If a model guided the layout, ``classifier`` guides new samples too."""
        if X is self.samples and X is not None:
            return self.points.copy()
        form = self.inverse.form
        # Read afresh, a few rows of a lone category column would be taken for raw text.
        lone_category = is_dataframe(X) and form.shape == (1,) and form.axis_names is None
        samples = Samples(form.conform(X if lone_category else read_data(X)[0].data), form)
        if isinstance(self.inverse, AxesInverse):
            return self.inverse.place(form.values(samples.data))
        assert self.anchors is not None
        assert self.keys is not None
        keys = row_keys(samples)
        if np.array_equal(keys, self.keys):
            return self.points.copy()
        known, first = np.unique(self.keys, return_index=True)
        match = np.minimum(np.searchsorted(known, keys), len(known) - 1)
        points = self.points[first[match]]
        new = np.flatnonzero(known[match] != keys)
        guiding = classifier if self.guide == "model" else None
        points[new] = place(self.anchors, samples, new, classifier=guiding)
        return points

    def inputs_at(self, points: Array) -> Any:
        """Make the inputs that (m, 2) points stand for, in the form of the samples."""
        form = self.inverse.form
        if not len(points):
            return form.build(np.empty((0, len(form.stats.low)), form.precision))
        chunks = slices(len(points), batch_rows(form))
        parts = [form.build(self.inverse.values(points[chunk])) for chunk in chunks]
        return parts[0] if len(parts) == 1 else form.join(parts)


class NoInverse:
    """The inverse of a plane in the embedding space, whose spots stand for no inputs."""

    @property
    def form(self) -> Form:
        raise self._refusal()

    def values(self, xy: Array, *, use_torch: bool = False) -> Array:
        raise self._refusal()

    def _refusal(self) -> ValueError:
        return ValueError(
            "This run is in the embedding space. Each frame has a layout of its own, and a spot "
            "stands for a blend of embeddings, so no input can be made or placed there. For "
            "that, use space='input'; to mark samples of X, select them."
        )


def embedding_plane(count: int, options: Options) -> FittedPlane:
    """Make the plane of a run in the embedding space. Its points serve until the first layout."""
    turns = np.arange(count) + 0.5
    spiral = 0.45 * np.sqrt(turns / count) * np.exp(1j * np.pi * (1 + 5**0.5) * turns)
    return FittedPlane(
        0.5 + np.column_stack([spiral.real, spiral.imag]), None, NoInverse(), options
    )
