"""Read a run file, and then whatever its writer adds."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from dbm_widget.core.messages import counted
from dbm_widget.core.packing import Malformed, RunFileError
from dbm_widget.data.index import RowIndex
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.run.layer_cache import ComputedLayer
from dbm_widget.run.packed import PackedFrame
from dbm_widget.run.scene import Scene
from dbm_widget.run.slices import SliceEntry
from dbm_widget.run.store import Contents
from dbm_widget.storage.container import (
    OPENING_SIZE,
    Damage,
    Record,
    read_opening,
    read_records,
)
from dbm_widget.storage.contents import (
    read_layers,
    read_plane,
    read_scene,
)
from dbm_widget.storage.index import unpack_index
from dbm_widget.storage.schema import FRAME, INDEX, LAYERS, PLANE, SCENE, SLICE, SLICE_MAP
from dbm_widget.storage.slices import unpack_slice_map, unpack_slice_plane


@dataclass
class _Section:
    """A plane and all that follows it. It counts once its scene and ``due`` frames are there."""

    plane: FittedPlane
    fingerprint: str
    due: int
    scene: Scene | None = None
    index: RowIndex | None = None
    frames: list[PackedFrame] = field(default_factory=list)
    layers: list[ComputedLayer] = field(default_factory=list)
    slices: list[SliceEntry] = field(default_factory=list)
    slice_keys: dict[str, str] = field(default_factory=dict)

    def add(self, record: Record) -> None:
        if record.kind == SCENE:
            scene, old = read_scene(record.payload), self.scene
            if old and (
                len(scene.points) != len(old.points) or len(scene.classes) < len(old.classes)
            ):
                raise Malformed("the samples or classes change within the run")
            if old and np.array_equal(scene.points, old.points):
                # By this, a widget knows that the frames it has shown still hold.
                scene = replace(scene, points=old.points)
            self.scene = scene
            self.frames = [frame.in_scene(scene) for frame in self.frames]
        elif record.kind == FRAME:
            if self.scene is None:
                raise Malformed("a frame comes before the samples")
            frame = PackedFrame(self.scene, record.payload)
            frame.check()
            self.frames.append(frame)
        elif record.kind == INDEX:
            if self.scene is None:
                raise Malformed("the index comes before the samples")
            self.index = unpack_index(record.payload, len(self.scene.points))
        elif record.kind == LAYERS:
            self.layers.extend(read_layers(record.payload))
        elif record.kind == SLICE:
            count = len(self.scene.points) if self.scene else 0
            key, plane = unpack_slice_plane(record.payload, count, len(self.frames))
            self.slice_keys[key] = plane.key
            self.slices.append(plane)
        elif record.kind == SLICE_MAP:
            self.slices.append(unpack_slice_map(record.payload, self.slice_keys, len(self.frames)))

    @property
    def whole(self) -> bool:
        return self.scene is not None and len(self.frames) >= self.due


class Reader:
    """Reads one file, each time from where it left off.

    Attributes
    ----------
    end : int
        Where the finished part of the file ends.
    size : int
        The file's length, which is more than ``end`` if a record is unfinished.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.identity = b""
        self.end = self.size = self.version = 0
        self._section: _Section | None = None

    def read(self) -> Contents:
        """The run as it stands. Its ``layers`` are those that are new since the last call."""
        if not self.path.is_file():
            kind = IsADirectoryError if self.path.is_dir() else FileNotFoundError
            raise kind(
                f"There is no run file at {self.path}. Check the path; a recorder creates its "
                "file once the plane is fitted."
            )
        # Opening afresh is what makes a network file system show another machine's writes.
        with self.path.open("rb") as file:
            return self.read_from(file)

    def read_from(self, file: BinaryIO) -> Contents:
        identity, self.version = read_opening(file, self.path)
        self.size = os.fstat(file.fileno()).st_size
        if identity != self.identity or self.size < self.end:
            self.identity, self.end, self._section = identity, OPENING_SIZE, None
        try:
            self._advance(file)
        except Damage as damage:
            raise RunFileError(self._explain(damage)) from None
        section = self._section
        if section is None or section.scene is None:
            raise RunFileError(
                f"{self.path} is cut short: it ends at byte {self.size:,}, before its samples and "
                "frames are complete. Copy or save the run again."
            )
        layers, section.layers = tuple(section.layers), []
        return Contents(
            section.plane,
            section.fingerprint,
            section.scene,
            (*section.frames,),
            layers,
            section.index,
            (*section.slices,),
        )

    def _advance(self, file: BinaryIO) -> None:
        section = self._section
        for record in read_records(file, self.end):
            try:
                if record.kind == PLANE:
                    plane, fingerprint, due = read_plane(record.payload)
                    # The first plane replaces nothing, so any of its frames are worth having.
                    section = _Section(plane, fingerprint, due if self._section else 0)
                elif section is None:
                    raise Malformed("the plane is missing")
                else:
                    section.add(record)
            except Malformed as error:
                raise Damage(record.start, str(error)) from None
            except Exception as error:  # The checksum holds, so some other program wrote this.
                what = f"a record makes no sense ({type(error).__name__}: {str(error)[:200]})"
                raise Damage(record.start, what) from None
            if section.whole:
                self._section, self.end = section, record.end

    def _explain(self, damage: Damage) -> str:
        count = len(self._section.frames) if self._section else 0
        fix = "Copy or save the run again."
        if count:
            fix += (
                f" Or keep the {counted(count, 'sound frame')} before that: "
                f"head -c {self.end} '{self.path.name}' > rescued.dbm"
            )
        return f"{self.path} is damaged at byte {damage.offset:,}: {damage}. {fix}"
