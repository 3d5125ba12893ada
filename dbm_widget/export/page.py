"""A run as one HTML file with the whole interactive view. ``js/standalone.ts`` starts it."""

import base64
import html
import json
import re
from pathlib import Path
from typing import Any

from dbm_widget.core.checks import check_choice, refuse_keywords
from dbm_widget.layers.registry import LAYERS, read_choice
from dbm_widget.run.store import RunStore
from dbm_widget.transport.bundle import read_bundle
from dbm_widget.transport.columns import colour_state, columns_state, read_colouring
from dbm_widget.transport.packets import page_state
from dbm_widget.transport.pictures import picture_message
from dbm_widget.transport.questions import (
    blends_state,
    encode_index,
    encode_vectors,
    suspects_message,
)
from dbm_widget.transport.texts import thumbnails_of
from dbm_widget.view.reading import fields_of
from dbm_widget.view.view import View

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
<noscript>This page draws a decision map, which needs JavaScript.</noscript>
<main id="dbm-view"></main>
<script id="dbm-state" type="application/json">{state}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def write_page(
    path: Path,
    store: RunStore,
    shown: View,
    /,
    *,
    title: str | None = None,
    theme: str = "auto",
    samples: bool = True,
    **unknown: Any,
) -> None:
    refuse_keywords("export", unknown, [*fields_of(store), *(write_page.__kwdefaults__ or ())])
    check_choice("theme", theme, _THEMES)
    contents, index = store.contents(), shown.epoch
    view = {
        "threshold": shown.threshold,
        "epoch": index,
        "_cursor": {"epoch": index, "moves": 0},
        "viewport": shown.window,
        "selection": shown.selection.astype("<u4").tobytes(),
        "_star": {name: getattr(shown, name) for name in ("kind", "balanced", "scale", "limit")},
        "_trust": {name: getattr(shown, name) for name in ("rings", "fade", "homes")},
        **_layers_state(store, shown.layer.as_dict(), index, samples=samples),
        **_questions_state(store, shown.color_by, index, samples=samples),
    }
    run = page_state(contents.scene, (packed.frame() for packed in contents.frames))
    text = json.dumps(run | view, default=_as_base64, allow_nan=False, separators=(",", ":"))
    page = _PAGE.format(
        title=html.escape("" if title is None else str(title)),
        theme=_THEMES[theme],
        style=read_bundle("standalone.css"),
        # An HTML parser looks for these even inside a script's strings.
        state=text.replace("<", "\\u003c"),
        script=re.sub(r"<(?=!--|/script)", r"\\x3c", read_bundle("standalone.js"), flags=re.I),
    )
    path.write_bytes(page.encode("utf-8", "replace"))


def _layers_state(store: RunStore, layer: Any, epoch: int, *, samples: bool) -> dict[str, Any]:
    """What a page with no kernel needs for its layer menu and its inspector.

    It gets ``layer`` for the frame on show, and wherever else it has been computed. The layers
    that were asked of every frame come too.
    """
    shown = read_choice("confidence" if layer is None else layer)
    run, data, layers = store.run, store.inputs, store.layers
    if run:
        layers.picture(epoch, shown.as_dict())
    choices = [*layers.always, *([shown] if shown.name in LAYERS else [])]
    pictures = [
        picture_message(layers, index, choice, None)
        for place, choice in enumerate(choices)
        if choice not in choices[:place]
        for index in range(len(run))
        if layers.has(index, choice)
    ]
    packet = (
        thumbnails_of(data, store.preprocess).of_all() if samples and data is not None else None
    )
    return {
        "_layer": shown.as_dict(),
        "_layer_always": False,
        "_layer_defaults": {name: read_choice(name).as_dict() for name in LAYERS},
        "_layer_pictures": pictures,
        "_brush": [],
        "_inspect_all": {"packet": packet or b"", "reason": "This page has no samples."},
    }


def _questions_state(
    store: RunStore, color_by: Any, epoch: int, *, samples: bool
) -> dict[str, Any]:
    """What a page with no kernel needs for its side panel, and to sharpen a zoom by itself."""
    colouring = read_colouring(store, color_by)
    return {
        "_index": {"packet": encode_index(store) if samples else b""},
        "_vectors": {"packet": encode_vectors(store) if samples else b""},
        "_columns": columns_state(store.samples if samples else None),
        **colour_state(colouring),
        "_suspects": suspects_message(store),
        "_blends": blends_state(store, epoch),
    }


def _as_base64(data: bytes) -> dict[str, str]:
    return {"$bytes": base64.b64encode(data).decode("ascii")}
