"""Hosts other than JupyterLab."""

import subprocess
import sys
import textwrap

import pytest
from playwright.sync_api import expect
from widget.blobs import trained

from browser import hosts
from browser.driver import Driver
from browser.lab import Notebook, watch_errors, write_notebook
from browser.scenes import BLOBS, share_matching, steps_in_page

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


def test_notebook_7(new_page, server, first_map):
    address, token, folder = server
    write_notebook(folder / "seven.ipynb", "")
    notebook = Notebook(new_page(), f"{address}/notebooks/seven.ipynb?token={token}", folder)
    view = Driver(notebook.start(f"{BLOBS}w = trained(0)\ndisplay(w){TRAINING}pause('seven')"))
    expect_whole_run(view, first_map)
    notebook.resume("seven")
    notebook.finish()
    expect_answers(view)
    notebook.expect("[w.epoch, len(w.selection)]", [0, 20])
    assert not notebook.errors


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


def test_a_notebook_run_by_nbconvert_keeps_its_whole_timeline(new_page, server, first_map):
    address, token, folder = server
    write_notebook(folder / "batch.ipynb", BLOBS + "w = trained(0)\nw", TRAINING)
    for command in (["nbconvert", "--execute", "--inplace"], ["jupyter", "trust"]):
        subprocess.run(
            [sys.executable, "-m", *command, "batch.ipynb"],
            cwd=folder,
            env=hosts.environment(folder),
            check=True,
        )
    # A new kernel knows nothing of the widget, so all that is shown comes from the file.
    notebook = Notebook(new_page(), f"{address}/notebooks/batch.ipynb?token={token}", folder)
    expect_whole_run(Driver(notebook.page), first_map)
    assert not notebook.errors
