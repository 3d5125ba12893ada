"""ConfusionWidget and the charts, as far as Python sees them."""

import numpy as np
import pytest
from ipywidgets.widgets import widget as registry
from PIL import Image
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import confusion_matrix, recall_score, roc_auc_score

from dbm_widget import Confusion, ConfusionWidget, DBMWidget, charts

FIRST, SECOND = [[5, 4, 1], [0, 8, 2], [3, 0, 7]], [[9, 1, 0], [0, 18, 2], [1, 0, 9]]
RANDOM = np.random.default_rng(0)
Y = RANDOM.choice(3, 120, p=[0.5, 0.3, 0.2])
NOISE = RANDOM.normal(size=(120, 3))
SCORES = np.array([softmax(NOISE + gain * np.eye(3)[Y], axis=1) for gain in (0.3, 1, 2)])


@pytest.mark.parametrize(
    ("source", "count"),
    [
        (SECOND, 1),
        (np.array(SECOND), 1),
        (Confusion(SECOND), 1),
        ([FIRST, SECOND], 2),
        (np.array([FIRST, SECOND]), 2),
        ({"a": Confusion(FIRST), "b": np.array(SECOND)}, 2),
        ((Confusion(each) for each in (FIRST, SECOND)), 2),
        ([[[1, 2], [3, 4]], SECOND], 2),
    ],
)
def test_one_matrix_or_a_sequence_opens_at_the_last(source, count):
    widget = ConfusionWidget(source)
    assert (widget.epoch, widget.confusion.matrix.tolist()) == (count - 1, SECOND)
    assert widget.get_state()["_head"]["count"] == count


def test_a_path_is_read(tmp_path):
    np.savetxt(tmp_path / "stack.csv", np.vstack([FIRST, SECOND]), "%d", ",")
    assert ConfusionWidget(tmp_path / "stack.csv", epoch=0).confusion.matrix.tolist() == FIRST


def test_a_thousand_classes_send_only_their_mistakes():
    counts = 50 * np.eye(1000, dtype=int)
    counts[np.arange(1000), RANDOM.permutation(1000)] += 3
    assert len(ConfusionWidget(counts).get_state()["_frame_0"]["packet"]) < 20_000


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("kind", "gears", "Did you mean 'gear'"),
        ("scale", "sqrt", "'linear', 'area', 'log'"),
        ("pinned", 2, "from 0 to 1"),
        ("row", 3, "from 0 to 2"),
        ("selection", [0], "0 samples"),
    ],
)
def test_a_bad_trait_is_refused(name, value, message):
    with pytest.raises(ValueError, match=message):
        ConfusionWidget([FIRST, SECOND], **{name: value})
    with pytest.raises(ValueError, match=message):
        setattr(ConfusionWidget([FIRST, SECOND]), name, value)


def test_bad_sources_and_keywords_are_refused():
    with pytest.raises(TypeError, match="Did you mean 'scale'"):
        ConfusionWidget(FIRST, scales="log")
    with pytest.raises(TypeError, match="from_predictions"):
        ConfusionWidget([0, 1, 1], [0, 1, 0])
    with pytest.raises(ValueError, match="empty"):
        ConfusionWidget([])
    with pytest.raises(ValueError, match="no class in common"):
        ConfusionWidget([FIRST, Confusion(SECOND, ["a", "b", "c"])])


def test_an_export_shows_what_the_widget_shows(tmp_path):
    widget = ConfusionWidget({"early": FIRST, "late": SECOND}, balanced=False, pinned=0)

    def svg(**options):
        widget.export(tmp_path / "out.svg", **options)
        return (tmp_path / "out.svg").read_text("utf-8")

    shown = svg()
    assert "Internal area ratio 0.05 = error rate 10.0% ÷ 2" in shown
    assert "Outline: early" in shown
    assert "<!-- 40% -->" in shown, "the rim holds the tallest tooth of the whole sequence"
    assert "0.8333 = (1 + mean recall 66.7%) ÷ 2" in svg(epoch=0, kind="gear", balanced=True)
    assert "<!-- 18 -->" in svg(kind="grid")
    assert "<!-- Accuracy -->" in svg(view="curve")
    assert "early · accuracy 66.7%" in svg(view="multiples")
    widget.export(tmp_path / "out.pdf")
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")
    widget.export(tmp_path / "out.png", dpi=50, theme="dark")
    with Image.open(tmp_path / "out.png") as picture:
        assert (picture.width, picture.getpixel((0, 0))[:3]) == (280, (17, 17, 17))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("star.jpg", {}, "none of .png, .svg, .pdf"),
        ("gone/star.png", {}, "does not exist"),
        ("star.png", {"dpis": 9}, "Did you mean 'dpi'"),
        ("star.png", {"kind": "grid", "view": "curve"}, "stars or gears"),
    ],
)
def test_a_bad_export_writes_nothing(tmp_path, name, options, message):
    with pytest.raises((ValueError, TypeError, FileNotFoundError), match=message):
        ConfusionWidget(FIRST).export(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_charts_follow_a_confusion_widgets_epoch_and_selection():
    widget = ConfusionWidget.from_scores(Y, SCORES, class_names=["<i>a", "b", "c"])
    said = SCORES.argmax(axis=2)
    assert widget.confusion.matrix.tolist() == confusion_matrix(Y, said[2]).tolist()
    curves, roc = charts.LearningCurves(widget, ["accuracy", "recall"]), charts.RocCurves(widget)
    recall = [recall_score(Y, each, average=None) for each in said]
    np.testing.assert_allclose(curves._recall.y.T, recall)

    widget.epoch, widget.selection = 1, Y == 2
    np.testing.assert_allclose(
        curves._accuracy.y, [(said == Y).mean(axis=1), np.transpose(recall)[2]]
    )
    assert curves._cursor.x.tolist() == [1, 1]
    areas = [roc_auc_score(index == Y, SCORES[1][:, index]) for index in range(3)]
    assert np.trapezoid(roc._curves.y, roc._curves.x) == pytest.approx(areas)
    assert roc._curves.opacities == curves._recall.opacities == [0.15, 0.15, 1]
    assert f"&lt;i&gt;a ({areas[0]:.3f})" in roc._key.value


def test_charts_follow_a_run_and_let_go_when_closed():
    X = NOISE[:, :2] + 2 * np.eye(3)[Y][:, :2]
    widget = DBMWidget(X, Y, resolution=16, progress=False)
    before = set(registry._instances)
    linked = [charts.LearningCurves(widget), charts.PolarScores(widget), charts.RocCurves(widget)]
    curves, polar, _ = linked
    models = [LogisticRegression(C=strength).fit(X, Y) for strength in (0.001, 1)]
    for model, loss in zip(models, (0.9, 0.4), strict=True):
        widget.update(model, loss=loss)
    assert curves._accuracy.y == pytest.approx([model.score(X, Y) for model in models])
    assert curves._metrics.y == pytest.approx([0.9, 0.4])

    # The second of three classes lies straight down, so y = ½ − 1½ p.
    polar._brush.selected = [[-2, -2], [2, -0.25]]
    expected = np.flatnonzero(models[1].predict_proba(X)[:, 1] > 0.5)
    assert widget.selection.tolist() == expected.tolist()
    assert sorted(polar._drawn[polar._dots.selected]) == expected.tolist()
    widget.selection = [3]
    assert (polar._brush.selected, widget.selection.tolist()) == (None, [3])

    for chart in linked:
        chart.close()
    widget.update(models[0])
    assert len(curves._accuracy.y) == 2
    assert set(registry._instances) <= before
    for source in (widget.run, widget):
        assert ConfusionWidget(source, epoch=1).confusion.accuracy == models[1].score(X, Y)


def test_a_chart_says_what_it_lacks():
    with pytest.raises(ValueError, match="from_scores"):
        charts.RocCurves(ConfusionWidget(FIRST))
    with pytest.raises(ValueError, match="Did you mean 'recall'"):
        charts.LearningCurves(ConfusionWidget(FIRST), "recal")
    with pytest.raises(TypeError, match=r"dbm_widget\.plots"):
        charts.PolarScores(Confusion(FIRST))
