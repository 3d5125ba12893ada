"""Evaluate every pixel."""

import numpy as np

from dbm_widget.core.arrays import spread_rows
from dbm_widget.maps.canvas import Canvas, Pixels, ScoreGrid
from dbm_widget.maps.fields import chunks
from dbm_widget.models.outputs.answer import joined

_GRID_SIDE = 65


def exact(canvas: Canvas) -> Pixels:
    shape = canvas.height, canvas.width
    labels, confidence = np.empty(shape, np.int16), np.empty(shape, np.float32)
    grid_rows, grid_columns = (spread_rows(side, _GRID_SIDE) for side in shape)
    kept = []
    for part in chunks(canvas.field, labels.size):
        rows, columns = np.divmod(np.arange(part.start, part.stop), canvas.width)
        answer = joined([answer for _, answer in canvas.answers(rows, columns)])
        labels.flat[part], confidence.flat[part] = answer.labels, answer.confidence
        kept.append(answer.take(np.isin(rows, grid_rows) & np.isin(columns, grid_columns)))
    return Pixels(labels, confidence, ScoreGrid(grid_rows, grid_columns, joined(kept)))
