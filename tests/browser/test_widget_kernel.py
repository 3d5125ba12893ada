"""A kernel that is gone is told from one that is busy."""

import re

from playwright.sync_api import expect

from browser.driver import Driver
from browser.lab import PANEL
from browser.scenes import BLOBS, MISLEADING

GONE = "This widget has no kernel. Run its cell again."
SESSION = f"{PANEL}.sessionContext"


def test_nothing_waits_for_a_kernel_that_is_gone(open_notebook):
    notebook = open_notebook("gone")
    cell = notebook.run(MISLEADING)
    view = Driver(cell)
    # As for data that is too large to be sent unasked.
    notebook.execute("w._controller.publish(_inspect_all={'packet': b''})")
    gallery = view.root.get_by_role("group", name="Selected samples")
    notebook.start("pause('never')")
    view.map.press("+")
    view.choose_layer("Density")
    view.button("0").click()
    view.page.mouse.click(*view.at((0.03, 0.03)))
    for part in (view.status, view.layer, view.inspector, gallery):
        expect(part).to_contain_text("kernel is free")
    view.button("Lay out again").click()
    expect(view.status).to_contain_text("Laying out again")

    view.page.evaluate(f"{SESSION}.restartKernel()")
    for part in (view.status, view.layer, view.inspector, gallery):
        expect(part).to_contain_text(GONE)
    expect(view.root).to_contain_text(f"Not laid out again. {GONE}")
    expect(view.root).not_to_contain_text("kernel is free")
    expect(view.button("Lay out again")).to_have_count(0)
    view.slider.press("Home")
    view.expect_epoch(0)

    # Saved with no widget state, the notebook shows the picture and no complaint.
    notebook.reload()
    expect(cell.locator("img")).to_be_visible()
    expect(cell).to_contain_text("model not found")
    expect(cell).not_to_contain_text(re.compile("model not found|Loading"), use_inner_text=True)
    expect(cell.get_by_text("Run the notebook to get the widget.")).to_be_visible()

    view = Driver(notebook.run(BLOBS + "w = trained(2); w"))
    view.map.press("+")
    expect(view.map).to_have_attribute("data-sharpening", "done")
    view.page.evaluate(f"{SESSION}.shutdown()")
    view.map.press("+")
    expect(view.status).to_have_text(f"Not sharpened. {GONE}")
