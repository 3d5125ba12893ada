import errno
import gzip
import json
import os
import re
import signal
import struct
import subprocess
import sys
import tracemalloc
import warnings
import zlib
from pathlib import Path

import pytest
from fuzzing import outcomes_of
from hypothesis import given, settings
from hypothesis import strategies as st
from runs.making import Nearest, assert_same_run, recorded

from dbm_widget import DBMWarning, Recorder


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A file's bytes, its run, and its length after 0, 1, 2 and 3 frames."""
    path = tmp_path_factory.mktemp("sound") / "run.dbm"
    recorder = recorded(0, path=path)
    ends = [path.stat().st_size]
    for epoch in range(3):
        recorder.update(Nearest(epoch))
        ends.append(path.stat().st_size)
    return path.read_bytes(), recorder.run, ends


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch") / "run.dbm"


def load(path, data):
    path.write_bytes(data)
    with warnings.catch_warnings(action="ignore", category=DBMWarning):
        return Recorder.load(path)


def summed(data):
    return data + struct.pack("<I", zlib.crc32(data))


def record(kind, payload):
    return summed(kind + struct.pack("<Q", len(payload))) + summed(payload) + b"\n"


def edited_frame(sound, edit):
    """The file with its last frame's JSON changed, and checksums that still hold."""
    data, _, ends = sound
    payload = data[ends[2] + 16 : -5]
    start = 4 + struct.unpack_from("<I", payload)[0]
    contents = json.loads(payload[4:start])
    edit(contents)
    text = json.dumps(contents).encode()
    return data[: ends[2]] + record(b"FRAM", struct.pack("<I", len(text)) + text + payload[start:])


@settings(max_examples=120)
@given(st.data(), st.sampled_from([0, 1, 5000]))
def test_a_file_cut_anywhere_keeps_every_finished_frame(sound, scratch, data, zeros):
    whole, run, ends = sound
    near_an_end = st.builds(int.__add__, st.sampled_from(ends[:-1]), st.integers(0, 20))
    cut = data.draw(st.integers(ends[0], len(whole)) | near_an_end)
    found = load(scratch, whole[:cut] + bytes(zeros)).run
    assert_same_run(found, run[: sum(end <= cut for end in ends[1:])])


@settings(max_examples=150)
@given(st.data(), st.integers(0, 7))
def test_any_flipped_bit_is_refused(sound, scratch, data, bit):
    changed = bytearray(sound[0])
    heads = st.builds(int.__add__, st.sampled_from([0, 32, *sound[2][:-1]]), st.integers(0, 31))
    changed[data.draw(st.integers(0, len(changed) - 1) | heads)] ^= 1 << bit
    with pytest.raises(ValueError, match=r"run\.dbm is (damaged|not a run|a run that was changed)"):
        load(scratch, changed)


def test_the_error_says_how_to_rescue_the_frames_before_the_damage(sound, scratch):
    whole, run, ends = sound
    with pytest.raises(ValueError, match="2 sound frames") as error:
        load(scratch, whole[: ends[2] + 99] + b"oops" + whole[ends[2] + 103 :])
    keep = int(re.search(r"head -c (\d+)", str(error.value))[1])
    assert_same_run(load(scratch, scratch.read_bytes()[:keep]).run, run[:2])


def test_an_unfinished_record_is_reported_and_resuming_cuts_it_off(sound, tmp_path):
    whole, run, _ = sound
    path = tmp_path / "run.dbm"
    path.write_bytes(whole[:-9])
    with pytest.warns(DBMWarning, match="2 finished frames"):
        Recorder.load(path)
    recorded(0, path=path, resume=True).update(Nearest(2))
    assert_same_run(Recorder.load(path).run, run)


def test_a_relayout_that_is_cut_short_leaves_the_earlier_layout(tmp_path, scratch):
    recorder = recorded(3, width=5, path=tmp_path / "run.dbm")
    recorder.relayout()
    cut = (tmp_path / "run.dbm").read_bytes()[:-1]
    assert_same_run(load(scratch, cut).run, recorded(3, width=5).run)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: b"", "is empty"),
        (lambda data: data[:5], "first bytes"),
        (lambda data: data[:200], "cut short"),
        (gzip.compress, "unpack it"),
        (lambda data: data.replace(b"\r\n", b"\n"), "handled as text"),
        (lambda data: data.decode("latin-1").encode("utf-16"), "handled as text"),
        (lambda data: b"\x80\x04N.", "not a run file"),
        (lambda data: summed(data[:8] + b"\4\0\0\0" + data[12:28]) + data[32:], "4.*Upgrade"),
        (lambda data: data + summed(b"FRAM" + struct.pack("<Q", 2**60)), "claims to be"),
        (lambda data: data + record(b"FRAM", b"\xff" * 40), "cannot be read"),
        (lambda data: data + record(b"SCEN", b"\0\0\1\0" + b"[" * 2**16), "cannot be read"),
    ],
)
def test_other_files_get_an_error_that_names_the_cause(sound, scratch, change, message):
    with pytest.raises(ValueError, match=message):
        load(scratch, change(sound[0]))


@pytest.mark.parametrize(
    "claim",
    [
        {"shape": [10**6, 10**6]},
        {"shape": [8192, 8192]},
        {"shape": [-32, -40]},
        {"shape": [1, 10_000]},
        {"shape": "big"},
        {"dtype": "|O"},
        {"dtype": "<f2"},
        {"size": 10**12},
        {"filter": "eval"},
    ],
    ids=str,
)
def test_absurd_claims_are_refused_before_memory_is_spent(sound, scratch, claim):
    data = edited_frame(sound, lambda contents: contents["arrays"]["labels"].update(claim))
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="is damaged at byte"):
            load(scratch, data)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_records_and_keys_that_a_later_release_adds_are_passed_over(sound, scratch):
    data = edited_frame(sound, lambda contents: contents["header"].update(more=[1]))
    assert_same_run(load(scratch, data + record(b"NEWS", b"anything")).run, sound[1])


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"no run file at .*none\.dbm"):
        Recorder.load(tmp_path / "none.dbm")


def test_a_disk_that_reports_itself_full_only_on_sync_loses_no_frame(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "run.dbm"
    recorder, other = recorded(1, path=path), recorded(2)
    other.save(tmp_path / "saved.dbm")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OSError, match=r"No space left.*safely holds 1 of"):
            recorder.update(Nearest(0.5), loss=1 / 2)
        with pytest.raises(OSError, match="No space left"):
            other.save(tmp_path / "saved.dbm")
    assert len(Recorder.load(path).run) == 1
    assert len(Recorder.load(tmp_path / "saved.dbm").run) == 2
    assert sorted(os.listdir(tmp_path)) == ["run.dbm", "saved.dbm"]
    recorder.update(Nearest(1.0), loss=1 / 3)
    assert_same_run(Recorder.load(path).run, recorded(3).run)


JOB = """
import os, resource, sys
from runs.making import Nearest, recorded

recorder = recorded(2, path=sys.argv[1])
assert not {"IPython", "ipywidgets", "anywidget", "torch"} & set(sys.modules)
unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(sys.argv[1]) + 300, unlimited[1]))
try:
    recorder.update(Nearest(1.0), loss=1 / 3)
except OSError:
    print("full", flush=True)
input()
resource.setrlimit(resource.RLIMIT_FSIZE, unlimited)
for epoch in range(3, 10_000):
    recorder.update(Nearest(0.5 * epoch), loss=1 / (epoch + 1))
    print(len(recorder.run), flush=True)
"""


def test_a_plain_script_fills_its_quota_is_killed_and_is_resumed(tmp_path):
    path = tmp_path / "run.dbm"
    paths = [str(Path(__file__).parents[1]), *sys.path]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", JOB, path], env=environment, **pipes) as job:
        try:
            assert job.stdout.readline() == "full\n"
            assert len(Recorder.load(path).run) == 2
            with pytest.raises(FileExistsError, match="one writer"):
                recorded(0, path=path, resume=True)
            print(file=job.stdin, flush=True)
            said = [job.stdout.readline() for _ in range(5)]
        finally:
            job.send_signal(signal.SIGKILL)
        finished = int([*said, *job.stdout][-1])
    resumed = recorded(0, path=path, resume=True)
    assert finished <= len(resumed.run) <= finished + 1
    assert_same_run(Recorder.load(path).run[:8], recorded(8).run)


@pytest.mark.skipif(sys.platform == "win32", reason="The caps need POSIX timers and limits.")
def test_a_fuzzed_file_gives_a_result_or_our_own_error(tmp_path):
    assert min(outcomes_of("runs.fuzz", tmp_path, 400).values()) > 80
