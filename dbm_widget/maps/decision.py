"""The decision map: what a model says at each pixel of a plane."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.core.checks import (
    WHOLE_PLANE,
    Window,
    check_choice,
    check_count,
    check_resolution,
    check_window,
    checks_arguments,
)
from dbm_widget.core.settings import kept_settings
from dbm_widget.maps.cache import InverseCache
from dbm_widget.maps.canvas import Canvas, Pixels, ScoreGrid
from dbm_widget.maps.fields import ModelField, ScoreField
from dbm_widget.maps.remote import RemoteField, check_executor
from dbm_widget.maps.strategies import STRATEGIES
from dbm_widget.maps.thresholds import with_true_confidence
from dbm_widget.models.classifier import Classifier, Preprocess, read_model
from dbm_widget.models.diagnostics.batch_dependence import check_batch_dependence
from dbm_widget.plane.fitted import NoInverse
from dbm_widget.plane.fitting.stages import snap_categories
from dbm_widget.plane.inverses.base import InverseProjection
from dbm_widget.plane.plane import Plane, read_plane


@dataclass(frozen=True, eq=False, repr=False)
class DecisionMap:
    """The class and confidence at each pixel of a window, evaluated or interpolated.

    Pixel ``[i, j]`` is the point ``((j + ½) / width, (i + ½) / height)`` of the window, so row 0
    is the lowest y.

    Attributes
    ----------
    labels : ndarray of shape (height, width)
        Indices into ``classes``; -1 where the model gave no answer.
    confidence : ndarray of shape (height, width)
        The probability of that class; 1 for a model that gives labels only.
    classes : ndarray
    window : (x0, y0, x1, y1)
    n_evaluations : int
        How many inputs the model was asked about.
    stopped_early : bool
        Whether ``max_evaluations`` ran out before every boundary was checked.
    """

    labels: Array
    confidence: Array
    classes: Array
    window: Window = WHOLE_PLANE
    n_evaluations: int = 0
    stopped_early: bool = False

    def label_error(self, exact: "DecisionMap") -> float:
        """Measure the share of pixels, from 0 to 1, that have the wrong class.

        Parameters
        ----------
        exact : DecisionMap
            The map to compare with, of the same size and window.
        """
        self._check_comparable(exact)
        position = {value: index for index, value in enumerate(exact.classes.tolist())}
        theirs = np.array([*(position.get(value, -2) for value in self.classes.tolist()), -1])
        return float((theirs[self.labels] != exact.labels).mean())

    def confidence_error(self, exact: "DecisionMap") -> float:
        """Measure the squared error of the confidence, relative to its sum of squares.

        Parameters
        ----------
        exact : DecisionMap
            The map to compare with, of the same size and window.
        """
        self._check_comparable(exact)
        error = np.square(self.confidence - exact.confidence).sum(dtype=np.float64)
        return float(error and error / np.square(exact.confidence).sum(dtype=np.float64))

    def _check_comparable(self, other: "DecisionMap") -> None:
        if self.labels.shape != other.labels.shape or self.window != other.window:
            raise ValueError(
                f"One map has shape {self.labels.shape} on {self.window}, and the other "
                f"{other.labels.shape} on {other.window}. Use one resolution and one window."
            )

    def __repr__(self) -> str:
        height, width = self.labels.shape
        early = ", stopped early" if self.stopped_early else ""
        return f"<DecisionMap {width} × {height}, {self.n_evaluations:,} evaluations{early}>"


@dataclass(frozen=True)
class Sampling:
    """The checked options that say how maps are computed."""

    strategy: str = "adaptive"
    blocks: int = 32
    max_evaluations: int | None = None
    executor: Any = None

    def __post_init__(self) -> None:
        check_choice("strategy", self.strategy, STRATEGIES)
        check_count("blocks", self.blocks)
        check_executor(self.executor)
        if self.max_evaluations is not None:
            check_count("max_evaluations", self.max_evaluations, 4)
            if self.strategy != "adaptive":
                raise ValueError(
                    f"strategy={self.strategy!r} cannot stop early. Leave max_evaluations out, or "
                    "use strategy='adaptive'."
                )

    def field(
        self, classifier: Classifier, inverse: InverseProjection, cache: InverseCache | None = None
    ) -> ModelField:
        """Put a model behind an inverse, on the executor if there is one."""
        if self.executor is None:
            return ModelField(classifier, inverse, cache)
        return RemoteField(classifier, inverse, self.executor)


@checks_arguments("decision_map")
@kept_settings()
def decision_map(
    model: Any,
    plane: Plane,
    *,
    resolution: int | tuple[int, int] = 512,
    strategy: str = "adaptive",
    window: Window | None = None,
    blocks: int = 32,
    max_evaluations: int | None = None,
    executor: Any = None,
    output: str = "auto",
    preprocess: Preprocess | None = None,
) -> DecisionMap:
    """Compute a model's decision map on a plane.

    Parameters
    ----------
    model : classifier, torch module, Keras model or callable
        The trained model.
    plane : Plane
        Where to draw it, as `Plane.fit` returns.
    resolution : int or (width, height)
        The size of the map in pixels.
    strategy : str
        ``"adaptive"`` evaluates near boundaries and ``"exact"`` evaluates every pixel. FastDBM's
        methods are ``"binary_split"``, ``"confidence_split"``, ``"confidence_nearest"``,
        ``"confidence_bilinear"`` and ``"confidence_bicubic"``.
    window : (x0, y0, x1, y1), optional
        The part of the plane to draw. The default is the unit square.
    blocks : int
        How many blocks a side to start from. A zone smaller than a block can be missed.
    max_evaluations : int, optional
        Stop ``"adaptive"`` after this many, and return the best map so far.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Where to evaluate the model.
    output : {"auto", "probabilities", "logits", "log_probabilities", "cumulative", "labels"}
        What the model returns.
    preprocess : callable, optional
        Turns a batch of samples into the model's input.

    Examples
    --------
    >>> decisions = decision_map(model, Plane.fit(X, y), resolution=256)
    >>> decisions.classes[decisions.labels]  # The class at each pixel.
    """
    fitted = read_plane(plane)
    size, window = check_resolution(resolution), check_window(window)
    sampling = Sampling(strategy, blocks, max_evaluations, executor)
    classifier = read_model(model, fitted.labels, output=output, preprocess=preprocess)
    hints = None
    if fitted.labels is not None and set(fitted.labels.values) <= set(classifier.classes.values):
        hints = fitted.points, classifier.classes.of(fitted.labels)
    if fitted.samples is not None and not isinstance(fitted.inverse, NoInverse):
        classifier.samples = fitted.samples
        fitted = snap_categories(fitted, classifier.samples, classifier)
        if preprocess is not None:
            check_batch_dependence(classifier, classifier.samples)
    field = sampling.field(classifier, fitted.inverse)
    return compute_map(field, size, window, sampling, hints=hints)[0]


def compute_map(
    field: ScoreField,
    size: tuple[int, int],
    window: Window,
    sampling: Sampling,
    *,
    hints: tuple[Array, Array] | None = None,
    preview: Callable[[DecisionMap], None] | None = None,
) -> tuple[DecisionMap, ScoreGrid]:
    """Draw a field's map, and return its coarse grid too."""
    budget = sampling.max_evaluations or np.inf
    canvas = Canvas(field, *size, window, sampling.blocks, budget, hints)

    def result(pixels: Pixels, stopped_early: bool) -> DecisionMap:
        labels, confidence = frozen(pixels.labels), frozen(pixels.confidence)
        classes = field.classes.array
        return DecisionMap(labels, confidence, classes, window, canvas.spent, stopped_early)

    if preview is not None:
        canvas.preview = lambda pixels: preview(result(pixels, True))
    with field.session():
        strategy = STRATEGIES[sampling.strategy]
        pixels = with_true_confidence(strategy(canvas), canvas, strategy)
    return result(pixels, canvas.stopped_early), pixels.grid
