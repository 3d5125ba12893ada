"""Find a boundary on the line to an input of another class (Rodrigues et al. 2019, §6.1–6.2).

Inputs are rows of *values*, in the units of the user's data; see ``data/forms.py``.
"""

from collections.abc import Callable

import numpy as np

from dbm_widget.core.arrays import Array, is_sparse, slices
from dbm_widget.data.forms import Form
from dbm_widget.data.samples import Samples, sample_values
from dbm_widget.data.tables import TableForm
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.rejected_inputs import answer_spots

_CELLS = 2**23


def bisect(starts: Array, ends: Array, crossed: Callable[[Array], Array], steps: int) -> Array:
    """The nearest point found beyond a boundary on each line, given that its end is beyond one.

    All the lines advance together, so the model is called ``steps`` times.
    """
    lines = ends - starts
    low, high = np.zeros((len(starts), 1), starts.dtype), np.ones((len(starts), 1), starts.dtype)
    for _ in range(steps):
        middle = (low + high) / 2
        beyond = crossed(starts + middle * lines)[:, None]
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return starts + high * lines


class BoundarySearch:
    """Asks a model about inputs between valid ones, which it first makes valid too."""

    def __init__(self, classifier: Classifier, form: Form) -> None:
        self.classifier = classifier
        self.form = form

    def labels(self, values: Array) -> Array:
        return answer_spots(
            self.classifier, values, lambda some: [self.form.build(self._valid(some))]
        ).labels

    def distances(self, starts: Array, own: Array, ends: Array, steps: int) -> Array:
        """From each start, of class ``own``, to an input that the model gives another class."""
        if not len(starts):
            return np.empty(0)
        found = self._valid(bisect(starts, ends, lambda at: self.labels(at) != own, steps))
        if isinstance(self.form, TableForm):
            # A blend of two categories stands for the stronger one.
            found = self.form.values(self.form.build(found))
        return np.linalg.norm(found - starts, axis=1)

    def _valid(self, values: Array) -> Array:
        """A copy with whole numbers and codes restored. The ends' ranges already hold."""
        stats = self.form.stats
        return stats.round(stats.snap(values.copy()))


class Neighbours:
    """Finds the nearest sample that the model gives another class.

    It uses matrix products, since a k-d tree is slow in hundreds of dimensions.
    """

    def __init__(self, samples: Samples, predicted: Array, search: BoundarySearch) -> None:
        form = samples.form
        self._samples = samples
        self._predicted = predicted.copy()
        self._centre = form.stats.centre
        values = form.values(samples.data)
        if is_sparse(values):
            self._vectors = values.astype(form.precision)
            gaps = np.unique(self._vectors.tocoo().row[np.isnan(self._vectors.data)])
            np.nan_to_num(self._vectors.data, copy=False)
            self._norms = np.ravel(self._vectors.multiply(self._vectors).sum(axis=1))
        else:
            # Centred, so that a large offset does not use up the digits.
            self._vectors = np.subtract(values, self._centre, dtype=form.precision)
            gaps = np.flatnonzero(np.isnan(self._vectors).any(axis=1))
            np.nan_to_num(self._vectors, copy=False)
            self._norms = np.einsum("ij,ij->i", self._vectors, self._vectors)
        # Filling a sample's gaps may change its class.
        for part in slices(len(gaps), 256):
            rows = gaps[part]
            self._predicted[rows] = search.labels(sample_values(samples, rows))

    def nearest(self, values: Array, own: Array) -> tuple[Array, Array]:
        """Which inputs have such a sample, and the values of the sample for each that has."""
        queries = (values - self._centre).astype(self._vectors.dtype)
        rows = np.empty(len(values), np.intp)
        size = max(1, _CELLS // len(self._predicted))
        for part in slices(len(values), size):
            # The query's own norm would add the same to its whole row.
            squares = (-2 * queries[part]) @ self._vectors.T
            squares += self._norms
            np.putmask(squares, own[part, None] == self._predicted, np.inf)
            rows[part] = squares.argmin(axis=1)
        found = self._predicted[rows] != own
        return found, sample_values(self._samples, rows)[found]
