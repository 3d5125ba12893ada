"""All that decides what is on show."""

from dataclasses import dataclass, field

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import WHOLE_PLANE, Window
from dbm_widget.layers.registry import Choice, read_choice
from dbm_widget.run.slices import SlicePlane
from dbm_widget.transport.columns import Column

CURVES = ("precision-recall", "roc")
CONFUSION_VIEWS = ("star", "grid", "list", *CURVES)


@dataclass(frozen=True, eq=False)
class View:
    """What a widget shows, and so what its exports show. Each field is a keyword of ``export``.

    Attributes
    ----------
    epoch : int
        The position of the frame on show.
    slice : SlicePlane or None
        What is in the map's place. None stands for the map.
    window : (x0, y0, x1, y1)
        On the map, or on the slice.
    selection : ndarray of shape (m,)
        Row positions, in rising order.
    layer : Choice
        "confidence" is the plain map.
    color_by : Column, "predicted", "confidence" or None
        What colours the samples. None stands for their true classes.
    hidden : tuple of int
        The classes whose samples are not drawn, by index. The index after the last class stands
        for the unlabelled. Without labels, a sample's class is its predicted one.
    threshold : float or None
        For two classes. None gives the model's own decisions.
    rings, fade, homes : bool
        Whether misplaced samples are ringed, far areas greyed, and samples drawn before settling.
    confusion : "star", "grid", "list", "precision-recall" or "roc"
        How the confusion matrix is shown. The two curves are for a run of two classes.
    kind : "star" or "gear"
    balanced : bool
    scale : "linear", "area" or "log"
    limit : float, "run" or None
        The share at the star's rim. None fits it to the frame, and "run" to every frame.
    row : int or None
        The true class that is open, by index. In a run, only the list opens one.
    pinned : int or None
        Another position of a sequence, drawn as an outline.
    curves : tuple of str, or None
        The timeline's curves: "accuracy", "balanced accuracy", "log loss", or "logged " and a
        metric's name. None gives the default ones.
    """

    epoch: int = -1
    slice: SlicePlane | None = None
    window: Window = WHOLE_PLANE
    selection: Array = field(default_factory=lambda: np.empty(0, np.int64))
    layer: Choice = field(default_factory=lambda: read_choice("confidence"))
    color_by: Column | str | None = None
    hidden: tuple[int, ...] = ()
    threshold: float | None = None
    rings: bool = True
    fade: bool = True
    homes: bool = False
    confusion: str = "star"
    kind: str = "star"
    balanced: bool = True
    scale: str = "area"
    limit: float | str | None = None
    row: int | None = None
    pinned: int | None = None
    curves: tuple[str, ...] | None = None
