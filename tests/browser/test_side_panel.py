"""The side panel, the threshold and the timeline's curves, beside what Python says."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from analysis.neighbours import class_neighbours
from playwright.sync_api import expect
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import balanced_accuracy_score, log_loss, precision_score, recall_score
from widget.blobs import trained

from browser.driver import Driver
from browser.lab import PANEL
from browser.scenes import BLOBS, colour_at, share_matching
from browser.test_widget_feel import violations
from dbm_widget import DBMWidget, Recorder
from dbm_widget.analysis.suspects import rank_suspects
from dbm_widget.analysis.thresholds import map_at_threshold

RNG = np.random.default_rng(0)
y = np.repeat([0, 1], [360, 40])
X = pd.DataFrame(RNG.normal(size=(400, 2)) + np.outer(y, (2, 1)), columns=["a", "b"])
X.index = pd.Index([f"=K{row * 7 % 400}" for row in range(400)], name="key")
SITES = np.array(["north", "south", "@west"])[RNG.integers(3, size=400)]
MODELS = [LogisticRegression(C=c).fit(X[::8], y[::8]) for c in (0.01, 3, 0.05)]


@pytest.fixture(scope="module")
def rare(tmp_path_factory):
    w = DBMWidget(X, y, class_names=["fine", "<i>rare"], resolution=128)
    for place, model in enumerate(MODELS):
        w.update(model, lr=0.1 / (1 + place))
    w.color_by(SITES, name="site")
    path = tmp_path_factory.mktemp("rare") / "run.html"
    w.export(path)
    return w, path


def listed(view):
    return [int(row) for row in view.root.locator(".dbm-table [data-row]").all_inner_texts()]


def downloaded(view):
    with view.page.expect_download() as download:
        view.button("Download as CSV").click()
    return pd.read_csv(io.BytesIO(download.value.path().read_bytes()), encoding="utf-8-sig")


def test_a_threshold_moves_the_boundary_and_every_figure_with_no_kernel(rare, offline):
    w, view = rare[0], offline(rare[1])
    losses = [log_loss(y, model.predict_proba(X)) for model in MODELS]
    assert np.argmin(losses) == 1
    view.root.get_by_role("button", name="Best: epoch 1").click()
    readout = view.root.locator(".dbm-readout")
    expect(readout).to_contain_text(f"log loss {losses[1]:.3g}"[:-1])
    before = view.pixels("curve")
    readout.get_by_role("button", name="lr").click()
    assert (view.pixels("curve") != before).any()

    before = view.pixels("curve")
    view.root.get_by_label("Threshold value").fill("0.15")
    view.page.keyboard.press("Enter")
    assert (view.pixels("curve") != before).any()
    taken = MODELS[1].predict_proba(X)[:, 1] > 0.15
    assert (taken != MODELS[1].predict(X)).sum() > 10
    recall = f"recall {recall_score(y, taken):.1%}"
    expect(view.root.get_by_label("Precision")).to_have_value(f"{precision_score(y, taken):.1%}")
    expect(readout).to_contain_text(f"balanced accuracy {balanced_accuracy_score(y, taken):.1%}")
    expect(readout).to_contain_text(f"weakest: <i>rare, {recall}")
    own, moved = w.run[1].map, map_at_threshold(w.run[1].map, 0.15)
    assert share_matching(view.pixels(), moved.labels, moved.confidence, 2) > 0.99
    assert share_matching(view.pixels(), own.labels, own.confidence, 2) < 0.97
    view.button("mistake").click()
    assert downloaded(view).row.tolist() == np.flatnonzero(taken != y).tolist()
    view.root.get_by_label("Confusion view").select_option("list")
    expect(view.root).to_contain_text(f"Accuracy: {(taken == y).sum()} of 400")
    view.root.get_by_label("Confusion view").select_option("grid")
    assert view.pixels("cells").any()


def test_the_table_sorts_finds_and_downloads_what_python_has(rare, offline):
    w, view = rare[0], offline(rare[1], color_scheme="dark")
    table, keys = w.table(), view.page.keyboard
    view.button("@west").click()
    chosen, right = SITES == "@west", MODELS[2].predict(X) == y
    expect(view.root).to_contain_text(
        f"Accuracy {right[chosen].mean():.1%} · the rest {right[~chosen].mean():.1%}"
    )
    view.button("Confidence").click()
    found = downloaded(view)
    wanted = table.iloc[found.row]
    assert sorted(found.row) == np.flatnonzero(chosen).tolist()
    assert found.confidence.is_monotonic_increasing
    assert found.key.tolist() == [f"'{key}" for key in wanted.index]
    assert set(found.site) == {"'@west"}
    numbers = ["confidence", "margin"]
    np.testing.assert_allclose(found[numbers], wanted[numbers], atol=5e-4)  # Three digits.
    np.testing.assert_allclose(found[["a", "x", "y"]], X[["a", "a", "b"]].iloc[wanted.row])

    # Only the rows in sight are in the page, and the keys reach all.
    assert listed(view) == wanted.row.tolist()[: len(listed(view))]
    assert len(listed(view)) < 60 < len(wanted)
    view.button(str(wanted.row.iloc[0])).press("End")
    expect(view.inspector).to_contain_text(f"key {wanted.index[-1]}")
    expect(view.root.locator(f"[data-row='{wanted.row.iloc[-1]}']")).to_be_focused()
    assert violations(view) == []

    row = int(np.flatnonzero(~right)[0])
    for query, words in [(X.index[row], f"Row {row} ·"), ("row 399", "Row 399 ·")]:
        view.root.get_by_role("searchbox").fill(query)
        keys.press("Enter")
        expect(view.inspector).to_contain_text(words)
        for near in class_neighbours(w._store, int(words.split()[1])):
            name = f"Nearest {['fine', '<i>rare'][near.label]}"
            tiles = view.inspector.get_by_role("group", name=name).locator("button > span")
            expect(tiles).to_have_text(X.index[near.rows].tolist())
    expect(view.inspector).to_contain_text("A counterfactual needs the model")
    view.root.get_by_role("searchbox").fill("SOUT")
    keys.press("Enter")
    expect(view.chip).to_have_text(f"{(SITES == 'south').sum()} selected")

    view.button("Suspects").click()
    ranked, found = rank_suspects(w._store), downloaded(view)
    assert found.row.tolist() == w.suspects()[:200].tolist()
    assert (found.likely != "fine").tolist() == ranked.likely[found.row].astype(bool).tolist()
    keys.press("Escape")
    expect(view.root.get_by_role("group", name="Details")).to_be_hidden()


def test_a_class_is_hidden_or_shown_alone_and_confidence_needs_no_kernel(offline, tmp_path):
    w = trained(2)
    w.export(tmp_path / "run.html")
    view, points, table = offline(tmp_path / "run.html"), w.plane.points, w.table()

    def drawn():
        canvas = view.pixels("samples")
        inked = np.array([colour_at(canvas, point)[3] > 200 for point in points])
        return [bool(inked[table.true == label].mean() > 0.7) for label in range(3)]

    view.button("Show class 1").click()
    assert drawn() == [True, False, True]
    view.button("Show class 2").dblclick()
    assert drawn() == [False, False, True]
    view.button("Box select").click()
    view.drag((0.001, 0.001), (0.999, 0.999))
    found, numbers = downloaded(view), ["row", "confidence", "margin"]
    np.testing.assert_allclose(found[numbers], table[table.true == 2][numbers], atol=1e-3)


def test_a_page_of_the_embedding_space_zooms_and_blends_as_python_does(offline, tmp_path):
    truth = np.repeat([0, 1, 2], [70, 50, 30])
    texts = [f"<img src=x> text {row} " + "yes" * (row % 10 == 3) for row in range(150)]
    recorder = Recorder(texts, truth, resolution=16, progress=False)
    for gap in (2, 4):
        logits = np.random.default_rng(gap).normal(size=(150, 4)) + gap * np.eye(4)[truth]
        logits[:, 3] = -9
        logits[5, 3] = logits[5].max() + 0.3  # A class that only a peak gives a zone.
        recorder.update_outputs(logits)
    store, home = recorder._store, recorder.run[0].homes[5]
    window = (*(corner := (home - 0.2).clip(0, 0.6)), *(corner + 0.4))
    recorder.export(tmp_path / "run.html", window=window)
    view = offline(tmp_path / "run.html")
    expect(view.root).to_contain_text("Interpolated between the samples")
    view.slider.press("Home")
    view.expect_epoch(0)
    expect(view.map).to_have_attribute("data-sharpening", "done")
    canvas, steps = view.pixels(), (np.arange(300) + 0.5) / 300 * 0.4
    with store.field(0) as field:
        exact = field.answer(corner + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2))
    labels, confidence = (part.reshape(300, 300) for part in (exact.labels, exact.confidence))
    coarse = recorder.run[0].map
    assert share_matching(canvas, labels, confidence, 4) > 0.99
    assert share_matching(canvas, coarse.labels, coarse.confidence, 4, window) < 0.9
    view.page.mouse.move(*view.at((0, 0)))
    peak = np.argwhere(labels == 3).mean(axis=0)[::-1] / 300
    red, green, _, _ = colour_at(canvas, peak)
    assert red > green + 5

    spots = np.random.default_rng(0).uniform(0.1, 0.9, (50, 2))
    gaps = np.linalg.norm(corner + 0.4 * spots[:, None] - recorder.run[0].points, axis=2)
    view.page.mouse.click(*view.at(spots[gaps.min(axis=1).argmax()]))
    cards = view.inspector.get_by_role("group", name="Blended samples").get_by_role("button")
    expect(cards).to_have_count(6)
    spot = re.findall(r"0\.\d+", view.inspector.locator("strong").inner_text())
    weights = field.weights(np.array(spot, float))
    row, share = re.search(r"text (\d+).*?([\d.]+)%", cards.first.inner_text(), re.S).groups()
    assert weights[int(row)] == pytest.approx(weights.max(), abs=0.01)
    assert float(share) / 100 == pytest.approx(weights.max(), abs=0.01)
    view.root.get_by_role("searchbox").fill("YES")
    view.page.keyboard.press("Enter")
    expect(view.root.locator(".dbm-gallery .dbm-card > :first-child")).to_have_text(texts[3::10])
    assert view.root.locator("img").count() == 0


def test_all_fits_a_laptop_and_answers_while_a_cell_runs(notebook):
    notebook.page.set_viewport_size({"width": 1440, "height": 800})
    view = Driver(notebook.run(BLOBS + "y = y.clip(0, 1); y[3] = 1; w = trained(0); w"))
    notebook.start("""
        for epoch in range(2):
            w.update(lambda X: model_at(epoch + 5)(X) @ [[1, 0], [0, 1], [0, 0]], loss=1 - epoch)
        np.save("home", w.plane.points[3])
        w.color_by(X[:, 0], name="across")
        pause("laptop")
    """)
    expect(view.root).to_contain_text("Samples by across")
    view.button("Colour by class again").click()
    view.page.mouse.click(*view.at(np.load(notebook.folder / "home.npy")))
    expect(view.inspector.get_by_role("group", name="Nearest 1")).to_be_visible()
    for sidebar in ("expandLeft", "collapseLeft"):
        view.page.evaluate(f"window.jupyterapp.shell.{sidebar}()")
        view.painted()
        view.root.evaluate("root => root.scrollIntoView()")
        for part in (view.map, view.star, view.slider, view.inspector):
            expect(part).to_be_in_viewport(ratio=0.995)
        assert view.map.bounding_box()["width"] > 320
        assert view.star.bounding_box()["width"] > 240
        room = view.page.evaluate(f"{PANEL}.content.node.clientHeight")
        assert view.root.bounding_box()["height"] <= room

    view.button("Suspects").click()
    view.painted()
    shown = listed(view)
    view.button("What would change it?").click()
    expect(view.inspector).to_contain_text("as soon as the kernel is free")
    view.root.get_by_role("slider", name="Threshold").press("ArrowRight")
    assert notebook.busy
    notebook.resume("laptop")
    notebook.finish()
    assert shown[:10] == notebook.value("w.suspects()[:10]")
    notebook.expect("int((w.table().predicted == 1).sum() - w.run[-1].predicted.sum())", -1)
    after = notebook.value("w.counterfactual(3, target=1).after[0]")
    expect(view.inspector.get_by_role("listitem").first).to_contain_text(f"→ {after:.6g}")
    notebook.execute("w.threshold = 0.2")
    expect(view.root.get_by_label("Threshold value")).to_have_value("0.2")

    view = Driver(notebook.run("DBMWidget(['a b', 'c d'] * 9, [0, 1] * 9)"))
    expect(view.status).to_contain_text("The samples appear with the first frame")
    expect(view.root).to_contain_text("Embedding space")
    assert not view.pixels("samples").any()
