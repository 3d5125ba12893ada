"""The names that a run file uses, written out. docs/files.md describes the format.

Each table maps a name in the file to the attribute or function that it stands for today. The
names in the file never change, so renaming something in the code changes only the right-hand side.
"""

from collections.abc import Callable, Mapping
from typing import Any

from dbm_widget.layers import dense, distance
from dbm_widget.plane.inverses.ilamp import LocalAffine
from dbm_widget.plane.inverses.nninv import Network
from dbm_widget.plane.placement.kernel_mapping import KernelMapping

Fields = Mapping[str, str]

PLANE, SCENE, FRAME, LAYERS = b"PLAN", b"SCEN", b"FRAM", b"LAYR"
INDEX, SLICE, SLICE_MAP = b"INDX", b"SLIC", b"SMAP"

OPTIONS: Fields = {
    "projection": "projection",
    "inverse": "inverse",
    "guide": "guide",
    "metric": "metric",
    "placement": "placement",
    "drop_worst": "drop_worst",
    "seed": "seed",
    "progress": "progress",
}
AXIS: Fields = {"name": "name", "low": "low", "high": "high"}
SLICE_AXIS: Fields = {
    **AXIS,
    "counts": "counts",
    "columns": "columns",
    "bands": "bands",
    "lenders": "lenders",
    "whole": "whole",
    "limits": "limits",
    "gap": "gap",
}
STATISTICS: Fields = {"low": "low", "high": "high", "centre": "centre", "scale": "scale"}

# A decoder's fields are arrays, tuples of arrays or numbers.
DECODERS: dict[str, tuple[type, Fields]] = {
    "network": (Network, {"weights": "weights", "biases": "biases"}),
    "local_affine": (
        LocalAffine,
        {"sources": "sources", "targets": "targets", "neighbours": "neighbours", "scale": "scale"},
    ),
    "kernel_mapping": (
        KernelMapping,
        {"centres": "centres", "bandwidths": "bandwidths", "coefficients": "coefficients"},
    ),
}

# The function behind each kind of saved layer, its options, and the arrays that it gives.
_DENSITY = {"density": "density", "real": "real"}
COMPUTATIONS: dict[str, tuple[Callable[..., Any], Fields, Fields]] = {
    "vote": (
        dense.vote,
        {"samples": "samples", "grid": "grid", "strategy": "strategy"},
        {"majority": "majority", "consensus": "consensus", **_DENSITY},
    ),
    "density": (dense.density, {"samples": "samples", "grid": "grid"}, _DENSITY),
    "distance": (
        distance.distance,
        {"method": "method", "steps": "steps", "strategy": "strategy"},
        {"distance": "distance", "mistakes": "mistakes"},
    ),
}


def to_file(value: Any, fields: Fields) -> dict[str, Any]:
    """An object's attributes, or a mapping's items, under their names in the file."""
    items = value if isinstance(value, Mapping) else vars(value)
    return {stored: items[own] for stored, own in fields.items()}


def from_file(stored: Mapping[str, Any], fields: Fields) -> dict[str, Any]:
    """Items from a file under their names in the code. Unknown ones are passed over."""
    return {own: stored[name] for name, own in fields.items() if name in stored}
