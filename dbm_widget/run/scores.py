"""Class probabilities in two bytes each, precise enough to rank a confident model's runners-up.

The code is proportional to √(−log p). Probabilities near 1 keep more than three digits, and the
smallest that float64 holds are still told apart.
"""

import numpy as np
from scipy.special import log_softmax

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.models.outputs.answer import Answer

# The last code stands for a probability of zero.
ZERO = 2**16 - 1
_DEEPEST = 700.0
_RANKED = 5
_LEAST_VOTE = 1e-3

_PROBABILITIES = np.append(np.exp(-_DEEPEST * (np.arange(ZERO) / ZERO) ** 2), 0)


def encode_scores(answer: Answer, count: int) -> Array:
    """Encode an answer's logits as uint16, of shape (n, count), with a column a class index."""
    assert answer.logits is not None
    depths = -log_softmax(answer.logits.astype(np.float64), axis=1)
    order = np.argsort(depths, axis=1, kind="stable")
    depths = np.take_along_axis(depths, order, 1)
    codes = np.rint(ZERO * np.sqrt(np.clip(depths / _DEEPEST, 0, 1)))
    # Rounding must not tie the first few, even where they are too small to hold.
    ranks = np.minimum(np.cumsum(np.diff(depths, prepend=depths[:, :1]) > 0, axis=1), _RANKED)
    codes = np.maximum.accumulate(np.minimum(codes - ranks, ZERO - 1 - _RANKED), axis=1) + ranks
    assert answer.columns is not None
    scores = np.full((len(codes), count), ZERO, np.uint16)
    np.put_along_axis(scores, answer.columns[order], codes, 1)
    scores[answer.labels < 0] = ZERO
    return scores


def decode_scores(stored: Array, count: int) -> Array:
    """Decode probabilities, with zeros for classes that came later. Format 1 held float16."""
    scores = _PROBABILITIES[stored] if stored.dtype.kind == "u" else stored
    later = count - scores.shape[1]
    return frozen(np.pad(scores, ((0, 0), (0, later))) if later else scores)


def blended_logits(
    predicted: Array, scores: Array | None, count: int, *, interpolated: bool
) -> Array:
    """Make the (n, count) logits that a frame in the embedding space blends."""
    if scores is None:
        scores = np.eye(count + 1, count)[predicted]
    # Trees and votes give many exact zeros, any one of which would veto its class all around it.
    lowest = scores[:, scores.any(axis=0)].min(initial=1)
    discrete = (
        interpolated and lowest < _LEAST_VOTE and (scores == lowest).sum() > 0.02 * len(scores)
    )
    return np.log(np.maximum(scores, _LEAST_VOTE if discrete else _PROBABILITIES[-2]))
