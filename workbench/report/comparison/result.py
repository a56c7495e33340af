"""What `compare` returns: a comparison as DataFrames, in a notebook, and in a folder."""

import base64
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workbench.report import style
from workbench.report.comparison import curves, differences, sections
from workbench.report.page import NAME, Page
from workbench.results import background, tables
from workbench.results.comparison import Comparison
from workbench.results.formats import to_json
from workbench.results.output import results_in

if TYPE_CHECKING:
    from pandas import DataFrame


class Compared:
    """Groups of runs side by side."""

    def __init__(self, comparison: Comparison, runs: Sequence[object] = ()) -> None:
        """The `runs` are kept, since their folders may be temporary."""
        self._comparison = comparison
        self._runs = runs
        self.notes = list(comparison.notes())  # what a reader must know before publishing it
        self.findings = comparison.findings()  # the differences and percentiles, in words

    @cached_property
    def table(self) -> "DataFrame":
        """A row for each group. Each column NAME has its 95% interval in NAME_low and NAME_high."""
        return _frame(tables.group_numbers(self._comparison)).set_index("group")

    @cached_property
    def differences(self) -> "DataFrame":
        """A row for each pair of groups. NAME_verdict is 1 for clearly more, and -1 for less."""
        return _frame(tables.pair_numbers(self._comparison))

    @cached_property
    def percentiles(self) -> "DataFrame":
        """A row for each real run: where it lies among the simulated ones, from 0 to 100."""
        return _frame(tables.place_numbers(self._comparison))

    def save(self, folder: str | Path, *, column: bool = False) -> Path:
        """Write the figures, the tables and a page, whose path is returned.

        They fit the width of a page, or one `column` of it.
        """
        comparison = self._comparison
        with (
            results_in(Path(folder), "compare") as out,
            style.width(column=column),
            background.allowed(),
        ):
            page = Page("Rendezvous comparison", self._sentence())
            if self.notes:
                page.heading("Notes", *self.notes)
            sections.add_groups(page, comparison, self._text, out / "comparison.tex")
            sections.add_differences(page, comparison, out / "differences.tex")
            page.heading("Figures")
            figures = {
                "comparison": curves.figures(comparison),
                "distributions": curves.distribution_figures(comparison),
                "differences": differences.figures(comparison),
            }
            sections.add_figures(page, figures, out)
            page.write(out)
            self._write_numbers(out)
        return Path(folder, NAME)

    def __repr__(self) -> str:
        notes = (f"Note: {text}" for text in self.notes)
        return "\n".join([str(self._text), *notes, *self.findings])

    def _repr_html_(self) -> str:
        page = Page("", "")
        page.table(self._text.header, self._text.rows)
        page.remarks(self._text.footer, *self.notes, *self.findings)
        images = (draw(None).figure for draw in curves.figures(self._comparison))
        data = (base64.b64encode(style.as_png(image)).decode() for image in images)
        return page.body + "".join(f'<img src="data:image/png;base64,{each}">' for each in data)

    @cached_property
    def _text(self) -> tables.TextTable:
        return tables.of_groups(self._comparison)

    def _sentence(self) -> str:
        return "; ".join(f"{row}: {row.group.size:,} runs" for row in self._comparison.rows) + "."

    def _write_numbers(self, out: Path) -> None:
        groups, places = (
            tables.group_numbers(self._comparison),
            tables.place_numbers(self._comparison),
        )
        sections.write_numbers(out / "comparison.csv", groups)
        if places:
            sections.write_numbers(out / "percentiles.csv", places)
        summary = {"groups": groups, "differences": tables.pair_numbers(self._comparison)}
        (out / "summary.json").write_text(
            to_json(summary | {"percentiles": places, "notes": self.notes})
        )


def _frame(rows: list[dict[str, Any]]) -> "DataFrame":
    from pandas import DataFrame

    nan = float("nan")
    return DataFrame([{name: nan if v is None else v for name, v in row.items()} for row in rows])
