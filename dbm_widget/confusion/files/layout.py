"""Find the matrices among a sheet's titles, names, totals and notes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dbm_widget.confusion.affixes import find_affixes
from dbm_widget.confusion.axes import axis_named, heads_labels
from dbm_widget.confusion.files.captions import find_captions
from dbm_widget.confusion.files.cells import Row, is_figure, refuse_elision
from dbm_widget.confusion.files.long import read_long
from dbm_widget.confusion.files.spelling import Speller, is_count, zero_if_empty
from dbm_widget.confusion.files.unnamed import tables_by_shape
from dbm_widget.confusion.named import Table, check_size, is_summary, loosely
from dbm_widget.core.checks import MAX_CLASSES
from dbm_widget.core.messages import warn

# How many filled rows down, and cells in, the names may start.
HEADER_DEPTH = 30
NAME_DEPTH = 3


def find_tables(parts: list[list[Row]], speller: Speller, names: str | None) -> list[Table]:
    """Every matrix of a sheet, from the top. ``names`` says which axes have names, if known."""
    parts = [rows for rows in parts if any(is_figure(cell) for row in rows for cell in row.cells)]
    if not parts:
        raise ValueError("It holds no numbers. A confusion matrix has one count a cell.")
    for rows in parts:
        check_size(len(rows), max(row.filled[-1] for row in rows) - min(r.filled[0] for r in rows))
    if names is None and len(parts) == 1 and (long := read_long(parts[0], speller, may_ask=True)):
        return [long]
    tables: list[Table] = []
    for rows in _matrices(
        [_words_first(_counts_only([*map(zero_if_empty, rows)])) for rows in parts]
    ):
        _refuse_other_tables(rows)
        corner = _find_corner(rows) if names in (None, "both") else None
        found = _named(rows, *corner, speller) if corner else tables_by_shape(rows, speller, names)
        for table in found:
            if tables and _continues(tables[-1], table):
                last = tables.pop()
                columns = [*(last.columns or ()), *(table.columns or ())]
                table = replace(
                    last, values=np.hstack([last.values, table.values]), columns=columns
                )
            tables.append(table)
    return [each for table in tables for each in _unstacked(table)]


def _matrices(parts: list[list[Row]]) -> list[list[Row]]:
    """Of a report's tables, those with the same names on both axes, if there are any."""
    if len(parts) == 1:
        return parts
    tables = [rows for rows in parts if not any(map(_heads_scores, rows[:HEADER_DEPTH]))] or parts
    named: list[list[Row]] = []
    known: set[str] = set()
    width = 0
    for rows in tables:
        body = [row for row in rows if len(row.filled) > 1 and is_count(row[row.filled[-1]])]
        names = {row[row.filled[0]] for row in body}
        is_whole = not any("." in cell.rstrip("0")[:-1] for row in body for cell in row.cells[1:])
        if corner := _find_corner(rows):
            named.append(rows)
            known, width = names | set(rows[corner[0]].cells), len(rows[corner[0]].cells)
        # The same classes again: the header is given once, or a line of text came between.
        elif names and 2 * len(names & known) > len(names):
            size = len(body[-1].cells)
            named[-1] = named[-1] + (rows if size == width or (is_whole and size < width) else [])
    blocks = [rows for rows in tables if any(sum(map(is_figure, r.cells)) > 1 for r in rows)]
    return named or blocks or tables


def _continues(table: Table, following: Table) -> bool:
    """Whether a table is the rest of the one before, as R and pandas wrap a wide one."""
    if not (table.rows and table.columns and following.columns) or table.rows != following.rows:
        return False
    is_wide = len(table.rows) > max(len(table.columns), 3)
    return is_wide and not following.title and set(table.columns).isdisjoint(following.columns)


def _counts_only(rows: list[Row]) -> list[Row]:
    """Drop the lines of percentages in SPSS's cells, and mark H2O's two margins as such."""
    marked = [row.cells.index("Count") for row in rows if "Count" in row.cells[1:-2]]
    if len(marked) > 1 and len(set(marked)) == 1 and any("%" in r[marked[0]] for r in rows):
        at = marked[0]
        kept = (
            row for row in rows if row[at] == "Count" or not row[at] or not is_figure(row[at + 1])
        )
        rows = [Row(row.line, row.cells[:at] + row.cells[at + 1 :]) for row in kept]
    return [
        Row(row.line, (*row.cells[:-2], "class error", "error rate"))
        if row.cells[-2:] == ("Error", "Rate")
        else row
        for row in rows
        if row.filled
    ]


def _named(rows: list[Row], top: int, side: int, speller: Speller) -> list[Table]:
    """The matrices whose column names are in row ``top``, and row names in column ``side``."""
    header = _aligned(rows[top], side, rows[top + 1 :])
    captions = find_captions(rows[:top], header, side, rows[top + 1 :])
    start = top + 1 + ([*filter(None, rows[top + 1].cells)] == [captions.side])
    tables = []
    for title, own, body in _blocks(rows[:top], header, side, rows[start:]):
        last = max(row.filled[-1] for row in [own, *body])
        columns = [at for at in range(side + 1, last + 1) if any(r[at] for r in [own, *body])]
        values = speller.read([_blank_margins(row, own, side) for row in body], columns)
        row_names = [row[side] or "".join(filter(is_summary, row.cells[:side])) for row in body]
        # A margin's name may be in a merged cell, higher up.
        higher = [[row[at] for row in rows[max(top - 2, 0) : top]] for at in columns]
        column_names = [
            own[at] or next(filter(is_summary, cells), "")
            for at, cells in zip(columns, higher, strict=True)
        ]
        table = Table(values, row_names, column_names, title, captions)
        tables.append(table)
    if not tables:
        raise ValueError(f"There are no counts below the names on line {header.line}.")
    return tables


def _words_first(rows: list[Row]) -> list[Row]:
    """Move a column of names from the right of the counts to their left, and drop remarks."""
    body = [row for row in rows if sum(map(is_figure, row.cells)) > 1]
    if len(body) < 2:
        return rows
    first = min(next(at for at in row.filled if is_figure(row[at])) for row in body)
    last = max(at for row in body for at in row.filled if is_figure(row[at]))
    lines = {row.line for row in body}
    heads = [row for row in rows if row.line not in lines]
    names = {cell for row in body for cell in row.cells[: first + 1]} - {""}
    wordy = [
        at
        for at in body[0].filled
        if at > last
        and not any(is_count(row[at]) for row in body)
        and not any(row[at] in names or is_summary(row[at]) for row in heads)
    ]
    if not wordy:
        return rows
    moved = [
        at
        for at in wordy
        if any(loosely(body[0][at]) in _known(row, -1, at, body) for row in heads)
    ]
    order = [at for at in range(max(len(row.cells) for row in rows)) if at not in wordy]
    order[first:first] = moved
    arranged = (Row(row.line, tuple(row[at] for at in order)) for row in rows)
    return [row for row in arranged if row.filled]


def _find_corner(rows: list[Row]) -> tuple[int, int] | None:
    """The row of column names and the column of row names, found by the names they share."""
    margin = min(row.filled[0] for row in rows)
    for top, line in enumerate(rows[:HEADER_DEPTH]):
        below = rows[top + 1 : top + MAX_CLASSES + 3]
        for side in range(margin, margin + NAME_DEPTH):
            header = _aligned(line, side, below)
            across = [cell for cell in header.cells[side + 1 :] if cell]
            down = [row[side] for row in below if row[side]]
            if not across or len(down) < 2 or len(set(across)) < len(across) - 1:
                continue
            shared = set(map(loosely, across)) & set(map(loosely, down))
            classes = [name for name in across if not is_summary(name)]
            if not any(map(is_count, across + down)) and find_affixes(down, across):
                return top, side
            widest = max(sum(map(is_figure, row.cells[side + 1 :])) for row in below[:3])
            if len(classes) == 1 and widest > len(across):
                continue  # A caption, such as "Predicted species" above "Actual species".
            if any(not is_count(name) and not is_summary(name) for name in shared):
                return top, side
            # Numbers can match by chance, so they must be all different and have a free corner.
            opening = down[: len(classes)]
            # The last block of a wrapped table may be its last column alone.
            fewest = 1 if header[side] or across == down[3:][-1:] else 2
            if (
                not is_figure(header[side])
                and not (top and is_figure(rows[top - 1][side]) and _is_body(rows[top - 1], side))
                and len(set(across)) == len(across)
                and len(set(opening)) == len(opening)
                and len(shared) >= max(fewest, 0.6 * min(len(classes), len(down)))
            ):
                return top, side
    return None


def _aligned(header: Row, side: int, below: Sequence[Row]) -> Row:
    """R leaves the corner out, which puts each name one cell to the left of its counts."""
    name = header[side]
    short = name and below and len(header.cells) == len(below[0].cells) - 1
    names = {loosely(row[side]) for row in below[: MAX_CLASSES + 3]} if short else set()
    if loosely(name) in names and (not is_figure(name) or names.issuperset(header.cells[side:])):
        return Row(header.line, (*header.cells[:side], "", *header.cells[side:]))
    return header


def _is_body(row: Row, side: int) -> bool:
    cells = row.cells[side + 1 :]
    return any(map(is_figure, cells)) and all(map(is_count, cells))


def _blocks(
    above: list[Row], header: Row, side: int, rows: list[Row]
) -> Iterator[tuple[str | None, Row, list[Row]]]:
    """Title, header and rows of each matrix. One ends where the header or a row's name returns."""
    known = _known(header, side, side, rows)
    has_gaps = any(
        len(row.filled) < len(known) + 1 and _is_body(row, side) and loosely(row[side]) in known
        for row in rows
    )
    title = upcoming = _title(above)
    body: list[Row] = []
    seen: set[str] = set()
    for at, row in enumerate(rows):
        name = row[side]
        is_class = loosely(name) in known
        cells = [cell for cell in row.cells[side + 1 :] if cell]
        if row.cells == header.cells or (
            not is_class and _is_header(cells, known, name, header[side])
        ):
            if body:
                yield title, header, body
            header, body, seen = (
                _aligned(row, side, rows[at + 1 : at + 1 + len(row.cells)]),
                [],
                set(),
            )
            known = _known(header, side, side, rows[at + 1 :])
            continue
        if not is_class and not any(map(is_figure, cells)):
            upcoming = _title([row]) or upcoming
            continue
        if not is_class and not has_gaps and len(cells) < len(known) - 1 + (len(known) < 3):
            if not any(map(is_summary, row.cells[: side + 1])):
                warn(f"Line {row.line} ({' '.join(row.cells).strip()[:40]!r}) is not a full row "
                     "of the matrix, so it was skipped as a note.")  # fmt: skip
            continue
        if name in seen:
            yield title, header, body
            body, seen = [], set()
        if not body:
            # A column to the left of the names, such as the epoch, is the best title.
            key = row[side - 1]
            title, upcoming = key if key and not axis_named(key) else upcoming, None
        body.append(row)
        seen |= {name} - {""}
    if body:
        yield title, header, body


def _known(header: Row, corner: int, side: int, rows: list[Row]) -> set[str]:
    """The names after a header's ``corner``, spelt as those in the rows' column ``side`` are."""
    across = [cell for cell in header.cells[corner + 1 :] if cell]
    down = [row[side] for row in rows[: len(across)] if row[side]]
    if affixes := find_affixes(down, across):
        spelling = dict(zip(map(str.lower, affixes.bare(down, 0)), down, strict=True))
        across = [spelling.get(name.lower(), name) for name in affixes.bare(across, 1)]
    return set(map(loosely, across))


def _is_header(cells: list[str], known: set[str], name: str, corner: str) -> bool:
    shared = known & set(map(loosely, cells))
    if any(not is_count(cell) for cell in shared):
        return True
    if name != corner:
        return False
    return bool(corner) or (len(set(cells)) == len(cells) > 1 and len(shared) > 0.6 * len(cells))


def _title(rows: Sequence[Row]) -> str | None:
    lines = (" ".join(filter(None, row.cells)) for row in reversed(rows))
    return next((line for line in lines if not axis_named(line)), None)


def _blank_margins(row: Row, header: Row, side: int) -> Row:
    """Margins are dropped, so text in them, such as "n/a" for a precision, is no error."""
    whole = is_summary(row[side]) and row[side] not in header.cells
    cells = [
        "" if not is_count(cell) and (whole or is_summary(header[at])) else cell
        for at, cell in enumerate(row.cells)
    ]
    return Row(row.line, tuple(cells))


def _unstacked(table: Table) -> list[Table]:
    """Matrices saved as one data frame have row numbers that run on, in place of names."""
    rows, size = list(table.rows or ()), table.values.shape[1]
    # A crosstab of a model that predicts few classes is as tall, but it names its rows' axis.
    is_index = (table.captions.side or table.captions.corner).lower() in ("", "index", "unnamed: 0")
    running = is_index and rows in (
        [str(start + at) for at in range(len(rows))] for start in (0, 1)
    )
    if not running or len(rows) < 2 * size or size < 2 or rows[:size] != table.columns:
        return [table]
    if len(rows) % size:
        if len(rows) < 3 * size:
            return [table]
        raise ValueError(
            f"It has {len(rows):,} numbered rows of {size} counts, which do not make whole "
            "matrices. Check the last one for missing rows."
        )
    return [
        replace(table, values=table.values[start : start + size], rows=table.columns, title=None)
        for start in range(0, len(rows), size)
    ]


def _heads_scores(row: Row) -> bool:
    return bool(re.match(r"(?i)\W*+(?:\w++\W++)?precision\W++recall", " ".join(row.cells[:6])))


def _refuse_other_tables(rows: Sequence[Row]) -> None:
    """Lists of predictions and reports of scores are numbers in rows too, but not matrices."""
    if any(map(_heads_scores, rows[:3])):
        raise ValueError(
            "It is a report of each class's precision and recall, which does not say what each "
            "class was taken for. Save the confusion matrix itself."
        )
    for row in rows[:HEADER_DEPTH]:
        refuse_elision(row.line, row.cells)
    for at, (row, following) in enumerate(pairwise(rows[:HEADER_DEPTH])):
        # The rows may be numbered, in a column with no name.
        if not 1 < len(row.filled) < 5 or following.filled not in (row.filled, [0, *row.filled]):
            continue
        # A word that names a row too is a class, such as "real" or "TRUE".
        sides = {cell.casefold() for below in rows[at + 1 : at + 9] for cell in below.cells[:2]}
        words = [cell for cell in row.cells if loosely(cell) == cell.casefold() not in sides]
        is_listed = any(map(heads_labels, words)) or len(rows) - at > len(row.filled) + 2
        if (
            list(map(axis_named, words)).count("predicted") == 1
            and sum(not is_figure(w) for w in words) > 1
            and is_listed
        ):
            raise ValueError(
                f"Line {row.line} heads columns of labels and predictions, not a matrix. Load "
                "them and call Confusion.from_predictions(y_true, y_pred), with sample_weight= "
                "for a column of counts. A long table is read if each line is two labels and a "
                "count, with each pair once."
            )
