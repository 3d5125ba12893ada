"""One Chromium, one JupyterLab and one kernel for all the browser tests."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from browser import hosts
from browser.lab import PATIENCE, Notebook, write_notebook

WINDOW = {"width": 1280, "height": 1100}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.xdist_group("browser"))


@pytest.fixture(scope="package")
def chromium():
    expect.set_options(timeout=PATIENCE / 2)
    with hosts.chromium() as browser:
        yield browser


@pytest.fixture
def new_page(chromium):
    """Opens a page in a context of its own. Keywords go to Playwright's ``new_context``."""
    contexts = []

    def open_page(**options):
        contexts.append(chromium.new_context(**{"viewport": WINDOW, **options}))
        contexts[-1].set_default_timeout(PATIENCE)
        return contexts[-1].new_page()

    yield open_page
    for context in contexts:
        context.close()


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    """The Jupyter server's address, token and folder."""
    folder = tmp_path_factory.mktemp("lab")
    with hosts.jupyter(folder) as (address, token):
        yield address, token, folder


@pytest.fixture(scope="package")
def shared_notebook(chromium, server):
    address, token, folder = server
    write_notebook(folder / "shared.ipynb", "")
    context = chromium.new_context(viewport=WINDOW)
    context.set_default_timeout(PATIENCE)
    yield Notebook(context.new_page(), f"{address}/lab/tree/shared.ipynb?token={token}", folder)
    context.close()


@pytest.fixture
def notebook(shared_notebook):
    """An empty notebook in JupyterLab. An uncaught error in a widget's script fails the test."""
    yield shared_notebook
    shared_notebook.page.set_viewport_size(WINDOW)
    shared_notebook.clear()
    errors, shared_notebook.errors[:] = list(shared_notebook.errors), []
    assert not errors
