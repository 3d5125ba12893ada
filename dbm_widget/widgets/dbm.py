"""The main widget: a view of a recorder."""

from typing import Any, Self

from traitlets import Bool, Bunch, Dict, observe

from dbm_widget.analysis.table import sample_table
from dbm_widget.analysis.thresholds import why_no_threshold
from dbm_widget.core.checks import (
    check_resolution,
    check_window,
    checks_arguments,
    keywords_of,
)
from dbm_widget.core.paths import PathLike
from dbm_widget.core.settings import kept_settings
from dbm_widget.models.classifier import Preprocess
from dbm_widget.models.embeddings.forward_pass import Embedding
from dbm_widget.plane.plane import Plane
from dbm_widget.recorder import Recorder
from dbm_widget.recording.recording import Recording
from dbm_widget.transport.packets import encode_frame, encode_map, encode_scene
from dbm_widget.view.reading import read_view
from dbm_widget.view.view import View
from dbm_widget.widgets.inspector import Inspector
from dbm_widget.widgets.layers import LayerControls
from dbm_widget.widgets.questions import Questions
from dbm_widget.widgets.requests import in_words, message
from dbm_widget.widgets.reruns import release_on_rerun
from dbm_widget.widgets.still import show
from dbm_widget.widgets.timeline import TimelineWidget
from dbm_widget.widgets.traits import Bundle, Threshold, Viewport

_NOT_SETTABLE = {
    **{name: f"Pass {name}= to a new DBMWidget." for name in ("X", "y", *keywords_of(Recorder))},
    "model": "Call update(model) to add a frame.",
    "layer": "Call show_layer(name) to show one, or layer(name) for its values.",
    "color_by": "Call color_by(values).",
    "overlay": "Call overlay(X, name=...).",
}


class DBMWidget(Recorder, LayerControls, Inspector, Questions, TimelineWidget):
    """A linked decision map, confusion star and timeline, with all the methods of `Recorder`.

    Parameters
    ----------
    X : array, tensor, data frame, sparse matrix, Dataset, DataLoader, texts or token ids
        The samples to show, in the form that the model takes.
    y : array-like, optional
        Their true labels. The star needs them.
    model : classifier, torch module, Keras model or callable, optional
        A trained model. It guides the plane and gives the first frame.
    class_names : list or mapping, optional
        One name for each class in sorted order, or a mapping from label to name.
    plane : Plane, optional
        A plane to reuse, such as another widget's.
    projection, inverse, guide, random_state, progress
        How to fit a plane if none is given, as in `Plane.fit`.
    resolution, strategy, max_evaluations, executor, output, preprocess
        How to compute each map, as in `decision_map`.
    space : {"auto", "input", "embedding"}
        Whether to map the model's inputs on one fixed plane, or what its last layer sees, with a
        layout for each frame. "auto" takes the input space wherever inputs can be blended.
    embedding : str or callable, optional
        For the embedding space: the name of a module whose output is the embedding, or a function
        of a batch. The default is the input of the final linear layer.
    settle : bool or "auto"
        Whether each frame moves its samples into the zones of their own predictions. "auto" does
        so on guided and embedding layouts, and not on real axes, unguided layouts or given points.
    layers : list, optional
        Layers to compute as each frame is recorded.
    snapshot_bytes : int
        The memory for copies of the frames' models, which sharpen a zoom into any epoch.
    path : str or path, optional
        A file to write each frame to as it comes.
    resume, overwrite : bool
        If that file exists, whether to add to its run or to replace it.
    layout : ipywidgets.Layout, optional
        The widget's size and place on the page.

    Attributes
    ----------
    epoch : int
        The position in ``run`` that is on show. At the newest frame, the view follows the run.
    selection : ndarray of int
        Row positions in ``X``, in rising order. It also takes a boolean mask, or None.
    viewport : (x0, y0, x1, y1)
        The window on the plane. None resets it.
    threshold : float or None
        For two classes, the probability above which a sample is taken for the second. None gives
        the model's own decisions. The view, `export`, `figure` and `table` follow it.

    Examples
    --------
    >>> w = DBMWidget(X_val, y_val)
    >>> display(w)
    >>> for epoch in range(20):
    ...     w.update(net, loss=train_one_epoch())
    """

    _esm = Bundle("widget.js")
    _css = Bundle("widget.css")

    viewport = Viewport().tag(sync=True)
    threshold = Threshold().tag(sync=True)
    _star = Dict({"kind": "star", "balanced": True, "scale": "area"}).tag(sync=True)
    _trust = Dict({"rings": True, "fade": True}).tag(sync=True)
    _preview: "Dict[str, Any]" = Dict({"packet": b""}).tag(sync=True)
    _wanted = message()
    _sharp = Dict({"packet": b""}).tag(sync=True)
    _relayout_wanted = message()
    _has_samples = Bool().tag(sync=True)
    _relaid = Dict().tag(sync=True)

    @checks_arguments("DBMWidget")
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
        projection: Any = "auto",
        inverse: Any = "exemplars",
        guide: str | None = "auto",
        random_state: int = 0,
        progress: bool = True,
        strategy: str = "adaptive",
        max_evaluations: int | None = None,
        executor: Any = None,
        space: str = "auto",
        embedding: Embedding = None,
        settle: bool | str = "auto",
        layers: Any = (),
        snapshot_bytes: int = 512_000_000,
        path: PathLike | None = None,
        resume: bool = False,
        overwrite: bool = False,
        layout: Any = None,
    ) -> None:
        given = locals()
        Recorder.__init__(self, X, y, **{name: given[name] for name in keywords_of(Recorder)})
        self._attach(self._recording, **({} if layout is None else {"layout": layout}))

    @classmethod
    def load(cls, path: PathLike, *, follow: bool = False) -> Self:
        """Show a saved run. No code from the file is run.

        Parameters
        ----------
        path : str or path
            A file that `save` or ``path=`` wrote.
        follow : bool
            Whether to keep up with a job that is still writing it.
        """
        widget, recording = cls.__new__(cls), Recording.load(path, follow=follow)
        cls._attach(widget, recording)
        if recording.follower:
            recording.follower.watch()
        return widget

    @kept_settings()
    def _attach(self, recording: Recording, **traits: Any) -> None:
        self._own(recording)
        store = self._store
        self._sent_scene = store.scene
        TimelineWidget.__init__(self, _has_samples=store.inputs is not None, **traits)
        store.subscribe(self._refresh)
        self._start_layers()
        self._start_inspector()
        self._start_questions()
        release_on_rerun(self)

    def _on_show(self) -> View:
        shown = {"window": self.viewport, "selection": self.selection, "layer": self._layer}
        shown |= {"threshold": self._threshold, "color_by": self._colouring}
        return read_view(self._store, View(self.epoch), shown | self._star | self._trust)[0]

    @kept_settings()
    def table(self, epoch: int | None = None) -> Any:
        """Make the data frame of `Recorder.table`, with the predictions at ``threshold``.

        Parameters
        ----------
        epoch : int, optional
            The default is the frame on show.
        """
        return sample_table(self._store, self.epoch if epoch is None else epoch, self._threshold)

    def close(self) -> None:
        """Remove every view, and let go of any file. ``run`` and ``export`` still work."""
        TimelineWidget.close(self)
        if "_recording" in vars(self):
            super().close()

    def __setattr__(self, name: str, value: Any) -> None:
        # Beside `epoch` and `viewport` these look like traits, and would silently do nothing.
        if name in _NOT_SETTABLE:
            raise AttributeError(f"{name} cannot be set on a widget. {_NOT_SETTABLE[name]}")
        super().__setattr__(name, value)

    def _ipython_display_(self) -> None:
        show(self, self._store)

    def _epoch_or(self, epoch: int | None) -> int | None:
        return self.epoch if epoch is None else epoch

    def _why_no_threshold(self) -> str | None:
        return why_no_threshold(self.run[-1] if self.run else None, self._store.scene)

    @property
    def _threshold(self) -> float | None:
        """A third class may have turned up since it was set."""
        return None if self.threshold is None or self._why_no_threshold() else self.threshold

    def _frame_count(self) -> int:
        return len(self.run)

    def _sample_count(self) -> int:
        return len(self._sent_scene.points)

    def _encode_scene(self) -> bytes:
        return encode_scene(self._sent_scene)

    def _encode_frame(self, index: int) -> bytes:
        return encode_frame(self.run[index], self._sent_scene)

    def _refresh(self) -> None:
        with self._lock:
            old, new = self._sent_scene, self._store.scene
            self._sent_scene = new
            moved = new.points is not old.points or new.classes != old.classes
            self._publish(scene=new is not old, frames=moved or len(self.run) < len(self._packets))
            preview = self._store.preview
            self._preview = (
                {"packet": b""}
                if preview is None
                else {
                    "count": len(self.run),
                    "packet": encode_map(preview, len(new.classes)),
                }
            )

    @observe("_wanted")
    def _sharpen(self, change: Bunch) -> None:
        asked = change.new
        answer = {"epoch": asked["epoch"], "window": asked["window"], "revision": self._revision}
        answer |= {"stamp": asked["stamp"], "packet": b"", "reason": ""}
        try:
            window, size = check_window(asked["window"]), check_resolution(asked["resolution"])
            sharp = self._store.sharp_map(asked["epoch"], window, size)
            answer["packet"] = encode_map(sharp, len(self._sent_scene.classes))
        except Exception as error:
            answer["reason"] = in_words(error)
        self._sharp = answer

    @observe("_relayout_wanted")
    def _lay_out_again(self, change: Bunch) -> None:
        outcome = {"stamp": change.new["stamp"], "error": ""}
        try:
            self.relayout()
        except Exception as error:
            outcome["error"] = in_words(error)
        self._relaid = outcome
