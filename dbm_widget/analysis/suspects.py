"""Which labels are likely to be wrong.

A network learns the easy samples first and memorises wrong labels last, so a sample's mean scores
over the run say more than its last ones. Its neighbours' mean scores are a second opinion, which
holds even if every frame has memorised the sample. The evidence for a class is the product of
the two, and a label is suspect by how far another class's evidence exceeds its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dbm_widget.analysis.neighbours import neighbour_weights
from dbm_widget.core.arrays import Array, spread_rows
from dbm_widget.plane.distances.neighbours import row_chunks
from dbm_widget.run.run import position_in
from dbm_widget.run.store import RunStore

MOST_FRAMES = 32
_MOST_LAYOUTS = 8
# Added to each probability, so that neither opinion can rule a class out by itself.
_FLOOR = 0.02


@dataclass(frozen=True, eq=False)
class Suspects:
    """Every sample, ranked by how likely its label is to be wrong.

    Attributes
    ----------
    rows : ndarray of shape (n,)
        Row positions, the likeliest wrong label first.
    likely : ndarray of shape (n,)
        By row position, the index of the class with the most evidence. It may be the given one.
    doubt : ndarray of shape (n,)
        By row position, the log of the best other class's evidence over the given one's. It is
        positive just where ``likely`` differs from the label, and minus infinity without a label.
    """

    rows: Array
    likely: Array
    doubt: Array


def rank_suspects(store: RunStore) -> Suspects:
    """Rank the samples by the run so far. No model is needed."""
    position_in(store.run, -1)
    truth = store.scene.truth
    if truth is None:
        raise ValueError("suspects() needs the labels. Pass y to the widget or the recorder.")
    epochs, own = _mean_scores(store)
    layouts = [epochs[index] for index in spread_rows(len(epochs), _MOST_LAYOUTS)]
    weights = neighbour_weights(store, layouts)
    likely, doubt = np.empty(len(truth), np.intp), np.empty(len(truth))
    for part in row_chunks(*own.shape):
        around = (weights[part] @ own).toarray()
        evidence = (own[part].toarray() + _FLOOR) * (around + _FLOOR)
        given = np.arange(own.shape[1]) == truth[part, None]
        others = np.where(given, _FLOOR**2, evidence)
        labelled = truth[part] >= 0
        ratios = others.max(axis=1) / evidence[np.arange(len(given)), truth[part]]
        doubt[part] = np.where(labelled, np.log(ratios), -np.inf)
        likely[part] = np.where((doubt[part] > 0) | ~labelled, others.argmax(axis=1), truth[part])
    return Suspects(np.argsort(-doubt, kind="stable"), likely, doubt)


def _mean_scores(store: RunStore) -> tuple[list[int], sparse.csr_array]:
    """The frames that were read, and their mean scores. Sparse, for runs of many classes."""
    contents = store.contents()
    frames, count = contents.frames, len(contents.scene.points)
    # Early frames lie closer together, since a long run spends most of its time memorised.
    wanted = np.unique(np.geomspace(1, len(frames), MOST_FRAMES).round().astype(int)) - 1
    shape = count, len(contents.scene.classes)
    epochs: list[int] = []
    scored, voted = np.zeros(()), sparse.csr_array(shape)
    for turn, epoch in enumerate(dict.fromkeys([*wanted.tolist(), *range(len(frames))])):
        # The frames in between are read only if all the chosen ones have diverged.
        if turn >= len(wanted) and epochs:
            break
        predicted, scores = frames[epoch].answers()
        if (predicted < 0).all():
            continue
        epochs.append(epoch)
        if scores is None:
            votes = (predicted >= 0).astype(float), predicted.clip(0), np.arange(count + 1)
            voted += sparse.csr_array(votes, shape)
        else:
            scored = scored + scores
    if not epochs:
        raise ValueError(
            "suspects() needs a frame with predictions, and the model had diverged in all of them. "
            "Add a frame from a model whose scores are finite."
        )
    return epochs, (voted + sparse.csr_array(scored) if scored.ndim else voted) / len(epochs)
