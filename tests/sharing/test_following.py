import threading
import time

import pytest
from runs.making import Nearest, assert_same_run, blobs, recorded

from dbm_widget import DBMWarning, DBMWidget
from dbm_widget.storage import follower as follow


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(follow, "_INTERVAL", 0.01)


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def watching():
    return any(thread.name == "dbm-follow" for thread in threading.enumerate())


def test_a_widget_saves_the_format_that_a_recorder_writes(tmp_path):
    widget = DBMWidget(*blobs(), resolution=(40, 32))
    with widget.callback(every=2) as record:
        for epoch in range(3):
            record(Nearest(epoch), loss=epoch)
    widget.save(tmp_path / "run.dbm")
    loaded = DBMWidget.load(tmp_path / "run.dbm")
    assert_same_run(loaded.run, widget.run)
    assert loaded.epoch == 1
    assert len(recorded(1, path=tmp_path / "run.dbm", resume=True).run) == 3


def test_a_follower_keeps_up_through_a_restart_a_relayout_and_a_new_run(tmp_path):
    path = tmp_path / "run.dbm"
    job = recorded(0, width=5, path=path)
    widget = DBMWidget.load(path, follow=True)
    for epoch in range(3):
        job.update(Nearest(epoch))
    wait_until(lambda: widget.epoch == 2)
    job.close()
    with path.open("ab") as file:
        file.write(b"FRAM\x10")
    widget.epoch = 0
    job = recorded(1, width=5, path=path, resume=True)
    wait_until(lambda: widget.get_state("_head")["_head"]["count"] == 4)
    assert widget.epoch == 0
    with pytest.warns(DBMWarning, match="no map on the new plane"):
        job.relayout()
    wait_until(lambda: widget.plane.guide == "model")
    assert_same_run(widget.run, job.run)
    job.close()
    job = recorded(1, path=path, overwrite=True)
    wait_until(lambda: widget.get_state("_head")["_head"]["count"] == len(widget.run) == 1)
    assert_same_run(widget.run, job.run)
    widget.close()
    wait_until(lambda: not watching())


def test_a_file_that_goes_away_warns_once_and_is_picked_up_again(tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(follow, "warn_only", said.append)
    job = recorded(2, path=tmp_path / "run.dbm")
    widget = DBMWidget.load(tmp_path / "run.dbm", follow=True)
    (tmp_path / "run.dbm").unlink()
    wait_until(lambda: said)
    assert len(widget.run) == 2
    job.update(Nearest())
    wait_until(lambda: widget.epoch == 2)
    assert ["no run file" in message for message in said] == [True]
    widget.close()
    wait_until(lambda: not watching())
