"""A run's frames as keys of the page's state. ``syncRun`` in ``js/state/sync.ts`` reads them.

Each frame is the key ``_frame_<index>``. So it crosses once, and yet a reload, a second view and a
saved notebook all find the whole run. A frame is encoded when it is first sent.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

MANY_FRAMES = 16
_FRAME = "_frame_"


def frame_keys(indices: Iterable[int]) -> list[str]:
    return [f"{_FRAME}{index}" for index in indices]


class FrameFeed:
    """The scene's packet and the frames', with the numbers by which the page tells stale ones.

    Attributes
    ----------
    edition : int
        Rises with any change of the scene.
    revision : int
        Rises when the frames that the page has are void.
    generation : int
        Rises when the samples are other ones.
    """

    def __init__(self, scene: bytes, count: int, encode: Callable[[int], bytes]) -> None:
        self.edition = self.revision = self.generation = 0
        self.packets: list[bytes | None] = [None] * count
        self._scene, self._encode = scene, encode

    def extend(self, count: int, encode: Callable[[int], bytes]) -> list[str]:
        """Grow to ``count`` frames, and name the new ones."""
        new = range(len(self.packets), count)
        self.packets += [None] * len(new)
        self._encode = encode
        return frame_keys(new)

    def set_scene(self, scene: bytes) -> None:
        self._scene = scene
        self.edition += 1

    def drop_frames(self, *, other_samples: bool = False) -> None:
        self.packets = []
        self.revision += 1
        self.generation += other_samples

    def unsent(self) -> list[int]:
        return [index for index, packet in enumerate(self.packets) if packet is None]

    @property
    def head(self) -> dict[str, Any]:
        return {"revision": self.revision, "edition": self.edition, "count": len(self.packets)}

    def state(self, keys: Iterable[str]) -> dict[str, Any]:
        """Give the values of those keys that are the scene or a frame."""
        keys = list(keys)
        indices = [int(key.removeprefix(_FRAME)) for key in keys if key.startswith(_FRAME)]
        missing = [index for index in indices if self.packets[index] is None]
        for index, packet in zip(missing, self._encoded(missing), strict=True):
            self.packets[index] = packet
        state = {
            key: {"revision": self.revision, "packet": self.packets[index]}
            for key, index in zip(frame_keys(indices), indices, strict=True)
        }
        if "_scene" in keys:
            versions = {"revision": self.revision, "edition": self.edition}
            state["_scene"] = {**versions, "generation": self.generation, "packet": self._scene}
        return state

    def _encoded(self, indices: list[int]) -> list[bytes]:
        if len(indices) < MANY_FRAMES:
            return [*map(self._encode, indices)]
        # Nearly all the time goes to zlib and NumPy, which let other threads run.
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            return [*pool.map(self._encode, indices)]
