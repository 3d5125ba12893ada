"""The confusion views on their own. ``js/confusion.ts`` is the other half."""

from typing import Any, Self

from dbm_widget.confusion.matrix import Confusion
from dbm_widget.confusion.series import Series, read_series, score_series
from dbm_widget.controller.sequence import SequenceController
from dbm_widget.core.checks import refuse_keywords
from dbm_widget.core.paths import PathLike
from dbm_widget.core.settings import kept_settings
from dbm_widget.export.formats import export
from dbm_widget.widgets.base import ControlledWidget
from dbm_widget.widgets.traits import BadValue, Bundle, Field

_LOOK = ("kind", "balanced", "scale", "pinned")


class ConfusionWidget(ControlledWidget):
    """The confusion star, gear and grid, with a list of the worst confusions.

    Parameters
    ----------
    confusion_or_sequence : Confusion, matrix or path; or a list, mapping or Run of them
        A sequence gets a timeline, on which a mapping's keys are the labels.
    **traits
        Any attribute below, and ipywidgets' ``layout``.
    *extra
        Not allowed. For labels and predictions, use `Confusion.from_predictions`.

    Attributes
    ----------
    kind : "star", "gear" or "grid"
    balanced : bool
        Whether all sectors are equally wide. A grid shows shares if so, and else counts.
    scale : "linear", "area" or "log"
    epoch : int
        The position in the sequence that is on show.
    pinned : int or None
        Another position, drawn as an outline.
    row : int or None
        The row of the matrix, a true class, that is open.
    selection : ndarray of int
        Positions of samples. Only a widget made by `from_scores` has samples.

    Examples
    --------
    >>> ConfusionWidget(Confusion.from_predictions(y_true, y_pred), kind="gear")
    """

    _esm = Bundle("confusion.js")
    _css = Bundle("confusion.css")

    kind = Field[str]()
    balanced = Field[bool]()
    scale = Field[str]()
    pinned = Field[int | None]()
    row = Field[int | None]()

    def __init__(self, confusion_or_sequence: Any, *extra: Any, **traits: Any) -> None:
        if extra:
            raise TypeError(
                "ConfusionWidget takes one matrix or one sequence. For labels and predictions, "
                "write ConfusionWidget(Confusion.from_predictions(y_true, y_pred))."
            )
        refuse_keywords("ConfusionWidget", traits, (*_LOOK, "row", "epoch", "selection", "layout"))
        self._series = read_series(confusion_or_sequence)
        controller, layout = SequenceController(self._series), traits.pop("layout", None)
        epoch = self._series.position(traits.pop("epoch", -1))
        try:
            controller.show(epoch=epoch, **traits)
        except (TypeError, ValueError) as error:
            raise BadValue(str(error)) from None
        super().__init__(controller, **({} if layout is None else {"layout": layout}))

    @classmethod
    def from_scores(
        cls, y_true: Any, scores: Any, *, class_names: Any = None, **traits: Any
    ) -> Self:
        """Make a widget from each sample's scores, which ``selection`` and some charts need.

        Parameters
        ----------
        y_true : array-like of shape (n,)
            The true labels.
        scores : array-like of shape (n, classes), or a list or mapping of them
            Probabilities or logits, with columns in the order of the sorted labels.
        class_names : sequence or mapping, optional
            One name a class in sorted order, a mapping from label to name, or the labels themselves
            in the order wanted.
        **traits
            As for `ConfusionWidget`.
        """
        return cls(score_series(y_true, scores, class_names), **traits)

    @property
    def confusion(self) -> Confusion:
        """The confusion on show."""
        return self._series.confusions[self.epoch]

    @kept_settings()
    def export(self, path: PathLike, *, epoch: int | None = None, **options: Any) -> None:
        """Write a picture, a movie or a page of what the widget shows.

        Parameters
        ----------
        path : str or path
            Its suffix picks the format. ``.png``, ``.svg`` and ``.pdf`` show one matrix, or a
            contact sheet of several ``epochs``. ``.gif``, ``.mp4`` and ``.html`` hold the sequence.
        epoch : int, optional
            The position to draw, or at which a page opens. The default is the one on show.
        **options
            Any attribute, which overrules the widget's, and ``title`` and ``theme`` ("light" or
            "dark"). Pictures and movies also take ``dpi``, ``epochs`` and ``view``: "single",
            "star", "grid", "list", "timeline", "curve" (a star beside the timeline) or "multiples"
            (a sheet, by default of up to 12 matrices). See docs/figures.md.
        """
        export(self._series, path, self._controller.view, epoch, options)

    def __repr__(self) -> str:
        if "_series" not in vars(self):
            return "<ConfusionWidget>"
        count = len(self._series)
        matrices = "1 matrix" if count == 1 else f"{count} matrices"
        return f"<ConfusionWidget of {matrices}, {len(self.confusion.matrix)} classes>"


def series_of(widget: ConfusionWidget) -> Series:
    return widget._series  # noqa: SLF001  The public class's own inside.
