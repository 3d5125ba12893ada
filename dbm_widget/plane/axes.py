"""With one or two numeric features, the plane is the data itself."""

from dataclasses import dataclass

import numpy as np

from dbm_widget.inputs.arrays import Array
from dbm_widget.inputs.forms import Form

_MARGIN = 0.05
_GOLDEN = (5**0.5 - 1) / 2
_INTEGER_TOPS = (1, 2**7 - 1, 2**8 - 1, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1, 2**63 - 1024)


@dataclass(frozen=True)
class Axis:
    """A feature, with its values at the plane's coordinates 0 and 1."""

    name: str
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class AxesSynthesis:
    """A point's coordinates are its values, also beyond the data's range."""

    form: Form
    axes: tuple[Axis, ...]

    def values(self, xy: Array, *, use_torch: bool = False) -> Array:
        low, high = np.array([(axis.low, axis.high) for axis in self.axes]).T
        numbers = self.form.numbers
        values = numbers.round(low + xy[:, : len(low)] * (high - low))
        for column in np.flatnonzero(numbers.whole):
            limits = _integer_limits(numbers.low[column], numbers.high[column])
            values[:, column] = np.clip(values[:, column], *limits)
        return values.astype(self.form.precision, copy=False)

    def place(self, values: Array) -> Array:
        """Points for (n, 1 or 2) values. A missing value lies at its feature's mean."""
        low, high = np.array([(axis.low, axis.high) for axis in self.axes]).T
        values = values.astype(np.float64)
        points = (np.where(np.isnan(values), self.form.numbers.centre, values) - low) / (high - low)
        if len(self.axes) == 2:
            return np.nan_to_num(points, nan=0.5)
        # Multiples of the golden ratio spread any run of rows evenly.
        jitter = 0.2 + 0.6 * ((0.5 + _GOLDEN * np.arange(len(points))) % 1)
        return np.column_stack([np.nan_to_num(points, nan=0.5), jitter])


def fit_axes(form: Form, names: tuple[str, ...]) -> AxesSynthesis:
    axes = []
    lows, highs = np.nan_to_num(form.numbers.low), np.nan_to_num(form.numbers.high)
    for name, low, high in zip(names, lows.tolist(), highs.tolist(), strict=True):
        margin = _MARGIN * (high - low) or max(0.5, _MARGIN * abs(low))
        axes.append(Axis(name, low - margin, high + margin))
    return AxesSynthesis(form, tuple(axes))


def _integer_limits(low: float, high: float) -> tuple[float, float]:
    """The range of the narrowest type that the column could have, so that no cast wraps round."""
    top = next((top for top in _INTEGER_TOPS if top >= max(high, -low - 1)), high)
    if low >= 0:
        return 0.0, float(top)
    signed = next((t for t in _INTEGER_TOPS[1::2] if t >= max(high, -low - 1)), high)
    return -float(signed) - 1, float(signed)
