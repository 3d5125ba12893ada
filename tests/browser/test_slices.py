"""Slices in the page, beside what Python says of them."""

import numpy as np
import pytest
from maps.test_overview import FAIR, STAMPED, X, fooled, y
from playwright.sync_api import expect
from slices.test_slices import QUICK, people, table_model

from browser.driver import Driver
from browser.scenes import colour_at, share_matching
from browser.test_widget_feel import violations
from dbm_widget import DBMWidget

TABLE = """
import numpy as np, pandas as pd
from dbm_widget import DBMWidget

rng = np.random.default_rng(0)
X = pd.DataFrame({"age": rng.integers(18, 80, 90), "pay": rng.normal(size=90), "z": rng.random(90)})
X["town"] = rng.choice(["Ulm", "<i>Linz"], 90)
y = ((X.age - 45) / 15 + X.pay > 0) * 1

def model_at(epoch):
    return lambda X: ((X.age - 60 + 8 * epoch) / 5 + 3 * X.pay + (X.town == "Ulm") / 2).to_numpy()

w = DBMWidget(X, y, projection="pca", resolution=96, progress=False)
"""


def shows(view, notebook, made, window=(0, 0, 1, 1)):
    """Wait until the page has no more to fetch, and compare it with a slice of the kernel's."""
    expect(view.map).to_have_attribute("data-stale", "false")
    expect(view.status).to_have_text("")
    notebook.execute(f"made = {made}.map")
    labels, confidence = (
        np.array(notebook.value(f"made.{part}")) for part in ("labels", "confidence")
    )
    return share_matching(view.pixels(), labels, confidence, 2, window) > 0.98


def test_from_a_click_on_a_sample_to_its_slice_and_back(notebook):
    view = Driver(notebook.run(f"{TABLE}\nfor epoch in range(3): w.update(model_at(epoch))\nw"))
    overview = view.pixels()
    view.button("Details").click()
    view.root.get_by_label("Find").fill("row 4")
    view.page.keyboard.press("Enter")
    expect(view.inspector).to_contain_text("Exact slice")
    expect(view.inspector).to_contain_text("Across: pay. Up: age.")
    view.button("Open the slice").click()
    expect(view.root).to_contain_text("Slice through row 4")
    assert shows(view, notebook, "w.slice(4, features='auto')")
    assert not violations(view)
    view.slider.press("Home")
    view.expect_epoch(0)
    assert shows(view, notebook, "w.slice(4, features=['pay', 'age'], epoch=0)")
    assert not shows(view, notebook, "w.slice(4, features=['pay', 'age'], epoch=2)")

    view.root.get_by_label("Feature up").select_option("town")
    notebook.expect("w._on_show().slice.axes[1].name", "town")
    view.root.get_by_label("Feature across").select_option("age")
    notebook.expect("w._on_show().slice.axes[0].name", "age")
    assert shows(view, notebook, "w.slice(4, features=['age', 'town'], epoch=0)")
    view.page.mouse.move(*view.at((0.5, 0.2)))
    age = notebook.value(
        "w.slice(4, features=['age', 'town']).inverse_transform([[0.5, 0.2]]).age"
    )[0]
    expect(view.tooltip).to_contain_text("town <i>Linz")
    assert abs(int(view.tooltip.locator("b").first.inner_text()) - age) <= 1

    view.root.get_by_label("Slice", exact=True).select_option("boundary")
    expect(view.root).to_contain_text("the boundary is")
    view.zoom((0.3, 0.3), 6)
    expect(view.map).to_have_attribute("data-sharpening", "done")
    notebook.expect("w.viewport[2] < 0.8 and w._on_show().slice.kind", "boundary")
    notebook.execute(
        "from dbm_widget.slices.slicer import Slicer\n"
        "zoom = Slicer(w._store).window(w._on_show().slice, 0, w.viewport, (200, 200))"
    )
    assert shows(view, notebook, "type('Made', (), {'map': zoom})")

    view.button("Map").click()
    view.slider.press("End")
    notebook.expect("[w._on_show().slice, w.viewport]", [None, [0, 0, 1, 1]])
    expect(view.root.locator("strong", has_text="Decision map")).to_be_visible()
    assert view.pixels().shape[0] > 300
    assert abs(view.pixels().mean() - overview.mean()) < 1


def test_a_slice_follows_a_training_while_the_kernel_is_busy(notebook):
    loop = "for epoch in range(3): w.update(model_at(epoch))"
    code = f"{TABLE}\ndisplay(w)\nw.show_slice(4, every_frame=True)\n{loop}\npause('sliced')"
    view = Driver(notebook.start(code))
    view.expect_epoch(2, newest=2)
    expect(view.root.get_by_label("every frame")).to_be_checked()
    pictures = []
    for epoch in (2, 1, 0):
        view.expect_epoch(epoch)
        expect(view.map).to_have_attribute("data-stale", "false")
        pictures.append(view.pixels())
        view.slider.press("ArrowLeft")
    assert notebook.busy
    notebook.resume("sliced")
    notebook.finish()
    notebook.execute("first = w.slice(4, epoch=0)")
    for epoch, picture in zip((2, 1, 0), pictures, strict=True):
        notebook.execute(f"made = w.slice(4, through=first.rows[1:], epoch={epoch}).map")
        labels, confidence = (
            np.array(notebook.value(f"made.{a}")) for a in ("labels", "confidence")
        )
        assert share_matching(picture, labels, confidence, 2) > 0.98


def test_a_page_has_the_recorded_slices_and_says_why_it_lacks_others(offline, tmp_path):
    rows, labels = people(200)
    w = DBMWidget(rows, labels, resolution=96, **QUICK)
    for count in (40, 200):
        w.update(table_model(rows[:count], labels[:count]))
    w.show_slice(1, features=["age", "pay"], every_frame=True)
    w.show_slice(2)
    w.export(tmp_path / "run.html")
    view = offline(tmp_path / "run.html")
    made = w.slice(2)
    assert share_matching(view.pixels(), made.map.labels, made.map.confidence, 2) > 0.98
    view.page.mouse.move(*view.at(spot := (0.5, 0.8)))
    wanted = made.inverse_transform([spot]).iloc[0]
    cells = dict(line.split(" ", 1) for line in view.tooltip.inner_text().splitlines()[1:])
    assert float(cells["pay"]) == pytest.approx(wanted.pay, abs=0.2)
    assert all(cells[name] == wanted[name] for name in cells.keys() & {"job"})
    view.slider.press("Home")
    expect(view.status).to_have_text("The slice was not recorded at this epoch.")
    view.button("Map").click()
    view.button("Map options").click()
    view.root.get_by_label("Recorded slice").select_option(label="Row 1: age, pay")
    made = w.slice(1, features=["age", "pay"], epoch=0).map
    assert share_matching(view.pixels(), made.labels, made.confidence, 2) > 0.98
    view.button("Map").click()
    view.page.mouse.click(*view.at(w.run[0].points[np.argmax(w.run[0].points[:, 0])]))
    expect(view.inspector).to_contain_text("None was recorded for this sample.")


def test_the_image_under_the_pointer_and_an_overlay_in_each_frame(offline, tmp_path):
    w = DBMWidget(X, y, resolution=96, progress=False)
    w.update(FAIR)
    w.update(fooled)
    w.overlay(STAMPED[:1])
    w.update(FAIR)
    w.update(fooled)
    w.export(tmp_path / "run.html", epoch=0)
    view = offline(tmp_path / "run.html", reduced_motion="reduce")
    places = [w.figure(epoch).axes[0].lines[-1].get_xydata()[0] for epoch in range(4)]
    for epoch, place in enumerate(places):
        view.expect_epoch(epoch)
        drawn = view.pixels("overlay")
        assert (colour_at(drawn, place)[3], colour_at(drawn, places[epoch - 1])[3]) == (255, 0)
        view.slider.press("ArrowRight")

    w.export(tmp_path / "slice.html", slice=(made := w.slice(5, through="boundary")))
    view = offline(tmp_path / "slice.html")
    view.page.mouse.move(*view.at((0.9, 0.5)))
    shown = view.tooltip.locator("canvas").evaluate(
        "canvas => [...canvas.getContext('2d').getImageData(0, 0, 8, 8).data]"
    )
    wanted = made.inverse_transform([[0.9, 0.5]])[0].clip(0, 16) * 255 / 16
    np.testing.assert_allclose(shown[::4], wanted, atol=4)
