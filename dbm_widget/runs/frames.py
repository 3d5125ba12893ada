"""Compute frames."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dbm_widget.confusion.matrix import count_confusion
from dbm_widget.inputs.arrays import Array, frozen, to_numpy
from dbm_widget.inputs.checks import suggestion
from dbm_widget.inputs.classes import Classes
from dbm_widget.inputs.models import Classifier
from dbm_widget.inputs.samples import Samples
from dbm_widget.maps.canvas import pixels_under
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.runs.run import Frame
from dbm_widget.runs.scene import Scene

_MOST_SCORES = 2_000_000
_ROWS_AT_ONCE = 16_384


def read_metrics(metrics: Mapping[str, Any]) -> dict[str, float]:
    """A metric that is None, as when validation runs only at some epochs, is left out."""
    numbers = {}
    for name, value in metrics.items():
        if value is None:
            continue
        if isinstance(value, Mapping):
            raise TypeError(
                f"The metric {name!r} must be one number; got a mapping. To pass each of its "
                f"entries as a metric, write update(model, **{name})."
            )
        try:
            array = to_numpy(value)
        except ValueError:
            array = np.empty(0)
        if array.size != 1 or array.dtype.kind not in "fiub":
            raise TypeError(
                f"The metric {name!r} must be one number; got {repr(value)[:60]}. To name the "
                f"frame, use label=.{suggestion(name, ['label'])}"
            )
        numbers[name] = float(array.item())
    return numbers


def predict(classifier: Classifier, samples: Samples) -> tuple[Array, Array | None]:
    """Each sample's class index, and its scores if the model has any and they are not too many."""
    labels, scores = [], []
    for start in range(0, len(samples), _ROWS_AT_ONCE):
        rows = np.arange(start, min(start + _ROWS_AT_ONCE, len(samples)))
        answer = classifier.answer_samples(samples, rows)
        labels.append(answer.labels)
        if answer.logits is not None and len(samples) * len(classifier.classes) <= _MOST_SCORES:
            scores.append(classifier.probabilities(answer).astype(np.float16))
    whole = len(scores) == len(labels)
    width = len(classifier.classes)
    kept = frozen(np.concatenate([padded(part, width) for part in scores])) if whole else None
    return frozen(np.concatenate(labels).astype(np.int16)), kept


def assemble(scene: Scene, decisions: DecisionMap, predicted: Array, **rest: Any) -> Frame:
    """A frame, with all that follows from its map and predictions.

    The map and any ``scores`` may date from when the scene had fewer classes.
    """
    classes = scene.classes
    rest["scores"] = padded(rest.get("scores"), len(classes))
    decisions = replace(decisions, classes=classes.array)
    if (predicted < 0).any():
        return Frame(decisions, _with_gaps(classes, predicted), predicted, None, None, **rest)
    height, width = decisions.labels.shape
    inside, pixels = pixels_under(scene.points, decisions.window, width, height)
    agreeing = np.count_nonzero(decisions.labels.ravel()[pixels] == predicted[inside])
    agreement = int(agreeing) / len(predicted) if decisions.labels.max() >= 0 else None
    confusion = None if scene.truth is None else count_confusion(scene.truth, predicted, classes)
    predictions = frozen(classes.array[predicted])
    return Frame(decisions, predictions, predicted, confusion, agreement, **rest)


def model_names(classifier: Classifier) -> Classes:
    """The classifier's classes, with any names that the model has for them and the user has not."""
    classes, columns = classifier.classes, classifier.columns
    if columns is None or len(classifier.caller.names) != len(columns):
        return classes
    named = {
        classes.values[columns[column]]: str(name)
        for column, name in classifier.caller.names.items()
        # Hugging Face makes these up for a model that has none.
        if column in range(len(columns)) and name != f"LABEL_{column}"
    }
    named = {value: name for value, name in named.items() if isinstance(value, int)}
    return Classes(classes.values, {**named, **classes.naming})


def blank_map(scene: Scene, size: tuple[int, int]) -> DecisionMap:
    """A map with no answer at any pixel. It takes no memory."""
    labels, confidence = (np.broadcast_to(v, size[::-1]) for v in (np.int16(-1), np.float32(0)))
    return DecisionMap(labels, confidence, scene.classes.array)


def _with_gaps(classes: Classes, predicted: Array) -> Array:
    return frozen(np.fromiter([*classes.values, None], object, len(classes) + 1)[predicted])


def padded(scores: Array | None, width: int) -> Array | None:
    """With zeros for the classes that came later."""
    if scores is None or scores.shape[1] == width:
        return scores
    return frozen(np.pad(scores, ((0, 0), (0, width - scores.shape[1]))))
