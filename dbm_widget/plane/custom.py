"""The user's own projections and inverses."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse, to_numpy
from dbm_widget.core.process import user_code
from dbm_widget.data.forms import Form
from dbm_widget.data.samples import Samples
from dbm_widget.plane.features.basis import Basis
from dbm_widget.plane.inverses.base import DecodedInverse, InverseProjection
from dbm_widget.plane.space import Layout, Space

_METHODS = ("predict", "inverse_transform", "transform")


def read_points(points: Any, name: str, count: int | None = None) -> Array:
    """A finite (n, 2) float64 copy."""
    expected = f"{name} must be numbers of shape ({'n' if count is None else count}, 2)"
    try:
        array = np.array(to_numpy(points), np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{expected}; got {type(points).__name__}.") from None
    if array.ndim != 2 or array.shape[1] != 2 or count not in (None, len(array)):
        raise ValueError(f"{expected}, one (x, y) a row; got shape {array.shape}.")
    if not np.isfinite(array).all():
        row = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise ValueError(f"{expected}, all finite; row {row} is {array[row].tolist()}.")
    return array


def project_with(projection: Any, space: Space) -> Layout:
    """Fit a copy, so that a later fit cannot change this plane's inverse."""
    fitted = copy.deepcopy(projection)
    with user_code():
        points = fitted.fit_transform(space.vectors.copy())
    name = f"What {type(projection).__name__}.fit_transform returns"
    return Layout(read_points(points, name, len(space)), getattr(fitted, "inverse_transform", None))


def method_of(inverse: Any) -> Callable[[Array], Any] | None:
    """The way to call an inverse, if it has one."""
    found = [getattr(inverse, name) for name in _METHODS if hasattr(inverse, name)]
    return found[0] if found else inverse if callable(inverse) else None


@dataclass(frozen=True, eq=False)
class Checked:
    """The user's function from points to rows of ``width`` numbers."""

    function: Callable[[Array], Any]
    width: int

    def __call__(self, xy: Array) -> Array:
        with user_code():
            rows = np.array(to_numpy(self.function(np.array(xy, np.float64))), np.float64)
        if rows.size != len(xy) * self.width or len(rows) != len(xy):
            raise ValueError(
                f"The inverse returned shape {rows.shape} for {len(xy)} points. It must return "
                f"one row of {self.width} numbers a point."
            )
        if not np.isfinite(rows).all():
            raise ValueError(
                "The inverse returned NaN or an infinity. It must give a sample for every point "
                "of the unit square, also far from the data. Try inverse='exemplars'."
            )
        return rows.reshape(len(xy), self.width)


@dataclass(frozen=True, eq=False)
class CustomInverse:
    form: Form
    inverse: Checked

    def values(self, xy: Array, *, use_torch: bool = False) -> Array:
        return self.form.stats.restrict(self.inverse(xy).astype(self.form.precision, copy=False))


def invert_with(
    inverse: Any, points: Array, samples: Samples, rows: Array, basis: Basis, components: Array
) -> InverseProjection:
    """An object with ``fit`` learns the rows' values, or their components if they are sparse."""
    form, width = samples.form, len(samples.form.stats.low)
    learns = hasattr(inverse, "fit")
    reduced = learns and is_sparse(samples.data)
    if learns:
        inverse = copy.deepcopy(inverse)
        targets = components
        if not reduced:
            values = form.values(samples.take(rows))
            targets = np.where(np.isnan(values), np.nan_to_num(form.stats.centre), values)
        with user_code():
            inverse.fit(points.copy(), targets.astype(form.precision))
    function = method_of(inverse)
    assert function is not None  # The options were checked.
    if reduced:
        return DecodedInverse(form, basis, Checked(function, components.shape[1]))
    return CustomInverse(form, Checked(function, width))
