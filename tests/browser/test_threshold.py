"""The threshold in the page, against scikit-learn."""

import numpy as np
import pytest
from analysis.test_thresholds import MODELS, rare_class
from playwright.sync_api import expect
from sklearn import metrics

from dbm_widget import DBMWidget

X, y = rare_class()
FRAUD = y[:400] == "fraud"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A page with a frame for each model, and each model's probabilities of fraud."""
    w, scores = DBMWidget(X[:400], y[:400], class_names=["normal", "fraud"], resolution=32), []
    for name, model in MODELS.items():
        kind = np.float32 if name == "float32" else float
        model.fit(X[400:].astype(kind), y[400:])
        w.update(lambda X, model=model, kind=kind: model.predict_proba(X.astype(kind))[:, 0])
        scores.append(model.predict_proba(X[:400].astype(kind))[:, 0])
    w.export(path := tmp_path_factory.mktemp("threshold") / "run.html", epoch=0)
    return path, scores


def fields(view):
    return [view.root.get_by_label(name, exact=True) for name in ("Precision", "Recall")]


def test_the_slider_steps_through_every_distinct_score(run, offline):
    # The test paints by itself, which it could not do during a glide.
    view = offline(run[0], reduced_motion="reduce")
    slider = view.root.get_by_role("slider", name="Threshold")
    for epoch, scores in enumerate(run[1]):
        view.expect_epoch(epoch)
        slider.press("Home")
        seen = slider.evaluate(
            """async (slider, count) => {
                const [seen, wait, waiting] = [[], window.requestAnimationFrame, []];
                const fields = [...document.querySelectorAll("[inputmode]")];
                await new Promise(done => wait(() => wait(done)));
                window.requestAnimationFrame = paint => waiting.push(paint);
                for (let i = 0; i < count; i++) {
                    seen.push(fields.map(field => field.value));
                    slider.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
                    for (const paint of waiting.splice(0)) paint(performance.now());
                }
                window.requestAnimationFrame = wait;
                for (const paint of waiting) wait(paint);
                return seen;
            }""",
            len(distinct := np.unique(scores)),
        )
        for score, (text, precision, recall) in zip(distinct, seen, strict=True):
            taken = scores >= score
            np.testing.assert_array_equal(scores >= float(text), taken)
            wanted = FRAUD[taken].mean(), taken[FRAUD].mean()
            found = [float(share[:-1]) / 100 for share in (precision, recall)]
            assert found == pytest.approx(wanted, abs=0.00051)
        view.slider.press("ArrowRight")


def test_a_recall_or_a_precision_can_be_typed_and_the_curves_dragged(run, offline):
    view, scores = offline(run[0]), run[1][0]
    precisions, recalls, thresholds = metrics.precision_recall_curve(FRAUD, scores)
    value, (precision, recall) = view.root.get_by_label("Threshold value"), fields(view)
    for field, text, wanted in [
        (recall, "85", thresholds[recalls[:-1] >= 0.85].max()),
        (precision, "0,4", thresholds[precisions[:-1] >= 0.4].min()),
        (recall, "50 %", thresholds[recalls[:-1] >= 0.5].max()),
    ]:
        field.fill(text)
        field.press("Enter")
        expect(value).to_have_value(f"{wanted:g}")
    recall.fill("many")
    recall.press("Enter")
    expect(view.root.get_by_role("alert")).to_have_text("Type a number from 0 to 100%.")
    expect(recall).to_have_value(f"{(scores >= wanted)[FRAUD].mean():.1%}")

    chooser = view.root.get_by_label("Confusion view")
    chooser.select_option("precision-recall")
    expect(view.root).to_contain_text(f"{metrics.average_precision_score(FRAUD, scores):.3f}")
    chooser.select_option("roc")
    expect(view.root).to_contain_text(f"{metrics.roc_auc_score(FRAUD, scores):.3f}")
    view.drag((0.3, 0.5), (0.99, 0.99), on=view.root.get_by_role("img", name="ROC curve"))
    expect(value).to_have_value("0")
    expect(recall).to_have_value("100.0%")
