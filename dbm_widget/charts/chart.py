"""What the linked charts share: the link, the key, and the choice of classes."""

import html
from collections.abc import Iterable
from typing import Any

import bqplot
import numpy as np
from ipywidgets import HTML, VBox, Widget
from ipywidgets.widgets.trait_types import Color
from traitlets import TraitError

from dbm_widget.charts.sources import source_of
from dbm_widget.confusion.scores import Scores
from dbm_widget.core.arrays import Array
from dbm_widget.maps.colour import class_colours
from dbm_widget.run.events import FramesReplaced

try:
    INK = Color().validate(None, "var(--jp-content-font-color1, #777777)")
except TraitError:  # ipywidgets 7 takes no CSS variable. This grey shows on light and on dark.
    INK = "#858585"
GUIDE = "#8888884d"
MOST_CLASSES, MOST_CHOSEN = 20, 12
FADED = 0.15


def hex_colours(count: int) -> list[str]:
    return [f"#{bytes(colour).hex()}" for colour in class_colours(count)]


def axis(scale: Any, label: str, **options: Any) -> Any:
    style = {"grid_color": "#88888826", "label_color": INK, "tick_style": {"font-size": 11}}
    return bqplot.Axis(scale=scale, label=label, **{**style, **options})


class Chart(VBox):
    """A subclass builds a figure, passes it to ``_start``, and keeps it current in ``_draw``."""

    def __init__(self, widget: Any) -> None:
        self._source = source_of(widget)
        self._widget = widget
        self._watched = [name for name in ("epoch", "selection", "row") if widget.has_trait(name)]
        self._shown: tuple[Any, ...] = ()

    def _start(self, figure: Any) -> None:
        self.figure = figure
        figure.layout.width, figure.layout.height = "auto", "380px"
        figure.display_toolbar = False  # bqplot 0.12 has no toolbar, and no such keyword.
        self._key = HTML()
        layout = {"flex": "1 1 380px", "min_width": "300px", "max_width": "560px"}
        super().__init__([figure, self._key], layout=layout)
        self._draw()
        self._widget.observe(self._refresh, self._watched)
        self._unsubscribe = self._source.subscribe(self._refresh)

    def _draw(self) -> None:
        raise NotImplementedError

    def _refresh(self, change: object = None) -> None:
        # One update announces itself several times: its previews, its frame and its epoch.
        widget, source = self._widget, self._source
        state = [np.asarray(getattr(widget, name)).tolist() for name in self._watched]
        shown = (state, len(source.results()), source.classes)
        if shown != self._shown or isinstance(change, FramesReplaced):
            self._shown = shown
            self._draw()

    def close(self) -> None:
        """Remove the chart, and end its link to the widget."""
        if getattr(self, "_unsubscribe", None) is not None and self.comm is not None:
            self._widget.unobserve(self._refresh, self._watched)
            self._unsubscribe()
            _close_all(self)
        super().close()

    def _need_samples(self) -> None:
        if self._source.truth is None:
            raise ValueError(
                f"{type(self).__name__} needs each sample's label and scores. Link it to "
                "DBMWidget(X, y) or to ConfusionWidget.from_scores(y_true, scores)."
            )

    def _scores(self) -> Scores | None:
        """Those on show. Where there are none, the key says why."""
        scores = self._source.scores(self._widget.epoch)
        if scores is None:
            reason = "This epoch has no scores: its model gives only labels, or too many values."
            self._write_key([], reason if self._source.results() else "No epochs yet.")
        return scores

    def _focus(self) -> Array:
        """The true classes of the selected samples, the commonest first, or the open row."""
        rows, truth = self._widget.selection, self._source.truth
        if len(rows) and truth is not None:
            counts = np.bincount(truth[rows] + 1)[1:]  # Without the unlabelled.
            return np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        row = getattr(self._widget, "row", None)
        return np.array([] if row is None else [row], int)

    def _choose_classes(self) -> tuple[list[int], list[float], str]:
        """The classes that get a line, the opacity of each, and words for any that are left out."""
        results, focus = self._source.results(), self._focus()
        if not results:
            return [], [], ""
        recall = results[min(self._widget.epoch, len(results) - 1)].recall
        chosen, note = np.flatnonzero(~np.isnan(recall)), ""
        if len(chosen) > MOST_CLASSES:
            which = "selected" if len(focus) else "with the lowest recall"
            ranked = focus if len(focus) else np.argsort(recall, kind="stable")
            count, chosen = len(chosen), ranked[:MOST_CHOSEN]
            note = f"Of {count:,} classes, {len(chosen)} {which}."
        strong = np.isin(chosen, focus) | (len(focus) == 0)
        return chosen.tolist(), np.where(strong, 1, FADED).tolist(), note

    def _write_key(self, entries: Iterable[tuple[str, str]], note: str = "") -> None:
        """Entries are a colour and a name. Names are the user's text, so they are escaped."""
        items = [
            f'<span style="white-space:nowrap"><span style="color:{colour}">●</span> '
            f"{html.escape(name[:40])}</span>"
            for colour, name in entries
        ]
        items += [f'<span style="opacity:0.7">{html.escape(note)}</span>'] * bool(note)
        style = (
            "display:flex;flex-wrap:wrap;gap:0 12px;padding:0 12px;font-size:12px;line-height:1.6"
        )
        self._key.value = f'<div class="tex2jax_ignore" style="{style}">{"".join(items)}</div>'


def _close_all(owner: Any) -> None:
    """Close the marks, scales and layouts too. ipywidgets keeps each alive until then."""
    for name in owner.keys:
        value = getattr(owner, name)
        parts = value.values() if isinstance(value, dict) else value
        for part in parts if isinstance(value, dict | list | tuple) else [value]:
            if isinstance(part, Widget) and part.comm is not None:
                _close_all(part)
                part.close()
