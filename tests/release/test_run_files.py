"""Run files that each release wrote, against what that release read back from them."""

import shutil

import numpy as np
import pandas as pd
import pytest
from release.cases import ANIMALS, SIZE, SPOTS, nearest, read_plane
from release.releases import FILES, RELEASES

from dbm_widget import DBMWidget, Recorder

EXPECTED = {name: release.expected() for name, release in RELEASES.items()}
EVERY = [(release, name) for release in RELEASES for name in RELEASES[release].cases]
# These have no first map that ``nearest`` drew at every pixel, or no inverse to draw another.
NOT_REDRAWN = {
    "frames_none",
    "frames_stopped_early",
    "labels_boolean",
    "plane_function",
    "relayout_without_snapshots",
}

STORAGE = "storage='python', " * (pd.StringDtype().storage == "python")


def file_of(release, name):
    return RELEASES[release].folder / f"{name}.dbm"


def read_run(recorder, release, name):
    return RELEASES[release].read_run(recorder, RELEASES[release].cases[name])


def assert_whole(recorder, release, name):
    assert read_run(recorder, release, name) == EXPECTED[release][name]["run"]
    found = read_plane(recorder.plane, RELEASES[release].cases[name])
    wanted = EXPECTED[release][name]["plane"]
    # pandas keeps text in pyarrow's arrays wherever that is installed.
    assert found.get("form", "") == wanted.get("form", "").replace("storage='python', ", STORAGE)
    for key in ("transform", "inverse"):
        assert found.get(key, []) == [
            cell if isinstance(cell, str) else pytest.approx(cell, rel=1e-4, abs=1e-4)
            for cell in wanted.get(key, [])
        ]


def test_every_file_is_read():
    assert set(FILES.rglob("*.dbm")) == {file_of(*each) for each in EVERY}
    assert {(release, name) for release in EXPECTED for name in EXPECTED[release]} == set(EVERY)


@pytest.mark.parametrize(("release", "name"), EVERY)
def test_a_file_opens_whole_and_stays_so_when_saved_again(release, name, tmp_path):
    loaded = Recorder.load(file_of(release, name))
    assert_whole(loaded, release, name)
    loaded.save(tmp_path / "again.dbm")
    assert_whole(Recorder.load(tmp_path / "again.dbm"), release, name)


@pytest.mark.parametrize(("release", "name"), EVERY)
def test_a_file_opens_in_a_widget(release, name):
    widget = DBMWidget.load(file_of(release, name))
    assert read_run(widget, release, name) == EXPECTED[release][name]["run"]
    widget.close()


@pytest.mark.parametrize(("release", "name"), [at for at in EVERY if at[1] not in NOT_REDRAWN])
def test_a_resumed_run_draws_the_same_model_as_the_release_did(release, name, tmp_path):
    case, path = RELEASES[release].cases[name], shutil.copy(file_of(release, name), tmp_path)
    options = {"resolution": SIZE, "strategy": "exact", "progress": False, **case.options}
    with Recorder(case.samples(), case.y, path=path, resume=True, **options) as recorder:
        if case.plane is not None:
            placed = recorder.plane.transform(case.samples())
            np.testing.assert_array_equal(placed, recorder.plane.points)
        if case.layers or case.plane is None or name == "frames_stepped":
            case.record(recorder)
        elif name == "frames_odd":  # It has gained a class, so the outputs need names.
            recorder.update(lambda X: pd.DataFrame(nearest(X), columns=ANIMALS).assign(new=-1e9))
        else:
            recorder.update(nearest)
    loaded, earlier = Recorder.load(path), EXPECTED[release][name]["run"]["frames"]
    assert read_run(loaded, release, name)["frames"][: len(earlier)] == earlier
    first, added = loaded.run[0], loaded.run[len(earlier)]
    np.testing.assert_array_equal(added.predictions, first.predictions)
    if case.plane is None:  # Each frame has a layout of its own.
        return
    np.testing.assert_array_equal(added.map.labels, first.map.labels)
    np.testing.assert_allclose(added.map.confidence, first.map.confidence, atol=2e-3)
    assert added.agreement == first.agreement


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", ["overlays", "relayout"])
def test_overlays_are_kept(release, name, tmp_path):
    loaded = Recorder.load(file_of(release, name))
    loaded.export(tmp_path / "with.png", dpi=40)
    for overlay in ("prototypes", "overlay"):
        loaded.overlay(None, name=overlay)
    loaded.export(tmp_path / "without.png", dpi=40)
    assert (tmp_path / "with.png").read_bytes() != (tmp_path / "without.png").read_bytes()


def test_an_inverse_that_was_not_stored_says_so():
    with pytest.raises(ValueError, match="a file cannot hold"):
        Recorder.load(FILES / "plane_function.dbm").plane.inverse_transform(SPOTS)
