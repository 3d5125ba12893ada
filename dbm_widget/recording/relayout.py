"""Put the frames of a run, and its overlays, on a new plane."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from dbm_widget.core.arrays import frozen
from dbm_widget.data.samples import Samples
from dbm_widget.models.classifier import Classifier
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.recording.builder import DIVERGED, FrameBuilder
from dbm_widget.run.frame import blank_map, within
from dbm_widget.run.packed import PackedFrame
from dbm_widget.run.scene import Overlay, Scene
from dbm_widget.run.snapshots import NoSnapshot, Snapshots
from dbm_widget.run.store import Contents
from dbm_widget.storage import journal


def moved_scene(
    scene: Scene,
    old: FittedPlane,
    new: FittedPlane,
    guide: Classifier,
    overlaid: Mapping[str, Samples],
) -> Scene:
    overlays = []
    for overlay in scene.overlays:
        # An overlay from a file has only its places, so it moves as the samples they stand for.
        samples = overlaid.get(overlay.name) or old.inputs_at(overlay.points)
        overlays.append(Overlay(overlay.name, frozen(new.place(samples, guide))))
    return replace(scene, points=new.points, guide=new.guide, axes=None, overlays=(*overlays,))


def redrawn(
    frames: Sequence[PackedFrame],
    plane: FittedPlane,
    scene: Scene,
    builder: FrameBuilder,
    snapshots: Snapshots,
    guide: Classifier,
) -> tuple[list[PackedFrame], int]:
    """Draw every frame again, and count those whose model is gone, which keep all but the map."""
    moved, blank = [], 0
    for index, packed in enumerate(frames):
        frame, details, scores = packed.frame(), packed.details(), packed.array("scores")
        with ExitStack() as stack:
            classifier = None
            try:
                classifier = stack.enter_context(snapshots.use(index))
            except NoSnapshot as reason:
                if index == len(frames) - 1 and builder.reader.reproduces(
                    guide, frame, scene.classes, "input"
                ):
                    classifier = guide
                if details.note != DIVERGED:
                    details = replace(details, note=f"There is no map on the new plane. {reason}")
            if classifier is None or frame.note == DIVERGED:
                blank += frame.agreement is not None
                nothing = blank_map(scene, builder.size)
                moved.append(PackedFrame.of(scene, nothing, details, frame.predicted, scores)[0])
                continue
            # In the run's own classes, which may be more than there were at that epoch.
            model = classifier.with_classes(scene.classes)
            drawn = builder.draw(builder.field(model, plane), scene.points, frame.predicted)
        if drawn is not None and len(model.classes) > len(scene.classes):
            drawn = within(drawn[0], scene.classes, model.classes), drawn[1]
        moved.append(builder.finish(scene, drawn, details, frame.predicted, scores)[0])
    return moved, blank


def settled_overlay(
    overlay: Overlay,
    scene: Scene,
    frames: Sequence[PackedFrame],
    builder: FrameBuilder | None,
    snapshots: Snapshots,
) -> Overlay:
    """Settle an overlay in the frames so far. It stays at home in those whose model is gone."""
    if builder is None or not frames or not builder.moves_overlay(scene, overlay):
        return overlay
    moves = np.zeros((len(frames), *overlay.points.shape), np.uint16)
    for index, packed in enumerate(frames):
        with suppress(NoSnapshot), snapshots.use(index) as classifier:
            model = classifier.with_classes(scene.classes)
            moves[index] = builder.settle_overlay(overlay, model, packed.frame().map)
    return replace(overlay, moves=frozen(moves))


def loss_words(lost: int, total: int, backup: Path | None) -> str:
    return (
        f"{lost:,} of {total:,} frames have no copy of their model, so they keep their predictions "
        "and metrics but have no map on the new plane. The run with its earlier maps is kept in "
        f"{backup or 'a temporary file'}, which DBMWidget.load opens."
    )


def backup_path(run: Path) -> Path:
    """Name a file beside the run's that does not exist yet."""
    marks = (f"before-relayout{f'-{number}' * (number > 1)}" for number in count(1))
    paths = (run.with_name(f"{run.stem}.{mark}{run.suffix}") for mark in marks)
    return next(path for path in paths if not path.exists())


def keep_copy(run: Contents, path: Path | None) -> Path:
    """Save a run at ``path``, or else in a temporary folder that only its user can read."""
    path = path or Path(tempfile.mkdtemp(prefix="dbm-widget-")) / "before-relayout.dbm"
    journal.save(path, run, overwrite=False, known=set())
    return path
