"""Checks of plain arguments, and the limits on what is handed in."""

import math
import operator
from collections.abc import Collection, Iterable
from typing import Any

from dbm_widget.inputs.messages import suggestion

MAX_CLASSES = 1000
MAX_RESOLUTION = 8192
MAX_SAMPLES = 1_000_000
MAX_VALUES = 2_000_000_000

Window = tuple[float, float, float, float]
WHOLE_PLANE: Window = (0.0, 0.0, 1.0, 1.0)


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


def too_many(amount: str) -> ValueError:
    return ValueError(
        f"X has {amount}. The limits are {MAX_SAMPLES:,} samples and {MAX_VALUES:,} values. "
        "Pass a subset, such as a validation set."
    )
