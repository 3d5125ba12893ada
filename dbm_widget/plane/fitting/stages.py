"""The stages of a fit: choose rows, reduce, guide, project, invert, place the rest."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from dbm_widget.core.progress import Announce, stages_bar
from dbm_widget.data.labels import Labels
from dbm_widget.data.samples import Samples
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.categorical_probe import with_codes
from dbm_widget.plane.axes import fit_axes
from dbm_widget.plane.custom import read_points
from dbm_widget.plane.features.basis import fit_basis
from dbm_widget.plane.features.guidance import LabelProbe, ask_model, choose_guide
from dbm_widget.plane.features.row_keys import row_keys
from dbm_widget.plane.features.subset import FEWEST_ROWS, MOST_ANCHORS, stratified
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.plane.fitting.inverse_stage import fit_inverse, model_probabilities
from dbm_widget.plane.fitting.projection_stage import into_square, project, with_metric
from dbm_widget.plane.inverses.base import DecodedInverse, InverseProjection, Rescaled
from dbm_widget.plane.options import Options
from dbm_widget.plane.placement.anchors import Anchors, place
from dbm_widget.plane.space import Euclidean, Space

_STAGES = 4


def fit_plane(
    samples: Samples, labels: Labels | None, classifier: Classifier | None, options: Options
) -> FittedPlane:
    """Fit a plane to checked arguments."""
    if options.guide == "model" and classifier is None:
        raise ValueError("guide='model' needs a model. Pass model=, or leave guide out.")
    if options.guide == "labels" and labels is None:
        raise ValueError("guide='labels' needs labels. Pass y, or leave guide out.")
    names = samples.form.axis_names
    if names and isinstance(options.projection, str) and options.projection in ("auto", "umap"):
        axes = fit_axes(samples.form, names)
        points = axes.place(samples.form.values(samples.data))
        plane = FittedPlane(points, None, axes, options, samples, labels)
        return plane if classifier is None else snap_categories(plane, samples, classifier)
    return _projected(samples, labels, classifier, options)


def snap_categories(plane: FittedPlane, samples: Samples, classifier: Classifier) -> FittedPlane:
    """The plane, or a copy that snaps the features that this model takes for category codes."""
    inverse: Any = plane.inverse
    form = with_codes(inverse.form, samples, classifier)
    return plane if form is inverse.form else replace(plane, inverse=replace(inverse, form=form))


def refit_plane(
    options: Options, samples: Samples, labels: Labels | None, classifier: Classifier
) -> FittedPlane:
    """Fit a plane with the same options again, guided by this model.

    Given points cannot be guided, so the defaults replace them and any inverse tied to them.
    """
    projection = Options.projection if options.has_points else options.projection
    reusable = options.learns_inverse or options.uses_own_inverse
    inverse = options.inverse if reusable else Options.inverse
    options = replace(options, projection=projection, inverse=inverse, guide="model")
    return _projected(samples, labels, classifier, options)


def _projected(
    samples: Samples, labels: Labels | None, classifier: Classifier | None, options: Options
) -> FittedPlane:
    with stages_bar(_STAGES, shown=options.progress) as announce:
        form = samples.form if classifier is None else with_codes(samples.form, samples, classifier)
        plane = _run_stages(replace(samples, form=form), labels, classifier, options, announce)
        return replace(plane, samples=samples)


def _run_stages(
    samples: Samples,
    labels: Labels | None,
    classifier: Classifier | None,
    options: Options,
    announce: Announce,
) -> FittedPlane:
    announce("Finding principal components")
    given = None
    if options.has_points:
        given = into_square(read_points(options.projection, "projection", len(samples)))[0]
    keys = row_keys(samples)
    _, distinct, twin = np.unique(keys, return_index=True, return_inverse=True)
    rows = stratified(np.sort(distinct), labels, MOST_ANCHORS, options.seed)
    basis, components = fit_basis(samples, rows, options.seed)

    asked = options.guide if given is None else None
    soft_labels = None
    if classifier is not None and asked in ("auto", "model"):
        soft_labels = ask_model(classifier, samples, rows)
    guide = choose_guide(asked, labels, rows, soft_labels)
    if guide == "labels" and labels is not None:
        soft_labels = LabelProbe.fit(components, Labels(labels.values, labels.codes[rows]))[1]
    soft_labels, classifier = (
        soft_labels if guide else None,
        classifier if guide == "model" else None,
    )
    classes = () if soft_labels is None else soft_labels.classes
    vectors = (
        components if soft_labels is None else np.hstack([components, soft_labels.columns(classes)])
    )
    space = Space(
        components, vectors, Euclidean(vectors), soft_labels.labels if soft_labels else None
    )
    if classifier is not None and classifier.kind != "labels":
        space = replace(space, probabilities=model_probabilities(classifier, samples, basis))

    announce(_projecting(options, len(rows)))
    if given is None:
        from sklearn import config_context

        # A notebook may have asked every transformer for data frames, which breaks UMAP and MDS.
        with config_context(transform_output="default"):
            layout = project(with_metric(space, options), options)
        anchored, origin, extent = into_square(layout.points)
        own = None if layout.inverse is None else Rescaled(layout.inverse, origin, extent)
    else:
        anchored, own = given[rows], None
    anchors = Anchors(basis, rows, vectors, classes, space.labels, anchored)

    announce("Fitting the inverse")
    inverse: InverseProjection
    if not options.uses_own_inverse:
        inverse = fit_inverse(samples, anchors, np.arange(len(rows)), options, space.probabilities)
    elif own is None:
        raise ValueError(
            "inverse='own' needs a projection that has an inverse, such as 'pca', 'ssnp' or an "
            "object with inverse_transform. Use inverse='exemplars' with this one."
        )
    else:
        inverse = DecodedInverse(samples.form, basis, own)
    inverse.values(np.array([[0.0, 0.0], [0.5, 0.5], [1.0, 1.0]]))  # Fail here, not in a map.

    announce("Placing the samples")
    if options.placement == "kernel" and len(rows) >= FEWEST_ROWS:
        from dbm_widget.plane.placement.kernel_mapping import fit_kernel_mapping

        anchors = replace(anchors, mapping=fit_kernel_mapping(vectors, anchored, options.seed))
    if given is not None:
        return FittedPlane(given, None, inverse, options, samples, labels, anchors, keys)
    points = np.empty((len(samples), 2))
    points[rows] = anchored
    rest = np.setdiff1d(distinct, rows)
    points[rest] = place(anchors, samples, rest, labels if guide == "labels" else None, classifier)
    return FittedPlane(
        points[distinct[twin]], guide, inverse, options, samples, labels, anchors, keys
    )


def _projecting(options: Options, count: int) -> str:
    message = f"Laying out {count:,} samples"
    if isinstance(options.projection, str) and options.projection == "umap":
        first = "umap" not in sys.modules
        return f"{message} with UMAP" + " (it compiles on first use, for up to a minute)" * first
    return message
