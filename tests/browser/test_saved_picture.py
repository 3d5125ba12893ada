"""The picture that the toolbar saves: its text is whole, and it explains its own marks."""

import numpy as np
from PIL import Image
from runs.making import blobs

from browser.driver import Driver
from dbm_widget import Recorder

NAMES = [f"A class with a long name, which ends in the number {100_000 + k}" for k in range(30)]
SEQUENCE = f"""
import numpy as np
from dbm_widget import Confusion, ConfusionWidget
counts = np.random.default_rng(0).integers(1, 9, (2, 30, 30))
before, after = (Confusion(each, {NAMES}) for each in counts)
ConfusionWidget({{"before": before, "after": after}}, pinned=0)
"""
# Notes each text that is written on a canvas outside the page, with its left and right ends.
SPY = """() => {
    const own = CanvasRenderingContext2D.prototype.fillText;
    window.written = [];
    CanvasRenderingContext2D.prototype.fillText = function (text, x, y, most = Infinity) {
        const width = Math.min(this.measureText(text).width, most);
        if (!this.canvas.isConnected) window.written.push([text, x, x + width, y]);
        own.call(this, text, x, y, Math.min(most, 1e6));
    };
}"""


def saved(view):
    """The picture's pixels, and its texts."""
    view.painted()
    view.page.evaluate(SPY)
    with view.page.expect_download() as download:
        view.button("Save as PNG").click()
    with Image.open(download.value.path()) as picture:
        return np.asarray(picture.convert("RGB")), view.page.evaluate("window.written")


def assert_within(view, written, selector):
    """Each long name ends in an ellipsis inside its own box, and inside the list that scrolls."""
    boxes = [
        each.bounding_box() for each in view.root.locator(f"{selector} :is(bdi, .dbm-name)").all()
    ]
    outer = view.root.locator(selector).bounding_box()
    short = [entry for entry in written if entry[0].endswith("…")]
    assert 3 < len(short) < len(boxes)
    for text, left, right, y in short:
        assert NAMES[0].startswith(text[:-1])
        assert not text[-2].isdigit()
        assert outer["y"] + 6 < y < outer["y"] + outer["height"] - 6
        assert any(abs(b["x"] - left) < 1 and right <= b["x"] + b["width"] + 1 for b in boxes)
    return len(short)


def test_a_runs_picture_has_whole_names_the_curves_key_and_the_selection(offline, tmp_path):
    X, _ = blobs()
    recorder = Recorder(X, np.arange(90) % 30, class_names=NAMES, resolution=8)
    for turn in (1, 2):
        recorder.update(lambda X, turn=turn: np.sin(turn * X[:, :1] * np.arange(30)))
    recorder.export(tmp_path / "run.html", selection=range(7))
    view = offline(tmp_path / "run.html")
    pixels, written = saved(view)
    shown = assert_within(view, written, ".dbm-classes")
    notes = ["In full colour: the 7 selected", f"Out of sight: {30 - shown} more in the legend"]
    assert [text for text, *_ in written[-2:]] == notes
    body = view.root.locator(".dbm-body").bounding_box()
    for name, colour in (("accuracy", [37, 99, 201]), ("log loss", [194, 87, 10])):
        box = view.root.get_by_title(f"Show or hide the curve of {name}").bounding_box()
        x, y = box["x"] + box["width"] / 2 - body["x"], box["y"] + box["height"] - 1 - body["y"]
        assert colour in pixels[int(y) + 15 : int(y) + 18, int(x) + 16].tolist()


def test_a_sequences_picture_has_whole_entries_and_names_its_pin(notebook):
    view = Driver(notebook.run(SEQUENCE))
    _, written = saved(view)
    shown = assert_within(view, written, ".dbm-list ol") // 2
    words = " ".join(text for text, *_ in written)
    assert "outline and changes: against before" in words
    assert words.endswith(f"Out of sight: {50 - shown} more in the list")
