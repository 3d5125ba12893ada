"""Whether the neighbourhood hit tells clusters that a guide made from those in the data."""

from collections.abc import Iterator

import numpy as np
from sklearn import datasets
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.data import adult, fashion, keel, mnist
from benchmarks.report import Row
from dbm_widget import Plane
from dbm_widget.core.arrays import Array
from dbm_widget.core.types import Batch
from dbm_widget.plane.neighborhood import far_apart


def cases() -> Iterator[tuple[str, Batch, Array, bool | None]]:
    """Samples, their labels, and whether the two figures should be far apart."""
    rng = np.random.default_rng(0)
    for count in (2, 3, 10):
        X, y = rng.normal(size=(1000, 20)), rng.integers(count, size=1000)
        yield f"noise, {count} random labels", X, y, True
    for name in ("digits", "wine", "iris", "breast cancer"):
        X, y = getattr(datasets, f"load_{name.replace(' ', '_')}")(return_X_y=True)
        yield name, X, y, False
    yield "MNIST", *mnist(), False
    yield "Fashion-MNIST", *fashion(5000, "test"), None
    for name, (X, y), count in (("letter", keel("letter"), 1500), ("Adult", adult(), 3000)):
        yield f"{name}, {count:,} rows", X[:count], y[:count], None


def measure() -> list[Row]:
    import pandas as pd

    rows = []
    for name, X, y, wanted in cases():
        forest = RandomForestClassifier(30, random_state=0)
        if isinstance(X, pd.DataFrame):
            forest = make_pipeline(FunctionTransformer(pd.get_dummies), forest)
        truth, results, verdicts = np.unique(y, return_inverse=True)[1], [], []
        for model in (None, forest.fit(X, y)):
            hit = Plane.fit(X, y, model=model, progress=False).neighborhood_hit
            assert hit is not None
            verdicts.append(far_apart(hit, truth))
            results.append("({:.2f}, {:.2f})".format(*hit) + " far apart" * verdicts[-1])
        target = {True: "far apart", False: "not far apart", None: ""}[wanted]
        met = None if wanted is None else verdicts == [wanted] * 2
        rows.append(Row(name, " · ".join(results), target, met))
    return rows
