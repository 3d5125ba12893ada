"""Turn a model into the next frame of a run."""

import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import lru_cache
from itertools import count
from typing import Any

from dbm_widget.inputs.checks import (
    WHOLE_PLANE,
    Window,
    check_count,
    check_resolution,
    refuse_keywords,
)
from dbm_widget.inputs.classes import Classes, read_classes
from dbm_widget.inputs.isolation import kept_random_state
from dbm_widget.inputs.models import Classifier, Preprocess, check_options
from dbm_widget.inputs.samples import read_data
from dbm_widget.maps.cache import InverseCache
from dbm_widget.maps.decision import DecisionMap, Sampling, check_plane, compute_map
from dbm_widget.plane.plane import Plane
from dbm_widget.runs.frames import assemble, predict, read_metrics, reassemble
from dbm_widget.runs.run import Frame, Run
from dbm_widget.runs.scene import Scene
from dbm_widget.runs.snapshots import NoSnapshot, Snapshots


class Recorder:
    """Records a run of decision maps and confusions, with no front end.

    Parameters
    ----------
    X : array, tensor, data frame, sparse matrix, Dataset or DataLoader
        The samples to show, in the form that the model takes.
    y : array-like, optional
        Their true labels.
    model : optional
        A trained model. It guides the plane and gives the first frame.
    class_names : list or mapping, optional
    plane : Plane, optional
        A plane to reuse. Otherwise one is fitted with ``projection``, ``inverse``, ``guide``,
        ``random_state`` and ``progress``, as in ``Plane.fit``.
    resolution, strategy, max_evaluations, executor, output, preprocess
        As in ``decision_map``.
    snapshot_bytes : int
        The memory for copies of the frames' models, which sharpen a zoom into any epoch.
    """

    def __init__(
        self,
        X: Any,
        y: Any = None,
        *,
        model: Any = None,
        class_names: Any = None,
        plane: Plane | None = None,
        resolution: int | tuple[int, int] = 512,
        output: str = "auto",
        preprocess: Preprocess | None = None,
        projection: Any = "umap",
        inverse: Any = "nninv",
        guide: str | None = "auto",
        random_state: int = 0,
        progress: bool = True,
        strategy: str = "adaptive",
        max_evaluations: int | None = None,
        executor: Any = None,
        snapshot_bytes: int = 512_000_000,
        **unknown: Any,
    ) -> None:
        refuse_keywords("Recorder", unknown, Recorder.__init__.__kwdefaults__ or ())
        check_options(output, preprocess)
        self._size = check_resolution(resolution)
        self._sampling = Sampling(strategy, max_evaluations=max_evaluations, executor=executor)
        self._output, self._preprocess, self._class_names = output, preprocess, class_names
        self._samples, self._labels = read_data(X, y)
        self._snapshots = Snapshots(self._samples, check_count("snapshot_bytes", snapshot_bytes, 0))
        self._run = Run()
        self._listeners: list[Callable[[], None]] = []
        self._preview: DecisionMap | None = None
        self._lock = threading.RLock()
        self._cache = InverseCache()
        self._refine = lru_cache(maxsize=8)(self._zoom)
        with kept_random_state():
            classifier = None if model is None else self._first_classifier(model)
        classes = (
            read_classes(self._labels, class_names) if classifier is None else classifier.classes
        )
        if plane is None:
            plane = Plane.fit(
                self._samples,
                self._labels,
                model=classifier,
                projection=projection,
                inverse=inverse,
                guide=guide,
                random_state=random_state,
                progress=progress,
            )
        check_plane(plane)
        self._plane = plane
        scene = Scene(plane.transform(self._samples), None, Classes(), plane.guide, plane._axes)
        self._scene = self._with_classes(scene, classes)
        if model is not None:
            self.update(model)

    @property
    def plane(self) -> Plane:
        return self._plane

    @property
    def run(self) -> Run:
        return self._run

    def update(self, model: Any, *, label: Any = None, **metrics: Any) -> Frame:
        """Add a frame for the model as it is now. The model and the random state are untouched.

        ``label`` names the frame, and any other keyword is a number for the timeline.
        """
        details = {"metrics": read_metrics(metrics), "label": None if label is None else str(label)}
        with self._lock, kept_random_state():
            try:
                self._record(model, details)
            finally:
                self._preview = None
                self._notify()
            return self._run[-1]

    def callback(self, every: int = 1) -> Callable[..., Frame | None]:
        """A function like ``update`` that records only every ``every``-th call."""
        every, calls = check_count("every", every), count(1)

        def record(model: Any, **details: Any) -> Frame | None:
            return None if next(calls) % every else self.update(model, **details)

        return record

    def export(
        self, path: str | os.PathLike[str], *, epoch: int | None = None, **options: Any
    ) -> None:
        """Draw a frame, by default the newest. The suffix picks the format."""
        from dbm_widget.export.figure import save_figure

        frame = self._run[-1 if epoch is None else epoch]
        index = (-1 if epoch is None else epoch) % len(self._run)

        def sharpen(window: Window, size: tuple[int, int]) -> DecisionMap | None:
            try:
                return self._refine(index, window, size)
            except NoSnapshot:
                return None

        save_figure(path, self._scene, frame, sharpen=sharpen, **options)

    def __repr__(self) -> str:
        return f"<Recorder of {len(self._scene.points):,} samples, {len(self._run)} frames>"

    def _record(self, model: Any, details: dict[str, Any]) -> None:
        """Nothing changes until all that can fail is done."""
        first = not self._run
        classifier = (
            self._first_classifier(model) if first else self._read(model, self._scene.classes)
        )
        with classifier.session():
            predicted, scores = predict(classifier, self._samples)
            decisions = compute_map(
                classifier,
                self._plane,
                self._size,
                WHOLE_PLANE,
                self._sampling,
                hints=(self._scene.points, predicted),
                cache=self._cache,
                preview=self._show
                if self._listeners and classifier.classes == self._scene.classes
                else None,
            )
        snapshot = self._snapshots.take(classifier)
        scene = self._with_classes(self._scene, classifier.classes)
        note = "The map stopped early, at max_evaluations." if decisions.stopped_early else None
        frame = assemble(scene, decisions, predicted, scores=scores, note=note, **details)
        if scene is not self._scene:
            self._run._frames = [reassemble(scene, earlier) for earlier in self._run]
            self._scene = scene
        self._snapshots.keep(len(self._run), snapshot)
        self._run._frames.append(frame)

    def _read(self, model: Any, classes: Classes) -> Classifier:
        return Classifier(model, classes, output=self._output, preprocess=self._preprocess)

    def _first_classifier(self, model: Any) -> Classifier:
        """Before any frame, the model's classes can still take their sorted places."""
        known = self._read(model, Classes()).classes.values
        self._read(model, read_classes(self._labels))  # Refuses labels that the model lacks.
        return self._read(model, read_classes(self._labels, self._class_names, known))

    def _with_classes(self, scene: Scene, classes: Classes) -> Scene:
        if classes == scene.classes:
            return scene
        truth = None if self._labels is None else classes.of(self._labels)
        return replace(scene, classes=classes, truth=truth)

    def _show(self, preview: DecisionMap) -> None:
        self._preview = preview
        self._notify()

    def _subscribe(self, listener: Callable[[], None]) -> Callable[[], None]:
        """Call ``listener`` after every change. Returns the function that stops it."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    def _notify(self) -> None:
        for listener in list(self._listeners):
            listener()

    def _snapshot(self, index: int) -> AbstractContextManager[Classifier]:
        return self._snapshots.use(index)

    def _zoom(self, index: int, window: Window, size: tuple[int, int]) -> DecisionMap:
        # No guard on the random state here: training may be running in another thread, and
        # restoring the state would make it draw the same numbers twice.
        hints = self._scene.points, self._run[index].predicted
        with self._snapshot(index) as classifier:
            return compute_map(classifier, self._plane, size, window, self._sampling, hints=hints)
