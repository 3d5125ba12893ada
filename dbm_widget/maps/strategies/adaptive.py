"""Evaluate a coarse lattice, guess the rest, and check the guesses along every boundary.

A smooth model's scores are interpolated, which places a boundary to about a pixel, so checking
costs little more than the boundary's own pixels. Other models are bisected a level at a time.
"""

import math
import time
from dataclasses import replace

import numpy as np

from dbm_widget.inputs.arrays import Array
from dbm_widget.maps.canvas import Canvas, Picture, pixels_under
from dbm_widget.maps.interpolation import resample, stencil
from dbm_widget.maps.strategies.lattice import Lattice, comparable

_SLOW_SECONDS = 0.25
_MOST_SCORES = 2**24
_MOST_NODES = 300**2
_CHECKED_STEP = 8


def adaptive(canvas: Canvas) -> Picture:
    started = time.perf_counter()
    lattice = _first_lattice(canvas)
    if canvas.preview and lattice.step > 1 and time.perf_counter() - started > _SLOW_SECONDS:
        guess = _refine(replace(lattice, canvas=replace(canvas, budget=canvas.spent)))
        canvas.preview((guess.labels, guess.confidence))
    lattice = _refine(lattice)
    return lattice.labels, lattice.confidence


def _first_lattice(canvas: Canvas) -> Lattice:
    step = 2 ** max(round(math.log2(max(canvas.width, canvas.height) / canvas.blocks)), 0)
    while True:
        counts = [math.ceil((side - 1) / step) + 1 for side in (canvas.height, canvas.width)]
        # Under a budget, most of it is better spent on the boundaries.
        if math.prod(counts) <= max(canvas.budget / 3, 4):
            break
        step *= 2
    rows, columns = (
        np.rint(np.linspace(0, side - 1, count)).astype(np.intp)
        for side, count in zip((canvas.height, canvas.width), counts, strict=True)
    )
    shape = len(rows), len(columns)
    parts = [a for _, a in canvas.answers(np.repeat(rows, shape[1]), np.tile(columns, shape[0]))]
    labels = np.concatenate([part.labels for part in parts]).astype(np.int16).reshape(shape)
    confidence = np.concatenate([part.confidence for part in parts]).reshape(shape)
    lattice = Lattice(canvas, rows, columns, labels, confidence, np.ones(shape, bool))
    if scores := [part.logits for part in parts if part.logits is not None]:
        logits = comparable(np.concatenate(scores)).reshape(*shape, -1)
        if (_decide(canvas, logits)[0] != labels).mean() < 0.002:
            lattice.logits = logits
    return lattice


def _refine(lattice: Lattice) -> Lattice:
    while lattice.step > 1:
        if lattice.logits is None:
            finer = lattice.spread(lattice.halved())
        elif (
            lattice.step > 4
            and 4 * lattice.logits.size <= _MOST_SCORES
            and 4 * lattice.labels.size <= _MOST_NODES
        ):
            finer = _halve_scores(lattice, lattice.logits)
        else:
            finer = _fill_pixels(lattice, lattice.logits)
        finer.inherit(lattice)
        if finer.step == 1:
            finer.settle(_hinted(finer))
        elif finer.logits is None or finer.step >= _CHECKED_STEP:
            finer.settle()
        lattice = finer
    return lattice


def _decide(canvas: Canvas, logits: Array) -> tuple[Array, Array]:
    best = logits.argmax(axis=-1)
    shifted = logits - np.take_along_axis(logits, best[..., None], -1)
    np.exp(np.maximum(shifted, -30, out=shifted), out=shifted)
    columns = canvas.probe.classifier.columns
    assert columns is not None
    return columns[best], 1 / np.einsum("...k->...", shifted)


def _halve_scores(lattice: Lattice, logits: Array) -> Lattice:
    axes = lattice.halved()
    logits = resample(logits, lattice.axes, axes, 4)
    labels, confidence = _decide(lattice.canvas, logits)
    return Lattice(lattice.canvas, *axes, labels, confidence, np.zeros(labels.shape, bool), logits)


def _fill_pixels(lattice: Lattice, logits: Array) -> Lattice:
    """Go to full size. Only cells whose corners differ need their scores, so memory stays flat."""
    canvas = lattice.canvas
    full = lattice.spread((np.arange(canvas.height), np.arange(canvas.width)))
    (tops, up), (sides, across) = (
        stencil(old, new, 2) for old, new in zip(lattice.axes, full.axes, strict=True)
    )
    corner = lattice.labels
    below, left = np.arange(1, len(corner) + 1), np.arange(1, corner.shape[1] + 1)
    above, right = corner.take(below, 0, mode="clip"), corner.take(left, 1, mode="clip")
    mixed = (corner != above) | (corner != right) | (corner != above.take(left, 1, mode="clip"))
    pixels = np.flatnonzero(mixed.take(sides[0], 1).take(tops[0], 0))
    flat = logits.reshape(-1, logits.shape[-1])
    for part in canvas.probe.chunks(len(pixels)):
        rows, columns = np.divmod(pixels[part], canvas.width)
        scores = np.zeros((len(rows), flat.shape[1]), np.float32)
        for top, up_weight in zip(tops[:, rows], up[:, rows], strict=True):
            for side, weight in zip(sides[:, columns], across[:, columns], strict=True):
                scores += flat.take(top * corner.shape[1] + side, 0) * (up_weight * weight)[:, None]
        full.labels[rows, columns], full.confidence[rows, columns] = _decide(canvas, scores)
    return full


def _hinted(full: Lattice) -> Array | None:
    canvas = full.canvas
    if canvas.hints is None:
        return None
    points, expected = canvas.hints
    inside, pixels = pixels_under(points, canvas.window, canvas.width, canvas.height)
    return pixels[full.labels.ravel()[pixels] != expected[inside]]
