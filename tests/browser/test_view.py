"""An exported page shows what its widget showed, and the widget knows what its page shows."""

from dataclasses import fields

import numpy as np
import pytest
from playwright.sync_api import expect
from runs.making import blobs
from sklearn.linear_model import LogisticRegression

from browser.driver import Driver
from browser.scenes import BLOBS
from dbm_widget import ConfusionWidget, DBMWidget
from dbm_widget.view.reading import fields_of
from dbm_widget.view.view import View

# For each field, a value that is not the default, and what else must be on show for it to matter.
OF_BOTH = {
    "epoch": (0, {}),
    "selection": ([1, 2, 3], {}),
    "confusion": ("grid", {}),
    "kind": ("gear", {}),
    "balanced": (False, {}),
    "scale": ("log", {}),
}
OF_A_RUN = OF_BOTH | {
    "window": ((0.1, 0.1, 0.7, 0.7), {}),
    "slice": (lambda w: w.slice(3), {}),
    "layer": ("change", {}),
    "color_by": (np.arange(90), {}),
    "hidden": ([True], {}),
    "threshold": (0.2, {}),
    "rings": (False, {"homes": True}),
    "fade": (False, {}),
    "homes": (True, {}),
    "limit": (0.9, {}),
    "row": (1, {"confusion": "list"}),
    "curves": (["lr"], {}),
}
OF_A_SEQUENCE = OF_BOTH | {"row": (1, {}), "pinned": (0, {}), "curves": (["loss"], {})}


def run():
    X, y = blobs(5)
    y = y == 2
    w = DBMWidget(X, y, projection=X[:, 1:3], guide=None, settle=True, resolution=32)
    for strength in (0.02, 0.3):
        w.update(LogisticRegression(C=strength).fit(X[:, ::-1], y), lr=strength)
        w.update(LogisticRegression(C=strength).fit(X, y), lr=strength)
    return w


def sequence():
    y = blobs()[1]
    logits = np.random.default_rng(0).normal(size=(90, 3)) + np.multiply.outer([0, 1], np.eye(3)[y])
    w = ConfusionWidget.from_scores(y, logits)
    object.__setattr__(w._series, "metrics", ({"loss": 2.0}, {"loss": 1.0}))
    return w


def test_these_tests_know_every_field():
    assert {field.name for field in fields(View)} == {*OF_A_RUN, *OF_A_SEQUENCE}


@pytest.mark.parametrize(("make", "changes"), [(run, OF_A_RUN), (sequence, OF_A_SEQUENCE)])
def test_each_field_of_the_view_changes_the_page(offline, tmp_path, make, changes):
    w, path = make(), tmp_path / "view.html"
    controller = w._controller
    assert {*fields_of(controller.source)} == {*changes}
    first = controller.view
    w.export(path)
    page = offline(path, reduced_motion="reduce").page

    def picture(**shown):
        controller.view = first
        controller.show(**{key: own(w) if callable(own) else own for key, own in shown.items()})
        w.export(path)
        page.reload()
        Driver(page).painted()
        return page.screenshot()

    plain = picture()
    assert picture() == plain
    same = [
        name
        for name, (value, others) in changes.items()
        if picture(**others, **{name: value}) == (picture(**others) if others else plain)
    ]
    assert same == []


def test_a_sequences_page_answers_to_its_controls(offline, tmp_path):
    sequence().export(tmp_path / "view.html", epoch=0)
    view = offline(tmp_path / "view.html")
    view.expect_epoch(0, newest=1)
    view.button("Grid").click()
    assert view.pixels("cells").any()
    view.button("Pin").click()
    expect(view.button("Unpin epoch 0")).to_be_visible()


def test_a_page_of_two_features_without_samples_draws_none_and_says_why(offline, tmp_path):
    X, y = blobs()
    w = DBMWidget(X, y == 2, model=LogisticRegression().fit(X, y == 2), resolution=32)
    w.export(tmp_path / "view.html", samples=False, selection=[1, 2], threshold=0.3)
    view = offline(tmp_path / "view.html")
    expect(view.root).to_contain_text("they would show the data's values")
    assert view.pixels().any()
    assert not view.pixels("samples").any()
    view.button("2").click()
    expect(view.inspector).to_contain_text("Row 2")
    with view.page.expect_download() as download:
        view.button("Download as CSV").click()
    heading = download.value.path().read_text("utf-8-sig").splitlines()[0]
    assert heading == "row,true,predicted,confidence,margin"


def test_what_the_user_chose_in_the_page_is_exported(notebook, offline):
    live = Driver(notebook.run(BLOBS + "w = trained(3); w"))
    live.button("Show class 1").click()
    live.root.locator(".dbm-readout").get_by_role("button", name="step").click()
    live.root.get_by_label("Confusion view").select_option("list")
    live.root.locator(".dbm-confusions").evaluate("node => node.scrollIntoView()")
    notebook.expect("w._on_show().confusion", "list")
    notebook.execute("w.export('chosen.html')")
    view = offline(notebook.folder / "chosen.html")
    expect(view.button("Show class 1")).to_have_attribute("aria-pressed", "false")
    expect(view.root.get_by_label("Confusion view")).to_have_value("list")
    curve = view.root.locator(".dbm-readout").get_by_role("button", name="step")
    expect(curve).to_have_attribute("aria-pressed", "true")
