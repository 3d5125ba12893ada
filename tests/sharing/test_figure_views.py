"""A figure shows the view: every field changes it, and each new panel holds the right values."""

from dataclasses import fields

import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text
from PIL import Image
from runs.making import Nearest, blobs, recorded
from scipy.special import softmax
from sklearn.metrics import accuracy_score, confusion_matrix, log_loss

from dbm_widget import ConfusionWidget, DBMWidget, Recorder
from dbm_widget.confusion.series import score_series
from dbm_widget.export.formats import draw
from dbm_widget.maps.colour import class_colours
from dbm_widget.view.reading import fields_of, read_view
from dbm_widget.view.view import View

X, y = blobs()
SHIFTS = (2.2, 0.9, 1.5)
SCORES = [softmax(Nearest(shift)(X), axis=1) for shift in SHIFTS]
# For each field, another value than the default, and the part of a figure that it changes.
CHANGES = {
    "epoch": (0, "map"),
    "window": ((0.1, 0.2, 0.8, 0.7), "map"),
    "selection": (range(0, 60, 2), "map"),
    "slice": (lambda recorder: recorder.slice(3), "map"),
    "layer": ("change", "map"),
    "color_by": ("predicted", "map"),
    "hidden": ([1], "map"),
    "threshold": (0.95, "map"),
    "rings": (False, "map"),
    "fade": (False, "map"),
    "homes": (True, "map"),
    "confusion": ("grid", "both"),
    "kind": ("gear", "star"),
    "balanced": (False, "star"),
    "scale": ("log", "star"),
    "limit": (0.9, "star"),
    "row": (1, "list"),
    "pinned": (0, "star"),
    "curves": (["loss"], "timeline"),
}


@pytest.fixture(scope="module")
def recorder():
    made = recorded(0)
    for epoch, shift in enumerate(SHIFTS):
        made.update(Nearest(shift), loss=1 / (epoch + 1))
    return made


@pytest.fixture(scope="module")
def two_classes():
    """On a guided plane, where samples settle and some stay misplaced at home."""
    samples = np.random.default_rng(0).normal(size=(60, 4))
    labels = (samples[:, 0] + samples[:, 3] > 0.5) * 1
    options = {"projection": "pca", "inverse": "own", "resolution": 16, "progress": False}
    made = Recorder(samples, labels, settle=True, **options)
    for lean in (2, -0.5):
        made.update(lambda X, lean=lean: 3 * (X[:, 0] + lean * X[:, 1] - 0.3), loss=lean)
    return made


def panel_pixels(figure):
    """Those of the last panel alone, so that a caption cannot stand in for the picture."""
    figure.canvas.draw()
    x0, y0, x1, y1 = figure.axes[-1].bbox.extents.round().astype(int)
    return np.asarray(figure.canvas.buffer_rgba())[::-1][y0:y1, x0:x1].tobytes()


def words(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


def parts(figure, *names):
    return [each for ax in figure.axes for each in ax.get_children() if each.get_gid() in names]


def test_every_field_of_the_view_is_tried(two_classes):
    known = {*fields_of(two_classes._store), *fields_of(score_series(y, SCORES, None))}
    assert set(CHANGES) == {field.name for field in fields(View)} == known


@pytest.mark.parametrize("field", sorted(set(CHANGES) - {"pinned"}))
def test_each_field_of_the_view_changes_a_runs_figure(two_classes, field):
    store, (value, part) = two_classes._store, CHANGES[field]
    value = value(two_classes) if callable(value) else value
    before = View(homes=field == "rings")
    after, _ = read_view(store, before, {field: value})
    one, other = (draw(store, view, None, {"view": part, "dpi": 30}) for view in (before, after))
    assert panel_pixels(one) != panel_pixels(other)


def test_each_field_of_the_view_changes_a_sequences_figure(recorder):
    series = score_series(y, SCORES, None)
    plain = panel_pixels(draw(series, View(), None, {"dpi": 30}))
    for field in sorted(set(fields_of(series)) - {"curves"}):
        view, _ = read_view(series, View(), {field: CHANGES[field][0]})
        assert panel_pixels(draw(series, view, None, {"dpi": 30})) != plain, field


def test_a_sheet_and_a_movie_have_the_view_too(recorder, tmp_path):
    shown = {"confusion": "grid", "hidden": [0], "color_by": X[:, 0], "view": "both", "dpi": 40}
    sheet = recorder.figure(epochs=[0, 1], **shown)
    assert (len(parts(sheet, "cells")), parts(sheet, "teeth")) == (2, [])
    assert sum(len(each.get_offsets()) for each in parts(sheet, "samples", "mistakes")) == 2 * 45
    assert "Samples by values" in words(sheet)
    recorder.export(tmp_path / "run.gif", epochs=[1], **shown)
    recorder.export(tmp_path / "still.png", epoch=1, **shown)
    with Image.open(tmp_path / "run.gif") as gif, Image.open(tmp_path / "still.png") as still:
        frame = np.asarray(gif.convert("RGB"), int)[: still.height, : still.width]
        assert np.abs(frame - np.asarray(still.convert("RGB"))).mean() < 1


def fills(figure, points):
    """The colour of each sample that is drawn, by row."""
    return {
        int(np.abs(points - point).sum(axis=1).argmin()): to_hex(colour)
        for marks in parts(figure, "samples", "mistakes", "selected", "selected-mistakes")
        for point, colour in zip(marks.get_offsets(), marks.get_facecolors(), strict=True)
    }


def test_samples_have_the_colours_of_a_column_and_a_key_says_so(recorder):
    points, small = recorder.plane.points, {"view": "map", "dpi": 20}
    sites = np.array(["north", "$south$", None], object)[np.arange(90) % 3]
    figure = recorder.figure(color_by=sites, **small)
    assert fills(figure, points) == {
        row: ("#7b52c7", "#e7298a", "#8c8c8c")[row % 3] for row in range(90)
    }
    assert {"Samples by values", "north", "$south$", "missing"} <= set(words(figure))

    figure = recorder.figure(color_by=np.arange(90) / 2 + 1, **small)
    assert [fills(figure, points)[row] for row in (0, 89)] == ["#5b3a94", "#f1dd20"]
    assert {"1", "45.5"} <= set(words(figure))

    predicted = class_colours(3)[SCORES[0].argmax(axis=1)] / 255
    found = fills(recorder.figure(0, color_by="predicted", **small), points)
    assert found == dict(enumerate(map(to_hex, predicted)))
    found = fills(recorder.figure(0, color_by="confidence", **small), points)
    assert found[SCORES[0].max(axis=1).argmax()] == "#f1dd20"
    assert found[SCORES[0].max(axis=1).argmin()] != "#f1dd20"


@pytest.mark.parametrize("labels", ["all", "some", "none"])
def test_a_hidden_class_has_no_marks_even_if_selected(labels):
    given = {"all": y, "some": np.where(np.arange(90) < 9, -100, y), "none": None}[labels]
    recorder = Recorder(X, given, resolution=8)
    predicted = recorder.update(Nearest(1.5)).predictions
    hidden = [1, None] if labels == "some" else [1]
    figure = recorder.figure(hidden=hidden, selection=range(40), view="map", dpi=20)
    rows = [row for row, own in enumerate(predicted if given is None else given) if own in (0, 2)]
    assert sorted(fills(figure, recorder.plane.points)) == rows
    assert "1 (hidden)" in words(figure)
    assert f"{90 - len(rows)} hidden" in " ".join(words(figure))


def test_the_grid_and_the_list_have_the_matrix(recorder):
    counts = confusion_matrix(y, SCORES[0].argmax(axis=1))
    (grid,) = recorder.figure(0, view="grid", balanced=False, dpi=20).axes
    cells = {text.get_position()[::-1]: int(text.get_text()) for text in grid.texts}
    assert cells == {cell: count for cell, count in np.ndenumerate(counts) if count}

    shares = counts / counts.sum(axis=1, keepdims=True) * (1 - np.eye(3))
    (listed,) = recorder.figure(0, view="list", dpi=20).axes
    ranked = [f"{share:.1%}" for share in np.sort(shares[shares > 0])[::-1]]
    assert len(ranked) > 1
    assert [text.get_text() for text in listed.texts if text.get_ha() == "right"][
        len(ranked) :
    ] == ranked
    bars = np.array([bar.get_width() for bar in listed.patches])
    np.testing.assert_allclose(bars / bars[0], np.sort(shares[shares > 0])[::-1] / shares.max())


def test_a_list_counts_what_it_has_no_room_for_and_gives_the_change_since_the_pin(tmp_path):
    early, late = 5 * np.eye(10) + 1, 5 * np.eye(10) + 1
    early[4], late[2, 7] = 0, 6
    widget = ConfusionWidget({"early": early, "late": late}, pinned=0)

    def svg(**options):
        widget.export(tmp_path / "list.svg", view="list", **options)
        return (tmp_path / "list.svg").read_text("utf-8")

    assert all(f"<!-- {text} -->" in svg() for text in ("30.0%", "+23.3 pt", "and 69 more"))
    widget.row = 4
    assert all(f"<!-- {text} -->" in svg() for text in ("Class 4 is taken for", "new"))
    assert "<!-- Recall: no samples -->" in svg(epoch=0)


def test_the_timeline_has_each_frames_figures_and_marks_the_best(recorder, tmp_path):
    recorder.save(tmp_path / "run.dbm")
    accuracy = [accuracy_score(y, scores.argmax(axis=1)) for scores in SCORES]
    losses = [log_loss(y, scores) for scores in SCORES]
    for source in (
        recorder,
        Recorder.load(tmp_path / "run.dbm"),
        DBMWidget.load(tmp_path / "run.dbm"),
    ):
        figure = source.figure(0, view="timeline", dpi=20)
        first, second = parts(figure, "accuracy", "log loss", "logged loss")
        np.testing.assert_allclose(first.get_xydata(), list(enumerate(accuracy)))
        np.testing.assert_allclose(second.get_ydata(), losses, rtol=2e-3)
        assert [each.get_xdata()[0] for each in parts(figure, "best", "on show")] == [0, 1, 0, 1]
        assert f"accuracy, highest {accuracy[1]:.1%} at Epoch 1" in words(figure)
    source.close()
    own, logged = parts(
        recorder.figure(view="timeline", curves=["log loss", "loss"]), "log loss", "logged loss"
    )
    assert own.axes is logged.axes
    assert logged.get_ydata() == pytest.approx([1, 1 / 2, 1 / 3])
    with pytest.raises(ValueError, match=r"no curve 'los'.*Did you mean 'loss'"):
        recorder.figure(view="timeline", curves="los")


def test_a_timeline_counts_steps_leaves_gaps_and_needs_no_labels():
    recorder = Recorder(X, resolution=8)
    with pytest.raises(IndexError, match="Call update"):
        recorder.figure(view="timeline")
    with recorder.callback(every=5, unit="step") as record:
        for step in range(1, 18):
            record(Nearest(), cost=np.inf if step == 10 else step)
    figure = recorder.figure(view="timeline", dpi=20)
    (line,) = parts(figure, "logged cost")
    np.testing.assert_array_equal(line.get_xydata(), [[5, 5], [10, np.nan], [15, 15], [17, 17]])
    assert line.axes.get_xlabel() == "Step"
    with pytest.raises(ValueError, match="no curve to draw"):
        Recorder(X, model=Nearest(), resolution=8).figure(view="timeline")
    with pytest.raises(ValueError, match="grid needs true labels"):
        recorder.figure(view="grid")


def test_a_confusion_widget_exports_its_sequence_as_a_movie(tmp_path):
    widget = ConfusionWidget.from_scores(y, SCORES, row=1, pinned=0)
    widget.export(tmp_path / "run.gif", dpi=30)
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 3
        for epoch in range(3):
            gif.seek(epoch)
            widget.export(tmp_path / "still.png", epoch=epoch, dpi=30)
            with Image.open(tmp_path / "still.png") as still:
                frame = np.asarray(gif.convert("RGB"), int)[: still.height, : still.width]
                assert np.abs(frame - np.asarray(still.convert("RGB"))).mean() < 0.5


def test_a_movies_panels_stand_still_when_a_heading_wraps(tmp_path):
    recorder = recorded(1, resolution=8)
    recorder.update(Nearest(), label="a long label " * 8)
    recorder.export(tmp_path / "run.gif", view="map", dpi=30)
    with Image.open(tmp_path / "run.gif") as gif:
        first = np.asarray(gif.convert("RGB"))
        gif.seek(1)
        differs = (first != np.asarray(gif.convert("RGB"))).any(axis=(1, 2))
    assert 0 < np.flatnonzero(differs).max() < 30


def test_a_hidden_class_leaves_no_trails(two_classes):
    def trails(**options):
        ax = two_classes.figure(selection=range(30), view="map", **options).axes[0]
        return [len(each.get_paths()) for each in ax.collections if each.get_gid() == "trails"]

    assert trails(hidden=[0, 1]) == [] < trails(hidden=[1]) < trails()
