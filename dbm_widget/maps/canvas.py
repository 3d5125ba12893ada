"""The pixels that a strategy has to fill, and the count of what it spends on them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from dbm_widget.core.arrays import Array, spread_rows
from dbm_widget.core.checks import Window
from dbm_widget.maps.fields import ScoreField, chunks
from dbm_widget.models.outputs.answer import Answer, joined

# A grid with more scores than this keeps only its labels.
MOST_SCORES = 2**24


@dataclass(frozen=True, eq=False)
class ScoreGrid:
    """A field's answer at each of the pixel positions ``rows`` × ``columns``, row by row."""

    rows: Array
    columns: Array
    answer: Answer

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)


@dataclass(frozen=True, eq=False)
class Pixels:
    """What a strategy gives: its coarse grid, and two arrays of shape (height, width)."""

    labels: Array
    confidence: Array
    grid: ScoreGrid


@dataclass(eq=False)
class Canvas:
    """One map in the making.

    Attributes
    ----------
    blocks : int
        About how many blocks a side a strategy starts from.
    budget : float
        The most evaluations to spend.
    hints : (points, class indices) or None
        Samples. One that differs from the map under it marks a possible island.
    preview : callable or None
        Takes coarse pixels, which a strategy offers when the model proves slow.
    by_scores : bool
        Whether to draw the class of the best score, even where the model predicts another.
    overruled : float
        The most by which a predicted class's probability has fallen short of the best score's.
    """

    field: ScoreField
    width: int
    height: int
    window: Window
    blocks: int = 32
    budget: float = np.inf
    hints: tuple[Array, Array] | None = None
    preview: Callable[[Pixels], None] | None = None
    spent: int = 0
    stopped_early: bool = False
    by_scores: bool = False
    overruled: float = 0.0

    def affordable(self, items: Array) -> Array:
        """All the items, or as many as the budget has left, evenly spread."""
        left = self.budget - self.spent
        if len(items) <= left:
            return items
        self.stopped_early = True
        return items[spread_rows(len(items), int(left))]

    def answers(self, rows: Array, columns: Array) -> Iterator[tuple[slice, Answer]]:
        """Evaluate pixels, a chunk at a time. A fractional position lies between pixel centres."""
        x0, y0, x1, y1 = self.window
        for part in chunks(self.field, len(rows)):
            x = x0 + (columns[part] + 0.5) / self.width * (x1 - x0)
            y = y0 + (rows[part] + 0.5) / self.height * (y1 - y0)
            self.spent += len(x)
            yield part, self._heard(self.field.answer(np.column_stack([x, y])))

    def _heard(self, answer: Answer) -> Answer:
        if answer.logits is None or answer.columns is None:
            return answer
        answered = answer.labels >= 0
        best = np.where(answered, answer.columns[answer.logits.argmax(axis=1)], answer.labels)
        if np.array_equal(best, answer.labels):
            return answer
        highest = softmax(answer.logits, axis=1).max(axis=1) * answered
        self.overruled = max(self.overruled, float((highest - answer.confidence).max()))
        return replace(answer, labels=best, confidence=highest) if self.by_scores else answer

    def evaluate_grid(self, rows: Array, columns: Array, most: float = MOST_SCORES) -> ScoreGrid:
        """Evaluate every pair of a row and a column, and keep the scores if at most ``most``."""
        size, answers = len(rows) * len(columns), []
        for _, answer in self.answers(rows.repeat(len(columns)), np.tile(columns, len(rows))):
            fits = answer.logits is None or size * answer.logits.shape[1] <= most
            answers.append(answer if fits else replace(answer, logits=None))
        return ScoreGrid(rows, columns, joined(answers))


def lead_with(scores: Array, columns: Array) -> None:
    """Swap each row's best score into its given column, so that guesses follow ``predict``."""
    row, best = np.arange(len(scores)), scores.argmax(axis=1)
    scores[row, columns], scores[row, best] = scores[row, best], scores[row, columns]
