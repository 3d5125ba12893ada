"""Each release whose files are kept, and the cases that it was the first to be able to write."""

import json
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from release import cases
from release.cases import CASES, ROWS, Case, array, digest, nearest

FILES = Path(__file__).with_name("files")


def mostly_zero(shift=0.0):
    """The third column has a dominant value, and the fourth a wide gap."""
    X = array(shift=shift)
    X[:, 2] = np.where(ROWS % 5 == 0, 5000.5 + 100 * ROWS, 0)
    X[:, 3] += 100 * (ROWS % 2)
    return X


def indexed(index, shift=0.0):
    return cases.named_axes(shift).assign(c=ROWS % 7 / 2).set_axis(index)


def texts(shift=0.0):
    return [f"text {row}" for row in ROWS]


def stepped(recorder):
    with recorder.callback(every=2, unit="step") as record:
        for step in range(5):
            record(partial(nearest, shift=step / 3), loss=1 / (step + 1))


def from_outputs(recorder):
    recorder.update_outputs(nearest(array()), array(), label="first", loss=0.25)
    recorder.update_outputs(nearest(array(), 1.1))


def blended(case):
    """With the inverse that became the default in cf4deb7."""
    return replace(case, plane={**case.plane, "inverse": "exemplars"})


_INDEXES = {
    "text": pd.Index([f"id {99 - row}" for row in ROWS], name="id"),
    "dates": pd.date_range("2020-01-30", periods=len(ROWS)),
    "levels": pd.MultiIndex.from_arrays([ROWS // 4, 2**60 + ROWS % 4], names=["site", None]),
}
_ON_EXEMPLARS = ("samples", "frames_odd", "overlays", "relayout", "labels_none", "labels_guiding")
_CF4DEB7 = {
    **{name: CASES[name] for name in ("axes_named", "labels_boolean", "frames_none", "layers")},
    **{name: CASES[name] for name in ("plane_ilamp", "plane_kernel_placement", "plane_function")},
    **{name: blended(case) for name, case in CASES.items() if name.startswith(_ON_EXEMPLARS)},
    **{f"index_{kind}": blended(Case(partial(indexed, at))) for kind, at in _INDEXES.items()},
    "plane_default": blended(cases.plane(projection="auto")),
    "plane_model": blended(CASES["plane_model"]),
    "samples_mostly_zero": blended(Case(mostly_zero)),
    "frames_unsettled": blended(Case(options={"settle": False})),
    "frames_stepped": blended(Case(record=stepped)),
    "embedding_outputs": Case(texts, plane=None, record=from_outputs),
    "embedding_network": Case(
        plane=None, options={"space": "embedding"}, record=cases.network_frames
    ),
    "embedding_unlabelled": Case(texts, None, plane=None, record=from_outputs),
}


@dataclass(frozen=True)
class Release:
    """``source`` starts the SHA-256 of its Python files, and ``version`` is its file format's."""

    name: str
    source: str
    version: int
    folder: Path
    cases: dict[str, Case]

    def read_run(self, recorder, case):
        found = cases.read_run(recorder, case)
        if self.version < 2:
            return found
        for read, frame in zip(found["frames"], recorder.run, strict=True):
            read["points"], read["homes"] = digest(frame.points), digest(frame.homes)
            read["time"] = repr((frame.step, frame.unit, frame.interpolated))
        if recorder.run:
            index = recorder.table().index
            found["index"] = [repr(list(index.names)), digest(list(map(str, index)))]
        return found

    def expected(self):
        return json.loads((self.folder / "expected.json").read_text("utf-8"))


RELEASES = {
    release.name: release
    for release in (
        Release("759067b", "bf0b189a0b35", 1, FILES, CASES),
        Release("cf4deb7", "28869e70b25e", 2, FILES / "cf4deb7", _CF4DEB7),
    )
}
