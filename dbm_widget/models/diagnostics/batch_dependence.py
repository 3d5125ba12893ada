"""Notice a model whose answer for an input depends on the rest of the batch, or on chance."""

from collections.abc import Callable

import numpy as np

from dbm_widget.core.arrays import Array, spread_rows
from dbm_widget.core.messages import warn
from dbm_widget.data.samples import Samples
from dbm_widget.models.classifier import Classifier

MOST_COMPARED, MOST_ASKED = 512, 8
# As shares of how much the samples' probabilities differ, and in all. bfloat16 stays below both.
_RELATIVE, _ABSOLUTE = 0.06, 2e-3


def check_batch_dependence(classifier: Classifier, samples: Samples) -> None:
    """Warn of an unsteady model, for a caller that has no answers for the samples yet."""
    rows = spread_rows(len(samples), MOST_COMPARED // 4)

    def ask(some: Array) -> Array:
        return classifier.probabilities(classifier.answer_samples(samples, rows[some]))

    warn_if_batch_dependent(ask(np.arange(len(rows))), MOST_ASKED, ask)


def warn_if_batch_dependent(
    probabilities: Array, count: int, ask: Callable[[Array], Array]
) -> bool:
    """Ask again about ``count`` rows of (n, classes) ``probabilities``. False if inconclusive.

    Rows of one class make a batch unlike the whole, so that any statistic of the batch changes.
    """
    spread = np.ptp(probabilities, axis=0).max()
    best = probabilities.argmax(axis=1)
    sizes = np.bincount(best)
    if count < 2 or sizes.max() < 2 or spread < 5 * _ABSOLUTE:
        return False
    rarest = np.where(sizes >= min(count, sizes.max()), sizes, np.inf).argmin()
    alike = np.flatnonzero(best == rarest)
    rows = alike[spread_rows(len(alike), count)]
    try:
        change = np.abs(ask(rows)[:, : probabilities.shape[1]] - probabilities[rows]).max(axis=1)
    except (ValueError, LookupError, AssertionError):  # It may need batches of another size.
        return True
    # A lone change may be a tie that rounding broke.
    if (change > _RELATIVE * spread + _ABSOLUTE).sum() > len(rows) // 8:
        warn(
            "The model's answers depend on the batch, or change from call to call: the same "
            f"samples got probabilities up to {change.max():.2f} apart. So the map and the "
            "accuracy are unreliable. Normalise with statistics from training, such as a fitted "
            "StandardScaler's transform, take a softmax along each row, and turn dropout off."
        )
    return True
