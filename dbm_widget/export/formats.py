"""Pick an export by its file's suffix, and put it in place whole or not at all."""

import os
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dbm_widget.inputs.messages import suggestion
from dbm_widget.runs.state import RunState

STILLS = (".png", ".svg", ".pdf")
MOVIES = (".gif", ".mp4")
PAGES = (".html", ".htm")


def export(state: RunState, path: Any, epoch: int | None, options: dict[str, Any]) -> None:
    file = _checked(path)
    suffix = file.suffix.lower()
    write: Callable[..., None]
    if suffix in MOVIES:
        from dbm_widget.export.movie import write_movie as write

        if epoch is not None:
            raise TypeError("A movie has no epoch=. For part of the run, pass epochs=range(…).")
    elif suffix in STILLS and options.get("epochs") is not None:
        from dbm_widget.export.sheet import write_sheet as write
    else:
        if suffix in PAGES:
            from dbm_widget.export.page import write_page as write

            options = {"title": file.stem, **options}
        else:
            from dbm_widget.export.shots import write_still as write
        options = {**options, "index": state.run._position(-1 if epoch is None else epoch)}
    draft = file.with_name(f".{uuid.uuid4().hex[:12]}{suffix}")
    try:
        write(draft, state, **options)
        os.replace(draft, file)
    finally:
        draft.unlink(missing_ok=True)


def _checked(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, such as 'map.png'; got {type(path).__name__}.")
    given = Path(path).expanduser()
    known = (*STILLS, *MOVIES, PAGES[0])
    if given.suffix.lower() not in (*known, *PAGES):
        hint = " To keep the run itself, call save()." if given.suffix == ".dbm" else ""
        raise ValueError(
            f"The suffix picks the format, and {given.name!r} has none of {', '.join(known)}."
            + (hint or suggestion(given.suffix.lower(), known))
        )
    if not given.parent.is_dir():
        raise FileNotFoundError(f"The folder {given.parent} does not exist. Create it first.")
    if given.is_dir():
        raise IsADirectoryError(f"{given} is a folder. Pass a file name.")
    return given.absolute()
