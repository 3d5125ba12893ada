"""Matrices in brackets, as programming languages print them, and in JSON."""

import ast
import json
import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from dbm_widget.confusion.axes import Captions, axis_named
from dbm_widget.confusion.files.cells import Row, Sheet, refuse_elision, spell
from dbm_widget.confusion.named import Table, check_size
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import is_number

_CELLS = r"(?:[\d\s.,+\-…]|(?<=[\d.])[eE]|nan|NaN|null|inf)"
_ROW = rf"[\[{{(]\s*+(?=[\d.+\-nN]){_CELLS}++[\]}})]"
# Rows in brackets, as in NumPy, or rows that end in semicolons, as in MATLAB and Julia.
_ARRAY = re.compile(rf"{_ROW}(?:[\s,]*+(?:\.\.\.[\s,]*+)?{_ROW})*+|\[{_CELLS}++(?:;{_CELLS}*+)++\]")
_SCALAR = re.compile(r"\b(?:np\.\w+|tensor)\(([\d.e+-]+)\)")
# Spark lists a matrix by columns, unless the last argument says that it is transposed.
_SPARK = re.compile(rf"DenseMatrix\((\d{{1,4}}), \1, \[({_CELLS}++)\], (\w+)\)")
_NAME_KEYS = re.compile(r"(?i)label|class|name|categor")


def read_arrays(text: str) -> Sheet | None:
    """Each array of rows, titled by the words before it. None if there is none."""
    text = _SPARK.sub(_by_rows, _SCALAR.sub(r"\1", text))
    tables, line, end = [], 1, 0
    for found in _ARRAY.finditer(text):
        rows = [row for row in re.split(r"[][{}();]", found[0]) if row.strip(", \t\n")]
        before = text[max(end, found.start() - 200) : found.start()]
        # Without an outer bracket, each row has a line, unlike a header of intervals.
        is_stacked = re.search(r"(?:^|\n) *\Z", before) and found[0].count("\n") >= len(rows) - 1
        opens = is_stacked or ";" in found[0] or before.rstrip().endswith(("[", "{", "("))
        cells = [row.replace(",", " ").replace("null", "nan").split() for row in rows]
        if len(rows) < 2 or not opens or max(map(len, cells)) < 2:
            continue
        line += text.count("\n", end, found.start())
        refuse_elision(line, (cell for row in cells for cell in row))
        words = re.sub(r"[\w.]*[\[{(][\s\[{(]*\Z|\A[\s\])},]+(?:\w+=.*)?", "", before).strip()
        title = words.rpartition("\n")[2].strip(" :=") or None
        tables.append(Table(_numbers(cells, f"The array on line {line}"), None, None, title))
        line, end = line + found[0].count("\n"), found.end()
    squares = [table for table in tables if len(table.values) == len(table.values.T)]
    return Sheet(None, [], squares or tables) if tables else None


def _by_rows(found: re.Match[str]) -> str:
    size, cells = int(found[1]), found[2].split(",")
    if len(cells) != size * size:
        return "[[1 ...] [...]]"
    order = np.reshape(cells, (size, size))
    return "\n" + "\n".join(
        f"[{' '.join(r)}]" for r in (order if found[3] in ("1", "True") else order.T)
    )


def _numbers(rows: list[list[Any]], what: str) -> Array:
    check_size(len(rows), max(map(len, rows)))
    try:
        values = np.array(rows, float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{what} must be rows of numbers, all of one length.") from None
    if values.ndim == 2:  # Normalising a class with no samples gives 0 / 0.
        values[np.isnan(values).all(axis=1)] = 0
    if values.ndim != 2 or not (abs(values) < 1e100).all():
        raise ValueError(f"{what} has a count that is missing or not finite. Write a number, or 0.")
    return values


def read_json(text: str) -> Sheet | None:
    """The matrices in JSON, or in a dictionary as Python prints it. None if it is neither."""
    # It may lie in a code fence, or below a comment.
    start = re.search(r"(?m)^[ \ufeff]*+([{[])", text)
    end = max(text.rfind("}"), text.rfind("]")) + 1
    if not start or not re.search("[\"':]", text[start.end() : end]):
        return None
    is_all = not (text[: start.start(1)] + text[end:]).strip()
    text = text[start.start(1) : end]
    try:
        try:
            data = json.loads(text)
        except ValueError:
            # An unknown escape in a string is only a warning, and not one for the user.
            with warnings.catch_warnings(action="ignore"):
                data = ast.literal_eval(_SCALAR.sub(r"\1", text))
    except (ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        return None
    found = list(_search(data, "", 0))
    if not found and not is_all:
        return None
    if not found:
        raise ValueError(
            "Its JSON holds no matrix. Write a list of rows, alone or with its class names, as in "
            '{"labels": [...], "matrix": [[...], ...]}.'
        )
    tables = [each for each in found if isinstance(each, Table)]
    return Sheet(None, [each for each in found if isinstance(each, list)], tables)


def _search(data: Any, title: str, depth: int) -> Iterator[Table | list[Row]]:
    """Tables whose layout is known, and rows of cells whose layout is still to be found."""
    if depth > 8 or not data or not isinstance(data, list | dict):
        return
    items = list(data.values() if isinstance(data, dict) else data)
    if isinstance(data, list) and _is_grid(data):
        # Counts may all be quoted. Text among numbers is names.
        cells = [cell for row in data for cell in row]
        words = [cell for cell in cells if isinstance(cell, str)]
        if words and not (len(words) == len(cells) and all(map(str.isdecimal, words))):
            yield _rows(data)
        elif len(data) == len(data[0]) or not depth:
            yield Table(_numbers(data, "The matrix"), None, None, title or None)
    elif all(isinstance(item, dict) and item and _is_grid([list(item.values())]) for item in items):
        keys = list(dict.fromkeys(key for item in items for key in item))
        check_size(len(items), len(keys))
        lines = [[item.get(key, 0) for key in keys] for item in items]
        if isinstance(data, list):
            yield _rows([keys, *lines])
        elif not depth or not set(data).isdisjoint(keys):
            yield _keyed(lines, data, keys, title)
    elif isinstance(data, dict):
        size = len(items)
        if _is_grid(items) and all(len(row) == size and all(map(is_number, row)) for row in items):
            yield _keyed(items, data, data, title)
            return
        for key, value in data.items():
            # A key such as "confusion_matrix" is the same for each, and so a poor title.
            is_plain = re.search(r"(?i)matrix|confusion|^cm$|^data$|^rows$", str(key))
            for each in _search(value, title if is_plain else str(key), depth + 1):
                is_bare = isinstance(each, Table) and each.rows is None and _is_grid(value)
                yield _named(each, data) if is_bare and isinstance(each, Table) else each
            if (
                key == "data"
                and "columns" in data
                and _is_grid(value)
                and len(value) != len(value[0])
            ):
                yield _named(Table(_numbers(value, "The matrix"), None, None, title or None), data)
    else:
        for item in items:
            yield from _search(item, "", depth + 1)


def _is_grid(rows: Any) -> bool:
    return isinstance(rows, list) and all(
        isinstance(row, list) and row and not any(isinstance(c, list | dict) for c in row)
        for row in rows
    )


def _rows(lines: list[list[Any]]) -> list[Row]:
    rows = (Row(at, tuple(map(spell, cells))) for at, cells in enumerate(lines, 1))
    return [row for row in rows if row.filled]


def _keyed(cells: list[list[Any]], outer: Any, inner: Any, title: str) -> Table:
    doubt = (
        "Its outer keys, read as rows, could be the true classes, or the predicted ones as in "
        "pandas' to_json and to_dict."
    )
    counts = _numbers([[cell or 0 for cell in row] for row in cells], "The matrix")
    names = ([*map(spell, keys)] for keys in (outer, inner))
    return Table(counts, next(names), next(names), title or None, Captions(doubt=doubt))


def _named(table: Table, siblings: dict[Any, Any]) -> Table:
    """With the names that lie beside it: pandas' "index" and "columns", or one list for both."""
    lists = {str(key): [*map(spell, v)] for key, v in siblings.items() if _is_grid([v])}
    height, width = table.values.shape
    shared = (
        names
        for key, names in lists.items()
        if _NAME_KEYS.search(key)
        and not axis_named(key)
        and len(set(names)) == len(names) == height
        and not any(isinstance(name, float) for name in siblings.get(key, ()))
        and not re.search(r"(?i)per.?class|count|size|support", key)
    )
    both = next(shared, None)
    rows, columns = lists.get("index", both), lists.get("columns", both)
    if len(rows or range(height)) != height or len(columns or range(width)) != width:
        raise ValueError("Its index and columns do not match its data. Give one name a class.")
    return Table(table.values, rows, columns, table.title)
