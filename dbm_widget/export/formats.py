"""Pick an export by its file's suffix."""

from typing import TYPE_CHECKING, Any

from dbm_widget.confusion.series import Series
from dbm_widget.core.paths import MOVIES, PAGES, STILLS, PathLike
from dbm_widget.export.files import check_target, draft_of
from dbm_widget.run.run import Epoch
from dbm_widget.run.store import RunStore
from dbm_widget.view.reading import read_view
from dbm_widget.view.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def export(
    source: RunStore | Series,
    path: PathLike,
    shown: View,
    epoch: Epoch,
    options: dict[str, Any],
) -> None:
    """Write what is ``shown``, except where ``epoch`` or a keyword says otherwise."""
    file = check_target(path, (*STILLS, *MOVIES, *PAGES), has_run=isinstance(source, RunStore))
    suffix = file.suffix.lower()
    if suffix in MOVIES and epoch is not None:
        raise TypeError("A movie has no epoch=. For part of the run, pass epochs=range(…).")
    with draft_of(file) as draft:
        if suffix in PAGES:
            from dbm_widget.export.page import write_page

            view, rest = read_view(source, shown, _with_epoch(shown, epoch, options))
            write_page(draft, source, view, **{"title": file.stem, **rest})
        elif suffix in MOVIES:
            from dbm_widget.export.movie import write_movie

            write_movie(draft, source, shown, _with_epoch(shown, epoch, options))
        else:
            from dbm_widget.drawing.board import write_figure

            write_figure(draft, draw(source, shown, epoch, options))


def draw(source: RunStore | Series, shown: View, epoch: Epoch, options: dict[str, Any]) -> "Figure":
    """Draw the picture that `export` would write: one frame, or a contact sheet of ``epochs``."""
    from dbm_widget.export.figure import draw_still
    from dbm_widget.export.sheet import draw_sheet

    options = _with_epoch(shown, epoch, options)
    is_multiples = isinstance(source, Series) and options.get("view") == "multiples"
    is_sheet = is_multiples or options.get("epochs") is not None
    return (draw_sheet if is_sheet else draw_still)(source, shown, options)


def _with_epoch(shown: View, epoch: Epoch, options: dict[str, Any]) -> dict[str, Any]:
    """The epoch on show is checked too, since a run may have no frames."""
    return {**options, "epoch": shown.epoch if epoch is None else epoch}
