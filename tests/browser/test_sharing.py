import base64
import io
import json

import nbconvert
import nbformat
import numpy as np
from PIL import Image
from playwright.sync_api import expect
from runs.making import Nearest, blobs, recorded

from browser.driver import Driver
from browser.lab import PANEL
from dbm_widget import Recorder

NAMES = ["</script><script>window.ran = 1</script>", "<!-- <script>", "日本 {title} & \u2028"]
SETUP = """
import asyncio, numpy as np
from dbm_widget import DBMWidget
X = np.random.default_rng(0).normal(size=(80, 2))
y = (X[:, 0] > 0).astype(int)
def model(shift):
    return lambda X: np.column_stack([shift - X[:, 0], X[:, 0] - shift])
w = DBMWidget(X, y, resolution=32)
"""


def zone_at(view, spot):
    """The class whose colour the map shows: blue, orange or green."""
    image = view.pixels()
    red, green, blue = image[int(spot[1] * image.shape[0]), int(spot[0] * image.shape[1]), :3]
    return int(np.argmax([blue, red, green]))


def test_the_exported_page_is_the_whole_view_with_no_network(offline, tmp_path):
    X, y = blobs()
    recorder = Recorder(X, y, class_names=NAMES, resolution=128)
    for shift in (-1.5, 0, 1.5):
        recorder.update(Nearest(shift), label="</script>", **{"<i>loss": float("nan")})
    recorder.export(tmp_path / "run.html", title="<b>A & B</b>")
    view = offline(tmp_path / "run.html")
    assert view.page.title() == "<b>A & B</b>"
    expect(view.root).to_contain_text(NAMES[0][:9])
    assert view.page.evaluate("window.ran") is None

    spot = recorder.plane.transform([[2.0, -0.5]])[0]
    view.expect_epoch(2, newest=2)
    assert zone_at(view, spot) == 0
    view.slider.press("Home")
    view.expect_epoch(0)
    assert zone_at(view, spot) == 1

    lone = int(np.argmax(X[:, 0]))
    view.page.mouse.move(*view.at(recorder.plane.points[lone]))
    expect(view.tooltip).to_contain_text(str(lone))
    expect(view.tooltip).to_contain_text(NAMES[1])
    before = view.pixels()
    view.zoom(spot, 4)
    expect(view.root).to_contain_text("no model to ask")
    assert (view.pixels() != before).any()
    with view.page.expect_download() as download:
        view.button("Save as PNG").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_a_page_of_a_loaded_run_opens_as_asked_in_the_readers_theme(offline, tmp_path):
    recorded(3).save(tmp_path / "run.dbm")
    loaded = Recorder.load(tmp_path / "run.dbm")
    loaded.export(tmp_path / "run.html", epoch=1, selection=range(7), window=(0.7, 0.1, 0.9, 0.3))
    view = offline(tmp_path / "run.html", color_scheme="dark")
    view.expect_epoch(1, newest=2)
    expect(view.root).to_have_attribute("data-theme", "dark")
    expect(view.root).to_contain_text("7 selected")
    assert zone_at(view, (0.02, 0.98)) == 1


def test_a_page_of_2000_frames_scrubs_to_any_of_them(offline, tmp_path):
    recorder = recorded(0)
    for shift in (-1.5, 1.5):
        recorder.update(Nearest(shift), loss=shift)
    first, last = recorder._store.frames
    recorder._store.frames[:] = [first] * 1999 + [last]
    recorder.export(tmp_path / "run.html")
    view = offline(tmp_path / "run.html")
    spot = recorder.plane.transform([[2.0, -0.5]])[0]
    view.expect_epoch(1999, newest=1999)
    assert zone_at(view, spot) == 0
    view.slider.press("ArrowLeft")
    view.expect_epoch(1998)
    assert zone_at(view, spot) == 1


def test_a_notebook_follows_a_file_that_another_process_writes(notebook):
    with recorded(1, path=notebook.folder / "afar.dbm") as job:
        code = "from dbm_widget import DBMWidget\nDBMWidget.load('afar.dbm', follow=True)"
        view = Driver(notebook.run(code))
        view.expect_epoch(0, newest=0)
        job.update(Nearest(1), label="from afar")
        view.expect_epoch(1, newest=1)
        notebook.start("pause('busy')")
        job.update(Nearest(2))
        view.expect_epoch(2, newest=2)
        notebook.resume("busy")
        notebook.finish()
    view.zoom((0.5, 0.5), 4)
    expect(view.root).to_contain_text("holds no models")


def test_a_zoom_is_sharpened_while_a_thread_trains(notebook):
    train = """
def train():
    with w.callback() as record:
        record(model(0))
        pause("train")
        record(model(0.5))
display(w)
await asyncio.to_thread(train)
"""
    view = Driver(notebook.start(SETUP + train))
    view.expect_epoch(0, newest=0)
    view.painted()
    try:
        view.zoom((0.5, 0.5), 6)
        expect(view.map).to_have_attribute("data-sharpening", "done")
        assert notebook.busy
        notebook.page.wait_for_function(f"{PANEL}.sessionContext.session.kernel.status === 'busy'")
    finally:
        notebook.resume("train")  # An interrupt would not reach the thread.
    notebook.finish()
    view.expect_epoch(1, newest=1)
    view.slider.press("Home")
    notebook.expect("[w.epoch, w.viewport[0] > 0]", [0, True])


def saved_pictures(notebook):
    book = nbformat.reads(json.dumps(notebook.page.evaluate(f"{PANEL}.content.model.toJSON()")), 4)
    page = nbconvert.HTMLExporter(template_name="basic").from_notebook_node(book)[0]
    return [part.split('"')[0] for part in page.split("data:image/png;base64,")[1:]]


def test_a_viewer_with_no_kernel_shows_the_last_frame(notebook):
    cell = notebook.run(SETUP + "display(w)\nfor shift in (-1, 0):\n    w.update(model(shift))")
    view = Driver(cell)
    view.root.evaluate("root => root.dataset.mark = 'first view'")
    notebook.run("w.update(model(1.5), label='last');")
    notebook.execute("w.export('last.png', dpi=90)")
    (picture,) = saved_pictures(notebook)
    with (
        Image.open(io.BytesIO(base64.b64decode(picture))) as found,
        Image.open(notebook.folder / "last.png") as wanted,
    ):
        np.testing.assert_array_equal(found, wanted)
    expect(view.root).to_have_attribute("data-mark", "first view")
    expect(cell.locator(".jp-RenderedImage")).to_have_count(0)


def test_a_long_run_shows_its_newest_frame_and_the_rest_arrive_while_the_cell_runs(notebook):
    notebook.run(SETUP + "for i in range(60): w.update(model(i / 60))\nw.save('long.dbm')")
    cell = notebook.start("""
        class Held(DBMWidget):
            def _send_earlier_frames(self):
                pause("painted")
                super()._send_earlier_frames()
        display(Held.load("long.dbm"))
        pause("scrubbed")
    """)
    view = Driver(cell)
    view.expect_epoch(59, newest=59)
    assert zone_at(view, (0.6, 0.5)) == 0
    view.slider.press("Home")
    expect(view.root).to_contain_text("has not arrived")
    notebook.resume("painted")
    expect(view.root).not_to_contain_text("has not arrived")
    assert zone_at(view, (0.6, 0.5)) == 1
    notebook.resume("scrubbed")
    notebook.finish()
