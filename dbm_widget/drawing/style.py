"""Themes, and the one way that users' text gets into a figure.

Every setting lives on the artist, so it holds on an axes that the user draws later, and
``rcParams`` stays as it was.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from dbm_widget.core.arrays import Array
from dbm_widget.core.checks import check_choice
from dbm_widget.core.messages import excerpt, warn
from dbm_widget.maps.colour import class_colours

# For a legend's marks that stand for samples of any class.
GREY = "#8c8c8c"
_NUMBER = re.compile(r"(?:(?<!\w)[-−])?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?%?")


@dataclass(frozen=True)
class Theme:
    """Colours of the page, of text, of secondary text, and of guide lines."""

    background: str
    ink: str
    muted: str
    grid: str

    @property
    def halo(self) -> list[Any]:
        """``path_effects`` that keep a mark legible on top of others."""
        return [withStroke(linewidth=2, foreground=self.background)]


THEMES = {
    "light": Theme("#ffffff", "#1f2328", "#656d76", "#d8dce1"),
    "dark": Theme("#111111", "#e8eaed", "#a0a7b0", "#3a3f45"),
}

_reported: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()
_searched: WeakSet[Figure] = WeakSet()


def get_theme(name: str) -> Theme:
    check_choice("theme", name, THEMES)
    return THEMES[name]


def palette(count: int) -> Array:
    """Shape (count, 3): the class colours as matplotlib takes them."""
    return class_colours(count) / 255


def style_axes(ax: Axes, theme: Theme) -> None:
    """Give an ordinary chart the theme's colours and an open frame."""
    ax.set_facecolor(theme.background)
    ax.tick_params(which="both", color=theme.grid, labelcolor=theme.ink, labelsize=8.5)
    for side, spine in ax.spines.items():
        spine.set(color=theme.grid, visible=side not in ("top", "right"))
    for text in (ax.title, ax.xaxis.label, ax.yaxis.label):
        text.set_color(theme.ink)
    ax.set_axisbelow(True)


def shorten(text: str, most: int = 24) -> str:
    """One line of at most ``most`` characters. The ends stay, since names often share a start.

    A number stays whole or goes whole, unless there is nothing else.
    """
    text = " ".join(text.split())
    if len(text) <= most:
        return text
    numbers = [found.span() for found in _NUMBER.finditer(text)]
    tail = usual = len(text) - (most - 1) // 3
    for start, end in numbers:
        if start < tail < end:
            tail = start if len(text) - start < most else end
    head = most - 1 - (len(text) - tail)
    head = next((start for start, end in numbers if start < head < end), head)
    if not (text[:head] + text[tail:]).strip():
        head, tail = most - 1 - (len(text) - usual), usual
    return f"{text[:head]}…{text[tail:]}"


def literal(*texts: Text) -> None:
    """Make artists show their text as typed, in whichever installed fonts have its characters.

    For example ``literal(ax.set_title(name))``. A character that no font has becomes "�", with
    one warning a figure.
    """
    missing: set[str] = set()
    for text in texts:
        content = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text.get_text())
        families = list(text.get_fontfamily())
        if not content.isascii():
            own = font_manager.findfont(text.get_fontproperties())
            for character in sorted(set(content) - {"\n"}):
                if ord(character) in _characters(own):
                    continue
                family = _family_with(character)
                if family is None and _add_system_fonts(text.figure):
                    family = _family_with(character)
                if family is not None:
                    families.append(family)
                elif unicodedata.category(character) in ("Cf", "Mn"):
                    content = content.replace(character, "")
                else:
                    missing.add(character)
                    content = content.replace(character, "�")
                    families.append("DejaVu Sans")
        text.set(
            text=content, parse_math=False, usetex=False, fontfamily=list(dict.fromkeys(families))
        )
    if missing:
        _report(missing, texts[0].figure)


def name_ticks(
    axis: Axis, positions: Iterable[float], names: Iterable[str], **options: Any
) -> None:
    """``axis.set_ticks`` for users' text."""
    axis.set_ticks(list(positions))
    texts = axis.set_ticklabels(list(names), **options)
    literal(*texts)
    # The formatter writes the labels afresh at each draw.
    axis.set_ticklabels([text.get_text() for text in texts])


def legend(
    owner: Axes | Figure, handles: Sequence[Any], names: Sequence[str], theme: Theme, **options: Any
) -> Legend:
    """``owner.legend`` for users' text. Matplotlib would drop a name that starts with "_"."""
    options = {"frameon": False, "fontsize": 8.5, "title_fontsize": 8.5, **options}
    box = owner.legend(handles, ["-"] * len(handles), labelcolor=theme.ink, **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(name)
    box.get_title().set_color(theme.muted)
    literal(*box.get_texts(), box.get_title())
    return box


def _report(missing: set[str], figure: Any) -> None:
    known = set() if figure is None else _reported.setdefault(figure.figure, set())
    if not known:
        warn(
            f"No installed font has {excerpt(sorted(missing))}, so the figure shows � there. "
            "Install a font for that script, such as Noto, and draw it again; or rename the "
            "classes."
        )
    known |= missing


def _add_system_fonts(figure: Any) -> bool:
    """Tell matplotlib of fonts installed since it made its list, which it never renews.

    It searches once a figure, and returns whether there were any.
    """
    if figure is not None:
        if figure.figure in _searched:
            return False
        _searched.add(figure.figure)
    manager = font_manager.fontManager
    known = {font.fname for font in manager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, ValueError):  # Not every font can be drawn.
            manager.addfont(path)
    if found := any(font.fname not in known for font in manager.ttflist):
        _family_with.cache_clear()
    return found


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        font = font_manager.get_font(path)
        return frozenset(font.get_charmap() if font.scalable else ())
    except (OSError, RuntimeError):
        return frozenset()


@cache
def _family_with(character: str) -> str | None:
    """An installed family that has this character, sans-serif if there is one."""
    # Last Resort has a placeholder for everything, and TeX's fonts have encodings of their own.
    families = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.weight in (400, "normal")
        and not re.match(
            r"DejaVu .* (Condensed|Light)|Last ?Resort|\.|cm[a-z]+10|STIXNonUni|.*Color Emoji",
            font.name,
        )
    }
    for family in sorted(families, key=lambda name: ("Sans" not in name, "Mono" in name, name)):
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        if ord(character) in _characters(path):
            return family
    return None
