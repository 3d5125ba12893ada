"""Pick an export by its file's suffix."""

from typing import Any

from dbm_widget.inputs.checks import Window
from dbm_widget.maps.decision import DecisionMap
from dbm_widget.runs.snapshots import NoSnapshot
from dbm_widget.runs.state import RunState


def export(state: RunState, path: Any, epoch: int | None, options: dict[str, Any]) -> None:
    from dbm_widget.export.figure import save_figure

    index = state.run._position(-1 if epoch is None else epoch)

    def sharpen(window: Window, size: tuple[int, int]) -> DecisionMap | None:
        try:
            return state._refine(index, window, size)
        except NoSnapshot:
            return None

    save_figure(path, state._scene, state.run[index], sharpen=sharpen, **options)
