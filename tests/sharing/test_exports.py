import errno
import os
import resource
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageSequence
from runs.making import Nearest, exact_labels, recorded
from runs.test_mounts import refusal

from dbm_widget import ConfusionWidget, DBMWarning, DBMWidget, Recorder
from dbm_widget.confusion.geometry import round_limit
from dbm_widget.maps.colour import zone_image

SMALL = {"dpi": 40, "view": "map"}
WINDOW = (0.3, 0.1, 0.7, 0.6)


@pytest.fixture(scope="module")
def recorder():
    made = recorded(0)
    for epoch, shift in enumerate((-1.5, 0.9, 2.2)):
        made.update(Nearest(shift), label=f"$step_{epoch}$ <b>")
    return made


def pixels(image):
    return np.asarray(image.convert("RGB"), float)


def gif_frames(path):
    with Image.open(path) as gif:
        return [(pixels(frame), frame.info["duration"]) for frame in ImageSequence.Iterator(gif)]


def stills(recorder, folder, **options):
    found = []
    for epoch in range(len(recorder.run)):
        recorder.export(folder / "still.png", epoch=epoch, **options)
        with Image.open(folder / "still.png") as image:
            found.append(pixels(image))
    return found


def assert_shows(frames, wanted, error):
    """Each frame is its own still, and is far more like that one than like any other."""
    height, width, _ = wanted[0].shape
    errors = np.array([[np.abs(f[:height, :width] - w).mean() for w in wanted] for f in frames])
    assert errors.shape == (len(wanted), len(wanted))
    assert errors.diagonal().max() < error
    assert errors[~np.eye(len(wanted), dtype=bool)].min() > 1.5 * errors.diagonal().max()


def test_a_gif_has_every_frame_with_its_own_rim_or_the_runs(recorder, tmp_path):
    recorder.export(tmp_path / "own.gif", dpi=40, view="star")
    own = [frame for frame, _ in gif_frames(tmp_path / "own.gif")]
    assert_shows(own, stills(recorder, tmp_path, dpi=40, view="star"), error=0.3)

    recorder.export(tmp_path / "run.GIF", dpi=40, fps=5, limit="run")
    frames, durations = zip(*gif_frames(tmp_path / "run.GIF"), strict=True)
    rims = [round_limit(frame.confusion.star().tallest, "area") for frame in recorder.run]
    assert min(rims) < max(rims) < 1
    assert_shows(frames, stills(recorder, tmp_path, dpi=40, limit=max(rims)), error=1)
    assert durations == (200, 200, 1500)
    assert frames[0][0, 0].tolist() == [255, 255, 255]


def test_an_mp4_plays_the_same_frames_sharpened_in_a_window(recorder, tmp_path):
    options = {**SMALL, "window": WINDOW, "theme": "dark"}
    path = tmp_path / "-a run: 1.mp4"
    recorder.export(path, **options)
    subprocess.run(["ffmpeg", "-v", "error", "-i", path, tmp_path / "%d.png"], check=True)
    frames = []
    for file in sorted(tmp_path.glob("?.png")):
        with Image.open(file) as image:
            frames.append(pixels(image))
    assert_shows(frames, stills(recorder, tmp_path, **options), error=5)


def test_without_a_working_ffmpeg_the_error_says_so_and_an_old_file_stays(
    recorder, tmp_path, monkeypatch
):
    movie, tools = tmp_path / "run.mp4", tmp_path / "bin"
    movie.write_text("old")
    tools.mkdir()
    monkeypatch.setenv("PATH", str(tools))
    with pytest.raises(FileNotFoundError, match=r"ffmpeg.*\.gif"):
        recorder.export(movie)
    (tools / "ffmpeg").write_text("#!/bin/sh\necho no encoder >&2\nexit 1\n")
    (tools / "ffmpeg").chmod(0o755)
    with pytest.raises(OSError, match="no encoder"):
        recorder.export(movie, epochs=[0], **SMALL)
    assert movie.read_text() == "old"
    assert sorted(os.listdir(tmp_path)) == ["bin", "run.mp4"]


def test_a_movie_takes_diverged_frames_and_frames_that_lack_the_layer(tmp_path):
    recorder = recorded(3, snapshot_bytes=0)
    layer = {"name": "distance", "method": "image"}
    with pytest.raises(Exception, match="needs the model"):
        recorder.export(tmp_path / "run.gif", layer=layer, **SMALL)
    recorder._store.snapshots._budget = 10**6
    recorder.update(Nearest())
    recorder.update(lambda X: Nearest()(X) * np.nan)
    with pytest.warns(DBMWarning, match="1 of 3 frames show the plain map"):
        recorder.export(tmp_path / "run.gif", layer=layer, epochs=slice(2, None), **SMALL)
    assert len(gif_frames(tmp_path / "run.gif")) == 3


def zones(figure):
    return [image for ax in figure.axes for image in ax.images if image.get_gid() == "zones"]


def test_a_sheet_has_the_chosen_frames_in_reading_order(recorder):
    figure = recorder.figure(epochs=[2, 0, 1], columns=2, view="both")
    for image, epoch in zip(zones(figure), (2, 0, 1), strict=True):
        decisions = recorder.run[epoch].map
        wanted = zone_image(decisions.labels, decisions.confidence, 3, "light")
        np.testing.assert_array_equal(image.get_array(), wanted)
    first, second, third = (image.axes.get_position() for image in zones(figure))
    assert first.x0 == third.x0 < second.x0
    assert third.y0 < first.y0 == second.y0
    boxes = [ax.get_position() for ax in figure.axes]
    assert len(boxes) == 6
    assert not any(a.padded(-1e-6).overlaps(b) for i, a in enumerate(boxes) for b in boxes[:i])
    assert "$step_2$ <b>" in [text.get_text() for text in figure.texts]


def test_a_sheet_is_recomputed_where_there_is_a_snapshot_and_cropped_elsewhere(recorder, tmp_path):
    (image,) = zones(recorder.figure(epochs=[0], window=WINDOW, dpi=30))
    sharp = recorder._store.sharp_map(0, WINDOW, (90, 90))
    wanted = exact_labels(Nearest(-1.5), recorder.plane, (90, 90), WINDOW)
    np.testing.assert_array_equal(
        image.get_array(), zone_image(wanted, sharp.confidence, 3, "light")
    )
    recorder.save(tmp_path / "run.dbm")
    (image,) = zones(Recorder.load(tmp_path / "run.dbm").figure(epochs=[0], window=WINDOW))
    assert image.get_array().shape[:2] == (32, 40)
    assert image.axes.get_xlim() == WINDOW[::2]


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_a_sheet_comes_in_every_still_format(recorder, tmp_path, suffix, start):
    recorder.export(tmp_path / f"sheet.{suffix}", epochs=2, layer="density", dpi=30)
    assert (tmp_path / f"sheet.{suffix}").read_bytes().startswith(start)


def test_a_count_of_epochs_spreads_them_from_the_first_to_the_last():
    figure = recorded(7, resolution=8).figure(epochs=3)
    headings = [text.get_text() for text in figure.texts if text.get_text().startswith("Epoch")]
    assert headings == ["Epoch 0", "Epoch 3", "Epoch 6"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("run.mp", {}, "Did you mean '.mp4'"),
        ("run.dbm", {}, r"call save\(\)"),
        ("none/run.gif", {}, "folder .* does not exist"),
        ("run.gif", {"epoch": 1}, "epochs="),
        ("run.gif", {"fps": 0}, "fps must be"),
        ("run.gif", {"epochs": [9]}, "no frame 9"),
        ("run.gif", {"epochs": []}, "none of"),
        ("run.gif", {"them": "dark"}, "Did you mean 'theme'"),
        ("run.png", {"epochs": [0] * 101}, "up to 100"),
        ("run.png", {"epochs": 2, "dpi": 10**5}, "dpi must be"),
        ("run.html", {"scale": "logs"}, "Did you mean 'log'"),
        ("run.html", {"dpi": 3}, "no keyword 'dpi'"),
    ],
)
def test_bad_options_are_named_and_leave_no_file(recorder, tmp_path, name, options, message):
    with pytest.raises((ValueError, TypeError, LookupError, OSError), match=message):
        recorder.export(tmp_path / name, **options)
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("name", ["run.gif", "run.png", "run.html"])
def test_an_empty_run_asks_for_an_update(tmp_path, name):
    with pytest.raises(IndexError, match="Call update"):
        recorded(0).export(tmp_path / name)


def test_a_widget_exports_what_it_shows_in_every_format(recorder, tmp_path):
    widget = DBMWidget.__new__(DBMWidget)
    widget._attach(recorder._recording)
    widget.viewport, widget.selection, widget.epoch = WINDOW, [1, 2], 0
    widget.export(tmp_path / "run.gif", **SMALL)
    frames = [frame for frame, _ in gif_frames(tmp_path / "run.gif")]
    assert_shows(frames, stills(recorder, tmp_path, window=WINDOW, selection=[1, 2], **SMALL), 1)
    widget.export(tmp_path / "sheet.png", epochs=2, dpi=30)
    recorder.export(tmp_path / "same.png", epochs=2, dpi=30, window=WINDOW, selection=[1, 2])
    assert (tmp_path / "sheet.png").read_bytes() == (tmp_path / "same.png").read_bytes()
    widget.export(tmp_path / "run.html")
    assert '"viewport":[0.3,0.1,0.7,0.6]' in (tmp_path / "run.html").read_text("utf-8")
    widget.close()


@pytest.mark.parametrize(("layer", "listed"), [(None, True), ("density", False)])
def test_a_sheets_legend_lists_only_what_is_drawn(recorder, layer, listed):
    legends = recorder.figure(epochs=[0], layer=layer, dpi=30).legends
    words = {text.get_text() for legend in legends for text in legend.get_texts()}
    assert ("mistake" in words, "confidence" in words) == (listed, listed)


def test_a_sheets_star_shows_the_selection_as_a_stills_does(recorder):
    wrong = recorder.run[0].predicted != recorder._store.scene.truth
    (ax,) = recorder.figure(epochs=[0], view="star", selection=wrong).axes
    teeth = {each.get_gid(): each.get_paths() for each in ax.collections}
    assert len(teeth["selected"]) == len(teeth["teeth"]) > 0


EXPORTERS = pytest.mark.parametrize(
    "exporter", [lambda run: run, lambda run: ConfusionWidget(run.run)], ids=["run", "confusion"]
)


@EXPORTERS
def test_an_export_goes_through_a_link_and_keeps_a_private_file_private(
    recorder, tmp_path, exporter
):
    real, link = tmp_path / "figure", tmp_path / "latest.png"
    real.touch(0o600)
    link.symlink_to(real)
    exporter(recorder).export(link, dpi=20)
    assert link.is_symlink()
    assert real.read_bytes().startswith(b"\x89PNG")
    assert real.stat().st_mode & 0o777 == 0o600


@EXPORTERS
def test_a_place_that_takes_no_file_is_named(recorder, tmp_path, exporter):
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(IsADirectoryError, match="Pass a file name"):
        exporter(recorder).export(tmp_path / "folder.png")
    (tmp_path / "link.png").symlink_to(tmp_path / "gone" / "figure.png")
    with pytest.raises(FileNotFoundError, match=r"link\.png"):
        exporter(recorder).export(tmp_path / "link.png")


@pytest.mark.parametrize("suffix", ["png", "svg", "pdf", "gif", "mp4", "html"])
def test_a_full_disk_is_an_os_error_and_an_old_file_stays(recorder, tmp_path, suffix):
    path = tmp_path / f"run.{suffix}"
    movie = {**SMALL, "epochs": 1, "progress": False}
    options = {"html": {}, "gif": movie, "mp4": movie}.get(suffix, SMALL)
    recorder.export(path, **options)
    old, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    # At the start, and in the last bytes, which a library may write only as it closes the file.
    for room in (100, len(old) - 50):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        try:
            with pytest.raises(OSError, match=f"run.{suffix}") as caught:
                recorder.export(path, **options)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert caught.value.errno == errno.EFBIG
        assert (os.listdir(tmp_path), path.read_bytes()) == ([path.name], old)


def test_a_disk_that_reports_itself_full_only_on_sync_keeps_an_old_export(
    recorder, tmp_path, monkeypatch
):
    (tmp_path / "run.pdf").write_text("old")
    monkeypatch.setattr(os, "fsync", refusal(errno.ENOSPC))
    with pytest.raises(OSError, match=r"No space left.*run\.pdf"):
        recorder.export(tmp_path / "run.pdf", **SMALL)
    assert (tmp_path / "run.pdf").read_text() == "old"
    monkeypatch.setattr(os, "fsync", refusal(errno.EINVAL))
    recorder.export(tmp_path / "run.pdf", **SMALL)
    assert (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")
