"""The picture that the toolbar saves has every part that the page shows."""

import io

import numpy as np
from PIL import Image
from runs.making import recorded

from browser.test_saved_picture import saved

MARGIN = 16


def test_the_picture_has_the_confusion_and_the_layers_key(offline, tmp_path):
    path = tmp_path / "run.html"
    recorded(3).export(path, layer="change", hidden=[1])
    view = offline(path, reduced_motion="reduce")
    for shown, part in (
        ("star", ".dbm-star"),
        ("grid", ".dbm-grid:visible"),
        ("list", ".dbm-list ol"),
    ):
        view.root.get_by_label("Confusion view").select_option(shown)
        pixels, written = saved(view)
        body = view.root.locator(".dbm-body").bounding_box()
        screen = np.asarray(Image.open(io.BytesIO(view.page.screenshot())).convert("RGB"))
        for selector in (part, ".dbm-layer-line"):
            box = view.root.locator(selector).bounding_box()
            x, y, width, height = (round(box[key]) for key in ("x", "y", "width", "height"))
            left, top = x - round(body["x"]) + MARGIN, y - round(body["y"]) + MARGIN
            ink = (255 - pixels[top : top + height, left : left + width]).sum()
            wanted = (255 - screen[y : y + height, x : x + width]).sum()
            assert 0.8 < ink / wanted < 1.25, (shown, selector)
        assert "Show all" not in " ".join(text for text, *_ in written)
