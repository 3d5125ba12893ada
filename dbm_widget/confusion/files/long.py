"""Long tables, which have one line for each pair of classes, with its count."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dbm_widget.confusion.axes import Captions, axis_named
from dbm_widget.confusion.files.cells import Row, is_figure
from dbm_widget.confusion.files.spelling import Speller
from dbm_widget.confusion.named import Table, check_size, is_summary, loosely
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.data.labels import meant, ordered, plain


def read_long(rows: Sequence[Row], speller: Speller, *, may_ask: bool = False) -> Table | None:
    """Read the rows as a long table if their content is that of one, whatever heads them."""
    body = [row for row in rows if len(row.filled) > 2]
    if len(body) < 2 or len(filled := body[-1].filled) > 4:
        return None
    *index, first, second, last = filled
    start = body[0].line
    header = () if any(map(is_figure, body[0].cells)) else body.pop(0).cells
    if any(row.filled != filled or not all(is_figure(row[at]) for at in index) for row in body):
        return None
    # A shorter line of figures among them would be lost.
    if any(
        row.line > start
        and len(row.filled) < 3
        and any(map(is_figure, row.cells))
        and not is_summary(row[row.filled[0]])
        for row in rows
    ):
        return None
    # R leaves the corner out, so the header's names are counted from its end.
    heads = dict(zip(filled[::-1], filter(None, header[::-1]), strict=False))
    for side, top, at in ((first, second, last), (second, last, first)):
        pairs = _pairs(body, side, top)
        if len(set(pairs)) < len(pairs) or not all(is_figure(row[at]) for row in body):
            continue
        names = ordered({name for pair in pairs for name in pair})
        axes = [axis_named(heads.get(column, "")) for column in (side, top, at)]
        is_headed = axes[0] != axes[1] and axes[2] != "predicted"
        # Counts that happen to be equal are no classes: most of those have a line for their hits.
        recur = 1 < len(names) <= min(len(pairs), 2 * sum(a == b for a, b in pairs))
        if not (recur or (is_headed and axes == ["true", "predicted", None])):
            continue
        counts = speller.read(body, [at])[:, 0]
        # Small counts under no telling header may be a matrix with its numbers for names.
        is_doubtful = not (is_headed or isinstance(names[-1], str) or (index and len(heads) == 3))
        if is_doubtful and len(body) < 4 and not index and may_ask and at == last and all(counts):
            _ask(body, speller, is_likely=len(body) == 3 and sum(counts) >= 10)
        has_numbers_above = len(body) == 4 and [body[0][k] for k in filled] in ([*"012"], [*"123"])
        if is_doubtful and (index or len(body) < 4 or has_numbers_above):
            continue
        if is_headed or counts.all() or len(pairs) == len(names) ** 2:
            check_size(len(names), len(names))
            if 0 < len(words := [name for name in names if isinstance(name, str)]) < len(names) / 2:
                warn(f"The labels are numbers, but for {excerpt(words)}, which counts as a class.")
            values, place = np.zeros((len(names),) * 2), {n: i for i, n in enumerate(names)}
            values[[place[a] for a, _ in pairs], [place[b] for _, b in pairs]] = counts
            texts, captions = [*map(str, names)], Captions(heads.get(side, ""), heads.get(top, ""))
            return Table(values, texts, texts, captions=captions)
    return None


def _pairs(body: list[Row], side: int, top: int) -> list[tuple[Any, Any]]:
    """Each line's two labels. Spellings such as "Cat" and "cat" are one, unless both have hits."""
    hits = {row[side] for row in body if row[side] == row[top]}
    spelling = {
        loosely(name).rstrip("."): name
        for name in [*(row[at] for at in (top, side) for row in body), *sorted(hits)]
    }
    own = {
        name: plain(meant(name if name in hits else spelling[loosely(name).rstrip(".")]))
        for row in body
        for name in (row[side], row[top])
    }
    return [(own[row[side]], own[row[top]]) for row in body]


def _ask(body: list[Row], speller: Speller, *, is_likely: bool) -> None:
    """A few lines of three numbers may be either, unless the diagonal shows a matrix's hits."""
    square = speller.read(body, body[0].filled)
    if len(body) == 3 and (np.diag(square) > (square * (1 - np.eye(3))).max(axis=1)).sum() > 1:
        return
    names = "'rows'" if len(body) == 2 else "'none', or names='columns' if it has a header"
    doubt = (
        f"Lines {body[0].line} to {body[-1].line} could be a matrix, or a long table with two "
        "labels and a count on each line. Head a long table 'true,predicted,count'. For a matrix, "
        f"pass names={names}."
    )
    if is_likely:
        raise ValueError(doubt)
    warn(f"{doubt} It was read as a matrix.")
