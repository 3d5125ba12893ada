"""Exported figures, read back as pixels and as text."""

import re
import warnings
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from PIL import Image
from widget.blobs import AWKWARD, CENTRES, Forgetful, X, misleading, model_at, trained, y

from dbm_widget import DBMWarning, DBMWidget, decision_map
from dbm_widget.drawing.map import boundaries
from dbm_widget.maps.colour import class_colours, zone_image
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.trust import veil
from dbm_widget.run.advice import advice


@pytest.fixture(scope="module")
def w():
    return trained(3)


def drawn(widget, **options):
    figure = widget.figure(dpi=100, **options)
    figure.canvas.draw()
    return figure


def words(figure):
    return [text.get_text() for text in figure.findobj(mpl.text.Text) if text.get_visible()]


def part(figure, name):
    return next(artist for artist in figure.axes[0].get_children() if artist.get_gid() == name)


def map_pixels(path, widget, **options):
    """The map's part of a PNG, with row 0 at the lowest y."""
    box = drawn(widget, **options).axes[0].bbox
    image = np.array(Image.open(path).convert("RGB"))[::-1].astype(int)
    return image[round(box.y0) : round(box.y1), round(box.x0) : round(box.x1)]


def share_like(pixels, decisions, theme="light"):
    wanted = zone_image(decisions.labels, decisions.confidence, 3, theme)
    under = [
        ((np.arange(n) + 0.5) / n * m).astype(int)
        for n, m in zip(pixels.shape[:2], wanted.shape[:2], strict=True)
    ]
    return (np.abs(pixels - wanted[np.ix_(*under)]).max(axis=2) <= 3).mean()


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_a_png_shows_the_epoch_on_show(tmp_path, theme):
    w = trained(3)
    w.epoch = 0
    w.export(tmp_path / "map.png", dpi=100, theme=theme)
    pixels = map_pixels(tmp_path / "map.png", w)
    assert share_like(pixels, w.run[0].map, theme) > 0.9
    assert share_like(pixels, w.run[2].map, theme) < 0.7
    points = w.plane.points
    gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1]
    for row in np.flatnonzero(gaps > 0.03):
        x, up = (points[row] * len(pixels)).astype(int)
        assert (
            np.abs(pixels[up - 1 : up + 2, x - 1 : x + 2] - class_colours(3)[y[row]])
            .max(axis=2)
            .min()
            < 8
        )


def test_a_zoom_is_sharpened_with_that_epochs_model(tmp_path):
    w = trained(3, resolution=8)
    w.epoch, w.viewport = 0, (0.3, 0.2, 0.8, 0.6)
    w.export(tmp_path / "map.png", dpi=100, view="map")
    exact = decision_map(model_at(0), w.plane, resolution=480, window=w.viewport, strategy="exact")
    assert share_like(map_pixels(tmp_path / "map.png", w, view="map"), exact) > 0.93


@pytest.mark.parametrize("view", ["both", "map", "star"])
def test_every_format_and_view(w, tmp_path, view):
    for suffix in ("PNG", "svg", "pdf"):
        w.export(tmp_path / f"a.{suffix}", view=view, dpi=50)
    assert Image.open(tmp_path / "a.PNG").format == "PNG"
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    names = {node.get("id") for node in ElementTree.parse(tmp_path / "a.svg").iter()}
    assert ("samples" in names, "teeth" in names) == (view != "star", view != "map")


def test_dpi_sets_the_size_whatever_the_users_settings(w, tmp_path):
    w.export(tmp_path / "small.png", dpi=50)
    with mpl.rc_context({"savefig.bbox": "tight", "savefig.dpi": 72, "figure.autolayout": True}):
        w.export(tmp_path / "large.png", dpi=150)
    small, large = (Image.open(tmp_path / f"{name}.png").size for name in ("small", "large"))
    assert np.allclose(np.multiply(small, 3), large, atol=6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"view": "stars"}, "Did you mean 'star'"),
        ({"dpi": 0}, "dpi must be"),
        ({"theme": "black"}, "'light', 'dark'"),
        ({"selection": [500]}, "there are 120 samples"),
        ({"window": (1, 0, 0, 1)}, "x0 < x1"),
        ({"scale": "sqrt"}, "'linear', 'area', 'log'"),
    ],
)
def test_a_bad_option_leaves_an_earlier_file_whole(w, tmp_path, options, words):
    (tmp_path / "a.png").write_text("earlier")
    with pytest.raises(ValueError, match=words):
        w.export(tmp_path / "a.png", **options)
    assert (tmp_path / "a.png").read_text() == "earlier"


def test_without_labels_there_is_a_map_and_the_star_says_what_it_needs(tmp_path):
    w = DBMWidget(X, model=model_at(2), resolution=16)
    assert len(drawn(w).axes) == 1
    with pytest.raises(ValueError, match="needs true labels"):
        w.export(tmp_path / "a.png", view="star")


def test_names_are_drawn_as_typed(tmp_path):
    w = trained(0, class_names=AWKWARD)
    w.update(model_at(0), label="$\\oops{$", **{"$a^$": 1})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with mpl.rc_context({"svg.fonttype": "none"}):
            w.export(tmp_path / "a.svg")
    assert all(warning.category is DBMWarning for warning in caught)
    tree = ElementTree.parse(tmp_path / "a.svg")
    texts = [node.text for node in tree.iter("{http://www.w3.org/2000/svg}text")]
    # A machine with no font for the third name says so, and shows a placeholder.
    assert {*AWKWARD[:2], "�" if caught else "猫"} <= set(texts)
    assert "$\\oops{$ · accuracy 77.5% · $a^$ 1" in texts


def test_two_features_have_their_own_axes():
    import pandas as pd

    w = DBMWidget(pd.DataFrame(X, columns=["$ spent", "age"]), y, resolution=16)
    w.update(lambda table: model_at(2)(table.to_numpy()))
    ax = drawn(w, window=(0.1, 0.2, 0.9, 0.7)).axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$ spent", "age")
    for side, axis in enumerate([ax.xaxis, ax.yaxis]):
        shown = [float(label.get_text()) for label in axis.get_ticklabels()]
        values = w.plane.inverse_transform(np.tile(axis.get_ticklocs()[:, None], 2))
        assert len(shown) > 2
        assert np.allclose(shown, np.asarray(values)[:, side], atol=1e-6)


def test_a_misleading_map_is_ringed_faded_and_warned_of():
    w = misleading()
    frame, points = w.run[0], w.plane.points
    under = frame.map.labels[tuple(np.minimum(points * 64, 63).astype(int).T[::-1])]
    figure = drawn(w)
    assert np.allclose(part(figure, "rings").get_offsets(), points[under != frame.predicted])
    assert len(part(figure, "rings").get_offsets()) == round(120 * (1 - frame.agreement)) > 18
    assert re.search(r"Low agreement: \d+% .*relayout\(\)", " ".join(words(figure)))
    assert part(figure, "veil").get_array()[..., 3].max() > 100
    plain = {
        artist.get_gid() for artist in drawn(w, rings=False, fade=False).axes[0].get_children()
    }
    assert not plain & {"rings", "veil"}


def test_selection_and_overlays_are_drawn():
    w = trained(3)
    w.overlay(CENTRES, name="_centres")
    figure = drawn(w, selection=[0, 1, 110])
    assert np.allclose(part(figure, "selected").get_offsets(), w.plane.points[[0, 1, 110]])
    assert np.allclose(part(figure, "overlay0").get_xydata(), w.plane.transform(CENTRES))
    assert "_centres" in words(figure)


def test_many_long_names_stay_inside_the_figure():
    labels = np.arange(120) % 80
    w = DBMWidget(X, labels, class_names=[f"a rather long name for class {i}" for i in range(80)])
    w.update(lambda X: (X[:, 1] * 2).astype(int) % 80)
    figure = drawn(w, view="map")
    box = figure.legends[0].get_window_extent()
    assert 0 < box.x0 < box.x1 < figure.bbox.width
    assert 0 < box.y0 < box.y1 < figure.axes[0].get_tightbbox().y0
    assert "and 20 more" in words(figure)


@pytest.mark.parametrize("window", [None, (0.1, 0.4, 0.7, 1.3)])
def test_with_more_classes_than_colours_each_zone_is_named_where_it_lies(w, window):
    def model(batch):
        return ((batch[:, 0] + 3) // 3).clip(0, 3) * 3 + (batch[:, 1] // 14).clip(0, 2)

    many = DBMWidget(X, model(X), model=model, class_names={k: f"${k}$" for k in range(12)})
    texts = [text for text in drawn(many, window=window).axes[0].texts if text.get_visible()]
    under = model(many.plane.inverse_transform([text.get_position() for text in texts]))
    assert [text.get_text() for text in texts] == [f"${k:.0f}$" for k in under]
    assert len(set(under)) == len(under) >= (12 if window is None else 6)
    assert not drawn(w).axes[0].texts


def test_boundaries_run_between_the_pixels_that_differ():
    labels = (np.arange(8) >= 2) * np.ones((4, 1), np.int16)
    line = boundaries(DecisionMap(labels, labels, np.arange(2), (0.2, 0, 1, 0.4)))
    assert np.allclose(line[np.isfinite(line[:, 0]), 0], 0.4)
    assert np.allclose([np.nanmin(line[:, 1]), np.nanmax(line[:, 1])], [0.05, 0.35])


def test_the_veil_spares_the_data_and_covers_the_rest():
    points = np.random.default_rng(0).uniform((0.1, 0.6), (0.3, 0.9), (300, 2))
    opacity = veil(np.repeat(points, 2, axis=0))
    assert not opacity[77:115, 13:38].any()
    assert opacity[:40].min() == opacity[:, 70:].min() == opacity.max() > 100
    assert veil(np.full((1, 2), 0.5))[64, 64] == 0


def test_advice_is_for_low_agreement_and_fits_the_plane(w):
    scene, frame = w._store.scene, w.run[-1]
    astray = np.arange(len(frame.predicted)) % 10 < 3
    low = replace(frame, predicted=(frame.predicted + astray) % 3)
    assert advice(scene, frame) is advice(scene, replace(frame, agreement=None)) is None
    assert re.search("30% of the samples.*resolution=", advice(scene, low))
    assert "projection=" in advice(replace(scene, axes=None, guide="model"), low)


def test_a_rare_class_that_the_map_loses_is_named_though_agreement_is_high():
    rare = np.arange(400) % 25 == 0
    rng = np.random.default_rng(0)
    samples = np.c_[rng.normal(size=(400, 2)), rare]
    options = {"projection": samples[:, :2], "inverse": Forgetful(), "progress": False}
    w = DBMWidget(samples, rare * 1, class_names=["fair", "fraud"], resolution=32, **options)
    assert w.update(lambda X: (X[:, 2] > 0.5) * 1).agreement == 0.96
    assert "class fraud: 16 of the 16 samples" in " ".join(words(drawn(w)))
