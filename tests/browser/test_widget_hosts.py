"""Hosts other than JupyterLab."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

import anywidget
import nbconvert
import pytest
from playwright.sync_api import expect
from widget.blobs import trained

from browser import hosts
from browser.driver import Driver
from browser.lab import watch_errors, write_notebook
from browser.scenes import BLOBS, share_matching, steps_in_page

MANAGER = Path(__file__).parent / "manager/node_modules"
# What nbconvert's HTML needs of its CDNs, and the installed copy of each.
CDN = {
    r"/require\.min\.js$": MANAGER / "requirejs/require.js",
    r"/html-manager@.*/embed-amd\.js$": MANAGER / "@jupyter-widgets/html-manager/dist/embed-amd.js",
    r"/anywidget@.*/index(\.js)?$": Path(anywidget.__file__).parent / "nbextension/index.js",
}

# Shown first and trained afterwards, so that the frames have to follow it.
TRAINING = """
for epoch in range(4):
    w.update(model_at(epoch), step=epoch)
"""


@pytest.fixture(scope="module")
def first_map():
    return trained(1).run[0].map


def expect_whole_run(view, first_map):
    view.expect_epoch(3, newest=3)
    assert steps_in_page(view) == [0, 1, 2, 3]
    view.slider.press("Home")
    view.expect_epoch(0)
    assert share_matching(view.pixels(), first_map.labels, first_map.confidence, 3) > 0.95


def expect_answers(view):
    view.map.press("+")
    expect(view.map).to_have_attribute("data-sharpening", "done")
    view.button("2").click()


def test_notebook_7(open_notebook, first_map):
    notebook = open_notebook("seven", "notebooks")
    view = Driver(notebook.start(f"{BLOBS}w = trained(0)\ndisplay(w){TRAINING}pause('seven')"))
    expect_whole_run(view, first_map)
    notebook.resume("seven")
    notebook.finish()
    expect_answers(view)
    notebook.expect("[w.epoch, len(w.selection)]", [0, 20])


def test_voila(new_page, tmp_path, first_map):
    report = """
        import ipywidgets
        label = ipywidgets.Label()
        ipywidgets.dlink((w, "selection"), (label, "value"), lambda rows: f"Python has {len(rows)}")
        label
    """
    write_notebook(tmp_path / "app.ipynb", BLOBS + "w = trained(0)\nw", TRAINING, report)
    options = ["app.ipynb", "--no-browser", "--Voila.ip=127.0.0.1", "--port={port}"]
    with hosts.serve(tmp_path, "voila", *options) as address:
        page = new_page()
        errors = watch_errors(page)
        page.goto(address)
        view = Driver(page)
        expect_whole_run(view, first_map)
        expect_answers(view)
        expect(page.locator("body")).to_contain_text("Python has 20")
        assert not errors


def test_marimo(new_page, tmp_path, first_map):
    setup = f"import marimo as mo{BLOBS}w = trained(0)\nview = mo.ui.anywidget(w)\nview"
    cells = {
        "": f"{setup}\nreturn model_at, view, w",
        "model_at, w": TRAINING,
        "view": 'f"Python has {len(view.selection)} at epoch {view.epoch}"',
    }
    source = "import marimo\napp = marimo.App()\n" + "".join(
        f"\n@app.cell\ndef _({names}):\n{textwrap.indent(code, '    ')}\n"
        for names, code in cells.items()
    )
    (tmp_path / "app.py").write_text(source)
    options = ["run", "app.py", "--headless", "--host=127.0.0.1", "--port={port}"]
    with hosts.serve(tmp_path, "marimo", *options) as address:
        page = new_page()
        errors = watch_errors(page)
        page.goto(address)
        view = Driver(page)
        expect_whole_run(view, first_map)
        expect_answers(view)
        expect(page.locator("body")).to_contain_text("Python has 20 at epoch 0")
        assert not errors


@pytest.fixture(scope="module")
def batch(server):
    """A notebook that nbconvert has run."""
    path = server[2] / "batch.ipynb"
    write_notebook(path, BLOBS + "w = trained(0)\nw", TRAINING)
    for command in (["nbconvert", "--execute", "--inplace"], ["jupyter", "trust"]):
        subprocess.run(
            [sys.executable, "-m", *command, path.name],
            cwd=path.parent,
            env=hosts.environment(path.parent),
            check=True,
        )
    return path


def expect_no_kernel(view):
    view.map.press("+")
    expect(view.status).to_contain_text("Not sharpened. This widget has no kernel.")
    expect(view.page.get_by_text("A picture of the last frame")).to_be_hidden()


def test_a_notebook_run_by_nbconvert_keeps_its_whole_timeline(open_notebook, batch, first_map):
    # A new kernel knows nothing of the widget, so all that is shown comes from the file.
    view = Driver(open_notebook(batch.stem, "notebooks").page)
    expect_whole_run(view, first_map)
    expect_no_kernel(view)


def test_nbconverts_html_keeps_the_whole_timeline(new_page, batch, tmp_path, first_map):
    assert MANAGER.is_dir(), "Run `npm ci --prefix tests/browser/manager`."
    path = tmp_path / "batch.html"
    path.write_text(nbconvert.HTMLExporter().from_filename(batch)[0], "utf-8")
    page = new_page(offline=True)
    errors = watch_errors(page)

    def serve(route):
        found = [file for pattern, file in CDN.items() if re.search(pattern, route.request.url)]
        return route.fulfill(path=found[0]) if found else route.abort()

    page.route(re.compile("^https?:"), serve)
    page.goto(path.as_uri())
    view = Driver(page)
    expect_whole_run(view, first_map)
    expect_no_kernel(view)
    assert not errors
