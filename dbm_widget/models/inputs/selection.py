"""Choose what a model is given of samples that have several parts."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from dbm_widget.core.messages import excerpt, warn
from dbm_widget.data.items import Items, with_extras
from dbm_widget.data.labels import Labels
from dbm_widget.data.roles import check_text_columns, text_columns
from dbm_widget.data.samples import Samples
from dbm_widget.models.inputs.batches import parameters_of


class InputSelector:
    """Holds the samples as they were given, and the other forms in which a model may take them."""

    def __init__(self, inputs: Samples | Items, labels: Labels | None) -> None:
        self.inputs, self._labels = inputs, labels

    @cached_property
    def texts(self) -> Samples | Items:
        """For a tokeniser: one text or a pair a row. Inputs without raw text are as they were."""
        if not self._texts:
            return self.inputs
        check_text_columns(self._texts)
        first, *second = self._texts.values()
        return Items(list(zip(first, *second, strict=True)) if second else first)

    @property
    def has_one_text(self) -> bool:
        return isinstance(self.inputs, Items) and (self.inputs.are_texts or len(self._texts) == 1)

    def choose(self, callee: Callable[..., Any], works: Callable[[Items], bool]) -> Samples | Items:
        """Choose the form that the model takes, as far as a trial with a few rows shows.

        ``callee`` is the function that a batch goes to. A function of records fails on plain
        texts, and a function of one array on several, so those forms are tried first.
        """
        inputs = self.inputs
        if isinstance(inputs, Items):
            if len(self._texts) == 1 and isinstance(self.texts, Items) and works(self.texts):
                return self.texts
            return inputs
        key, columns = inputs.extras.key, inputs.extras.columns
        names = [*(parameters_of(callee) or ())]
        is_unwanted = key in names and columns.keys().isdisjoint(names)
        if not columns or is_unwanted:
            return inputs
        if works(self._with_extras):
            return self._with_extras
        arrays = [name for name, column in columns.items() if column.ndim > 1]
        if len(names) > 1 and (isinstance(key, int) or key in names) and arrays:
            warn(
                f"The model fails on the data set's items {excerpt([key, *columns])} together, so "
                "it is given the first alone. If it needs them all, pass a function that takes "
                "them in that order."
            )
        return inputs

    @cached_property
    def _with_extras(self) -> Items:
        assert isinstance(self.inputs, Samples)
        return with_extras(self.inputs)

    @cached_property
    def _texts(self) -> dict[Any, list[Any]]:
        """The columns that hold raw text, if the rows are records or tuples without token ids."""
        rows: list[Any] = self.inputs.rows if isinstance(self.inputs, Items) else [None]
        first = rows[0]
        if not isinstance(first, Mapping | tuple) or (
            isinstance(first, Mapping) and "input_ids" in first
        ):
            return {}
        keys = first if isinstance(first, Mapping) else range(len(first))
        columns = {key: [row[key] for row in rows] for key in keys if not np.ndim(first[key])}
        return {key: columns[key] for key in text_columns(columns, self._labels)}
