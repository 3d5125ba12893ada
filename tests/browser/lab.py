"""Drive a notebook in JupyterLab or Notebook 7."""

import ast
import json
import re
import time
from pathlib import Path
from textwrap import dedent
from typing import Any

from playwright.sync_api import Locator, Page

# Milliseconds. It only ends a test that has failed, so it allows for a very busy machine.
PATIENCE = 120_000
PANEL = "window.jupyterapp.shell.currentWidget"

# `pause(name)` keeps the kernel busy, as training does, until `Notebook.resume(name)`.
PRELUDE = """
def pause(name):
    import os, time
    while not os.path.exists(f"{name}.gate"):
        time.sleep(0.02)
    os.remove(f"{name}.gate")
"""


def write_notebook(path: Path, *cells: str) -> None:
    spec = {"name": "python3", "display_name": "Python 3", "language": "python"}
    empty = {"cell_type": "code", "metadata": {}, "outputs": [], "execution_count": None}
    listed = [{**empty, "id": f"c{i}", "source": dedent(code)} for i, code in enumerate(cells)]
    book = {"cells": listed, "metadata": {"kernelspec": spec}, "nbformat": 4, "nbformat_minor": 5}
    path.write_text(json.dumps(book))


def watch_errors(page: Page) -> list[str]:
    """A list that gathers the uncaught errors of the widget's own script."""
    errors: list[str] = []
    page.on("pageerror", lambda e: errors.append(e.stack) if "blob:" in (e.stack or "") else None)
    return errors


class Notebook:
    """An open notebook. ``folder`` is the kernel's working directory."""

    def __init__(self, page: Page, url: str, folder: Path) -> None:
        self.page, self.url, self.folder = page, url, folder
        self.errors = watch_errors(page)
        self._open()
        self.execute(PRELUDE)

    def _open(self) -> None:
        self.page.goto(self.url)
        self.page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status"
            " === 'idle'"
        )
        self.page.evaluate("window.jupyterapp.shell.collapseLeft?.()")
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")

    def reload(self) -> None:
        """Save, and load the page again. The kernel lives on."""
        self.page.evaluate(f"{PANEL}.context.save()")
        self._open()

    def start(self, code: str) -> Locator:
        """Add a cell and start it. Gives the cell."""
        index = self.page.evaluate(
            f"""source => {{
                const {{ content }} = {PANEL};
                const index = content.widgets.length;
                const metadata = {{ trusted: true }};
                const cell = {{ cell_type: "code", source, metadata }};
                content.model.sharedModel.insertCell(index, cell);
                return index;
            }}""",
            dedent(code).strip(),
        )
        self.restart(index)
        return self.page.locator(".jp-Notebook .jp-CodeCell").nth(index)

    def restart(self, index: int = -1) -> None:
        """Start a cell again, by default the last."""
        self.page.evaluate(
            f"""index => {{
                const {{ content }} = {PANEL};
                content.deselectAll();
                content.activeCellIndex = index < 0 ? content.widgets.length + index : index;
                window.running = window.jupyterapp.commands.execute("notebook:run-cell");
                window.ran = false;
                window.running.finally(() => {{ window.ran = true; }});
            }}""",
            index,
        )

    @property
    def busy(self) -> bool:
        return not self.page.evaluate("window.ran")

    def finish(self) -> None:
        """Wait for the running cell, and fail if any cell shows a traceback."""
        self.page.wait_for_function("window.ran")
        outputs = self.page.evaluate(
            f"""{PANEL}.content.model.toJSON().cells.flatMap(cell => cell.outputs ?? [])
                .filter(output => output.output_type === "error")"""
        )
        assert not outputs, _plain(outputs[0])

    def run(self, code: str) -> Locator:
        cell = self.start(code)
        self.finish()
        return cell

    def resume(self, name: str) -> None:
        (self.folder / f"{name}.gate").touch()

    def execute(self, code: str, **expressions: str) -> dict[str, Any]:
        """Run code in the kernel with no cell."""
        reply = self.page.evaluate(
            f"""async request => (await {PANEL}.sessionContext.session.kernel
                .requestExecute(request).done).content""",
            {"code": dedent(code), "user_expressions": expressions, "store_history": False},
        )
        assert reply["status"] == "ok", _plain(reply)
        return reply["user_expressions"]

    def value(self, expression: str) -> Any:
        """The value of a Python expression, by way of JSON. Arrays come as lists."""
        dumped = f"__import__('json').dumps(({expression}), default=lambda v: v.tolist())"
        result = self.execute("", value=dumped)["value"]
        assert result["status"] == "ok", _plain(result)
        return json.loads(ast.literal_eval(result["data"]["text/plain"]))

    def expect(self, expression: str, wanted: Any) -> None:
        """Wait until the kernel's value is the wanted one."""
        deadline = time.monotonic() + PATIENCE / 4000
        while (found := self.value(expression)) != wanted and time.monotonic() < deadline:
            self.page.wait_for_timeout(50)
        assert found == wanted, f"{expression} is {found!r:.300}, not {wanted!r:.300}"

    def set_theme(self, name: str) -> None:
        """``"Light"`` or ``"Dark"``."""
        theme = f"JupyterLab {name}"
        command = "theme => window.jupyterapp.commands.execute('apputils:change-theme', { theme })"
        self.page.evaluate(command, theme)
        self.page.locator(f"body[data-jp-theme-name='{theme}']").wait_for(state="attached")
        self.page.locator("#jupyterlab-splash").wait_for(state="detached")

    def clear(self) -> None:
        """Remove every cell and widget. Imports and plain variables stay, to save time."""
        if self.page.evaluate("window.ran === false"):
            self.page.evaluate(f"{PANEL}.sessionContext.session.kernel.interrupt()")
            self.page.wait_for_function("window.ran")
        for gate in self.folder.glob("*.gate"):
            gate.unlink()
        self.execute("import ipywidgets; ipywidgets.Widget.close_all()")
        self.page.evaluate(
            f"""() => {{
                const cells = {PANEL}.content.model.sharedModel;
                cells.deleteCellRange(1, cells.cells.length);
            }}"""
        )


def _plain(failure: dict[str, Any]) -> str:
    """A kernel's traceback without its colours."""
    return re.sub(r"\x1b\[[\d;]*m", "", "\n".join(failure.get("traceback", [str(failure)])))
