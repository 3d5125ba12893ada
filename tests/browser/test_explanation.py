"""The inspector's explanation and counterfactual, beside what the model is known to do."""

import numpy as np
from playwright.sync_api import expect

from browser.driver import Driver
from browser.test_widget_feel import violations

TABLE = """
import numpy as np, pandas as pd
from dbm_widget import DBMWidget
quick = {"projection": "pca", "guide": None, "resolution": 32}
rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(200, 3)), columns=["ignored", "age", "income"])
X.iloc[3] = [0, 0, -0.2]
score = lambda X: X.age.to_numpy() + 3 * X.income.to_numpy()
w = DBMWidget(X, score(X) > 0, model=score, output="logits", class_names=["no", "yes"], **quick)
w
"""
IMAGES = """
from sklearn.datasets import load_digits
corner = lambda X: X[:, :2, 5:7].sum(axis=(1, 2)) - 20
DBMWidget(load_digits().images[:200], model=corner, output="logits", **quick)
"""


def explained(notebook, code):
    view = Driver(notebook.run(code))
    view.button("Details").click()
    view.root.get_by_role("searchbox").fill("row 3")
    view.page.keyboard.press("Enter")
    view.button("What matters?").click()
    return view, view.inspector.get_by_role("group", name="Explanation")


def test_bars_and_a_heat_map_and_a_counterfactual_that_follows_the_threshold(notebook):
    view, explanation = explained(notebook, TABLE)
    expect(explanation.locator("small")).to_have_text(["income", "age"])
    first, second = (bar.bounding_box()["width"] for bar in explanation.get_by_role("img").all())
    assert 2.5 < first / second < 3.5
    view.button("What would change it?").click()
    offered = view.inspector.get_by_role("group", name="Counterfactual").locator(".dbm-tag")
    expect(offered).to_have_text("yes")
    notebook.execute("w.threshold = 0.2")  # Row 3 has 0.35, and is now a false alarm.
    expect(offered).to_have_text("no")
    assert violations(view) == []

    view, explanation = explained(notebook, IMAGES)
    read = "canvas => [...canvas.getContext('2d').getImageData(0, 0, 8, 8).data]"
    pixels = np.reshape(explanation.get_by_role("img", name="Heat map").evaluate(read), (8, 8, 4))
    coloured = pixels[..., 0] > pixels[..., 2]
    assert coloured[:2, 5:7].sum() == coloured.sum() >= 2
