"""Measure how a prediction responds when groups of columns take other samples' values.

The response is the absolute change in the log-odds of the predicted class. Where a model gives
labels only, or a probability has rounded to 1, no single change may show. So each group is also
tried on the boundary, at mixtures of the sample with samples of another class.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import logsumexp

from dbm_widget.analysis.asking import Unanswerable, answer_variants
from dbm_widget.analysis.variants import Variants, pool_size
from dbm_widget.core.arrays import Array, spread_rows
from dbm_widget.data.samples import Samples
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.outputs.answer import Answer

# For each group of columns, the positions in the pool that lend it values, and their weights.
Donors = Sequence[tuple[Array, Array]]

_SINGLE, _DOUBLE = np.finfo(np.float32), np.finfo(np.float64)
# The logits that stand for a probability of zero.
_FLOORS = np.log(np.array([_SINGLE.eps, _SINGLE.tiny, _DOUBLE.eps, _DOUBLE.tiny]))
_RIVALS = 64


class Response:
    """Asks a model about variants of the sample at ``row``.

    Parameters
    ----------
    predicted : ndarray of shape (n,)
        Each sample's class index, at the ``threshold``.

    Attributes
    ----------
    variants : Variants
        Its pool is the sample, then ``spread`` samples from all over ``X``, then further rivals.
    rivals : ndarray
        The positions in the pool of the samples with another prediction.
    is_saturated : bool
        Whether the sample's own score has no room to show a small change.
    """

    def __init__(
        self,
        classifier: Classifier,
        samples: Samples,
        row: int,
        predicted: Array,
        threshold: float | None,
    ) -> None:
        self._classifier, self._samples, self._threshold = classifier, samples, threshold
        self._own = predicted[row]
        if self._own < 0:
            raise Unanswerable(f"The model gives row {row:,} no class. Choose another row.")
        # At random, since evenly spaced rows can fall in step with the order of the classes.
        rows = np.random.default_rng(0).permutation(len(samples))
        size, is_rival = pool_size(samples), (predicted != self._own) & (predicted >= 0)
        rivals = rows[size:][is_rival[rows[size:]]][: min(_RIVALS, size // 4)]
        pool = np.concatenate([[row], rows[:size], rivals])
        self.variants, self.spread = Variants(samples, pool), min(size, len(rows))
        self.rivals = np.flatnonzero(is_rival[pool])
        self._sample = np.zeros(len(self.variants.names), np.int16)
        self._odds = self._ask(1, lambda _: self._sample)[1][0]
        self.is_saturated = bool(np.isinf(self._odds))

    def measure(self, groups: Sequence[Array], donors: Donors) -> Array:
        """Give each group's mean response. With no donors, it is 0."""
        owners = np.repeat(np.arange(len(groups)), [len(rows) for rows, _ in donors])
        if not len(owners):
            return np.zeros(len(groups))
        rows, weights = (np.concatenate(parts) for parts in zip(*donors, strict=True))
        _, odds = self._ask(len(rows), lambda i: _with(self._sample, groups[owners[i]], rows[i]))
        changes = _changes(np.full(len(odds), self._odds), odds)
        means = _means(owners, changes, weights, len(groups))
        if not len(self.rivals) or (means.any() and not self.is_saturated):
            return means
        walks = max(2, max(len(rows) for rows, _ in donors))
        return (means + self._on_boundary(groups, spread_rows(len(self.rivals), walks))) / 2

    def _on_boundary(self, groups: Sequence[Array], which: Array) -> Array:
        """Walk towards rivals a group at a time, and try each group where the class changes."""
        rivals, rng = self.rivals[which].astype(np.int16), np.random.default_rng(0)
        turns = np.full((len(rivals), len(self._sample)), len(groups))
        for walk in turns:
            for turn, group in reversed([*enumerate(rng.permutation(len(groups)))]):
                walk[groups[group]] = turn

        def after(steps: Array) -> Array:
            return (turns < steps[:, None]) * rivals[:, None]

        near, far = np.zeros(len(rivals), int), np.full(len(rivals), len(groups))
        while (far - near > 1).any():
            middle = (near + far) // 2
            holds = self._ask(len(rivals), after(middle).__getitem__)[0]
            near, far = (
                np.where(holds, middle, near),
                np.where(holds | (middle == near), far, middle),
            )
        # Just before the boundary a group takes the rival's values, and just beyond it its own.
        bases, lenders = np.vstack([after(near), after(far)]), np.append(rivals, 0 * rivals)
        tried = [(bases[:, group] != lenders[:, None]).any(axis=1) for group in groups]
        owners, base = np.nonzero(tried)
        _, odds = self._ask(
            len(base), lambda i: _with(bases[base[i]], groups[owners[i]], lenders[base[i]])
        )
        changes = _changes(self._ask(len(bases), bases.__getitem__)[1][base], odds)
        return _means(owners, changes, 1 / np.bincount(owners)[owners], len(groups))

    def _ask(self, count: int, variant: Callable[[int], Array]) -> tuple[Array, Array]:
        """Whether each variant keeps the sample's class, and that class's log-odds."""
        answer = answer_variants(
            self._classifier,
            self._samples,
            count,
            lambda some: self.variants.build(np.array([*map(variant, some)])),
        )
        holds = answer.at_threshold(self._threshold).labels == self._own
        odds = _log_odds(answer, self._own, holds, is_cut=self._classifier.kind != "logits")
        return holds, np.where(answer.labels < 0, np.nan, odds)


def _with(variant: Array, columns: Array, source: int) -> Array:
    changed = variant.copy()
    changed[columns] = source
    return changed


def _log_odds(answer: Answer, own: int, holds: Array, *, is_cut: bool) -> Array:
    """Infinite for a label, and for a probability that has rounded to 0 or 1."""
    if answer.logits is None or answer.columns is None or own not in answer.columns:
        return np.where(holds, np.inf, -np.inf)
    logits, ours = answer.logits.astype(np.float64), answer.columns == own
    is_zero = (np.abs(logits[..., None] - _FLOORS) < 1e-4).any(axis=2) & is_cut | (logits == -1e4)
    odds = logits[:, ours][:, 0] - logsumexp(np.where(ours, -1e30, logits), axis=1)
    return np.select([is_zero[:, ~ours].all(1), is_zero[:, ours].all(1)], [np.inf, -np.inf], odds)


def _changes(before: Array, after: Array) -> Array:
    """An infinity counts as just beyond the finite scores, so that a forest's votes stay votes."""
    both = np.abs([before, after])
    limit = both[np.isfinite(both)].max(initial=0) + 1
    before, after = np.clip([before, after], -limit, limit)
    # A network rounds otherwise from one batch to the next.
    is_rounding = np.abs(after - before) < 16 * _SINGLE.eps * (1 + np.abs(before))
    return np.where(is_rounding, 0, np.abs(after - before))


def _means(owners: Array, changes: Array, weights: Array, count: int) -> Array:
    """Sum by owner. A variant that the model refuses passes its weight on to the others."""
    known = weights * ~np.isnan(changes)
    sums, answered, asked = (
        np.bincount(owners, each, count)
        for each in (known * np.nan_to_num(changes), known, weights)
    )
    return sums * asked / np.where(answered > 0, answered, 1)
