"""Numbers as the page words them in ``js/page/format.ts``."""

import math
import re
from decimal import ROUND_HALF_UP, Context

import numpy as np


def share_text(share: float) -> str:
    """Write a share with one decimal, and more where that would round to none or to all."""
    margin = min(share, 1 - share)
    decimals = math.ceil(-math.log10(margin * 100)) if 0 < margin < 5e-4 else 1
    return f"{100 * share:.{decimals}f}%"


def metric_text(value: float, digits: int = 4) -> str:
    """Write a whole number in full, and any other to so many digits."""
    if not math.isfinite(value):
        return "not finite"
    if value % 1 == 0 and abs(value) < 1e15:
        return f"{int(value):,}"
    rounded = float(Context(digits, ROUND_HALF_UP).create_decimal_from_float(float(value)))
    if 1e-3 <= abs(rounded) < 1e21:
        return np.format_float_positional(rounded, trim="-")
    return np.format_float_scientific(rounded, trim="-", exp_digits=1)


def count_text(count: float) -> str:
    """Write a cell of a matrix, which weights can make a fraction."""
    return f"{count:,.0f}" if count % 1 == 0 or count >= 100 else f"{count:.3g}"


def named(name: str, value: str) -> str:
    """Put a name before its value, with a colon if it ends in a number of its own."""
    ends_in_number = re.search(r"(^|\W)\d+\W*$", name) is not None
    return f"{name}{':' * ends_in_number} {value}"


def class_text(name: str, noun: str = "class") -> str:
    """Name a class in a sentence, where a bare number would pass for a count."""
    return f"{noun} {name}" if re.match(r"\W*\d", name) else name
