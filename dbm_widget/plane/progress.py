"""A progress bar that names the stage under way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dbm_widget.inputs.progress import passing_bar

Announce = Callable[[str], None]


@contextmanager
def stages(count: int, *, shown: bool) -> Iterator[Announce]:
    """Give a function to call as each stage starts."""
    if not shown:
        yield lambda _: None
        return
    layout = "{desc} {bar} {n}/{total} [{elapsed}]"
    with passing_bar(total=count, desc="Fitting the plane", bar_format=layout) as bar:
        started = False

        def announce(stage: str) -> None:
            nonlocal started
            bar.update(int(started))
            bar.set_description_str(stage)
            started = True

        yield announce
