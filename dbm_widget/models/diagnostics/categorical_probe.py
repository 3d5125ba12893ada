"""Find the numeric features that a model takes for category codes, by asking it."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dbm_widget.core.arrays import Array, is_module, spread_rows
from dbm_widget.data.forms import Form, SparseForm
from dbm_widget.data.samples import Samples
from dbm_widget.data.statistics import ColumnStats
from dbm_widget.models.adapters.networks import is_keras
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.outputs.kinds import not_finite

_WIDEST, _ROWS_READ, _MOST_CODES = 512, 10_000, 1000
_ROWS, _CODES = 8, 4
_NUDGE = 0.01


def with_codes(form: Form, samples: Samples, classifier: Classifier) -> Form:
    """The form, with each feature snapped to its values if the model can take no others.

    That is so if it refuses a value in between, answers alike for all such values, or truncates.
    """
    stats, own = form.stats, samples.form
    if len(own.stats.low) != len(stats.low):
        return form
    unsnapped = own.stats.levels.keys() - stats.levels.keys()
    freed = form.axis_names is not None and bool(unsnapped or (own.stats.whole > stats.whole).any())
    is_network = is_module(classifier.model) or is_keras(classifier.model)
    is_table = len(form.shape) == 1 and not any(isinstance(f, SparseForm) for f in (form, own))
    if not is_table or len(stats.low) > _WIDEST or (is_network and not freed):
        return form
    values = own.values(samples.take(spread_rows(len(samples), _ROWS_READ))).astype(form.precision)
    # Any value that occurs will do for a gap, and a mean may be none.
    values = np.where(np.isnan(values), np.fmin.reduce(values, axis=0), values)
    codes = _candidates(form, values, own.stats)
    if not (codes or freed):
        return form
    ask, rows = partial(_ask, classifier, form), values[spread_rows(len(values), _ROWS * _CODES)]
    with classifier.session(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if (given := ask(rows)) is None:
            return own if freed else form  # It needs whole numbers as integers.
        nudged = ask(_nudged(rows, codes, stats.whole))
        if form.axis_names is None and nudged is not None and _alike(given, nudged, 0.02):
            return form
        needed = {
            at: each for at, each in codes.items() if _is_coded(ask, values, at, each, stats.whole)
        }
    return replace(form, stats=replace(stats, levels=stats.levels | needed)) if needed else form  # type: ignore[type-var]


def _candidates(form: Form, values: Array, own: ColumnStats) -> dict[int, Array]:
    """The values of each numeric feature that is not snapped yet and has few."""
    columns = getattr(form, "columns", None)
    kinds = (
        [c.kind for c in columns for _ in range(c.width)] if columns else ["float"] * len(own.low)
    )
    found = {}
    for at, kind in enumerate(kinds):
        if kind in ("float", "integer") and at not in form.stats.levels:
            distinct = np.unique(values[:, at]).astype(np.float64)
            is_whole = own.whole[at] or at in own.levels
            most = min(_MOST_CODES, len(values) // (1 if is_whole else 2))
            if 1 < len(distinct) <= most:
                found[at] = distinct
    return found


def _nudged(rows: Array, codes: dict[int, Array], whole: Array) -> Array:
    """Move each code a little toward a neighbour."""
    moved = rows.copy()
    for at, own in codes.items():
        neighbours = np.append(own[1:], own[-2])[np.searchsorted(own, rows[:, at])]
        gaps = neighbours - rows[:, at]
        moved[:, at] += np.sign(gaps) if whole[at] else _NUDGE * gaps
    return moved


def _is_coded(
    ask: Callable[[Array], Array | None], values: Array, at: int, codes: Array, whole: Array
) -> bool:
    tried = codes[spread_rows(len(codes), _CODES)]
    base = values[spread_rows(len(values), _ROWS)]
    rows = np.tile(base, (len(tried), 1))
    rows[:, at] = tried.repeat(len(base))
    on, off = ask(rows), ask(_nudged(rows, {at: codes}, whole))
    if on is None or off is None:
        return on is not None

    def ignores_it(output: Array) -> bool:
        return _alike(output, np.concatenate([output[: len(base)]] * len(tried)), 1e-6)

    if ignores_it(off) and not ignores_it(on):
        return True
    if whole[at]:
        return False
    # A model that cuts off the fraction would have each sample on the very edge of its zone.
    step = np.eye(rows.shape[1], dtype=rows.dtype)[at]
    rows, on = rows[: -len(base)], on[: -len(base)]
    almost, above = ask(rows + 0.99 * step), ask(rows + step)
    if almost is None or above is None:
        return False
    return _alike(on, almost, 1e-9) and not _alike(on, above, 1e-3)


def _ask(classifier: Classifier, form: Form, rows: Array) -> Array | None:
    try:
        output = classifier.call(form.build(rows.copy()), len(rows))[0]
    except Exception:  # The model is free to refuse, in any way.
        return None
    return None if not_finite(output).all() else output


def _alike(first: Array, second: Array, share: float) -> bool:
    if first.dtype.kind != "f" or first.shape != second.shape:
        return np.array_equal(first, second)
    slack = share * np.abs(first[np.isfinite(first)]).max(initial=0)
    return np.allclose(first, second, rtol=0, atol=slack, equal_nan=True)
