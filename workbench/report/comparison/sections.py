"""What the page of any comparison has, with the files that go with it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from workbench.report import latex, style
from workbench.report.comparison import differences, panels
from workbench.report.page import Page
from workbench.results import tables
from workbench.results.comparison import Comparison
from workbench.results.formats import as_cell, as_text, write_csv

_UNFINISHED = "An unfinished run counts as slower than any. If half are so, there is no median."


def add_groups(page: Page, comparison: Comparison, table: tables.TextTable, tex: Path) -> None:
    """The `table` of the groups, which is written to `tex` too."""
    rates = {each.estimates["success"].value for each in comparison.summed.values()}
    page.heading("Numbers", table.footer, _UNFINISHED if rates - {1, None} else "")
    page.table(table.header, table.rows)
    latex.write_whole(tex, table, style.widest())


def add_differences(page: Page, comparison: Comparison, tex: Path) -> None:
    """In words; and as tables in `tex`, and in a CSV file beside it."""
    if comparison.contrasts:
        page.heading("Differences", *comparison.findings(differences.MOST_PAIRS))
        latex.write_whole(tex, tables.of_differences(comparison), style.widest())
        write_numbers(tex.with_suffix(".csv"), tables.pair_numbers(comparison))


def add_figures(page: Page, figures: Mapping[str, Sequence[panels.Draw]], out: Path) -> None:
    """Save each of the `figures` in `out` under its name, and show it."""
    for name, parts in figures.items():
        for path, part in zip(style.numbered(out, name), parts, strict=False):
            page.figure(path, part(path).caption)


def write_numbers(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """A CSV file, with a column for each key of the `rows`."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    cells = ([as_cell(row.get(name)) for name in names] for row in rows)
    write_csv(path, list(map(as_text, names)), cells)
