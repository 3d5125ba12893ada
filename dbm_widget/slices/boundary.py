"""The shortest way from a sample to another class.

A network's gradients give it as they do for the distance layer. For any other model, differences
stand in for the gradients: each round steps onto the nearest boundary of the linearised model,
which for a linear model is exact. Trees and votes have no slope, so the way to a real sample is
shortened by undoing the changes that it does not need.
"""

from contextlib import suppress

import numpy as np

from dbm_widget.analysis.asking import answer_variants
from dbm_widget.core.arrays import Array
from dbm_widget.core.types import Batch
from dbm_widget.data.samples import Samples
from dbm_widget.layers.adversarial import Adversary, NoGradients
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.slices.inputs import build_inputs, dense_values, value_places
from dbm_widget.slices.metric import metric_of

# Differences cost one input a column, so wider samples move only the columns that differ most.
_MOST_COLUMNS = 2048
_ROUNDS, _RIVALS, _LEAST_GAIN = 8, 4, 0.005
# A line is cut into so many parts, and the first that crosses is cut again, so many times.
_PARTS, _CUTS = 12, 3
# With no crossing on the way to any rival, lines are this much longer, or follow single columns.
_FAR, _MOST_EXTREMES = 4, 64


class BoundaryWalk:
    """Moves the ``columns`` of one sample. Inside, a move is divided by ``scale``."""

    def __init__(
        self,
        classifier: Classifier,
        samples: Samples,
        row: int,
        columns: Array,
        as_floats: bool,
        threshold: float | None,
    ) -> None:
        self._classifier, self._samples, self._row = classifier, samples, row
        self._columns, self._as_floats, self._threshold = columns, as_floats, threshold
        self._places, scale = value_places(samples.form)[columns], metric_of(samples).scale
        self.scale = np.ones(len(columns)) if scale is None else scale[self._places]
        self._start = dense_values(samples, np.array([row]))[0, self._places].astype(np.float64)
        self._own = self._ask(np.zeros((1, len(columns)))).labels[0]

    def shortest(self, rivals: Array) -> Array | None:
        """Find the change to the columns that just crosses a boundary, starting from some rows."""
        stats, here = self._samples.form.stats, np.zeros(len(self._columns))
        ends = dense_values(self._samples, np.append(rivals, self._row))[:, self._places]
        moves = np.nan_to_num(ends - self._start) / self.scale
        free = np.argsort(-np.abs(moves).sum(axis=0), kind="stable")[:_MOST_COLUMNS]
        spans = np.nan_to_num(stats.high - stats.low)[self._places] / self.scale
        reach = float(np.linalg.norm(spans)) or 1.0
        by_gradients = self._by_gradients()
        best = self._crossing(np.vstack([moves[:-1], 1.05 * by_gradients]))
        if best is None:  # The rivals owe their class to categories, which are held.
            best = self._crossing(np.vstack([_FAR * moves[:-1], self._to_extremes(free)]))
        for turn in range(0 if len(by_gradients) else _ROUNDS):
            length = _FAR * reach if best is None else float(np.linalg.norm(best))
            # The sample's own scores may be saturated, and those at a boundary are not.
            steps = self._linearised(here, free, max(min(length, reach) / 100, reach / 1e4))
            lengths = np.linalg.norm(steps, axis=1, keepdims=True)
            found = self._crossing(steps * np.minimum(length / lengths, 2 if turn else 4))
            is_better = found is not None and np.linalg.norm(found) < (1 - _LEAST_GAIN) * length
            best = found if is_better else best
            if best is None or (turn and not is_better):
                break
            here = best
        for _ in range(_ROUNDS if best is not None and not len(by_gradients) else 0):
            assert best is not None
            found = self._crossing(self._pruned(best)[None])
            if found is None or np.linalg.norm(found) > (1 - _LEAST_GAIN) * np.linalg.norm(best):
                break
            best = found
        return None if best is None else best * self.scale

    def _ask(self, moves: Array) -> Answer:
        def build(some: Array) -> Batch:
            numbers = self._start + moves[some] * self.scale
            return build_inputs(
                self._samples, self._row, self._columns, numbers, {}, as_floats=self._as_floats
            )

        answer = answer_variants(self._classifier, self._samples, len(moves), build)
        return answer.at_threshold(self._threshold)

    def _crosses(self, answer: Answer) -> Array:
        return (answer.labels != self._own) & (answer.labels >= 0)

    def _crossing(self, ends: Array) -> Array | None:
        """The shortest move along any of these lines that gives another class."""
        low, high = np.zeros(len(ends)), np.ones(len(ends))
        for _ in range(_CUTS):
            if not len(ends):
                return None
            shares = np.linspace(low, high, _PARTS + 1, axis=1)
            moves = (shares[:, 1:, None] * ends[:, None]).reshape(-1, ends.shape[1])
            crossed = self._crosses(self._ask(moves)).reshape(len(ends), _PARTS)
            kept, first = np.flatnonzero(crossed.any(axis=1)), crossed.argmax(axis=1)
            ends, low, high = ends[kept], shares[kept, first[kept]], shares[kept, first[kept] + 1]
        moves = high[:, None] * ends
        return moves[np.linalg.norm(moves, axis=1).argmin()] if len(moves) else None

    def _to_extremes(self, free: Array) -> Array:
        """The moves of each column to its least and its greatest value, and of all together."""
        stats, some = self._samples.form.stats, free[:_MOST_EXTREMES]
        ends = np.array([stats.low, stats.high])[:, self._places]
        ends = np.nan_to_num(ends - self._start) / self.scale
        alone = np.arange(len(self._columns)) == some[:, None]
        return np.vstack([ends, *(alone * end for end in ends)])

    def _by_gradients(self) -> Array:
        """No move or one. That search is in the samples' own units, with the model's own rule."""
        is_plain = (
            len(self._places) == len(self._samples.form.stats.low) and (self.scale == 1).all()
        )
        if is_plain and self._threshold is None and self._classifier.networks:
            with suppress(NoGradients):
                adversary = Adversary(self._classifier, self._samples.form)
                moves = adversary.nearest(self._start[None], 8) - self._start
                if np.isfinite(moves).all() and self._crosses(self._ask(1.05 * moves)).all():
                    return moves
        return np.zeros((0, len(self._columns)))

    def _linearised(self, here: Array, free: Array, nudge: float) -> Array:
        """The moves from the sample onto the nearest boundaries, by the slopes ``here``."""
        moves = np.tile(here, (len(free) + 1, 1))
        is_rounded = self._samples.form.stats.whole[self._places[free]] & (not self._as_floats)
        nudges = np.where(is_rounded, 1 / self.scale[free], nudge)
        moves[np.arange(1, len(moves)), free] += nudges
        answer = self._ask(moves)
        if answer.logits is None or answer.columns is None or self._own not in answer.columns:
            return moves[:0]
        logits = answer.logits.astype(np.float64)
        leads = logits[:, answer.columns == self._own] - logits
        slopes = ((leads[1:] - leads[0]) * (answer.labels[1:, None] >= 0)).T / nudges
        steepness, gaps = np.linalg.norm(slopes, axis=1), leads[0] - slopes @ here[free]
        usable = np.flatnonzero((steepness > 0) & (gaps > 0))
        usable = usable[np.argsort(gaps[usable] / steepness[usable])[:_RIVALS]]
        steps = np.zeros((len(usable), len(here)))
        steps[:, free] = -slopes[usable] * (gaps[usable] / steepness[usable] ** 2)[:, None]
        return steps

    def _pruned(self, move: Array) -> Array:
        """Undo as many columns of a move as the other class allows, the least needed first."""
        moved = np.argsort(-np.abs(move), kind="stable")[: np.count_nonzero(move)][:_MOST_COLUMNS]
        tried = np.tile(move, (len(moved), 1))
        tried[np.arange(len(moved)), moved] = 0
        answer = self._ask(tried)
        spare = np.flatnonzero(self._crosses(answer))
        spare = moved[spare[np.argsort(-answer.confidence[spare], kind="stable")]]
        tried = np.tile(move, (len(spare) + 1, 1))
        tried[:, spare] *= 1 - np.tri(len(spare) + 1, len(spare), -1)
        return tried[np.flatnonzero(self._crosses(self._ask(tried))).max(initial=0)]
