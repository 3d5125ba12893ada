"""Two classes at another threshold, from a frame's stored probabilities alone.

A sample gets the second class if its probability of that class is the threshold or more, as in
scikit-learn. ``js/state/threshold.ts`` and ``js/state/ranking.ts`` follow the same rules.

Samples stay where the frame drew them. Settling has put each where the map is about as sure as
the model is of it, so the boundary sweeps over a sample at about the threshold that changes its
prediction. Settling again would make the samples flee from the boundary as a slider moves.
"""

from dataclasses import dataclass, replace
from decimal import ROUND_DOWN, Context

import numpy as np

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.core.checks import check_between
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.models.outputs.answer import decide
from dbm_widget.run.frame import Frame, assemble
from dbm_widget.run.scene import Scene


@dataclass(frozen=True, eq=False)
class ThresholdCurve:
    """The counts at each distinct score of the labelled samples, from the lowest up.

    Attributes
    ----------
    thresholds : ndarray of shape (m,)
    hits, alarms : ndarray of shape (m,)
        How many samples of the second class, and of the first, reach each threshold.
    """

    thresholds: Array
    hits: Array
    alarms: Array

    @classmethod
    def of(cls, frame: Frame, truth: Array) -> "ThresholdCurve":
        assert frame.scores is not None
        first, second = (
            np.sort(frame.scores[(truth == index) & (frame.predicted >= 0), 1]) for index in (0, 1)
        )
        thresholds = np.union1d(first, second)
        hits, alarms = (len(own) - np.searchsorted(own, thresholds) for own in (second, first))
        return cls(thresholds, hits, alarms)

    @property
    def precision(self) -> Array:
        return self.hits / (self.hits + self.alarms)

    @property
    def recall(self) -> Array:
        return self.hits / self.hits[0]

    @property
    def false_positive_rate(self) -> Array:
        return self.alarms / self.alarms[0]

    @property
    def average_precision(self) -> float:
        return float(-np.diff(self.recall, append=0) @ self.precision)

    @property
    def roc_area(self) -> float:
        heights = (self.recall + np.append(self.recall[1:], 0)) / 2
        return float(-np.diff(self.false_positive_rate, append=0) @ heights)


def why_no_threshold(frame: Frame | None, scene: Scene) -> str | None:
    """Say why a frame cannot be seen at another threshold, or None if it can.

    Before the first frame, the model may still bring the classes that the labels lack.
    """
    if len(scene.classes) > 2 or (frame is not None and len(scene.classes) < 2):
        return f"A threshold needs two classes, and this run has {len(scene.classes):,}."
    if frame is not None and frame.scores is None and frame.predicted.max() >= 0:
        return "A threshold needs a model that gives scores, and this one gives labels only."
    return None


def why_no_curve(frame: Frame, scene: Scene) -> str | None:
    """Say why a frame has no precision and recall for each threshold, or None if it has."""
    if reason := why_no_threshold(frame, scene):
        return reason
    if frame.scores is None:
        return "The model gave no answers in this frame."
    if scene.truth is None or not np.isin((0, 1), scene.truth[frame.predicted >= 0]).all():
        return "Precision and recall need true labels of both classes. Pass them as y."
    return None


def find_threshold(
    frame: Frame, scene: Scene, recall: float | None, precision: float | None
) -> float:
    """Find the highest score that reaches a recall, or the lowest that reaches a precision."""
    if (recall is None) == (precision is None):
        raise TypeError("threshold_for takes either recall= or precision=, such as recall=0.9.")
    name, wanted = ("precision", precision) if recall is None else ("recall", recall)
    wanted = check_between(name, wanted, 0, 1)
    if reason := why_no_curve(frame, scene):
        raise ValueError(reason)
    assert scene.truth is not None
    curve = ThresholdCurve.of(frame, scene.truth)
    if recall is not None:
        return float(curve.thresholds[curve.recall >= wanted][-1])
    if wanted > (best := curve.precision.max()):
        raise ValueError(
            f"No threshold gives class {scene.classes.names[1]!r} a precision of {wanted:.4g}. "
            f"The highest is {np.floor(best * 1e4) / 1e4:.4g}: ask for that or less."
        )
    return float(curve.thresholds[curve.precision >= wanted][0])


def threshold_text(threshold: float, scores: Array | None) -> str:
    """Cut a threshold to four digits, or to as many more as give the same predictions."""
    second = np.empty(0) if scores is None else scores[:, 1]
    for digits in range(4, 18):
        short = float(Context(digits, ROUND_DOWN).create_decimal(repr(threshold)))
        if np.array_equal(second >= short, second >= threshold):
            break
    if 0 < short < 1e-6:
        return np.format_float_scientific(short, trim="-", exp_digits=1)
    return np.format_float_positional(short, trim="-")


def decided(predicted: Array, scores: Array | None, threshold: float | None) -> Array:
    """Decide a frame's samples again. That takes a threshold, and the scores of two classes."""
    if threshold is None or scores is None or scores.shape[1] != 2:
        return predicted
    return frozen(decide(predicted, scores[:, 1], check_between("threshold", threshold, 0, 1)))


def frame_at_threshold(frame: Frame, scene: Scene, threshold: float | None) -> Frame:
    """Decide a frame's samples and map again. None, or a diverged model, leaves it as it is."""
    if threshold is None:
        return frame
    threshold = check_between("threshold", threshold, 0, 1)
    if reason := why_no_threshold(frame, scene):
        raise ValueError(f"{reason} Leave the threshold out.")
    if frame.scores is None:
        return frame
    predicted = decided(frame.predicted, frame.scores, threshold)
    new = assemble(
        scene, map_at_threshold(frame.map, threshold), predicted, frame.homes, points=frame.points
    )
    redone = ("map", "predictions", "predicted", "confusion", "agreement")
    return replace(frame, **{name: getattr(new, name) for name in redone})


def map_at_threshold(decisions: DecisionMap, threshold: float | None) -> DecisionMap:
    """Decide a map of two classes again, such as a sharpened zoom.

    The confidence is still the probability of the pixel's class, so it can be below one half.
    """
    if threshold is None:
        return decisions
    old, confidence = decisions.labels, decisions.confidence
    # A map is rounded, and a forest has whole plateaus that equal the threshold.
    slack = 1e-3 * min(threshold, 1 - threshold) + 1e-7
    labels = decide(old, np.where(old == 1, confidence, 1 - confidence), threshold - slack)
    confidence = frozen(np.where(labels == old, confidence, 1 - confidence))
    return replace(decisions, labels=frozen(labels), confidence=confidence)
