"""Put the frames of a run, and its overlays, on a new plane."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

from dbm_widget.core.arrays import frozen
from dbm_widget.core.messages import warn
from dbm_widget.data.samples import Samples
from dbm_widget.models.classifier import Classifier
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.recording.builder import DIVERGED, FrameBuilder
from dbm_widget.run.frame import blank_map, within
from dbm_widget.run.packed import PackedFrame
from dbm_widget.run.scene import Overlay, Scene
from dbm_widget.run.snapshots import NoSnapshot, Snapshots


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
) -> list[PackedFrame]:
    """Every frame again. One whose model is gone keeps everything but its map."""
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
    if blank:
        warn(
            f"{blank:,} of {len(frames):,} frames have no copy of their model, so they keep their "
            "predictions and metrics but have no map on the new plane. To keep more models, "
            "record with a larger snapshot_bytes."
        )
    return moved
