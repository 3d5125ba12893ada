"""New samples from the region that is brushed or selected."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbm_widget.core.checks import MAX_SAMPLES, MAX_VALUES, check_count
from dbm_widget.layers.region import points_inside, points_near
from dbm_widget.run.store import RunStore
from dbm_widget.view.view import View


def synthesize(
    store: RunStore, view: View, polygons: Sequence[ArrayLike], n: int, random_state: int | None
) -> Any:
    """Make samples from spots inside the polygons, or without any from near the selection."""
    plane, rng = store.plane, np.random.default_rng(random_state)
    width = len(plane.inverse.form.stats.low)
    count = check_count("n", n, 1, min(MAX_SAMPLES, MAX_VALUES // width))
    if polygons:
        return plane.inputs_at(points_inside([np.array(each) for each in polygons], count, rng))
    if not len(view.selection):
        raise ValueError(
            "Nothing is brushed. Draw a box or a lasso on the map, set w.selection, or pass "
            "region=(x0, y0, x1, y1)."
        )
    points = store.scene.points
    if store.run:
        points = store.run[view.epoch].homes if view.homes else store.run[view.epoch].points
    return plane.inputs_at(points_near(points[view.selection], count, rng))
