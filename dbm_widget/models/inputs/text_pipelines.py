"""Map a scikit-learn pipeline on raw text in the space that its vectoriser makes."""

from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from dbm_widget.core.arrays import is_instance, is_sparse, spread_rows, to_numpy
from dbm_widget.core.process import user_code
from dbm_widget.core.types import Batch, Estimator, Model
from dbm_widget.data.forms import SparseForm
from dbm_widget.data.items import Items
from dbm_widget.data.samples import Samples, read_data
from dbm_widget.models.inputs.words import makes_components, read_words

_WITNESSES = 16


def split_pipeline(model: Any) -> tuple[Any, Any] | None:
    """Split a pipeline, or a search over one, into its transforms and its last step."""
    model = getattr(model, "best_estimator_", model)
    if not is_instance(model, "sklearn.pipeline", "Pipeline") or len(model.steps) < 2:
        return None
    return model[:-1], model[-1]


class VectorisedText:
    """Texts as the rows that a pipeline's last step takes."""

    def __init__(self, texts: Items, transforms: Estimator) -> None:
        self.transforms = transforms
        samples = read_data(_transformed(transforms, texts.rows))[0]
        form = samples.form
        used = form.used if isinstance(form, SparseForm) else np.arange(form.shape[0])
        self.samples: Samples = replace(samples, words=read_words(transforms, texts.rows, used))
        # A copy, since the user may fit the steps again. Not every step can be copied.
        with suppress(Exception), user_code():
            if not self.samples.words or makes_components(transforms):
                self.samples = replace(self.samples, source=(texts.rows, deepcopy(transforms)))
        self._witnesses = texts.take(spread_rows(len(texts), _WITNESSES))
        self._expected = _cells(_transformed(transforms, self._witnesses))

    def last_step(self, model: Model) -> Any:
        """Take the classifier out of a pipeline that vectorises as the first one did."""
        if (parts := split_pipeline(model)) is None:
            return model
        found = _cells(_transformed(parts[0], self._witnesses))
        if found.shape != self._expected.shape or _differ(found, self._expected):
            raise ValueError(
                "This pipeline turns text into other features than the run's first one did, so "
                "they cannot share a plane. Fit the vectoriser once, or make the widget with "
                "space='embedding', which lays out each frame by itself."
            )
        return parts[1]


def _transformed(transforms: Estimator, texts: list[str]) -> Batch:
    with user_code():
        return transforms.transform(texts)


def _cells(rows: Batch) -> Any:
    """Kept sparse, since a hashing vectoriser makes a million columns."""
    return csr_array(rows if is_sparse(rows) else to_numpy(rows), dtype=np.float64)


def _differ(found: Batch, expected: Batch) -> bool:
    return not ((abs(found - expected) - 1e-5 * abs(expected)).data <= 1e-8).all()
