"""Write a release's files with its own code, and never with later code. They stand for users'.

    git worktree add ../release cf4deb7 && (cd ../release && npm ci && npm run build)
    cd tests && KERAS_BACKEND=torch PYTHONPATH=../../release python -m release.make

Files that exist are kept, so a new case adds only its own.
"""

import hashlib
import json
import pickle
from importlib import import_module
from pathlib import Path

from ipywidgets.embed import embed_data
from release.cases import CASES, CODES, SIZE, array, read_plane
from release.fits import CALLBACKS, X, run_fit
from release.releases import RELEASES

import dbm_widget
from dbm_widget import DBMWidget, Plane, Recorder


def write_run(path, case):
    samples, plane = case.samples(), None
    if case.plane is not None:
        fitting = {"projection": "pca", "inverse": "own", "progress": False, **case.plane}
        plane = Plane.fit(samples, case.y, **fitting)
    options = {"resolution": SIZE, "strategy": "exact", "progress": False, **case.options}
    # Written frame by frame, the file also holds the records that later ones replace.
    with Recorder(samples, case.y, plane=plane, path=path, **options) as recorder:
        case.record(recorder)


def write_pickle(path, name):
    make, _ = CALLBACKS[name]
    recorder = Recorder(X, CODES, resolution=SIZE)
    callback = make(recorder)
    unused = pickle.dumps(callback)
    assert run_fit(name, callback) == (5, [])
    # After a fit, Keras's callback holds the model, whose pickle is Keras's own affair.
    path.write_bytes(unused if name == "keras" else pickle.dumps(callback))


def write_widget_state(path):
    """As a notebook holds it, less the script and the style sheet, which are large."""
    widget = DBMWidget(array(), CODES, projection="pca", inverse="own", resolution=SIZE)
    CASES["relayout"].record(widget)
    widget.epoch, widget.selection, widget.viewport = 0, [1, 4], (0.1, 0.2, 0.6, 0.7)
    saved = embed_data([widget], drop_defaults=False)["manager_state"]["state"][widget.model_id]
    assert len(saved["state"].pop("_esm")) > 10_000
    del saved["state"]["_css"]
    path.write_text(json.dumps(saved, indent=1) + "\n")


def main():
    source = Path(dbm_widget.__file__).parent
    code = b"".join(path.read_bytes() for path in sorted(source.rglob("*.py")))
    found = hashlib.sha256(code).hexdigest()[:12]
    release = next((each for each in RELEASES.values() if each.source == found), None)
    assert release, f"{source} is none of the releases {', '.join(RELEASES)}. Its hash is {found}."
    folder = release.folder
    # Narrow networks keep the files small.
    import_module("dbm_widget.plane.inverses.nninv")._HIDDEN = (12, 12)
    import_module("dbm_widget.plane.projections.autoencoder")._HIDDEN = (12, 8)
    folder.mkdir(exist_ok=True)
    lines = []
    for name, case in release.cases.items():
        if not (path := folder / f"{name}.dbm").exists():
            write_run(path, case)
        loaded = Recorder.load(path)
        read = {"run": release.read_run(loaded, case), "plane": read_plane(loaded.plane, case)}
        lines.append(f'"{name}": {json.dumps(read, ensure_ascii=False)}')
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
    for name in CALLBACKS:
        if not (path := folder / f"{name}.pickle").exists():
            write_pickle(path, name)
    if not (path := folder / "widget_state.json").exists():
        write_widget_state(path)


if __name__ == "__main__":
    main()
