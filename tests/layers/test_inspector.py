import json
import struct
import zlib

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import sparse
from sklearn.datasets import load_digits

from dbm_widget import DBMWidget
from dbm_widget.data.samples import read_data
from dbm_widget.transport.thumbnails import CLOSE_UP, Thumbnails
from layers.cases import QUICK, blobs


def read(packet):
    """Images, or lists of (name, value)."""
    (length,) = struct.unpack_from("<I", packet)
    header, raw = json.loads(packet[4 : 4 + length]), zlib.decompress(packet[4 + length :])
    if "features" in header:
        return json.loads(raw)
    shape = [header[side] for side in ("height", "width", "channels")]
    return np.frombuffer(raw, np.uint8).reshape(-1, *shape)


def portraits(X):
    return Thumbnails(read_data(X)[0])


def smooth_images(height, width):
    rng = np.random.default_rng(0)
    images = rng.normal(size=(30, height, width, 3)).cumsum(axis=1).cumsum(axis=2)
    images -= images.min(axis=(0, 1, 2))
    return np.rint(255 * images / images.max(axis=(0, 1, 2))).astype(np.uint8)


FORMS = {
    "channels last": lambda images: images,
    "channels first": lambda images: torch.tensor(images).permute(0, 3, 1, 2),
    "normalised": lambda images: (images / 255 - (0.48, 0.45, 0.4)) / (0.23, 0.22, 0.25),
    "flat": lambda images: images.reshape(30, -1),
    "flat planes": lambda images: images.transpose(0, 3, 1, 2).reshape(30, -1),
}


@pytest.mark.parametrize("form", FORMS)
def test_images_show_as_they_were(form):
    images = smooth_images(12, 12 if "flat" in form else 9)
    np.testing.assert_array_equal(read(portraits(FORMS[form](images)).of_all()), images)


def test_digits_are_images_even_in_a_table_and_an_embedding_is_not():
    digits = load_digits(as_frame=True)
    wanted = np.rint(digits.images * 255 / 16)[..., None]
    np.testing.assert_array_equal(read(portraits(digits.data).of_all()), wanted)
    embedding = np.random.default_rng(0).normal(size=(50, 64))
    assert read(portraits(embedding).of_all())[7][3] == ["feature 3", f"{embedding[7, 3]:.6g}"]


def test_a_large_image_is_averaged_down_for_its_thumbnail():
    images = smooth_images(128, 96)
    wanted = images[[4]].reshape(1, 64, 2, 48, 2, 3).mean(axis=(2, 4))
    np.testing.assert_allclose(read(portraits(images).of_rows(np.array([4]))), wanted, atol=0.51)
    np.testing.assert_array_equal(
        read(portraits(images).of_rows(np.array([4]), CLOSE_UP))[0], images[4]
    )


def test_features_show_by_name():
    table = pd.DataFrame(
        {"<b>猫": ["a", None, "c"], "id": [1, 20241231, 3], "kg": [1.5, np.nan, 2]}
    )
    assert read(portraits(table).of_all())[1] == [
        ["<b>猫", "missing"],
        ["id", "20241231"],
        ["kg", "missing"],
    ]
    matrix = sparse.csr_matrix([[0, 0.5, 0, -2], [1, 0, 0, 0]])
    assert read(portraits(matrix).of_all())[0] == [["feature 3", "-2"], ["feature 1", "0.5"]]


def test_too_much_data_is_not_sent_unasked():
    noise = np.random.default_rng(0).integers(0, 256, (4000, 28, 28), np.uint8)
    assert portraits(noise).of_all() is None


@pytest.fixture
def widget():
    X = np.random.default_rng(0).uniform((0, 100), (10, 300), (50, 2))
    widget = DBMWidget(pd.DataFrame(X, columns=["a", "b"]), X[:, 0] > 5, progress=False)
    yield widget
    widget.close()


def test_synthesize_fills_a_region_evenly_in_the_form_of_the_data(widget):
    triangle = [(0.1, 0.2), (0.9, 0.2), (0.1, 0.6)]
    made = widget.synthesize(4000, region=triangle, random_state=0)
    assert list(made.columns) == ["a", "b"]
    x, y = widget.plane.transform(made).T
    assert len(x) == 4000
    assert ((x > 0.0999) & (y > 0.1999) & (x + 2 * y < 1.3001)).all()
    np.testing.assert_allclose([x.mean(), y.mean()], np.mean(triangle, axis=0), atol=0.01)
    assert made.equals(widget.synthesize(4000, region=triangle, random_state=0))
    assert not widget.synthesize(5, region=triangle).equals(widget.synthesize(5, region=triangle))


def test_overlapping_brushes_count_once(widget):
    def box(x0, x1):
        return [[x0, 0.2], [x1, 0.2], [x1, 0.4], [x0, 0.4]]

    widget.set_state({"_brush": [box(0.1, 0.5), box(0.3, 0.9)]})
    x = widget.plane.transform(widget.synthesize(8000, random_state=0))[:, 0]
    np.testing.assert_allclose(np.histogram(x, 4, (0.1, 0.9))[0], 2000, rtol=0.08)


def test_a_selection_made_in_python_replaces_the_brush(widget):
    widget.set_state({"_brush": [[[0, 0], [0.1, 0], [0, 0.1]]]})
    widget.selection = [7]
    spots = widget.plane.transform(widget.synthesize(200, random_state=0))
    assert np.abs(spots - widget.plane.points[7]).max() < 0.05


@pytest.mark.parametrize(
    ("n", "region", "message"),
    [
        (5, None, "Nothing is brushed"),
        (0, (0, 0, 1, 1), "n must be a whole number"),
        (5, (0.5, 0.5, 0.2, 0.9), "x0 < x1"),
        (5, [(0, 0), (1, 1)], "three or more corners"),
        (5, (2, 2, 3, 3), "no area"),
        (5, [(0, 0), (0.5, 0.5), (1, 1)], "no area"),
    ],
)
def test_synthesize_says_what_is_wrong(widget, n, region, message):
    with pytest.raises(ValueError, match=message):
        widget.synthesize(n, region=region)


@pytest.mark.filterwarnings("ignore:The model's output")  # The model is wrong on purpose.
def test_the_widgets_layer_is_that_of_the_frame_on_show():
    X, y, fitted = blobs()
    widget = DBMWidget(X, y, model=fitted, resolution=24, **QUICK)
    widget.update(blobs(seed=4)[2])
    newest = widget.layer("distance")
    widget.epoch = 0
    assert widget.layer("distance") is widget.layer("distance", epoch=0) is not newest
    with pytest.raises(ValueError, match="needs gradients"):
        widget.show_layer("distance", method="adversarial")
    assert widget.get_state()["_layer"] == {"name": "confidence"}
    widget.close()
