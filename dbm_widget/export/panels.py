"""What the parts of a figure have in common, and the part that shows a confusion matrix."""

from dataclasses import dataclass
from typing import Protocol

from dbm_widget.confusion.matrix import Confusion, holds_shares
from dbm_widget.drawing import ranking
from dbm_widget.drawing.board import Board
from dbm_widget.drawing.grid import add_grid_axes, draw_grid, grid_keys
from dbm_widget.drawing.keys import KeyBox
from dbm_widget.drawing.numbers import class_text, share_text
from dbm_widget.drawing.star import draw_star
from dbm_widget.drawing.style import shorten
from dbm_widget.view.view import View


class Panel(Protocol):
    """One part of a frame's figure. Lengths are in inches."""

    def draw(self, board: Board, x: float, y: float, side: float) -> float:
        """Hang the panel from its top left corner, and return the height below it."""

    def add_key(self, key: KeyBox, board: Board) -> None:
        """Explain the colours and marks that are this frame's own."""

    def caption(self, *, on_sheet: bool) -> list[str]:
        """Say how to read the panel. On a sheet, all frames share these phrases."""


@dataclass(frozen=True)
class EmptyPanel:
    """Says why there is nothing to draw."""

    reason: str

    def draw(self, board: Board, x: float, y: float, side: float) -> float:
        lines = board.wrap([self.reason], side, 9)
        board.write(x + side / 2, y + side / 2 - 0.1, lines, board.colours.muted, 9, ha="center")
        return y + side

    def add_key(self, key: KeyBox, board: Board) -> None:
        """There is nothing to explain."""

    def caption(self, *, on_sheet: bool) -> list[str]:
        return []


@dataclass(frozen=True, eq=False)
class ConfusionPanel:
    """The star, the gear, the grid or the list, whichever the view has.

    Attributes
    ----------
    limit : float
        The share at a star's rim, and at the end of the grid's colours and of the list's bars.
    selected : Confusion or None
        That of the selected samples.
    pinned : (title, Confusion) or None
    has_areas : bool
        Whether the caption gives a star's area ratio.
    """

    view: View
    confusion: Confusion
    limit: float
    selected: Confusion | None = None
    pinned: tuple[str, Confusion] | None = None
    has_areas: bool = False

    def draw(self, board: Board, x: float, y: float, side: float) -> float:
        view, confusion = self.view, self.confusion
        pinned = None if self.pinned is None else self.pinned[1]
        if view.confusion == "list":
            # As tall as the list can get, so that it is the same in every frame.
            size = len(confusion.matrix)
            most = max((size - 1) * (size if view.row is None else 1), 1)
            height = min(ranking.HEAD + most * ranking.LINE, side)
            ax = board.add_axes(x, y, side, height)
            ranking.draw_list(
                board, ax, confusion, limit=self.limit, opened=view.row, pinned=pinned
            )
            return y + height
        if view.confusion == "grid":
            ax = add_grid_axes(board, x, y, side, confusion.class_names)
            draw_grid(
                ax,
                confusion,
                72 * ax.bbox.width / board.figure.dpi,
                as_shares=self._as_shares,
                scale=view.scale,
                limit=self.limit,
                theme=board.colours,
                opened=view.row,
            )
            return board.below(ax)
        draw_star(
            board.add_axes(x, y, side, side),
            confusion,
            kind=view.kind,
            balanced=view.balanced,
            scale=view.scale,
            limit=self.limit,
            theme=board.theme,
            pinned=pinned,
            selected=self.selected,
            opened=view.row,
        )
        return y + side

    def add_key(self, key: KeyBox, board: Board) -> None:
        if self.view.confusion == "grid":
            for colours in grid_keys(
                self.confusion,
                as_shares=self._as_shares,
                scale=self.view.scale,
                limit=self.limit,
                theme=board.colours,
            ):
                key.add_colours(colours)

    def caption(self, *, on_sheet: bool) -> list[str]:
        view = self.view
        pin = None if self.pinned is None else shorten(self.pinned[0], 60)
        names = self.confusion.class_names
        opened = "" if view.row is None else class_text(shorten(names[view.row], 40))
        if view.confusion == "list":
            return ["Each as a share of its true class", f"change since {pin}" if pin else ""]
        if view.confusion == "grid":
            values = "Per cent of each true class" if self._as_shares else "Numbers of samples"
            return [values, opened and f"outlined: {opened}"]
        mistake = "tooth" if view.kind == "star" else "notch"
        phrases = ["Sector: true class", f"{mistake}: share taken for another"]
        if self.selected is not None:
            phrases.append(f"in full colour: the {len(view.selection):,} selected")
        elif opened:
            phrases.append(f"in full colour: {opened}")
        if self.has_areas and not on_sheet:
            phrases[-1] += f"\n{self._areas()}"
        return [*phrases, f"Outline: {pin}" if pin else ""]

    @property
    def _as_shares(self) -> bool:
        return self.view.balanced or holds_shares(self.confusion.matrix)

    def _areas(self) -> str:
        """Give Table 3's ratio with the metric that it stands for."""
        balanced = self._as_shares
        star = self.confusion.star(balanced).internal_area_ratio
        others = len(self.confusion.matrix) - 1
        missed = min(round(star * others, 12), 1)
        miss, hit = ("mean miss rate", "mean recall") if balanced else ("error rate", "accuracy")
        if self.view.kind == "star":
            ratio, meaning = f"{star:.3g}", f"{miss} {share_text(missed)}"
        else:
            ratio, meaning = f"{1 - star:.4f}", f"{hit} {share_text(1 - missed)}"
            meaning = f"({others - 1} + {meaning})" if others > 1 else meaning
        return f"Internal area ratio {ratio} = {meaning}" + f" ÷ {others}" * (others > 1)
