"""Tables as programs print them: ruled by bars, keyed at the right, or lined up by spaces."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise

from dbm_widget.confusion.files.cells import Row, Sheet, clean, delimited, is_figure, refuse_elision
from dbm_widget.confusion.files.columns import WORD, read_columns
from dbm_widget.confusion.files.long import read_long
from dbm_widget.confusion.files.spelling import Speller, is_spelt

_BARS = str.maketrans(dict.fromkeys("│┃┆┊║", "|") | dict.fromkeys("\u200b\ufeff\x1a"))
_TYPE = r"<?(?:[iuf](?:8|16|32|64)|str|enum|bool|int|dbl|chr|fct|String\d*|(?:Int|Float)\d\d\??)>?"
# Rules, code fences, R's numbers of columns, and the line of types under a data frame's header.
_NO_CONTENT = re.compile(
    r"(?=.*(?:[-=_~*:]{3}|[─━═]|-[+|:]|[+|:]-))[-=_~*:+|\s\u2500-\u257f]*+|\s*+```.*"
    rf"|(?:\s*+\[,\d+\])++\s*+|(?:[|\s]*+{_TYPE}\b>?){{2,}}+[|\s]*+"
)
# What becomes spaces: R's numbers of rows, a caption's dashes, and pandas' mark of a wrapped line.
_PADDING = re.compile(r"^ *+\[\d+,\]|^Out ?\[\d+\]:|-{4,}+|={4,}+|(?<= )\\ *+$")
_BRACKETS = re.compile(r"^([^][()]*+)\[([\d\s.,]++)\]\s*+$")
# H2O's column "Rate", as in "= 2 / 50".
_RATE = re.compile(r"(?<=[\d.] )\s*+(?:= *+)?\(?[\d.,]++ ?/ ?[\d.,]++\)?\s*+$")
# Weka's "50 3 | a = cat", with a total before the key in Mahout, and C5.0's "(a): class cat".
_KEYED = re.compile(r"([\d\s.]++)(?:\|\s*+(?:\d++\s++)?\w++\s++= |\(\w+\): class )(.+)")
_NLTK = re.compile(r" *+(\S.{0,200}?) \|([\d .%]*+<[\d .%]++>[\d .%]*+)\|\s*+")
_WRAP = re.compile(r"\s*+Columns? \d+(?: (?:through|to|and) \d+)?:?\s*+")

Lines = list[tuple[int, str]]


def words(line: str, *, tabs: bool = True) -> list[str]:
    """A line's words, with bars taken for spaces. Tabs stay inside the words unless ``tabs``."""
    line = line.translate(_BARS).replace("|", " ").replace("**", "")
    if "/" in line or "<" in line:
        line = re.sub(r"(?<=[\d.])>|<(?=[\d.])", " ", _RATE.sub("", line))
    return WORD.findall(line if tabs else re.sub(r"(?<=\S)\t(?=\S)", "¦", line))


def read_printed(text: str) -> Sheet:
    """Each table is a part of the sheet, with the lines above it."""
    text = text.translate(_BARS)
    # Stata, which rules with "-+-", separates thousands with commas.
    decimal = "." if "-+-" in text and re.search(r"\d,\d{3}", text) else None
    if "||=" in text:  # ML.NET
        text = text.replace("||", "| ")
    if "~D" in text:  # Stata's "estat classification" names the same two classes twice.
        text = re.sub(r"(?m)^ *([+-]) *\|", lambda m: "D |" if m[1] == "+" else "~D |", text)
    lines = _unwrapped(list(_content(text)))
    if parts := list(_keyed(lines)):
        return Sheet(None, parts)
    lines = list(_counts_only(lines))
    if _is_ruled(lines):
        return Sheet(None, list(_ruled(lines)), decimal=decimal)
    for gap in (r"\s+", r"\s{2,}"):
        rows = [Row(number, tuple(re.split(gap, line.strip()))) for number, line in lines]
        if long := read_long(rows, Speller(None, decimal)):
            return Sheet(None, [], [long])
    return Sheet(None, read_columns([(n, s.replace("|", " ")) for n, s in lines]), decimal=decimal)


def _content(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines without their rules and decorations. A blank line stays, as ""."""
    lines = text.expandtabs().split("\n")
    is_double_spaced = not any(one.strip() and other.strip() for one, other in pairwise(lines))
    for number, line in enumerate(lines, 1):
        is_spacing = is_double_spaced and not line.strip() and lines[number - 2].strip()
        if is_spacing or _NO_CONTENT.fullmatch(line):
            continue
        found = words(line)
        refuse_elision(number, found)
        if len(found) == 2 and found[1] == "*" and is_figure(found[0]):
            raise ValueError(
                f"Line {number} scales the numbers below it, which are rounded. Print them after "
                "'format long g', or save them with writematrix."
            )
        line = _PADDING.sub(lambda padding: " " * len(padding[0]), line)
        line = _BRACKETS.sub(lambda cells: f"{cells[1]} {cells[2].replace(', ', '  ')}", line)
        yield number, _RATE.sub("", re.sub(r" Error ++Rate\s*+$", " error.rate", line)).rstrip()


def _unwrapped(lines: Lines) -> Lines:
    """Join MATLAB's "Columns 1 through 8" and the blocks that follow it, side by side."""
    result: Lines = []
    start = at = -1
    for number, line in lines:
        if _WRAP.fullmatch(line):
            is_first = line.split()[1].rstrip(":") == "1"
            start, at = (len(result), -1) if is_first else (start, start)
        elif 0 <= at < len(result) and line.strip():
            result[at] = (result[at][0], f"{result[at][1]} {line}")
            at += 1
        elif line.strip() or start < 0:
            result.append((number, line))
    return result


def _keyed(lines: Lines) -> Iterator[list[Row]]:
    """The tables of Weka, C5.0 and NLTK, whose columns are the rows' classes under short keys."""
    ends: list[int] = []
    rows: list[Row] = []
    for number, line in [*lines, (0, "")]:
        if found := _KEYED.fullmatch(line):
            counts, name = found.groups()
        elif found := _NLTK.fullmatch(line):
            name, counts = found[1], re.sub("[<>]", " ", found[2])
        if found and counts.strip():
            cells = {cell.end(): cell[0] for cell in WORD.finditer(counts)}
            # C5.0 leaves zeros blank, and so only their place says whose the counts are.
            is_placed = "): class" in line and set(cells) <= set(ends)
            own = [cells.get(end, "0") for end in ends] if is_placed else cells.values()
            rows.append(Row(number, (clean(name), *own)))
        elif found and ends:
            rows.append(Row(number, (clean(name), *"0" * len(ends))))
        else:
            for row in rows:
                if len(row.cells) != len(rows) + 1:
                    raise ValueError(
                        f"Line {row.line} has {len(row.cells) - 1} counts for {len(rows)} classes. "
                        "Copy the whole matrix, with its spaces."
                    )
            if rows:
                yield [Row(rows[0].line, ("true", *(row[0] for row in rows))), *rows]
            rows, ends = [], [key.end() for key in re.finditer(r"\(\w+\)", line)] or ends


def _counts_only(lines: Lines) -> Iterator[tuple[int, str]]:
    """Drop the percentages that SAS, Stata and R's CrossTable put below each row of counts."""
    above = 0  # How many words the line above has, if it is a row of whole counts.
    for number, line in lines:
        found = words(line)
        if 0 < len(found) < above and all(is_figure(w) and re.search("[.%]", w) for w in found):
            continue
        ends = [word.replace(",", "").isdecimal() for word in found[-2:]]
        above = len(found) * (ends == [True, True])
        yield number, line


def _is_ruled(lines: Lines) -> bool:
    """Whether bars separate every cell, and not only the names and the totals."""
    cells = [cell.strip(" *") for _, line in lines if "|" in line for cell in line.split("|")]
    numbers = [cell for cell in cells if cell and all(map(is_figure, cell.split()))]
    return len(numbers) > 1 and all(is_spelt(cell) or " " not in cell for cell in numbers)


def _ruled(lines: Lines) -> Iterator[list[Row]]:
    """Markdown, and the boxes of Spark, MLJ, SAS, polars and others."""
    titles: list[Row] = []
    blanks = {number for number, line in lines if not line}
    for has_bars, group in groupby((each for each in lines if each[1]), lambda e: "|" in e[1]):
        block = list(group)
        if not has_bars:
            titles = [Row(number, (_unstyled(line),)) for number, line in block[-2:]]
            continue
        is_boxed = all(line.lstrip().startswith("|") for _, line in block)
        rows = [row for row in titles if row.filled]
        for at, (number, line) in enumerate(block):
            if at and number - 1 in blanks and line.count("|") != block[at - 1][1].count("|"):
                yield rows
                rows = []
            source = line.strip()[is_boxed:].removesuffix("|")
            for row in delimited(source, "|"):
                if (styled := Row(number, tuple(map(_unstyled, row.cells)))).filled:
                    rows.append(styled)
        yield rows


def _unstyled(cell: str) -> str:
    """A cell without Markdown's emphasis and escapes."""
    cell = re.sub(r"\*\*|`|</?(?:b|i|strong|em)>|\\(?=[_*\\])", "", cell).strip()
    return clean(re.sub(r"^([*_]{1,2})(?![*_]|all__)(.+?)\1$", r"\2", cell))
