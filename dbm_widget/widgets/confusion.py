"""The confusion views on their own. ``js/confusion.ts`` is the other half."""

from typing import Any, Self

import numpy as np
from traitlets import Bool, Bunch, Unicode, validate

from dbm_widget.confusion.geometry import KINDS, SCALES
from dbm_widget.confusion.matrix import Confusion, holds_shares
from dbm_widget.confusion.series import Series, read_series, score_series, spelt
from dbm_widget.core.checks import check_choice, check_count, refuse_keywords
from dbm_widget.core.paths import PathLike
from dbm_widget.core.settings import kept_settings
from dbm_widget.export.formats import export
from dbm_widget.maps.colour import sample_colours
from dbm_widget.transport.packets import indices, pack, star_parts
from dbm_widget.view.reading import read_view
from dbm_widget.view.view import View
from dbm_widget.widgets.reruns import release_on_rerun
from dbm_widget.widgets.timeline import TimelineWidget
from dbm_widget.widgets.traits import BadValue, Bundle, Trait

_LOOK = ("kind", "balanced", "scale", "pinned")


class _Position(Trait[int | None, Any]):
    """None, or a position that the owner checks."""

    default_value = None
    allow_none = True


class ConfusionWidget(TimelineWidget):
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

    kind = Unicode("star").tag(sync=True)
    balanced = Bool(True).tag(sync=True)
    scale = Unicode("area").tag(sync=True)
    pinned = _Position().tag(sync=True)
    row = _Position().tag(sync=True)

    def __init__(self, confusion_or_sequence: Any, *extra: Any, **traits: Any) -> None:
        if extra:
            raise TypeError(
                "ConfusionWidget takes one matrix or one sequence. For labels and predictions, "
                "write ConfusionWidget(Confusion.from_predictions(y_true, y_pred))."
            )
        refuse_keywords("ConfusionWidget", traits, (*_LOOK, "row", "epoch", "selection", "layout"))
        self._series = read_series(confusion_or_sequence)
        epoch = self._series.position(traits.pop("epoch", -1))
        super().__init__(**traits)
        self.epoch = epoch
        release_on_rerun(self)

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
        """Write a figure of what the widget shows, except where a keyword says otherwise.

        Parameters
        ----------
        path : str or path
            A PNG, SVG or PDF file.
        epoch : int, optional
            The position to draw. The default is the one on show.
        **options
            ``view`` is "single", "curve" (beside the learning curve) or "multiples" (one star for
            each of ``epochs``, by default up to 12). ``kind``, ``balanced``, ``scale`` and
            ``pinned`` are as the attributes. ``title``, ``theme`` ("light" or "dark") and ``dpi``
            set the look.
        """
        shown = {name: getattr(self, name) for name in (*_LOOK, "row", "epoch", "selection")}
        export(self._series, path, read_view(self._series, View(), shown)[0], epoch, options)

    def __repr__(self) -> str:
        if "_series" not in vars(self):
            return "<ConfusionWidget>"
        count = len(self._series)
        matrices = "1 matrix" if count == 1 else f"{count} matrices"
        return f"<ConfusionWidget of {matrices}, {len(self.confusion.matrix)} classes>"

    @validate("kind", "scale", "pinned", "row")
    def _check(self, proposal: Bunch) -> Any:
        name, value = proposal.trait.name, proposal.value
        try:
            if name in ("kind", "scale"):
                check_choice(name, value, SCALES if name == "scale" else (*KINDS, "grid"))
            elif value is not None and name == "pinned":
                return self._series.position(value, name)
            elif value is not None:
                return check_count(name, value, 0, len(self.confusion.matrix) - 1)
        except (TypeError, ValueError) as error:
            raise BadValue(str(error)) from None
        return value

    def _frame_count(self) -> int:
        return len(self._series)

    def _sample_count(self) -> int:
        return len(self._series.scores[0].truth) if self._series.scores else 0

    def _encode_scene(self) -> bytes:
        names = self._series.confusions[0].class_names
        # The page counts its samples by their points, though here it has no plane to put them on.
        arrays = {
            "colours": sample_colours(len(names)).ravel(),
            "points": np.zeros(2 * self._sample_count(), np.float32),
        }
        if self._series.scores:
            arrays["truth"] = indices(self._series.scores[0].truth, len(names))
        return pack({"names": names}, arrays)

    def _encode_frame(self, index: int) -> bytes:
        series = self._series
        confusion, label = series.confusions[index], series.labels[index]
        star, arrays = star_parts(confusion)
        if series.scores:
            arrays["predicted"] = indices(series.scores[index].predicted, len(confusion.matrix))
        metrics = series.metrics[index].items()
        header = {
            "label": None if label is None else spelt(label),
            "metrics": [[name, value if np.isfinite(value) else None] for name, value in metrics],
            "star": star,
            "normalised": holds_shares(confusion.matrix),
            "areas": {
                "balanced": confusion.star(balanced=True).internal_area_ratio,
                "imbalanced": confusion.star(balanced=False).internal_area_ratio,
            },
        }
        return pack(header, arrays)


def series_of(widget: ConfusionWidget) -> Series:
    return widget._series  # noqa: SLF001  The public class's own inside.
