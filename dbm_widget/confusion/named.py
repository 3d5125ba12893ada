"""A table with names on its axes, from a file or a data frame, becomes a square matrix."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from dbm_widget.confusion.affixes import find_affixes
from dbm_widget.confusion.axes import (
    Captions,
    axis_named,
    axis_of_names,
    axis_resembled,
    is_caption,
    rows_by,
    rows_by_captions,
    without_affix,
)
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import MAX_CLASSES
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.data.labels import is_missing, ordered

# With fewer samples than this, counts may add up like totals by chance.
CHANCE_SUM = 20

_WHOSE = r"(?:grand|rows?|cols?|columns?|class|reference|classified|actual|true|predicted|map)"
_TOTAL = re.compile(
    rf"(?:{_WHOSE}[ _.]?)?(?:totals?|sums?|summe|gesamt|totale|合计|合計|итого)"
    rf"(?:[ _]\(?{_WHOSE}\)?)?[.:]?",
    re.IGNORECASE,
)
# The share of a predicted class that is right, and that of a true class.
_ACCURACY = r"['’]?s?['’]?[ _]acc(?:uracy)?"
_PRECISION = rf"(?:class[ _])?precision|ppv|ua(?=.+%)|u_accuracy|user{_ACCURACY}"
_RECALL = rf"(?:class[ _])?recall|sensitivity|tpr|pa(?=.+%)|p_accuracy|producer{_ACCURACY}"
_UNIT = r"[.:]?(?: ?[(\[]?%[)\]]?)?"
_SUMMARY = re.compile(
    rf"{_TOTAL.pattern}|(?:all|__all__|σ|∑|inst|instances|estim|estimations|support|{_PRECISION}"
    rf"|{_RECALL}|(?:overall.)?(?:accuracy|percent(?:age)?)|specificity|f1(?:.score)?|iou"
    r"|kappa.(?:coefficient|index)|class.error|error.rate"
    r"|(?:percent(?:age)?|%) ?correct"
    rf"|(?:errors? of )?(?:o|com)mission(?: errors?)?){_UNIT}",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Table:
    """Counts of shape (rows, columns). An axis may have no names, and a blank name is "".

    ``stated`` is what the user says the rows are, and ``noted`` what the text around them says.
    """

    values: Array
    rows: Sequence[Any] | None
    columns: Sequence[Any] | None
    title: str | None = None
    captions: Captions = field(default_factory=Captions)
    stated: str | None = None
    noted: frozenset[str] = frozenset()


def is_summary(name: Any) -> bool:
    """Whether a name is a usual one for totals or scores in a margin."""
    return _SUMMARY.fullmatch(str(name)) is not None


def loosely(name: Any) -> str:
    """A name without what often differs between the axes: case, "pred_" in front, or ".0"."""
    text = unicodedata.normalize("NFKC", str(name))
    if text.isdecimal():
        return text
    return re.sub(r"(?<=\d)[.,]0+$", "", without_affix(text)).casefold()


def check_size(rows: int, columns: int) -> None:
    """Refuse a table too large to be a matrix, or a stack of them, before its cells are filled."""
    if columns > MAX_CLASSES + 20 or rows * columns > 20 * MAX_CLASSES**2:
        raise ValueError(
            f"The table has {rows:,} rows and {columns:,} columns, and the limit is "
            f"{MAX_CLASSES:,} classes. For labels and scores, call Confusion.from_predictions."
        )


def adds_up(parts: Array, total: Array) -> bool:
    """Whether ``total`` is the sum of the rows of ``parts``, give or take their rounding."""
    slack = 0.0
    if (parts % 1).any():
        decimals = next((d for d in range(1, 6) if np.allclose(parts, parts.round(d), 0, 1e-9)), 6)
        slack = min((len(parts) + 1) * 0.5 * 10.0**-decimals, 0.03 * float(total.max()))
    return bool(total.any() and np.allclose(parts.sum(0), total, 1e-9, slack))


def square(table: Table, fix: str) -> tuple[Array, list[Any] | None]:
    """The matrix without its margins, with true classes as rows, and the classes if named.

    ``fix`` tells the user how to say which axis is which.
    """
    table, guess = _without_affixes(table)
    values, rows, columns = table.values, table.rows, table.columns
    if (table.stated or _find_rows(table, guess, fix)) == "predicted":
        values, rows, columns = values.T, columns, rows
    if rows is None or columns is None:
        names = columns if rows is None else rows
        if names is None or len(values) != len(values.T):
            return values, None
        rows = columns = _bare(names, None)

    values, rows, columns = _without_margins(values, list(rows), list(columns))
    _check_names(columns, "row" if table.columns is None else "column")
    _check_names(rows, "row")
    rows, columns = _reconciled(rows, columns)
    unpredicted, unseen = _missing(rows, columns), _missing(columns, rows)
    for name in unseen:
        if is_caption(str(name)) and len(columns) > len(rows) and name == columns[0]:
            raise ValueError(
                f"{name!r} heads a column of counts, but names an axis and not a class. Put each "
                "class's name above its own counts, and the rows' names in the first column."
            )
    if unpredicted and unseen:
        warn(
            f"{excerpt(unpredicted)} has a row but no column, and {excerpt(unseen)} has a column "
            "but no row, so they count as different classes. If they are one, spell them alike."
        )
    classes = joined([rows, columns])
    check_size(len(classes), len(classes))
    return placed(values, rows, columns, classes), classes


def _without_affixes(table: Table) -> tuple[Table, str]:
    """Strip the affixes that are no known words, and say what is left to guess about the axes."""
    rows, columns = (list(map(str, axis or ())) for axis in (table.rows, table.columns))
    known = set(map(loosely, rows)) & set(map(loosely, columns))
    affixes = (
        None
        if sum(not is_summary(name) for name in known - {""}) > 1
        else find_affixes(rows, columns)
    )
    if affixes is None:
        return table, ""
    down, across = affixes.bare(rows, 0), affixes.bare(columns, 1)
    # Numbers that only count an axis are no names, though "class 1" ends with one.
    is_counting = any(
        own in (_counting(0, len(own)), _counting(1, len(own))) for own in (rows, columns)
    )
    if is_counting and len(down) == len(across) and (down == across or set(down) != set(across)):
        return table, ""
    said = rows_by(*map(axis_resembled, affixes.words))
    guess = (
        f"The rows' names carry {affixes.words[0]!r} and the columns' {affixes.words[1]!r}, which "
        "does not say which axis is which, so the rows are taken for the true classes."
    )
    return replace(table, rows=down, columns=across, noted=table.noted | said), guess


def _find_rows(table: Table, guess: str, fix: str) -> str:
    """Whether the rows are "true" or "predicted". They are true unless something says otherwise."""
    down, across = (
        [name for name in axis or () if name != "" and not is_summary(name)]
        for axis in (table.rows, table.columns)
    )
    found = rows_by(axis_of_names(down, across), axis_of_names(across, down))
    found |= rows_by_captions(table.captions) | table.noted
    if not found and table.rows and table.columns:
        values, rows, columns = table.values, table.rows, table.columns
        found = {
            *(["predicted"] if _scores_rows(values, rows, columns, _PRECISION) else []),
            *(["predicted"] if _scores_rows(values.T, columns, rows, _RECALL) else []),
        }
    if len(found) > 1:
        raise ValueError(
            "Its captions, names and notes disagree on whether the rows are the true classes or "
            f"the predicted ones. {fix}"
        )
    if not found and axis_named(corner := table.captions.corner) == "predicted":
        raise ValueError(
            f"Its corner says {corner!r}, which could describe the rows or the columns. {fix}"
        )
    if not found and table.captions.doubt:
        raise ValueError(f"{table.captions.doubt} {fix}")
    if not found and guess:
        warn(f"{guess} {fix}")
    return found.pop() if found else "true"


def _scores_rows(values: Array, rows: Sequence[Any], columns: Sequence[Any], score: str) -> bool:
    """Whether a column with this score's name holds each row's share of hits, and no column's."""
    across = {loosely(name): at for at, name in enumerate(columns) if not is_summary(name)}
    pairs = [(at, across[loosely(name)]) for at, name in enumerate(rows) if loosely(name) in across]
    for at, name in enumerate(columns):
        if pairs and re.fullmatch(f"(?:{score}){_UNIT}", str(name), re.IGNORECASE):
            down, along = np.transpose(pairs)
            counts, given = values[np.ix_(down, along)], values[down, at]
            given = given / (100 if (given > 1).any() else 1)
            by_row, by_column = (
                abs(np.diag(counts) / np.maximum(counts.sum(axis), 1e-300) - given).max()
                for axis in (1, 0)
            )
            return bool(by_row < min(0.006, by_column))
    return False


def _bare(names: Sequence[Any], others: Sequence[Any] | None) -> list[Any]:
    bare = list(map(without_affix, names))
    return bare if axis_of_names(names, others) and len(set(bare)) == len(bare) else list(names)


def joined(orders: Sequence[Sequence[Any]]) -> list[Any]:
    """Every class once: in the first order that has them all, and else sorted."""
    every = set().union(*orders)
    return list(next((order for order in orders if len(order) == len(every)), ordered(every)))


def placed(values: Array, rows: Iterable[Any], columns: Iterable[Any], classes: Any) -> Array:
    """A square matrix over ``classes``, with zeros where ``values`` has no row or column."""
    position = {name: index for index, name in enumerate(classes)}
    matrix = np.zeros((len(position), len(position)), values.dtype)
    matrix[np.ix_([position[name] for name in rows], [position[name] for name in columns])] = values
    return matrix


def _missing(names: Sequence[Any], others: Sequence[Any]) -> list[Any]:
    known = set(others)
    return [name for name in names if name not in known]


def _check_names(names: Sequence[Any], axis: str) -> None:
    for position, name in enumerate(names, 1):
        if is_missing(name) or name == "":
            raise ValueError(
                f"The matrix's {axis} {position} has no name, and does not hold totals. Name it "
                "or remove it."
            )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"More than one {axis} is named {excerpt(repeated)}. Name each one once.")


def _reconciled(rows: list[Any], columns: list[Any]) -> tuple[list[Any], list[Any]]:
    """Spell each class on both axes as the rows do."""
    if set(rows) != set(columns) and axis_of_names(rows, columns) != axis_of_names(columns, rows):
        rows, columns = _bare(rows, columns), _bare(columns, rows)
    for key in (loosely, str):
        spelling = {key(name): name for name in rows}
        if len(spelling) == len(rows) and len(set(map(key, columns))) == len(columns):
            columns = [spelling.get(key(name), name) for name in columns]
            break
    if set(rows) & set(columns):
        return rows, columns
    if len(rows) == len(columns):
        for numbers, names in ((columns, rows), (rows, columns)):
            if list(map(str, numbers)) in (_counting(0, len(rows)), _counting(1, len(rows))):
                return names, names
    if len(columns) > 1:
        raise ValueError(
            f"The rows are named {excerpt(rows, 4)} and the columns {excerpt(columns, 4)}, with "
            "no name in common. Give each class the same name on both axes."
        )
    return rows, columns


def _counting(start: int, count: int) -> list[str]:
    return [str(start + step) for step in range(count)]


def _without_margins(
    values: Array, rows: list[Any], columns: list[Any]
) -> tuple[Array, list[Any], list[Any]]:
    """Drop scores and totals. A class may well be called "ALL", so the sums have a say."""
    down, across = _not_scores(values, rows, columns), _not_scores(values.T, columns, rows)
    values, rows, columns = _subset(values, rows, columns, down, across)
    down = ~_totals(values, rows, columns, "row")
    across = ~_totals(values.T, columns, rows, "column")
    # Totals in any language: the last row and column share a name, and both add up.
    last = rows[-1]
    if min(values.shape) > 2 and isinstance(last, str) and last == columns[-1]:
        inner, whole = values[:-1, :-1], np.nan_to_num(values[-1:, -1])
        if (
            (down[-1] or across[-1])
            and not last.isdecimal()
            and adds_up(inner, values[-1, :-1])
            and adds_up(inner.T, values[:-1, -1])
            and (not whole.any() or adds_up(values[:-1, -1:], whole))
        ):
            down[-1] = across[-1] = False
            if inner.sum() < CHANCE_SUM and not (inner % 1).any() and not _may_be_total(last):
                _warn_of_total(last)
    elif down.all() and across.all():
        down[-1] = not _is_lone_total(values, rows, columns)
        across[-1] = not _is_lone_total(values.T, columns, rows)
    return _subset(values, rows, columns, down, across)


def _subset(
    values: Array, rows: list[Any], columns: list[Any], down: Array, across: Array
) -> tuple[Array, list[Any], list[Any]]:
    if not (down.any() and across.any()):
        raise ValueError("The table has only totals and scores. A matrix has one count a cell.")
    return values[np.ix_(down, across)], list(compress(rows, down)), list(compress(columns, across))


def _may_be_total(name: Any) -> bool:
    return str(name).lower() in ("", "all") or _TOTAL.fullmatch(str(name)) is not None


def _not_scores(values: Array, names: list[Any], others: list[Any]) -> Array:
    """Which rows to keep. One with no column is scores by its name, or by its fractions."""
    own, shared = set(map(loosely, names)), set(map(loosely, others))
    is_class = np.array([loosely(name) in shared and not _may_be_total(name) for name in names])
    crossing = [loosely(name) in own and not _may_be_total(name) for name in others]
    fractional = (np.nan_to_num(values[:, crossing], posinf=0, neginf=0) % 1).any(axis=1)
    fractional &= is_class.sum() > 1 and not fractional[is_class].any()
    named = np.array([is_summary(name) and not _may_be_total(name) for name in names])
    return is_class | ~(named | fractional)


def _totals(values: Array, names: list[Any], others: list[Any], axis: str) -> Array:
    """Which rows are totals. Totals that disagree with the counts point to a slip in the file."""
    suspect = np.array([_may_be_total(name) for name in names])
    crossing = [not _may_be_total(name) for name in others]
    parts = values[~suspect][:, crossing]
    are_counts = not (parts % 1).any()
    found = np.zeros(len(names), bool)
    for at in np.flatnonzero(suspect):
        name, line = names[at], values[at, crossing]
        if adds_up(parts, line):
            found[at] = True
        elif not _TOTAL.fullmatch(name):
            # Beside shares, a margin holds shares of the whole, and no sums.
            is_margin = not (are_counts or name in others) and (name != "" or at > 1)
            found[at] = is_margin or (name == "" and not line.any())
        elif are_counts and line.any() and (parts.sum(axis=0) != line).any():
            wrong = int(np.argmax(parts.sum(axis=0) != line))
            raise ValueError(
                f"The {axis} {name!r} gives {line[wrong]:g} for "
                f"{list(compress(others, crossing))[wrong]!r}, but the counts add up to "
                f"{parts[:, wrong].sum():g}. Correct the counts or remove the totals."
            )
        else:
            found[at] = True
    return found


def _is_lone_total(values: Array, names: list[Any], others: list[Any]) -> bool:
    """Whether the one row too many, under a word that is not known here, holds the sums."""
    last = names[-1]
    if not (isinstance(last, str) and not last.isdecimal() and set(names[:-1]) == set(others)):
        return False
    if found := len(values) > 2 and adds_up(values[:-1], values[-1]):
        _warn_of_total(last)
    return found


def _warn_of_total(name: str) -> None:
    warn(f"{name!r} adds up the other classes' counts, so it was skipped as their total.")
