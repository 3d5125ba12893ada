"""Samples in any container become one checked form."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dbm_widget.core.arrays import (
    Array,
    is_dataframe,
    is_instance,
    is_sparse,
    is_tensor,
    slices,
    to_numpy,
)
from dbm_widget.core.checks import MAX_SAMPLES, MAX_VALUES, too_many
from dbm_widget.core.messages import text_error
from dbm_widget.core.types import Estimator
from dbm_widget.data.datasets import Extras, is_dataset, read_dataset
from dbm_widget.data.forms import ArrayForm, Form, SparseForm
from dbm_widget.data.labels import Labels, read_labels
from dbm_widget.data.loaders import check_order, shuffles, warn_if_incomplete
from dbm_widget.data.tables import TableForm, column_names


@dataclass(frozen=True, eq=False)
class Samples:
    """A private copy of the user's rows, and their form.

    ``shuffled`` says that they come from a loader whose next pass may have another order.
    ``words`` is for vectorised texts, and names their columns by position, as far as is known.
    Where the columns are not words, ``source`` has the texts and the steps that vectorise them.
    """

    data: Any
    form: Form
    extras: Extras = field(default_factory=Extras)
    shuffled: bool = False
    words: Mapping[int, str] | None = None
    source: tuple[list[str], Estimator] | None = None

    def __len__(self) -> int:
        return self.data.shape[0]

    def take(self, rows: Array) -> Any:
        """Some rows as the model takes them; a copy, since a model may write to its input."""
        return self.form.take(self.data, rows)

    def batches(self, rows: Array | None = None) -> Iterator[Any]:
        rows = np.arange(len(self)) if rows is None else rows
        return (self.take(rows[part]) for part in slices(len(rows), batch_rows(self.form)))


def batch_rows(form: Form) -> int:
    """How many samples go to a model at once: about 400,000 values, so activations stay small.

    A map spreads the rows that are left over among its batches, which may then be twice as large.
    """
    # A network takes sparse rows dense, unused columns and all.
    width = max(len(form.stats.low), math.prod(form.shape) // 32)
    return int(np.clip(400_000 // width, 8, 8192))


def sample_values(samples: Samples, rows: Array) -> Array:
    """Some samples as dense values, with each gap filled by its column's centre."""
    form = samples.form
    values = form.values(samples.take(rows))
    values = (values.toarray() if is_sparse(values) else values).astype(form.precision)
    gaps = np.isnan(values)
    if gaps.any():
        values[gaps] = form.stats.restrict(np.where(gaps, form.stats.centre, values))[gaps]
    return values


def read_data(X: Any, y: Any = None) -> tuple[Samples, Labels | None]:
    """Check samples and their labels together. A dataset may bring its own labels."""
    _check_arguments(X, y)
    labels = None if y is None else read_labels(y)
    if is_dataset(X):
        if labels is not None:
            check_order(X)
        rows, own, extras = read_dataset(X, labels)
        labels = read_labels(own) if labels is None and own else labels
        samples = replace(_read_samples(rows), extras=extras, shuffled=shuffles(X))
        warn_if_incomplete(X, len(samples))
    else:
        samples = X if isinstance(X, Samples) else _read_samples(X)
    check_paired(len(samples), labels)
    return samples, labels


def check_paired(count: int, labels: Labels | None) -> None:
    if labels is not None and len(labels) != count:
        raise ValueError(
            f"X has {count:,} samples and y has {len(labels):,} labels. "
            "Pass one label a sample, from the same split."
        )


def _check_arguments(X: Any, y: Any) -> None:
    for name, value in (("X", X), ("y", y)):
        is_table = is_dataframe(value) or hasattr(value, "dtype")
        if not is_table and (callable(value) or hasattr(value, "predict")):
            raise TypeError(
                f"{name} is a {type(value).__name__}, which looks like a model. Pass the samples "
                "first, then their labels, and the model as model=."
            )
    if isinstance(y, str):
        raise TypeError(
            f"y is the string {y[:60]!r}. Pass the labels themselves, and X without them: "
            f"X.drop(columns={y[:60]!r}), X[{y[:60]!r}]."
        )
    shape_x, shape_y = (tuple(getattr(value, "shape", ())) for value in (X, y))
    if len(shape_x) == 1 and len(shape_y) > 1 and _holds_no_labels(y):
        raise ValueError(
            f"X has shape {shape_x} and y has shape {shape_y}, so they look swapped. Pass the "
            "samples first, then their labels."
        )
    if isinstance(X, tuple | list) and len(X) == 2 and y is None:
        first, second = (tuple(getattr(part, "shape", ())) for part in X)
        if first != second and first[:1] == second[:1]:
            raise TypeError("X is a pair of samples and labels. Pass them as two arguments.")


def _holds_no_labels(y: Any) -> bool:
    try:
        read_labels(y)
    except ValueError:
        return True
    return False


def _read_samples(X: Any) -> Samples:
    if is_tensor(X) and "sparse" in str(X.layout):
        raise TypeError("X is a sparse tensor. Pass a SciPy sparse matrix, or X.to_dense().")
    if is_sparse(X):
        from scipy import sparse

        _check_size(X.shape, X.nnz)
        matrix = sparse.csr_array(X, copy=True)
        return Samples(matrix, SparseForm.of(matrix, type(X).__name__))
    if hasattr(type(X), "to_frame") and len(X.shape) == 1:
        holds_arrays = len(X) and np.ndim(next(iter(X))) > 0
        X = X.to_list() if holds_arrays else X.to_frame()
    if is_dataframe(X):
        return _read_dataframe(X)
    if hasattr(X, "shape") and not isinstance(X, Mapping):
        _check_size(tuple(X.shape))
    array = _as_array(X)
    _check_size(array.shape)
    if array.dtype.kind in "OUS":
        if array.ndim != 2 or array.shape[1] == 1:
            _refuse_text(array.ravel().tolist(), always=array.ndim == 1)
        if array.ndim == 2:
            return Samples(array, TableForm.of(array))
    if array.dtype.kind not in "fiub":
        raise TypeError(
            f"X must hold real numbers, or be a table; got dtype {array.dtype}. "
            "Convert it, for example with np.stack(X).astype('float32')."
        )
    like = X[0] if isinstance(X, list | tuple) else X
    tensor = (str(like.dtype).removeprefix("torch."), str(like.device)) if is_tensor(like) else None
    return Samples(array, ArrayForm.of(array, tensor))


def _read_dataframe(dataframe: Any) -> Samples:
    import narwhals as nw

    _check_size(dataframe.shape)
    try:
        table = nw.from_native(dataframe, eager_only=True)
    except nw.exceptions.DuplicateError as error:
        raise ValueError(f"X has columns with the same name. Rename them. {error}") from None
    if "input_ids" in column_names(dataframe):
        raise text_error("token ids")
    for series in table.iter_columns():
        if series.dtype in (nw.String, nw.Object) and table.shape[1] == 1:
            _refuse_text(series.to_list(), always=False)
    data = table.clone().to_native()
    return Samples(data, TableForm.of(data))


def _refuse_text(cells: list[Any], *, always: bool) -> None:
    texts = [cell for cell in cells if isinstance(cell, str | bytes)]
    if texts and (always or len(set(texts)) > len(cells) / 2 or any(len(t) > 40 for t in texts)):
        raise text_error("raw text")


def _as_array(X: Any) -> Array:
    if isinstance(X, Mapping) and "input_ids" in X:
        raise text_error("token ids")
    if is_instance(X, "xgboost", "DMatrix") or is_instance(X, "lightgbm", "Dataset"):
        raise TypeError(
            f"X is a booster's {type(X).__name__}. Pass the array or the data frame that it was "
            "made from, and the labels as y."
        )
    if isinstance(X, list | tuple) and X and isinstance(X[0], os.PathLike):
        raise TypeError("X holds file paths. Load the files into an array, or pass a Dataset.")
    if getattr(getattr(X, "dtype", None), "names", None):
        raise TypeError("X is a structured array. Pass it as a data frame: pd.DataFrame(X).")
    if isinstance(X, list | tuple) and X and isinstance(X[0], str | bytes):
        raise text_error("raw text")
    try:
        array = to_numpy(X)
    except ValueError:
        raise text_error("samples that differ in shape") from None
    if array.ndim == 0 or (array.size and isinstance(array.flat[0], Mapping)):
        raise TypeError(
            f"X must be an array, a tensor, a data frame, a sparse matrix, a list of rows, or a "
            f"torch Dataset or DataLoader; got {type(X).__name__}. Collect a lazy frame or an "
            "iterator first, and put records in a data frame."
        )
    if isinstance(X, list | tuple) and array.dtype.kind in "US":
        return np.array(X, object)  # Keep the numbers among the strings as numbers.
    return np.array(array, array.dtype.newbyteorder("="), order="C")


def _check_size(shape: tuple[int, ...], values: int | None = None) -> None:
    values = math.prod(shape) if values is None else values
    if not shape or 0 in shape:
        raise ValueError(f"X has shape {shape}, with nothing to draw. Pass one row a sample.")
    if shape[0] > MAX_SAMPLES or values > MAX_VALUES:
        raise too_many(f"{shape[0]:,} samples with {values:,} values")
