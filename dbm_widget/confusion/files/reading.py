"""Read one matrix, or a sequence of them, from a file."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from dbm_widget.confusion.axes import rows_by_notes
from dbm_widget.confusion.files.cells import Row, Sheet, decode, is_figure, read_workbook
from dbm_widget.confusion.files.layout import find_tables
from dbm_widget.confusion.files.spelling import Speller
from dbm_widget.confusion.files.text import read_text
from dbm_widget.confusion.files.unnamed import NAMES
from dbm_widget.confusion.named import Table, square
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import check_choice
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.core.paths import PathLike
from dbm_widget.data.labels import plain

_FIX = "Pass rows='true' or rows='predicted'."
T = TypeVar("T")
# Checks a square matrix and its classes, if it has any, and makes the result of them.
Make = Callable[[Array, list[Any] | None], T]


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. See `Confusion.read`."""

    sheet: str | int | None
    names: str | None
    rows: str | None
    decimal: str | None
    encoding: str | None

    def __post_init__(self) -> None:
        check_choice("names", self.names, [None, *NAMES])
        check_choice("rows", self.rows, [None, "true", "predicted"])
        check_choice("decimal", self.decimal, [None, ".", ","])


def read_one(path: PathLike, hints: Hints, make: Make[T]) -> T:
    found, _ = _search(Path(path).expanduser(), hints)
    (sheet, tables), *others = found
    if len(tables) > 1:
        raise ValueError(
            f"It holds {len(tables):,} matrices, one below another. Read them with "
            "Confusion.read_sequence; if it is one matrix, name each row once."
        )
    if rivals := [other.name for other, own in others if len(own) == 1]:
        warn(
            f"The sheet {sheet.name!r} was read, but {excerpt(rivals)} holds a matrix too. "
            "Choose with sheet=, or read all with Confusion.read_sequence."
        )
    return make(*counts_of(tables[0]))


def read_many(path: PathLike, hints: Hints, make: Make[T]) -> dict[Any, T]:
    found, rest = _search(Path(path).expanduser(), hints)
    tables = found[0][1]
    titles = [table.title for table in tables]
    if len(tables) == 1:
        single = [(sheet.name, own[0]) for sheet, own in found if len(own) == 1]
        titles, tables = [name for name, _ in single], [table for _, table in single]
    elif not _are_keys(titles):
        lists = (_listed(sheet, len(tables)) for sheet in rest)
        titles = next(filter(_are_keys, lists), [])
    keys = _as_values(titles) if _are_keys(titles) else range(len(tables))
    confusions = []
    for position, table in enumerate(tables, 1):
        try:
            confusions.append(make(*counts_of(table)))
        except ValueError as error:
            raise ValueError(f"Matrix {position} of {len(tables)}: {error}") from None
    return dict(zip(keys, confusions, strict=True))


def read_rows(rows: list[Row], fix: str) -> tuple[Array, list[Any] | None]:
    """The one matrix in rows of cells, and its classes."""
    tables = find_tables([rows], Speller(None, "."), None)
    if len(tables) > 1:
        raise ValueError(f"The table holds {len(tables):,} matrices. Pass one at a time.")
    return counts_of(tables[0], fix)


@contextmanager
def blaming(path: Any) -> Iterator[None]:
    """Name the file in any error."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"Pass the path of a text file or a workbook; got {type(path).__name__}. An array or a "
            "data frame goes straight to Confusion(matrix)."
        )
    try:
        yield
    except ValueError as error:
        raise ValueError(f"Cannot read {os.fspath(path)}. {error}") from None


def _sheets(path: Path, hints: Hints) -> Iterator[Sheet]:
    """The content decides the format, not the suffix."""
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        yield from read_workbook(data, hints.sheet)
    elif data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "It is an old or password-protected Excel file. Save it as plain .xlsx or as CSV."
        )
    elif hints.sheet is not None:
        raise ValueError("It is a text file, which has no sheets. Leave sheet= out.")
    else:
        yield read_text(decode(data, hints.encoding))


def _search(path: Path, hints: Hints) -> tuple[list[tuple[Sheet, list[Table]]], list[Sheet]]:
    """The sheets that hold matrices, and the other sheets."""
    found: list[tuple[Sheet, list[Table]]] = []
    rest = []
    for sheet in _sheets(path, hints):
        speller = Speller(hints.decimal, sheet.decimal, is_csv=sheet.is_csv)
        try:
            tables = sheet.tables or find_tables(sheet.parts, speller, hints.names)
        except ValueError as error:
            # A cover sheet is passed over, but never a faulty matrix in favour of a later one.
            figures = [sum(map(is_figure, row.cells)) for row in sheet.rows]
            numeric = max(figures, default=0) > 1 and sum(map(bool, figures)) > 1
            if sheet.name is None or hints.sheet is not None or (numeric and not found):
                where = f"Sheet {sheet.name!r}: " * (sheet.name is not None)
                raise ValueError(f"{where}{error}") from None
            if numeric and len(sheet.rows) == len(found[0][0].rows):
                warn(f"The sheet {sheet.name!r} was skipped. {error}")
            rest.append(sheet)
            continue
        noted = frozenset(rows_by_notes(sheet.notes))
        tables = [replace(table, stated=hints.rows, noted=noted) for table in tables]
        if found and len(tables) > 1:
            rest.append(sheet)
        found.append((sheet, tables))
    if not found:
        raise ValueError("None of its visible sheets holds a matrix. Choose one with sheet=.")
    return found, rest


def counts_of(table: Table, fix: str = _FIX) -> tuple[Array, list[Any] | None]:
    values, names = square(table, fix)
    whole = not (values % 1).any() and abs(values).max(initial=0) < 2**53
    return values.astype(int) if whole else values, names and _as_values(names)


def _as_values(names: list[Any]) -> list[Any]:
    """Numbers if every name is one as Python writes it, so "007" stays text."""
    if all(re.fullmatch(r"-?(0|[1-9]\d{0,30})(\.\d+)?(e-\d+)?", name) for name in names):
        numbers = [int(name) if name.isdecimal() else plain(float(name)) for name in names]
        if len(set(numbers)) == len(names):
            return numbers
    return names


def _are_keys(titles: list[Any]) -> bool:
    return bool(titles) and all(titles) and len(set(titles)) == len(titles)


def _listed(sheet: Sheet, count: int) -> list[Any]:
    """The last column of a sheet that has one line a matrix, perhaps with a header and an index."""
    if len(sheet.rows) - count not in (0, 1) or any(len(row.filled) > 2 for row in sheet.rows):
        return []
    return [str(row[row.filled[-1]]) for row in sheet.rows[-count:]]
