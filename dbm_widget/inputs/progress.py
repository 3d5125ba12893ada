"""A progress bar that leaves nothing behind, in a terminal or in a notebook."""

import sys
from typing import Any


def passing_bar(*arguments: Any, **options: Any) -> Any:
    """A ``tqdm`` that vanishes when it closes.

    tqdm's own notebook bar would leave a dead widget, which a reloaded page shows as an error.
    """
    from tqdm import tqdm

    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        # Each bar has an output of its own, so a nested one need not move the cursor.
        line = _Line(sys.modules["IPython.display"].display)
        options |= {"file": line, "ascii": False, "position": 0}
    return tqdm(*arguments, leave=False, **options)


class _Line:
    """A stream whose latest line is one output of the cell. A blank line empties that output."""

    def __init__(self, display: Any) -> None:
        self._display = display
        self._output: Any = None

    def write(self, text: str) -> None:
        line = text.strip()
        if self._output is not None:
            self._output.update({"text/plain": line}, raw=True)
        elif line:
            self._output = self._display({"text/plain": line}, raw=True, display_id=True)

    def flush(self) -> None:
        """Every write is sent at once."""
