"""Every example in the manual runs. `make docs` runs the notebooks, and checks the site's links."""

import inspect
import re
import runpy
from pathlib import Path

import anywidget
import nbformat
import pytest
from PIL import Image
from project import examples

import dbm_widget

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# One process pays for importing the frameworks.
pytestmark = pytest.mark.xdist_group("manual")


@pytest.mark.filterwarnings("error::dbm_widget.DBMWarning")
@pytest.mark.parametrize("page", [*filter(examples.blocks, PAGES)], ids=lambda page: page.stem)
def test_every_code_block_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.setenv("MLFLOW_ALLOW_FILE_STORE", "true")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", (tmp_path / "mlruns").as_uri())
    assert len(examples.blocks(page)) == page.read_text("utf-8").count("```py")
    names = examples.run(page)
    if "mlflow" in names:
        names["mlflow"].end_run()
        names["writer"].close()


@pytest.mark.parametrize("model", ["LogisticRegression()", "LinearSVC()", "KNeighborsClassifier()"])
def test_the_threshold_that_the_manual_deploys_gives_what_the_widget_shows(model, tmp_path):
    text = (ROOT / "docs" / "threshold.md").read_text("utf-8")
    imports = "from sklearn.svm import LinearSVC\nfrom sklearn.neighbors import *\n"
    page = tmp_path / "page.md"
    page.write_text(
        text.replace("model = LogisticRegression()", f"{imports}model = {model}"), "utf-8"
    )
    names = examples.run(page)
    assert repr(names["model"]) == model
    assert names["table"].query("true == 'fraud'").predicted.eq("fraud").mean() >= 0.9
    assert (names["tuned"].predict(names["X_val"]) == names["table"].predicted).all()


def test_the_notebooks_are_committed_bare_and_are_in_the_gallery():
    gallery = (ROOT / "docs" / "gallery.md").read_text("utf-8")
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        assert not any(cell.get("outputs") for cell in nbformat.read(path, 4).cells), path
        assert path.name in gallery


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ({"name": "stderr", "text": "UserWarning: x"}, "gave a warning"),
        ({"text": ""}, "no picture"),
    ],
)
def test_the_gallery_refuses_a_warning_and_a_notebook_with_no_picture(output, message, tmp_path):
    write_page = runpy.run_path(str(ROOT / "docs" / "tools" / "gallery.py"))["write_page"]
    cell = nbformat.v4.new_code_cell(outputs=[nbformat.v4.new_output("stream", **output)])
    with pytest.raises(SystemExit, match=message):
        write_page(nbformat.v4.new_notebook(cells=[cell]), "example", tmp_path)


def test_the_demo_writes_what_it_prints(tmp_path, capsys):
    runpy.run_path(str(ROOT / "notebooks" / "demo.py"))["main"](tmp_path)
    picture, movie, page = map(Path, capsys.readouterr().out.splitlines())
    with Image.open(picture) as still, Image.open(movie) as frames:
        # Five pictures glide the samples between each two of the twenty epochs.
        assert (still.format, frames.n_frames) == ("PNG", 20 + 5 * 19)
    assert "Decision map" in page.read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text("utf-8")
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert not re.search(r"<!-- bench:\w+ -->\s*<!-- /bench -->", text)


def test_each_benchmark_has_one_table():
    scripts = (ROOT / "benchmarks").glob("[a-z]*.py")
    topics = [path.stem for path in scripts if "\ndef measure(" in path.read_text("utf-8")]
    text = "".join(page.read_text("utf-8") for page in PAGES)
    assert sorted(re.findall(r"<!-- bench:(\w+) -->", text)) == sorted(topics)
    assert "| target |" not in text


def test_the_api_page_names_all_that_is_public():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    public = set(dbm_widget.__all__)
    for module in (dbm_widget.callbacks, dbm_widget.charts, dbm_widget.plots):
        public |= set(module.__all__)
    for name in dbm_widget.__all__:
        kind = getattr(dbm_widget, name)
        ours = [base for base in getattr(kind, "__mro__", ()) if "dbm_widget" in base.__module__]
        public |= {member for base in ours for member in vars(base) if member[0] != "_"}
        if inspect.isfunction(kind) or name == "Recorder":
            public |= set(inspect.signature(kind).parameters)
    assert public - words - set(dir(anywidget.AnyWidget)) == set()
