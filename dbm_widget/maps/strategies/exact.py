"""Evaluate every pixel."""

import numpy as np

from dbm_widget.maps.canvas import Canvas, Pixels


def exact(canvas: Canvas) -> Pixels:
    shape = canvas.height, canvas.width
    labels, confidence = np.empty(shape, np.int16), np.empty(shape, np.float32)
    for part in canvas.probe.chunks(labels.size):
        rows, columns = np.divmod(np.arange(part.start, part.stop), canvas.width)
        labels.flat[part], confidence.flat[part] = canvas.evaluate(rows, columns)
    return labels, confidence
