"""Slices that vary two features of a sample, and hold the rest."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from dbm_widget.analysis.asking import Unanswerable
from dbm_widget.analysis.explain import ranked_features
from dbm_widget.analysis.features import read_features
from dbm_widget.core.arrays import Array, is_dataframe, is_sparse, spread_rows
from dbm_widget.data.labels import is_missing, ordered
from dbm_widget.data.samples import Samples
from dbm_widget.data.tables import TableForm, read_columns, select_columns
from dbm_widget.models.classifier import Classifier
from dbm_widget.run.slices import SliceAxis, SlicePlane, SliceRequest
from dbm_widget.slices.inputs import coded_columns, value_places
from dbm_widget.slices.request import feature_named
from dbm_widget.slices.through import Verdicts

_MOST_BANDS, _BINS = 60, 48
# Shares of a feature's range: beyond each of its ends, and for the band that stands for a gap.
_MARGIN, _GAP = 0.03, 0.12
# Whole numbers past this are no longer apart as floats.
_EXACT = 2**52


def feature_slice(
    request: SliceRequest, verdicts: Verdicts, samples: Samples, classifier: Classifier
) -> SlicePlane:
    row, features = request.row, read_features(samples)
    if len(features) < 2:
        raise Unanswerable(
            "A slice needs two features, and X has one, which the map shows exactly."
        )
    if isinstance(request.features, tuple):
        chosen = [feature_named(features, name) for name in request.features]
    else:
        ranked = ranked_features(classifier, samples, row, verdicts.predicted, verdicts.threshold)
        chosen = [int(features.ids[columns[0]]) for columns in ranked[:2]]
    coded = coded_columns(samples, classifier)
    axes, point = zip(*(_axis(samples, row, int(each or 0), coded) for each in chosen), strict=True)
    return SlicePlane(request, "features", verdicts.epoch, np.array([row]), np.array([point]), axes)


def _axis(samples: Samples, row: int, feature: int, coded: Array) -> tuple[SliceAxis, float]:
    """A feature's axis, and the sample's place on it from 0 to 1."""
    features = read_features(samples)
    name, columns = features.name(feature), features.columns(feature)
    if levels := features.levels(feature):
        cells = np.column_stack([_cells(samples, column) for column in columns])
        codes = np.select(
            [(cells == cells[each.row]).all(axis=1) for each in levels], range(len(levels)), -1
        )
        names = {code: each.name for code, each in enumerate(levels)}
        axis, place = _bands(name, row, [each if each >= 0 else None for each in codes], names)
    elif value_places(samples.form)[columns[0]] < 0 or coded[columns[0]]:
        cells = _cells(samples, columns[0]).tolist()
        axis, place = _bands(name, row, cells, _level_names(samples, columns[0], cells, row))
    else:
        axis, place = _numbers(name, row, _cells(samples, columns[0]).astype(np.float64))
    return replace(axis, columns=(*columns.tolist(),)), place


def _cells(samples: Samples, column: int) -> Array:
    form, data = samples.form, samples.data
    if is_sparse(data):
        return form.values(data)[:, [column]].toarray()[:, 0]
    if not isinstance(form, TableForm):
        return form.values(data)[:, column]
    name = form.columns[column].name
    one = select_columns(data, [name], "the plane") if is_dataframe(data) else data[:, [column]]
    _, kind, cells = read_columns(one)[0]
    return form.columns[column].values(cells)[:, 0] if kind in ("float", "integer") else cells


def _level_names(samples: Samples, column: int, cells: list[object], row: int) -> dict[object, str]:
    """In the column's own order. Of too many levels, the commonest, or dates spread evenly."""
    form, counts = samples.form, Counter(cell for cell in cells if not is_missing(cell))
    is_time = isinstance(form, TableForm) and form.columns[column].kind == "time"
    levels = list(ordered(counts))
    dtype = samples.data.dtypes.iloc[column] if hasattr(samples.data, "iloc") else None
    if getattr(dtype, "ordered", False):
        levels = [level for level in dtype.categories if level in counts]  # type: ignore[union-attr]
    spread = (levels[at] for at in spread_rows(len(levels), _MOST_BANDS))
    kept = {cells[row], *(spread if is_time else dict(counts.most_common(_MOST_BANDS)))}

    def text(level: object) -> str:
        whole = isinstance(level, float) and level % 1 == 0
        return f"{level:.0f}" if whole else str(level).removesuffix(" 00:00:00")[:80]

    return {level: text(level) for level in levels if level in kept}


def _bands(
    name: str, row: int, cells: list[object], names: dict[object, str] | dict[int, str]
) -> tuple[SliceAxis, float]:
    cells = [None if is_missing(cell) else cell for cell in cells]
    counts = Counter(cells)
    lenders = {cell: at for at, cell in enumerate(cells)} | {cells[row]: row}
    bands: dict[object, str] = {**({None: "missing"} if None in counts else {}), **names}  # type: ignore[dict-item]
    if len(bands) < len(counts):
        name = f"{name} ({len(bands)} of {len(counts):,} values)"
    axis = SliceAxis(
        name,
        0.0,
        float(len(bands)),
        tuple(counts[level] for level in bands),
        bands=(*bands.values(),),
        lenders=tuple(lenders[level] for level in bands),
    )
    return axis, ([*bands].index(cells[row]) + 0.5) / len(bands)


def _numbers(name: str, row: int, values: Array) -> tuple[SliceAxis, float]:
    own, known = values[row], values[~np.isnan(values)]
    least, most = float(known.min(initial=np.inf)), float(known.max(initial=-np.inf))
    least, most = (least, most) if len(known) else (0.0, 0.0)
    whole = bool((known % 1 == 0).all()) and max(-least, most) < _EXACT
    span = most - least + whole or max(1.0, abs(least))
    margin, room = _MARGIN * span, _GAP * span * bool(np.isnan(own))
    if whole:
        margin, room = math.floor(margin) + 0.5, math.ceil(room)
    # A logarithm in the model refuses what lies outside its feature's domain, so the sign stays.
    floor = max(least - margin, least / 2) if least >= 0 else least - margin
    ceiling = min(most + margin, most / 2) if most <= 0 else most + margin
    limits = (least, most) if whole else (floor, ceiling)
    # Past a limit the value stays, which bends a boundary. Only the sample's mark is worth that.
    below, above = np.isnan(own) or own - least < margin, most - own < margin
    low = least - margin - room if below else limits[0] - whole / 2
    high = most + margin if above or least == most else limits[1] + whole / 2
    bins = min(round(high - low), 2 * _BINS) if whole else _BINS
    counts = np.histogram(np.nan_to_num(values, nan=low + room / 2), bins, (low, high))[0]
    axis = SliceAxis(
        name,
        low,
        high,
        (*counts.tolist(),),
        whole=whole,
        limits=limits,
        gap=low + room if room else None,
    )
    return axis, float((room / 2 if room else own - low) / (high - low))
