"""A small, valid change to a sample that makes a frame's model answer otherwise."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dbm_widget.analysis.asking import Unanswerable, answer_variants, frame_model, predicted_at
from dbm_widget.analysis.features import read_features
from dbm_widget.analysis.search import Search
from dbm_widget.analysis.variants import Variants, pool_size
from dbm_widget.core.arrays import Array, is_dataframe, spread_rows, to_numpy
from dbm_widget.core.checks import is_whole
from dbm_widget.core.messages import counted, excerpt, suggestion
from dbm_widget.data.classes import Classes
from dbm_widget.data.labels import plain
from dbm_widget.data.samples import Samples
from dbm_widget.data.selection import read_row
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.run.run import position_in
from dbm_widget.run.store import RunStore


@dataclass(frozen=True, eq=False, repr=False)
class Counterfactual:
    """A changed sample, and what the model says of it.

    Attributes
    ----------
    sample : array, tensor, data frame or sparse matrix
        One row in the form of ``X``, as a batch that the model takes.
    prediction
        The model's class for it, as a label of the same kind as ``y``.
    changed : list
        The features that differ: a data frame's column names, or else flat positions in a sample.
    before, after : list
        Their old and their new values.
    words : list of str, or None
        For texts that a pipeline vectorises, the word at each of the ``changed`` positions.
    """

    sample: Any
    prediction: Any
    changed: list[Any]
    before: list[Any]
    after: list[Any]
    words: list[str] | None = None

    def __repr__(self) -> str:
        def short(value: Any) -> str:
            return f"{value:.6g}" if isinstance(value, float) else repr(value)

        changes = zip((self.words or self.changed)[:6], self.before, self.after, strict=False)
        parts = [f"{name!r}: {short(old)} → {short(new)}" for name, old, new in changes]
        if len(self.changed) > len(parts):
            parts.append(f"and {len(self.changed) - len(parts):,} more")
        return f"<Counterfactual of class {self.prediction!r}: {', '.join(parts)}>"


def find_counterfactual(
    store: RunStore,
    row: int,
    epoch: int = -1,
    target: Any = None,
    fixed: Any = None,
    *,
    threshold: float | None = None,
) -> Counterfactual:
    """Search with the frame's snapshot. Raises ``Unanswerable`` with words for the user."""
    index, classes = position_in(store.run, epoch), store.scene.classes
    row = read_row(row, len(store.scene.points))
    goal = None if target is None else _read_target(target, classes)
    with frame_model(store, index, "A counterfactual") as (samples, classifier):
        predicted = predicted_at(store, index, threshold)
        own = int(predicted[row])
        if goal == own:
            raise ValueError(
                f"The model gives row {row:,} the class {classes.names[own]!r} already. Pass "
                "another target, or none."
            )
        wanted = predicted != own if goal is None else predicted == goal
        rows = _pool(samples, row, wanted)
        variants = Variants(samples, rows)
        held = np.isin(variants.features, variants.features[_read_fixed(fixed, variants, samples)])

        def ask(sources: Array) -> Answer:
            return answer_variants(
                classifier, samples, len(sources), lambda some: variants.build(sources[some])
            ).at_threshold(threshold)

        judge = partial(_judge, ask, own, goal)
        for variant in Search(variants, judge, ~held, wanted[rows]).run():
            # By itself, as the user will ask: in a batch, a model may round otherwise.
            alone = classifier.answer([variants.build(variant[None])])
            label = alone.at_threshold(threshold).labels[0]
            if variant.any() and (label != own if goal is None else label == goal):
                return _result(samples, variants, variant, classifier.classes.values[label])
    aim = f"from {classes.names[own]!r}" if goal is None else f"to {classes.names[goal]!r}"
    count = len(np.unique(variants.features[held]))
    holding = f", with {counted(count, 'feature')} held fixed. Try holding fewer"
    raise Unanswerable(
        f"No change was found that turns the prediction for row {row:,} {aim}, among the values "
        f"that the samples have{holding * bool(held.any())}."
    )


def _pool(samples: Samples, row: int, wanted: Array) -> Array:
    """The row, then the others. Of too many, half are those that have the wanted answer."""
    half, groups = pool_size(samples) // 2, (np.flatnonzero(wanted), np.flatnonzero(~wanted))
    rows = np.concatenate([[row], *(g[spread_rows(len(g), half)] for g in groups if len(g))])
    # However rare a level of a one-hot code is, some sample must lend it.
    levels = np.concatenate([[-1], *(g.rows for g in read_features(samples).one_hot.values())])
    return np.concatenate([rows, np.setdiff1d(levels[levels >= 0], rows)[:half]])


def _judge(
    ask: Callable[[Array], Answer], own: int, goal: int | None, sources: Array
) -> tuple[Array, Array]:
    """Which variants have the wanted answer, and by how much its logit leads."""
    if not len(sources):
        return np.zeros(0, bool), np.zeros(0)
    answer = ask(sources)
    answered, leads = answer.labels >= 0, np.zeros(len(sources))
    if answer.logits is not None:
        good = np.asarray(answer.columns != own if goal is None else answer.columns == goal)
        best = [answer.logits[:, side].max(axis=1, initial=-1e30) for side in (good, ~good)]
        leads += best[0] - best[1]
    holds = answer.labels != own if goal is None else answer.labels == goal
    return holds & answered, np.where(answered, leads, -np.inf)


def _result(
    samples: Samples, variants: Variants, variant: Array, prediction: Any
) -> Counterfactual:
    columns = np.flatnonzero(variant)
    return Counterfactual(
        variants.build(variant[None]),
        prediction,
        [variants.names[column] for column in columns],
        variants.cells(np.zeros_like(variant), columns),
        variants.cells(variant, columns),
        [*map(variants.described.column_name, columns.tolist())] if samples.words else None,
    )


def _read_target(target: Any, classes: Classes) -> int:
    """A label, or failing that a class's name."""
    value = plain(target.item() if getattr(target, "ndim", None) == 0 else target)
    for known in (classes.values, classes.names):
        if not hasattr(value, "shape") and value in known:
            return known.index(value)
    raise ValueError(
        f"target={repr(target)[:60]} is not a class. Use one of {excerpt(classes.values)}."
        + suggestion(target, classes.names)
    )


def _read_fixed(fixed: Any, variants: Variants, samples: Samples) -> Array:
    """Mark the columns that are held, from names, words, flat positions or a mask of one sample."""
    shape, names = samples.form.shape, variants.names
    named, width = is_dataframe(samples.data), math.prod(shape)
    if fixed is None:
        fixed = []
    elif hasattr(fixed, "shape"):
        fixed = to_numpy(fixed).ravel().tolist()
    fixed = [fixed] if isinstance(fixed, str) or not isinstance(fixed, Iterable) else list(fixed)
    if fixed and all(isinstance(each, bool | np.bool_) for each in fixed):
        if len(fixed) != width:
            raise ValueError(
                f"As a mask, fixed needs the shape of one sample, {shape}; got "
                f"{counted(len(fixed), 'value')}."
            )
        return np.array(fixed) if named else np.array(fixed)[names]
    if samples.words and not named:
        places = {variants.described.column_name(at): key for at, key in enumerate(names)}
        for each in fixed:
            if isinstance(each, str) and each not in places:
                raise ValueError(
                    f"fixed has {each[:60]!r}, which is not among the words that the pipeline "
                    f"finds in these texts.{suggestion(each, [*places])}"
                )
        fixed = [places[each] if isinstance(each, str) else each for each in fixed]
    for each in fixed:
        if named and each not in names:
            raise ValueError(
                f"fixed has {repr(each)[:60]}, which is not a column of X ({excerpt(names)})."
                + suggestion(each, names)
            )
        if not named and not (is_whole(each) and -width <= each < width):
            raise ValueError(
                f"fixed has {repr(each)[:60]}, and X has no column names. Pass positions from 0 "
                f"to {width - 1:,}, or a boolean mask of shape {shape}."
            )
    held = set(fixed) if named else {int(each) % width for each in fixed}
    return np.array([name in held for name in names])
