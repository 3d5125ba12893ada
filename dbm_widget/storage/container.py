"""The run file as a row of checksummed records, and how to read it. See docs/files.md."""

import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from dbm_widget.core.packing import MAX_BYTES, RunFileError
from dbm_widget.core.paths import read_path

VERSION = 3
# As in PNG, a transfer that treats the file as text cannot leave these bytes intact.
MAGIC = b"\x89DBM\r\n\x1a\n"
_OPENING = struct.Struct("<8sI16s")
_HEAD = struct.Struct("<4sQ")
_CHECKSUM = struct.Struct("<I")
_END = b"\n"
OPENING_SIZE = _OPENING.size + _CHECKSUM.size
_HEAD_SIZE = _HEAD.size + _CHECKSUM.size
_TAIL_SIZE = _CHECKSUM.size + len(_END)


class Damage(Exception):
    """What is wrong with the record that starts at ``offset``."""

    def __init__(self, offset: int, what: str) -> None:
        super().__init__(what)
        self.offset = offset


@dataclass(frozen=True)
class Record:
    """A record, and the byte positions at which it starts and ends."""

    kind: bytes
    payload: bytes
    start: int
    end: int


def as_path(path: Any) -> Path:
    """With links followed, so that one file has one name."""
    return read_path(path, "run.dbm").resolve()


def opening(identity: bytes) -> bytes:
    return _summed(_OPENING.pack(MAGIC, VERSION, identity))


def identity_in(start: bytes) -> bytes:
    """The bytes of a file's start that tell it from other run files, if it is one."""
    return _OPENING.unpack_from(start)[2] if len(start) >= _OPENING.size else b""


def record(kind: bytes, payload: bytes) -> bytes:
    return b"".join([_summed(_HEAD.pack(kind, len(payload))), _summed(payload), _END])


def read_opening(file: BinaryIO, path: Path) -> tuple[bytes, int]:
    """Check the start of a file, and return the 16 bytes that tell it apart, and its version."""
    file.seek(0)
    data = file.read(OPENING_SIZE)
    if not data:
        raise RunFileError(f"{path} is empty. Copy or save the run again.")
    if data[:8] != MAGIC[: len(data)]:
        if b"DBM" in data.replace(b"\0", b"")[:12]:
            raise RunFileError(
                f"{path} is a run that was changed by being handled as text. Copy it again in "
                "binary mode; for git, put '*.dbm binary' in .gitattributes."
            )
        raise RunFileError(f"{path} is not a run file. {_advice(data)}")
    if len(data) < OPENING_SIZE or not _is_sound(data):
        raise RunFileError(f"{path} is damaged in its first bytes. Copy or save the run again.")
    _, version, identity = _OPENING.unpack_from(data)
    if not 1 <= version <= VERSION:
        raise RunFileError(
            f"{path} has format version {version}, and this dbm-widget reads up to {VERSION}. "
            "Upgrade to a newer dbm-widget to open it."
        )
    return identity, version


def read_records(file: BinaryIO, start: int) -> Iterator[Record]:
    """The finished records from byte ``start`` on. One that is still being written ends them."""
    size = os.fstat(file.fileno()).st_size
    while size - start >= _HEAD_SIZE:
        file.seek(start)
        head = file.read(_HEAD_SIZE)
        if len(head) < _HEAD_SIZE:  # A resumed job has just cut off an unfinished record.
            return
        if not _is_sound(head):
            if _only_zeros(file, start + _HEAD_SIZE - 1):
                return
            raise Damage(start, "a record's length fails its checksum")
        kind, length = _HEAD.unpack_from(head)
        if length > MAX_BYTES:
            raise Damage(start, f"a record claims to be {length:,} bytes long")
        end = start + _HEAD_SIZE + length + _TAIL_SIZE
        if end > size or len(body := file.read(length + _TAIL_SIZE)) < length + _TAIL_SIZE:
            return
        if not (body.endswith(_END) and _is_sound(body[: -len(_END)])):
            if _only_zeros(file, end - 1):
                return
            raise Damage(start, "a record fails its checksum")
        yield Record(kind, body[:length], start, end)
        start = end


def _summed(data: bytes) -> bytes:
    return data + _CHECKSUM.pack(zlib.crc32(data))


def _is_sound(data: bytes) -> bool:
    return data[-4:] == _CHECKSUM.pack(zlib.crc32(memoryview(data)[:-4]))


def _only_zeros(file: BinaryIO, start: int) -> bool:
    """After a power cut, or over NFS, a file's length can be ahead of its contents."""
    file.seek(start)
    return all(not chunk.strip(b"\0") for chunk in iter(lambda: file.read(1 << 20), b""))


def _advice(start: bytes) -> str:
    if start.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        return "It is an archive: unpack it first."
    if start.startswith(b"version https://git-lfs"):
        return "It is a Git LFS pointer: run 'git lfs pull' first."
    return "Pass a file that save() or Recorder(path=...) wrote."
