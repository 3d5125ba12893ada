"""What a long run costs: the time of a late frame against an early one, the file, and loading."""

import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from sklearn.datasets import load_digits
from sklearn.linear_model import SGDClassifier

from benchmarks.report import Row
from dbm_widget import DBMWidget, Recorder

FRAMES, DRAWN = 2000, 30


def measure() -> list[Row]:
    X, y = load_digits(return_X_y=True)
    X = X / 16
    model = SGDClassifier("log_loss", alpha=1e-3, random_state=0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "run.dbm"
        widget = DBMWidget(X, y, path=path, progress=False)

        def frame_time() -> float:
            times = []
            for _ in range(DRAWN):
                model.partial_fit(X, y, classes=range(10))
                start = perf_counter()
                widget.update(model)
                times.append(perf_counter() - start)
            return median(times)

        early = frame_time()
        # Drawing them all would take minutes, so the frames in between repeat the first ones.
        widget._store.frames[:] = (widget._store.frames * FRAMES)[: FRAMES - DRAWN]
        feed = widget._controller.feed
        feed.packets = (feed.packets * FRAMES)[: FRAMES - DRAWN]
        widget.save(path)
        late = frame_time()
        widget.close()

        start = perf_counter()
        Recorder.load(path)
        loading = perf_counter() - start
        start = perf_counter()
        DBMWidget.load(path).get_state()
        showing = perf_counter() - start - loading
        size = path.stat().st_size
    return [
        Row(f"`update`, frames 1 to {DRAWN}", f"{early * 1000:.0f} ms"),
        Row(f"`update`, the last {DRAWN} of {FRAMES:,}", f"{late * 1000:.0f} ms"),
        Row("the file, and the frames in memory", f"{size / 1e6:.0f} MB"),
        Row("`Recorder.load`", f"{loading:.1f} s"),
        Row("`DBMWidget.load`, until all frames are sent", f"{loading + showing:.1f} s"),
    ]
