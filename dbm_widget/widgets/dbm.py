"""The main widget: a view of a recorder."""

from typing import Any, Self

from dbm_widget.controller.run import RunController
from dbm_widget.core.checks import Window, checks_arguments, keywords_of
from dbm_widget.core.paths import PathLike
from dbm_widget.core.settings import kept_settings
from dbm_widget.layers.region import read_region
from dbm_widget.models.classifier import Preprocess
from dbm_widget.models.embeddings.forward_pass import Embedding
from dbm_widget.plane.plane import Plane
from dbm_widget.recorder import Recorder
from dbm_widget.recording.recording import Recording
from dbm_widget.run.run import Epoch
from dbm_widget.slices.request import read_request
from dbm_widget.transport.columns import read_colouring
from dbm_widget.view.synthesis import synthesize
from dbm_widget.view.view import View
from dbm_widget.widgets.base import ControlledWidget, running_loop
from dbm_widget.widgets.still import show
from dbm_widget.widgets.traits import Bundle, Field

_NOT_SETTABLE = {
    **{name: f"Pass {name}= to a new DBMWidget." for name in ("X", "y", *keywords_of(Recorder))},
    "model": "Call update(model) to add a frame.",
    "layer": "Call show_layer(name) to show one, or layer(name) for its values.",
    "slice": "Call show_slice(row) to show one, or slice(row) for its values.",
    "color_by": "Call color_by(values).",
    "overlay": "Call overlay(X, name=...).",
}


class DBMWidget(Recorder, ControlledWidget):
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
        For two classes, the probability from which a sample is taken for the second. None gives
        the model's own decisions. The view and its exports, `table`, `slice`, `explain` and
        `counterfactual` follow it.

    Examples
    --------
    >>> w = DBMWidget(X_val, y_val)
    >>> display(w)
    >>> for epoch in range(20):
    ...     w.update(net, loss=train_one_epoch())
    """

    _esm = Bundle("widget.js")
    _css = Bundle("widget.css")

    viewport = Field[Window]()
    threshold = Field[float | None]()
    _controller: RunController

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
        controller = RunController(recording, ranks_unasked=running_loop() is not None)
        ControlledWidget.__init__(self, controller, **traits)
        self._store.subscribe(self._hear)

    def show_layer(self, name: str | None, *, every_frame: bool = False, **options: Any) -> None:
        """Show a layer on the map, as its menu does. ``export`` then draws it too.

        Parameters
        ----------
        name : str or None
            A name that ``layer`` takes, or ``"flips"``. None gives the plain map.
        every_frame : bool
            Compute it for every frame so far, and for each new one as it is recorded.
        coding : {"shaded", "ridges", "grey"}
            For ``"distance"``, with ``k1`` and ``k2`` for the shading, ``limit`` for the distance
            that is darkest, ``radius`` and ``band`` for ridges, and ``mistakes``.
        least : int
            For ``"flips"``: the fewest flips for which a sample is marked.
        **options
            Also those of ``layer``.
        """
        layer = {"name": "confidence" if name is None else name, **options}
        self._controller.show_layer(layer, every_frame=bool(every_frame))

    @checks_arguments("show_slice")
    @kept_settings()
    def show_slice(
        self,
        row: int | None,
        *,
        every_frame: bool = False,
        through: Any = None,
        features: Any = None,
        epoch: Epoch = None,
    ) -> None:
        """Put a slice in the map's place. Scrubbing then keeps its plane and changes the model.

        Parameters
        ----------
        row : int or None
            The sample's position in ``X``. None goes back to the map.
        every_frame : bool
            Record it for every frame so far and with each new one, so that it follows a training
            and is saved. That goes on until the same slice is shown without it.
        through, features, epoch
            As in `slice`. Before the first frame, that frame chooses the plane.
        """
        request = None if row is None else read_request(self._store, row, through, features)
        self._controller.show_slice(request, epoch, every_frame=bool(every_frame))

    @kept_settings()
    def color_by(self, values: Any, *, name: str | None = None) -> None:
        """Colour the samples by a column or an array, as **Map options → Colour** does.

        Parameters
        ----------
        values : str, array-like or None
            A column of ``X``, ``"predicted"``, ``"confidence"``, or one number or category for
            each sample. None gives the true classes again. A pandas series with the index of ``X``
            in another order is aligned to it.
        name : str, optional
            An array's name in the legend and the table. A series brings its own.

        Examples
        --------
        >>> w.color_by("island")
        >>> w.color_by(w.flips(), name="flips")
        """
        self._controller.show(color_by=read_colouring(self._store, values, name))

    @kept_settings()
    def synthesize(self, n: int, *, region: Any = None, random_state: Any = None) -> Any:
        """Make new samples, in the form of ``X``, from random spots of the brushed region.

        Parameters
        ----------
        n : int
            How many samples to make.
        region : (x0, y0, x1, y1) or a list of corners, optional
            By default what was last brushed with the box or the lasso, empty space included. If
            the selection was made in another way, the spots lie close to its samples.
        random_state : int, optional
            Without one, each call gives other samples.
        """
        view, brush = self._controller.view, self._controller.values["_brush"]
        polygons = brush if region is None else [read_region(region)]
        return synthesize(self._store, view, polygons, n, random_state)

    def close(self) -> None:
        """Remove every view, and let go of any file. ``run`` and ``export`` still work."""
        ControlledWidget.close(self)
        if "_recording" in vars(self):
            super().close()

    def __setattr__(self, name: str, value: Any) -> None:
        # Beside `epoch` and `viewport` these look like traits, and would silently do nothing.
        if name in _NOT_SETTABLE:
            raise AttributeError(f"{name} cannot be set on a widget. {_NOT_SETTABLE[name]}")
        super().__setattr__(name, value)

    def _ipython_display_(self) -> None:
        show(self, self._store)

    def _on_show(self) -> View:
        return self._controller.shown
