"""Numbers as one file spells them: its decimal mark, thousands separators and per cent signs."""

import re
from collections.abc import Sequence

import numpy as np

from dbm_widget.confusion.files.cells import Row, Stored, is_figure
from dbm_widget.confusion.named import check_size, is_summary
from dbm_widget.core.arrays import Array
from dbm_widget.core.messages import excerpt, warn

ZEROS = frozenset(["", "-", "–", "—", ".", "·"])

_UNDEFINED = re.compile(r"(?i)nan ?%?|<?NA>?|#?N/A|#DIV/0!|null")


def _pattern(decimal: str) -> re.Pattern[str]:
    group = rf"[{',' if decimal == '.' else '.'}'’\s]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{2,3}})*{group}\d{{3}})"
    return re.compile(rf"[-+−]?{whole}?(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?\s?%?")


_SPELLINGS = {decimal: _pattern(decimal) for decimal in ".,"}


def is_spelt(cell: str) -> bool:
    """Whether a cell is one well-formed number, as "1 200" is and "200 3" is not."""
    return is_figure(cell) and (
        cell.isdecimal() or any(pattern.fullmatch(cell) for pattern in _SPELLINGS.values())
    )


def is_count(cell: str) -> bool:
    """Whether a cell could be in the body of a matrix."""
    return cell in ZEROS or is_figure(cell)


def zero_if_empty(row: Row) -> Row:
    """Write zeros in a row that is all NaN, as normalising a class with no samples gives."""
    gaps = [at for at in row.filled if _UNDEFINED.fullmatch(row[at])]
    if len(gaps) < 2 or len({row[at] for at in gaps}) > 1:
        return row
    # Its name may be a whole number.
    others = [row[at] for at in row.filled[row[row.filled[0]].isdecimal() :] if at not in gaps]
    if any(map(is_figure, others)):
        return row
    return Row(row.line, tuple("0" if at in gaps else cell for at, cell in enumerate(row.cells)))


class Speller:
    """Reads counts with the decimal mark that the user gave, or else the one that they prove."""

    def __init__(self, decimal: str | None, implied: str | None, *, is_csv: bool = False) -> None:
        self._decimal, self._implied, self._is_csv = decimal, implied, is_csv

    def read(self, rows: Sequence[Row], columns: Sequence[int]) -> Array:
        """Shape (rows, columns). A blank or a dash is zero."""
        check_size(len(rows), len(columns))
        values = np.zeros((len(rows), len(columns)))
        spelt = []
        if self._is_csv and columns:
            _warn_if_short(rows, columns[-1])
        for i, row in enumerate(rows):
            for j, column in enumerate(columns):
                cell = row[column]
                if cell.isdecimal() or isinstance(cell, Stored):
                    values[i, j] = float(cell)
                elif is_figure(cell):
                    spelt.append((i, j, row.line, cell))
                elif cell not in ZEROS:
                    raise _not_a_number(row.line, column, cell)
        decimal = self._decimal or self._find_mark([entry[2:] for entry in spelt])
        for i, j, line, cell in spelt:
            if not _SPELLINGS[decimal].fullmatch(cell):
                raise ValueError(
                    f"Line {line} has {cell!r}, which is invalid if {decimal!r} is the decimal "
                    "mark. Spell all numbers one way, or pass decimal='.' or decimal=','."
                )
            plain = re.sub(rf"[^\deE+\-{decimal}]", "", cell.replace("−", "-"))
            values[i, j] = float(plain.replace(",", ".")) / (100 if "%" in cell else 1)
        if values.size and not abs(values).max() < 1e100:
            raise ValueError("It has a number too large to be a count. Check the exponents.")
        return values

    def _find_mark(self, cells: list[tuple[int, str]]) -> str:
        doubtful = None
        for line, cell in cells:
            marks = [mark for mark, pattern in _SPELLINGS.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                self._decimal = marks[0]
                return marks[0]
            if marks and re.search("[.,]", cell):
                doubtful = doubtful or (line, cell)
        if doubtful and not self._implied:
            raise ValueError(
                f"Line {doubtful[0]} has {doubtful[1]!r}, where the mark could separate thousands "
                "or decimals. Say which is the decimal mark: decimal='.' or decimal=','."
            )
        return self._implied or "."


def _warn_if_short(rows: Sequence[Row], last: int) -> None:
    """A row that lacks a cell may lack any of them, which would shift the counts after it."""
    short = [r.line for r in rows if len(r.cells) <= last and not any(map(is_summary, r.cells[:3]))]
    if short:
        warn(
            f"Line {excerpt(short)} has fewer cells than the matrix has columns, and the missing "
            "ones are read as zeros at its end. Check that it was not cut short, and write each 0."
        )


def _not_a_number(line: int, column: int, cell: str) -> ValueError:
    place = f"Line {line}, column {column + 1}"
    if cell == "=…":
        return ValueError(
            f"{place} is a formula with no stored result. Open the workbook and save it again."
        )
    return ValueError(f"{place} has {cell[:40]!r} where a count belongs. Write a number, or 0.")
