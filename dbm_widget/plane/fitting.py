"""The stages of a fit: choose rows, reduce, guide, project, invert, place the rest."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dbm_widget.inputs.arrays import Array, slices
from dbm_widget.inputs.labels import Labels
from dbm_widget.inputs.models import Classifier
from dbm_widget.inputs.progress import Announce
from dbm_widget.inputs.samples import Samples, batch_rows
from dbm_widget.plane.basis import Basis, components_of, fit_basis
from dbm_widget.plane.custom import invert_with, project_with, read_points
from dbm_widget.plane.guidance import LabelProbe, ask_model, choose_guide
from dbm_widget.plane.inverses import INVERSES
from dbm_widget.plane.inverses.nninv import Network
from dbm_widget.plane.keys import row_keys
from dbm_widget.plane.neighbours import row_chunks
from dbm_widget.plane.options import Options
from dbm_widget.plane.placing import Anchors
from dbm_widget.plane.projections import PROJECTIONS
from dbm_widget.plane.ranks import jaccard_ranks
from dbm_widget.plane.space import Euclidean, Layout, Space
from dbm_widget.plane.synthesis import DecodedSynthesis, Rescaled, Synthesis

MOST_ANCHORS = 10_000
STAGES = 4
# Below this many distinct rows there are no neighbourhoods to keep.
_FEW = 12
_MARGIN = 0.04


@dataclass(frozen=True, eq=False)
class Fit:
    """``points`` (n, 2) and ``keys`` (n,) cover every row. Real axes need no anchors or keys."""

    points: Array
    guide: str | None
    synthesis: Synthesis
    anchors: Anchors | None = None
    keys: Array | None = None


def fit_layout(
    samples: Samples,
    labels: Labels | None,
    classifier: Classifier | None,
    options: Options,
    announce: Announce,
) -> Fit:
    announce("Finding principal components")
    given = None
    if options.has_points:
        given = _into_square(read_points(options.projection, "projection", len(samples)))[0]
    keys = row_keys(samples)
    _, distinct, twin = np.unique(keys, return_index=True, return_inverse=True)
    rows = stratified(np.sort(distinct), labels, MOST_ANCHORS, options.seed)
    basis, components = fit_basis(samples, rows, options.seed)

    asked = options.guide if given is None else None
    opinion = None
    if classifier is not None and asked in ("auto", "model"):
        opinion = ask_model(classifier, samples, rows)
    guide = choose_guide(asked, labels, rows, opinion)
    if guide == "labels" and labels is not None:
        opinion = LabelProbe.fit(components, Labels(labels.values, labels.codes[rows]))[1]
    opinion, classifier = opinion if guide else None, classifier if guide == "model" else None
    classes = () if opinion is None else opinion.classes
    vectors = components if opinion is None else np.hstack([components, opinion.columns(classes)])
    space = Space(components, vectors, Euclidean(vectors), opinion.labels if opinion else None)
    if classifier is not None and classifier.kind != "labels":
        space = replace(space, probabilities=model_probabilities(classifier, samples, basis))

    announce(_projecting(options, len(rows)))
    if given is None:
        from sklearn import config_context

        # A notebook may have asked every transformer for data frames, which breaks UMAP and MDS.
        with config_context(transform_output="default"):
            layout = _project(_measured(space, options), options)
        anchored, origin, extent = _into_square(layout.points)
        own = None if layout.inverse is None else Rescaled(layout.inverse, origin, extent)
    else:
        anchored, own = given[rows], None
    anchors = Anchors(basis, rows, vectors, classes, space.labels, anchored)

    announce("Fitting the inverse")
    synthesis: Synthesis
    if not options.uses_own_inverse:
        synthesis = fit_inverse(
            samples, anchors, np.arange(len(rows)), options, space.probabilities
        )
    elif own is None:
        raise ValueError(
            "inverse='own' needs a projection that has an inverse, such as 'pca', 'ssnp' or an "
            "object with inverse_transform. Use inverse='nninv' with this one."
        )
    else:
        synthesis = DecodedSynthesis(samples.form, basis, own)
    synthesis.values(np.array([[0.0, 0.0], [0.5, 0.5], [1.0, 1.0]]))  # Fail here, not in a map.

    announce("Placing the samples")
    if options.placement == "kernel" and len(rows) >= _FEW:
        from dbm_widget.plane.kernel_mapping import fit_kernel_mapping

        anchors = replace(anchors, mapping=fit_kernel_mapping(vectors, anchored, options.seed))
    if given is not None:
        return Fit(given, None, synthesis, anchors, keys)
    points = np.empty((len(samples), 2))
    points[rows] = anchored
    rest = np.setdiff1d(distinct, rows)
    points[rest] = place(anchors, samples, rest, labels if guide == "labels" else None, classifier)
    return Fit(points[distinct[twin]], guide, synthesis, anchors, keys)


def stratified(rows: Array, labels: Labels | None, most: int, seed: int) -> Array:
    """At most ``most`` of the rows, in order. Classes keep their shares, and rare ones stay."""
    if len(rows) <= most:
        return rows
    shuffled = np.random.default_rng(seed).permutation(rows)
    if labels is None:
        return np.sort(shuffled[:most])
    grouped = shuffled[np.argsort(labels.codes[shuffled], kind="stable")]
    codes = labels.codes[grouped]
    sizes = np.bincount(codes)
    turn = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[codes]
    floor = min(30, max(1, most // (2 * len(sizes))))
    priority = np.where(turn < floor, turn - floor, turn / sizes[codes])
    return np.sort(grouped[np.argsort(priority, kind="stable")[:most]])


def place(
    anchors: Anchors,
    samples: Samples,
    rows: Array,
    labels: Labels | None = None,
    classifier: Classifier | None = None,
) -> Array:
    """Points for rows that were not laid out, guided by their labels or the model if given."""
    points = np.empty((len(rows), 2))
    probe = None
    if labels is not None and anchors.labels is not None and len(rows):
        probe = LabelProbe.fit(anchors.components, Labels(anchors.classes, anchors.labels))[0]
    for chunk in row_chunks(len(rows), anchors.vectors.shape[1]):
        components = components_of(samples, anchors.basis, rows[chunk])
        opinion = None
        if classifier is not None:
            opinion = ask_model(classifier, samples, rows[chunk])
        elif labels is not None and probe is not None:
            opinion = probe(components, Labels(labels.values, labels.codes[rows[chunk]]))
        points[chunk] = anchors.place(
            components, opinion.columns(anchors.classes) if opinion else None
        )
    return points


def fit_inverse(
    samples: Samples,
    anchors: Anchors,
    kept: Array,
    options: Options,
    probabilities: Callable[[Array], Array] | None = None,
) -> Synthesis:
    """Fit the inverse on the ``kept`` anchors, less those that the Jaccard filter drops."""
    components = anchors.components
    if options.drop_worst and len(kept) > _FEW:
        ranks = jaccard_ranks(components[kept], anchors.points[kept])
        dropped = min(round(options.drop_worst * len(kept)), len(kept) - _FEW)
        kept = np.sort(kept[np.argsort(ranks, kind="stable")[dropped:]])
    points, components, vectors = anchors.points[kept], components[kept], anchors.vectors[kept]
    if not isinstance(options.inverse, str):
        rows = anchors.rows[kept]
        return invert_with(options.inverse, points, samples, rows, anchors.basis, components)
    labels = None if anchors.labels is None else anchors.labels[kept]
    space = Space(components, vectors, Euclidean(vectors), labels, probabilities)
    invert = INVERSES[options.inverse if len(kept) >= _FEW else "nninv"]
    return DecodedSynthesis(samples.form, anchors.basis, invert(points, space, options.seed))


def model_probabilities(
    classifier: Classifier, samples: Samples, basis: Basis
) -> Callable[[Array], Array]:
    from sklearn import config_context, get_config

    settings = get_config()  # The model may rely on those that a projection sets aside.
    form, size = samples.form, batch_rows(samples.form)
    expand = DecodedSynthesis(form, basis, np.asarray).values

    def probabilities(components: Array) -> Array:
        batches = (form.build(expand(components[part])) for part in slices(len(components), size))
        with config_context(**settings):
            return classifier.probabilities(classifier.answer(batches))

    return probabilities


def _measured(space: Space, options: Options) -> Space:
    """The space under the chosen metric."""
    if options.metric == "blend" or len(space) < _FEW:
        return space
    if space.labels is None:
        raise ValueError(
            f"metric={options.metric!r} measures how classes change, so it needs a guide. Pass y "
            "or a trained model, and leave guide='auto'."
        )
    from dbm_widget.plane.fisher import fisher_metric

    probabilities = space.probabilities if options.metric == "fisher" else None
    metric = fisher_metric(space.components, space.labels, probabilities, options.seed)
    return replace(space, vectors=space.components, metric=metric)


def _projecting(options: Options, count: int) -> str:
    message = f"Laying out {count:,} samples"
    if isinstance(options.projection, str) and options.projection == "umap":
        first = "umap" not in sys.modules
        return f"{message} with UMAP" + " (it compiles on first use, for up to a minute)" * first
    return message


def _project(space: Space, options: Options) -> Layout:
    if not isinstance(options.projection, str):
        return project_with(options.projection, space)
    if len(space) < _FEW:
        return _principal_plane(space)
    layout = PROJECTIONS[options.projection](space, options.seed)
    if not np.isfinite(layout.points).all():
        raise ValueError(
            f"projection={options.projection!r} broke down on these samples and gave NaN. "
            "Try another, such as 'umap' or 'pca'."
        )
    return layout


def _principal_plane(space: Space) -> Layout:
    # At full weight the guide would draw each class of so few samples as one dot.
    vectors = space.vectors.copy()
    vectors[:, space.components.shape[1] :] /= 3
    mean = vectors.mean(axis=0)
    _, strengths, directions = np.linalg.svd(vectors - mean, full_matrices=False)
    rank = min(2, int((strengths > 1e-5 * strengths[0]).sum()))
    axes = np.zeros((2, len(mean)), np.float32)
    axes[:rank] = directions[:rank]
    return Layout((vectors - mean) @ axes.T, Network((axes,), (mean,)))


def _into_square(points: Array) -> tuple[Array, Array, Array]:
    """Points inside the unit square, and the ``origin`` and ``extent`` that undo the move."""
    points = np.asarray(points, np.float64)
    low, high = points.min(axis=0), points.max(axis=0)
    extent = np.where(high > low, high - low, 1.0) / (1 - 2 * _MARGIN)
    origin = (low + high - extent) / 2
    return (points - origin) / extent, origin, extent
