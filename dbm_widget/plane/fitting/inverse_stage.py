"""The stage that learns the way back, with the model to consult if it guides."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, slices
from dbm_widget.data.samples import Samples, batch_rows
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.rejected_inputs import answer_spots
from dbm_widget.plane.custom import invert_with
from dbm_widget.plane.distances.ranks import jaccard_ranks
from dbm_widget.plane.features.basis import Basis
from dbm_widget.plane.features.subset import FEWEST_ROWS
from dbm_widget.plane.inverses import INVERSES
from dbm_widget.plane.inverses.base import DecodedInverse, InverseProjection
from dbm_widget.plane.inverses.exemplars import fit_exemplars
from dbm_widget.plane.options import Options
from dbm_widget.plane.placement.anchors import Anchors
from dbm_widget.plane.space import Euclidean, Space


def fit_inverse(
    samples: Samples,
    anchors: Anchors,
    kept: Array,
    options: Options,
    probabilities: Callable[[Array], Array] | None = None,
) -> InverseProjection:
    """Fit the inverse on the ``kept`` anchors, less those that the Jaccard filter drops."""
    components = anchors.components
    if options.drop_worst and len(kept) > FEWEST_ROWS:
        ranks = jaccard_ranks(components[kept], anchors.points[kept])
        dropped = min(round(options.drop_worst * len(kept)), len(kept) - FEWEST_ROWS)
        kept = np.sort(kept[np.argsort(ranks, kind="stable")[dropped:]])
    if isinstance(options.inverse, str) and options.inverse == "exemplars":
        return fit_exemplars(samples, anchors, kept, options.seed, probabilities)
    points, components, vectors = anchors.points[kept], components[kept], anchors.vectors[kept]
    if not isinstance(options.inverse, str):
        rows = anchors.rows[kept]
        return invert_with(options.inverse, points, samples, rows, anchors.basis, components)
    labels = None if anchors.labels is None else anchors.labels[kept]
    space = Space(components, vectors, Euclidean(vectors), labels, probabilities)
    invert = INVERSES[options.inverse if len(kept) >= FEWEST_ROWS else "nninv"]
    return DecodedInverse(samples.form, anchors.basis, invert(points, space, options.seed))


def model_probabilities(
    classifier: Classifier, samples: Samples, basis: Basis
) -> Callable[[Array], Array]:
    from sklearn import config_context, get_config

    settings = get_config()  # The model may rely on those that a projection sets aside.
    form, size = samples.form, batch_rows(samples.form)
    expand = DecodedInverse(form, basis, np.asarray).values

    def batches(components: Array) -> Iterator[Any]:
        return (form.build(expand(components[part])) for part in slices(len(components), size))

    def probabilities(components: Array) -> Array:
        with config_context(**settings):
            return classifier.probabilities(answer_spots(classifier, components, batches))

    return probabilities
