"""A frame's figures, and a frame at another threshold, against scikit-learn."""

import numpy as np
import pytest
from matplotlib.text import Text
from runs.making import blobs, recorded
from sklearn import metrics
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import FixedThresholdClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier

from dbm_widget import Confusion, DBMWidget, Recorder
from dbm_widget.analysis.metrics import balanced_accuracy, is_uneven, log_loss, weakest_class
from dbm_widget.analysis.thresholds import frame_at_threshold, threshold_text, why_no_threshold

X, CODES = blobs(4, 300)
X, Y = X + np.random.default_rng(1).normal(size=X.shape), np.where(CODES == 2, "yes", "no")
MODEL = LogisticRegression().fit(X, Y)
QUICK = {"projection": "pca", "resolution": (48, 40), "strategy": "exact", "progress": False}


@pytest.fixture(scope="module")
def recorder():
    recorder = Recorder(X, Y, **QUICK)
    recorder.update(MODEL, label="first", loss=0.5)
    return recorder


def test_the_figures_are_those_of_scikit_learn(recorder):
    frame, truth, said = recorder.run[0], recorder._store.scene.truth, MODEL.predict(X)
    expected = metrics.log_loss(Y, MODEL.predict_proba(X))
    assert log_loss(frame.scores, truth) == pytest.approx(expected, abs=1e-4)
    assert balanced_accuracy(frame.confusion) == metrics.balanced_accuracy_score(Y, said)
    assert weakest_class(frame.confusion) == (1, metrics.recall_score(Y, said, pos_label="yes"))
    assert [*map(is_uneven, (truth, np.array([0, 2, 2]), None))] == [True, False, False]


def test_figures_with_an_empty_class_a_tie_and_a_sure_mistake():
    confusion = Confusion([[0, 0, 0], [4, 4, 0], [0, 1, 1]])
    assert (balanced_accuracy(confusion), weakest_class(confusion)) == (0.5, (2, 0.5))
    sure = np.array([[1.0, 0.0], [1.0, 0.0]])
    assert log_loss(sure, np.array([0, 1])) == pytest.approx(metrics.log_loss([0, 1], sure))
    assert log_loss(None, CODES) is log_loss(sure, None) is None


@pytest.mark.parametrize("threshold", [0.1, 0.3, 0.7])
def test_it_is_the_frame_of_a_model_with_that_threshold(recorder, threshold):
    frame = recorder.run[0]
    tuned = FixedThresholdClassifier(MODEL, threshold=threshold).fit(X, Y)
    other = Recorder(X, Y, plane=recorder.plane, **QUICK).update(tuned)
    seen = frame_at_threshold(frame, recorder._store.scene, threshold)
    np.testing.assert_array_equal(seen.predictions, tuned.predict(X))
    np.testing.assert_array_equal(seen.confusion.matrix, other.confusion.matrix)
    same = seen.map.labels == other.map.labels
    assert same.mean() > 0.998 > (seen.map.labels == frame.map.labels).mean()
    np.testing.assert_allclose(seen.map.confidence[same], other.map.confidence[same], atol=1e-3)
    assert seen.agreement == pytest.approx(other.agreement, abs=0.005)
    assert (seen.label, seen.metrics) == ("first", {"loss": 0.5})
    # The samples stay, and nearly all are still in the zone of their prediction.
    assert seen.points is frame.points
    column, row = (seen.points * (48, 40)).astype(int).T
    assert (seen.map.labels[row, column] == seen.predicted).mean() > 0.9


def rare_class():
    rng = np.random.default_rng(3)
    y = rng.random(700) < 0.13
    return rng.normal(size=(700, 2)) + 1.3 * y[:, None], np.where(y, "fraud", "normal")


MODELS = {
    "forest": RandomForestClassifier(random_state=0),
    "neighbours": KNeighborsClassifier(10),
    "logistic": LogisticRegression(),
    "float32": MLPClassifier(8, solver="lbfgs", tol=0.01, random_state=0),
}


@pytest.fixture(scope="module", params=MODELS)
def scored(request):
    """A widget, its labels as booleans, and the model's own probabilities of fraud."""
    X, y = rare_class()
    X = X.astype(np.float32) if request.param == "float32" else X
    model = MODELS[request.param].fit(X[400:], y[400:])
    w = DBMWidget(X[:400], y[:400], model=model, class_names=["normal", "fraud"], resolution=32)
    return w, y[:400] == "fraud", model.predict_proba(X[:400])[:, 0]


def test_every_distinct_score_decides_as_scikit_learn_does_live_and_loaded(scored, tmp_path):
    w, _, scores = scored
    w.save(tmp_path / "run.dbm")
    for store in (w._store, Recorder.load(tmp_path / "run.dbm")._store):
        frame = store.run[0]
        np.testing.assert_array_equal(frame.scores[:, 1], scores, strict=True)
        for threshold in {*scores.tolist(), 0, 0.1, 0.7, 1}:
            seen = frame_at_threshold(frame, store.scene, threshold)
            np.testing.assert_array_equal(seen.predictions == "fraud", scores >= threshold)
            shown = float(threshold_text(float(threshold), frame.scores))
            np.testing.assert_array_equal(scores >= shown, scores >= threshold)


def test_threshold_for_and_the_curves_equal_scikit_learns(scored):
    w, fraud, scores = scored
    precision, recall, thresholds = metrics.precision_recall_curve(fraud, scores)
    for wanted in (0.1, 0.5, 0.9, 1, *recall[5:8]):
        assert w.threshold_for(recall=wanted) == thresholds[recall[:-1] >= wanted].max()
    for wanted in (0, 0.3, precision[:-1].max()):
        assert w.threshold_for(precision=wanted) == thresholds[precision[:-1] >= wanted].min()
    average = metrics.average_precision_score(fraud, scores)
    areas = {
        "precision-recall": f"average precision {average:.3f}",
        "roc": f"area under the curve {metrics.roc_auc_score(fraud, scores):.3f}",
    }
    for view, area in areas.items():
        figure = w.figure(view=view, threshold=(threshold := w.threshold_for(recall=0.8)))
        assert area in " ".join(text.get_text() for text in figure.texts)
        (_, alarms), (_, hits) = metrics.confusion_matrix(
            fraud, scores >= threshold, normalize="true"
        )
        point = (
            [alarms, hits] if view == "roc" else [hits, precision[[*thresholds].index(threshold)]]
        )
        np.testing.assert_allclose(figure.axes[0].lines[-1].get_xydata(), [point])


def test_a_maps_plateau_and_its_tails_follow_the_threshold():
    levels = np.array([0.00002, 0.00003, 0.01, 0.5, 0.99997, 0.99998])
    X = np.column_stack([np.arange(60) / 10, np.arange(60) % 2])
    recorder = Recorder(X, np.arange(60) > 30, resolution=32, strategy="exact")
    frame = recorder.update(lambda X: levels[X[:, 0].clip(0, 5).astype(int)], label="steps")
    counts = [
        frame_at_threshold(frame, recorder._store.scene, level).map.labels.sum() for level in levels
    ]
    assert counts[0] == 32 * 32
    assert (np.diff(counts) < 0).all()
    assert recorder.threshold_for(recall=1, epoch="steps") == 0.5


def test_a_figure_does_not_blame_the_layout_and_its_timeline_follows(recorder):
    figure = recorder.figure(threshold=0.999999)
    words = " ".join(text.get_text() for text in figure.findobj(Text))
    assert "Low agreement" not in words
    assert "outside its zone at this threshold" in words
    timeline = recorder.figure(view="timeline", threshold=0.1, curves=["accuracy"]).axes[0]
    accuracy = metrics.accuracy_score(Y == "yes", MODEL.predict_proba(X)[:, 1] >= 0.1)
    assert timeline.lines[0].get_ydata() == pytest.approx([accuracy])


def test_threshold_for_says_what_is_wrong(recorder):
    unlabelled = Recorder(X[:, :2], resolution=8, model=lambda X: X[:, 0])
    blind = Recorder(X[:, :2], Y, resolution=8, model=lambda X: 0 * X[:, 0] + 0.2)
    for owner, options, error, message in [
        (recorder, {}, TypeError, "either recall= or precision="),
        (recorder, {"recall": 0.5, "precision": 0.5}, TypeError, "either"),
        (recorder, {"recall": 90}, ValueError, "from 0 to 1"),
        (recorder, {"recall": 0.5, "epoch": "frist"}, ValueError, "No frame has the label.*first"),
        (blind, {"precision": 0.99}, ValueError, "The highest is 0."),
        (unlabelled, {"recall": 0.5}, ValueError, "true labels"),
        (recorded(1), {"recall": 0.5}, ValueError, "has 3"),
    ]:
        with pytest.raises(error, match=message):
            owner.threshold_for(**options)
    with pytest.raises(ValueError, match=r"no roc curve.*has 3"):
        recorded(1).figure(view="roc")


def test_frames_that_have_no_threshold():
    three, two = recorded(1), Recorder(X[:, :2], Y, resolution=8)
    hard = two.update(lambda X: np.where(X[:, 0] > 1, "yes", "no"))
    diverged, scene = two.update(lambda X: X * np.nan), two._store.scene
    assert "has 3" in why_no_threshold(three.run[0], three._store.scene)
    assert frame_at_threshold(diverged, scene, 0.2) is diverged
    assert frame_at_threshold(hard, scene, None) is hard
    with pytest.raises(ValueError, match="labels only"):
        frame_at_threshold(hard, scene, 0.2)
    with pytest.raises(ValueError, match="from 0 to 1"):
        frame_at_threshold(diverged, scene, 20)
