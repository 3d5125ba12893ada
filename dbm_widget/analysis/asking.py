"""Open a frame's model, and ask it about variants of a sample."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from dbm_widget.analysis.thresholds import decided
from dbm_widget.core.arrays import Array, slices
from dbm_widget.core.types import Batch
from dbm_widget.data.samples import Samples, batch_rows
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.rejected_inputs import answer_spots
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.run.snapshots import NoSnapshot
from dbm_widget.run.store import RunStore


class Unanswerable(ValueError):
    """A question to a frame's model has no answer. The message tells the user why."""


@contextmanager
def frame_model(store: RunStore, index: int, asker: str) -> Iterator[tuple[Samples, Classifier]]:
    """Open the snapshot of the frame at ``index``, for an ``asker`` such as "A slice"."""
    need = f"{asker} needs the frame's model."
    if store.scene.space == "embedding":
        raise Unanswerable(
            f"{need} A run in the embedding space keeps none. If the samples are numbers or a "
            "table, record them with space='input'."
        )
    if store.samples is None:
        raise Unanswerable(
            f"{need} A run file holds no models and no samples: pass X and the model to a new "
            "widget or recorder."
        )
    with ExitStack() as stack:
        try:
            classifier = stack.enter_context(store.snapshots.use(index))
        except NoSnapshot as reason:
            raise Unanswerable(f"{need} {reason}") from None
        yield store.samples, classifier


def predicted_at(store: RunStore, index: int, threshold: float | None) -> Array:
    """Give a frame's class indices at a threshold, which applies only to scores of two classes."""
    predicted, scores = store.answers(index)
    return decided(predicted, scores, threshold)


def answer_variants(
    classifier: Classifier, samples: Samples, count: int, build: Callable[[Array], Batch]
) -> Answer:
    """Ask about ``count`` inputs, which ``build`` makes a batch at a time from their numbers.

    A mixture of real values may lie outside the model's domain, and then gets the label -1.
    """

    def batches(some: Array) -> Iterator[Batch]:
        return (build(some[part]) for part in slices(len(some), batch_rows(samples.form)))

    return answer_spots(classifier, np.arange(count), batches)
