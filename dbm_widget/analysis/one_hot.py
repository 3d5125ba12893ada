"""Recognise the columns that together encode one category.

No sample has two of them set, and with a dropped level some have none. Rare flags can be so by
chance, so it takes more evidence: a shared prefix in their names, or else that they are adjacent
and would almost surely have overlapped if they were independent.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.special import gammaln

from dbm_widget.core.arrays import Array, is_dataframe
from dbm_widget.data.forms import SparseForm
from dbm_widget.data.images import image_shape
from dbm_widget.data.samples import Samples
from dbm_widget.data.statistics import WIDE
from dbm_widget.data.tables import TableForm, read_columns, select_columns

SEPARATORS = "_=:.- "
# Prefixes that mark a flag, and so say nothing of a shared category.
_FLAG = re.compile(r"(.*__)?(is|has|flag)[\W_]+", re.IGNORECASE)
# About one table of independent flags in so many gets a group by chance.
_ODDS = 100
_MOST_COLUMNS = 50_000


@dataclass(frozen=True, eq=False)
class OneHot:
    """The columns of one category.

    Attributes
    ----------
    columns : ndarray of shape (k,)
        Their positions, in order. For sparse samples these count only the columns in use.
    rows : ndarray of shape (k + 1,)
        The first sample that has each column set, and then the first that has none. -1 for none.
    """

    columns: Array
    rows: Array


def find_one_hot(samples: Samples, names: Sequence[str] | None) -> list[OneHot]:
    """Find the groups among all the samples, since a rare level may be missing from any subset."""
    if len(samples.form.shape) != 1 or samples.words is not None or image_shape(samples):
        return []
    columns, lit = _indicators(samples)
    if not 2 <= len(columns) <= _MOST_COLUMNS:
        return []
    groups = [] if names is None else _by_name(lit, [names[column] for column in columns])
    free = np.setdiff1d(np.arange(len(columns)), np.concatenate([[], *groups]))
    are_pixels = len(columns) == samples.form.shape[0] >= WIDE and _is_smooth(lit)
    for run in np.split(free, np.flatnonzero(np.diff(columns[free]) > 1) + 1):
        # A column that is never set is no evidence, but belongs to a group that surrounds it.
        used = run[np.diff(lit.indptr)[run] > 0]
        spans = _by_chance(lit[:, used], math.inf if are_pixels else math.log(_ODDS * len(columns)))
        groups += [np.arange(used[start], used[end - 1] + 1) for start, end in spans]
    return [OneHot(columns[group], _first_rows(lit[:, group])) for group in groups]


def prefixes(name: str) -> list[str]:
    """List the starts of a name that end in a separator, the shortest first."""
    ends = re.finditer(f"(?<=[^{re.escape(SEPARATORS)}])(__|[{re.escape(SEPARATORS)}])(?=.)", name)
    return [name[: end.end()] for end in ends]


def _indicators(samples: Samples) -> tuple[Array, csc_array]:
    """The columns with at most two values, and where each has its higher one."""
    form, data = samples.form, samples.data
    if isinstance(form, SparseForm):
        columns = np.flatnonzero((form.stats.low >= 0) & (form.stats.high == 1))
        some = csc_array(data[:, form.used[columns]])
        pure = np.flatnonzero((some == 1).sum(axis=0) == (some != 0).sum(axis=0))
        return columns[pure], csc_array(some[:, pure] == 1)
    found = {
        place: np.flatnonzero((cells == high) & (high > low or high == 1))
        for place, cells, low, high in _numeric_columns(samples)
        if not any(((some > low) & (some < high)).any() for some in (cells[:64], cells))
    }
    rows = np.concatenate([[], *found.values()]).astype(np.intp)
    starts = np.cumsum([0, *map(len, found.values())])
    lit = csc_array((np.ones(len(rows), bool), rows, starts), shape=(len(samples), len(found)))
    return np.array([*found], np.intp), lit


def _numeric_columns(samples: Samples) -> Iterator[tuple[int, Array, float, float]]:
    """Each column of numbers or booleans, with its position and its range."""
    form, data = samples.form, samples.data
    if not isinstance(form, TableForm):
        yield from zip(range(form.shape[0]), data.T, form.stats.low, form.stats.high, strict=True)
        return
    places = [
        place
        for place, column in enumerate(form.columns)
        if column.kind != "time" and all(level in (0, 1) for level in column.levels)
    ]
    if not places:
        return
    names = [form.columns[place].name for place in places]
    some = select_columns(data, names, "the plane") if is_dataframe(data) else data[:, places]
    for place, (*_, cells) in zip(places, read_columns(some), strict=True):
        column = form.columns[place]
        values = column.values(cells)
        values = values @ np.array(column.levels, float) if column.kind == "category" else values
        yield place, values.ravel(), np.fmin.reduce(values, None), np.fmax.reduce(values, None)


def _by_name(lit: csc_array, names: list[str]) -> list[Array]:
    """Families with one prefix, wherever they stand, of which no sample has two set."""
    families = defaultdict(list)
    for place, name in enumerate(names):
        for prefix in prefixes(name):
            families[prefix].append(place)
    groups, free = [], np.ones(len(names), bool)
    # Twice, since job_* is one category only after job_type_* has been taken out of it.
    for prefix in 2 * sorted(families, key=len):
        family = np.array(families[prefix])[free[families[prefix]]]
        if len(family) > 1 and not _FLAG.fullmatch(prefix):
            rows = lit[:, family].indices
            if 0 < len(rows) == len(np.unique(rows)):
                groups.append(family)
                free[family] = False
    return groups


def _by_chance(lit: csc_array, price: float) -> list[tuple[int, int]]:
    """Cut adjacent columns into the spans without overlap that chance explains least.

    A span's evidence is minus the log of the chance that independent columns with the same counts
    would not overlap. Unless every sample has one column set, the span costs ``price``.
    """
    n, width = lit.shape
    totals = lit.indptr
    orders = np.cumsum([0, *(gammaln(n + 1) - gammaln(n + 1 - np.diff(totals)))])
    last, earliest = np.full(n, -1), 0
    best, starts = np.zeros(width + 1), np.arange(-1, width)
    for end in range(1, width + 1):
        rows = lit.indices[totals[end - 1] : totals[end]]
        earliest = max(earliest, int(last[rows].max()) + 1)
        last[rows], best[end] = end - 1, best[end - 1]
        if earliest < end - 1:
            unset = n - (totals[end] - totals[earliest : end - 1])
            evidence = orders[end] - orders[earliest : end - 1] + gammaln(unset + 1)
            gains = best[earliest : end - 1] + evidence - gammaln(n + 1) - np.where(unset, price, 0)
            if gains.max() > best[end]:
                best[end], starts[end] = gains.max(), earliest + gains.argmax()
    spans, end = [], width
    while end:
        spans.append((int(starts[end]), end))
        end = spans[-1][0]
    return [(start, end) for start, end in reversed(spans) if end - start > 1]


def _is_smooth(lit: csc_array) -> bool:
    """Whether most neighbours are set together more often than by chance, as pixels are."""
    counts = np.diff(lit.indptr).astype(float)
    expected = counts[1:] * counts[:-1] / lit.shape[0]
    together = lit[:, 1:].multiply(lit[:, :-1]).sum(axis=0)
    return bool(2 * (together > expected + np.sqrt(expected)).sum() > (expected > 0).sum())


def _first_rows(lit: csc_array) -> Array:
    sets = [*np.split(lit.indices, lit.indptr[1:-1]), np.flatnonzero(lit.sum(axis=1) == 0)]
    return np.array([rows.min() if len(rows) else -1 for rows in sets])
