"""A run or a sequence as a GIF or an MP4."""

import io
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from dbm_widget.confusion.series import Series
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import check_between
from dbm_widget.core.progress import passing_bar
from dbm_widget.drawing.glide import glide_samples
from dbm_widget.export.figure import KEYWORDS, Layout
from dbm_widget.export.map_panel import MapPanel, view_points
from dbm_widget.export.subjects import read_subject
from dbm_widget.run.store import RunStore
from dbm_widget.view.view import View

# Browsers slow a GIF down if it asks for more.
_MOST_FPS = 50
_PALETTE_FRAMES = 6
_LAST_FRAME_MS = 1500
# A glide takes up to this share of an epoch's time, in pictures that last so long each.
_GLIDE_SHARE, _GLIDE_MS, _MOST_IN_BETWEENS = 0.7, 40, 7
# They are tried in turn, since a build may list an encoder and lack its library. Builds under the
# LGPL have no libx264. Nearly every build has the last, but browsers do not play it.
_ENCODERS = ("libx264 -crf 18", "libopenh264 -qmin 18 -qmax 18", "mpeg4 -qscale:v 2")


class _Reel:
    """Pictures, kept as PNG. A note makes one taller, so all come back at the tallest's size."""

    def __init__(self) -> None:
        self.files: list[io.BytesIO] = []
        self.size = (0, 0)
        # For each epoch, how many pictures lead up to its own.
        self.in_betweens: list[int] = []

    def add(self, figure: Figure) -> None:
        canvas: Any = figure.canvas
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        self.files.append(io.BytesIO())
        picture.save(self.files[-1], "png", compress_level=1)
        # H.264 needs even sides.
        width, height = (side + side % 2 for side in picture.size)
        self.size = max(self.size[0], width), max(self.size[1], height)

    def picture(self, index: int) -> Image.Image:
        picture = Image.open(self.files[index])
        padded = Image.new("RGB", self.size, picture.getpixel((0, 0)))
        padded.paste(picture)
        return padded

    def lengths(self, epoch: int, step: int) -> list[int]:
        """How long each picture lasts, given the lengths of an epoch and of an in-between."""
        return [n for count in self.in_betweens for n in [*[step] * count, epoch - step * count]]

    def __iter__(self) -> Iterator[Image.Image]:
        return map(self.picture, range(len(self.files)))


def write_movie(
    path: Path, source: RunStore | Series, shown: View, options: Mapping[str, Any]
) -> None:
    """By default a movie lasts about 15 s, at 3 to 25 epochs a second.

    With ``glide``, part of each epoch's time goes to pictures of the samples on their way.
    """
    keywords = (*KEYWORDS, "fps", "progress", *["glide"] * isinstance(source, RunStore))
    subject, rest = read_subject(source, shown, options, keywords)
    ffmpeg = _find_ffmpeg() if path.suffix == ".mp4" else None
    positions = subject.positions(rest.pop("epochs", None))
    fps, glide, progress = rest.pop("fps", None), rest.pop("glide", 0), rest.pop("progress", True)
    if fps is None:
        fps = float(np.clip(len(positions) // 15, 3, 25))
    fps = check_between("fps", fps, 0.1, _MOST_FPS)
    layout = Layout(subject, **{"dpi": 150 if ffmpeg else 100, **rest})

    slots = max(int(1000 / _GLIDE_MS / fps), 1) if glide else 1
    count = min(int(_GLIDE_SHARE * slots), _MOST_IN_BETWEENS)
    reel, before = _Reel(), None
    headings = layout.headings(positions, always_named=True)
    frames = zip(subject.shots(positions, layout.theme, one_scale=False), headings, strict=True)
    for shot, heading in passing_bar(
        frames, "Drawing", len(positions), delay=2, disable=not progress
    ):
        figure, panel, first = layout.draw(heading, shot), shot.panels[0], len(reel.files)
        if isinstance(panel, MapPanel):
            points = view_points(panel.frame, panel.view)
            start, before = points if before is None else before, points
            for _ in glide_samples(figure, panel.scene, start, points, count):
                reel.add(figure)
        else:
            figure.canvas.draw()
            reel.add(figure)
        reel.in_betweens.append(len(reel.files) - first - 1)
    if ffmpeg:
        _write_mp4(path, reel, fps, slots, ffmpeg)
    else:
        _write_gif(path, reel, fps)


def _write_gif(path: Path, reel: _Reel, fps: float) -> None:
    # One palette for all frames and no dithering, or still areas would shimmer.
    count = len(reel.files)
    chosen = np.unique(np.linspace(0, count - 1, _PALETTE_FRAMES).round().astype(int))
    sample = np.concatenate([np.asarray(reel.picture(index)) for index in chosen])
    palette = _palette(sample.reshape(-1, 3))
    frames = (_indexed(picture, palette) for picture in reel)
    # A GIF counts in hundredths of a second.
    durations = reel.lengths(10 * round(100 / fps), _GLIDE_MS)
    durations[-1] = max(durations[-1], _LAST_FRAME_MS)
    next(frames).save(path, "gif", save_all=True, append_images=frames, duration=durations, loop=0)


def _codes(pixels: Array | Image.Image) -> Array:
    return np.asarray(pixels, np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)


def _colours(codes: Array) -> Array:
    return ((codes[:, None] >> np.array([16, 8, 0], np.int32)) & 255).astype(np.uint8)


def _palette(pixels: Array) -> Array:
    """Shape (up to 255, 3). Flat areas keep their exact colour, and small marks still get one."""
    from sklearn.cluster import KMeans

    codes, counts = np.unique(_codes(pixels), return_counts=True)
    order = np.argsort(-counts, kind="stable")[:20_000]
    colours, counts = _colours(codes[order]), counts[order]
    if len(colours) <= 255:
        return colours
    clusters = KMeans(255 - 31, n_init=1, max_iter=10, random_state=0)
    clusters.fit(colours[31:].astype(np.float32), sample_weight=np.sqrt(counts[31:]))
    return np.concatenate([colours[:31], clusters.cluster_centers_.round().astype(np.uint8)])


def _indexed(picture: Image.Image, palette: Array) -> Image.Image:
    """Pillow's own mapping to a palette is approximate, and would turn a white page grey."""
    from scipy.spatial import KDTree

    codes = _codes(picture)
    lookup = np.zeros(1 << 24, np.uint8)
    used = np.unique(codes)
    lookup[used] = KDTree(palette).query(_colours(used))[1]
    indexed = Image.fromarray(lookup[codes])
    indexed.putpalette(palette.tobytes())
    return indexed


def _find_ffmpeg() -> str:
    program = shutil.which(mpl.rcParams["animation.ffmpeg_path"])
    if program is None:
        raise FileNotFoundError(
            "An MP4 needs the ffmpeg program, and there is none on the PATH. Install it (apt, brew "
            "or conda install ffmpeg), or export a .gif."
        )
    return program


def _write_mp4(path: Path, reel: _Reel, fps: float, slots: int, ffmpeg: str) -> None:
    """Its pictures all last as long, so each epoch fills ``slots`` of them."""
    width, height = reel.size
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -framerate {fps * slots} -i pipe:0"
    for encoder in _ENCODERS:
        # This pixel format is the one that browsers play.
        coding = f"-c:v {encoder} -pix_fmt yuv420p -movflags +faststart"
        command = [ffmpeg, *f"-y -loglevel error {source} {coding}".split(), f"file:{path}"]
        said = _encode(command, reel, slots)
        _check_room(path)
        if said is None:
            return
    raise OSError(f"ffmpeg could not write the movie: {said} A .gif needs no ffmpeg.")


def _check_room(path: Path) -> None:
    """Raise a full disk's own error. ffmpeg may die of one in silence, or even report success."""
    with path.open("ab") as file:
        end = file.tell()
        file.write(bytes(4096))
        file.truncate(end)


def _encode(command: list[str], reel: _Reel, slots: int) -> str | None:
    """None if all went well, and else ffmpeg's own words."""
    with tempfile.TemporaryFile() as log:
        # If ffmpeg gives up, the pipe breaks. Windows calls that an invalid argument.
        with (
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as process,
            suppress(OSError),
            cast(IO[bytes], process.stdin) as pipe,
        ):
            for picture, repeats in zip(reel, reel.lengths(slots, 1), strict=True):
                pipe.writelines([picture.tobytes()] * repeats)
        log.seek(0)
        return log.read().decode(errors="replace").strip()[-500:] if process.returncode else None
