"""Labels, column names and categories as strict JSON."""

import datetime
import math
import re
from collections.abc import Callable
from decimal import Decimal
from importlib.util import find_spec
from typing import Any

import numpy as np

from dbm_widget.core.arrays import is_instance
from dbm_widget.data.containers import is_enum_value


def to_json(value: Any) -> Any:
    """A value of any other type than those below is kept as its text."""
    if isinstance(value, np.generic):
        value = value.item()
    if is_enum_value(value):
        value = value.value
    if value is None or type(value) in (bool, int, str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else ["float", repr(value)]
    if isinstance(value, tuple):
        return ["tuple", *map(to_json, value)]
    if isinstance(value, bytes):
        return ["bytes", value.hex()]
    if isinstance(value, Decimal):
        return ["decimal", str(value)]
    if isinstance(value, datetime.timedelta):
        rest = [nanoseconds] if (nanoseconds := getattr(value, "nanoseconds", 0)) else []
        return ["timedelta", value.days, value.seconds, value.microseconds, *rest]
    for kind in (datetime.datetime, datetime.date, datetime.time):
        if isinstance(value, kind):
            return [kind.__name__, value.isoformat()]
    if is_instance(value, "pandas", "Interval"):
        return ["interval", to_json(value.left), to_json(value.right), value.closed]
    return int(value) if isinstance(value, int) else str(value)


def from_json(entry: Any) -> Any:
    if entry is None or isinstance(entry, int | float | str):
        return entry
    if not (isinstance(entry, list) and entry and entry[0] in _READERS):
        raise ValueError(f"{repr(entry)[:60]} is not a stored value.")
    return _READERS[entry[0]](*entry[1:])


def _timedelta(days: int, seconds: int, microseconds: int, nanoseconds: int = 0) -> Any:
    """Only pandas has nanoseconds. Without it they are dropped, here and in a datetime."""
    value = datetime.timedelta(days, seconds, microseconds)
    if nanoseconds and find_spec("pandas"):
        import pandas as pd

        return pd.Timedelta(value) + pd.Timedelta(nanoseconds, "ns")
    return value


def _datetime(text: str) -> Any:
    value = datetime.datetime.fromisoformat(text)
    if re.search(r"\.\d{7}", text) and find_spec("pandas"):
        import pandas as pd

        return pd.Timestamp(text)
    return value


def _interval(left: Any, right: Any, closed: str) -> Any:
    try:
        import pandas as pd
    except ImportError:
        return f"{from_json(left)} to {from_json(right)}"
    # An index turns Python's times into pandas' own, which an interval needs.
    ends = [from_json(left), from_json(right)]
    is_time = isinstance(ends[0], datetime.datetime | datetime.timedelta)
    return pd.Interval(*(pd.Index([end])[0] if is_time else end for end in ends), closed)


_READERS: dict[str, Callable[..., Any]] = {
    "float": float,
    "tuple": lambda *items: tuple(map(from_json, items)),
    "bytes": bytes.fromhex,
    "decimal": Decimal,
    "timedelta": _timedelta,
    "datetime": _datetime,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "interval": _interval,
}
