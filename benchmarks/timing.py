"""Stopwatches."""

from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

T = TypeVar("T")


def timed(action: Callable[[], T], *, within: float = 1.0) -> tuple[float, T]:
    """The median seconds of as many runs as start ``within`` that many seconds, and a result."""
    times: list[float] = []
    while True:
        start = perf_counter()
        result = action()
        times.append(perf_counter() - start)
        if sum(times) >= within:
            return sorted(times)[len(times) // 2], result
