"""Slices through three samples, or through a sample, its way to the boundary and a rival."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from dbm_widget.analysis.asking import Unanswerable
from dbm_widget.analysis.features import read_features
from dbm_widget.core.arrays import Array
from dbm_widget.data.images import image_shape
from dbm_widget.data.samples import Samples
from dbm_widget.models.classifier import Classifier
from dbm_widget.run.slices import SliceAxis, SlicePlane, SliceRequest
from dbm_widget.slices.boundary import BoundaryWalk
from dbm_widget.slices.inputs import build_inputs, coded_columns, dense_values, value_places
from dbm_widget.slices.metric import Metric, metric_of

# The square's side as a multiple of the corners' extent, which leaves room for thumbnails.
_ROOM = 1.7
# Corners lie in a line if the third is off it by less than this share of their extent.
_FLAT = 1e-4
_MOST_TRIED, _STARTS = 200, 8


@dataclass(frozen=True, eq=False)
class Verdicts:
    """A frame's class indices at the ``threshold``, its scores, and the true classes."""

    epoch: int
    predicted: Array
    scores: Array | None
    truth: Array | None
    threshold: float | None

    def members(self, wanted: Array) -> Iterator[Array]:
        """Give the samples of some classes: first those on which label and model agree."""
        taken = np.isin(self.predicted, wanted)
        truth = self.predicted if self.truth is None else self.truth
        labelled = np.isin(truth, wanted)
        for mask in (taken & (truth == self.predicted), taken, labelled):
            yield np.flatnonzero(mask)

    def rivals(self, row: int) -> Array:
        """The true class of a mistake, else the runner-up, and with no scores every other class."""
        own = self.predicted[row]
        known = np.union1d(self.predicted, [] if self.truth is None else self.truth).astype(int)
        others = known[(known >= 0) & (known != own)]
        if self.truth is not None and self.truth[row] in others:
            return self.truth[[row]]
        if self.scores is None or not len(others):
            return others
        return others[self.scores[row, others] == self.scores[row, others].max()]


def embedding_slice(request: SliceRequest, verdicts: Verdicts, embeddings: Array) -> SlicePlane:
    if request.features is not None or request.through == "boundary":
        raise Unanswerable(
            "In the embedding space a slice passes through three samples. Leave features= and "
            "through='boundary' out, or record the run with space='input'."
        )
    return _through_samples(request, "embedding", verdicts, Metric(embeddings))


def input_slice(
    request: SliceRequest, verdicts: Verdicts, samples: Samples, classifier: Classifier
) -> SlicePlane:
    metric = metric_of(samples)
    if request.through == "boundary":
        plane = _to_boundary(request, verdicts, samples, classifier)
    else:
        plane = _through_samples(request, "samples", verdicts, metric)
        blended = _blendable(samples, classifier, plane.rows)
        as_floats = _takes_floats(samples, classifier, plane.rows, blended)
        plane = replace(plane, blended=blended, as_floats=as_floats)
    return replace(plane, standardised=metric.scale is not None)


def _through_samples(
    request: SliceRequest, kind: str, verdicts: Verdicts, metric: Metric
) -> SlicePlane:
    row = request.row
    if isinstance(request.through, tuple):
        pairs = iter([request.through])
    else:
        rival = next(_nearest(metric, verdicts, row, verdicts.rivals(row)), row)
        own = _nearest(metric, verdicts, row, verdicts.predicted[[row]])
        pairs = ((rival, each) for each in own)
    for pair in islice(pairs, _MOST_TRIED):
        rows = np.array([row, *pair])
        vectors = metric.vectors(rows)
        names = f"distance toward row {pair[0]:,}", f"at right angles, toward row {pair[1]:,}"
        if found := _lay_out(vectors[1:] - vectors[0], names):
            return SlicePlane(request, kind, verdicts.epoch, rows, found[0], found[1], found[0])
    if request.through is None:
        raise _no_plane(row)
    raise Unanswerable(
        f"Rows {row:,}, {pair[0]:,} and {pair[1]:,} lie in a line, so no one plane passes through "
        "them. Choose another row for through=, or leave it out."
    )


def _to_boundary(
    request: SliceRequest, verdicts: Verdicts, samples: Samples, classifier: Classifier
) -> SlicePlane:
    row, metric, predicted = request.row, metric_of(samples), verdicts.predicted
    rival = next(_nearest(metric, verdicts, row, verdicts.rivals(row)), None)
    others = np.flatnonzero((predicted != predicted[row]) & (predicted >= 0))
    starts = metric.by_distance(row, others)[:_STARTS]
    rows = np.array([row, row if rival is None else rival])
    blended = _blendable(samples, classifier, rows)
    if not len(blended):
        raise Unanswerable(
            "The way to the boundary needs columns of numbers, and this sample has only categories "
            "or gaps. Leave through= out, or use features=."
        )
    as_floats = _takes_floats(samples, classifier, rows, blended)
    walk = BoundaryWalk(classifier, samples, row, blended, as_floats, verdicts.threshold)
    if (step := walk.shortest(starts)) is None:
        raise Unanswerable(
            f"No change to the numbers of row {row:,} was found that alters its prediction. Leave "
            "through= out, or use features=."
        )
    offsets = np.zeros((2, len(samples.form.stats.low)))
    offsets[0, value_places(samples.form)[blended]] = step / walk.scale
    for other in islice(_nearest(metric, verdicts, row, verdicts.rivals(row)), _MOST_TRIED):
        rows = np.array([row, other])
        # A later rival may have a gap in a column that the step changes.
        if np.isnan(dense_values(samples, rows)[:, value_places(samples.form)[blended]]).any():
            continue
        offsets[1] = np.diff(metric.vectors(rows), axis=0)
        names = "distance toward the nearest boundary", f"at right angles, toward row {other:,}"
        if found := _lay_out(offsets, names):
            corners, axes = found
            shape = rows, corners[[0, 2]], axes, corners, blended, step, as_floats
            return SlicePlane(request, "boundary", verdicts.epoch, *shape)
    raise _no_plane(row)


def _nearest(metric: Metric, verdicts: Verdicts, row: int, classes: Array) -> Iterator[int]:
    """The samples of some classes, nearest first, and then all others for want of those."""
    everyone = np.arange(len(verdicts.predicted))
    for rows in (*verdicts.members(classes), everyone):
        yield from metric.by_distance(row, rows)[: _MOST_TRIED // 4].tolist()


def _lay_out(offsets: Array, names: tuple[str, str]) -> tuple[Array, tuple[SliceAxis, ...]] | None:
    """Place the origin and two offsets in the unit square on one scale, unless they are in line."""
    length, other = np.linalg.norm(offsets, axis=1)
    if not length:
        return None
    along = offsets[1] @ offsets[0] / length
    across = np.linalg.norm(offsets[1] - along * offsets[0] / length)
    if across <= _FLAT * max(length, other):
        return None
    places = np.array([[0, 0], [length, 0], [along, across]])
    side = _ROOM * np.ptp(places, axis=0).max()
    lows = (places.min(axis=0) + places.max(axis=0) - side) / 2
    axes = (
        SliceAxis(name, low, low + float(side))
        for name, low in zip(names, lows.tolist(), strict=True)
    )
    return (places - lows) / side, (*axes,)


def _blendable(samples: Samples, classifier: Classifier, rows: Array) -> Array:
    """The columns in which these rows have numbers that the model takes as such."""
    places, ids = value_places(samples.form), read_features(samples).ids
    held = (places < 0) | np.isnan(dense_values(samples, rows)[:, places]).any(axis=0)
    if not image_shape(samples):
        held |= coded_columns(samples, classifier)
    return np.flatnonzero(~np.isin(ids, ids[held]))


def _takes_floats(samples: Samples, classifier: Classifier, rows: Array, columns: Array) -> bool:
    """Whether the model answers alike for integers as floats. Rounding would bend the plane."""
    places = value_places(samples.form)[columns]
    if not samples.form.stats.whole[places].any():
        return False
    given = classifier.answer_samples(samples, rows)
    numbers = dense_values(samples, rows)[:, places].astype(np.float64)
    try:
        found = classifier.answer(
            build_inputs(samples, row, columns, own[None], {}, as_floats=True)
            for row, own in zip(rows.tolist(), numbers, strict=True)
        )
    except Exception:  # The model is free to refuse, in any way.
        return False
    first, second = map(classifier.probabilities, (given, found))
    alike = given.logits is None or np.allclose(given.logits, found.logits, 1e-3, 1e-3)  # type: ignore[arg-type]
    return bool(alike and np.allclose(first, second, atol=1e-3))


def _no_plane(row: int) -> Unanswerable:
    return Unanswerable(
        f"The samples near row {row:,} all lie in a line with it, so they span no plane. Use "
        "features= to vary two features."
    )
