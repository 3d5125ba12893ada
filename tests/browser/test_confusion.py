"""ConfusionWidget and its charts in JupyterLab."""

import numpy as np
import pytest
from playwright.sync_api import expect

from browser.driver import Driver
from browser.scenes import BLOBS
from dbm_widget.maps.colour import class_colours

SEQUENCE = """
from dbm_widget import Confusion, ConfusionWidget
names = ["cat", "<b>dog</b>", "eel"]
early = Confusion([[70, 10, 20], [0, 190, 10], [20, 0, 30]], names)
late = Confusion([[90, 5, 5], [0, 190, 10], [10, 0, 40]], names)
w = ConfusionWidget({"early": early, "late": late}, scale="linear")
w
"""
SCORES = """
import numpy as np
from ipywidgets import HBox, VBox
from dbm_widget import ConfusionWidget, charts
random = np.random.default_rng(0)
y = random.choice(3, 200, p=[0.5, 0.3, 0.2])
logits = random.normal(size=(200, 3)) + np.multiply.outer([0.2, 0.6, 1, 1.5], np.eye(3)[y])
w = ConfusionWidget.from_scores(y, logits)
curves, polar, roc = charts.LearningCurves(w), charts.PolarScores(w), charts.RocCurves(w)
VBox([w, HBox([curves, polar, roc])])
"""


def point(view, degrees, pixels):
    """A place in the window, at an angle clockwise from the top of the star."""
    x, y = view.at((0.5, 0.5), view.star)
    return x + pixels * np.sin(np.radians(degrees)), y - pixels * np.cos(np.radians(degrees))


def tooth_length(view, degrees, predicted):
    """How many pixels from the centre a ray keeps a class's full colour."""
    pixels = view.pixels("teeth")
    steps = np.arange(8, min(pixels.shape[:2]) // 2)
    rows = (len(pixels) / 2 + steps * np.cos(np.radians(degrees))).astype(int)
    columns = (pixels.shape[1] / 2 + steps * np.sin(np.radians(degrees))).astype(int)
    return steps[np.argmin((pixels[rows, columns] == [*class_colours(3)[predicted], 255]).all(1))]


def test_a_sequence_on_one_scale_with_a_pin_a_row_and_a_grid(notebook):
    view = Driver(notebook.run(SEQUENCE))
    mouse, entries = view.page.mouse, view.root.get_by_role("listitem")
    view.expect_epoch(1, newest=1)
    expect(view.root).to_contain_text("Internal area ratio 0.0583 = mean miss rate 11.7% ÷ 2")
    late = tooth_length(view, 250, predicted=0)

    view.slider.press("Home")
    notebook.expect("w.epoch", 0)
    assert late > 50
    assert tooth_length(view, 250, predicted=0) == pytest.approx(2 * late, abs=3)
    assert tooth_length(view, 105, predicted=2) == pytest.approx(late, abs=2)
    mouse.move(*point(view, 30, 20))
    expect(view.tooltip).to_have_text("cat taken for <b>dog</b>: 10 of 100, 10.0%")

    view.button("Pin").click()
    notebook.expect("w.pinned", 0)
    view.slider.press("End")
    expect(entries.first).to_have_text("eel→cat20.0%−20.0 pt")
    pixels = view.pixels("teeth").astype(int)
    row = int(len(pixels) / 2 + 2 * late * np.cos(np.radians(250)))
    column = int(pixels.shape[1] / 2 + 2 * late * np.sin(np.radians(250)))
    near = pixels[row - 4 : row + 5, column - 4 : column + 5]
    assert ((near[..., :3].max(axis=2) < 90) & (near[..., 3] > 100)).any(), "the pin's outline"

    mouse.click(*point(view, 90, 30))
    notebook.expect("w.row", 0)
    expect(view.root).to_contain_text("Recall: 90 of 100, 90.0%")
    expect(entries).to_have_count(2)
    view.page.keyboard.press("Escape")
    expect(entries).to_have_count(4)

    view.button("Gear").click()
    view.button("Imbalanced").click()
    notebook.expect("[w.kind, w.balanced, w.row]", ["gear", False, None])
    expect(view.root).to_contain_text("Internal area ratio 0.9571 = (1 + accuracy 91.4%) ÷ 2")

    notebook.execute("w.kind, w.pinned = 'grid', None")
    grid = view.root.get_by_role("img", name="Confusion grid")
    expect(grid).to_be_visible()
    view.painted()
    mouse.move(*view.at((0.35, 0.12), grid))
    expect(view.tooltip).to_have_text("eel taken for cat: 10 of 50, 20.0%")

    notebook.reload()
    view = Driver(notebook.page)
    expect(view.button("Grid")).to_have_attribute("aria-pressed", "true")
    view.expect_epoch(1, newest=1)


def test_a_thousand_classes_and_a_matrix_of_shares(notebook):
    cell = notebook.run(
        "import numpy as np\nfrom dbm_widget import ConfusionWidget\n"
        "m = 0.9 * np.eye(1000) + 0.1 * np.roll(np.eye(1000), 7, axis=1)\n"
        "m[250, [250, 3]] = 0.3, 0.6\nw = ConfusionWidget(m)\nw"
    )
    view = Driver(cell)
    entries = view.root.get_by_role("listitem")
    expect(entries.first).to_have_text("250→360.0%")
    expect(view.root).to_contain_text("Mean recall: 89.9%")
    expect(view.slider).to_be_hidden()
    view.page.mouse.move(*point(view, 90, 150))
    expect(view.tooltip).to_have_text("250 taken for 3: 60.0%")
    view.root.get_by_role("combobox", name="True class").select_option("999")
    notebook.expect("w.row", 999)
    expect(entries).to_have_text(["610.0%"])


def test_the_two_widgets_keep_their_styles_apart(notebook):
    cell = notebook.run(BLOBS + "w = trained(2, layout={'width': '700px'}); w")
    main = Driver(cell)
    spot = notebook.value("w.plane.points[0]")
    view = Driver(notebook.run(SEQUENCE))
    view.button("Grid").click()
    view.painted()
    view.page.mouse.move(*view.at((0.5, 0.5), view.root.get_by_role("img", name="Confusion grid")))
    expect(view.root.locator(".dbm-cursor")).to_be_visible()
    expect(view.root.locator(".dbm-cursor")).to_have_css("background-color", "rgba(0, 0, 0, 0)")
    main.page.mouse.click(*main.at(spot))
    expect(main.inspector.locator(".dbm-bar").first).to_be_visible()


def test_charts_are_linked_both_ways(notebook):
    cell = notebook.run(SCORES)
    view, figures = Driver(cell), cell.locator(".bqplot.figure")
    view.expect_epoch(3)
    view.page.mouse.click(*point(view, 30, 20))
    wrong = notebook.value("np.flatnonzero((y == 0) & (logits[3].argmax(1) == 1)).tolist()")
    notebook.expect("w.selection.tolist()", wrong)
    expect(cell).to_contain_text(f"accuracy on {len(wrong)} selected")

    bars = figures.nth(0).locator("rect.bar")
    expect(bars).to_have_count(4)
    view.page.mouse.click(*view.at((0.5, 0.7), bars.nth(1)))
    view.expect_epoch(1)
    expect(cell).to_contain_text("Areas at epoch 1.")

    # Class 1 lies straight down, so the lower part holds the samples that score highest for it.
    view.drag((0.3, 0.35), (0.5, 0.2), (0.7, 0.1), on=figures.nth(1))
    notebook.expect(f"0 < len(w.selection) and w.selection.tolist() != {wrong}", True)
    assert notebook.value("np.unique(logits[1].argmax(1)[w.selection]).tolist()") == [1]


def test_learning_curves_grow_with_a_run_and_pick_its_epoch(notebook):
    cell = notebook.run(
        "from ipywidgets import HBox\nfrom sklearn.datasets import load_iris\n"
        "from sklearn.linear_model import LogisticRegression\n"
        "from dbm_widget import DBMWidget, charts\n"
        "X, y = load_iris(return_X_y=True)\nw = DBMWidget(X[:, :2], y, resolution=32)\n"
        "HBox([w, charts.LearningCurves(w)])"
    )
    view, bars = Driver(cell), cell.locator("rect.bar")
    expect(cell.locator(".widget-html-content")).to_have_text("No epochs yet.")
    for count in range(1, 5):
        notebook.execute(f"w.update(LogisticRegression(C={count}e-3).fit(X[:, :2], y), loss=1)")
        expect(bars).to_have_count(count)
    view.painted()
    assert bars.first.bounding_box()["width"] > 35
    view.page.mouse.click(*view.at((0.5, 0.7), bars.nth(2)))
    view.expect_epoch(2, newest=3)
