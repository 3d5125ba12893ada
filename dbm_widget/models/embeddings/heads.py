"""Find the linear layer that gives a network's scores, and take its input."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit, log_softmax, softmax

from dbm_widget.core.arrays import Array
from dbm_widget.core.types import Output
from dbm_widget.models.embeddings.hooks import Layer, copied_array, covering

_LINEAR_ACTIVATIONS = ("linear", "softmax", "log_softmax", "sigmoid")
# How far the head's output may be from the scores, against their spread. bfloat16 needs this.
_TOLERANCE = 0.02
_MOST_HEADS = 8


class Head(NamedTuple):
    """The (n, width) input of the head, and whether the scores are its very output."""

    embeddings: Array
    gives_scores: bool


class HeadFinder:
    """The input and the output of each call that one batch made to a linear layer."""

    def __init__(self) -> None:
        self._calls: defaultdict[int, list[tuple[Any, Any]]] = defaultdict(list)
        self._last: int | None = None

    def record(self, layer: Layer, given: Output, output: Output) -> None:
        if not _is_linear(layer) or getattr(output, "is_nested", False):
            return
        if not (hasattr(given, "shape") and hasattr(output, "shape")):
            return
        if sum(size > 1 for size in output.shape[1:]) <= 1:
            self._calls[id(layer)].append((copied_array(given), copied_array(output)))
        else:
            # It acts on each token or pixel. That is large, so only the latest such layer is kept.
            if self._last not in (None, id(layer)):
                del self._calls[self._last]
            self._calls[id(layer)].append((given, output))
            self._last = id(layer)

    def find(self, scores: Array) -> Head | None:
        scores = scores.reshape(len(scores), -1).astype(np.float64)
        # Two numbers are always in proportion, so for one row of two classes that comes last.
        for any_slope in (False, True) if scores.size <= 2 else (True,):
            for embeddings, logits in self._candidates(scores):
                if explains(logits.astype(np.float64), scores, any_slope=any_slope):
                    return Head(embeddings, np.array_equal(logits, scores))
        return None

    def _candidates(self, scores: Array) -> Iterator[tuple[Array, Array]]:
        """Each (n, width) input with the (n, classes) logits that are linear in it."""
        heads = []
        for calls in reversed(self._calls.values()):
            count = covering([len(output) for _, output in calls], len(scores))
            parts = [(copied_array(a), copied_array(b)) for a, b in calls[len(calls) - count :]]
            readings, start = [], 0
            for given, output in parts:  # Each may have a length of its own.
                readings.append([*_readings(given, output, scores[start : start + len(output)])])
                start += len(output)
            for pieces in zip(*readings, strict=False):
                if len({given.shape[1] for given, _ in pieces}) == 1:
                    given, output = map(np.concatenate, zip(*pieces, strict=True))
                    yield given, output
            if sum(output.size for _, output in parts) == scores.size and readings[0]:
                heads.append((given, output))
        # The sum or the mean of several heads is one linear layer on all their inputs.
        for count in range(2, min(len(heads), _MOST_HEADS) + 1):
            inputs, outputs = zip(*reversed(heads[:count]), strict=True)
            yield np.hstack(inputs), np.mean(outputs, axis=0)
            yield np.hstack(inputs), np.sum(outputs, axis=0)


def explains(logits: Array, scores: Array, *, any_slope: bool = True) -> bool:
    """Whether the scores are these logits, up to a softmax, its logarithm or a temperature."""
    forms = _forms(logits)
    if any_slope and logits.shape[1] > 1:
        forms.append(_scaled(logits, scores))
        if scores.min() > 0:
            forms.append(softmax(_scaled(logits, np.log(scores)), axis=1))
    slack = _TOLERANCE * scores.std() + 1e-6 * np.abs(scores).max()
    return any(np.abs(form - scores).max() <= slack for form in forms)


def _scaled(logits: Array, target: Array) -> Array:
    """The logits at the temperature, and with the offset in each row, that fit the target best."""
    own, centred = (each - each.mean(axis=1, keepdims=True) for each in (logits, target))
    slope = (own * centred).sum() / max((own**2).sum(), 1e-30)
    return slope * own + target - centred if slope > 0 else logits


def _forms(logits: Array) -> list[Array]:
    """What a network may make of logits, whose classes are on the last axis."""
    endings = (partial(softmax, axis=-1), partial(log_softmax, axis=-1), expit, log_expit)
    return [logits, *(end(logits) for end in endings[2 * (logits.shape[-1] == 1) :])]


def _is_linear(layer: Layer) -> bool:
    if hasattr(layer, "compute_mask"):  # Keras's Dense, or its convolution of one pixel.
        is_pointwise = hasattr(layer, "filters") and set(layer.kernel_size) == {1}
        activation = getattr(getattr(layer, "activation", None), "__name__", "")
        is_dense = hasattr(layer, "units") and hasattr(layer, "kernel")
        return (is_pointwise or is_dense) and activation in _LINEAR_ACTIVATIONS
    torch = sys.modules["torch"]
    if isinstance(layer, torch.nn.Conv1d | torch.nn.Conv2d | torch.nn.Conv3d):
        return set(layer.kernel_size) == {1}
    return hasattr(layer, "in_features") and hasattr(layer, "out_features")


def _readings(given: Array, output: Array, scores: Array) -> Iterator[tuple[Array, Array]]:
    """The ways in which a linear layer's output could have become the scores, with its input."""
    count, width = scores.shape
    if len(given) != count:
        return
    if output.ndim > 2 and output.shape[-1] == width and given.shape[:-1] == output.shape[:-1]:
        # A score for each token or pixel, and then their mean, or one of them as in a decoder.
        inputs, logits = (each.reshape(count, -1, each.shape[-1]) for each in (given, output))
        wanted, rows = scores[:, None], np.arange(count)
        for form in _forms(logits.astype(np.float64)):
            errors = np.abs(form - wanted) / (np.abs(form) + np.abs(wanted) + 1e-300)
            token = errors.sum(axis=2).argmin(axis=1)
            if errors[rows, token].max() < 0.01:
                yield inputs[rows, token], logits[rows, token]
                break
        yield inputs.mean(axis=1), logits.mean(axis=1)
        yield inputs[:, -1], logits[:, -1]
    elif output.size == scores.size:
        yield given.reshape(count, -1), output.reshape(count, -1)
        return
    if (
        given.ndim == output.ndim > 2 and output.shape[1] == width
    ):  # A convolution, averaged over the image.
        pixels = tuple(range(2, output.ndim))
        yield given.mean(axis=pixels), output.mean(axis=pixels)
