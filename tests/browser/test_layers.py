"""The layer menu and the inspector, in JupyterLab and in an exported page."""

import base64

import numpy as np
from playwright.sync_api import expect

from browser.driver import Driver
from browser.scenes import BLOBS

DIGITS = """
from sklearn.datasets import load_digits
from sklearn.naive_bayes import GaussianNB
from dbm_widget import DBMWidget

X, y = (part[:300] for part in load_digits(return_X_y=True))
model = GaussianNB(var_smoothing=0.5).fit(X, y)
w = DBMWidget(X, y, model=model, resolution=32, projection="pca", inverse="own", guide=None)
"""


def enter(view, option, text):
    """With real keys, which JupyterLab would like to take as shortcuts."""
    view.layer.get_by_label(option).click(click_count=3, position={"x": 8, "y": 8})
    view.page.keyboard.type(text)
    view.page.keyboard.press("Enter")


def assert_shows(view, zones):
    """The canvas, at the centre of each of the layer's pixels, has that pixel's colour."""
    zones, canvas = np.array(zones), view.pixels()
    rows, columns = (
        ((np.arange(own) + 0.5) / own * side).astype(int)
        for own, side in zip(zones.shape[:2], canvas.shape[:2], strict=True)
    )
    assert len(np.unique(zones.reshape(-1, 3), axis=0)) > 3
    np.testing.assert_array_equal(canvas[np.ix_(rows, columns)][..., :3], zones)


def on_show(notebook):
    return notebook.value("w._store.layers.picture(w.epoch, w.get_state()['_layer']).zones")


def grey_levels(canvas):
    text = canvas.evaluate(
        "c => btoa(String.fromCharCode(...c.getContext('2d').getImageData(0, 0, 8, 8).data))"
    )
    return np.frombuffer(base64.b64decode(text), np.uint8)[::4]


def test_the_menu_shows_pythons_picture_and_follows_its_options(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(3); w"))
    expect(view.layer).to_be_hidden()
    view.choose_layer("Distance: nearest neighbour")
    expect(view.layer).to_contain_text("mistake, fainter if deeper")
    expect(view.layer).to_contain_text(notebook.value("f\"{w.layer('distance').max():.3g}\""))
    assert_shows(view, on_show(notebook))

    view.button("Layer options").click()
    view.layer.get_by_label("style").select_option("ridges")
    enter(view, "band", "2.5")
    expect(view.layer).to_contain_text("each band02.5")
    view.layer.get_by_label("smoothing").press("ArrowUp")
    notebook.expect(
        "w._controller.view.layer.options['band'], "
        "w._controller.values['_layer_picture']['layer']['radius']",
        [2.5, 7],
    )
    assert_shows(view, on_show(notebook))

    view.choose_layer("Distance: adversarial")
    expect(view.layer).to_contain_text("needs gradients")
    notebook.execute("w.epoch = 0; w.show_layer('majority', samples=3)")
    expect(view.layer).to_contain_text("holds a sample")
    assert_shows(view, on_show(notebook))
    view.button("Hide the layer").click()
    notebook.expect("w._controller.view.layer.as_dict()", {"name": "confidence"})


def test_change_flips_and_every_frame_need_no_free_kernel(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(1); w"))
    notebook.execute("w.show_layer('consensus', every_frame=True)")
    notebook.start("for e in (5, 0, 9): w.update(model_at(e))\npause('layers')")
    view.expect_epoch(3)
    expect(view.layer).to_contain_text("100%")
    view.slider.press("Home")
    view.expect_epoch(0)
    expect(view.layer).to_contain_text("100%")
    view.slider.press("End")
    view.choose_layer("Density")
    expect(view.layer).to_contain_text("as soon as the kernel is free")

    view.choose_layer("Flips")
    view.button("Layer options").click()
    enter(view, "at least", "3")
    flips = view.layer.get_by_role("button", name="with 3 flips").inner_text()
    view.choose_layer("Change")
    enter(view, "from epoch", "0")
    view.layer.get_by_role("button", name="fixed").click(delay=200)  # As slow as a hand.
    words = view.layer.inner_text()
    assert notebook.busy

    notebook.resume("layers")
    notebook.finish()
    notebook.expect("w._controller.view.layer.as_dict()", {"name": "change", "against": 0})
    fixed = notebook.value("w.changes(0).fixed")
    assert fixed
    notebook.expect("w.selection", fixed)
    assert f"{notebook.value('len(w.changes(0).broken)')} broken" in words
    assert f"{notebook.value('w.changes(0).pixels.mean()'):.1%} of the map" in words
    assert int(flips.split()[0]) == notebook.value("(w.flips() >= 3).sum()") > 0
    assert_shows(view, on_show(notebook))


def test_a_click_shows_a_sample_or_a_spot_and_a_brush_feeds_synthesize(notebook):
    names = "class_names=['<b>a</b>', 'b', 'c']"
    view = Driver(notebook.run(BLOBS + f"w = trained(4, {names}); w"))
    inspector = view.inspector
    row = notebook.value("int(X[:, 0].argmin())")
    view.page.mouse.click(*view.at(notebook.value(f"w.plane.points[{row}]")))
    expect(inspector).to_contain_text(f"Row {row}")
    expect(inspector).to_contain_text(f"feature 1{notebook.value(f'X[{row}, 1]'):.6g}")
    expect(inspector).to_contain_text("True class<b>a</b>")
    chance = notebook.value(f"float(w.run[3].scores[{row}].max())")
    expect(inspector.get_by_role("group", name="Class scores")).to_contain_text(f"{chance:.1%}")
    expect(inspector).to_contain_text(f"0 to 3 · {notebook.value(f'w.flips()[{row}]')} flip")

    view.page.mouse.click(*view.at((0.9, 0.85)))
    expect(inspector).to_contain_text("The input at 0.")
    expect(inspector.get_by_role("group", name="Class scores")).to_be_visible()
    shown = [float(text) for text in inspector.get_by_role("cell").all_inner_texts()]
    wanted = notebook.value("w.plane.inverse_transform([[0.9, 0.85]])[0]")
    np.testing.assert_allclose(shown, wanted, rtol=0.01)

    # The first box holds no sample.
    view.button("Box select").click()
    view.drag((0.8, 0.8), (0.95, 0.9))
    view.page.keyboard.down("Shift")
    view.drag((0.1, 0.1), (0.3, 0.3))
    view.page.keyboard.up("Shift")
    notebook.expect("len(w._controller.values['_brush']), len(w.selection) > 0", [2, True])
    spots = np.array(notebook.value("w.plane.transform(w.synthesize(200, random_state=0))"))
    far = (np.abs(spots - (0.875, 0.85)) < (0.08, 0.055)).all(axis=1)
    assert (far | (np.abs(spots - 0.2) < 0.105).all(axis=1)).all()
    assert 0.15 < far.mean() < 0.4
    rows = view.root.get_by_role("group", name="Selected samples").locator("tbody tr")
    expect(rows).to_have_count(notebook.value("len(w.selection)"))
    view.page.keyboard.press("Escape")
    notebook.expect("len(w._controller.values['_brush']), len(w.selection)", [0, 0])
    expect(inspector).to_be_hidden()


def test_thumbnails_are_the_selected_images_however_they_arrive(notebook):
    view = Driver(notebook.run(DIGITS + "w.selection = range(100, 160); w"))
    gallery = view.root.get_by_role("group", name="Selected samples")

    def assert_thumbnail(row):
        wanted = np.rint(np.array(notebook.value(f"X[{row}]")) * 255 / 16)
        canvas = gallery.get_by_role("img", name=f"Row {row}")
        np.testing.assert_array_equal(grey_levels(canvas), wanted)

    expect(gallery).to_contain_text("1–48 of 60")
    assert_thumbnail(103)
    notebook.execute("model = GaussianNB(var_smoothing=0.5).fit(X[:20], y[:20]); w.update(model)")
    pairs = notebook.value("list(zip(y[100:148], model.predict(X[100:148])))")
    captions = [f"{true}" + f"→{taken}" * (true != taken) for true, taken in pairs]
    assert 0 < sum("→" in caption for caption in captions) < 48
    expect(gallery.locator(".dbm-thumbnails button")).to_have_text(captions)
    # As for data that is too large to be sent unasked.
    notebook.execute("w._controller.publish(_inspect_all={'packet': b''})")
    view.button("Next samples").click()
    expect(gallery.get_by_role("img")).to_have_count(12)
    assert_thumbnail(155)
    gallery.get_by_role("img", name="Row 155").click()
    expect(view.inspector).to_contain_text("Row 155")


def test_long_names_give_way_to_a_features_value(notebook):
    frame = "pd.DataFrame(X / 7e4, columns=['a very long name ' * 4, 'short'])"
    code = f"import pandas as pd\nw = DBMWidget({frame}, y, resolution=16)\nw"
    view = Driver(notebook.run(BLOBS + code))
    view.page.mouse.click(*view.at(notebook.value("w.plane.points[0]")))
    values = view.inspector.get_by_role("cell")
    expect(values).to_have_count(2)
    edge = view.inspector.locator(".dbm-features").bounding_box()
    for value in values.all():
        box = value.bounding_box()
        assert box["x"] + box["width"] <= edge["x"] + edge["width"] + 0.5
        assert box["height"] < 24
        assert value.evaluate("cell => cell.scrollWidth <= cell.clientWidth")


def test_a_message_that_changes_nothing_touches_nothing(notebook):
    view = Driver(
        notebook.run(BLOBS + "w = trained(2); w.selection = [3, 70]; w.overlay(X[:2]); w")
    )
    view.root.get_by_role("button", name="70", exact=True).click()
    expect(view.inspector.get_by_role("group", name="Class scores")).to_be_visible()
    view.page.mouse.move(0, 0)
    view.painted()
    view.root.evaluate("""root => {
        window.touched = [];
        const note = records => touched.push(...records.map(({ target }) => target.nodeName));
        const all = { subtree: true, childList: true, characterData: true };
        new MutationObserver(note).observe(root, all);
    }""")
    # The scene, the thumbnails and the answer all come again, as they do after a loss.
    notebook.execute("""
        for key, value in w.get_state(["_inspect_answer", "_inspect_all"]).items():
            w._controller.publish(**{key: {**value, "again": True}})
        w.overlay(X[:2])
        w._controller.show(kind="gear")
    """)
    expect(view.root.get_by_text("Gear", exact=True)).to_have_attribute("aria-pressed", "true")
    view.painted()
    assert view.page.evaluate("touched") == []


def test_focus_and_selected_text_outlast_new_frames(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(2); w.selection = [3, 70]; w"))
    opener = view.root.get_by_role("button", name="70", exact=True)
    opener.click()
    legend = view.root.get_by_role("toolbar", name="Classes").get_by_role("button").nth(1)
    places = [
        (view.inspector.locator(".dbm-features"), view.inspector.get_by_role("cell").first),
        (opener, view.inspector.get_by_text("True class")),
        (legend, view.root.locator(".dbm-table td").first),
    ]
    for epoch, (control, words) in enumerate(places, start=2):
        control.focus()
        words.evaluate("node => getSelection().selectAllChildren(node)")
        selected = view.page.evaluate("String(getSelection())")
        notebook.execute(f"w.overlay(X[:{epoch}], name='{epoch}'); w.update(model_at({epoch}))")
        view.expect_epoch(epoch)
        expect(view.inspector.get_by_role("group", name="Class scores")).to_be_visible()
        expect(control).to_be_focused()
        assert view.page.evaluate("String(getSelection())") == selected != ""


def test_an_exported_page_holds_its_layer_and_its_samples(new_page, tmp_path):
    scope = {}
    exec(BLOBS + "w = trained(3, layers=['consensus'])", scope)
    widget = scope["w"]
    widget.show_layer("distance", method="image")
    widget.selection = [3, 70]
    widget.export(tmp_path / "run.html")
    shown = widget.get_state()["_layer"]
    widget.close()
    page = new_page()
    page.goto((tmp_path / "run.html").as_uri())
    view = Driver(page)
    expect(view.layer).to_contain_text("Distance: image-based")
    assert_shows(view, widget._store.layers.picture(2, shown).zones)
    view.slider.press("Home")
    expect(view.layer).to_contain_text("does not hold the layer for this epoch")
    view.choose_layer("Consensus")
    assert_shows(view, widget._store.layers.picture(0, "consensus").zones)
    expect(view.root.locator("option", has_text="Dense map")).to_be_disabled()
    page.mouse.click(*view.at(widget.plane.points[110]))
    inspector = view.inspector
    expect(inspector).to_contain_text(f"{scope['X'][110, 0]:.6g}")
