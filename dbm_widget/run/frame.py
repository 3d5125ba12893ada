"""A frame, and how one is put together in the terms of its scene's classes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from dbm_widget.confusion.matrix import Confusion, count_confusion
from dbm_widget.core.arrays import Array, frozen
from dbm_widget.data.classes import Classes
from dbm_widget.layers.change import differ
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.pixels import pixels_at, pixels_under
from dbm_widget.run.scene import Scene


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    """One entry of a run: a model's map, and its predictions for the samples.

    Attributes
    ----------
    map : DecisionMap
        Its confidence is rounded to float16's precision, about three digits.
    predictions : ndarray of shape (n,)
        The class that the model gives each sample, as a label of the same kind as ``y``.
    predicted : ndarray of shape (n,)
        The same as indices into ``map.classes``; -1 where the model gave no answer.
    confusion : Confusion or None
        The confusion matrix, or None without labels.
    agreement : float or None
        The share of samples whose home, before settling, shows the class that the model gives the
        sample itself.
    points : ndarray of shape (n, 2)
        Where this frame draws each sample, in the unit square.
    homes : ndarray of shape (n, 2)
        Where the layout put each sample, before settling.
    metrics : dict
        The numbers that were passed to ``update``.
    label : str or None
        The name that was passed to ``update``.
    note : str or None
        Why the frame is unusual, such as that the model had diverged.
    scores : ndarray of shape (n, classes), or None
        Class probabilities. For two classes they are exactly the model's, and for more they have
        about three digits however small they are. None for hard labels, and past two million
        values.
    step, unit : int and str, or None
        For a frame from a callback, how far training had come, such as 50 and ``"step"``.
    interpolated : bool
        Whether the map is interpolated between the samples' scores, without evaluating the model.
    """

    map: DecisionMap
    predictions: Array
    predicted: Array
    confusion: Confusion | None
    agreement: float | None
    points: Array
    homes: Array
    metrics: Mapping[str, float] = field(default_factory=dict)
    label: str | None = None
    note: str | None = None
    scores: Array | None = None
    step: int | None = None
    unit: str | None = None
    interpolated: bool = False

    def __repr__(self) -> str:
        accuracy = None if self.confusion is None else self.confusion.accuracy
        figures = [("accuracy", accuracy), ("agreement", self.agreement), *self.metrics.items()]
        parts = [f"{name} {value:.4g}" for name, value in figures if value is not None]
        name = "" if self.label is None else f" {self.label!r}"
        return f"<Frame{name}: {', '.join([*parts, self.note] if self.note else parts)}>"


def assemble(
    scene: Scene, decisions: DecisionMap, predicted: Array, homes: Array, **rest: Any
) -> Frame:
    """Make a frame, with all that follows from its map and predictions."""
    classes, rest["homes"] = scene.classes, homes
    answered, truth = predicted >= 0, scene.truth
    values = (
        frozen(classes.array[predicted]) if answered.all() else values_with_gaps(classes, predicted)
    )
    if not answered.any():
        return Frame(decisions, values, predicted, None, None, **rest)
    height, width = decisions.labels.shape
    inside, pixels = pixels_under(homes, decisions.window, width, height)
    agreeing = np.count_nonzero(decisions.labels.ravel()[pixels] == predicted[inside])
    agreement = int(agreeing) / len(predicted) if decisions.labels.max() >= 0 else None
    confusion = None
    if truth is not None and truth[answered].max() >= 0:
        confusion = count_confusion(truth, predicted, classes)
    return Frame(decisions, values, predicted, confusion, agreement, **rest)


def count_moved(frame: Frame) -> int:
    """Count the samples that settling moved."""
    return int((frame.points != frame.homes).any(axis=1).sum())


def count_crossed(frame: Frame) -> int:
    """Count the samples that settling moved into another zone."""
    labels = frame.map.labels
    before, after = (labels.flat[pixels_at(at, labels.shape)] for at in (frame.homes, frame.points))
    return int((before != after).sum())


def mistakes(predicted: Array, truth: Array | None) -> Array:
    """Mark the samples that have both a label and a prediction, where the two differ."""
    if truth is None:
        return np.zeros(len(predicted), bool)
    return differ(predicted, truth)


def mistake_leads(frame: Frame, truth: Array) -> Array:
    """Measure by how much each sample's predicted class beats its true one, from 0 to 1.

    A near miss is close to 0, and a confident mistake close to 1. With hard labels all are 1.
    """
    if frame.scores is None:
        return mistakes(frame.predicted, truth).astype(float)
    rows = np.arange(len(truth))
    leads = frame.scores[rows, frame.predicted] - frame.scores[rows, truth]
    return np.clip(leads, 0, 1) * mistakes(frame.predicted, truth)


class Titled(Protocol):
    """What names a frame. A packed frame's details do too, and cost far less to read."""

    @property
    def label(self) -> str | None: ...
    @property
    def step(self) -> int | None: ...
    @property
    def unit(self) -> str | None: ...


def own_label(frame: Titled) -> str | None:
    """The frame's label, unless it only repeats the step."""
    repeats = frame.step is not None and frame.label in (
        f"{frame.unit} {frame.step}",
        str(frame.step),
    )
    return None if repeats else frame.label


def step_name(frame: Titled, index: int) -> str:
    """Say how far training had come, such as "Step 50". ``index`` is the frame's position."""
    return f"Epoch {index}" if frame.step is None else f"{str(frame.unit).title()} {frame.step}"


def frame_title(frame: Titled, index: int) -> str:
    """Name a frame in a figure."""
    label = own_label(frame)
    if label is None:
        return step_name(frame, index)
    return label if frame.step is None else f"{step_name(frame, index)} · {label}"


def blank_map(scene: Scene, size: tuple[int, int]) -> DecisionMap:
    """A map with no answer at any pixel. It takes no memory."""
    labels, confidence = (np.broadcast_to(v, size[::-1]) for v in (np.int16(-1), np.float32(0)))
    return DecisionMap(labels, confidence, scene.classes.array)


def values_with_gaps(classes: Classes, indices: Array) -> Array:
    """Look up class values, with None for the index -1."""
    return frozen(np.fromiter([*classes.values, None], object, len(classes) + 1)[indices])


def within(decisions: DecisionMap, classes: Classes, found: Classes) -> DecisionMap:
    """A map whose indices are into ``found``, with indices into ``classes`` instead.

    A closer look can meet a class that no frame has shown. It has no colour, so it is left blank.
    """
    if found.values == classes.values[: len(found)]:
        return replace(decisions, classes=classes.array)
    lookup = np.array([*(classes.position.get(value, -1) for value in found.values), -1], np.int16)
    return replace(decisions, labels=lookup[decisions.labels], classes=classes.array)
