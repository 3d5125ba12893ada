"""Ctrl-C at each line that writes a file, one line a trial."""

import itertools
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from runs.making import Nearest, assert_same_run, recorded
from runs.test_mounts import LIMITS, is_locked

from dbm_widget import Recorder
from dbm_widget.export import files
from dbm_widget.storage import journal, writer
from dbm_widget.storage.follower import Follower

WATCHED = {module.__file__ for module in (journal, writer, files)}

# A trace function can also raise just before a with block's exit, which a signal cannot.
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning")


def interrupted(action, line):
    """Run ``action`` up to the watched line of that number. Returns the interrupt, if it came.

    The caller holds it, and so every variable of its traceback, as a notebook would.
    """
    met = set()

    def trace(frame, event, _):
        # A helper's lines count once for each line that calls it.
        met.add((frame.f_code, frame.f_lineno, frame.f_back.f_lineno))
        if event == "line" and len(met) > line:
            raise KeyboardInterrupt
        return trace

    def run():
        sys.settrace(lambda frame, *_: trace if frame.f_code.co_filename in WATCHED else None)
        try:
            action()
        except KeyboardInterrupt as interrupt:
            return interrupt
        return None

    # In a thread, since an exception from a trace function can spoil the state of its own.
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(run).result()


def trials(tmp_path, trial, least):
    """Call ``trial(path, line)`` for each line, until one is not interrupted."""
    for line in itertools.count():
        (folder := tmp_path / str(line)).mkdir()
        interrupt = trial(folder / "run.dbm", line)
        assert os.listdir(folder) == ["run.dbm"], line
        if interrupt is None:
            break
    assert line > least


@pytest.fixture
def drive(request, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # It would take most of the time.
    # A lock that an interrupt has left must not pass for one that was merely not collected yet.
    monkeypatch.setattr(journal.gc, "collect", lambda: None)
    for name in LIMITS if request.param == "mounted" else ():
        if name != "no locks":
            LIMITS[name](monkeypatch)


@pytest.fixture(scope="module")
def recorder():
    return recorded(3, resolution=8, layers=["majority"])


def contents(recorder, count):
    """The run as it was after so many frames, with the last one's layers."""
    store = recorder._store
    whole = store.contents(tuple(x for x in store.layers.computed() if x.frame == count - 1))
    return replace(whole, frames=whole.frames[:count])


@pytest.mark.parametrize(
    ("drive", "start"),
    [("local", "new"), ("local", "begun"), ("mounted", "overwritten"), ("mounted", "torn")],
    indirect=["drive"],
)
def test_each_frame_is_written_once_wherever_a_write_stops(recorder, tmp_path, drive, start):
    first, second, third = (contents(recorder, count) for count in (1, 2, 3))

    def trial(path, line):
        file = journal.Journal(path, resume=start == "torn", overwrite=start == "overwritten")
        if start in ("overwritten", "torn"):
            journal.save(path, first, overwrite=False, known=set())
            path.write_bytes(path.read_bytes() + b"FRAM")
        file.claim(lambda earlier: first.plane)
        if start == "begun":
            file.write(first)
        interrupt = interrupted(lambda: file.write(second), line)
        follower = Follower(path) if path.exists() else None
        file.write(third)
        follower = follower or Follower(path)
        follower.catch_up()
        file.close(lambda: third)
        assert [f.payload for f in follower.store.frames] == [f.payload for f in third.frames]
        assert not is_locked(path)
        # The layers of the frame whose write had hardly begun can be computed again.
        assert {layer.frame for layer in follower.store.layers.computed()} >= (
            {1, 2} if line > 1 else {2}
        )
        return interrupt

    trials(tmp_path, trial, 40)


@pytest.mark.parametrize(
    ("drive", "earlier"), [("local", False), ("local", True), ("mounted", True)], indirect=["drive"]
)
def test_the_next_save_takes_its_own_file_wherever_a_save_stops(recorder, tmp_path, drive, earlier):
    def trial(path, line):
        if earlier:
            recorder.save(path)
        interrupt = interrupted(lambda: recorder.save(path), line)
        if earlier or path.exists():
            assert len(Follower(path).store.run) == 3
            assert not is_locked(path)
        recorder.save(path)
        return interrupt

    trials(tmp_path, trial, 80)
    with pytest.raises(FileExistsError, match="other than an earlier save"):
        recorded(1, resolution=8).save(tmp_path / "0" / "run.dbm")


@pytest.mark.parametrize("drive", ["local"], indirect=True)
def test_closing_after_an_interrupted_update_keeps_its_frame(tmp_path, drive):
    def trial(path, line):
        with recorded(1, resolution=8, path=path) as recorder:
            interrupt = interrupted(lambda: recorder.update(Nearest(1)), line)
        assert_same_run(Recorder.load(path).run, recorder.run)
        assert not is_locked(path)
        return interrupt

    trials(tmp_path, trial, 40)


@pytest.mark.parametrize("drive", ["local"], indirect=True)
def test_a_file_is_taken_again_wherever_resuming_it_stops(recorder, tmp_path, drive):
    first, second = contents(recorder, 1), contents(recorder, 2)

    def trial(path, line):
        journal.save(path, first, overwrite=False, known=set())
        file = journal.Journal(path, resume=True, overwrite=False)
        interrupt = interrupted(lambda: file.claim(lambda earlier: first.plane), line)
        file.claim(lambda earlier: first.plane)
        file.write(second)
        assert len(Follower(path).store.run) == 2
        file.close(lambda: second)
        return interrupt

    trials(tmp_path, trial, 20)


def test_an_export_leaves_the_old_file_or_the_new_wherever_it_stops(tmp_path):
    def export(path):
        with files.draft_of(path) as draft:
            draft.write_text("new")

    def trial(path, line):
        path.write_text("old")
        interrupt = interrupted(lambda: export(path), line)
        assert path.read_text() in (("old", "new") if interrupt else ("new",))
        return interrupt

    trials(tmp_path, trial, 8)
