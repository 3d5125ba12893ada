"""Every form that the manual lists has a test."""

import re
from pathlib import Path

HERE = Path(__file__).parent


def test_each_row_of_forms_names_a_test_that_exists():
    manual = (HERE.parents[1] / "docs" / "inputs.md").read_text(encoding="utf-8")
    source = "".join(path.read_text(encoding="utf-8") for path in HERE.glob("test_*.py"))
    tables = re.findall(r"^\| Form .*\n.*\n((?:\|.*\n)+)", manual, re.MULTILINE)
    assert len(tables) == 3
    for row in "".join(tables).splitlines():
        assert "`test_" in row, row
    assert set(re.findall(r"`(test_\w+)`", manual)) <= set(re.findall(r"def (test_\w+)", source))
