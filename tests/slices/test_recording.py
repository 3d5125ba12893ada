"""A slice on show, through a run, and in its file and exports."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from slices.test_slices import QUICK, X, centres, y, zones_under
from widget.test_controller import Page

from dbm_widget import DBMWarning, DBMWidget, Recorder

MODELS = [
    LogisticRegression(C=c, max_iter=500).fit(X[:n], y[:n]) for c, n in ((1e-4, 30), (1, 200))
]


def widget(**options):
    return DBMWidget(X, y, resolution=48, **QUICK, **options)


@pytest.mark.parametrize("options", [{}, {"through": "boundary"}, {"features": (20, 28)}])
def test_every_frame_follows_a_training_with_no_snapshots_and_is_saved(options, tmp_path):
    w = widget(snapshot_bytes=0, path=tmp_path / "run.dbm")
    page = Page(w)
    w.show_slice(5, every_frame=True, **options)
    for epoch, model in enumerate(MODELS):
        w.update(model)
        assert (page.state["_slice_map"]["epoch"], page.state["_slice_map"].get("reason")) == (
            epoch,
            None,
        )
    assert page.state["_slice"] == page.state["_slice_map"]["key"] == page.state["_slice_always"][0]
    loaded = DBMWidget.load(tmp_path / "run.dbm")
    for epoch, model in enumerate(MODELS):
        made, again = w.slice(5, epoch=epoch, **options), loaded.slice(5, epoch=epoch)
        points = centres(made)
        assert (
            zones_under(again, points) == model.predict(made.inverse_transform(points))
        ).mean() > 0.99
        np.testing.assert_array_equal(again.points, w.slice(5, epoch=0, **options).points)
    loaded.show_slice(5)
    assert len(loaded.figure(epochs="all").axes) == 2
    with pytest.raises(ValueError, match=r"holds no models.*through the rows 5"):
        loaded.show_slice(6)
    with pytest.raises(ValueError, match="not the samples"):
        again.inverse_transform([[0, 0]])


def test_a_resumed_and_laid_out_run_keeps_its_slice(tmp_path):
    for resume, model in enumerate(MODELS):
        with widget(path=tmp_path / "run.dbm", resume=bool(resume)) as w:
            w.show_slice(5, every_frame=True, through="boundary")
            w.update(model)
            before = w.slice(5, epoch=0, through="boundary")
    with pytest.warns(DBMWarning, match="no copy of their model"):
        w.relayout()
    w.save(tmp_path / "again.dbm")
    for name in ("run.dbm", "again.dbm"):
        loaded = Recorder.load(tmp_path / name)
        first, second = (loaded.slice(5, epoch=epoch) for epoch in (0, 1))
        assert len(loaded._store.slices.recorded) == 1
        np.testing.assert_array_equal(first.map.labels, before.map.labels)
        points = centres(first)
        said = MODELS[1].predict(before.inverse_transform(points))
        assert (zones_under(second, points) == said).mean() > 0.99


def test_a_slice_on_show_changes_no_figure_of_the_run_and_goes_back(tmp_path):
    w = widget()
    for model in MODELS:
        w.update(model)
    star, overview = (pixels(w.figure(view=view)) for view in ("star", "map"))
    w.viewport = (0.2, 0.2, 0.5, 0.5)
    w.show_slice(5)
    assert w.viewport == (0, 0, 1, 1)
    assert pixels(w.figure(view="star")) == star
    assert pixels(w.figure(view="map")) == pixels(w.slice(5).figure()) != overview
    assert pixels(w.figure(view="map", slice=None)) == overview
    w.epoch = 0  # The plane is still the one that the second frame chose.
    assert pixels(w.figure(view="map")) == pixels(w.slice(5, epoch=1).figure(epoch=0))
    with pytest.warns(DBMWarning, match="lacks the slice"):
        w.export(tmp_path / "page.html", samples=False)
    with pytest.raises(ValueError, match="another run"):
        widget(model=MODELS[0]).figure(slice=w.slice(5))
    w.show_slice(None)
    assert pixels(w.figure(1, view="map")) == overview
    w.save(tmp_path / "run.dbm")
    with pytest.raises(ValueError, match="every_frame=True"):
        Recorder.load(tmp_path / "run.dbm").slice(5)


def pixels(figure):
    figure.canvas.draw()
    return bytes(figure.canvas.buffer_rgba())
