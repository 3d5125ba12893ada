"""The adaptive map against the exact one and against FastDBM's methods."""

from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter
from typing import Any
from unittest.mock import patch

from benchmarks import data
from benchmarks.models import MODELS
from benchmarks.report import DOCS, Row, writing
from benchmarks.timing import timed
from dbm_widget import DecisionMap, Plane, decision_map
from dbm_widget.core.arrays import Array
from dbm_widget.maps.strategies import STRATEGIES
from dbm_widget.maps.strategies.lattice import boundary
from dbm_widget.models.classifier import Classifier
from dbm_widget.models.outputs.answer import Answer
from dbm_widget.plane.inverses.exemplars import ExemplarInverse

FOREST = "random forest"
# Moved by half a pixel, every fourth pixel centre at 2,048² is a pixel centre at 512². So one exact
# map checks both sizes, where a slow model would need a quarter of an hour for the larger.
_NUDGE = 0.5 / 2048
_NUDGED = (_NUDGE, _NUDGE, 1 + _NUDGE, 1 + _NUDGE)


@dataclass(frozen=True)
class Result:
    """One map against the exact map of its size."""

    speed: float
    per_boundary_pixel: float
    wrong: float
    confidence: float


def measure() -> list[Row]:
    small: dict[str, dict[str, Result]] = {}
    large: dict[str, dict[str, Result]] = {}
    others: dict[str, Result] = {}
    rows = []
    for name, (X, y) in {"MNIST": data.mnist(), "Fashion-MNIST": data.fashion(5000)}.items():
        plane = Plane.fit(X, y, progress=False)
        for kind, fit in MODELS.items():
            draw = partial(decision_map, fit(X, y), plane)
            # A machine's speed drifts, so the quick map is timed on both sides of the exact one.
            before = timed(draw)[0]
            exact_seconds, exact = timed(partial(draw, strategy="exact"), within=3)
            after, quick = timed(draw)
            compare = partial(_compare, exact=exact, exact_seconds=exact_seconds)
            small.setdefault(kind, {})[name] = compare((before + after) / 2, quick)
            large.setdefault(kind, {})[name] = compare(
                *timed(partial(draw, resolution=2048, window=_NUDGED))
            )
            if kind != "CNN":
                continue
            for strategy in STRATEGIES if name == "MNIST" else ["binary_split"]:
                if strategy not in ("exact", "adaptive"):
                    others[f"{name} {strategy}"] = compare(*timed(partial(draw, strategy=strategy)))
            lead = small[kind][name].speed / others[f"{name} binary_split"].speed
            outside = _outside_share(draw)
            rows += [
                Row(
                    f"speed against binary split: CNN, {name}",
                    f"{lead:.1f}×",
                    "≥ 2.5×",
                    lead >= 2.5,
                ),
                Row(
                    f"time outside the model and the inverse: CNN, {name}",
                    f"{outside:.1%}",
                    "≤ 10%",
                    outside <= 0.1,
                ),
            ]
    if writing():
        mnist = {
            key.split()[1]: result for key, result in others.items() if key.startswith("MNIST")
        }
        _plot(small, large, {"adaptive": small["CNN"]["MNIST"], **mnist})
    return [*_rows(small, large), *rows]


def _compare(
    seconds: float, found: DecisionMap, *, exact: DecisionMap, exact_seconds: float
) -> Result:
    factor = len(found.labels) // len(exact.labels)
    shared = (slice((factor - 1) // 2, None, factor),) * 2
    part = replace(exact, labels=found.labels[shared], confidence=found.confidence[shared])
    return Result(
        exact_seconds * factor**2 / seconds,
        found.n_evaluations / boundary(found.labels if factor > 1 else exact.labels).sum(),
        part.label_error(exact),
        part.confidence_error(exact),
    )


def _rows(small: dict[str, dict[str, Result]], large: dict[str, dict[str, Result]]) -> list[Row]:
    """Each figure is the worse of the two data sets."""
    rows = []
    for kind in MODELS:
        targets = (12, 24) if kind == FOREST else (20, 50)
        for size, results, target in zip(("512²", "2,048²"), (small, large), targets, strict=True):
            speed = min(result.speed for result in results[kind].values())
            rows.append(
                Row(
                    f"speed against exact: {kind}, {size}",
                    f"{speed:.0f}×",
                    f"≥ {target}×",
                    speed >= target,
                )
            )
    every = {kind: [*small[kind].values(), *large[kind].values()] for kind in MODELS}
    forest = every.pop(FOREST)
    for kind, found in every.items():
        ratios = [result.per_boundary_pixel for result in found]
        span = f"{min(ratios):.2f} to {max(ratios):.2f}"
        rows.append(
            Row(f"evaluations ÷ boundary pixels: {kind}", span, "≤ 1.4", max(ratios) <= 1.4)
        )
    smooth = [result for found in every.values() for result in found]
    wrong, speckles = (max(result.wrong for result in found) for found in (smooth, forest))
    confidence = max(result.confidence for result in smooth)
    return [
        *rows,
        Row("wrong pixels: smooth models", f"{wrong:.4%}", "≤ 0.01%", wrong <= 1e-4),
        Row(f"wrong pixels: {FOREST}", f"{speckles:.2%}", "≤ 0.30%", speckles <= 0.003),
        Row("confidence error: smooth models", f"{confidence:.1e}", "≤ 2e-04", confidence <= 2e-4),
    ]


def _outside_share(draw: Any) -> float:
    inside = 0.0

    def watched(method: Any) -> Any:
        def call(*arguments: Any, **options: Any) -> Array | Answer:
            nonlocal inside
            start = perf_counter()
            result = method(*arguments, **options)
            inside += perf_counter() - start
            return result

        return call

    with (
        patch.object(Classifier, "_raw", watched(Classifier._raw)),
        patch.object(ExemplarInverse, "values", watched(ExemplarInverse.values)),
    ):
        seconds = timed(draw, within=0)[0]
    return 1 - inside / seconds


def _plot(
    small: dict[str, dict[str, Result]],
    large: dict[str, dict[str, Result]],
    strategies: dict[str, Result],
) -> None:
    from matplotlib.figure import Figure

    figure = Figure((10, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    for shift, size, results in ((-0.2, "512²", small), (0.2, "2,048²", large)):
        speeds = [min(result.speed for result in results[kind].values()) for kind in MODELS]
        bars = left.barh([row + shift for row in range(len(MODELS))], speeds, 0.38, label=size)
        left.bar_label(bars, fmt="%.0f×", padding=3)
    left.set_yticks(range(len(MODELS)), list(MODELS))
    left.set(title="Adaptive, by model", xlabel="speed against the exact map")
    left.invert_yaxis()
    left.margins(x=0.12)
    left.legend(frameon=False, loc="lower right")
    names = [
        f"{name}: {round(result.wrong * 512**2):,} wrong" for name, result in strategies.items()
    ]
    bars = right.barh(names, [result.speed for result in strategies.values()], 0.6)
    right.bar_label(bars, fmt="%.0f×", padding=3)
    right.set(title="CNN on MNIST at 512², by strategy", xlabel="speed against the exact map")
    right.invert_yaxis()
    right.margins(x=0.15)
    for ax in (left, right):
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "images" / "performance.png", dpi=110)
