"""Samples in the colours of a column, as ``js/map/colouring.ts`` gives them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.colors import to_rgba_array

from dbm_widget.core.arrays import Array
from dbm_widget.drawing.numbers import metric_text

# Viridis, short of its darkest end, which a dark page would swallow.
_RAMP = ("#5b3a94", "#3b5c9e", "#2a788e", "#22a884", "#7ad151", "#f1dd20")
# The first few are unlike the first classes' colours, which the zones keep.
_CATEGORIES = (
    *("#e7298a", "#7b52c7", "#d9a900", "#008b8b", "#8c510a"),
    *("#56b4e9", "#99c945", "#b2182b", "#2545c9", "#f4845f"),
)
_STEPS, _OTHER, _MISSING = 48, "#c3b8a5", "#8c8c8c"


@dataclass(frozen=True, eq=False)
class Colouring:
    """The colour of each sample is ``colours[codes]``.

    Attributes
    ----------
    codes : ndarray of shape (n,)
    colours : uint8 ndarray of shape (m, 3)
    entries : tuple of (text, code)
        The categories, for a key.
    ends : (low, high) or None
        The two ends of a scale, which runs through all colours but the last.
    """

    name: str
    codes: Array
    colours: Array
    entries: tuple[tuple[str, int], ...] = ()
    ends: tuple[str, str] | None = None


def by_category(name: str, values: Array, levels: Sequence[str]) -> Colouring:
    """Give the commonest levels a colour each. The others share one."""
    places = np.nan_to_num(values, nan=-1).astype(int)
    counts = np.bincount(places[places >= 0], minlength=len(levels))
    other, missing = len(_CATEGORIES), len(_CATEGORIES) + 1
    own = np.sort(np.argsort(-counts, kind="stable")[:other])
    lookup = np.append(np.full(len(levels), other), missing)
    lookup[own] = np.arange(len(own))
    entries = [(levels[level], code) for code, level in enumerate(own)]
    entries += [(f"{len(levels) - other} more", other)] * (len(levels) > other)
    entries += [("missing", missing)] * bool((places < 0).any())
    return Colouring(name, lookup[places], _rgb([*_CATEGORIES, _OTHER, _MISSING]), tuple(entries))


def by_scale(
    name: str,
    values: Array,
    levels: Sequence[str] | None = None,
    ends: tuple[float, float] | None = None,
) -> Colouring:
    """By default the scale leaves out the lowest and highest hundredth, which would squeeze it."""
    gaps = np.isnan(values)
    known = np.array(ends, float) if ends else np.zeros(1) if gaps.all() else np.sort(values[~gaps])
    cut = len(known) // 100
    cut *= bool(known[cut] != known[-1 - cut])
    low, high = float(known[cut]), float(known[-1 - cut])
    shares = np.clip((values.astype(float) - low) / (high - low or 1), 0, 1)
    codes = np.where(gaps, _STEPS, np.floor(shares * (_STEPS - 1) + 0.5)).astype(int)
    along = np.arange(_STEPS) / (_STEPS - 1) * (len(_RAMP) - 1)
    ramp = np.column_stack([np.interp(along, range(len(_RAMP)), own) for own in _rgb(_RAMP).T])
    first, last = (levels[int(end)] if levels else metric_text(end, 3) for end in (low, high))
    return Colouring(
        name,
        codes,
        np.vstack([ramp.astype(np.uint8), _rgb([_MISSING])]),
        (("missing", _STEPS),) * bool(gaps.any()),
        ("≤ " * bool(low > known[0]) + first, "≥ " * bool(high < known[-1]) + last),
    )


def _rgb(colours: Sequence[str]) -> Array:
    return np.rint(255 * to_rgba_array(colours)[:, :3]).astype(np.uint8)
