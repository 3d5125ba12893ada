"""Whole rows of the data as text, for the CSV file. ``js/panel/download.ts`` asks for them."""

import json

import numpy as np

from dbm_widget.core.arrays import Array
from dbm_widget.data.images import image_shape
from dbm_widget.data.items import Items
from dbm_widget.run.store import RunStore
from dbm_widget.transport.columns import cells_of, exact_text, exact_texts, names_of
from dbm_widget.transport.packets import pack
from dbm_widget.transport.texts import TextThumbnails, thumbnails_of
from dbm_widget.transport.thumbnails import features_of

# A browser holds the file as one string, of at most about 500 million characters.
_MOST_CELLS = 10_000_000


def encode_rows(store: RunStore, rows: Array) -> bytes:
    """Encode pairs of a heading and its cells. A table has as many of its columns as fit."""
    inputs, rows = store.inputs, rows.astype(np.intp)
    columns: list[tuple[str, list[str | None]]] = []
    if isinstance(inputs, Items):
        if isinstance(texts := thumbnails_of(inputs, store.preprocess), TextThumbnails):
            parts = (texts.described(row) for row in rows)
            columns = [("sample", [" · ".join(text for _, text in each) for each in parts])]
    elif inputs is not None and (names := names_of(inputs)):
        for place, name in enumerate(names[: _MOST_CELLS // max(len(rows), 1)]):
            columns.append((name, exact_texts(cells_of(inputs, place)[rows])))
    elif inputs is not None and image_shape(inputs) is None:
        batches = (
            features_of(inputs.form, each, None, exact_text) for each in inputs.batches(rows)
        )
        cells = (pairs for batch in batches for pairs in batch)
        columns = [("sample", [", ".join(map(": ".join, pairs)) for pairs in cells])]
    text = json.dumps(columns, separators=(",", ":")).encode("ascii")
    return pack({}, {"text": np.frombuffer(text, np.uint8)})
