"""The CSV file is the data."""

import io

import numpy as np
import pandas as pd
from playwright.sync_api import expect

from browser.driver import Driver
from dbm_widget import DBMWidget

LARGE = """
import numpy as np, pandas as pd
from dbm_widget import DBMWidget
rng = np.random.default_rng(0)
y = np.arange(20_000) % 2
table = pd.DataFrame(rng.normal(size=(20_000, 24)).astype("float32")).add_prefix("c")
table["id"] = 1234567890123508351 + np.arange(20_000)
texts = [f"{row} " + rng.bytes(130).hex() for row in range(20_000)]
def shown(X):
    w = DBMWidget(X, y, space="embedding", progress=False)
    w.selection = [5, 19_999]
    return w
"""


def fetched(view, click="Download as CSV", then=lambda: None):
    with view.page.expect_download() as download:
        view.button(click).click()
        then()
    text = download.value.path().read_text("utf-8-sig")
    headings = text.splitlines()[0].split(",")
    assert len({*headings}) == len(headings)
    return pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)


def exported(offline, path, w):
    w.export(path)
    view = offline(path)
    view.button("Details").click()
    return view


def test_every_cell_is_exact_and_no_heading_comes_twice(offline, tmp_path):
    count = np.arange(12)
    X = pd.DataFrame(
        {
            "mass": 1000.123456789012 + count,
            "x": (0.1 * count).astype("float32"),
            "row": 1234567890123508351 + count,
            "confidence": pd.array([None, *(2**60 + count[1:])], "Int64"),
            "x (data)": [2**63 + 1, 2**63 + 2] * 6,
            "note": ["long " * 60 + end for end in "ab" * 6],
        },
        pd.Index(count + 100, name="mass"),
    )
    w = DBMWidget(X, count % 2, space="embedding")
    w.update_outputs(np.random.default_rng(0).normal(size=(12, 2)))
    w.color_by(np.log(X.mass)[::-1])
    view = exported(offline, tmp_path / "run.html", w)
    expect(view.root.locator(".dbm-table")).to_contain_text("1234567890123508351")
    found = fetched(view)
    assert found.row.tolist() == [*map(str, count)]
    assert found["mass (colour)"].astype(float).tolist() == np.log(X.mass).tolist()
    assert found["mass (index)"].tolist() == [*map(str, X.index)]
    headings = {"row": "row (data)", "confidence": "confidence (data)", "x": "x (data 2)"}
    for name in X:
        wanted = ["" if cell is pd.NA else str(cell).removesuffix(".0") for cell in X[name].array]
        assert found[headings.get(name, name)].tolist() == wanted
    view.button("Colour by class again").click()
    view.painted()
    after = fetched(view)
    assert ("mass (colour)" in after, after.mass.tolist()) == (False, found.mass.tolist())


def test_x_and_y_are_the_values_on_real_axes(offline, tmp_path):
    X = np.random.default_rng(0).normal((5e6, -3), (10, 1), (20, 2))
    w = DBMWidget(X, np.arange(20) % 2, model=lambda X: X[:, 1] > -3, resolution=8)
    found = fetched(exported(offline, tmp_path / "run.html", w))
    assert found[["x", "y"]].map(float).to_numpy().tolist() == X.tolist()
    w.save(tmp_path / "run.dbm")
    found = fetched(
        exported(offline, tmp_path / "loaded.html", DBMWidget.load(tmp_path / "run.dbm"))
    )
    np.testing.assert_allclose(found[["x", "y"]].astype(float), X, rtol=0, atol=1e-3)


def test_what_the_page_lacks_comes_from_the_kernel_or_is_named(notebook, offline):
    view = Driver(notebook.run(LARGE + "w = shown(table); w"))
    notebook.start("pause('busy')")
    view.button("Download as CSV").click()
    expect(view.root).to_contain_text("of 25 columns")
    partial = fetched(view, "Download what is here")
    assert "id" not in partial
    expect(view.root).to_contain_text(f"The file lacks {29 - len(partial.columns)} of 25 columns")
    found = fetched(view, then=lambda: notebook.resume("busy"))
    notebook.finish()
    wanted = notebook.value("[[*map(str, table[name].array[w.selection])] for name in table]")
    assert found.iloc[:, 2:-2].T.to_numpy().tolist() == wanted
    expect(view.root).not_to_contain_text("The file")

    view = Driver(notebook.run("w = shown(texts); w"))
    assert fetched(view)["sample"].tolist() == notebook.value("[texts[5], texts[-1]]")
    notebook.execute("w.update_outputs(np.eye(2)[y] * 0.8 + 0.1); w.export('texts.html')")
    view = offline(notebook.folder / "texts.html")
    assert "sample" not in fetched(view)
    expect(view.root).to_contain_text("The file lacks the samples' texts")
