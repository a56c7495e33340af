"""Tables for print."""

import re
from pathlib import Path

from workbench.report import latex
from workbench.results.tables import TextTable

NUMBERS = [str(number) for number in range(100, 114)]
WIDE = TextTable(["Q", *(f"quantity {number}" for number in NUMBERS)], [["6", *NUMBERS]], "50%")


def test_a_table_that_is_too_wide_comes_in_parts_that_repeat_the_first_column():
    latex.write_in_parts(Path("wide.tex"), WIDE, 7.16)
    lines = Path("wide.tex").read_text().splitlines()
    rows = [re.findall(r"\d+", line) for line in lines if line.startswith("6 & ")]
    assert (len(rows), [cell for row in rows for cell in row[1:]]) == (2, NUMBERS)


def test_one_that_must_stay_whole_is_turned():
    latex.write_whole(Path("wide.tex"), WIDE, 3.5)
    text = Path("wide.tex").read_text()
    assert (text.count("toprule"), "quantity 113 & 113" in text, r"50\%" in text) == (1, True, True)
