"""Where samples lie, and what each spot stands for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import checks_arguments
from dbm_widget.core.settings import kept_settings
from dbm_widget.core.types import Batch
from dbm_widget.data.samples import Samples, read_data
from dbm_widget.models.classifier import Preprocess, check_options, read_model
from dbm_widget.plane.custom import read_points
from dbm_widget.plane.distances.ranks import jaccard_ranks
from dbm_widget.plane.features.basis import components_of
from dbm_widget.plane.features.subset import MOST_ANCHORS, stratified
from dbm_widget.plane.fitted import FittedPlane, NoInverse
from dbm_widget.plane.fitting.stages import fit_plane
from dbm_widget.plane.neighborhood import neighborhood_hit, own_hit, scene_hit
from dbm_widget.plane.options import Options, read_seed
from dbm_widget.plane.quality import Quality, measure_quality


class Plane:
    """A layout of samples in the unit square, and the way back from any spot to a sample.

    Make one with :meth:`fit`. It never changes, and keeps no reference to the model.
    """

    # The homes and true classes of the run that the plane came with. An older file has no others.
    _run: tuple[Array, Array | None] | None = None

    # In the embedding space, what the points are a layout of.
    _embeddings: Array | None = None

    def __init__(
        self,
        fitted: FittedPlane,
        *unused: Any,
        run: tuple[Array, Array | None] | None = None,
        embeddings: Array | None = None,
    ) -> None:
        if not isinstance(fitted, FittedPlane):
            raise TypeError("Make a plane with Plane.fit(X, y), not with Plane(X, y).")
        self._fitted, self._run, self._embeddings = fitted, run, embeddings

    @classmethod
    @checks_arguments("Plane.fit")
    @kept_settings()
    def fit(
        cls,
        X: Batch,
        y: Any = None,
        *,
        model: Any = None,
        projection: Any = "auto",
        inverse: Any = "exemplars",
        guide: str | None = "auto",
        metric: str = "blend",
        placement: str = "neighbors",
        drop_worst: float = 0.0,
        random_state: int | None = 0,
        output: str | None = "auto",
        preprocess: Preprocess | None = None,
        progress: bool = True,
    ) -> "Plane":
        """Project the samples onto a plane, and fit the inverse projection.

        Parameters
        ----------
        X, y
            Samples and their labels, in any form that the widget takes.
        model
            A trained classifier to guide the layout.
        projection : str, object with ``fit_transform``, or array of shape (n, 2)
            ``"auto"`` is a quick layout of the neighbour graph, much like ``"umap"``. With either
            and one or two numeric features, the plane is the data itself.
        inverse : str, regressor or function
            ``"exemplars"`` blends real samples, ``"nninv"`` trains a small network, and ``"own"``
            is the projection's own inverse.
        guide : {"auto", "model", "labels", None}
            Whose classes to keep apart. ``"auto"`` takes the model if it clearly beats chance,
            and otherwise the labels.
        metric : {"blend", "fisher", "parzen"}
            How the guide acts: through appended class probabilities, or through the Fisher
            metric of the model's probabilities or of a Parzen estimate.
        placement : {"neighbors", "kernel"}
            How new samples, and those past the first 10,000, are placed.
        drop_worst : float
            The share of samples to leave out when fitting the inverse, by lowest Jaccard rank.
        random_state : int or None
            The seed. None gives another layout each time.
        output, preprocess
            What the model returns, and a function to apply to samples before the model.
        progress : bool
            Whether to show a progress bar.

        Examples
        --------
        >>> plane = Plane.fit(X, y, model=model)
        >>> plane.inverse_transform([[0.5, 0.5]])  # The sample that the centre stands for.
        """
        seed = read_seed(random_state)
        options = Options(projection, inverse, guide, metric, placement, drop_worst, seed, progress)
        check_options(output, preprocess)
        samples, labels = read_data(X, y)
        classifier = None
        if model is not None:
            classifier = read_model(model, labels, output=output, preprocess=preprocess)
        return cls(fit_plane(samples, labels, classifier, options))

    @property
    def points(self) -> Array:
        """Each sample's place in the unit square: a read-only array of shape (n, 2)."""
        return self._fitted.points

    @property
    def guide(self) -> str | None:
        """What guided the layout: ``"model"``, ``"labels"`` or None."""
        return self._fitted.guide

    @property
    @kept_settings()
    def neighborhood_hit(self) -> tuple[float, float] | None:
        """The share of a sample's ten neighbours that have its label: (in the data, on the plane).

        A second figure far above the first means that the guide made the clusters. Unlabelled
        samples are left out, and without labels it is None.
        """
        fitted, hit = self._fitted, own_hit(self._fitted)
        points, truth = self._run or (fitted.points, None)
        if hit is not None or truth is None:
            return hit
        if self._embeddings is not None:
            return neighborhood_hit(self._embeddings, fitted.points, truth)
        if isinstance(fitted.inverse, NoInverse):
            raise ValueError(
                "neighborhood_hit needs the embeddings, and this run has not kept the newest "
                "frame's. Measure a plane of them: Plane.fit(embeddings, y)."
            )
        if fitted.samples is not None:
            return None
        if not np.array_equal(points, fitted.points):
            raise ValueError(
                "This plane was fitted on other samples than its run's, and the file lacks their "
                "labels. Fit a new one with Plane.fit(X, y)."
            )
        return scene_hit(fitted, points, truth)

    @kept_settings()
    def transform(self, X: Batch) -> Array:
        """Place samples on the plane, as an array of shape (m, 2).

        Parameters
        ----------
        X : array, tensor, data frame or sparse matrix
            Samples with the features of the fitted ones. A fitted sample lies at its own point.
        """
        return self._fitted.place(X)

    @kept_settings()
    def inverse_transform(self, xy: ArrayLike) -> Any:
        """Make the samples that points stand for, in the form of ``X``.

        Parameters
        ----------
        xy : array-like of shape (m, 2)
            Points of the plane.
        """
        return self._fitted.inputs_at(read_points(xy, "xy"))

    @kept_settings()
    def quality(
        self, model: Any, *, output: str | None = "auto", preprocess: Preprocess | None = None
    ) -> Quality:
        """Measure how faithfully this plane shows a model. It fits the inverse once more.

        Parameters
        ----------
        model : classifier, torch module, Keras model or callable
            The model to measure with.
        output, preprocess
            As in `fit`.
        """
        samples = self._own_samples("quality")
        classifier = read_model(model, self._fitted.labels, output=output, preprocess=preprocess)
        return measure_quality(self._fitted, samples, classifier)

    @kept_settings()
    def jaccard_ranks(self) -> Array:
        """Measure the overlap of each sample's neighbours in the data and on the plane.

        It is intersection over union, so 1 is best, of the nearest tenth of the samples.
        """
        samples, fitted = self._own_samples("jaccard_ranks"), self._fitted
        if (anchors := fitted.anchors) is not None:
            return jaccard_ranks(components_of(samples, anchors.basis), self.points, anchors.rows)
        rows = stratified(np.arange(len(samples)), fitted.labels, MOST_ANCHORS, fitted.options.seed)
        return jaccard_ranks(samples.form.encode(samples.data), self.points, rows)

    def __repr__(self) -> str:
        return f"<Plane of {len(self.points):,} samples, guide={self.guide!r}>"

    def _own_samples(self, purpose: str) -> Samples:
        if self._fitted.samples is None:
            _ = self._fitted.inverse.form  # A plane in the embedding space gives its own reason.
            raise ValueError(
                f"{purpose} needs the samples, which a plane from a file does not have. "
                "Fit a new one with Plane.fit(X, y)."
            )
        return self._fitted.samples


def read_plane(plane: object) -> FittedPlane:
    """Check a user's plane, and return its inside."""
    if not isinstance(plane, Plane):
        raise TypeError(
            f"plane must be a Plane, as Plane.fit(X, y) returns; got {type(plane).__name__}. For a "
            "layout that you already have, use Plane.fit(X, y, projection=points)."
        )
    return plane._fitted  # noqa: SLF001  The public class's own inside.
