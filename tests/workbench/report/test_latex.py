"""Tables for print."""

import re
from pathlib import Path

from workbench.report import latex


def test_a_table_that_is_too_wide_comes_in_parts_that_repeat_the_keys():
    header = ["Q", "R", *(f"quantity {number}" for number in range(14))]
    latex.write(Path("wide.tex"), header, [[6, 1, *range(100, 114)]], keys=2)
    lines = Path("wide.tex").read_text().splitlines()
    rows = [re.findall(r"\d+", line) for line in lines if line.startswith("6 & ")]
    assert [row[:2] for row in rows] == [["6", "1"]] * 2
    assert [int(cell) for row in rows for cell in row[2:]] == list(range(100, 114))
