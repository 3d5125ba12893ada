"""Every public class, function and method describes its parameters, and its examples run."""

import ast
import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import torch
from PIL import Image
from project import examples
from sklearn.metrics import accuracy_score, roc_auc_score

import dbm_widget
from dbm_widget import callbacks, charts, plots

# The package makes these itself, so their constructors are internal.
RESULTS = {"DBMWarning", "DecisionMap", "Frame", "Plane", "Quality", "Run"}
PUBLIC = {
    name: module for module in (dbm_widget, callbacks, charts, plots) for name in module.__all__
}


def described(docstring):
    """The names under "Parameters" that have an indented description."""
    section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", docstring, re.M | re.S)
    entries = re.findall(r"^([\w*, ]+?)(?: :.*)?\n {4}\S", section[1] if section else "", re.M)
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


def faults(function, *, takes_arguments=True):
    docstring = inspect.cleandoc(function.__doc__ or "")
    if not docstring:
        return ["no docstring"]
    if not (takes_arguments and callable(function)):
        return []
    signature = inspect.signature(function.__init__ if inspect.isclass(function) else function)
    return sorted(set(signature.parameters) - {"self"} - described(docstring))


def members(kind):
    """Our own methods and properties, but not the hooks that a framework defines and calls."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("dbm_widget")]
    theirs = {name for base in kind.__mro__ if base not in ours for name in vars(base)}
    for name in {name for base in ours for name in vars(base) if name[0] != "_"}:
        member = getattr(kind, name)
        if (name not in theirs or name == "close") and (
            inspect.isfunction(member) or inspect.ismethod(member) or isinstance(member, property)
        ):
            yield name, member


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_described(name):
    thing = getattr(PUBLIC[name], name)
    found = {name: faults(thing, takes_arguments=name not in RESULTS)}
    if inspect.isclass(thing):
        found |= {own: faults(member) for own, member in members(thing)}
    assert {where: names for where, names in found.items() if names} == {}


def documented():
    """Each public docstring that has examples, by the name of its owner."""
    things = [getattr(module, name) for name, module in PUBLIC.items()]
    things += [member for kind in filter(inspect.isclass, things) for _, member in members(kind)]
    return {it.__qualname__: it.__doc__ for it in things if ">>> " in (it.__doc__ or "")}


def test_no_example_hides_in_a_private_docstring():
    files = Path(dbm_widget.__file__).parent.rglob("*.py")
    written = sum(file.read_text("utf-8").count(">>> ") for file in files)
    assert written == sum(text.count(">>> ") for text in documented().values())


def outcome(name, names, value):
    """What an example leaves: by default, how many frames, and the metrics of the last."""
    w, model, y = names.get("recorder", names["w"]), names.get("model"), names.get("y")
    match name.rpartition(".")[2]:
        case "Recorder":
            with Image.open("run.gif") as gif:
                return gif.n_frames, len(dbm_widget.Recorder.load("run.dbm").run)
        case "update":
            predicted = names["net"](torch.tensor(names["X"])).argmax(1)
            return value == pytest.approx(accuracy_score(y, predicted))
        case "Confusion" | "from_predictions":
            return None  # They print their values.
        case "ConfusionWidget":
            return value.kind, value.confusion.accuracy == accuracy_score(y, names["y_pred"])
        case "fit":
            return value.shape
        case "decision_map":
            return value.shape, set(np.unique(value)) == set(model.classes_)
        case "star":
            return Path("star.pdf").read_bytes()[:4]
        case "roc_curves":
            areas = roc_auc_score(
                y, model.predict_proba(names["X"]), average=None, multi_class="ovr"
            )
            pairs = zip(areas, value.get_legend().texts, strict=True)
            return {f"{area:.3f}" in text.get_text() for area, text in pairs}
        case "LearningCurves":
            return [type(child).__name__ for child in value.children]
        case "color_by":
            return w.get_state()["_colour"]
        case "suspects":
            return w.selection.tolist() == sorted(w.suspects()[:50]), len(w.selection)
        case "figure":
            return [b"\x89PNG" in file.read_bytes() for file in Path("logs").iterdir()]
    return len(w.run), sorted(w.run[-1].metrics)


OUTCOMES = {
    "Confusion": None,
    "Confusion.from_predictions": None,
    "ConfusionWidget": ("gear", True),
    "DBMWidget": (20, ["loss"]),
    "DBMWidget.color_by": "values flips",
    "KerasCallback": (1, ["loss"]),
    "LearningCurves": ["DBMWidget", "LearningCurves"],
    "LightGBMCallback": (2, []),
    "LightningCallback": (1, []),
    "Plane.fit": (1, 64),
    "Recorder": (20, 20),
    "Recorder.callback": (2, ["loss"]),
    "Recorder.figure": [True],
    "Recorder.suspects": (True, 50),
    "Recorder.update": True,
    "Recorder.update_outputs": (1, ["loss"]),
    "SkorchCallback": (2, ["train_loss", "valid_acc", "valid_loss"]),
    "TransformersCallback": (1, []),
    "XGBoostCallback": (2, []),
    "decision_map": ((256, 256), True),
    "record_partial_fit": (20, ["loss"]),
    "roc_curves": {True},
    "star": b"%PDF",
}


@pytest.mark.xdist_group("manual")
@pytest.mark.parametrize("name", sorted(documented()))
def test_examples_run_and_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {own: getattr(module, own) for own, module in PUBLIC.items()}
    names |= examples.for_docstring(name) | {"charts": charts, "plots": plots}
    value = None
    for example in doctest.DocTestParser().get_examples(documented()[name]):
        if example.want:
            assert repr(eval(example.source, names)) == example.want.strip()
        elif isinstance(ast.parse(example.source).body[0], ast.Expr):
            value = eval(example.source, names)
        else:
            exec(example.source, names)
    if "writer" in names:
        names["writer"].close()
    assert outcome(name, names, value) == OUTCOMES[name]


def test_a_parameter_that_is_only_named_or_mentioned_is_caught():
    def example(told, also, named, mentioned, **rest):
        """Does something with ``mentioned``.

        Parameters
        ----------
        told, also : int
            Described.
        named : int
        **rest
            Described.

        Returns
        -------
        mentioned : int
            Not a parameter here.
        """

    assert faults(example) == ["mentioned", "named"]
