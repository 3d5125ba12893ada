"""Rows of text cells, and the decoding of text and workbooks."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from dbm_widget.confusion.named import Table
from dbm_widget.core.messages import excerpt, suggestion, warn

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_FIGURES = re.compile(r"[-+−]?[\d.,'’\s]*\d[.,]?(?:[eE][-+]?\d+)?\s?%?")


class Stored(str):
    """A number that a workbook stores as one, so that its spelling is not in doubt."""


@dataclass(frozen=True)
class Row:
    """The trimmed cells of one line, which counts from 1."""

    line: int
    cells: tuple[str, ...]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if 0 <= column < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if cell]


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or a text file, whose ``name`` is None.

    Each of ``parts`` is the filled rows of one table or more, with their titles. A format that
    leaves no doubt of its layout gives ``tables`` instead. ``notes`` are the lines of words, and
    ``decimal`` is the decimal mark if the format implies one. ``is_csv`` says that even a blank
    cell is written out.
    """

    name: str | None
    parts: list[list[Row]]
    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    decimal: str | None = None
    is_csv: bool = False

    @property
    def rows(self) -> list[Row]:
        return [row for part in self.parts for row in part]


def is_figure(cell: str) -> bool:
    """Whether a cell is a number in some country's spelling."""
    return len(cell) < 64 and (cell.isdecimal() or _FIGURES.fullmatch(cell) is not None)


def refuse_elision(line: int, cells: Iterable[str]) -> None:
    """NumPy, pandas and others leave out the middle of a large table."""
    filled = [cell for cell in cells if cell]
    dots = sum(cell in ("...", "..", "…", "⋮", "⋯", "⋱") for cell in filled)
    if dots > 1 or (dots and sum(map(is_figure, filled)) > 1):
        raise ValueError(
            f"Line {line} has '...' in place of counts, so the printout is not the whole matrix. "
            "Print it in full, or save it with np.savetxt or to_csv."
        )


def clean(text: str) -> str:
    text = re.sub("[\ufeff\u200b\u200e\u200f\x1a]", "", text).strip()
    # Excel's way to keep the zeros of a name such as 007.
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if text.isascii():
        return text
    # East Asian keyboards type digits and points at full width.
    narrow = unicodedata.normalize("NFKC", text)
    is_wide = is_figure(narrow) and all(unicodedata.east_asian_width(c) == "F" for c in text)
    return narrow if is_wide else unicodedata.normalize("NFC", text)


def decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if data.startswith(mark)), ""
    )
    if not encoding and data.count(0) > len(data) / 5:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown. Use one such as 'cp1252'.") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(
                f"It is not {encoding} text (byte {error.start:,}). Pass the right encoding=."
            ) from None
        text = data.decode("cp1252", errors="replace")
        if "\0" not in text:
            words = dict.fromkeys(w for w in re.split(r'[\s,;"|]', text) if not w.isascii())
            warn(
                f"The file is not UTF-8, so it was read as Windows-1252: {excerpt(words, 3)}. If "
                "that is wrong, pass encoding=, such as 'cp1251', 'shift_jis' or 'mac_roman'."
            )
    if "\0" in text.rstrip("\0"):
        raise ValueError("It is neither text nor a workbook. Save the matrix as CSV or .xlsx.")
    return text.rstrip("\0")


def delimited(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            row = Row(
                reader.line_num,
                tuple(c if c.isascii() and c.isdecimal() else clean(c) for c in cells),
            )
            if any(row.cells):
                yield row
    except csv.Error as error:
        raise ValueError(
            f"Line {reader.line_num} is not CSV ({error}). Check its quotes."
        ) from None


def read_workbook(data: bytes, wanted: str | int | None) -> Iterator[Sheet]:
    """The chosen sheet, or each visible one."""
    try:
        import openpyxl
    except ImportError:
        raise ImportError("Reading a workbook needs openpyxl: pip install openpyxl") from None
    with _damage():
        book, formulas = (
            openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values)
            for values in (True, False)
        )
    names = [page.title for page in book.worksheets]
    if wanted is None:
        chosen = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    elif wanted in names or wanted in range(len(names)):
        chosen = [wanted if isinstance(wanted, str) else names[wanted]]
    else:
        raise ValueError(
            f"It has no sheet {wanted!r}.{suggestion(wanted, names)} Pass one of "
            f"{excerpt(names, 20)}, or a position from 0."
        )
    for name in chosen:
        values = _values(book[name])
        # A formula that was never calculated comes back empty, which must not pass for zero.
        has_gaps = any(None in cells[1:] for cells in values[1:])
        for line, cells in enumerate(_values(formulas[name]) if has_gaps else []):
            values[line] = [
                "=…" if value is None and formula is not None else value
                for value, formula in zip(values[line], cells, strict=True)
            ]
        rows = [Row(line, tuple(map(spell, cells))) for line, cells in enumerate(values, 1)]
        notes = [" ".join(filter(None, row.cells)) for row in rows if len(row.filled) < 5]
        yield Sheet(name, [[row for row in rows if row.filled]], notes=notes)


@contextmanager
def _damage() -> Iterator[None]:
    """A damaged workbook may fail in zipfile, zlib, the XML parser or openpyxl."""
    try:
        yield
    except Exception as error:
        raise ValueError("It is not a whole .xlsx workbook. Save it as .xlsx or CSV.") from error


def _values(page: Any) -> list[list[Any]]:
    # Some writers declare a size of one cell.
    page.reset_dimensions()
    with _damage():
        return [list(cells) for cells in page.iter_rows(values_only=True)]


def spell(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(int(value) if isinstance(value, float) and value.is_integer() else value)
    return "" if value is None else clean(str(value))
