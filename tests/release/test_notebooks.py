"""The widget state that each release left in a notebook.

A notebook holds the release's own script beside this state. These tests keep today's state in the
same terms, so that either script can read either.
"""

import base64
import json
import struct
import zlib

import numpy as np
import pytest
from ipywidgets.embed import embed_data
from release.cases import CASES, CODES, SIZE, array, nearest
from release.releases import RELEASES
from sklearn.metrics import confusion_matrix

from dbm_widget import DBMWidget


@pytest.fixture(scope="module", params=RELEASES)
def saved(request):
    return json.loads((RELEASES[request.param].folder / "widget_state.json").read_text())


@pytest.fixture(scope="module")
def today():
    widget = DBMWidget(array(), CODES, projection="pca", inverse="own", resolution=SIZE)
    CASES["relayout"].record(widget)
    widget.epoch, widget.selection, widget.viewport = 0, [1, 4], (0.1, 0.2, 0.6, 0.7)
    models = embed_data([widget], drop_defaults=False)["manager_state"]["state"]
    yield json.loads(json.dumps(models[widget.model_id]))
    widget.close()


def buffers(model):
    return {tuple(each["path"]): base64.b64decode(each["data"]) for each in model["buffers"]}


def read_packet(model, key):
    """The header and the arrays, read as the releases' scripts read them."""
    packet = buffers(model)[key, "packet"]
    end = 4 + struct.unpack_from("<I", packet)[0]
    header, arrays = json.loads(packet[4:end]), {}
    for name, dtype, size, _, width in header["arrays"]:
        values = np.frombuffer(zlib.decompress(packet[end : (end := end + size)]), dtype)
        arrays[name] = values.reshape(-1, width).cumsum(axis=0, dtype=dtype) if width else values
    return header, arrays


def test_a_saved_notebook_carries_its_own_script(today, saved):
    assert len(today["state"]["_esm"]) > 10_000
    for key in ("model_name", "model_module"):
        assert today[key] == saved[key]


def test_a_revision_and_an_edition_tie_the_frames_to_their_scene(today):
    state = today["state"]
    head, scene = state["_head"], state["_scene"]
    # Each overlay made a new edition, and the new layout a new revision too.
    assert head["edition"] == scene["edition"] > head["revision"] == scene["revision"] > 0
    assert head["count"] == 2
    assert state["_frame_0"]["revision"] == state["_frame_1"]["revision"] == head["revision"]


def test_the_view_is_saved_in_the_same_terms(today, saved):
    for key in ("epoch", "viewport", "_cursor"):
        assert today["state"][key] == saved["state"][key]
    for key in ("_star", "_trust"):
        assert today["state"][key].items() >= saved["state"][key].items()
    assert buffers(today)["selection",] == buffers(saved)["selection",]


@pytest.mark.parametrize("key", ["_scene", "_frame_0", "_frame_1"])
def test_packets_keep_their_fields(today, saved, key):
    new, old = (read_packet(model, key)[0] for model in (today, saved))
    assert new.keys() >= old.keys()
    assert {tuple(entry[:2]) for entry in new["arrays"]} >= {tuple(e[:2]) for e in old["arrays"]}


@pytest.mark.parametrize(
    ("epoch", "shift", "metrics"),
    [(0, 0, [["loss", 0.25]]), (1, 1.1, [["loss", 0.125], ["rate", 3]])],
)
def test_the_same_fields_hold_the_models_answers(today, saved, epoch, shift, metrics):
    predicted = nearest(array(), shift).argmax(axis=1)
    mistakes = confusion_matrix(CODES, predicted) * (1 - np.eye(3))
    for model in (today, saved):
        scene, shared = read_packet(model, "_scene")
        assert scene["names"] == ["0", "1", "2"]
        assert [(each["name"], len(each["points"])) for each in scene["overlays"]] == [
            ("prototypes", 6),
            ("overlay", 4),
        ]
        np.testing.assert_array_equal(shared["truth"], CODES)
        header, arrays = read_packet(model, f"_frame_{epoch}")
        assert (header["metrics"], header["width"], header["height"]) == (metrics, *SIZE)
        assert header["star"]["accuracy"] == pytest.approx(np.mean(predicted == CODES))
        np.testing.assert_array_equal(arrays["predicted"], predicted)
        teeth = np.zeros((3, 3))
        teeth[arrays["true"], arrays["taken"]] = arrays["count"]
        np.testing.assert_array_equal(teeth, mistakes)
        columns, rows = (shared["points"].reshape(-1, 2) * SIZE).astype(int).T
        agrees = arrays["labels"][rows, columns] == predicted
        assert agrees.mean() == pytest.approx(header["agreement"])
