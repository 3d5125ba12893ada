"""Find the word that each column of a text pipeline's rows stands for."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, is_instance, is_sparse, to_numpy
from dbm_widget.core.process import user_code
from dbm_widget.core.types import Batch, Estimator

_WITNESSES, _COLLISIONS = 16, 3


def read_words(transforms: Estimator, texts: list[str], columns: Array) -> dict[int, str]:
    """Name those of the ``columns`` that the steps can name. After an SVD they are components."""
    try:
        with user_code():
            names = _names(transforms, texts)
        return {} if names is None else {c: str(names[c]) for c in columns.tolist() if names[c]}
    except Exception:  # Any step may be the user's own, and a map needs no names.
        return {}


def makes_components(transforms: Estimator) -> bool:
    """Whether any step, however deep, mixes words into numbered columns, as an SVD does."""
    steps = transforms.get_params(deep=True).values()
    return any(is_instance(s, "sklearn.base", "ClassNamePrefixFeaturesOutMixin") for s in steps)


def _names(transforms: Estimator, texts: list[str]) -> Array | None:
    names, data = None, texts
    for step in _steps(transforms):
        given, is_text = data, not (is_sparse(data) or np.ndim(data[:1]) == 2)
        data = step.transform(_head(given) if is_text and _has_names(step) else given)
        if is_instance(step, "sklearn.feature_extraction.text", "HashingVectorizer"):
            names, data = _hashed_words(step, given), _head(data)
        elif _has_names(step):
            names = step.get_feature_names_out(names)
        elif names is not None and not _keeps_columns(given, data):
            return None
    return names


def _steps(step: Any) -> Iterator[Any]:
    if is_instance(step, "sklearn.pipeline", "Pipeline"):
        for _, inner in step.steps:
            yield from _steps(inner)
    elif step not in (None, "passthrough"):
        yield step


def _has_names(step: Estimator) -> bool:
    return hasattr(step, "get_feature_names_out")


def _head(data: Batch) -> Batch:
    return (data.tocsr() if is_sparse(data) else data)[:_WITNESSES]


def _keeps_columns(given: Batch, made: Batch) -> bool:
    """Whether a step without names left each entry in its place, as making rows dense does."""
    return np.array_equal(to_numpy(given != 0), to_numpy(made != 0))


def _hashed_words(vectoriser: Estimator, texts: Batch) -> Array:
    """A hash cannot be undone, but the samples' own words can be hashed to see where they fall."""
    from sklearn.feature_extraction import FeatureHasher

    split = vectoriser.build_analyzer()
    words = sorted({word for text in texts for word in split(text)})
    hasher = FeatureHasher(vectoriser.n_features, input_type="string")
    sharing = defaultdict(list)
    for word, column in zip(words, hasher.transform([w] for w in words).indices, strict=True):
        sharing[column].append(word)
    names = np.full(vectoriser.n_features, "", object)
    for column, some in sharing.items():
        names[column] = " / ".join(some[:_COLLISIONS] + ["…"] * (len(some) > _COLLISIONS))
    return names
