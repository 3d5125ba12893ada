"""The papers' colour codings, each with the legend that explains it."""

import math

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.messages import counted
from dbm_widget.layers.change import Changes
from dbm_widget.layers.context import Arrays, LayerContext
from dbm_widget.layers.picture import Key, Marks, Picture
from dbm_widget.maps.colour import NO_ANSWER, sample_colours, zone_colours

# 2018, §II.
_LOWEST_VALUE, _LOWEST_SATURATION = 0.1, 0.2
# The share of its saturation that a class's colour keeps in a pixel with no real sample.
_TINT = 0.62
# With the tint, 240 shades. The count of densities is odd, so that the average is one of them.
_AGREEMENTS, _DENSITIES = 8, 15
_DISTANCES = 128
_FAINTEST_MISTAKE = 0.25
_METHODS = {
    "2d": "Distance to the boundary on the map",
    "image": "Distance to the boundary (image-based)",
    "neighbor": "Distance to the boundary (nearest neighbour)",
    "adversarial": "Distance to the boundary (adversarial)",
}


def paint_consensus(context: LayerContext, arrays: Arrays) -> Picture:
    """2018, Fig. 4: the hue is the majority, and it pales to white as the vote splits."""
    strength = np.linspace(0, 1, 21)
    table = _shade(context, saturation=strength * _TINT, value=1.0, lift=1 - strength * _TINT)
    shades = _steps(_strength(arrays["consensus"]), len(strength))
    keys = (_ramp("consensus", table[0], "≤ 50%", "100%"),)
    return Picture("Consensus", arrays["majority"], shades, table, keys, sample_opacity=0.6)


def paint_dense(context: LayerContext, arrays: Arrays) -> Picture:
    """2018, Fig. 2. For density alone, with no vote, the hue is the map's."""
    real, strength, level = np.meshgrid(
        [0, 1], np.linspace(0, 1, _AGREEMENTS), np.linspace(0, 1, _DENSITIES), indexing="ij"
    )
    tint = np.where(real, 1, _TINT)
    crowding = np.interp(level, [0.5, 1], [1, _LOWEST_SATURATION])
    value = np.interp(level, [0, 0.5], [_LOWEST_VALUE, 1])
    # A split vote keeps the value and loses the saturation, which leaves grey.
    lift = 1 - tint * crowding
    table = _shade(context, (tint * crowding * strength).ravel(), value.ravel(), lift.ravel())

    average = arrays["density"].mean()
    # Eq. 3 as the text describes it, with the average density at 0.5.
    levels = _steps(arrays["density"] / (2 * average), _DENSITIES)
    agreements = _steps(_strength(arrays.get("consensus", np.ones(1))), _AGREEMENTS)
    shades = (arrays["real"] * _AGREEMENTS + agreements) * _DENSITIES + levels
    first, middle = table[0].reshape(*real.shape, 3), _DENSITIES // 2
    # Every pixel is filled up to the fewest samples, so the ramp's dark end may be out of use.
    fewest, lowest = int(arrays["density"].min()), int(levels.min())
    keys = [_ramp("samples", first[1, -1, lowest:], f"≤ {fewest}", f"≥ {math.ceil(2 * average)}")]
    if "consensus" in arrays:
        keys.append(_ramp("consensus", first[0, :, middle], "≤ 50%", "100%"))
    keys += [
        _ramp("holds a sample", first[1, -1, [lowest]]),
        _ramp("holds none", first[0, -1, [lowest]]),
    ]
    title = "Dense map" if "consensus" in arrays else "Density"
    labels = arrays.get("majority", context.map.labels)
    return Picture(title, labels, shades.astype(np.uint8), table, tuple(keys))


def paint_distance(
    context: LayerContext,
    arrays: Arrays,
    *,
    method: str,
    coding: str,
    k1: float,
    k2: float,
    radius: float,
    band: float | None,
    limit: float | None,
    mistakes: bool,
) -> Picture:
    """2019, §6.4: bright at a boundary, and darker and greyer deep in a zone."""
    field = arrays["distance"]
    found = np.isfinite(field)
    limit = limit or float(field[found].max(initial=0)) or 1.0
    nearness = np.linspace(1, 0, _DISTANCES)
    if coding == "grey":  # Fig. 8 has it the other way round: bright is far.
        table = _shade(context, saturation=0.0, value=0.1 + 0.9 * (1 - nearness), lift=1.0)
    else:  # Eqs. 6 and 7.
        table = _shade(context, saturation=nearness**k2, value=0.1 + 0.9 * nearness**k1, lift=1.0)
    if coding == "ridges":
        band = band or _round(limit / 6)
        shares = _smooth(field, found, radius) % band / band
        keys = [_ramp("each band", table[0], "0", f"{band:.3g}")]
    else:
        shares = field / limit
        keys = [_ramp("distance", table[0], "0", f"{limit:.3g}")]

    # Stripes of two further shades, since any one grey also stands for some distance.
    stripes = np.array([NO_ANSWER, (215, 215, 215)], np.uint8)
    table = np.concatenate([table, np.tile(stripes, (len(table), 1, 1))], axis=1)
    diagonal = np.indices(field.shape).sum(axis=0) // max(len(field) // 100, 1) % 2
    shades = np.where(found, _steps(shares, _DISTANCES), _DISTANCES + diagonal).astype(np.uint8)
    if not found.all():
        keys.append(_ramp("no boundary found", np.tile(stripes, (3, 1))))
    marks: tuple[Marks, ...] = ()
    if mistakes and context.truth is not None:  # Fig. 12.
        depth = np.clip(np.nan_to_num(arrays["mistakes"] / limit, nan=1), 0, 1)
        opacity = 1 - (1 - _FAINTEST_MISTAKE) * depth
        marks = (Marks("mistake", "mistake, fainter if deeper", context.mistakes, opacity),)
    return Picture(_METHODS[method], context.map.labels, shades, table, tuple(keys), marks)


def paint_change(context: LayerContext, changes: Changes, theme: str, against: str) -> Picture:
    """Changed pixels in the full colour of their new class, on the faintest zones."""
    labels, count = context.map.labels, len(context.map.classes)
    labelled = context.truth is not None
    table = np.stack([zone_colours(count, theme)[:, 0], sample_colours(count)], axis=1)
    rest = np.setdiff1d(changes.samples, np.union1d(changes.fixed, changes.broken))
    groups = {"changed": rest, "fixed": changes.fixed, "broken": changes.broken}
    words = {"changed": "to another wrong class"} if labelled else {}
    marks = tuple(
        Marks(kind, f"{len(rows):,} {words.get(kind, kind)}", rows, np.ones(len(rows)))
        for kind, rows in groups.items()
        if labelled or kind == "changed"
    )
    share = "No maps to compare" if np.isnan(changes.share) else f"{changes.share:.1%} of the map"
    keys = (_ramp(share, table[:-1][:3, 1]),)
    shades = changes.pixels.astype(np.uint8)
    return Picture(f"Change from {against}", labels, shades, table, keys, marks, False, 0.15)


def paint_flips(labels: Array, flips: Array, least: int) -> Picture:
    """Rings on the plain map, with areas by the count of flips."""
    rows = np.flatnonzero(flips >= least)
    rows = rows[np.argsort(flips[rows], kind="stable")]
    most = max(int(flips.max()), least)
    span = counted(least, "flip")
    if most > least:
        span = f"{least} to {most} flips, larger if more"
    marks = Marks("flips", f"{len(rows):,} with {span}", rows, flips[rows] / most)
    shades = np.zeros(labels.shape, np.uint8)
    return Picture("Flips over the run", labels, shades, None, (), (marks,), True, 0.15)


def _shade(
    context: LayerContext, saturation: Array | float, value: Array | float, lift: Array | float
) -> Array:
    """A table of the class colours with their hue kept, and their S and V scaled.

    ``lift`` first raises a colour's own V by that share of the way to 1.
    """
    base = sample_colours(len(context.map.classes))[:, None] / 255
    own = base.max(axis=2, keepdims=True)
    saturation, value, lift = (np.reshape(x, (-1, 1)) for x in (saturation, value, lift))
    colours = value * (own + lift * (1 - own)) * (1 - saturation * (1 - base / own))
    return np.rint(255 * colours).astype(np.uint8)


def _strength(consensus: Array) -> Array:
    """An even split between two classes is as confused as a boundary gets."""
    return 2 * consensus - 1


def _steps(shares: Array, count: int) -> Array:
    return np.rint(np.clip(np.nan_to_num(shares), 0, 1) * (count - 1)).astype(np.uint8)


def _smooth(field: Array, found: Array, radius: float) -> Array:
    """A Gaussian filter that passes over gaps. ``radius`` is two standard deviations."""
    from scipy.ndimage import gaussian_filter

    weight = gaussian_filter(found.astype(np.float32), radius / 2)
    return gaussian_filter(np.nan_to_num(field), radius / 2) / np.maximum(weight, 1e-9)


def _round(width: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten."""
    choices = 10 ** np.floor(np.log10(width)) * np.array([1, 2, 5, 10])
    return float(choices[np.abs(np.log(choices / width)).argmin()])


def _ramp(title: str, colours: Array, low: str = "", high: str = "") -> Key:
    picks = np.linspace(0, len(colours) - 1, min(len(colours), 24)).round().astype(int)
    return Key(title, tuple(f"#{bytes(colour).hex()}" for colour in colours[picks]), low, high)
