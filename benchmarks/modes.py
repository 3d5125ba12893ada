"""What keeping to a column's modes gains on tables, and whether images or text lose by it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy import ndimage
from sklearn.datasets import load_digits
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from benchmarks.data import adult, fashion, headlines, mnist
from benchmarks.models import logistic
from benchmarks.report import Row
from dbm_widget import Plane, decision_map
from dbm_widget.core.arrays import Array
from dbm_widget.core.types import Batch
from dbm_widget.plane.inverses import exemplars
from dbm_widget.plane.inverses.modes import Cuts

SIDE = 256
SPOTS = np.random.default_rng(0).random((5000, 2))


@dataclass(frozen=True)
class Result:
    """One model's map. ``roughness`` is the mean step in confidence between adjacent pixels."""

    zones: int
    agreement: float
    roughness: float
    wrong: float
    evaluations: int


def planes(X: Batch, y: Array, guide: Any = None) -> tuple[Plane, Plane]:
    """With free blends, and with modes."""
    with patch.object(exemplars, "find_cuts", return_value=Cuts({}, {})):
        free = Plane.fit(X, y, model=guide, progress=False)
    return free, Plane.fit(X, y, model=guide, progress=False)


def drawn(plane: Plane, model: Any, X: Batch) -> Result:
    quick = decision_map(model, plane, resolution=SIDE)
    exact = decision_map(model, plane, resolution=SIDE, strategy="exact")
    labels = exact.labels
    return Result(
        sum(ndimage.label(labels == label, np.ones((3, 3)))[1] for label in np.unique(labels)),
        np.mean(model.predict(plane.inverse_transform(plane.points)) == model.predict(X)),
        np.abs(np.diff(exact.confidence)).mean(),
        quick.label_error(exact),
        quick.n_evaluations,
    )


def mostly_zero(count: int) -> tuple[Array, Array]:
    """Twelve amounts that are mostly zero and four normal columns. Having an amount matters."""
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(3, 1, (count, 12)) * (rng.random((count, 12)) < 0.15)
    others = rng.normal(size=(count, 4))
    score = (amounts[:, :6] > 0) @ [2, -2, 2, -2, 1, -1] + others[:, 0]
    return np.hstack([amounts, others]), score + rng.normal(0, 0.5, count) > 0


def table_rows(name: str, X: Batch, y: Array, what: str, share: Callable[[Any], Any]) -> list[Row]:
    model = HistGradientBoostingClassifier(random_state=0).fit(X[3000:], y[3000:])
    X, y, rows = X[:3000], y[:3000], []
    for guided, guide in (("", None), (", guided by the model", model)):
        pair = planes(X, y, guide)
        before, after = (drawn(plane, model, X) for plane in pair)
        free, kept = (share(plane.inverse_transform(SPOTS)) for plane in pair)
        rows += [
            Row(
                f"{name}, boosted trees{guided}: zones · agreement",
                f"{before.zones} → {after.zones} · {before.agreement:.3f} → {after.agreement:.3f}",
                "agreement gains",
                after.agreement > before.agreement,
            ),
            Row(
                f"{name}{guided}: {what}",
                f"{free:.1%} → {kept:.1%}; {share(X):.1%} in the samples",
                "within 5 points of the samples",
                abs(kept - share(X)) <= 0.05,
            ),
        ]
    return rows


def smooth_cases() -> Iterator[tuple[str, Batch, Array, Any]]:
    """Samples and a logistic regression that was fitted to as many others."""
    texts, topics = headlines()
    sets = {"digits": load_digits(return_X_y=True), "MNIST": mnist()}
    sets |= {"Fashion-MNIST": fashion(5000), "synthetic": mostly_zero(6000)}
    sets["TF-IDF of headlines"] = TfidfVectorizer(min_df=3).fit_transform(texts), topics
    for name, (X, y) in sets.items():
        if name == "synthetic":
            X = StandardScaler().fit_transform(X)
        model = logistic(X[1::2], y[1::2])
        yield name, X[::2], y[::2], model
        if name == "MNIST":
            flatten = FunctionTransformer(lambda images: images.reshape(len(images), -1))
            yield (
                "MNIST, 28 × 28",
                X[::2].reshape(-1, 28, 28),
                y[::2],
                make_pipeline(flatten, model),
            )


def measure() -> list[Row]:
    gains = "spots with a capital gain from 1 to 3,000"
    rows = table_rows("Adult", *adult(), gains, lambda X: X.capital_gain.between(1, 3000).mean())
    filled = "amounts that are not zero"
    rows += table_rows("synthetic", *mostly_zero(9000), filled, lambda X: (X[:, :12] != 0).mean())
    for name, X, y, model in smooth_cases():
        before, after = (drawn(plane, model, X) for plane in planes(X, y))
        figures = [
            f"{r.agreement:.3f} · {r.roughness:.4f} · {r.wrong:.3%} · {r.evaluations:,}"
            for r in (before, after)
        ]
        label = f"{name}, logistic regression: agreement · roughness · wrong pixels · evaluations"
        value = f"{figures[0]} → {'the same' if before == after else figures[1]}"
        is_table = name == "synthetic"
        rows.append(Row(label, value, *(() if is_table else ("the same", before == after))))
    return rows
