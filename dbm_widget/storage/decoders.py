"""Fitted inverses as JSON and arrays."""

import math
from collections.abc import Mapping
from typing import Any

from dbm_widget.core.arrays import Array
from dbm_widget.plane.inverses.base import Rescaled
from dbm_widget.plane.space import Decoder
from dbm_widget.storage.arrays import require, take
from dbm_widget.storage.schema import DECODERS, from_file, to_file


def not_saved(xy: Array) -> Array:
    raise ValueError(
        "This plane's inverse was an object of your own, which a file cannot hold. The saved "
        "frames still show. For new maps, fit the plane again, or use an inverse by name."
    )


def write_decoder(decoder: Any, prefix: str, arrays: dict[str, Array]) -> dict[str, Any] | None:
    """None for a decoder that is not ours."""
    if isinstance(decoder, Rescaled):
        inner = write_decoder(decoder.decoder, prefix, arrays)
        arrays.update({f"{prefix}_origin": decoder.origin, f"{prefix}_extent": decoder.extent})
        return inner and {**inner, "rescaled": True}
    kind = next((name for name, (cls, _) in DECODERS.items() if type(decoder) is cls), None)
    if kind is None:
        return None
    entry: dict[str, Any] = {"kind": kind, "rescaled": False, "numbers": {}, "lengths": {}}
    for field, value in to_file(decoder, DECODERS[kind][1]).items():
        name = f"{prefix}.{field}"
        if isinstance(value, tuple):
            entry["lengths"][field] = len(value)
            arrays.update({f"{name}.{index}": part for index, part in enumerate(value)})
        elif getattr(value, "ndim", 0):
            arrays[name] = value
        else:
            entry["numbers"][field] = value.item() if hasattr(value, "item") else value
    return entry


def read_decoder(entry: Mapping[str, Any], prefix: str, arrays: Mapping[str, Array]) -> Decoder:
    require(entry["kind"] in DECODERS, "the inverse is unknown")
    cls, fields = DECODERS[entry["kind"]]
    parts: dict[str, Any] = {}
    for field in fields:
        name = f"{prefix}.{field}"
        if field in entry["numbers"]:
            parts[field] = entry["numbers"][field]
            require(math.isfinite(parts[field]), f"{name} is not finite")
        elif field in entry["lengths"]:
            indices = range(entry["lengths"][field])
            parts[field] = tuple(take(arrays, f"{name}.{index}", None) for index in indices)
        else:
            parts[field] = take(arrays, name, None, "fiub")
    decoder = cls(**from_file(parts, fields))
    if not entry["rescaled"]:
        return decoder
    origin, extent = (take(arrays, f"{prefix}_{part}", (2,)) for part in ("origin", "extent"))
    return Rescaled(decoder, origin, extent)
