"""Give crowded parts of a layout more room, and the voids between them less."""

import numpy as np

from dbm_widget.core.arrays import Array

_GRID = 128
_STEPS = 48
# Structure finer than this share of the square is enlarged as a whole, not evened out.
_FINEST = 0.02
# The voids' mass against the samples': at 1 they keep about half of the area.
_VOID = 1.0


def spread(points: Array, weights: Array | None = None) -> Array:
    """Let the points drift as their density diffuses, as in Gastner and Newman's cartograms.

    The flow is smooth, so neighbours stay neighbours and nothing crosses anything else.
    """
    from scipy.fft import dctn, idctn
    from scipy.ndimage import map_coordinates

    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    cells = _GRID * (0.1 + 0.8 * (points - low) / np.where(extent > 0, extent, 1))
    counts = np.histogram2d(cells[:, 0], cells[:, 1], _GRID, [(0, _GRID)] * 2, weights=weights)[0]
    spectrum = dctn(counts / counts.mean() + _VOID)
    waves = (np.pi * np.arange(_GRID) / _GRID) ** 2
    decay = waves[:, None] + waves
    times = np.geomspace((_FINEST * _GRID) ** 2 / 2, _GRID**2 / 2, _STEPS + 1)
    for time, step in zip(times[:-1], np.diff(times), strict=True):
        density = idctn(spectrum * np.exp(-decay * (time + step / 2)))
        slopes = np.gradient(np.log(density))
        at = cells.T - 0.5
        cells -= step * np.stack(
            [map_coordinates(s, at, order=1, mode="nearest") for s in slopes], 1
        )
    return cells / _GRID
