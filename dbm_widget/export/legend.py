"""The legend under a figure or a sheet: the samples' colours, the classes, and the map's marks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from dbm_widget.drawing.board import MARGIN, Board
from dbm_widget.drawing.colouring import Colouring
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.drawing.map import NEAR_MISS_SIZE, overlay_look
from dbm_widget.drawing.style import GREY, legend, palette, shorten
from dbm_widget.export.map_panel import MapPanel
from dbm_widget.export.panels import Panel
from dbm_widget.export.slice_panel import SlicePanel
from dbm_widget.export.subjects import RunSubject, Subject
from dbm_widget.layers.picture import Key
from dbm_widget.maps.colour import zone_colours
from dbm_widget.maps.trust import VEIL_COLOURS

_MOST_NAMES = 60
_GAP, _SIZE = 0.05, 8.5

# A name, and the properties of its marker.
Entry = tuple[str, dict[str, Any]]
Entries = list[Entry]

_HALVES = {"fillstyle": "right", "mfc": "#888888cc", "mfcalt": "#88888833"}
_CONFIDENCE: Entry = "confidence", {"marker": "s", "mew": 0, "ms": 8, **_HALVES}


def add_legend(board: Board, subject: Subject, panels: Sequence[Panel], y: float) -> float:
    """Hang it from the height ``y``, and return the height below it."""
    maps = [panel for panel in panels if isinstance(panel, MapPanel)]
    slices = [panel for panel in panels if isinstance(panel, SlicePanel)]
    has_star = "confusion" in subject.parts and subject.view.confusion == "star"
    if not isinstance(subject, RunSubject) or not (maps or slices or has_star):
        return y
    with_samples = [panel for panel in maps if panel.shows_samples]
    colourings = [panel.colouring for panel in with_samples if panel.colouring]
    if colourings:
        y = _add_colours(board, max(colourings, key=lambda each: len(each.entries)), y)

    # Where the samples have colours of their own, the classes' are those of the zones.
    of_zones = bool(colourings) and subject.view.color_by != "predicted"
    hidden = subject.view.hidden if with_samples else ()
    classes = _classes(board, subject.scene.classes.names, hidden, "s" if of_zones else "o")
    marks = _marks(board, maps, has_class_colours=not colourings) if maps else []
    if slices:
        marks = [_mistake(board)] * (subject.scene.truth is not None) + [_CONFIDENCE]
        marks += [_no_answer(board)] * any(panel.map.labels.min() < 0 for panel in slices)
    box, lines = _fitted(board, classes + marks)
    boxes = [box]
    if lines > 1 and marks:  # In shared columns, their long names would space the classes unevenly.
        box.remove()
        boxes = [_fitted(board, entries)[0] for entries in (classes, marks)]
    for box in boxes:
        box.set_bbox_to_anchor((MARGIN, y + _GAP), board.inches)
        y += _GAP + box.get_window_extent(board.renderer).height / board.figure.dpi
    return y


def _add_colours(board: Board, colouring: Colouring, y: float) -> float:
    key, colours = KeyBox(board, board.width - 2 * MARGIN), colouring.colours / 255
    key.add_title(f"Samples by {shorten(colouring.name, 60)}")
    if colouring.ends:
        key.add_colours(Key("", tuple(map(to_hex, colours[:-1])), *colouring.ends))
    for text, code in colouring.entries:
        key.add_mark(shorten(text, 40), marker="o", color=colours[code], ms=6.5, mew=0)
    return key.draw(MARGIN, y)


def _classes(board: Board, names: Sequence[str], hidden: Sequence[int], marker: str) -> Entries:
    entries: Entries = []
    for index, colour in enumerate(palette(len(names))[:_MOST_NAMES]):
        is_hidden = index in hidden
        look = {"mfc": "none", "ms": 5.5, "mew": 1} if is_hidden else {"mew": 0}
        name = _name(board, names[index]) + " (hidden)" * is_hidden
        entries.append((name, {"marker": marker, "color": colour, **look}))
    if len(names) > _MOST_NAMES:
        entries.append((f"and {len(names) - _MOST_NAMES:,} more", {}))
    return entries


def _marks(board: Board, maps: Sequence[MapPanel], *, has_class_colours: bool) -> Entries:
    """Only those that some map draws. A layer may hide the samples or the zones."""
    scene, view, ink = maps[0].scene, maps[0].view, board.colours.ink
    zones = any(panel.shows_zones for panel in maps)
    samples = any(panel.shows_samples for panel in maps)
    marks: Entries = []
    if samples and scene.truth is not None:
        if scene.truth.min() < 0 and len(scene.classes) in view.hidden:
            marks.append(("unlabelled (hidden)", {"marker": "o", "color": GREY, "mfc": "none"}))
        elif scene.truth.min() < 0 and has_class_colours:
            marks.append(("unlabelled", {"marker": "o", "color": GREY, "mew": 0}))
        marks.append(mistake := _mistake(board))
        if any(panel.frame.scores is not None for panel in maps):
            marks.append(("near miss", {**mistake[1], "ms": 8 * NEAR_MISS_SIZE, "mew": 0.35}))
    if samples and view.rings and scene.axes is None:
        name = "no zone to go to" if all(panel.is_settled for panel in maps) else "misplaced"
        name = name if view.threshold is None else "outside its zone at this threshold"
        marks.append((name, {"marker": "o", "mfc": "none", "mec": ink, "mew": 0.6}))
    if len(view.selection) and (scene.space == "embedding" or any(p.is_settled for p in maps)):
        marks.append(("trail", {"ls": "-", "lw": 1.2, "color": GREY}))
    if zones:
        marks.append(_CONFIDENCE)
    if any(panel.shows_zones and panel.frame.map.labels.min() < 0 for panel in maps):
        marks.append(_no_answer(board))
    if zones and view.fade and scene.axes is None:
        grey = tuple(np.divide(VEIL_COLOURS[board.theme], 255))
        marks.append(("far from data", {"marker": "s", "color": grey, "mew": 0}))
    for index, overlay in enumerate(scene.overlays):
        look = overlay_look(index, len(overlay.points), board.colours)
        marks.append((_name(board, overlay.name), look))
    return marks


def _mistake(board: Board) -> Entry:
    return "mistake", {"marker": "X", "mfc": GREY, "mec": board.colours.ink, "ms": 8, "mew": 0.5}


def _no_answer(board: Board) -> Entry:
    wash = tuple(zone_colours(0, board.theme)[-1, -1] / 255)
    return "no answer", {"marker": "s", "color": wash, "mew": 0}


def _name(board: Board, name: str) -> str:
    """Shorten it to what a legend of one column has room for."""
    return board.fit(name, board.width - 2 * MARGIN - 0.9, _SIZE, 40)


def _fitted(board: Board, entries: Entries) -> tuple[Legend, int]:
    """With as many columns as fit the figure's width, read across, and its number of lines."""
    room = (board.width - 2 * MARGIN) * board.figure.dpi
    spacing = {"handlelength": 1, "handletextpad": 0.4, "columnspacing": 1.3, "borderpad": 0.1}
    columns = 32
    while True:
        lines = math.ceil(len(entries) / columns)
        columns = math.ceil(len(entries) / max(lines, 1)) or 1  # Lines of about one length.
        order = [entry for column in range(columns) for entry in entries[column::columns]]
        handles = [Line2D([], [], **{"ls": "", "ms": 6.5, **look}) for _, look in order]
        texts = [name for name, _ in order]
        place = {"ncols": columns, "loc": "upper left", "borderaxespad": 0}
        box = legend(board.figure, handles, texts, board.colours, **place, **spacing)
        excess = box.get_window_extent(board.renderer).width / room
        if excess <= 1 or columns <= 1:
            return box, lines
        box.remove()
        columns = max(min(columns - 1, int(columns / excess) + 1), 1)
