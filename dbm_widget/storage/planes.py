"""A plane as strict JSON and numeric arrays, with no pickle.

The samples are not stored, but up to 64 principal components of up to 10,000 of them are, which
for a table of up to 64 columns amounts to its rows. So are the exemplars, which are real rows.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dbm_widget.core.arrays import Array, is_sparse
from dbm_widget.data.forms import Form
from dbm_widget.plane.axes import AxesInverse, Axis
from dbm_widget.plane.features.basis import Basis
from dbm_widget.plane.fitted import FittedPlane, NoInverse
from dbm_widget.plane.inverses.base import DecodedInverse, InverseProjection
from dbm_widget.plane.inverses.exemplars import ExemplarInverse
from dbm_widget.plane.inverses.modes import modes_of
from dbm_widget.plane.neighborhood import Hit, own_hit
from dbm_widget.plane.options import Options
from dbm_widget.plane.placement.anchors import Anchors
from dbm_widget.storage.arrays import require, take, take_indices
from dbm_widget.storage.decoders import not_saved, read_decoder, write_decoder
from dbm_widget.storage.forms import read_form, write_form
from dbm_widget.storage.scalars import from_json, to_json
from dbm_widget.storage.schema import AXIS, OPTIONS, from_file, to_file

_VERSION = 2


def to_arrays(fit: FittedPlane) -> tuple[dict[str, Any], dict[str, Array]]:
    arrays = {"points": fit.points}
    if isinstance(fit.inverse, NoInverse):
        options = _write_options(fit.options)
        return {"version": _VERSION, "space": "embedding", "options": options}, arrays
    header: dict[str, Any] = {
        "version": _VERSION,
        "guide": fit.guide,
        "form": write_form(fit.inverse.form, arrays),
        "options": _write_options(fit.options),
        "neighborhood_hit": own_hit(fit),
    }
    if isinstance(fit.inverse, AxesInverse):
        return {**header, "axes": [to_file(axis, AXIS) for axis in fit.inverse.axes]}, arrays
    anchors = fit.anchors
    assert anchors is not None
    assert fit.keys is not None
    basis = anchors.basis
    arrays.update(keys=fit.keys, rows=anchors.rows, vectors=anchors.vectors)
    arrays.update(mean=basis.mean, axes=basis.axes)
    if anchors.labels is not None:
        arrays["labels"] = anchors.labels
    if isinstance(fit.inverse, ExemplarInverse):
        rows = fit.inverse.exemplars
        arrays["exemplars.points"] = fit.inverse.points
        if is_sparse(rows):
            arrays |= {"exemplars.data": rows.data, "exemplars.indices": rows.indices}
            arrays["exemplars.indptr"] = rows.indptr
        else:
            arrays["exemplars.values"] = rows
        if (modes := fit.inverse.modes) is not None:
            arrays |= {"exemplars.columns": modes.columns, "exemplars.modes": modes.indices}
    header.update(
        unit=basis.unit,
        classes=[to_json(value) for value in anchors.classes],
        inverse=write_decoder(getattr(fit.inverse, "decoder", None), "inverse", arrays),
        mapping=write_decoder(anchors.mapping, "mapping", arrays),
    )
    return header, arrays


def from_arrays(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> FittedPlane:
    """The plane, without its samples. Anything amiss raises ValueError."""
    try:
        if header["version"] not in (1, _VERSION):
            raise ValueError(
                f"The stored plane has version {repr(header['version'])[:20]}, and this release "
                f"reads up to version {_VERSION}. Upgrade dbm-widget."
            )
        points = take(arrays, "points", (None, 2))
        require(points.min() >= 0 and points.max() <= 1, "points lie outside the unit square")
        options = Options(**from_file(header["options"], OPTIONS))
        if header.get("space") == "embedding":
            return FittedPlane(points, None, NoInverse(), options)
        read = _read_axes if "axes" in header else _read_layout
        plane = read(header, arrays, read_form(header["form"], arrays), points, options)
        return replace(plane, saved_hit=_read_hit(header.get("neighborhood_hit")))
    except (ArithmeticError, AttributeError, LookupError, TypeError) as error:
        raise ValueError(f"The stored plane is damaged: {error!r}.") from error


def _write_options(options: Options) -> dict[str, Any]:
    """Objects and given points give way to the defaults, which only a new layout would use."""
    entry = to_file(options, OPTIONS)
    entry.update(drop_worst=float(options.drop_worst), progress=bool(options.progress))
    if not isinstance(options.projection, str):
        del entry["projection"]
    if not isinstance(options.inverse, str) or (
        "projection" not in entry and options.uses_own_inverse
    ):
        del entry["inverse"]
    return entry


def _read_hit(entry: Any) -> Hit | None:
    if entry is None:
        return None
    require(len(entry) == 2 and all(0 <= share <= 1 for share in entry), "a share is not valid")
    return float(entry[0]), float(entry[1])


def _read_axes(
    header: Mapping[str, Any],
    arrays: Mapping[str, Array],
    form: Form,
    points: Array,
    options: Options,
) -> FittedPlane:
    axes = tuple(Axis(str(a["name"]), float(a["low"]), float(a["high"])) for a in header["axes"])
    require(len(axes) == len(form.stats.low) <= 2, "the axes do not match the features")
    require(all(0 < axis.high - axis.low < np.inf for axis in axes), "an axis has no length")
    return FittedPlane(points, None, AxesInverse(form, axes), options)


def _read_layout(
    header: Mapping[str, Any],
    arrays: Mapping[str, Array],
    form: Form,
    points: Array,
    options: Options,
) -> FittedPlane:
    width, guide = len(form.stats.low), header["guide"]
    classes = tuple(from_json(value) for value in header["classes"])
    require(guide in (("model", "labels") if classes else (None,)), "the guide is unknown")
    unit = float(header["unit"])
    require(0 < unit < np.inf, "the scale is not valid")
    basis = Basis(take(arrays, "mean", (width,)), take(arrays, "axes", (None, width)), unit)
    rows = take_indices(arrays, "rows", None, len(points))
    vectors = take(arrays, "vectors", (len(rows), len(basis.axes) + len(classes)))
    labels = take_indices(arrays, "labels", len(rows), len(classes)) if classes else None
    mapping = None
    if header["mapping"] is not None:
        mapping = read_decoder(header["mapping"], "mapping", arrays)
        require(mapping(vectors[:1]).shape == (1, 2), "the kernel mapping does not give points")
    inverse: InverseProjection = DecodedInverse(form, basis, not_saved)
    if "exemplars.points" in arrays:
        inverse = _read_exemplars(arrays, form)
    elif header["inverse"] is not None:
        inverse = DecodedInverse(form, basis, read_decoder(header["inverse"], "inverse", arrays))
        require(inverse.values(points[:1]).shape == (1, width), "the inverse gives no samples")
    anchors = Anchors(basis, rows, vectors, classes, labels, points[rows], mapping)
    keys = take(arrays, "keys", (len(points),), "u").astype(np.uint64)
    return FittedPlane(points, guide, inverse, options, anchors=anchors, keys=keys)


def _read_exemplars(arrays: Mapping[str, Array], form: Form) -> ExemplarInverse:
    points = take(arrays, "exemplars.points", (None, 2))
    shape = len(points), len(form.stats.low)
    if "exemplars.indptr" not in arrays:
        rows = take(arrays, "exemplars.values", shape, gaps=True)
    else:
        parts = (np.array(arrays[f"exemplars.{part}"]) for part in ("data", "indices", "indptr"))
        rows = sparse.csr_array(tuple(parts), shape)
        rows.check_format(full_check=True)
        require(np.isfinite(rows.data).all(), "an exemplar is not finite")
    rows, modes = rows.astype(form.precision), None
    # An earlier release's plane has no modes, and goes on blending as it did for its frames.
    if "exemplars.columns" in arrays or "exemplars.modes" in arrays:
        columns = take_indices(arrays, "exemplars.columns", None, shape[1])
        indices = take(arrays, "exemplars.modes", (len(points), len(columns)), "iu")
        modes = modes_of(rows, columns, indices)
        require(np.isfinite(modes.values).all(), "an exemplar is not finite")
    return ExemplarInverse(form, points, rows, modes)
