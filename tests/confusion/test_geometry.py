"""The star and the gear against Luque et al. (2021): Table 1, Table 3 and the drawn area."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.metrics import accuracy_score, recall_score

from dbm_widget import Confusion
from dbm_widget.confusion.geometry import SCALES, radius, rings, round_limit

# Luque, Mazzoleni, Carrasco and Ferramosca (2021), Table 1.
TABLE_1 = [
    [700, 1, 9, 12, 0, 214, 20, 20, 3, 1],
    [1, 995, 4, 15, 0, 1, 8, 2, 108, 1],
    [67, 184, 468, 38, 10, 52, 14, 152, 38, 9],
    [102, 42, 20, 674, 1, 76, 6, 43, 41, 5],
    [1, 0, 0, 7, 652, 10, 40, 50, 48, 174],
    [65, 13, 16, 47, 18, 608, 38, 15, 63, 9],
    [27, 0, 1, 1, 1, 104, 742, 29, 28, 25],
    [1, 25, 24, 13, 31, 1, 6, 880, 5, 42],
    [7, 52, 7, 24, 11, 95, 32, 11, 701, 34],
    [5, 1, 0, 18, 156, 17, 15, 127, 34, 636],
]

quick = settings(max_examples=40)
matrices = (
    st.integers(2, 8)
    .flatmap(lambda size: arrays(np.int64, (size, size), elements=st.integers(0, 40)))
    .filter(np.any)
)


def test_table_1():
    confusion = Confusion(TABLE_1)
    assert confusion.accuracy == pytest.approx(0.7056, abs=1e-12)
    for balanced, ratio in ((False, 0.0327111), (True, 0.0329120)):
        star, gear = confusion.star(balanced), confusion.gear(balanced)
        assert star.internal_area_ratio == pytest.approx(ratio, abs=5e-8)
        assert star.external_area_ratio == pytest.approx(1 - ratio, abs=5e-8)
        assert gear.internal_area_ratio == pytest.approx(1 - ratio, abs=5e-8)
        assert gear.external_area_ratio == pytest.approx(ratio, abs=5e-8)


@quick
@given(matrices)
def test_table_3_with_scikit_learns_metrics(matrix):
    size = len(matrix)
    true, predicted = np.divmod(np.repeat(np.arange(size * size), matrix.ravel()), size)
    metrics = {
        True: recall_score(true, predicted, labels=np.unique(true), average="macro"),
        False: accuracy_score(true, predicted),
    }
    for balanced, hits in metrics.items():
        star, gear = Confusion(matrix).star(balanced), Confusion(matrix).gear(balanced)
        small = pytest.approx((1 - hits) / (size - 1), abs=1e-12)
        large = pytest.approx((size - 2 + hits) / (size - 1), abs=1e-12)
        assert (star.internal_area_ratio, star.external_area_ratio) == (small, large)
        assert (gear.internal_area_ratio, gear.external_area_ratio) == (large, small)


@quick
@given(matrices, st.booleans(), st.sampled_from(["star", "gear"]))
def test_on_the_area_scale_the_polygon_has_the_internal_area_ratio(matrix, balanced, kind):
    shape = getattr(Confusion(matrix), kind)(balanced, scale="area")
    x, y = shape.polygon().T
    shoelace = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    assert shoelace / np.pi == pytest.approx(shape.internal_area_ratio, rel=1e-5, abs=1e-12)


def test_vertices_by_hand():
    confusion = Confusion([[7, 1, 2], [0, 20, 0], [5, 0, 5]])
    angles, shares = confusion.star(balanced=False).vertices.T
    assert np.degrees(angles) == pytest.approx(
        [0, 45, 45, 90, 90, 180, 180, 270, 270, 315, 315, 360]
    )
    assert shares[::2] == pytest.approx([0.1, 0.2, 0, 0, 0.5, 0])
    angles, shares = confusion.gear().vertices.T
    assert np.degrees(angles[::2]) == pytest.approx([0, 60, 120, 180, 240, 300])
    assert shares[1::2] == pytest.approx([0.9, 0.8, 1, 1, 0.5, 1])


def test_the_log_scale_has_a_hundredth_of_a_per_cent_at_its_centre():
    shares = np.array([0, 1e-4, 1e-3, 1e-2, 1e-1, 1])
    assert radius(shares, "log") == pytest.approx([0, 0, 0.25, 0.5, 0.75, 1])


@quick
@given(st.floats(1e-7, 1), st.sampled_from(SCALES))
def test_the_rim_holds_the_tallest_tooth_and_rings_keep_apart(tallest, scale):
    limit = round_limit(tallest, scale)
    assert tallest <= limit <= 1
    assert round_limit(limit, scale) == limit
    lengths = radius(np.array([0, *rings(limit, scale)]), scale, limit)
    assert lengths[-1] == pytest.approx(1)
    assert np.diff(lengths).min() > 0.12


def test_a_misspelt_scale_is_refused():
    with pytest.raises(ValueError, match="Did you mean 'log'"):
        Confusion(TABLE_1).star(scale="logs")
