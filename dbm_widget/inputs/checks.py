"""Checks of plain arguments, and the wording that all errors share."""

import difflib
import inspect
import math
import operator
import os
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from types import FrameType
from typing import Any

MAX_CLASSES = 1000
MAX_RESOLUTION = 8192
MAX_SAMPLES = 1_000_000
MAX_VALUES = 2_000_000_000

Window = tuple[float, float, float, float]
WHOLE_PLANE: Window = (0.0, 0.0, 1.0, 1.0)


class DBMWarning(UserWarning):
    """The category of every warning that this package gives."""


def warn(message: str) -> None:
    """Warn at the nearest line of the user's own code."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DBMWarning, stacklevel=level)


def preview(values: Iterable[Any], most: int = 6) -> str:
    """The first few values, for a message."""
    head = [v.item() if hasattr(v, "item") else v for v in islice(values, most + 1)]
    return ", ".join([repr(v)[:60] for v in head[:most]] + ["…"] * (len(head) > most))


def suggestion(value: Any, options: Iterable[Any]) -> str:
    """A sentence that offers the nearest spelling, or nothing."""
    close = difflib.get_close_matches(str(value), [o for o in options if isinstance(o, str)], 1)
    return f" Did you mean {close[0]!r}?" if close else ""


def check_choice(name: str, value: Any, options: Collection[Any]) -> None:
    if not (isinstance(value, str | None) and value in options):
        raise ValueError(
            f"{name}={repr(value)[:60]} is unknown. Use one of {', '.join(map(repr, options))}."
            + suggestion(value, options)
        )


def refuse_keywords(caller: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise TypeError(
                f"{caller} has no keyword {name!r}.{suggestion(name, known)} "
                f"Its keywords are: {', '.join(known)}."
            )


def check_count(name: str, value: Any, low: int = 1, high: int | None = None) -> int:
    """A whole number within bounds."""
    bounds = f"of {low:,} or more" if high is None else f"from {low:,} to {high:,}"
    message = f"{name} must be a whole number {bounds}; got {value!r}."
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(message)
    count = operator.index(value)
    if count < low or (high is not None and count > high):
        raise ValueError(message)
    return count


def check_resolution(resolution: Any) -> tuple[int, int]:
    """``(width, height)`` from one number or a pair."""
    sides = resolution if isinstance(resolution, tuple | list) else (resolution, resolution)
    if len(sides) != 2:
        raise ValueError(f"resolution must be one number or (width, height); got {resolution!r}.")
    width, height = (check_count("resolution", side, 1, MAX_RESOLUTION) for side in sides)
    return width, height


def check_window(window: Any, name: str = "window") -> Window:
    """``(x0, y0, x1, y1)`` in the plane's coordinates; None is the unit square."""
    if window is None:
        return WHOLE_PLANE
    message = (
        f"{name} must be four finite numbers (x0, y0, x1, y1) with x0 < x1 and y0 < y1, such as "
        f"(0.2, 0.2, 0.5, 0.5); got {window!r}."
    )
    try:
        x0, y0, x1, y1 = (float(edge) for edge in window)
    except (TypeError, ValueError):
        raise ValueError(message) from None
    if not (x0 < x1 and y0 < y1 and math.isfinite(x1 - x0) and math.isfinite(y1 - y0)):
        raise ValueError(message)
    return x0, y0, x1, y1


def text_error(what: str) -> ValueError:
    return ValueError(
        f"X holds {what}. A map needs inputs that can be blended, and nothing lies between two "
        "words. Pass the texts' embeddings (or TF-IDF rows) as X, and the model's head, the part "
        "that takes them, as the model."
    )


def unbuilt_error(name: str) -> ValueError:
    return ValueError(
        f"This {name} has no weights yet, and calling it here would choose them. Train the model, "
        "or call it on one batch, first."
    )


def too_many(amount: str) -> ValueError:
    return ValueError(
        f"X has {amount}. The limits are {MAX_SAMPLES:,} samples and {MAX_VALUES:,} values. "
        "Pass a subset, such as a validation set."
    )
