"""How far a plane can be trusted for one model (Schulz et al. 2015, §3.3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dbm_widget.core.arrays import Array, slices
from dbm_widget.data.samples import Samples, batch_rows
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.diagnostics.rejected_inputs import answer_spots
from dbm_widget.plane.distances.ranks import trustworthiness
from dbm_widget.plane.features.basis import features_of, most_dense_rows
from dbm_widget.plane.features.subset import MOST_ANCHORS, stratified
from dbm_widget.plane.fitted import FittedPlane
from dbm_widget.plane.fitting.inverse_stage import fit_inverse, model_probabilities
from dbm_widget.plane.inverses.base import InverseProjection

_HELD_OUT = 0.2


@dataclass(frozen=True)
class Quality:
    """A plane's faithfulness to a model. Every measure is 1 at best.

    Attributes
    ----------
    agreement : float
        The share of samples to which the model gives the same class as to their spot on the
        plane: the 2015 paper's label accordance.
    certainty_correlation : float or None
        Pearson's correlation of the model's confidence in a sample and in its spot. None if
        either is constant, as with a model that gives labels only.
    held_out_agreement, held_out_certainty_correlation : float or None
        The same for a fifth of the samples, with the inverse fitted again without them. None if
        the inverse is not one that is fitted, or there are under five samples.
    trustworthiness : float
        How near a sample's 10 neighbours on the plane are in the data.
    """

    agreement: float
    certainty_correlation: float | None
    held_out_agreement: float | None
    held_out_certainty_correlation: float | None
    trustworthiness: float


def measure_quality(fit: FittedPlane, samples: Samples, classifier: Classifier) -> Quality:
    own, options = classifier.answer_samples(samples), fit.options

    def accordance(inverse: InverseProjection, rows: Array) -> tuple[float, float | None]:
        def batches(xy: Array) -> Iterator[Any]:
            parts = slices(len(xy), batch_rows(inverse.form))
            return (inverse.form.build(inverse.values(xy[part])) for part in parts)

        drawn = answer_spots(classifier, fit.points[rows], batches)
        agreement = float((drawn.labels == own.labels[rows]).mean())
        return agreement, _correlation(drawn.confidence, own.confidence[rows])

    everything = np.arange(len(samples))
    held_out: tuple[float | None, float | None] = (None, None)
    anchors = fit.anchors
    if anchors is not None and options.learns_inverse and len(anchors.rows) * _HELD_OUT >= 1:
        order = np.random.default_rng(options.seed).permutation(len(anchors.rows))
        held, kept = np.split(order, [round(len(order) * _HELD_OUT)])
        # The inverse consults the model that guided it, which is at hand only if it is this one.
        guided_it = (
            fit.guide == "model"
            and classifier.kind != "labels"
            and classifier.classes.values == anchors.classes
            and (own.labels[anchors.rows] == anchors.labels).all()
        )
        probabilities = (
            model_probabilities(classifier, samples, anchors.basis) if guided_it else None
        )
        refitted = fit_inverse(samples, anchors, np.sort(kept), options, probabilities)
        held_out = accordance(refitted, anchors.rows[held])
    most = min(MOST_ANCHORS // 2, most_dense_rows(samples))
    rows = stratified(everything, None, most, options.seed)
    trust = trustworthiness(features_of(samples, rows), fit.points[rows])
    return Quality(*accordance(fit.inverse, everything), *held_out, trust)


def _correlation(first: Array, second: Array) -> float | None:
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        return None
    return float(np.corrcoef(first, second)[0, 1])
