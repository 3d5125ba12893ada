import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure

from dbm_widget import DBMWarning
from dbm_widget.drawing import style


def test_a_font_that_is_installed_after_matplotlib_made_its_list_is_found(monkeypatch):
    manager = font_manager.fontManager
    bundled = [font for font in manager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(manager, "ttflist", bundled)
    style._family_with.cache_clear()
    with monkeypatch.context() as before:
        before.setattr(font_manager, "findSystemFonts", list)
        with pytest.warns(DBMWarning, match="No installed font has '猫'"):
            style.literal(Figure().text(0, 0, "猫"))
    text = Figure().text(0.5, 0.5, "猫")
    style.literal(text)
    path = font_manager.findfont(font_manager.FontProperties(family=text.get_fontfamily()[-1:]))
    assert text.get_text() == "猫"
    assert ord("猫") in font_manager.get_font(path).get_charmap()
    style._family_with.cache_clear()
