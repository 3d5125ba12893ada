"""What a picture, a sheet or a movie is of: a run or a sequence, under one view."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dbm_widget.analysis.metrics import balanced_accuracy, is_uneven, log_loss, weakest_class
from dbm_widget.analysis.thresholds import (
    ThresholdCurve,
    decided,
    frame_at_threshold,
    threshold_text,
    why_no_curve,
)
from dbm_widget.confusion.geometry import round_limit
from dbm_widget.confusion.matrix import Confusion, count_confusion, holds_shares
from dbm_widget.confusion.series import Series
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import check_choice, check_count, refuse_keywords
from dbm_widget.core.messages import warn
from dbm_widget.data.classes import Classes
from dbm_widget.drawing.board import Board
from dbm_widget.drawing.numbers import class_text, metric_text, named, share_text
from dbm_widget.drawing.style import shorten
from dbm_widget.drawing.timeline import Curve, Steps, steps_of
from dbm_widget.export.curve_panel import CurvePanel
from dbm_widget.export.map_panel import MapPanel, room_beside
from dbm_widget.export.panels import ConfusionPanel, EmptyPanel, Panel
from dbm_widget.export.slice_panel import SlicePanel, room_beside_slice
from dbm_widget.export.timeline_panel import (
    TimelinePanel,
    choose_curves,
    log_loss_curve,
    logged_curves,
)
from dbm_widget.layers.context import LayerUnavailable
from dbm_widget.run.advice import advice
from dbm_widget.run.frame import Frame, frame_title
from dbm_widget.run.run import Run, position_in
from dbm_widget.run.store import RunStore
from dbm_widget.slices.slicer import NoModel
from dbm_widget.view.reading import fields_of, read_view
from dbm_widget.view.view import CONFUSION_VIEWS, CURVES, View

# The panels that each value of the keyword view= stands for.
_ALONE = {"timeline": ("timeline",), **dict.fromkeys(CONFUSION_VIEWS, ("confusion",))}
_OF_A_RUN = {"both": ("map", "confusion"), "map": ("map",), **_ALONE}
_OF_A_SEQUENCE = {
    **dict.fromkeys(("single", "multiples"), ("confusion",)),
    "curve": ("confusion", "timeline"),
    **{name: parts for name, parts in _ALONE.items() if name not in CURVES},
}
_LONGEST_LABEL = 120


@dataclass(frozen=True)
class Heading:
    """A frame's ``name``, and its ``figures``, beginning with what matters most.

    A ``needless`` name, such as "Epoch 0", can go where a figure has a title or only one frame.
    """

    name: str
    figures: list[str]
    needless: bool


@dataclass(frozen=True, eq=False)
class Shot:
    """The panels of one frame, a ``note`` on why it is unusual, and ``advice`` on its map."""

    panels: list[Panel]
    note: str | None = None
    advice: str | None = None


class Subject(ABC):
    """Gives each frame's heading and panels.

    Attributes
    ----------
    parts : tuple of "map", "confusion" and "timeline"
    side : float
        The width of a panel in inches, unless it is on a sheet.
    """

    side: float

    def __init__(self, view: View, parts: tuple[str, ...], typed: Collection[str]) -> None:
        self.view, self.parts, self._typed = view, parts, typed

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def position(self, epoch: int) -> int: ...

    @abstractmethod
    def heading(self, index: int) -> Heading: ...

    @abstractmethod
    def shots(self, positions: list[int], theme: str, *, one_scale: bool) -> Iterator[Shot]:
        """With ``one_scale``, a tooth shrinks only if its error does."""

    def indent(self, board: Board) -> float:
        """Measure what the first panel needs at its left."""
        return 0

    def positions(self, epochs: Any) -> list[int]:
        """Read positions, a slice, ``"all"``, or how many to spread evenly."""
        if epochs is None or (isinstance(epochs, str) and epochs == "all"):
            epochs = slice(None)
        if isinstance(epochs, slice):
            epochs = range(len(self))[epochs]
        elif isinstance(epochs, str):
            raise ValueError(f"epochs takes positions, a slice, a count or 'all'; got {epochs!r}.")
        elif not isinstance(epochs, Iterable):
            count = min(check_count("epochs", epochs), len(self))
            # From the end, so that a count of one gives the newest.
            epochs = np.linspace(len(self) - 1, 0, count).round().astype(int)[::-1]
        if not (positions := [self.position(epoch) for epoch in epochs]):
            raise ValueError(f"epochs picks none of the {len(self)} frames.")
        return positions

    def _chosen(self, curves: Sequence[Curve]) -> list[Curve]:
        return choose_curves(curves, self.view.curves, typed="curves" in self._typed)


class RunSubject(Subject):
    """The frames that a run had when the export began."""

    def __init__(
        self, store: RunStore, view: View, parts: tuple[str, ...], typed: Collection[str]
    ) -> None:
        contents = store.contents()
        self._store, self._packed = store, contents.frames
        self.scene, self._run = contents.scene, Run(list(contents.frames))
        if self.scene.truth is None and "confusion" in parts:
            if "map" not in parts:
                raise ValueError(
                    f"The confusion {view.confusion} needs true labels. Pass them as y, or use "
                    "view='map'."
                )
            parts = ("map",)
        super().__init__(view, parts, typed)
        self.side = 6.4 if parts == ("timeline",) else 4.8
        self._is_uneven = is_uneven(self.scene.truth)

    def __len__(self) -> int:
        return len(self._run)

    def position(self, epoch: int) -> int:
        return position_in(self._run, epoch)

    def indent(self, board: Board) -> float:
        if "map" not in self.parts:
            return 0
        if self.view.slice is not None:
            return room_beside_slice(board, self.view, self.side)
        return room_beside(board, self.scene, self.view)

    def frame(self, index: int) -> Frame:
        return frame_at_threshold(self._run[index], self.scene, self.view.threshold)

    def heading(self, index: int) -> Heading:
        frame, threshold = self.frame(index), self.view.threshold
        figures = (
            [] if threshold is None else [f"threshold {threshold_text(threshold, frame.scores)}"]
        )
        if (confusion := frame.confusion) is not None:
            if self._is_uneven:
                weakest, recall = weakest_class(confusion)
                name = class_text(shorten(self.scene.classes.names[weakest]))
                figures.append(f"balanced accuracy {share_text(balanced_accuracy(confusion))}")
                figures.append(f"recall of {name}: {share_text(recall)}")
            figures.append(f"accuracy {share_text(confusion.accuracy)}")
        figures += _metrics(frame.metrics)
        if "timeline" in self.parts and confusion is not None and frame.scores is not None:
            figures += _metrics({"log loss": log_loss(frame.scores, self.scene.truth) or 0})
        name = shorten(frame_title(frame, index), _LONGEST_LABEL)
        needless = frame.step is None and frame.label is None
        return Heading(name, figures, needless)

    def shots(self, positions: list[int], theme: str, *, one_scale: bool) -> Iterator[Shot]:
        """A frame for which the layer cannot be had shows its plain map, unless all are so."""
        view, scene, missing = self.view, self.scene, list[Exception]()
        limit = view.limit if isinstance(view.limit, float) else None
        if "confusion" in self.parts and limit is None and (view.limit or one_scale):
            frames = map(self.frame, range(len(self)) if view.limit else positions)
            limit = _limit((frame.confusion for frame in frames), view.scale)
        has_map = "map" in self.parts and view.slice is None
        for index in positions:
            frame, panels = self.frame(index), list[Panel]()
            note, unit = frame.note, frame.unit or "epoch"
            if "map" in self.parts and view.slice is not None:
                try:
                    panels.append(SlicePanel(self._store, scene, view, index, frame))
                except NoModel as error:
                    missing.append(error)
                    if len(missing) == len(positions):
                        raise missing[0] from None
                    panels.append(EmptyPanel(f"The slice was not recorded at this {unit}."))
            elif "map" in self.parts:
                layer = None
                try:
                    layer = self._store.layers.picture(index, view.layer.as_dict(), theme)
                except LayerUnavailable as error:
                    missing.append(error)
                    if len(missing) == len(positions):
                        raise missing[0] from None
                    note = note or f"The layer is not available at this {unit}."
                panels.append(MapPanel(self._store, scene, view, index, frame, layer))
            if "confusion" in self.parts and frame.confusion is None:
                panels.append(EmptyPanel(f"The model gave no answers at this {unit}."))
            elif "confusion" in self.parts and view.confusion in CURVES:
                panels.append(self._curve_panel(frame))
            elif "confusion" in self.parts:
                assert frame.confusion is not None
                assert scene.truth is not None
                selected = _among(view.selection, scene.truth, frame.predicted, scene.classes)
                own = limit or _limit([frame.confusion], view.scale)
                panels.append(ConfusionPanel(view, frame.confusion, own, selected))
            if "timeline" in self.parts:
                panels.append(replace(self._timeline, epoch=index))
            # The layout is judged by the decisions that the samples were placed for.
            own_advice = advice(scene, self._run[index]) if has_map else None
            yield Shot(panels, note, own_advice)
        if missing:
            lack = "show the plain map" if has_map else "have no slice"
            warn(f"{len(missing)} of {len(positions)} frames {lack}. {missing[0]}")

    def _curve_panel(self, frame: Frame) -> CurvePanel:
        view, truth = self.view, self.scene.truth
        if reason := why_no_curve(frame, self.scene):
            raise ValueError(f"There is no {view.confusion} curve. {reason}")
        assert truth is not None
        assert frame.confusion is not None
        curve, is_roc = ThresholdCurve.of(frame, truth), view.confusion == "roc"
        return CurvePanel(is_roc, curve, frame.confusion, view.threshold is not None)

    @cached_property
    def _timeline(self) -> TimelinePanel:
        """No map is inflated for it, so that a long run takes no time."""
        truth, details = self.scene.truth, [each.details() for each in self._packed]
        accuracy, balanced, loss = np.full((3, len(self)), np.nan)
        for index, packed in enumerate(self._packed if truth is not None else ()):
            assert truth is not None
            predicted, scores = packed.answers()
            predicted = decided(predicted, scores, self.view.threshold)
            if confusion := _among(slice(None), truth, predicted, self.scene.classes):
                accuracy[index], balanced[index] = confusion.accuracy, balanced_accuracy(confusion)
                loss[index] = np.nan if scores is None else log_loss(scores, truth)
        curves = [Curve("balanced accuracy", "balanced accuracy", balanced)] * self._is_uneven
        curves.append(Curve("accuracy", "accuracy", accuracy))
        if "curves" in self._typed and not self._is_uneven:
            curves.append(Curve("balanced accuracy", "balanced accuracy", balanced))
        curves *= not np.isnan(accuracy).all()
        curves += logged_curves([each.metrics for each in details])
        curves += [log_loss_curve(loss.tolist())] * (not np.isnan(loss).all())
        titles = [frame_title(each, index) for index, each in enumerate(details)]

        steps, units = Steps(np.arange(len(self)), "Epoch"), {each.unit for each in details}
        counts = np.array([each.step for each in details], float)
        if len(units) == 1 and not np.isnan(counts).any() and (np.diff(counts) > 0).all():
            steps = Steps(counts, str(units.pop()).title())
        elif all(each.label is not None for each in details):
            steps = Steps(steps.places, names=titles)
        elif not np.isnan(counts).all():  # Their positions would pass for their steps.
            steps = Steps(steps.places, "Frame")
        return TimelinePanel(steps, self._chosen(curves), titles, 0)


class SequenceSubject(Subject):
    """The matrices of a ``ConfusionWidget``. They always share one scale."""

    def __init__(
        self, series: Series, view: View, parts: tuple[str, ...], typed: Collection[str]
    ) -> None:
        super().__init__(view, parts, typed)
        self._series = series
        has_many = len(series.confusions[0].matrix) > 50 and view.confusion != "list"
        self.side = 6.4 if parts == ("timeline",) else 7.0 if has_many else 5.2
        self._measure = "mean recall" if holds_shares(series.confusions[0].matrix) else "accuracy"

    def __len__(self) -> int:
        return len(self._series)

    def position(self, epoch: int) -> int:
        return self._series.position(epoch)

    def heading(self, index: int) -> Heading:
        series = self._series
        figures = [f"{self._measure} {share_text(series.confusions[index].accuracy)}"]
        figures += _metrics(series.metrics[index])
        name = shorten(series.title(index), _LONGEST_LABEL)
        return Heading(name, figures, series.labels[index] is None)

    def shots(self, positions: list[int], theme: str, *, one_scale: bool) -> Iterator[Shot]:
        series, view = self._series, self.view
        limit = series.limit(view.scale)
        for index in positions:
            panels, selected, pinned = list[Panel](), None, None
            if series.scores:
                own = series.scores[index]
                selected = _among(view.selection, own.truth, own.predicted, own.classes)
            if view.pinned is not None and view.pinned != index:
                pinned = series.title(view.pinned), series.confusions[view.pinned]
            if "confusion" in self.parts:
                confusion = series.confusions[index]
                panels.append(ConfusionPanel(view, confusion, limit, selected, pinned, True))
            if "timeline" in self.parts:
                panels.append(replace(self._timeline, epoch=index))
            yield Shot(panels)

    @cached_property
    def _timeline(self) -> TimelinePanel:
        series = self._series
        accuracy = np.array([confusion.accuracy for confusion in series.confusions])
        curves = [Curve("accuracy", self._measure, accuracy), *logged_curves(series.metrics)]
        titles = [series.title(index) for index in range(len(series))]
        return TimelinePanel(steps_of(series), self._chosen(curves), titles, 0, len(self.parts) > 1)


def read_subject(
    source: RunStore | Series,
    shown: View,
    options: Mapping[str, Any],
    keywords: Collection[str],
    default: str = "both",
) -> tuple[Subject, dict[str, Any]]:
    """Apply the options that say what to draw, and give back the others, which are ``keywords``.

    ``default`` is what a run's figure shows if the keyword ``view`` does not say.
    """
    refuse_keywords("export", options, [*fields_of(source), "view", *keywords])
    view, rest = read_view(source, shown, options)
    layouts = _OF_A_SEQUENCE if isinstance(source, Series) else _OF_A_RUN
    name = rest.pop("view", "single" if isinstance(source, Series) else default)
    check_choice("view", name, layouts)
    if name in CONFUSION_VIEWS and name != view.confusion:
        if "confusion" in options or options.get("kind") == "grid":
            raise ValueError(f"view={name!r} contradicts the keyword for a {view.confusion}.")
        # In a run, a class is open only while the list is on show.
        keeps_row = view.confusion != "list" or "row" in options
        view = replace(view, confusion=name, row=view.row if keeps_row else None)
    if name == "curve" and view.confusion == "grid":
        raise ValueError(
            "view='curve' shows stars or gears. Pass kind='star' or kind='gear', or use "
            "view='timeline' for the curve alone."
        )
    if isinstance(source, Series):
        return SequenceSubject(source, view, layouts[name], options), rest
    return RunSubject(source, view, layouts[name], options), rest


def _metrics(metrics: Mapping[str, float]) -> list[str]:
    return [named(shorten(name, 40), metric_text(value)) for name, value in metrics.items()]


def _limit(confusions: Iterable[Confusion | None], scale: str) -> float:
    return round_limit(max((each.star().tallest for each in confusions if each), default=0), scale)


def _among(
    rows: Array | slice, truth: Array, predicted: Array, classes: Classes
) -> Confusion | None:
    """Count some samples, unless none has both a label and a prediction."""
    truth, predicted = truth[rows], predicted[rows]
    is_counted = ((truth >= 0) & (predicted >= 0)).any()
    return count_confusion(truth, predicted, classes) if is_counted else None
