"""Check the arguments of ``slice``."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dbm_widget.analysis.features import Features, read_features
from dbm_widget.core.arrays import to_numpy
from dbm_widget.core.checks import is_whole
from dbm_widget.core.messages import excerpt, suggestion
from dbm_widget.data.selection import read_row
from dbm_widget.run.slices import SliceRequest
from dbm_widget.run.store import RunStore


def read_request(
    store: RunStore, row: int, through: Any = None, features: Any = None
) -> SliceRequest:
    count = len(store.scene.points)
    row = read_row(row, count)
    if through is not None and features is not None:
        raise ValueError("A slice has either through= or features=. Leave one of them out.")
    if features is not None and not _is(features, "auto"):
        pair = _pair(features, "features must be two names or positions, or 'auto'")
        features = tuple(_feature_name(store, each) for each in pair)
        if features[0] == features[1]:
            raise ValueError(f"Both features are {features[0]!r}. Choose two different ones.")
    if through is not None and not _is(through, "boundary"):
        pair = _pair(through, "through must be two rows, or 'boundary'")
        through = tuple(read_row(each, count) for each in pair)
        if len({row, *through}) < 3:
            raise ValueError(
                f"A slice passes through three different rows; got {row}, {through[0]} and "
                f"{through[1]}. Pass two other rows as through=."
            )
    return SliceRequest(row, through, features)


def feature_named(features: Features, name: str) -> int | None:
    """Find a feature by its own name, or by that of one of its columns."""
    for column, feature in enumerate(features.ids.tolist()):
        if features.column_name(column) == name:
            return int(feature)
    return next((each for each in features.one_hot if features.name(each) == name), None)


def _is(value: Any, word: str) -> bool:
    return isinstance(value, str) and value == word


def _pair(value: Any, expected: str) -> list[Any]:
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | set)
    pair = [*(to_numpy(value).ravel().tolist() if hasattr(value, "shape") else value)] * several
    if len(pair) != 2:
        raise ValueError(f"{expected}; got {repr(value)[:60]}.")
    return pair


def _feature_name(store: RunStore, given: Any) -> str:
    """A column's own name wins over a position, since a data frame may be named by numbers."""
    if store.samples is None:
        return str(given)
    features = read_features(store.samples)
    if (feature := feature_named(features, str(given))) is not None:
        return features.name(feature)
    width = int(np.prod(store.samples.form.shape))
    if is_whole(given) and -width <= given < width:
        if not len(places := np.flatnonzero(features.positions == given % width)):
            raise ValueError(f"Feature {given} is zero in every sample. Choose one that varies.")
        return features.name(int(features.ids[places[0]]))
    names = [*map(features.name, range(min(len(features), 50_000)))]
    raise ValueError(
        f"X has no feature {repr(given)[:60]}. Use a position from 0 to {width - 1:,}, or a name "
        f"such as {excerpt(names)}.{suggestion(given, names)}"
    )
