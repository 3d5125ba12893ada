"""Ways to fill a map. A strategy is a function from a canvas to its labels and confidence."""

from collections.abc import Callable
from functools import partial

from dbm_widget.maps.canvas import Canvas, Picture
from dbm_widget.maps.strategies.adaptive import adaptive
from dbm_widget.maps.strategies.exact import exact
from dbm_widget.maps.strategies.sampling import confidence_interpolated, confidence_nearest
from dbm_widget.maps.strategies.splitting import binary_split, confidence_split

STRATEGIES: dict[str, Callable[[Canvas], Picture]] = {
    "adaptive": adaptive,
    "exact": exact,
    "binary_split": binary_split,
    "confidence_split": confidence_split,
    "confidence_nearest": confidence_nearest,
    "confidence_bilinear": partial(confidence_interpolated, order=2),
    "confidence_bicubic": partial(confidence_interpolated, order=4),
}
