"""Learn from an estimator's answers where its ``predict`` has to be asked beside its scores."""

from collections.abc import Callable

import numpy as np

from dbm_widget.core.arrays import Array

# One in so many spots is checked: of those in a map's first lattice, and of the later ones.
_FIRST_SPOTS, _ONE_IN_FIRST, _ONE_IN_LATER = 1000, 5, 13


class PredictCheck:
    """Watches whether ``predict`` ever differs from the best score. Once it has, all is asked.

    A threshold or class weights overrule a class only where its lead over some other is small. So
    a spot is safe if its class leads each other by as much as somewhere that ``predict`` agreed.
    The regular checks are for other rules, such as one that looks at a feature.
    """

    def __init__(self) -> None:
        self._least: Array | None = None
        self._spots, self._overrules = 0, False

    def labels(
        self,
        logits: Array,
        classes: Array,
        predict: Callable[[Array | None], Array],
        *,
        ask_all: bool,
    ) -> Array:
        """The predictions for some spots. ``predict`` asks about rows, or about all for None."""
        if self._overrules:
            return predict(None)
        row, best = np.arange(len(logits)), logits.argmax(axis=1)
        leads = logits[row, best, None] - logits
        leads[row, best] = logits[row, best]  # For a rule that abstains where the best is low.
        if self._least is None:
            self._least = np.full((len(classes),) * 2, np.inf)
        asked = row % (_ONE_IN_FIRST if self._spots < _FIRST_SPOTS else _ONE_IN_LATER) == 0
        asked |= ask_all
        closest = self._least.copy()
        np.minimum.at(closest, best, leads)
        # One spot stands for each new least lead, and so for all the others.
        at, rival = np.nonzero((leads == closest[best]) & (leads < self._least[best]))
        asked[at[np.unique(best[at] * len(classes) + rival, return_index=True)[1]]] = True
        said = predict(None if asked.all() else np.flatnonzero(asked))
        if not np.array_equal(np.ravel(said), classes[best[asked]]):
            self._overrules = True
            return said if asked.all() else predict(None)
        self._spots += 0 if ask_all else len(logits)
        self._least = closest
        return classes[best]
