"""Slices: how exact they are, what they say of the boundary, and what they cost."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.stats import spearmanr
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_digits
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from benchmarks.data import adult, fashion, keel
from benchmarks.report import Row
from benchmarks.timing import timed
from dbm_widget import Recorder
from dbm_widget.core.arrays import Array, slices
from dbm_widget.data.tables import take_rows
from dbm_widget.layers.distance import nearest_other
from dbm_widget.maps.pixels import pixel_centres, pixels_at
from dbm_widget.maps.strategies.lattice import boundary
from dbm_widget.slices.result import Slice

KINDS: dict[str, dict[str, str]] = {
    "default": {},
    "boundary": {"through": "boundary"},
    "features": {"features": "auto"},
}
SIDE, SHOWN, CHECKED, RANKED = 512, 1000, 6, 100
# Every pixel would take minutes for wide data. A prime stride favours no row and no column.
STRIDE = 13


def data_sets() -> Iterator[tuple[str, Any, Array]]:
    X, y = load_digits(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(X))
    yield "digits", X[order] / 16, y[order]
    yield "Fashion-MNIST", *fashion(6000)
    X, y = keel("letter")
    yield "letter", X[:9000], y[:9000]
    X, y = adult()
    yield "Adult", X[:9000], y[:9000]


def fitted(X: Any, y: Array) -> Iterator[tuple[str, Any]]:
    models = {
        "linear": LogisticRegression(max_iter=300),
        "MLP": MLPClassifier(100, max_iter=60, random_state=0),
        "forest": RandomForestClassifier(50, random_state=0),
    }
    for name, model in models.items():
        if hasattr(X, "iloc"):
            numbers = StandardScaler(), make_column_selector(dtype_include="number")
            rest = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
            model = make_pipeline(make_column_transformer(numbers, remainder=rest), model)
        with warnings.catch_warnings(action="ignore"):
            yield name, model.fit(X, y)


def exactness(made: Slice, model: Any) -> tuple[float, bool]:
    """The share of pixels that equal a direct call, and whether the samples lie in their zones."""
    labels, classes = made.map.labels, made.map.classes
    pixels = np.arange(0, labels.size, STRIDE)
    inputs = (
        made.inverse_transform(pixel_centres(pixels[part], labels.shape))
        for part in slices(len(pixels), 4096)
    )
    said = np.concatenate([*map(model.predict, inputs)])
    own = model.predict(made.inverse_transform(made.points))
    under = classes[labels.flat[pixels_at(made.points, labels.shape)]]
    return float((classes[labels.flat[pixels]] == said).mean()), bool((under == own).all())


def linear_geometry(model: Any, X: Any) -> tuple[Array, Array]:
    """Each sample's true distance to the boundary, and each column's unit in a table."""
    logits, unit = model.decision_function(X), np.ones(1)
    if hasattr(X, "iloc"):  # Among its columns of numbers, each in its spread.
        scaler, unit = (
            model[0].transformers_[0][1],
            X.select_dtypes("number").std(ddof=0).to_numpy(),
        )
        slopes = model[-1].coef_[0, : len(unit)] / scaler.scale_ * unit
        return np.abs(logits) / np.linalg.norm(slopes), unit
    own = logits.argmax(axis=1)
    slopes = np.linalg.norm(model.coef_[:, None] - model.coef_, axis=2) + 1e-300
    leads = logits.max(axis=1, keepdims=True) - logits
    leads[np.arange(len(own)), own] = np.inf
    return (leads / slopes[own]).min(axis=1), unit


def length(made: Slice, start: Array, end: Array, unit: Array) -> float:
    ends = made.inverse_transform([start, end])
    if not hasattr(ends, "iloc"):
        return float(np.linalg.norm(ends[1] - ends[0]))
    numbers, others = (
        ends.select_dtypes(**{way: "number"}).to_numpy() for way in ("include", "exclude")
    )
    return float(
        np.sqrt(
            np.square((numbers[1] - numbers[0]) / unit).sum() + 2 * (others[0] != others[1]).sum()
        )
    )


def meaning(recorder: Recorder, model: Any, X: Any, name: str) -> Iterator[Row]:
    """For a linear model: what the nearest zone, and the way to it, say of the true boundary."""
    true, unit = linear_geometry(model, X)
    runners_up = model.predict_proba(X).argsort(axis=1)[:, -2]
    found: dict[str, list[tuple[bool, float]]] = {"slice": [], "map": []}
    errors, frame = [], recorder.run[0]
    on_map = nearest_other(frame.map.labels)
    for row in range(RANKED):
        made = recorder.slice(row)
        labels, pixel = made.map.labels, pixels_at(made.points, (SIDE, SIDE))[0]
        distance, nearest = (each.flat[pixel] for each in nearest_other(labels))
        start, end = made.points[:2]
        side = length(made, start, end, unit) / np.linalg.norm(end - start)
        found["slice"].append((labels.flat[nearest] == runners_up[row], distance * side))
        distance, nearest = (
            each.flat[pixels_at(frame.points[[row]], (SIDE, SIDE))[0]] for each in on_map
        )
        found["map"].append((frame.map.labels.flat[nearest] == runners_up[row], distance))
        if row % 4 == 0:
            made = recorder.slice(row, through="boundary")
            line = made.points[0] + np.outer(np.geomspace(1e-6, 0.8, 4000), [1, 0])
            crossed = model.predict(made.inverse_transform(line)) != frame.predictions[row]
            errors.append(
                length(made, made.points[0], line[crossed.argmax()], unit) / true[row] - 1
            )
    shares = {view: float(np.mean([hit for hit, _ in own])) for view, own in found.items()}
    ranks = {
        view: spearmanr([at for _, at in own], true[:RANKED], nan_policy="omit")[0]
        for view, own in found.items()
    }
    text = f"{shares['slice']:.0%} (map: {shares['map']:.0%})"
    yield Row(
        f"{name}: the nearest other zone is the runner-up", text, "90%", shares["slice"] >= 0.9
    )
    text = f"{ranks['slice']:.2f} (map: {ranks['map']:.2f})"
    yield Row(f"{name}: drawn against true distance", text, "0.75", ranks["slice"] >= 0.75)
    worst = float(np.abs(errors).max())
    yield Row(f'{name}: worst error along "boundary"', f"{worst:.1%}", "3%", worst <= 0.03)


def against_mlxtend(recorder: Recorder, model: Any, X: Array, name: str) -> Row:
    """Both vary two features of one row, on a grid of the same size."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from mlxtend.plotting import plot_decision_regions

    pair, rows = np.argsort(X.std(axis=0))[-2:].tolist(), iter(range(10, SHOWN))
    held = [column for column in range(X.shape[1]) if column not in pair]

    class Indices:
        def predict(self, some: Array) -> Array:
            return np.searchsorted(model.classes_, model.predict(some))

    def theirs() -> Figure:
        figure = Figure((SIDE / 100,) * 2, dpi=100)  # It evaluates one input a pixel of this.
        fillers = {
            "filler_feature_values": {at: X[0, at] for at in held},
            "filler_feature_ranges": dict.fromkeys(held, 0.01),
        }
        with warnings.catch_warnings(action="ignore"):
            plot_decision_regions(
                X,
                Indices().predict(X),
                Indices(),
                pair,
                ax=figure.add_subplot(),
                legend=0,
                **fillers,
            )
        return figure

    slow = timed(theirs, within=3)[0]
    quick = timed(lambda: recorder.slice(next(rows), features=pair))[0]
    both = (
        timed(lambda: FigureCanvasAgg(theirs()).draw(), within=3)[0]
        / timed(lambda: recorder.slice(next(rows), features=pair).figure(dpi=107).canvas.draw())[0]
    )
    text = f"{slow / quick:.0f}× ({both:.1f}× as rendered matplotlib figures)"
    return Row(f"{name}: quicker than mlxtend", text, "10×", slow / quick >= 10)


def measure() -> list[Row]:
    rows: list[Row] = []
    for name, X, y in data_sets():
        shown = take_rows(X, np.arange(min(SHOWN, len(y) // 2)))
        count, plane = len(shown), None
        for kind, model in fitted(X[count:], y[count:]):
            recorder = Recorder(shown, y[:count], model=model, plane=plane, progress=False)
            plane, title = recorder.plane, f"{name}, {kind}"
            wrong = np.flatnonzero(recorder.run[0].predictions != y[:count])
            chosen = [*wrong[: CHECKED // 2], *range(CHECKED // 2)]
            made = [[recorder.slice(row, **own) for row in chosen] for own in KINDS.values()]
            checks = np.array([[exactness(each, model) for each in own] for own in made])
            least = 0.99 if kind == "forest" else 0.995
            text = ", ".join(f"{share:.2%}" for share in checks[..., 0].min(axis=1))
            met = bool(checks[..., 0].min() >= least and checks[..., 1].all())
            rows.append(Row(f"{title}: right pixels", text, f"{least:.1%}", met))
            if kind == "forest":
                continue
            calls = [
                max(sum(s.map.n_evaluations - 33**2 for s in own), 0)
                / max(sum(boundary(s.map.labels).sum() for s in own), 1)
                for own in made
            ]
            text = ", ".join(f"{each:.2f}" for each in calls)
            rows.append(Row(f"{title}: calls a boundary pixel", text, "1.3", max(calls) <= 1.3))
            if kind == "linear":
                rows += meaning(recorder, model, shown, name)
            if not hasattr(X, "iloc"):  # mlxtend takes no categories.
                rows.append(against_mlxtend(recorder, model, shown, title))
    return rows
