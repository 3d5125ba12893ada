"""The dense map of Rodrigues, Hirata and Telea (2018): a vote among samples in each pixel."""

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import WHOLE_PLANE
from dbm_widget.layers.context import Arrays, LayerContext
from dbm_widget.maps.fields import chunks
from dbm_widget.maps.pixels import pixel_centres, pixels_at, pixels_under
from dbm_widget.plane.features.row_keys import scrambled

_VOTES_AT_ONCE = 2**14


def density(context: LayerContext, *, samples: int, grid: int | None) -> Arrays:
    """How many samples each pixel holds once it is filled up, and whether any is real."""
    shape = _grid_shape(context, grid)
    counts = np.bincount(_homes(context, shape)[0], minlength=shape[0] * shape[1])
    cells = _cells_of_pixels(context, shape)
    real = counts.astype(np.int32)[cells]
    return {"density": np.maximum(real, samples), "real": real > 0}


def vote(context: LayerContext, *, samples: int, grid: int | None, strategy: str) -> Arrays:
    """The majority (eq. 1) and the consensus (eq. 2) of each pixel, with its density.

    ``"adaptive"`` fills only the cells near a boundary or under a sample that the map disagrees
    with, and moves on to their neighbours for as long as it finds dissent.
    """
    from scipy import ndimage

    shape = _grid_shape(context, grid)
    size = shape[0] * shape[1]
    labels = context.map.labels
    cells = _cells_of_pixels(context, shape)
    homes, predicted = _homes(context, shape)
    shown = labels.ravel()[pixels_at(pixel_centres(np.arange(size), shape), labels.shape)]
    wanted = np.full(size, strategy == "exact")
    wanted[cells[ndimage.maximum_filter(labels, 3) != ndimage.minimum_filter(labels, 3)]] = True
    wanted[homes[shown[homes] != predicted]] = True

    majority, consensus = shown.copy(), np.ones(size, np.float32)
    missing = np.maximum(samples - np.bincount(homes, minlength=size), 0)
    counted = np.zeros(size, bool)
    with context.field() as field:
        while len(waiting := np.flatnonzero(wanted & ~counted)):
            for part in np.array_split(waiting, -(-len(waiting) * samples // _VOTES_AT_ONCE)):
                counted[part] = True
                real = np.flatnonzero(np.isin(homes, part))
                filled, xy = _scatter(part, missing[part], shape)
                xy = context.in_plane(xy)
                answers = [field.answer(xy[chunk]).labels for chunk in chunks(field, len(xy))]
                voters = np.concatenate([homes[real], filled])
                votes = np.concatenate([predicted[real], *answers])
                majority[part], consensus[part] = _count(voters, votes, shown)
                context.report(int(counted.sum()), int(wanted.sum()))
            dissent = (consensus < 1) | (majority != shown)
            wanted |= ndimage.maximum_filter(dissent.reshape(shape), 3).ravel()
    # A model that gives labels may name a class here that no frame has met.
    majority[majority >= len(context.map.classes)] = -1
    arrays = {"majority": majority[cells], "consensus": consensus[cells]}
    return arrays | density(context, samples=samples, grid=grid)


def _homes(context: LayerContext, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The cell and the predicted class of each sample in the window."""
    inside, cells = pixels_under(context.points, WHOLE_PLANE, shape[1], shape[0])
    return cells, context.predicted[inside]


def _grid_shape(context: LayerContext, grid: int | None) -> tuple[int, int]:
    height, width = context.map.labels.shape
    return (height, width) if grid is None else (min(grid, height), min(grid, width))


def _cells_of_pixels(context: LayerContext, shape: tuple[int, int]) -> Array:
    labels = context.map.labels
    return pixels_at(pixel_centres(np.arange(labels.size), labels.shape), shape).reshape(
        labels.shape
    )


def _scatter(cells: Array, counts: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """``counts`` random points in each cell: each point's cell, and the points.

    A point depends only on its cell and its turn (through a hash), so both strategies
    and all frames ask about the same inputs, and what differs between them is never noise.
    """
    owners = np.repeat(cells, counts)
    turns = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    bits = scrambled(((owners.astype(np.int64) << 20) + turns + 1).astype(np.uint64))
    offsets = bits.view(np.uint32).reshape(-1, 2) / 2**32 - 0.5
    return owners, pixel_centres(owners, shape) + offsets / shape[::-1]


def _count(voters: Array, votes: Array, shown: Array) -> tuple[Array, Array]:
    """The winner and its share, for each cell in rising order. A tie goes to the map's label."""
    base = int(votes.max()) + 1
    pairs, tally = np.unique(voters * base + votes, return_counts=True)
    cells, labels = np.divmod(pairs, base)
    order = np.lexsort((labels != shown[cells], -tally, cells))
    first = np.flatnonzero(np.diff(cells, prepend=-1))
    winners = order[first]
    return labels[winners], tally[winners] / np.add.reduceat(tally, first)
