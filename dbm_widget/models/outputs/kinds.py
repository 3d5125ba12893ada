"""Decide what kind of output a model gives, and turn it into logits."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import expit

from dbm_widget.core.arrays import Array
from dbm_widget.data.classes import are_indices
from dbm_widget.models.outputs.ordinal import looks_cumulative

OUTPUTS = ("auto", "probabilities", "logits", "log_probabilities", "cumulative", "labels")


class NotFiniteError(ValueError):
    """The model returned NaN or an infinity, for the inputs at the positions ``rows``."""

    rows: Array


def as_rows(output: Array, count: int) -> Array:
    """Shape (count,) for one value a sample, else (count, columns)."""
    # A model that squeezes its output drops the batch axis of a single sample.
    rows = output[None] if count == 1 and output.shape[:1] != (1,) else output
    if rows.shape[:1] != (count,) or sum(size != 1 for size in rows.shape[1:]) > 1 or not rows.size:
        raise ValueError(
            f"The model returned shape {output.shape} for {count} samples. It must return one "
            "label, one score, or one score a class, for each sample."
        )
    rows = rows.reshape(count, -1)
    return rows[:, 0] if rows.shape[1] == 1 else rows


def not_finite(output: Array) -> Array:
    """Mark rows. Minus infinity is a legal log-probability, as long as some class does better."""
    if output.dtype.kind != "f" or np.isfinite(output).all():
        return np.zeros(len(output), bool)
    return ~np.isfinite(output if output.ndim == 1 else output.max(axis=1))


def not_finite_error(bad: Array) -> NotFiniteError:
    error = NotFiniteError(
        f"The model returned NaN or infinite scores for {bad.sum():,} of {len(bad):,} inputs. "
        "Its training may have diverged (try a lower learning rate), or X has missing values "
        "that it cannot take."
    )
    error.rows = np.flatnonzero(bad)
    return error


def decide_kind(output: Array, classes: Sequence[Any], is_margin: Callable[[], bool]) -> str:
    """The kind of a first output. ``is_margin`` decides on a lone column that lies in [0, 1]."""
    if output.ndim == 2:
        if output.dtype.kind not in "fiub":
            raise ValueError("The model returns several labels a sample, and a map shows one.")
        slack = 2e-2 if is_half(output) else 1e-3
        error = np.abs(output.sum(axis=1, dtype=np.float64) - 1).max()
        # A service often rounds its probabilities to two digits.
        rounded = slack < error <= 0.0051 * min(output.shape[1], 10) and _in_percent(output)
        sums_to_one = error <= slack or rounded
        if output.dtype.kind != "f" and np.isin(output, (0, 1)).all() and not sums_to_one:
            raise ValueError(
                "The model is multi-label: it marks no class or several for one sample, and a map "
                "shows one. Pass a model for one target column."
            )
        if sums_to_one and output.min() >= 0:
            return "probabilities"
        is_ordinal = output.shape[1] == len(classes) - 1 and looks_cumulative(output)
        return "cumulative" if is_ordinal else "logits"
    if output.dtype.kind != "f":
        return "labels"
    if any(type(value) is float for value in classes) and set(output.tolist()) <= set(classes):
        return "labels"
    in_unit = output.min() >= 0 and output.max() <= 1
    if (output == np.rint(output)).all() and not (in_unit and are_indices(classes, 2)):
        distinct = set(np.unique(output).tolist())
        # A margin has both signs, so 0, 1 and 2 are labels even if the samples lack one.
        if len(classes) != 2 or distinct <= set(classes) or (min(distinct) >= 0 and not in_unit):
            return "labels"
    return "probabilities" if in_unit and not is_margin() else "logits"


def _in_percent(output: Array) -> bool:
    return np.allclose(100 * output, np.rint(100 * output), rtol=0, atol=1e-4)


def is_half(output: Array) -> bool:
    """bfloat16 arrives as float32 whose low 16 bits are empty."""
    if output.dtype == np.float32:
        return not (np.ascontiguousarray(output).view(np.uint32) & 0xFFFF).any()
    return output.dtype.itemsize <= 2


def to_logits(output: Array, kind: str) -> Array:
    """Shape (n, columns) float32, whose softmax is the model's probabilities."""
    if kind != "probabilities":
        scores = np.column_stack([np.zeros(len(output)), output]) if output.ndim == 1 else output
        return (
            np.maximum(scores, -1e4, dtype=np.float32)
            if np.isinf(scores).any()
            else _narrow(scores)
        )
    if output.min() < -1e-6 or output.max() > 1.02:
        raise ValueError(
            f"The model's output was taken for probabilities, but it ranges from "
            f"{output.min():.3g} to {output.max():.3g}. Pass output='logits'."
        )
    probabilities = exact_probabilities(output, kind)
    # With two classes one column is 1 - p, which drops to zero from eps and not from tiny.
    limits = np.finfo(probabilities.dtype)
    return _narrow(
        np.log(
            np.maximum(probabilities, limits.eps if probabilities.shape[1] == 2 else limits.tiny)
        )
    )


def exact_probabilities(output: Array, kind: str) -> Array:
    """Give probabilities as they are, with a column each. Two classes' logits become float64."""
    if kind != "probabilities":
        wide = output.astype(np.float64)
        margins = wide if output.ndim == 1 else wide[:, 1] - wide[:, 0]
        return expit(np.column_stack([-margins, margins]))
    is_narrow = output.dtype.kind == "f" and output.itemsize <= 4
    given = output.astype(np.float32 if is_narrow else np.float64)
    return np.column_stack([1 - given, given]) if output.ndim == 1 else given


def _narrow(scores: Array) -> Array:
    return (
        np.clip(scores, -1e30, 1e30).astype(np.float32)
        if scores.itemsize > 4
        else scores.astype(np.float32)
    )
