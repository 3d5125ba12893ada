"""FastDBM's binary split and confidence split (§3), a level of blocks at a time."""

from collections.abc import Callable

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.maps.canvas import Canvas, Pixels
from dbm_widget.maps.interpolation import resample
from dbm_widget.maps.strategies.lattice import boundary, distinct
from dbm_widget.maps.strategies.sampling import block_edges, centres
from dbm_widget.models.outputs.answer import Answer

# A block covers the pixels from ``start`` up to ``stop``, each a (row, column). ``rival`` is the
# class in second place at its centre, and ``threat`` that class's probability.
_BLOCK = np.dtype(
    [
        ("start", np.int32, 2),
        ("stop", np.int32, 2),
        ("label", np.int16),
        ("confidence", np.float32),
        ("rival", np.int16),
        ("threat", np.float32),
    ]
)
_PIXELS_AT_ONCE = 2**20

# From (blocks to split, all blocks, each pixel's block) to cuts of shape (blocks, 2 axes, 2).
Cutter = Callable[[Array, Array, Array], Array]


def binary_split(canvas: Canvas) -> Pixels:
    return _split(canvas, lambda chosen, *_: _halves(chosen))


def confidence_split(canvas: Canvas) -> Pixels:
    return _split(canvas, _crossings)


def _split(canvas: Canvas, cutter: Cutter) -> Pixels:
    edges = block_edges(canvas)
    nodes = centres(edges[0]), centres(edges[1])
    grid, blocks = canvas.evaluate_grid(*nodes), _between(edges[0][None], edges[1][None])
    _note(blocks, grid.answer, len(canvas.field.classes))
    first = np.arange(len(blocks), dtype=np.int32).reshape(len(edges[0]) - 1, -1)
    owner = first.repeat(np.diff(edges[0]), 0).repeat(np.diff(edges[1]), 1)
    rows, columns = (
        np.clip(np.arange(side), at[0], at[-1]) for side, at in zip(owner.shape, nodes, strict=True)
    )
    smooth = resample(blocks["confidence"][first], nodes, (rows, columns), 2)
    while True:
        labels = np.ascontiguousarray(blocks["label"]).take(owner)
        chosen = blocks[distinct(owner[boundary(labels)])]
        chosen = chosen[(chosen["stop"] - chosen["start"]).max(axis=1) > 1]
        if not len(chosen):
            confidence = np.where(owner < first.size, smooth, blocks["confidence"][owner])
            return Pixels(labels, confidence, grid)
        cuts = np.dstack([chosen["start"], cutter(chosen, blocks, owner), chosen["stop"]])
        cuts.sort(axis=2)
        children = _between(cuts[:, 0], cuts[:, 1])
        for part, answer in canvas.answers(*_centre(children).T):
            _note(children[part], answer, len(canvas.field.classes))
        _paint(owner, children, len(blocks))
        blocks = np.concatenate([blocks, children])


def _between(rows: Array, columns: Array) -> Array:
    """The blocks, if not empty, between each parent's row edges and column edges."""
    blocks = np.zeros((len(rows), rows.shape[1] - 1, columns.shape[1] - 1), _BLOCK)
    blocks["start"][..., 0], blocks["stop"][..., 0] = rows[:, :-1, None], rows[:, 1:, None]
    blocks["start"][..., 1], blocks["stop"][..., 1] = columns[:, None, :-1], columns[:, None, 1:]
    return blocks[(blocks["stop"] > blocks["start"]).all(axis=-1)]


def _centre(blocks: Array) -> Array:
    return (blocks["start"] + blocks["stop"] - 1) / 2


def _note(blocks: Array, answer: Answer, count: int) -> None:
    """Write the answers for their centres into the blocks."""
    probabilities = answer.probabilities(count)
    probabilities[np.arange(len(probabilities)), answer.labels] = 0
    blocks["label"], blocks["confidence"] = answer.labels, answer.confidence
    blocks["rival"], blocks["threat"] = probabilities.argmax(axis=1), probabilities.max(axis=1)


def _paint(owner: Array, blocks: Array, first: int) -> None:
    sizes = blocks["stop"] - blocks["start"]
    areas = sizes.prod(axis=1)
    batches = np.flatnonzero(np.diff(np.cumsum(areas) // _PIXELS_AT_ONCE)) + 1
    for batch in np.split(np.arange(len(blocks)), batches):
        block = batch.repeat(areas[batch])
        within = np.arange(len(block)) - (np.cumsum(areas[batch]) - areas[batch]).repeat(
            areas[batch]
        )
        row, column = np.divmod(within, sizes[block, 1])
        owner[blocks["start"][block, 0] + row, blocks["start"][block, 1] + column] = first + block


def _halves(chosen: Array) -> Array:
    return np.dstack([(chosen["start"] + chosen["stop"]) // 2, chosen["stop"]])


def _crossings(chosen: Array, blocks: Array, owner: Array) -> Array:
    """Cut where two classes' confidences cross, on the line to each neighbour's centre.

    The paper leaves open what to do when no crossing falls inside a block. We halve it.
    """
    start, stop, centre = chosen["start"], chosen["stop"], _centre(chosen)
    cuts = np.dstack([start, stop])
    for axis in range(2):
        for side, beyond in enumerate((start[:, axis] - 1, stop[:, axis])):
            pixel = centre.astype(np.intp)
            pixel[:, axis] = np.clip(beyond, 0, owner.shape[axis] - 1)
            other = blocks[owner[pixel[:, 0], pixel[:, 1]]]
            here, there = _lead(chosen, other), _lead(other, chosen)
            share = here / np.maximum(here + there, 1e-12)
            place = centre[:, axis] + share * (_centre(other)[:, axis] - centre[:, axis])
            cut = np.clip(np.ceil(place), start[:, axis], stop[:, axis])
            differs = other["label"] != chosen["label"]
            cuts[differs, axis, side] = cut[differs]
    inside = ((cuts > start[..., None]) & (cuts < stop[..., None])).any(axis=(1, 2))
    return np.where(inside.reshape(-1, 1, 1), cuts, _halves(chosen))


def _lead(blocks: Array, others: Array) -> Array:
    """By how much each block's class beats the other block's class, at its own centre."""
    threat = np.where(blocks["rival"] == others["label"], blocks["threat"], 0)
    return np.maximum(blocks["confidence"] - threat, 0)
