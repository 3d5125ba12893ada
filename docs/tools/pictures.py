"""Redraw the pictures of the manual's own examples in docs/images. Run `make docs` first.

`python -m benchmarks.projections` and `python -m benchmarks --write` draw those of measurements.
"""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import torch
from PIL import Image
from sklearn.datasets import load_digits
from sklearn.neural_network import MLPClassifier

from dbm_widget import DBMWidget

ROOT = Path(__file__).resolve().parents[2]
IMAGES = ROOT / "docs" / "images"
sys.path.insert(0, str(ROOT / "tests"))

from browser.driver import Driver  # noqa: E402
from browser.hosts import chromium  # noqa: E402
from project.examples import run  # noqa: E402

FROM_GALLERY = {
    "layers-dense": "layers-2",
    "layers-distance": "layers-3",
    "layers-codings": "layers-4",
    "layers-change": "layers-5",
    "text": "text-2",
}


def screenshot(browser, w, name: str, *, inspect: int | None = None, tab: str = "", **view) -> None:
    w.export(f"{name}.html", **view)
    size = {"width": 1000 if inspect is None else 1320, "height": 860}
    page = browser.new_page(viewport=size, reduced_motion="reduce")
    page.goto(Path(f"{name}.html").resolve().as_uri())
    driver = Driver(page)
    driver.painted()
    if inspect is not None:
        page.mouse.click(*driver.at(w.run[w.epoch].points[inspect]))
        if tab:
            driver.button(tab).click()
        page.mouse.move(0, 0)
    page.wait_for_timeout(1000)
    driver.root.screenshot(path=IMAGES / f"{name}.png")
    page.close()


def with_flipped_labels() -> DBMWidget:
    X, y = load_digits(return_X_y=True)
    X, y, rng = X[:1000] / 16, y[:1000], np.random.default_rng(0)
    y[rng.choice(1000, 50, replace=False)] += rng.integers(1, 10, 50)
    w, net = DBMWidget(X, y % 10), MLPClassifier(64, learning_rate_init=0.01, random_state=0)
    for _ in range(10):
        w.update(net.partial_fit(X, y % 10, classes=range(10)), loss=net.loss_)
    return w


def main() -> None:
    for name, source in FROM_GALLERY.items():
        with Image.open(ROOT / "out" / "gallery" / f"{source}.png") as picture:
            picture.convert("RGB").save(IMAGES / f"{name}.png", optimize=True)

    torch.manual_seed(0)
    np.random.seed(0)  # The README's split uses the global generator.
    w = run(ROOT / "README.md")["w"]
    w.export(IMAGES / "run.gif", glide=True, fps=2, limit="run", dpi=80, selection=None)

    two_classes = run(ROOT / "docs" / "threshold.md")["w"]
    wines = run(ROOT / "docs" / "slices.md")["w"]
    w = run(ROOT / "docs" / "tutorial.md")["w"]
    with chromium() as browser:
        flipped = with_flipped_labels()
        screenshot(browser, flipped, "side-panel", inspect=flipped.suspects()[1], tab="Suspects")
        screenshot(browser, two_classes, "threshold", confusion="precision-recall")
        sliced = wines.slice(73, features=["alcohol", "proline"])
        screenshot(browser, wines, "slice", slice=sliced)
        screenshot(browser, w, "tutorial-mistakes", inspect=w.selection[0])
        w.selection = None
        screenshot(browser, w, "widget")
        w.epoch = 1
        screenshot(browser, w, "tutorial-early")
    w.export(IMAGES / "sheet.png", epochs=8, columns=4, dpi=96)


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        main()
