"""MkDocs hooks that add the pages which are not files of docs/, and mend the links to them."""

import re
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

from dbm_widget import callbacks, charts, plots

ROOT = Path(__file__).parents[2]
GALLERY = ROOT / "out" / "gallery"
ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}

# The package makes these itself, so their constructors are not shown.
RESULT = "merge_init_into_class: false"
# Their methods are hooks that a framework calls.
NO_MEMBERS = "members: false"
GEOMETRY = "vertices, polygon, internal_area_ratio, external_area_ratio"
REFERENCE = {
    "recording": (
        "Widget and recorder",
        {
            "DBMWidget": "inherited_members: [color_by, show_layer, show_slice, synthesize]",
            "Recorder": "",
            "Run": RESULT,
            "Frame": RESULT,
            "layers.change.Changes": RESULT,
            "slices.result.Slice": RESULT,
            "analysis.counterfactuals.Counterfactual": RESULT,
            "DBMWarning": "",
        },
    ),
    "planes": (
        "Planes and maps",
        {"Plane": RESULT, "Quality": RESULT, "decision_map": "", "DecisionMap": RESULT},
    ),
    "confusions": (
        "Confusions",
        {
            "Confusion": "",
            "confusion.geometry.Geometry": f"{RESULT}\n      members: [{GEOMETRY}]",
            "ConfusionWidget": "",
        },
    ),
    "callbacks": ("Callbacks", {f"callbacks.{name}": NO_MEMBERS for name in dir(callbacks)}),
    "plots": ("Plots", {f"plots.{name}": "" for name in plots.__all__}),
    "charts": ("Charts", {f"charts.{name}": NO_MEMBERS for name in charts.__all__}),
}


def reference_page(title: str, entries: dict[str, str]) -> str:
    parts = [f"# {title}"]
    for name, option in entries.items():
        parts.append(f"::: dbm_widget.{name}" + (option and f"\n    options:\n      {option}"))
    return "\n\n".join(parts)


def on_files(files, config):
    if not GALLERY.is_dir():
        raise PluginError("The gallery's notebooks have not been run. Run `make docs`.")
    for path in GALLERY.iterdir():
        files.append(File.generated(config, f"gallery/{path.name}", abs_src_path=str(path)))
    for name, page in ROOT_PAGES.items():
        text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
        files.append(
            File.generated(config, page, content=text.replace("](LICENSE", "](LICENSE.txt"))
        )
    files.append(File.generated(config, "LICENSE.txt", abs_src_path=str(ROOT / "LICENSE")))
    for name, page in REFERENCE.items():
        files.append(File.generated(config, f"reference/{name}.md", content=reference_page(*page)))
    return files


def on_page_markdown(markdown, **_):
    """Point links that are written for the repository at the same pages of the site."""
    markdown = re.sub(r"\]\((?:\.\./)?notebooks/(\w+)\.ipynb", r"](gallery/\1.md", markdown)
    for name, page in ROOT_PAGES.items():
        markdown = re.sub(rf"\]\((?:\.\./)?{name}", f"]({page}", markdown)
    return markdown.replace("](../docs/", "](../")
