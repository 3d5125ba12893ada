"""Tables whose cells are separated by spaces, where a name or a title may hold spaces too."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from dbm_widget.confusion.axes import axis_named, is_caption
from dbm_widget.confusion.files.cells import Row, clean, is_figure
from dbm_widget.confusion.files.spelling import is_count
from dbm_widget.confusion.named import check_size, is_summary

WORD = re.compile(r'"[^"\n]{0,200}"(?!\S)|(?:\S|(?<=\d)\u202f(?=\d))++')
_TITLE = re.compile(
    r"(?i)confusion|\b(?:matri(?:x|z|ce|ces)|results?|epoch|fold|model|classifier|set)\b"
    r"|=|:(?: \S+)?$"
)
_UNKNOWN = ("nan", "na", "n/a", "inf")
LONGEST_NAME = 8


class _Cell(NamedTuple):
    text: str
    start: int
    end: int


@dataclass(frozen=True)
class _Line:
    number: int
    words: list[_Cell]
    follows_blank: bool

    @cached_property
    def texts(self) -> list[str]:
        return [word.text for word in self.words]

    @cached_property
    def phrase(self) -> str:
        return f" {' '.join(self.texts).casefold()} "

    @cached_property
    def size(self) -> int:
        """How many numbers the line ends with."""
        values = (is_count(text) or text.lower() in _UNKNOWN for text in reversed(self.texts))
        return next((at for at, is_value in enumerate(values) if not is_value), len(self.words))

    def has(self, words: Sequence[_Cell]) -> bool:
        return bool(words) and f" {_joined(words).text.casefold()} " in self.phrase

    def as_text(self, column: int = 0) -> Row:
        return Row(self.number, ("",) * column + (" ".join(self.texts),))


_NO_LINE = _Line(0, [], False)


def read_columns(source: list[tuple[int, str]]) -> list[list[Row]]:
    """The rows of each run of lines of numbers, under its header and titles."""
    lines = []
    for at, (number, text) in enumerate(source):
        words = [
            _Cell(word[0] if word[0].isdecimal() else clean(word[0].strip('"')), *word.span())
            for word in WORD.finditer(text)
        ]
        if words := [word for word in words if word.text]:
            check_size(1, len(words) // LONGEST_NAME)
            lines.append(_Line(number, words, at > 0 and not source[at - 1][1].strip()))
    tables = [_table(above, run) for above, run in _runs(lines)]
    # A model that predicts one class may have a table of one row.
    return tables or [[Row(line.number, tuple(line.texts)) for line in lines]]


def _joined(words: Sequence[_Cell]) -> _Cell:
    return _Cell(" ".join(word.text for word in words), words[0].start, words[-1].end)


def _runs(lines: list[_Line]) -> Iterator[tuple[list[_Line], list[_Line]]]:
    """Each run of two or more lines of numbers, with the last few lines above it."""
    above: list[_Line] = []
    run: list[_Line] = []
    heads: list[_Line] = []
    for line, following in zip([*lines, _NO_LINE], [*lines[1:], _NO_LINE, _NO_LINE], strict=False):
        is_row = _is_row(line, run[-1] if run else _NO_LINE, following, above[-2:])
        is_named = is_row and any(other.has(line.words[:1]) for other in above[-2:])
        is_apart = run and line.follows_blank and len(line.words) != len(run[-1].words)
        if not is_row or (is_apart and not (is_named and not is_figure(line.texts[0]))):
            # One line may be a row that a note has cut off from its table.
            if len(run) > 1 or (run and any(other.has(run[0].words[:1]) for other in heads)):
                yield above[-4:], run
            heads = above[-2:] if len(run) > 1 else heads
            above, run = [] if len(run) > 1 else above[-3:] + run, []
        (run if is_row else above).append(line)


def _is_row(line: _Line, previous: _Line, following: _Line, above: list[_Line]) -> bool:
    """Whether a line is a row of a table. One with a slip of the keyboard still is."""
    figures = sum(map(is_figure, line.texts))
    is_score = line.size == 1 and line.phrase.split()[-2:][0].endswith(":")
    if not line.words or is_score or {":", "="} & set(line.texts[1:]):
        return False
    # It starts with a name from the header, and not as a title above did.
    is_known = any(o.has(line.words[:1]) and o.texts[:-1] != line.texts[:-1] for o in above)
    if not figures:
        return line.size > 1 and bool(
            previous.words or is_known or line.phrase.count("nan") == following.size
        )
    if line.size > 1:
        return True
    words = [text for text in line.texts if not is_count(text)]
    if len(set(words)) < len(words):  # A header such as "Type 1 Type 2".
        return False
    return (
        is_known
        or (is_figure(line.texts[0]) and 2 * figures >= len(line.words))
        or (len(line.words) == len(previous.words) and 2 * figures >= len(line.words) - 1)
        or (line.size == following.size == 1)
    )


def _table(above: list[_Line], run: list[_Line]) -> list[Row]:
    header = _find_header(above, run)
    pieces = [
        _split(line, header or run[0], run[max(at - 1, 0) : at + 2]) for at, line in enumerate(run)
    ]
    size = max(len(counts) for _, counts in pieces)
    if header is not None:
        pieces = [
            _with_slip(line, header, size) or own for line, own in zip(run, pieces, strict=True)
        ]
    full = [(label, counts) for label, counts in pieces if len(counts) == size]
    margin = max(len(label) for label, _ in full)
    width, ruler = margin + size, full[0][1]
    check_size(len(run), width)
    # Where numbers are names, a word such as "Total" takes the place of a row's first number.
    is_numbered = any(not label for label, _ in full)
    names = {label[-1].text.casefold() for label, _ in pieces if label}
    firsts = {counts[0].text for _, counts in full}

    rows = []
    for line, (label, counts) in zip(run, pieces, strict=True):
        cells = [cell.text for cell in (*label, *counts)]
        is_short = len(counts) == size - 1
        is_header = line.texts == run[0].texts and 2 * len(firsts & set(cells)) >= len(counts)
        is_class = bool(label) and header is not None and header.has(label[-1:])
        is_class = is_class and (not is_summary(cells[0]) or cells[0].isupper())
        is_title = _TITLE.search(line.phrase) or (line is run[0] and not is_short)
        if len(counts) == size or (is_short and (is_header or (label and is_numbered))):
            rows.append(Row(line.number, _flush_right(cells, width)))
        elif label and not is_class and (len(counts) < 2 or is_title or is_summary(cells[0])):
            rows.append(line.as_text())
        elif placed := _beneath(counts, ruler):
            own = _flush_right([cell.text for cell in label], margin) if margin else ()
            rows.append(Row(line.number, (*own, *placed)))
        elif label and not is_class and line is run[-1] and not is_short:
            rows.append(line.as_text())
        else:
            raise ValueError(
                f"Line {line.number} has {len(counts)} numbers where others have {size}, and they "
                "do not line up. Write a number in every cell, with 0 for none."
            )

    if header is None and len(pieces[0][1]) == size:
        header = _lone_header(above, run, ruler, margin)
    if header is not None:
        rows.insert(0, Row(header.number, _name_columns(header, names, ruler, margin)))
    left = min(line.words[0].start for line in [header or run[0], *run])
    top = (header or run[0]).number
    # A line that is indented over the counts is their caption.
    titles = [
        _caption(line, left, margin + is_numbered, is_below=line.number > top)
        for line in above
        if line is not header
    ]
    return sorted([*titles, *rows], key=lambda row: row.line)


def _caption(line: _Line, left: int, column: int, *, is_below: bool) -> Row:
    chunks = _chunks(line.words)
    if len(chunks) == 2 and all(is_caption(chunk.text) for chunk in chunks):
        return Row(line.number, (chunks[0].text, *[""] * (column - 1), chunks[1].text))
    return line.as_text(column if line.words[0].start > left and not is_below else 0)


def _find_header(above: list[_Line], run: list[_Line]) -> _Line | None:
    """The line above that has the rows' names, perhaps with the rows' caption in between."""
    # A row's name is its first word or its last, or the number after a word that all rows have.
    labels = [row.words[: max(len(row.words) - row.size, 1)] for row in run]
    is_numbered = run[0].texts[0] == run[1 % len(run)].texts[0] and not is_figure(run[0].texts[0])
    for at, line in enumerate(reversed(above[-2:])):
        hits = sum(
            line.has(label[:1])
            or line.has(label[-1:])
            or (is_numbered and line.has(row.words[1:2]))
            for row, label in zip(run, labels, strict=True)
        )
        is_wide = len(line.words) >= max(row.size for row in run) - 2
        shares = hits >= max(min(2, len(line.words) - 1, run[0].size - 1), 1)
        if shares and is_wide and " confusion " not in line.phrase:
            return line
        if at == 0 and len(line.words) > 3:
            break
    return None


def _lone_header(
    above: list[_Line], run: list[_Line], ruler: list[_Cell], margin: int
) -> _Line | None:
    """The line above, if it has one name a column and is not a title of as many words."""
    if not above:
        return None
    line = above[-1]
    if len(above) > 1 and len(line.words) == 1:
        line = above[-2] if _beneath(_chunks(above[-2].words)[1:], ruler) else line
    is_indexed = [row.texts[0] for row in run[:2]] in (["0", "1"], ["1", "2"]) and not margin
    is_padded = any(b.start - a.end > 2 for a, b in pairwise(ruler))
    for cells in (_chunks(line.words), _names(line, set())):
        if len(ruler) - is_indexed <= len(cells) <= len(ruler) + margin and len(cells) > 1:
            is_placed = _beneath(cells[-2:], ruler)
            is_sentence = line.texts[0].istitle() and "".join(line.texts[1:]).islower()
            is_title = _TITLE.search(line.phrase.strip()) or (
                not is_placed and (is_padded or is_sentence)
            )
            if len(_chunks(line.words)) > 1 or not is_title:
                return line
    return None


def _split(line: _Line, header: _Line, around: list[_Line]) -> tuple[list[_Cell], list[_Cell]]:
    """A line's label, as its captions and then its name, and its counts."""
    words = line.words
    at = len(words) - line.size
    if not line.size:  # It ends with a remark, a name or a slip.
        at = next(index for index, word in enumerate(words) if is_figure(word.text))
    elif at and any(map(is_figure, line.texts[1:at])) and not header.has(words[at - 1 : at]):
        at = next(index for index, word in enumerate(words) if index and is_figure(word.text))
    if at and line.size > 1 and header is not line:
        # The number belongs to a name such as "Type 1", which the header or a neighbour shows.
        twins = sum(other.texts[:at] == line.texts[:at] for other in around)
        at += twins > 1 or (header.has(words[at - 1 : at + 1]) and header.size < line.size - 1)
    if not at:
        return [], words
    label = words[:at]
    if label[-1].text.endswith(":") and len(label[-1].text) > 1:
        label[-1] = _Cell(label[-1].text[:-1], label[-1].start, label[-1].end)
    *captions, last = _groups(label)
    if header is not line and not header.has(last):
        for cut in range(1, min(len(last), LONGEST_NAME)):
            before = _joined(last[:cut]).text
            is_caption_first = is_figure(before) or is_caption(before) or around[0] is line
            if is_caption_first and header.has(last[cut:]) and not is_summary(_joined(last).text):
                captions, last = [*captions, last[:cut]], last[cut:]
                break
    return [_joined(group) for group in (*captions, last)], words[at:]


def _with_slip(line: _Line, header: _Line, size: int) -> tuple[list[_Cell], list[_Cell]] | None:
    """A class's row, cut by its length if a word among its counts has made them seem too few."""
    name, counts = line.words[:-size], line.words[-size:]
    if not name and line.size < len(counts) == size and is_figure(line.texts[0]):
        return [], counts
    is_slip = line.size < size and header.has(name) and not header.has(line.words[: len(name) + 1])
    return ([_joined(name)], counts) if is_slip and not header.has(counts[:1]) else None


def _groups(words: list[_Cell]) -> list[list[_Cell]]:
    """The words, cut wherever two spaces or more lie between them."""
    groups: list[list[_Cell]] = []
    for word in words:
        if not groups or word.start - groups[-1][-1].end > 1:
            groups.append([])
        groups[-1].append(word)
    return groups


def _chunks(words: list[_Cell]) -> list[_Cell]:
    return [_joined(group) for group in _groups(words)]


def _names(header: _Line, known: set[str]) -> list[_Cell]:
    """The header's words, joined where they make a row's name, a margin's, or "Predicted cat"."""
    repeats = Counter(header.texts)
    cells, words, at = [], header.words, 0
    while at < len(words):
        # A word that comes again and again is the first of each name.
        skip = repeats[words[at].text] > 1 and words[at].text.casefold() not in known
        for end in range(min(at + LONGEST_NAME, len(words)), at, -1):
            whole, rest = (" ".join(header.texts[a:end]).casefold() for a in (at, at + skip))
            is_margin = is_summary(whole) and words[at].text.casefold() not in known
            if whole in known or rest in known or is_margin or end == at + 1 + skip:
                break
        cells.append(_joined(words[at:end]))
        at = end
    return cells


def _name_columns(
    header: _Line, known: set[str], ruler: list[_Cell], margin: int
) -> tuple[str, ...]:
    """The header's cells, each above its counts. What lies further left is the corner."""
    width = margin + len(ruler)
    by_name, by_gap = _names(header, known), _chunks(header.words)
    for cells in (by_gap if len(by_name) < len(by_gap) == len(ruler) else by_name, by_gap):
        left = [cell for cell in cells if cell.end <= ruler[0].start and margin]
        placed = _beneath(cells[len(left) :], ruler)
        is_enough = len(cells) - len(left) >= max(len(ruler) - 2, min(len(ruler), 2))
        if placed and is_enough and not known.intersection(cell.text.casefold() for cell in left):
            if margin:
                return (*_flush_right([cell.text for cell in left], margin), *placed)
            return tuple(placed)
    fits = len(by_name) > width and len(ruler) <= len(by_gap) <= width
    names = _flush_right([cell.text for cell in (by_gap if fits else by_name)], width)
    corner = " ".join(names[:margin]).casefold()
    is_shifted = known.intersection(corner.split()[1:]) or (
        corner in known and not axis_named(corner)
    )
    if margin and (not names[margin] or is_shifted):
        raise ValueError(
            f"The names on line {header.number} do not line up with the counts below them. "
            "Separate the cells by commas or tabs, and write 0 for none."
        )
    return names


def _flush_right(cells: list[str], width: int) -> tuple[str, ...]:
    """Exactly ``width`` cells: blanks fill the left, or the first cell takes what is left over."""
    extra = len(cells) - width
    if extra > 0:
        return (" ".join(cells[: extra + 1]), *cells[extra + 1 :])
    return ("",) * -extra + tuple(cells)


def _beneath(cells: Sequence[_Cell], ruler: Sequence[_Cell]) -> list[str] | None:
    """One text for each of the ruler's cells, if all share their right edges or all their left."""
    for edge in ("end", "start"):
        texts = {getattr(cell, edge): cell.text for cell in cells}
        edges = [getattr(cell, edge) for cell in ruler]
        if texts and set(texts) <= set(edges):
            return [texts.get(at, "") for at in edges]
    return None
