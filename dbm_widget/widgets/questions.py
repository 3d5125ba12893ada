"""The widget's side of the side panel: suspects, counterfactuals, finding and colouring."""

import asyncio
from typing import Any

import traitlets

from dbm_widget.analysis.counterfactuals import find_counterfactual
from dbm_widget.core.settings import kept_settings
from dbm_widget.run.store import RunStore
from dbm_widget.transport.columns import Column, colour_state, columns_state, read_colouring
from dbm_widget.transport.questions import (
    encode_index,
    encode_vectors,
    rows_with_text,
    suspects_message,
)
from dbm_widget.transport.thumbnails import CLOSE_UP, Thumbnails, cell_text
from dbm_widget.widgets.requests import EMPTY, in_words, message

# Suspects are ranked unasked whenever the run has grown by this factor, up to so many scores.
_GROWTH, _MOST_SCORES, _MOST_SAMPLES = 1.3, 600_000, 20_000
_MOST_CHANGES = 12


class Questions(traitlets.HasTraits):
    """Sends what the side panel needs while a cell runs, and answers its requests."""

    _store: RunStore
    _loop: asyncio.AbstractEventLoop | None

    _index = traitlets.Dict(EMPTY).tag(sync=True)
    _vectors = traitlets.Dict(EMPTY).tag(sync=True)
    _columns = traitlets.Dict().tag(sync=True)
    _colour = traitlets.Unicode().tag(sync=True)
    _colour_column = traitlets.Dict(EMPTY).tag(sync=True)
    _suspects_wanted = message()
    _suspects = traitlets.Dict(EMPTY).tag(sync=True)
    _find_wanted = message()
    _found = traitlets.Dict(EMPTY).tag(sync=True)
    _counterfactual_wanted = message()
    _counterfactual = traitlets.Dict(EMPTY).tag(sync=True)

    def color_by(self, values: Any, *, name: str | None = None) -> None:
        """Colour the samples by a column or an array, as **Map options → Colour** does.

        Parameters
        ----------
        values : str, array-like or None
            A column of ``X``, ``"predicted"``, ``"confidence"``, or one number or category for
            each sample. None gives the true classes again.
        name : str, optional
            An array's name in the legend and the table. A series brings its own.

        Examples
        --------
        >>> w.color_by("island")
        >>> w.color_by(w.flips(), name="flips")
        """
        colouring = read_colouring(self._store, values, name)
        state = colour_state(colouring)
        self._colourings[state["_colour"]] = colouring
        with self.hold_trait_notifications():
            self._colour_column, self._colour = state["_colour_column"], state["_colour"]

    @property
    def _colouring(self) -> Column | str | None:
        return self._colourings.get(self._colour, self._colour or None)

    def _start_questions(self) -> None:
        self._colourings: dict[str, Column | str | None] = {}
        self._vectors_plane: object = None
        self._index = {"packet": encode_index(self._store)}
        self._columns = columns_state(self._store.samples)
        self._follow_questions()
        self._store.subscribe(self._follow_questions)

    def _follow_questions(self) -> None:
        """Send unasked what a busy kernel would hear no request for."""
        store, scene = self._store, self._store.scene
        if store.plane is not self._vectors_plane:
            self._vectors_plane = store.plane
            self._vectors = {"packet": encode_vectors(store)}
        count, ranked = len(scene.points), self._suspects.get("frames", 0)
        cheap = count <= _MOST_SAMPLES and count * len(scene.classes) <= _MOST_SCORES
        # Without an event loop, this is a script, which has no page.
        wanted = self._loop is not None and scene.truth is not None
        if wanted and cheap and len(store.run) > _GROWTH * ranked:
            self._rank_suspects()

    @traitlets.observe("_suspects_wanted")
    def _rank_suspects(self, _: Any = None) -> None:
        with kept_settings():
            self._suspects = suspects_message(self._store)

    @traitlets.observe("_colour")
    def _send_column(self, change: Any) -> None:
        key = change.new
        if key.startswith("column ") and key not in self._colourings:
            self._colourings[key] = read_colouring(self._store, key.removeprefix("column "))
        self._colour_column = colour_state(self._colouring)["_colour_column"]

    @traitlets.observe("_find_wanted")
    def _find(self, change: Any) -> None:
        rows = rows_with_text(self._store, change.new["text"])
        self._found = {"stamp": change.new["stamp"], "packet": rows.astype("<u4").tobytes()}

    @traitlets.observe("_counterfactual_wanted")
    def _answer_counterfactual(self, change: Any) -> None:
        asked = change.new
        try:
            answer = self._about_counterfactual(asked["row"], asked["epoch"], asked["fixed"])
        except Exception as error:
            answer = {"reason": in_words(error)}
        self._counterfactual = EMPTY | {"stamp": asked["stamp"]} | answer

    @kept_settings()
    def _about_counterfactual(self, row: int, epoch: int, fixed: list[Any]) -> dict[str, Any]:
        """A mistake aims at its true class, and any other sample at any other class."""
        store, classes, truth = self._store, self._store.scene.classes, self._store.scene.truth
        own = -1 if truth is None else truth[row]
        target = None if own in (-1, store.answers(epoch)[0][row]) else classes.values[own]
        found = find_counterfactual(store, row, epoch, target, fixed)
        cells = [*zip(found.changed, found.before, found.after, strict=True)][:_MOST_CHANGES]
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
