"""Make inputs that equal one sample, but for some columns. Columns count as in ``Features``."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dbm_widget.core.arrays import Array, is_dataframe, is_instance, is_sparse
from dbm_widget.core.types import Batch
from dbm_widget.data.forms import ArrayForm, Form, SparseForm
from dbm_widget.data.samples import Samples
from dbm_widget.data.tables import Column, TableForm
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.categorical_probe import with_codes

# From this many changed columns on, a table of one type is quicker to build as one block.
_MANY_COLUMNS = 16


def value_places(form: Form) -> Array:
    """Find each column's place among the form's values, or -1 if it holds no numbers."""
    if not isinstance(form, TableForm):
        is_boolean = isinstance(form, ArrayForm | SparseForm) and form.dtype.kind == "b"
        return np.full(len(form.stats.low), -1) if is_boolean else np.arange(len(form.stats.low))
    starts = np.cumsum([0, *(column.width for column in form.columns[:-1])])
    return np.where([column.kind in ("float", "integer") for column in form.columns], starts, -1)


def dense_values(samples: Samples, rows: Array) -> Array:
    values = samples.form.values(samples.take(rows))
    return values.toarray() if is_sparse(values) else values


def float_form(form: Form) -> Form:
    """The same form, with floats in place of integers."""
    whole = form.stats.whole.copy()
    places = value_places(form)
    whole[places[places >= 0]] = False
    stats = replace(form.stats, whole=whole, levels={})
    if isinstance(form, TableForm):
        columns = (Column(c.name, "float") if c.kind == "integer" else c for c in form.columns)
        return replace(form.as_floats(), columns=(*columns,), stats=stats)
    assert isinstance(form, ArrayForm | SparseForm)
    if form.dtype.kind not in "iu":
        return replace(form, stats=stats)
    if isinstance(form, ArrayForm) and form.tensor:
        form = replace(form, tensor=("float32", form.tensor[1]))
    return replace(form, stats=stats, dtype=np.dtype(form.precision))


def coded_columns(samples: Samples, classifier: Classifier) -> Array:
    """Mark the columns of numbers that the model takes for categories, with nothing in between."""
    coded = with_codes(float_form(samples.form), samples, classifier).stats.levels
    return np.isin(value_places(samples.form), [*coded])


def build_inputs(
    samples: Samples,
    row: int,
    columns: Array,
    numbers: Array,
    copied: Mapping[int, Array],
    *,
    as_floats: bool = False,
) -> Batch:
    """Give ``columns`` the (m, k) ``numbers``, and other columns the cells of ``copied`` rows.

    NaN among the numbers leaves the sample's own cell. Integers are rounded, and kept within
    their range, unless they may become floats.
    """
    form, places = samples.form, value_places(samples.form)[columns]
    if not as_floats and (whole := form.stats.whole[places]).any():
        rounded = np.rint(numbers).clip(form.stats.low[places], form.stats.high[places])
        numbers = np.where(whole, rounded, numbers)
    if isinstance(form, TableForm) and (
        copied or not _MANY_COLUMNS <= len(columns) == form.shape[0]
    ):
        return _table(
            samples, row, dict(zip(columns.tolist(), numbers.T, strict=True)), copied, as_floats
        )
    form = float_form(form) if as_floats else form
    if len(columns) == len(form.stats.low) and not np.isnan(numbers).any():
        return form.build(numbers[:, np.argsort(places)] if len(places) < 3 else numbers)
    values = dense_values(samples, np.array([row]))
    values = values.astype(form.precision if as_floats else values.dtype).repeat(len(numbers), 0)
    values[:, places] = np.where(np.isnan(numbers), values[:, places], numbers)
    for column, rows in copied.items():
        lenders, which = np.unique(rows, return_inverse=True)
        values[:, column] = dense_values(samples, lenders)[which, column]
    return form.build(values)


def _table(
    samples: Samples,
    row: int,
    numbers: Mapping[int, Array],
    copied: Mapping[int, Array],
    as_floats: bool,
) -> Batch:
    """Cell by cell, so that what is held keeps its type, its digits and its kind of gap."""
    form, data = samples.form, samples.data
    assert isinstance(form, TableForm)
    count = len(next(iter({**numbers, **copied}.values())))
    table = samples.take(np.full(count, row))
    floats = {at for at in numbers if as_floats and form.columns[at].kind == "integer"}
    if is_instance(data, "pandas", "DataFrame"):
        table = table.reset_index(drop=True)
        for at, rows in copied.items():
            table.isetitem(at, data.iloc[rows, at].reset_index(drop=True))
        for at, values in numbers.items():
            own, gaps = table.iloc[:, at], np.isnan(values)
            new = type(own)(np.nan_to_num(values)).astype(float if at in floats else own.dtype)
            table.isetitem(at, new.mask(gaps, own) if gaps.any() else new)
        return table
    if not is_dataframe(data):
        for at, rows in copied.items():
            table[:, at] = data[rows, at]
        for at, values in numbers.items():
            known = ~np.isnan(values)
            is_whole = form.columns[at].kind == "integer" and at not in floats
            table[known, at] = values[known].astype(int if is_whole else float)
        return table
    import narwhals as nw

    frame, source = (nw.from_native(each, eager_only=True) for each in (table, data))
    changed = [source[:, at][rows] for at, rows in copied.items()]
    for at, values in numbers.items():
        own, backend = frame[:, at], frame.implementation
        own = own.cast(nw.Float64) if at in floats else own
        new = nw.new_series(own.name, np.nan_to_num(values), backend=backend).cast(own.dtype)
        changed.append(new.zip_with(nw.new_series("", ~np.isnan(values), backend=backend), own))
    return frame.with_columns(changed).to_native()
