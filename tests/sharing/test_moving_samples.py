"""Settled samples in figures and movies."""

import subprocess

import numpy as np
import pytest
from PIL import Image, ImageSequence
from sharing.settled import X, model_at, settled, y

from dbm_widget import DBMWidget
from dbm_widget.drawing.glide import glide_samples

SMALL = {"dpi": 50, "view": "map"}


@pytest.fixture(scope="module")
def w():
    return settled(DBMWidget)


def part(figure, name):
    return next(artist for artist in figure.axes[0].get_children() if artist.get_gid() == name)


def pictures(path):
    with Image.open(path) as gif:
        frames = ImageSequence.Iterator(gif)
        return [(np.asarray(one.convert("RGB"), int), one.info["duration"]) for one in frames]


def test_a_near_miss_is_a_smaller_cross(w):
    odds = np.exp(model_at(2.0)(X))
    odds /= odds.sum(axis=1, keepdims=True)
    leads = odds.max(axis=1) - odds[np.arange(len(y)), y]
    near = leads[leads > 0] < 0.25
    sizes = part(w.figure(), "mistakes").get_sizes()
    assert 0 < near.sum() < len(near)
    assert sizes[near].max() < 0.5 * sizes[~near].min()


def test_trails_run_through_the_earlier_points(w):
    points = np.array([frame.points for frame in w.run])
    rows = np.flatnonzero(np.ptp(points, axis=0).any(axis=1))[:3]
    figure = w.figure(2, selection=rows)
    np.testing.assert_allclose(
        part(figure, "trails").get_segments(), points[:, rows].swapaxes(0, 1)
    )


def test_an_export_follows_the_homes_switch(w, tmp_path):
    def words():
        w.export(tmp_path / "map.svg", view="map")
        return (tmp_path / "map.svg").read_text()

    moved = (w.run[-1].points != w.plane.points).any(axis=1).sum()
    assert f"{moved} of 60 samples moved" in words()
    w.set_state({"_trust": {"homes": True}})
    try:
        assert "of 60 samples start in" in words()
    finally:
        w.set_state({"_trust": {"homes": False}})
    marks = part(w.figure(homes=True), "mistakes").get_offsets()
    np.testing.assert_array_equal(marks, w.plane.points[w.run[-1].predictions != y])


def test_half_way_through_a_glide_the_marks_are_half_way(w):
    start, end = w.run[1].points, w.run[2].points
    figure, wrong = w.figure(2, **SMALL), w.run[2].predictions != y
    steps = glide_samples(figure, w._store.scene, start, end, 1)
    seen = [np.array(part(figure, "mistakes").get_offsets()) for _ in steps]
    np.testing.assert_allclose(seen, [(start + end)[wrong] / 2, end[wrong]])


def test_a_gliding_gif_lasts_as_long_and_stops_at_the_same_pictures(w, tmp_path):
    w.export(tmp_path / "plain.gif", fps=4, **SMALL)
    w.export(tmp_path / "glide.gif", fps=4, glide=True, **SMALL)
    plain, gliding = pictures(tmp_path / "plain.gif"), pictures(tmp_path / "glide.gif")
    assert [time for _, time in plain] == [250, 250, 1500]
    assert [time for _, time in gliding] == [250, *[40] * 4, 90, *[40] * 4, 1500]
    for (still, _), (stop, _) in zip(plain, gliding[::5], strict=True):
        assert (np.abs(still - stop).max(axis=2) > 40).mean() < 2e-4


def test_a_gliding_mp4_keeps_its_time_an_epoch(w, tmp_path):
    w.export(tmp_path / "run.mp4", fps=4, glide=True, **SMALL)
    ask = ["ffprobe", "-v", "error", "-show_entries", "stream=duration,nb_frames", "-of", "csv=p=0"]
    said = subprocess.run([*ask, tmp_path / "run.mp4"], capture_output=True, text=True, check=True)
    assert list(map(float, said.stdout.split(","))) == [pytest.approx(0.75, abs=0.01), 18]
