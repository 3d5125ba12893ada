"""No text of a figure leaves it or touches another, and no number is cut."""

import re
import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from matplotlib.text import Text
from runs.making import Nearest, blobs

from dbm_widget import Confusion, ConfusionWidget, Recorder
from dbm_widget.confusion.series import read_series
from dbm_widget.drawing.lettering import corners
from dbm_widget.drawing.style import shorten
from dbm_widget.export.formats import draw
from dbm_widget.view.view import View

NAMES = ["Wholly unremarkable payment, MADE BY CARD", "1", "fraudulent transfer over 10000.50"]
METRICS = {f"validation metric number {k}": 1234.5678 / 7**k for k in range(9)}
LABEL = "learning rate 0.000125, batch 256, dropout 0.35, weight decay 0.00001, seed 1234567"
TITLE = "A title that goes on " * 6 + "W" * 70


@pytest.fixture(scope="module")
def wordy():
    """Uneven classes on axes with long ticks, with long names everywhere and a diverged frame."""
    X, y = blobs(count=96)
    keep = (y != 2) | (np.cumsum(y == 2) <= 11)
    shift, columns = np.array([123_456_789, -0.5]), ["an amount in millions " * 5, "W" * 50]
    table = pd.DataFrame(X[keep] + shift, columns=columns)
    recorder = Recorder(table, y[keep], class_names=NAMES, resolution=12, progress=False)
    recorder.overlay(table[:2], name="prototypes " * 9)
    for move in (1.5, np.nan, 0.9, 1.2):
        with warnings.catch_warnings(action="ignore"):
            model = Nearest(move)
            recorder.update(lambda X, m=model: m(X.to_numpy() - shift), label=LABEL, **METRICS)
    return recorder


def matrices(size):
    random = np.random.default_rng(size)
    names = [f"A rather long name for class {1000 + k}" for k in range(size)]
    counts = random.integers(0, 9, (3, size, size)) + 1_234_567 * np.eye(size, dtype=int)
    counts[:, 0, 1] *= 100_000
    return read_series({f"{LABEL}{k}": Confusion(counts[k], names) for k in range(3)})


def written(figure, monkeypatch):
    """Each text that is drawn, with the corners of its box."""
    found, original = [], Text.draw

    def spy(text, renderer):
        original(text, renderer)
        if text.get_visible() and text.get_text().strip():
            is_turned = text.get_rotation() % 90 != 0
            box = text.get_window_extent(renderer).corners()[[0, 1, 3, 2]]
            box = corners(text, renderer) if is_turned else box
            found.append((text.get_text(), box.mean(axis=0) + 0.94 * (box - box.mean(axis=0)), box))

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        figure.canvas.draw()
    return found


def assert_legible(figure, monkeypatch):
    """Returns all that is written, with lines joined."""
    found = written(figure, monkeypatch)
    outside = [text for text, _, box in found if figure.bbox.count_contains(box) < 4]
    assert outside == []
    outlines = [(text, Path([*box, box[0]], closed=True)) for text, box, _ in found]
    assert [(a, b) for (a, p), (b, q) in combinations(outlines, 2) if p.intersects_path(q)] == []
    words = " ".join(" ".join(text for text, *_ in found).split())
    # Whatever digits are beside an ellipsis are a whole number of some name.
    whole = set(re.findall(r"\d+(?:\.\d+)?", " ".join([*NAMES, LABEL, *METRICS])))
    whole |= {f"{number}" for number in (*range(1000, 1100), *range(12345670, 12345673))}
    assert set(re.findall(r"[\d.]+(?=…)|(?<=…)[\d.]+", words)) <= whole
    return words


@pytest.mark.parametrize(
    "options",
    [
        {"title": TITLE},
        {"view": "map", "selection": range(20), "hidden": [1], "layer": "change", "dpi": 33},
        {"view": "map", "color_by": [NAMES[0] * (k % 13) for k in range(91)], "epoch": 1},
        {"view": "map", "color_by": pd.date_range("2020", periods=91, freq="37min")},
        {"view": "map", "window": (0.5, 0.5, 0.500001, 0.500001)},
        {"view": "star", "row": 0, "limit": 0.01},
        {"view": "grid", "balanced": False},
        {"view": "list", "row": 0},
        {"view": "timeline", "curves": ["accuracy", "log loss", *list(METRICS)[:3]]},
        {"epochs": [0, 3], "view": "both", "columns": 1, "title": TITLE, "selection": [1]},
        {"epochs": [0, 1], "view": "both", "confusion": "grid", "layer": "density"},
        {"epochs": [0, 1], "view": "list", "columns": 1},
    ],
    ids=lambda options: "-".join(str(options.get("view", "both")).split() + list(options)),
)
def test_a_runs_text_is_whole(wordy, options, monkeypatch):
    words = assert_legible(wordy.figure(**{"dpi": 72, **options}), monkeypatch)
    frame = wordy.run[options.get("epoch", 0 if "epochs" in options else -1)]
    assert LABEL in words
    if frame.confusion is not None:
        assert f"{frame.confusion.recall.min():.1%}" in words
        assert f"accuracy {frame.confusion.accuracy:.1%}" in words
    if "epochs" not in options:
        assert all(f"number {k}: " in words for k in range(9))
        assert {"1235", "176.4", "2.142e-4"} <= set(words.split())


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (2, {"view": "curve", "pinned": 0, "title": TITLE}),
        (2, {"view": "grid", "balanced": False}),
        (10, {"view": "grid", "balanced": False, "epochs": 1}),
        (10, {"view": "multiples", "kind": "gear", "row": 3}),
        (26, {"view": "list", "pinned": 0}),
        (26, {"view": "star", "epochs": [0]}),
        (100, {"view": "grid", "row": 57}),
    ],
    ids=str,
)
def test_a_sequences_text_is_whole(size, options, monkeypatch):
    series = matrices(size)
    words = assert_legible(draw(series, View(), None, {"dpi": 72, **options}), monkeypatch)
    assert LABEL in words


def test_a_class_that_is_a_number_stands_apart_from_its_recall():
    X, y = blobs()
    keep = (y != 1) | (np.cumsum(y == 1) <= 8)
    recorder = Recorder(X[keep], y[keep], resolution=8)
    recall = recorder.update(Nearest(3)).confusion.recall
    assert recall.argmin() == 1
    heading = " ".join(text.get_text() for text in recorder.figure(dpi=50).texts)
    assert f"recall of class 1: {recall[1]:.1%}" in heading


@pytest.mark.parametrize(
    ("name", "most", "wanted"),
    [
        ("a long name with no number", 14, "a long na…mber"),
        ("a long name of class 12345", 14, "a long n…12345"),
        ("(50000.0, 100000.0]", 14, "(…100000.0]"),
        ("under 1,250,000 pounds a year", 14, "under …year"),
        ("12345678901234567890", 10, "123456…890"),
    ],
)
def test_a_shortened_name_keeps_a_number_whole_or_drops_it(name, most, wanted):
    assert shorten(name, most) == wanted


@pytest.mark.parametrize(
    ("sheet", "title"),
    [("Sheet1", ""), ("Hoja_1", ""), ("Sheet1 of the trial", "Sheet1 of the trial · ")],
)
def test_a_workbooks_figure_has_its_sheets_name_only_if_someone_chose_it(tmp_path, sheet, title):
    pd.DataFrame([[3, 1], [0, 4]], list("ab"), list("ab")).to_excel(
        tmp_path / "book.xlsx", sheet_name=sheet
    )
    ConfusionWidget(tmp_path / "book.xlsx").export(tmp_path / "star.svg")
    assert f"<!-- {title}accuracy 87.5% -->" in (tmp_path / "star.svg").read_text("utf-8")


def test_a_pinned_outline_does_not_strike_through_a_gears_figures():
    series = read_series([[[6, 4], [3, 7]], [[9, 1], [1, 9]]])

    def ink_in_the_rims_figure(**options):
        figure = draw(series, View(), None, {"kind": "gear", "dpi": 200, **options})
        figure.canvas.draw()
        (text,) = (each for each in figure.axes[0].texts if each.get_text() == "100%")
        x0, y0, x1, y1 = text.get_window_extent().extents.round().astype(int)
        for outline in figure.axes[0].collections:
            if outline.get_gid() == "pinned":
                ends = [(x0, (y0 + y1) / 2), (x1, (y0 + y1) / 2)]
                outline.set_segments([figure.axes[0].transData.inverted().transform(ends)])
        figure.canvas.draw()
        pixels = np.asarray(figure.canvas.buffer_rgba())[::-1][y0:y1, x0:x1, :3]
        return (pixels.max(axis=2) < 100).sum()

    assert ink_in_the_rims_figure(pinned=0) < 1.1 * ink_in_the_rims_figure()
