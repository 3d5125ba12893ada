"""The signs of a map that misleads, and the way to a better one."""

import numpy as np
from playwright.sync_api import expect

from browser.driver import Driver
from browser.scenes import BLOBS, MISLEADING, colour_at


def test_a_misleading_map_is_ringed_faded_and_warned_of(notebook):
    view = Driver(notebook.run(MISLEADING))
    expect(view.root.locator(".dbm-note")).to_contain_text("Low agreement")
    points = np.array(notebook.value("w.plane.points"))
    under = np.array(notebook.value("w.run[-1].map.labels"))[
        tuple((points * 64).astype(int).T[::-1])
    ]
    astray = under != notebook.value("model.predict(X)")
    veil, samples = view.pixels("veil"), view.pixels("samples")
    view.button("Map options").click()
    view.button("Ring misplaced").click()
    view.button("Fade far areas").click()

    rings = (samples != view.pixels("samples")).any(axis=2)
    side = len(rings)
    apart = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1] * side > 22
    spots = (points[apart] * side).astype(int)
    ringed = [rings[y - 9 : y + 10, x - 9 : x + 10].any() for x, y in spots]
    assert 3 < sum(ringed) < len(ringed) - 3
    assert ringed == astray[apart].tolist()

    assert not any(colour_at(veil, point)[3] for point in points)
    assert veil[..., 3].max() > 100
    assert not view.pixels("veil").any()

    view.button("misplaced").wait_for(state="detached")
    view.button("Ring misplaced").click()
    view.button("misplaced").click()
    notebook.expect("w.selection", np.flatnonzero(astray).tolist())


def test_the_button_lays_the_plane_out_again(notebook):
    view = Driver(notebook.run(MISLEADING))
    view.root.locator(".dbm-note").get_by_role("button", name="Lay out again").click()
    expect(view.root).to_contain_text("Layout guided by the model")
    agreements = notebook.value("[frame.agreement for frame in w.run]")
    assert len(agreements) == 2
    assert min(agreements) > 0.9
    expect(view.root).to_contain_text("of 150 samples moved to fit their scores · none into")
    expect(view.root.locator(".dbm-note")).to_have_count(0)


def test_a_loaded_run_warns_but_offers_no_layout(notebook):
    notebook.run(MISLEADING + "w.save('misleading.dbm')")
    view = Driver(notebook.run("DBMWidget.load('misleading.dbm')"))
    expect(view.root.locator(".dbm-note")).to_contain_text("Low agreement")
    expect(view.button("Lay out again")).to_have_count(0)


def test_a_layout_that_cannot_be_redone_says_why(notebook):
    view = Driver(notebook.run(MISLEADING))
    notebook.execute("w._recording.relayout = lambda model: 1 / 0")
    view.button("Map options").click()
    view.root.locator(".dbm-options").get_by_role("button", name="Lay out again").click()
    expect(view.root).to_contain_text("Not laid out again. ZeroDivisionError")


def test_extra_points_are_drawn_where_they_lie(notebook):
    view = Driver(notebook.run(BLOBS + "w = trained(2); w"))
    notebook.execute("w.overlay(centres, name='centres')")
    expect(view.root.locator(".dbm-legend")).to_contain_text("centres")
    marks, spots = view.pixels("overlay"), notebook.value("w.plane.transform(centres)")
    assert [colour_at(marks, spot)[3] for spot in spots] == [255] * 3
    assert np.count_nonzero(marks[..., 3]) < 3 * 16 * 16
    notebook.execute("w.overlay(None, name='centres')")
    expect(view.root.locator(".dbm-legend")).not_to_contain_text("centres")
    assert not view.pixels("overlay").any()
