"""Read an ordinal model, which has one output for each of the k - 1 steps between k classes."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from dbm_widget.core.arrays import Array

# Outputs with weights of their own contradict each other on a few samples.
_CONSISTENT = 0.95
_LEAST_CORRELATION = 0.3


@dataclass(frozen=True)
class Cumulative:
    """Column j is P(y > j), or P(y ≤ j) if ``rises``, as a probability or as its logit."""

    rises: bool
    are_probabilities: bool

    @classmethod
    def of(cls, output: Array) -> "Cumulative":
        in_unit = output.min() >= 0 and output.max() <= 1
        return cls(bool(np.mean(output[:, -1] > output[:, 0]) > 0.5), bool(in_unit))

    def beyond(self, output: Array) -> Array:
        """P(y > j), of the same shape."""
        probabilities = output.astype(np.float64)
        probabilities = probabilities.clip(0, 1) if self.are_probabilities else expit(probabilities)
        return 1 - probabilities if self.rises else probabilities

    def read(self, output: Array) -> tuple[Array, Array]:
        """The probability of each class, and the class's position: how many steps are passed."""
        beyond = -np.sort(-self.beyond(output), axis=1)
        return -np.diff(beyond, axis=1, prepend=1, append=0), (beyond > 0.5).sum(axis=1)


def rise_together(output: Array) -> bool:
    """Whether neighbouring columns are correlated."""
    if len(output) < 3 or not np.isfinite(output).all() or not np.ptp(output, axis=0).all():
        return False
    centred = output - output.mean(axis=0, dtype=np.float64)
    units = centred / centred.std(axis=0)
    return bool((units[:, :-1] * units[:, 1:]).mean() > _LEAST_CORRELATION)


def looks_cumulative(output: Array) -> bool:
    """Whether (n, steps) outputs rise and fall together, and agree on which steps are passed.

    The scores of rival classes do neither: where one gains, another loses.
    """
    if not rise_together(output):
        return False
    passed = Cumulative.of(output).beyond(output) > 0.5
    consistent = (passed[:, :-1] >= passed[:, 1:]).all(axis=1).mean()
    steps = np.sign(np.diff(output.astype(np.float64), axis=1))
    # Rival scores with a large shared offset move together too, but their order changes.
    is_sorted = max((steps >= 0).all(axis=1).mean(), (steps <= 0).all(axis=1).mean())
    spread = len(np.unique(passed.sum(axis=1))) > output.shape[1]
    ordered = is_sorted >= _CONSISTENT or (spread and is_sorted > 0.7)
    return bool(consistent >= _CONSISTENT and ordered)
