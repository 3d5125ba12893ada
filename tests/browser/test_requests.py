"""Interrupts, late changes and a file that changes under the view, with a real kernel."""

import pandas as pd
from playwright.sync_api import expect
from runs.making import Nearest, blobs

from browser.driver import Driver
from browser.lab import PANEL
from browser.scenes import BLOBS, MISLEADING
from dbm_widget import Recorder

# A model, and its copies, that stop at a gate whenever the file "slow" is there.
SLOW = """
import os, pathlib
class Slow:
    def __call__(self, X):
        if os.path.exists("slow"):
            os.remove("slow")
            pathlib.Path("stuck").touch()
            pause("never")
        return model.predict_proba(X)
w.update(Slow())
w
"""


def test_an_interrupt_ends_the_request_and_it_can_be_made_again(notebook):
    view, folder = Driver(notebook.run(MISLEADING + SLOW)), notebook.folder
    again = view.root.locator(".dbm-note").get_by_role("button", name="Lay out again")

    def interrupted(act):
        (folder / "slow").touch()
        act()
        while not (folder / "stuck").exists():
            view.page.wait_for_timeout(20)
        (folder / "stuck").unlink()
        view.page.evaluate(f"{PANEL}.sessionContext.session.kernel.interrupt()")

    interrupted(lambda: view.map.press("+"))
    expect(view.status).to_have_text("Not sharpened. It was interrupted.")
    view.map.press("+")
    expect(view.map).to_have_attribute("data-sharpening", "done")
    view.map.press("0")
    interrupted(again.click)
    expect(view.root).to_contain_text("Not laid out again. It was interrupted.")
    again.click()
    expect(view.root).to_contain_text("Layout guided by the model")


def test_a_layout_that_costs_maps_waits_for_a_yes(notebook):
    resumed = """
w.save("resumed.dbm", overwrite=True)
w = DBMWidget(X, y, path="resumed.dbm", resume=True, **quick)
w.update(model)
w.show_layer("change")
w
"""
    view = Driver(notebook.run(MISLEADING + resumed))
    again = view.root.locator(".dbm-note").get_by_role("button", name="Lay out again")
    again.click()
    expect(view.root).to_contain_text("2 of 3 frames have no copy of their model")
    view.button("Cancel").click()
    assert notebook.value("w.plane.guide") is None
    again.click()
    view.button("Lay out anyway").click()
    expect(view.root).to_contain_text("resumed.before-relayout.dbm.")
    expect(view.layer).to_contain_text("No maps to compare with epoch 1")


def test_a_selection_set_after_a_lasso_wins_and_so_does_a_lasso_after_that(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(2); w"))
    view.button("Box select").click()
    for then_draws in (False, True):
        notebook.start("pause('drawn'); w.selection = [3]; pause('set')")
        for corner in (0.6, 0.999):  # The first change is sent, and the second waits in the page.
            view.drag((0.001, 0.001), (corner, corner))
            view.page.wait_for_timeout(100)
        expect(view.chip).to_have_text("120 selected")
        notebook.resume("drawn")
        expect(view.chip).to_have_text("1 selected")
        if then_draws:
            view.drag((0.001, 0.001), (0.999, 0.999))
        notebook.resume("set")
        notebook.finish()
        # The page's changes arrive in order, so once this one has, all have.
        view.root.get_by_label("Confusion view").select_option(index=1 + then_draws)
        notebook.expect("w._on_show().confusion", ["list", "grid"][then_draws])
        assert notebook.value("len(w.selection)") == (120 if then_draws else 1)
        expect(view.chip).to_have_text(f"{120 if then_draws else 1} selected")


def test_following_outlasts_fewer_samples_and_says_when_the_file_is_gone(notebook):
    path = notebook.folder / "restarts.dbm"

    def job(count, frames):
        X, y = blobs(count=count)
        X = pd.DataFrame(X, [f"of {count}"] * len(X))
        with Recorder(X, y, resolution=16, path=path, overwrite=True) as recorder:
            for shift in range(frames):
                recorder.update(Nearest(shift))

    job(150, 1)
    load = "from dbm_widget import DBMWidget\nw = DBMWidget.load('restarts.dbm', follow=True)\n"
    view = Driver(notebook.run(load + "w.selection = [3, 140]; w.color_by(range(150)); w"))
    view.button("140").click()
    expect(view.inspector.get_by_role("group", name="Class scores")).to_be_visible()
    job(48, 3)
    view.expect_epoch(2, newest=2)
    expect(view.root).to_contain_text("48 samples")
    expect(view.root).not_to_contain_text("Samples by", use_inner_text=True)
    expect(view.inspector).to_be_hidden()
    assert notebook.value("w.selection") == []
    view.button("Details").click()
    expect(view.root.locator(".dbm-table")).to_contain_text("of 48")

    path.rename(path.with_suffix(".away"))
    expect(view.root).to_contain_text("it was moved or deleted")
    path.with_suffix(".away").rename(path)
    expect(view.root).not_to_contain_text("moved or deleted")
