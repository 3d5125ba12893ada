"""Leave a picture of the last frame in the notebook, for viewers that run no kernel.

The picture is an output of its own. Renewing the widget's output would build its view again,
perhaps in the middle of a gesture. A live widget's style sheet hides the picture. So it shows on
GitHub and nbviewer, and in a notebook that is opened again after its kernel has gone.
"""

import base64
import io
import warnings
import weakref
from typing import Any

from IPython import get_ipython
from IPython.display import DisplayHandle, display

from dbm_widget.core.messages import warn
from dbm_widget.core.settings import kept_settings
from dbm_widget.run.store import RunStore
from dbm_widget.view.view import View

_DPI = 90

# JupyterLab always prefers a widget to the rest of its output's bundle, and where the widget's
# state is gone it writes "model not found" as bare text. The style hides an output above the
# picture that holds no element, so a widget, or the report of a failed one, still shows.
_HTML = (
    "<style>.jp-OutputArea-child:has(+ * .dbm-saved-picture)"
    ":not(:has(.jp-OutputArea-output > *)) {{ display: none }}</style>"
    '<div class="dbm-saved-picture">'
    '<img alt="The last frame of the decision map" src="data:image/png;base64,{data}">'
    "<p>A picture of the last frame. Run the notebook to get the widget.</p></div>"
)


@kept_settings()
def still_png(store: RunStore) -> bytes:
    from dbm_widget.export.formats import draw

    file = io.BytesIO()
    # A font that lacks a class's name is worth a warning only in an export that was asked for.
    with warnings.catch_warnings(action="ignore"):
        canvas: Any = draw(store, View(), None, {"dpi": _DPI}).canvas
        canvas.print_png(file)
    return file.getvalue()


def show(widget: Any, store: RunStore) -> None:
    """Display the widget, and keep its picture up to date at the end of each cell."""
    bundle = None if widget.comm is None else widget._repr_mimebundle_()
    data, metadata = bundle if isinstance(bundle, tuple) else (bundle or {}, {})
    display({**data, "text/plain": repr(widget)}, metadata=metadata, raw=True)
    shell = get_ipython()
    if hasattr(shell, "kernel") and widget.comm is not None:
        _Still(widget, store, shell)


def _bundle(png: bytes) -> dict[str, str]:
    """As HTML, which a style can hide, and as an image for viewers that allow no HTML."""
    data = base64.b64encode(png).decode("ascii")
    return {"text/html": _HTML.format(data=data), "image/png": data, "text/plain": ""}


class _Still:
    """Lives for as long as the shell calls it, which ends when the widget closes or is dropped."""

    def __init__(self, widget: Any, store: RunStore, shell: Any) -> None:
        self._widget, self._store, self._shell = weakref.ref(widget), weakref.ref(store), shell
        self._drawn: tuple[object, int] | None = None
        self._handle = DisplayHandle()
        self._handle.display({"text/html": "", "text/plain": ""}, raw=True)
        shell.events.register("post_run_cell", self._renew)

    def _renew(self, _result: Any) -> None:
        widget, store = self._widget(), self._store()
        if widget is None or store is None or widget.comm is None:
            self._stop()
            return
        now = (store.scene, len(store.run))
        if store.run and now != self._drawn:
            self._drawn = now
            try:
                self._handle.update(_bundle(still_png(store)), raw=True)
            except Exception as error:  # The user's cell has done nothing wrong.
                self._stop()
                warn(f"The saved notebook will have no picture of this widget. {error}")

    def _stop(self) -> None:
        self._shell.events.unregister("post_run_cell", self._renew)
