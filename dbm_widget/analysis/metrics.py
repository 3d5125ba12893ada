"""Figures of a frame that accuracy hides: the samples' log loss, and how rare classes fare."""

import numpy as np

from dbm_widget.confusion.matrix import Confusion
from dbm_widget.core.arrays import Array

# Classes are uneven when the largest has more than so many times the samples of the smallest.
_UNEVEN = 3


def log_loss(scores: Array | None, truth: Array | None) -> float | None:
    """Compute the mean of −log p(true class), or None without scores or labels.

    As in scikit-learn, a probability counts as at least its type's epsilon, so the loss is finite.
    """
    if scores is None or truth is None:
        return None
    known = (truth >= 0) & scores.any(axis=1)  # Both labelled and answered.
    own = scores[known, truth[known]].astype(np.float64)
    least = np.finfo(np.float32 if scores.dtype == np.float32 else np.float64).eps
    return float(-np.log(np.maximum(own, least)).mean())


def balanced_accuracy(confusion: Confusion) -> float:
    """Compute the mean recall of the classes that have samples."""
    return float(confusion.recall[_present(confusion)].mean())


def weakest_class(confusion: Confusion) -> tuple[int, float]:
    """Find the index and the recall of the class with the lowest. The rarer one wins a tie."""
    present, recall = _present(confusion), confusion.recall
    weakest = present[np.lexsort((confusion.matrix.sum(axis=1)[present], recall[present]))[0]]
    return int(weakest), float(recall[weakest])


def is_uneven(truth: Array | None) -> bool:
    """Tell whether the classes differ so much in size that accuracy can mislead."""
    if truth is None:
        return False
    sizes = np.unique(truth[truth >= 0], return_counts=True)[1]
    return bool(sizes.max() > _UNEVEN * sizes.min())


def _present(confusion: Confusion) -> Array:
    return np.flatnonzero(confusion.matrix.sum(axis=1))
