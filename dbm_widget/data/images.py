"""Recognise samples that are images."""

import math
from dataclasses import dataclass

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.data.forms import SparseForm
from dbm_widget.data.samples import Samples

_SMALLEST_SIDE = 4


@dataclass(frozen=True)
class ImageShape:
    """How a sample's values form an image."""

    height: int
    width: int
    channels: int
    channels_first: bool

    def images(self, values: Array) -> Array:
        """Shape (n, height, width, channels)."""
        if self.channels_first:
            return np.moveaxis(values.reshape(-1, self.channels, self.height, self.width), 1, -1)
        return values.reshape(-1, self.height, self.width, self.channels)


def image_shape(samples: Samples) -> ImageShape | None:
    """The shape says that samples are images, or else flat rows fold into smooth squares."""
    form = samples.form
    if isinstance(form, SparseForm) or samples.words is not None:
        return None
    if math.prod(form.shape) != len(form.stats.low):
        return None
    match [side for side in form.shape if side > 1]:
        case [height, width] if min(height, width) >= _SMALLEST_SIDE:
            return ImageShape(height, width, 1, False)
        case [height, width, channels] if channels <= 4 and channels <= height:
            return ImageShape(height, width, channels, False)
        case [channels, height, width] if min(height, width) >= _SMALLEST_SIDE:
            return ImageShape(height, width, channels, True)
        case [size]:
            return _folded(samples, size)
    return None


def _folded(samples: Samples, size: int) -> ImageShape | None:
    shapes = [
        ImageShape(side, side, channels, first)
        for channels, first in ((1, False), (3, False), (3, True))
        if (side := math.isqrt(size // channels)) >= 8 and side * side * channels == size
    ]
    if not shapes:
        return None
    rows = np.arange(0, len(samples), max(len(samples) // 64, 1))
    features = samples.form.encode(samples.take(rows))

    def roughness(shape: ImageShape) -> float:
        images = shape.images(features)
        return float(np.mean([np.square(np.diff(images, axis=axis)).mean() for axis in (1, 2)]))

    best = min(shapes, key=roughness)
    # Unrelated neighbours, as in an embedding, differ by twice the mean square.
    return best if roughness(best) < 1.6 * np.square(features).mean() else None
