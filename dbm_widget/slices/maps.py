"""A slice's map at one frame: the model's own answer for the input at each pixel."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import expit, logit, softmax

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.core.checks import Window
from dbm_widget.data.classes import Classes
from dbm_widget.maps.canvas import ScoreGrid
from dbm_widget.maps.decision import DecisionMap, Sampling, compute_map
from dbm_widget.maps.fields import ScoreField
from dbm_widget.maps.pixels import pixels_under
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.run.slices import SliceAxis, SlicePlane
from dbm_widget.slices.inverse import SliceField, cell_at

# An axis with no more steps than the first lattice has is evaluated at each of them.
_FEW_CELLS = 33
# Trees draw stripes that a first lattice misses, so theirs has a node every few pixels.
_STEPPED_STEP, _STEPPED_BLOCKS, _LEAST_FLAT = 4, 128, 0.05


@dataclass(frozen=True, eq=False)
class HeadField:
    """A linear layer's answer for a sum of three embeddings is the same sum of their ``logits``."""

    plane: SlicePlane
    logits: Array
    classes: Classes

    def session(self) -> AbstractContextManager[None]:
        return nullcontext()

    def answer(self, xy: Array) -> Answer:
        logits = (self.plane.weights(xy) @ self.logits).astype(np.float32)
        columns = np.arange(logits.shape[1], dtype=np.int16)
        best, confidence = logits.argmax(axis=1), softmax(logits, axis=1).max(axis=1)
        return Answer(columns[best], confidence, logits, columns)


@dataclass(frozen=True, eq=False)
class _AtThreshold:
    """Its confidence is one half at the threshold, and so has no jump for a strategy to smear."""

    field: ScoreField
    threshold: float

    @property
    def classes(self) -> Classes:
        return self.field.classes

    def session(self) -> AbstractContextManager[None]:
        return self.field.session()

    def answer(self, xy: Array) -> Answer:
        answer = self.field.answer(xy).at_threshold(self.threshold)
        if answer.logits is None:
            return answer
        return replace(answer, confidence=softmax(answer.logits, axis=1).max(axis=1))


def compute_slice(
    plane: SlicePlane,
    field: ScoreField,
    size: tuple[int, int],
    window: Window,
    sampling: Sampling,
    threshold: float | None = None,
) -> DecisionMap:
    """Draw a window of a slice. Along whole numbers and categories, a step is asked about once."""
    # A budget of evaluations is for one map, and cannot be shared among pieces.
    is_free = sampling.max_evaluations is None
    pieces = field.pieces(size, window) if is_free and isinstance(field, SliceField) else []
    (x0, x1, columns), (y0, y1, rows) = (
        _steps(axis, window[side], window[side + 2], size[side])
        for side, axis in enumerate(plane.axes)
    )
    coarse = int(columns[-1]) + 1, int(rows[-1]) + 1
    # Between two categories, or a number and its gap, nothing can be interpolated.
    is_exact = any(
        axis.bands or axis.gap is not None or (axis.whole and count <= _FEW_CELLS)
        for axis, count in zip(plane.axes, coarse, strict=True)
    )
    with field.session():
        own = field.answer(plane.points).at_threshold(threshold)
        sampling = Sampling("exact") if is_exact else sampling
        if pieces:
            drawn = _joined(pieces, window, sampling, threshold)
        else:
            hints = plane.points, own.labels
            drawn = _draw(field, coarse, (x0, y0, x1, y1), sampling, threshold, hints)
    labels, confidence = (each[np.ix_(rows, columns)] for each in (drawn.labels, drawn.confidence))
    # A boundary may run between a sample and the centre of its pixel.
    inside, pixels = pixels_under(plane.points, window, *size)
    labels.flat[pixels[::-1]] = own.labels[inside][::-1]
    if threshold is not None:
        shift = logit(threshold).clip(-50, 50) * np.where(labels == 1, 1, -1)
        confidence = expit(logit(confidence.clip(0, 1)) + shift).astype(np.float32)
    return replace(
        drawn,
        labels=frozen(labels),
        confidence=frozen(confidence),
        window=window,
        n_evaluations=drawn.n_evaluations + len(own.labels),
    )


def _draw(
    field: ScoreField,
    size: tuple[int, int],
    window: Window,
    sampling: Sampling,
    threshold: float | None,
    hints: tuple[Array, Array] | None = None,
) -> DecisionMap:
    field = field if threshold is None else _AtThreshold(field, threshold)
    draw = partial(compute_map, field, size, window, hints=hints)
    drawn, grid = draw(sampling)
    blocks = min(max(size) // _STEPPED_STEP, _STEPPED_BLOCKS)
    is_free = sampling.strategy == "adaptive" and sampling.max_evaluations is None
    if not (is_free and blocks >= 2 * sampling.blocks and _is_stepped(grid)):
        return drawn
    finer = draw(replace(sampling, blocks=blocks))[0]
    return replace(finer, n_evaluations=drawn.n_evaluations + finer.n_evaluations)


def _joined(
    pieces: list[tuple[Array, SliceField]],
    window: Window,
    sampling: Sampling,
    threshold: float | None,
) -> DecisionMap:
    """Scores jump where a category changes. So each piece is drawn alone, and no edge is sought."""
    shape, spent = pieces[0][0].shape, 0
    labels, confidence = np.empty(shape, np.int16), np.empty(shape, np.float32)
    pixel = np.subtract(window[2:], window[:2]) / shape[::-1]
    for inside, field in pieces:
        across, up = (np.flatnonzero(inside.any(axis=axis)) for axis in (0, 1))
        box = np.s_[up[0] : up[-1] + 1, across[0] : across[-1] + 1]
        ends = window[:2] + pixel * [[across[0], up[0]], [across[-1] + 1, up[-1] + 1]]
        height, width = inside[box].shape
        blocks = max(sampling.blocks * max(width, height) // max(shape), 1)
        own = replace(sampling, blocks=blocks)
        drawn = _draw(field, (width, height), tuple(ends.ravel().tolist()), own, threshold)
        labels[inside], confidence[inside] = (
            drawn.labels[inside[box]],
            drawn.confidence[inside[box]],
        )
        spent += drawn.n_evaluations
    return replace(drawn, labels=labels, confidence=confidence, n_evaluations=spent)


def _is_stepped(grid: ScoreGrid) -> bool:
    """Whether a model gives only labels, or has scores that stay the same along both axes."""
    confidence = grid.answer.confidence.reshape(len(grid.rows), len(grid.columns))
    unsure = np.where(confidence < 0.999, confidence, np.nan)
    flat = min((np.diff(unsure, axis=axis) == 0).sum() for axis in (0, 1))
    return grid.answer.logits is None or bool(flat > _LEAST_FLAT * np.isfinite(unsure).sum())


def _steps(axis: SliceAxis, start: float, end: float, pixels: int) -> tuple[float, float, Array]:
    """The ends of the steps that some pixels cover, and each pixel's step among those."""
    if (count := axis.cells) is None or (end - start) * count >= pixels:
        return start, end, np.arange(pixels)
    cells = cell_at(axis, start + (np.arange(pixels) + 0.5) / pixels * (end - start))
    return int(cells[0]) / count, (int(cells[-1]) + 1) / count, cells - cells[0]
