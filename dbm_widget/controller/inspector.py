"""Answers about a sample, a spot of the map, and thumbnails. ``js/inspector`` asks for them."""

import numpy as np

from dbm_widget.analysis.asking import predicted_at
from dbm_widget.analysis.counterfactuals import find_counterfactual
from dbm_widget.analysis.explain import frame_importances
from dbm_widget.analysis.features import read_features
from dbm_widget.controller.requests import EMPTY, Message, in_words
from dbm_widget.core.arrays import Array
from dbm_widget.data.images import image_shape
from dbm_widget.data.selection import read_row
from dbm_widget.maps.blend import BlendField
from dbm_widget.run.store import RunStore
from dbm_widget.transport.texts import thumbnails_of
from dbm_widget.transport.thumbnails import CLOSE_UP, Thumbnails, cell_text, heat_packet

_BEST_SCORES = _BLENDED = _BARS = 6
_MOST_CHANGES = 12
_NO_SAMPLES = "This run was loaded without its samples."


class Inspector:
    """Handles the inspector's requests. ``row`` is the sample that the page last asked about."""

    def __init__(self, store: RunStore) -> None:
        self._store = store
        inputs = store.inputs
        self.thumbnails = None if inputs is None else thumbnails_of(inputs, store.preprocess)
        self.row: int | None = None

    def inspect(self, asked: Message) -> Message:
        """Describe a ``row`` or a ``point``. With neither, the page has stopped inspecting."""
        self.row = None
        if "point" in asked:
            return self._about_spot(asked["point"], asked["epoch"])
        if "row" not in asked:
            return {}
        row = self.row = read_row(asked["row"], len(self._store.scene.points))
        about: Message = {"scores": self.scores_of(row, 0)}
        if self.thumbnails is not None:
            about["packet"] = self.thumbnails.of_rows(np.array([row]), CLOSE_UP)
        return about

    def all_thumbnails(self) -> Message:
        """Give every sample's thumbnail if they fit, and what ``kind`` they are in any case."""
        thumbnails = self.thumbnails
        if thumbnails is None:
            return EMPTY | {"reason": _NO_SAMPLES}
        kind = "texts"
        if isinstance(thumbnails, Thumbnails):
            kind = "images" if thumbnails.shape else "values"
        return {"packet": thumbnails.of_all() or b"", "kind": kind}

    def some_thumbnails(self, asked: Message) -> Message:
        if self.thumbnails is None:
            return {"reason": _NO_SAMPLES}
        return {"packet": self.thumbnails.of_rows(np.array(asked["rows"]))}

    def scores_of(self, row: int, first: int) -> list[tuple[int, list[tuple[int, float]]]]:
        """List a sample's best scores in each frame from ``first`` on."""
        store, truth = self._store, self._store.scene.truth
        also = None if truth is None or truth[row] < 0 else int(truth[row])
        tables = ((epoch, store.answers(epoch)[1]) for epoch in range(first, len(store.run)))
        return [
            (epoch, _best(None if table is None else table[row], also)) for epoch, table in tables
        ]

    def counterfactual(self, asked: Message) -> Message:
        """A mistake aims at its true class, and any other sample at any other class."""
        store, classes, truth = self._store, self._store.scene.classes, self._store.scene.truth
        row, epoch, threshold = asked["row"], asked["epoch"], asked.get("threshold")
        own = -1 if truth is None else truth[row]
        is_mistake = own not in (-1, predicted_at(store, epoch, threshold)[row])
        target = classes.values[own] if is_mistake else None
        found = find_counterfactual(store, row, epoch, target, asked["fixed"], threshold=threshold)
        cells = [*zip(found.words or found.changed, found.before, found.after, strict=True)][
            :_MOST_CHANGES
        ]
        changes = [
            [name if isinstance(name, int) else str(name), cell_text(old), cell_text(new)]
            for name, old, new in cells
        ]
        assert store.samples is not None
        shown = Thumbnails(store.samples)
        return {
            "class": classes.position[found.prediction],
            "changes": changes,
            "count": len(found.changed),
            "packet": shown.of_data([found.sample], CLOSE_UP) if shown.shape else b"",
        }

    def explanation(self, asked: Message) -> Message:
        """Give an image's heat map, or else the top features as shares of the first."""
        row, epoch = asked["row"], asked["epoch"]
        samples, _, values = frame_importances(self._store, row, epoch, asked.get("threshold"))
        if values.any() and (shape := image_shape(samples)):
            return {"bars": [], "packet": heat_packet(shape, values)}
        features = read_features(samples)
        values = features.of_columns(values)
        top = np.argsort(-values, kind="stable")[: min(_BARS, np.count_nonzero(values))].tolist()
        return {"bars": [(features.name(at), float(values[at] / values.max())) for at in top]}

    def _about_spot(self, point: list[float], epoch: int) -> Message:
        """In the embedding space, ``rows`` and ``weights`` are the samples that the spot blends."""
        store, thumbnails, xy = self._store, self.thumbnails, np.array([point])
        about: Message = {}
        if store.scene.space == "input":
            if store.samples is None:
                return {"reason": _NO_SAMPLES}
            numeric = thumbnails if store.samples is store.inputs else None
            shown = numeric if isinstance(numeric, Thumbnails) else Thumbnails(store.samples)
            about["packet"] = shown.of_data([store.plane.inputs_at(xy)], CLOSE_UP)
        if epoch >= len(store.run):
            return about
        try:
            with store.field(epoch) as field:
                answer = field.answer(xy)
        except Exception as error:  # The spot's input is worth showing without its scores.
            return about | {"reason": in_words(error)}
        scores = answer.probabilities(len(field.classes))[0]
        is_scored = answer.logits is not None and answer.labels[0] >= 0
        about["scores"] = [(epoch, _best(scores if is_scored else None))]
        if isinstance(field, BlendField):
            weights = field.weights(xy)
            rows = np.argsort(-weights, kind="stable")[:_BLENDED]
            about |= {"rows": rows.tolist(), "weights": weights[rows].tolist()}
            about["packet"] = thumbnails.of_rows(rows) if thumbnails else b""
        return about


def _best(scores: Array | None, also: int | None = None) -> list[tuple[int, float]]:
    """The highest scores with their classes, and that of the class ``also``."""
    if scores is None:
        return []
    order = np.argsort(-scores, kind="stable")[:_BEST_SCORES].tolist()
    if also is not None and also not in order:
        order[-1] = also
    return [(index, float(f"{scores[index]:.4g}")) for index in order]
