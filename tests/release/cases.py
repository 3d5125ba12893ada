"""The runs in ``files/``, and what is read back from each. It uses public names only.

The samples hold no random numbers, which could change between releases of NumPy. Resuming checks
a hash of them, so they must stay as they are.
"""

import datetime as dt
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import torch
from scipy import sparse

SIZE = (12, 8)
ROWS = np.arange(36)
CODES = np.array([0, 0, 0, 1, 1, 2])[ROWS % 6]
CENTRES = np.array([[2.0, 1.0], [6.0, 1.5], [3.0, 4.0]])
SPOTS = np.array([[0.11, 0.23], [0.83, 0.31], [0.42, 0.91], [0.57, 0.49]])
ANIMALS = ["ant", "bee", "猫"]


def array(width=4, shift=0.0):
    """The first two columns tell the classes apart. ``shift`` gives samples that are new."""
    X = (ROWS[:, None] * (7 + 3 * np.arange(width)) + np.arange(width)) % 37 / 16 + shift
    X[:, :2] += (CENTRES[CODES] - 1)[:, :width]
    return X


def cast(dtype, shape=(4,), shift=0.0):
    return array(int(np.prod(shape)), shift).reshape(-1, *shape).astype(dtype)


def tensor(dtype, shape=(4,), shift=0.0):
    return torch.from_numpy(cast(float, shape, shift)).to(dtype)


def with_gaps(shift=0.0):
    X = array(shift=shift)
    X[::5, 3] = np.nan
    return X


def sparse_rows(container, shift=0.0):
    X = np.zeros((len(ROWS), 9), np.float32)
    X[:, :2] = array(2, shift)
    X[ROWS, 3 + ROWS % 4] = 1 + ROWS % 3
    return container(X)


def columns(shift):
    a, b = array(2, shift).T
    return {
        "a": a,
        "b": b.astype(np.float32),
        "legs": ROWS % 5,
        "wild": ROWS % 7 < 3,
        "gap": [None if row % 5 == 0 else row / 4 for row in range(len(ROWS))],
        "text": [("x", "<b>", None, "猫")[row % 4] for row in ROWS],
        "kind": [("low", "high")[row // 7 % 2] for row in ROWS],
        "day": [dt.date(2020, 2, 26) + dt.timedelta(int(row % 6)) for row in ROWS],
        "seen": [None if row == 9 else dt.datetime(2021, 3, 1 + row % 4, 5) for row in ROWS],
        "wait": [dt.timedelta(hours=int(row % 3)) for row in ROWS],
    }


def pandas_table(shift=0.0):
    table = pd.DataFrame(columns(shift))
    return table.assign(
        kind=pd.Categorical(table["kind"], ["low", "unused", "high"], ordered=True),
        zoned=table["seen"].dt.tz_localize("UTC"),
        count=pd.array([None if row % 8 == 0 else row % 3 for row in ROWS], "Int64"),
        band=pd.cut(ROWS % 9, [-1, 3, 9]),
    )


def polars_table(shift=0.0):
    return pl.DataFrame(columns(shift)).with_columns(
        pl.col("kind").cast(pl.Enum(["low", "unused", "high"])),
        pl.col("legs").cast(pl.UInt8),
        group=pl.col("text").cast(pl.Categorical),
        zoned=pl.col("seen").dt.replace_time_zone("UTC"),
    )


def objects(shift=0.0):
    return pd.DataFrame(columns(shift))[["a", "b", "legs", "kind"]].to_numpy(object)


def named_axes(shift=0.0):
    return pd.DataFrame(array(2, shift), columns=["a", "b"])


def leading(X):
    """The first two values of each sample."""
    if hasattr(X, "columns"):
        return np.column_stack([np.asarray(X[name], float) for name in "ab"])
    if torch.is_tensor(X):
        X = X.double().numpy()
    X = X.toarray() if sparse.issparse(X) else X
    return X.reshape(len(X), -1)[:, :2].astype(float)


def nearest(X, shift=0.0):
    """Logits from the distance to each centre. ``shift`` moves every boundary to the right."""
    values = leading(X)
    centres = (CENTRES + np.array([shift, 0]))[:, : values.shape[1]]
    return -np.square(values[:, None] - centres).sum(axis=2)


def labelled(values):
    return np.fromiter(values, object, 3)[CODES]


def two_frames(recorder):
    recorder.update(nearest, label="first", loss=0.25)
    recorder.update(partial(nearest, shift=1.1), loss=0.125, rate=3)


def odd_frames(recorder):
    recorder.update(nearest, label="<i>猫</i>")
    recorder.update(lambda X: nearest(X) * np.nan, loss=np.nan, up=np.inf, down=-np.inf)
    recorder.update(lambda X: np.where(X[:, 0] > 5, "new", "ant"), label=7)


def overlaid(recorder):
    recorder.overlay(array(shift=0.3)[:3], name="prototypes")
    two_frames(recorder)
    recorder.overlay(array()[5:7])


def laid_out_again(recorder):
    overlaid(recorder)
    recorder.relayout(nearest)


def network_frames(recorder):
    """The same answers as ``nearest``, from a model that has gradients."""
    for shift in (0.0, 1.1):
        net, centres = torch.nn.Linear(4, 3).double(), CENTRES + np.array([shift, 0])
        net.weight.data = torch.from_numpy(np.pad(2 * centres, [(0, 0), (0, 2)]))
        net.bias.data = torch.from_numpy(-np.square(centres).sum(axis=1))
        recorder.update(net)


def own_inverse(xy):
    return np.column_stack([8 * xy[:, 0], 5 * xy[:, 1], xy])


@dataclass(frozen=True)
class Case:
    """``plane`` goes to ``Plane.fit`` and ``options`` to ``Recorder``. ``layers`` are read.

    A run in the embedding space has no ``plane``.
    """

    samples: Callable[..., Any] = array
    y: Any = field(default_factory=CODES.copy)
    plane: dict[str, Any] | None = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    record: Callable[[Any], None] = two_frames
    layers: tuple[dict[str, Any], ...] = ()
    has_inverse: bool = True


def plane(**options):
    return Case(plane=options)


def on_axes(y=CODES, samples=None, **details):
    return Case(samples or partial(array, 2), y, {"projection": "umap"}, **details)


LAYERS = (
    {"name": "majority"},
    {"name": "consensus"},
    {"name": "consensus", "samples": 3, "grid": 4, "strategy": "exact"},
    {"name": "density"},
    {"name": "density", "samples": 1, "grid": 4},
    {"name": "distance"},
    {"name": "distance", "method": "image", "steps": 5},
    {"name": "distance", "method": "2d"},
    {"name": "distance", "method": "adversarial", "strategy": "exact"},
)
_DAYS = [dt.date(2020, 1, day) for day in (1, 2, 3)]
_LABELS = {
    "text": labelled(ANIMALS),
    "negative": np.array([-1, 1, 100])[CODES],
    "float": np.array([0.5, 1.5, 2.25])[CODES],
    "bytes": labelled([b"a", b"b", b"\xff"]),
    "tuple": labelled([(0, "a"), (0, "b"), (1, "a")]),
    "decimal": labelled(map(Decimal, ["0.1", "0.2", "3.5"])),
    "date": labelled(_DAYS),
    "datetime": labelled(dt.datetime.combine(day, dt.time(5, 6)) for day in _DAYS),
    "time": labelled(dt.time(hour, 30) for hour in (1, 2, 3)),
    "timedelta": labelled(dt.timedelta(days, 5, 7) for days in (1, 2, 3)),
    "interval": pd.Series(pd.cut(CODES, [-1, 0, 1, 2])),
    "mixed": labelled([1, "a", "b"]),
    "categorical": pd.Series(pd.Categorical.from_codes(CODES, ["z", "m", "a"])),
    "one_hot": np.eye(3)[CODES],
}

CASES = {
    "axes_one": on_axes(samples=partial(array, 1)),
    "axes_two": on_axes(),
    "axes_named": on_axes(samples=named_axes),
    "plane_default": plane(projection="umap", inverse="nninv"),
    "plane_ilamp": plane(inverse="ilamp"),
    "plane_kernel": plane(inverse="kernel"),
    "plane_pca_own": plane(inverse="own", guide=None),
    "plane_som_own": plane(projection="som", inverse="own"),
    "plane_gtm_own": plane(projection="gtm", inverse="own"),
    "plane_ssnp_own": plane(projection="ssnp", inverse="own"),
    "plane_points": plane(projection=array(2)[:, ::-1], inverse="nninv"),
    "plane_function": Case(plane={"inverse": own_inverse}, has_inverse=False),
    "plane_model": plane(model=nearest, guide="model", inverse="nninv", drop_worst=0.2),
    "plane_kernel_placement": plane(placement="kernel"),
    "plane_fisher": plane(projection="mds", inverse="kernel", model=nearest, metric="fisher"),
    "plane_parzen": plane(projection="mds", inverse="ilamp", metric="parzen"),
    "samples_integers": Case(partial(cast, np.int64, (4,))),
    "samples_gaps": Case(with_gaps),
    "samples_grey_images": Case(partial(cast, np.uint8, (3, 4))),
    "samples_colour_images": Case(partial(cast, np.float32, (2, 2, 3))),
    "samples_tensor_images": Case(partial(tensor, torch.float32, (1, 3, 3))),
    "samples_bfloat16": Case(partial(tensor, torch.bfloat16, (4,))),
    "samples_pandas": Case(pandas_table),
    "samples_polars": Case(polars_table),
    "samples_objects": Case(objects),
    "samples_csr_matrix": Case(partial(sparse_rows, sparse.csr_matrix)),
    "samples_csc_array": Case(partial(sparse_rows, sparse.csc_array)),
    **{f"labels_{kind}": on_axes(y) for kind, y in _LABELS.items()},
    "labels_boolean": on_axes(
        CODES == 1, record=lambda recorder: recorder.update(lambda X: X[:, 0] - 4.4)
    ),
    "labels_none": Case(y=None),
    "labels_guiding_dates": Case(y=_LABELS["date"]),
    "frames_none": on_axes(record=lambda recorder: None),
    "frames_odd": Case(
        y=_LABELS["text"], options={"class_names": {"ant": "Ant"}}, record=odd_frames
    ),
    "frames_stopped_early": on_axes(options={"strategy": "adaptive", "max_evaluations": 40}),
    "overlays": Case(record=overlaid),
    "relayout": Case(record=laid_out_again),
    "relayout_without_snapshots": Case(options={"snapshot_bytes": 0}, record=laid_out_again),
    "layers": Case(options={"layers": list(LAYERS)}, record=network_frames, layers=LAYERS),
}


def digest(values):
    """For what must be equal to the bit. The width of an integer is no part of that."""
    if values is None:
        return None
    values = np.asarray(values)
    text = repr(values.astype(float).tolist() if values.dtype.kind in "fiub" else values.tolist())
    return (
        f"{values.dtype.kind.replace('u', 'i')}{list(values.shape)} "
        + (hashlib.sha256(text.encode()).hexdigest()[:12])
    )


def as_stored(scores):
    """Format 2's codes. The last bit of the probability that each stands for depends on the CPU."""
    if scores is None or scores.dtype != np.float64:
        return scores
    with np.errstate(divide="ignore"):
        codes = np.minimum(65535 * np.sqrt(-np.log(scores) / 700), 65535)
    np.testing.assert_allclose(codes, np.rint(codes), rtol=0, atol=1e-6)
    return np.rint(codes).astype(int)


def read_frame(frame):
    confusion = frame.confusion
    return {
        "labels": digest(frame.map.labels),
        "confidence": digest(frame.map.confidence),
        "classes": repr(frame.map.classes.tolist()),
        "map": repr((frame.map.window, frame.map.n_evaluations, frame.map.stopped_early)),
        "predictions": digest(frame.predictions),
        "predicted": digest(frame.predicted),
        "scores": digest(as_stored(frame.scores)),
        "confusion": confusion and repr((confusion.matrix.tolist(), confusion.class_names)),
        "agreement": frame.agreement,
        "details": repr((frame.label, frame.note, dict(frame.metrics))),
    }


def read_run(recorder, case):
    """All that is stored, and so comes back exactly."""
    epochs = range(len(recorder.run))
    return {
        "points": digest(recorder.plane.points),
        "guide": recorder.plane.guide,
        "frames": [read_frame(frame) for frame in recorder.run],
        "flips": digest(recorder.flips()),
        "layers": [
            digest(recorder.layer(**layer, epoch=epoch))
            for layer in case.layers
            for epoch in epochs
        ],
    }


def read_plane(plane, case):
    """What is computed from the stored plane, and so may differ by rounding."""
    if case.plane is None:
        return {}
    found = {"transform": plane.transform(case.samples(shift=1.3))[:4].ravel().tolist()}
    if case.has_inverse:
        samples = plane.inverse_transform(SPOTS)
        types = list(samples.dtypes) if hasattr(samples, "columns") else samples.dtype
        names = list(getattr(samples, "columns", ()))
        found["form"] = repr((type(samples).__name__, tuple(samples.shape), names, types))
        found["inverse"] = [c if isinstance(c, float) else str(c) for c in cells(samples)]
    return found


def cells(samples):
    if hasattr(samples, "columns"):
        return [cell for name in samples.columns for cell in samples[name].to_list()]
    if torch.is_tensor(samples):
        samples = samples.double().numpy()
    return (samples.toarray() if sparse.issparse(samples) else samples).ravel().tolist()
