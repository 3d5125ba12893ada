"""A page exported with ``samples=False`` holds no values, in any field."""

import base64
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from widget.test_state import unpack

from dbm_widget import DBMWarning, DBMWidget, Recorder
from dbm_widget.transport import packets

RNG = np.random.default_rng(0)
y = np.repeat([0, 1], [35, 25])
INCOME, AGE = 731_000 + RNG.uniform(0, 999, 60) + 500 * y, 4_200 + RNG.uniform(0, 99, 60)
QUICK = {"resolution": 16, "progress": False}


def model(X):
    lead = (np.asarray(X)[:, 0].astype(float) - 731_750) / 200
    return np.column_stack([-lead, lead])


def leaves(value, name=""):
    """Every text and every array of numbers in a page's state, with its packets opened."""
    if isinstance(value, dict) and "$bytes" in value:
        data = base64.b64decode(value["$bytes"])
        value = unpack(data) if data and name == "packet" else data
    if isinstance(value, dict):
        return [leaf for key, each in value.items() for leaf in [key, *leaves(each, key)]]
    if isinstance(value, list):
        return [leaf for each in value for leaf in leaves(each)]
    if isinstance(value, np.ndarray) and name == "text":
        return [value.tobytes().decode()]
    if isinstance(value, bytes):
        return [value.decode("latin-1")]
    return [] if value is None else [value if isinstance(value, str) else np.array(value, float)]


def findings(path):
    """What a page gives away: marked texts, marked numbers, and arrays that follow a column."""
    text = re.search(r'application/json">(.*?)</script>', path.read_text("utf-8"), re.S)[1]
    found = set()
    for leaf in leaves(json.loads(text)):
        if isinstance(leaf, str):
            found |= {*re.findall(r"SECRET-[a-z]+", leaf)}
        elif (abs(leaf - 731_750) < 2_000).any():
            found.add("numbers")
        elif leaf.size in (60, 120):
            for column in leaf.reshape(60, -1).T:
                fits = np.ptp(column) and abs(np.corrcoef(column, AGE)[0, 1]) > 0.9
                found |= {"ages"} if fits else set()
    return found


def test_a_table_leaves_nothing_in_any_field(tmp_path):
    X = pd.DataFrame({"income": INCOME, "SECRET-name": AGE, "town": ["SECRET-town", "b"] * 30})
    X = X.assign(**{f"other {i}": RNG.normal(size=60) + y for i in range(4)})
    X.index = pd.Index([f"SECRET-index {row}" for row in range(60)], name="SECRET-key")
    w = DBMWidget(X, y, projection=RNG.uniform(size=(60, 2)), guide=None, **QUICK)
    w.update(model)
    w.color_by(X["SECRET-name"] * 2, name="SECRET-colour")
    w.color_by("income")
    w.export(tmp_path / "all.html")
    marks = {f"SECRET-{word}" for word in ("name", "town", "index", "key")}
    assert findings(tmp_path / "all.html") == {"numbers", "ages", *marks}
    for options in ({}, {"color_by": X["SECRET-name"] * 2}, {"color_by": "town"}):
        with pytest.warns(DBMWarning, match="samples=False.*lacks the colours by"):
            w.export(tmp_path / "none.html", samples=False, **options)
        assert findings(tmp_path / "none.html") == set()


@pytest.mark.parametrize(
    "options", [{}, {"settle": True}, {"projection": "pca", "inverse": "own", "guide": None}]
)
def test_two_features_leave_no_places_and_no_scales(options, tmp_path):
    X = np.column_stack([INCOME, AGE, np.ones((60, int("projection" in options)))])
    recorder = Recorder(X, y, model=model, layers=["density"], **QUICK, **options)
    recorder.overlay(X[:3])
    recorder.save(tmp_path / "run.dbm")
    for run in (recorder, Recorder.load(tmp_path / "run.dbm")):
        run.export(tmp_path / "all.html")
        # A file holds no columns, and turned axes follow neither feature.
        assert findings(tmp_path / "all.html") or (run is not recorder and "projection" in options)
        with pytest.warns(DBMWarning, match="lacks the density layer"):
            run.export(tmp_path / "none.html", samples=False, layer="density")
        assert findings(tmp_path / "none.html") == set()
        assert '"_layer_pictures":' not in (tmp_path / "none.html").read_text("utf-8")


def test_an_embedding_that_is_the_two_features_leaves_no_places(tmp_path):
    X = torch.tensor(np.column_stack([y + RNG.normal(size=60), (AGE - 4_250) / 5])).float()
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.Linear(2, 2))
    Recorder(X, y, model=net, space="embedding", **QUICK).export(
        tmp_path / "none.html", samples=False
    )
    text = re.search(r'json">(.*?)</script>', (tmp_path / "none.html").read_text("utf-8"), re.S)[1]
    state = json.loads(text)
    fields = {x for x in leaves([state["_scene"], state["_frame_0"]]) if type(x) is str}
    assert {"predicted", "homes", "veil", "moved"} & fields == {"predicted"}


def test_texts_a_models_error_and_a_field_that_is_not_listed_stay_out(tmp_path, monkeypatch):
    recorder = Recorder([f"SECRET-text {row}" for row in range(60)], y, **QUICK)
    recorder.update_outputs(model(INCOME[:, None]))
    note = "The model has no answer for 1.5% of the map. It raised ValueError: SECRET-quoted"
    encode = packets.map_parts
    monkeypatch.setattr(
        packets, "map_parts", lambda *a: (encode(*a)[0] | {"new": "SECRET-new"}, encode(*a)[1])
    )
    (packed,) = recorder._store.frames
    frame = replace(packed.frame(), note=note)
    monkeypatch.setattr(type(packed), "frame", lambda _: frame)
    for samples, wanted in [(True, {"SECRET-text", "SECRET-quoted", "SECRET-new"}), (False, set())]:
        recorder.export(tmp_path / "run.html", samples=samples)
        assert findings(tmp_path / "run.html") == wanted
