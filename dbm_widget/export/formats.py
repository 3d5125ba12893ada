"""Pick an export by its file's suffix."""

from collections.abc import Callable
from typing import Any

from dbm_widget.core.paths import MOVIES, PAGES, STILLS
from dbm_widget.export.files import check_target, draft_of
from dbm_widget.export.views import shared_limit
from dbm_widget.run.run import position_in
from dbm_widget.run.store import RunStore
from dbm_widget.view.reading import read_view
from dbm_widget.view.view import View


class InMemory:
    """Stands in for a path, and is given the picture as a matplotlib ``figure``."""

    figure: Any = None


def export(
    store: RunStore, path: Any, shown: View, epoch: int | None, options: dict[str, Any]
) -> None:
    names = ("window", "selection", "threshold", "rings", "fade", "homes", "kind", "balanced")
    own = {name: getattr(shown, name) for name in (*names, "scale", "limit")}
    given, options = options, {**own, "layer": shown.layer.as_dict(), **options}
    if epoch is None and not str(path).lower().endswith(MOVIES):
        epoch = shown.epoch
    if isinstance(path, InMemory):
        path.figure = _draw(store, epoch, _with_limit(store, options))
        return
    file = check_target(path, (*STILLS, *MOVIES, *PAGES), has_run=True)
    suffix = file.suffix.lower()
    write: Callable[..., None]
    if suffix in PAGES:
        from dbm_widget.export.page import write_page

        view, rest = read_view(store, shown, {**given, "epoch": epoch})
        with draft_of(file) as draft:
            write_page(draft, store, view, **{"title": file.stem, **rest})
        return
    if suffix in MOVIES:
        from dbm_widget.export.movie import write_movie as write

        if epoch is not None:
            raise TypeError("A movie has no epoch=. For part of the run, pass epochs=range(…).")
    elif suffix in STILLS and options.get("epochs") is not None:
        from dbm_widget.export.sheet import write_sheet as write
    else:
        from dbm_widget.export.figure import write_still as write

        options = {**options, "index": position_in(store.run, -1 if epoch is None else epoch)}
    options = _with_limit(store, options)
    with draft_of(file) as draft:
        write(draft, store, **options)


def _draw(store: RunStore, epoch: int | None, options: dict[str, Any]) -> Any:
    from dbm_widget.export.figure import draw_still
    from dbm_widget.export.sheet import draw_sheet

    if options.get("epochs") is not None:
        return draw_sheet(store, **options)
    index = position_in(store.run, -1 if epoch is None else epoch)
    return draw_still(store, **{**options, "index": index})


def _with_limit(store: RunStore, options: dict[str, Any]) -> dict[str, Any]:
    limit = options.get("limit")
    if not (isinstance(limit, str) and limit == "run"):
        return options
    every = list(range(len(store.run)))
    limit = shared_limit(store, every, options.get("scale", "area"), options.get("threshold"))
    return {**options, "limit": limit}
