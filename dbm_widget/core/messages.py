"""Warnings, and the wording that errors share."""

import contextlib
import difflib
import inspect
import os
import warnings
from collections.abc import Iterable
from itertools import islice
from types import FrameType
from typing import Any

# Other libraries' words, and the menu's, for which the nearest spelling would mislead.
_SYNONYMS = {
    **dict.fromkeys(
        ["labels", "classes", "names", "display_labels", "target_names"], "class_names"
    ),
    **dict.fromkeys(["clf", "classifier", "estimator", "net"], "model"),
    **dict.fromkeys(["dense", "dense map"], "majority"),
    "seed": "random_state",
}


class DBMWarning(UserWarning):
    """The category of every warning that this package gives."""


def warn(message: str) -> None:
    """Warn at the nearest line of the user's own code."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: FrameType | None = inspect.currentframe()
    level = 1
    # A context manager that serves as a decorator puts a frame of contextlib's among ours.
    while frame is not None and frame.f_code.co_filename.startswith((package, contextlib.__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DBMWarning, stacklevel=level)


def warn_only(message: str) -> None:
    """Warn, and only show the warning where warnings are set to raise."""
    try:
        warn(message)
    except DBMWarning as raised:
        warnings.showwarning(raised, DBMWarning, __file__, 0)


def excerpt(values: Iterable[Any], most: int = 6) -> str:
    """The first few values, for a message."""
    head = [v.item() if hasattr(v, "item") else v for v in islice(values, most + 1)]
    return ", ".join([repr(v)[:60] for v in head[:most]] + ["…"] * (len(head) > most))


def suggestion(value: Any, options: Iterable[Any]) -> str:
    """A sentence that offers the nearest spelling, or nothing."""
    known = [option for option in options if isinstance(option, str)]
    meant = _SYNONYMS.get(str(value))
    close = [meant] if meant in known else difflib.get_close_matches(str(value), known, 1)
    return f" Did you mean {close[0]!r}?" if close else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class NotBlendableError(ValueError):
    """No input lies between two of these samples, so only the embedding space can map them."""


def text_error(what: str) -> NotBlendableError:
    return NotBlendableError(
        f"X holds {what}. A map of the input space needs inputs that can be blended. Use a "
        "DBMWidget or a Recorder with space='embedding', or pass the embeddings (or TF-IDF rows) "
        "as X, and the model's head, the part that takes them, as the model."
        + " Resize images to one shape."
        * ("shape" in what)
    )


def unbuilt_error(name: str) -> ValueError:
    return ValueError(
        f"This {name} has no weights yet, and calling it here would choose them. Train the model, "
        "or call it on one batch, first."
    )
