"""From a click to a slice on the screen, in JupyterLab in Chromium, for an MLP."""

import pickle
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.report import Row
from benchmarks.slices import SHOWN, data_sets, fitted
from tests.browser import hosts
from tests.browser.driver import Driver
from tests.browser.lab import PATIENCE, Notebook, write_notebook

SHOW = """
import pickle
from dbm_widget import DBMWidget
with open("case.pickle", "rb") as file: X, y, model = pickle.load(file)
w = DBMWidget(X, y, model=model, progress=False)
display(w)
"""
# Milliseconds from the next release of the pointer until a stale element is painted afresh.
WATCH = """selector => addEventListener("pointerup", () => {
    const start = performance.now();
    let waited = false;
    window.seen = new Promise(done => {
        const look = () => {
            const stale = document.querySelector(selector)?.dataset.stale;
            waited ||= stale === "true";
            if (waited && stale === "false") done(performance.now() - start);
            else if (performance.now() - start > 20000) done(NaN);
            else requestAnimationFrame(look);
        };
        look();
    });
}, { capture: true, once: true })"""
CLICKS = 9


def measure() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        with hosts.jupyter(folder) as (address, token), hosts.chromium() as browser:
            for name, X, y in data_sets():
                count = min(SHOWN, len(y) // 2)
                model = next(each for kind, each in fitted(X[count:], y[count:]) if kind == "MLP")
                (folder / "case.pickle").write_bytes(pickle.dumps((X[:count], y[:count], model)))
                write_notebook(folder / f"{name}.ipynb", "")
                with browser.new_context(viewport={"width": 1440, "height": 1100}) as context:
                    context.set_default_timeout(PATIENCE)
                    url = f"{address}/lab/workspaces/{name}/tree/{name}.ipynb?token={token}"
                    rows += _rows(name, Notebook(context.new_page(), url, folder))
    return rows


def _rows(name: str, notebook: Notebook) -> list[Row]:
    view, page = Driver(notebook.run(SHOW)), notebook.page
    view.button("Details").click()

    def timed(click: Callable[[], None], selector: str) -> float:
        page.wait_for_timeout(500)  # The kernel ends what it had to do for the click before.
        page.evaluate(WATCH, selector)
        click()
        return float(page.evaluate("window.seen"))

    small, large = [], []
    for point in notebook.value(f"w.run[0].points[:{CLICKS}]"):
        small.append(timed(partial(page.mouse.click, *view.at(point)), ".dbm-peek button"))
        large.append(timed(view.button("Open the slice").click, ".dbm-plot"))
        view.button("Map").click()
    return [
        Row(
            f"{name}: a click on {what}",
            f"{median(times):.0f} ms, and {times[0]:.0f} ms the first time",
            "300",
            median(times) < 300,
        )
        for what, times in (("a sample, to its small slice", small), ("that, to the slice", large))
    ]
