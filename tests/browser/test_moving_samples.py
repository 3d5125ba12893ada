"""Settled samples in the page: where they are drawn, how they get there, and what finds them."""

from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect
from sharing.settled import OFF_PLANE, X, model_at, settled, y

from browser.scenes import colour_at
from dbm_widget.maps.pixels import encode_points
from dbm_widget.transport import packets


@pytest.fixture(scope="module")
def recorder():
    return settled()


@pytest.fixture
def show(recorder, offline, tmp_path):
    def open_page(motion="no-preference", **options):
        recorder.export(tmp_path / "run.html", **options)
        return offline(tmp_path / "run.html", reduced_motion=motion)

    return open_page


def assert_drawn_at(view, points):
    """Every point has a mark, and there is no ink away from the points."""
    canvas = view.pixels("samples")
    assert all(colour_at(canvas, point)[3] > 200 for point in points)
    ink = np.argwhere(canvas[..., 3])[:, ::-1]
    gaps = np.linalg.norm(ink[:, None] - points * canvas.shape[1::-1], axis=2)
    assert gaps.min(axis=1).max() < 11


def farthest_moved(frame):
    return int(np.linalg.norm(frame.points - frame.homes, axis=1).argmax())


@pytest.mark.parametrize(("motion", "glides"), [("no-preference", True), ("reduce", False)])
def test_samples_glide_to_each_frames_points(recorder, show, motion, glides):
    view = show(motion)
    assert_drawn_at(view, recorder.run[2].points)
    read = "root => root.querySelector('canvas.dbm-samples').toDataURL()"
    pictures = len(set(view.paints(["Home"], read, apart=50)))
    assert pictures > 5 if glides else pictures == 1
    assert_drawn_at(view, recorder.run[0].points)


def test_the_switch_shows_the_homes_and_the_caption_says_which(recorder, show):
    view, frame = show(), recorder.run[2]
    moved = (frame.points != frame.homes).any(axis=1).sum()
    labels = frame.map.labels
    before, after = (
        labels[*(at * len(labels)).astype(int).T[::-1]] for at in (frame.homes, frame.points)
    )
    crossed = (before != after).sum()
    words = f"{moved} of 60 samples moved to fit their scores · {crossed} into another zone"
    expect(view.root).to_contain_text(words)
    view.button("Map options").click()
    view.button("Show homes").click()
    assert_drawn_at(view, recorder.plane.points)
    expect(view.root).to_contain_text(f"{frame.agreement:.1%} of 60 samples start in their")
    view.button("misplaced").click()
    expect(view.chip).to_have_text(f"{round(60 * (1 - frame.agreement))} selected")


def test_hover_and_brush_find_a_sample_where_it_is_drawn(recorder, show):
    view, points = show(), recorder.run[2].points
    row = farthest_moved(recorder.run[2])
    view.page.mouse.move(*view.at(points[row]))
    expect(view.tooltip).to_contain_text(f"Row {row}True")
    view.button("Box select").click()
    view.drag(points[row] - 0.011, points[row] + 0.011)
    expect(view.chip).to_have_text(f"{(abs(points - points[row]) < 0.011).all(1).sum()} selected")


def test_a_selected_sample_has_a_trail_up_to_the_epoch_on_show(recorder, show):
    points = np.array([frame.points for frame in recorder.run])
    row = np.linalg.norm(np.diff(points, axis=0), axis=2).min(axis=0).argmax()
    view = show(selection=[row])
    trail = view.pixels("overlay")
    assert all(colour_at(trail, spot)[3] for spot in (points[1:, row] + points[:-1, row]) / 2)
    view.slider.press("Home")
    assert not view.pixels("overlay").any()


def test_a_sample_with_no_zone_stays_home_and_says_why(recorder, show):
    view = show()
    view.page.mouse.move(*view.at(recorder.plane.points[OFF_PLANE]))
    expect(view.tooltip).to_contain_text("has no zone on this map, so it stays at home")
    view.button("no zone to go to").click()
    expect(view.chip).to_have_text("1 selected")


def test_near_misses_are_smaller_and_can_be_selected(recorder, show):
    odds = np.exp(model_at(2.0)(X))
    odds /= odds.sum(axis=1, keepdims=True)
    leads = odds.max(axis=1) - odds[np.arange(len(y)), y]
    near, points = (leads > 0) & (leads < 0.25), recorder.run[2].points

    def ink(row):
        canvas = show(window=[*points[row] - 0.002, *points[row] + 0.002]).pixels("samples")
        return canvas[..., 3].sum()

    sure = np.setdiff1d(np.flatnonzero(leads > 0.3), [OFF_PLANE])
    assert 0 < ink(near.argmax()) < 0.6 * ink(sure[0])
    view = show()
    view.button("near miss").click()
    expect(view.chip).to_have_text(f"{near.sum()} selected")


def test_frames_may_bring_their_own_homes_and_veil(recorder, show, monkeypatch):
    deflated, homes = packets._deflated, 0.25 + recorder.plane.points[:, ::-1] / 2
    own = {"homes": encode_points(homes).ravel(), "veil": np.full((8, 8), 77, np.uint8)}
    monkeypatch.setattr(
        packets, "_deflated", lambda rest: deflated(rest | own if "predicted" in rest else rest)
    )
    view, frame = show(), recorder.run[2]
    moved = (frame.points != frame.homes).any(axis=1, keepdims=True)
    assert_drawn_at(view, np.where(moved, frame.points, homes))
    assert colour_at(view.pixels("veil"), (0.5, 0.5))[3] == 77


def test_the_real_step_is_shown_everywhere(recorder, show, monkeypatch):
    encode, steps = packets.encode_frame, iter([50, 100, 150])
    monkeypatch.setattr(
        packets,
        "encode_frame",
        lambda frame, scene, _: encode(replace(frame, step=next(steps), unit="step"), scene),
    )
    view = show(layer="change")
    expect(view.root.locator(".dbm-readout strong")).to_have_text("Step 150")
    assert view.slider.get_attribute("aria-valuetext").startswith("Step 150, accuracy")
    expect(view.layer).to_contain_text("since step 100")
    view.button("Layer options").click()
    view.layer.get_by_label("from step").fill("50")
    view.layer.get_by_label("from step").press("Enter")
    expect(view.layer).to_contain_text("since step 50")
    view.page.mouse.click(*view.at(recorder.run[2].points[0]))
    expect(view.inspector).to_contain_text("Prediction from step 50 to 150")
