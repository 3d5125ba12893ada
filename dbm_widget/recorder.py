"""The public recorder."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

from dbm_widget.analysis.counterfactuals import Counterfactual, find_counterfactual
from dbm_widget.analysis.explain import explain
from dbm_widget.analysis.suspects import rank_suspects
from dbm_widget.analysis.table import sample_table
from dbm_widget.analysis.thresholds import find_threshold
from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import check_count, check_resolution, checks_arguments
from dbm_widget.core.messages import counted
from dbm_widget.core.paths import PathLike
from dbm_widget.core.settings import kept_settings
from dbm_widget.data.index import read_index
from dbm_widget.data.items import read_inputs
from dbm_widget.layers.change import Changes
from dbm_widget.layers.registry import read_choice
from dbm_widget.maps.decision import Sampling
from dbm_widget.models.classifier import Preprocess
from dbm_widget.models.embeddings.forward_pass import Embedding
from dbm_widget.plane.options import Options, read_seed
from dbm_widget.plane.plane import Plane, read_plane
from dbm_widget.recording.builder import FrameBuilder
from dbm_widget.recording.metrics import read_details
from dbm_widget.recording.pacing import Callback
from dbm_widget.recording.reader import ModelReader
from dbm_widget.recording.recording import Recording, RecordingOwner
from dbm_widget.run.frame import Frame
from dbm_widget.run.run import Epoch, Run, position_in
from dbm_widget.run.snapshots import NoSnapshot
from dbm_widget.run.store import RunStore
from dbm_widget.slices.request import read_request
from dbm_widget.slices.result import Slice, make_slice
from dbm_widget.slices.slicer import Slicer
from dbm_widget.storage import journal
from dbm_widget.view.view import View

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Recorder(RecordingOwner):
    """Records a run of decision maps and confusions, with no front end.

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

    Examples
    --------
    >>> recorder = Recorder(X_val, y_val, path="run.dbm")
    >>> for epoch in range(20):
    ...     recorder.update(net, loss=train_one_epoch())
    >>> recorder.export("run.gif")
    """

    _plane: Plane | None = None

    @checks_arguments("Recorder")
    @kept_settings()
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
    ) -> None:
        fitted = None if plane is None else read_plane(plane)
        size = check_resolution(resolution)
        sampling = Sampling(strategy, max_evaluations=max_evaluations, executor=executor)
        options = Options(
            projection, inverse, guide, seed=read_seed(random_state), progress=progress
        )
        reader = ModelReader(*read_inputs(X, y), class_names, output, preprocess, space, embedding)
        builder = FrameBuilder(reader, size, sampling, settle)
        budget = check_count("snapshot_bytes", snapshot_bytes, 0)
        store = RunStore(reader.inputs, sampling, budget, layers, preprocess)
        store.index, store.counts_rows = read_index(X, y), hasattr(X, "iloc")
        file = journal.choose(path, resume=resume, overwrite=overwrite)
        recording = Recording(store, builder, file, progress)
        recording.start(model, fitted, options)
        self._own(recording)
        self._plane = plane

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Open a saved run, to read or export it. No code from the file is run.

        Parameters
        ----------
        path : str or path
            A file that `save` or ``path=`` wrote.
        """
        recorder = cls.__new__(cls)
        cls._own(recorder, Recording.load(path))
        return recorder

    @property
    def run(self) -> Run:
        """The frames so far."""
        return self._store.run

    @property
    def plane(self) -> Plane:
        """The plane that the frames are drawn on. In the embedding space, the newest frame's."""
        scene = self._store.scene
        run = scene.points, scene.truth
        if scene.space == "embedding" and self.run:
            newest, embeddings = replace(self._store.plane, points=self.run[-1].homes), None
            with suppress(NoSnapshot):
                embeddings = self._store.snapshots.embeddings(len(self.run) - 1)
            return Plane(newest, run=run, embeddings=embeddings)
        if self._plane is None or read_plane(self._plane) is not self._store.plane:
            self._plane = Plane(self._store.plane, run=run)
        return self._plane

    def update(self, model: Any, *, label: Any = None, **metrics: Any) -> Frame:
        """Add a frame for the model as it is now. The model and the random state are untouched.

        Parameters
        ----------
        model : classifier, torch module, Keras model or callable
            The model in training.
        label : str, optional
            A name for the frame.
        **metrics
            Numbers for the timeline, such as ``loss=loss``.

        Examples
        --------
        >>> frame = w.update(net, loss=loss)
        >>> frame.confusion.accuracy
        """
        return self._recording.update(model, read_details(label, metrics))

    def update_outputs(
        self, scores: Any, embeddings: Any = None, *, label: Any = None, **metrics: Any
    ) -> Frame:
        """Add a frame from arrays that a validation loop has, in the embedding space.

        Parameters
        ----------
        scores : array or tensor of shape (n, classes), or a list of batches
            Logits or probabilities, with one row for each sample in the order of ``X``.
        embeddings : array or tensor of shape (n, width), or a list of batches, optional
            What the model's last layer was given. Without them the scores are laid out, and the
            map is interpolated between the samples.
        label : str, optional
            A name for the frame.
        **metrics
            Numbers for the timeline, such as ``loss=loss``.

        Examples
        --------
        >>> w = DBMWidget(texts, y_val)
        >>> w.update_outputs(logits, embeddings, loss=loss)
        """
        return self._recording.update_outputs(scores, embeddings, read_details(label, metrics))

    def callback(
        self, every: int = 1, *, budget: float | None = None, unit: str = "epoch"
    ) -> Callback:
        """Make a function like `update` that records only some calls, and warns if one fails.

        It also takes the arguments of `update_outputs`, directly or through a method of that name.
        Its ``finish()``, or the end of a ``with`` block, records the last call in any case.

        Parameters
        ----------
        every : int
            The number of calls between frames.
        budget : float, optional
            The most time to spend on frames, as a share of the training time: 0.05 is 5%.
        unit : {"epoch", "step"}
            What one call stands for. The timeline counts the calls from 1 under this name.

        Examples
        --------
        >>> with w.callback(every=50, unit="step") as record:
        ...     for batch in loader:
        ...         record(net, loss=train_step(batch))
        """
        return Callback(self, every, budget, unit)

    def relayout(self, model: Any = None) -> None:
        """Lay the plane out again, guided by a model.

        Every frame stays. Those with a snapshot are drawn again, and the others have no map. In
        that case the run is first saved as it was, and a warning names the file.

        Parameters
        ----------
        model : classifier, torch module, Keras model or callable, optional
            The guide. The default is the newest frame's model.
        """
        self._recording.relayout(model)

    def overlay(self, X: Any, *, name: str = "overlay") -> None:
        """Mark extra samples, such as prototypes or support vectors, on every frame.

        Where samples settle, these do too: each frame draws them in the zones of its predictions.

        Parameters
        ----------
        X : array, tensor, data frame, sparse matrix or None
            The samples. None removes the overlay.
        name : str
            Its name in the legend. It replaces any other overlay of that name.
        """
        self._recording.overlay(X, str(name))

    def layer(
        self, name: str, *, epoch: Epoch = None, progress: bool = True, **options: Any
    ) -> Array:
        """Compute a layer as a read-only array shaped like the map. The result is cached.

        Parameters
        ----------
        name : str
            ``"confidence"``, ``"change"``, ``"majority"``, ``"consensus"``, ``"density"`` or
            ``"distance"``.
        epoch : int or str, optional
            By default a recorder's newest frame, or the one that a widget shows.
        progress : bool
            Whether to show a bar when it takes more than a second.
        **options
            Those below.

        Other Parameters
        ----------------
        method : {"neighbor", "image", "adversarial", "2d"}
            For ``"distance"``. The first three are in the units of ``X``, and ``"2d"`` is in the
            plane's. NaN marks a pixel from which no boundary was found.
        steps : int
            For ``"distance"``: how often to halve the line to a boundary. The default is 8.
        samples, grid : int
            For the majority, consensus and density: the fewest samples in a pixel (5), and a
            coarser number of cells a side than the map has pixels.
        strategy : {"adaptive", "exact"}
            ``"exact"`` asks the model about every pixel.
        against : int
            For ``"change"``: the epoch to compare with, by default the one before.
        """
        choice, layers = read_choice({"name": name, **options}), self._store.layers
        return layers.array(layers.position(self._epoch_or(epoch)), choice, progress)

    def changes(self, before: Epoch = None, after: Epoch = None) -> Changes:
        """Find the ``pixels`` and ``samples`` whose class differs, with ``fixed`` and ``broken``.

        Parameters
        ----------
        before, after : int or str, optional
            Two positions or labels. By default ``after`` is the frame that `layer` takes, and
            ``before`` the one before it.
        """
        return self._store.layers.changes(before, self._epoch_or(after))

    def flips(self) -> Array:
        """Count how often each sample's predicted class changes from one frame to the next."""
        return self._store.layers.flips()

    @kept_settings()
    def suspects(self) -> Array:
        """Return all row positions, with the likeliest wrong label first. It uses the whole run.

        Examples
        --------
        >>> w.selection = w.suspects()[:50]
        """
        return rank_suspects(self._store).rows

    @checks_arguments("counterfactual")
    @kept_settings()
    def counterfactual(
        self, row: int, *, target: Any = None, epoch: Epoch = None, fixed: Any = None
    ) -> Counterfactual:
        """Find a small, valid change to a sample that alters the model's prediction.

        The result has the changed ``sample``, its ``prediction``, the features that were
        ``changed``, and their values ``before`` and ``after``. For a pipeline's texts, ``words``
        names them. If none is found, or the frame has no copy of its model, a ValueError says so.

        Parameters
        ----------
        row : int
            The sample's position in ``X``.
        target : label or class name, optional
            The prediction to reach. By default any other will do.
        epoch : int or str, optional
            By default a recorder's newest frame, or the one that a widget shows.
        fixed : list or boolean mask, optional
            Features that must not change: a data frame's column names, words, or flat positions.
        """
        index, threshold = self._epoch_or(epoch), self._on_show().threshold
        return find_counterfactual(self._store, row, index, target, fixed, threshold=threshold)

    @checks_arguments("slice")
    @kept_settings()
    def slice(
        self, row: int, *, through: Any = None, features: Any = None, epoch: Epoch = None
    ) -> Slice:
        """Draw the model's exact boundary around a sample, on a flat plane through it.

        By default the plane also passes through the nearest sample of the rival class, which is
        the true class of a mistake and else the runner-up, and the nearest of the predicted class.
        The result has a ``map``, the samples' ``rows`` and ``points``, ``inverse_transform(xy)``
        and ``figure()``.

        Parameters
        ----------
        row : int
            The sample's position in ``X``.
        through : two rows or "boundary", optional
            The other two samples. With "boundary", one axis is the shortest way to another class.
        features : two names or positions, or "auto", optional
            Vary these, and hold all others. "auto" takes the two that matter most for this row.
        epoch : int or str, optional
            By default a recorder's newest frame, or the one that a widget shows.
        """
        store, threshold = self._store, self._on_show().threshold
        request = read_request(store, row, through, features)
        index = position_in(self.run, self._epoch_or(epoch))
        plane = Slicer(store).plane(request, index, threshold)

        def draw(**options: Any) -> "Figure":
            shown = {"view": "map", "window": None, "threshold": threshold, "slice": plane}
            return self.figure(options.pop("epoch", index), **shown | options)

        return make_slice(store, plane, index, threshold, draw)

    @kept_settings()
    def explain(self, row: int, *, epoch: Epoch = None) -> Any:
        """Measure how much each feature matters to a sample's prediction. Larger is more.

        That is how far the prediction's log-odds move when the feature takes other samples' values.
        The result has a sample's shape, and for an image is a heat map. For a data frame it is a
        series by column, and for a pipeline's text a series by word.

        Parameters
        ----------
        row : int
            The sample's position in ``X``.
        epoch : int or str, optional
            By default a recorder's newest frame, or the one that a widget shows.
        """
        return explain(self._store, row, self._epoch_or(epoch), self._on_show().threshold)

    @checks_arguments("threshold_for")
    def threshold_for(
        self,
        *,
        recall: float | None = None,
        precision: float | None = None,
        epoch: Epoch = None,
    ) -> float:
        """Find the threshold that gives the second of two classes a recall or a precision.

        It is one of the samples' own probabilities of that class, to be compared with ``>=``.

        Parameters
        ----------
        recall : float, optional
            Gives the highest threshold with at least this recall.
        precision : float, optional
            Gives the lowest threshold with at least this precision.
        epoch : int or str, optional
            By default a recorder's newest frame, or the one that a widget shows.
        """
        frame = self.run[self._epoch_or(epoch)]
        return find_threshold(frame, self._store.scene, recall, precision)

    @kept_settings()
    def table(self, epoch: Epoch = None) -> Any:
        """Make a data frame with a row for each sample, and the index of ``X`` or ``y``.

        Its columns are ``row``, ``true``, ``predicted``, ``confidence``, ``margin``, ``x`` and
        ``y``. It is a pandas data frame, or a polars one where pandas is not installed. A widget
        gives the predictions at its ``threshold``.

        Parameters
        ----------
        epoch : int or str, optional
            By default a recorder's newest frame, or the one that a widget shows.
        """
        return sample_table(self._store, self._epoch_or(epoch), self._on_show().threshold)

    @kept_settings()
    def figure(self, epoch: Epoch = None, **options: Any) -> "Figure":
        """Draw what `export` would, as a matplotlib figure that is not registered with pyplot.

        Parameters
        ----------
        epoch : int or str, optional
            By default a recorder's newest frame, or the one that a widget shows.
        **options
            As in `export`. With ``epochs``, the figure is a contact sheet.

        Examples
        --------
        >>> writer.add_figure("map", w.figure(), step)
        """
        from dbm_widget.export.formats import draw

        return draw(self._store, self._on_show(), epoch, options)

    @kept_settings()
    def export(self, path: PathLike, *, epoch: Epoch = None, **options: Any) -> None:
        """Write a picture, a movie or a page. A widget writes what it shows.

        Parameters
        ----------
        path : str or path
            Its suffix picks the format. ``.png``, ``.svg`` and ``.pdf`` show one epoch, or a
            contact sheet of several ``epochs``. ``.gif``, ``.mp4`` and ``.html`` hold the run.
        epoch : int or str, optional
            By default a recorder's newest frame, or the one that a widget shows.
        **options
            Such as ``theme``, ``view``, ``window``, ``layer`` and ``dpi``. They overrule what a
            widget shows. See docs/figures.md.
        """
        from dbm_widget.export.formats import export

        export(self._store, path, self._on_show(), epoch, options)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the run to a file, for `load`.

        Parameters
        ----------
        path : str or path
            The file, such as ``"run.dbm"``.
        overwrite : bool
            Whether to replace a file that is not an earlier save of this run.
        """
        self._recording.save(path, overwrite=overwrite)

    def close(self) -> None:
        """Close the file at ``path``, so that another recorder can resume it."""
        self._recording.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        name = type(self).__name__
        if "_recording" not in vars(self):
            return f"<{name}>"
        frames = counted(len(self.run), "frame")
        return f"<{name} of {len(self._store.scene.points):,} samples, {frames}>"

    def _own(self, recording: Recording) -> None:
        self._recording, self._store = recording, recording.store

    def _on_show(self) -> View:
        return View(epoch=max(len(self.run) - 1, 0))

    def _epoch_or(self, epoch: Epoch) -> int:
        if isinstance(epoch, str):
            return position_in(self.run, epoch)
        return self._on_show().epoch if epoch is None else epoch
