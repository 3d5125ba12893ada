"""A widget's whole interactive view as one HTML file. ``js/standalone.ts`` starts it."""

import base64
import html
import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from dbm_widget.analysis.thresholds import frame_at_threshold
from dbm_widget.confusion.series import Series
from dbm_widget.controller.inspector import Inspector
from dbm_widget.controller.keys import keys_of, view_state
from dbm_widget.controller.requests import Message
from dbm_widget.controller.run import run_state
from dbm_widget.controller.sequence import SequenceController
from dbm_widget.controller.slices import SliceRequests
from dbm_widget.core.checks import check_choice, refuse_keywords
from dbm_widget.export.disclosure import NO_SAMPLES, view_without_values, without_values
from dbm_widget.layers.registry import LAYERS
from dbm_widget.run.store import RunStore
from dbm_widget.transport.bundle import read_bundle
from dbm_widget.transport.columns import colour_packet
from dbm_widget.transport.packets import page_state
from dbm_widget.transport.pictures import picture_message
from dbm_widget.transport.questions import blends_state, suspects_message
from dbm_widget.view.reading import fields_of
from dbm_widget.view.view import CONFUSION_VIEWS, View

_LIGHT, _DARK = "background: #fff; color: #1c2026", "background: #141518; color: #e9ebef"
_THEMES = {
    "auto": f"body {{ {_LIGHT} }} @media (prefers-color-scheme: dark) {{ body {{ {_DARK} }} }}",
    "light": f"body {{ {_LIGHT} }}",
    "dark": f"body {{ {_DARK} }}",
}

# The policy lets the page reach nothing outside itself.
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; \
script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
body {{ max-width: 1440px; margin: 0 auto; padding: 16px; font-family: system-ui, sans-serif }}
h1 {{ margin: 0 0 12px; font-size: 18px; overflow-wrap: anywhere }}
{theme}
{style}
</style>
</head>
<body>
<h1>{title}</h1>
<noscript>This page needs JavaScript to draw its view.</noscript>
<main id="dbm-view"></main>
<script id="dbm-state" type="application/json">{state}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def write_page(
    path: Path,
    source: RunStore | Series,
    shown: View,
    /,
    *,
    view: str | None = None,
    title: str | None = None,
    theme: str = "auto",
    samples: bool = True,
    **unknown: Any,
) -> None:
    """A page has every part, so ``view`` only picks how it shows the confusion at first."""
    refuse_keywords("export", unknown, [*fields_of(source), *(write_page.__kwdefaults__ or ())])
    check_choice("theme", theme, _THEMES)
    if samples not in (True, False):
        raise TypeError(f"samples must be True or False; got {samples!r}.")
    if view is not None:
        is_run = isinstance(source, RunStore)
        own = CONFUSION_VIEWS if is_run else ("star", "grid")
        parts = ("both", "map") if is_run else ("single", "curve", "multiples", "list")
        check_choice("view", view, (*parts, "timeline", *own))
        shown = replace(shown, confusion=view) if view in own else shown
    if isinstance(source, Series):
        controller = SequenceController(source)
        controller.view = shown
        state = controller.state() | {"_sequence": True}
    else:
        state = _run_state(source, shown, samples=samples)
    text = json.dumps(state, default=_as_base64, allow_nan=False, separators=(",", ":"))
    page = _PAGE.format(
        title=html.escape("" if title is None else str(title)),
        theme=_THEMES[theme],
        style=read_bundle("standalone.css"),
        # An HTML parser looks for these even inside a script's strings.
        state=text.replace("<", "\\u003c"),
        script=re.sub(r"<(?=!--|/script)", r"\\x3c", read_bundle("standalone.js"), flags=re.I),
    )
    path.write_bytes(page.encode("utf-8", "replace"))


def _run_state(store: RunStore, view: View, *, samples: bool) -> Message:
    """Give a widget's state, and ahead of time the answers that a page can have with no kernel."""
    run = store.contents()
    view = view if samples else view_without_values(store, view)
    frame_at_threshold(store.run[view.epoch], run.scene, view.threshold)  # It may not apply.
    inspector = Inspector(store)
    slices = SliceRequests(store, inspector.thumbnails)
    state = {
        **run_state(store, inspector),
        "_slices": slices.held(view.slice, view.epoch) if samples else None,
        **view_state(view, keys_of(store)),
        "_cursor": {"epoch": view.epoch, "moves": 0},
        "_colour_column": {"packet": colour_packet(view.color_by)},
        "_layer_pictures": _layer_pictures(store, view),
        "_suspects": suspects_message(store),
        "_blends": blends_state(store, view.epoch),
    }
    state["_inspect_all"] |= {"reason": NO_SAMPLES}
    if not samples:
        return without_values(store, run, state)
    return page_state(run.scene, (packed.frame() for packed in run.frames), run.frames) | state


def _layer_pictures(store: RunStore, view: View) -> list[Message]:
    """Give the layer on show wherever it is computed, and the layers asked of every frame."""
    layers = store.layers
    layers.picture(view.epoch, view.layer.as_dict())
    choices = [*layers.always, *([view.layer] if view.layer.name in LAYERS else [])]
    return [
        picture_message(layers, index, choice, None)
        for place, choice in enumerate(choices)
        if choice not in choices[:place]
        for index in range(len(store.run))
        if layers.has(index, choice)
    ]


def _as_base64(data: bytes) -> dict[str, str]:
    return {"$bytes": base64.b64encode(data).decode("ascii")}
