"""version1.dbm was written by the first release. Never write it again: it stands for users' files.

It is a run of ``table()`` on a PCA plane, with NNInv cut down to 12 units a layer. Its frames are
``Nearest(0)`` with a distance layer, a diverged model, and hard labels with a class that y lacks.
It has an overlay, and was then laid out again, guided by ``Nearest(0)``.
"""

import json
import shutil
import struct
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from runs.making import Nearest, assert_same_run
from sklearn.metrics import confusion_matrix

from dbm_widget import Recorder
from dbm_widget.storage.follower import Follower

FILE = Path(__file__).with_name("version1.dbm")
CLASSES = np.array(["ant", "bee", "猫"])


def table():
    """With no random numbers, which could change between releases of NumPy."""
    rows = np.arange(48)
    y = np.array([0, 0, 0, 1, 1, 2])[rows % 6]
    X = pd.DataFrame(
        {
            "a": np.array([0, 4, 1])[y] + (rows * 7 % 17 - 8) / 4,
            "b": np.array([0, 0.5, 3])[y] + (rows * 5 % 13 - 6) / 8,
            "legs": rows % 5,
            "kind": pd.Categorical(np.array(["wild", "tame"])[rows // 7 % 2]),
        }
    )
    return X, CLASSES[y]


def model(X):
    return Nearest()(X[["a", "b"]].to_numpy())


@pytest.fixture(scope="module")
def loaded():
    return Recorder.load(FILE)


def test_its_frames_are_whole(loaded):
    X, y = table()
    first, diverged, hard = loaded.run
    wanted = CLASSES[model(X).argmax(axis=1)]
    assert first.map.classes.tolist() == [*CLASSES, "new"]
    assert first.confusion.class_names == ("Ant", "bee", "猫", "new")
    np.testing.assert_array_equal(first.predictions, wanted)
    counts = confusion_matrix(y, wanted, labels=[*CLASSES, "new"])
    np.testing.assert_array_equal(first.confusion.matrix, counts)
    assert (first.label, first.metrics) == ("first", {"loss": 0.25})
    assert "diverged" in diverged.note
    np.testing.assert_equal(diverged.metrics, {"loss": np.nan, "norm": np.inf})
    np.testing.assert_array_equal(hard.predictions, np.where(X["a"] > 4, "new", "ant"))
    assert hard.scores is None
    distance = loaded.layer("distance", method="image", epoch=0)
    assert np.nanmax(distance) > 0


def test_its_plane_still_stands_for_the_samples_that_its_map_was_drawn_from(loaded):
    x, y = np.meshgrid((np.arange(24) + 0.5) / 24, (np.arange(16) + 0.5) / 16)
    samples = loaded.plane.inverse_transform(np.column_stack([x.ravel(), y.ravel()]))
    assert samples.dtypes.equals(table()[0].dtypes)
    labels = loaded.run[0].map.labels
    assert set(labels.ravel()) == {0, 1, 2}
    np.testing.assert_array_equal(labels, model(samples).argmax(axis=1).reshape(16, 24))
    assert loaded.plane.guide == "model"
    (overlay,) = loaded._store.scene.overlays
    np.testing.assert_array_equal(loaded.plane.transform(table()[0][5:8]), overlay.points)


def test_it_can_be_resumed_while_it_is_followed(loaded, tmp_path):
    path = shutil.copy(FILE, tmp_path)
    follower = Follower(path)
    with Recorder(*table(), path=path, resume=True, resolution=(24, 16)) as recorder:
        recorder.update(lambda X: CLASSES[model(X).argmax(axis=1)])
    run = Recorder.load(path).run
    np.testing.assert_array_equal(run[3].predictions, run[0].predictions)
    assert Path(path).read_bytes()[8] == 3
    follower.catch_up()
    assert_same_run(follower.store.run, run)
    assert_same_run(run[:3], loaded.run)
    np.testing.assert_array_equal(run[0].points, loaded.plane.points)
    layers = (
        each.layer("distance", method="image", epoch=0) for each in (loaded, Recorder.load(path))
    )
    np.testing.assert_array_equal(*layers)


def read_as_documented(data, version):
    """A second reader, from docs/files.md alone."""
    assert data[:12] == bytes.fromhex(f"8944424D0D0A1A0A {version:02}000000")
    at = 32
    while at < len(data):
        kind, length, checksum = struct.unpack_from("<4sQI", data, at)
        payload = data[at + 16 : at + 16 + length]
        assert checksum == zlib.crc32(data[at : at + 12])
        at += 16 + length + 5
        assert data[at - 5 : at] == struct.pack("<I", zlib.crc32(payload)) + b"\n"
        start = 4 + int.from_bytes(payload[:4], "little")
        contents, arrays = json.loads(payload[4:start]), {}
        for name, entry in contents["arrays"].items():
            raw = np.frombuffer(zlib.decompress(payload[start : start + entry["size"]]), np.uint8)
            start += entry["size"]
            size = np.dtype(entry["dtype"]).itemsize
            z = raw.reshape(size, -1).T.copy().view(f"<u{size}").reshape(entry["shape"])
            if entry["filter"] == "differences":
                z = ((z >> 1) ^ -(z & 1)).cumsum(axis=0).cumsum(axis=1).astype(z.dtype)
            arrays[name] = z.view(entry["dtype"])
        yield kind, contents["header"], arrays


@pytest.mark.parametrize("rewritten", [False, True])
def test_the_documented_format_is_the_real_one(loaded, tmp_path, rewritten):
    loaded.save(tmp_path / "again.dbm")
    path, version = (tmp_path / "again.dbm", 3) if rewritten else (FILE, 1)
    found = list(read_as_documented(path.read_bytes(), version))
    assert {kind for kind, _, _ in found} == {b"PLAN", b"SCEN", b"FRAM", b"LAYR"}
    frames = [(header, arrays) for kind, header, arrays in found if kind == b"FRAM"][-3:]
    for frame, (header, arrays) in zip(loaded.run, frames, strict=True):
        assert (header["label"], header["note"]) == (frame.label, frame.note)
        np.testing.assert_array_equal(arrays["labels"], frame.map.labels)
        np.testing.assert_array_equal(arrays["confidence"], frame.map.confidence)
        np.testing.assert_array_equal(arrays["predicted"], frame.predicted)
