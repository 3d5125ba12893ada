"""Class probabilities as a frame stores them.

A model with two outputs keeps them exactly, since a threshold may equal one of them. Any other
has two bytes for each, with a code that is proportional to √(−log p). So probabilities near 1 keep
more than three digits, and a confident model's runners-up are still told apart.
"""

import numpy as np
from scipy.special import log_softmax

from dbm_widget.core.arrays import Array, frozen
from dbm_widget.models.outputs.answer import Answer

# The last code stands for a probability of zero.
_ZERO = 2**16 - 1
_DEEPEST = 700.0
_RANKED = 5
_LEAST_VOTE = 1e-3

_PROBABILITIES = np.append(np.exp(-_DEEPEST * (np.arange(_ZERO) / _ZERO) ** 2), 0)


def encode_scores(answer: Answer, count: int) -> Array:
    """Encode an answer's scores in the shape (n, count), with a column a class index."""
    assert answer.logits is not None
    if answer.exact is not None:
        exact = np.zeros((len(answer.labels), count), answer.exact.dtype)
        exact[:, answer.columns] = answer.exact * (answer.labels >= 0)[:, None]
        return exact
    depths = -log_softmax(answer.logits.astype(np.float64), axis=1)
    order = np.argsort(depths, axis=1, kind="stable")
    depths = np.take_along_axis(depths, order, 1)
    codes = np.rint(_ZERO * np.sqrt(np.clip(depths / _DEEPEST, 0, 1)))
    # Rounding must not tie the first few, even where they are too small to hold.
    ranks = np.minimum(np.cumsum(np.diff(depths, prepend=depths[:, :1]) > 0, axis=1), _RANKED)
    codes = np.maximum.accumulate(np.minimum(codes - ranks, _ZERO - 1 - _RANKED), axis=1) + ranks
    assert answer.columns is not None
    scores = np.full((len(codes), count), _ZERO, np.uint16)
    np.put_along_axis(scores, answer.columns[order], codes, 1)
    scores[answer.labels < 0] = _ZERO
    return scores


def widened(stored: Array, count: int) -> Array:
    """Add a probability of zero for each class that came later, up to ``count`` classes."""
    zero, later = _ZERO if stored.dtype.kind == "u" else 0, count - stored.shape[1]
    return np.pad(stored, ((0, 0), (0, later)), constant_values=zero) if later else stored


def decode_scores(stored: Array, count: int) -> Array:
    """Decode probabilities, with zeros for classes that came later. Format 1 held float16."""
    return frozen(widened(_PROBABILITIES[stored] if stored.dtype.kind == "u" else stored, count))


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
    # Of two columns one is often 1 − p, which drops from eps to zero while p itself goes on.
    is_cut = count == 2 and lowest == 0
    least = np.finfo(scores.dtype).eps if is_cut else _PROBABILITIES[-2]
    return np.log(np.maximum(scores, _LEAST_VOTE if discrete else least, dtype=np.float64))
