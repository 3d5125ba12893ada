"""Tell a text file's format by its content, and cut it into rows of cells."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import compress, islice

from dbm_widget.confusion.files.cells import Row, Sheet, delimited, is_figure
from dbm_widget.confusion.files.literals import read_arrays, read_json
from dbm_widget.confusion.files.markup import read_html, read_latex
from dbm_widget.confusion.files.printed import read_printed, words
from dbm_widget.confusion.files.spelling import is_count, is_spelt

# Output that was pasted into a script, a notebook's export or a message.
_COMMENT = re.compile(r"^(?: *+(?:#++>?|//|>)(?= |$))++|^(?:##|#>)(?=\t)")
_NUMBERS = re.compile(r"[\s,;|]\d[\d.]*+[\s,;|]++\d[\d.]*+[\s,;|]*+$")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def read_text(text: str) -> Sheet:
    text = _COLOUR.sub("", re.sub(r"\r++\n?", "\n", text))
    # A web page keeps columns apart with no-break spaces, but one may also separate thousands.
    text = re.sub(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))", " ", text)
    notes = [line for line in text.split("\n") if re.search(r"(?i)row|col|vert|table|cross", line)]
    text = _uncommented(text)
    sheet = read_html(text) or read_latex(text) or read_json(text) or _read_plain(text)
    return replace(sheet, notes=notes)


def _read_plain(text: str) -> Sheet:
    if declared := re.match(r'\ufeff?"?sep=(.)"?.*', text, re.IGNORECASE):
        return _read_delimited(text[declared.end() :], declared[1])
    if arrays := read_arrays(text):
        return arrays
    if re.search(r"(?i)<-+ ?classified as", text):
        return read_printed(text)
    lines = [line[:500] for line in text.split("\n") if re.search(r"\d", line)][:300]
    # A line that is cut short must not leave a quote open.
    sample = "\n".join(line + '"' * (line.count('"') % 2) for line in lines)
    # Ties go to the earlier one: "0,5;0,5" has decimal commas, and "1 200,3" is not split by space.
    present = [mark for mark in "\t;," if mark in text]
    fits = {mark: _fit(row.cells for row in delimited(sample, mark)) for mark in present}
    fits[" "] = _fit(words(line.strip(), tabs=False) for line in lines)
    best = max(fits, key=fits.__getitem__)
    if not fits[best] and present and "|" not in text:
        best = max(present, key=text.count)
    if best == " " or not fits[best]:
        return read_printed(text)
    sheet = _read_delimited(text, best)
    return read_printed(text) if best == "\t" and _is_half_spaced(sheet.rows[:300]) else sheet


def _is_half_spaced(rows: list[Row]) -> bool:
    """Whether spaces separate some of the cells: two numbers, or the names in the header."""
    cells = [cell for row in rows for cell in row.cells if " " in cell]
    body = [row for row in rows if sum(map(is_figure, row.cells)) > 1]
    names = {row[row.filled[0]].split()[-1] for row in body}
    is_joined = len(names) > 1 and any(names <= set(cell.split()) for cell in cells)
    return is_joined or any(is_figure(cell) and not is_spelt(cell) for cell in cells)


def _uncommented(text: str) -> str:
    """Comment marks become spaces, which keeps the columns."""
    lines = text.split("\n")
    is_row = [bool(_NUMBERS.search(line)) for line in lines]
    # Among rows that have no mark, one is part of a name, as in "> 50K".
    has_plain_rows = any(not _COMMENT.match(line) for line in compress(lines, is_row))
    if has_plain_rows and any(map(_COMMENT.match, compress(lines[1:], is_row[1:]))):
        return text
    return "\n".join(_COMMENT.sub(lambda mark: " " * len(mark[0]), line) for line in lines)


def _fit(lines: Iterable[Sequence[str]]) -> float:
    """How many numbers a way of cutting gives, less what else it leaves among them."""
    total = 0.0
    for cells in lines:
        good = [is_spelt(cell) and cell[-1] != "," for cell in cells]
        if len(cells) > 1 and any(good):
            rest = islice(zip(cells, good, strict=True), good.index(True), None)
            bad = sum(not fine and (is_figure(cell) or not is_count(cell)) for cell, fine in rest)
            total += max(sum(good) - 2 * bad, 0.5) if sum(good) > 1 else 0.01
    return total


def _read_delimited(text: str, delimiter: str) -> Sheet:
    rows = list(delimited(text, delimiter))
    # pandas writes a row of NaN, a class with no samples among shares, as bare separators.
    width, blank = len(rows[-1].cells) if rows else 0, re.compile(f"(?m)^{re.escape(delimiter)}+$")
    shares = [row for row in rows if all(map(is_figure, row.cells))]
    if len(shares) < width == len(shares) + len(blank.findall(text)) and "." in text:
        rows = list(delimited(blank.sub(delimiter.join("0" * width), text), delimiter))
    # Countries with a decimal comma do not separate cells with one.
    decimal = "." if delimiter == "," else None
    return Sheet(None, [_evened(rows) if delimiter == "\t" else rows], decimal=decimal, is_csv=True)


def _evened(rows: list[Row]) -> list[Row]:
    """Line up the rows of one matrix that a merged cell, or tabs typed by eye, have shifted."""
    body = [at for at, row in enumerate(rows) if sum(map(is_figure, row.cells)) > 1]
    sizes = [sum(map(is_figure, rows[at].cells)) for at in body]
    if len(sizes) > 2 and sizes[0] == sizes[1] - 1:
        body, sizes = body[1:], sizes[1:]  # The first line has numbers for names.
    # Only if every cell has a count can an empty cell not be a zero.
    if len(set(sizes)) != 1 or sizes[0] < len(body) or body[-1] - body[0] >= len(body):
        return rows
    has_gaps = len(rows[body[0]].filled) <= rows[body[0]].filled[-1] - rows[body[0]].filled[0]
    if not has_gaps and len({rows[at].filled[-1] for at in body}) == 1:
        return rows
    if body[0] and len(rows[body[0] - 1].filled) > 1:
        body.append(body[0] - 1)
    width = max(len(rows[at].filled) for at in body)
    for at in body:
        cells = tuple(filter(None, rows[at].cells))
        rows[at] = Row(rows[at].line, ("",) * (width - len(cells)) + cells)
    return rows
