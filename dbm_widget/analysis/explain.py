"""How much each feature matters to one prediction."""

import math
import re
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from dbm_widget.analysis.asking import frame_model, predicted_at
from dbm_widget.analysis.features import read_features
from dbm_widget.analysis.response import Response
from dbm_widget.core.arrays import Array, is_dataframe, is_instance, spread_rows, to_numpy
from dbm_widget.core.types import Batch, Estimator
from dbm_widget.data.images import ImageShape, image_shape
from dbm_widget.data.samples import Samples, read_data
from dbm_widget.data.selection import read_row
from dbm_widget.models.classifier import Classifier
from dbm_widget.run.run import position_in
from dbm_widget.run.store import RunStore

# The inputs that the model is asked about, and the fewest and most values for one feature.
_BUDGET, _FEWEST, _MOST = 2000, 4, 64
# More features than this are first narrowed down in blocks.
_WIDE, _BLOCKS = 1024, 256
# A patch is this share of an image's side. Larger images than this many values get fewer donors.
_PATCH, _LARGE = 1 / 7, 20_000
_WORD = re.compile(r"\w+")


def explain(store: RunStore, row: int, epoch: int = -1, threshold: float | None = None) -> Any:
    """Give the importances in a sample's shape, by column for a data frame, or by word."""
    samples, row, values = frame_importances(store, row, epoch, threshold)
    features = read_features(samples)
    if samples.words:
        own = _own_columns(samples, row)
        own = own[np.argsort(-values[own], kind="stable")]
        return _by_name("word", [*map(features.column_name, own)], values[own], None)
    if is_dataframe(samples.data):
        return _by_name("feature", features.keys, values, samples.data)
    flat = np.zeros(math.prod(samples.form.shape))
    flat[features.positions] = values
    return flat.reshape(samples.form.shape)


def frame_importances(
    store: RunStore, row: int, epoch: int, threshold: float | None
) -> tuple[Samples, int, Array]:
    """Ask the snapshot for a value a column, and give the samples and row that they are for."""
    index, row = position_in(store.run, epoch), read_row(row, len(store.scene.points))
    with frame_model(store, index, "An explanation") as (samples, classifier):
        predicted = predicted_at(store, index, threshold)
        if samples.source is not None:
            texts, transforms = samples.source
            classifier, samples = _by_deletion(classifier, texts[row], transforms)
            # The empty text stands in for a rival, towards which words are taken away.
            row, predicted = 0, predicted[row] + np.arange(2)
        return samples, row, importances(classifier, samples, row, predicted, threshold)


def _by_deletion(
    classifier: Classifier, text: str, transforms: Estimator
) -> tuple[Classifier, Samples]:
    """Make a model of which words a text keeps, and two samples: with all of them, and none."""
    words = [*dict.fromkeys(word.lower() for word in _WORD.findall(text))]

    def vectorised(masks: Array) -> Batch:
        def kept(mask: Array) -> str:
            gone = {word for word, is_kept in zip(words, mask, strict=False) if not is_kept}
            return _WORD.sub(lambda word: "" if word[0].lower() in gone else word[0], text)

        return classifier.prepared(transforms.transform([*map(kept, masks)]))

    # The last column is no word, and keeps a text without any from being no sample.
    masks = read_data(np.outer([1.0, 0.0], [1] * len(words) + [0]))[0]
    named = replace(masks, words=dict(enumerate([*words, ""])))
    return classifier.with_model(classifier.model, vectorised), named


def ranked_features(
    classifier: Classifier,
    samples: Samples,
    row: int,
    predicted: Array,
    threshold: float | None = None,
) -> list[Array]:
    """List each feature's columns, as ``Features`` counts them, the most important first."""
    features = read_features(samples)
    values = features.of_columns(importances(classifier, samples, row, predicted, threshold))
    return [features.columns(feature) for feature in np.argsort(-values, kind="stable").tolist()]


def importances(
    classifier: Classifier,
    samples: Samples,
    row: int,
    predicted: Array,
    threshold: float | None = None,
) -> Array:
    """Measure each column's feature. ``predicted`` has all the samples' class indices."""
    response, features = (
        Response(classifier, samples, row, predicted, threshold),
        read_features(samples),
    )
    if shape := image_shape(samples):
        return _occlusion(response, shape)
    codes = response.variants.codes[: response.spread + 1]
    differs = codes[1:] != codes[0]
    # A text is explained by its own words, and not by the thousands that it lacks.
    columns = _own_columns(samples, row) if samples.words else np.flatnonzero(differs.any(axis=0))
    tried = _narrowed(response, np.unique(features.ids[columns]), differs)
    most = np.clip(_BUDGET // max(len(tried), 1), _FEWEST, _MOST) // (1 + response.is_saturated)
    groups, values = [*map(features.columns, tried)], np.zeros(len(features))
    values[tried] = response.measure(groups, [_donors(codes[:, each], most) for each in groups])
    return values[features.ids]


def _own_columns(samples: Samples, row: int) -> Array:
    return np.flatnonzero(to_numpy(samples.form.values(samples.take(np.array([row])))))


def _donors(codes: Array, most: int) -> tuple[Array, Array]:
    """Each other value of a feature with its share of the samples, or else their quantiles."""
    rows = np.flatnonzero((codes != codes[0]).any(axis=1)[1:]) + 1
    # A one-hot code's level is its highest column. Gaps come last, as one value.
    keys = codes[rows] if codes.shape[1] == 1 else (codes[rows] - np.fmin.reduce(codes)) > 0
    _, firsts, counts = np.unique(
        keys @ np.arange(1, codes.shape[1] + 1), return_index=True, return_counts=True
    )
    if len(firsts) > most:
        middles = (np.arange(most) + 0.5) * len(rows) / most
        chosen, times = np.unique(np.searchsorted(counts.cumsum(), middles), return_counts=True)
        return rows[firsts[chosen]], times / most * len(rows) / (len(codes) - 1)
    return rows[firsts], counts / (len(codes) - 1)


def _narrowed(response: Response, tried: Array, differs: Array) -> Array:
    """Try wide data in blocks, and keep those that matter most, until few features are left."""
    features = response.variants.described
    if len(tried) <= _WIDE:
        return tried
    # Sparse data has a few entries from which most samples differ, and many from which few do.
    shares = features.of_columns(differs.mean(axis=0))
    tried = tried[np.argsort(-shares[tried], kind="stable")]
    while len(tried) > _WIDE:
        blocks = np.array_split(tried, _BLOCKS)
        groups = [np.concatenate([*map(features.columns, block)]) for block in blocks]
        donors = [
            (
                np.argsort(-differs[:, group].sum(axis=1), kind="stable")[:_FEWEST] + 1,
                np.full(min(_FEWEST, len(differs)), shares[block].mean()),
            )
            for block, group in zip(blocks, groups, strict=True)
        ]
        best = np.argsort(-response.measure(groups, donors), kind="stable")
        kept = max(_BLOCKS // 8, _WIDE // len(blocks[0]))
        tried = np.concatenate([blocks[block] for block in np.sort(best[:kept])])
    return tried


def _occlusion(response: Response, shape: ImageShape) -> Array:
    """Cover patches with other images' pixels. A pixel gets the mean of the patches over it."""
    width = len(response.variants.names)
    places = shape.images(np.arange(width))[0]
    patches = [
        places[rows, columns].ravel()
        for rows in _spans(shape.height)
        for columns in _spans(shape.width)
    ]
    budget = _BUDGET // (1 + (width > _LARGE)) // (1 + response.is_saturated)
    half = max(budget // len(patches) // 2, 1)
    # Half have another prediction, since images of one class share what decides it.
    alike = np.setdiff1d(np.arange(1, response.spread + 1), response.rivals)
    rows = np.concatenate(
        [g[spread_rows(len(g), half)] for g in (alike, response.rivals) if len(g)]
    )
    values = response.measure(patches, [(rows, np.full(len(rows), 1 / len(rows)))] * len(patches))
    covered = np.concatenate(patches)
    return np.bincount(covered, np.repeat(values, [*map(len, patches)])) / np.bincount(covered)


def _spans(side: int) -> list[slice]:
    """Cover a side with patches that overlap by about half."""
    size = max(round(side * _PATCH), 1)
    count = min(math.ceil(2 * (side - size) / size) + 1, round(2 / _PATCH))
    return [slice(start, start + size) for start in spread_rows(side - size + 1, count)]


def _by_name(title: str, names: list[Any], values: Array, like: Any) -> Any:
    """A pandas series. Other libraries have no index, so there it is a frame of two columns."""
    import narwhals as nw

    if like is not None and not is_instance(like, "pandas", "DataFrame"):
        backend: Any = nw.from_native(like, eager_only=True).implementation
    else:
        try:
            import pandas as pd
        except ImportError:
            backend = "polars" if find_spec("polars") else None
        else:
            index = pd.Index(names, name=title) if like is None else like.columns.copy()
            return pd.Series(values, index, name="importance")
    if backend is None:
        return dict(zip(names, values.tolist(), strict=True))
    return nw.from_dict({title: names, "importance": values}, backend=backend).to_native()
