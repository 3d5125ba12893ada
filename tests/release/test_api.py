"""All that docs/api.md listed at release cf4deb7. Later code may add to it, and takes nothing away.

A signature is written as its parameters: ``=`` marks one with a default, whose value is free to
change, ``*`` starts the keyword-only ones, and ``**`` takes any keyword.
"""

import inspect
import warnings
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter

import ipywidgets
import numpy as np
import pytest
from matplotlib.figure import Figure
from release.cases import ANIMALS, CODES, SIZE, SPOTS, array, nearest
from release.fits import CALLBACKS, run_fit
from scipy.special import softmax
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.linear_model import SGDClassifier
from sklearn.metrics import confusion_matrix

import dbm_widget
from dbm_widget import (
    Confusion,
    ConfusionWidget,
    DBMWarning,
    DBMWidget,
    DecisionMap,
    Frame,
    Plane,
    Quality,
    Recorder,
    Run,
    callbacks,
    charts,
    decision_map,
    plots,
)

RECORDING = (
    "X y= * model= class_names= plane= resolution= output= preprocess= projection= inverse= guide= "
    "random_state= progress= strategy= max_evaluations= executor= layers= snapshot_bytes= path= "
    "resume= overwrite= space= embedding= settle="
)
ON_BOTH = {
    "update": "model * label= **",
    "update_outputs": "scores embeddings= * label= **",
    "callback": "every= * budget= unit=",
    "suspects": "",
    "counterfactual": "row * target= epoch= fixed=",
    "table": "epoch=",
    "figure": "epoch= **",
    "relayout": "model=",
    "overlay": "X * name=",
    "layer": "name * epoch= progress=",
    "changes": "before= after=",
    "flips": "",
    "export": "path * epoch=",
    "save": "path * overwrite=",
    "load": "path",
    "close": "",
}
PLOTS = {
    "star": "confusion * balanced= scale= limit= pinned=",
    "gear": "confusion * balanced= scale= pinned=",
    "grid": "confusion * values= scale= limit=",
    "errors": "confusion * form= only=",
    "stacked_bars": "confusion * values=",
    "one_against_rest": "confusion * form= values= only=",
    "chord": "confusion * hits=",
    "sankey": "confusion * hits=",
    "class_map": "confusion *",
    "small_multiples": "sequence * epochs= kind= balanced= scale=",
    "star_and_curve": "sequence * epoch= kind= balanced= scale= pinned=",
    "linear_scores": "y_true scores * rows= class_names=",
    "polar_scores": "y_true scores * class_names=",
    "score_boxes": "y_true scores * only= class_names=",
    "roc_curves": "y_true scores * only= class_names=",
}
SIGNATURES = {
    "Recorder": RECORDING,
    "DBMWidget": f"{RECORDING} layout=",
    **{f"{cls}.{name}": ON_BOTH[name] for cls in ("Recorder", "DBMWidget") for name in ON_BOTH},
    "DBMWidget.load": "path * follow=",
    "DBMWidget.show_layer": "name * every_frame=",
    "DBMWidget.color_by": "values * name=",
    "DBMWidget.synthesize": "n * region= random_state=",
    "Plane.fit": "X y= * model= projection= inverse= guide= metric= placement= drop_worst= "
    "random_state= output= preprocess= progress=",
    "Plane.transform": "X",
    "Plane.inverse_transform": "xy",
    "Plane.quality": "model * output= preprocess=",
    "Plane.jaccard_ranks": "",
    "decision_map": "model plane * resolution= strategy= window= blocks= max_evaluations= "
    "executor= output= preprocess=",
    "DecisionMap.label_error": "exact",
    "DecisionMap.confidence_error": "exact",
    "Confusion": "matrix classes=",
    "Confusion.from_predictions": "y_true y_pred * class_names= sample_weight=",
    "Confusion.read": "path * sheet= names= rows= decimal= encoding=",
    "Confusion.read_sequence": "path * sheet= names= rows= decimal= encoding=",
    "Confusion.star": "balanced= * scale=",
    "Confusion.gear": "balanced= * scale=",
    "ConfusionWidget": "confusion_or_sequence",
    "ConfusionWidget.from_scores": "y_true scores * class_names=",
    "ConfusionWidget.export": "path * epoch=",
    "ConfusionWidget.close": "",
    **{f"plots.{name}": f"{listed} ax= theme=" for name, listed in PLOTS.items()},
    "charts.LearningCurves": "widget show=",
    "charts.PolarScores": "widget",
    "charts.RocCurves": "widget",
    "callbacks.LightningCallback": "target * every= unit= budget=",
    "callbacks.KerasCallback": "target * every= unit= budget=",
    "callbacks.TransformersCallback": "target * every= unit= budget=",
    "callbacks.SkorchCallback": "target * every= unit= budget=",
    "callbacks.XGBoostCallback": "target * every= budget=",
    "callbacks.LightGBMCallback": "target * every= budget=",
    "callbacks.record_partial_fit": "target model X y * epochs= batch_size= every= unit= budget= "
    "random_state=",
    "callbacks.record_stages": "target model * every=",
}
PROJECTIONS = """
    umap tsne pca factor_analysis ica sparse_pca random_gaussian random_sparse kernel_pca
    kernel_pca_linear kernel_pca_poly kernel_pca_sigmoid lle lle_hessian lle_modified ltsa spectral
    mds mds_nonmetric isomap mvu lamp plmp pbc som gtm autoencoder ssnp
"""
STRATEGIES = """
    adaptive exact binary_split confidence_split confidence_nearest confidence_bilinear
    confidence_bicubic
"""

pytestmark = pytest.mark.xdist_group("frameworks")

X = array()
QUICK = {"projection": "pca", "inverse": "own", "progress": False}


def shifted(X):
    return nearest(X, 1.5)


BEFORE, AFTER = nearest(X).argmax(axis=1), shifted(X).argmax(axis=1)
SCORES = softmax(shifted(X), axis=1)
COUNTS = confusion_matrix(CODES, AFTER)


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_call_that_the_release_took_still_binds(name):
    function = attrgetter(name)(dbm_widget)
    signature = inspect.signature(function.__init__ if inspect.isclass(function) else function)
    parameters = [each for each in signature.parameters.values() if each.name != "self"]
    signature = signature.replace(parameters=parameters)
    positional, _, keywords = (part.split() for part in SIGNATURES[name].partition("*"))
    order = [word.rstrip("=") for word in positional]
    named = {word.rstrip("=").replace("**", "loss"): 0 for word in keywords}
    assert [each.name for each in parameters[: len(order)]] == order
    signature.bind(*order, **named)
    signature.bind(**dict.fromkeys(order), **named)
    signature.bind(*(word for word in positional if not word.endswith("=")))


def test_star_imports_bring_every_name():
    for name in [*SIGNATURES, "DBMWarning", "Frame", "Run", "Quality"]:
        first, *rest = name.split(".")
        if first in ("plots", "charts", "callbacks"):
            assert rest[0] in getattr(dbm_widget, first).__all__
        else:
            assert first in dbm_widget.__all__


@pytest.fixture(scope="module")
def plane():
    return Plane.fit(X, CODES, **QUICK)


@pytest.fixture
def widget(plane):
    widget = DBMWidget(X, CODES, plane=plane, resolution=SIZE)
    widget.update(nearest)
    widget.update(shifted, loss=0.5)
    yield widget
    widget.close()


@pytest.mark.parametrize("cls", [Recorder, DBMWidget])
def test_a_run_from_start_to_end(cls, tmp_path):
    with ThreadPoolExecutor(1) as executor:
        target = cls(
            X / 2,
            CODES,
            model=nearest,
            class_names=ANIMALS,
            output="logits",
            preprocess=lambda batch: batch * 2,
            plane=None,
            guide="labels",
            random_state=1,
            resolution=SIZE,
            strategy="adaptive",
            max_evaluations=10_000,
            executor=executor,
            layers=["density"],
            snapshot_bytes=1_000_000,
            path=tmp_path / "live.dbm",
            resume=False,
            overwrite=True,
            **QUICK,
        )
        frame = target.update(shifted, label="second", loss=0.5)
        assert isinstance(frame, Frame)
        assert isinstance(frame.map, DecisionMap)
        assert (frame.label, frame.note, frame.metrics) == ("second", None, {"loss": 0.5})
        np.testing.assert_array_equal([frame.predictions, frame.predicted], [AFTER, AFTER])
        np.testing.assert_allclose(frame.scores, SCORES, atol=1e-3)
        np.testing.assert_array_equal(frame.confusion.matrix, COUNTS)
        assert frame.confusion.class_names == tuple(ANIMALS)
        column, row = (target.plane.points * SIZE).astype(int).T
        assert frame.agreement == pytest.approx((frame.map.labels[row, column] == AFTER).mean())

        changes = target.changes(before=0, after=1)
        np.testing.assert_array_equal(changes.pixels, target.run[0].map.labels != frame.map.labels)
        np.testing.assert_array_equal(changes.samples, np.flatnonzero(BEFORE != AFTER))
        right_before, right_after = BEFORE == CODES, AFTER == CODES
        np.testing.assert_array_equal(changes.broken, np.flatnonzero(right_before & ~right_after))
        np.testing.assert_array_equal(changes.fixed, np.flatnonzero(~right_before & right_after))
        np.testing.assert_array_equal(target.flips(), BEFORE != AFTER)
        for name in ("confidence", "change", "majority", "consensus", "density", "distance"):
            assert target.layer(name, epoch=1, progress=False).shape == SIZE[::-1]

        with target.callback(every=2, budget=None) as record:
            for step in range(3):
                record(nearest, label=f"step {step}", loss=step)
        record.finish()
        assert isinstance(target.run, Run)
        assert [each.label for each in target.run[2:]] == ["step 1", "step 2"]
        target.overlay(X[:2] / 2, name="prototypes")
        target.relayout(model=shifted)
    assert (target.plane.guide, len(target.run)) == ("model", 4)
    target.save(tmp_path / "saved.dbm", overwrite=True)
    target.close()
    for file in ("live.dbm", "saved.dbm"):
        loaded = cls.load(tmp_path / file)
        assert isinstance(loaded, cls)
        np.testing.assert_array_equal(loaded.run[1].map.labels, target.run[1].map.labels)
        loaded.close()


LOOK = {
    **{"window": (0, 0, 0.5, 1), "selection": [1], "layer": "change", "theme": "dark"},
    **{"kind": "gear", "balanced": False, "scale": "log", "rings": False, "fade": False},
    "title": "A title",
}


@pytest.mark.parametrize(
    ("file", "options", "start"),
    [
        ("a.png", {"epoch": 0, "view": "both", "dpi": 30}, b"\x89PNG"),
        ("a.svg", {"view": "star"}, b"<?xml"),
        ("a.pdf", {"epochs": "all", "columns": 1, "dpi": 30}, b"%PDF"),
        ("a.gif", {"epochs": 2, "fps": 2, "progress": False, "dpi": 30}, b"GIF8"),
        ("a.html", {"samples": False}, b"<!doctype"),
    ],
)
def test_exports(widget, tmp_path, file, options, start):
    widget.export(tmp_path / file, **LOOK, **options)
    assert (tmp_path / file).read_bytes().lower().startswith(start.lower())


def test_the_widgets_traits_and_methods(widget, tmp_path):
    heard = []
    widget.observe(lambda change: heard.append(change.name), ["epoch", "viewport", "selection"])
    widget.epoch, widget.viewport, widget.selection = 0, (0.1, 0.2, 0.5, 0.6), CODES == 2
    assert heard == ["epoch", "viewport", "selection"]
    assert all(widget.trait_metadata(name, "sync") for name in heard)
    assert (widget.epoch, tuple(widget.viewport)) == (0, (0.1, 0.2, 0.5, 0.6))
    np.testing.assert_array_equal(widget.selection, np.flatnonzero(CODES == 2))
    widget.show_layer("distance", every_frame=True, method="2d", coding="ridges")
    assert widget.synthesize(5, region=(0, 0, 0.5, 0.5), random_state=0).shape == (5, 4)
    widget.save(tmp_path / "run.dbm")
    follower = DBMWidget.load(tmp_path / "run.dbm", follow=True)
    assert len(follower.run) == 2
    follower.close()
    layout = ipywidgets.Layout(width="50%")
    narrow = DBMWidget(X, plane=widget.plane, layout=layout)
    assert narrow.layout is layout
    narrow.close()


def test_planes():
    reading = {"output": "logits", "preprocess": np.asarray}
    choices = {"inverse": "ilamp", "guide": "model", "metric": "blend", "placement": "kernel"}
    plane = Plane.fit(
        X, CODES, model=nearest, drop_worst=0.1, random_state=None, **QUICK | choices | reading
    )
    assert (plane.guide, plane.points.shape) == ("model", (len(X), 2))
    np.testing.assert_array_equal(plane.transform(X[3:5]), plane.points[3:5])
    assert plane.inverse_transform(SPOTS).shape == (4, 4)
    assert plane.jaccard_ranks().shape == (len(X),)
    quality = plane.quality(nearest, **reading)
    assert isinstance(quality, Quality)
    for name in ("agreement", "certainty_correlation"):
        assert -1 <= getattr(quality, name) <= 1
        assert -1 <= getattr(quality, f"held_out_{name}") <= 1
    assert 0.5 < quality.trustworthiness <= 1


@pytest.mark.parametrize("projection", PROJECTIONS.split())
def test_projections_keep_their_names(projection):
    # So few samples are laid out by their principal components, whichever is named.
    assert Plane.fit(X[:6], projection=projection, inverse="ilamp", progress=False).guide is None


@pytest.mark.parametrize("strategy", STRATEGIES.split())
def test_maps(plane, strategy):
    window, size = (0.1, 0.2, 0.9, 0.7), (40, 24)
    exact = decision_map(nearest, plane, resolution=size, window=window, strategy="exact")
    x, y = np.meshgrid((np.arange(40) + 0.5) / 50 + 0.1, (np.arange(24) + 0.5) / 48 + 0.2)
    scores = softmax(nearest(plane.inverse_transform(np.c_[x.ravel(), y.ravel()])), axis=1)
    np.testing.assert_array_equal(exact.classes[exact.labels].ravel(), scores.argmax(axis=1))
    np.testing.assert_allclose(exact.confidence.ravel(), scores.max(axis=1), atol=1e-3)
    assert (exact.window, exact.n_evaluations, exact.stopped_early) == (window, 960, False)
    found = decision_map(nearest, plane, resolution=size, window=window, strategy=strategy)
    assert found.label_error(exact) < 0.05
    assert found.confidence_error(exact) < 0.05


def test_confusions(tmp_path):
    (tmp_path / "one.csv").write_text(",a,b\na,3,1\nb,2,6\n")
    for confusion in (
        Confusion([[3, 1], [2, 6]], ["a", "b"]),
        Confusion.from_predictions(list("aabb"), list("abab"), sample_weight=[3, 1, 2, 6]),
        Confusion.read(tmp_path / "one.csv"),
        *Confusion.read_sequence(tmp_path / "one.csv").values(),
    ):
        assert confusion.matrix.tolist() == [[3, 1], [2, 6]]
        assert (confusion.classes.tolist(), confusion.class_names) == (["a", "b"], ("a", "b"))
        assert (confusion.accuracy, *confusion.recall) == (0.75, 0.75, 0.75)
        for geometry, inside in ((confusion.star(), 0.25), (confusion.gear(), 0.75)):
            assert geometry.internal_area_ratio == pytest.approx(inside)
            assert geometry.external_area_ratio == pytest.approx(1 - inside)
            np.testing.assert_allclose(geometry.vertices[:, 1], inside)


def test_the_confusion_widget(tmp_path):
    traits = {"epoch": 0, "kind": "gear", "balanced": False, "scale": "log", "pinned": 1, "row": 2}
    widget = ConfusionWidget.from_scores(
        CODES, [SCORES, SCORES[::-1]], class_names=ANIMALS, selection=[3], **traits
    )
    assert {name: getattr(widget, name) for name in traits} == traits
    assert widget.selection.tolist() == [3]
    assert all(widget.trait_metadata(name, "sync") for name in [*traits, "selection"])
    np.testing.assert_array_equal(widget.confusion.matrix, COUNTS)
    widget.export(tmp_path / "star.png", epoch=1, view="curve", title="A", theme="dark", dpi=30)
    assert (tmp_path / "star.png").read_bytes().startswith(b"\x89PNG")
    widget.close()
    plain = ConfusionWidget(Confusion(COUNTS))
    np.testing.assert_array_equal(plain.confusion.matrix, COUNTS)
    plain.close()


@pytest.mark.parametrize("name", PLOTS)
def test_plots(name):
    given = {"confusion": [COUNTS], "sequence": [[COUNTS, COUNTS.T]], "y_true": [CODES, SCORES]}
    figure = Figure()
    drawn = getattr(plots, name)(*given[PLOTS[name].split()[0]], ax=figure.subplots(), theme="dark")
    assert all(ax.figure is figure and ax.has_data() for ax in np.ravel(drawn))


@pytest.mark.parametrize("name", ["LearningCurves", "PolarScores", "RocCurves"])
def test_charts(widget, name):
    chart = getattr(charts, name)(widget)
    assert isinstance(chart, ipywidgets.DOMWidget)
    assert chart.figure.marks
    chart.close()


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("lightning", ["step 3", "step 5"]),
        ("keras", ["epoch 2", "epoch 4", "epoch 5"]),
        ("transformers", ["epoch 3", "epoch 5"]),
        ("skorch", ["step 4", "step 5"]),
        ("xgboost", ["round 2", "round 4", "round 5"]),
        ("lightgbm", ["round 3", "round 5"]),
    ],
)
def test_callbacks(name, labels):
    recorder = Recorder(array(2).astype(np.float32), CODES, resolution=SIZE)
    assert run_fit(name, CALLBACKS[name][0](recorder)) == (5, [])
    assert [frame.label for frame in recorder.run] == labels


def test_scikit_learns_loops(plane):
    recorder, model = Recorder(X, CODES, plane=plane, resolution=SIZE), SGDClassifier()
    assert callbacks.record_partial_fit(recorder, model, X, CODES, epochs=2) is model
    callbacks.record_stages(recorder, GradientBoostingClassifier(n_estimators=2).fit(X, CODES))
    assert [each.label for each in recorder.run] == ["epoch 1", "epoch 2", "stage 1", "stage 2"]


def test_warnings_have_one_class(widget):
    with warnings.catch_warnings(record=True, action="always") as caught:
        widget.callback()("not a model")
    assert [each.category for each in caught] == [DBMWarning]
