"""What both Python and the page compute. ``js/page/cases.test.ts`` reads the same cases.

Each case is ``[arguments, result]``. In them, y runs upwards and -1 stands for no class.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import softmax

from dbm_widget import Confusion
from dbm_widget.analysis.metrics import balanced_accuracy, weakest_class
from dbm_widget.analysis.thresholds import (
    ThresholdCurve,
    find_threshold,
    frame_at_threshold,
    threshold_text,
)
from dbm_widget.confusion.geometry import Geometry, percent, radius, rings, round_limit
from dbm_widget.data.classes import Classes
from dbm_widget.drawing.colouring import by_category, by_scale
from dbm_widget.drawing.map import boundaries, mark_radius
from dbm_widget.drawing.numbers import metric_text, share_text
from dbm_widget.drawing.ranking import worst_mistakes
from dbm_widget.drawing.star_tags import TagPlacer, ring_sides
from dbm_widget.drawing.trails import trail_epochs, trail_rows
from dbm_widget.drawing.zone_names import place_names
from dbm_widget.export.timeline_panel import choose_curves, log_loss_curve, metric_curve
from dbm_widget.layers.change import compare, count_flips
from dbm_widget.maps.blend import BlendField, blend_settings
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.maps.pixels import decode_moves
from dbm_widget.maps.trust import misplaced
from dbm_widget.run.frame import assemble
from dbm_widget.run.scene import Scene

CASES = json.loads(Path(__file__).with_name("page_cases.json").read_text("utf-8"))
# The height of a line of text on the page, and the width of a letter.
LINE, LETTER = 13, 6.5


def image(rows):
    """From one string of letters a row, the lowest first. "a" is class 0, and "." is none."""
    return np.array([[-1 if cell == "." else ord(cell) - 97 for cell in row] for row in rows])


def star(matrix, balanced, scale):
    shape = Geometry(np.array(matrix), "star", balanced, scale)
    teeth, limit = shape.teeth(), round_limit(shape.tallest, scale)
    reaches = radius(teeth.share, scale, limit)
    return {
        "rings": [percent(share) for share in rings(limit, scale)[::-1]],
        "teeth": np.column_stack([teeth.start, teeth.end, reaches]),
    }


def ranking(matrix, most, opened):
    mistakes, _ = worst_mistakes(Confusion(matrix), most, opened)
    return [[each.true, each.predicted] for each in mistakes]


def tags(rim, teeth, names, sure):
    """The first teeth have ``names``. Each tag is its centre, and whether it has a leader."""
    placer = TagPlacer(*np.transpose(teeth), rim)
    sizes = [np.array([LETTER * (len(name) + 1) + 2, LINE]) for name in names]
    found = [placer.place(*teeth[k], size, needed=k < sure) for k, size in enumerate(sizes)]
    return [[*tag.centre, tag.leader is not None] for tag in found if tag]


def ring_labels(labels, teeth):
    texts, reaches = zip(*labels, strict=True)
    return ring_sides(reaches, [LETTER * len(text) for text in texts], *np.transpose(teeth))


def zone_names(rows, names, points, view):
    classes, spots = place_names(image(rows), (0, 0, 1, 1), names, np.array(points), view)
    return np.column_stack([classes, spots])


def boundary_length(rows):
    labels = image(rows)
    line = boundaries(DecisionMap(labels, labels, np.arange(26), (0, 0, *labels.shape[::-1])))
    return np.nansum(np.hypot(*np.diff(line, axis=0).T))


def colouring(values, levels, ordered):
    values = np.array(values, float)
    found = (by_category if levels and not ordered else by_scale)("x", values, levels)
    colours = [found.colours[code].tobytes().hex() for code in found.codes]
    return {"colours": " ".join(colours), "entries": found.entries, "ends": found.ends}


def curves(metrics, losses, chosen):
    every = [metric_curve(name, values) for name, values in metrics.items()]
    every += [log_loss_curve(losses)] if losses else []
    found = choose_curves(every, chosen, typed=False)
    return [[curve.key, curve.scale, curve.sense, curve.best] for curve in found]


def two_classes(truth, chances):
    truth, second = np.array(truth), np.array(chances)
    points, zeros = np.full((len(truth), 2), 0.5), np.zeros((1, 1), np.int16)
    scene = Scene(points, truth, Classes((0, 1)))
    decisions = DecisionMap(zeros, zeros + 1.0, np.arange(2))
    scores = np.column_stack([1 - second, second])
    own = assemble(scene, decisions, 1 * (second > 0.5), points, points=points, scores=scores)
    return own, scene


def threshold_curve(truth, chances, recall, precision):
    frame, scene = two_classes(truth, chances)
    found = (
        find_threshold(frame, scene, recall, None),
        find_threshold(frame, scene, None, precision),
    )
    curve = ThresholdCurve.of(frame, scene.truth)
    return {
        "texts": [threshold_text(threshold, frame.scores) for threshold in found],
        "areas": [curve.average_precision, curve.roc_area],
    }


def at_threshold(truth, chances, threshold):
    frame = frame_at_threshold(*two_classes(truth, chances), threshold)
    return {
        "predicted": frame.predicted,
        "accuracy": frame.confusion.accuracy,
        "balanced": balanced_accuracy(frame.confusion),
        "weakest": weakest_class(frame.confusion),
        "sectors": frame.confusion.star(balanced=False).sectors,
    }


def changes(maps, predicted, truth):
    found = compare(tuple(map(image, maps)), tuple(np.array(predicted)), np.array(truth))
    return {"share": found.pixels.mean(), "fixed": found.fixed, "broken": found.broken}


def blend(settings, points, logits, spots):
    assert settings == plain(blend_settings())
    field = BlendField(np.array(points), np.array(logits), Classes(tuple(range(len(logits[0])))))
    return softmax(field.answer(np.array(spots)).logits, axis=1)


RULES = {
    "share": share_text,
    "round share": percent,
    "metric": lambda value: metric_text(np.nan if value is None else value),
    "star": star,
    "ranking": ranking,
    "tags": tags,
    "ring labels": ring_labels,
    "zone names": zone_names,
    "boundary length": boundary_length,
    "mark radius": mark_radius,
    "misplaced": lambda rows, *samples: misplaced(image(rows), *map(np.array, samples)),
    "positions": lambda codes, homes: decode_moves(np.array(codes), np.array(homes)),
    "trail epochs": lambda *arguments: list(trail_epochs(*arguments)),
    "trail rows": lambda count: trail_rows(2 * np.arange(count)),
    "colouring": colouring,
    "curves": curves,
    "threshold": at_threshold,
    "threshold curve": threshold_curve,
    "changes": changes,
    "flips": lambda predicted: count_flips(np.array(predicted), len(predicted[0])),
    "blend": blend,
}


def plain(value):
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def about(wanted):
    if isinstance(wanted, dict):
        return {key: about(value) for key, value in wanted.items()}
    if isinstance(wanted, list):
        return list(map(about, wanted))
    return pytest.approx(wanted, abs=5e-4) if isinstance(wanted, float) else wanted


@pytest.mark.parametrize("rule", sorted({*RULES, *CASES}))
def test_python_gives_what_the_page_gives(rule):
    assert CASES[rule]
    for arguments, wanted in CASES[rule]:
        assert plain(RULES[rule](*arguments)) == about(wanted), arguments
