"""The main job: a real torch loop in JupyterLab, used while its cell is still running."""

import re

import numpy as np
from matplotlib.path import Path
from PIL import Image
from playwright.sync_api import expect

from browser.driver import Driver
from browser.scenes import BLOBS, colour_at, share_matching
from dbm_widget.maps.colour import class_colours

TRAINING = """
import copy
import numpy as np, torch
from sklearn.datasets import load_digits
from dbm_widget import DBMWidget, decision_map

X, y = load_digits(return_X_y=True)
X, y = torch.tensor(X / 16, dtype=torch.float32), torch.tensor(y)
torch.manual_seed(0)
net = torch.nn.Sequential(torch.nn.Linear(64, 32), torch.nn.ReLU(), torch.nn.Linear(32, 10))
optimiser, copies = torch.optim.Adam(net.parameters(), 0.01), []

w = DBMWidget(X[:700], y[:700], resolution=128)
display(w)
pause("empty")
for epoch in range(6):
    for step in range(5):
        optimiser.zero_grad()
        loss = torch.nn.functional.cross_entropy(net(X[700:]), y[700:])
        loss.backward()
        optimiser.step()
    frame = w.update(net, loss=loss)
    copies.append(copy.deepcopy(net))
    known = {"labels": frame.map.labels, "confidence": frame.map.confidence}
    np.savez(f"epoch{epoch}", points=w.plane.points, **known)
    if epoch in (3, 5):
        pause(f"epoch{epoch}")
"""


def test_the_widget_works_while_a_torch_loop_trains(notebook):
    def matching(name, window=(0, 0, 1, 1)):
        known = np.load(notebook.folder / f"{name}.npz")
        return share_matching(view.pixels(), known["labels"], known["confidence"], 10, window)

    view = Driver(notebook.start(TRAINING))
    expect(view.root).to_contain_text("No model yet")
    expect(view.button("mistake")).to_have_count(0)
    notebook.resume("empty")
    view.expect_epoch(3, newest=3)
    expect(view.root).to_contain_text(
        re.compile(r"Layout guided by the labels · \d+ of 700 samples moved")
    )
    expect(view.button("mistake")).to_be_visible()
    assert matching("epoch3") > 0.97

    view.drag((0.9, 0.5), (0.38, 0.5), on=view.slider)
    view.expect_epoch(1)
    assert matching("epoch1") > 0.97
    assert matching("epoch3") < 0.7

    notebook.resume("epoch3")
    view.expect_epoch(1, newest=5)

    # One halving of the window about the centre.
    view.zoom((0.5, 0.5), 1 / 0.3)
    expect(view.root).to_contain_text("Sharpening as soon as the kernel is free")
    assert matching("epoch1", (0.25, 0.25, 0.75, 0.75)) > 0.95

    lasso = [(0.05, 0.1), (0.95, 0.05), (0.9, 0.9), (0.5, 0.5), (0.1, 0.95)]
    view.button("Lasso select").click()
    view.drag(*lasso)
    expect(view.chip).to_contain_text("selected")
    assert notebook.busy

    notebook.resume("epoch5")
    notebook.finish()
    expect(view.map).to_have_attribute("data-sharpening", "done")
    notebook.expect("w.epoch", 1)
    window = np.reshape(notebook.value("w.viewport"), (2, 2))
    assert np.allclose(window, [(0.25, 0.25), (0.75, 0.75)], atol=0.003)

    outline = Path(window[0] + np.array([*lasso, lasso[0]]) * (window[1] - window[0]))
    points = np.array(notebook.value("w.run[1].points"))
    # The pointer lands on whole pixels.
    sure, possible = (
        set(np.flatnonzero(outline.contains_points(points, radius=r))) for r in (-0.004, 0.004)
    )
    count = int(view.chip.inner_text().split()[0])
    notebook.expect("len(w.selection)", count)
    assert 20 < len(sure) < 680
    assert sure <= set(notebook.value("w.selection")) <= possible
    assert notebook.value("len(X[w.selection])") == count

    size = view.pixels().shape[1::-1]
    notebook.execute(f"""
        for epoch in (1, 5):
            exact = decision_map(
                copies[epoch], w.plane, resolution={size}, window=w.viewport, strategy="exact"
            )
            np.savez(f"zoom{{epoch}}", labels=exact.labels, confidence=exact.confidence)
    """)
    assert matching("zoom1") > 0.995
    assert matching("zoom5") < 0.7

    view.button("Live").click()
    view.expect_epoch(5)
    notebook.expect("[w.epoch, len(w.selection)]", [5, count])


def test_sharpening_replaces_coarse_pixels(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(3, resolution=16); w"))
    notebook.execute("w.epoch = 0; w.viewport = (0.3, 0.2, 0.8, 0.6)")
    expect(view.map).to_have_attribute("data-sharpening", "done")
    canvas = view.pixels()
    notebook.execute("""
        from dbm_widget import decision_map
        options = {"resolution": 400, "window": w.viewport, "strategy": "exact"}
        exact = decision_map(model_at(0), w.plane, **options)
    """)
    exact = [np.array(notebook.value(f"exact.{name}")) for name in ("labels", "confidence")]
    coarse = [np.array(notebook.value(f"w.run[0].map.{n}")) for n in ("labels", "confidence")]
    assert share_matching(canvas, *exact, 3) > 0.99
    assert share_matching(canvas, *coarse, 3, (0.3, 0.2, 0.8, 0.6)) < 0.9


def test_a_zoom_that_cannot_be_sharpened_says_why(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(3, snapshot_bytes=0); w"))
    notebook.execute("w.epoch = 0; w.viewport = (0.3, 0.2, 0.8, 0.6)")
    expect(view.status).to_contain_text("Not sharpened.")


def test_samples_tooltips_and_teeth(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(1, class_names=['a', 'b', 'c']); w"))
    points = np.array(notebook.value("w.plane.points"))
    truth, taken = np.array(notebook.value("[y, model_at(0)(X).argmax(axis=1)]"))
    gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1]
    canvas = view.pixels("samples")
    for row in np.flatnonzero(gaps > 0.03):
        assert np.abs(colour_at(canvas, points[row])[:3] - class_colours(3)[truth[row]]).max() < 8

    row = np.argmax(gaps * (truth != taken))
    view.page.mouse.move(*view.at(points[row]))
    expect(view.tooltip).to_have_text(
        f"Row {row}True class {'abc'[truth[row]]}Predicted {'abc'[taken[row]]}"
    )

    # The second sector's first tooth is "b taken for a": 120° to 180°, clockwise from the top.
    rows = np.flatnonzero((truth == 1) & (taken == 0))
    assert len(rows) > 3
    x, y = view.at((0.5, 0.5), on=view.star)
    view.page.mouse.click(x + 40 * np.sin(np.radians(150)), y - 40 * np.cos(np.radians(150)))
    expect(view.tooltip).to_contain_text(f"b taken for a: {len(rows)} of 40, {len(rows) / 40:.1%}")
    notebook.expect("w.selection", rows.tolist())
    notebook.execute(f"w.selection = [0, {rows[0]}, {rows[1]}]")
    expect(view.tooltip).to_contain_text("2 of these selected")


def test_the_tooltip_follows_the_epoch_and_names_zones(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(6); w"))
    points = np.array(notebook.value("w.plane.points"))
    first, last = np.array(notebook.value("[w.run[e].predictions for e in (0, 5)]"))
    gaps = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1]
    row = np.argmax(gaps * (first != last))
    assert first[row] != last[row]
    view.page.mouse.move(*view.at(points[row]))
    expect(view.tooltip).to_contain_text(f"Predicted {last[row]}")
    notebook.execute("w.epoch = 0")
    expect(view.tooltip).to_contain_text(f"Predicted {first[row]}")
    for spot in [(0.02, 0.02), (0.98, 0.03), (0.03, 0.98)]:
        view.page.mouse.move(*view.at(spot))
        zone = notebook.value(f"model_at(0)(w.plane.inverse_transform([{spot}])).argmax()")
        expect(view.tooltip).to_have_text(f"Zone {zone}")


def test_the_rim_fits_the_epoch_on_show_until_it_is_held(notebook):
    run = Driver(notebook.run(BLOBS + "w = trained(6); w"))
    alone = Driver(notebook.run("DBMWidget(X, y, model=model_at(5), resolution=64)"))
    expect(run.root).to_contain_text("Epoch 5")
    expect(alone.root.locator(".dbm-readout")).to_have_text(re.compile("^accuracy"))
    wanted = alone.pixels("teeth")
    assert np.array_equal(run.pixels("teeth"), wanted)
    run.button("Star options").click()
    run.button("Whole run").click()
    assert not np.array_equal(run.pixels("teeth"), wanted)
    notebook.expect("w._controller.view.limit", "run")
    run.button("This epoch").click()
    assert np.array_equal(run.pixels("teeth"), wanted)

    # What the widget exports is what it shows.
    rim = run.root.get_by_text("Rim at").inner_text().removeprefix("Rim at ")
    run.button("Hold scale").click()
    notebook.expect("w._controller.view.limit", float(rim[:-1]) / 100)
    notebook.execute("w.epoch = 0; w.export('held.svg')")
    assert f"Teeth are cut at {rim}" in (notebook.folder / "held.svg").read_text("utf-8")


def test_the_save_button_downloads_the_view(notebook, tmp_path):
    view = Driver(notebook.run(BLOBS + "w = trained(2); w"))
    canvas = view.pixels()
    with view.page.expect_download() as download:
        view.button("Save as PNG").click()
    download.value.save_as(tmp_path / "view.png")
    picture = np.array(Image.open(tmp_path / "view.png")).astype(int)
    root = view.root.bounding_box()
    for spot in [(0.02, 0.03), (0.97, 0.3), (0.3, 0.98)]:
        x, y = view.at(spot)
        saved = picture[round(y - root["y"]) + 16, round(x - root["x"]) + 16]
        assert np.abs(saved - colour_at(canvas, spot)).max() <= 3


def test_a_slow_update_shows_a_first_look(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(0, resolution=256); w"))
    notebook.start("""
        import time
        def slow(batch):
            if w._store.preview is not None and not seen:
                seen.append(pause("preview"))
            time.sleep(0 if seen else 0.3)
            return model_at(0)(batch)
        seen = []
        w.update(slow)
    """)
    expect(view.root).to_contain_text("A first look")
    assert view.pixels()[..., 3].min() == 255
    notebook.resume("preview")
    notebook.finish()
    expect(view.status).to_be_empty()
