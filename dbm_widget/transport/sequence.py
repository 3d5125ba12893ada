"""A sequence of confusion matrices as packets: a scene with no plane, and frames with no map."""

import numpy as np

from dbm_widget.confusion.matrix import holds_shares
from dbm_widget.confusion.series import Series, spelt
from dbm_widget.maps.colour import sample_colours
from dbm_widget.transport.packets import indices, pack, star_parts


def encode_classes(series: Series) -> bytes:
    names = series.confusions[0].class_names
    truth = series.scores[0].truth if series.scores else None
    # The page counts its samples by their points, though here it has no plane to put them on.
    arrays = {
        "colours": sample_colours(len(names)).ravel(),
        "points": np.zeros(0 if truth is None else 2 * len(truth), np.float32),
    }
    if truth is not None:
        arrays["truth"] = indices(truth, len(names))
    return pack({"names": names}, arrays)


def encode_matrix(series: Series, index: int) -> bytes:
    confusion, label = series.confusions[index], series.labels[index]
    star, arrays = star_parts(confusion)
    if series.scores:
        arrays["predicted"] = indices(series.scores[index].predicted, len(confusion.matrix))
    metrics = series.metrics[index].items()
    header = {
        "label": None if label is None else spelt(label),
        "metrics": [[name, value if np.isfinite(value) else None] for name, value in metrics],
        "star": star,
        "normalised": holds_shares(confusion.matrix),
        "areas": {
            "balanced": confusion.star(balanced=True).internal_area_ratio,
            "imbalanced": confusion.star(balanced=False).internal_area_ratio,
        },
    }
    return pack(header, arrays)
