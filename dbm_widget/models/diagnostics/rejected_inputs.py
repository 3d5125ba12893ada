"""Ask a model about made-up inputs, some of which may lie outside its domain."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, spread_rows
from dbm_widget.models.classifier import Classifier, is_ours
from dbm_widget.models.outputs.answer import Answer, joined

# What models raise for a value. Other errors mean a lack of memory, a lost connection or a bug.
_REFUSALS = (ValueError, LookupError, ArithmeticError, AssertionError)
_PARTS, _SAMPLES_TRIED = 16, 64


def answer_spots(
    classifier: Classifier, spots: Array, batches: Callable[[Array], Iterable[Any]]
) -> Answer:
    """Answer for each row of ``spots``, with the label -1 where the model raises or gives NaN.

    ``batches`` makes the inputs for some of the rows afresh, since a model may write to them.
    """

    def ask(some: Array) -> Answer | Exception:
        try:
            return classifier.answer(batches(some), are_spots=True)
        except _REFUSALS as error:
            if is_ours(error):
                raise
            return error

    def search(some: Array, answer: Answer | Exception) -> Answer:
        if isinstance(answer, Answer):
            return answer
        if len(some) == 1:
            classifier.refusal = classifier.refusal or f"{type(answer).__name__}: {answer}"
            return Answer.blank(1, classifier.columns)
        # Refused spots lie together, so halving would cost two calls for each of them.
        parts = np.array_split(some, min(len(some), _PARTS))
        return joined([search(part, ask(part)) for part in parts])

    first = ask(spots)
    if isinstance(first, Answer):
        return first
    if not _still_works(classifier):
        raise first
    return search(spots, ask(spots))


def _still_works(classifier: Classifier) -> bool:
    """Whether the model takes real samples, so that its failure was about the spots."""
    if (samples := classifier.samples) is None:
        return classifier.has_answered
    try:
        classifier.answer_samples(samples, spread_rows(len(samples), _SAMPLES_TRIED))
    except _REFUSALS:
        return False
    return True
