"""What a request from the page is, and the words for one that fails."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dbm_widget.analysis.asking import Unanswerable
from dbm_widget.layers.context import LayerUnavailable
from dbm_widget.run.snapshots import NoSnapshot

Message = dict[str, Any]
# nbconvert fails on a value that once held bytes under a key and then lacks that key.
EMPTY: Message = {"packet": b""}


@dataclass(frozen=True)
class Request:
    """How to handle a key by which the page asks, and the key that carries the answer.

    Attributes
    ----------
    kept : bool
        Whether the answer stays in the state, for a page that opens later.
    """

    answer: str
    handle: Callable[[Message], Message]
    kept: bool = True


def in_words(error: BaseException) -> str:
    """Say why a request failed. No cell is running, so only the page can show it."""
    if isinstance(error, KeyboardInterrupt):
        return "It was interrupted."
    ours = isinstance(error, NoSnapshot | LayerUnavailable | Unanswerable)
    return (str(error) if ours else f"{type(error).__name__}: {error}".removesuffix(": "))[:400]
