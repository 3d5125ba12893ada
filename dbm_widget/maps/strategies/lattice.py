"""A lattice of pixels whose labels are part evaluated and part guessed."""

from dataclasses import dataclass

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.maps.canvas import Canvas, ScoreGrid, lead_with
from dbm_widget.maps.interpolation import nearest, resample
from dbm_widget.models.outputs.answer import Answer

# A call has a fixed cost, so after so many rounds, and with fewer than so many nodes left, a
# boundary is chased in longer strides. A rough model's boundary takes far more chasing.
_SMOOTH_CHASE, _ROUGH_CHASE = (6, 32), (3, 256)
# On a coarse lattice, a rough model's chase is then left to the next lattice.
_COARSE_ROUNDS = 2
_SAFETY = 2
_SIDES = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])


@dataclass(eq=False)
class Lattice:
    """Nodes at the pixels ``rows`` × ``columns``. Methods name nodes by flat index.

    ``grid`` is the first lattice's answers.
    ``labels``, ``confidence`` and ``known`` have one entry a node, and ``logits`` one row.
    Where guesses come from scores, ``margin`` is by how much a guess beats the next class, and for
    a known node, by how much the guess across a boundary from it may be off.
    """

    canvas: Canvas
    grid: ScoreGrid
    rows: Array
    columns: Array
    labels: Array
    confidence: Array
    known: Array
    logits: Array | None = None
    margin: Array | None = None

    @property
    def axes(self) -> tuple[Array, Array]:
        return self.rows, self.columns

    @property
    def step(self) -> int:
        """The widest gap between nodes, in pixels."""
        return int(max(np.diff(axis).max(initial=1) for axis in self.axes))

    def halved(self) -> tuple[Array, Array]:
        """The axes with a node added in the middle of each gap."""
        rows, columns = (np.union1d(axis, (axis[1:] + axis[:-1]) // 2) for axis in self.axes)
        return rows, columns

    def spread(self, axes: tuple[Array, Array]) -> "Lattice":
        """A finer lattice, each new node guessed to have its nearest node's label."""
        rows, columns = (nearest(old, new) for old, new in zip(self.axes, axes, strict=True))
        labels = self.labels.take(columns, 1).take(rows, 0)
        confidence = resample(self.confidence, self.axes, axes, 2)
        return Lattice(
            self.canvas, self.grid, *axes, labels, confidence, np.zeros(labels.shape, bool)
        )

    def inherit(self, coarse: "Lattice") -> None:
        """Keep what was evaluated on a coarser lattice."""
        rows, columns = np.nonzero(coarse.known)
        here = (
            np.searchsorted(self.rows, coarse.rows)[rows],
            np.searchsorted(self.columns, coarse.columns)[columns],
        )
        self.labels[here] = coarse.labels[rows, columns]
        self.confidence[here] = coarse.confidence[rows, columns]
        self.known[here] = True
        if self.margin is not None:
            self.margin[here] = np.inf

    def evaluate(self, nodes: Array) -> Array:
        """Replace guesses with the model's answers, within the budget. Returns the nodes done."""
        nodes = self.canvas.affordable(nodes[~self.known.ravel()[nodes]])
        rows, columns = np.divmod(nodes, len(self.columns))
        for part, answer in self.canvas.answers(self.rows[rows], self.columns[columns]):
            here = rows[part], columns[part]
            if self.margin is not None and answer.logits is not None:
                gain = rank(answer.logits)[2] - self.margin[here]
                # A loss moves the boundary this way, and so is little threat to the other side.
                off = np.maximum(gain, -gain / 4)
                self.margin[here] = np.where(answer.labels == self.labels[here], off, np.inf)
            self.labels[here], self.confidence[here] = answer.labels, answer.confidence
            if self.logits is not None and answer.logits is not None:
                self.logits[here] = comparable(answer)
        self.known[rows, columns] = True
        return nodes

    def around(self, nodes: Array, offsets: Array) -> Array:
        """Shape (offsets, nodes). The edge of the lattice stands in for what lies beyond it."""
        rows, columns = np.divmod(nodes, len(self.columns))
        rows = np.clip(rows + offsets[:, :1], 0, len(self.rows) - 1)
        return rows * len(self.columns) + np.clip(
            columns + offsets[:, 1:], 0, len(self.columns) - 1
        )

    def check_boundaries(self, also: Array, tolerance: float = np.inf) -> None:
        """Evaluate nodes until every boundary is checked, and ``also`` with them.

        A node whose guessed confidence was off by more than ``tolerance`` brings its neighbours.
        """
        labels, known = self.labels.ravel(), self.known.ravel()
        confidence = self.confidence.ravel()
        guessed = confidence if tolerance == np.inf else confidence.copy()
        watched = np.flatnonzero(boundary(self.labels))
        chosen, rounds, rough = also, 0, self.margin is None
        careful, small = _ROUGH_CHASE if rough else _SMOOTH_CHASE
        while not self.canvas.stopped_early:
            beside = self.around(watched, _SIDES)
            differs = labels[beside] != labels[watched]
            unchecked = differs & ~(known[beside] & known[watched])
            one, other = watched[np.nonzero(unchecked)[1]], beside[unchecked]
            # A zone one node wide may go on diagonally, where no pair would lead.
            tips = watched[known[watched] & (differs.sum(axis=0) >= 3)]
            more = self._next_of(one, other), self.around(tips, square(1)).ravel()
            chosen = np.concatenate([chosen, *more])
            chosen = distinct(chosen[~known[chosen]])
            if not len(chosen) or (rough and self.step > 1 and rounds >= _COARSE_ROUNDS):
                return
            if rounds >= careful and len(chosen) < small:
                radius = 2 if rough and len(chosen) < small // 4 else 1
                chosen = distinct(self.around(chosen, square(radius)).ravel())
            chosen = self.evaluate(chosen)
            watched = distinct(np.concatenate([one[~known[one] & ~known[other]], chosen]))
            surprising = chosen[np.abs(confidence[chosen] - guessed[chosen]) > tolerance]
            chosen, rounds = self.around(surprising, _SIDES).ravel(), rounds + 1

    def _next_of(self, one: Array, other: Array) -> Array:
        """The nodes to evaluate, of pairs that a boundary parts and that are not both known."""
        known = self.known.ravel()
        sure = (self.confidence if self.margin is None else self.margin).ravel()
        # The less sure of a pair goes first. If it flips, the other is no longer needed.
        weaker = (sure[one] < sure[other]) | ((sure[one] == sure[other]) & (one < other))
        weaker = known[other] | (~known[one] & weaker)
        first, second = np.where(weaker, one, other), np.where(weaker, other, one)
        if self.margin is None or self.logits is not None:
            return first
        # The error of a guess changes little from one pixel to the next. So a pixel is safe if it
        # leads by twice the error that was just measured across the boundary.
        return first[~(known[second] & (sure[first] > _SAFETY * sure[second]))]


def rank(logits: Array) -> tuple[Array, Array, Array]:
    """The best column, its probability, and its lead in logits over the next best."""
    rows = logits.reshape(-1, logits.shape[-1])
    best, row = rows.argmax(axis=1), np.arange(len(rows))
    behind = rows - rows[row, best][:, None]
    behind[row, best] = -np.inf
    margin = -behind[row, behind.argmax(axis=1)]
    np.exp(np.maximum(behind, -30, out=behind), out=behind)
    confidence = 1 / (1 + np.einsum("nk->n", behind))
    shape = logits.shape[:-1]
    return best.reshape(shape), confidence.reshape(shape), margin.reshape(shape)


def boundary(labels: Array) -> Array:
    """The pixels that share a side with a pixel of another label."""
    edge = np.zeros(labels.shape, bool)
    across, along = labels[1:] != labels[:-1], labels[:, 1:] != labels[:, :-1]
    edge[1:] = across
    edge[:-1] |= across
    edge[:, 1:] |= along
    edge[:, :-1] |= along
    return edge


def comparable(answer: Answer) -> Array:
    """Logits to interpolate, without the shift of all classes, which means nothing.

    Where ``predict`` overrules the scores, its class trades places with the best, so that the
    guesses around it follow ``predict``.
    """
    assert answer.logits is not None
    logits = answer.logits - answer.logits.mean(axis=1, keepdims=True)
    own = answer.labels[:, None] == answer.columns
    lead_with(logits, np.where(own.any(axis=1), own.argmax(axis=1), logits.argmax(axis=1)))
    return logits


def square(radius: int) -> Array:
    return np.argwhere(np.ones((2 * radius + 1,) * 2, bool)) - radius


def distinct(nodes: Array) -> Array:
    """``np.unique``, which takes several times as long on small arrays of integers."""
    nodes = np.sort(nodes)
    keep = np.ones(len(nodes), bool)
    keep[1:] = nodes[1:] != nodes[:-1]
    return nodes[keep]
