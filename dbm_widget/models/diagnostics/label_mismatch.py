"""Notice that a model's outputs were paired with the wrong classes, or read the wrong way."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, to_numpy
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.data.classes import Classes, as_text
from dbm_widget.data.labels import IGNORED, Labels, likely_marker
from dbm_widget.models.adapters.estimators import final_step
from dbm_widget.models.adapters.networks import is_keras, keras_layers
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.outputs.columns import match_columns, shift_between
from dbm_widget.models.outputs.ordinal import Cumulative, rise_together

# What another pairing or reading must reach and gain in mean recall, and by how many standard
# errors. Another part of the model's output needs to gain less, since shapes are weak evidence.
_LEAST_RECALL, _LEAST_GAIN, _PART_GAIN, _LEAST_ERRORS = 0.6, 0.25, 0.1, 3.5
# In the search for a pairing, a class leaves its own output only for this much recall.
_STAYING = 0.2
# Random weights do not sort so many classes into outputs of their own.
_BEYOND_LUCK = 6
# A trained model gives a class's output at least this much more than an even share.
_LEAST_EVIDENCE = 0.07
_IMPROVING_FRAMES = 3
# Fewer samples of a class may all get the same wrong answer by chance.
_LEAST_LOST = 5

# Looks up the probabilities of some rows, each for one class index.
ProbabilityLookup = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class _Exchange:
    """Class indices that fit the predictions ``taken`` better than their own."""

    moved: tuple[int, ...]
    taken: tuple[int, ...]


class LabelMismatchCheck:
    """Watches a run's frames, and warns once if its labels and outputs do not belong together.

    An untrained network often has two classes the wrong way round. So another pairing counts only
    if the model looks trained, or if training keeps making that pairing fit better. A doubt that
    the labels can settle waits for them too, unless the frame ``is_final``.
    """

    def __init__(self, labels: Labels | None, *, is_final: bool = False) -> None:
        self._labels, self._is_final, self._warned = labels, is_final, False
        self._pairing: _Exchange | None = None
        self._fits: list[float] = []

    def check(
        self, classifier: Classifier, predicted: Array, probabilities: ProbabilityLookup | None
    ) -> None:
        if not self._warned and (message := self.fault(classifier, predicted, probabilities)):
            self._warned = True
            warn(message)

    def fault(
        self, classifier: Classifier, predicted: Array, probabilities: ProbabilityLookup | None
    ) -> str | None:
        """Describe what seems wrong with a frame's pairing, if anything does."""
        if self._labels is None:
            return None
        truth, size = classifier.classes.of(self._labels).astype(np.intp), len(classifier.classes)
        known = (truth >= 0) & (predicted >= 0)
        if not known.any():
            return None
        pairs = truth[known] * size + predicted[known]
        counts = np.bincount(pairs, minlength=size * size).reshape(size, size)
        classes, own, columns = classifier.classes, classifier.adapter.classes, classifier.columns
        if own and shift_between(own, classifier.expected.used):
            return None  # The classifier has said so.
        answers = own or (None if columns is None else [classes.values[at] for at in columns])
        return (
            coding_fault(counts, classes, answers, {*(own or ()), *classifier.expected.listed})
            or _reading_fault(classifier, np.where(known, truth, -1), predicted)
            or self._doubt(classifier, counts)
            or self._order_fault(classifier, counts, truth, probabilities)
        )

    def _doubt(self, classifier: Classifier, counts: Array) -> str | None:
        pairing = classifier.pairing
        if pairing.rival:
            own, other = (
                counts[at, classifier.columns].sum()
                for at in (classifier.columns, classifier.classes.indices(pairing.rival))
            )
            is_settled = own - other >= _LEAST_ERRORS * np.sqrt(own + other)
            return pairing.doubt if self._is_final and not is_settled else None
        return pairing.doubt if pairing.doubt and not _is_as_initialised(classifier) else None

    def _order_fault(
        self,
        classifier: Classifier,
        counts: Array,
        truth: Array,
        probabilities: ProbabilityLookup | None,
    ) -> str | None:
        pairing = _better_pairing(counts) or _better_rival(classifier, counts)
        if pairing != self._pairing:
            self._pairing, self._fits = pairing, []
        if pairing is None:
            return None
        moved, taken = list(pairing.moved), list(pairing.taken)
        if probabilities is None:
            fit = np.mean(counts[moved, taken] / counts[moved].sum(axis=1))
        else:
            rows = np.flatnonzero(np.isin(truth, moved))
            group = np.searchsorted(moved, truth[rows])
            fit = np.mean(
                np.bincount(group, probabilities(rows, np.array(taken)[group])) / np.bincount(group)
            )
        improves = bool(self._fits) and fit > self._fits[-1]
        self._fits = [*self._fits, float(fit)] if improves else [float(fit)]
        is_sure = fit >= 1 / len(counts) + _LEAST_EVIDENCE
        convincing = len(moved) >= _BEYOND_LUCK or (
            is_sure and len(self._fits) >= _IMPROVING_FRAMES
        )
        if convincing or _is_fitted(classifier) or (is_sure and not _is_as_initialised(classifier)):
            return _order_message(classifier, moved, taken)
        return None


def _better_pairing(counts: Array) -> _Exchange | None:
    present = np.flatnonzero(counts.any(axis=1))
    shares = counts[present] / counts[present].sum(axis=1, keepdims=True)
    gains = shares + _STAYING * (present[:, None] == np.arange(len(counts)))
    if (gains.argmax(axis=1) == present).all():
        return None
    from scipy.optimize import linear_sum_assignment

    best = linear_sum_assignment(gains, maximize=True)[1]
    rows = np.flatnonzero(best != present)
    if len(rows) < 2:
        return None
    moved, taken = present[rows], best[rows]
    hits, own = counts[moved, taken].sum(), counts[moved, moved].sum()
    recalls = shares[rows, taken]
    # One class that swallows another is a weakness of the model, and no mix-up.
    if recalls.min() > _STAYING and _is_better(
        recalls.mean(), shares[rows, moved].mean(), hits, own
    ):
        return _Exchange(tuple(moved.tolist()), tuple(taken.tolist()))
    return None


def _better_rival(classifier: Classifier, counts: Array) -> _Exchange | None:
    """The order that was in doubt anyway needs no high recall, only a clear lead."""
    if not classifier.pairing.rival or classifier.columns is None:
        return None
    rival = classifier.classes.indices(classifier.pairing.rival)
    pairs = sorted(
        (int(a), int(b))
        for a, b in zip(rival, classifier.columns, strict=True)
        if a != b and counts[a].any()
    )
    won, lost = (sum(counts[pair[0], pair[side]] for pair in pairs) for side in (1, 0))
    is_clear = pairs and won - lost >= _LEAST_ERRORS * np.sqrt(won + lost) > 0
    return _Exchange(*zip(*pairs, strict=True)) if is_clear else None


def _is_better(
    recall: float, before: float, won: int, lost: int, gain: float = _LEAST_GAIN
) -> bool:
    """``won`` and ``lost`` count the samples that become right and wrong, for McNemar's test."""
    is_clear = won - lost >= _LEAST_ERRORS * np.sqrt(won + lost)
    return bool(is_clear and recall >= max(_LEAST_RECALL, before + gain))


def _is_fitted(classifier: Classifier) -> bool:
    """Whether it is an estimator that is trained in one go."""
    final = final_step(classifier.model)
    return hasattr(final, "classes_") and not hasattr(final, "partial_fit")


def _is_as_initialised(classifier: Classifier) -> bool:
    """On inputs in large units, even random weights give a network confidence."""
    if is_keras(classifier.model):
        # Keras starts biases at zero, and draws weights from ±√(6 / (inputs + outputs)).
        dense = [
            each
            for each in keras_layers(classifier.model)
            if getattr(each, "bias", None) is not None and hasattr(each, "kernel")
        ]
        kernels = [np.abs(each.kernel.numpy()) for each in dense[-3:]]
        reach = [kernel.max() * np.sqrt(sum(kernel.shape[-2:]) / 6) for kernel in kernels]
        bias = max((np.abs(each.bias.numpy()).max() for each in dense), default=1)
        return bool(bias < 0.02 or (bias < 0.2 and max(reach) <= 1.1))
    layers = [layer for network in classifier.networks for layer in network.modules()]
    weights: list[Any] = [
        getattr(layer, "weight", None) for layer in layers if hasattr(layer, "in_features")
    ]
    weights = [weight for weight in weights[-3:] if hasattr(weight, "shape")]
    # torch draws a linear layer's weights from ±1/√inputs.
    spans = [np.abs(to_numpy(weight)).max() * np.sqrt(weight.shape[-1]) for weight in weights]
    return max(spans, default=np.inf) <= 1.1


def _order_message(classifier: Classifier, moved: list[int], taken: list[int]) -> str:
    values, columns = classifier.classes.values, classifier.columns
    if columns is None or classifier.adapter.classes or not np.isin(taken, columns).all():
        got = f"the answers {excerpt(values[index] for index in taken)}"
        fix = "Pass y encoded as it was in training."
    else:
        got = f"the outputs {excerpt(columns.tolist().index(index) for index in taken)}"
        fix = "Pass y as the numbers that it was trained on, and their names as class_names."
    pairs = [(values[own], values[other]) for own, other in zip(moved, taken, strict=True)]
    if all(type(own) is type(other) is int and other == own - 1 for own, other in pairs):
        fix = "If it was trained on y - 1, pass that as y."
    return (
        "The model's outputs seem to be in another order than its classes here, which makes it "
        f"look wrong: the labels {excerpt(own for own, _ in pairs)} mostly get {got}. {fix}"
    )


def coding_fault(
    counts: Array, classes: Classes, answers: Collection[Any] | None, vouched: Collection[Any]
) -> str | None:
    """Describe labels that the model cannot give, since they are no classes or spelt otherwise.

    ``answers`` are the classes that it can give, if known. The user or the model has ``vouched``
    that some labels are classes.
    """
    labels, said = (
        [classes.values[at] for at in np.flatnonzero(counts.any(axis))] for axis in (1, 0)
    )
    answers = set(said if answers is None else answers)
    never = [value for value in labels if value not in answers]
    foreign = [value for value in said if value not in labels]
    if (
        never
        and len(labels) == 2
        and (answers == {-1, 1} or (answers, {*labels}) == ({0, 1}, {-1, 1}))
    ):
        return (
            f"The model answers {excerpt(sorted(answers))}, and the labels are {excerpt(labels)}, "
            "so the accuracy is wrong. Encode them alike. An outlier detector answers -1 for an "
            "outlier, so for one pass np.where(is_outlier, -1, 1)."
        )
    if shift := shift_between(list(answers), labels):
        return (
            f"The labels ({excerpt(labels)}) are the model's answers shifted by one. If it was "
            f"trained on y {'-' if shift > 0 else '+'} 1, pass that as y."
        )
    marker = likely_marker(labels)
    if marker is not None and marker not in {*vouched, *classes.naming} and len(said) > 1:
        # A large marker may have been paired with the output of a class that the samples lack.
        row = counts[classes.position[marker]]
        is_stray = (
            marker > 0
            and row.argmax() != classes.position[marker]
            and max(set(labels) - {marker}) < len(answers)
        )
        if is_stray or (marker in never and (marker > 0 or not foreign)):
            return (
                f"The model seems to have no class {marker}, so the samples with that label count "
                f"as mistakes. If it marks them as unlabelled, give them the label {IGNORED} "
                "instead. If it is a class, list all the labels as class_names."
            )
    for label in never if foreign else ():
        row = counts[classes.position[label]]
        other = classes.values[row.argmax()]
        is_alike = as_text(other).strip().casefold() == as_text(label).strip().casefold()
        if other in foreign and (is_alike or _LEAST_LOST <= row.max() > row.sum() / 2):
            return (
                f"The model never gives the label {label!r}, and mostly answers {other!r} for it, "
                "which no sample has. If those are the same class, pass y encoded as it was in "
                "training."
            )
    return None


def _reading_fault(classifier: Classifier, truth: Array, predicted: Array) -> str | None:
    """Another way to read the latest batch of samples that fits their labels far better."""
    if classifier.latest is None:
        return None
    last = slice(len(truth) - len(classifier.latest[0]), None)
    known = truth[last] >= 0
    truth, right = truth[last][known], (truth == predicted)[last][known]
    if len(np.unique(truth)) < 2:
        return None
    weights = 1 / np.bincount(truth)[truth]
    before = np.average(right, weights=weights)
    if before > 1 - _PART_GAIN:
        return None
    for positions, count, gain, fix in _other_readings(classifier, *classifier.latest):
        try:
            values = match_columns(count, classifier.classes, classifier.expected, {}).values
        except ValueError:
            continue
        indices = np.array([classifier.classes.position.get(value, -1) for value in values])
        hits = indices[positions[known]] == truth
        recall, won, lost = np.average(hits, weights=weights), hits & ~right, right & ~hits
        is_better = _is_better(recall, before, won.sum(), lost.sum(), gain)
        if is_better and not _is_as_initialised(classifier):
            return (
                f"The model's output seems to be misread: its balanced accuracy is {before:.2f}, "
                f"and would be {recall:.2f} if {fix}."
            )
    return None


def _other_readings(
    classifier: Classifier, scores: Array, parts: Mapping[Any, Array]
) -> Iterator[tuple[Array, int, float, str]]:
    """Each has a column a sample, the number of columns, the gain that it needs, and advice."""
    for key, part in parts.items():
        fix = f"its part {key!r} were the scores. To read that, pass lambda x: model(x)[{key!r}]"
        if part.shape[1] > 1:
            yield part.argmax(axis=1), part.shape[1], _PART_GAIN, fix
        else:
            middle = 0.5 if part.min() >= 0 and part.max() <= 1 else 0
            yield (part[:, 0] > middle).astype(np.intp), 2, _PART_GAIN, fix
    if classifier.kind == "logits" and scores.ndim == 1 and 0 <= scores.min() < scores.max() <= 100:
        yield (scores > 50).astype(np.intp), 2, _PART_GAIN, "it were in per cent. Divide it by 100"
    if classifier.kind != "logits" or scores.ndim < 2 or classifier.adapter.classes:
        return
    if rise_together(scores):
        fix = "it were ordinal, with an output for each step. If so, pass output='cumulative'"
        yield Cumulative.of(scores).read(scores)[1], scores.shape[1] + 1, _LEAST_GAIN, fix
    if scores.shape[1] > 2:
        fix = "the lowest score won. If they are distances or costs, pass lambda x: -model(x)"
        yield scores.argmin(axis=1), scores.shape[1], 2 * _LEAST_GAIN, fix
