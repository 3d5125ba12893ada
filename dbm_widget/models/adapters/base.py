"""Call a plain function, and find the scores in whatever a model returns."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_instance, is_module, to_numpy
from dbm_widget.core.messages import excerpt
from dbm_widget.core.types import Batch, Label, Module, Output
from dbm_widget.data.classes import Classes
from dbm_widget.data.containers import as_array
from dbm_widget.data.labels import plain
from dbm_widget.models.inputs.batches import fixed_batches, function_arguments
from dbm_widget.models.inputs.column_order import in_fitted_order
from dbm_widget.models.outputs.columns import Expected
from dbm_widget.models.outputs.keyed import as_table, keyed_rows, keys_in
from dbm_widget.models.outputs.names import named_values
from dbm_widget.models.outputs.tables import (
    SCORE_KEYS,
    Columns,
    named_columns,
    predicted_labels,
    score_keys,
)

Raw = tuple[Array, Array | None]


class ModelAdapter:
    """Calls a plain callable; the subclasses know a framework each.

    Attributes
    ----------
    classes : list or None
        The class of each output column, if the model says.
    names : dict
        The names that the model has for its columns.
    kind : str or None
        The kind of output, if the model says.
    table, expected : Classes and Expected
        The run's classes and the user's, which tell the scores from a model's other outputs.
    keys : list or None
        The keys of the scores in the dicts or tables that the model returns, one a column.
    votes : ndarray or None
        The predicted labels that the latest table had beside its scores.
    other_parts : dict
        The parts of the latest output that were passed over, if it had several.
    abstains : bool
        Whether NaN means that the model has no answer, and not that it has diverged.
    on_spots : bool
        Whether the inputs are made up, and no samples.
    labels_only : bool
        Whether to return labels, if the model can give either those or scores.
    blends : bool
        Whether the model will be asked about blends of samples, which token ids do not allow.
    pad_id : int or None
        What to pad sequences of unequal length with. None means that they are not to be padded.
    callee : model
        What is called. During a classifier's session, that may be a twin of ``model``.
    """

    calls_model = True
    takes_texts = False

    def __init__(self, model: Any) -> None:
        self.model = self.callee = model
        self._owner = getattr(model, "__self__", model)
        known = getattr(self._owner, "classes_", None)
        is_flat = known is not None and not any(isinstance(each, np.ndarray) for each in known)
        self.classes = [plain(value) for value in as_array(known)] if is_flat else None
        self.pad_id: int | None = None
        self.names: dict[int, Label] = {}
        self.kind: str | None = None
        self.table, self.expected = Classes(), Expected()
        self.keys: list[Any] | None = None
        self.votes: Array | None = None
        self.other_parts: dict[Any, Array] = {}
        self.labels_only = self.abstains = self.on_spots = False
        self.blends = True
        self._on_jax = False

    def __call__(self, batch: Batch) -> Raw:
        """The model's output, and its own labels if those can differ from the best score."""
        if self._on_jax and self.blends and isinstance(batch, np.ndarray):
            return self._at_fixed_sizes(lambda part: self._scores(self.model(part)), batch), None
        if self._owner is not self.model:
            batch = in_fitted_order(self._owner, batch)
        arguments, keywords = function_arguments(self.model, batch)
        output = self.model(*arguments, **keywords)
        self._on_jax = is_instance(output, "jax", "Array")  # It compiles for each batch size.
        return self._scores(output), self.votes

    def padding_id(self) -> int:
        """The token id that the model takes for padding."""
        return 0

    def ends_linear(self, batch: Batch) -> bool | None:
        """Whether the output comes straight from a linear layer; None if there is no telling."""
        return None

    def part_of(self, output: Output) -> Output:
        """The scores, as they are, out of an object with ``.logits``, a dict or a tuple."""
        if getattr(output, "logits", None) is not None:
            return self.part_of(output.logits)
        if type(output).__module__ == "torch.return_types" and hasattr(output, "indices"):
            # The maximum of each row comes with its class.
            return output.indices if _shape(output[0])[1:] in ((), (1,)) else output.values
        if isinstance(output, Mapping) or hasattr(output, "_fields"):
            fields = output if isinstance(output, Mapping) else output._asdict()
            if named := [key for key in SCORE_KEYS if fields.get(key) is not None]:
                return self.part_of(fields[named[0]])
        if isinstance(output, Mapping):
            parts = dict(output)
        elif isinstance(output, tuple) or _is_list_of_batches(output):
            # A tuple may start with a loss, which has no axis, or with features.
            parts = {key: part for key, part in enumerate(output) if len(_shape(part))}
            if not parts:
                return list(output)
        else:
            return output
        keys = self._likeliest(parts)
        if isinstance(output, Mapping) and len(keys) != 1:
            raise ValueError(
                f"The model returns a dict with the keys {excerpt(output)}. Call the scores "
                "'logits' or 'probabilities', or pass lambda x: model(x)[key]."
            )
        self.other_parts = {
            key: to_numpy(part).reshape(len(part), -1)
            for key, part in parts.items()
            if key != keys[0] and not self.on_spots and _may_be_scores(part, len(self.table))
        }
        return self.part_of(parts[keys[0]])

    def _at_fixed_sizes(self, forward: Callable[[Array], Array], rows: Array) -> Array:
        scores, others = [], []
        for batch, count in fixed_batches(rows):
            scores.append(forward(batch)[:count])
            others.append({key: part[:count] for key, part in self.other_parts.items()})
        self.other_parts = joined_parts(others, len(rows))
        return np.concatenate(scores)

    def _scores(self, output: Output) -> Array:
        if (rows := keyed_rows(output)) is not None:
            return self._keyed(rows)
        if (columns := named_columns(output, self.table)) is not None:
            return self._tabled(columns)
        part = self.part_of(output)
        return as_array(output) if part is output else self._scores(part)

    def _tabled(self, columns: Columns) -> Array:
        """Take the same columns from every batch, wherever they are."""
        self.keys = keys = self.keys or score_keys(columns, self.table)
        if len(columns) > 1 and (missing := [key for key in keys if key not in columns]):
            raise ValueError(f"The column {excerpt(missing)} is not in every batch of scores.")
        if len(keys) > 1 and len(columns) > 1:
            self.names, self.votes = (
                dict(enumerate(keys)),
                predicted_labels(columns, keys, self.table),
            )
            return np.column_stack([columns[key] for key in keys])
        column = columns.get(keys[0], next(iter(columns.values())))
        self.names = {0: keys[0]} if column.ndim == 1 else {}
        return (
            self._labels(column.tolist()) if column.dtype == object and len(columns) > 1 else column
        )

    def _labels(self, names: list[Any]) -> Array:
        found = list(dict.fromkeys(names))
        own = dict(zip(found, named_values(found, self.table), strict=True))
        return np.array([own[name] for name in names], object)

    def _keyed(self, rows: list[Mapping[Any, Any]]) -> Array:
        if self.keys is None and all(len(row) == 1 for row in rows):  # The best class alone.
            return self._labels([next(iter(row)) for row in rows])
        if self.keys is None:
            self.keys = keys_in(rows, self.table.values, self.table.names)
        self.classes = named_values(self.keys, self.table)
        return as_table(rows, self.keys)

    def _likeliest(self, parts: Mapping[Any, Any]) -> list[Any]:
        """The keys of the parts whose shape best suits the classes."""
        used, stated = len(self.expected.used), len(self.expected.stated)
        widths: list[Any] = [(count,) for count in (stated, used, len(self.table)) if count > 1]
        if (2,) in widths:
            # Two features that feed a lone logit look like the scores of two classes.
            at = 0 if self._ends_in_lone_logit() else len(widths)
            widths[at:at] = [(1,), ()]
        shapes = {key: _shape(part) for key, part in parts.items()}
        for width in widths:
            if keys := [key for key, shape in shapes.items() if shape and shape[1:] == width]:
                return keys
        return [*parts]

    def _ends_in_lone_logit(self) -> bool:
        """Whether the model is a torch module whose last linear layer turns two values into one."""
        layers = self.model.modules() if is_module(self.model) else ()
        sizes = [(a.in_features, a.out_features) for a in layers if hasattr(a, "in_features")]
        return sizes[-1:] == [(2, 1)] and (2, 2) not in sizes


def label_names(network: Module) -> dict[int, Label]:
    """A Hugging Face model's name for each output. Its keys may be numbers, or their text."""
    names = getattr(getattr(network, "config", None), "id2label", None) or {}
    columns = {int(key): name for key, name in names.items() if str(key).isdecimal()}
    return columns if columns.keys() == {*range(len(names))} else {}


def joined_parts(batches: list[dict[Any, Array]], count: int) -> dict[Any, Array]:
    """Join the ``other_parts`` of batches, and keep those that cover all ``count`` samples."""
    pieces = {key: [each[key] for each in batches if key in each] for key in batches[0]}
    return {
        key: np.concatenate(own)
        for key, own in pieces.items()
        if sum(map(len, own)) == count and len({piece.shape[1] for piece in own}) == 1
    }


def _shape(part: Output) -> tuple[int, ...]:
    return tuple(getattr(part, "shape", ()))


def _may_be_scores(part: Output, classes: int) -> bool:
    shape = _shape(part)
    is_narrow = len(shape) == 1 or (len(shape) == 2 and 0 < shape[1] <= 2 * classes + 8)
    return is_narrow and shape[0] > 0 and "float" in str(getattr(part, "dtype", "")).lower()


def _is_list_of_batches(output: Output) -> bool:
    """A Keras model lists its outputs; a function may list one row, maybe (1, k), a sample."""
    if not isinstance(output, list):
        return False
    shapes = set(map(_shape, output[:8]))
    return any(len(shape) > 1 and (shape[0] > 1 or len(shapes) > 1) for shape in shapes)
